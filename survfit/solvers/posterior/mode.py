"""The posterior's mode, and the normal law that matches it there."""

import numpy as np

from ...common import Array
from ...likelihood.posterior import Posterior
from ...likelihood.start import starting_values
from ...numerics.differences import local_shape
from ..estimates import Solution
from ..newton import Ascent, Objective, newton

#: The widest that a first guess of the posterior may be, in the model's units.
_WIDEST = 3.0


def posterior_objective(posterior: Posterior, sets: Array, unit: Array) -> Objective:
    """Return the log posterior as an objective for Newton's method.

    `sets` and `unit` give the data set and the units of each search, and its labels are the numbers
    of the searches.
    """

    def objective(theta: Array, searches: Array) -> tuple[Array, Array, Array]:
        data = posterior.likelihood.derivatives(theta, sets[searches])
        prior = local_shape(posterior.log_prior, theta, unit[searches])
        return data[0] + prior[0], data[1] + prior[1], data[2] + prior[2]

    return objective


def climb_posterior(posterior: Posterior, start: Array, sets: Array) -> Ascent:
    """Maximise the log posterior from each start, by Newton's method."""
    model = posterior.model
    unit = np.minimum(model.unit(start), model.upper - model.lower)
    margin = 1e-3 * unit  # A prior's density may vanish at the end of its range.
    lower, upper = model.lower + margin, model.upper - margin
    inside, searches = np.clip(start, lower, upper), np.arange(len(start))
    objective = posterior_objective(posterior, sets, unit)
    return newton(objective, inside, searches, unit, lower, upper, 1e-8, 150)


def laplace(posterior: Posterior, best_fit: Solution) -> tuple[Array, Array]:
    """Return the mode and a Cholesky factor of the covariance there, for one data set."""
    starts = starting_values(posterior.likelihood)[:, 0]
    if best_fit.is_usable[0]:
        starts = np.concatenate([best_fit.theta, starts])
    ascent = climb_posterior(posterior, starts, np.zeros(len(starts), int))
    best = int(ascent.value.argmax())
    if not np.isfinite(ascent.value[best]):
        raise ValueError(
            "The prior excludes the data: it has no density at any parameters near them. Check "
            "its location and its time unit."
        )
    model = posterior.model
    mode = model.ordered(ascent.theta[best, None])
    if posterior.is_symmetric and not np.allclose(mode, ascent.theta[best]):
        ascent, best = climb_posterior(posterior, mode, np.zeros(1, int)), 0
    unit = np.minimum(model.unit(ascent.theta[best, None])[0], (model.upper - model.lower) / 6)
    # On a bound the slope, not the curvature, sets the width.
    slope = ascent.gradient[best] * unit
    values, axes = np.linalg.eigh(np.diag(slope**2) - ascent.hessian[best] * unit * unit[:, None])
    covariance = (axes / np.maximum(np.abs(values), _WIDEST**-2)) @ axes.T
    return ascent.theta[best], unit[:, None] * np.linalg.cholesky(covariance)
