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
        """Return the axis point with this log survival; inf if survival never falls so far."""

    def logcdf(self, ages: Ages) -> Number:
        return log1mexp(self.logsf(ages))

    def ppf(self, log_cdf: Array) -> Array:
        return self.isf(log1mexp(log_cdf))

    def log_between(self, span: Span) -> Number:
        """Return log P(start < T <= end), accurately even for a very narrow interval."""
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
        """Return each row's log-likelihood, with densities on the scale of log time."""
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
        """Return each row's log-likelihood, for failures whose cause is known."""
        raise NotImplementedError

    @property
    def causes(self) -> tuple[str, ...]:
        """The labels of the causes of failure, if the curve tells causes apart."""
        return ()

    def risks(self) -> list["Curve"]:
        """Return, for each of `causes`, the lifetime that a unit would have with no other cause."""
        return []

    @property
    def is_positive(self) -> bool:
        """Whether lifetimes are positive for all values of the parameters."""
        return all(part.is_positive for part in self.parts())

    @property
    def may_never_fail(self) -> bool:
        """Whether some parameters leave a share that never fails."""
        return any(part.may_never_fail for part in self.parts())

    def ages(self, points: Array) -> Ages:
        """Return the ages at these points of the axis, which is log age or age."""
        return Ages(log=points) if self.is_positive else Ages(points)

    def classes(self) -> list["Curve"]:
        """Return each hidden class of units, such as a mixture's components, with its weight."""
        return []

    def breaks(self) -> list[Array]:
        """Return the ages that cut the quantile function into smooth pieces, for quadrature."""
        return [age for part in self.parts() for age in part.breaks()]

    def onset(self) -> Number:
        """Return the threshold age before which no unit can fail; -inf if there is none."""
        return reduce(np.maximum, (part.onset() for part in self.parts()), -np.inf)

    def log_room(self, ages: Ages) -> Number:
        """Return a log distance from each age to the end points that move with the parameters.

        It is -inf at such an end point, and tends to 0 far from any.
        """
        return sum(part.log_room(ages) for part in self.parts())

    def flaw(self) -> tuple[Any, str]:
        """Return a mask of the parameter values that give no distribution, and the reason."""
        flaws = [part.flaw() for part in self.parts()]
        return next((each for each in flaws if np.any(each[0])), (False, ""))

    def log_moment_beyond(self, order: float, start: Ages) -> Array | None:
        """Return log E[T^order; T > start] in closed form. None or NaN asks for quadrature."""
        return None

    #: Whether probability paper has age itself, and not its log, on its other axis.
    has_linear_paper = False

    def paper(self) -> Callable[[Array], Array]:
        """Return the map from log survival to height on probability paper, by default Weibull."""
        return lambda log_sf: np.log(-log_sf)

    def parts(self) -> list["Curve"]:
        """Return the curves that this one is directly built from."""
        fields = (field if type(field) is list else [field] for field in vars(self).values())
        return [each for field in fields for each in field if isinstance(each, Curve)]

    def parameters(self) -> list[Number]:
        """Return all parameters, including those of its parts, in the order that `map` uses."""
        found: list[Number] = []
        self.map(found.append)
        return found

    def map(self, function: Callable[[Number], Number]) -> Self:
        """Return a curve of the same kind, with `function` applied to every parameter."""

        def changed(field: Any) -> Any:
            if isinstance(field, _NUMBERS):
                return function(field)
            if type(field) is list:
                return [changed(each) for each in field]
            return field.map(function) if isinstance(field, Curve) else field

        return type(self)(*map(changed, vars(self).values()))

    def with_parts(self, function: Callable[["Curve"], "Curve"]) -> Self:
        """Return a curve of the same kind, with `function` applied to each of its parts."""

        def changed(field: Any) -> Any:
            if type(field) is list:
                return [changed(each) for each in field]
            return function(field) if isinstance(field, Curve) else field

        return type(self)(*map(changed, vars(self).values()))

    def search(self, log_sf: Array, low: Array, high: Array) -> Array:
        """Find `isf` between two axis points, by Newton's method on log H with bisection."""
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
        """Return log H at these axis points, and its slope there, for the quantile search."""
        ages = self.ages(points)
        log_sf = self.logsf(ages)
        value = np.log(-log_sf)
        return value, np.exp(self.logpdf(ages) - log_sf - value + points * self.is_positive)


_NUMBERS = (np.ndarray, float, Jet)


def log_sum(parts: Iterable[Number]) -> Number:
    return reduce(logaddexp, parts)


def near_one(log_p: Number, log_rest: Callable[[], Number]) -> Number:
    """Return `log_p`, recomputed from its complement where the probability is near 1.

    A sum of probabilities loses the digits of 1 - p there. `log_rest` gives log(1 - p).
    """
    if isinstance(log_p, Jet):  # a likelihood does not need those digits
        return log_p
    return patch(log_p, log_p > -0.01, lambda: log1mexp(log_rest()))
