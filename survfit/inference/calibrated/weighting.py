"""Importance sampling on fixed, evenly spread points, so that a call can be repeated exactly."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.special import softmax, stdtrit
from scipy.stats import qmc

from ...common import Array
from ...solvers.proposal import StudentMixture, adapt

LogDensity = Callable[[Array], Array]
_POINTS, _MOST_POINTS, _ROUNDS = 2048, 32768, 8
GOOD_SIZE = 500


def weighted_points(log_density: LogDensity, centre: Array, factor: Array) -> tuple[Array, Array]:
    """Points and weights for a density that lies near `centre`, about as wide as `factor`."""
    centre, factor = _matched(log_density, centre, factor)
    points, logs = _weighted(log_density, centre, factor, _POINTS)
    if effective_size(logs) < GOOD_SIZE:  # one Student law does not fit: bend a mixture to it
        rng = np.random.default_rng(0)
        mixture = adapt(log_density, centre, factor, rng)[0]
        more, their_logs = points[:0], logs[:0]
        while effective_size(their_logs) < 3 * GOOD_SIZE and len(more) < _MOST_POINTS:
            fresh = mixture.draw(rng, 2 * _POINTS)
            more = np.concatenate([more, fresh])
            their_logs = np.append(their_logs, log_density(fresh) - mixture.log_density(fresh))
        if effective_size(their_logs) > effective_size(logs):
            points, logs = more, their_logs
    return points, logs


def effective_size(log_weights: Array) -> float:
    if not np.isfinite(log_weights).any():
        return 0.0
    weights = softmax(log_weights)
    return float(1 / (weights @ weights))


def evenly_chosen(weights: Array, count: int) -> tuple[Array, Array]:
    """At most `count` positions, at even steps through the weights, and their new weights."""
    picks = np.searchsorted(np.cumsum(weights), (np.arange(count) + 0.5) / count)
    positions, times = np.unique(picks, return_counts=True)
    return positions, times / count


def _matched(log_density: LogDensity, centre: Array, factor: Array) -> tuple[Array, Array]:
    """The density's mean and a root of its covariance, from pilot runs."""
    size = len(centre)
    count, share = _POINTS // 4 if size < 6 else _POINTS, 0.0
    for _ in range(_ROUNDS):
        points, logs = _weighted(log_density, centre, factor, count)
        before, share = share, effective_size(logs) / count
        if (valid := np.isfinite(logs).sum()) < 3 * size:
            factor = factor / 3
            continue
        while effective_size(logs) < min(count / 10, valid / 2):
            logs = logs / 1.5  # too few points carry weight to learn from: aim at a flatter target
        weights, effective = softmax(logs), effective_size(logs)
        centre = weights @ points
        seen = ((points - centre).T * weights) @ (points - centre)
        trust = effective / (effective + size**2)  # many covariances need many points
        factor = np.linalg.cholesky(trust * seen + (1 - trust) * factor @ factor.T)
        if share > 0.5 or 0.2 < share < 1.1 * before:
            break
    return centre, factor


def _weighted(
    log_density: LogDensity, centre: Array, factor: Array, count: int
) -> tuple[Array, Array]:
    standard, log_proposal = _student_points(len(centre), count)
    points = centre + standard @ factor.T
    return points, log_density(points) - log_proposal


@lru_cache(maxsize=16)
def _student_points(size: int, count: int) -> tuple[Array, Array]:
    """Sobol's points as draws of a standard Student law, with its log density."""
    law = StudentMixture.of(np.ones(1), np.zeros((1, size)), np.eye(size)[None])
    points, squares = qmc.Sobol(size, rng=0).random(count), np.full(count, float(law.freedom))
    for k in range(size):  # each coordinate given the earlier ones, which keeps the spread even
        points[:, k] = stdtrit(law.freedom + k, points[:, k]) * np.sqrt(squares / (law.freedom + k))
        squares += points[:, k] ** 2
    return points, law.log_density(points)
