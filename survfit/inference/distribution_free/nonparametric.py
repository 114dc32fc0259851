"""The nonparametric maximum-likelihood estimate, for any censoring and truncation."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ...common import Array, quiet
from ...data.observations import Observations
from ...data.product_limit import product_limit
from .turnbull import ranges_of, turnbull

#: This estimate is drawn in plots, so Turnbull's algorithm is given a bounded amount of work.
_MOST_ROWS, _TOLERANCE, _ITERATIONS = 20000, 1e-7, 500


class Estimate(NamedTuple):
    """P(T <= age | start < T <= end), at the ages where it rises.

    The data say nothing of the ages outside (start, end].
    """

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
    if is_right_censored(data):
        steps = product_limit(entry, time, time == upper, weight)
        return Estimate(steps.ages, -np.expm1(-steps.cumulative), *window, "Kaplan-Meier")
    table = ranges_of(data)
    if len(table) > _MOST_ROWS:  # A large random sample gives the same picture.
        chosen = np.random.default_rng(0).choice(len(table), _MOST_ROWS, p=weight / weight.sum())
        table, weight = table[chosen], np.ones(_MOST_ROWS)
    _, ages, mass, _ = turnbull(table, weight, _TOLERANCE, _ITERATIONS)
    shown = (mass > 1e-9) & (ages < np.inf)
    return Estimate(ages[shown], np.minimum(np.cumsum(mass), 1)[shown], *window, "Turnbull")


def is_right_censored(data: Observations) -> bool:
    """Whether every row is exact or right censored, with no cutoff, as Kaplan and Meier need."""
    is_plain = (data.time == data.upper) | (data.upper == np.inf)
    return bool(np.isinf(data.cutoff).all() and is_plain.all())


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
