"""Read one cell as a number or a code. A cell is text, or in a workbook also a number or a date."""

import re
import unicodedata
from datetime import date
from numbers import Real
from typing import Any

import numpy as np

MISSING = {"", "na", "n/a", "nan", "nat", "null", "none", "#n/a", "<na>", "?", ".", "*"}
MISSING |= {"-", "\u2013", "\u2014"}
#: This translates the Unicode minus sign and the full-width characters to ASCII.
_TO_ASCII = {0x2212: "-"} | {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}
_INFINITE = re.compile(r"([+-]?)(?:inf|infinity|\u221e)")
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_LIKE_A_VALUE = re.compile(rf"[<>=+\-.,( ]*[0-9]|{_MONTH}[-/. ]+[0-9]")
_LIKE_A_DATE = re.compile(
    rf"[0-9]{{1,4}}([-/.]) ?[0-9]{{1,2}}\1 ?[0-9]{{1,4}}(?![0-9])|[12][0-9]{{3}}-[01][0-9]$"
    rf"|[0-9]{{1,4}}[-/. ]*{_MONTH}[-/., ]*[0-9]|{_MONTH}[-/. ]+[0-9]"
)


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    """Return the regular expression of a number with these decimal and thousands marks."""
    grouped = (
        rf"[1-9][0-9]{{0,2}}([{thousands} \u00a0\u202f\u2009'\u2019])[0-9]{{3}}(?:\1[0-9]{{3}})*"
    )
    return re.compile(
        rf"[+-]?(?:(?:{grouped}|[0-9]+)(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:e[+-]?[0-9]+)?"
    )


_PATTERNS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def tidy(cell: Any, form: Any = "NFKC") -> str:
    """Return the cell as text with single ordinary spaces and no invisible characters."""
    text = unicodedata.normalize(form, str(cell))
    return " ".join(text.replace("\ufeff", "").replace("\u200b", "").split())


def plain_text(cell: Any) -> str:
    """Return the cell in lower case, without padding or a spreadsheet's text marks (="12", '12)."""
    text = str(cell).strip().casefold().translate(_TO_ASCII)
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")


def is_blank(cell: Any) -> bool:
    return isinstance(cell, str) and not cell.strip()


def is_missing(cell: Any) -> bool:
    return plain_text(cell) in MISSING


def is_like_a_value(cell: Any) -> bool:
    """Return whether the cell is a number or a date, or seems to be a mistyped one."""
    text = plain_text(cell)
    return bool(_LIKE_A_VALUE.match(text) or _INFINITE.fullmatch(text))


def is_like_a_date(cell: Any) -> bool:
    return isinstance(cell, date) or bool(_LIKE_A_DATE.match(plain_text(cell)))


def number(cell: Any, decimal: str) -> float | None:
    """Return the cell's value, or NaN if it is missing, or None if it is not a number."""
    if isinstance(cell, Real | np.bool_):
        return None if isinstance(cell, int) and cell.bit_length() > 1000 else float(cell)
    text = plain_text(cell)
    if text in MISSING:
        return np.nan
    if len(text) < 400 and (match := _PATTERNS[decimal].fullmatch(text)):
        return float((text.replace(match[1], "") if match[1] else text).replace(decimal, "."))
    return float(f"{match[1]}inf") if (match := _INFINITE.fullmatch(text)) else None


def any_number(cell: Any) -> float | None:
    """Read the cell as `number` does, with a decimal point or else with a decimal comma."""
    value = number(cell, ".")
    return number(cell, ",") if value is None else value


def decisive_mark(cells: Any) -> str | None:
    """Return the decimal mark, if some cell is a number under one mark but not the other."""
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or "." in cell):
            point, comma = number(cell, "."), number(cell, ",")
            if (point is None) != (comma is None):
                return "," if point is None else "."
    return None


def split_bound(cell: Any) -> tuple[Any, str]:
    """Split a cell like 13+, >500 or <5 into its age and its censoring: "right", "left" or ""."""
    text = plain_text(cell)
    if len(text) > 1 and (text[-1] == "+" or text[0] in ">\u2265"):
        return text.strip("+>=\u2265 "), "right"
    if len(text) > 1 and text[0] in "<\u2264" and text not in MISSING:
        return text.lstrip("<=\u2264 "), "left"
    return cell, ""


def code(cell: Any) -> str:
    """Return a standard spelling, so that 1 and "1.0", or "Run-out" and "run out", are one code."""
    value = any_number(cell)
    if value is not None and value == value:
        return f"{value:.15g}"
    text = tidy(plain_text(cell))
    return text if text in MISSING else " ".join(re.split(r"[-_ ]+", text)).rstrip(".")
