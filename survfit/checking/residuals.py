"""Each unit's residual, and each unit's term of the log-likelihood."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logsumexp, ndtri_exp

from ..common import Array, check_choice, quiet, some, warn
from ..data.observations import Observations
from ..data.product_limit import just_before
from ..families import Lifetime
from ..families.distributions.lifetime import as_generator
from ..families.distributions.steps import StepDistribution
from ..fits.averaged import by_model
from ..fits.nonparametric import NonparametricFit
from ..likelihood.kinds import make_objective
from ..numerics.jets import log1mexp
from ..selection.judged import Judged, judged_rows

KINDS = ("martingale", "cox_snell", "deviance", "quantile")
_MOST_UNITS = 10**8


class Units(NamedTuple):
    """The individual units behind the rows of y. Withdrawn units get rows as survivors."""

    data: Observations
    X: Any
    #: The position that each row had before the withdrawn units were split off.
    origin: Array
    #: For each unit in turn, its last row.
    last: Array

    @classmethod
    def of(cls, judged: Judged, most: int | None = None) -> "Units":
        """List every unit; or, if there are more than `most`, that many at even steps."""
        fit, data, X, is_training = judged
        if is_training and not isinstance(fit, NonparametricFit) and fit.weights.counts is not None:
            data = data.weighted(fit.weights.counts)  # A sample weight is not a number of units.
        data, origin = data.split_removed()
        counts = np.ceil(data.full("weight"))
        if data.resumes is not None:
            counts = counts * ~data.full("resumes")
        order = np.argsort(origin, kind="stable")
        total = int(counts.sum())
        if most is not None and total > most:
            marks = (np.arange(most) + 0.5) * total / most
            last = order[np.searchsorted(np.cumsum(counts[order]), marks)]
        elif total > max(_MOST_UNITS, len(counts)):
            raise ValueError(
                f"The counts add up to {total} units, which are too many to list. Pass a y in "
                "which every count is 1, and weight the results yourself."
            )
        else:
            last = order.repeat(counts[order].astype(int))
        return cls(data, None if X is None else X[origin], origin, last)

    def total(self, values: Array) -> Array:
        """Add up each unit's rows. It has several if it was out of sight for a while."""
        if self.data.resumes is None:
            return values[self.last]
        unit = np.append(0, np.cumsum(~self.data.full("resumes"))[:-1])
        return np.bincount(unit, values)[unit[self.last]]

    def labels(self, X: Any, y: Any) -> pd.Index:
        """Return each unit's id; or else the label, or the position, of its row."""
        if self.data.unit_id is not None:
            return pd.Index(self.data.full("unit_id")[self.last], name="unit_id")
        rows = self.origin[self.last]
        for each in (y, X):
            is_pandas = isinstance(each, pd.Series | pd.DataFrame)
            if is_pandas and not each.index.equals(pd.RangeIndex(len(each))):
                return each.index[rows]
        return pd.Index(rows)


def hazard_spans(life: Lifetime, data: Observations) -> tuple[Array, Array]:
    """Return each row's cumulative hazard until it was last seen working, and over its interval.

    Both are those of the lifetime within the row's window of truncation.
    """
    time, upper, entry, cutoff = map(data.full, ("time", "upper", "entry", "cutoff"))
    if isinstance(life, StepDistribution):  # A failure at a step lies somewhere within its jump.
        time = np.where(time == upper, just_before(time), time)
    is_exact, is_bracketed = time == upper, (time < upper) & (upper < np.inf)
    start, life = np.maximum(time, entry), life.truncate(entry, cutoff)
    before = np.where(start > entry, life.cumulative_hazard(start), 0.0)
    width = np.where(is_exact, 0.0, np.inf)
    if some(is_bracketed):
        width = np.where(is_bracketed, np.maximum(life.cumulative_hazard(upper) - before, 0), width)
    return before, width


@quiet
def unit_residuals(judged: Judged, units: Units, kind: str, random_state: Any = 0) -> Array:
    """Return one residual for each of `units`."""
    before, width = hazard_spans(judged.fit.distribution(units.X), units.data)
    before, width = units.total(before), width[units.last]
    failed = units.data.full("upper")[units.last] < np.inf
    if kind == "quantile":
        # The draws are dealt out in sorted order, so that the order of the rows changes nothing.
        uniform = np.empty(len(before))
        uniform[np.lexsort((width, before))] = as_generator(random_state).random(len(before))
        return -ndtri_exp(np.log1p(uniform * np.expm1(-width)) - before)
    is_interval = (width > 0) & (width < np.inf)
    # This is the expected hazard that a unit uses up within its interval before it fails.
    within = np.where(is_interval, 1 - width / np.expm1(width), failed & (width > 0))
    if kind == "cox_snell":
        return before + within
    martingale = failed - before - within
    if kind == "martingale":
        return martingale
    # The saturated model multiplies each unit's hazard by the factor that suits that unit best.
    factor = np.log1p(width / before) / width
    best = np.where(before > 0, log1mexp(-factor * width) - factor * before, 0.0)
    gain = np.select(
        [before == np.inf, width == 0, is_interval],
        [np.inf, before - 1 - np.log(before), best + before - log1mexp(-width)],
        before,
    )
    return np.sign(martingale) * np.sqrt(2 * np.maximum(gain, 0))


def residuals(
    model: Any, X: Any = None, y: Any = None, kind: str = "martingale", *, random_state: Any = 0
) -> pd.Series:
    """How much earlier or later each unit failed than the model expects.

    Let H be a unit's cumulative hazard from its entry to its last age, and d be 1 if it failed.

    - "cox_snell" is H. Under a true model these are censored standard exponentials.
    - "martingale" is M = d - H. It has mean 0, and is positive for an early failure.
    - "deviance" is sign(M) sqrt(-2 (M + d log H)), which is more symmetric.
    - "quantile" is the normal quantile of 1 - exp(-H), and is positive for a long life. A
      censored unit's is drawn from the range that remains possible, so under a true model all
      are standard normal (Dunn and Smyth 1996).

    For a failure within an interval, H is its expected value there (Farrington 2000). Under right
    truncation it is that of the lifetime given failure by the cutoff. It follows a unit's
    covariates as they change, leaves out gaps, and covers all causes together.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        If it has draws, H is that of `predict_distribution`, which averages over them.
    X, y : optional
        As for ``score``. With y left out, the training rows are used.
    kind : {"martingale", "cox_snell", "deviance", "quantile"}, default "martingale"
    random_state : int or Generator, default 0
        Seeds the draws of the quantile residuals.

    Returns
    -------
    pandas.Series
        One value a unit, under its `unit_id`, or else the label or position of its row. A row with
        a count or removals gives a value for each of its units, all under the row's label.

    Examples
    --------
    >>> import survfit as sf
    >>> y = sf.make_survival([2, 4, 4], event=[1, 0, 1])
    >>> sf.residuals(sf.MaximumLikelihood("exponential").fit(y)).round(3).tolist()
    [0.6, -0.8, 0.2]
    """
    check_choice("kind", kind, KINDS)
    judged = judged_rows(model, X, y)
    units = Units.of(judged)
    values = unit_residuals(judged, units, kind, random_state)
    result = pd.Series(values, units.labels(X, y), name=kind)
    if some(is_endless := ~np.isfinite(values)):
        warn(
            f"{is_endless.sum()} of the {kind} residuals are not finite, first that of unit "
            f"{result.index[is_endless].tolist()[0]!r}. Its age is at or beyond an end of the ages "
            "that the model covers, such as its entry or cutoff. If ages were rounded, give them "
            "as intervals."
        )
    return result


@quiet
def log_likelihoods(model: Any, X: Any = None, y: Any = None) -> pd.Series:
    """Each unit's own term of the log-likelihood at `params_`. A low one is a surprise.

    The term is the log of the density at a failure, or of the probability of what was seen,
    given the unit's window of truncation. The mean of the terms is ``score``. On the training
    rows their sum is `log_likelihood_`, unless the fit had a `sample_weight`.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
    X, y : optional
        As for ``score``. With y left out, the training rows are used.

    Returns
    -------
    pandas.Series
        One value a unit, labelled as by `residuals`.

    Examples
    --------
    >>> import survfit as sf
    >>> y = sf.make_survival([2, 4, 4], event=[1, 0, 1])
    >>> sf.log_likelihoods(sf.MaximumLikelihood("exponential").fit(y)).round(3).tolist()
    [-2.009, -0.8, -2.409]
    """
    judged = judged_rows(model, X, y)
    fit, units = judged.fit, Units.of(judged)
    if isinstance(fit, NonparametricFit):
        raise ValueError(
            "A step function has no density, so Nonparametric has no log-likelihood of a unit. Use "
            "residuals, or fit a family."
        )
    # A model average has several models, and a unit's likelihood is their weighted mean.
    logs = [
        np.log(each.weights)
        + make_objective(each.model, units.data, units.X).contributions(each.theta)[0]
        for each in by_model(fit.estimate_alone())
    ]
    terms = units.total(logsumexp(logs, axis=0))
    return pd.Series(terms, units.labels(X, y), name="log_likelihood")
