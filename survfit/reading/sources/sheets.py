"""What a worksheet shows that its cells' values do not: merged cells, hidden parts, durations."""

import re
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from typing import Any, NamedTuple

from ...common import require, warn
from ..cells import any_number, is_blank
from ..column import SERIALS, Column
from ..header import Row
from ..table import Table, column_of_cells

_MERGED = re.compile(rb"<(?:\w+:)?mergeCell\s[^<>]*?ref=[\"']([A-Z]+\d+:[A-Z]+\d+)")
_IS_HIDDEN = re.compile(rb"\shidden=[\"'](?:1|true)")
_MOST_LINES_SHOWN = 5


class Layout(NamedTuple):
    """A sheet's merged and hidden cells. Lines and columns count from 1, as in a spreadsheet."""

    #: Each merged range as its first column, first line, last column and last line.
    merged: list[tuple[int, int, int, int]]
    hidden_lines: set[int]
    #: Each run of hidden columns as its first and its last.
    hidden_columns: list[tuple[int, int]]


def read_layout(xml: bytes) -> Layout:
    """Read merged and hidden cells from a sheet's XML, as openpyxl omits them when streaming."""
    boundaries = require("openpyxl.utils", "excel").range_boundaries
    return Layout(
        [boundaries(each.decode()) for each in _MERGED.findall(xml)],
        {_integer_attribute(tag, b"r") for tag in _hidden_tags(xml, b"row")},
        [
            (_integer_attribute(tag, b"min"), _integer_attribute(tag, b"max"))
            for tag in _hidden_tags(xml, b"col")
        ],
    )


def _hidden_tags(xml: bytes, name: bytes) -> Iterator[bytes]:
    """Return the XML tags of a worksheet's hidden rows or columns; `name` is b"row" or b"col"."""
    tags = re.findall(rb"<(?:\w+:)?%b\s[^<>]*>" % name, xml) if _IS_HIDDEN.search(xml) else []
    return filter(_IS_HIDDEN.search, tags)


def _integer_attribute(tag: bytes, name: bytes) -> int:
    """Return the whole number in an XML tag's attribute `name`, or 0 if the tag has none."""
    found = re.search(rb"\s%b=[\"'](\d+)" % name, tag)
    return int(found[1]) if found else 0


def fill_down(rows: dict[int, list[Any]], layout: Layout) -> None:
    """Copy a merged cell's value, which is stored in its first row only, to its other rows.

    A row with nothing of its own stays empty, since it only makes the row above it taller.
    """
    last_line = max(rows, default=0)
    for left, top, _, bottom in layout.merged:
        if len(rows.get(top, ())) < left:
            continue
        for line in range(top + 1, min(bottom, last_line) + 1):
            if not all(map(is_blank, cells := rows.get(line, []))):
                cells += [""] * (left - len(cells))
                cells[left - 1] = rows[top][left - 1]


def fill_across(rows: list[Row], layout: Layout, after_line: int, width: int) -> None:
    """Below the header, a cell merged across columns holds for each of them."""
    by_line = dict(rows)
    for left, top, right, bottom in layout.merged:
        if left >= (right := min(right, width)) or top <= after_line:
            continue
        for line in range(top, min(bottom, rows[-1][0]) + 1):
            if len(cells := by_line.get(line, [])) >= left:
                cells[left:right] = [cells[left - 1]] * (right - left)


def report_layout(table: Table, layout: Layout, lines: list[int]) -> None:
    """Say what was merged or hidden among the `lines` of data."""
    merged = [each for each in layout.merged if each[1] >= lines[0]]
    if merged:
        table.notes.append("A merged cell holds for every row and column that it covers.")
    filled = set(lines)
    merged_down = {left for left, top, _, bottom in merged if bottom > top and top + 1 in filled}
    for column in table.columns:
        number = column.position + 1
        column.is_merged = number in merged_down
        column.is_hidden = any(first <= number <= last for first, last in layout.hidden_columns)
    if hidden := sorted(layout.hidden_lines & filled):
        shown = ", ".join(map(str, hidden[:_MOST_LINES_SHOWN]))
        shown += ", ..." * (len(hidden) > _MOST_LINES_SHOWN)
        table.notes.append(f"Hidden rows are read like the others ({len(hidden)}: line {shown}).")
        warn(f"{table.notes[-1]} To leave them out, delete them from the sheet.")


def check_used_columns(table: Table, roles: dict[str, Column]) -> None:
    """Refuse merged cells in a column of counts, and warn if a hidden column was given a role."""
    for role, column in roles.items():
        if column.is_merged and (role in ("count", "removed", "shipped") or role[:2] == "n_"):
            raise ValueError(
                f"{column!r} has a cell merged over several rows, which may count the units of "
                "each row or of all together. Unmerge it, and give each row its own number."
            )
        if column.is_hidden:
            table.notes.append(f"The hidden column {column!r} is read as {role}.")
            warn(f"{table.notes[-1]} If it is out of date, pass ignore={column!r}.")


def spans_as_hours(table: Table) -> None:
    """Convert the columns of durations, in the format [h]:mm, to the hours that the sheet shows."""
    for j, column in enumerate(table.columns):
        if any(isinstance(cell, timedelta) for cell in column.cells.items):
            hours = column.cells.map(lambda cell: _in_hours(cell, table.counts_from_1904), object)
            table.columns[j] = column_of_cells(column.name, column.position, hours)
            table.columns[j].span_unit = "hours"


def _in_hours(cell: Any, counts_from_1904: bool) -> Any:
    """Convert one cell of a workbook's column of durations to a number of hours."""
    # A span in the format h:mm arrives as a time of day, or from 24 hours on as a very early date.
    if isinstance(cell, time | datetime):
        excel = require("openpyxl.utils.datetime", "excel")
        days = excel.to_excel(cell, excel.MAC_EPOCH if counts_from_1904 else excel.WINDOWS_EPOCH)
        cell = timedelta(days=days) if days < SERIALS[0] else cell
    if isinstance(cell, timedelta):
        return cell / timedelta(hours=1)
    # Among spans a plain number may be hours or days. As text it is refused, with its line.
    return f"{cell}, not as [h]:mm" if 0 < (any_number(cell) or 0) < float("inf") else cell
