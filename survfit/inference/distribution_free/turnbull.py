"""Turnbull's (1976) estimate, for rows with any censoring and truncation."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from ...common import Array, quiet
from ...data.observations import Observations

_TINY = 1e-14


class Masses(NamedTuple):
    """The probability of each interval (left, right], or of an exact age if the two are equal.

    The data do not say where within an interval its probability lies.
    """

    left: Array
    right: Array
    mass: Array
    has_converged: bool


def ranges_of(data: Observations) -> Array:
    """Return, for each row, the two ages that bracket its failure, its entry and its cutoff."""
    time, upper, entry, cutoff = map(data.full, ("time", "upper", "entry", "cutoff"))
    return np.column_stack([np.maximum(time, entry), np.minimum(upper, cutoff), entry, cutoff])


@quiet
def turnbull(ranges: Array, weight: Array, tolerance: float, max_iter: int) -> Masses:
    """Maximise the likelihood on Frydman's (1994) support, which allows for truncation.

    Turnbull's own step is slow to empty an interval, so it alternates with a step of the
    iterative convex minorant algorithm, as Wellner and Zhan (1997) proposed.
    """
    ages, rank = np.unique(ranges, return_inverse=True)
    # Cell 2k is the k-th age itself and cell 2k + 1 the gap after it; ranges are half open.
    start, stop, opens, closes = (2 * rank.reshape(ranges.shape) + 1).T
    start = start - (start == stop)
    opens = np.minimum(opens, start)
    edges = np.unique(np.concatenate([start, stop, opens, closes]))
    # An interval can have mass only if it starts where a failure's range starts or a truncation
    # window ends, and ends where a failure's range ends or a truncation window starts.
    useful = np.isin(edges[:-1], np.append(start, closes)) & np.isin(
        edges[1:], np.append(stop, opens)
    )
    begins, ends = edges[:-1][useful], edges[1:][useful]
    start, stop, opens, closes = np.searchsorted(ends, [start, stop, opens, closes], "right")
    size = len(ends) + 1
    seen, windows = _Spans.of(start, stop, weight, size), _Spans.of(opens, closes, weight, size)
    cdf, change = np.linspace(0, 1, size), np.inf
    can_empty = (stop - start > 1).any()  # Otherwise every interval has a failure of its own.
    for _ in range(max_iter):
        new = _minorant_step(cdf, seen, windows) if can_empty else cdf
        new = _self_consistent_step(new, seen, windows)
        cdf, change = new, np.abs(new - cdf).max()
        if change < tolerance:
            break
    mass = np.diff(cdf)
    kept = mass > 1e-11
    return Masses(ages[begins // 2][kept], ages[ends // 2][kept], mass[kept], change < tolerance)


class _Spans(NamedTuple):
    """The distinct ranges of age in the data, as runs of Turnbull's intervals, with their weights.

    The probability of each range is cdf[last] - cdf[first].
    """

    first: Array
    last: Array
    weight: Array

    @classmethod
    def of(cls, first: Array, last: Array, weight: Array, size: int) -> "_Spans":
        keys, which = np.unique(first * size + last, return_inverse=True)
        return cls(keys // size, keys % size, np.bincount(which, weight))

    def log_likelihood(self, cdf: Array) -> float:
        return self.weight @ np.log(cdf[self.last] - cdf[self.first])

    def derivatives(self, cdf: Array) -> tuple[Array, Array]:
        """Return the log-likelihood's gradient in the cdf, and minus its Hessian's diagonal."""
        chance = np.maximum(cdf[self.last] - cdf[self.first], _TINY)
        (up, down), (bent_up, bent_down) = (
            [np.bincount(end, each, len(cdf)) for end in (self.last, self.first)]
            for each in (self.weight / chance, self.weight / chance**2)
        )
        return up - down, bent_up + bent_down

    def pull(self, cdf: Array) -> Array:
        """Return the derivative of the log-likelihood in each interval's mass."""
        share = self.weight / np.maximum(cdf[self.last] - cdf[self.first], _TINY)
        steps = np.bincount(self.first, share, len(cdf)) - np.bincount(self.last, share, len(cdf))
        return np.maximum(np.cumsum(steps)[:-1], _TINY)


def _self_consistent_step(cdf: Array, seen: _Spans, windows: _Spans) -> Array:
    """Return the cdf after one step of Turnbull's self-consistency (EM) algorithm.

    `seen` has the ranges in which failures lie, and `windows` has the truncation windows.
    """
    total = np.cumsum(np.diff(cdf) * seen.pull(cdf) / windows.pull(cdf))
    return np.append(0, total / total[-1])


def _minorant_step(cdf: Array, seen: _Spans, windows: _Spans) -> Array:
    """Return the cdf after one step of the iterative convex minorant algorithm.

    It is a diagonal Newton step, made monotone by isotonic regression. The step is shortened, or
    not taken, unless it raises the likelihood.
    """
    if len(cdf) < 3:
        return cdf
    (slope, curvature), (lost, more) = seen.derivatives(cdf), windows.derivatives(cdf)
    slope, curvature = (slope - lost)[1:-1], np.maximum(curvature + more, _TINY)[1:-1]
    goal = isotonic_regression(cdf[1:-1] + slope / curvature, weights=curvature).x
    goal = np.concatenate([[0], np.clip(goal, 0, 1), [1]])
    height = seen.log_likelihood(cdf) - windows.log_likelihood(cdf)
    for share in 1, 0.5, 0.1:
        trial = (1 - share) * cdf + share * goal
        if height < seen.log_likelihood(trial) - windows.log_likelihood(trial) < np.inf:
            return trial
    return cdf
