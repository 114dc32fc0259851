"""Reaching the survfit estimator inside a pipeline or a search."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from ...common import Array
from ...data.alignment import check_aligned
from ...data.forms import as_observations
from ...data.histories import by_unit
from ...data.observations import Observations
from ...data.paths import present
from ...data.tables import as_pandas
from ...fits.fit import ESTIMATES_ALONE, Fit
from ..base import LifetimeEstimator
from .inputs import are_swapped, check_lengths, names_by_input


def unwrap(model: Any, X: Any = None) -> tuple[LifetimeEstimator, Any]:
    """Return the fitted estimator at the end of `model`, and X after any transformers."""
    while not isinstance(model, LifetimeEstimator):
        if isinstance(model, Pipeline):
            X = model[:-1].transform(X) if X is not None and len(model) > 1 else X
            model = model[-1]
        elif isinstance(model, FrozenEstimator):
            model = model.estimator
        elif hasattr(model, "best_estimator_"):
            model = model.best_estimator_
        else:
            raise ValueError(
                "model must be a fitted survfit estimator, or a fitted Pipeline or search that "
                f"ends in one; got {type(model).__name__}."
            )
    model._check_fitted()
    return model, X


def fit_with_data(
    model: Any, y: Any, X: Any, sample_weight: Any = None
) -> tuple[Fit, Observations, Array | None]:
    """Return the fit, the checked data with a row a unit, and any covariates that it uses."""
    if are_swapped(as_pandas(X), as_pandas(y)):
        raise ValueError("The survival array came last. Here the order is (model, y, X).")
    check_aligned(X=X, y=y, sample_weight=sample_weight)  # before a transformer drops the index
    estimator, X = unwrap(model, X)
    data, values = as_observations(y, sample_weight), estimator._covariates(X)
    check_lengths(X, values, data)
    return estimator._fit, *by_unit(data, values if estimator._fit.model.has_covariates else None)


def fit_at(model: Any, X: Any = None) -> tuple[Fit, Array | None]:
    """Return the fit at the end of `model`, and X, if it is given, as that fit takes it."""
    estimator, X = unwrap(model, X)
    return estimator._fit, estimator._covariates_if_given(X)


def fit_of(model: Any) -> Fit:
    return unwrap(model)[0]._fit


def labelled(table: pd.DataFrame, *given: Any) -> pd.DataFrame:
    """Index `table` by the labels of the user's own rows, which its `row` column numbers."""
    for each in given:
        if isinstance(each, pd.Series | pd.DataFrame) and not each.index.equals(
            pd.RangeIndex(len(each))
        ):
            return table.set_axis(each.index[table["row"]])
    return table


def training_table(estimator: LifetimeEstimator) -> pd.DataFrame | None:
    """Return the training X with its categories restored; or None, for a learner or without X."""
    fit, levels = estimator._fit, vars(estimator).get("_levels", {})
    if not fit.model.has_covariates or fit.reliable_method() == ESTIMATES_ALONE:
        return None
    widths = [len(names) for names in names_by_input(estimator)]
    parts = np.split(present(fit.likelihood.X), np.cumsum(widths)[:-1], axis=1)
    columns = [
        np.array(levels[j], object)[(part @ np.arange(1, part.shape[1] + 1)).astype(int)]
        if j in levels
        else part[:, 0]
        for j, part in enumerate(parts)
    ]
    return pd.DataFrame(
        dict(zip(getattr(estimator, "feature_names_in_", range(len(parts))), columns))
    )
