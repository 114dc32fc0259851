"""How many of the survivors will fail, and which."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..common import Array, check_level, quiet
from ..estimators.fitted import Draws
from ..estimators.unwrap import unwrap_with_data
from ..inference.summaries import quantiles
from ..likelihood.model import Model
from .counts import BINS, binned, count_quantiles
from .survivors import Survivors, parameter_draws, read_horizon, source_of_uncertainty


def _chances(
    model: Model, theta: Array, survivors: Survivors, start: Array, end: Array
) -> Iterator[tuple[slice, slice, Array]]:
    """Block by block of draws and survivors, the chance of failing between two ages."""
    width = min(max(len(start), 1), 4096)
    height = max(1, 2**15 // width)
    for first in range(0, len(start), width):
        rows = slice(first, first + width)
        part = survivors.take(rows)
        is_now = (start[rows] <= part.age).all()
        for top in range(0, len(theta), height):
            draws = slice(top, top + height)
            life = model.distribution(theta[draws], part.X).truncate(part.age, part.cutoff)
            before, after = 0.0 if is_now else life.logsf(start[rows]), life.logsf(end[rows])
            chances = -np.exp(before) * np.expm1(after - before)
            yield draws, rows, np.where(after < before, chances, 0.0)


@quiet
def forecast_failures(
    model: Any,
    y: Any,
    X: Any = None,
    horizon: Any = None,
    ages: Any = None,
    level: float = 0.95,
    *,
    plug_in: bool = False,
) -> pd.DataFrame:
    """Forecast the number of failures among the survivors.

    A survivor of age a fails within h with chance 1 - S(a + h) / S(a). Given the parameters, the
    count is a sum of such trials (Poisson-binomial). Its law is then averaged over the model's
    draws, or, for a plain likelihood estimator, over its estimate's asymptotic normal law.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
    y : survival array
        Its right-censored units, and those removed, are the survivors.
    X : array-like, optional
    horizon : float or array-like, optional
        Times from now. Each count runs from now, so they are cumulative.
    ages : pair, or list of pairs, optional
        Instead of `horizon`: count the failures at ages in (from, to], whenever they come.
    level : float, default 0.95
    plug_in : bool, default False
        Treat the estimate as the truth. The limits are then too narrow.

    Returns
    -------
    pandas.DataFrame
        A row a horizon: the `expected` count; prediction limits for the count itself, `lower`
        and `upper`; and limits for its expectation, `expected_lower` and `expected_upper`.
        ``attrs["uncertainty"]`` is "posterior", "bootstrap", "asymptotic" or "none".

    Examples
    --------
    >>> import survfit as sf
    >>> _, y = sf.load_dataset("fleet_weibull")
    >>> forecast = sf.forecast_failures(sf.MaximumLikelihood().fit(y), y, horizon=[1, 5])
    >>> forecast[["expected", "lower", "upper"]].round(1)
             expected  lower  upper
    horizon
    1.0           2.5      0      6
    5.0          12.3      6     19
    >>> forecast.attrs["uncertainty"]
    'asymptotic'
    """
    estimator, data, values = unwrap_with_data(model, y, X)
    tails = [0.5 - check_level(level) / 2, 0.5 + level / 2]
    everyone = Survivors.of(data, values)
    first, kind = everyone.distinct()
    survivors = everyone.take(first)._replace(units=np.bincount(kind, everyone.units))
    index, periods = _periods(survivors.age, horizon, ages)
    point = Draws(estimator._solution.theta, np.ones(1))
    theta, weights = point if plug_in else parameter_draws(estimator, survivors.X, len(first))
    rows = []
    for start, end in periods:
        units, expected = _by_chance(estimator._model, theta, survivors, start, end)
        totals = expected.sum(axis=1)
        mean = weights @ totals
        if estimator._draws is None:
            mean = _by_chance(estimator._model, point.theta, survivors, start, end)[1].sum()
        limits = quantiles(totals[:, None], np.array(tails)[:, None], weights)[:, 0]
        rows.append((mean, *count_quantiles(units, expected, weights, tails), *limits))
    table = pd.DataFrame(
        rows, index, ["expected", "lower", "upper", "expected_lower", "expected_upper"]
    )
    table.attrs["uncertainty"] = "none" if plug_in else source_of_uncertainty(estimator)
    return table


def _periods(age: Array, horizon: Any, ages: Any) -> tuple[pd.Index, Iterator[tuple[Array, Array]]]:
    """The result's index, and for each of its rows every survivor's first and last age."""
    if (horizon is None) == (ages is None):
        raise ValueError("Give either horizon, such as [1, 5], or ages, such as (50, 60).")
    if ages is None:
        spans = read_horizon(horizon)
        return pd.Index(spans, name="horizon"), ((age, age + span) for span in spans)
    pairs = np.atleast_2d(np.asarray(ages, float))
    if pairs.shape[1:] != (2,) or not ((pairs[:, 0] >= 0) & (pairs[:, 0] <= pairs[:, 1])).all():
        raise ValueError(f"ages must be pairs (from, to) with 0 <= from <= to; got {ages!r}.")
    index = pd.MultiIndex.from_arrays(list(pairs.T), names=["from_age", "to_age"])
    return index, ((np.full_like(age, start), np.full_like(age, end)) for start, end in pairs)


def _by_chance(model: Model, theta: Array, survivors: Survivors, start: Array, end: Array) -> Array:
    """Units and expected failures, (2, draws, groups): the survivors themselves if they are few."""
    is_few = len(start) <= BINS
    table = np.zeros((2, len(theta), len(start) if is_few else BINS))
    for draws, rows, chances in _chances(model, theta, survivors, start, end):
        units = survivors.units[rows]
        table[:, draws] += (
            np.broadcast_arrays(units, units * chances) if is_few else binned(chances, units)
        )
    return table


@quiet
def rank_by_risk(model: Any, y: Any, X: Any = None, *, horizon: float) -> pd.DataFrame:
    """The survivors, from the most likely to fail within `horizon` to the least.

    The chance is 1 - S(a + horizon) / S(a) at age a, averaged over the model's draws if it has any.

    Parameters
    ----------
    model, y, X
        As for `forecast_failures`.
    horizon : float

    Returns
    -------
    pandas.DataFrame
        `row` of `y`, `age`, `units` and each unit's `probability`.

    Examples
    --------
    >>> import survfit as sf
    >>> _, y = sf.load_dataset("fleet_weibull")
    >>> ranking = sf.rank_by_risk(sf.MaximumLikelihood().fit(y), y, horizon=5)
    >>> bool(ranking["age"].is_monotonic_decreasing)
    True
    """
    estimator, data, values = unwrap_with_data(model, y, X)
    everyone, span = Survivors.of(data, values), read_horizon(horizon)
    if len(span) != 1:
        raise ValueError(f"horizon must be one number; got {horizon!r}.")
    first, kind = everyone.distinct()
    survivors = everyone.take(first)
    theta, weights = estimator._solution.theta, np.ones(1)
    if estimator._draws is not None:
        theta, weights = parameter_draws(estimator, survivors.X, len(first))
    risk = np.zeros(len(first))
    for draws, rows, chances in _chances(
        estimator._model, theta, survivors, survivors.age, survivors.age + span
    ):
        risk[rows] += weights[draws] @ chances
    table = pd.DataFrame(
        {
            "row": everyone.row,
            "age": everyone.age,
            "units": everyone.units,
            "probability": risk[kind],
        }
    )
    return table.sort_values("probability", ascending=False, kind="stable", ignore_index=True)
