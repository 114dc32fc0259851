"""A family at given parameters: the formulas that everything else is derived from."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any, Self

import numpy as np

from ..common import Array, Number, every
from ..data.term import BETWEEN, EXACT, Term
from ..numerics.jets import Jet, log1mexp, logaddexp, patch, plain
from .ages import Ages, Span

#: Two Gauss-Legendre nodes on (0, 1).
_NODES = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)
_SEARCH_STEPS = 200
#: The kind of term whose value is `Curve.log_room`.
ROOM = "log_room"


class Curve(ABC):
    """The log density, survival and CDF, for parameters that broadcast and may be `Jet`s.

    A subclass is a dataclass. Its parameters are the fields that hold numbers, curves, or lists
    of these; constants go in tuples or other objects. Each formula must hold for any age: below
    0, and at infinity, where survival is the chance of never failing.

    Quantiles are given on the curve's *axis*: log age if `is_positive`, so that they reach beyond
    the floats, and otherwise age.
    """

    @abstractmethod
    def logpdf(self, ages: Ages) -> Number: ...

    @abstractmethod
    def logsf(self, ages: Ages) -> Number: ...

    @abstractmethod
    def isf(self, log_sf: Array) -> Array:
        """The point of the axis with this log survival; infinite if survival stays above it."""

    def logcdf(self, ages: Ages) -> Number:
        return log1mexp(self.logsf(ages))

    def ppf(self, log_cdf: Array) -> Array:
        return self.isf(log1mexp(log_cdf))

    def log_between(self, span: Span) -> Number:
        """log P(start < T <= end)."""
        near = self.logsf(span.start)
        drop = self.logsf(span.end) - near
        result = patch(near + log1mexp(drop), plain(near) == -np.inf, lambda: -np.inf)

        def by_quadrature() -> Number:
            logs = [self.logpdf(Ages(span.start.t + span.length * node)) for node in _NODES]
            return logaddexp(*logs) + np.log(span.length / 2)

        # The difference of two nearly equal logs has lost its digits.
        is_narrow = (plain(drop) > 1e-5 * plain(near)) & (abs(plain(span.log_ratio)) < 1e-3)
        return patch(result, is_narrow, by_quadrature)

    def log_term(self, term: Term) -> Number:
        """Each row's log-likelihood, with densities on the scale of log time."""
        curve = self if term.branch is None else self.classes()[term.branch]
        ages = Ages(log=term.log_time) if term.time is None else Ages(term.time)
        if term.cause is not None:
            logs = curve.log_cause_term(term)
        elif term.kind == BETWEEN:
            logs = curve.log_between(Span(ages, log_ratio=term.log_width))
        elif term.kind != EXACT:
            logs = getattr(curve, term.kind)(ages)
        elif term.time is None:
            logs = curve.logpdf(ages) + term.log_time
        else:
            logs = patch(curve.logpdf(ages), term.time == np.inf, lambda: curve.logsf(ages))
        if every(term.weight):
            return logs
        return patch(logs, (term.weight == 0) & ~np.isfinite(plain(logs)), lambda: 0.0)

    def log_cause_term(self, term: Term) -> Number:
        """`log_term` for failures whose cause is known."""
        raise NotImplementedError

    @property
    def causes(self) -> tuple[str, ...]:
        """The labels of the causes of failure, if it tells them apart."""
        return ()

    def risks(self) -> list["Curve"]:
        """For each of `causes`, the lifetime if there were no other."""
        return []

    @property
    def is_positive(self) -> bool:
        """Whether no parameters can put a lifetime below 0."""
        return all(part.is_positive for part in self.parts())

    @property
    def may_never_fail(self) -> bool:
        """Whether some parameters leave a share that never fails."""
        return any(part.may_never_fail for part in self.parts())

    def ages(self, points: Array) -> Ages:
        """The ages at these points of the axis."""
        return Ages(log=points) if self.is_positive else Ages(points)

    def classes(self) -> list["Curve"]:
        """If each unit is of one hidden class, the part of the whole that each class is."""
        return []

    def breaks(self) -> list[Array]:
        """Ages that cut the quantile function into smooth pieces, for quadrature."""
        return [age for part in self.parts() for age in part.breaks()]

    def onset(self) -> Number:
        """The age before which none can fail, if that depends on the parameters; else -inf."""
        return reduce(np.maximum, (part.onset() for part in self.parts()), -np.inf)

    def log_room(self, ages: Ages) -> Number:
        """Return a log distance from each age to the end points that move with the parameters.

        It is -inf at such an end point, and tends to 0 far from any.
        """
        return sum(part.log_room(ages) for part in self.parts())

    def flaw(self) -> tuple[Any, str]:
        """Which parameters give no distribution at all, and why."""
        flaws = [part.flaw() for part in self.parts()]
        return next((each for each in flaws if np.any(each[0])), (False, ""))

    def log_moment_beyond(self, order: float, start: Ages) -> Array | None:
        """log E[T^order; T > start], if it has a closed form. NaN leaves it to quadrature."""
        return None

    #: Whether probability paper has age itself, and not its log, on its other axis.
    has_linear_paper = False

    def paper(self) -> Callable[[Array], Array]:
        """From log survival to the height on probability paper; by default the Weibull's."""
        return lambda log_sf: np.log(-log_sf)

    def _members(self) -> list[Any]:
        fields = vars(self).values()
        return [each for field in fields for each in (field if type(field) is list else [field])]

    def parts(self) -> list["Curve"]:
        return [each for each in self._members() if isinstance(each, Curve)]

    def parameters(self) -> list[Number]:
        """Its own parameters and those of its parts, in the order in which `map` meets them."""
        found: list[Number] = []
        self.map(found.append)
        return found

    def map(self, function: Callable[[Number], Number]) -> Self:
        """The same formulas, with `function` applied to every parameter."""

        def changed(field: Any) -> Any:
            if isinstance(field, _NUMBERS):
                return function(field)
            if type(field) is list:
                return [changed(each) for each in field]
            return field.map(function) if isinstance(field, Curve) else field

        return type(self)(*map(changed, vars(self).values()))

    def with_parts(self, function: Callable[["Curve"], "Curve"]) -> Self:
        """The same formulas, with `function` applied to each of its parts in turn."""

        def changed(field: Any) -> Any:
            if type(field) is list:
                return [changed(each) for each in field]
            return function(field) if isinstance(field, Curve) else field

        return type(self)(*map(changed, vars(self).values()))

    def search(self, log_sf: Array, low: Array, high: Array) -> Array:
        """`isf` by Newton's method on the log cumulative hazard, between two points of the axis."""
        shape = np.broadcast_shapes(*map(np.shape, [log_sf, low, high, *self.parameters()]))

        def flat(each: Number) -> Array:
            return np.broadcast_to(each, shape).ravel()

        curve = self.map(lambda each: np.reshape(each, ()) if np.size(each) == 1 else flat(each))
        log_sf, low, high = map(flat, (log_sf, low, high))
        never = curve.logsf(Ages(np.array(np.inf)))
        result = np.where(log_sf <= never, np.inf, np.where(np.isnan(log_sf), np.nan, low))
        live = np.flatnonzero((log_sf > never) & (log_sf < 0) & (low < high))
        goal, low, high = np.log(-log_sf[live]), low[live], high[live]
        point = (low + high) / 2
        for _ in range(_SEARCH_STEPS):
            if not len(live):
                break
            halfway = np.where(high < np.inf, (low + high) / 2, low + abs(low) + 1)
            point = np.where((low < point) & (point < high), point, halfway)
            part = curve.map(lambda each, live=live: each[live] if each.ndim else each)  # type: ignore[misc]
            gap, slope = part._log_cumulative_hazard(point)
            gap = gap - goal
            low, high = np.where(gap < 0, point, low), np.where(gap < 0, high, point)
            is_close = abs(gap) < 1e-9
            # Beyond the floats the slope is lost, and the next round halves the bracket instead.
            point = point - np.where(np.isnan(step := gap / slope), 0.0, step)
            result[live] = np.where(is_close, np.clip(point, low, high), high)
            kept = ~is_close & (high - low > 4e-16 * abs(low))
            live, goal, low, high, point = (each[kept] for each in (live, goal, low, high, point))
        return result.reshape(shape)

    def _log_cumulative_hazard(self, points: Array) -> tuple[Array, Array]:
        """log H, and its slope along the axis."""
        ages = self.ages(points)
        log_sf = self.logsf(ages)
        value = np.log(-log_sf)
        return value, np.exp(self.logpdf(ages) - log_sf - value + points * self.is_positive)


_NUMBERS = (np.ndarray, float, Jet)


def log_sum(parts: Iterable[Number]) -> Number:
    return reduce(logaddexp, parts)


def near_one(log_p: Number, log_rest: Callable[[], Number]) -> Number:
    """A log probability, with the digits that a sum loses near 1 taken from its complement."""
    if isinstance(log_p, Jet):  # a likelihood does not need them
        return log_p
    return patch(log_p, log_p > -0.01, lambda: log1mexp(log_rest()))
