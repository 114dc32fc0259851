"""Delimited text. pandas parses it; the csv module reads only the top, and explains faults."""

import csv
import io
import re
from collections import Counter, deque
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from ...common import Array
from ..cells import any_number, decisive_mark, is_blank, is_like_a_value
from ..column import Column
from ..header import HEAD, Header, Row, find_header, no_table
from ..table import Table, column_names, header_notes, table_of_rows

_CHUNK_CELLS = 2**18
#: From version 3.1 pandas reads every number exactly. Before that it does so only on request,
#: and slowly, so a file above this size is read the quick way, which can be off in the 16th digit.
_EXACT_BYTES = 2**20
_IS_PANDAS_EXACT = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
_MISSING = ["", "NA", "N/A", "NaN", "nan", "NULL", "#N/A", "*", "."]
#: Columns may be separated by any spaces, or by two or more. Each pattern matches one cell.
_SPACINGS = {" ": re.compile(r'"[^"]*"|\S+'), "  ": re.compile(r"\S+(?: \S+)*")}


def read_text(
    content: bytes, wanted: Collection[str], delimiter: str | None, decimal: str | None
) -> Table:
    """Find the delimiter and header of UTF-8 text, and read it. `wanted` are the user's names."""
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise ValueError(f"delimiter must be one character, such as ';'; got {delimiter!r}.")
    # Tabs and semicolons come first: with one column nothing is split, and a decimal comma lives.
    marks = [delimiter] if delimiter else ["\t", ";", ",", "|", *_SPACINGS]
    tops = {mark: _first_rows(content, mark) for mark in marks}
    headers = {
        mark: header
        for mark, rows in tops.items()
        if (header := find_header(rows, wanted))
        and (delimiter or _is_plausible_delimiter(mark, rows, header, decimal))
    }
    if not headers:
        raise no_table(tops[delimiter or ","])
    # Under a wrong delimiter each line is one cell of text, and any of them can look like a name.
    mark = max(headers, key=lambda each: (headers[each].has_values, headers[each].score))
    header = _with_row_names(headers[mark], tops[mark], mark)
    table = None if mark in _SPACINGS else _parse_with_pandas(content, mark, header, tops[mark])
    table = table or table_of_rows(_checked_rows(content, mark, header), header)
    table.delimiter = mark
    return table


def _lines(content: bytes) -> Iterator[str]:
    """Iterate over the lines of UTF-8 content without decoding it all, keeping their endings."""
    return io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="")


def _csv_reader(content: bytes, mark: str, strict: bool = False) -> Any:
    """Return a csv reader of the content. With `strict`, bad quoting raises an error."""
    return csv.reader(_lines(content), delimiter=mark, skipinitialspace=True, strict=strict)


def _split_rows(content: bytes, mark: str) -> Iterator[Row]:
    """Split the text leniently at the delimiter `mark`, giving each row's last line and cells."""
    if mark in _SPACINGS:
        split = map(_SPACINGS[mark].findall, _lines(content))
        return enumerate(([cell.strip('"') for cell in cells] for cells in split), 1)
    reader = _csv_reader(content, mark)
    return ((reader.line_num, cells) for cells in reader)


def _first_rows(content: bytes, mark: str) -> list[Row]:
    """Return the first non-empty rows under a trial delimiter, in which to look for the header."""
    rows: list[Row] = []
    with suppress(csv.Error):  # under the right delimiter, `_checked_rows` explains it
        rows.extend(islice((row for row in _split_rows(content, mark) if row[1]), HEAD))
    return rows


def _below_header(rows: list[Row], header: Header) -> list[list[Any]]:
    """Return the cells of the rows that follow the header, which are the data."""
    return [cells for line, cells in rows if line > header.last_line]


def _is_plausible_delimiter(
    mark: str, rows: list[Row], header: Header, decimal: str | None
) -> bool:
    """Return whether `mark` could be the file's delimiter, given the rows that it produces.

    Spaces also occur within names and numbers, so they must split the rows evenly.
    """
    if mark not in _SPACINGS:
        if header.names is None:
            return mark != decimal
        return len(header.names) > 1 or not _is_unsplit(
            header.names[0], _below_header(rows, header)
        )
    body = _below_header(rows, header)
    width, count = (Counter(map(len, body)).most_common(1) or [(0, 0)])[0]
    is_one_cell = all(any_number(" ".join(cells)) is not None for cells in body)
    has_delimiter = any(re.search("[;|]|,$|[^0-9],", cell) for cell in (body or [[]])[-1][:2])
    if width < 2 or count < 0.8 * len(body) or is_one_cell or has_delimiter:
        return False
    return header.names is None or len(header.names) == width or _has_row_names(header, body)


def _is_unsplit(name: str, body: list[list[Any]]) -> bool:
    """Return whether a table of one column, headed `name`, is really several split by commas.

    R leaves its row numbers unnamed, so ",hours" is two columns and has no decimal comma.
    """
    if name.startswith(","):
        return True
    return "," in name and sum(any_number(cells[0]) is None for cells in body) > len(body) / 2


def _has_row_names(header: Header, body: list[list[Any]]) -> bool:
    """Return whether each row starts with an unheaded row number, as from R's write.table."""
    if header.names is None or len(body) < 2:
        return False
    is_longer = all(len(cells) == len(header.names) + 1 and cells[-1] for cells in body)
    numbers = [int(cells[0]) for cells in body if is_longer and cells[0].isdecimal()]
    return len(numbers) == len(body) and numbers == list(range(1, len(body) + 1))


def _with_row_names(header: Header, rows: list[Row], mark: str) -> Header:
    """Add a blank first name to the header if the rows start with R's unheaded row numbers."""
    if mark != "," and _has_row_names(header, _below_header(rows, header)):
        return header._replace(names=["", *(header.names or [])])
    return header


def _checked_rows(content: bytes, mark: str, header: Header) -> Iterator[Row]:
    """Yield every row, and raise for a stray quotation mark or an uneven space-separated line."""
    line, is_checked, width = 0, False, len(header.names or ())
    try:
        for last, cells in _split_rows(content, mark):
            # A cell may span lines, but so does a stray quotation mark, which swallows rows.
            if last > line + 1 and not is_checked:
                deque(_csv_reader(content, mark, strict=True), maxlen=0)
                is_checked = True
            if mark in _SPACINGS and cells and last > header.last_line:
                width = width or len(cells)
                if len(cells) != width:
                    raise ValueError(
                        f"Line {last} has {len(cells)} cells, not {width}. Between spaces an empty "
                        "cell cannot be seen, so write NA in it; and quote a cell that has spaces."
                    )
            yield (line := last), cells
    except csv.Error as error:
        raise ValueError(
            f"Line {line + 1} or a later one cannot be read ({error}). Look for a stray quotation "
            "mark."
        ) from None


def _parse_with_pandas(content: bytes, mark: str, header: Header, top: list[Row]) -> Table | None:
    """Read the table quickly with pandas, or return None so that the slower reader takes over.

    It gives up unless every row is one line, is not empty and has no more cells than the header.
    """
    body = [cells for cells in _below_header(top, header) if not all(map(is_blank, cells))]
    if not body or not mark.isascii():
        return None
    names = column_names(header, max(map(len, body)))
    samples = [[cells[j] if j < len(cells) else "" for cells in body] for j in range(len(names))]
    numbers = (cell for cells in body[:20] for cell in cells if is_like_a_value(cell))
    decimal = "." if mark == "," else decisive_mark(numbers) or "."
    start = sum(len(line.encode()) for line in islice(_lines(content), header.last_line))
    # pandas can drop a row's surplus cells in silence, so a spare column catches them.
    read = partial(_read_chunks, content, start, mark, len(names) + 1, decimal)
    try:
        arrays = _joined_columns(read(na_values=_MISSING), len(names))
    except (pd.errors.ParserError, pd.errors.EmptyDataError, _TooManyCells):
        return None
    n_rows = len(arrays[0])
    if _has_empty_rows(arrays) or (b'"' in content and n_rows != _count_lines(content, start)):
        return None

    def cells_of(j: int) -> Array:
        if arrays[j].dtype == object and pd.api.types.infer_dtype(arrays[j], False) == "string":
            return arrays[j]
        chunks = read(dtype={j: object}, na_filter=False)
        return np.concatenate([chunk[j].to_numpy() for chunk in chunks])

    def place(row: int) -> str:
        rows = _split_rows(content, mark)
        lines = (k for k, cells in rows if k > header.last_line and not all(map(is_blank, cells)))
        return f"line {next(islice(lines, row, None))}"

    columns = [
        Column(
            name,
            j,
            samples[j],
            partial(cells_of, j),
            arrays[j] if arrays[j].dtype.kind in "if" else None,
            decimal if arrays[j].dtype.kind == "f" else None,
        )
        for j, name in enumerate(names)
    ]
    return Table(columns, n_rows, place, notes=header_notes(header))


class _TooManyCells(Exception):
    """A row has more cells than the header has names."""


def _read_chunks(
    content: bytes, start: int, mark: str, width: int, decimal: str, **options: Any
) -> Iterator[pd.DataFrame]:
    """Parse the text from the byte `start` into `width` columns, in chunks to save memory."""
    if not _IS_PANDAS_EXACT and len(content) < _EXACT_BYTES:
        options["float_precision"] = "round_trip"
    # The first line tells pandas the width, and is then dropped.
    stream = _Prefixed((mark * (width - 1) + "\n").encode(), content, start)
    with pd.read_csv(
        stream,
        sep=mark,
        header=0,
        names=range(width),
        index_col=False,
        decimal=decimal,
        skipinitialspace=True,
        keep_default_na=False,
        low_memory=False,
        chunksize=max(_CHUNK_CELLS // width, 100),
        **options,
    ) as chunks:
        yield from chunks


class _Prefixed(io.BytesIO):
    """A stream that gives `first` and then `content` from `start`, without copying the content."""

    def __init__(self, first: bytes, content: bytes, start: int) -> None:
        super().__init__(content)
        self.first = first
        self.seek(start)

    def read1(self, size: int | None = -1) -> bytes:
        first, self.first = self.first, b""
        return first or super().read1(size)

    read = read1


def _joined_columns(chunks: Iterator[pd.DataFrame], width: int) -> list[Array]:
    """Join pandas' chunks into one array a column, and raise if a row has too many cells.

    pandas can drop surplus cells silently, so it was asked for one column more than `width`.
    """
    parts: list[list[Array]] = [[] for _ in range(width)]
    for chunk in chunks:
        if chunk[width].notna().any():
            raise _TooManyCells
        for j, part in enumerate(parts):
            values = chunk[j].to_numpy()
            part.append(values if values.dtype.kind in "if" else values.astype(object, copy=False))
    return [np.concatenate(parts.pop(0)) for _ in range(width)]


def _has_empty_rows(arrays: list[Array]) -> bool:
    """Return whether some row is missing in every column. A column of integers rules that out."""
    if any(each.dtype.kind == "i" for each in arrays):
        return False
    rows = np.arange(len(arrays[0]))
    for each in sorted(arrays, key=lambda each: each.dtype == object):
        rows = rows[pd.isna(each[rows])]
    return len(rows) > 0


def _count_lines(content: bytes, start: int) -> int:
    """Count the lines from the byte `start` on, ignoring blank lines at the end of the file."""
    end = len(content) - (len(content[-100:]) - len(content[-100:].rstrip()))
    return content.count(b"\n", start, end) + 1
