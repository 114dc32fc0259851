"""One column of a file. Its text is looked at only where pandas' numbers do not suffice."""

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

_MOST_CODES = 40
#: Days since 1899-12-30, as spreadsheets count them, from 1927 to 2119.
SERIALS = (10000, 80000)


class Distinct(NamedTuple):
    """Row i holds ``items[which[i]]``."""

    which: Array
    items: list[Any]

    def map(self, function: Callable[[Any], Any], dtype: Any = None) -> Array:
        return np.array([function(item) for item in self.items], dtype)[self.which]


class Column:
    """`parsed` are its numbers under `mark`, if all cells are numbers or missing."""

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
        #: Its first cells, as they were written.
        self.sample = sample
        self.load_cells, self.parsed, self.mark = load_cells, parsed, mark

    def __repr__(self) -> str:
        return repr(self.name)

    def take(self, rows: Array) -> "Column":
        sample = [self.sample[k] for k in rows[: len(self.sample)] if k < len(self.sample)]
        parsed = None if self.parsed is None else self.parsed[rows]
        taken = copy(self)
        for name, member in vars(Column).items():
            if isinstance(member, cached_property):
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
        """The error for the first of the marked `rows`."""
        row = int(np.argmax(rows))
        return RowError(field, row, f"is {str(self.cell(row))[:40]!r}: {remedy}")

    @cached_property
    def _filled(self) -> list[Any]:
        """Some of the cells that are not missing."""
        filled = [cell for cell in self.sample if not cells.is_missing(cell)]
        if not filled and (self.parsed is None or some(self.parsed == self.parsed)):
            return [cell for cell in self.cells.items[:200] if not cells.is_missing(cell)]
        return filled

    def _is_mostly(self, test: Callable[[Any], bool]) -> bool:
        return 2 * sum(map(test, self._filled)) > len(self._filled)

    @property
    def is_empty(self) -> bool:
        return not self._filled

    @cached_property
    def is_numeric(self) -> bool:
        return self._is_mostly(lambda cell: _age(cell) is not None)

    @cached_property
    def is_dates(self) -> bool:
        """Written dates; or under a heading that says so, years and spreadsheets' day numbers."""
        if self.is_numeric:
            return self.heading.has(DATE) and self.could_be_dates
        return self._is_mostly(cells.is_like_a_date)

    @property
    def could_be_dates(self) -> bool:
        if not self.is_numeric:
            return self.is_dates
        ranges = (1800, 2200), SERIALS, (18000101, 99991231), (9999, 9999), (2958465, 2958466)
        return self._is_mostly(lambda c: any(a <= (_age(c) or 0) <= b for a, b in ranges))

    @cached_property
    def values(self) -> Array:
        """Its numbers, with NaN for whatever is none: for judging what the column is."""
        if self.parsed is not None:
            return self.parsed
        if cells.decisive_mark(self.sample) == ",":
            return self.cells.map(lambda cell: cells.number(cells.split_bound(cell)[0], ","), float)
        return self.cells.map(_age, float)

    @cached_property
    def is_whole(self) -> bool:
        """Whether it could count units."""
        if not self.is_numeric:
            return False
        if self.values.dtype.kind == "f":
            return not some((self.values < 0) | (self.values > np.floor(self.values)))
        return bool(self.values.min() >= 0)

    @cached_property
    def is_serial(self) -> bool:
        """Whether it only numbers the rows."""
        values = self.values if self.is_numeric else np.empty(0)
        if len(values) < 3 or values[0] not in (0, 1) or values[-1] - values[0] != len(values) - 1:
            return False
        return every(np.diff(values) == 1)

    @property
    def is_row_label(self) -> bool:
        """R and pandas write one first, without a heading."""
        return self.name in ("column 1", "Unnamed: 0", "rownames") and self.is_whole

    @cached_property
    def missing(self) -> Array:
        if self.parsed is not None:
            return self.parsed != self.parsed
        return self.cells.map(cells.is_missing, bool)

    @cached_property
    def codes(self) -> Distinct:
        """As `cells`, with the spellings of a code made one."""
        if self.parsed is not None and not some(self.missing):
            index, items = pd.factorize(self.parsed)
        else:
            index, items = self.cells
        merged, codes = pd.factorize(np.array([cells.code(item) for item in items], object))
        return Distinct(index if len(codes) == len(items) else merged[index], codes.tolist())

    @cached_property
    def few_codes(self) -> frozenset[str]:
        """Its codes; none if there are too many for it to be a column of codes."""
        if len(set(self.sample)) > _MOST_CODES or len(self.codes.items) > _MOST_CODES:
            return frozenset()
        return frozenset(self.codes.items)

    @property
    def is_flag(self) -> bool:
        return bool(self.few_codes) and self.few_codes <= {"0", "1"}

    @property
    def is_flag_of_rows(self) -> bool:
        """Whether it is a flag in a table long enough for that to tell: two ages can be 0 and 1."""
        return self.is_flag_with_gaps and len(self.sample) > 2

    @property
    def is_ages(self) -> bool:
        return self.is_numeric and not self.is_dates

    @property
    def is_flag_with_gaps(self) -> bool:
        """Whether it holds 0 and 1 alone, once its missing cells are set aside."""
        return self.is_flag or self.few_codes - cells.MISSING == {"0", "1"}

    def numbers(self, field: str, decimal: str, may_be_marked: bool = False) -> Array:
        """Every cell as a number, with NaN where it is missing."""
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


def _age(cell: Any) -> float | None:
    return cells.any_number(cells.split_bound(cell)[0])


def decimal_mark(columns: dict[str, Column], delimiter: str | None) -> str:
    """The one mark under which these columns are numbers, or an error if either would do."""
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
        _check_not_in_doubt(field, column, delimiter)
    return "."


def _check_not_in_doubt(field: str, column: Column, delimiter: str | None) -> None:
    texts = [each for each in column.cells.items if isinstance(each, str)]
    # 1.234 is in doubt only where commas are free to be decimal, and something suggests so.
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
