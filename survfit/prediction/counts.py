"""The law of a count of independent failures (Poisson-binomial), mixed over parameter draws."""

import numpy as np
from scipy import fft

from ..common import Array

BINS = 256
_FEW_DRAWS, _RUN = 64, 0.2
#: With a window of under 40 deviations, the characteristic function is below 1e-16 beyond these.
_FREQUENCIES = 65
#: A term below exp(-36) is lost in rounding.
_NEGLIGIBLE = 36


def binned(chances: Array, units: Array) -> tuple[Array, Array]:
    """For each draw, the units in each of BINS ranges of chance, and their expected failures.

    Giving the units of a range their mean chance keeps the count's mean exactly, and changes its
    variance by less than one part in ten thousand.
    """
    bins = (np.sqrt(chances) * (BINS - 1)).astype(int) + BINS * np.arange(len(chances))[:, None]
    weights = np.broadcast_to(units, chances.shape), chances * units
    held, expected = (np.bincount(bins.ravel(), w.ravel(), BINS * len(chances)) for w in weights)
    return held.reshape(-1, BINS), expected.reshape(-1, BINS)


def typical_draws(means: Array, variances: Array, weights: Array) -> tuple[Array, Array]:
    """One draw for each run of draws whose counts have nearly one law, with their weight.

    A run's means span a fifth of a standard deviation, and the draw nearest their middle is kept.
    """
    if len(means) <= _FEW_DRAWS:
        return np.arange(len(means)), weights
    order = np.argsort(means)
    means, weights = means[order], weights[order]
    steps = np.diff(means, prepend=means[0]) / np.sqrt(np.maximum(variances[order], 1e-6))
    run = np.unique(np.floor(np.cumsum(steps) / _RUN), return_inverse=True)[1]
    held = np.bincount(run, weights)
    distance = abs(means - (np.bincount(run, weights * means) / held)[run])
    nearest = np.lexsort((distance, run))[np.flatnonzero(np.diff(run, prepend=-1))]
    return order[nearest], held


def count_quantiles(
    units: Array, expected: Array, weights: Array, levels: list[float]
) -> list[int]:
    """Quantiles of the count, where draw d has units[d, k] with expected[d, k] failures."""
    used = units.any(axis=0)
    units, expected = units[:, used], expected[:, used]
    chances = np.minimum(expected / np.maximum(units, 1), 1)
    mean, variance = expected.sum(axis=1), (expected * (1 - chances)).sum(axis=1)
    # Each draw's count lies in a window about its own mean, which a discrete transform inverts.
    lengths = 2 ** np.ceil(np.log2(16 * np.sqrt(variance) + 24)).astype(int)
    starts = np.maximum(mean - lengths / 2, 0).astype(int)
    origin = starts.min()
    mass = np.zeros((starts + lengths).max() - origin)
    for length in np.unique(lengths):
        alike = np.flatnonzero(lengths == length)
        angles = 2 * np.pi * np.arange(min(length // 2 + 1, _FREQUENCIES)) / length
        angles = angles[variance[alike].min() * (1 - np.cos(angles)) < _NEGLIGIBLE]
        step = max(1, 2**19 // max(len(angles) * units.shape[1], length))
        for draws in np.split(alike, range(step, len(alike), step)):
            logs = _log_transform(chances[draws], units[draws], angles)
            transform = np.exp(logs + 1j * angles * starts[draws, None])
            cells = starts[draws, None] - origin + np.arange(length)
            mass += np.bincount(
                cells.ravel(),
                (weights[draws, None] * fft.irfft(transform, length)).ravel(),
                len(mass),
            )
    total = np.cumsum(mass)
    return [int(origin + np.argmax(total >= level - 1e-12)) for level in levels]


def _log_transform(chances: Array, units: Array, angles: Array) -> Array:
    """log E[exp(-i angle count)], the sum of units * log(1 + chance * z): (draws, angles)."""
    z = np.expm1(-1j * angles)
    ratio = chances.max(initial=0) * abs(z).max()
    if ratio < 0.6:  # the log's series then parts the survivors from the angles
        orders = np.arange(1, 2 + _NEGLIGIBLE // -np.log(max(ratio, 1e-9)))
        sums, term = [], units
        for _ in orders:
            sums.append((term := term * chances).sum(axis=1))
        return -np.transpose(sums) @ ((-z) ** orders[:, None] / orders[:, None])
    p, n = chances[:, :, None], units[:, None, :]
    shrink = np.minimum(4 * p * (1 - p) * np.sin(angles / 2) ** 2, 1 - 1e-16)
    turn = np.arctan2(p * np.sin(angles), 1 - p + p * np.cos(angles))
    return (n @ np.log1p(-shrink))[:, 0] / 2 - 1j * (n @ turn)[:, 0]
