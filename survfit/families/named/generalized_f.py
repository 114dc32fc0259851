"""Prentice's (1975) generalized F. At p = 0 it is the generalized gamma."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ...common import Array, Number, some
from ...numerics.log_beta import log_beta_below, log_beta_density
from ..location_scale.gamma_law import LogGamma
from ..location_scale.law import Law
from ..parameter import Parameter, Vanishing
from .standard import MU, PARETO, POWER_LAW, SIGMA, Lognormal


def _shapes(q: Array, log_p: Array) -> tuple[Array, Array, Array]:
    """Convert Prentice's q and log p to delta, a and b, such that exp(delta W) is F(2 a, 2 b)."""
    p = np.exp(log_p)
    delta = np.sqrt(q * q + 2 * p)
    small, large = 2 / (delta * (delta + abs(q))), (delta + abs(q)) / (delta * p)
    return delta, np.where(q > 0, small, large), np.where(q > 0, large, small)


class LogF(Law):
    """The incomplete beta has no derivatives in its shapes, so this law's are numerical."""

    def logpdf(self, z: Array, q: Array, log_p: Array) -> Array:
        delta, a, b = _shapes(q, log_p)
        return log_beta_density(delta * z, a, b) + np.log(delta)

    def logcdf(self, z: Array, q: Array, log_p: Array) -> Array:
        delta, a, b = _shapes(q, log_p)
        return log_beta_below(delta * z, a, b)

    def logsf(self, z: Array, q: Array, log_p: Array) -> Array:
        return self.logcdf(-z, -q, log_p)

    def _invert(self, log_cdf: Array, log_sf: Array, shapes: Sequence[Array]) -> Array:
        """Find a quantile by the inverse incomplete beta, or by a root search far out in a tail."""
        delta, a, b = _shapes(*shapes)
        is_low = log_cdf < log_sf
        a, b, tail = (
            np.where(is_low, a, b),
            np.where(is_low, b, a),
            np.exp(np.minimum(log_cdf, log_sf)),
        )
        x, y = special.betaincinv(a, b, tail), special.betainccinv(b, a, tail)
        z = np.array(np.where(is_low, 1, -1) * (np.log(x) - np.log(y) - np.log(a / b)) / delta)
        if some(is_far := ~((np.minimum(x, y) > 1e-280) & (tail > 1e-30))):
            low, high, *rest = (
                np.broadcast_to(each, z.shape)[is_far] for each in (log_cdf, log_sf, *shapes)
            )
            z[is_far] = super()._invert(low, high, rest)
        return z

    def _rough_isf(self, log_sf: Array, *shapes: Array) -> Array:
        """Return a quick quantile for starts: the generalized gamma's, widened to allow for p."""
        q, log_p = shapes
        return LogGamma()._rough_isf(log_sf, q) * np.sqrt(1 + np.exp(log_p) / (1 + q * q))

    def _frame(self, *shapes: Number) -> tuple[Number, Number]:
        """Return W's rough centre, 0, and the log of its rough width, sqrt(1 + q ** 2 + p)."""
        return 0.0, 0.5 * np.log1p(shapes[0] * shapes[0] + np.exp(shapes[1]))


class GeneralizedF(Lognormal):
    name, law = "generalized_f", LogF()  # type: ignore[assignment]
    parameters = (  # type: ignore[assignment]
        MU,
        SIGMA,
        Parameter("q", False, (0.7, -1), (-100, 100), (PARETO, POWER_LAW)),
        Vanishing(
            "p", True, (0.5, 10), (1e-6, 1e4), ("the generalized gamma", "a log-Laplace law")
        ),
    )
