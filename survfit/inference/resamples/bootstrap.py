"""Bootstrap intervals for any target, from one set of resamples."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from ...common import Array, quiet, some, warn
from ...model import Model
from ...numerics.differences import jacobian
from ...solvers.estimates import Solution
from ..asymptotic.wald import Limits, delta_method
from ..summaries import quantiles, spread
from ..targets import Target

BOOTSTRAP_METHODS = ("percentile", "t", "normal", "bca")


@quiet
def bootstrap_limits(
    model: Model,
    fit: Solution,
    refits: Solution,
    target: Target,
    method: str,
    level: float,
    scores: Callable[[], tuple[Array, Array]],
) -> Limits:
    """Return bootstrap limits for the target, from the estimate `fit` and its `refits`.

    Only "bca" calls `scores`. It returns score vectors at the estimate and their weights, from
    which the acceleration is found.
    """
    x, drawn = target.values(fit.theta), target.values(refits.theta)
    estimate, plain = target.plain(x), target.plain(drawn)
    error = spread(plain)[None]
    tails = even = np.array([[0.5 - level / 2], [0.5 + level / 2]])
    if method == "normal":
        ends = 2 * estimate - plain.mean(axis=0) + ndtri(tails) * error
    elif method == "t":  # studentised on the log or logit scale, so the limits stay in range
        ratios = (drawn - x) / delta_method(model, refits, target)[1]
        ends = target.plain(
            x - quantiles(ratios, tails[::-1]) * delta_method(model, fit, target)[1]
        )
    else:
        if method == "bca":
            tails = _corrected(tails, x, drawn, _acceleration(model, fit, target, *scores()))
        ends = quantiles(plain, tails)
    is_endless = np.isinf(x[0]) | (np.isinf(drawn).any(axis=0) & (method != "bca"))
    if method != "percentile" and some(is_endless & (drawn != x).any(axis=0)):
        warn(f"Some values are infinite, so their limits are 'percentile' ones, not {method!r}.")
        ends = np.where(is_endless, quantiles(plain, even), ends)
    ends = np.where((drawn == x).all(axis=0), estimate, ends)
    return Limits(estimate, error, ends[:1], ends[1:])


def _acceleration(
    model: Model, fit: Solution, target: Target, scores: Array, weight: Array
) -> Array:
    """Return the acceleration constant of the BCa interval, for each component of the target.

    It is a sixth of the skewness of the score in the least favourable direction (Efron 1987).
    """
    slopes = jacobian(target.values, fit.theta, model.unit(fit.theta))[0]
    influence = scores @ fit.covariance[0] @ slopes.T
    influence -= weight @ influence / weight.sum()
    return weight @ influence**3 / (6 * (weight @ influence**2) ** 1.5)


def _corrected(tails: Array, x: Array, drawn: Array, acceleration: Array) -> Array:
    """Return the levels at which the BCa interval takes its quantiles of the resampled values.

    They are the nominal `tails`, corrected for skewness and for the median bias of `drawn` about
    the estimate `x` (Efron 1987).
    """
    below = (drawn < x).mean(axis=0) + 0.5 * (drawn == x).mean(axis=0)
    bias = ndtri(np.clip(below, 0.5 / len(drawn), 1 - 0.5 / len(drawn)))
    z = bias + ndtri(tails)
    return ndtr(bias + z / np.maximum(1 - acceleration * z, 1e-9))
