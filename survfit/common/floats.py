"""The range of a float."""

import numpy as np

from .types import Array

LOG_FLOAT_RANGE = 708.0


def saturated_exp(x: Array) -> Array:
    """exp(x), or the nearest positive float. Estimators warn when a parameter needs this."""
    return np.exp(np.minimum(np.maximum(x, -LOG_FLOAT_RANGE), LOG_FLOAT_RANGE))
