"""Cells as numbers and as events. A cell is text, or from a workbook also a number or a date."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...common import Array
from ..checks import RowError

MISSING = {"", "na", "n/a", "nan", "null", "none", "#n/a", "-", "\u2013", "\u2014", "?", "."}
#: The minus sign and the full-width forms.
_TO_ASCII = {0x2212: "-"} | {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}
_INFINITE = re.compile(r"([+-]?)(?:inf|infinity|\u221e)")


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = (
        rf"[1-9][0-9]{{0,2}}([{thousands} \u00a0\u202f\u2009'\u2019])[0-9]{{3}}(?:\1[0-9]{{3}})*"
    )
    return re.compile(
        rf"[+-]?(?:(?:{grouped}|[0-9]+)(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:e[+-]?[0-9]+)?"
    )


_PATTERNS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_FAILED = {"1", "true", "t", "yes", "y", "f", "failed", "fail", "failure"}
_FAILED |= {"dead", "died", "death", "event", "observed"}
_WORKING = {"0", "false", "no", "n", "s", "c", "suspended", "suspension", "susp", "censored"}
_WORKING |= {"alive", "working", "running", "survived", "ok", "in service"}
#: The codes that answer the column's heading, and so change sides under "censored".
_ANSWERS = {"1", "0", "true", "false", "t", "yes", "no", "y", "n"}


def plain_text(cell: Any) -> str:
    """Lower case, without padding or a spreadsheet's marks for text, as in ="12" and '12."""
    text = str(cell).strip().casefold().translate(_TO_ASCII)
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")


def number(cell: Any, decimal: str) -> float | None:
    """The cell's value; NaN if it is missing, and None if it is not a number."""
    if isinstance(cell, int | float):
        return float(cell) if abs(cell) < 1e308 or isinstance(cell, float) else None
    text = plain_text(cell)
    if text in MISSING:
        return np.nan
    if len(text) < 400 and (match := _PATTERNS[decimal].fullmatch(text)):
        return float((text.replace(match[1], "") if match[1] else text).replace(decimal, "."))
    return float(f"{match[1]}inf") if (match := _INFINITE.fullmatch(text)) else None


def decimal_mark(columns: Mapping[str, list[Any]], delimiter: str | None) -> str:
    """The one mark under which all these cells are numbers, or an error if either would do."""
    doubt = None
    for name, cells in columns.items():
        texts = [each for each in cells if isinstance(each, str)]
        # 1.234 is in doubt only where commas are free to be decimal, and something suggests so.
        has_whole = any(each.strip().isdigit() and each.strip("0 ") for each in texts)
        may_group = delimiter == ";" or (delimiter != "," and has_whole)
        for cell in texts:
            if "," in cell or "." in cell:
                point, comma = number(cell, "."), number(cell, ",")
                if (point is None) != (comma is None):
                    return "," if point is None else "."
                if doubt is None and point and point == point and ("," in cell or may_group):
                    doubt = RowError(
                        name,
                        cells.index(cell),
                        f"is {cell!r}, which may be {point:g} or {comma:g}: the mark is either "
                        "decimal or for thousands. Set decimal='.' or decimal=','.",
                    )
    if doubt is not None:
        raise doubt
    return "."


def numbers(name: str, cells: list[Any], decimal: str) -> Array:
    known = {cell: number(cell, decimal) for cell in set(cells)}
    values = [known[cell] for cell in cells]
    if None in known.values():
        row = values.index(None)
        raise RowError(
            name,
            row,
            f"is {str(cells[row])[:40]!r}: it must be a number, here with {decimal!r} as its "
            "decimal mark. Mend the cell, or delete the line if it is a note or a total.",
        )
    return np.array(values, float)


def _code(cell: Any) -> str:
    value = number(cell, ".")
    value = number(cell, ",") if value is None else value
    return plain_text(cell) if value is None or value != value else f"{value:g}"


def looks_like_events(cells: list[Any]) -> bool:
    codes = {_code(cell) for cell in set(cells[:1000])}
    return len(codes) == 2 and (codes <= _FAILED | _WORKING or codes == {"1", "2"})


def events(name: str, heading: str, cells: list[Any], failure_code: Any) -> Array:
    """Whether each unit failed. `heading` is the column's key: "censored" reverses yes and no."""
    known = {cell: _code(cell) for cell in set(cells)}
    codes, present = [known[cell] for cell in cells], set(known.values())

    def fault(bad: set[str], remedy: str) -> RowError:
        row = next(k for k, code in enumerate(codes) if code in bad)
        return RowError(name, row, f"is {str(cells[row])[:40]!r}: {remedy}")

    if present & MISSING:
        raise fault(MISSING, "say whether the unit failed, for example with 1 or 0.")
    if failure_code is not None:
        if _code(failure_code) not in present:
            raise fault(
                present,
                f"no row has failure_code={failure_code!r}. The codes are {sorted(present)[:10]}.",
            )
        return np.array(codes) == _code(failure_code)
    settle = "Set failure_code to the code for a failure."
    if "2" in present:
        raise fault({"2"}, f"with 1/2 codes, either may mean a failure. {settle}")
    if unknown := present - _FAILED - _WORKING:
        raise fault(unknown, f"that is not a known code for a failure or a survivor. {settle}")
    if present == {"f"}:
        raise fault(present, f"it may mean failed or false. {settle}")
    is_false_f = bool(present & {"t", "true", "false"})
    failed = _FAILED - {"f"} if is_false_f else _FAILED
    answers = (_ANSWERS | {"f"}) if is_false_f else _ANSWERS
    if heading.startswith(("cens", "susp")) and present & answers:
        if heading not in ("censored", "suspended"):
            raise fault(
                answers,
                "under this heading 1 means a failure in some files and a survivor in others. "
                f"{settle}",
            )
        failed = failed ^ answers
    return np.isin(codes, list(failed))
