"""The standard normal's tail, with every digit however far out."""

import numpy as np
from scipy import special

from ..common import Array, Number, some
from .jets import chain, patch, plain

LOG_2 = float(np.log(2))
LOG_ROOT_2PI = float(0.5 * np.log(2 * np.pi))


def normal_tail(x: Array) -> tuple[Array, Array]:
    """Return the standard normal's log survival and its hazard at x."""
    size = np.abs(x)
    small, exponent = 0.5 * special.erfc(size * np.sqrt(0.5)), -0.5 * x * x - LOG_ROOT_2PI
    log_sf = np.where(x > 0, np.log(small), np.log1p(-small))
    hazard = np.exp(exponent - log_sf)
    if some(far := x > 8):  # the scaled function neither underflows nor loses digits
        hazard = np.where(far, np.sqrt(2 / np.pi) / special.erfcx(size * np.sqrt(0.5)), hazard)
        log_sf = np.where(far, exponent - np.log(hazard), log_sf)
    return log_sf, hazard


def log_mills_ratio(z: Number) -> Number:
    """Return the log of the standard normal's survival divided by its density."""
    x = plain(z)
    log_sf, hazard = normal_tail(x)
    value = np.where(x > 0, -np.log(hazard), log_sf + 0.5 * x * x + LOG_ROOT_2PI)

    def derivatives() -> tuple[Array, Array]:
        excess = patch(hazard - x, x > 30, lambda: far_excess(x))
        return -excess, patch(1 - hazard * excess, x > 1e4, lambda: 1 / (x * x))

    return chain(z, value, derivatives)


def far_excess(x: Array) -> Array:
    """Return the normal hazard minus x for large x, by a series, as the subtraction cancels."""
    r = 1 / (x * x)
    return (1 - r * (2 - r * (10 - r * (74 - 706 * r)))) / x
