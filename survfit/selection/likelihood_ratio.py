"""The likelihood-ratio test of nested models."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ..common import Array, quiet, warn
from ..data.observations import Observations
from ..estimators.base import LifetimeEstimator
from ..estimators.unwrap import unwrap
from ..families.quadrature import rule
from ..likelihood.objective import Likelihood
from ..solvers.maximize import maximize
from ..solvers.solution import NO_ESTIMATE


def likelihood_ratio_test(small: Any, large: Any) -> pd.DataFrame:
    """Test whether a larger model fits better than one nested in it.

    The statistic is 2 (log L of `large` - log L of `small`), referred to chi-square with the
    difference in free parameters as degrees of freedom. Nesting is checked by having `large`
    reproduce `small` exactly, so it covers families, covariates, links and fixed values alike.

    Parameters
    ----------
    small, large : fitted estimator, Pipeline or search
        Unpenalised fits to the same rows.

    Returns
    -------
    pandas.DataFrame
        One row, with `statistic`, `df` and `p_value`.

    Examples
    --------
    >>> import survfit as sf
    >>> _, y = sf.load_dataset("fleet_weibull")
    >>> small, large = (sf.MaximumLikelihood(f).fit(y) for f in ("weibull", "generalized_gamma"))
    >>> sf.likelihood_ratio_test(small, large).round(3)
                                  statistic  df  p_value
    weibull in generalized_gamma      0.482   1    0.488
    """
    small, large = unwrap(small)[0], unwrap(large)[0]
    names = small.family_.name, large.family_.name
    for model in (small, large):
        if model._model.penalty is not None:
            raise ValueError("The test needs maximum likelihood. Refit with l2_penalty=0.")
    if not same_data(small._likelihood, large._likelihood):
        raise ValueError("The models were fitted to different data. Fit both to the same rows.")
    df = large.n_params_ - small.n_params_
    if df <= 0 or not _is_nested(small, large):
        reason = (
            f"the first has {small.n_params_} free parameters and the second {large.n_params_}; "
            "give the smaller model first"
            if df <= 0
            else "the second cannot reproduce the first, with its family, covariates and limits"
        )
        raise ValueError(
            f"The {names[0]} model is not nested in the {names[1]} model: {reason}. Use compare "
            "for models that are not nested."
        )
    maxima = [_maximum(model) for model in (small, large)]
    if maxima[1] < maxima[0] - 1e-4:
        raise ValueError("The larger model fits worse, so its search stopped short. Refit it.")
    if {small.status_, large.status_} != {"converged"}:
        warn("A fit is not at an interior maximum; the p-value is only rough.")
    statistic = max(2 * (maxima[1] - maxima[0]), 0.0)
    row = {"statistic": statistic, "df": df, "p_value": float(chdtrc(df, statistic))}
    return pd.DataFrame(row, index=[" in ".join(names)])


def _maximum(model: LifetimeEstimator) -> float:
    if getattr(model, "_is_maximum", False):
        return model.log_likelihood_
    return float(maximize(model._likelihood).log_likelihood[0])


def same_data(first: Likelihood, second: Likelihood, weights: bool = True) -> bool:
    """The same rows in the same order; the order is free if the first has no covariates."""
    if first.data.n_rows != second.data.n_rows:
        return False
    fields = ("time", "upper", "entry", "cutoff", "removed", *(["weight"] if weights else []))
    tables = [np.array([each.data.full(name) for name in fields]) for each in (first, second)]
    if not first.model.has_covariates:
        tables = [table[:, np.lexsort(table)] for table in tables]
    return np.array_equal(tables[0], tables[1])


@quiet
def _is_nested(small: LifetimeEstimator, large: LifetimeEstimator) -> bool:
    """Fit `large` to a quadrature of `small`'s distributions, and see whether anything is lost."""
    inner, outer = small._likelihood, large._likelihood
    rows = _telling_rows(inner, outer)
    inner_X, outer_X = (None if each.X is None else each.X[rows] for each in (inner, outer))
    # Move off the estimate, which may lie in the larger model by chance.
    model, theta = inner.model, small._solution.theta
    nudge = 0.1 * np.minimum(model.unit(theta), 1) * np.cos(1 + 2.4 * np.arange(model.n_free))
    while model.out_of_range(theta + nudge, inner_X):
        nudge /= 2
    theta = np.clip(theta + nudge, model.lower, model.upper)
    nodes = rule()
    log_times = model.distribution(theta, inner_X)._nodes(nodes)
    times = np.exp(np.broadcast_to(log_times[0], (len(rows), len(nodes.log_weight)))).ravel()
    weights = np.tile(np.exp(nodes.log_weight), len(rows)) * 100
    data = Observations.of(times, times, weight=weights)

    def on_nodes(likelihood: Likelihood, X: Array | None) -> Likelihood:
        repeated = None if X is None else X.repeat(len(nodes.log_weight), axis=0)
        return Likelihood(likelihood.model, data, repeated, merge=False)

    found = maximize(on_nodes(outer, outer_X))
    loss = (on_nodes(inner, inner_X).value(theta) - found.log_likelihood)[0] / weights.sum()
    return bool(found.status[0] != NO_ESTIMATE and loss < 1e-9)


def _telling_rows(*likelihoods: Likelihood) -> Array:
    """A few rows whose covariates span those of all rows."""
    tables = [each.X for each in likelihoods if each.X is not None]
    if not tables:
        return np.zeros(1, int)
    X = np.hstack(tables)
    spaced = np.linspace(0, len(X) - 1, min(len(X), 60 + 3 * X.shape[1])).astype(int)
    return np.unique(np.concatenate([spaced, X.argmin(axis=0), X.argmax(axis=0)]))
