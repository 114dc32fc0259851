"""Predicted risks beside the shares that really failed."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..common import Array, check_count, check_positive, collect_warnings, quiet, some, warn
from ..data.histories import check_not_split
from ..data.observations import Observations
from ..fits.fit import Fit
from ..fits.nonparametric import NonparametricFit
from ..inference.quantities import Survival
from ..inference.resamples.parallel import root_seed
from ..inference.sides import Confidence
from ..selection.judged import check_steady, counted_rows, judged_rows, ranks
from ..selection.watch import Watch

#: The correction for truncation uses this many typical windows, and this many iterations.
_N_WINDOWS, _N_ROUNDS = 30, 20
_UNKNOWN = (np.nan,) * 4


@quiet
def calibration(
    model: Any,
    X: Any = None,
    y: Any = None,
    t: float | None = None,
    n_bins: int = 10,
    *,
    level: float = 0.95,
    side: str = "both",
    n_resamples: int = 200,
    random_state: Any = 0,
) -> pd.DataFrame:
    """Compare the predicted risk of failing by the age `t` with the share that did.

    The units are sorted by predicted risk into bins of about equal size. The share that failed in
    each is Kaplan and Meier's estimate, with Greenwood's limits on the log-log scale; for
    intervals or right truncation it is that of `Nonparametric`.

    Truncated data say nothing of ages outside a bin's window. Both risks are then given survival
    to the bin's first entry, and failure by its last cutoff.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
    X, y
        As for ``score``. With y left out, the training rows are used, which flatters a learner.
    t : float
        The age.
    n_bins : int, default 10
        Units with equal predictions share a bin, so there may be fewer.
    level : float, default 0.95
    side : {"both", "lower", "upper"}, default "both"
    n_resamples : int, default 200
    random_state : int or Generator, default 0
        For intervals or right truncation, the limits come from resampling each bin's units.

    Returns
    -------
    pandas.DataFrame
        A row a bin, from the lowest risk: the mean `predicted` risk; the observed `estimate` with
        its `standard_error`, `lower` and `upper`; and the number of `units`. For truncated data,
        `given` or `cutoff` is the end of the window.

    Examples
    --------
    >>> import survfit as sf
    >>> X, y = [[0], [0], [0], [1], [1], [1]], [1.0, 2.0, 6.0, 3.0, 7.0, 9.0]
    >>> model = sf.MaximumLikelihood("exponential").fit(X, y)
    >>> sf.calibration(model, X, y, 4)[["predicted", "estimate"]].round(2).to_numpy()
    array([[0.47, 0.33],
           [0.74, 0.67]])
    """
    t, n_bins = check_positive("t, the age by which units fail,", t), check_count("n_bins", n_bins)
    confidence = Confidence(level, side)
    resampling = check_count("n_resamples", n_resamples, 2), root_seed(random_state)
    fit, data, values, _ = judged_rows(model, X, y)
    check_not_split(fit.data, data)
    check_steady(values)
    data, rows = counted_rows(data)
    values = None if values is None else values[rows]
    first, last, cutoff = data.entry.min(), data.last_age, data.cutoff.max()
    if not (first < t <= last and t < cutoff):
        raise ValueError(
            f"t is {t:g}, but these rows show only the ages between {first:g} and {last:g}. "
            "Choose an age in that range."
        )
    hazard = -fit.distribution(values).truncate(first, cutoff).logsf(t)
    bins = _risk_bins(ranks(np.broadcast_to(hazard, len(rows))), _units_per_row(data), n_bins)
    table = pd.DataFrame(
        _calibrate_bin(
            fit, data.rows(own), None if values is None else values[own], t, confidence, resampling
        )
        for own in (np.flatnonzero(bins == k) for k in range(bins.max() + 1))
    ).rename_axis("bin")
    if some(is_unknown := table["estimate"].isna().to_numpy()):
        warn(
            f"The bins {np.flatnonzero(is_unknown).tolist()} have no estimate, since none of their "
            f"units was under watch at the age {t:g}. Use fewer bins, or another t."
        )
    if data.cluster is not None:
        warn("y has a cluster, but these limits take the units as independent.")
    unused = ["given"] * (not some(data.entry)) + ["cutoff"] * (not some(data.cutoff < np.inf))
    return table.drop(columns=unused)


def _units_per_row(data: Observations) -> Array:
    """Return the number of units in each row. A unit with gaps counts only in its last row."""
    return data.full("weight") * (True if data.resumes is None else ~data.full("resumes"))


def _risk_bins(rank: Array, units: Array, n_bins: int) -> Array:
    """Return each row's bin, cutting the `rank` of predicted risk into bins of about equal size.

    Rows with equal predictions stay together, in the bin that holds their middle unit.
    """
    sizes = np.bincount(rank, units)
    middles = (np.cumsum(sizes) - sizes / 2) * n_bins / sizes.sum()
    return np.unique(np.minimum(middles.astype(int), n_bins - 1), return_inverse=True)[1][rank]


def _calibrate_bin(
    fit: Fit,
    data: Observations,
    X: Array | None,
    t: float,
    confidence: Confidence,
    resampling: tuple[int, int],
) -> dict[str, float]:
    """Return one bin's row of the table: the predicted and the observed risk of failing by t.

    The observed risk is Kaplan and Meier's, or Turnbull's for intervals and right truncation. Both
    risks are conditional on the window of ages in which the bin's units could be seen.
    """
    watch, cutoff = Watch.of(data), float(data.cutoff.max())
    is_simple = not some(data.cutoff < np.inf) and not some(data.bracketed)
    given = _first_usable_entry(watch, t) if is_simple else float(data.entry.min())
    if given >= t or cutoff <= t:
        observed: Any = _UNKNOWN
        given, cutoff = 0.0, np.inf
    elif is_simple or not some(watch.failed & (data.full("time") <= t)):
        observed = _kaplan_meier(watch, given, t, confidence.central)
    else:
        observed = _turnbull(data, t, confidence.central, resampling)
    lower, upper = confidence.limits([observed[2:]], 0.0, 1.0)
    life = fit.distribution(X)
    risk = np.broadcast_to(life.truncate(given, cutoff).cdf(t), data.n_rows)
    weight = _units_per_row(data)
    if X is not None and (some(data.entry) or some(data.cutoff < np.inf)):
        weight = weight / _chance_of_being_seen(life.truncate(given, cutoff), data, given)
    return {
        "predicted": float(np.average(risk, weights=weight)),
        "estimate": observed[0],
        "standard_error": observed[1],
        "lower": float(lower),
        "upper": float(upper),
        "units": _units_per_row(data).sum(),
        "given": given,
        "cutoff": cutoff,
    }


def _chance_of_being_seen(life: Any, data: Observations, given: float) -> Array:
    """Return each unit's chance of failing within a window drawn from those of the population.

    Truncation hides the units at high risk more often than the others, or less often. The
    observed share is that of the whole population, so the mean prediction must undo this too.
    """
    entry, cutoff, weight = data.full("entry"), data.full("cutoff"), _units_per_row(data)
    weight = weight * (cutoff > given)
    order = np.lexsort((cutoff, entry))
    marks = (np.arange(_N_WINDOWS) + 0.5) / _N_WINDOWS * weight.sum()
    typical = order[np.searchsorted(np.cumsum(weight[order]), marks)]
    starts, ends = np.maximum(entry[typical, None], given), cutoff[typical, None]
    inside = life.sf(starts) - np.where(ends < np.inf, life.sf(ends), 0.0)
    inside = np.maximum(inside, np.finfo(float).eps)
    chance = np.ones(data.n_rows)
    for _ in range(_N_ROUNDS):  # The windows that were seen are a biased sample too (Vardi 1985).
        chance = (1 / np.average(inside, axis=1, weights=weight / chance)) @ inside
    return chance


def _first_usable_entry(watch: Watch, t: float) -> float:
    """Return the entry age from which Kaplan and Meier's estimate at t can start.

    That is the first entry, unless all at risk fail before others enter. The estimate would then
    stay at 0, so it starts from the next entry.
    """
    ages, which = np.unique(watch.left[watch.failed], return_inverse=True)
    deaths = np.bincount(which, watch.weight[watch.failed], len(ages))
    entries = np.maximum(watch.entered, 0)
    is_emptied = deaths >= watch.at_risk(ages) * (1 - 1e-9)
    emptied = ages[is_emptied & (ages <= entries.max(where=entries < t, initial=-1))]
    return float(entries[entries >= emptied.max(initial=0)].min())


def _kaplan_meier(watch: Watch, given: float, t: float, level: float) -> tuple[float, ...]:
    """Return Kaplan and Meier's share failed in (given, t], its standard error and its limits."""
    counted = watch.failed & (np.maximum(watch.entered, 0) >= given) & (watch.left <= t)
    ages, which = np.unique(watch.left[counted], return_inverse=True)
    deaths = np.bincount(which, watch.weight[counted], len(ages))
    at_risk = watch.at_risk(np.append(ages, t))
    log_sf = np.log1p(-np.minimum(deaths / at_risk[:-1], 1)).sum()
    tail = (1 - level) / 2
    # With no failure or no survivor Greenwood's variance is 0, so the limits are binomial ones.
    if log_sf < np.log(1e-9):
        return 1.0, 0.0, tail ** (1 / at_risk.max()), 1.0
    if not ((watch.entered < t) & (watch.left >= t)).any():
        return _UNKNOWN
    if not len(ages):
        time_watched = watch.weight @ np.maximum(np.minimum(watch.left, t) - watch.entered, 0)
        return 0.0, 0.0, 0.0, 1 - tail ** (1 / min(at_risk[-1], time_watched / (t - given)))
    error = np.sqrt((deaths / (at_risk[:-1] * (at_risk[:-1] - deaths))).sum())
    ends = -np.expm1(log_sf * np.exp(np.array([1, -1]) * ndtri(tail) * error / -log_sf))
    return -np.expm1(log_sf), np.exp(log_sf) * error, *ends


def _turnbull(
    data: Observations, t: float, level: float, resampling: tuple[int, int]
) -> tuple[float, ...]:
    """Return Turnbull's share failed by t, with its bootstrap standard error and limits."""
    fit = NonparametricFit(replace(data, cause=None, cluster=None), *resampling)
    if not fit.has_converged or some(fit.life.sf(data.entry[data.entry < t]) < 1e-6):
        fit.warn_of_data()
    with collect_warnings():  # They would advise fitting a family, which is what is being judged.
        survival = fit.table(Survival(t), None, Confidence(level)).iloc[0]
    estimate, error, lower, upper = survival[["estimate", "standard_error", "lower", "upper"]]
    if lower == upper == 0:  # Every resample agrees, so the limit is the binomial one.
        upper = 1 - ((1 - level) / 2) ** (1 / _units_per_row(data).sum())
    return 1 - estimate, error, 1 - upper, 1 - lower
