"""A table with several endpoints has a time and an event for each, which must not be mixed."""

import re

from .. import headings as words
from ..cells import MISSING
from ..column import Column
from ..headings import POSSIBLE
from ..search import Search
from ..values.codes import NO, YES, speaks_of_fate

#: These words say that a column is a time or an event, but not of which endpoint.
_GENERAL = words.TIME | words.UNITS | words.PERIODS | words.FILLER | words.STATUS | words.CENSORING
_GENERAL |= {"event", "events", "censored", "cnsr", "flag", "ind", "indicator", "code", "state"}
_GENERAL |= {"age", "is", "has", "d", "e", "s"}
_GENERAL |= {"fu", "follow", "up", "followup", "surv", "survival"}
#: This matches a general word that is joined to an endpoint's name, as in "ostime".
_FUSED = re.compile(
    r"^(?:time|days)(?:to(?=...))?(?=..)|(?<=.)(?:time|days|status|stat|event|cens)$"
)


def endpoint_of(column: Column) -> frozenset[str]:
    """Return the words that name a column's endpoint: "rust" for timeToRust and for RustStatus."""
    own = {_FUSED.sub("", word) for word in column.heading.words - _GENERAL} - _GENERAL
    # Relapse and relapsed are one endpoint, and so are fail and failure.
    return frozenset(re.sub(r"(?<=...)(?:ure|ed|e)?s?$", "", word) for word in own)


def partners(column: Column, others: list[Column]) -> list[Column]:
    """Find the `others` that name the column's endpoint, or else do so in more or fewer words."""
    if not (ours := endpoint_of(column)):
        return []
    theirs = {other: endpoint_of(other) for other in others if other is not column}
    same = [other for other, name in theirs.items() if name == ours]
    return same or [
        other for other, name in theirs.items() if name and (name < ours or name > ours)
    ]


def could_be_event(column: Column) -> bool:
    codes = column.few_codes - MISSING
    is_coded = codes <= YES | NO | {"2", "f"} or speaks_of_fate(column)
    return len(codes) > 1 and is_coded and not column.heading.is_trait


def could_be_lifetime(column: Column) -> bool:
    """Return whether a column's numbers could be lifetimes, and not codes, counts or labels."""
    heading = column.heading
    numbers_the_rows = column.is_serial and len(column.sample) > 3
    if not column.is_ages or column.is_flag_of_rows or numbers_the_rows:
        return False
    if heading.is_trait or heading.is_identity or heading.has(words.COUNT, words.ENTRY):
        return False
    is_count = heading.has(words.NUMBER, words.TALLIES) and column.is_whole
    is_code = column.few_codes and column.few_codes - MISSING <= {"-1", "0", "1", "2"}
    return not (is_count or is_code or (column.values < 0).any())


def open_times(search: Search) -> list[Column]:
    """Return the unused columns that are an endpoint's time, by name or by a matching event."""
    events = [column for column in search.table.columns if could_be_event(column)]

    def is_time(column: Column) -> bool:
        is_named = column.heading.time_rank in range(POSSIBLE + 1)
        return could_be_lifetime(column) and bool(is_named or partners(column, events))

    return search.where(is_time)


def are_two_endpoints(search: Search, one: Column, other: Column) -> bool:
    """Return whether `one` and `other` each have their own event, as time2 has in status2."""
    events = [c for c in search.table.columns if could_be_event(c) or c.is_flag_of_rows]
    theirs = [event for event in partners(other, events) if event is not one]
    ours = partners(one, events) or [e for e in events if e.heading.has(words.STATUS, words.FAILED)]
    return bool(theirs) and any(event not in theirs for event in ours)
