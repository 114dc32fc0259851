"""Find the header among a file's first rows, which may also hold titles, notes and units."""

import re
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from .cells import any_number, is_like_a_date, is_like_a_value, is_missing, plain_text
from .headings import PERIODS, UNITS, Heading

#: A row is a line's number and its cells.
Row = tuple[int, list[Any]]
#: This many rows are examined to find the header and the delimiter.
HEAD = 200
_MOST_COLUMNS = 300
_SHORT_UNITS = {"h", "s", "d", "min", "sec", "yr", "mo", "wk", "mi", "pcs", "ea", "units", "count"}
#: Orange, R and databases write each column's type or role under its name.
_TYPE = re.compile(
    r"<?(?:continuous|discrete|nominal|ordinal|categorical|factor|fctr?|numeric|number|num|real|"
    r"double|dbl|float|decimal|int|integer|bool|boolean|logical|lgl|string|str|text|character|chr|"
    r"varchar|object|meta|class|ignore|feature|target)(?:16|32|64)?>?"
)
_MOST_DESCRIBING_ROWS = 3


class Header(NamedTuple):
    #: None if the file has no header.
    names: list[Any] | None
    #: The last line before the data.
    last_line: int
    #: The lines under the names that describe the columns, as a row of units does.
    skipped: list[int]
    #: This compares readings of the file, and is higher for the more convincing one. If there
    #: are names, its second item is 1 if a familiar heading stands over a numeric column.
    score: tuple[int, ...]
    #: Whether any column holds numbers or dates.
    has_values: bool


def find_header(rows: Sequence[Row], wanted: Collection[str]) -> Header | None:
    """Find the row whose names stand over the numeric columns. The user gave the names `wanted`."""
    dashes = {line for line, cells in rows if _is_dashes(cells)}
    rows = [(line, cells) for line, cells in rows if not all(map(is_missing, cells))]
    numeric = _numeric_columns(rows)
    best, best_score, has_passed_data = None, (0, 0, 0, 0), False
    n_describing = widest_above = 0
    for k, (_, cells) in enumerate(rows):
        is_next = best is not None and k == best + n_describing + 1
        if is_next and _describes_columns(cells, rows[best or 0][1], numeric):
            n_describing += 1
            continue
        over = [cells[j] for j in numeric if j < len(cells)] if numeric else cells
        names = [cell for cell in over if not (is_missing(cell) or is_like_a_value(cell))]
        width = sum(not is_missing(cell) for cell in cells)
        if not names:
            has_passed_data = True
        else:
            score = _header_score(cells, names, wanted)
            # A slip in a row of data must not make it the header, and lose the rows above it. So a
            # row with no known name over its numbers must be wider than any earlier choice, and
            # than any data, though a title or a line of settings may stand above it.
            is_below_titles = score[2] and width > widest_above
            is_new = (is_below_titles or not has_passed_data) and width > best_score[3]
            is_credible = score[0] or (is_new and len(names) >= len(over) / 2)
            if is_credible and (
                score > best_score or (score == best_score and not has_passed_data)
            ):
                best, best_score, n_describing = k, score, 0
        widest_above = max(widest_above, width)
    if best is None or not (best_score[0] or numeric):
        return _without_header(rows) if numeric else None
    line, names = rows[best]
    skipped = [line + 1] * (line + 1 in dashes)
    for below, cells in rows[best + 1 : best + 1 + _MOST_DESCRIBING_ROWS]:
        if not (_describes_columns(cells, names, numeric) or _is_all_words(cells, numeric)):
            break
        skipped.append(below)
    score = (1, best_score[0], *best_score[2:])
    return Header(names, max([line, *skipped]), skipped, score, bool(numeric))


def _numeric_columns(rows: Sequence[Row]) -> list[int]:
    """Return the columns that are mostly numbers or dates in the later rows, below any title."""
    body = [cells for _, cells in rows[len(rows) // 2 :][-40:]]
    columns = []
    for j in range(min(max(map(len, body), default=0), _MOST_COLUMNS)):
        filled = [cells[j] for cells in body if j < len(cells) and not is_missing(cells[j])]
        if filled and 2 * sum(map(_is_value, filled)) >= len(filled):
            columns.append(j)
    return columns


def _is_value(cell: Any) -> bool:
    """Return whether the cell is a number or a date, and not a sentence like "1 if it broke"."""
    return is_like_a_value(cell) and len(re.findall(r" [^\W\d]{2,}", str(cell))) < 3


def _header_score(
    cells: list[Any], names: list[Any], wanted: Collection[str]
) -> tuple[int, int, int, int]:
    """Score a row as a candidate for the header. The tuples compare from the left.

    `names` are the row's words that stand over numeric columns. The items are: whether any of them
    is a familiar heading, their number, the row's familiar headings, and its filled cells.
    """

    def n_known(texts: list[Any]) -> int:
        headings = map(Heading, texts[:_MOST_COLUMNS])
        return sum(each.key in wanted or each.is_known for each in headings)

    filled = [cell for cell in cells if not is_missing(cell)]
    return min(n_known(names), 1), len(names), n_known(filled), len(filled)


def _describes_columns(cells: list[Any], names: list[Any], numeric: list[int]) -> bool:
    """Return whether a row under the header `names` gives units or types, and so is not data."""
    return _is_row_of_units(cells, names) or _is_row_of_types(cells, names, numeric)


def _is_row_of_types(cells: list[Any], names: list[Any], numeric: list[int]) -> bool:
    """Return whether a row lists column types, such as <dbl>, as R and Orange do under a header."""
    if not numeric or any(j >= len(names) or is_missing(names[j]) for j in numeric):
        return False
    filled = [plain_text(cell) for cell in cells if not is_missing(cell)]
    over = [plain_text(cells[j]) for j in numeric if j < len(cells) and not is_missing(cells[j])]
    if any(any_number(text) is not None or is_like_a_date(text) for text in over):
        return False
    # Orange also abbreviates its types to one letter.
    are_initials = len(filled) > 1 and set(filled) <= set("cdstmi") and set(over) <= set("cdtmi")
    is_mostly_types = 2 * sum(bool(_TYPE.fullmatch(text)) for text in filled) >= len(filled)
    return are_initials or is_mostly_types


def _is_all_words(cells: list[Any], numeric: list[int]) -> bool:
    """Return whether a row has a different word in every numeric column, as a second header has.

    One word among numbers may be a typing error, so at least two such columns are needed.
    """
    over = [cells[j] for j in numeric if j < len(cells) and not is_missing(cells[j])]
    has_digits = any(re.search(r"\d|^[+-]?inf", plain_text(cell)) for cell in over)
    are_labels = all(isinstance(cell, str) for cell in over) and len(set(over)) == len(numeric)
    return len(numeric) > 1 and are_labels and not has_digits


def _is_row_of_units(cells: list[Any], above: list[Any]) -> bool:
    """Return whether a row gives units, such as "h" or "(km)", for the headings `above` it."""
    filled = [plain_text(cell) for cell in cells if not is_missing(cell)]
    if any(any_number(text) is not None or is_like_a_date(text) for text in filled):
        return False
    headings = [Heading(cell) for cell in above if not is_missing(cell)]
    units = UNITS | PERIODS | _SHORT_UNITS | {heading.aside for heading in headings}
    is_unit = [text in units or bool(re.fullmatch(r"[(\[].*[)\]]", text)) for text in filled]
    is_under_names = len(headings) > 1 or headings[0].time_rank is not None
    return any(is_unit) and is_under_names and len(filled) <= len(headings)


def _is_dashes(cells: list[Any]) -> bool:
    """Return whether a row has only dashes, as a row of units has when no column has a unit."""
    return len(cells) > 1 and {plain_text(cell) for cell in cells} - {""} == {"-"}


def _without_header(rows: Sequence[Row]) -> Header:
    """Return the Header of a file without names, scored by how many values its last row has."""
    n_values = sum(any_number(cell) is not None or is_like_a_date(cell) for cell in rows[-1][1])
    return Header(None, 0, [], (0, n_values), True)


def no_table(rows: Sequence[Row]) -> ValueError:
    """Return the error for a file in which no table was found."""
    first = next((cells for _, cells in rows if any(str(each).strip() for each in cells)), None)
    if first is None:
        return ValueError("The file is empty.")
    shown = ", ".join(repr(str(each)[:30]) for each in first[:8])
    return ValueError(
        f"No column of times was found; the file begins {shown}. Head one 'time', or name it with "
        "time=."
    )
