"""Climbing the likelihood from several starts, and judging where each search ends.

Every search first takes a few Newton steps. One that is then unfinished, and may still win, walks
along its ridge and takes Newton steps again. The best search of each data set is returned.
"""

import numpy as np

from ...common import Array, some
from ...likelihood.likelihood import Likelihood
from ...model import Model
from ..estimates import BOUNDARY, CONVERGED, MAX_ITER, NO_ESTIMATE
from ..newton import SHORT_STEP, Ascent, Pruning, newton
from .end_points import is_at_end_point
from .pruning import TIED, BehindLeader, BelowTarget
from .singularities import gap_to_next_failure, is_singular
from .space import Space, search_space
from .walk import follow_ridge

_NEWTON_STEPS, _RIDGE_ROUNDS = 25, 4
#: A stationary point is a maximum if its least curvature is above the first number or, once its
#: ridge has been walked, above the second.
_CLEARLY_CURVED, _BARELY_CURVED = 1e-3, 3e-6
#: An unfinished search is given up this far below the highest. Components bring many more starts,
#: so with them the second number applies.
_HOPELESS, _HOPELESS_AMONG_MANY = 5.0, 0.25
#: Among components, only this many unfinished searches of a data set are followed in each round.
_MOST_FOLLOWED = 6
#: A threshold within the first distance of a failure is held at the second. Both are in
#: deviations of the failure ages.
_NEAR_FAILURE, _AT_FAILURE = 1e-2, 1e-10


def climb(
    likelihood: Likelihood, starts: Array, tol: Array, max_iter: int, earlier: Ascent | None = None
) -> tuple[Ascent, Array]:
    """Return the best point that the `starts` lead to in each data set, and its status.

    `starts` has the shape (starts, data sets, free). `earlier` is the result of an earlier search,
    and a search that cannot beat it is stopped early.
    """
    searches = _Climb(likelihood, starts, tol, max_iter, earlier)
    ascent, status = searches.first_ascent()
    if some(status == MAX_ITER):
        searches.hold_thresholds_at_failures(ascent, status, np.arange(len(status)))
        searches.follow_ridges(ascent, status)
    n_starts, n_sets = starts.shape[:2]
    if n_starts > 1:
        scores = ranking_score(likelihood.model, ascent, status).reshape(n_starts, n_sets)
        winners = scores.argmax(axis=0) * n_sets + np.arange(n_sets)
        ascent, status = ascent.take(winners), status[winners]
    return searches.space.ascent_in_theta(ascent), status


def ranking_score(model: Model, ascent: Ascent, status: Array) -> Array:
    """Return the log-likelihood of each search, less a deduction for a doubtful status.

    Among equally high results, a maximum beats an edge, and an edge beats an unfinished search. If
    the likelihood is unbounded, an unfinished search may be climbing a spike, so it comes last.
    """
    deduction = np.maximum(status - BOUNDARY, 0) * (1e6 if model.may_be_unbounded else TIED)
    return ascent.value - 1e-6 * status - deduction


class _Climb:
    """One search for each start in each data set. `sets` gives the data set of each search."""

    def __init__(
        self,
        likelihood: Likelihood,
        starts: Array,
        tol: Array,
        max_iter: int,
        earlier: Ascent | None,
    ) -> None:
        n_starts, n_sets, size = starts.shape
        self.space = space = search_space(likelihood, starts[0, 0])
        self.sets = sets = np.arange(n_starts * n_sets) % n_sets
        self.start = space.from_theta(starts.reshape(-1, size), sets)
        self.tol, self.max_iter = tol[sets], max_iter
        self.earlier_value = np.full(len(sets), -np.inf) if earlier is None else earlier.value[sets]
        # In an unbounded likelihood the highest search may be climbing a spike, so it prunes none.
        has_rivals = (n_starts > 1 or earlier is not None) and not space.model.may_be_unbounded
        self.rivals = BehindLeader(space, starts, earlier) if has_rivals else None

    def first_ascent(self) -> tuple[Ascent, Array]:
        """Take Newton steps from every start, and return the results and their statuses."""
        space, sets = self.space, self.sets
        give_up: Pruning | None = self.rivals
        if give_up is None and space.model.has_components:
            give_up = BelowTarget(space, sets, self.earlier_value)
        ascent = self._newton(self.start, sets, self.tol, give_up)
        return ascent, _status(space, ascent, sets, _CLEARLY_CURVED)

    def _newton(
        self, start: Array, sets: Array, tol: Array, give_up: Pruning | None = None
    ) -> Ascent:
        """Take a limited number of Newton steps, since a search that needs more is on a ridge."""
        space, steps = self.space, min(_NEWTON_STEPS, self.max_iter)
        box = space.lower, space.upper
        return newton(space.objective, start, sets, space.unit(start), *box, tol, steps, give_up)

    def follow_ridges(self, ascent: Ascent, status: Array) -> None:
        """Walk the unfinished searches that may still win along their ridges, in place."""
        space, sets, tol = self.space, self.sets, self.tol
        for round_ in range(_RIDGE_ROUNDS):
            to_beat, may_win = self._prospects(ascent, status, is_first_round=round_ == 0)
            is_unfinished = (status == MAX_ITER) & (ascent.n_iter < self.max_iter)
            if not len(live := np.flatnonzero(may_win & is_unfinished & np.isfinite(ascent.value))):
                return
            walked, heading = ascent.take(live), (ascent.theta - self.start)[live]
            before = walked.value.copy()
            on_plateau = follow_ridge(space, walked, sets[live], heading, tol[live], to_beat[live])
            if self.rivals is not None:  # A search that is still behind need not be finished.
                ascent.put(live, walked)
                to_beat = self.rivals.leader(ascent.theta, ascent.value)[0]
                kept = walked.value + 10 * TIED > to_beat[live]
                live, before, on_plateau = live[kept], before[kept], on_plateau[kept]
                walked = walked.take(kept)
                if not len(live):
                    return
            end = self._newton(walked.theta, sets[live], np.minimum(tol[live], 1e-10))
            end.n_iter += walked.n_iter
            is_last = round_ == _RIDGE_ROUNDS - 1
            values = before, walked.value
            verdict = _status_after_ridge(space, end, sets[live], *values, on_plateau, is_last)
            self.hold_thresholds_at_failures(end, verdict, live)
            ascent.put(live, end)
            status[live] = verdict

    def _prospects(
        self, ascent: Ascent, status: Array, is_first_round: bool
    ) -> tuple[Array, Array]:
        """Return the log-likelihood that each search must beat, and whether it still may."""
        if (rivals := self.rivals) is not None:
            to_beat, leader = rivals.leader(ascent.theta, ascent.value)
            is_apart = ~rivals.is_beaten & ~rivals.follows_leader(ascent.theta, leader)
            is_close = is_first_round & is_apart & (ascent.value > to_beat - _HOPELESS)
            return to_beat, is_close | (ascent.value > to_beat)
        values, model = ascent.value, self.space.model
        if model.may_be_unbounded:  # An unfinished search may be climbing a spike.
            values = np.where(status <= BOUNDARY, values, -np.inf)
        by_start = values.reshape(-1, self.space.likelihood.n_sets)
        highest = np.tile(by_start.max(axis=0), len(by_start))
        if not model.has_components:
            return highest - 0.5, ascent.value >= highest - _HOPELESS
        highest = np.maximum(highest, self.earlier_value)
        unfinished = np.where(status == MAX_ITER, ascent.value, -np.inf).reshape(by_start.shape)
        rank = (-unfinished).argsort(axis=0, kind="stable").argsort(axis=0).ravel()
        is_close = ascent.value >= highest - _HOPELESS_AMONG_MANY
        return highest - 0.5, is_close & (rank < _MOST_FOLLOWED)

    def hold_thresholds_at_failures(self, ascent: Ascent, status: Array, searches: Array) -> None:
        """Finish, in place, those `searches` in which a component's threshold has met a failure.

        The likelihood jumps or has a pole there, which stalls Newton's method. With the threshold
        held just below the failure, the other parameters reach their best values, and show which
        of the two it is.
        """
        space, deviation = self.space, self.space.model.scale.deviation
        if not (thresholds := space.model.component_thresholds):
            return
        start, is_held = ascent.theta.copy(), np.zeros(ascent.theta.shape, bool)
        for j in thresholds:
            gap = gap_to_next_failure(space.likelihood, start[:, j], self.sets[searches])
            is_held[:, j] = (gap < _NEAR_FAILURE * deviation) & (ascent.gradient[:, j] > 0)
            is_held[:, j] &= start[:, j] + gap < space.upper[j]
            least_gap = np.maximum(_AT_FAILURE * deviation, 1e-14 * np.abs(start[:, j]))
            start[:, j] += np.where(is_held[:, j], gap - least_gap, 0)
        is_stalled = (status == MAX_ITER) | ((status == BOUNDARY) & ~ascent.is_level)
        if not len(live := np.flatnonzero(is_held.any(axis=1) & is_stalled)):
            return
        start, is_held, steps = start[live], is_held[live], min(2 * _NEWTON_STEPS, self.max_iter)
        sets, tol = self.sets[searches[live]], self.tol[searches[live]]
        box = np.where(is_held, start, space.lower), np.where(is_held, start, space.upper)
        end = newton(space.objective, start, sets, space.unit(start), *box, tol, steps)
        end.n_iter += ascent.n_iter[live]
        verdict = _status(space, end, sets, np.inf)
        is_pressing = ((end.gradient > 0) | ~is_held).all(axis=1)
        verdict[(verdict == MAX_ITER) & end.is_level & is_pressing] = BOUNDARY
        is_higher = end.value >= ascent.value[live] - TIED
        ascent.put(live[is_higher], end.take(is_higher))
        status[live[is_higher]] = verdict[is_higher]


def _status(space: Space, ascent: Ascent, sets: Array, least_curvature: float) -> Array:
    """Return whether each search ended at a maximum, at an edge, unfinished or at a singularity.

    A maximum needs a small Newton decrement, a short next step, and more than `least_curvature`.
    """
    is_curved = ascent.curvature > least_curvature
    is_maximum = ascent.is_level & is_curved & (ascent.last_step < SHORT_STEP)
    status = np.where(is_maximum, BOUNDARY * _is_at_edge(space, ascent.theta), MAX_ITER)
    status[ascent.is_level & is_at_end_point(space.likelihood, ascent.theta)] = BOUNDARY
    if space.model.may_be_unbounded:
        is_possible = ascent.value > -np.inf
        status[space.is_degenerate(ascent, sets) & is_possible] = NO_ESTIMATE
        loose = np.flatnonzero((status != CONVERGED) & (status != NO_ESTIMATE) & is_possible)
        theta = space.as_theta(ascent.theta[loose], sets[loose])
        status[loose[is_singular(space.likelihood, theta, sets[loose])]] = NO_ESTIMATE
    return status


def _status_after_ridge(
    space: Space,
    end: Ascent,
    sets: Array,
    before_walk: Array,
    after_walk: Array,
    on_plateau: Array,
    is_last_round: bool,
) -> Array:
    """Return the status of searches that walked a ridge and then took Newton steps to `end`.

    A search is at an edge if the likelihood is flat there, or if it is on a plateau or at a limit
    and has stopped gaining. `before_walk` and `after_walk` are its earlier log-likelihoods.
    """
    status = _status(space, end, sets, _BARELY_CURVED)
    is_flat = end.is_level & (end.curvature > -1e-8) & (status == MAX_ITER)
    is_weakly_curved = is_last_round & (end.curvature < 10 * _CLEARLY_CURVED)
    is_far_out = on_plateau | _is_at_edge(space, end.theta)
    round_gained_nothing = (is_far_out | is_weakly_curved) & (end.value < before_walk + TIED)
    newton_gained_nothing = is_far_out & (end.value < after_walk + 1e-5)
    is_edge = is_flat | round_gained_nothing | newton_gained_nothing
    status[is_edge & (status != NO_ESTIMATE)] = BOUNDARY
    return status


def _is_at_edge(space: Space, theta: Array) -> Array:
    """Return whether each row lies on a bound or a limit of the search, or near a family's edge."""
    return np.asarray(((theta <= space.lower) | (theta >= space.edge)).any(axis=1))
