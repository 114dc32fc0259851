"""Build the fields of the survival array from the columns, once each has its role."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...common import Array, every, some
from ..cells import is_blank, split_bound
from ..column import Column
from ..search import Search
from .codes import EXACT, INTERVAL, KINDS, LEFT, RIGHT, spelled_kind

#: What an empty cell means in the columns where people leave "none" blank.
_BLANK = {"entry": 0, "cutoff": np.inf, "removed": 0, "truncation": 0, "last_inspected": 0}
_BLANK |= {"n_failed": 0, "n_suspended": 0}
#: The roles whose cells are numbers.
NUMERIC = {"time", "upper", "follow_up", "count", "suspensions", "n_at_risk", "n_inspected"}
NUMERIC.update(_BLANK)
_EXACT, _RIGHT, _LEFT, _INTERVAL = map(KINDS.index, (EXACT, RIGHT, LEFT, INTERVAL))


@dataclass
class Rows:
    """The fields for `make_survival`. `origin` is each one's row of the table, if they differ."""

    fields: dict[str, Any]
    origin: Array | None = None


def read_numbers(search: Search, decimal: str) -> dict[str, Array]:
    """Return the numbers of each numeric role, with the role's default in place of blank cells."""
    found = {}
    for role, column in search.roles.items():
        if role in NUMERIC:
            values = column.numbers(role, decimal, may_be_marked=role == "time")
            if role in _BLANK and some(np.isnan(values)):
                is_none = column.cells.map(lambda cell: is_blank(cell) or cell in ("*", "-"))
                values = np.where(is_none, _BLANK[role], values)
            found[role] = values
    return found


def marked_kinds(column: Column) -> Array | None:
    """Return the kinds of censoring that marks on the times give, as in 13+, or None if none do."""
    if column.parsed is not None:
        return None
    kinds = column.cells.map(lambda cell: KINDS.index(split_bound(cell)[1] or EXACT), np.int8)
    return kinds if some(kinds) else None


def bounds(search: Search, numbers: dict[str, Array], kinds: Array | None) -> tuple[Array, Array]:
    """Return `time` and `upper`, from each row's one or two ages and its kind of censoring."""
    time = numbers["time"]
    if "upper" in numbers:
        return _from_two_ages(search, time, _with_open_ends(search, time, numbers["upper"]), kinds)
    kinds = np.zeros(len(time), np.int8) if kinds is None else kinds
    upper = np.where(kinds == _RIGHT, np.inf, time)
    if "last_inspected" in numbers:
        return np.where(kinds == _RIGHT, time, numbers["last_inspected"]), upper
    if kinds.max() < _LEFT:
        return time, upper
    if some(kinds == _INTERVAL):
        remedy = "an interval needs two ages. Name their columns with time= and upper=."
        raise search.roles["event"].fault("event", kinds == _INTERVAL, remedy)
    return np.where((kinds == _LEFT) & (time > 0), 0, time), upper


def _with_open_ends(search: Search, lower: Array, upper: Array) -> Array:
    """Replace an upper bound that stands for "no end", such as -1 or an outlying 9999, by inf."""
    if some(upper == -1):  # as WeibullR writes it
        search.note("An upper end of -1 is read as open.")
        upper = np.where(upper == -1, np.inf, upper)
    last = np.max(upper, where=np.isfinite(upper), initial=0)
    others = max(np.max(upper, where=upper < last, initial=0), np.nanmax(lower, initial=0))
    if last > 2 * others and (
        (set(f"{last:.0f}") == {"9"} and last >= 99) or last > 1e4 * others > 0
    ):
        search.note(f"An upper end of {last:g} is read as open.")
        return np.where(upper == last, np.inf, upper)
    return upper


def _from_two_ages(
    search: Search, lower: Array, upper: Array, kinds: Array | None
) -> tuple[Array, Array]:
    """Return `time` and `upper` from two columns of bounds, which must agree with the `kinds`."""
    if kinds is None:
        return lower, np.where(np.isnan(upper), np.inf, upper)
    # Programs write a row with one age as (t, t), (t, blank), (blank, t), (0, t) or (t, 0).
    has_lower, has_upper = lower > 0, (upper > 0) & (upper < np.inf)
    age = np.where(has_lower | ~has_upper, lower, upper)
    has_two = has_lower & has_upper & (lower != upper)
    is_right, is_left = kinds == _RIGHT, kinds == _LEFT
    contradicts = (is_right | is_left) & has_two
    contradicts |= (kinds == _INTERVAL) & ~has_upper
    contradicts |= (kinds == _EXACT) & (upper == np.inf)
    if some(contradicts):
        first, second = search.roles["time"], search.roles["upper"]
        raise search.roles["event"].fault(
            "event",
            contradicts,
            f"that does not agree with the row's ages in {first!r} and {second!r}. Mend the row; "
            f"or, if the unit was watched from one to the other, pass entry={first!r} and "
            f"time={second!r}; or pass ignore={second!r}.",
        )
    time = np.select([is_right, is_left], [age, 0.0], lower)
    return time, np.select([is_right, is_left | ~has_upper], [np.inf, age], upper)


def window(
    search: Search, numbers: dict[str, Array], time: Array, upper: Array, origin: Array | None
) -> dict[str, Array]:
    """Return `entry` and `cutoff`, where the file gives a truncation age and perhaps its side."""
    found: dict[str, Array] = {
        role: numbers[role] for role in ("entry", "cutoff") if role in numbers
    }
    sides = search.roles.get("truncation_side")
    if sides is None and "truncation" not in numbers:
        return found
    side = np.full(len(time), "")
    if sides is not None and not sides.is_numeric:
        side = sides.codes.map(_truncation_side)[slice(None) if origin is None else origin]
    if (ages := numbers.get("truncation")) is not None:
        column = search.roles["truncation"]
        if some(np.isnan(ages)):
            raise column.fault("truncation", np.isnan(ages), "give an age, or leave it empty.")
        if not some(side != ""):
            side = np.where(ages > 0, _side_by_ages(column, ages, time, upper), "")
        found = {"entry": ages, "cutoff": ages}
    elif sides is None or sides.is_numeric:
        return found
    for role, own, none in ("entry", LEFT, 0.0), ("cutoff", RIGHT, np.inf):
        if role in found:
            found[role] = np.where((side == own) | (side == INTERVAL), found[role], none)
    return found


def _truncation_side(code: str) -> str:
    """Return the kind that a truncation code such as "l" or "right truncated" names, or else ""."""
    side = code.removesuffix(" truncated").removesuffix(" truncation")
    kind = spelled_kind({"l": LEFT, "r": RIGHT}.get(side, side))
    return "" if kind in (EXACT, None) else str(kind)


def _side_by_ages(column: Column, ages: Array, time: Array, upper: Array) -> str:
    """Infer whether truncation ages are left (before every lifetime) or right (after every one)."""
    is_given = ages > 0
    if not some(is_given & (ages > np.where(upper < np.inf, upper, time))):
        return LEFT
    if not some(is_given & (ages < upper)):
        return RIGHT
    raise ValueError(
        f"The ages in {column!r} lie before some times and after others. Pass entry={column!r} for "
        f"left truncation, or cutoff={column!r} for right truncation, to see the rows at fault."
    )


def from_lists(search: Search, numbers: dict[str, Array]) -> Rows:
    """Read a list of failure ages and a list of survivors' ages, which may differ in length."""
    parts = []
    for role, counted in ("time", "count"), ("suspensions", "n_suspended"):
        ages, count = numbers[role], numbers.get(counted, np.ones(search.table.n_rows))
        if counted in numbers and some(lost := np.isnan(ages) & (count > 0)):
            raise search.roles[role].fault(role, lost, "the row has a count, so give its age.")
        if counted in numbers and some(lost := ~np.isnan(ages) & search.roles[counted].missing):
            raise search.roles[counted].fault(
                counted, lost, "the row has an age, so give its count."
            )
        rows = np.flatnonzero(~np.isnan(ages))
        parts.append((rows, ages[rows], count[rows], np.full(len(rows), role == "time")))
    origin, time, count, event = map(np.concatenate, zip(*parts))
    return Rows({"time": time, "upper": np.where(event, time, np.inf), "count": count}, origin)


def from_tallies(search: Search, numbers: dict[str, Array]) -> Rows:
    """Read a life table, whose rows count the units that failed or were withdrawn at an age."""
    time, end = numbers["time"], numbers.get("upper", numbers["time"])
    n_failed = numbers.get("n_failed", np.ones(len(time)))
    if "upper" in numbers:
        end = np.where(np.isnan(end), np.inf, end)
        search.note("Units suspended within an interval are taken to have survived to its end.")
    last_seen = np.where(end < np.inf, end, time)
    start = numbers.get("last_inspected", time)
    if "n_inspected" in numbers:
        search.note("Each unit was inspected once, so a failure is left censored at that age.")
        start, n_survived = np.zeros(len(time)), numbers["n_inspected"] - n_failed
        _check_enough(search, "n_inspected", n_survived)
    else:
        n_survived = _n_suspended(search, numbers, n_failed)
    if not search.has("n_suspended", "n_at_risk", "n_inspected"):
        search.note("The file counts failures alone. Add a column of survivors if there were any.")
    count = np.column_stack([n_failed, n_survived]).ravel()
    kept = np.flatnonzero(count != 0)
    fields = {
        "time": np.column_stack([start, last_seen]).ravel()[kept],
        "upper": np.column_stack([end, np.full(len(end), np.inf)]).ravel()[kept],
        "count": count[kept],
    }
    return Rows(fields, kept // 2)


def _n_suspended(search: Search, numbers: dict[str, Array], n_failed: Array) -> Array:
    """Return the units withdrawn at each row of a life table, as given or from those at risk."""
    given, time = numbers.get("n_suspended"), numbers["time"]
    goes_on = np.append(np.diff(time) > 0, False)  # where the ages start again, so does a group
    at_risk = numbers.get("n_at_risk")
    if at_risk is None and given is not None and "n_suspended" not in search.named:
        at_risk = _at_risk_from_survivors(search, given, n_failed, goes_on)
        given = given if at_risk is None else None
    if at_risk is None:
        return np.zeros(len(time)) if given is None else given
    left = at_risk - n_failed - np.where(goes_on, np.roll(at_risk, -1), 0)
    _check_enough(search, "n_at_risk" if "n_at_risk" in numbers else "n_suspended", left)
    return left


def _at_risk_from_survivors(
    search: Search, given: Array, n_failed: Array, goes_on: Array
) -> Array | None:
    """Return the numbers at risk if the column `given` counts all remaining units, or else None.

    Under "survivors" a table may list those still working, and not those withdrawn at that age.
    Such a column falls by just the failures. `goes_on` marks the rows whose group continues.
    """
    falls = (given - np.roll(given, -1))[goes_on]
    if len(falls) < 2 or not some(falls):
        return None
    column = search.roles["n_suspended"]
    for at_risk, failures in (given + n_failed, np.roll(n_failed, -1)), (given, n_failed):
        if every(falls == failures[goes_on]):
            search.note(f"{column!r} is a running total of the units that are left.")
            return at_risk
    falls_enough = every(falls >= np.minimum(n_failed, np.roll(n_failed, -1))[goes_on])
    may_be_total = len(falls) > 2 and falls_enough and every(given[:-1] > 0)
    if may_be_total and not column.heading.is_of_censoring:
        raise ValueError(
            f"{column!r} falls from row to row. If it counts the units taken out at each age, pass "
            f"n_suspended={column!r}; if those on test just before it, n_at_risk={column!r}."
        )
    return None


def _check_enough(search: Search, role: str, left: Array) -> None:
    """Refuse a row of a life table that leaves a negative or missing number of units, `left`."""
    if not every(left >= 0):
        remedy = "that is fewer than the units that fail there or are on test later. Mend the row."
        raise search.roles[role].fault(role, ~(left >= 0), remedy)
