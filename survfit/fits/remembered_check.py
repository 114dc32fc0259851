"""Judging Wald limits when the rows, and so the likelihood, are gone.

`WaldCheck` evaluates the likelihood at the limits. Before the rows are dropped it judges the 95%
limits of each parameter and of a few quantiles. Those verdicts later stand for other quantities.
"""

from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ..common import Array, quiet
from ..inference.asymptotic.wald_check import WaldCheck
from ..inference.quantities import Quantile
from ..inference.sides import Confidence
from ..inference.targets import Target, make_target, parameter_target
from ..model import Model
from ..numerics.differences import jacobian
from ..numerics.scales import LOGIT
from ..solvers.estimates import Solution

WALD_METHODS = ("transformed", "wald")
#: The quantiles that are judged, at the mean of X.
_SHARES = [0.1, 0.5]
#: As in `WaldCheck`, 95% limits are off if they miss in more than this share of samples.
_MOST_MISSES = 0.08
#: Each judged component costs two evaluations of the whole target, so only this many are judged.
_MOST_JUDGED = 24


def record_verdicts(check: WaldCheck, model: Model, theta: Array) -> dict[str, Any]:
    """Return, by method, the parameters and quantiles whose limits are off, each with the cause."""
    centre = model.covariates.mean[None] if model.has_covariates else None
    targets = parameter_target(model), make_target(model, Quantile(_SHARES), centre, theta)
    verdicts: dict[str, Any] = {method: {} for method in WALD_METHODS}
    for method, found in verdicts.items():
        for target in targets:
            is_off, cause = check.verdict(target, method == "transformed", Confidence(0.95))
            found |= dict.fromkeys(np.compress(is_off, target.labels).tolist(), cause)
    return verdicts


@quiet
def is_too_curved(model: Model, estimate: Solution, target: Target, is_transformed: bool) -> Array:
    """Return whether each component is too far from linear in theta for its 95% Wald limits.

    This takes the likelihood to be quadratic, so it needs no rows. It finds the limits that fail
    even in a large sample: those of a probability far in a tail, and those on a skewed scale.
    """
    theta, z = estimate.theta, ndtri(0.975)
    is_off = np.zeros(len(target.labels), bool)
    if is_transformed and not (target.scales == LOGIT).any():
        return is_off
    slopes = jacobian(target.values, theta, model.unit(theta))[0]
    directions = slopes @ estimate.covariance[0]
    error, centre = np.sqrt(np.vecdot(directions, slopes)), target.values(theta)[0]
    is_judged = np.isfinite(centre) & (error > 0)
    if is_transformed:
        is_judged &= (target.scales == LOGIT) & (error > 1)
    judged = np.flatnonzero(is_judged)
    if not len(judged := judged[:: 1 + len(judged) // _MOST_JUDGED]):
        return is_off
    misses = np.zeros(len(judged))
    for sign in (-1, 1):
        # A linear quantity would reach its Wald limit exactly at these points.
        points = theta + sign * z * directions[judged] / error[judged, None]
        reached = centre.copy()
        reached[judged] = target.one_each(points, judged)
        change = reached - centre
        if not is_transformed:
            change = (target.plain(reached) - target.plain(centre)) / target.slope(centre)
        misses += ndtr(-z * z * error / abs(change))[judged]
    is_off[judged] = misses > _MOST_MISSES
    return is_off
