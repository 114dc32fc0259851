"""The standard law of W in log T = location + spread * W."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from itertools import count

import numpy as np

from ...common import Array, Number, some
from ...numerics.differences import differences, stencil
from ...numerics.jets import Jet, any_jet, compose, log1mexp, patch, plain, where
from ...numerics.roots import solve_increasing

#: The outer nodes of the three-point Gauss-Legendre rule on (0, 1).
_GAUSS_NODES = 0.5 + np.sqrt(0.15) * np.array([-1.0, 1.0])


class Law:
    """A distribution on the real line, with any number of shape values.

    A subclass gives `logpdf`, `logsf` and `logcdf`, each accurate in both tails and broadcasting
    `z` against the shapes. Quantiles and derivatives are found numerically unless it gives them.

    Attributes
    ----------
    exact_derivatives : bool
        Set it to True if the three functions use only arithmetic and ``np.exp``, ``np.expm1``,
        ``np.log``, ``np.log1p``, ``np.sqrt``, ``np.sinh``, ``np.cosh`` and
        ``scipy.special.log_ndtr``. Exact derivatives then flow through them.

    Examples
    --------
    >>> import numpy as np
    >>> import survfit as sf
    >>> class Logistic(sf.Law):
    ...     def logpdf(self, z):
    ...         return self.logsf(z) + self.logcdf(z)
    ...     def logsf(self, z):
    ...         return -np.logaddexp(0, z)
    ...     def logcdf(self, z):
    ...         return -np.logaddexp(0, -z)
    >>> round(float(Logistic().isf(np.log(0.25))), 6)
    1.098612
    """

    exact_derivatives = False
    #: Whether the rough centre of W, from `_frame`, depends on the shapes.
    _moves = False
    #: Whether some shapes give W a finite end point. The law then defines `_room`, the distance
    #: from z to the nearer end point, which is negative outside the support.
    _has_end = False
    _room: Callable[..., Array]
    logpdf: Callable[..., Number]
    logsf: Callable[..., Number]
    logcdf: Callable[..., Number]

    def isf(self, log_sf: Array, *shapes: Array) -> Array:
        """Return the z at which the log survival is `log_sf`."""
        return self._invert(log1mexp(log_sf), log_sf, shapes)

    def ppf(self, log_cdf: Array, *shapes: Array) -> Array:
        """Return the z at which the log CDF is `log_cdf`."""
        return self._invert(log_cdf, log1mexp(log_cdf), shapes)

    def _rough_isf(self, log_sf: Array, *shapes: Array) -> Array:
        """Return a quantile good enough for starting values. Override this where `isf` is slow."""
        return self.isf(log_sf, *shapes)

    def _frame(self, *shapes: Number) -> tuple[Number, Number]:
        """Return a rough centre and log width of W. Override this if the shapes move them much.

        The solver holds the centre and width of log T still while it changes a shape. The
        parameters are then less correlated, and Newton's method needs fewer steps.
        """
        return 0.0, 0.0

    def _log_tilted(self, power: Array, z: Array, *shapes: Array) -> Array | None:
        """Return log E[exp(power * W); W > z], which gives the moments of T in closed form.

        None, or NaN in places, leaves the moments to quadrature.
        """
        return None

    def _tails(self, z: Number, *shapes: Number) -> Callable[[str], Number]:
        """Return a function that gives "logsf" or "logcdf" at z. Override it if they share work."""
        return lambda name: evaluate(self, name, z, shapes)

    def _invert(self, log_cdf: Array, log_sf: Array, shapes: Sequence[Array]) -> Array:
        """Find a quantile numerically, by solving for the log odds, which suit both tails."""

        def logit(z: Array, *values: Array) -> Array:
            return self.logcdf(z, *values) - self.logsf(z, *values)

        return solve_increasing(logit, log_cdf - log_sf, shapes)


class HazardLaw(Law, ABC):
    """A law defined by its hazard, from which the rest follows accurately in both tails."""

    exact_derivatives = True

    @abstractmethod
    def log_hazards(self, z: Number, *shapes: Number) -> tuple[Number, Number]:
        """Return the logs of the hazard and of the cumulative hazard."""

    @abstractmethod
    def reach(self, log_cumulative: Array, *shapes: Array) -> Array:
        """Return the z at which the log cumulative hazard has this value."""

    def logpdf(self, z: Number, *shapes: Number) -> Number:
        hazard, cumulative = self.log_hazards(z, *shapes)
        return hazard - np.exp(cumulative)

    def logsf(self, z: Number, *shapes: Number) -> Number:
        cumulative = self.log_hazards(z, *shapes)[1]
        # Where H vanishes the derivatives of its log may be infinite, and must not count.
        return patch(-np.exp(cumulative), plain(cumulative) < -746, lambda: -0.0)

    def logcdf(self, z: Number, *shapes: Number) -> Number:
        return log_cdf_of(self.log_hazards(z, *shapes)[1])

    def isf(self, log_sf: Array, *shapes: Array) -> Array:
        return self.reach(np.log(-log_sf), *shapes)

    def ppf(self, log_cdf: Array, *shapes: Array) -> Array:
        return self.reach(log_cumulative_of(log_cdf), *shapes)


def log_cdf_of(log_cumulative: Number) -> Number:
    """Return log F from log H, where F = 1 - exp(-H). Below exp(-36), F equals H in floats."""
    tiny = plain(log_cumulative) < -36
    return patch(log1mexp(-np.exp(log_cumulative)), tiny, lambda: log_cumulative)


def log_cumulative_of(log_cdf: Number) -> Number:
    """Return log H from log F, where H = -log(1 - F)."""
    return patch(np.log(-log1mexp(log_cdf)), plain(log_cdf) < -36, lambda: log_cdf)


def evaluate(law: Law, name: str, z: Number, shapes: Sequence[Number]) -> Number:
    """Return the law's function `name` at z, with derivatives if the arguments carry them.

    A law without exact derivatives gets finite differences, with steps to suit its width.
    """
    function = getattr(law, name)
    if law.exact_derivatives or not any_jet(z, *shapes):
        return function(z, *shapes)
    point = [plain(each) for each in (z, *shapes)]
    quartiles = [law._rough_isf(np.log(np.array(p)), *point[1:]) for p in (0.25, 0.75)]
    width = np.minimum(quartiles[0] - quartiles[1], 1.0)
    step = 2e-4 * width
    if law._has_end and name != "_room":  # The differences must not reach across the end point.
        step = np.minimum(step, np.maximum(np.abs(law._room(*point)) / 30, 1e-13))
    moves = stencil(len(point)).T.reshape(len(point), -1, *[1] * np.broadcast(*point).ndim)
    values = function(*(x + move * step for x, move in zip(point, moves)))
    first, second = differences(values, len(point))
    second = {pair: each / step**2 for pair, each in second.items()}
    return compose((z, *shapes), values[0], dict(enumerate(first / step)), second)


def log_between(law: Law, start: Number, width: Number, shapes: Sequence[Number]) -> Number:
    """Return log P(start < W <= start + width) for finite ends, accurately however narrow."""
    near, far = _tails_at_ends(law, start, start + width, shapes)
    drop = far - near
    result = patch(near + log1mexp(drop), plain(near) == -np.inf, lambda: -np.inf)

    def by_quadrature() -> Number:
        middle = evaluate(law, "logpdf", start + width * 0.5, shapes)
        sides = sum(
            np.exp(evaluate(law, "logpdf", start + width * node, shapes) - middle)
            for node in _GAUSS_NODES
        )
        return middle + np.log(width * (sides * 5 + 8) / 18)

    # The difference of two nearly equal tails loses digits, so the density is integrated instead.
    narrow = -plain(drop) < 0.01 * np.minimum(1, -plain(far))
    return patch(result, narrow, by_quadrature)


def _tails_at_ends(law: Law, start: Number, end: Number, shapes: Sequence[Number]) -> list[Number]:
    """Return the larger and the smaller log tail probability at the two ends of an interval.

    Their difference gives the interval's probability. They are survivals, or CDFs where survival
    rounds to 1. For speed, both ends are stacked and evaluated in one call, with derivatives in the
    law's own arguments.
    """
    values = [plain(each) for each in (start, end, *shapes)]
    point = [np.stack(np.broadcast_arrays(*values)[:2]), *values[2:]]
    has_derivatives = any_jet(start, end, *shapes)
    tail = law._tails(*(map(Jet.variable, point, count()) if has_derivatives else point))

    def at_ends(logs: Number) -> list[Number]:
        if not has_derivatives:
            return list(logs)
        parts = [logs.map(partial(_at_end, point[0].ndim, k)) for k in range(2)]
        return [
            compose((z, *shapes), each.value, each.first, each.second)
            for z, each in zip((start, end), parts)
        ]

    near, far = at_ends(tail("logsf"))
    if some(is_low := plain(far) > -1e-30):
        below_start, below_end = at_ends(tail("logcdf"))
        near, far = where(is_low, below_end, near), where(is_low, below_start, far)
    return [near, far]


def _at_end(ndim: int, k: int, part: Number) -> Number:
    """Pick end k (0 or 1) from values stacked for an interval's ends, unless both share them."""
    return part[k] if np.ndim(part) == ndim else part
