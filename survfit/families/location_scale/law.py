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
    #: Whether the centre that `_frame` gives depends on the shapes.
    _moves = False
    #: Whether some shapes give it a finite end point. It then has `_room`, the distance from z to
    #: the nearer end, which is negative beyond it.
    _has_end = False
    _room: Callable[..., Array]
    logpdf: Callable[..., Number]
    logsf: Callable[..., Number]
    logcdf: Callable[..., Number]

    def isf(self, log_sf: Array, *shapes: Array) -> Array:
        """The z at which the log survival is `log_sf`."""
        return self._invert(log1mexp(log_sf), log_sf, shapes)

    def ppf(self, log_cdf: Array, *shapes: Array) -> Array:
        """The z at which the log CDF is `log_cdf`."""
        return self._invert(log_cdf, log1mexp(log_cdf), shapes)

    def _rough_isf(self, log_sf: Array, *shapes: Array) -> Array:
        """A quantile good enough for starting values; override it where `isf` is slow."""
        return self.isf(log_sf, *shapes)

    def _frame(self, *shapes: Number) -> tuple[Number, Number]:
        """A rough centre and log width of W, if they move much with the shapes.

        The solver holds these still while a shape changes, which straightens its path.
        """
        return 0.0, 0.0

    def _log_tilted(self, power: Array, z: Array, *shapes: Array) -> Array | None:
        """log E[exp(power * W); W > z], if it has a closed form; NaN where that fails."""
        return None

    def _tails(self, z: Number, *shapes: Number) -> Callable[[str], Number]:
        """`logsf` or `logcdf` at z, by name. Override it where one comes cheaply from the other."""
        return lambda name: evaluate(self, name, z, shapes)

    def _invert(self, log_cdf: Array, log_sf: Array, shapes: Sequence[Array]) -> Array:
        def logit(z: Array, *values: Array) -> Array:
            return self.logcdf(z, *values) - self.logsf(z, *values)

        return solve_increasing(logit, log_cdf - log_sf, shapes)


class HazardLaw(Law, ABC):
    """A law given by its hazard. All three functions then keep their digits in both tails."""

    exact_derivatives = True

    @abstractmethod
    def log_hazards(self, z: Number, *shapes: Number) -> tuple[Number, Number]:
        """The logs of the hazard and of the cumulative hazard."""

    @abstractmethod
    def reach(self, log_cumulative: Array, *shapes: Array) -> Array:
        """The z at which the log cumulative hazard has this value."""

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
    """log F from log H, where F = 1 - exp(-H)."""
    tiny = plain(log_cumulative) < -36
    return patch(log1mexp(-np.exp(log_cumulative)), tiny, lambda: log_cumulative)


def log_cumulative_of(log_cdf: Number) -> Number:
    """log H from log F."""
    return patch(np.log(-log1mexp(log_cdf)), plain(log_cdf) < -36, lambda: log_cdf)


def evaluate(law: Law, name: str, z: Number, shapes: Sequence[Number]) -> Number:
    """One of the law's three functions, with derivatives if its arguments carry them."""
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
    """log P(start < W <= start + width), both finite, at full precision however narrow."""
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

    narrow = -plain(drop) < 0.01 * np.minimum(1, -plain(far))
    return patch(result, narrow, by_quadrature)


def _tails_at_ends(law: Law, start: Number, end: Number, shapes: Sequence[Number]) -> list[Number]:
    """The larger and the smaller log tail: survivals; or CDFs, where survival rounds to 1.

    Both ends are evaluated at once, and in the law's own arguments, as that costs least.
    """
    values = [plain(each) for each in (start, end, *shapes)]
    point = [np.stack(np.broadcast_arrays(*values)[:2]), *values[2:]]
    has_derivatives = any_jet(start, end, *shapes)
    tail = law._tails(*(map(Jet.variable, point, count()) if has_derivatives else point))

    def at_ends(logs: Number) -> list[Number]:
        if not has_derivatives:
            return list(logs)
        parts = [logs.map(partial(_half, point[0].ndim, k)) for k in range(2)]
        return [
            compose((z, *shapes), each.value, each.first, each.second)
            for z, each in zip((start, end), parts)
        ]

    near, far = at_ends(tail("logsf"))
    if some(is_low := plain(far) > -1e-30):
        below_start, below_end = at_ends(tail("logcdf"))
        near, far = where(is_low, below_end, near), where(is_low, below_start, far)
    return [near, far]


def _half(ndim: int, k: int, part: Number) -> Number:
    """The part at end k. One that is the same at both has no axis for them."""
    return part[k] if np.ndim(part) == ndim else part
