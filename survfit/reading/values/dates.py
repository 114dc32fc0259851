"""Convert dates of installation and failure, and the period of observation, to ages."""

import re
from collections.abc import Mapping
from datetime import UTC, date, datetime
from functools import partial
from typing import Any

import numpy as np

from ...common import Array, check_choice, every, some
from ...data.checks import RowError
from ..cells import any_number, is_missing, plain_text
from ..column import SERIALS, Column, Distinct
from ..search import Search

DAYS = {"years": 365.25, "months": 365.25 / 12, "weeks": 7.0, "days": 1.0, "hours": 1 / 24}
MONTHS = ["january", "february", "march", "april", "may", "june", "july", "august", "september"]
MONTHS += ["october", "november", "december"]
SHORT_MONTHS = [name[:3] for name in MONTHS]
#: The columns of dates: when a unit began, failed, was last seen working, and came under watch.
DATED = ("installed", "failed", "last_seen", "entered")
#: A serial is a spreadsheet's day number. These are for 1970-01-01 and the end of the year 9999.
_SERIAL_OF_1970, _LAST_SERIAL = 25569, 2958466
#: A day's number is less by this much in a workbook that counts from 1904.
_SERIAL_OF_1904 = 1462
_PLACEHOLDER_YEAR = 2099
_CLOCK = r"(?:[ t,]+([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}))?\s?([ap]m)?)?"
_DATE = re.compile(
    r"([0-9]{1,4}|[a-z]{3,9})[-/., ]{1,2}([0-9]{1,2}|[a-z]{3,9})[-/., ]{1,2}([0-9]{1,4})" + _CLOCK
)


def moment(cell: Any, dayfirst: bool) -> datetime | None:
    """Return the cell as a date and time, or None if it is not one."""
    text = str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).strip()
    text += "-01" * bool(re.fullmatch("[0-9]{4}-[0-9]{2}", text))
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        return _parse_written_date(plain_text(cell), dayfirst)


def _parse_written_date(text: str, dayfirst: bool) -> datetime | None:
    """Parse a date that is not ISO, like 31/12/2008 or "dec 31, 2008 5:30 pm", or return None."""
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
        count = SHORT_MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        moment = datetime(int(year), count, int(day), hours, int(minute or 0), int(seconds or 0))
    except ValueError:
        return None
    return moment if len(year) == 4 else None  # two digits leave the century open


def _is_serial(cell: Any) -> bool:
    """Return whether the cell is a number in the range that spreadsheets use to store dates."""
    return not isinstance(cell, date) and SERIALS[0] <= (any_number(cell) or 0) <= _LAST_SERIAL


def _days_since_1970(cell: Any, dayfirst: bool) -> float | None:
    """Return the cell in days since 1970, or NaN if it is missing, or None if it is not a date."""
    if (found := moment(cell, dayfirst)) is not None:
        since = found.replace(tzinfo=found.tzinfo or UTC) - datetime(1970, 1, 1, tzinfo=UTC)
        return since.total_seconds() / 86400
    if _is_serial(cell):
        return (any_number(cell) or 0) - _SERIAL_OF_1970
    return np.nan if is_missing(cell) else None


def rough_days(column: Column) -> Array:
    """Return days since 1970, or NaN for a placeholder or no date, to judge a column's role by."""
    if column.is_numeric and np.nanmin(column.values) < SERIALS[0]:
        days = (column.values - 1970) * DAYS["years"]
    else:
        each = [
            column.cells.map(partial(_days_since_1970, dayfirst=order), float)
            for order in (False, True)
        ]
        days = min(each, key=lambda days: some(np.isnan(days)))
    return np.where(_is_placeholder(days), np.nan, days)


def _is_placeholder(days: Array) -> Array:
    """Mark the dates in the far future, like 9999-12-31, that databases give to working units."""
    is_far = days >= (_PLACEHOLDER_YEAR - 1970) * DAYS["years"] - 1
    last = np.max(days, where=days == days, initial=-np.inf)
    before = np.max(days, where=days < last, initial=-np.inf)
    today = datetime.now(UTC).timestamp() / 86400
    is_apart = before <= today < last - 366 and some(days == last) > 1
    return is_far | ((days == last) & is_apart)


def _columns_in_days(columns: Mapping[str, Distinct], dayfirst: bool | None) -> dict[str, Array]:
    """Convert columns of dates to days since 1970, in the one day-month order that fits them all.

    A cell that is not a date raises an error, and so does one that both orders read differently.
    """
    distinct = {cell for each in columns.values() for cell in each.items if not is_missing(cell)}
    if all(1000 <= (any_number(cell) or 0) < SERIALS[0] for cell in distinct):  # plain years
        return {
            name: (each.map(any_number, float) - 1970) * DAYS["years"]
            for name, each in columns.items()
        }
    orders = (True, False) if dayfirst is None else (dayfirst,)
    readings = [{cell: _days_since_1970(cell, order) for cell in distinct} for order in orders]
    readings.sort(key=lambda reading: list(reading.values()).count(None))
    best, other = readings[0], readings[-1]
    remedy = "it must be a date like the others, with a four-digit year, such as 2008-12-31."
    _refuse_cells(columns, {cell for cell in distinct if best[cell] is None}, remedy)
    if None not in other.values():
        remedy = "the day or the month may come first. Set dayfirst=True or dayfirst=False."
        _refuse_cells(columns, {cell for cell in distinct if best[cell] != other[cell]}, remedy)
    return {name: each.map(best.get, float) for name, each in columns.items()}


def _refuse_cells(columns: Mapping[str, Distinct], bad: set[Any], remedy: str) -> None:
    """Raise an error for the first row of these columns whose cell is in `bad`, if there is one."""
    for name, each in columns.items() if bad else ():
        if some(rows := each.map(bad.__contains__)):
            cell = each.items[each.which[row := int(rows.argmax())]]
            raise RowError(name, row, f"is {str(cell)[:40]!r}: {remedy}")


def ages_from_dates(
    search: Search, event: Array | None, start: Any, end: Any, unit: str, dayfirst: bool | None
) -> dict[str, Array]:
    """Return the survival fields. With `event`, a survivor's date is when it was last seen."""
    length = DAYS[check_choice("unit", unit, DAYS)]
    cells = {role: search.roles[role].cells for role in DATED if search.has(role)}
    shift = _SERIAL_OF_1904 * search.table.counts_from_1904
    cells = {role: _with_serials_shifted(each, shift) for role, each in cells.items()}
    window = {
        name: Distinct(np.zeros(1, int), ["" if each is None else each])
        for name, each in (("start", start), ("end", end))
    }
    days = _columns_in_days(cells | window, dayfirst)
    if days["start"] >= days["end"]:
        raise ValueError(f"start, {start}, must be before end, {end}.")
    search.note(f"Ages are in {unit}.")
    if any(_is_serial(cell) for cell in cells["installed"].items[:10]):
        first = 36526 - shift
        search.note(f"Numbers are read as a spreadsheet's dates, in which {first} is 2000-01-01.")
    born, left = days["installed"], days["failed"]
    if some(is_far := _is_placeholder(left)):
        shown = str(search.roles["failed"].cell(int(is_far.argmax())))
        search.note(f"The date {shown!r} marks a unit that is still working.")
        left = np.where(is_far, np.nan, left)
    has_date = ~np.isnan(left)
    event = has_date if event is None else event
    left = np.where(has_date, left, days.get("last_seen", np.nan))
    first_seen = np.fmax(days["start"], days.get("entered", np.nan))
    _check_date_order(search, born, left, event & ~has_date, days)
    time = (np.where(np.isnan(left), days["end"], left) - born) / length
    return {
        "time": time,
        "upper": np.where(event, time, np.inf),
        "entry": np.fmax(first_seen - born, 0) / length,
        "follow_up": (days["end"] - born) / length,
    }


def _with_serials_shifted(cells: Distinct, shift: int) -> Distinct:
    """Add `shift` days to spreadsheet day numbers, to move 1904-based dates to the 1900 base."""

    def shifted(cell: Any) -> Any:
        return min((any_number(cell) or 0) + shift, _LAST_SERIAL) if _is_serial(cell) else cell

    return Distinct(cells.which, list(map(shifted, cells.items))) if shift else cells


def _check_date_order(
    search: Search, born: Array, left: Array, lacks_date: Array, days: dict[str, Array]
) -> None:
    """Refuse a unit whose dates are missing, out of order, or outside the period of observation.

    `born` is its day of installation, and `left` the day on which it failed or was last seen.
    """
    start, end = days["start"], days["end"]
    is_late = "it is after end, the date on which watching stopped. Move end, or "
    for role, bad, remedy in (
        ("installed", np.isnan(born), "every unit needs its installation date."),
        ("installed", born > end, is_late + "delete the line."),
        ("failed", lacks_date, "a failure needs its date."),
        (
            "failed",
            np.isnan(left) & np.isnan(end),
            "the unit is still working, so set end to the date on which watching stopped.",
        ),
        ("failed", left < born, "it is before the installation date."),
        (
            "failed",
            left < start,
            "it is before start, the date on which records began. Move start, or delete the line.",
        ),
        ("failed", left > end, is_late + "empty the cell."),
    ):
        if some(bad):
            raise search.roles[role].fault(role, bad, remedy)


def check_end_is_failure(column: Column, event: Array) -> None:
    """Refuse a latest end date that several units share, since it may be the day of the export."""
    if column.heading.has({"fail", "failed", "failure", "death", "died"}) or not every(event):
        return
    days = rough_days(column)
    if some(is_last := days == np.nanmax(days, initial=-np.inf)) > 1:
        raise column.fault(
            "failed",
            is_last,
            "several units end on that last date, so they may still be working. Empty their cells "
            "and set end to it; or, if every row is a failure, pass all_failed=True.",
        )
