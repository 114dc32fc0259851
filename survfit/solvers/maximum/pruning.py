"""Rules that stop a search early when it will not end the highest.

Most starts of a hard fit end on the same ridge, and to follow each to its end would cost many times
what the answer does. Newton's method calls a rule at every step, with the numbers, points and
log-likelihoods of the searches that are still running, and the rule says which of them to stop.
"""

import numpy as np

from ...common import Array
from ..newton import Ascent
from .space import Space

#: Differences in log-likelihood below these count as a tie, and as no progress.
TIED, _STALLED = 1e-4, 1e-7
#: Each rule measures a search's gain over this many steps, and assumes that it may yet gain this
#: many times as much.
_LEADER_WINDOW, _LEADER_REPEATS = 6, 3
_TARGET_WINDOW, _TARGET_REPEATS = 4, 6
#: The starts are thinned once the searches times the likelihood's terms exceed this.
_AFFORDABLE = 2000
#: A shape that is this far beyond the range of the starts is as good as at its limit.
_FAR = 8.0


class BelowTarget:
    """The rule for an unbounded likelihood, where the highest search may be climbing a spike.

    A search stops when it has become a spike, or when it gains too slowly to reach `to_beat`, the
    log-likelihood of an earlier maximum. `sets` and `to_beat` have a value for each search.
    """

    def __init__(self, space: Space, sets: Array, to_beat: Array) -> None:
        self.space, self.sets, self.to_beat = space, sets, to_beat
        self.history: list[Array] = []

    def __call__(self, live: Array, theta: Array, values: Array) -> Array:
        self.history.append(np.full(len(self.sets), -np.inf))
        self.history[-1][live] = values
        if len(self.history) <= 2 * _TARGET_WINDOW:
            return np.zeros(len(live), bool)
        possible_gain = 1 + _TARGET_REPEATS * (values - self.history[-1 - _TARGET_WINDOW][live])
        is_too_slow = values + possible_gain < self.to_beat[live]
        return is_too_slow | self.space.is_spike(theta, self.sets[live])


class BehindLeader:
    """The rule that stops a search which cannot overtake the leader, the highest of its data set.

    `starts` has the shape (starts, data sets, free). `earlier` is the result of an earlier search
    of each data set, which is the leader until a search passes it.
    """

    def __init__(self, space: Space, starts: Array, earlier: Ascent | None) -> None:
        self.space, self.shape, self.earlier = space, starts.shape[:2], earlier
        self.theta = starts.reshape(-1, starts.shape[2]).copy()
        self.history = [np.full(len(self.theta), -np.inf)]
        self.is_beaten = np.zeros(len(self.theta), bool)
        inner = np.where((starts <= space.lower) | (starts >= space.upper), np.nan, starts)
        margin = space.unit(starts[0]) / 2
        #: A search outside this range around the starts is on its way to an edge.
        self.start_range = low, high = (
            np.fmin.reduce(inner) - margin,
            np.fmax.reduce(inner) + margin,
        )
        is_shape = space.model.is_shape & np.isin(space.model.free, list(space.model.layout.plain))
        far = np.where(is_shape, _FAR, np.inf)
        self.edges = np.fmax(space.lower, low - far), np.fmin(space.edge, high + far)

    def __call__(self, live: Array, theta: Array, values: Array) -> Array:
        now = self.history[-1].copy()
        now[live], self.theta[live] = values, theta
        self.history.append(now)
        steps = len(self.history) - 2
        if steps >= 3:
            self.is_beaten[live] = self._cannot_overtake(now, steps)[live]
        long_ago = self.history[max(steps - 2 * _LEADER_WINDOW + 1, 0)]
        is_stalled = values < long_ago[live] + _STALLED
        return self.is_beaten[live] | is_stalled | self._thin(live, now, steps)

    def leader(self, theta: Array, values: Array) -> tuple[Array, Array]:
        """Return the log-likelihood that each search must beat, and the theta of each leader."""
        by_start, sets = values.reshape(self.shape), np.arange(self.shape[1])
        first = by_start.argmax(axis=0)
        leader, best = theta.reshape(*self.shape, -1)[first, sets], by_start[first, sets]
        to_beat = np.where(first == np.arange(self.shape[0])[:, None], -np.inf, best)
        if (earlier := self.earlier) is not None:
            leader = np.where((earlier.value + TIED > best)[:, None], earlier.theta, leader)
            to_beat = np.maximum(to_beat, earlier.value)
        return to_beat.ravel() + TIED, leader

    def follows_leader(self, theta: Array, leader: Array) -> Array:
        """Return whether each search is next to the leader, or heading for the leader's edge."""
        theta = theta.reshape(*self.shape, -1)
        is_next = (abs(theta - leader) < 0.25 * self.space.unit(leader)).all(axis=2)
        down = (leader <= self.edges[0]) & (theta < self.start_range[0])
        up = (leader >= self.edges[1]) & (theta > self.start_range[1])
        return np.ravel(is_next | (down | up).any(axis=2))

    def _cannot_overtake(self, now: Array, steps: int) -> Array:
        """Return whether each search stays below the leader, even if its recent gains go on.

        A search that follows the leader would only end where the leader does, so it gets no credit
        for its gains. `now` holds the log-likelihood of every search.
        """
        to_beat, leader = self.leader(self.theta, now)
        possible_gain = _LEADER_REPEATS * (now - self.history[max(steps - _LEADER_WINDOW + 1, 0)])
        return now + np.where(self.follows_leader(self.theta, leader), 0, possible_gain) < to_beat

    def _thin(self, live: Array, now: Array, steps: int) -> Array:
        """Drop up to half of the searches at every other step, if one data set makes them costly.

        They are ranked by their log-likelihood plus their last gain. Return which were dropped.
        """
        is_dropped = np.zeros(len(live), bool)
        kept = max(len(live) // 2, _AFFORDABLE // max(self.space.likelihood.n_cells, 1), 3)
        if self.shape[1] == 1 and steps and steps % 2 == 0 and len(live) > kept:
            forecast = np.nan_to_num(2 * now[live] - self.history[-2][live], nan=-np.inf)
            is_dropped[np.argsort(-forecast)[kept:]] = True
            self.is_beaten[live[is_dropped]] = True
        return is_dropped
