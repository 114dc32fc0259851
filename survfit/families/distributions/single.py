"""The distribution at given parameter values, perhaps truncated to a window of ages."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...common import Array, Number, quiet, some
from ...numerics.jets import log1mexp, patch
from ...numerics.quadrature import Rule, heavy_tail_rule, log_integral, rule, split_rule
from ..ages import Ages, Span
from ..causes import log_cause_mass
from ..curve import Curve
from ..first_of import FirstOf
from .lifetime import Lifetime

_CELLS = 2**18  # At most this many quadrature nodes, over all distributions, are held at once.


class Distribution(Lifetime):
    """The distribution of a family's curve, given that entry < T <= cutoff.

    The curve's parameters, `entry` and `cutoff` broadcast together.
    An entry of 0 and a cutoff of inf are open ends: they leave in any lifetimes below 0, and any
    units that never fail.
    """

    def __init__(self, curve: Curve, entry: ArrayLike = 0, cutoff: ArrayLike = np.inf) -> None:
        self._curve = curve
        self._entry, self._cutoff = np.asarray(entry, float), np.asarray(cutoff, float)
        self._has_entry, self._has_cutoff = some(self._entry) > 0, some(self._cutoff < np.inf) > 0

    @cached_property
    def _start(self) -> Array:
        """The lower end of the window. It is -inf for an entry of 0, which truncates nothing."""
        return np.where(self._entry > 0, self._entry, -np.inf)

    @classmethod
    def of(cls, curve: Curve) -> "Distribution":
        return cls(curve.map(np.asarray))

    @cached_property
    def shape(self) -> tuple[int, ...]:  # type: ignore[override]
        arrays = (*self._curve.parameters(), self._entry, self._cutoff)
        return np.broadcast_shapes(*{each.shape for each in arrays})

    def __repr__(self) -> str:
        return f"<Lifetime distribution of shape {self.shape}>"

    def truncate(self, entry: ArrayLike = 0, cutoff: ArrayLike = np.inf) -> "Distribution":
        if not self._has_entry and not self._has_cutoff and _is_open(entry, cutoff):
            return Distribution(self._curve, self._entry + entry, self._cutoff + cutoff)
        return Distribution(self._curve, *check_window(entry, cutoff, self._entry, self._cutoff))

    def _apply(self, function: Callable[[Array], Array]) -> "Distribution":
        """Return a copy with `function` applied to each parameter array, entry and cutoff."""
        return Distribution(
            self._curve.map(function), function(self._entry), function(self._cutoff)
        )

    def _take(self, index: Any) -> "Distribution":
        """Return the distributions at `index` of the flattened array of distributions."""
        shape = self.shape
        where = np.unravel_index(index, shape) if shape else ()
        return self._apply(
            lambda each: each.reshape(()) if each.size == 1 else np.broadcast_to(each, shape)[where]
        )

    def _widened(self) -> "Distribution":
        """Return the distributions with a new last axis, to broadcast with quadrature nodes."""
        return self._apply(lambda each: each[..., None])

    def _log_mass(self, start: Array, end: Array) -> Array:
        """Return log P(start < T <= end) before truncation.

        An infinite `end` includes the units that never fail.
        """
        curve, closed = self._curve, end < np.inf
        result = curve.logsf(Ages(start))
        if not some(closed):
            return result + np.zeros(np.shape(end)) if np.ndim(end) else result
        inner = closed & (start > -np.inf) & (start < end)

        def between() -> Array:
            length = np.where(inner, end - start, 1.0)
            return curve.log_between(Span(Ages(np.where(inner, start, 1.0)), length))

        result = patch(result, closed & (start == -np.inf), lambda: curve.logcdf(Ages(end)))
        return patch(patch(result, inner, between), closed & (start >= end), lambda: -np.inf)

    def _log_window(self) -> Array:
        """Return log P(entry < T <= cutoff), by which truncation divides every probability."""
        if self._has_entry or self._has_cutoff:
            return self._log_mass(self._start, self._cutoff)
        return np.zeros(np.broadcast(self._entry, self._cutoff).shape)

    def _within_window(self, start: ArrayLike, end: ArrayLike) -> tuple[Array, Array]:
        """Return the ends of the part of (start, end] that lies in the truncation window."""
        start, end = np.asarray(start, float), np.asarray(end, float)
        return np.maximum(start, self._start), np.minimum(end, self._cutoff)

    @quiet
    def log_probability(self, start: ArrayLike, end: ArrayLike) -> Array:
        """Log of P(start < T <= end). An infinite `end` takes in the units that never fail."""
        start, end = self._within_window(start, end)
        result = np.minimum(self._log_mass(start, end) - self._log_window(), 0.0)
        return patch(result, np.isnan(end), lambda: np.nan)[()]

    @property
    def causes(self) -> tuple[str, ...]:
        return self._curve.causes

    @quiet
    def _log_incidence(self, cause: int, start: ArrayLike, end: ArrayLike) -> Array:
        """Return log P(start < T <= end, and this cause), given the truncation window."""
        start, end = self._within_window(start, end)
        mass = log_cause_mass(self._curve.risks(), cause, start, end)
        return patch(np.minimum(mass - self._log_window(), 0.0), np.isnan(end), lambda: np.nan)[()]

    def _keeping(self, causes: list[int]) -> "Distribution":
        """Return the lifetime if only the causes at these positions could end it."""
        risks = self._curve.risks()
        curve = FirstOf([risks[k] for k in causes], tuple(self.causes[k] for k in causes))
        return Distribution(curve if len(causes) > 1 else curve.lives[0], self._entry, self._cutoff)

    @quiet
    def _restricted_mean(self, t: ArrayLike) -> Array:
        """Return E[min(T, t)], as F(t) E[T | T <= t] + t S(t)."""
        t = np.asarray(t, float)
        failed = self.cdf(t)
        end = np.minimum(np.where(failed > 0, t, np.inf), self._cutoff)
        early = Distribution(self._curve, self._entry, end).mean()
        late = np.where(t < np.inf, t * self.sf(t), 0.0)
        return (np.where(failed > 0, failed * early, 0.0) + late)[()]

    def _only(self) -> "Distribution":
        return self._apply(np.squeeze)

    def logsf(self, t: ArrayLike) -> Array:
        return self.log_probability(t, np.inf)

    @quiet
    def logcdf(self, t: ArrayLike) -> Array:
        t = np.asarray(t, float)
        if not self._has_entry and not self._has_cutoff:
            return (self._curve.logcdf(Ages(t)) - self._log_window())[()]
        result = self.log_probability(-np.inf, t)
        return patch(result, t == np.inf, lambda: log1mexp(self.logsf(t)))[()]

    @quiet
    def logpdf(self, t: ArrayLike) -> Array:
        t, curve = np.asarray(t, float), self._curve
        result = patch(curve.logpdf(Ages(t)), (t == 0) & curve.is_positive, self._log_density_at_0)
        outside = (t < self._start) | (t > self._cutoff) | (t == np.inf)
        is_lost = np.isnan(result)  # NaN means underflow in a tail, or invalid parameters.
        if some(is_lost):
            is_missing = np.isnan(t + sum(map(np.sign, curve.parameters())))
            is_lost = is_lost & ~(is_missing | curve.flaw()[0])
        return np.where(outside | is_lost, -np.inf, result - self._log_window())[()]

    def _log_density_at_0(self) -> Array:
        """Return the limit of the log density at the age 0, where the formula may give NaN.

        Near 0 the density is a power of t, or falls faster. Its trend between two tiny ages shows
        whether the limit is 0, finite or infinite.
        """
        near, far, farther = (self._curve.logpdf(Ages(log=np.array(-x))) for x in (2e3, 1e7, 2e7))
        rise = farther - far
        return np.where(np.abs(rise) < 1e-5, near, np.where(rise > 0, np.inf, -np.inf))

    def _quantile(self, log_cdf: Array, log_sf: Array) -> Array:
        """Return the age with this log CDF and log survival, between the entry and the cutoff."""
        ages = self._ages(log_cdf, log_sf).t
        is_cut = self._has_entry or self._has_cutoff
        return np.clip(ages, self._start, self._cutoff) if is_cut else np.asarray(ages)

    def _ages(self, log_cdf: Array, log_sf: Array) -> Ages:
        """Return the quantiles of the truncated distribution, by inverting the untruncated curve.

        They come as `Ages`, whose logs stay finite where a positive age would overflow or
        underflow.
        """
        curve, window = self._curve, self._log_window()

        def below() -> Array:
            """Return the untruncated log CDF at the wanted quantiles."""
            return np.logaddexp(curve.logcdf(Ages(self._start)), log_cdf + window)

        above = log_sf + window
        if self._has_cutoff:
            beyond = np.where(self._cutoff < np.inf, curve.logsf(Ages(self._cutoff)), -np.inf)
            above, lower = np.logaddexp(beyond, above), below()
            above = np.where(lower < -0.7, log1mexp(lower), above)
        # A CDF below 1e-290 no longer shows in the log survival.
        points = patch(curve.isf(above), above > -1e-290, lambda: curve.ppf(below()))
        if self._has_cutoff:  # With a cured share, rounding can put a quantile past the cutoff.
            points = np.minimum(points, np.log(self._cutoff) if curve.is_positive else self._cutoff)
        return curve.ages(points)

    @quiet
    def _after(self, cumulative_hazard: Array) -> Array:
        """Return the age by which this much hazard has built up since entry.

        At exponential random values, this is a fast way to simulate lifetimes.
        """
        if self._has_cutoff:
            return self._quantile(log1mexp(-cumulative_hazard), -cumulative_hazard)
        ages = self._curve.ages(self._curve.isf(self._log_window() - cumulative_hazard)).t
        return np.maximum(ages, self._start) if self._has_entry else ages

    @quiet
    def _log_never(self) -> Array:
        """Return the log of the chance of never failing."""
        return self.logsf(np.inf)

    @quiet
    def _nodes(self, nodes: Rule) -> Ages:
        """Return the quantiles at the probabilities of a quadrature rule, on a new last axis."""
        return self._widened()._ages(nodes.log_below, nodes.log_above)

    @quiet
    def _refined(self, last: Rule, splits_never: bool = False) -> Rule:
        """Return a quadrature rule that is split wherever the quantile function is not smooth.

        `last` is the rule for the final piece, which has the tail. With `splits_never`, the units
        that never fail are a piece of their own.
        """
        breaks = self._curve.breaks()
        if splits_never and self._curve.may_never_fail and some(self._log_never() > -np.inf):
            breaks.append(np.array(np.inf))
        if not breaks:
            return last
        ages = np.sort([np.broadcast_to(each, self.shape) for each in breaks], axis=0)
        return split_rule(self.logcdf(ages), self.logsf(ages), last)

    @quiet
    def _expectation(self, function: Callable[["Distribution"], Array], n_nodes: int) -> Array:
        """Apply a quadrature, `function`, to the distributions in chunks that bound the memory.

        It takes `n_nodes` nodes for each distribution, and returns one number for each.
        """
        size = int(np.prod(self.shape))
        result, chunk = np.empty(size), max(1, _CELLS // n_nodes)
        for start in range(0, size, chunk):
            index = np.arange(start, min(start + chunk, size))
            result[index] = function(self._take(index))
        return result.reshape(self.shape)

    def _log_expectation(self, log_function: Callable[[Array], Array], nodes: Rule) -> Array:
        """Return log E[exp(log_function(log T))] by quadrature, or inf if the integral diverges.

        The rule `nodes` sets the law of T. Planning and prediction pass that of an order statistic.
        """
        return self._expectation(
            lambda part: log_integral(log_function(part._nodes(nodes).log), nodes),
            len(nodes.log_weight),
        )

    @quiet
    def moment(self, order: float) -> Array:
        closed = (
            None if self._has_cutoff else self._curve.log_moment_beyond(order, Ages(self._start))
        )
        if closed is None:
            return self._expectation(lambda part: part._integrated(order), 400)[()]
        result = np.array(np.broadcast_to(np.exp(closed - self._log_window()), self.shape))
        if len(rest := np.flatnonzero(np.isnan(result))):
            left = self._take(rest)
            result.flat[rest] = left._expectation(lambda part: part._integrated(order), 400)
        return result[()]

    def _integrated(self, order: float) -> Array:
        """Return E[T^order] by integrating the quantile function, where it has no closed form."""
        if self._curve.is_positive:
            nodes = self._refined(heavy_tail_rule())
            result = np.exp(log_integral(order * self._nodes(nodes).log, nodes))
        else:  # Ages may be negative and have no logs, so the rule stops before they overflow.
            nodes = self._refined(rule(1 / 10, 5.9))
            powers = self._nodes(nodes).t ** order
            is_finite = log_integral(np.log(np.abs(powers)), nodes) < np.inf
            result = np.where(is_finite, np.vecdot(np.exp(nodes.log_weight), powers), np.inf)
        return np.where((self._log_never() > -np.inf) & (order > 0), np.inf, result)


def _is_open(entry: Any, cutoff: Any) -> bool:
    """Return whether every entry is 0 and every cutoff infinite, so that nothing is truncated."""
    return not some(entry) and not some(np.not_equal(cutoff, np.inf))


def check_window(
    entry: ArrayLike, cutoff: ArrayLike, outer_entry: Number = 0.0, outer_cutoff: Number = np.inf
) -> tuple[Array, Array]:
    """Return the overlap of a window of ages with an outer one, and raise if it is empty."""
    entry, cutoff = np.asarray(entry, float), np.asarray(cutoff, float)
    if not (entry >= 0).all():
        bad = entry[~(entry >= 0)].flat[0]
        raise ValueError(f"The age given must be 0 or more; got {bad}.")
    entry, cutoff = np.maximum(entry, outer_entry), np.minimum(cutoff, outer_cutoff)
    empty = ~(entry < cutoff)
    if empty.any():
        start, end = (np.broadcast_to(each, empty.shape)[empty][0] for each in (entry, cutoff))
        raise ValueError(f"The cutoff, {end}, must be after the age given, {start}.")
    return entry, cutoff
