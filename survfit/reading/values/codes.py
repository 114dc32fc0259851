"""Work out the kind of censoring that each code in a column of events stands for."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...common import Array, check_choice, some, warn
from ...data.checks import RowError
from .. import headings as words
from ..cells import MISSING, code
from ..column import Column
from ..headings import Heading

KINDS = EXACT, RIGHT, LEFT, INTERVAL = "exact", "right", "left", "interval"
_DEATHS = {"dead", "died", "death", "deceased"}
_FAILURES = {"f", "failed", "fail", "fails", "failure", "failures"}
_SPELLINGS = {
    EXACT: _DEATHS
    | _FAILURES
    | {"event", "observed", "exact", "exact failure", "uncensored", "not censored", "broken"}
    | {"ausfall", "ausgefallen", "falla"},
    RIGHT: {"s", "c", "suspended", "suspension", "suspend", "susp", "censored", "censor", "cens"}
    | {"alive", "living", "working", "running", "survived", "survivor", "surviving", "survive"}
    | {"ok", "in service", "active", "operating", "operational", "ongoing", "intact", "unfailed"}
    | {"not failed", "no failure", "non failure", "no event", "runout", "run out", "pass", "passed"}
    | {"still running", "still working", "still alive", "right", "rc", "end of test"}
    | {"did not fail", "has not failed"},
    LEFT: {"left", "lc"},
    INTERVAL: {"interval", "ic", "int"},
}
_KIND_OF = {spelling: kind for kind, each in _SPELLINGS.items() for spelling in each}
_INITIALS = {"e": EXACT, "r": RIGHT, "l": LEFT, "i": INTERVAL}
#: These codes answer the column's heading, so their meanings swap under "censored".
YES, NO = {"1", "true", "t", "yes", "y"}, {"0", "false", "no", "n"}
_TICKS = {"x", "+", "*", "yes", "y"}
#: Among failure modes, these may be units that were taken out unfailed.
_DOUBTFUL = re.compile(
    r"remov|withdr|prevent|schedul|planned|lost|retire|sold|transfer|stop|end\b|surviv|cens|susp|"
    r"\bno\b|\bnot\b|\bpm\b|good|servic|\brun"
)
_SURPYVAL = {"0": EXACT, "1": RIGHT, "-1": LEFT, "2": INTERVAL}
#: If this many units with one code share the greatest age, that code marks survivors.
_SURE_PILE = 5
_SET_FAILURE_CODE = "Set failure_code to the code for a failure."


class Ages(NamedTuple):
    """The rows' ages and counts, which are evidence of what an event code means."""

    time: Array
    units: Array | None = None
    #: The rows whose two bounds show that the failure was in an interval.
    is_bracketed: Array | None = None


def spelled_kind(text: str) -> str | None:
    """Return the kind that a code names in words, as "Right censored" and "1:DECEASED" do."""
    text = re.sub(r"^[0-9] ?[:=] ?", "", text)
    side = re.fullmatch(r"(left|right|interval) ?cens(?:or|ored|oring)?", text)
    return side[1] if side else _KIND_OF.get(text)


def speaks_of_fate(column: Column) -> bool:
    """Return whether the column's values alone, such as dead and alive, show it to be the event."""
    codes = column.few_codes - MISSING
    # One letter, or left and right, could as well be a grade or a side.
    sure = {each for each in codes if len(each) > 2 and each not in ("left", "right", "int")}
    has_word = any(map(spelled_kind, sure - {"active", "pass", "passed", "operating"}))
    return all(map(spelled_kind, codes)) and (has_word or codes in ({"f", "s"}, {"f", "c"}))


def piled_code(column: Column, ages: Ages, least: int = 2) -> str | None:
    """Return the code whose units pile up at the greatest age, as survivors do when a test ends."""
    index, codes = column.codes
    count = np.broadcast_to(1 if ages.units is None else ages.units, len(index))
    last = np.flatnonzero(ages.time == np.fmax.reduce(ages.time))
    at_end = np.bincount(index[last], np.nan_to_num(count[last]), len(codes))
    k = int(at_end.argmax())
    if at_end[k] < least or len(index) - len(last) < 2 or len(codes) < 2:
        return None
    is_other = index != k
    if some(~is_other) == some(~is_other[last]):
        return codes[k]
    ties = np.unique(ages.time[is_other], return_inverse=True)[1] if at_end[k] >= 10 else None
    is_pile = ties is not None and at_end[k] >= 5 * np.bincount(ties, count[is_other]).max()
    return codes[k] if is_pile else None


def meaning_of_yes(heading: Heading) -> str | None:
    """Return the kind that 1, "yes" or "true" marks under this heading, or None if usage varies."""
    if told := re.search(r"\b([01]) ?(?:=|:|if|for) ?([a-z ]+)", heading.text.casefold()):
        kind = spelled_kind(told[2].strip())
        if kind in (EXACT, RIGHT):
            return kind if told[1] == "1" else _opposite_kind(kind)
    if heading.is_of_censoring and heading.has({"left"}):
        return LEFT
    says_survived = heading.has(words.SURVIVED, {"ok", "running", "operating", "intact"})
    says_survived |= {"in", "service"} <= heading.words or {"run", "out"} <= heading.words
    says_survived |= heading.is_of_censoring and heading.has({"right", "is"})
    says_failed = heading.has(words.FAILED)
    if says_failed and (says_survived or heading.has(words.CENSORING)):
        return None
    if says_survived or says_failed:
        kind = RIGHT if says_survived else EXACT
        return _opposite_kind(kind) if heading.has({"not", "non", "free"}) else kind
    is_unsure = heading.is_of_censoring or heading.key == "c" or heading.has({"state", "survival"})
    return None if is_unsure else EXACT


def _opposite_kind(kind: str) -> str:
    """Return the other outcome: right censored for an exact failure, and otherwise exact."""
    return RIGHT if kind == EXACT else EXACT


class Decoder:
    """It finds the kind of each code in a column, or raises with the option that settles it."""

    def __init__(self, column: Column, ages: Ages) -> None:
        self.column, self.ages, self.heading = column, ages, column.heading
        self.present = set(column.codes.items)

    def meanings(
        self, failure_code: Any = None, codes: Mapping[Any, str] | None = None
    ) -> dict[str, str]:
        """Map each code in the column to its kind. The user's `codes` override what is inferred."""
        told = {code(k): check_choice("kind in codes:", v, KINDS) for k, v in (codes or {}).items()}
        self._check_present("codes", told)
        if failure_code is not None:
            found = self._by_failure_code(failure_code)
        elif self.heading.key == "c" and "-1" in self.present:
            found = _SURPYVAL
        elif self.heading.has(words.CAUSE) and not speaks_of_fate(self.column):
            found = self._by_mode(told)
        else:
            found = self._by_words() | self._by_answers(told)
        found = self._by_bounds() | found | told
        found |= self._by_blanks(found)
        if unknown := self.present - found.keys():
            raise self._unknown_codes_error(unknown)
        return {each: found[each] for each in self.column.codes.items}

    def warn_of_unlisted_failures(self, meanings: dict[str, str], told: Any) -> None:
        """Warn if `failure_code` makes survivors of codes whose words say that they failed."""
        spelled, told = self._by_words(), set(map(code, told or ()))
        survivors = {each for each, kind in meanings.items() if kind == RIGHT} - told - MISSING
        if missed := sorted(each for each in survivors if spelled.get(each) == EXACT):
            warn(
                f"The codes {missed} are read as survivors, since failure_code does not list them."
            )

    def kinds(self, meanings: dict[str, str]) -> Array:
        """Return each row's kind of censoring as an index into `KINDS`."""
        return self.column.codes.map(lambda each: KINDS.index(meanings[each]), np.int8)

    def _fault(self, codes: Any, remedy: str) -> ValueError:
        """Return an error that points to the first row whose event is one of `codes`."""
        return self.column.fault("event", self.column.codes.map(codes.__contains__), remedy)

    def _check_present(self, option: str, codes: Any) -> None:
        """Raise if the user's `option` names a code that no row has, which is probably a typo."""
        for each in set(codes) - self.present:
            shown = sorted(self.present)[:10]
            raise self._fault(self.present, f"no row has {each!r}, from {option}. It has {shown}.")

    def _by_words(self) -> dict[str, str]:
        """Map the codes that name their own kind, such as "failed", "suspended" or "R", to it."""
        found = {each: kind for each in self.present if (kind := spelled_kind(each))}
        is_of_sides = (
            self.heading.is_of_censoring
            or self.ages.is_bracketed is not None
            or bool(self.present & {"right", "interval", "exact"})
        )
        if is_of_sides or {"r", "l"} < self.present:
            found |= {each: _INITIALS[each] for each in self.present & _INITIALS.keys()}
        else:
            found.pop("left", None)  # it may have left the study, or the firm
        if self.present == {"f"} or self.present & {"t", "true", "false"}:
            found.pop("f", None)
        if self.heading.is_of_censoring and "none" in self.present:
            found["none"] = EXACT
        return found

    def _by_answers(self, told: dict[str, str]) -> dict[str, str]:
        """Map codes like 1/0 or yes/no to kinds, by reading them as answers to the heading.

        Under an ambiguous heading, the code that piles up at the greatest age marks the survivors.
        `told` holds the meanings that the user gave.
        """
        yes = self.present & YES
        no = self.present & (NO | {"f"} if self.present & {"t", "true", "false"} else NO)
        meaning = meaning_of_yes(self.heading)
        is_open = len(self.present) == 2 and not told
        piled = piled_code(self.column, self.ages) if is_open else None
        if self.present - MISSING == {"1", "2"}:
            return {}
        if meaning is None and yes | no:
            # A few ties at the greatest age can be chance, so only a real pile settles the codes.
            is_sure = piled and piled_code(self.column, self.ages, least=_SURE_PILE)
            return {e: RIGHT if e == piled else EXACT for e in self.present} if is_sure else {}
        found = dict.fromkeys(yes, meaning or "") | dict.fromkeys(no, _opposite_kind(meaning or ""))
        if piled and found.get(piled) == EXACT and not self.heading.has(words.FAILED):
            raise self._fault(
                {piled},
                "by its heading that is a failure, but those rows pile up at the greatest age, as "
                f"survivors do. {_SET_FAILURE_CODE}",
            )
        return found

    def _by_mode(self, told: dict[str, str]) -> dict[str, str]:
        """Map a column of failure modes to kinds: each is a failure unless it means "survived".

        A doubtful label, such as "removed", is left unmapped so that the user is asked.
        """
        found = self._by_words() | dict.fromkeys(self.present & {"0", "none"}, RIGHT)
        modes = {each for each in self.present - MISSING if not _DOUBTFUL.search(each)}
        # S and C are modes too beside a word for a survivor, and in doubt beside other letters.
        letters = found.keys() & {"s", "c"}
        has_word = any(found[each] == RIGHT for each in found.keys() - letters)
        if has_word or any(len(each) == 1 and each.isalpha() for each in modes - found.keys()):
            found = {each: found[each] for each in found.keys() - letters}
            modes -= set() if has_word else letters
        piled = piled_code(self.column, self.ages)
        if piled in MISSING:
            found[piled] = RIGHT
        has_survivors = RIGHT in (found | told).values()
        return dict.fromkeys(modes if has_survivors else modes - {piled}, EXACT) | found

    def _by_failure_code(self, failure_code: Any) -> dict[str, str]:
        """Map the user's failure codes to exact, and the other codes to right censored.

        Codes that spell out left or interval censoring keep that meaning.
        """
        is_many = isinstance(failure_code, list | tuple | set | frozenset | np.ndarray)
        chosen = {code(each) for each in (failure_code if is_many else [failure_code])}
        self._check_present("failure_code", chosen)
        for spellings in _FAILURES - {"f"}, _DEATHS:
            chosen |= spellings & self.present if chosen & spellings else set()
        spelled = self._by_words()
        sided = {each: kind for each, kind in spelled.items() if kind in (LEFT, INTERVAL)}
        others = self.present - chosen - MISSING - sided.keys()
        blanks = self.present & MISSING
        rest = others or (blanks if len(blanks) == 1 else set())
        return dict.fromkeys(rest, RIGHT) | dict.fromkeys(chosen, EXACT) | sided

    def _by_bounds(self) -> dict[str, str]:
        """Read the code 2 or 3 as interval censored if all its rows have two different bounds."""
        if self.ages.is_bracketed is None:
            return {}
        index, codes = self.column.codes
        open_rows = np.bincount(index[~self.ages.is_bracketed], minlength=len(codes))
        return {each: INTERVAL for each, n in zip(codes, open_rows) if not n and each in "23"}

    def _by_blanks(self, found: dict[str, str]) -> dict[str, str]:
        """Map blank cells to a kind, where one outcome is ticked and the other is left empty."""
        marks, meaning = self.present - {""}, meaning_of_yes(self.heading)
        if "" not in self.present or "" in found or len(marks) != 1:
            return {}
        (mark,) = marks
        if spelled_kind(mark) == RIGHT and (self.heading.is_of_censoring or meaning == RIGHT):
            return {"": EXACT}
        is_asked = self.heading.has(words.SURVIVED, words.FAILED - {"event", "events"})
        if is_asked and meaning and (mark in _TICKS or spelled_kind(mark) == meaning):
            return {mark: meaning, "": _opposite_kind(meaning)}
        return {}

    def _unknown_codes_error(self, unknown: set[str]) -> ValueError:
        """Return the error for codes whose meaning was not found, with the option that gives it."""
        if missing := unknown & MISSING:
            survivors = dict.fromkeys(sorted(missing), RIGHT)
            return self._fault(
                missing,
                "say whether the unit failed. Fill it in; or, if all such rows are survivors, pass "
                f"codes={survivors}, and for failures 'exact'.",
            )
        if self.present == {"f"}:
            return self._fault(unknown, f"it may mean failed or false. {_SET_FAILURE_CODE}")
        if self.present == {"1", "2"}:
            return self._fault(
                {"2"}, f"with 1/2 codes, either may mean a failure. {_SET_FAILURE_CODE}"
            )
        if unknown <= YES | NO | {"f"}:
            reason = "under this heading 1 means a failure in some files and a survivor in others."
            return self._fault(unknown, f"{reason} {_SET_FAILURE_CODE}")
        unknown = unknown - YES - NO
        remedy = (
            "that is not a known code for a failure or a survivor; the column has "
            f"{sorted(self.present)[:10]}. Set failure_code to every code that is a failure. Or "
            "say if a code is exact, right, left or interval, as in "
            f"codes={{{min(unknown)!r}: 'right'}}."
        )
        if self.column.is_whole:
            remedy += f" If the column counts failures, pass n_failed={self.column!r}."
        return self._fault(unknown, remedy)


def kinds_if_clear(column: Column, ages: Ages, *user_options: Any) -> Array | None:
    """Return each row's kind, or None if the codes are unclear. Options go to `meanings`."""
    try:
        decoder = Decoder(column, ages)
        return decoder.kinds(decoder.meanings(*user_options))
    except RowError:
        return None
