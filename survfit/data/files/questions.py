"""The questions that stop a read, when a column that was left out could change the result."""

import re
from difflib import get_close_matches

import numpy as np
import pandas as pd

from ...common import Array, every, some
from . import headings as words
from .cells import MISSING
from .codes import NO, YES, Ages, piled_code, spelled_kind
from .column import Column
from .headings import USUAL
from .search import Search, is_rare, keyed, listed

_FATE = re.compile(
    r"fail|cens|susp|surviv|dead|died|death|alive|broke|working|running|servic|remov"
)
_COUNTS = words.COUNT | words.NUMBER | {"risk", "tested", "total", "size"}
_COUNTED = words.FILLER | words.ITEMS | words.FAILED | words.SURVIVED | {"sample"}
_ENDPOINT_NAMES = ("etype", "endpoint", "event_type", "enum", "paramcd", "param")
_FEWEST_REPEATED = 2


def check_left_out(search: Search, fields: dict[str, Array], all_failed: bool) -> None:
    """`fields` are what was read, with one value for each row of the table."""
    if not search.free:
        return
    time, upper = fields["time"], fields["upper"]
    failed = upper < np.inf
    if not search.has("event", "n_failed") and every(failed):
        _ask_of_tallies(search, time)
        if not all_failed:
            _ask_who_failed(search, Ages(upper, fields.get("count")))
    for column in search.free:
        _ask_of_mixed_units(column)
        if column.is_numeric and not column.is_dates:
            _ask_how_many(search, column, failed)
            _ask_from_when(search, column, time, upper)
        _ask_of_misspelling(search, column)
        if column.heading.is_identity and not search.has("entry", "count", "n_failed"):
            _ask_of_repeats(search, column, time, failed)


def _or_ignore(column: Column) -> str:
    return f"If not, pass ignore={column!r}."


def _ask_of_tallies(search: Search, time: Array) -> None:
    """A table with a row for each age in turn is likely to count its units in some column."""
    is_by_age = not search.has("count", "removed") and len(time) > 2 and every(np.diff(time) > 0)

    def could_count(column: Column) -> bool:
        if _is_explained(column) or not column.is_whole or column.is_dates or column.is_flag:
            return False
        is_named = column.heading.has(words.FAILED) and column.heading.has(_COUNTS, {"cumulative"})
        return is_named or (is_by_age and len(set(column.sample)) > 1)

    if not (found := search.where(could_count)):
        return
    if search.has("installed"):
        raise ValueError(
            f"{found[0]!r} seems to count failures beside dates. Give failures and survivors rows "
            "of their own, with one column of counts; or lay them out as a warranty table."
        )
    raise ValueError(
        f"Each row would be one failure, but {listed(found, 'or')} could count units. Name the "
        "failures at each age (not cumulative) with n_failed=, and the others with n_suspended=, "
        "n_at_risk= or n_inspected=. In a progressive test, name the withdrawals with removed=. "
        "Pass a column that counts no units as ignore=."
    )


def _is_explained(column: Column) -> bool:
    heading = column.heading
    is_named = heading.is_identity or heading.is_trait or heading.time_rank is not None
    return is_named or column.is_serial or column.is_row_label or _numbers_the_rows(column)


def _ask_of_mixed_units(column: Column) -> None:
    if column.is_numeric or not (codes := column.few_codes) <= words.UNITS | words.PERIODS:
        return
    if len({code[0] for code in codes}) > 1:  # hours and hrs are one
        raise ValueError(
            f"{column!r} names several units, {sorted(codes)}. If they are those of the time, give "
            f"all ages in one. {_or_ignore(column)}"
        )


def _ask_who_failed(search: Search, ages: Ages) -> None:
    # Right truncation and progressive removals are ways of recording failures alone.
    is_expected = search.has("cutoff", "removed", "truncation_side")
    suspects = search.where(
        lambda column: _hints_at_fate(column, ages) or (not is_expected and _is_two_way(column))
    )
    if not suspects:
        return
    first = suspects[0]
    remedy = f"pass event={first!r}" if len(suspects) == 1 else "name it with event="
    if first.few_codes:
        remedy += f", and set failure_code to its code for a failure ({first!r} has "
        remedy += f"{sorted(first.few_codes)[:8]})"
    is_of_survivors = first.heading.has(words.SURVIVED, words.CENSORING)
    if is_of_survivors and first.is_numeric and not first.is_flag:
        remedy += f"; or n_suspended={first!r} if it counts survivors"
        remedy += f", or suspensions={first!r} if it lists their ages"
    raise ValueError(
        f"No column was found that says who failed, but {listed(suspects, 'or')} could. If so, "
        f"{remedy}. If every row is a failure, pass all_failed=True."
    )


def _hints_at_fate(column: Column, ages: Ages) -> bool:
    heading, codes = column.heading, column.few_codes
    if column.is_empty or len(codes) == 1:
        return False
    fates = words.FAILED, words.SURVIVED, words.CENSORING, words.STATUS, words.STATE, words.CAUSE
    if heading.has(*fates, words.ENDPOINTS, words.WITHDRAWN) or heading.is_of_censoring:
        is_measure = column.is_numeric and not codes and not some(column.missing)
        return not (is_measure and not heading.has(words.SURVIVED, words.CENSORING))
    if column.is_dates:
        return bool(some(column.missing))
    texts = codes or {str(cell).casefold() for cell in column.sample}
    if any(_FATE.search(text) or (len(text) > 5 and spelled_kind(text)) for text in texts):
        return True
    return bool(codes) and not heading.is_trait and piled_code(column, ages) is not None


def _is_two_way(column: Column) -> bool:
    codes = column.few_codes
    if len(codes) < 2 or column.heading.is_trait or column.heading.is_identity:
        return False
    if column.is_serial or (column.is_row_label and len(codes) == len(column.sample)):
        return False
    if column.is_numeric:
        return codes - MISSING <= {"-1", "0", "1", "2", "3"} and (len(codes) == 2 or "0" in codes)
    return codes <= YES | NO | MISSING or (len(codes) == 2 and len(column.sample) > 2)


def _ask_how_many(search: Search, column: Column, failed: Array) -> None:
    heading = column.heading
    if search.has("count") or not column.is_whole or _is_explained(column):
        return
    is_named = heading.has(_COUNTS) and heading.has_only(_COUNTS, _COUNTED)
    is_named |= heading.has({"freq", "qty", "quantity"})
    if search.has("n_failed"):
        if not column.is_flag and not search.has("n_suspended", "n_at_risk", "n_inspected"):
            raise ValueError(
                f"What does {column!r} count? Pass n_suspended={column!r} for units taken out "
                f"unfailed, n_at_risk={column!r} for those on test before each time, or "
                f"n_inspected={column!r} for those looked at once, at that age. "
                + _or_ignore(column)
            )
        return
    if column.is_flag:
        return
    has_identity = any(each.heading.is_identity for each in search.table.columns)
    has_ones = some(column.values == 1) or not heading.has({"weight", "wt", "risk"})
    is_suggested = is_named and has_ones and not has_identity and heading.key != "risk"
    if is_suggested or _is_lumped(column.values, failed):
        raise ValueError(
            f"The column {column!r} could say how many units each row stands for. If it does, pass "
            f"count={column!r}. {_or_ignore(column)}"
        )


def _numbers_the_rows(column: Column) -> bool:
    """Perhaps afresh in each group."""
    values = column.values[:200] if column.is_numeric else np.empty(0)
    return len(values) > 5 and np.mean(np.diff(values) == 1) > 0.7


def _is_lumped(values: Array, failed: Array) -> bool:
    """Failures come one by one, and the survivors in a few large lots."""
    if every(failed) or not some(failed) or not every(values >= 1):
        return False
    ours = values[failed]
    return bool(np.mean(ours <= 3) >= 0.75 and values[~failed].max() >= 4 * ours.max())


def _ask_from_when(search: Search, column: Column, time: Array, upper: Array) -> None:
    heading, values = column.heading, column.values
    if heading.is_trait or column.is_flag or not some(values > 0):
        return
    is_age = heading.time_rank is not None or heading.has({"age"}) or len(heading.words) == 1
    is_rival = search.has("upper") and heading.time_rank in range(USUAL + 1)
    is_start = heading.has(words.ENTRY, {"from", "lower", "left", "0"}) and is_age
    is_end = heading.has({"upper", "right", "end", "until", "cutoff", "stop"}) and is_age
    is_start, is_end = (each or heading.is_of_truncation or is_rival for each in (is_start, is_end))
    may_enter = is_start and not search.has("entry", "installed")
    if may_enter and (exits := search.where(lambda other: _is_sum(other, values, time))):
        raise ValueError(
            f"The time runs from {column!r} to {exits[0]!r}. To model the age, pass "
            f"entry={column!r} and time={exits[0]!r}. {_or_ignore(column)}"
        )
    if may_enter and is_rare(values > np.where(upper < np.inf, upper, time)):
        raise ValueError(
            f"The column {column!r} could be the age from which each unit was watched. If it is, "
            f"pass entry={column!r}. If a failure came between it and the time, pass "
            f"last_inspected={column!r}. {_or_ignore(column)}"
        )
    if is_end and not search.has("cutoff", "installed") and is_rare(values < time):
        raise ValueError(
            f"The column {column!r} lies after the time. Pass upper={column!r} if a failure "
            f"came between the two, cutoff={column!r} if only units that failed by then are in the "
            f"data, or follow_up={column!r} if watching would have ended then. {_or_ignore(column)}"
        )


def _is_sum(column: Column, first: Array, second: Array) -> bool:
    is_age = column.is_numeric and column.heading.has({"age", "exit"})
    return is_age and np.mean(np.isclose(column.values, first + second, rtol=1e-3)) > 0.9


def _ask_of_misspelling(search: Search, column: Column) -> None:
    roles = (
        ["upper", "entry", "cutoff", "removed", "count", "follow_up"] if column.is_numeric else []
    )
    roles += ["event"] if column.few_codes and not search.has("upper", "n_failed") else []
    absent = [role for role in roles if not search.has(role)]
    for role in get_close_matches(column.heading.key, absent, n=1, cutoff=0.85):
        if column.heading.key not in ("county", "country") and not search.has("installed"):
            raise ValueError(
                f"The column {column!r} looks like {role!r}. If it is, pass {role}={column!r}. "
                + _or_ignore(column)
            )


def _ask_of_repeats(search: Search, column: Column, time: Array, failed: Array) -> None:
    """Several rows for one id may be several lifetimes, but not if they follow one clock."""
    if len(set(column.sample)) == len(column.sample) and len(column.sample) < len(time):
        return
    rows = pd.DataFrame({"id": column.cells.which, "time": time, "failed": failed})
    rows = rows[rows.duplicated("id", keep=False)].sort_values(
        ["id", "time", "failed"], ascending=[True, True, False]
    )
    if (n_repeated := rows["id"].nunique()) < _FEWEST_REPEATED:
        return
    is_last, n_ages = ~rows.duplicated("id", keep="last"), len(rows.drop_duplicates(["id", "time"]))
    is_ordered = n_ages == len(rows) and rows.index.is_monotonic_increasing
    if (rows["failed"] != is_last).all():
        seems = "repeated failures of one system, at its total age"
    elif n_ages == n_repeated:
        seems = "copies of one lifetime"
    elif is_ordered and (
        not rows["failed"][~is_last].any() or 2 * rows["time"].nunique() < len(rows)
    ):
        seems = "visits to one unit"
    elif endpoints := search.where(keyed(*_ENDPOINT_NAMES)):
        seems = f"one unit's several endpoints, as told by {endpoints[0]!r}"
    else:
        search.note(f"{column!r} repeats, but each row is read as a unit of its own.")
        return
    raise ValueError(
        f"Rows with the same {column!r} look like {seems}, and not like separate lifetimes. Give "
        f"each lifetime one row. If they are separate, pass cluster={column!r}, or else "
        f"ignore={column!r}."
    )
