"""When the units withdrawn from a progressive test will fail.

For the j-th failure Y among r units withdrawn at age x, S(Y) / S(x) is Beta(r - j + 1, j).
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betainc, ndtri

from ..common import Array, check_choice, quiet, warn
from ..estimators.plumbing.unwrap import fit_with_data, labelled
from ..families import Distribution
from ..families.distributions.average import average_root
from ..fits.averaged import AveragedFit, refuse_parameters
from ..fits.ensemble import Ensemble
from ..fits.fit import Fit
from ..fits.messages.medians import reports_medians_once
from ..inference.sides import Confidence
from .predictive_likelihood import joint_maximum
from .survivors import reliable_draws
from .under_loss import predict_under_loss
from .withdrawn import Withdrawn

METHODS = ("predictive", "maximum_likelihood", "pivot", "explicit")


@reports_medians_once
@quiet
def predict_removed(
    model: Any,
    y: Any,
    X: Any = None,
    method: str | None = None,
    level: float = 0.95,
    *,
    known: bool = False,
    side: str = "both",
) -> pd.DataFrame:
    """Predict each failure among the units withdrawn at each stage of a progressive test.

    For the j-th failure Y among r units withdrawn at age x, S(Y) / S(x) is Beta(r - j + 1, j).

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
    y : survival array
    X : array-like, optional
    method : str, default "predictive"
        - ``"predictive"``: the beta law averaged over the parameters, as in
          `forecast_failures`, so the limits keep their level. The estimate is the median; for a
          Bayes estimator it is the predictor under its loss (Maiti and Kayal 2022).
        - ``"maximum_likelihood"``: Y and the parameters maximise their joint likelihood, with
          Wald limits (Sert et al. 2022).
        - ``"pivot"``: the beta law's mean and quantiles, at those parameters.
        - ``"explicit"``: the same with the cumulative hazard made linear.
    level : float, default 0.95
    known : bool, default False
        Treat the model's parameters as the truth, so that the limits leave out their
        uncertainty. A model with every parameter fixed is always treated so.
    side : {"both", "lower", "upper"}, default "both"
        One limit alone, at the full `level`. The other is then the end of the range.

    Returns
    -------
    pandas.DataFrame
        `row` of `y`, `order` (j, from 1), `estimate`, `lower` and `upper`.

    Examples
    --------
    >>> import survfit as sf
    >>> _, y = sf.load_dataset("breast_cancer_progressive")
    >>> model = sf.MaximumLikelihood("half_normal").fit(y)
    >>> sf.predict_removed(model, y, method="pivot").round(2).iloc[[1]]
       row  order  estimate   lower   upper
    1  109      2    119.96  110.51  140.91
    """
    fit, data, values = fit_with_data(model, y, X)
    if isinstance(fit, AveragedFit):
        refuse_parameters("predict_removed")
    method = check_choice("method", method or METHODS[0], METHODS)
    confidence, everyone = Confidence(level, side), Withdrawn.of(data, values)
    contenders, known = [fit.estimate_alone()], known or not fit.model.n_free
    if method == "predictive" and not known and len(everyone.row):
        contenders = reliable_draws(fit, everyone.X, 40 * len(everyone.row))
    elif not known and len(everyone.row) and fit.has_too_few("wald"):
        warn(fit.too_few(f"{method!r} limits", "Use method='predictive'."))
    results = np.empty((len(contenders), 3, len(everyone.row)))
    for draws, found in zip(contenders, results):
        for start in range(0, len(everyone.row), step := min(1 + 2**17 // len(draws.theta), 2000)):
            units = everyone.take(part := slice(start, start + step))
            if method == "predictive":
                found[:, part] = _predictive(fit, draws, units, confidence.tails)
            else:
                found[:, part] = _classical(fit, units, method, confidence.tails, known)
    table = pd.DataFrame({"row": everyone.row, "order": everyone.order, "estimate": results[0, 0]})
    limits = confidence.limits(list(results[:, 1:]), everyone.age, everyone.cutoff)
    return labelled(table.assign(lower=limits[0], upper=limits[1]), y, X)


def _classical(fit: Fit, units: Withdrawn, method: str, tails: Array, known: bool) -> Array:
    """Return Sert et al.'s (2022) predictor of each failure age, and its limits: (3, units).

    `method` is "maximum_likelihood", "pivot" or "explicit". Unless the parameters are `known`, they
    are estimated jointly with each failure age.
    """
    theta = fit.theta.repeat(len(units.row), axis=0)
    if method == "maximum_likelihood" or not known:
        theta, age, error = joint_maximum(fit.likelihood, theta, units, known)
        if method == "maximum_likelihood":
            if flat := np.isnan(error).sum():
                warn(
                    f"The predictive likelihood has no peak for {flat} units (a first "
                    "failure's is highest at the withdrawal), so they have no Wald limits. Use "
                    "method='predictive' or 'pivot'."
                )
            return np.array([age, *(age + error * ndtri(tails)[:, None])])
    life = fit.model.paired_distribution(theta, units.X).truncate(units.age, units.cutoff)
    shares = np.array([units.mean_share, *(units.share_at(tail) for tail in tails)])
    if method == "pivot":
        return life.isf(shares)
    centre = life.isf(shares[0])
    return np.maximum(centre + np.log(shares[0] / shares) / life.hazard(centre), units.age)


def _predictive(fit: Fit, draws: Ensemble, units: Withdrawn, tails: Array) -> Array:
    """Return a predictor of each withdrawn unit's failure age, and its limits: (3, units).

    They come from the predictive distribution, which averages over the parameter draws.
    """
    model, theta, weights, _ = draws

    def lives(columns: Array) -> Distribution:
        """Return the lifetimes of these units, given their withdrawal ages: (draws, units)."""
        part = units.take(columns)
        return model.distribution(theta, part.X).truncate(part.age, part.cutoff)

    def probit(wait: Array, columns: Array) -> Array:
        """Return the probit of the predictive chance of failing within `wait` of the withdrawal.

        It is nearly linear in log(wait), so a few secant steps find a quantile.
        """
        failed = -np.expm1(lives(columns).logsf(units.age[columns] + wait))
        chance = weights @ betainc(units.order[columns], units.later[columns], failed)
        return ndtri(np.clip(chance, 1e-300, 1 - 1e-16))

    def quantile(p: float) -> Array:
        """Return each unit's predictive p-quantile, by secants or else by a bracketed search."""
        each = lives(np.arange(len(units.row))).isf(units.share_at(p))
        waits = np.maximum(each - units.age, 0)
        found = _by_secants(lambda *point: probit(*point) - ndtri(p), waits)
        if len(left := np.flatnonzero(np.isnan(found))):
            goal = np.full(len(left), ndtri(p))
            found[left] = average_root(lambda t, k: probit(t, left[k]), goal, waits[:, left])
        return units.age + found

    estimate = predict_under_loss(fit, draws, units, lambda: quantile(0.5))
    return np.array([estimate, *map(quantile, tails)])


def _by_secants(gap: Callable[[Array, Array], Array], each: Array) -> Array:
    """Solve gap(wait, column) = 0 for each column, by the secant method in log(wait).

    `each` holds the root under each draw alone, and its quartiles are the starting points. The
    result is NaN where six steps do not converge, so that the caller can use a safer search.
    """
    before, x = np.log(np.quantile(each, [0.25, 0.75], axis=0, method="nearest"))
    found, live = np.full(len(x), np.nan), np.flatnonzero(np.isfinite(x - before) & (before < x))
    if not len(live):
        return found
    before, x = before[live], x[live]
    gap_before = gap(np.exp(before), live)
    for _ in range(6):
        now = gap(np.exp(x), live)
        step = now * (before - x) / (now - gap_before)
        is_near = (np.abs(now) < 1e-4) & (np.abs(step) < 1e-4)  # The error will be near 1e-7.
        found[live[is_near]] = np.exp(x + step)[is_near]
        going = ~is_near & (np.abs(step) < 20)
        live, before, gap_before, x = live[going], x[going], now[going], (x + step)[going]
        if not len(live):
            break
    return found
