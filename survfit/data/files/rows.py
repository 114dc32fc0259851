"""From a file's bytes to rows of cells, each with its line number."""

import codecs
import csv
import io
import zipfile
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...common import require, suggestion

MOST_BYTES = 500 * 10**6
MOST_UNPACKED_BYTES = 1000 * 10**6
MOST_CELLS = 50 * 10**6
Row = tuple[int, list[Any]]
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    # A pipe has no size, so the read is bounded too.
    if path.stat().st_size <= MOST_BYTES:
        with path.open("rb") as file:
            content = file.read(max(path.stat().st_size, 0 if path.is_file() else MOST_BYTES) + 1)
        if len(content) <= MOST_BYTES:
            return content
    raise ValueError(
        f"The file is over the size limit of {MOST_BYTES // 10**6} MB. Read it with pandas, and "
        "pass the columns to make_survival."
    )


def decode(content: bytes, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its code page had to be assumed."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(
            "This is an old .xls workbook, or one with a password. Save it as .xlsx or CSV."
        )
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    start = content[:2000]
    if encoding is None and marked is None and start.count(0) > len(start) / 4:
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    assumed = False
    try:
        text = content.decode(encoding or marked or "utf-8")
    except LookupError:
        raise ValueError(f"Unknown encoding {encoding!r}. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeError as error:
        if encoding or marked:
            raise ValueError(
                f"The file is not {encoding or marked} text ({error}). Set encoding."
            ) from None
        text, assumed = content.decode("cp1252", "replace"), True
    if "\0" in text:
        raise ValueError(
            "The file is not text or an .xlsx workbook. Save it as CSV, or set encoding."
        )
    return text.lstrip("\ufeff").rstrip("\x1a"), assumed


def _reader(text: str, delimiter: str, strict: bool = False) -> Any:
    source = io.StringIO(text, newline="")
    return csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=strict)


def loose_rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows as well as they can be read, each with its last line."""
    rows = _reader(text, delimiter)
    return ((rows.line_num, cells) for cells in rows)


def text_rows(text: str, delimiter: str) -> Iterator[Row]:
    line, is_checked = 0, False
    try:
        for last, cells in loose_rows(text, delimiter):
            # A cell may span lines, but so does a stray quotation mark, which swallows rows.
            if last > line + 1 and not is_checked:
                deque(_reader(text, delimiter, strict=True), maxlen=0)
                is_checked = True
            yield (line := last), cells
    except csv.Error as error:
        raise ValueError(
            f"Line {line + 1} or a later one cannot be read ({error}). Look for a stray quotation "
            "mark."
        ) from None


def workbook_sheets(content: bytes, sheet: str | int | None) -> dict[str, list[Row]]:
    """The rows of the chosen sheet, or of every visible one."""
    openpyxl = require("openpyxl", "excel")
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
    try:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        names = [each.title for each in book.worksheets]
        chosen = [
            each
            for number, each in enumerate(book.worksheets)
            if sheet in (each.title, number) or (sheet is None and each.sheet_state == "visible")
        ]
        sheets = {each.title: _sheet_rows(each) for each in chosen}
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise ValueError(
            f"The file cannot be read as an .xlsx workbook ({error}). Save it as CSV."
        ) from None
    if not sheets:
        raise ValueError(f"The workbook has no sheet {sheet!r}. {suggestion(sheet, names)}")
    return sheets


def _sheet_rows(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # the size that a sheet declares is often wrong
    rows, cells = [], 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells += max(len(values), 20)
        if cells > MOST_CELLS:
            raise ValueError(f"it is over the size limit of {MOST_CELLS} cells")
        if values.count(None) < len(values):
            rows.append((line, ["" if each is None else each for each in values]))
    return rows
