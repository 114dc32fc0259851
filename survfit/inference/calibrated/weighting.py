"""Importance sampling on fixed, evenly spread points, so that a call can be repeated exactly."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.special import softmax, stdtrit
from scipy.stats import qmc

from ...common import Array
from ...solvers.posterior.proposal import adapt

LogDensity = Callable[[Array], Array]
#: The usual and the greatest number of points, and the most pilot runs.
_POINTS, _MOST_POINTS, _ROUNDS = 2048, 32768, 8
#: With fewer effective points than this, a more flexible proposal is tried.
GOOD_SIZE = 500


def weighted_points(
    log_density: LogDensity, centre: Array, factor: Array, long_tailed: Array
) -> tuple[Array, Array]:
    """Return importance samples of a density, and their log weights.

    `centre` and `factor` are first guesses at its mean and at a square root of its covariance. The
    coordinates at the positions `long_tailed` get a heavy-tailed proposal of their own, since a
    joint Student proposal reaches far along one coordinate only by going far along all.
    """
    centre, factor = _matched(log_density, centre, factor, long_tailed)
    count = _POINTS
    if len(long_tailed):  # the points are less even in more dimensions
        count *= 2 if len(centre) < 10 else 8
    points, logs = _weighted(log_density, centre, factor, long_tailed, count)
    if effective_size(logs) < GOOD_SIZE:  # One Student proposal fits badly, so adapt a mixture.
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
    """Return Kish's effective sample size, 1 / sum(w^2) for weights w that sum to 1."""
    if not np.isfinite(log_weights).any():
        return 0.0
    weights = softmax(log_weights)
    return float(1 / (weights @ weights))


def evenly_chosen(weights: Array, count: int) -> tuple[Array, Array]:
    """Resample systematically: return at most `count` positions, and their new weights."""
    picks = np.searchsorted(np.cumsum(weights), (np.arange(count) + 0.5) / count)
    positions, times = np.unique(picks, return_counts=True)
    return positions, times / count


def _matched(
    log_density: LogDensity, centre: Array, factor: Array, long_tailed: Array
) -> tuple[Array, Array]:
    """Return the density's mean and a Cholesky factor of its covariance, to use as a proposal.

    They are refined from `centre` and `factor` by pilot runs of importance sampling, until the
    effective share of the points is high or stops growing.
    """
    size = len(centre)
    count, share = _POINTS // 4 if size < 6 else _POINTS, 0.0
    for _ in range(_ROUNDS):
        points, logs = _weighted(log_density, centre, factor, long_tailed, count)
        before, share = share, effective_size(logs) / count
        if (valid := np.isfinite(logs).sum()) < 3 * size:
            factor = factor / 3
            continue
        while effective_size(logs) < min(count / 10, valid / 2):
            logs = logs / 1.5  # Too few points carry weight, so temper the weights.
        weights, effective = softmax(logs), effective_size(logs)
        centre = weights @ points
        seen = ((points - centre).T * weights) @ (points - centre)
        trust = effective / (effective + size**2)  # A large covariance needs many points.
        factor = np.linalg.cholesky(trust * seen + (1 - trust) * factor @ factor.T)
        if share > 0.5 or 0.2 < share < 1.1 * before:
            break
    return centre, factor


def _weighted(
    log_density: LogDensity, centre: Array, factor: Array, long_tailed: Array, count: int
) -> tuple[Array, Array]:
    """Return `count` points from a Student proposal, and their log importance weights.

    The proposal is centred at `centre` and scaled by `factor`. It has heavier tails in the
    coordinates `long_tailed`.
    """
    standard, log_proposal = _student_points(len(centre), len(long_tailed), count)
    if len(long_tailed):  # Rotate, so that these depend only on the heavy-tailed coordinates.
        factor = factor @ np.linalg.qr(factor[long_tailed].T, mode="complete")[0]
    points = centre + standard @ factor.T
    return points, log_density(points) - log_proposal


@lru_cache(maxsize=16)
def _student_points(size: int, n_long: int, count: int) -> tuple[Array, Array]:
    """Sobol's points as draws of standard Student laws, with their log density.

    The first `n_long` coordinates have one law, and the rest another.
    """
    points, logs = qmc.Sobol(size, rng=0).random(count), np.zeros(count)
    for part, freedom in (points[:, :n_long], 3), (points[:, n_long:], 3 + size):
        squares = np.full(count, float(freedom))
        for k, column in enumerate(part.T):  # Each is drawn given the earlier ones.
            column[:] = stdtrit(freedom + k, column) * np.sqrt(squares / (freedom + k))
            squares += column**2
        logs -= (freedom + part.shape[1]) / 2 * np.log(squares / freedom)
    return points, logs
