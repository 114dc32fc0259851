"""The user's arguments `fixed` and `bounds`, as limits on the coefficients."""

from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from ..common import Array, some, suggestion
from ..families.coordinates import Use
from ..numerics.scales import IDENTITY, LOG, LOGIT, from_scale, to_scale
from .layout import Layout
from .links import Block

_OPEN = np.array([[-np.inf], [np.inf]])
_RANGES: dict[int, tuple[str, Callable[[float], bool]]] = {
    IDENTITY: ("a finite number", lambda value: True),
    LOG: ("a positive number", lambda value: value > 0),
    LOGIT: ("a share: 0 or more, and below 1", lambda value: 0 <= value < 1),
}


class Constraints:
    def __init__(self, layout: Layout, fixed: Any, bounds: Any) -> None:
        #: The lower and upper limit on each coefficient, as a log or logit where it is one.
        self.box = _read_limits(fixed, bounds, layout.names, layout.scales)
        self.is_fixed = self.box[0] == self.box[1]
        #: Which of those limits are the user's.
        self.bounded = np.isfinite(self.box) | self.is_fixed
        self.free = np.flatnonzero(~self.is_fixed)
        self.is_open = not some(self.bounded)

    def use_of(self, block: Block, may_replace: bool) -> Use:
        """Summarise one parameter's covariates and limits, so the family can choose coordinates."""
        is_limited = self.bounded[:, block.span].any()
        limits = tuple(map(tuple, self.box[:, block.span].T.tolist())) if is_limited else ()
        return Use(block.columns, block.is_natural, limits, may_replace)

    def narrowed(self, limits: Array, factors: Array) -> Array:
        """Return the family's search `limits` for the free coefficients, with the user's imposed.

        The three rows are the lower limit, the upper limit, and the value above which an estimate
        counts as at the edge. `factors` turns raw slopes into standardised ones.
        """
        if self.is_open:
            return limits
        (lower, upper, edge), (low, high) = limits, self.box * factors
        lower = np.where(self.bounded[0], low, np.minimum(lower, high - 1))
        upper = np.where(self.bounded[1], high, np.maximum(upper, low + 1))
        return np.array([lower, upper, edge])[:, self.free]


def by_name(argument: str, given: Any, names: Sequence[str]) -> dict[int, Any]:
    """Check the names in a dict that the user gave, and key its values by position instead."""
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


def _read_limits(fixed: Any, bounds: Any, names: Sequence[str], scales: Array) -> Array:
    """Check `fixed` and `bounds`, and return each coefficient's lower and upper limit, (2, size).

    A fixed value is two equal limits. `scales` says which limits to turn into logs or logits.
    """
    if fixed is None and bounds is None:
        return _OPEN.repeat(len(names), axis=1)
    lower, upper = from_scale(_OPEN, scales)
    for j, pair in by_name("bounds", bounds, names).items():
        try:
            low, high = pair
            low = -np.inf if low is None else float(low)
            high = np.inf if high is None else float(high)
        except (TypeError, ValueError):
            low = high = np.nan
        if not max(low, lower[j]) < min(high, upper[j]):
            raise ValueError(
                f"bounds[{names[j]!r}] must be (lower, upper) with lower < upper, within the "
                f"parameter's range, and None for an open side; got {pair!r}."
            )
        lower[j], upper[j] = max(low, lower[j]), min(high, upper[j])
    for j, value in by_name("fixed", fixed, names).items():
        usable = isinstance(value, Real) and np.isfinite(float(value))
        needed, is_in_range = _RANGES[scales[j]]
        if not usable or not is_in_range(float(value)):
            raise ValueError(f"The value of {names[j]!r} must be {needed}; got {value!r}.")
        if not lower[j] <= float(value) <= upper[j]:
            raise ValueError(
                f"fixed[{names[j]!r}] is {value}, outside its bounds. Drop one of them."
            )
        lower[j] = upper[j] = value
    return to_scale(np.array([lower, upper]), scales)
