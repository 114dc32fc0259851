"""Warranty tables: a row for each period's shipments, and a column for each period's returns."""

import re
from typing import Any

import numpy as np

from ...common import Array, every, some, warn
from .. import headings as words
from ..cells import is_like_a_date, plain_text
from ..column import Column
from ..search import Search
from .dates import MONTHS, SHORT_MONTHS, moment
from .fields import Rows


def find_shipments(search: Search) -> list[Column]:
    """Find the shipments of a warranty table and return its columns of returns, or else []."""
    if search.named - {"shipped"}:
        return []

    def returns_after(shipped: Column) -> list[Column]:
        later = search.where(lambda column: column.position > shipped.position)
        return [
            c for c in later if (c.is_whole or c.is_empty) and _period(c.heading.text) is not None
        ]

    def is_shipped(column: Column) -> bool:
        is_named = column.heading.has(words.SHIPPED, words.COUNT, {"units", "service", "installed"})
        if not is_named or column.heading.has(words.DATE, words.PERIODS) or not column.is_whole:
            return False
        returns = returns_after(column)
        others = [each for each in search.table.columns if each not in returns]
        has_times = any(
            each.heading.time_rank in range(words.USUAL + 1) and each.position > column.position
            for each in others
        )
        return len(returns) >= 2 and len(others) <= 4 and not has_times

    search.find("shipped", is_shipped)
    if not search.has("shipped"):
        return []
    if not (returns := returns_after(search.roles["shipped"])):
        raise ValueError(
            f"No periods of return were found to the right of {search.roles['shipped']!r}. Head "
            "them like 'Jul 2024', '2024-07', '2024 Q3' or with numbers."
        )
    search.free = [column for column in search.free if column not in returns]
    return returns


def _period(label: Any) -> tuple[str, int] | None:
    """Parse a label such as "Jul 2024" or "2024 Q3" into its kind of period and a running number.

    Consecutive periods get consecutive numbers, but every full date gets 0. Other text gives None.
    """
    text = plain_text(label)
    month = re.fullmatch(r"([a-z]{3,9})\.?[-/ ']*([0-9]{4}|[0-9]{2})?", text)
    if month and any(name.startswith(month[1]) for name in MONTHS):
        number = SHORT_MONTHS.index(month[1][:3])
        year = int(month[2] or 0) + 2000 * (len(month[2] or "") == 2)
        return ("months", 12 * year + number) if month[2] else ("month names", number)
    if found := re.fullmatch(r"([0-9]{1,2})[-/.]([0-9]{4})", text):
        return "months", 12 * int(found[2]) + int(found[1]) - 1
    if found := re.fullmatch(r"((?:19|20)[0-9]{2})[-/.m]?(0[1-9]|1[0-2])", text):
        return "months", 12 * int(found[1]) + int(found[2]) - 1
    quarter = re.search(r"q([1-4])", text)
    if quarter and (found := re.search(r"[0-9]{4}", text.replace(quarter[0], " "))):
        return "quarters", 4 * int(found[0]) + int(quarter[1])
    if is_like_a_date(label):
        return "dates", 0
    names = "month|week|year|quarter|period|age|mis|m|w|q|p"
    found = re.fullmatch(rf"(?:(?:{names})[ _]?)?([0-9]{{1,4}})(?:\.0)?(?: ?(?:{names})s?)?", text)
    return ("periods", int(found[1])) if found else None


def _period_numbers(
    labels: list[Any], n_shipped: int, dayfirst: bool | None
) -> tuple[str, Array] | None:
    """Put period labels on one time axis: return its unit and each label's number, or None.

    The first `n_shipped` labels are periods of shipment, and the rest are periods of return. The
    result is None unless they are all of one kind.
    """
    periods = [_period(label) for label in labels]
    kinds = {each and each[0] for each in periods}
    if len(kinds) != 1 or None in kinds:
        return None
    (kind,), places = kinds, np.array([each[1] for each in periods if each])
    if kind == "dates":
        return _period_numbers_of_dates(labels, dayfirst)
    if kind == "month names":  # without years, each label is the next month of that name
        shipped, returned = (
            np.append(0, np.cumsum(np.diff(part) % 12)) for part in np.split(places, [n_shipped])
        )
        return "months", np.append(shipped, returned + (places[n_shipped] - places[0]) % 12)
    return str(kind), places


def _period_numbers_of_dates(labels: list[Any], dayfirst: bool | None) -> tuple[str, Array] | None:
    """Number dates in months if they are monthly, or else in weeks or days; None if ambiguous."""
    readings = [
        [moment(label, order) for label in labels]
        for order in ((True, False) if dayfirst is None else (dayfirst,))
    ]
    valid: list[Any] = [each for each in readings if None not in each]
    for dates in valid:
        months = np.array([12 * each.year + each.month for each in dates])
        is_one_a_month = len(set(months)) == len({each.date() for each in dates})
        if is_one_a_month and 1 in np.diff(np.unique(months)):
            return "months", months
    if not valid or valid[0] != valid[-1]:
        return None
    days = np.array([each.toordinal() for each in valid[0]])
    return ("weeks", (days - days[0]) // 7) if every((days - days[0]) % 7 == 0) else ("days", days)


def from_warranty_table(
    search: Search, returns: list[Column], decimal: str, dayfirst: bool | None
) -> Rows:
    """Return a row for each cell with returns, and one for each shipment's survivors."""
    shipped = search.roles["shipped"].numbers("shipped", decimal)
    counts = np.column_stack([column.numbers(f"column {column!r}", decimal) for column in returns])
    unit, ages = _ages_of_cells(search, returns, counts, dayfirst)
    if some(early := (ages < 0) & (counts > 0)):
        j = int(np.argwhere(early)[0, 1])
        raise returns[j].fault(f"column {returns[j]!r}", early[:, j], "it is before the shipment.")
    watched, counts = _follow_up_ages(search, ages, counts), np.nan_to_num(counts)
    survivors = shipped - counts.sum(axis=1)
    if not every(survivors >= 0):
        remedy = "it must be at least the row's returns, which are for each period, not cumulative."
        raise search.roles["shipped"].fault("shipped", ~(survivors >= 0), remedy)
    _warn_if_cumulative(counts, (ages[:, :-1] > 0) & (ages[:, 1:] <= watched[:, None]))
    search.note(
        f"Ages are in whole {unit}: a return one period after its shipment has the age 1, and the "
        "survivors have the age of the last period of returns."
    )
    if some(counts[ages == 0]):
        search.note("A return in the period of its shipment is left censored at half a period.")
        watched = np.where((watched == 0) & (ages == 0).any(axis=1), 0.5, watched)
    time, count = np.column_stack([ages, watched]), np.column_stack([counts, survivors])
    upper = np.column_stack([np.maximum(ages, 0.5), np.full(len(ages), np.inf)])
    rows, cells = np.nonzero(count)
    fields = {"time": time, "upper": upper, "count": count}
    return Rows({k: v[rows, cells] for k, v in fields.items()} | {"follow_up": watched[rows]}, rows)


def _ages_of_cells(
    search: Search, returns: list[Column], counts: Array, dayfirst: bool | None
) -> tuple[str, Array]:
    """Return the unit of time, and the age since shipment of each cell of a warranty table.

    The columns of returns are headed either by calendar periods or by the ages themselves.
    """
    names, n_rows = [column.heading.text for column in returns], len(counts)
    own = [_period(name) or ("", 0) for name in names]
    is_empty = np.isnan(counts)
    counts_from_one = {kind for kind, _ in own} == {"periods"} and own[0][1] <= 1
    if counts_from_one and is_empty[-1, -1] and not is_empty[-1, 0]:
        return "periods", np.tile([float(place) for _, place in own], (n_rows, 1))
    for column in search.where(lambda c: c.position < returns[0].position):
        labels = [column.cell(row) for row in range(n_rows)]
        if found := _period_numbers(labels + names, n_rows, dayfirst):
            search.give("period", column)
            unit, places = found
            ages = (places[n_rows:] - places[:n_rows, None]).astype(float)
            step = np.diff(np.unique(places)).min(initial=10**6)
            if ages[:, 0].max() > step:
                raise ValueError(
                    f"The returns begin in {names[0]!r}, over a period after the first shipment, "
                    "so the earlier ones are unknown. Add their columns, with 0 if there were none."
                )
            return unit, ages
    raise ValueError(
        f"This looks like a warranty table, but no column names the periods of shipment as the "
        f"headings {names[:3]} name those of return. Write both alike, such as '2024-07'."
    )


def _follow_up_ages(search: Search, ages: Array, counts: Array) -> Array:
    """Return the last age at which each shipment's returns were counted, its censoring age."""
    whole = np.maximum(ages.max(axis=1), 0)
    filled = np.where(np.isnan(counts), 0, np.maximum(ages, 0)).max(axis=1)
    if not search.has("period"):
        return filled
    is_cut = filled < whole
    if some(is_cut) > 1 and every(filled == np.minimum(whole, filled.max())):
        search.note(f"Cells beyond the age {filled.max():g} are empty, so the warranty ends there.")
        return filled
    return whole


def _warn_if_cumulative(counts: Array, is_step: Array) -> None:
    """Warn if returns never fall along a row, since they are then probably running totals.

    `is_step` marks the pairs of neighbouring cells that were both observed.
    """
    steps = np.diff(counts, axis=1)[is_step]
    if len(steps) >= 15 and every(steps >= 0) and some(steps):
        warn("The returns never fall along a row. They must be for each period, not cumulative.")
