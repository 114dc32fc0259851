"""The questions that stop a read, when a column that was left out could change the result."""

import re
from difflib import get_close_matches

import numpy as np
import pandas as pd

from ...common import Array, every, some
from .. import headings as words
from ..cells import MISSING
from ..column import Column
from ..headings import USUAL
from ..search import Search, is_rare, listed
from ..values.codes import NO, YES, Ages, piled_code, spelled_kind
from .endpoints import could_be_event, partners

_FATE = re.compile(
    r"fail|cens|susp|surviv|dead|died|death|alive|broke|working|running|servic|remov"
)
_COUNTS = words.COUNT | words.NUMBER | {"risk", "tested", "total", "size"}
_COUNTED = words.FILLER | words.ITEMS | words.FAILED | words.SURVIVED | {"sample"}


def check_left_out(search: Search, fields: dict[str, Array], all_failed: bool) -> None:
    """Raise if an unused column could change `fields`, which hold a value for each table row."""
    if not search.free:
        return
    time, upper = fields["time"], fields["upper"]
    failed = upper != np.inf  # a missing age is refused later, with its line
    if not search.has("event", "n_failed") and every(failed):
        _ask_of_tallies(search, time)
        if not all_failed:
            _ask_who_failed(search, Ages(upper, fields.get("count")))
    for column in search.free:
        _ask_of_mixed_units(column)
        if column.is_numeric and not column.is_dates:
            _ask_how_many(search, column, time, failed)
            _ask_of_other_ages(search, column, time, upper)
        _ask_of_misspelling(search, column)


def _or_ignore(column: Column) -> str:
    """Return the sentence that ends a question about a column, on how to leave the column out."""
    return f"If not, pass ignore={column!r}."


def _ask_of_tallies(search: Search, time: Array) -> None:
    """Raise if each row would be read as one failure, while an unused column could count units.

    A table whose ages rise from row to row is likely to be a life table, with counts.
    """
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
    """Return whether a column is an identifier, covariate, time or row number, not a count."""
    heading = column.heading
    is_named = heading.is_identity or heading.is_trait or heading.time_rank is not None
    return is_named or column.is_serial or column.is_row_label or _numbers_the_rows(column)


def _ask_of_mixed_units(column: Column) -> None:
    """Raise if an unused column names several units of time, as the ages may then be in a mix."""
    if column.is_numeric or not (codes := column.few_codes) <= words.UNITS | words.PERIODS:
        return
    if len({code[0] for code in codes}) > 1:  # hours and hrs are one
        raise ValueError(
            f"{column!r} names several units, {sorted(codes)}. If they are those of the time, give "
            f"all ages in one. {_or_ignore(column)}"
        )


def _ask_who_failed(search: Search, ages: Ages) -> None:
    """Raise if all rows would be read as failures, but an unused column could be the event."""
    # Right truncation and progressive removals are ways of recording failures alone.
    is_expected = search.has("cutoff", "removed", "truncation_side")
    suspects = search.where(
        lambda column: (
            _hints_at_fate(column, ages) or (not is_expected and _looks_like_status_codes(column))
        )
    )
    if not suspects:
        return
    first = suspects[0]
    remedy = f"pass event={first!r}" if len(suspects) == 1 else "name it with event="
    if coded := [column for column in suspects[:6] if column.few_codes]:
        shown = "; ".join(f"{column!r} has {sorted(column.few_codes)[:8]}" for column in coded)
        remedy += f", and set failure_code to its code for a failure ({shown})"
    is_of_survivors = first.heading.has(words.SURVIVED, words.CENSORING)
    if is_of_survivors and first.is_numeric and not first.is_flag:
        remedy += f"; or n_suspended={first!r} if it counts survivors"
        remedy += f", or suspensions={first!r} if it lists their ages"
    raise ValueError(
        f"No column was found that says who failed, but {listed(suspects, 'or')} could. If so, "
        f"{remedy}. If every row is a failure, pass all_failed=True."
    )


def _hints_at_fate(column: Column, ages: Ages) -> bool:
    """Return whether a column's heading, words or gaps suggest that it tells who failed."""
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


def _looks_like_status_codes(column: Column) -> bool:
    """Return whether a column has two values or a few small codes, as an event column would."""
    codes = column.few_codes
    if len(codes) < 2 or column.heading.is_trait or column.heading.is_identity:
        return False
    if column.is_serial or (column.is_row_label and len(codes) == len(column.sample)):
        return False
    if column.is_numeric:
        is_two_way = 2 in (len(codes), len(codes - MISSING)) or "0" in codes
        return is_two_way and codes - MISSING <= {"-1", "0", "1", "2", "3"}
    return codes <= YES | NO | MISSING or (len(codes) == 2 and len(column.sample) > 2)


def _ask_how_many(search: Search, column: Column, time: Array, failed: Array) -> None:
    """Raise if an unused column of whole numbers could count units, so that the user decides."""
    heading = column.heading
    if search.has("count") or not column.is_whole or _is_explained(column):
        return
    is_named = heading.is_about([_COUNTS], _COUNTED)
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
    if column.is_flag_with_gaps:
        return
    has_identity = any(each.heading.is_identity for each in search.table.columns)
    has_ones = some(column.values == 1) or not heading.has({"weight", "wt", "risk"})
    # The weights of bodies or parts lie within a narrow range, and counts seldom do.
    is_wide = np.nanmax(column.values) >= 4 * np.nanmin(column.values)
    is_suggested = is_named and (has_ones or is_wide) and heading.key != "risk"
    is_suggested = not has_identity and (is_suggested or _is_cross_table(search, column, time))
    if is_suggested or _is_lumped(column.values, failed):
        raise ValueError(
            f"The column {column!r} could say how many units each row stands for. If it does, pass "
            f"count={column!r}. {_or_ignore(column)}"
        )


def _is_cross_table(search: Search, column: Column, time: Array) -> bool:
    """Return whether the other columns list each combination once, as in a table of counts."""
    others = [each for each in search.table.columns if each is not column and not each.is_serial]
    if len(time) < 4 or not all(each.few_codes for each in others) or len(others) < 2:
        return False
    n_combinations = np.prod([len(each.few_codes) for each in others], dtype=float)
    is_full = len(time) >= 0.6 * n_combinations and len(time) >= 1.5 * len(np.unique(time))
    cells = pd.DataFrame({each.position: each.codes.which for each in others})
    return bool(is_full and not cells.duplicated().any())


def _numbers_the_rows(column: Column) -> bool:
    """Return whether a column mostly rises by 1, as row numbers do that restart in each group."""
    values = column.values[:200] if column.is_numeric else np.empty(0)
    return len(values) > 5 and np.mean(np.diff(values) == 1) > 0.7


def _is_lumped(values: Array, failed: Array) -> bool:
    """Return whether `values` look like counts: small for failures, large for some survivors."""
    if every(failed) or not some(failed) or not every(values >= 1):
        return False
    ours = values[failed]
    return bool(np.mean(ours <= 3) >= 0.75 and values[~failed].max() >= 4 * ours.max())


def _ask_of_other_ages(search: Search, column: Column, time: Array, upper: Array) -> None:
    """Raise if an unused numeric column could be an entry age, an upper bound or a cutoff."""
    heading, values = column.heading, column.values
    if heading.is_trait or column.is_flag_with_gaps or not some(values > 0):
        return
    is_age = heading.time_rank is not None or heading.has({"age"}) or len(heading.words) == 1
    is_rival = search.has("upper") and heading.time_rank in range(USUAL + 1)
    is_start = heading.has(words.ENTRY, {"from", "lower", "left", "0"}) and is_age
    is_end = heading.has({"upper", "right", "end", "until", "cutoff", "stop"}) and is_age
    is_start, is_end = (each or heading.is_of_truncation or is_rival for each in (is_start, is_end))
    may_enter = is_start and not search.has("entry", "installed")
    if may_enter and (exits := search.where(lambda other: _is_exit_age(other, values, time))):
        raise ValueError(
            f"The time runs from {column!r} to {exits[0]!r}. To model the age, pass "
            f"entry={column!r} and time={exits[0]!r}. {_or_ignore(column)}"
        )
    last = np.where(upper < np.inf, upper, time)
    is_unnamed_entry = not search.has("entry", "installed") and _looks_like_entry(
        search, column, last
    )
    if (may_enter and is_rare(values > last)) or is_unnamed_entry:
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


def _looks_like_entry(search: Search, column: Column, ages: Array) -> bool:
    """Return whether a column's values stay below the rows' ages, as entry ages would.

    A covariate that is merely small does not count, nor does an identifier or an earlier endpoint.
    """
    values, heading = np.nan_to_num(column.values), column.heading
    if some((values > ages) | (values < 0)) or np.mean(values < ages) < 0.9:
        return False
    is_other = heading.names_a_unit or column.is_serial or column.is_row_label
    is_other |= heading.has(words.COUNT, words.NUMBER, {"downtime", "repair", "cost"})
    is_other |= heading.time_rank is not None and bool(some(column.missing))  # an earlier event
    is_code = bool(column.few_codes) and column.few_codes - MISSING <= set("0123")
    if is_other or is_code or _numbers_the_rows(column) or _restates(values, ages):
        return False
    if partners(column, [each for each in search.table.columns if could_be_event(each)]):
        return False  # it is the time of an earlier endpoint
    # This is the chance that the values, dealt to the rows at random, would all fit below the ages.
    n_rows = len(ages)
    n_open = n_rows - np.searchsorted(np.sort(ages), np.sort(values)[::-1]) - np.arange(n_rows)
    chance = np.exp(np.sum(np.log(np.maximum(n_open, 1) / np.arange(n_rows, 0, -1))))
    # Entry ages are a fair share of the ages, or else 0 for units that were watched from new.
    is_late = values > 0
    share = np.median(values[is_late] / ages[is_late])
    is_unlikely = chance < (0.5 if len(heading.key) <= 2 else 0.02)
    return bool((is_unlikely and share > 0.1) or (share > 0.2 and not every(is_late)))


def _restates(values: Array, ages: Array) -> bool:
    """Return whether `values` are just the ages again: in another unit, rounded, or as logs."""
    if not every(np.diff(values[np.argsort(ages, kind="stable")]) >= 0):
        return False
    if len(ages) > 12 or np.ptp(values) == 0 or not every((ages > 0) & (ages < np.inf)):
        return True
    return any(
        np.corrcoef(values, each)[0, 1] > 0.999 for each in (ages, np.log(ages)) if np.ptp(each)
    )


def _is_exit_age(column: Column, first: Array, second: Array) -> bool:
    """Return whether a column is an age at exit, the sum of an entry age and the time on study."""
    is_age = column.is_numeric and column.heading.has({"age", "exit"})
    return is_age and np.mean(np.isclose(column.values, first + second, rtol=1e-3)) > 0.9


def _ask_of_misspelling(search: Search, column: Column) -> None:
    """Raise if an unused column's heading is nearly the name of an unfilled role, like "cutof"."""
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
