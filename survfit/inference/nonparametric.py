"""The nonparametric maximum-likelihood estimate, for any censoring and truncation."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..common import Array, quiet
from ..data.observations import Observations
from ..data.product_limit import product_limit

_MOST_ROWS, _ITERATIONS = 20000, 2000


class Estimate(NamedTuple):
    """P(T <= age | start < T <= end) at the ages where it rises: the data say nothing outside."""

    ages: Array
    cdf: Array
    start: float
    end: float
    name: str


@quiet
def nonparametric(data: Observations) -> Estimate:
    """Kaplan and Meier's estimate where it applies, and otherwise Turnbull's."""
    data = data.split_removed()[0]
    data = data.rows(np.flatnonzero(data.full("weight")))
    time, upper, entry, cutoff, weight = map(
        data.full, ("time", "upper", "entry", "cutoff", "weight")
    )
    window = float(entry.min()), float(cutoff.max())
    if np.isinf(cutoff).all() and ((time == upper) | (upper == np.inf)).all():
        steps = product_limit(entry, time, time == upper, weight)
        return Estimate(steps.ages, -np.expm1(-steps.cumulative), *window, "Kaplan-Meier")
    table = np.column_stack([np.maximum(time, entry), np.minimum(upper, cutoff), entry, cutoff])
    if len(table) > _MOST_ROWS:  # a picture shows no more than a large random part does
        chosen = np.random.default_rng(0).choice(len(table), _MOST_ROWS, p=weight / weight.sum())
        table, weight = table[chosen], np.ones(_MOST_ROWS)
    return Estimate(*_turnbull(table, weight), *window, "Turnbull")


def _turnbull(table: Array, weight: Array) -> tuple[Array, Array]:
    """Turnbull (1976), on Frydman's (1994) support, which allows for truncation."""
    ages, rank = np.unique(table, return_inverse=True)
    # Cell 2k is the k-th age itself and cell 2k + 1 the gap after it; ranges are half open.
    start, stop, opens, closes = (2 * rank.reshape(table.shape) + 1).T
    start = start - (start == stop)
    opens = np.minimum(opens, start)
    edges = np.unique(np.concatenate([start, stop, opens, closes]))
    # Mass belongs only where an observation begins, or a window ends, and then the reverse.
    useful = np.isin(edges[:-1], np.append(start, closes)) & np.isin(
        edges[1:], np.append(stop, opens)
    )
    ends = edges[1:][useful]
    start, stop, opens, closes = np.searchsorted(ends, [start, stop, opens, closes], "right")
    size = len(ends) + 1

    def pull(first: Array, last: Array, total: Array) -> Array:
        share = weight / np.maximum(total[last] - total[first], 1e-12)
        return np.cumsum(np.bincount(first, share, size) - np.bincount(last, share, size))[:-1]

    mass = np.full(len(ends), 1 / len(ends))
    for _ in range(_ITERATIONS):
        total = np.append(0, np.cumsum(mass))
        new = (
            mass
            * np.maximum(pull(start, stop, total), 0)
            / np.maximum(pull(opens, closes, total), 1e-12)
        )
        new, previous = new / new.sum(), mass
        mass = new
        if np.abs(mass - previous).sum() < 1e-7:
            break
    at = ages[ends // 2]
    shown = (mass > 1e-9) & (at < np.inf)
    return at[shown], np.minimum(np.cumsum(mass), 1)[shown]


@quiet
def greenwood_band(data: Observations, estimate: Estimate, level: float) -> Array:
    """Limits for Kaplan and Meier's survival at its ages, on the log-log scale: (2, ages)."""
    log_sf, failed = np.log1p(-estimate.cdf), data.full("upper") < np.inf
    share = -np.expm1(np.diff(log_sf, prepend=0))
    steps = np.searchsorted(estimate.ages, data.full("time")[failed])
    deaths = np.bincount(steps, data.full("weight")[failed], len(share) + 1)[: len(share)]
    error = np.sqrt(np.cumsum(share**2 / (deaths * (1 - share)))) / -log_sf
    return np.exp(log_sf * np.exp(np.outer([1, -1], ndtri(0.5 + level / 2) * error)))


def aalen_johansen(data: Observations, estimate: Estimate, is_cause: Array) -> Array:
    """The share failed from one cause, at the ages of Kaplan and Meier's estimate."""
    failed, size = data.full("upper") < np.inf, len(estimate.ages)
    steps = np.searchsorted(estimate.ages, data.full("time")[failed])
    weight = data.full("weight")[failed]
    own, every = (
        np.bincount(steps, w, size + 1)[:size] for w in (weight * is_cause[failed], weight)
    )
    return np.cumsum(np.diff(estimate.cdf, prepend=0) * own / every)
