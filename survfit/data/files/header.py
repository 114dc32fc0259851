"""Finding the header among a file's first rows."""

import re
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from .cells import any_number, is_like_a_date, is_like_a_value, is_missing, plain_text
from .headings import PERIODS, UNITS, Heading

#: A line's number, and its cells.
Row = tuple[int, list[Any]]
#: How many rows are looked at to find the header and the delimiter.
HEAD = 200
_MOST_COLUMNS = 300
_SHORT_UNITS = {"h", "s", "d", "min", "sec", "yr", "mo", "wk", "mi", "pcs", "ea", "units", "count"}


class Header(NamedTuple):
    #: None if the file has no header.
    names: list[Any] | None
    #: The last line before the data, and that of a row of units, if there is one.
    last_line: int
    units_line: int | None
    #: Higher for a more convincing reading of the file.
    merit: tuple[int, ...]
    #: Whether any column holds numbers or dates.
    has_values: bool


def find_header(rows: Sequence[Row], wanted: Collection[str]) -> Header | None:
    """The row whose names stand over the columns of numbers. `wanted` are names the user gave."""
    dashes = {line for line, cells in rows if _is_dashes(cells)}
    rows = [(line, cells) for line, cells in rows if not all(map(is_missing, cells))]
    numeric = _numeric_columns(rows)
    best, best_merit, has_passed_data = None, (0, 0, 0, 0), False
    for k, (_, cells) in enumerate(rows):
        over = [cells[j] for j in numeric if j < len(cells)] if numeric else cells
        names = [cell for cell in over if not (is_missing(cell) or is_like_a_value(cell))]
        if not names:
            has_passed_data = True
        elif not (best == k - 1 and _is_row_of_units(cells, rows[k - 1][1])):
            merit = _merit(cells, names, wanted)
            # A slip in a row of data must not make it the header, and lose the rows above it.
            is_credible = merit[0] or not (has_passed_data or len(names) < len(over) / 2)
            if is_credible and (
                merit > best_merit or (merit == best_merit and not has_passed_data)
            ):
                best, best_merit = k, merit
    if best is None or not (best_merit[0] or numeric):
        return _without_header(rows) if numeric else None
    (line, names), units_line = rows[best], None
    if best + 1 < len(rows) and _is_row_of_units(rows[best + 1][1], names):
        line = units_line = rows[best + 1][0]
    elif line + 1 in dashes:
        line = units_line = line + 1
    return Header(names, line, units_line, (1, best_merit[0], *best_merit[2:]), bool(numeric))


def _numeric_columns(rows: Sequence[Row]) -> list[int]:
    """Judged on the later rows, below any title."""
    body = [cells for _, cells in rows[len(rows) // 2 :][-40:]]
    columns = []
    for j in range(min(max(map(len, body), default=0), _MOST_COLUMNS)):
        filled = [cells[j] for cells in body if j < len(cells) and not is_missing(cells[j])]
        if filled and 2 * sum(map(_is_value, filled)) >= len(filled):
            columns.append(j)
    return columns


def _is_value(cell: Any) -> bool:
    """Not a sentence that begins with a number, such as "1 if it broke"."""
    return is_like_a_value(cell) and len(re.findall(r" [^\W\d]{2,}", str(cell))) < 3


def _merit(
    cells: list[Any], names: list[Any], wanted: Collection[str]
) -> tuple[int, int, int, int]:
    def n_known(texts: list[Any]) -> int:
        headings = map(Heading, texts[:_MOST_COLUMNS])
        return sum(each.key in wanted or each.is_known for each in headings)

    filled = [cell for cell in cells if not is_missing(cell)]
    return min(n_known(names), 1), len(names), n_known(filled), len(filled)


def _is_row_of_units(cells: list[Any], above: list[Any]) -> bool:
    filled = [plain_text(cell) for cell in cells if not is_missing(cell)]
    if any(any_number(text) is not None or is_like_a_date(text) for text in filled):
        return False
    is_unit = [
        text in UNITS | PERIODS | _SHORT_UNITS or bool(re.fullmatch(r"[(\[].*[)\]]", text))
        for text in filled
    ]
    headings = [Heading(cell) for cell in above if not is_missing(cell)]
    is_under_names = len(headings) > 1 or headings[0].time_rank is not None
    return any(is_unit) and is_under_names and len(filled) <= len(headings)


def _is_dashes(cells: list[Any]) -> bool:
    """A row of units for columns that have none."""
    return len(cells) > 1 and {plain_text(cell) for cell in cells} - {""} == {"-"}


def _without_header(rows: Sequence[Row]) -> Header:
    n_values = sum(any_number(cell) is not None or is_like_a_date(cell) for cell in rows[-1][1])
    return Header(None, 0, None, (0, n_values), True)


def no_table(rows: Sequence[Row]) -> ValueError:
    first = next((cells for _, cells in rows if any(str(each).strip() for each in cells)), None)
    if first is None:
        return ValueError("The file is empty.")
    shown = ", ".join(repr(str(each)[:30]) for each in first[:8])
    return ValueError(
        f"No column of times was found; the file begins {shown}. Head one 'time', or name it with "
        "time=."
    )
