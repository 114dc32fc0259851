"""Check that the time and the event belong to the same endpoint, unless the user named both."""

from .. import headings as words
from ..column import Column
from ..headings import NAMED, USUAL
from ..search import Search
from .endpoints import could_be_event, open_times, partners
from .find_events import event_rank


def check_pair(search: Search) -> None:
    """Stop if the time and the event may be of two endpoints, or another pair is as likely."""
    if not {"time", "event"} <= search.roles.keys() or {"time", "event"} <= search.named:
        return
    time, event = search.roles["time"], search.roles["event"]
    flags, times = search.where(could_be_event), open_times(search)
    pairs = _pairs_by_position(time, event, times, flags)
    if not pairs and not search.named & {"time", "event"}:
        rivals = [(other, flag) for other in times for flag in _events_of(other, flags)[:1]]
        rivals = [pair for pair in rivals if not _is_main_endpoint(time, pair[0])]
        pairs = [(time, event), *rivals] if rivals else []
    if pairs:
        choices = "; or ".join(f"time={age!r} and event={flag!r}" for age, flag in pairs[:6])
        raise ValueError(
            "The file seems to have several endpoints, each with a time and an event. Name both "
            f"columns of the one that you want, as in {choices}."
        )


def _at_position(position: int, columns: list[Column]) -> list[Column]:
    """Return a list of the one among `columns` at this position in the table, or an empty list."""
    return [column for column in columns if column.position == position]


def _pairs_by_position(
    time: Column, event: Column, times: list[Column], flags: list[Column]
) -> list[tuple[Column, Column]]:
    """Return two (time, event) pairs if the chosen time and event seem to be of different ones.

    That is so if the time stands beside another flag, and the event beside another time.
    """
    if partners(time, [event]):
        return []
    times = [other for other in times if not partners(other, flags)]
    for side in 1, -1:
        own, other = (
            _at_position(time.position + side, flags),
            _at_position(event.position - side, times),
        )
        # A flag that follows an earlier time belongs to that one.
        is_taken = side == -1 and _at_position(time.position - 2, times)
        if own and other and not is_taken:
            return [(time, own[0]), (other[0], event)]
    return []


def _events_of(time: Column, flags: list[Column]) -> list[Column]:
    """Return the flags that could be this time's event: by a shared name, or by following it."""
    is_usual = time.heading.time_rank in range(USUAL + 1)
    following = _at_position(time.position + 1, flags)
    return partners(time, flags) or [c for c in following if is_usual or event_rank(c) is not None]


def _is_main_endpoint(time: Column, other: Column) -> bool:
    """Return whether `time` is headed as the main endpoint: "time" is, but not beside "time.1"."""
    if all(word.isdigit() for word in time.heading.words ^ other.heading.words):
        return False
    return time.heading.time_rank == NAMED or time.heading.has(words.ENDPOINT)
