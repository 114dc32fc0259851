"""Reading the X and y that estimators are given."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import validate_data

from ...common import Array, quiet, some
from ...data.alignment import check_aligned
from ...data.checks import as_numbers, refuse
from ...data.forms import as_observations, is_survival
from ...data.histories import by_unit
from ...data.observations import Observations
from ...data.paths import Paths, every_row
from ...families import Family, get_family
from ...fits.weights import Weights, as_sampled
from ...likelihood.likelihood import Likelihood
from ...model import Covariates, Model


def split_arguments(X: Any, y: Any, sample_weight: Any = None) -> tuple[Any, Any]:
    """Allow `fit(y)` beside `fit(X, y)` and `fit(None, y)`, and check that the rows line up."""
    if y is None:
        is_table = not isinstance(X, pd.DataFrame) and not is_survival(X) and n_axes(X) != 1
        if X is None or is_table:
            raise ValueError("This estimator requires y to be passed, but the target y is None.")
        X, y = None, X
    elif is_survival(X) and not is_survival(y):
        raise ValueError("The survival array came first. The order is (X, y), or y alone.")
    check_aligned(X=X, y=y, sample_weight=sample_weight)
    return X, y


def n_axes(value: Any) -> int:
    return value.ndim if hasattr(value, "ndim") else np.asarray(value).ndim


def n_rows_without_columns(X: Any) -> int | None:
    """The length of an X that holds no covariates, such as an (n, 0) table; None if it has some."""
    shape: Any = getattr(X, "shape", ())
    return shape[0] if is_survival(X) or (len(shape) == 2 and shape[1] == 0) else None


def read_covariates(estimator: Any, X: Any, reset: bool) -> Array | None:
    """X as finite floats, or None if it has no columns. Sets or checks the column names."""
    if X is None or n_rows_without_columns(X) is not None:
        if reset:
            estimator.n_features_in_ = 0
            estimator.__dict__.pop("feature_names_in_", None)
        return None
    labels = list(X.columns) if isinstance(X, pd.DataFrame) else None
    for j, label in enumerate(labels or ()):
        column = X.iloc[:, j]
        if column.dtype.kind not in "biuf":
            remedy = (
                "covariates must be numbers. Encode categories with OneHotEncoder(drop='first')"
            )
            as_numbers(f"X column {label!r}", column, remedy)
    values = validate_data(
        estimator, X, reset=reset, dtype=np.float64, ensure_all_finite=False, order="C", copy=reset
    )
    if not np.isfinite(values).all():
        bad = ~np.isfinite(values)
        j = int(np.argwhere(bad)[0, 1])
        remedy = "covariates must not be NaN or inf. Impute it, or leave the row out yourself"
        refuse(f"X column {j if labels is None else labels[j]!r}", bad[:, j], values[:, j], remedy)
    return values


def check_lengths(given: Any, X: Array | None, data: Observations) -> None:
    n_rows = len(X) if X is not None else None if given is None else n_rows_without_columns(given)
    if n_rows is not None and n_rows != data.n_rows:
        raise ValueError(f"Lengths differ: X has {n_rows} rows but y has {data.n_rows}.")


def column_names(estimator: Any, X: Array | None) -> list[str]:
    if hasattr(estimator, "feature_names_in_"):
        return list(estimator.feature_names_in_)
    return [] if X is None else [f"x{j}" for j in range(X.shape[1])]


def read_training_data(
    estimator: Any, X: Any, y: Any, sample_weight: Any
) -> tuple[Observations, Array | None]:
    X, y = split_arguments(X, y, sample_weight)
    covariates = read_covariates(estimator, X, reset=True)
    data = as_observations(y, sample_weight)
    check_lengths(X, covariates, data)
    if not some(data.weight):
        raise ValueError("Every row has a count of 0, so there is nothing to fit.")
    return data, covariates


class Problem(NamedTuple):
    """What `fit` was given, checked."""

    data: Observations
    X: Array | None
    names: list[str]
    weights: Weights = Weights()


def read_problem(estimator: Any, X: Any, y: Any, sample_weight: Any) -> Problem:
    data, covariates = read_training_data(estimator, X, y, sample_weight)
    names, weights = column_names(estimator, covariates), Weights()
    data, covariates = by_unit(data, covariates)
    if sample_weight is not None:
        counts, sampling = as_observations(split_arguments(X, y)[1]).weight, None
        counts = counts if data.origin is None or counts.size == 1 else counts[:, data.origin[0]]
        if getattr(estimator, "covariance", None) == "sandwich":
            data, sampling = as_sampled(data, counts)
        weights = Weights(counts, sampling)
    return Problem(data, covariates, names, weights)


def model_options(estimator: Any) -> dict[str, Any]:
    """The arguments that shape the model, if they are not at their defaults."""
    given = vars(estimator)
    options = {k: given[k] for k in ("links", "fixed", "bounds") if given.get(k) is not None}
    penalty = given.get("l2_penalty", 0.0)
    is_default = isinstance(penalty, float) and not penalty
    return options if is_default else options | {"l2_penalty": penalty}


@quiet
def build_likelihood(
    family: str | Family, options: dict[str, Any], problem: Problem, merge: bool | None = None
) -> Likelihood:
    data, X, names, _ = problem
    settled, scale = get_family(family)._for_data(data)
    if X is None:
        return Likelihood(Model(settled, scale=scale, **options), data, X, merge)
    weight = data.units.mean(axis=0)
    if isinstance(X, Paths):
        weight = np.broadcast_to(weight, len(X)).repeat(X.size)
    covariates = Covariates(every_row(X), names, weight)
    return Likelihood(Model(settled, covariates, scale, **options), data, X, merge)


def kept_family(family: str | Family) -> str | Family:
    """The argument as it is now: `set_params` may change a composed family later."""
    return clone(family) if hasattr(family, "set_params") else family
