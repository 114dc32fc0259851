"""How far each coefficient may go: the limits of the search, and `fixed` and `bounds`."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from ..common import Array, suggestion
from ..families import Family
from .links import Block

#: How far the centre of log T may stray from the data. A scale must stay within the floats.
_SCALE_REACH, _LOCATION_REACH = 650.0, 1e5
_LOG_WIDTH_LIMITS, _SPREAD_LIMITS = (np.log(1e-10), np.log(1e4)), (-23.0, 23.0)
_OPEN = np.array([[-np.inf], [np.inf]])


def search_limits(family: Family, blocks: list[Block], framed: bool, log_time: float) -> Array:
    """For each coefficient its lower and upper limit, and where its upper edge begins."""
    unlimited, limits = (-np.inf, np.inf, np.inf), []
    for block in blocks:
        parameter = block.parameter
        if block.columns and not framed:
            ends = unlimited[:2]
        elif parameter.name == family.time_parameter:
            reach = _SCALE_REACH if parameter.positive else _LOCATION_REACH
            ends = (log_time - reach, log_time + reach) if framed else unlimited[:2]
        elif parameter.name == family.spread_parameter:
            ends = _LOG_WIDTH_LIMITS if framed else _SPREAD_LIMITS
        else:
            ends = parameter.working(parameter.limits)
        has_edge = parameter.near_edge < np.inf and not block.columns
        near_edge = parameter.working(parameter.near_edge) if has_edge else np.inf
        limits += [(*ends, near_edge), *[unlimited] * len(block.columns)]
    return np.array(limits).T


def by_name(argument: str, given: Any, names: Sequence[str]) -> dict[int, Any]:
    """A dict keyed by parameter name, keyed by position instead."""
    if given is None:
        return {}
    if not hasattr(given, "items"):
        raise ValueError(f"{argument} must be a dict keyed by parameter name; got {given!r}.")
    for name, _ in given.items():
        if name not in names:
            raise ValueError(
                f"{argument} names {name!r}, which is not a parameter of this model. "
                + suggestion(name, names)
            )
    return {names.index(name): value for name, value in given.items()}


def resolve_box(fixed: Any, bounds: Any, names: Sequence[str], logged: Array) -> Array:
    """The user's limits on the coefficients, as logs where `logged`. Fixed ones have no width."""
    if fixed is None and bounds is None:
        return _OPEN.repeat(len(names), axis=1)
    lower, upper = np.where(logged, 0.0, -np.inf), np.full(len(names), np.inf)
    for j, pair in by_name("bounds", bounds, names).items():
        try:
            low, high = pair
            low = -np.inf if low is None else float(low)
            high = np.inf if high is None else float(high)
        except (TypeError, ValueError):
            low = high = np.nan
        if not max(low, lower[j]) < high:
            raise ValueError(
                f"bounds[{names[j]!r}] must be (lower, upper) with lower < upper, within the "
                f"parameter's range, and None for an open side; got {pair!r}."
            )
        lower[j], upper[j] = max(low, lower[j]), high
    for j, value in by_name("fixed", fixed, names).items():
        usable = isinstance(value, Real) and np.isfinite(float(value))
        if not usable or (logged[j] and float(value) <= 0):
            needed = "a positive number" if logged[j] else "a finite number"
            raise ValueError(f"The value of {names[j]!r} must be {needed}; got {value!r}.")
        if not lower[j] <= float(value) <= upper[j]:
            raise ValueError(
                f"fixed[{names[j]!r}] is {value}, outside its bounds. Drop one of them."
            )
        lower[j] = upper[j] = value
    return np.where(logged, np.log([lower, upper]), [lower, upper])
