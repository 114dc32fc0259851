"""Safeguarded Newton's method for a batch of maximisations within boxes.

Each step is taken along the eigenvectors of the Hessian, uphill on each even where the surface
is not concave, and no further than a trust radius on any. Members finish separately.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv, dsyev

from ..common import Array, every, some

Evaluation = tuple[Array, Array, Array]
Objective = Callable[[Array, Array], Evaluation]
_FIRST_RADIUS, _LEAST_RADIUS, _MOST_RADIUS = 2.0, 1e-11, 1e4


@dataclass(slots=True)
class Ascent:
    """Where each member ended. Lengths and curvatures are measured in `unit`."""

    theta: Array
    value: Array
    gradient: Array
    hessian: Array
    #: Whether a further step promised less than the tolerance.
    is_level: Array
    #: The least curvature of the directions that no bound blocks; positive at a maximum.
    curvature: Array
    last_step: Array
    n_iter: Array

    def take(self, index: Any) -> "Ascent":
        return Ascent(*(getattr(self, field.name)[index] for field in fields(self)))

    def put(self, index: Any, other: "Ascent") -> None:
        for field in fields(self):
            getattr(self, field.name)[index] = getattr(other, field.name)


def newton(
    objective: Objective,
    start: Array,
    labels: Array,
    unit: Array,
    lower: Array,
    upper: Array,
    tol: float | Array,
    max_iter: int,
    give_up: Callable[[Array, Array, Array], Array] | None = None,
) -> Ascent:
    """Maximise objective(theta, labels), which returns values, gradients and Hessians.

    `labels` tells the objective which members it is given. A member is level when twice the gain
    of its Newton step is below `tol`; that last step is then taken without a further evaluation.
    give_up(members, theta, values) may say, at each step, which of those still live to stop.
    """
    n_members = len(start)
    theta, evaluation, done = start, objective(start, labels), 0
    if n_members == 1:
        sprint = _sprint(objective, theta, evaluation, labels, unit, (lower, upper), tol, max_iter)
        if isinstance(sprint, Ascent):
            return sprint
        theta, evaluation, done = sprint
    value, gradient, hessian = evaluation
    squared_unit = -unit[:, :, None] * unit[:, None, :]
    usable = _is_finite(value, hessian * squared_unit)
    radius = np.where(usable, _FIRST_RADIUS, 0.0)
    if not every(usable):
        value = np.where(usable, value, -np.inf)
        gradient, unit = (np.where(usable[:, None], each, 0.0) for each in (gradient, unit))
        hessian, squared_unit = (
            np.where(usable[:, None, None], each, 0.0) for each in (hessian, squared_unit)
        )
    live, result, stretch = np.arange(n_members), None, None
    for iteration in range(done, max_iter + 1):
        trial, length, promise, curvature, full_length = _propose(
            theta, gradient, hessian * squared_unit, unit, (lower, upper), radius, stretch
        )
        # A loose tolerance must not end a long step, which may be the start of a ridge.
        is_level = (promise < tol) & ((length < 1e-2) | (promise < 1e-6))
        ended = is_level | (radius < _LEAST_RADIUS) | (iteration == max_iter)
        if give_up is not None:
            ended |= give_up(live, theta, value)
        if some(ended):
            is_level &= value > -np.inf
            polish = is_level & (length < 1e-2)
            state = Ascent(
                np.where(polish[:, None], trial, theta),
                value + np.where(polish, 0.5 * promise, 0.0),
                gradient,
                hessian,
                is_level,
                curvature,
                full_length,
                np.full(len(live), iteration + 1) - ~polish,
            )
            if result is None:
                result = state if every(ended) else state.take(live)
            else:
                result.put(live[ended], state.take(ended))
            if every(ended):
                return result
            keep = ~ended
            live, labels, theta, trial, value, gradient, hessian = (
                each[keep] for each in (live, labels, theta, trial, value, gradient, hessian)
            )
            unit, squared_unit, radius, length, promise = (
                each[keep] for each in (unit, squared_unit, radius, length, promise)
            )
            lower, upper = (each[keep] if each.ndim == 2 else each for each in (lower, upper))
            tol = tol[keep] if isinstance(tol, np.ndarray) else tol
            stretch = None if stretch is None else stretch[keep]
        new_value, new_gradient, new_hessian = objective(trial, labels)
        gain = new_value - value
        better = _is_no_loss(gain, value) & _is_finite(new_value, new_hessian * squared_unit)
        if iteration >= 3:  # down an exponential wall Newton's steps fall short: lengthen them
            short = better & (gain > 0.6 * promise) & (promise > 10)
            stretch = np.where(short[:, None], 2 * (1 if stretch is None else stretch), 1.0)
        grown = _grown(radius, length)
        if every(better):
            theta, value, gradient, hessian = trial, new_value, new_gradient, new_hessian
            radius = grown
        else:
            theta = np.where(better[:, None], trial, theta)
            value = np.where(better, new_value, value)
            gradient = np.where(better[:, None], new_gradient, gradient)
            hessian = np.where(better[:, None, None], new_hessian, hessian)
            radius = np.where(better, grown, 0.3 * length)
    raise AssertionError("every member ends at the last iteration")


class _Step(NamedTuple):
    trial: Array
    length: Array
    #: Twice the gain of the full Newton step, if the surface were quadratic.
    promise: Array
    least_curvature: Array
    full_length: Array


def _propose(
    theta: Array,
    gradient: Array,
    bend: Array,
    unit: Array,
    box: tuple[Array, Array],
    radius: Array,
    stretch: Array | None,
) -> _Step:
    """The next step, uphill along each axis of `bend` and cut to the radius and the box."""
    (lower, upper), slope, reach = box, gradient * unit, unit
    if some((theta <= lower) | (theta >= upper)):
        blocked = pressing(theta, gradient, lower, upper)
        slope, reach, bend = slope * ~blocked, unit * ~blocked, without(blocked, bend)
    curvatures, axes = _eigen(bend)
    pull = (slope[:, None] @ axes)[:, 0]
    full = pull / np.maximum(np.abs(curvatures), 1e-300)
    limit = radius[:, None]
    along = np.minimum(np.maximum(full if stretch is None else full * stretch, -limit), limit)
    trial = theta + (axes @ along[:, :, None])[:, :, 0] * reach
    return _Step(
        trial=np.minimum(np.maximum(trial, lower), upper),
        length=np.abs(along).max(axis=1),
        promise=np.vecdot(pull, full),
        least_curvature=curvatures[:, 0],
        full_length=np.abs(full).max(axis=1),
    )


def _is_no_loss(gain: Array, value: Array) -> Array:
    """Near the top a true gain is smaller than the rounding of the value."""
    return gain >= -2e-14 * np.abs(value) - 1e-13


def _grown(radius: Array, length: Array) -> Array:
    """The trust radius after a good step. A small one recovers faster."""
    return np.minimum(np.maximum(radius, np.where(radius < 0.1, 4, 2) * length), _MOST_RADIUS)


def _sprint(
    objective: Objective,
    theta: Array,
    evaluation: Evaluation,
    labels: Array,
    unit: Array,
    box: tuple[Array, Array],
    tol: Any,
    max_iter: int,
) -> Ascent | tuple[Array, Evaluation, int]:
    """Plain Newton steps for a single member, to the top or until a safeguard is needed.

    The safeguards' bookkeeping costs more than a small likelihood does.
    """
    reach = _FIRST_RADIUS * unit
    lower = np.maximum(box[0], theta - reach)[0].tolist()
    upper = np.minimum(box[1], theta + reach)[0].tolist()
    enough = tol[0] if isinstance(tol, np.ndarray) else tol
    for count in range(max_iter):
        value, gradient, hessian = evaluation
        slope, bend = gradient[0], -hessian[0]
        _, step, not_concave = dposv(bend, slope)
        trial, promise = theta + step, step.dot(slope)
        if not_concave or not all(a < x < b for a, x, b in zip(lower, trial[0].tolist(), upper)):
            break
        if promise < enough:
            length = max(map(abs, (step / unit[0]).tolist()))
            if not (length < 1e-2 and value[0] > -np.inf):
                break
            least = dsyev(bend * unit * unit.T, compute_v=False)[0][:1]
            is_level, last_step = np.array([True]), np.array([length])
            n_iter = np.array([count + 1])
            top = value + 0.5 * promise
            return Ascent(trial, top, gradient, hessian, is_level, least, last_step, n_iter)
        ahead = objective(trial, labels)
        if not (ahead[0][0] > value[0] and every(np.isfinite(ahead[2]))):
            break
        theta, evaluation = trial, ahead
    else:
        count = max_iter
    return theta, evaluation, count


def _is_finite(value: Array, matrices: Array) -> Array:
    return np.isfinite(value + np.einsum("bij->b", matrices))


def pressing(theta: Array, gradient: Array, lower: Array, upper: Array) -> Array:
    """Which coordinates lie on a bound and would leave the box."""
    return ((theta <= lower) & (gradient <= 0)) | ((theta >= upper) & (gradient >= 0))


def without(blocked: Array, matrices: Array) -> Array:
    """The matrices with the blocked rows and columns replaced by the identity's."""
    crossed = blocked[:, :, None] | blocked[:, None, :]
    return np.where(crossed, np.eye(blocked.shape[1]), matrices)


def _eigen(matrices: Array) -> tuple[Array, Array]:
    """`eigh`. LAPACK's cost for each tiny matrix would dominate a large batch."""
    if matrices.shape[1] == 1:
        return matrices[:, 0], np.ones_like(matrices)
    if matrices.shape[1] > 2 or len(matrices) < 32:
        return np.linalg.eigh(matrices)
    a, b, d = matrices[:, 0, 0], matrices[:, 0, 1], matrices[:, 1, 1]
    half_gap = 0.5 * (d - a)
    tangent = b / (half_gap + np.copysign(np.hypot(half_gap, b) + 1e-300, half_gap))
    cosine = 1 / np.sqrt(1 + tangent * tangent)
    sine = tangent * cosine
    values = np.stack([a - tangent * b, d + tangent * b], axis=1)
    axes = np.stack([cosine, sine, -sine, cosine], axis=1).reshape(-1, 2, 2)
    swap = half_gap < 0
    values = np.where(swap[:, None], values[:, ::-1], values)
    return values, np.where(swap[:, None, None], axes[:, :, ::-1], axes)
