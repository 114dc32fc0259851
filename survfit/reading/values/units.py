"""All the ages of a row must be in one unit, whether they are numbers or spans of time."""

from ...common import Array, check_choice, some
from ..column import Column
from ..search import Search
from .dates import DAYS

_AGES = ["time", "upper", "entry", "cutoff", "follow_up", "truncation", "last_inspected"]
_AGES += ["suspensions"]
_DAYS = DAYS | {"minutes": 1 / 1440, "seconds": 1 / 86400}
_SPELLINGS = {
    "years": {"years", "year", "yrs", "yr"},
    "months": {"months", "month", "mos"},
    "weeks": {"weeks", "week", "wks"},
    "days": {"days", "day"},
    "hours": {"hours", "hour", "hrs", "hr", "h"},
    "minutes": {"minutes", "mins"},
    "seconds": {"seconds", "secs", "sec"},
}
#: These are units only in brackets, since elsewhere in a heading they have other meanings.
_IN_BRACKETS = {"d": "days", "min": "minutes", "s": "seconds"}


def in_one_unit(search: Search, numbers: dict[str, Array], unit: str) -> dict[str, Array]:
    """Convert any spans of time to the unit of the other ages, and refuse a mix of units.

    "years" is the default of `unit`, so only another value shows that the user chose it.
    """
    ages = {role: search.roles[role] for role in _AGES if role in numbers}
    spans = {role: column for role, column in ages.items() if column.span_unit}
    if len(ages) < 2 and not spans:
        return numbers
    # 0 and infinity are the same in every unit.
    plain = [
        column
        for role, column in ages.items()
        if role not in spans and some((numbers[role] > 0) & (numbers[role] < float("inf")))
    ]
    stated = {name: column for column in plain if (name := _stated_unit(column))}
    if len(stated) > 1:
        (one, first), (other, second), *_ = stated.items()
        raise ValueError(
            f"By their headings {first!r} is in {one} but {second!r} is in {other}. Give all ages "
            "in one unit."
        )
    if not spans:
        return numbers
    span = next(iter(spans.values()))
    chosen = None if check_choice("unit", unit, DAYS) == "years" else unit
    target = next(iter(stated), chosen)
    if plain and target is None:
        raise ValueError(
            f"{span!r} holds spans of time but {plain[0]!r} holds plain numbers, whose unit is not "
            "known. Give it as unit='hours', or as days, weeks or months; or put it in the "
            f"heading, as in '{plain[0].name} (years)'."
        )
    target = target or own_unit(span)
    search.note(f"Spans of time are in {target}.")
    return numbers | {role: converted(numbers[role], span, target) for role in spans}


def own_unit(spans: Column) -> str:
    """Return the unit that a column of durations states in its heading, or else its source's."""
    return _stated_unit(spans) or str(spans.span_unit)


def converted(values: Array, spans: Column, unit: str) -> Array:
    return values * (_DAYS[str(spans.span_unit)] / _DAYS[unit])


def _stated_unit(column: Column) -> str | None:
    """Return the unit of time that the column's heading names, or None unless it names just one."""
    said = column.heading.words | {_IN_BRACKETS.get(column.heading.aside, column.heading.aside)}
    found = [name for name, spellings in _SPELLINGS.items() if said & spellings]
    return found[0] if len(found) == 1 else None
