"""The distribution of T = exp(location + spread * W), within an optional window of ages."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common import Array, Number, quiet
from .jets import log1mexp, patch
from .law import Law, log_between
from .lifetime import Lifetime
from .quadrature import Rule, heavy_tail_rule, log_integral

_CELLS = 2**18  # nodes times distributions held at once


def log_ratio(upper: Array, lower: Array) -> Array:
    """log(upper / lower), with every digit when the two are close."""
    close = upper < 2 * lower
    return np.where(close, np.log1p((upper - lower) / lower), np.log(upper) - np.log(lower))


class Distribution(Lifetime):
    """`form` is (location, log spread, *shapes). It, `entry` and `cutoff` broadcast together."""

    def __init__(
        self, law: Law, form: Sequence[Number], entry: ArrayLike = 0, cutoff: ArrayLike = np.inf
    ) -> None:
        self._law = law
        self._form = [np.asarray(each, float) for each in form]
        self._entry, self._cutoff = np.asarray(entry, float), np.asarray(cutoff, float)
        self._has_entry = bool(self._entry.any())
        self._has_cutoff = bool((self._cutoff < np.inf).any())

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast(*self._form, self._entry, self._cutoff).shape

    def __repr__(self) -> str:
        return f"<Lifetime distribution of shape {self.shape}>"

    def truncate(self, entry: ArrayLike = 0, cutoff: ArrayLike = np.inf) -> "Distribution":
        entry, cutoff = check_window(entry, cutoff, self._entry, self._cutoff)
        return Distribution(self._law, self._form, entry, cutoff)

    def _apply(self, function: Callable[[Array], Array]) -> "Distribution":
        """The same law with `function` applied to every parameter array."""
        form = [function(each) for each in self._form]
        return Distribution(self._law, form, function(self._entry), function(self._cutoff))

    def _take(self, index: Any) -> "Distribution":
        """The elements at `index` of the flattened array of distributions."""
        shape = self.shape
        where = np.unravel_index(index, shape) if shape else ()
        return self._apply(
            lambda each: each.reshape(()) if each.size == 1 else np.broadcast_to(each, shape)[where]
        )

    def _standard(self, t: Array) -> Array:
        return (np.log(t) - self._form[0]) * np.exp(-self._form[1])

    def _log_time(self, z: Array) -> Array:
        return self._form[0] + np.exp(self._form[1]) * z

    def _tail(self, t: Array, upper: bool) -> Array:
        """The log probability above or below `t`, without the window."""
        z = self._standard(t)
        infinite = np.isinf(z)
        function = self._law.logsf if upper else self._law.logcdf
        if not infinite.any():
            return function(z, *self._form[2:])
        inner = function(np.where(infinite, 0.0, z), *self._form[2:])
        return np.where(infinite, np.where((z > 0) == upper, -np.inf, 0.0), inner)

    def _log_mass(self, start: Array, end: Array) -> Array:
        """log P(start < T <= end), without the window."""
        result = self._tail(start, True)
        closed = end < np.inf
        result = patch(result, closed & (start == 0), lambda: self._tail(end, False))
        inner = closed & (start > 0) & (start < end)

        def between() -> Array:
            z = np.where(inner, self._standard(start), 0.0)
            width = np.where(inner, log_ratio(end, start) * np.exp(-self._form[1]), 1.0)
            return log_between(self._law, z, width, self._form[2:])

        return patch(patch(result, inner, between), start >= end, lambda: -np.inf)

    def _log_window(self) -> Array:
        if self._has_entry or self._has_cutoff:
            return self._log_mass(self._entry, self._cutoff)
        return np.zeros(np.broadcast(self._entry, self._cutoff).shape)

    @quiet
    def log_probability(self, start: ArrayLike, end: ArrayLike) -> Array:
        """Log of P(start < T <= end)."""
        start, end = np.maximum(start, self._entry), np.minimum(end, self._cutoff)
        result = np.minimum(self._log_mass(start, end) - self._log_window(), 0.0)
        return patch(result, np.isnan(end), lambda: np.nan)[()]

    @quiet
    def logsf(self, t: ArrayLike) -> Array:
        return self.log_probability(t, np.inf)

    @quiet
    def logcdf(self, t: ArrayLike) -> Array:
        t = np.asarray(t, float)
        if self._has_entry or self._has_cutoff:
            return self.log_probability(0.0, t)
        return (self._tail(np.maximum(t, 0), False) - self._log_window())[()]

    @quiet
    def logpdf(self, t: ArrayLike) -> Array:
        t = np.asarray(t, float)
        log_t = np.log(np.where((t > 0) & (t < np.inf), t, 1.0))
        result = patch(self._log_density(log_t), t == 0, self._log_density_at_zero)
        outside = (t < self._entry) | (t > self._cutoff) | (t == np.inf)
        result = np.where(outside | np.isnan(result), -np.inf, result - self._log_window())
        return patch(result, np.isnan(t + self._form[0]), lambda: np.nan)[()]

    def _log_density(self, log_t: Number) -> Array:
        z = (log_t - self._form[0]) * np.exp(-self._form[1])
        return self._law.logpdf(z, *self._form[2:]) - self._form[1] - log_t

    def _log_density_at_zero(self) -> Array:
        """Near 0 the density is a power of t, or falls faster: its limit is 0, finite or inf."""
        near, nearer = (self._log_density(self._log_time(np.array(z))) for z in (-2e3, -4e3))
        rise = nearer - near
        return np.where(np.abs(rise) < 1e-9, near, np.where(rise > 0, np.inf, -np.inf))

    def _quantile(self, log_cdf: Array, log_sf: Array) -> Array:
        return np.clip(np.exp(self._log_quantile(log_cdf, log_sf)), self._entry, self._cutoff)

    def _log_quantile(self, log_cdf: Array, log_sf: Array) -> Array:
        window, shapes = self._log_window(), self._form[2:]

        def below() -> Array:
            return np.logaddexp(self._tail(self._entry, False), log_cdf + window)

        above = log_sf + window
        if self._has_cutoff:
            above, lower = np.logaddexp(self._tail(self._cutoff, True), above), below()
            above = np.where(lower < -0.7, log1mexp(lower), above)
        # A CDF below 1e-290 no longer shows in the log survival.
        z = patch(
            self._law.isf(above, *shapes), above > -1e-290, lambda: self._law.ppf(below(), *shapes)
        )
        return self._log_time(z)

    @quiet
    def _after(self, cumulative_hazard: Array) -> Array:
        """The age at which this much hazard has built up: the fast path for drawing."""
        if self._has_cutoff:
            return self._quantile(log1mexp(-cumulative_hazard), -cumulative_hazard)
        log_sf = self._log_window() - cumulative_hazard
        ages = np.exp(self._log_time(self._law.isf(log_sf, *self._form[2:])))
        return np.maximum(ages, self._entry) if self._has_entry else ages

    @quiet
    def _nodes(self, rule: Rule) -> Array:
        """The log times of a quadrature rule, on a new last axis."""
        widened = self._apply(lambda each: each[..., None])
        return widened._log_quantile(rule.log_below, rule.log_above)

    @quiet
    def _log_expectation(self, log_function: Callable[[Array], Array], rule: Rule) -> Array:
        """log E[exp(log_function(log T))]; infinite where the integrand does not die out."""
        size = int(np.prod(self.shape))
        result = np.empty(size)
        chunk = _CELLS // len(rule.log_weight)
        for start in range(0, size, chunk):
            index = np.arange(start, min(start + chunk, size))
            result[index] = log_integral(log_function(self._take(index)._nodes(rule)), rule)
        return result.reshape(self.shape)

    @quiet
    def moment(self, order: float) -> Array:
        return np.exp(self._log_expectation(lambda log_t: order * log_t, heavy_tail_rule()))[()]


def check_window(
    entry: ArrayLike, cutoff: ArrayLike, outer_entry: Number = 0.0, outer_cutoff: Number = np.inf
) -> tuple[Array, Array]:
    """The window within an outer one, refused if it holds no ages."""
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
