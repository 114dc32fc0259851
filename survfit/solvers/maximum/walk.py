"""Walking along a profile likelihood: one coordinate is moved, and the others are maximised over.

Newton's method crawls along a curved, nearly flat ridge, and cannot tell a distant maximum from an
asymptote. A walk covers such a ridge in growing strides, each of them a `_profile_step`.
`follow_ridge` walks uphill to finish a search, and `walk` goes outward from a maximum to see how
far the likelihood stays high. Strides are measured in the model's units.
"""

from typing import NamedTuple

import numpy as np

from ...common import Array
from ...likelihood.likelihood import Likelihood
from ..newton import Ascent, newton, pressing, without
from .space import Space

#: A change in the log-likelihood below this counts as none.
_LEVEL = 5e-6
_FIRST_STRIDE = 0.5
#: The most strides of each kind of walk, and the most Newton steps after each stride.
_UPHILL_STRIDES, _UPHILL_STEPS = 60, 12
_OUTWARD_STRIDES, _OUTWARD_STEPS = 16, 25


class _Profiles(NamedTuple):
    """What stays the same along each walk: its data set, its held coordinate and its tolerance."""

    space: Space
    sets: Array
    is_held: Array
    tol: Array
    n_steps: int
    #: A stride toward a limit is at most this many times the distance to that limit.
    overshoot: float = 1.0


def _profile_step(
    profiles: _Profiles, live: Array, theta: Array, hessian: Array, blocked: Array, stride: Array
) -> tuple[Ascent, Array]:
    """Move the `live` walks along their tangents, and maximise with the held coordinate fixed.

    `blocked` marks the coordinates that a bound holds. The predicted move is returned too.
    """
    space, is_held = profiles.space, profiles.is_held[live]
    lower, upper, unit = space.lower, space.upper, space.unit(theta)
    move = _tangent(hessian, unit, is_held, blocked) * stride[:, None]
    room = profiles.overshoot * np.where(move > 0, upper - theta, lower - theta) / move
    share = np.where(is_held, np.minimum(room, 1), 0).sum(axis=1, keepdims=True)
    start = np.clip(theta + move * share, lower, upper)
    box = np.where(is_held, start, lower), np.where(is_held, start, upper)
    sets, tol = profiles.sets[live], profiles.tol[live]
    return newton(space.objective, start, sets, unit, *box, tol, profiles.n_steps), move


def _tangent(hessian: Array, unit: Array, is_held: Array, blocked: Array) -> Array:
    """Return the change in theta along the profile when the held coordinate moves one unit.

    The others follow so that their gradient stays 0, but by 20 units at most.
    """
    curvature = _curvature(hessian, unit)
    inverse = np.linalg.pinv(without(is_held | blocked, curvature), hermitian=True)
    follow = -(inverse @ (curvature @ is_held[:, :, None]))[:, :, 0]
    return np.where(is_held, 1.0, np.clip(follow, -20, 20) * ~blocked) * unit


def _curvature(hessian: Array, unit: Array) -> Array:
    """Return minus the Hessian in the model's units, with 0 for any entry that is not finite."""
    return np.nan_to_num(-hessian * unit[:, :, None] * unit[:, None, :], posinf=0, neginf=0)


def follow_ridge(
    space: Space, best: Ascent, sets: Array, heading: Array, tol: Array, to_beat: Array
) -> Array:
    """Walk each search of `best` uphill, in place, and return which ones ended on a plateau.

    `heading` is the way that each search has come. A walk ends where the profile falls, levels off
    or reaches a limit, or when it gains too slowly to reach the log-likelihood `to_beat`.
    """
    count, lower, upper = len(sets), space.lower, space.upper
    blocked = pressing(best.theta, best.gradient, lower, upper)
    is_held, sign = _ridge_direction(best, space.unit(best.theta), blocked, heading)
    profiles = _Profiles(space, sets, is_held, np.maximum(tol, _LEVEL / 10), _UPHILL_STEPS)
    stride, n_level = np.full(count, _FIRST_STRIDE), np.zeros(count, int)
    may_turn, is_at_limit = np.ones(count, bool), np.zeros(count, bool)
    live, possible_gain = np.arange(count), np.full(count, 8.0)
    last_rise = best.take(live)
    for _ in range(_UPHILL_STRIDES):
        here = best.take(live)
        there, move = _profile_step(
            profiles, live, here.theta, here.hessian, blocked[live], (sign * stride)[live]
        )
        n_steps, gain = there.n_iter, there.value - here.value
        best.n_iter[live] += n_steps
        there.n_iter = best.n_iter[live]
        moved, rose = gain > -_LEVEL, gain > _LEVEL
        best.put(live[moved], there.take(moved))
        last_rise.put(live[rose], there.take(rose))
        n_level[live] = np.where(rose, 0, n_level[live] + moved)
        # The fewer Newton steps a stride needed, the straighter the ridge and the longer the next.
        stride[live] *= np.select(
            [~moved, n_steps < 4, n_steps < 7, there.is_level], [0.25, 4, 2, 1.5], 1
        )
        on_limit = (there.theta <= lower) | (there.theta >= upper)
        is_at_limit[live] = moved & (on_limit & (move != 0)).any(axis=1)
        # A walk that falls before it has ever moved tries the other direction, once.
        fell = ~moved & (there.is_level | (stride[live] < 0.01))
        turns = fell & may_turn[live]
        sign[live[turns]] *= -1
        stride[live[turns]] = _FIRST_STRIDE
        may_turn[live] &= ~(moved | turns)
        possible_gain[live] = np.where(moved, 8 * np.abs(gain), possible_gain[live] / 4)
        is_hopeless = best.value[live] + possible_gain[live] < to_beat[live]
        live = live[~(is_at_limit[live] | (fell & ~turns) | is_hopeless | (n_level[live] >= 2))]
        if not len(live):
            break
    # Nothing was gained on a plateau, so each search goes back to where its plateau begins.
    last_rise.n_iter = best.n_iter
    best.put(np.arange(count), last_rise)
    return n_level + is_at_limit >= 2


def _ridge_direction(
    best: Ascent, unit: Array, blocked: Array, heading: Array
) -> tuple[Array, Array]:
    """Return a mask of the coordinate that moves most along the ridge, and the sign of its move.

    The ridge is the direction of least curvature. The sign leads uphill, or along `heading` if the
    ridge is level.
    """
    flattest = np.linalg.eigh(without(blocked, _curvature(best.hessian, unit)))[1][:, :, 0]
    held = np.abs(flattest).argmax(axis=1)
    is_held = np.eye(unit.shape[1], dtype=bool)[held]
    slope = np.vecdot(best.gradient, _tangent(best.hessian, unit, is_held, blocked))
    onward = heading[np.arange(len(held)), held]
    return is_held, np.where(np.where(np.abs(slope) > _LEVEL, slope, onward) < 0, -1, 1)


class Walks(NamedTuple):
    """The points that the walks reached, in order within each, up to the first that was too low."""

    #: The number of the walk that each point belongs to.
    member: Array
    theta: Array
    value: Array


def walk(
    likelihood: Likelihood, theta: Array, sets: Array, held: Array, sign: Array, floor: Array
) -> Walks:
    """From each theta, follow the profile of the coordinate `held` in the direction of `sign`.

    A walk ends below `floor`, at a limit of the search, or some hundreds of units away.
    """
    space, count, theta = Space(likelihood), len(theta), theta.copy()
    is_held = np.eye(theta.shape[1], dtype=bool)[held]
    # The slight overshoot is clipped, so that a walk lands exactly on its limit.
    profiles = _Profiles(space, sets, is_held, np.full(count, 1e-7), _OUTWARD_STEPS, 1.001)
    _, gradient, hessian = likelihood.objective(theta, sets)
    stride, live = np.full(count, _FIRST_STRIDE), np.arange(count)
    limit = np.where(sign > 0, space.upper[held], space.lower[held])
    parts = [(live[:0], theta[:0], stride[:0])]
    for _ in range(_OUTWARD_STRIDES):
        if not len(live := live[theta[live, held[live]] != limit[live]]):
            break
        blocked = pressing(theta[live], gradient[live], space.lower, space.upper) & ~is_held[live]
        there, _ = _profile_step(
            profiles, live, theta[live], hessian[live], blocked, (sign * stride)[live]
        )
        is_high = there.value >= floor[live]
        # A search that did not finish proves no fall, so a shorter stride is tried.
        is_lost = ~is_high & ~there.is_level & (stride[live] > _FIRST_STRIDE / 8)
        parts.append((live[~is_lost], there.theta[~is_lost], there.value[~is_lost]))
        moved = live[is_high]
        theta[moved], gradient[moved] = there.theta[is_high], there.gradient[is_high]
        hessian[moved] = there.hessian[is_high]
        stride[live] *= np.where(is_high, 1.5, 0.25)
        live = live[is_high | is_lost]
    return Walks(*map(np.concatenate, zip(*parts)))
