"""Weighted draws of theta whose quantiles are calibrated limits."""

from collections.abc import Callable

import numpy as np
from scipy.special import softmax

from ...common import Array, quiet
from ...likelihood.kinds import make_objective
from ...likelihood.likelihood import Likelihood
from ...likelihood.start import starting_values
from ...numerics.differences import jacobian, local_shape
from ...solvers.estimates import CONVERGED, Solution, inverse_information
from ...solvers.newton import newton
from .prior import matching_prior
from .ridge import Straightened
from .sample import MOST_ROWS, Rows
from .weighting import effective_size, evenly_chosen, weighted_points

_WIDEST = 3.0  # A first proposal's standard deviations are at most this many `Model.unit`s.
_MOST = 4096  # At most this many draws are kept.


@quiet
def calibrated_draws(
    likelihood: Likelihood, best: Solution, robust: Array | None = None
) -> tuple[Array, Array, float]:
    """Return draws of theta, their weights, and the effective number of draws.

    They sample the likelihood times the matching prior, for one data set whose maximum is `best`.
    If `robust`, a sandwich covariance, is given, the draws are stretched to it (Shaby 2014).
    """
    model, estimate = likelihood.model, best.theta
    if not model.n_free:
        return estimate, np.ones(1), np.inf
    unit, information = model.unit(estimate)[0], -likelihood.objective(estimate)[2][0]
    both = 0.0 if robust is None else robust + inverse_information(information[None])
    if not np.isfinite(both).all():
        return estimate, np.ones(1), 0.0  # Without two covariances there is nothing to stretch.
    power = 1.0 if robust is None else model.n_free / np.trace(information @ robust)
    factor = _root(power * information, unit)
    sample = Rows.of(likelihood)
    if sample.data.n_rows > MOST_ROWS:
        sample = sample.thinned(model, estimate, factor)
    ridge = Straightened(model, sample, estimate)
    # Each slope costs the spread a degree of freedom, so the spread's tail grows long.
    has_slopes = len(ridge.moved) > 1 and model.n_free > 3
    if has_slopes and best.status[0] == CONVERGED:
        ridge.decouple(estimate, factor @ factor.T)
    centre, slopes = ridge.point(estimate), jacobian(ridge.point, estimate, unit[None])[0]
    log_density = _log_density(likelihood, sample, ridge, estimate, slopes, power)
    if best.status[0] == CONVERGED:
        start = centre[0], slopes @ factor
    else:
        start = _peak(log_density, likelihood, ridge, estimate)
    shapes = np.setdiff1d(np.arange(model.n_free), ridge.moved)
    points, logs = weighted_points(log_density, *start, shapes if has_slopes else shapes[:0])
    if not (size := effective_size(logs)):
        return estimate, np.ones(1), 0.0
    weights = softmax(logs)
    kept = np.flatnonzero(weights > 1e-9)
    most = 4 * _MOST if has_slopes else _MOST
    kept, weights = evenly_chosen(weights, most) if len(kept) > most else (kept, weights[kept])
    points = points[kept]
    if robust is not None:
        stretch = slopes @ _stretch(power * information, robust) @ np.linalg.inv(slopes)
        points = centre + (points - centre) @ stretch.T
    theta = ridge.theta(points)[0]
    return np.clip(theta, *_range(likelihood)), weights / weights.sum(), size


def _log_density(
    likelihood: Likelihood,
    sample: Rows,
    ridge: Straightened,
    estimate: Array,
    slopes: Array,
    power: float,
) -> Callable[[Array], Array]:
    """Return the function that the calibrated draws sample: log(likelihood^power * prior).

    It takes points in the straightened coordinates of `ridge`, whose Jacobian at the estimate is
    `slopes`. The likelihood is that of `sample`, which may be a thinned copy of the data.
    """
    model, centre = likelihood.model, ridge.point(estimate)
    small, prior = (
        make_objective(model, sample.data, sample.X),
        matching_prior(model, sample, estimate),
    )
    # Thinning the rows moves the maximum a little, and this tilt moves it back.
    lost_score = likelihood.derivatives(estimate)[1][0] - small.derivatives(estimate)[1][0]
    tilt, (lower, upper) = np.linalg.solve(slopes.T, lost_score), _range(likelihood)

    def log_density(points: Array) -> Array:
        theta, log_jacobian = ridge.theta(points)
        inside = ((lower <= theta) & (theta <= upper)).all(axis=1) & model.is_admissible(theta)
        result = np.full(len(points), -np.inf)
        if inside.any():
            theta = theta[inside]
            fit = small.value(theta) - small.penalty(theta) + (points[inside] - centre) @ tilt
            result[inside] = power * fit + prior(theta) + log_jacobian[inside]
        return np.where(result < np.inf, result, -np.inf)

    return log_density


def _range(likelihood: Likelihood) -> tuple[Array, Array]:
    """Return the lower and upper limits of theta for the draws.

    They are the solver's, except that a time scale is unlimited unless the user bounded it. The
    solver limits it only so that the reported value does not overflow.
    """
    model = likelihood.model
    is_open = model.is_time_scale & ~model.bounded
    return np.where(is_open[0], -np.inf, model.lower), np.where(is_open[1], np.inf, model.upper)


def _root(information: Array, unit: Array) -> Array:
    """Return a Cholesky factor of the inverse information, to scale an importance proposal.

    Where the likelihood is flat, the width is capped at `_WIDEST` times `unit`.
    """
    scaled = np.nan_to_num(information * unit * unit[:, None], posinf=0, neginf=0)
    values, axes = np.linalg.eigh(scaled)
    covariance = (axes / np.maximum(np.abs(values), _WIDEST**-2)) @ axes.T
    return unit[:, None] * np.linalg.cholesky(covariance)


def _peak(
    log_density: Callable[[Array], Array],
    likelihood: Likelihood,
    ridge: Straightened,
    estimate: Array,
) -> tuple[Array, Array]:
    """Return the mode of `log_density`, and a square root of the covariance there.

    They centre the importance proposal when the estimate is at an edge, and may be far from the
    mode.
    """
    fresh = starting_values(likelihood)[:, 0]
    starts = ridge.point(np.concatenate([estimate, fresh, (estimate + fresh) / 2]))
    unit = np.ones_like(starts)

    def objective(points: Array, members: Array) -> tuple[Array, Array, Array]:
        return local_shape(log_density, points, 50 * unit[members])

    free = np.full(starts.shape[1], np.inf)
    tops = newton(objective, starts, np.arange(len(starts)), unit, -free, free, 1e-2, 25)
    best = np.argmax(log_density(tops.theta))
    return tops.theta[best], _root(-tops.hessian[best], unit[0])


def _stretch(information: Array, covariance: Array) -> Array:
    """Return the least distorting linear map from the inverse of `information` to `covariance`.

    Draws with the first covariance have the second after the map (Shaby 2014).
    """
    root = np.linalg.cholesky(inverse_information(information[None])[0])
    back = np.linalg.inv(root)
    values, axes = np.linalg.eigh(back @ covariance @ back.T)
    return root @ (axes * np.sqrt(np.maximum(values, 0))) @ axes.T @ back
