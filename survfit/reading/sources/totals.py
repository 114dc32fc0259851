"""Find and drop a table's rows of totals and averages, which are not units."""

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
#: A summary that is not a sum, such as an average, must be among this many last rows.
_LAST_ROWS = 8
#: Subtotals are looked for throughout a table of up to this many rows.
_MOST_SEARCHED = 10**5


def without_totals(table: Table) -> Table:
    """Drop the rows of totals. A label alone is not enough, as "total" may be a kind of surgery."""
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
    """Return whether the last row is an unlabelled total: it sums a column, and has empty cells.

    If it sums the ages but has no empty cell, it could be a unit, so it is kept with a warning.
    """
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
    """Return the row and column of each cell like "total". If over 1000, they are data."""
    start = 1 if table.n_rows <= _MOST_SEARCHED else table.n_rows - _LAST_ROWS
    found = []
    for column in table.columns:
        if column.parsed is None:
            cells = column.load_cells()[start:].tolist()
            labels = {cell for cell in set(cells) if _is_summary_label(cell)}
            found += [(k, column) for k, c in enumerate(cells, start) if labels and c in labels]
    return sorted(found, key=lambda each: each[0]) if len(found) <= 1000 else []


def _is_summary_label(cell: Any) -> bool:
    """Return whether the cell reads like the label of a summary row, such as "Total" or "Mean"."""
    return isinstance(cell, str) and len(cell) < 70 and bool(_LABEL.fullmatch(plain_text(cell)))


def _is_summary(table: Table, row: int, labelled: Column, earlier: list[int]) -> bool:
    """Return whether a row with a label like "total" in the column `labelled` is a summary.

    Its numbers or its empty cells must confirm the label. `earlier` are the summary rows above it.
    """
    if _adds_up(table, row, earlier):
        return True
    if labelled.is_numeric or labelled.is_dates:
        return _has_gaps(table, row)
    is_alone = some(labelled.cells.which == labelled.cells.which[row]) == 1
    if not is_alone or row < table.n_rows - _LAST_ROWS:
        return False
    return _has_gaps(table, row) or _is_statistic(table, row, earlier)


def _values_above(column: Column, row: int, earlier: list[int]) -> list[Array]:
    """Return the sets of values that a total in `row` could sum, given the subtotals `earlier`.

    They are the data above it, the data since the last subtotal, and everything above it.
    """
    above = column.values[:row]
    return [np.delete(above, earlier), above[earlier[-1] + 1 :], above] if earlier else [above]


def _adds_up(table: Table, row: int, earlier: list[int]) -> bool:
    """Return whether some number in the row is the sum of those above it, as in a row of totals."""
    return any(
        len(part) > 1 and np.isclose(np.nansum(part), column.values[row], rtol=1e-6, atol=0)
        for column in table.columns
        if column.is_numeric and column.values[row] > 1
        for part in _values_above(column, row, earlier)
        if np.nanmax(part, initial=0) < column.values[row]
    )


def _is_statistic(table: Table, row: int, earlier: list[int]) -> bool:
    """Return whether the row has the mean, median, min, max, SD or count of the numbers above."""
    for column in table.columns:
        above = _values_above(column, row, earlier)[0] if column.is_numeric else np.empty(0)
        if len(above := above[np.isfinite(above)]) > 1:
            usual = [above.mean(), np.median(above), above.min(), above.max(), above.std(ddof=1)]
            if some(np.isclose([*usual, len(above)], column.values[row], rtol=5e-3)):
                return True
    return False


def _has_gaps(table: Table, row: int) -> bool:
    """Return whether the row lacks a cell that the rows of data have, as summaries often do."""
    return any(
        column.missing[row] and not some(column.missing[: max(row - _LAST_ROWS, min(row, 3))])
        for column in table.columns
    )
