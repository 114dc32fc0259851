"""The widely applicable information criterion (Watanabe 2010)."""

from collections.abc import Iterator

import numpy as np
from scipy.special import logsumexp

from ...common import Array, quiet
from ...likelihood.likelihood import Likelihood


def unit_log_likelihoods(likelihood: Likelihood, theta: Array) -> Iterator[tuple[Array, Array]]:
    """Yield, in blocks of rows, one unit's log-likelihood (draws, rows) and each row's count."""
    data, origin = likelihood.data.split_removed()
    present, step = np.flatnonzero(data.full("weight")), max(1, 2**19 // len(theta))
    for start in range(0, len(present), step):
        rows = present[start : start + step]
        X = None if likelihood.X is None else likelihood.X[origin[rows]]
        yield (
            likelihood.on(data.rows(rows), X).contributions(theta),
            data.full("weight")[rows],
        )


@quiet
def waic(likelihood: Likelihood, theta: Array, weights: Array) -> float:
    """-2 * sum over units of (log of the mean likelihood - variance of the log-likelihood)."""
    total = 0.0
    for logs, units in unit_log_likelihoods(likelihood, theta):
        variance = weights @ (logs - weights @ logs) ** 2
        total += units @ (logsumexp(logs, axis=0, b=weights[:, None]) - variance)
    return float(-2 * total)
