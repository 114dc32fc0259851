"""Excel workbooks."""

import io
import re
import zipfile
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...common import require, suggestion
from ..header import HEAD, Row, find_header, no_table
from ..table import Table, rows_of_data, table_of_rows
from . import source
from .sheets import Layout, fill_across, fill_down, read_layout, report_layout, spans_as_hours

MOST_UNPACKED_BYTES = 1000 * 10**6
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")


@dataclass(frozen=True)
class Uncomputed:
    """A formula that has no stored value."""

    sheet: str
    cell: str

    def __str__(self) -> str:
        return "?"  # it looks like a missing value until `check_computed` refuses it


class Workbook(NamedTuple):
    rows: dict[str, list[Row]]
    layouts: dict[str, Layout]
    #: The names of the hidden sheets that were passed over.
    hidden: list[str]
    counts_from_1904: bool


def read_workbook(content: bytes, wanted: Collection[str], sheet: str | int | None) -> Table:
    """Read the chosen sheet, or else the one sheet that holds a table of lifetimes."""
    book = _load(content, sheet)
    sheets = book.rows
    headers = {name: find_header(rows[:HEAD], wanted) for name, rows in sheets.items()}
    found = {name: header for name, header in headers.items() if header}
    if not found:
        raise no_table(next(iter(sheets.values())))
    # Notes have no numbers, and a summary has no known names over them.
    ranks = {
        name: (each.has_values, each.names is not None and each.score[1] > 0)
        for name, each in found.items()
    }
    best = [name for name in found if ranks[name] == max(ranks.values())]
    if len(best) > 1:
        raise ValueError(
            f"The sheets {', '.join(map(repr, best))} all hold lifetimes. Choose one with sheet=."
        )
    rows, header, layout = sheets[best[0]], found[best[0]], book.layouts[best[0]]
    fill_across(rows, layout, header.last_line, len(header.names or rows[-1][1]))
    table = table_of_rows(rows, header)
    table.counts_from_1904 = book.counts_from_1904
    spans_as_hours(table)
    report_layout(table, layout, [line for line, _ in rows_of_data(rows, header)])
    table.notes += [f"The hidden sheet {name!r} is not read." for name in book.hidden]
    if len(found) > 1:
        table.notes.append(f"Only the sheet {best[0]!r} is read.")
    return table


def check_computed(table: Table, ignored: Collection[Any]) -> None:
    """Refuse a formula that has no stored value, unless its column is ignored."""
    for column in table.columns:
        for cell in () if column in ignored else column.cells.items:
            if isinstance(cell, Uncomputed):
                raise ValueError(
                    f"The cell {cell.cell} of the sheet {cell.sheet!r} is a formula with no stored "
                    "value. Open the workbook in a spreadsheet program and save it, which stores "
                    f"the values; or, if that column is not needed, pass ignore={column!r}."
                )


def _load(content: bytes, sheet: str | int | None) -> Workbook:
    """Load the rows and layout of the chosen sheet, or of every visible sheet if none is chosen."""
    openpyxl = require("openpyxl", "excel")
    _check_size(content)
    try:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        names = [each.title for each in book.worksheets]
        if isinstance(sheet, str) and sheet not in names and sheet.isdecimal():
            sheet = int(sheet)
        sheets = {
            each.title: _sheet_rows(each)
            for number, each in enumerate(book.worksheets)
            if sheet in (each.title, number) or (sheet is None and each.sheet_state == "visible")
        }
        _mark_uncomputed(openpyxl, content, book, sheets)
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            layouts = {
                name: read_layout(archive.read(book[name]._worksheet_path)) for name in sheets
            }
    except MemoryError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise ValueError(
            f"The file cannot be read as an .xlsx workbook ({error}). Save it as CSV."
        ) from None
    if not sheets:
        raise ValueError(f"The workbook has no sheet {sheet!r}. {suggestion(sheet, names)}")
    for name, rows in sheets.items():
        fill_down(rows, layouts[name])
    hidden = [name for name in names if name not in sheets and sheet is None]
    lines = {name: list(rows.items()) for name, rows in sheets.items()}
    return Workbook(lines, layouts, hidden, book.epoch.year == 1904)


def _check_size(content: bytes) -> None:
    """Refuse a workbook that is a damaged zip archive, or would unpack beyond the size limit."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(each.file_size for each in archive.infolist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise ValueError(f"The workbook is damaged ({error}). Save it again.") from None
    if unpacked > MOST_UNPACKED_BYTES:
        raise ValueError(
            f"The workbook unpacks to {unpacked // 10**6} MB, over the size limit of "
            f"{MOST_UNPACKED_BYTES // 10**6} MB. Save the sheet as CSV."
        )


def _sheet_rows(sheet: Any) -> dict[int, list[Any]]:
    """Return a worksheet's cells by line number, with "" if empty. Refuse too large a sheet."""
    sheet.reset_dimensions()  # the size that a sheet declares is often wrong
    rows, n_cells = {}, 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        n_cells += max(len(values), 20)
        if n_cells > source.MOST_CELLS:
            raise ValueError(f"it is over the size limit of {source.MOST_CELLS} cells")
        if values:
            rows[line] = ["" if each is None else each for each in values]
    return rows


def _mark_uncomputed(
    openpyxl: Any, content: bytes, book: Any, sheets: dict[str, dict[int, list[Any]]]
) -> None:
    """Put `Uncomputed` in each cell of `sheets` whose formula has never been evaluated.

    A program that writes a formula stores no value, or else 0 and a request to compute it. Neither
    may be read as data.
    """
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = [name for name in archive.namelist() if name.endswith(".xml")]
        if not any(_FORMULA.search(archive.read(name)) for name in parts if "sheet" in name):
            return
        settings = b"".join(archive.read(name) for name in parts if name.endswith("workbook.xml"))
    written = openpyxl.load_workbook(io.BytesIO(content), read_only=True)
    for name, rows in sheets.items():
        written[name].reset_dimensions()
        formulas = [
            (formula, stored)
            for pair in zip(written[name].iter_rows(), book[name].iter_rows())
            for formula, stored in zip(*pair)
            if formula.data_type == "f"
        ]
        are_zero = b'fullCalcOnLoad="1"' in settings and all(c.value == 0 for _, c in formulas)
        for formula, stored in formulas:
            # A formula that gives empty text is stored with the type "str".
            if are_zero or (stored.value is None and stored.data_type != "str"):
                rows[formula.row][formula.column - 1] = Uncomputed(name, formula.coordinate)
