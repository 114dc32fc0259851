"""A file's columns, and where each row came from."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..common import Array, suggestion
from .cells import is_blank, tidy
from .column import Column
from .header import HEAD, Header, Row
from .headings import key


@dataclass
class Table:
    columns: list[Column]
    n_rows: int
    #: Where a row is in the source, such as "line 7".
    place: Callable[[int], str]
    delimiter: str | None = None
    is_encoding_assumed: bool = False
    #: What was skipped or assumed, as sentences for the user.
    notes: list[str] = field(default_factory=list)
    #: A DataFrame's own row labels.
    index: pd.Index | None = None
    #: Whether a workbook numbers its days from 1904, as older Macs did, instead of from 1900.
    counts_from_1904: bool = False

    def take(self, rows: Array) -> "Table":
        return replace(
            self,
            columns=[column.take(rows) for column in self.columns],
            n_rows=len(rows),
            place=lambda row: self.place(rows[row]),
            index=None if self.index is None else self.index[rows],
        )

    def column(self, name: Any) -> Column:
        """Return the column that the user named, matching first exactly and then more loosely."""
        for wanted in name, f"column {name}":
            for same in (tidy, lambda each: tidy(each).casefold(), key):
                found = [c for c in self.columns if same(wanted) in map(same, _names_of(c))]
                if len(found) == 1:
                    return found[0]
                if found:
                    raise ValueError(
                        f"The file has {len(found)} columns named {name!r}. Choose one by its "
                        f"full name: {' or '.join(map(repr, found))}."
                    )
        hint = " If its letters look wrong, set encoding." if self.is_encoding_assumed else ""
        names = [each.name for each in self.columns]
        raise ValueError(f"The file has no column {name!r}. {suggestion(name, names)}{hint}")


def _names_of(column: Column) -> list[str]:
    """Return the names by which a user may choose a column. A repeated heading has several."""
    if column.name == column.heading.text:
        return [column.name]
    return [column.name, column.heading.text, f"column {column.position + 1}"]


def tell_repeated_headings_apart(table: Table) -> None:
    """Add its position to the name of each column whose heading repeats, so it can be chosen."""
    n_uses = Counter(column.name for column in table.columns)
    for column in table.columns:
        if n_uses[column.name] > 1:
            column.name += f" (column {column.position + 1})"


def column_names(header: Header, width: int) -> list[str]:
    """Return the columns' names. One without a name is called by its position, counting from 1."""
    names = header.names or [""] * width
    return [tidy(name) or f"column {j + 1}" for j, name in enumerate(names)]


def header_notes(header: Header) -> list[str]:
    if header.names is None:
        return ["The file has no header, so its columns are numbered from 1."]
    return [f"Line {line} describes the columns, and is skipped." for line in header.skipped]


def rows_of_data(rows: Iterable[Row], header: Header) -> list[Row]:
    return [row for row in rows if row[0] > header.last_line and not all(map(is_blank, row[1]))]


def table_of_rows(rows: Iterable[Row], header: Header) -> Table:
    """Build a table from rows of cells. This is slower than pandas, but can name a faulty line."""
    body = rows_of_data(rows, header)
    if not body:
        raise ValueError("The file has a header but no rows of data.")
    names = column_names(header, max(len(cells) for _, cells in body[:HEAD]))
    grid = np.full((len(body), len(names)), "", object)
    for k, (line, cells) in enumerate(body):
        if not all(map(is_blank, cells[len(names) :])):
            raise ValueError(
                f"Line {line} has {len(cells)} cells but the header has {len(names)}. Quote any "
                "cell that holds the delimiter, such as a decimal comma."
            )
        grid[k, : len(cells)] = cells[: len(names)]
    columns = [column_of_cells(name, j, grid[:, j]) for j, name in enumerate(names)]
    lines = [line for line, _ in body]
    return Table(columns, len(body), lambda row: f"line {lines[row]}", notes=header_notes(header))


def column_of_cells(name: str, position: int, cells: Array) -> Column:
    return Column(name, position, cells[:HEAD].tolist(), lambda: cells)


def table_of_frame(frame: pd.DataFrame) -> Table:
    if frame.empty:
        raise ValueError("The table has no rows of data.")
    is_unnamed = frame.columns.equals(pd.RangeIndex(frame.shape[1]))
    columns = [
        _column_of_series(f"column {j}" if is_unnamed else name, j, series)
        for j, (name, series) in enumerate(frame.items())
    ]
    return Table(columns, len(frame), lambda row: f"row {row}", index=frame.index)


def _column_of_series(name: Any, position: int, series: pd.Series) -> Column:
    """Convert a pandas column, recording whether it held durations, categories or text."""
    held = pd.api.types.infer_dtype(series) if series.dtype.kind in "OUT" else None
    if is_span := series.dtype.kind == "m" or held in ("timedelta", "timedelta64"):
        series = pd.to_timedelta(series) / pd.Timedelta(days=1)

    def as_cells(part: pd.Series = series) -> Array:
        cells = part.to_numpy(object, copy=True)
        cells[part.isna().to_numpy()] = ""
        is_plain = part.dtype != object or pd.api.types.infer_dtype(cells) == "string"
        return cells if is_plain else np.array([_hashable(cell) for cell in cells], object)

    is_numeric = series.dtype.kind in "biuf"
    parsed = series.to_numpy(float, na_value=np.nan, copy=True) if is_numeric else None
    column = Column(name, position, as_cells(series.iloc[:HEAD]).tolist(), as_cells, parsed)
    column.span_unit = "days" if is_span else None
    column.categories = series.array if held == "categorical" else None
    column.is_typed_as_text = held == "string"
    return column


def _hashable(cell: Any) -> Any:
    """Turn a cell such as a list into text, since finding a column's distinct cells hashes them."""
    return cell if pd.api.types.is_scalar(cell) else str(cell)
