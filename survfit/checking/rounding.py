"""Failure ages that were rounded to a coarse grid, and then given as exact."""

from dataclasses import replace

import numpy as np

from ..data.observations import Observations

#: A grid is coarse if its step is this share of the median failure age.
_COARSE = 0.04
#: Ties show a grid only if there are this many failures for each distinct age.
_FAILURES_FOR_AN_AGE = 2.5


def grid_step(data: Observations) -> float | None:
    """Return the step of a coarse grid on which all the exact failures lie, if there is one."""
    is_exact = data.full("time") == data.full("upper")
    ages, weight = data.full("time")[is_exact], data.full("weight")[is_exact]
    distinct = np.unique(ages)
    if len(distinct) < 3 or weight.sum() < _FAILURES_FOR_AN_AGE * len(distinct):
        return None
    step = float(np.diff(distinct).min())
    places = (distinct - distinct[0]) / step
    median = np.quantile(ages, 0.5, weights=weight, method="inverted_cdf")
    is_on_grid = np.allclose(places, places.round(), rtol=0, atol=1e-3)
    return step if is_on_grid and step >= _COARSE * median else None


def as_intervals(data: Observations, step: float, share_before: float) -> Observations:
    """Widen each exact failure to one step, of which `share_before` lies before its age."""
    is_exact = data.time == data.upper
    time = np.maximum(data.time - share_before * step, data.entry)
    upper = np.minimum(data.upper + (1 - share_before) * step, data.cutoff)
    is_exact = is_exact & (time < upper)
    return replace(
        data, time=np.where(is_exact, time, data.time), upper=np.where(is_exact, upper, data.upper)
    )
