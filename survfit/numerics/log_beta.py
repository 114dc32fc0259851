"""The law of v = logit(B), for a beta variable B, in logs and for shapes of any size."""

import numpy as np
from scipy import special

from ..common import Array, some
from .jets import log1mexp
from .normal import LOG_ROOT_2PI

#: Below this, a probability is too near underflow to keep its digits.
_TINY = 1e-280


def _stirling_error(a: Array) -> Array:
    """Return log Gamma(a) minus Stirling's formula. A series avoids cancellation for large a."""
    r = 1 / (a * a)
    series = (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r * (1 / 1680 - r / 1188)))) / a
    return np.where(a > 16, series, special.gammaln(a) - (a - 0.5) * np.log(a) + a - LOG_ROOT_2PI)


def log_beta_density(w: Array, a: Array, b: Array) -> Array:
    """Return the log density of v = logit(B) at v = log(a / b) + w.

    w is measured from the mode, log(a / b), so that nothing cancels when a shape is huge.
    """
    w, small, large = np.where(a < b, w, -w), np.minimum(a, b), np.maximum(a, b)
    share = small / (a + b)
    rise = np.where(
        w < 30, np.log1p(share * np.expm1(w)), np.logaddexp(np.log1p(-share), np.log(share) + w)
    )
    errors = _stirling_error(a + b) - _stirling_error(a) - _stirling_error(b)
    return small * w - (a + b) * rise + 0.5 * np.log(share * large) - LOG_ROOT_2PI + errors


def log_beta_below(w: Array, a: Array, b: Array) -> Array:
    """Return log P(v <= log(a / b) + w), the log CDF of v = logit(B)."""
    w, a, b = np.broadcast_arrays(w, a, b)
    v = w + np.log(a / b)
    # Mirror so that x is at most a half, where it keeps its digits.
    is_low = v < 0
    w, a, b = np.where(is_low, w, -w), np.where(is_low, a, b), np.where(is_low, b, a)
    x = np.asarray(special.expit(-np.abs(v)))
    near = np.asarray(special.betainc(a, b, x))
    log_near = np.array(np.log(near))
    if some(lost := (near < _TINY) | (x < _TINY)):
        log_near[lost] = _far_below(w[lost], a[lost], b[lost], x[lost])
    log_far = np.array(log1mexp(log_near))
    if some(lost := (near > 0.999) & (x >= _TINY)):
        w, a, b, x = (each[lost] for each in (w, a, b, x))
        log_far[lost] = _complement(w, a, b, x)
        log_near[lost] = log1mexp(log_far[lost])
    return np.asarray(np.where(is_low, log_near, log_far))


def _complement(w: Array, a: Array, b: Array, x: Array) -> Array:
    """Return log P(B > x) for a beta variable, where that probability is small.

    A continued fraction is used where it converges, since SciPy's `betaincc` is far slower.
    """
    result = _far_below(-w, b, a, 1 - x)
    if some(slow := x * (a + b) < a + 4 * np.sqrt(a) + 3):  # the fraction converges slowly here
        result[slow] = np.log(special.betaincc(a[slow], b[slow], x[slow]))
    return result


def _far_below(w: Array, a: Array, b: Array, x: Array) -> Array:
    """Return log P(B <= x) far in a beta variable's lower tail, where SciPy's underflows.

    It is the density times the incomplete beta function's continued fraction, for which 20 terms
    are enough so far out.
    """
    rest = np.ones_like(x)
    for m in range(20, 0, -1):
        even = m * (b - m) * x / ((a + 2 * m - 1) * (a + 2 * m))
        odd = -(a + m - 1) * (a + b + m - 1) * x / ((a + 2 * m - 2) * (a + 2 * m - 1))
        rest = 1 + odd / (1 + even / rest)
    return log_beta_density(w, a, b) - np.log(a * rest)
