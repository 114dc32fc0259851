"""Following a ridge of the likelihood, to its top or to the edge of the family.

Newton's method crawls along a curved, nearly flat ridge, and cannot tell a distant maximum from
an asymptote. So hold the coordinate that moves most along it, maximise over the others, and
advance it in growing strides.
"""

import numpy as np

from ...common import Array
from ..newton import Ascent, newton, pressing, without
from .space import Space

_LEVEL = 5e-6  # a change of the log-likelihood that counts as none
_ROUNDS, _INNER_STEPS = 60, 12


def follow_ridge(
    space: Space,
    best: Ascent,
    labels: Array,
    heading: Array,
    tol: Array,
    rival: Array,
) -> Array:
    """Improve `best` in place; return which members ended on a plateau.

    `heading` is the way each member has come. A member is given up once it cannot reach
    `rival`, the best value that another start has on its data set.
    """
    members, lower, upper = np.arange(len(labels)), space.lower, space.upper
    blocked = pressing(best.theta, best.gradient, lower, upper)
    is_held, sign = _direction(best, space.unit(best.theta), blocked, heading)
    stride, level_rounds = np.full(len(labels), 0.5), np.zeros(len(labels), int)
    may_turn, hope = np.ones(len(labels), bool), np.full(len(labels), 8.0)
    tol, is_at_edge = np.maximum(tol, _LEVEL / 10), np.zeros(len(labels), bool)
    live, foot = members, best.take(members)
    for _ in range(_ROUNDS):
        here = best.take(live)
        there, move = _step_along(
            space,
            here,
            labels[live],
            is_held[live],
            blocked[live],
            (sign * stride)[live],
            tol[live],
        )
        best.n_iter[live] += there.n_iter
        there.n_iter = best.n_iter[live]
        gain = there.value - here.value
        moved = gain > -_LEVEL
        best.put(live[moved], there.take(moved))
        foot.put(live[gain > _LEVEL], there.take(gain > _LEVEL))
        level_rounds[live] = np.where(gain > _LEVEL, 0, level_rounds[live] + moved)
        steps = there.n_iter - here.n_iter
        stride[live] *= np.select(
            [~moved, steps < 4, steps < 7, there.is_level], [0.25, 4, 2, 1.5], 1
        )
        at_edge = moved & (((there.theta <= lower) | (there.theta >= upper)) & (move != 0)).any(1)
        is_at_edge[live] = at_edge
        fell = ~moved & (there.is_level | (stride[live] < 0.01))
        turns = fell & may_turn[live]
        sign[live[turns]] *= -1
        stride[live[turns]] = 0.5
        may_turn[live] &= ~(moved | turns)
        hope[live] = np.where(moved, 8 * np.abs(gain), hope[live] / 4)
        hopeless = best.value[live] + hope[live] < rival[live]
        live = live[~(at_edge | (fell & ~turns) | hopeless | (level_rounds[live] >= 2))]
        if not len(live):
            break
    # Nothing was gained on a plateau, so go back to where it begins.
    foot.n_iter = best.n_iter
    best.put(members, foot)
    return level_rounds + is_at_edge >= 2


def _direction(best: Ascent, unit: Array, blocked: Array, heading: Array) -> tuple[Array, Array]:
    """The coordinate nearest the flattest axis, and its way uphill; on a level ridge, onward."""
    flattest = np.linalg.eigh(without(blocked, _bend(best.hessian, unit)))[1][:, :, 0]
    held = np.abs(flattest).argmax(axis=1)
    is_held = np.eye(unit.shape[1], dtype=bool)[held]
    slope = np.vecdot(best.gradient, tangent(best.hessian, unit, is_held, blocked))
    onward = heading[np.arange(len(held)), held]
    return is_held, np.where(np.where(np.abs(slope) > _LEVEL, slope, onward) < 0, -1, 1)


def _step_along(
    space: Space,
    here: Ascent,
    labels: Array,
    is_held: Array,
    blocked: Array,
    stride: Array,
    tol: Array,
) -> tuple[Ascent, Array]:
    """Move along the tangent and climb back with one coordinate held. Also returns the move."""
    lower, upper, unit = space.lower, space.upper, space.unit(here.theta)
    move = tangent(here.hessian, unit, is_held, blocked) * stride[:, None]
    room = np.where(move > 0, upper - here.theta, lower - here.theta) / move
    share = np.where(is_held, np.minimum(room, 1), 0).sum(axis=1, keepdims=True)
    start = np.clip(here.theta + move * share, lower, upper)
    box = np.where(is_held, start, lower), np.where(is_held, start, upper)
    return newton(space.objective, start, labels, unit, *box, tol, _INNER_STEPS), move


def _bend(hessian: Array, unit: Array) -> Array:
    return np.nan_to_num(-hessian * unit[:, :, None] * unit[:, None, :], posinf=0, neginf=0)


def tangent(hessian: Array, unit: Array, is_held: Array, blocked: Array) -> Array:
    """The change of theta that moves the held coordinate one unit and keeps the rest at a top."""
    bend = _bend(hessian, unit)
    rest = np.linalg.pinv(without(is_held | blocked, bend), hermitian=True)
    follow = -(rest @ (bend @ is_held[:, :, None]))[:, :, 0]
    return np.where(is_held, 1.0, np.clip(follow, -20, 20) * ~blocked) * unit
