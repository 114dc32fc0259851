"""The standard laws with closed forms."""

import numpy as np
from scipy import special

from ...common import Array, Number
from ...numerics.jets import chain, log1mexp, patch, plain, softplus
from ...numerics.log_gamma import log_upper_gamma
from ...numerics.normal import LOG_2, LOG_ROOT_2PI, far_excess, normal_tail
from .law import HazardLaw, Law, log_cdf_of, log_cumulative_of


class SmallestExtremeValue(Law):
    """The log of a standard exponential: S(z) = exp(-exp(z))."""

    exact_derivatives = True

    def logpdf(self, z: Number) -> Number:
        x = plain(z)
        log_sf = -np.exp(x)
        return chain(z, x + log_sf, lambda: (1 + log_sf, log_sf))

    def logsf(self, z: Number) -> Number:
        value = -np.exp(plain(z))
        return chain(z, value, lambda: (value, value))

    def logcdf(self, z: Number) -> Number:
        return log_cdf_of(z)

    def isf(self, log_sf: Array, *shapes: Array) -> Array:
        return np.log(-log_sf)

    def ppf(self, log_cdf: Array, *shapes: Array) -> Array:
        return log_cumulative_of(log_cdf)

    def _log_tilted(self, power: Array, z: Array, *shapes: Array) -> Array:
        return log_upper_gamma(1 + power, np.exp(z))


class Mirrored(Law):
    """The law of -W."""

    exact_derivatives = True

    def __init__(self, law: Law) -> None:
        self.law, self._moves = law, law._moves

    def logpdf(self, z: Number, *shapes: Number) -> Number:
        return self.law.logpdf(-z, *shapes)

    def logsf(self, z: Number, *shapes: Number) -> Number:
        return self.law.logcdf(-z, *shapes)

    def logcdf(self, z: Number, *shapes: Number) -> Number:
        return self.law.logsf(-z, *shapes)

    def isf(self, log_sf: Array, *shapes: Array) -> Array:
        return -self.law.ppf(log_sf, *shapes)

    def ppf(self, log_cdf: Array, *shapes: Array) -> Array:
        return -self.law.isf(log_cdf, *shapes)

    def _frame(self, *shapes: Number) -> tuple[Number, Number]:
        centre, log_width = self.law._frame(*shapes)
        return -centre, log_width


class Normal(Law):
    exact_derivatives = True

    def logpdf(self, z: Number) -> Number:
        x = plain(z)
        return chain(z, -0.5 * x * x - LOG_ROOT_2PI, lambda: (-x, np.full_like(x, -1.0)))

    def logsf(self, z: Number) -> Number:
        x = plain(z)
        value, hazard = normal_tail(x)

        def derivatives() -> tuple[Array, Array]:
            slope = -hazard
            return slope, slope * patch(hazard - x, x > 30, lambda: far_excess(x))

        return chain(z, value, derivatives)

    def logcdf(self, z: Number) -> Number:
        return self.logsf(-z)

    def isf(self, log_sf: Array, *shapes: Array) -> Array:
        return -self.ppf(log_sf)

    def ppf(self, log_cdf: Array, *shapes: Array) -> Array:
        return special.ndtri_exp(log_cdf)

    def _log_tilted(self, power: Array, z: Array, *shapes: Array) -> Array:
        return power * power / 2 + special.log_ndtr(power - z)


class Logistic(Law):
    exact_derivatives = True

    def logpdf(self, z: Number) -> Number:
        return z - 2 * softplus(z)

    def logsf(self, z: Number) -> Number:
        return -softplus(z)

    def logcdf(self, z: Number) -> Number:
        return -softplus(-z)

    def isf(self, log_sf: Array, *shapes: Array) -> Array:
        return log1mexp(log_sf) - log_sf

    def ppf(self, log_cdf: Array, *shapes: Array) -> Array:
        return log_cdf - log1mexp(log_cdf)


class LogHalfNormal(Law):
    """The log of the absolute value of a standard normal."""

    exact_derivatives = True
    _LOG_PEAK = LOG_2 - LOG_ROOT_2PI

    def logpdf(self, z: Number) -> Number:
        x = plain(z)
        square = np.exp(2 * x)
        return chain(z, x - 0.5 * square + self._LOG_PEAK, lambda: (1 - square, -2 * square))

    def logsf(self, z: Number) -> Number:
        u = np.exp(plain(z))
        v = u * np.sqrt(0.5)
        scaled = special.erfcx(v)
        value = patch(np.log(scaled) - v * v, v < 0.003, lambda: np.log1p(-_small_erf(v)))

        def derivatives() -> tuple[Array, Array]:
            hazard = np.sqrt(2 / np.pi) / scaled
            slope = -u * hazard
            return slope, slope * (1 + u * patch(hazard - u, u > 30, lambda: far_excess(u)))

        return chain(z, value, derivatives)

    def logcdf(self, z: Number) -> Number:
        return patch(log1mexp(self.logsf(z)), plain(z) < -20, lambda: z + self._LOG_PEAK)

    def isf(self, log_sf: Array, *shapes: Array) -> Array:
        upper = np.log(-special.ndtri_exp(log_sf - LOG_2))
        return patch(upper, log_sf > -0.05, lambda: self._lower_quantile(log1mexp(log_sf)))

    def ppf(self, log_cdf: Array, *shapes: Array) -> Array:
        return np.where(log_cdf < -3, self._lower_quantile(log_cdf), self.isf(log1mexp(log_cdf)))

    def _lower_quantile(self, log_cdf: Array) -> Array:
        """Return the quantile in the lower tail, where inverting the survival would lose digits."""
        z = np.log(np.sqrt(2) * special.erfinv(np.exp(log_cdf)))
        return np.where(log_cdf < -20, log_cdf - self._LOG_PEAK, z)


def _small_erf(v: Array) -> Array:
    """Return erf(v) from three terms of its Taylor series, which suffice for v below 0.003."""
    square = v * v
    return 2 / np.sqrt(np.pi) * v * (1 - square * (1 / 3 - 0.1 * square))


class LogHalfLogistic(Law):
    """The log of the absolute value of a standard logistic: S = 2 / (1 + exp(exp(z)))."""

    exact_derivatives = True

    def logpdf(self, z: Number) -> Number:
        u = np.exp(z)
        return z + LOG_2 - u - 2 * softplus(-u)

    def logsf(self, z: Number) -> Number:
        u = np.exp(z)
        return -u - np.log1p(0.5 * np.expm1(-u))

    def logcdf(self, z: Number) -> Number:
        return patch(log1mexp(self.logsf(z)), plain(z) < -20, lambda: z - LOG_2)

    def isf(self, log_sf: Array, *shapes: Array) -> Array:
        return np.log(np.log1p(-np.expm1(log_sf)) - log_sf)

    def ppf(self, log_cdf: Array, *shapes: Array) -> Array:
        return np.where(log_cdf < -20, log_cdf + LOG_2, self.isf(log1mexp(log_cdf)))


class ExponentiatedGumbel(HazardLaw):
    """S(z) = (1 - exp(-exp(-z))) ** alpha; the shape value is log alpha."""

    _moves = True

    def log_hazards(self, z: Number, *shapes: Number) -> tuple[Number, Number]:
        (log_alpha,) = shapes
        u = np.exp(-z)
        base = log_cdf_of(-z)  # This is the log survival for alpha = 1.
        cumulative = patch(np.log(-base), plain(u) > 36, lambda: -u)
        return log_alpha - z - u - base, log_alpha + cumulative

    def reach(self, log_cumulative: Array, *shapes: Array) -> Array:
        return -np.where(
            log_cumulative - shapes[0] > 3.6,
            -np.exp(log_cumulative - shapes[0]),
            np.log(-log_cdf_of(log_cumulative - shapes[0])),
        )

    def _frame(self, *shapes: Number) -> tuple[Number, Number]:
        """Return a rough centre and log width of W, which both fall as alpha grows."""
        log_width = -np.log(softplus(shapes[0]))
        return -softplus(-log_width), log_width
