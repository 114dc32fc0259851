"""Finding the header among a file's rows, and which column is which."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice
from pathlib import Path
from typing import Any

from ...common import suggestion
from ..forms import ALIASES
from .rows import Row, decode, loose_rows, read_bytes, text_rows, workbook_sheets

#: For each role, groups of usual names. A later group counts only if no earlier one is found.
_NAMES: dict[str, list[tuple[str, ...]]] = {
    field: [(field,), aliases] for field, aliases in ALIASES.items()
}
_NAMES["time"].append(("age", "life", "hours", "days", "weeks", "months", "years", "cycles", "t"))
_NAMES["event"].append(("censored", "suspended", "cens", "censor", "censoring", "e"))
_DATE_NAMES: dict[str, list[tuple[str, ...]]] = {
    "installed": [
        (
            "installed",
            "install_date",
            "installation_date",
            "installation",
            "date_installed",
            "in_service",
        )
    ],
    "failed": [
        ("failure_date", "fail_date", "date_failed", "failed_on", "end_date"),
        ("failed", "failure"),
    ],
}
_KNOWN = {name for groups in (_NAMES | _DATE_NAMES).values() for group in groups for name in group}
_HEADER_WITHIN = 100


def tidy(name: Any) -> str:
    return " ".join(
        unicodedata.normalize("NFKC", str(name)).replace("\ufeff", "").replace("\u200b", "").split()
    )


def key(name: Any) -> str:
    """A name without case, padding, punctuation or a unit in brackets."""
    text = re.sub(r"(?<=\w)\s?[(\[][^()\[\]]*[)\]]$", "", tidy(name)[:200].casefold())
    return re.sub(r"[\W_]+", "_", text).strip("_")


@dataclass
class Table:
    header: list[str]
    rows: list[list[Any]]
    lines: list[int]
    delimiter: str | None
    is_encoding_assumed: bool

    def cells(self, column: int) -> list[Any]:
        return [row[column] if column < len(row) else "" for row in self.rows]

    def position(self, name: str) -> int:
        """The column that the user named."""
        for same in (tidy, lambda each: tidy(each).casefold(), key):
            found = [j for j, each in enumerate(self.header) if each and same(each) == same(name)]
            if len(found) == 1:
                return found[0]
            if found:
                raise ValueError(f"The file has {len(found)} columns named {name!r}. Rename one.")
        hint = " If its letters look wrong, set encoding." if self.is_encoding_assumed else ""
        raise ValueError(
            f"The file has no column {name!r}. {suggestion(name, filter(None, self.header))}{hint}"
        )

    def roles(self, named: Mapping[str, str], taken: Sequence[int]) -> dict[str, int]:
        """The column for each field: the one named, or else one with a usual name."""
        roles = {role: self.position(name) for role, name in named.items()}
        free = {
            j: key(name) for j, name in enumerate(self.header) if j not in (*taken, *roles.values())
        }

        def find(role: str, groups: Iterable[Sequence[str]]) -> None:
            for group in groups if role not in roles else ():
                found = [j for j, name in free.items() if name in group]
                if len(found) > 1:
                    names = " and ".join(repr(self.header[j]) for j in found)
                    raise ValueError(
                        f"The columns {names} could each be the {role}. Choose one with {role}=."
                    )
                if found:
                    roles[role] = found[0]
                    del free[found[0]]
                    return

        if not roles.keys() & _DATE_NAMES:
            find("time", _NAMES["time"])
        is_dated = "time" not in roles
        for role, groups in _DATE_NAMES.items() if is_dated else ():
            find(role, groups)
        wanted = ("event", "removed", "count") if is_dated else tuple(_NAMES)
        for role in wanted:
            find(role, _NAMES[role])
        absent = [
            role
            for role in wanted
            if role not in roles and not (role == "event" and "upper" in roles)
        ]
        for j, name in free.items():
            for role in get_close_matches(name, absent, n=1, cutoff=0.85):
                raise ValueError(
                    f"The column {self.header[j]!r} looks like {role!r}. If it is, pass "
                    f"{role}={self.header[j]!r}; if not, rename it."
                )
        return roles


def load_table(
    path: Path, named: Iterable[str], sheet: Any, encoding: str | None, delimiter: str | None
) -> Table:
    content, wanted = read_bytes(path), _KNOWN | set(map(key, named))
    if content.startswith(b"PK\x03\x04"):
        sheets = workbook_sheets(content, sheet)
        found = {
            name: header for name, rows in sheets.items() if (header := _find_header(rows, wanted))
        }
        if len(found) > 1:
            raise ValueError(
                f"The sheets {', '.join(map(repr, found))} all hold lifetimes. Choose one with "
                "sheet=."
            )
        if not found:
            raise _no_header(next(iter(sheets.values())))
        name, (_, line) = found.popitem()
        return _table(sheets[name], line, None, False)
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n '):
        raise ValueError(f"delimiter must be one character, such as ';'; got {delimiter!r}.")
    text, assumed = decode(content, encoding)
    start = text[: 10**5]
    # Tabs and semicolons come first: with one column nothing is split, and a decimal comma lives.
    headers = {mark: _find_header(loose_rows(start, mark), wanted) for mark in delimiter or "\t;,|"}
    marks = {mark: header for mark, header in headers.items() if header}
    if not marks:
        raise _no_header(loose_rows(start, delimiter or ","))
    mark = max(marks, key=lambda each: marks[each][0])
    return _table(text_rows(text, mark), marks[mark][1], mark, assumed)


def _find_header(rows: Iterable[Row], wanted: set[str]) -> tuple[tuple[int, int], int] | None:
    """How good the best header above the data is (names known, names in all), and its line."""
    best = None
    for line, cells in islice(rows, _HEADER_WITHIN):
        names = [key(each) for each in cells[:1000] if str(each).strip()]
        merit = len(wanted.intersection(names)), len(names)
        has_number = any(name[:1].isdigit() for name in names)
        if merit[0] and (
            best is None or (merit >= best[0] and (merit[0] > best[0][0] or not has_number))
        ):
            best = merit, line
        elif best is not None and has_number and len(names) >= best[0][1] > 1:
            break
    return best


def _no_header(rows: Iterable[Row]) -> ValueError:
    first = next((cells for _, cells in rows if any(str(each).strip() for each in cells)), None)
    if first is None:
        return ValueError("The file is empty.")
    shown = ", ".join(repr(str(each)[:30]) for each in first[:8])
    return ValueError(
        f"No column of times was found; the file begins {shown}. Head one 'time', or name it with "
        "time=."
    )


def _table(rows: Iterable[Row], header_line: int, delimiter: str | None, assumed: bool) -> Table:
    table = Table([], [], [], delimiter, assumed)
    for line, cells in rows:
        if line == header_line:
            table.header = [tidy(each) for each in cells]
        elif line > header_line and any(str(each).strip() for each in cells):
            if any(str(each).strip() for each in cells[len(table.header) :]):
                raise ValueError(
                    f"Line {line} has {len(cells)} cells but the header has {len(table.header)}. "
                    "Quote any cell that holds the delimiter, such as a decimal comma."
                )
            table.rows.append(cells)
            table.lines.append(line)
    if not table.rows:
        raise ValueError("The file has a header but no rows of data.")
    return table
