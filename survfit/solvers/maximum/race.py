"""Giving up the searches that will not win.

Most starts of a hard fit end on the same ridge, and to follow each to its end would cost many times
what the answer does.
"""

import numpy as np

from ...common import Array
from ..newton import Ascent
from .space import Space

#: Differences in log-likelihood that count as a tie, and as no progress.
TIED, _STALLED = 1e-4, 1e-7
#: Progress is measured over this many steps, and hoped to be repeated this many times.
_WINDOW, _HOPE = 6, 3
#: Searches times terms, beyond which a step costs more than its overhead.
_AFFORDABLE = 2000
_FAR = 8.0
#: `Challenge` measures progress over this many steps, and hopes for it this many times again.
_RECENT_STEPS, _REPEATS = 4, 6


class Challenge:
    """The rule for stopping searches where the likelihood is unbounded, so that no leader is safe.

    A search stops when it has become a spike, or when it gains too slowly to reach `to_beat`, the
    height of an earlier maximum. `sets` and `to_beat` have a value for each search.
    """

    def __init__(self, space: Space, sets: Array, to_beat: Array) -> None:
        self.space, self.sets, self.to_beat = space, sets, to_beat
        self.history: list[Array] = []

    def __call__(self, live: Array, theta: Array, values: Array) -> Array:
        self.history.append(np.full(len(self.sets), -np.inf))
        self.history[-1][live] = values
        if len(self.history) <= 2 * _RECENT_STEPS:
            return np.zeros(len(live), bool)
        hope = 1 + _REPEATS * (values - self.history[-1 - _RECENT_STEPS][live])
        return (values + hope < self.to_beat[live]) | self.space.is_spike(theta, self.sets[live])


class Race:
    """Called after each of Newton's steps, it says which of the searches still live to stop.

    `starts` is (starts, data sets, free). `earlier` is the end of an earlier search of each set.
    """

    def __init__(self, space: Space, starts: Array, earlier: Ascent | None) -> None:
        self.space, self.shape, self.earlier = space, starts.shape[:2], earlier
        self.theta = starts.reshape(-1, starts.shape[2]).copy()
        self.history = [np.full(len(self.theta), -np.inf)]
        self.is_beaten = np.zeros(len(self.theta), bool)
        inner = np.where((starts <= space.lower) | (starts >= space.upper), np.nan, starts)
        reach = space.unit(starts[0]) / 2
        #: Beyond these ends of the starts, a search is on its way to an edge.
        self.hull = np.fmin.reduce(inner) - reach, np.fmax.reduce(inner) + reach
        # A shape that is far beyond them is as good as at its limit.
        is_shape = space.model.is_shape & np.isin(space.model.free, list(space.model.layout.plain))
        far = np.where(is_shape, _FAR, np.inf)
        self.edges = (
            np.fmax(space.lower, self.hull[0] - far),
            np.fmin(space.edge, self.hull[1] + far),
        )

    def __call__(self, live: Array, theta: Array, values: Array) -> Array:
        now = self.history[-1].copy()
        now[live], self.theta[live] = values, theta
        self.history.append(now)
        steps = len(self.history) - 2
        if steps >= 3:
            self.is_beaten[live] = self._is_beaten(now, steps)[live]
        is_stalled = values < self.history[max(steps - 2 * _WINDOW + 1, 0)][live] + _STALLED
        return self.is_beaten[live] | is_stalled | self._is_crowded_out(live, now, steps)

    def leader(self, theta: Array, values: Array) -> tuple[Array, Array]:
        """For each search, the log-likelihood to beat; and for each set, where its leader is."""
        by_start, sets = values.reshape(self.shape), np.arange(self.shape[1])
        first = by_start.argmax(axis=0)
        place, best = theta.reshape(*self.shape, -1)[first, sets], by_start[first, sets]
        to_beat = np.where(first == np.arange(self.shape[0])[:, None], -np.inf, best)
        if self.earlier is not None:
            place = np.where((self.earlier.value + TIED > best)[:, None], self.earlier.theta, place)
            to_beat = np.maximum(to_beat, self.earlier.value)
        return to_beat.ravel() + TIED, place

    def follows_leader(self, theta: Array, place: Array) -> Array:
        """Whether each search is next to the leader, or on its way to the edge where that lies."""
        space, theta = self.space, theta.reshape(*self.shape, -1)
        is_next = (abs(theta - place) < 0.25 * space.unit(place)).all(axis=2)
        down = (place <= self.edges[0]) & (theta < self.hull[0])
        up = (place >= self.edges[1]) & (theta > self.hull[1])
        return np.ravel(is_next | (down | up).any(axis=2))

    def _is_beaten(self, now: Array, steps: int) -> Array:
        to_beat, place = self.leader(self.theta, now)
        hope = _HOPE * (now - self.history[max(steps - _WINDOW + 1, 0)])
        return now + np.where(self.follows_leader(self.theta, place), 0, hope) < to_beat

    def _is_crowded_out(self, live: Array, now: Array, steps: int) -> Array:
        """Where many searches of one data set are dear, every other step drops the worse half."""
        is_out = np.zeros(len(live), bool)
        kept = max(len(live) // 2, _AFFORDABLE // max(self.space.likelihood.n_cells, 1), 3)
        if self.shape[1] == 1 and steps and steps % 2 == 0 and len(live) > kept:
            promise = np.nan_to_num(2 * now[live] - self.history[-2][live], nan=-np.inf)
            is_out[np.argsort(-promise)[kept:]] = True
            self.is_beaten[live[is_out]] = True
        return is_out
