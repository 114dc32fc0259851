"""Walking along the profile of one coordinate, in growing strides, for as long as it stays high."""

from typing import NamedTuple

import numpy as np

from ...common import Array
from ...likelihood.likelihood import Likelihood
from ..newton import newton, pressing
from .ridge import tangent

_FIRST_STRIDE, _GROWTH, _ROUNDS, _INNER_STEPS = 0.5, 1.5, 16, 25


class Walks(NamedTuple):
    """The points reached, in order within each walk, and the first one that was too low."""

    #: The walk that each point belongs to.
    member: Array
    theta: Array
    value: Array


def walk(
    likelihood: Likelihood, theta: Array, sets: Array, held: Array, sign: Array, floor: Array
) -> Walks:
    """From each theta, move the coordinate `held` toward `sign` and maximise over the others.

    A walk ends below `floor`, at a limit of the search, or some hundreds of units away.
    """
    model = likelihood.model
    lower, upper = model.lower, model.upper
    theta, is_held = theta.copy(), np.eye(model.n_free, dtype=bool)[held]
    _, gradient, hessian = likelihood.objective(theta, sets)
    stride, live = np.full(len(theta), _FIRST_STRIDE), np.arange(len(theta))
    end = np.where(sign > 0, upper[held], lower[held])
    parts = [(live[:0], theta[:0], stride[:0])]
    for _ in range(_ROUNDS):
        live = live[theta[live, held[live]] != end[live]]
        if not len(live):
            break
        here, mask, unit = theta[live], is_held[live], model.unit(theta[live])
        blocked = pressing(here, gradient[live], lower, upper) & ~mask
        direction = tangent(hessian[live], unit, mask, blocked)
        room = np.abs(end[live] - here[mask]) / unit[mask]
        length = sign[live] * np.minimum(stride[live], 1.001 * room)
        start = np.clip(here + direction * length[:, None], lower, upper)
        box = np.where(mask, start, lower), np.where(mask, start, upper)
        there = newton(likelihood.objective, start, sets[live], unit, *box, 1e-7, _INNER_STEPS)
        is_high = there.value >= floor[live]
        # A search that did not finish proves no fall: try a shorter stride.
        is_lost = ~is_high & ~there.is_level & (stride[live] > _FIRST_STRIDE / 8)
        parts.append((live[~is_lost], there.theta[~is_lost], there.value[~is_lost]))
        moved = live[is_high]
        theta[moved], gradient[moved] = there.theta[is_high], there.gradient[is_high]
        hessian[moved] = there.hessian[is_high]
        stride[live] *= np.where(is_high, _GROWTH, 0.25)
        live = live[is_high | is_lost]
    return Walks(*map(np.concatenate, zip(*parts)))
