"""One column of a table. For speed, its text is read only where pandas' numbers do not suffice."""

from collections.abc import Callable, Sequence
from copy import copy
from datetime import time
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..common import Array, every, some
from ..data.checks import RowError
from . import cells
from .headings import DATE, Heading

#: A column with more distinct values than this is not a column of codes.
_MOST_CODES = 40
#: Spreadsheets store a date as the days since 1899-12-30. This range covers 1927 to 2119.
SERIALS = (10000, 80000)


class Distinct(NamedTuple):
    """A column stored as its distinct values: row i holds ``items[which[i]]``."""

    which: Array
    items: list[Any]

    def map(self, function: Callable[[Any], Any], dtype: Any = None) -> Array:
        """Apply `function` once to each distinct value, and return the result for every row."""
        return np.array([function(item) for item in self.items], dtype)[self.which]


class Column:
    """A column's heading and cells, with the tests that help to decide its role.

    `load_cells` returns all cells on demand. If each is a number or missing, `parsed` holds the
    numbers, and `mark` is the decimal mark with which they were read.
    """

    #: If the source held spans of time, the unit in which they were made numbers.
    span_unit: str | None = None
    #: If the source held categories, they are kept here with the order of their levels.
    categories: pd.Categorical | None = None
    #: Whether the source, unlike a text file, declares that the column is text.
    is_typed_as_text = False
    #: Whether a workbook hides the column, and whether it merges any of its cells over rows.
    is_hidden = is_merged = False

    def __init__(
        self,
        name: Any,
        position: int,
        sample: Sequence[Any],
        load_cells: Callable[[], Array],
        parsed: Array | None = None,
        mark: str | None = None,
    ) -> None:
        self.heading, self.position = Heading(name), position
        self.name = self.heading.text
        #: These are the column's first cells, as they were written.
        self.sample = sample
        self.load_cells, self.parsed, self.mark = load_cells, parsed, mark

    def __repr__(self) -> str:
        return repr(self.name)

    def take(self, rows: Array) -> "Column":
        """Return a copy of the column that has only these rows, and none of its cached results."""
        sample = [self.sample[k] for k in rows[: len(self.sample)] if k < len(self.sample)]
        parsed = None if self.parsed is None else self.parsed[rows]
        taken = copy(self)
        for name, attribute in vars(Column).items():
            if isinstance(attribute, cached_property):
                vars(taken).pop(name, None)
        taken.sample, taken.parsed = sample, parsed
        taken.load_cells = lambda: self.load_cells()[rows]
        taken.categories = None if self.categories is None else self.categories[rows]
        return taken

    @cached_property
    def cells(self) -> Distinct:
        index, items = pd.factorize(self.load_cells())
        return Distinct(index, items.tolist())

    def cell(self, row: int) -> Any:
        return self.cells.items[self.cells.which[row]]

    def fault(self, field: str, rows: Array, remedy: str) -> RowError:
        """Return an error that quotes the cell in the first row where `rows` is true."""
        row = int(np.argmax(rows))
        return RowError(field, row, f"is {str(self.cell(row))[:40]!r}: {remedy}")

    @cached_property
    def _filled_sample(self) -> list[Any]:
        """Return a sample of non-missing cells, from further down if the first are missing."""
        filled = [cell for cell in self.sample if not cells.is_missing(cell)]
        if not filled and (self.parsed is None or some(self.parsed == self.parsed)):
            return [cell for cell in self.cells.items[:200] if not cells.is_missing(cell)]
        return filled

    def _is_mostly(self, test: Callable[[Any], bool]) -> bool:
        """Return whether over half of the sampled cells pass `test`, to tolerate a few typos."""
        return 2 * sum(map(test, self._filled_sample)) > len(self._filled_sample)

    @property
    def is_empty(self) -> bool:
        return not self._filled_sample

    @cached_property
    def is_numeric(self) -> bool:
        return self._is_mostly(lambda cell: _age_in_cell(cell) is not None)

    @cached_property
    def is_dates(self) -> bool:
        """Whether it holds written dates, or years or day numbers under a heading like "date"."""
        if self.is_numeric:
            return self.heading.has(DATE) and self.could_be_dates
        return self._is_mostly(cells.is_like_a_date)

    @property
    def could_be_dates(self) -> bool:
        """Whether most cells are dates, years, day numbers, YYYYMMDD or a placeholder like 9999."""
        if not self.is_numeric:
            return self.is_dates
        ranges = (1800, 2200), SERIALS, (18000101, 99991231), (9999, 9999), (2958465, 2958466)
        return self._is_mostly(lambda c: any(a <= (_age_in_cell(c) or 0) <= b for a, b in ranges))

    @cached_property
    def values(self) -> Array:
        """The numbers, with NaN for any other cell. They serve only to judge the column's role."""
        if self.parsed is not None:
            return self.parsed
        if cells.decisive_mark(self.sample) == ",":
            return self.cells.map(lambda cell: cells.number(cells.split_bound(cell)[0], ","), float)
        return self.cells.map(_age_in_cell, float)

    @cached_property
    def is_whole(self) -> bool:
        """Whether its numbers are whole and not negative, so that they could count units."""
        if not self.is_numeric:
            return False
        if self.values.dtype.kind == "f":
            return not some((self.values < 0) | (self.values > np.floor(self.values)))
        return bool(self.values.min() >= 0)

    @cached_property
    def is_serial(self) -> bool:
        """Whether it only numbers the rows, from 0 or 1 in steps of 1."""
        values = self.values if self.is_numeric else np.empty(0)
        if len(values) < 3 or values[0] not in (0, 1) or values[-1] - values[0] != len(values) - 1:
            return False
        return every(np.diff(values) == 1)

    @property
    def is_row_label(self) -> bool:
        """Whether it is the unnamed first column of row numbers that R and pandas write."""
        return self.name in ("column 1", "Unnamed: 0", "rownames") and self.is_whole

    @cached_property
    def missing(self) -> Array:
        if self.parsed is not None:
            return self.parsed != self.parsed
        return self.cells.map(cells.is_missing, bool)

    @cached_property
    def codes(self) -> Distinct:
        """The distinct cells, with the different spellings of one code merged."""
        if self.parsed is not None and not some(self.missing):
            index, items = pd.factorize(self.parsed)
        else:
            index, items = self.cells
        merged, codes = pd.factorize(np.array([cells.code(item) for item in items], object))
        return Distinct(index if len(codes) == len(items) else merged[index], codes.tolist())

    @cached_property
    def few_codes(self) -> frozenset[str]:
        """The set of its codes, which is empty if there are too many for a column of codes."""
        if len(set(self.sample)) > _MOST_CODES or len(self.codes.items) > _MOST_CODES:
            return frozenset()
        return frozenset(self.codes.items)

    @property
    def is_flag(self) -> bool:
        return bool(self.few_codes) and self.few_codes <= {"0", "1"}

    @property
    def is_flag_of_rows(self) -> bool:
        """Whether it holds only 0 and 1 in over two rows. Two rows could be the ages 0 and 1."""
        return self.is_flag_with_gaps and len(self.sample) > 2

    @property
    def is_ages(self) -> bool:
        return self.is_numeric and not self.is_dates

    @property
    def is_flag_with_gaps(self) -> bool:
        """Whether it holds 0 and 1 alone, once its missing cells are set aside."""
        return self.is_flag or self.few_codes - cells.MISSING == {"0", "1"}

    def numbers(self, field: str, decimal: str, may_be_marked: bool = False) -> Array:
        """Return every cell as a number, or NaN if missing. `may_be_marked` allows 13+ and <5."""
        if self.parsed is not None and self.mark in (None, decimal):
            return self.parsed.astype(float, copy=False)
        index, items = self.cells
        items = [cells.split_bound(item)[0] for item in items] if may_be_marked else items
        read = [cells.number(item, decimal) for item in items]
        if None in read:
            first = read.index(None)
            remedy = (
                f"it must be a number, here with {decimal!r} as its decimal mark. Mend the cell, "
                "or delete the line if it is a note or a total."
            )
            if self.span_unit or isinstance(items[first], time):
                remedy = (
                    "it is not stored as a duration. In the workbook, give the cell the format "
                    "[h]:mm, and check that it shows the right hours and minutes."
                )
            raise self.fault(field, index == first, remedy)
        return np.array(read, float)[index]


def _age_in_cell(cell: Any) -> float | None:
    """Return the cell's number, ignoring a censoring mark as in 13+, or None if it has none."""
    return cells.any_number(cells.split_bound(cell)[0])


def decimal_mark(columns: dict[str, Column], delimiter: str | None) -> str:
    """Return the decimal mark that these columns use, or raise if a point or a comma would do."""
    for column in columns.values():
        if mark := cells.decisive_mark(column.sample):
            return mark
    # Whole numbers have no mark, and between commas a bare point can only be decimal.
    unsure = {
        field: column
        for field, column in columns.items()
        if column.parsed is None or (column.mark and delimiter != ",")
    }
    for column in unsure.values():
        if mark := cells.decisive_mark(column.cells.items):
            return mark
    for field, column in unsure.items():
        _check_mark_is_unambiguous(field, column, delimiter)
    return "."


def _check_mark_is_unambiguous(field: str, column: Column, delimiter: str | None) -> None:
    """Raise for a cell such as 1,234, whose mark could be decimal or could separate thousands."""
    texts = [each for each in column.cells.items if isinstance(each, str)]
    # 1.234 is ambiguous only if the delimiter, or whole numbers beside it, suggest decimal commas.
    has_whole = any(each.strip().isdigit() and each.strip("0 ") for each in texts)
    may_group = delimiter == ";" or (delimiter != "," and has_whole)
    for cell in texts:
        if "," in cell or ("." in cell and may_group):
            point, comma = cells.number(cell, "."), cells.number(cell, ",")
            if point and point == point:
                raise RowError(
                    field,
                    int(np.argmax(column.cells.which == column.cells.items.index(cell))),
                    f"is {cell!r}, which may be {point:g} or {comma:g}: the mark is either "
                    "decimal or for thousands. Set decimal='.' or decimal=','.",
                )
