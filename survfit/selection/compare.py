"""Ranking candidate models by an information criterion."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from ..common import check_choice
from ..estimators.base import LifetimeEstimator
from ..estimators.inputs import read_training_data, split_arguments
from ..estimators.maximum_likelihood import MaximumLikelihood
from ..estimators.naming import named_estimators
from ..estimators.unwrap import unwrap

CRITERIA = ("aic", "aicc", "bic")


def compare(
    X: Any,
    y: Any = None,
    candidates: Iterable[Any] | Mapping[str, Any] | None = None,
    criterion: str = "aic",
    *,
    sample_weight: Any = None,
) -> pd.DataFrame:
    """Fit several models to the same data and rank them.

    With k free parameters and n units, AIC = 2k - 2 log L, AICc = AIC + 2k(k + 1) / (n - k - 1)
    and BIC = k log n - 2 log L. `delta` is the distance from the best, and `weight` is
    exp(-delta / 2), scaled to sum to 1.

    Parameters
    ----------
    X, y
        As for ``fit``; ``compare(y)`` works.
    candidates : list or dict, optional
        Family names, families, estimators or pipelines; a dict names them. By default every
        family but the second forms.
    criterion : {"aic", "aicc", "bic"}, default "aic"
    sample_weight : array-like, optional

    Returns
    -------
    pandas.DataFrame
        By name, best first: `log_likelihood`, `n_params`, `aic`, `aicc`, `bic`, `delta`,
        `weight`, `status` and `message`. A candidate that cannot be fitted has the status
        ``"failed"``. `message` holds its error or its warnings.

    Examples
    --------
    >>> import survfit as sf
    >>> _, y = sf.load_dataset("fleet_weibull")
    >>> sf.compare(y, candidates=["lognormal", "weibull", "gamma"])["aic"].round(2).to_dict()
    {'weibull': 418.82, 'gamma': 421.56, 'lognormal': 425.24}
    """
    return fit_and_rank(X, y, candidates, criterion, sample_weight)[0]


def fit_and_rank(
    X: Any, y: Any, candidates: Any, criterion: str, sample_weight: Any
) -> tuple[pd.DataFrame, dict[str, Any], dict[str, list[Any]]]:
    """The ranking, the fitted models, and the warnings or error that each gave."""
    check_choice("criterion", criterion, CRITERIA)
    named = named_estimators(candidates)
    X, y = split_arguments(X, y)
    # Bad data are the caller's mistake, not a candidate's failure. A pipeline checks its own X.
    bare = any(isinstance(each, LifetimeEstimator) for each in named.values())
    read_training_data(MaximumLikelihood(), X if bare else None, y, sample_weight)
    rows, fitted = {}, {}
    notes: dict[str, list[Any]] = {}
    for name, estimator in named.items():
        rows[name] = {"log_likelihood": np.nan, "n_params": np.nan, "status": "failed"}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                fitted[name] = clone(estimator).fit(X, y, **_weights(estimator, sample_weight))
            except (ValueError, ArithmeticError) as error:
                notes[name] = [error]
            else:
                notes[name] = [each.message for each in caught]
                model = unwrap(fitted[name])[0]
                members = ("log_likelihood", "n_params", *CRITERIA, "status")
                rows[name] = {member: getattr(model, f"{member}_") for member in members}
        rows[name]["message"] = " ".join(map(str, notes[name]))
    columns = ["log_likelihood", "n_params", *CRITERIA, "delta", "weight", "status", "message"]
    table = pd.DataFrame.from_dict(rows, orient="index").reindex(columns=columns)
    table = table.sort_values(criterion, kind="stable").rename_axis("model")
    best = table[criterion].min()
    table["delta"] = (table[criterion] - best).mask(table[criterion] == best, 0.0)
    support = np.exp(-table["delta"] / 2).fillna(0.0)
    table["weight"] = support / max(support.sum(), 1.0)
    table.attrs["criterion"] = criterion
    return table, fitted, notes


def _weights(estimator: Any, sample_weight: Any) -> dict[str, Any]:
    if sample_weight is None:
        return {}
    prefix = f"{estimator.steps[-1][0]}__" if hasattr(estimator, "steps") else ""
    return {f"{prefix}sample_weight": sample_weight}
