"""Diagnostics of chains (Vehtari et al. 2021) and of importance weights (Vehtari et al. 2024).

Chains have shape (chains, draws).
"""

from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.special import ndtri, softmax

from ...common import Array, quiet


def _split(chains: Array) -> Array:
    """Cut each chain into two, so that a drift within a chain shows as a gap between chains."""
    half = chains.shape[1] // 2
    return np.concatenate([chains[:, :half], chains[:, -half:]])


@lru_cache(maxsize=4)
def _scores_of_half_ranks(count: int) -> Array:
    """Return Blom's normal scores for the ranks 0, 1/2, 1, ..., count. Ties give half ranks."""
    return ndtri((np.arange(2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4))


def _normal_scores(chains: Array) -> Array:
    """Replace each draw by the normal score of its rank, so that heavy tails do no harm."""
    _, which, ties = np.unique(chains.ravel(), return_inverse=True, return_counts=True)
    twice_rank = 2 * np.cumsum(ties) - ties + 1
    return _scores_of_half_ranks(chains.size)[twice_rank[which]].reshape(chains.shape)


def _r_hat(chains: Array) -> float:
    """Return Gelman and Rubin's R-hat, which is near 1 when the chains agree with each other."""
    n, within = chains.shape[1], chains.var(axis=1, ddof=1).mean()
    return float(np.sqrt((n - 1) / n + chains.mean(axis=1).var(ddof=1) / within))


def _effective_size(chains: Array) -> float:
    """Return the number of independent draws that these chains are worth.

    The autocorrelations are pooled over chains, and summed by Geyer's initial monotone sequence.
    """
    n, means = chains.shape[1], chains.mean(axis=1, keepdims=True)
    length = fft.next_fast_len(2 * n)
    spectrum = fft.rfft(chains - means, length)
    covariance = fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=0), length)[:n] / n
    within = covariance[0] * n / (n - 1)
    correlation = 1 - (within - covariance) / (covariance[0] + means.var(ddof=1))
    if not np.isfinite(correlation).all():  # The draws are all equal.
        return float(chains.size)
    correlation[0] = 1
    pairs = correlation[: 2 * max((n - 1) // 2, 1)].reshape(-1, 2).sum(axis=1)
    last = int(np.argmax(pairs <= 0)) if (pairs <= 0).any() else len(pairs) - 1
    time = 2 * np.minimum.accumulate(pairs[:last]).sum() - 1 + max(correlation[2 * last], 0)
    return float(chains.size / max(time, 1 / np.log10(chains.size)))


@quiet
def chain_diagnostics(chains: Array) -> tuple[float, float, float, float]:
    """Rank-normalised R-hat, bulk and tail effective sizes, and the mean's Monte Carlo error."""
    if chains.min() == chains.max():
        return np.nan, np.nan, np.nan, 0.0
    size = 2.0 ** np.floor(np.log2(np.abs(chains).max()))  # Scaling by it prevents overflow.
    split = _split(chains / size)
    bulk, folded = _normal_scores(split), _normal_scores(np.abs(split - np.median(split)))
    tails = [_split(1.0 * (chains <= end)) for end in np.quantile(chains, [0.05, 0.95])]
    return (
        max(_r_hat(bulk), _r_hat(folded)),
        _effective_size(bulk),
        min(map(_effective_size, tails)),
        float(size * (chains / size).std(ddof=1) / np.sqrt(_effective_size(split))),
    )


@quiet
def pareto_k(log_weights: Array) -> float:
    """The shape of a generalized Pareto fit to the largest weights (Zhang and Stephens 2009).

    Estimates have a finite variance below 0.5, and are not to be trusted above 0.7.
    """
    count = int(np.ceil(min(len(log_weights) / 5, 3 * np.sqrt(len(log_weights)))))
    top = np.exp(np.sort(log_weights)[-count - 1 :] - log_weights.max())
    excess = top[top > top[0]] - top[0]
    n = len(excess)
    if n < 5:
        return np.inf
    points = 30 + int(np.sqrt(n))
    grid = (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * excess[int(n / 4 + 0.5) - 1])
    grid += 1 / excess[-1]
    shapes = np.log1p(-grid[:, None] * excess).mean(axis=1)
    best = grid @ softmax(n * (np.log(-grid / shapes) - shapes - 1))
    return float((n * np.log1p(-best * excess).mean() + 5) / (n + 10))  # shrunk a little toward 0.5
