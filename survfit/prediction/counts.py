"""The distribution of a count of independent failures, averaged over draws of the parameters.

Given the parameters, each survivor fails with its own chance, so the count is Poisson-binomial.
"""

import numpy as np
from scipy import fft

from ..common import Array

#: With more kinds of survivor than this, those of nearly equal risk are pooled into as many bins.
BINS = 256
#: More draws than the first are pooled, in groups that span the second in standard deviations.
_FEW_DRAWS, _RUN = 64, 0.2
#: Only this many frequencies are needed: for a window of counts under 40 standard deviations wide,
#: the characteristic function is below 1e-16 at higher ones.
_FREQUENCIES = 65
#: A term below exp(-36) is lost in rounding.
_NEGLIGIBLE = 36


def binned(chances: Array, units: Array) -> tuple[Array, Array]:
    """Return, for each draw, the units in each bin of risk, and their expected failures.

    Giving the units of a range their mean chance keeps the count's mean exactly, and changes its
    variance by less than one part in ten thousand.
    """
    bins = (np.sqrt(chances) * (BINS - 1)).astype(int) + BINS * np.arange(len(chances))[:, None]
    weights = np.broadcast_to(units, chances.shape), chances * units
    held, expected = (np.bincount(bins.ravel(), w.ravel(), BINS * len(chances)) for w in weights)
    return held.reshape(-1, BINS), expected.reshape(-1, BINS)


def typical_draws(means: Array, variances: Array, weights: Array) -> tuple[Array, Array]:
    """Pool draws that give nearly the same count; return the indices kept, and their weights.

    The mean counts in a group span a fifth of a standard deviation. The draw nearest to the group's
    mean is kept, and it gets the weight of the whole group.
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
    """Return quantiles of the number of failures, averaged over weighted draws.

    Under draw d, group k has units[d, k] units, with expected[d, k] failures expected.
    """
    used = units.any(axis=0)
    units, expected = units[:, used], expected[:, used]
    chances = np.minimum(expected / np.maximum(units, 1), 1)
    mean, variance = expected.sum(axis=1), (expected * (1 - chances)).sum(axis=1)
    # Each draw's count lies in a window about its own mean. An inverse Fourier transform of the
    # characteristic function gives the probabilities in that window.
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
    """Return the log characteristic function of the number of failures: (draws, angles).

    It is log E[exp(-i angle count)], the sum of units * log(1 + chance * z) over the groups, where
    z = exp(-i angle) - 1.
    """
    z = np.expm1(-1j * angles)
    ratio = chances.max(initial=0) * abs(z).max()
    if ratio < 0.6:  # The log's power series converges fast, and one sum serves every angle.
        orders = np.arange(1, 2 + _NEGLIGIBLE // -np.log(max(ratio, 1e-9)))
        sums, term = [], units
        for _ in orders:
            sums.append((term := term * chances).sum(axis=1))
        return -np.transpose(sums) @ ((-z) ** orders[:, None] / orders[:, None])
    p, n = chances[:, :, None], units[:, None, :]
    shrink = np.minimum(4 * p * (1 - p) * np.sin(angles / 2) ** 2, 1 - 1e-16)
    turn = np.arctan2(p * np.sin(angles), 1 - p + p * np.cos(angles))
    return (n @ np.log1p(-shrink))[:, 0] / 2 - 1j * (n @ turn)[:, 0]
