"""Find the columns of ages: a time, two bounds, a start and a stop, dates, and truncation."""

from collections.abc import Collection
from functools import partial

import numpy as np

from ...common import every, some
from .. import headings as words
from ..column import Column
from ..headings import POSSIBLE, USUAL
from ..search import Search, is_rare, keyed, listed, only
from ..values.codes import INTERVAL, LEFT, spelled_kind
from ..values.dates import rough_days
from .endpoints import are_two_endpoints, could_be_lifetime
from .find_events import is_event
from .find_time import find_time, times
from .repeats import chained_labels

_STATA = {"_t": "time", "_t0": "entry", "_d": "event"}
_OF_AGES = words.TIME | words.UNITS | words.PERIODS | words.FILLER | words.ENDPOINT | {"age"}


def find_ages(search: Search) -> None:
    """Give roles to the columns of ages, or to those of dates if the table has no ages."""
    if not search.has("installed", "failed"):
        _find_truncation(search)
        _find_lists(search)
        _find_two_ages(search)
        if not search.has("time"):
            find_time(search, _date_pair(search))
    if search.has("time"):
        _find_other_ages(search)
    else:
        _find_dates(search)


def _find_truncation(search: Search) -> None:
    """Give roles to the columns of truncation, and to those with SurPyval's or Stata's names."""
    for column in search.where(lambda column: column.heading.is_of_truncation):
        role = _truncation_role(column)
        if role and not search.has(role) and not search.named & {"entry", "cutoff"}:
            search.give(role, column)
    if search.has("truncation_side") and not search.has("truncation", "entry", "cutoff"):
        search.free.append(search.roles.pop("truncation_side"))
    if search.where(keyed("x", "xl")):  # SurPyval's names
        if search.where(keyed("c")) and not times(search, POSSIBLE):
            search.find("time", keyed("x"))
        search.find("entry", keyed("tl"))
        search.find("cutoff", keyed("tr"))
    for column in search.where(lambda column: column.name in _STATA):
        if not search.has(_STATA[column.name]) and not search.named & {"time"}:
            search.give(_STATA[column.name], column)


def _truncation_role(column: Column) -> str | None:
    """Return the role of a column whose heading mentions truncation, or None for a mere 0/1 flag.

    It may give each row's side of truncation, or ages: left (entry), right (cutoff) or unstated.
    """
    heading = column.heading
    is_kind = heading.has({"type", "code", "indicator", "event", "side", "status"})
    if is_kind or not (column.is_numeric or column.is_empty):
        return "truncation_side"
    if column.is_flag and heading.has({"truncated"}):
        return None
    if heading.has(words.LOWER, words.UPPER):
        return "entry" if heading.has(words.LOWER) else "cutoff"
    return "truncation"


def _find_lists(search: Search) -> None:
    """Recognise a table with the failures' ages in one column and the survivors' in another."""

    def lists(vocabulary: frozenset[str]) -> list[Column]:
        others = _OF_AGES - words.FAILED - {"number", "n", "no"}, {"right", "data"}
        named = search.where(lambda c: c.heading.is_about([vocabulary], *others))
        return [c for c in named if c.is_empty or (c.is_ages and not c.is_flag)]

    if not search.has("suspensions"):
        failures = [search.roles["time"]] if search.has("time") else lists(words.FAILED)
        survivors = lists(words.SURVIVED | words.CENSORING)
        rivals = [c for c in times(search, USUAL) if c not in failures + survivors]
        if len(failures) != 1 or len(survivors) != 1 or rivals or search.has("event"):
            return
        if search.where(lambda column: column.heading.has({"risk"})):  # then they are counts
            return
        if not failures[0].heading.has(words.FAILED) or search.where(is_event):
            return
        _check_are_lists(failures[0], survivors[0])
        search.give("time", failures[0])
        search.give("suspensions", survivors[0])
    search.find("time", lambda column: column in lists(words.FAILED))
    search.find("count", lambda column: _is_count_of(column, words.FAILED))
    search.find(
        "n_suspended", lambda column: _is_count_of(column, words.SURVIVED | words.CENSORING)
    )


def _is_count_of(column: Column, vocabulary: frozenset[str]) -> bool:
    """Return whether a heading counts the units named in `vocabulary`, as "number failed" does."""
    return column.heading.has(vocabulary) and column.heading.has(words.NUMBER, words.COUNT)


def _check_are_lists(failures: Column, survivors: Column) -> None:
    """Raise if two apparent lists of ages could be each unit's failure and censoring ages."""
    shared = ~failures.missing & ~survivors.missing
    is_timed = failures.heading.has(words.TIME, words.UNITS, {"age"})
    if some(shared) and is_timed and not some(survivors.missing):
        raise ValueError(
            f"If {failures!r} and {survivors!r} are separate lists, of failures and of survivors, "
            f"pass suspensions={survivors!r}. If each row is one unit, give the file one column of "
            "times and one that says who failed."
        )


def _paired_columns(
    search: Search, first: frozenset[str], second: frozenset[str]
) -> list[list[Column]]:
    """Return pairs of columns of ages whose headings differ only by a word of each vocabulary.

    An example is "lower time" and "upper time". A pair must include any time or upper found so far.
    """
    own = [search.roles[role] for role in ("time", "upper") if role in search.roles]
    columns = own + search.where(lambda column: column.is_ages or column.is_empty)
    firsts = [column for column in columns if column.heading.has(first)]
    return [
        [a, b]
        for a in firsts
        for b in columns
        if len(ours := a.heading.words - b.heading.words) == 1
        and len(theirs := b.heading.words - a.heading.words) == 1
        and ours <= first
        and theirs <= second
        and all(column in (a, b) for column in own)
    ]


def _find_two_ages(search: Search) -> None:
    """Give roles to two columns that are lower and upper bounds, or a start and stop."""
    if search.has("suspensions") or {"time", "upper"} <= search.roles.keys():
        return

    def is_of_ages(pair: list[Column]) -> bool:
        shared = pair[0].heading.words & pair[1].heading.words
        if all(column.is_flag_of_rows for column in pair):
            return False
        if are_two_endpoints(search, *pair):
            return False
        if shared <= _OF_AGES | words.BOUND:
            return True
        # Columns such as x1 and x2 are a pair of ages only if nothing else could be the time.
        is_numbered = all(word.isdigit() for word in pair[0].heading.words ^ pair[1].heading.words)
        others = search.where(lambda column: column not in pair and could_be_lifetime(column))
        return not (search.has("time") or times(search, POSSIBLE) or (is_numbered and others))

    bounds = [
        pair for pair in _paired_columns(search, words.LOWER, words.UPPER) if is_of_ages(pair)
    ]
    spans = [pair for pair in _paired_columns(search, words.START, words.STOP) if is_of_ages(pair)]
    if bounds and not any(c.heading.key == "time" for c in search.free):
        search.give("time", only("time", [pair[0] for pair in bounds]))
        search.give("upper", bounds[0][1])
    elif len(spans) == 1 and not search.has("time", "upper", "entry"):
        _assign_start_and_stop(search, *spans[0])


def _assign_start_and_stop(search: Search, start: Column, stop: Column) -> None:
    """Decide whether a start and a stop bound a failure (Minitab) or a period at risk (R).

    The first makes them time and upper, and the second entry and time. In doubt, ask the user.
    """
    rivals = [column for column in times(search, USUAL) if column not in (start, stop)]
    if rivals or not is_rare(start.values > stop.values):
        return
    events = [search.roles["event"]] if search.has("event") else search.where(is_event)
    kinds = {spelled_kind(code) for column in events for code in column.few_codes}
    is_open = some(~np.isfinite(stop.values)) or (not events and some(start.missing))
    ends = np.append(stop.values, [0, np.fmin.reduce(start.values)])
    are_visits = every(np.isin(start.values, ends))
    is_watching = stop.heading.has({"stop", "exit"}) or start.heading.has({"entry", "enter"})
    if is_open or kinds & {LEFT, INTERVAL} or (are_visits and not events and not is_watching):
        roles = "time", "upper"
    elif is_watching or (events and chained_labels(search, start.values, stop.values)):
        roles = "entry", "time"
    else:
        raise ValueError(
            f"If {start!r} and {stop!r} are the ages between which a unit failed, pass "
            f"time={start!r} and upper={stop!r}. If it was watched from one age to the other, pass "
            f"entry={start!r} and time={stop!r}. If they are places in the calendar, pass "
            f"installed={start!r} and failed={stop!r}. If they are a meter's readings, give the "
            "file a column of their difference. Otherwise choose the lifetime with time=, and pass "
            "the other as ignore=."
        )
    search.give(roles[0], start)
    search.give(roles[1], stop)


def _find_other_ages(search: Search) -> None:
    """Given the time, find the upper bound, entry, cutoff, follow-up and last inspection."""
    time = search.roles["time"]

    def is_entry(column: Column) -> bool:
        heading = column.heading
        return (
            heading.has({"entry", "enter", "entered"})
            and heading.has_only(words.ENTRY, _OF_AGES, {"study"})
            and column.is_ages
            and not column.is_flag
            and is_rare(column.values > time.values)
        )

    def is_last_inspection(column: Column) -> bool:
        is_named = column.heading.has({"last", "previous"})
        return is_named and column.heading.has({"inspected", "inspection"}) and column.is_ages

    def has_usual_name(role: str, column: Column) -> bool:
        is_usual = column.heading.is_usual_for(role) and not column.is_dates
        return is_usual and not are_two_endpoints(search, time, column)

    for role in "upper", "entry", "cutoff", "follow_up":
        search.find(role, keyed(role), partial(has_usual_name, role))
    search.find("entry", is_entry)
    if not search.has("upper"):
        search.find("last_inspected", is_last_inspection)


def _is_dates_of(column: Column, *vocabularies: Collection[str]) -> bool:
    """Return whether a column holds dates, under a heading with a word of these vocabularies."""
    heading = column.heading
    if not heading.has(*vocabularies):
        return False
    if column.is_empty:
        return heading.has(words.DATE, words.FAILED)
    is_plain = heading.has_only(*vocabularies, words.FILLER, {"year"})
    return column.is_dates or (column.could_be_dates and is_plain)


def _date_columns(search: Search) -> dict[str, list[Column]]:
    """Return the candidate columns for the dates of installation, failure and last contact."""

    def with_any(*vocabularies: Collection[str]) -> list[Column]:
        return search.where(lambda column: _is_dates_of(column, *vocabularies))

    failed, ended = with_any(words.FAILED, {"return"}), with_any(words.ENDED)
    seen = with_any({"last", "seen", "contact", "fu", "followup"}, words.CENSORING, words.SURVIVED)
    later = failed + ended + seen
    installed = [column for column in with_any(words.INSTALLED) if column not in later]
    surest = [
        c for c in installed if any(w.startswith(("install", "service")) for w in c.heading.words)
    ]
    return {
        "installed": surest or installed,
        "failed": failed or ended or seen,
        "last_seen": [c for c in seen + ended if c not in failed] if failed else [],
    }


def _date_pair(search: Search) -> list[Column]:
    """Return the first columns of installation dates and failure dates, or [] unless both exist."""
    found = _date_columns(search)
    pair = found["installed"][:1] + found["failed"][:1]
    return pair if len(pair) == 2 else []


def _date_hint(search: Search) -> str:
    """Return advice on the table's dates, to add to the error that no lifetimes were found."""
    dates = [column for column in search.table.columns if column.is_dates]
    if len(dates) == 1 and dates[0].heading.time_rank is not None:
        return f" If {dates[0]!r} holds durations in a workbook, give it the format [h]:mm."
    if len(dates) == 1:
        return " A log with one date a row, as of repairs or measurements, holds no lifetimes."
    for first, second in (dates, dates[::-1]) if len(dates) == 2 else ():
        born, ended = rough_days(first), rough_days(second)
        if some(ended > born) and is_rare(ended < born):
            return (
                f" If each unit began on its {first!r} and failed on its {second!r}, pass "
                f"installed={first!r} and failed={second!r}."
            )
    return ""


def _find_dates(search: Search) -> None:
    """Assign roles to the date columns of a table that has no column of ages.

    It raises if the date of installation, or that of failure, cannot be found.
    """
    for role, found in _date_columns(search).items():
        search.find(role, found.__contains__)
    if not {"installed", "failed"} <= search.roles.keys():
        raise ValueError(
            f"No column of times was found among {listed(search.table.columns)}. Name it with "
            f"time=, or name columns of dates with installed= and failed=.{_date_hint(search)}"
        )
    search.find(
        "entered", lambda c: c.is_dates and c.heading.has({"entry", "enrolled", "monitoring"})
    )
