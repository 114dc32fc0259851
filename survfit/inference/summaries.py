"""Summaries of draws, which lie on the first axis and may be weighted or infinite."""

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from ..common import Array, quiet, some


@quiet
def spread(draws: Array, weights: Array | None = None) -> Array:
    """Return the standard deviation of each column of draws. A constant gives exactly 0."""
    weights = np.full(len(draws), 1 / len(draws)) if weights is None else weights
    size = np.abs(draws).max(axis=0)  # so that squares do not overflow
    scaled = draws / size
    variance = weights @ (scaled - weights @ scaled) ** 2 / (1 - weights @ weights)
    result = np.where(size == np.inf, np.inf, size * np.sqrt(variance))
    return np.where((draws == draws[0]).all(axis=0) & (size < np.inf), 0.0, result)


@quiet
def quantiles(draws: Array, levels: Array, weights: Array | None = None) -> Array:
    """Quantiles of each column of `draws` at `levels`, which broadcast to (levels, columns).

    Equal weights give NumPy's default, linear interpolation. NaN draws are passed over.
    """
    levels = np.broadcast_to(levels, (len(levels), draws.shape[1]))
    if weights is None or weights.min() == weights.max():
        ordered = np.sort(draws, axis=0)
        position = np.nan_to_num(levels) * np.maximum((~np.isnan(draws)).sum(axis=0) - 1, 0)
    else:
        order = np.argsort(draws, axis=0)
        ordered, mass = np.take_along_axis(draws, order, axis=0), weights[order]
        last = np.maximum((is_defined := ~np.isnan(ordered)).sum(axis=0) - 1, 0)
        mass = mass / (mass * is_defined).sum(axis=0)
        middles, ranks = np.cumsum(mass, axis=0) - mass / 2, np.arange(len(draws))
        position = np.array([np.interp(p, c, ranks) for p, c in zip(levels.T, middles.T)]).T
        position = np.minimum(np.nan_to_num(position), last)
    low, high = (
        np.take_along_axis(ordered, rank(position).astype(int), axis=0)
        for rank in (np.floor, np.ceil)
    )
    between = np.where(np.isinf(low), low, low + (position % 1) * (high - low))
    return np.where(np.isnan(levels), np.nan, np.where(low == high, low, between))


@quiet
def shortest_interval(draws: Array, level: float, weights: Array) -> Array:
    """The shortest interval with the share `level` (Chen and Shao 1999): shape (2, columns)."""
    ends = np.empty((2, draws.shape[1]))
    for k, column in enumerate(draws.T):
        order = np.argsort(column)[: max(some(~np.isnan(column)), 1)]  # NaN sorts last.
        ordered, total = column[order], np.cumsum(weights[order])
        last = np.searchsorted(total, total - weights[order] + (level - 1e-12) * total[-1])
        first = np.flatnonzero(last < len(order))
        widths = np.nan_to_num(ordered[last[first]] - ordered[first], nan=np.inf, posinf=np.inf)
        # If every interval reaches infinity, the one that starts last is the shortest.
        is_endless = widths.min() == np.inf and ordered[-1] == np.inf
        best = first[-1 if is_endless else np.argmin(widths)]
        ends[:, k] = ordered[best], ordered[last[best]]
    return ends


def normal_draws(mean: Array, covariance: Array, count: int = 2048) -> Array:
    """Evenly spread, repeatable draws of a normal law, in mirrored pairs: (count, size)."""
    if not len(mean):
        return np.empty((1, 0))
    half = ndtri(qmc.Sobol(len(mean), rng=0).random(count // 2))
    scale = np.sqrt(np.diag(covariance))
    values, axes = np.linalg.eigh(covariance / scale / scale[:, None])
    steps = half @ (axes * np.sqrt(np.maximum(values, 0))).T * scale
    return mean + np.concatenate([steps, -steps])
