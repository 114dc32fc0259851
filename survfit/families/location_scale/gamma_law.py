"""Prentice's (1974) log-gamma law; see `numerics.log_gamma`."""

from collections.abc import Callable

import numpy as np
from scipy import special

from ...common import Array, Number
from ...numerics.jets import chain, log1mexp, plain
from ...numerics.log_gamma import (
    log_gamma_density,
    log_gamma_quantile,
    log_gamma_tails,
    log_upper_gamma,
    rough_quantile,
)
from .law import Law


class LogGamma(Law):
    exact_derivatives = True

    def logpdf(self, z: Number, q: Number) -> Number:
        return log_gamma_density(z, q)

    def logsf(self, z: Number, q: Number) -> Number:
        return log_gamma_tails(z, q)(True)

    def logcdf(self, z: Number, q: Number) -> Number:
        return log_gamma_tails(z, q)(False)

    def _tails(self, z: Number, *shapes: Number) -> Callable[[str], Number]:
        """Return a function that gives "logsf" or "logcdf" at z, from one incomplete gamma."""
        tail = log_gamma_tails(z, shapes[0])
        return lambda name: tail(name == "logsf")

    def isf(self, log_sf: Array, *shapes: Array) -> Array:
        return log_gamma_quantile(log1mexp(log_sf), log_sf, shapes[0])

    def ppf(self, log_cdf: Array, *shapes: Array) -> Array:
        return log_gamma_quantile(log_cdf, log1mexp(log_cdf), shapes[0])

    def _rough_isf(self, log_sf: Array, *shapes: Array) -> Array:
        """Return a quick quantile for starting values. A negative q mirrors the law of -q."""
        q, log_cdf = shapes[0], log1mexp(log_sf)
        lower, upper = np.where(q < 0, log_sf, log_cdf), np.where(q < 0, log_cdf, log_sf)
        return np.where(q < 0, -1, 1) * rough_quantile(lower, upper, np.abs(q))

    def _log_tilted(self, power: Array, z: Array, *shapes: Array) -> Array:
        """Return log E[exp(power * W); W > z], for the moments of T, or NaN unless q > 0.03."""
        q = np.where(shapes[0] > 0.03, shapes[0], np.nan)  # A smaller q would lose digits.
        a = 1 / (q * q)
        tail = log_upper_gamma(a + power / q, a * np.exp(q * z))
        return tail - special.gammaln(a) - power / q * np.log(a)

    def _frame(self, *shapes: Number) -> tuple[Number, Number]:
        """Return W's rough centre, 0, and the log of its rough width, sqrt(1 + q ** 2)."""
        q = plain(shapes[0])
        square = q**2
        derivatives = q / (1 + square), (1 - square) / (1 + square) ** 2
        return 0.0, chain(shapes[0], 0.5 * np.log1p(square), lambda: derivatives)
