"""Find the columns that say which units failed, of what cause, and how many a row stands for."""

import numpy as np

from ...common import every, some
from .. import headings as words
from ..cells import MISSING
from ..column import Column
from ..headings import USUAL
from ..search import Search, keyed, only
from ..values.codes import (
    EXACT,
    KINDS,
    NO,
    RIGHT,
    YES,
    Ages,
    kinds_if_clear,
    piled_code,
    speaks_of_fate,
    spelled_kind,
)
from .endpoints import could_be_event, endpoint_of, open_times, partners

#: These rank a column as the event, from the surest to the least sure.
NAMED, LIKELY, BY_VALUES, POSSIBLY = range(4)
_OF_EVENTS = words.FILLER | words.STATUS | words.STATE | words.CENSORING | words.ENDPOINT
_OF_EVENTS |= {"is", "has", "was", "not", "flag", "code", "type", "ind", "right", "left", "vital"}
_OF_EVENTS |= {"still", "f", "s", "0", "1", "overall", "unit", "final", "current", "patient"}
_SHORT_NAMES = ("censored", "suspended", "cens", "e")
_COUNTING = words.COUNT | words.NUMBER | words.FILLER | words.ITEMS | {"right"}


def event_rank(column: Column) -> int | None:
    """Return how surely the column says who failed, from NAMED to POSSIBLY, or else None."""
    heading = column.heading
    if heading.key == "event":
        return NAMED
    if heading.is_of_truncation or column.is_dates:
        return None
    is_usual = heading.is_usual_for("event") or heading.key in _SHORT_NAMES
    if not column.few_codes:
        return LIKELY if is_usual and not column.is_numeric else None
    fates = words.FAILED, words.SURVIVED, words.CENSORING, words.STATUS
    if heading.has({"active"}) and column.is_flag:  # an account may be idle and still open
        return POSSIBLY
    if is_usual or heading.is_about([*fates], _OF_EVENTS):
        return None if heading.has(words.TIME, words.UNITS) else LIKELY
    if speaks_of_fate(column):
        return BY_VALUES
    is_answer = column.few_codes <= YES | NO | ({"-1", "2"} if heading.key == "c" else {"f"})
    is_named = heading.has(*fates[:3], words.ENDPOINTS) or heading.is_of_censoring
    is_named |= heading.key in ("in_service", "running", "state", "c", "d", "ok")
    is_named |= heading.key.endswith(("stat", "event")) and not heading.is_trait
    return POSSIBLY if is_answer and is_named else None


def is_event(column: Column) -> bool:
    if event_rank(column) is None or column.is_empty or len(column.few_codes) > 4:
        return False
    return column.is_flag or not column.is_numeric


def find_counts(search: Search) -> None:
    """Find each row's count, or a life table's counts of failed, suspended and at-risk units."""
    if not search.has("suspensions", "event", "installed"):
        _find_tallies(search)
    search.find("removed", _is_removed)
    if not search.has("n_failed"):
        search.find(
            "count",
            keyed("count"),
            lambda column: column.heading.is_usual_for("count") and not _is_rate(column),
            lambda column: _is_count(search, column),
        )


def _is_removed(column: Column) -> bool:
    """Return whether a column, by its heading and numbers, holds a progressive test's removals."""
    is_numbers = (column.is_numeric or column.is_empty) and not column.is_dates
    return column.heading.is_usual_for("removed") and is_numbers


def _is_rate(column: Column) -> bool:
    """Return whether a heading's unit is Hz or rpm, so that its "frequency" counts no units."""
    return "hz" in column.heading.aside or column.heading.aside == "rpm"


def _find_tallies(search: Search) -> None:
    """Give roles to a life table's counts of failed, suspended, at-risk and inspected units."""

    def tallies(*vocabularies: frozenset[str] | set[str]) -> list[Column]:
        return search.where(lambda c: c.heading.is_about([*vocabularies], _COUNTING) and c.is_whole)

    failed = [search.roles["n_failed"]] if search.has("n_failed") else tallies(words.FAILED)
    others = {
        "n_suspended": tallies(words.SURVIVED, words.CENSORING, words.WITHDRAWN),
        "n_at_risk": tallies({"risk", "entering", "entered", "remaining"}),
        "n_inspected": tallies({"inspected"}),
    }
    partners = [column for found in others.values() for column in found]
    if not search.has("n_failed", *others):
        # Beside a column of events, "number of events" is every row's count.
        has_events = search.where(
            lambda c: c not in failed + partners and event_rank(c) is not None
        )
        if len(failed) != 1 or has_events or not _are_tallies(failed[0], partners):
            return
    search.find("n_failed", failed.__contains__)
    for role, found in others.items():
        search.find(role, found.__contains__)


def _are_tallies(failed: Column, partners: list[Column]) -> bool:
    """Return whether `failed` and the `partners` beside it are counts, as in a life table.

    They could instead be 0/1 flags of single units, or a progressive test's events and removals.
    """
    is_counted = failed.heading.has(words.NUMBER, words.COUNT)
    if not failed.is_flag:
        return is_counted or bool(partners)
    return is_counted or any(
        not (each.is_flag or each.heading.is_usual_for("removed")) for each in partners
    )


def _is_count(search: Search, column: Column) -> bool:
    """Return whether a column gives the number of units a row stands for, by heading and values."""
    heading = column.heading
    # A word that the time shares only names the data set, as in StartNew and FreqNew.
    shared = search.roles["time"].heading.words if search.has("time") else frozenset()
    is_named = heading.has_only(_COUNTING, shared - words.TIME - words.UNITS - words.PERIODS)
    if not is_named or not column.is_whole or _is_rate(column):
        return False
    if heading.has(words.COUNT):
        return True
    if not heading.has(words.NUMBER) or column.is_serial or heading.is_identity:
        return False
    if heading.has({"of", "in"}):
        return True
    # "n", "number" and "weight" have other meanings, so the values must look like counts too.
    has_identity = any(each.heading.is_identity for each in search.table.columns)
    is_light = not heading.has({"weight", "wt"}) or np.nanmedian(column.values) <= 2
    is_alone = not search.where(lambda other: other is not column and _is_unexplained(other))
    return bool(is_light and is_alone and not has_identity and _are_rows_distinct(search, column))


def _is_unexplained(column: Column) -> bool:
    """Return whether a numeric column is not recognised as a covariate, row number or event."""
    is_explained = column.heading.is_trait or column.is_serial or event_rank(column) is not None
    return column.is_numeric and not is_explained


def _are_rows_distinct(search: Search, count: Column) -> bool:
    """Return whether the rows seldom repeat apart from `count`, as is true of grouped data."""
    others = [
        each.sample for each in search.table.columns if each is not count and not each.is_serial
    ]
    return len(set(zip(*others))) >= 0.8 * len(count.sample)


def find_event(search: Search, ages: Ages) -> None:
    """Find the columns of events and of causes, unless the user named them."""
    if not search.has("event", "n_failed", "suspensions"):
        _find_event_column(search, ages)
    search.find("cause", keyed("cause"))
    if not search.has("cause"):
        _find_cause(search, ages)


def _find_event_column(search: Search, ages: Ages) -> None:
    """Give the event's role to the best-ranked column, or else to one that implies who failed.

    Failure modes, failure dates and a flag for the end of the test all imply it.
    """

    def is_modes(column: Column) -> bool:
        has_survivors = any(spelled_kind(code) == RIGHT for code in column.few_codes)
        return _is_cause(column) and (has_survivors or column.heading.has(words.FAILED, {"cause"}))

    ranks = {column: rank for column in search.free if (rank := event_rank(column)) is not None}
    ranks = {column: rank for column, rank in ranks.items() if not column.is_empty} or ranks
    if ranks:
        search.give("event", _event_of_time(search, ranks, ages))
    elif not search.has("cause"):
        search.find(
            "event",
            is_modes,
            lambda column: search.has("time") and _is_failure_date(column),
            lambda column: _marks_end_of_test(column, ages),
        )
    elif search.roles["cause"].heading.has(words.CAUSE):
        search.give("event", search.roles["cause"])


def _is_cause(column: Column) -> bool:
    """Return whether a heading names the cause of failure, as "mode" and "failure cause" do."""
    return column.heading.is_about([words.CAUSE], words.FAILED, _OF_EVENTS)


def _is_failure_date(column: Column) -> bool:
    """Return whether a column holds failure dates, so that a filled cell marks a failed unit."""
    return column.heading.has(words.FAILED) and (
        column.is_dates or (column.is_empty and column.heading.has(words.DATE))
    )


def _marks_end_of_test(column: Column, ages: Ages) -> bool:
    """Return whether a column is 0 just for several units at the greatest age, as an event is."""
    if not column.is_flag or column.heading.is_trait or piled_code(column, ages, least=3) != "0":
        return False
    return every(ages.time[column.values == 0] == np.nanmax(ages.time))


def _event_of_time(search: Search, ranks: dict[Column, int], ages: Ages) -> Column:
    """Choose, among the candidates in `ranks`, the event column that goes with the chosen time.

    A table with several endpoints, such as relapse and death, has a time and an event for each.
    """
    time = search.roles.get("time")
    if time is None or not (other_times := open_times(search)):
        return _best_event(ranks, ages, has_other_times=False)
    flags = search.where(lambda column: column in ranks or could_be_event(column))
    claimed = [flag for other in other_times for flag in partners(other, flags)]
    own = partners(time, flags)
    unclaimed = {c: rank for c, rank in ranks.items() if c not in claimed or c in own}
    # A flag that shares the time's name may be only a covariate, unless other times have theirs.
    is_named_alike = [c for c in own if c in ranks and endpoint_of(c) == endpoint_of(time)]
    if len(own) == 1 and (is_named_alike or claimed):
        return own[0]
    if not unclaimed:
        raise ValueError(
            f"By its name {next(iter(ranks))!r} is the event of another time than {time!r}. Choose "
            "a pair with time= and event=; or, if every row is a failure, pass all_failed=True and "
            f"ignore={next(iter(ranks))!r}."
        )
    is_usual = time.heading.time_rank in range(USUAL + 1)
    is_plain = is_usual and not endpoint_of(time)
    best = _best_event(unclaimed, ages, has_other_times=not is_plain)
    if is_plain or (is_usual and "time" not in search.named):
        return best
    # A flag with no known name is a rival if it shares the time's name, or is the nearer to it.
    rivals = [
        flag
        for flag in flags
        if flag not in (best, *claimed)
        and (flag in own or (_are_adjacent(time, flag) and not _are_adjacent(time, best)))
    ]
    return only("event", [best, *rivals])


def _are_adjacent(one: Column, other: Column) -> bool:
    """Return whether two columns stand side by side, which suggests that they belong together."""
    return abs(one.position - other.position) == 1


def _best_event(ranks: dict[Column, int], ages: Ages, has_other_times: bool) -> Column:
    """Return the best-ranked event column, or raise if a close rival disagrees on who failed."""
    best, *rivals = sorted(ranks, key=ranks.__getitem__)
    if not rivals:
        return best
    kinds = {column: kinds_if_clear(column, ages) for column in ranks}
    peers = [column for column in rivals if ranks[column] == ranks[best]]
    if (ours := kinds[best]) is None:
        may_not_be_codes = len(best.few_codes) > 3
        readable = [column for column in peers if kinds[column] is not None]
        if may_not_be_codes and len(readable) == 1:
            return readable[0]
        if not (may_not_be_codes and best.is_numeric):
            rivals = [column for column in rivals if ranks[column] < POSSIBLY]
        return only("event", [best, *rivals])

    def disagrees(rival: Column) -> bool:
        if (theirs := kinds[rival]) is None:
            is_peer = rival in peers and len(rival.few_codes) <= 3
            if _splits_alike(rival, best):
                return is_peer and not rival.heading.is_of_censoring
            return is_peer or (has_other_times and rival.is_flag)
        if np.array_equal(theirs, ours):
            return False
        has_sides = some(theirs > KINDS.index(RIGHT))
        is_peer = ranks[best] > NAMED and ranks[rival] <= max(ranks[best], BY_VALUES)
        return bool(has_sides or is_peer or has_other_times)

    return only("event", [best, *filter(disagrees, rivals)])


def _splits_alike(one: Column, other: Column) -> bool:
    """Return whether two columns divide the rows into the same groups, whatever their codes."""
    return np.array_equal(one.codes.which, other.codes.which)


def _find_cause(search: Search, ages: Ages) -> None:
    """Give the role of cause to a column of failure modes, which may be the event column itself."""
    event = search.roles.get("event")
    if event is not None and _is_cause(event):
        return search.give("cause", event)
    kinds = None if event is None or not search.where(_is_cause) else kinds_if_clear(event, ages)

    def is_of_failures(column: Column) -> bool:
        """Return whether the modes are of failure, and not of operation as survivors have too."""
        if column.heading.has(words.FAILED):
            return True
        if kinds is None:
            return False
        index, codes = column.codes
        survivors = {codes[k] for k in np.unique(index[kinds == KINDS.index(RIGHT)])}
        is_fate = [each in MISSING | {"0"} or spelled_kind(each) == RIGHT for each in survivors]
        return bool(is_fate and all(is_fate) and some(kinds == KINDS.index(EXACT)))

    found = search.where(lambda c: _is_cause(c) and not c.is_empty and is_of_failures(c))
    return search.give("cause", found[0]) if len(found) == 1 else None
