"""Warnings for fits whose predictions rest on ages at which no unit was watched."""

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ...common import Array, quiet
from ...likelihood.likelihood import Likelihood
from ...numerics.differences import jacobian
from ...solvers.estimates import CONVERGED, Solution

#: A fit at an edge is in doubt if it puts this share of the failures where no unit was watched.
_HIDDEN_AT_EDGE = 0.05
#: So is an interior maximum that puts this share there, if the share is also ill determined: the
#: standard error of the log cumulative hazard at the first entry is above the second number.
_HIDDEN_AT_MAXIMUM, _ILL_DETERMINED = 0.5, 1.0


class DoubtfulFitWarning(ConvergenceWarning):
    """The fit's likelihood or its predictions may be wrong, and not only its standard errors."""


@quiet
def unseen_ages(likelihood: Likelihood, solution: Solution) -> str:
    """Return what to say if truncation leaves the fit's plain predictions undetermined.

    Under truncation the likelihood depends only on the distribution within the watched ages. At
    an edge, the share of the failures outside them can run to 1 at no cost.
    """
    model, data, theta = likelihood.model, likelihood.data, solution.theta
    is_maximum = solution.status[0] == CONVERGED
    # At a maximum, a family of a few parameters is extrapolated just as the user asked.
    if not likelihood.truncation_kinds or (is_maximum and model.is_log_location_scale):
        return ""
    is_counted = data.full("weight") > 0
    entry, cutoff = data.full("entry")[is_counted].min(), data.full("cutoff")[is_counted].max()
    X = model.covariates.mean[None] if model.has_covariates else None

    def log_hazard_before(theta: Array) -> Array:
        return np.log(-model.distribution(theta, X).logsf(entry)).reshape(len(theta), 1)

    life = model.distribution(theta, X)
    early = life.cdf(entry).item() if entry > 0 else 0.0
    late = life.sf(cutoff).item() if cutoff < np.inf else 0.0
    if is_maximum:
        if not early > _HIDDEN_AT_MAXIMUM:
            return ""
        slope = jacobian(log_hazard_before, theta, model.unit(theta))[0, 0]
        if slope @ solution.covariance[0] @ slope < _ILL_DETERMINED**2:
            return ""
        late = 0.0
    gaps, window = [], []
    if early > _HIDDEN_AT_EDGE:
        gaps.append(f"before age {entry:.6g}, where this fit puts {early:.0%} of the failures")
        window.append(f"given={entry:.6g} or later")
    if late > _HIDDEN_AT_EDGE:
        gaps.append(f"after age {cutoff:.6g}, where this fit puts {late:.0%} of the failures")
        window.append(f"cutoff={cutoff:.6g} or earlier")
    if not gaps:
        return ""
    return (
        f"No unit was watched {', or '.join(gaps)}. The data do not determine that share, so they "
        "do not determine the median, the mean or any other prediction for a new unit. Predict "
        f"within the watched ages, with {' and '.join(window)}."
    )
