"""Points on other branches of a likelihood, which a profile traced from the maximum can miss.

A branch is a path of local maxima, along which one quantity is held at a series of values.
"""

import numpy as np

from ...common import Array
from ...likelihood.likelihood import Likelihood
from ...likelihood.start import starting_values
from ...model import Model
from ...solvers.estimates import CONVERGED, Solution
from ...solvers.maximum.maxima import other_maxima
from ...solvers.maximum.walk import walk
from ...solvers.newton import newton

#: A fit whose standard errors are all below this many units is taken to have no other branch
#: within reach. With two parameters one shows only in a far looser fit.
_SHARP, _SHARP_FOR_TWO = 0.1, 0.3
#: How far below the region a walk goes on, since the likelihood may rise again toward an edge.
_DEEPEST_VALLEY = 4.0


def branch_points(
    likelihood: Likelihood, best: Solution, floor: Array
) -> tuple[Array, Array, Array]:
    """Return distant points whose log-likelihood reaches the `floor` of their data set.

    The three arrays hold each point's data set, theta and log-likelihood.
    They are the other maxima, and points along the profile of each further shape out to its
    edges; under truncation, along that of every parameter. Like components are in order.
    """
    model = likelihood.model
    is_intercept = np.isin(model.free, list(model.layout.intercepts.values()))
    coordinates = np.flatnonzero(is_intercept if likelihood.truncation_kinds else model.is_shape)
    sets = sets_in_doubt(likelihood, best)
    if not len(sets):
        return sets, best.theta[sets], floor[sets]
    if model.has_components:
        owners, theta, value = other_maxima(likelihood, best, sets, floor)
    else:
        starts = starting_values(likelihood)[:, sets].reshape(-1, model.n_free)
        owners, box = np.resize(sets, len(starts)), (model.lower, model.upper)
        tops = newton(likelihood.objective, starts, owners, model.unit(starts), *box, 1e-7, 40)
        theta, value = tops.theta, tops.value
    walkers, held, sign = (each.ravel() for each in np.meshgrid(sets, coordinates, [-1, 1]))
    if len(walkers):
        depth = floor[walkers] - _DEEPEST_VALLEY
        walks = walk(likelihood, best.theta[walkers], walkers, held, sign, depth)
        owners = np.concatenate([owners, walkers[walks.member]])
        theta, value = np.concatenate([theta, walks.theta]), np.concatenate([value, walks.value])
    theta, is_high = model.ordered(theta), value >= floor[owners]
    if model.may_be_unbounded and len(theta):  # What lies above the maximum is the side of a spike.
        is_high &= (value <= best.log_likelihood[owners] + 1e-6) & model.is_admissible(theta)
        is_high &= ~model.is_spike(theta)
    return owners[is_high], theta[is_high], value[is_high]


def points_inside(likelihood: Likelihood, best: Solution, which: int, root: float) -> Array:
    """Return some values of theta in the likelihood-ratio region of the data set `which`.

    They are sought along each axis and toward the starting values. `root` is the signed likelihood
    root at the region's boundary.
    """
    model, estimate, covariance = likelihood.model, best.theta[which], best.covariance[which]
    axes = np.nan_to_num(root * covariance / np.sqrt(np.diag(covariance))[:, None])
    to_starts = starting_values(likelihood)[:, which] - estimate
    moves = np.concatenate([axes, -axes, *(np.diag(each) for each in to_starts)])
    points = (estimate + np.linspace(0, 1, 17)[:, None, None] * moves).reshape(-1, model.n_free)
    points = np.clip(points, model.lower, model.upper)
    value = likelihood.value(points, np.full(len(points), which)) - likelihood.penalty(points)
    return points[value >= value[0] - 0.5 * root**2]


def sets_in_doubt(likelihood: Likelihood, best: Solution) -> Array:
    """Return the data sets that may have another branch."""
    model = likelihood.model
    has_shapes = len(model.layout.intercepts) > 2 or model.coordinates.has_several_starts()
    may_branch = has_shapes or likelihood.truncation_kinds
    if not may_branch or model.n_free < 2:
        return np.empty(0, int)
    return np.flatnonzero(best.is_usable & ~is_sharp(model, best))


def is_sharp(model: Model, best: Solution) -> Array:
    """Return whether each data set has an interior maximum with small standard errors."""
    errors = np.sqrt(np.diagonal(best.covariance, axis1=1, axis2=2)) / model.unit(best.theta)
    sharp = _SHARP_FOR_TWO if model.size == 2 else _SHARP
    return np.asarray((errors < sharp).all(axis=1) & (best.status == CONVERGED))


def is_plain(model: Model) -> bool:
    """Return whether the family has at most a scale and a spread, and no edge that fits data."""
    parameters = [block.parameter for block in model.blocks]
    has_edge = any(each.edges[1] for each in parameters)
    return model.is_log_location_scale and len(parameters) <= 2 and not has_edge
