"""Find the one column that holds the lifetime."""

import numpy as np

from ...common import some
from ..column import Column
from ..headings import AGE, LIKELY, POSSIBLE, TIME, UNITS, USUAL
from ..search import Search, only
from ..values.codes import Ages, piled_code
from ..values.dates import rough_days
from .endpoints import could_be_event, could_be_lifetime, endpoint_of, open_times, partners
from .find_events import event_rank, is_event

#: Lifetimes mostly vary by more than this share of their mean, and vital signs by less.
_SPREAD_OF_LIFETIMES = 0.5


def times(search: Search, worst: int) -> list[Column]:
    """Return the unused columns whose name and values suit a lifetime, down to the rank `worst`."""

    def could_be(column: Column) -> bool:
        heading = column.heading
        if heading.time_rank is None or heading.time_rank > worst or not column.is_ages:
            return False
        is_calendar = heading.has({"year", "yr"}) and column.could_be_dates
        return heading.time_rank <= LIKELY or not (is_calendar or column.is_flag_of_rows)

    return search.where(could_be)


def find_time(search: Search, dates: list[Column]) -> None:
    """Choose the time's column. `dates` holds the installation and failure dates, if both exist."""
    if search.has("event") and not dates and (own := _time_of_event(search)):
        return search.give("time", own)
    named = times(search, AGE)
    rank = min((column.heading.time_rank or 0 for column in named), default=AGE + 1)
    best = [column for column in named if column.heading.time_rank == rank]
    if rank <= USUAL:
        time = only("time", best)
        return search.give("time", only("time", [time, *_rivals_of_usual_name(search, time)]))
    if dates and not (len(best) == 1 and _is_their_difference(best[0], *dates)):
        return None
    # A person's age, or a name that only mentions time, must have no rival.
    rivals = search.where(lambda column: column not in best and could_be_lifetime(column))
    rivals = [column for column in rivals if not (best and column.is_row_label)]
    if len(best) == 1 and (dates or not rivals):
        return search.give("time", best[0])
    placed = [column for column in best if _outcomes_beside(search, column)]
    if len(placed) == 1 and _is_time_by_position(search, placed[0], best, rivals):
        return search.give("time", placed[0])
    if not best and len(rivals) == 1 and _is_all_else_known(search, rivals[0]):
        return search.give("time", rivals[0])
    if best:
        only("time", best + rivals)
    search.find("time", lambda c: c.heading.time_rank in (0, LIKELY, USUAL) and not c.is_dates)
    return None


def _time_of_event(search: Search) -> Column | None:
    """Return the time that goes with the user's event column, if there are several endpoints."""
    event, candidates = search.roles["event"], open_times(search)
    others = search.where(could_be_event)
    if len(candidates) < 2 or not others:
        return None
    if own := partners(event, candidates):
        return only("time", own)
    unclaimed = [time for time in candidates if not partners(time, others)]
    plain = [time for time in unclaimed if not endpoint_of(time)]
    if len(plain) == 1 and (not endpoint_of(event) or len(unclaimed) == 1 < len(candidates)):
        return None if event_rank(event) is not None else only("time", candidates)
    # Other flags may be mere covariates, unless one is named as an event or has its own time.
    has_endpoints = unclaimed != candidates or any(event_rank(c) is not None for c in others)
    return only("time", candidates) if has_endpoints else None


def _rivals_of_usual_name(search: Search, time: Column) -> list[Column]:
    """Return the columns that are as likely to be the lifetime as `time`, so the user must choose.

    A heading such as hr, T or miles may as well be a heart rate, a temperature or a distance.
    """
    heading = time.heading
    if heading.has(TIME) or heading.time_rank != USUAL:
        return []
    rivals = search.where(lambda c: c is not time and could_be_lifetime(c) and not c.is_row_label)
    outcomes = _outcomes_beside(search, time)
    if len(heading.key) > 2 or heading.aside in UNITS | {"h"}:
        # A whole word gives way only to a column that is more like lifetimes and better placed.
        is_narrow = bool(rivals) and _spread(time) < _SPREAD_OF_LIFETIMES / 2
        return [
            rival
            for rival in rivals
            if not (outcomes or rival.heading.has({"repair", "downtime", "cost"}))
            and (is_narrow or _outcomes_beside(search, rival))
            and _spread(rival) > max(_spread(time), _SPREAD_OF_LIFETIMES)
        ]
    if heading.key == "hr":
        return rivals
    # Textbooks write T beside E or D.
    if any(len(outcome.heading.key) == 1 for outcome in outcomes):
        return []
    rivals = [rival for rival in rivals if rival.heading.time_rank != AGE]
    return [rival for rival in rivals if not outcomes or _spread(rival) > _spread(time)]


def _spread(column: Column) -> float:
    """Return the coefficient of variation, which is larger for lifetimes than most readings."""
    values = column.values[np.isfinite(column.values)]
    return float(values.std() / values.mean()) if some(values > 0) else 0.0


def _outcomes_beside(search: Search, column: Column) -> list[Column]:
    """Return the neighbouring columns that look like events, a sign that `column` is the time."""
    return [
        other
        for other in search.table.columns
        if abs(other.position - column.position) == 1
        and len(other.few_codes) in (1, 2, 3)
        and (
            other is search.roles.get("event")
            or event_rank(other) is not None
            or piled_code(other, Ages(column.values), least=3)
        )
    ]


def _is_time_by_position(
    search: Search, column: Column, best: list[Column], rivals: list[Column]
) -> bool:
    """Return whether a doubtful name, such as "week", is the time because an event is beside it.

    `best` are the columns with equally good names, and `rivals` the other possible lifetimes.
    """
    if column.heading.time_rank != POSSIBLE:
        return False
    outcomes, peers = _outcomes_beside(search, column), [c for c in best if c is not column]
    events = search.where(could_be_event)
    # Place says nothing in a block of times, or where other times have events of their own.
    if any(abs(c.position - column.position) == 1 or partners(c, events) for c in peers):
        return False
    if partners(column, outcomes) or not (endpoint_of(column) or peers):
        return True
    if any(partners(outcome, peers + rivals) for outcome in outcomes):
        return False
    return _spread(column) > min(_SPREAD_OF_LIFETIMES, max(map(_spread, peers + rivals)))


def _is_all_else_known(search: Search, lifetime: Column) -> bool:
    """Return whether the other columns leave no doubt that an unfamiliar one is the lifetime.

    None may hold dates. One must be an event, or else all be numbers, covariates or identifiers.
    """
    others = search.where(lambda column: column is not lifetime)
    if any(column.is_dates for column in others):
        return False
    return any(map(is_event, others)) or all(
        column.is_numeric or column.heading.is_trait or column.heading.is_identity
        for column in others
    )


def _is_their_difference(age: Column, installed: Column, failed: Column) -> bool:
    """Return whether `age` is the time from installation to failure, in any unit, to within 3%."""
    span = rough_days(failed) - rough_days(installed)
    known = np.isfinite(span) & np.isfinite(age.values) & (span > 0)
    if some(known) < 2:
        return False
    unit = np.median(age.values[known] / span[known])
    return bool(
        np.all(abs(span[known] * unit - age.values[known]) <= 0.03 * age.values[known].max())
    )
