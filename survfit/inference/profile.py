"""Profile-likelihood limits for any function g of theta.

A maximum of l(theta) - k (g(theta) - aim)^2 / 2 lies exactly on the profile of g, for any k, and
the profile's slope there is k (g - aim). So the ordinary solver traces the profile, and Newton's
method on `aim` finds where the likelihood has dropped by half the chi-square quantile.
"""

import numpy as np
from scipy.special import ndtri

from ..common import Array, local_shape, quiet
from ..likelihood.objective import Likelihood
from ..solvers.newton import newton
from ..solvers.solution import Solution
from .targets import Target
from .wald import Limits, delta_method, wald_limits

_ROUNDS, _STIFFNESS = 80, 100.0
_FARTHEST = 1e3  # on a log or logit scale, beyond what a float can show


@quiet
def profile_limits(likelihood: Likelihood, best: Solution, target: Target, level: float) -> Limits:
    """`best` must be the maximum of each data set."""
    wald = wald_limits(likelihood.model, best, target, level, True)
    ends = profile_ends(likelihood, best, target, np.array([-1, 1]) * ndtri(0.5 + level / 2))
    lower, upper = target.plain(ends)
    return wald._replace(lower=np.where(wald.estimate == np.inf, np.nan, lower), upper=upper)


@quiet
def profile_ends(likelihood: Likelihood, best: Solution, target: Target, roots: Array) -> Array:
    """Where the signed root of the likelihood ratio reaches each of `roots`: (roots, sets, K).

    An end is infinite if the likelihood never falls that far.
    """
    model = likelihood.model
    centre, error = delta_method(model, best, target)
    shape = (len(roots), *centre.shape)
    which_root, sets, components = (each.ravel() for each in np.indices(shape))
    sign, goal = np.sign(roots)[which_root], np.abs(roots)[which_root]
    origin, theta = centre[sets, components], best.theta[sets]
    top = (best.log_likelihood - likelihood.penalty(best.theta))[sets]
    # Distances from the estimate: the farthest known to be inside, and the nearest outside.
    inside, outside = np.zeros(len(sets)), np.full(len(sets), np.inf)
    scale = error[sets, components]
    live = np.flatnonzero(np.isfinite(origin) & (scale != 0) & (goal > 0) & best.is_usable[sets])
    ceiling = np.where(target.scales[components] > 0, 1.0, 1 + np.abs(origin))
    scale = np.fmin(scale, ceiling)
    aim, result = scale * goal * (1 + 1 / _STIFFNESS), np.where(best.is_usable[sets], 0.0, np.nan)
    stiffness = _STIFFNESS / scale**2

    def penalised(point: Array, members: Array) -> tuple[Array, Array, Array]:
        value, gradient, hessian = likelihood.objective(point, sets[members])

        def component(points: Array) -> Array:
            return target.one_each(points, components[members].repeat(len(points) // len(point)))

        # With many coefficients g's Hessian is left out: it only speeds up the last steps.
        g, slope, bend = local_shape(component, point, model.unit(point), model.n_free <= 6)
        miss = g - origin[members] - sign[members] * aim[members]
        k = stiffness[members]
        bend = slope[:, :, None] * slope[:, None, :] + miss[:, None, None] * bend
        return (
            value - 0.5 * k * miss**2,
            gradient - (k * miss)[:, None] * slope,
            hessian - k[:, None, None] * bend,
        )

    for _ in range(_ROUNDS):
        if not len(live):
            break
        unit = model.unit(theta[live])
        found = newton(penalised, theta[live], live, unit, model.lower, model.upper, 1e-7, 40)
        distance = sign[live] * (target.one_each(found.theta, components[live]) - origin[live])
        pull = stiffness[live] * (aim[live] - distance)  # how fast the profile falls here
        drop = top[live] - found.value - 0.5 * pull * (aim[live] - distance)
        root = np.sqrt(2 * np.maximum(drop, 0))
        is_inside = root < goal[live]
        stuck = is_inside & (distance - inside[live] < 1e-6 * (aim[live] - inside[live]))
        inside[live] = np.where(is_inside, np.maximum(distance, inside[live]), inside[live])
        outside[live] = np.where(is_inside, outside[live], np.fmin(distance, outside[live]))
        near = np.abs(root - goal[live]) < 0.5
        theta[live[is_inside | near]] = found.theta[is_inside | near]
        step = distance + (goal[live] - root) * root / pull
        fits = (step > inside[live]) & (
            step < np.minimum(outside[live], 3 * distance + scale[live])
        )
        halfway = np.where(
            outside[live] < np.inf, (inside[live] + outside[live]) / 2, 3 * distance + scale[live]
        )
        result[live] = step = np.where(fits, step, halfway)
        is_found = (fits & (np.abs(root - goal[live]) < 2e-4)) | (
            outside[live] - inside[live] < 1e-7 * inside[live]
        )
        # A user's bound ends the profile; the limits of the search only mean it goes on for ever.
        bounded = _on_user_bound(likelihood, found.theta)
        endless = (stuck & ~bounded) | (
            distance > _FARTHEST * ceiling[live] * np.maximum(scale[live], 1)
        )
        endless &= (outside[live] == np.inf) & ~is_found
        result[live] = np.where(stuck & bounded, distance, np.where(endless, np.inf, step))
        stiffness[live] = _STIFFNESS * (goal[live] / np.maximum(step, 1e-3 * scale[live])) ** 2
        aim[live] = step + np.where(fits, pull * goal[live] / root, 0.0) / stiffness[live]
        live = live[~(is_found | endless | (stuck & bounded))]
    result[live] = np.where(outside[live] == np.inf, np.inf, result[live])
    return (origin + sign * result).reshape(shape)


def _on_user_bound(likelihood: Likelihood, theta: Array) -> Array:
    model = likelihood.model
    low, high = model.bounded[:, model.free]
    return ((low & (theta <= model.lower)) | (high & (theta >= model.upper))).any(axis=1)
