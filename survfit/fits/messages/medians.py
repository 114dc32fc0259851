"""The warning that medians stand in for estimates, given once for a call."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import ParamSpec, TypeVar

from ...common import warn
from .odd_limits import listed

_P = ParamSpec("_P")
_R = TypeVar("_R")
_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


def report_medians(labels: list[str]) -> None:
    """Warn that these quantities are given as medians, unless the warning is being held."""
    held, names = _held.get(), list(dict.fromkeys(labels))
    if held is not None:
        held += names
    elif names:
        shown = listed(names, [True] * len(names))
        warn(
            f"The estimate for {shown} is the posterior median: the posterior mean that the loss "
            "needs does not exist, or is ruled by a tail that draws hardly reach. A standard "
            "error of inf has the same cause; the limits need no mean. Use loss='absolute', or a "
            "more informative prior."
        )


@contextmanager
def holding_medians() -> Iterator[list[str]]:
    """Collect the labels and do not warn, as suits a caller that shows no estimate."""
    labels: list[str] = []
    token = _held.set(labels)
    try:
        yield labels
    finally:
        _held.reset(token)


def reports_medians_once(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Decorate a function that finds its estimates in chunks, so that it warns only once."""

    @wraps(function)
    def wrapped(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        with holding_medians() as labels:
            result = function(*args, **kwargs)
        report_medians(labels)
        return result

    return wrapped
