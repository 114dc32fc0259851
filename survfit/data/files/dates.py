"""Installation and failure dates, with a watching window, as ages."""

import re
from collections.abc import Mapping
from datetime import UTC, date, datetime
from typing import Any

import numpy as np

from ...common import Array, check_choice
from ..checks import RowError, refuse
from .cells import MISSING, number, plain_text

DAYS = {"years": 365.25, "months": 365.25 / 12, "weeks": 7.0, "days": 1.0, "hours": 1 / 24}
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_CLOCK = r"(?:[ t,]+([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}))?\s?([ap]m)?)?"
_DATE = re.compile(
    r"([0-9]{1,4}|[a-z]{3,9})[-/., ]{1,2}([0-9]{1,2}|[a-z]{3,9})[-/., ]{1,2}([0-9]{1,4})" + _CLOCK
)


def _day(cell: Any, dayfirst: bool) -> float | None:
    """Days since 1970; NaN if the cell is missing, and None if it is not a date."""
    text = plain_text(cell)
    if text in MISSING or text == "nat":
        return np.nan
    try:
        moment = (
            datetime.fromisoformat(str(cell).strip())
            if isinstance(cell, date | str | np.datetime64)
            else None
        )
    except ValueError:
        moment = _spelled(text, dayfirst)
    if moment is None:
        return None
    return (
        moment.replace(tzinfo=moment.tzinfo or UTC) - datetime(1970, 1, 1, tzinfo=UTC)
    ).total_seconds() / 86400


def _spelled(text: str, dayfirst: bool) -> datetime | None:
    if (match := _DATE.fullmatch(text)) is None:
        return None
    first, second, third, hour, minute, seconds, half = match.groups()
    if len(first) == 4 and first.isdigit():
        year, month, day = first, second, third
    elif second.isalpha() or (dayfirst and first.isdigit()):
        day, month, year = first, second, third
    else:
        month, day, year = first, second, third
    try:
        hours = int(hour or 0) if half is None else int(hour) % 12 + 12 * (half == "pm")
        count = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        moment = datetime(int(year), count, int(day), hours, int(minute or 0), int(seconds or 0))
    except ValueError:
        return None
    return moment if len(year) == 4 else None  # two digits leave the century open


def _days(columns: Mapping[str, list[Any]], dayfirst: bool | None) -> dict[str, Array]:
    """Every column in days, under the one order of day and month that fits them all."""
    distinct = {cell for cells in columns.values() for cell in cells}
    if all(
        1000 <= (number(cell, ".") or 0) <= 3000 or plain_text(cell) in MISSING for cell in distinct
    ):  # plain years
        return {
            name: np.array([number(c, ".") for c in cells], float) * DAYS["years"]
            for name, cells in columns.items()
        }
    orders = (True, False) if dayfirst is None else (dayfirst,)
    readings = sorted(
        ({cell: _day(cell, order) for cell in distinct} for order in orders),
        key=lambda r: list(r.values()).count(None),
    )
    best, other = readings[0], readings[-1]
    for name, cells in columns.items():
        for row, cell in enumerate(cells):
            if best[cell] is None:
                raise RowError(
                    name,
                    row,
                    f"is {str(cell)[:40]!r}: it must be a date like the others, with a four-digit "
                    "year, such as 2008-12-31.",
                )
    if None not in other.values():
        for name, cells in columns.items():
            for row, cell in enumerate(cells):
                if abs(best[cell] - other[cell]) > 0:  # type: ignore[operator]
                    raise RowError(
                        name,
                        row,
                        f"is {cell!r}: the day or the month may come first. Set dayfirst=True or "
                        "dayfirst=False.",
                    )
    return {
        name: np.array([best[cell] for cell in cells], float) for name, cells in columns.items()
    }


def ages_from_dates(
    installed: list[Any],
    failed: list[Any],
    event: Array | None,
    start: Any,
    end: Any,
    unit: str,
    dayfirst: bool | None,
) -> dict[str, Array]:
    """The fields of the survival array. With `event`, a survivor's date is its last sighting."""
    length = DAYS[check_choice("unit", unit, DAYS)]
    window = {
        name: ["" if each is None else each] for name, each in (("start", start), ("end", end))
    }
    days = _days({"installed": installed, "failed": failed} | window, dayfirst)
    born, left = days["installed"], days["failed"]
    is_open = np.isnan(left)
    event = ~is_open if event is None else event
    if days["start"] >= days["end"]:
        raise ValueError(f"start, {start}, must be before end, {end}.")
    for name, bad, remedy in (
        ("installed", np.isnan(born), "every unit needs its installation date"),
        (
            "installed",
            born > days["end"],
            "it is after end, the date on which watching stopped. Move end, or delete the line",
        ),
        ("failed", is_open & event, "a failure needs its date"),
        (
            "failed",
            is_open & np.isnan(days["end"]),
            "the unit is still working, so set end to the date on which watching stopped",
        ),
        ("failed", left < born, "it is before the installation date"),
        (
            "failed",
            left < days["start"],
            "it is before start, the date on which records began. Move start, or delete the line",
        ),
        (
            "failed",
            left > days["end"],
            "it is after end, the date on which watching stopped. Move end, or empty the cell",
        ),
    ):
        if bad.any():
            refuse(
                name,
                bad,
                [str(each) for each in (installed if name == "installed" else failed)],
                remedy,
            )
    return {
        "time": (np.where(is_open, days["end"], left) - born) / length,
        "event": event,
        "entry": np.fmax(days["start"] - born, 0) / length,
        "follow_up": (days["end"] - born) / length,
    }
