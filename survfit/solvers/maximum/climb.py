"""Climbing from several starts, along ridges where need be, and judging where each ends."""

from collections.abc import Callable

import numpy as np

from ...common import Array, some
from ...likelihood.likelihood import Likelihood
from ...model import Model
from ..estimates import BOUNDARY, CONVERGED, MAX_ITER, NO_ESTIMATE
from ..newton import Ascent, newton
from .end_points import is_at_end_point
from .race import TIED, Challenge, Race
from .ridge import follow_ridge
from .singularities import gap_to_next_failure, is_singular
from .space import Space, search_space

_FIRST_STEPS, _RIDGE_ROUNDS = 25, 4
#: A level point is a maximum at once above the first curvature, and never below the second.
_CLEARLY_CURVED, _BARELY_CURVED = 1e-3, 3e-6
#: How far below the leader an unfinished search is given up. Components bring many starts.
_HOPELESS, _HOPELESS_AMONG_MANY = 5.0, 0.25
#: Among components, only this many unfinished searches of a data set are followed in each round.
_MOST_FOLLOWED = 6
#: A threshold within the first distance of a failure is held at the second. Both are in
#: deviations of the failure ages.
_NEAR_FAILURE, _AT_FAILURE = 1e-2, 1e-10


def climb(
    likelihood: Likelihood, starts: Array, tol: Array, max_iter: int, earlier: Ascent | None = None
) -> tuple[Ascent, Array]:
    """The best of the `starts` (starts, data sets, free) for each data set, and its status.

    `earlier` is the end of an earlier search, which these have to beat.
    """
    n_starts, n_sets, size = starts.shape
    space, sets = search_space(likelihood, starts[0, 0]), np.arange(n_starts * n_sets) % n_sets
    start, tol = space.entered(starts.reshape(-1, size), sets), tol[sets]
    # Where the likelihood is unbounded the leader may be climbing a spike, so there is no race.
    has_rivals = (n_starts > 1 or earlier is not None) and not space.model.may_be_unbounded
    race = Race(space, starts, earlier) if has_rivals else None
    to_beat = np.full(len(sets), -np.inf) if earlier is None else earlier.value[sets]
    is_challenge = race is None and space.model.has_components
    give_up = Challenge(space, sets, to_beat) if is_challenge else race
    ascent = _newton(space, start, sets, tol, max_iter, give_up)
    status = _judge(space, ascent, sets, _CLEARLY_CURVED)
    if some(status == MAX_ITER):
        _hold_at_failures(space, ascent, status, sets, tol, max_iter)
        _finish(space, ascent, status, start, sets, tol, max_iter, race, to_beat)
    if n_starts > 1:
        winners = merit(space.model, ascent, status).reshape(n_starts, n_sets).argmax(axis=0)
        winners = winners * n_sets + np.arange(n_sets)
        ascent, status = ascent.take(winners), status[winners]
    return space.left(ascent), status


def _finish(
    space: Space,
    ascent: Ascent,
    status: Array,
    start: Array,
    sets: Array,
    tol: Array,
    max_iter: int,
    race: Race | None,
    earlier: Array,
) -> None:
    """In place: take the unfinished searches that may still win along their ridges."""
    for round_ in range(_RIDGE_ROUNDS):
        to_beat, has_hope = _prospects(space, ascent, status, race, earlier, is_first=round_ == 0)
        has_hope &= (status == MAX_ITER) & (ascent.n_iter < max_iter) & np.isfinite(ascent.value)
        if not len(live := np.flatnonzero(has_hope)):
            return
        stalled, heading = ascent.take(live), (ascent.theta - start)[live]
        before = stalled.value.copy()
        on_plateau = follow_ridge(space, stalled, sets[live], heading, tol[live], to_beat[live])
        if race is not None:  # those that the ridge left behind need no polish
            ascent.put(live, stalled)
            kept = stalled.value + 10 * TIED > race.leader(ascent.theta, ascent.value)[0][live]
            live, stalled, before, on_plateau = (
                live[kept],
                stalled.take(kept),
                before[kept],
                on_plateau[kept],
            )
            if not len(live):
                return
        end = _newton(space, stalled.theta, sets[live], np.minimum(tol[live], 1e-10), max_iter)
        end.n_iter += stalled.n_iter
        is_last = round_ == _RIDGE_ROUNDS - 1
        heights = before, stalled.value
        verdict = _judge_after_ridge(space, end, sets[live], *heights, on_plateau, is_last)
        _hold_at_failures(space, end, verdict, sets[live], tol[live], max_iter)
        ascent.put(live, end)
        status[live] = verdict


def _hold_at_failures(
    space: Space, ascent: Ascent, status: Array, sets: Array, tol: Array, max_iter: int
) -> None:
    """Finish, in place, the searches in which a component's threshold has run up to a failure.

    The likelihood jumps or has a pole there, which stalls Newton's method. With the threshold held
    just below the failure, the other parameters reach their best values, and show which it is.
    """
    likelihood, deviation = space.likelihood, space.model.scale.deviation
    if not (thresholds := space.model.component_thresholds):
        return
    start, is_held = ascent.theta.copy(), np.zeros(ascent.theta.shape, bool)
    for j in thresholds:
        gap = gap_to_next_failure(likelihood, start[:, j], sets)
        is_held[:, j] = (gap < _NEAR_FAILURE * deviation) & (ascent.gradient[:, j] > 0)
        is_held[:, j] &= start[:, j] + gap < space.upper[j]
        least_gap = np.maximum(_AT_FAILURE * deviation, 1e-14 * np.abs(start[:, j]))
        start[:, j] += np.where(is_held[:, j], gap - least_gap, 0)
    is_stalled = (status == MAX_ITER) | ((status == BOUNDARY) & ~ascent.is_level)
    if not len(live := np.flatnonzero(is_held.any(axis=1) & is_stalled)):
        return
    start, is_held, steps = start[live], is_held[live], min(2 * _FIRST_STEPS, max_iter)
    box = np.where(is_held, start, space.lower), np.where(is_held, start, space.upper)
    end = newton(space.objective, start, sets[live], space.unit(start), *box, tol[live], steps)
    end.n_iter += ascent.n_iter[live]
    verdict = _judge(space, end, sets[live], np.inf)
    is_pressing = ((end.gradient > 0) | ~is_held).all(axis=1)
    verdict[(verdict == MAX_ITER) & end.is_level & is_pressing] = BOUNDARY
    is_higher = end.value >= ascent.value[live] - TIED
    ascent.put(live[is_higher], end.take(is_higher))
    status[live[is_higher]] = verdict[is_higher]


def _prospects(
    space: Space, ascent: Ascent, status: Array, race: Race | None, earlier: Array, is_first: bool
) -> tuple[Array, Array]:
    """For each search, the log-likelihood that it must beat, and whether it still may."""
    if race is not None:
        to_beat, place = race.leader(ascent.theta, ascent.value)
        is_apart = ~race.is_beaten & ~race.follows_leader(ascent.theta, place)
        is_close = is_first & is_apart & (ascent.value > to_beat - _HOPELESS)
        return to_beat, is_close | (ascent.value > to_beat)
    heights, model = ascent.value, space.model
    if model.may_be_unbounded:  # an unfinished search may be climbing a spike
        heights = np.where(status <= BOUNDARY, heights, -np.inf)
    by_start = heights.reshape(-1, space.likelihood.n_sets)
    leading = np.tile(by_start.max(axis=0), len(by_start))
    if not model.has_components:
        return leading - 0.5, ascent.value >= leading - _HOPELESS
    leading = np.maximum(leading, earlier)
    unfinished = np.where(status == MAX_ITER, ascent.value, -np.inf).reshape(by_start.shape)
    place = (-unfinished).argsort(axis=0, kind="stable").argsort(axis=0).ravel()
    return leading - 0.5, (ascent.value >= leading - _HOPELESS_AMONG_MANY) & (
        place < _MOST_FOLLOWED
    )


def _newton(
    space: Space,
    start: Array,
    sets: Array,
    tol: Array,
    max_iter: int,
    give_up: Callable[[Array, Array, Array], Array] | None = None,
) -> Ascent:
    steps, box = min(_FIRST_STEPS, max_iter), (space.lower, space.upper)
    return newton(space.objective, start, sets, space.unit(start), *box, tol, steps, give_up)


def _judge_after_ridge(
    space: Space,
    end: Ascent,
    sets: Array,
    before: Array,
    on_ridge: Array,
    on_plateau: Array,
    is_last: bool,
) -> Array:
    """`before` and `on_ridge` are the log-likelihoods at the ridge's foot and at its end."""
    status = _judge(space, end, sets, _BARELY_CURVED)
    is_flat = end.is_level & (end.curvature > -1e-8) & (status == MAX_ITER)
    is_loose = is_last & (end.curvature < 10 * _CLEARLY_CURVED)
    is_at_edge = _at_edge(space, end.theta)
    is_exhausted = (on_plateau | is_loose | is_at_edge) & (end.value < before + TIED)
    stays = (on_plateau | is_at_edge) & (end.value < on_ridge + 1e-5)
    status[(is_flat | is_exhausted | stays) & (status != NO_ESTIMATE)] = BOUNDARY
    return status


def merit(model: Model, ascent: Ascent, status: Array) -> Array:
    """Of equally high ends, a maximum beats an edge, and an edge an unfinished search.

    Where the likelihood is unbounded, height says nothing for a search that has not settled.
    """
    doubt = np.maximum(status - BOUNDARY, 0) * (1e6 if model.may_be_unbounded else TIED)
    return ascent.value - 1e-6 * status - doubt


def _judge(space: Space, ascent: Ascent, sets: Array, least_curvature: float) -> Array:
    is_top = ascent.is_level & (ascent.curvature > least_curvature) & (ascent.last_step < 1e-2)
    status = np.where(is_top, _at_edge(space, ascent.theta), MAX_ITER)
    status[ascent.is_level & is_at_end_point(space.likelihood, ascent.theta)] = BOUNDARY
    if space.model.may_be_unbounded:
        is_possible = ascent.value > -np.inf
        status[space.is_degenerate(ascent, sets) & is_possible] = NO_ESTIMATE
        loose = np.flatnonzero((status != CONVERGED) & (status != NO_ESTIMATE) & is_possible)
        theta = space.as_theta(ascent.theta[loose], sets[loose])
        status[loose[is_singular(space.likelihood, theta, sets[loose])]] = NO_ESTIMATE
    return status


def _at_edge(space: Space, theta: Array) -> Array:
    """Whether each member lies on a bound, a limit of the search, or near a family's edge."""
    return np.asarray(((theta <= space.lower) | (theta >= space.edge)).any(axis=1))
