"""Arithmetic that stays within the range and the precision of a float."""

import numpy as np

from ..common import Array

#: exp(x) is a normal float while |x| is at most this.
LOG_FLOAT_RANGE = 708.0


def saturated_exp(x: Array) -> Array:
    """Return exp(x), kept positive and finite. Estimators warn when a parameter needs this."""
    return np.exp(np.minimum(np.maximum(x, -LOG_FLOAT_RANGE), LOG_FLOAT_RANGE))


def log_ratio(upper: Array, lower: Array) -> Array:
    """Return log(upper / lower), with every digit when the two are close."""
    close = upper < 2 * lower
    return np.where(close, np.log1p((upper - lower) / lower), np.log(upper) - np.log(lower))
