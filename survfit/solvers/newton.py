"""Newton's method with a trust region, for a batch of maximisations within bounds.

Every array has one row for each search, and the searches finish separately. A step goes uphill
along each eigenvector of the Hessian, even where the objective is not concave, and no further than
the trust radius along any of them. Lengths and curvatures are measured in `unit`, which gives each
coordinate a change that is large but not absurd.

The *Newton decrement* is g' (-H)^-1 g, for the gradient g and the Hessian H. It is twice the gain
that the quadratic model predicts for a full Newton step.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv, dsyev

from ..common import Array, every, some

#: The values, gradients and Hessians of the objective.
Evaluation = tuple[Array, Array, Array]
Objective = Callable[[Array, Array], Evaluation]
#: Given the numbers, points and values of the running searches, it says which of them to stop.
Pruning = Callable[[Array, Array, Array], Array]

_FIRST_RADIUS, _LEAST_RADIUS, _MOST_RADIUS = 2.0, 1e-11, 1e4
#: The quadratic model is trusted over a step this short without evaluating the objective.
SHORT_STEP = 1e-2
#: Newton steps fall short if the actual gain is this many times the predicted gain.
_FALLS_SHORT = 1.2


@dataclass(slots=True)
class Ascent:
    """The point at which each search ended, with the objective and its derivatives there."""

    theta: Array
    value: Array
    gradient: Array
    hessian: Array
    #: Whether the Newton decrement fell below the tolerance.
    is_level: Array
    #: The least curvature among the directions that no bound blocks. It is positive at a maximum.
    curvature: Array
    #: The length of the full Newton step that would come next.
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
    give_up: Pruning | None = None,
) -> Ascent:
    """Maximise objective(theta, labels) from each row of `start`.

    `labels` tells the objective which searches it is given, usually by their data sets. A search
    converges when its Newton decrement is below `tol`. `give_up` may stop any search before that.
    """
    theta, evaluation, n_done, box = start, objective(start, labels), 0, (lower, upper)
    if len(start) == 1:
        plain = _plain_newton(objective, theta, evaluation, labels, unit, box, tol, max_iter)
        if isinstance(plain, Ascent):
            return plain
        theta, evaluation, n_done = plain
    searches, result = _Searches(theta, evaluation, labels, unit, box, tol), None
    for iteration in range(n_done, max_iter + 1):
        step = searches.propose_step()
        is_level = searches.has_small_decrement(step)
        ended = is_level | (searches.radius < _LEAST_RADIUS) | (iteration == max_iter)
        if give_up is not None:
            ended |= give_up(searches.index, searches.theta, searches.value)
        if some(ended):
            outcome = searches.outcome(step, is_level, iteration)
            if result is None:
                result = outcome if every(ended) else outcome.take(searches.index)
            else:
                result.put(searches.index[ended], outcome.take(ended))
            if every(ended):
                return result
            step = searches.keep(~ended, step)
        searches.try_step(objective, step, iteration)
    raise AssertionError("every search ends at the last iteration")


class _Step(NamedTuple):
    """A proposed step for each search. `length` is within the trust radius."""

    trial: Array
    length: Array
    decrement: Array
    least_curvature: Array
    full_length: Array


class _Searches:
    """The state of the Newton searches that are still running. `index` numbers them."""

    def __init__(
        self,
        theta: Array,
        evaluation: Evaluation,
        labels: Array,
        unit: Array,
        box: tuple[Array, Array],
        tol: Any,
    ) -> None:
        self.index, self.theta, self.labels, self.tol = np.arange(len(theta)), theta, labels, tol
        (self.value, self.gradient, self.hessian), (self.lower, self.upper) = evaluation, box
        #: The Hessian times `to_curvature` is the curvature, which is positive at a maximum.
        self.unit, self.to_curvature = unit, -unit[:, :, None] * unit[:, None, :]
        #: The factor by which Newton steps are lengthened, once they have fallen short.
        self.lengthening: Array | None = None
        usable = _is_finite(self.value, self.hessian * self.to_curvature)
        self.radius = np.where(usable, _FIRST_RADIUS, 0.0)
        if not every(usable):  # Such a search ends at once, and its NaNs must not reach `eigh`.
            self.value = np.where(usable, self.value, -np.inf)
            self.gradient = np.where(usable[:, None], self.gradient, 0.0)
            self.unit = np.where(usable[:, None], unit, 0.0)
            self.hessian = np.where(usable[:, None, None], self.hessian, 0.0)
            self.to_curvature = np.where(usable[:, None, None], self.to_curvature, 0.0)

    def propose_step(self) -> _Step:
        """Step uphill along each eigenvector of the curvature, within the radius and the bounds."""
        theta, lower, upper, unit = self.theta, self.lower, self.upper, self.unit
        gradient, curvature = self.gradient * unit, self.hessian * self.to_curvature
        if some((theta <= lower) | (theta >= upper)):
            blocked = pressing(theta, self.gradient, lower, upper)
            gradient, unit = gradient * ~blocked, unit * ~blocked
            curvature = without(blocked, curvature)
        eigenvalues, axes = _eigen(curvature)
        slopes = (gradient[:, None] @ axes)[:, 0]
        full = slopes / np.maximum(np.abs(eigenvalues), 1e-300)
        wanted = full if self.lengthening is None else full * self.lengthening
        radius = self.radius[:, None]
        along = np.minimum(np.maximum(wanted, -radius), radius)
        trial = theta + (axes @ along[:, :, None])[:, :, 0] * unit
        return _Step(
            trial=np.minimum(np.maximum(trial, lower), upper),
            length=np.abs(along).max(axis=1),
            decrement=np.vecdot(slopes, full),
            least_curvature=eigenvalues[:, 0],
            full_length=np.abs(full).max(axis=1),
        )

    def has_small_decrement(self, step: _Step) -> Array:
        """Return whether the Newton decrement is below the tolerance, so that a search may stop.

        A long step may be the start of a ridge, so a loose tolerance does not end one.
        """
        return (step.decrement < self.tol) & ((step.length < SHORT_STEP) | (step.decrement < 1e-6))

    def outcome(self, step: _Step, is_level: Array, iteration: int) -> Ascent:
        """Return the result if every search ended now. A short last step is taken on trust."""
        is_level = is_level & (self.value > -np.inf)
        takes_step = is_level & (step.length < SHORT_STEP)
        return Ascent(
            np.where(takes_step[:, None], step.trial, self.theta),
            self.value + np.where(takes_step, 0.5 * step.decrement, 0.0),
            self.gradient,
            self.hessian,
            is_level,
            step.least_curvature,
            step.full_length,
            iteration + takes_step.astype(int),
        )

    def keep(self, kept: Array, step: _Step) -> _Step:
        """Drop the searches that are not `kept`, and return the steps of the others."""
        for name, values in vars(self).items():
            # The tolerance may be one number, and the bounds one row, for all the searches.
            if isinstance(values, np.ndarray) and values.ndim > (name in ("lower", "upper")):
                setattr(self, name, values[kept])
        return _Step(*(each[kept] for each in step))

    def try_step(self, objective: Objective, step: _Step, iteration: int) -> None:
        """Accept each step that loses nothing and widen its trust region; shrink the others'."""
        value, gradient, hessian = objective(step.trial, self.labels)
        gain = value - self.value
        accepted = _is_no_loss(gain, self.value) & _is_finite(value, hessian * self.to_curvature)
        if iteration >= 3:  # The first steps of any search may fall short.
            doubled = 2 * (1 if self.lengthening is None else self.lengthening)
            is_short = accepted & _has_high_trust_region_ratio(gain, 0.5 * step.decrement)
            self.lengthening = np.where(is_short[:, None], doubled, 1.0)
        widened = _widened_radius(self.radius, step.length)
        if every(accepted):
            self.theta, self.value, self.radius = step.trial, value, widened
            self.gradient, self.hessian = gradient, hessian
        else:
            self.theta = np.where(accepted[:, None], step.trial, self.theta)
            self.value = np.where(accepted, value, self.value)
            self.gradient = np.where(accepted[:, None], gradient, self.gradient)
            self.hessian = np.where(accepted[:, None, None], hessian, self.hessian)
            self.radius = np.where(accepted, widened, 0.3 * step.length)


def _has_high_trust_region_ratio(gain: Array, predicted: Array) -> Array:
    """Return whether a step far from the maximum gained clearly more than was predicted.

    That happens where the objective falls off exponentially. Newton steps there have a constant
    length however far off the maximum is, so they should be lengthened.
    """
    return (gain > _FALLS_SHORT * predicted) & (predicted > 5)


def _is_no_loss(gain: Array, value: Array) -> Array:
    """Return whether the gain is 0 or more up to rounding, which hides it near the maximum."""
    return gain >= -2e-14 * np.abs(value) - 1e-13


def _widened_radius(radius: Array, length: Array) -> Array:
    """Return the trust radius after an accepted step of this length. A small one grows faster."""
    return np.minimum(np.maximum(radius, np.where(radius < 0.1, 4, 2) * length), _MOST_RADIUS)


def _plain_newton(
    objective: Objective,
    theta: Array,
    evaluation: Evaluation,
    labels: Array,
    unit: Array,
    box: tuple[Array, Array],
    tol: Any,
    max_iter: int,
) -> Ascent | tuple[Array, Evaluation, int]:
    """Take full Newton steps for a single search, since safeguards cost more than a small fit.

    Return the result if they converge. As soon as a safeguard is needed, return the point, its
    evaluation and the number of steps taken, from which the trust-region method goes on.
    """
    reach = _FIRST_RADIUS * unit
    lower = np.maximum(box[0], theta - reach)[0].tolist()
    upper = np.minimum(box[1], theta + reach)[0].tolist()
    tolerance = tol[0] if isinstance(tol, np.ndarray) else tol
    for count in range(max_iter):
        value, gradient, hessian = evaluation
        slope, curvature = gradient[0], -hessian[0]
        _, step, not_concave = dposv(curvature, slope)
        trial, decrement = theta + step, step.dot(slope)
        if not_concave or not all(a < x < b for a, x, b in zip(lower, trial[0].tolist(), upper)):
            break
        if decrement < tolerance:
            length = max(map(abs, (step / unit[0]).tolist()))
            if not (length < SHORT_STEP and value[0] > -np.inf):
                break
            least = dsyev(curvature * unit * unit.T, compute_v=False)[0][:1]
            is_level, last_step = np.array([True]), np.array([length])
            maximum, n_iter = value + 0.5 * decrement, np.array([count + 1])
            return Ascent(trial, maximum, gradient, hessian, is_level, least, last_step, n_iter)
        ahead = objective(trial, labels)
        if not (ahead[0][0] > value[0] and every(np.isfinite(ahead[2]))):
            break
        theta, evaluation = trial, ahead
    else:
        count = max_iter
    return theta, evaluation, count


def _is_finite(value: Array, matrices: Array) -> Array:
    """Return whether each search's value and every entry of its matrix are finite."""
    return np.isfinite(value + np.einsum("bij->b", matrices))


def pressing(theta: Array, gradient: Array, lower: Array, upper: Array) -> Array:
    """Return which coordinates lie on a bound, with a gradient that points out of the bounds."""
    return ((theta <= lower) & (gradient <= 0)) | ((theta >= upper) & (gradient >= 0))


def without(blocked: Array, matrices: Array) -> Array:
    """Return the matrices with their blocked rows and columns replaced by the identity's."""
    crossed = blocked[:, :, None] | blocked[:, None, :]
    return np.where(crossed, np.eye(blocked.shape[1]), matrices)


def _eigen(matrices: Array) -> tuple[Array, Array]:
    """Return the ascending eigenvalues and the eigenvectors of each symmetric matrix.

    In a large batch of 2 by 2 matrices LAPACK's overhead would dominate, so one Jacobi rotation
    diagonalises them all at once.
    """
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
