"""Reading the X and y that estimators are given."""

import sys
from collections.abc import Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import issparse
from scipy.stats import CensoredData
from sklearn.base import clone
from sklearn.utils.validation import validate_data

from ...common import Array, quiet, some, warn
from ...data.alignment import check_aligned
from ...data.checks import refuse
from ...data.forms import as_observations, is_survival
from ...data.histories import by_unit
from ...data.labels import LABELS
from ...data.observations import FIELDS, Observations
from ...data.paths import by_stretch, every_row
from ...data.tables import as_pandas, coded, coded_names, find_levels
from ...families import Family, get_family
from ...fits.weights import Weights, as_sampled
from ...likelihood.distinct import with_distinct_rows
from ...likelihood.existence import aliased_slopes
from ...likelihood.kinds import make_objective
from ...likelihood.likelihood import Likelihood
from ...model import Covariates, Model
from ...model.links import is_link_with_columns
from .width import check_enough_rows, check_levels, check_width

#: Larger data sets are not sorted to settle a model, which saves time but keeps their rounding.
_MOST_ROWS_SORTED = 6000


def split_arguments(X: Any, y: Any, sample_weight: Any = None) -> tuple[Any, Any]:
    """Allow `fit(y)` beside `fit(X, y)` and `fit(None, y)`, and check that the rows line up."""
    X, y = as_pandas(X), as_pandas(y)
    if y is None:
        is_table = not isinstance(X, pd.DataFrame) and not is_lifetimes(X) and n_axes(X) != 1
        if X is None or is_table:
            raise ValueError("This estimator requires y to be passed, but the target y is None.")
        X, y = None, X
    elif are_swapped(X, y):
        raise ValueError("The survival array came first. The order is (X, y), or y alone.")
    check_aligned(X=X, y=y, sample_weight=sample_weight)
    return X, y


def is_lifetimes(value: Any) -> bool:
    return is_survival(value) or isinstance(value, CensoredData)


def are_swapped(X: Any, y: Any) -> bool:
    """Return whether X can only be meant as lifetimes, and y only as covariates."""
    if is_lifetimes(X) or is_lifetimes(y) or X is None or y is None:
        return is_lifetimes(X) and not is_lifetimes(y)
    X_has_time, y_has_time = ("time" in getattr(each, "columns", ()) for each in (X, y))
    return not y_has_time and n_axes(y) == 2 and (X_has_time or n_axes(X) == 1)


def n_axes(value: Any) -> int:
    return value.ndim if hasattr(value, "ndim") else np.asarray(value).ndim


def n_rows_without_columns(X: Any) -> int | None:
    """Return the length of an X without covariates, such as an (n, 0) table; otherwise None."""
    shape: Any = getattr(X, "shape", ())
    return shape[0] if is_survival(X) or (len(shape) == 2 and shape[1] == 0) else None


def read_covariates(estimator: Any, X: Any, reset: bool) -> Any:
    """Return X as floats, or None if it has no columns.

    With `reset` the estimator notes the column names and category levels; without it, X is checked
    against them. Sparse matrices and missing values pass only if the estimator takes them.
    """
    X = as_pandas(X)
    if reset and isinstance(X, pd.DataFrame) and (found := find_levels(X)):
        is_penalized = estimator._takes_wide or bool(getattr(estimator, "l2_penalty", 0))
        check_levels(X.columns, found, len(X), is_penalized)
        estimator._levels = found
    if reset and not estimator._takes_wide and getattr(X, "ndim", 0) == 2:
        levels = vars(estimator).get("_levels", {}).values()
        check_width(X.shape[1] + sum(len(each) - 2 for each in levels))
    if not issparse(X):
        return read_table(estimator, X, reset, estimator._takes_missing)
    if "_levels" in vars(estimator) or not estimator._takes_sparse or not np.isfinite(X.sum()):
        return read_table(estimator, X.toarray(), reset, estimator._takes_missing)
    return validate_data(estimator, X, reset=reset, dtype=np.float64, accept_sparse="csr")


def read_table(estimator: Any, X: Any, reset: bool, allow_missing: bool = False) -> Any:
    """Return a dense X as floats, with 0/1 columns for the categories that the estimator knows."""
    X, levels = as_pandas(X), vars(estimator).get("_levels", {})
    if X is None or n_rows_without_columns(X) is not None:
        if reset:
            estimator.n_features_in_ = 0
            estimator.__dict__.pop("feature_names_in_", None)
        return None
    labels = getattr(X, "columns", None)
    if levels or (labels is not None and any(each.kind not in "biuf" for each in X.dtypes)):
        validate_data(estimator, X, reset=reset, skip_check_array=True)
        values = coded(pd.DataFrame(X), levels, allow_missing)
        labels = column_names(estimator, values)
    else:
        if labels is None:
            _check_no_text(X)
        options = {"dtype": np.float64, "ensure_all_finite": False, "order": "C"}
        values = validate_data(estimator, X, reset=reset, copy=reset, **options)
    if not np.isfinite(values).all():
        _check_finite(values, labels, allow_missing)
    return values


def _check_no_text(X: Any) -> None:
    """Refuse text in an array. Categories need a table, whose columns each have their own type."""
    cells = X if isinstance(X, np.ndarray) else np.asarray(X, dtype=object)
    if cells.ndim != 2 or cells.dtype.kind not in "OUT":
        return
    for j, column in enumerate(cells.astype(object).T):
        is_text = np.array([isinstance(cell, str) for cell in column], bool)
        is_text[is_text] = pd.isna(pd.to_numeric(column[is_text], errors="coerce"))
        if some(is_text):
            remedy = "an array must hold numbers. For categories, pass X as a DataFrame"
            refuse(f"X column {j}", is_text, column, remedy)


def _check_finite(values: Array, labels: Any, allow_missing: bool) -> None:
    """Refuse the first column of X with an infinite value, or a missing one if not allowed."""
    if some(bad := np.isinf(values) if allow_missing else ~np.isfinite(values)):
        j = int(np.argwhere(bad)[0, 1])
        remedy = "covariates must not be NaN or inf. Impute it, or leave the row out yourself"
        refuse(f"X column {j if labels is None else labels[j]!r}", bad[:, j], values[:, j], remedy)


def check_lengths(given: Any, X: Array | None, data: Observations) -> None:
    n_rows = (
        X.shape[0] if X is not None else None if given is None else n_rows_without_columns(given)
    )
    if n_rows is not None and n_rows != data.n_rows:
        raise ValueError(f"Lengths differ: X has {n_rows} rows but y has {data.n_rows}.")


def column_names(estimator: Any, X: Array | None) -> list[str]:
    return [] if X is None else [name for names in names_by_input(estimator) for name in names]


def input_names(estimator: Any) -> list[str]:
    if hasattr(estimator, "feature_names_in_"):
        return list(estimator.feature_names_in_)
    return [f"x{j}" for j in range(estimator.n_features_in_)]


def names_by_input(estimator: Any) -> list[list[str]]:
    """Return, for each column of the user's X, the names of the model's columns that code it."""
    return coded_names(input_names(estimator), vars(estimator).get("_levels", {}))


def slopes_for_caller(estimator: Any, slopes: Array) -> Array:
    """Return `coef_` in the shape that whoever asked for it expects.

    Users get a slope for each level of a category. scikit-learn's selectors need one value for
    each column of the user's table, and have no other way to ask, so they get its largest slope.
    """
    caller = sys._getframe(2).f_globals.get("__name__", "")
    if not caller.startswith("sklearn.feature_selection"):
        return slopes
    ends = np.cumsum([len(names) for names in names_by_input(estimator)])[:-1]
    return np.array([max(each, key=abs, default=0.0) for each in np.split(slopes, ends)])


def read_training_data(
    estimator: Any, X: Any, y: Any, sample_weight: Any
) -> tuple[Observations, Array | None]:
    is_alone, (X, y) = y is None, split_arguments(X, y, sample_weight)
    if isinstance(y, CensoredData) and (X is not None or sample_weight is not None):
        raise ValueError(
            "CensoredData does not keep the order of its rows, so they cannot be matched with X or "
            "sample_weight. Use make_survival."
        )
    covariates = read_covariates(estimator, X, reset=True)
    data = as_observations(y, sample_weight)
    if is_alone and (unused := [c for c in getattr(y, "columns", ()) if c not in FIELDS + LABELS]):
        warn(
            f"The columns {unused} are not used as covariates. To use them, call "
            "fit(table[columns], table); to leave them out without this warning, fit(None, table)."
        )
    check_lengths(X, covariates, data)
    if not some(data.weight):
        raise ValueError("Every row has a count of 0, so there is nothing to fit.")
    return data, covariates


class Problem(NamedTuple):
    """The checked arguments of `fit`: the data, the covariates, their names and the weights."""

    data: Observations
    X: Array | None
    names: list[str]
    weights: Weights = Weights()


def read_problem(estimator: Any, X: Any, y: Any, sample_weight: Any) -> Problem:
    """Check the arguments of `fit`, join the rows of each unit, and interpret the weights."""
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
    """Return the estimator's arguments that shape the model, except those at their defaults."""
    given = vars(estimator)
    options = {k: given[k] for k in ("links", "fixed", "bounds") if given.get(k) is not None}
    options |= estimator._implied_options()
    if "_levels" in given and isinstance(options.get("links"), Mapping):
        options["links"] = {k: _on_levels(estimator, v) for k, v in options["links"].items()}
    penalty = given.get("l2_penalty", 0.0)
    is_default = isinstance(penalty, float) and not penalty
    return options if is_default else options | {"l2_penalty": penalty}


def _on_levels(estimator: Any, link: Any) -> Any:
    """Return the link with each categorical column replaced by the 0/1 columns of its levels."""
    if not is_link_with_columns(link):
        return link
    names = names_by_input(estimator)
    meaning: dict[Any, Any] = dict([*zip(input_names(estimator), names), *enumerate(names)])
    chosen: Any = [link[1]] if isinstance(link[1], str | Integral) else link[1]
    return link[0], [name for each in chosen for name in meaning.get(each, [each])]


def warn_of_unused_columns(estimator: Any) -> None:
    """Warn of columns of X that `links` leaves out, since they then have no effect."""
    model = estimator._fit.model
    if not model.options.get("links"):
        return
    used = {model.covariates.names[j] for block in model.blocks for j in block.columns}
    coded = zip(input_names(estimator), names_by_input(estimator))
    if unused := [name for name, columns in coded if columns and used.isdisjoint(columns)]:
        shown = ", ".join(map(repr, unused[:10])) + (", ..." if len(unused) > 10 else "")
        warn(
            f"links does not use {shown} of X, so the fit ignores "
            f"{'that column' if len(unused) == 1 else 'those columns'}. Name every column in "
            "links, or leave out of X those that should have no effect."
        )


def without_aliases(likelihood: Likelihood) -> Likelihood:
    """Hold at 0 the slope of each column that is a combination of earlier ones, and warn."""
    check_enough_rows(likelihood)
    if not (aliased := aliased_slopes(likelihood)):
        return likelihood
    shown = ", ".join(aliased[:10]) + (", ..." if len(aliased) > 10 else "")
    warn(
        f"{shown} {'is' if len(aliased) == 1 else 'are'} held at 0: such a column is constant, or "
        "a combination of earlier ones, so the data cannot tell its effect from theirs."
    )
    fixed = dict(likelihood.model.options.get("fixed", {})) | dict.fromkeys(aliased, 0.0)
    return make_objective(likelihood.model.changed(fixed=fixed), likelihood.data, likelihood.X)


@quiet
def build_likelihood(
    family: str | Family, options: dict[str, Any], problem: Problem, merge: bool | None = None
) -> Likelihood:
    """Settle the model on these data, with its knots and scaling, and return its likelihood."""
    data, X, names, _ = problem
    X = X if names else None  # A category with one level leaves no column.
    likelihood = make_objective(_settled_model(family, options, data, X, names), data, X, merge)
    model = likelihood.model
    if model.has_components and model.has_covariates and data.n_rows <= _MOST_ROWS_SORTED:
        # A search among many maxima can turn on the last digit of a column's mean, which depends
        # on the order of the rows. So such a model is settled on the sorted and merged rows.
        distinct = with_distinct_rows(likelihood)
        model = _settled_model(family, options, distinct.data, distinct.X, names)
        return make_objective(model, data, X, merge)
    return likelihood


def _settled_model(
    family: str | Family, options: dict[str, Any], data: Observations, X: Any, names: list[str]
) -> Model:
    """Return the model with its knots, age scale and scaling of X taken from these rows."""
    settled, scale = get_family(family)._for_data(data)
    if X is None:
        return Model(settled, scale=scale, **options)
    covariates = Covariates(every_row(X), names, by_stretch(X, data.units.mean(axis=0)))
    return Model(settled, covariates, scale, **options)


def kept_family(family: str | Family) -> str | Family:
    """Return a copy of the `family` argument, which a later `set_params` cannot change."""
    return clone(family) if hasattr(family, "set_params") else family
