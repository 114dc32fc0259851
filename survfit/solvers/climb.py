"""Climbing from several starts, along ridges where need be, and judging where each ends."""

import numpy as np

from ..common import Array, some
from ..likelihood.likelihood import Likelihood
from ..model import Model
from .estimates import BOUNDARY, MAX_ITER, NO_ESTIMATE
from .newton import Ascent, newton
from .ridge import follow_ridge
from .space import Space, search_space

_FIRST_STEPS, _RIDGE_ROUNDS = 25, 4
#: A level point is a maximum at once above the first curvature, and never below the second.
_CLEARLY_CURVED, _BARELY_CURVED = 1e-3, 1e-8
#: How far below the leader an unfinished search is given up. Components bring many starts.
_HOPELESS, _HOPELESS_AMONG_MANY = 5.0, 0.25


def climb(likelihood: Likelihood, starts: Array, tol: Array, max_iter: int) -> tuple[Ascent, Array]:
    """The best of the `starts` (starts, data sets, free) for each data set, and its status."""
    n_starts, n_sets, size = starts.shape
    space, sets = search_space(likelihood, starts[0, 0]), np.arange(n_starts * n_sets) % n_sets
    start, tol = space.entered(starts.reshape(-1, size), sets), tol[sets]
    ascent = _newton(space, start, sets, tol, max_iter)
    status = _judge(space, ascent, _CLEARLY_CURVED)
    margin = _HOPELESS if space.model.coordinates.n_components == 1 else _HOPELESS_AMONG_MANY
    for round_ in range(_RIDGE_ROUNDS):
        if not some(status == MAX_ITER):
            break
        heights = ascent.value
        if space.model.coordinates.no_maximum:  # an unfinished search may be climbing a spike
            heights = np.where(status <= BOUNDARY, heights, -np.inf)
        leading = heights.reshape(n_starts, n_sets).max(axis=0)[sets]
        has_hope = (ascent.n_iter < max_iter) & (ascent.value >= leading - margin)
        live = np.flatnonzero((status == MAX_ITER) & has_hope & np.isfinite(ascent.value))
        if not len(live):
            break
        heading, is_last = (ascent.theta - start)[live], round_ == _RIDGE_ROUNDS - 1
        further, status[live] = _along_ridge(
            space,
            ascent.take(live),
            sets[live],
            heading,
            leading[live],
            tol[live],
            max_iter,
            is_last,
        )
        ascent.put(live, further)
    if n_starts > 1:
        winners = merit(space.model, ascent, status).reshape(n_starts, n_sets).argmax(axis=0)
        winners = winners * n_sets + np.arange(n_sets)
        ascent, status = ascent.take(winners), status[winners]
    return space.left(ascent), status


def _newton(space: Space, start: Array, sets: Array, tol: Array, max_iter: int) -> Ascent:
    steps, box = min(_FIRST_STEPS, max_iter), (space.lower, space.upper)
    return newton(space.objective, start, sets, space.unit(start), *box, tol, steps)


def _along_ridge(
    space: Space,
    ascent: Ascent,
    sets: Array,
    heading: Array,
    leading: Array,
    tol: Array,
    max_iter: int,
    is_last: bool,
) -> tuple[Ascent, Array]:
    """Follow the ridge on which Newton's method stalled, and try that method again from its end."""
    before, box = ascent.value.copy(), (space.lower, space.upper)
    on_plateau = follow_ridge(
        space.objective, ascent, sets, heading, space.unit, *box, tol, leading
    )
    end = _newton(space, ascent.theta, sets, np.minimum(tol, 1e-10), max_iter)
    end.n_iter += ascent.n_iter
    status = _judge(space, end, _BARELY_CURVED)
    is_flat = end.is_level & (end.curvature > -_BARELY_CURVED) & (status == MAX_ITER)
    is_loose = is_last & (end.curvature < 10 * _CLEARLY_CURVED)
    gained_nothing = end.value < before + 1e-4
    is_exhausted = (on_plateau | is_loose | _at_edge(space, end.theta)) & gained_nothing
    stays_on_plateau = on_plateau & (end.value < ascent.value + 1e-5)
    status[(is_flat | is_exhausted | stays_on_plateau) & (status != NO_ESTIMATE)] = BOUNDARY
    return end, status


def merit(model: Model, ascent: Ascent, status: Array) -> Array:
    """Of equally high ends, a maximum beats an edge, and an edge an unfinished search.

    Where the likelihood is unbounded, height says nothing for a search that has not settled.
    """
    doubt = 1e6 * np.maximum(status - BOUNDARY, 0) if model.coordinates.no_maximum else 0
    return ascent.value - 1e-6 * status - doubt


def _judge(space: Space, ascent: Ascent, least_curvature: float) -> Array:
    is_top = ascent.is_level & (ascent.curvature > least_curvature) & (ascent.last_step < 1e-2)
    status = np.where(is_top, _at_edge(space, ascent.theta), MAX_ITER)
    if space.model.coordinates.no_maximum:
        status[space.is_degenerate(ascent) & (ascent.value > -np.inf)] = NO_ESTIMATE
    return status


def _at_edge(space: Space, theta: Array) -> Array:
    """Whether each member lies on a bound, a limit of the search, or near a family's edge."""
    return np.asarray(((theta <= space.lower) | (theta >= space.edge)).any(axis=1))
