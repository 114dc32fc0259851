"""Limits for a model average, by averaging tail areas (Turek and Fletcher 2012)."""

import numpy as np
from scipy.special import ndtr, ndtri

from ..common import Array, quiet, some, warn
from ..numerics.scales import from_scale, to_scale
from .asymptotic.wald import Limits

#: Models that have no limits may hold this much of the weight before a warning says so.
_MOST_LOST = 0.02
_BISECTIONS = 70


@quiet
def averaged_limits(
    found: Limits, weights: Array, scales: Array, level: float, labels: list[str]
) -> Limits:
    """Combine the models' own limits, each of shape (models, K), into one row of limits.

    The lower limit L solves sum_k w_k P_k(value < L) = (1 - level) / 2, and the upper likewise.
    P_k is normal on `scales`, with a spread on each side that gives model k its own limit there.
    The standard error is that of Burnham and Anderson (2002), which adds the spread between the
    models to the variance within them.
    """
    estimates, errors, lower, upper = found
    weights = weights[:, None]
    has_limits = ~(np.isnan(estimates) | np.isnan(lower) | np.isnan(upper))
    is_endless = (estimates == np.inf) & np.isnan(lower)  # A Wald limit cannot bound it below.
    lost = (weights * ~has_limits).sum(axis=0)
    if some(is_partial := (lost > _MOST_LOST) & has_limits.any(axis=0)):
        warn(
            f"Candidates with up to {lost[is_partial].max():.0%} of the weight give no limits for "
            f"{labels[np.argmax(is_partial)]}, so its limits rest on the others."
        )
    shares = _rescaled(weights * has_limits)
    low, high = to_scale(lower, scales), to_scale(upper, scales)
    centre = np.clip(to_scale(estimates, scales), low, high)
    tail = (1 - level) / 2
    ends = (
        _lower_limit(centre, low, high, shares, tail),
        -_lower_limit(-centre, -high, -low, shares, tail),
    )
    least, most = (from_scale(end, scales) for end in ends)
    most = np.where((weights * is_endless).sum(axis=0) > tail, np.inf, most)
    estimate = _estimate(estimates, weights, least, most, labels)
    variances = np.where(has_limits, errors**2 + (estimates - estimate) ** 2, 0.0)
    error = np.where(np.isinf(estimate), np.nan, np.sqrt((shares * variances).sum(axis=0)))
    return Limits(estimate[None], error[None], least[None], most[None])


def _rescaled(weights: Array) -> Array:
    """Return the models' weights, rescaled to sum to 1 in each column."""
    return weights / weights.sum(axis=0)


def _lower_limit(centre: Array, low: Array, high: Array, shares: Array, tail: float) -> Array:
    """Return the value below which the models' weighted tail areas add up to `tail`.

    Each model's estimate `centre` and limits `low` and `high` define a two-piece normal
    distribution. The root is found by bisection between the models' own lower limits.
    """
    z, is_counted = -ndtri(tail), shares > 0
    centre = np.clip(centre, -1e300, 1e300)
    own = np.where(is_counted, low, np.nan)
    least, most = np.fmin.reduce(own), np.fmax.reduce(own)

    def area(value: Array) -> Array:
        """Return the weighted mean, over the models, of the probability below `value`."""
        spread = np.where(value < centre, centre - low, high - centre) / z
        areas = np.where(spread > 0, ndtr((value - centre) / spread), value >= centre)
        return np.where(is_counted, shares * areas, 0.0).sum(axis=0)

    # The arcsinh lets one bisection serve brackets of any size, in any time unit.
    size = np.fmin.reduce(np.where(np.isfinite(own) & (own != 0), abs(own), np.nan))
    size = np.where(np.isnan(size), 1.0, size)
    left, right = (np.clip(np.arcsinh(end / size), -600, 600) for end in (least, most))
    is_open = (least == -np.inf) & (area(size * np.sinh(left)) >= tail)
    for _ in range(_BISECTIONS):
        middle = (left + right) / 2
        is_below = area(size * np.sinh(middle)) < tail
        left, right = np.where(is_below, middle, left), np.where(is_below, right, middle)
    return np.where(is_open | (least == most), least, size * np.sinh(right))


def _estimate(
    estimates: Array, weights: Array, lower: Array, upper: Array, labels: list[str]
) -> Array:
    """Return the weighted mean of the models' estimates, or else their weighted median.

    The median is used, with a warning, where one extreme model puts the mean outside the limits.
    """
    shares = _rescaled(weights * ~np.isnan(estimates))
    mean = np.where(shares == 0, 0.0, shares * estimates).sum(axis=0)
    order = np.argsort(estimates, axis=0)
    middle = np.argmax(np.cumsum(np.take_along_axis(shares, order, 0), axis=0) >= 0.5, axis=0)
    median = np.take_along_axis(estimates, order, 0)[middle, np.arange(len(mean))]
    is_outside = (mean > upper) | (mean < lower) | np.isinf(mean)
    if some(is_dragged := is_outside & np.isfinite(median) & ~np.isclose(mean, median, 1e-3, 0)):
        warn(
            f"The estimate of {labels[np.argmax(is_dragged)]} is the weighted median of the "
            "candidates' estimates. Their mean is ruled by a candidate with an extreme value."
        )
    return np.where(is_dragged, median, mean)
