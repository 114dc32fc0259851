"""Rows of totals and averages, which are not units."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from ...common import Array, some, warn
from ..cells import plain_text
from ..column import Column
from ..table import Table

_LABEL = re.compile(
    r"(?:.{0,40} )?(?:sub-?)?totals?(?: .{0,20})?:?|(?:sum|summe|gesamt|average|avg|mean|median|"
    r"min|max|minimum|maximum|count|std\.? ?dev|stdev):?"
)
_LAST_ROWS = 8
#: Subtotals are looked for throughout a table of up to this many rows.
_MOST_SEARCHED = 10**5


def without_totals(table: Table) -> Table:
    """A label alone is not enough, since "total" may be a kind of operation."""
    found: list[int] = []
    for row, column in _labelled_rows(table):
        if row not in found and _is_summary(table, row, column, found):
            found.append(row)
    if not found and _ends_in_a_bare_total(table):
        found.append(table.n_rows - 1)
    if not found:
        return table
    places = ", ".join(table.place(row) for row in found[:5]) + ", ..." * (len(found) > 5)
    table.notes.append(f"A total or average is skipped: {places}.")
    return table.take(np.delete(np.arange(table.n_rows), found))


def _ends_in_a_bare_total(table: Table) -> bool:
    last = table.n_rows - 1
    if last < 3 or not _adds_up(table, last, []):
        return False
    if _has_gaps(table, last):
        return True
    # A count of survivors may well equal that of the failures; an age seldom does so.
    ages = [column for column in table.columns if column.heading.time_rank is not None]
    is_telling = last > 4 or sum(column.is_numeric for column in table.columns) == 1
    if is_telling and _adds_up(replace(table, columns=ages or table.columns), last, []):
        warn(f"In {table.place(last)} a number is the sum of those above. If a total, delete it.")
    return False


def _labelled_rows(table: Table) -> list[tuple[int, Column]]:
    start = 1 if table.n_rows <= _MOST_SEARCHED else table.n_rows - _LAST_ROWS
    found = []
    for column in table.columns:
        if column.parsed is None:
            cells = column.load_cells()[start:].tolist()
            labels = {cell for cell in set(cells) if _is_label(cell)}
            found += [(k, column) for k, c in enumerate(cells, start) if labels and c in labels]
    return sorted(found, key=lambda each: each[0]) if len(found) <= 1000 else []


def _is_label(cell: Any) -> bool:
    return isinstance(cell, str) and len(cell) < 70 and bool(_LABEL.fullmatch(plain_text(cell)))


def _is_summary(table: Table, row: int, labelled: Column, earlier: list[int]) -> bool:
    if labelled.is_numeric or labelled.is_dates:
        return _adds_up(table, row, earlier) or _has_gaps(table, row)
    if _adds_up(table, row, earlier):
        return True
    is_alone = some(labelled.cells.which == labelled.cells.which[row]) == 1
    return (
        is_alone
        and row >= table.n_rows - _LAST_ROWS
        and (_has_gaps(table, row) or _is_statistic(table, row, earlier))
    )


def _above(column: Column, row: int, earlier: list[int]) -> list[Array]:
    """The values above a row: without subtotals, since the last of those, and with them."""
    above = np.delete(column.values[:row], earlier) if earlier else column.values[:row]
    return (
        [above, column.values[earlier[-1] + 1 : row], column.values[:row]] if earlier else [above]
    )


def _adds_up(table: Table, row: int, earlier: list[int]) -> bool:
    return any(
        len(part) > 1 and np.isclose(np.nansum(part), column.values[row], rtol=1e-6, atol=0)
        for column in table.columns
        if column.is_numeric and column.values[row] > 1
        for part in _above(column, row, earlier)
        if np.nanmax(part, initial=0) < column.values[row]
    )


def _is_statistic(table: Table, row: int, earlier: list[int]) -> bool:
    for column in table.columns:
        above = _above(column, row, earlier)[0] if column.is_numeric else np.empty(0)
        if len(above := above[np.isfinite(above)]) > 1:
            usual = [above.mean(), np.median(above), above.min(), above.max(), above.std(ddof=1)]
            if some(np.isclose([*usual, len(above)], column.values[row], rtol=5e-3)):
                return True
    return False


def _has_gaps(table: Table, row: int) -> bool:
    """Whether it lacks a cell that the rows of data have."""
    return any(
        column.missing[row] and not some(column.missing[: max(row - _LAST_ROWS, min(row, 3))])
        for column in table.columns
    )
