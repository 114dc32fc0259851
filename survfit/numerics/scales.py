"""The scales on which a number has no bounds: itself, its log or its logit."""

import numpy as np
from scipy.special import expit, logit

from ..common import Array, some
from .floats import saturated_exp

IDENTITY, LOG, LOGIT = range(3)


def to_scale(value: Array, scales: Array) -> Array:
    """Return each value itself, its log or its logit, as its code in `scales` says."""
    return np.where(scales == LOG, np.log(value), np.where(scales == LOGIT, logit(value), value))


def from_scale(x: Array, scales: Array) -> Array:
    """Invert `to_scale`. A finite log always gives a positive, finite value."""
    positive = saturated_exp(x)
    if some(is_end := np.isinf(x)):
        positive = np.where(is_end, np.exp(x), positive)
    value = np.where(scales == LOG, positive, x)
    return np.where(scales == LOGIT, expit(x), value) if some(scales == LOGIT) else value


def slope_from_scale(x: Array, scales: Array) -> Array:
    """Return the derivative of `from_scale` in x."""
    logistic = expit(x) * expit(-x)
    return np.where(scales == IDENTITY, 1, np.where(scales == LOG, from_scale(x, scales), logistic))
