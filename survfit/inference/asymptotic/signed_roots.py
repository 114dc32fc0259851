"""The signed root of the likelihood ratio at given values of some quantities, found cheaply.

A few Newton steps, each held to the plane on which the quantity has its given value, lead to the
profile. That is far less work than to search for profile limits, and is accurate enough to judge
other limits by.
"""

from typing import NamedTuple

import numpy as np

from ...common import Array, quiet
from ...likelihood.likelihood import Likelihood
from ...numerics.differences import local_shape
from ..targets import Target

_MOST_STEPS = 8
#: These lengths are in standard errors. The quadratic model is trusted for a step shorter than the
#: first, and no step is longer than the second.
_SHORT_STEP, _LONGEST_STEP = 0.4, 2.0
#: Curvature is added across the constraint, where it does not change the step, so that only the
#: curvature along the constraint has to be positive.
_STIFFNESS = 100.0


class Held(NamedTuple):
    """The maximum of the likelihood with a quantity held, for each value that it is held at."""

    theta: Array
    #: The root of twice the fall in log-likelihood from the free maximum.
    root: Array
    #: The log of the q in r* = r + log(q / r) / r, for a prior that is flat in theta.
    log_q: Array
    #: Whether the search settled. Where it did not, the other fields are those of its last step.
    is_found: Array


@quiet
def held_maxima(
    likelihood: Likelihood,
    estimate: Array,
    top: float,
    factor: Array,
    target: Target,
    components: Array,
    slopes: Array,
    aims: Array,
    shifts: Array,
) -> Held:
    """Maximise the likelihood with each of the target's `components` held at its value in `aims`.

    `estimate` is the free maximum, `top` is its height, and `factor` is a square root of its
    covariance. `slopes` are the components' gradients there, and `shifts` their distances from
    the aims. The steps are worked out in coordinates in which that covariance is the identity.
    """
    model, count = likelihood.model, len(aims)
    directions = slopes @ factor
    errors = np.sqrt(np.vecdot(directions, directions))
    step = (directions * (shifts / errors**2)[:, None]) @ factor.T
    theta, unit = estimate.repeat(count, axis=0), model.unit(estimate)
    fall, log_q, is_found = np.full(count, np.inf), np.full(count, np.nan), np.zeros(count, bool)
    live = np.arange(count)

    def quantities(points: Array) -> Array:
        """Return the held component at each point, for the searches that are still running."""
        return target.one_each(points, components[live].repeat(len(points) // len(live)))

    for _ in range(_MOST_STEPS):
        trial = np.clip(theta[live] + step[live], model.lower, model.upper)
        value, score, hessian = likelihood.objective(trial)
        units = unit.repeat(len(live), axis=0)
        quantity, normal, bend = local_shape(quantities, trial, units, model.n_free <= 6)
        is_valid = np.isfinite(value + hessian.sum(axis=(1, 2)) + bend.sum(axis=(1, 2)))
        is_valid &= normal.any(axis=1)
        step[live] /= 2  # A step that left the support is tried again at half its length.
        moved, error = live[is_valid], errors[live[is_valid], None]
        move, gain, log_q[moved] = _newton_step(
            score[is_valid] @ factor,
            -factor.T @ hessian[is_valid] @ factor,
            normal[is_valid] @ factor / error,
            factor.T @ bend[is_valid] @ factor / error[:, None],
            (aims[moved] - quantity[is_valid]) / error[:, 0],
        )
        length = np.sqrt(np.vecdot(move, move))
        theta[moved], fall[moved] = trial[is_valid], top - value[is_valid] - gain
        step[moved] = (move * np.minimum(_LONGEST_STEP / length, 1)[:, None]) @ factor.T
        is_found[moved] = (length < _SHORT_STEP) & (
            np.abs(gain) < 0.25 * np.maximum(fall[moved], 1)
        )
        if not len(live := live[~is_found[live]]):
            break
    return Held(theta + step, np.sqrt(2 * np.maximum(fall, 0)), log_q, is_found)


def _newton_step(
    score: Array, information: Array, normal: Array, bend: Array, gap: Array
) -> tuple[Array, Array, Array]:
    """Take a Newton step for the log-likelihood, constrained to move a quantity by `gap`.

    Return the step, its predicted gain in log-likelihood, and the log q of the modified root r*.
    `normal` and `bend` are the quantity's gradient and Hessian.
    """
    multiplier = np.vecdot(score, normal) / np.vecdot(normal, normal)
    curvature = information + multiplier[:, None, None] * bend
    stiff = curvature + _STIFFNESS * normal[:, :, None] * normal[:, None, :]
    values, axes = np.linalg.eigh(np.nan_to_num(stiff, posinf=0, neginf=0))
    values = np.maximum(np.abs(values), 1e-9)
    pull, across = (score[:, None] @ axes)[:, 0], (normal[:, None] @ axes)[:, 0]
    variance = np.vecdot(across, across / values)
    multiplier = (np.vecdot(across, pull / values) - gap) / variance
    along = (pull - multiplier[:, None] * across) / values
    gain = np.vecdot(pull - 0.5 * values * along, along) + 0.5 * _STIFFNESS * gap**2
    slope = np.abs(multiplier + _STIFFNESS * gap)
    log_q = np.log(slope) + 0.5 * (np.log(values).sum(axis=1) + np.log(variance))
    return (axes @ along[:, :, None])[:, :, 0], gain, log_q
