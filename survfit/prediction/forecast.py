"""Forecasts of the number of failures among the units that are still working."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logsumexp, ndtri, softmax

from ..common import Array, quiet
from ..estimators.plumbing.unwrap import fit_with_data
from ..families.causes import find_cause
from ..fits.averaged import by_model
from ..fits.ensemble import Ensemble
from ..fits.fit import Fit
from ..inference.calibrated import Calibration
from ..inference.sides import Confidence
from ..inference.summaries import quantiles
from ..inference.targets import Target
from ..numerics.jets import log1mexp
from ..numerics.scales import IDENTITY
from .counts import BINS, binned, count_quantiles, typical_draws
from .periods import Periods, chances, with_arrivals
from .survivors import Survivors, reliable_draws

#: A profile is averaged over this grid of signed likelihood roots, which are near standard normal.
_ROOTS = np.linspace(-5, 5, 501)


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
    cumulative: bool = True,
    until: float | None = None,
    arrivals: Mapping[float, int] | None = None,
) -> pd.DataFrame:
    """Forecast the number of failures among the survivors.

    A survivor of age a fails within h with chance 1 - S(a + h) / S(a). Given the parameters, the
    count is a sum of such trials (Poisson-binomial). Its law is then averaged over the parameters:
    over a posterior; over the draws behind ``method="calibrated"`` for a likelihood estimator;
    and for a `Bootstrap` over its resamples, unless there are too few failures for those.
    Where the data allow a bound or an edge of the family, calibrated limits are widened to those
    of the profile likelihood. A `ModelAverage` mixes its candidates' laws by their weights.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
    y : survival array
        Its right-censored units, and those removed, are the survivors.
    X : array-like, optional
    horizon : float or array-like, optional
        Times from now.
    ages : pair, or list of pairs, optional
        Instead of `horizon`: count the failures at ages in (from, to], whenever they come.
    level : float, default 0.95
    plug_in : bool, default False
        Treat the estimate as the truth. The limits are then too narrow.
    side : {"both", "lower", "upper"}, default "both"
        One limit alone, at the full `level`. The other is then none, or all, of the survivors.
    cause : label, optional
        Count only the failures from this cause, while the others go on taking units.
    cumulative : bool, default True
        Each count runs from now. If False, it runs from the horizon before.
    until : float, optional
        Count only the failures up to this age, such as the end of a warranty.
    arrivals : dict, optional
        Units still to enter service, as {time from now: number}.

    Returns
    -------
    pandas.DataFrame
        A row a horizon: the `expected` count; prediction limits for the count itself, `lower`
        and `upper`; and limits for its expectation, `expected_lower` and `expected_upper`.
        ``attrs["uncertainty"]`` is "posterior", "bootstrap", "asymptotic" (from the likelihood)
        or "none", and ``attrs["calibrated"]`` says whether the limits are calibrated.
        ``attrs`` also has the `level` and `side`, and whether the counts are `cumulative`.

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
    if (horizon is None) == (ages is None):
        raise ValueError("Give either horizon, such as [1, 5], or ages, such as (50, 60).")
    if cause is not None:
        find_cause(fit.model.causes, cause)
    survivors, delay = with_arrivals(
        Survivors.of(data, values).pooled()._replace(cause=cause), arrivals
    )
    if ages is None:
        periods = Periods.ahead(survivors.age, delay, horizon, cumulative)
    else:
        periods = Periods.of_ages(ages, len(delay))
    table = forecast_table(fit, survivors, periods.until(until), Confidence(level, side), plug_in)
    table.attrs["cumulative"] = bool(cumulative)
    return table


@quiet
def forecast_table(
    fit: Fit, survivors: Survivors, periods: Periods, confidence: Confidence, plug_in: bool = False
) -> pd.DataFrame:
    """Return the table of `forecast_failures`, once its arguments have been read."""
    point, total, tails = fit.estimate_alone(), int(survivors.units.sum()), confidence.tails
    # The chance of failing from one cause is an integral, which costs about 100 evaluations.
    cost = len(survivors.age) * (1 if survivors.cause is None else 100)
    contenders = [point] if plug_in else reliable_draws(fit, survivors.X, cost)
    found = [_by_draws(each, survivors, periods, tails) for each in contenders]
    source = contenders[0].source
    expected = found[0][0]
    if source in ("calibrated", "asymptotic"):
        expected = sum(
            _moments(each, survivors, periods)[0] @ each.weights for each in by_model(point)
        )
        for each in fit.contenders() if total else ():
            for edge in each.edge_calibrations(confidence.central):
                if not edge.best.is_usable[0]:
                    continue  # A search that did not finish has no maximum to profile from.
                rows = (periods.take(k) for k in range(len(periods.labels)))
                found.append(np.array([_by_profile(edge, survivors, k, tails) for k in rows]).T)
    lower, upper = confidence.limits([each[1:3].astype(int) for each in found], 0, total)
    table = pd.DataFrame({"expected": expected, "lower": lower, "upper": upper}, periods.labels)
    ends = confidence.limits([each[3:] for each in found], 0, total)
    table["expected_lower"], table["expected_upper"] = ends
    table.attrs = {
        "uncertainty": "asymptotic" if source == "calibrated" else source,
        "calibrated": source == "calibrated",
        "level": confidence.level,
        "side": confidence.side,
    }
    return table


def _by_draws(draws: Ensemble, survivors: Survivors, periods: Periods, tails: Array) -> Array:
    """Return the forecast of the number of failures over these parameter draws: (5, periods).

    The rows are the expected count, the two prediction limits for the count, and the two confidence
    limits for its expectation.
    """
    models = by_model(draws)
    moments = [_moments(each, survivors, periods) for each in models]
    counts = np.empty((2, len(periods.labels)))
    for k in range(len(periods.labels)):
        few = [_typical(each, *own[:, k]) for each, own in zip(models, moments)]
        units, expected = np.hstack([_by_chance(each, survivors, periods.take(k)) for each in few])
        weights = np.concatenate([each.weights for each in few])
        counts[:, k] = count_quantiles(units, expected, weights, tails.tolist())
    means = np.hstack([each[0] for each in moments])
    ends = quantiles(means.T, tails[:, None], draws.weights)
    return np.vstack([means @ draws.weights, counts, ends])


def _typical(draws: Ensemble, means: Array, variances: Array) -> Ensemble:
    """Return fewer draws that give nearly the same distribution of the count, to save time.

    `means` and `variances` are those of the number of failures under each draw.
    """
    picks, weights = typical_draws(means, variances, draws.weights)
    return draws._replace(theta=draws.theta[picks], weights=weights)


def _moments(draws: Ensemble, survivors: Survivors, periods: Periods) -> Array:
    """Return the mean and the variance of the number of failures: (2, periods, draws)."""
    moments = np.zeros((2, len(periods.labels), len(draws.theta)))
    for block, rows, chance in chances(draws, survivors, periods):
        moments[0, :, block] += (mean := chance @ survivors.units[rows])
        moments[1, :, block] += mean - (chance * chance) @ survivors.units[rows]
    return moments


def _by_chance(draws: Ensemble, survivors: Survivors, period: Periods) -> Array:
    """Return the units and the expected failures in groups of equal risk: (2, draws, groups).

    Each kind of survivor is a group if there are few kinds. Otherwise they are binned by their
    chance of failing in the period.
    """
    is_few = len(survivors.age) <= BINS
    table = np.zeros((2, len(draws.weights), len(survivors.age) if is_few else BINS))
    for block, rows, (chance,) in chances(draws, survivors, period):
        units = survivors.units[rows]
        table[:, block] += (
            np.broadcast_arrays(units, units * chance) if is_few else binned(chance, units)
        )
    return table


def _by_profile(
    calibration: Calibration, survivors: Survivors, period: Periods, tails: Array
) -> Array:
    """Return the five figures of `_by_draws` for one period, from the profile likelihood.

    The profile of the expected count reaches a bound or an edge of the family, which draws miss.
    The count is taken as binomial, the widest law that independent failures with its mean can have.
    """
    model, total = calibration.likelihood.model, survivors.units.sum()
    # Units that never fail do not fail at infinity.
    start, end = period.start[0], np.minimum(period.end[0], np.finfo(float).max)
    if not (end > np.maximum(start, survivors.age)).any():
        return np.zeros(5)

    def log_odds(theta: Array) -> Array:
        """Return the log of expected failures over expected non-failures, for each theta.

        It works in logs because, far ahead, the share that fails rounds to 1.
        """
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

    # The log odds can grow exponentially, so their arcsinh is profiled. Each point of the profile
    # takes a search, so only seven are found and the rest are interpolated.
    target = Target(["odds"], np.array([IDENTITY]), lambda theta: np.arcsinh(log_odds(theta)))
    reach = ndtri(tails[1])
    roots = np.array([-reach - 1.2, -reach, -0.7 * reach, 0, 0.7 * reach, reach, reach + 1.2])
    traced = total * expit(np.sinh(calibration.profile(target, roots)[:, 0]))
    path, weights = np.interp(_ROOTS, roots, traced)[:, None], softmax(-(_ROOTS**2) / 2)
    counts = count_quantiles(np.full_like(path, total), path, weights, tails.tolist())
    return np.array([weights @ path[:, 0], *counts, *traced[[1, -2]]])
