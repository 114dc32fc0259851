"""How many of the survivors will fail, and which."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logsumexp, ndtri, softmax

from ..common import Array, quiet
from ..estimators.plumbing.unwrap import fit_with_data, labelled
from ..families.causes import find_cause
from ..fits.ensemble import Ensemble
from ..inference.calibrated import Calibration
from ..inference.sides import Confidence
from ..inference.summaries import quantiles
from ..inference.targets import Target
from ..numerics.jets import log1mexp
from ..numerics.scales import IDENTITY
from .counts import BINS, binned, count_quantiles
from .survivors import Survivors, affordable, calibrations_at_edge, read_horizon, reliable_draws

#: Signed roots of the likelihood ratio, which is near normal, that a profile is averaged over.
_ROOTS = np.linspace(-5, 5, 501)


def _chances(
    draws: Ensemble, survivors: Survivors, start: Array, end: Array
) -> Iterator[tuple[slice, slice, Array]]:
    """Block by block of draws and survivors, the chance of failing between two ages."""
    width = min(max(len(start), 1), 4096)
    height = max(1, 2 ** (15 if survivors.cause is None else 11) // width)
    for first in range(0, len(start), width):
        rows = slice(first, first + width)
        part = survivors.take(rows)
        is_now = (start[rows] <= part.age).all()
        for top in range(0, len(draws.theta), height):
            block = slice(top, top + height)
            life = draws.model.distribution(draws.theta[block], part.X)
            life = life.truncate(part.age, part.cutoff)
            if survivors.cause is not None:
                cause = find_cause(life.causes, survivors.cause)
                yield block, rows, np.exp(life._log_incidence(cause, start[rows], end[rows]))
                continue
            before, after = 0.0 if is_now else life.logsf(start[rows]), life.logsf(end[rows])
            chances = -np.exp(before) * np.expm1(after - before)
            yield block, rows, np.where(after < before, chances, 0.0)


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
    side: str = "both",
    cause: Any = None,
) -> pd.DataFrame:
    """Forecast the number of failures among the survivors.

    A survivor of age a fails within h with chance 1 - S(a + h) / S(a). Given the parameters, the
    count is a sum of such trials (Poisson-binomial). Its law is then averaged over the parameters:
    over a posterior; over the draws behind ``method="calibrated"`` for a likelihood estimator;
    and for a `Bootstrap` over its resamples, unless there are too few failures for those.
    Where the data allow a bound or an edge of the family, calibrated limits are widened to those
    of the profile likelihood.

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
    side : {"both", "lower", "upper"}, default "both"
        One limit alone, at the full `level`. The other is then none, or all, of the survivors.
    cause : label, optional
        Count only the failures from this cause, while the others go on taking units.

    Returns
    -------
    pandas.DataFrame
        A row a horizon: the `expected` count; prediction limits for the count itself, `lower`
        and `upper`; and limits for its expectation, `expected_lower` and `expected_upper`.
        ``attrs["uncertainty"]`` is "posterior", "bootstrap", "asymptotic" (from the likelihood)
        or "none", and ``attrs["calibrated"]`` says whether the limits are calibrated.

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
    fit, data, values = fit_with_data(model, y, X)
    confidence, everyone = Confidence(level, side), Survivors.of(data, values)
    first, kind = everyone.distinct()
    survivors = everyone.take(first)._replace(units=np.bincount(kind, everyone.units), cause=cause)
    if cause is not None:
        find_cause(fit.model.causes, cause)
    index, periods = _periods(survivors.age, horizon, ages)
    point, total = fit.estimate_alone(), int(survivors.units.sum())
    cost = len(first) * (1 if cause is None else 100)  # an incidence is an integral
    contenders = [point] if plug_in else reliable_draws(fit, survivors.X, cost)
    source, rows = contenders[0].source, []
    edges = (
        calibrations_at_edge(fit, confidence.central) if source == "calibrated" and total else []
    )
    for period in periods:
        means, counts, expectations = zip(
            *(_forecast(draws, survivors, *period, confidence.tails) for draws in contenders),
            *(_by_profile(edge, survivors, *period, confidence.tails) for edge in edges),
        )
        mean = (
            _by_chance(point, survivors, *period)[1].sum() if source == "calibrated" else means[0]
        )
        limits = confidence.limits(counts, 0, total) + confidence.limits(expectations, 0, total)
        rows.append((mean, *limits))
    table = pd.DataFrame(
        rows, index, ["expected", "lower", "upper", "expected_lower", "expected_upper"]
    )
    table.attrs["uncertainty"] = "asymptotic" if source == "calibrated" else source
    table.attrs["calibrated"] = source == "calibrated"
    return table


def _forecast(
    draws: Ensemble, survivors: Survivors, start: Array, end: Array, tails: Array
) -> tuple[float, list[int], Array]:
    """The mean count, its quantiles, and those of its expectation."""
    units, expected = _by_chance(draws, survivors, start, end)
    totals, weights = expected.sum(axis=1), draws.weights
    counts = count_quantiles(units, expected, weights, tails.tolist())
    return weights @ totals, counts, quantiles(totals[:, None], tails[:, None], weights)[:, 0]


def _by_profile(
    calibration: Calibration, survivors: Survivors, start: Array, end: Array, tails: Array
) -> tuple[float, list[int], Array]:
    """As `_forecast`, along the profile of the expected count, which reaches where no draw does.

    The count is taken as binomial, the widest law that independent failures with its mean can have.
    """
    model, total = calibration.likelihood.model, survivors.units.sum()
    end = np.minimum(end, np.finfo(float).max)  # units that never fail do not fail at infinity

    def log_odds(theta: Array) -> Array:
        """In logs throughout: far ahead, the estimate's share rounds to 1."""
        odds, step = np.empty((len(theta), 1)), max(1, 2**18 // len(start))
        for top in range(0, len(theta), step):
            life = model.distribution(theta[top : top + step], survivors.X)
            life = life.truncate(survivors.age, survivors.cutoff)
            if survivors.cause is None:
                inside = life.log_probability(start, end)
                outside = np.logaddexp(life.logcdf(start), life.logsf(end))
            else:
                inside = life._log_incidence(find_cause(life.causes, survivors.cause), start, end)
                outside = log1mexp(inside)
            fail, last = logsumexp([inside, outside], -1, survivors.units)
            odds[top : top + step, 0] = fail - last
        return odds

    # arcsinh tames the odds of a doubly exponential tail. The roots are few: each is a search.
    target = Target(["odds"], np.array([IDENTITY]), lambda theta: np.arcsinh(log_odds(theta)))
    reach = ndtri(tails[1])
    roots = np.array([-reach - 1.2, -reach, -0.7 * reach, 0, 0.7 * reach, reach, reach + 1.2])
    traced = total * expit(np.sinh(calibration.profile(target, roots)[:, 0]))
    path, weights = np.interp(_ROOTS, roots, traced)[:, None], softmax(-(_ROOTS**2) / 2)
    counts = count_quantiles(np.full_like(path, total), path, weights, tails.tolist())
    return weights @ path[:, 0], counts, traced[[1, -2]]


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


def _by_chance(draws: Ensemble, survivors: Survivors, start: Array, end: Array) -> Array:
    """Units and expected failures, (2, draws, groups): the survivors themselves if they are few."""
    is_few = len(start) <= BINS
    table = np.zeros((2, len(draws.weights), len(start) if is_few else BINS))
    for block, rows, chances in _chances(draws, survivors, start, end):
        units = survivors.units[rows]
        table[:, block] += (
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
        `row` of `y`, `age`, `units` and each unit's `probability`. For histories, the `unit_id`
        too, and `row` is the unit's last.

    Examples
    --------
    >>> import survfit as sf
    >>> _, y = sf.load_dataset("fleet_weibull")
    >>> ranking = sf.rank_by_risk(sf.MaximumLikelihood().fit(y), y, horizon=5)
    >>> bool(ranking["age"].is_monotonic_decreasing)
    True
    """
    fit, data, values = fit_with_data(model, y, X)
    everyone, span = Survivors.of(data, values), read_horizon(horizon)
    if len(span) != 1:
        raise ValueError(f"horizon must be one number; got {horizon!r}.")
    first, kind = everyone.distinct()
    survivors = everyone.take(first)
    draws = fit.draws or fit.estimate_alone()
    draws, risk = affordable(draws.valid_at(survivors.X), len(first)), np.zeros(len(first))
    for block, rows, chances in _chances(draws, survivors, survivors.age, survivors.age + span):
        risk[rows] += draws.weights[block] @ chances
    table = pd.DataFrame(everyone.described(data) | {"probability": risk[kind]})
    table = table.sort_values("probability", ascending=False, kind="stable", ignore_index=True)
    return labelled(table, y, X)
