"""Climbing from several starts, along ridges where need be, and judging where each ends."""

import numpy as np

from ..common import Array, some
from ..likelihood.model import Model
from .newton import Ascent, Objective, newton
from .ridge import follow_ridge
from .solution import BOUNDARY, MAX_ITER

_FIRST_STEPS = 25
#: A level point is a maximum at once above the first curvature, and never below the second.
_CLEARLY_CURVED, _BARELY_CURVED = 1e-3, 1e-8


def climb(
    objective: Objective, model: Model, starts: Array, tol: Array, max_iter: int
) -> tuple[Ascent, Array]:
    """The best of the `starts` (starts, data sets, free) for each data set, and its status."""
    n_starts, n_sets, size = starts.shape
    start, sets = starts.reshape(-1, size), np.arange(n_starts * n_sets) % n_sets
    box, tol = (model.lower, model.upper), tol[sets]
    steps = min(_FIRST_STEPS, max_iter)
    ascent = newton(objective, start, sets, model.unit(start), *box, tol, steps)
    status = _judge(model, ascent, _CLEARLY_CURVED)
    for rounds_left in reversed(range(4)):
        if not some(status == MAX_ITER):
            break
        leading = ascent.value.reshape(n_starts, n_sets).max(axis=0)[sets]
        open_ = (status == MAX_ITER) & (ascent.n_iter < max_iter) & (ascent.value >= leading - 5)
        if not len(live := np.flatnonzero(open_ & np.isfinite(ascent.value))):
            break
        part, heading = ascent.take(live), (ascent.theta - start)[live]
        before = part.value.copy()
        plateau = follow_ridge(
            objective, part, sets[live], heading, model.unit, *box, tol[live], leading[live]
        )
        strict = np.minimum(tol[live], 1e-10)
        top = newton(objective, part.theta, sets[live], model.unit(part.theta), *box, strict, steps)
        top.n_iter += part.n_iter
        ascent.put(live, top)
        status[live] = _judge(model, top, _BARELY_CURVED)
        flat = top.is_level & (top.curvature > -_BARELY_CURVED) & (status[live] == MAX_ITER)
        is_loose = (rounds_left == 0) & (top.curvature < 10 * _CLEARLY_CURVED)
        spent = (plateau | is_loose | _at_edge(model, top.theta)) & (top.value < before + 1e-4)
        status[live[flat | spent | (plateau & (top.value < part.value + 1e-5))]] = BOUNDARY
    if n_starts == 1:
        return ascent, status
    winners = merit(ascent, status).reshape(n_starts, n_sets).argmax(axis=0)
    winners = winners * n_sets + np.arange(n_sets)
    return ascent.take(winners), status[winners]


def merit(ascent: Ascent, status: Array) -> Array:
    """Of equally high ends, a maximum beats an edge, and an edge an unfinished search."""
    return ascent.value - 1e-6 * status


def _judge(model: Model, ascent: Ascent, least_curvature: float) -> Array:
    is_top = ascent.is_level & (ascent.curvature > least_curvature) & (ascent.last_step < 1e-2)
    return np.where(is_top, _at_edge(model, ascent.theta), MAX_ITER)


def _at_edge(model: Model, theta: Array) -> Array:
    """Whether each member lies on a bound, a limit of the search, or near a family's edge."""
    return np.asarray(((theta <= model.lower) | (theta >= model.edge)).any(axis=1))
