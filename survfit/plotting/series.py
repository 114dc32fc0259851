"""Turning a plot's arguments into its curves: one for each model, row of X, group or cause."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from ..common import Array, NoEstimateError, suggestion, warn
from ..data.labels import label_text, positions_in
from ..data.observations import Observations
from ..data.paths import changes_with_age, present
from ..estimators.plumbing.inputs import names_by_input
from ..estimators.plumbing.unwrap import fit_at, fit_of, training_table, unwrap
from ..fits.averaged import AveragedFit
from ..fits.fit import Fit
from ..fits.nonparametric import NonparametricFit, refuse_family
from ..prediction.column_effects import column_label
from ..selection.judged import fits_length_of_y
from .evidence import DataAlone, Evidence

MOST_CURVES = 12
#: A group's curve is averaged over at most this many rows of X.
_MOST_AVERAGED = 100
_AT_MEAN = "at the mean of X"
_NO_ONE_GROUP = (
    "so a unit is in no one group. Group by something that stays the same, or pass rows of X to "
    "draw the lives at steady values."
)


def gather(model: Any, X: Any, by: Any, label: Any) -> list[Evidence]:
    """Return the named curves that these arguments of `plot_fit` ask for."""
    if isinstance(model, Mapping | list | tuple):
        found = _curves_by_model(model, X, by)
    elif by is None:
        found = _curves_by_row(model, X)
    elif isinstance(by, str) and by == "cause":
        found = _curves_by_cause(model, X)
    else:
        found = _curves_by_group(model, X, by)
    names = [] if label is None else [label] if isinstance(label, str) else list(label)
    if len(names) == 1 < len(found):
        names = [f"{names[0]}, {each.name}" for each in found]
    if len(names) not in (0, len(found)) or not found:
        raise ValueError(f"There are {len(found)} curves to draw, and {len(names)} labels.")
    for each, name in zip(found, names):
        each.name = name
    return found


def single(model: Any, X: Any = None) -> Evidence:
    """Return one curve with all the model's data, moved to the row X or else to the mean row."""
    fit, row = fit_at(model, X)
    if isinstance(fit, NonparametricFit):
        refuse_family()
    name = _name_of(fit)
    if not fit.model.has_covariates:
        return Evidence(fit, name, fit.data)
    if row is None:
        return Evidence.moved(fit, f"{name} {_AT_MEAN}", fit.model.covariates.mean[None])
    if len(row) != 1:
        raise ValueError(f"X is the one row to draw the model at; got {len(row)} rows.")
    return Evidence.moved(fit, f"{name} at {row_names(X)[0]}", row)


def _name_of(fit: Fit) -> str:
    return "model average" if isinstance(fit, AveragedFit) else fit.model.family.name


def row_names(X: Any) -> list[str]:
    """Name each row by its values in the first three columns that vary, as in "volts = 5"."""
    table = pd.DataFrame(X)
    varying = table.loc[:, table.nunique() > 1] if table.nunique().max() > 1 else table

    def cell(name: Any, value: Any) -> str:
        shown = f"{value:.4g}" if isinstance(value, float) else value
        return f"{column_label(name)} = {shown}"

    rows, more = varying.iloc[:, :3].to_dict("records"), ", ..." * (varying.shape[1] > 3)
    return [", ".join(cell(*each) for each in row.items()) + more for row in rows]


def _curves_by_model(models: Any, X: Any, by: Any) -> list[Evidence]:
    """Return the curves of several models, and mark them if they all have the same data."""
    found: list[Evidence] = []
    for name, model in models.items() if isinstance(models, Mapping) else enumerate(models):
        own = gather(model, X, by, None)
        stem = name if isinstance(models, Mapping) else _name_among(model, models)
        for each in own:
            alone = f"{stem} {_AT_MEAN}" if X is None and each.is_moved else stem
            each.name = alone if len(own) == 1 else f"{stem}, {each.name}"
        found += own
    if len(found) > 1 and all(_have_same_data(found[0], each) for each in found):
        for each in found:
            each.is_shared = True
    return found


def _name_among(model: Any, models: Any) -> str:
    """Name a model by its family, and also by its estimator if the models differ in that."""
    fit, fits = fit_of(model), [fit_of(each) for each in models]
    if isinstance(fit, NonparametricFit):
        return _name_of(fit)
    is_mixed = len({each.estimator for each in fits if isinstance(each, Fit)}) > 1
    return _name_of(fit) + f" ({fit.estimator})" * is_mixed


def _have_same_data(one: Evidence, other: Evidence) -> bool:
    """Return whether two curves have the same nonparametric estimate, so it is drawn once."""
    has_same_ages = np.array_equal(one.ages, other.ages)
    return has_same_ages and np.array_equal(one.estimate.cdf, other.estimate.cdf)


def _curves_by_row(model: Any, X: Any) -> list[Evidence]:
    """Return a curve for each distinct row of X, with the training units that have that row.

    If the training covariates are continuous, a single row gets all the data, moved to it by the
    model, and several rows get no data.
    """
    fit, rows = fit_at(model, X)
    if isinstance(fit, NonparametricFit):
        return [DataAlone(fit, _name_of(fit))]
    if rows is None or not fit.model.has_covariates:
        return [single(model)]
    first = np.unique(rows, axis=0, return_index=True)[1]
    if len(first) > MOST_CURVES:
        raise ValueError(
            f"X has {len(first)} different rows, and a plot holds {MOST_CURVES} curves. Give fewer "
            "rows, or group them with by=."
        )
    own = fit.likelihood.X
    has_levels = not changes_with_age(own) and len(np.unique(own, axis=0)) <= 3 * MOST_CURVES  # type: ignore[arg-type]
    if len(first) == 1 and not has_levels:
        return [Evidence.moved(fit, f"{_name_of(fit)} at {row_names(X)[0]}", rows[:1])]
    shown = pd.DataFrame(X).iloc[first].set_axis(first)
    shown = shown.sort_values(list(shown.columns)) if len(first) < len(rows) else shown.sort_index()
    found = []
    for k, name in zip(shown.index, row_names(shown)):
        units = np.flatnonzero(np.isclose(own, rows[k], 1e-9, 0).all(axis=1) if has_levels else [])  # type: ignore[arg-type]
        data = fit.data.rows(units) if len(units) else None
        found.append(Evidence(fit, name, data, rows[k, None]))
    return found


def _curves_by_cause(model: Any, X: Any) -> list[Evidence]:
    """Return a curve for the lifetime that each cause would give if it acted alone."""
    fit = fit_of(model)
    if not fit.model.causes:
        raise ValueError(
            "by='cause' needs a family such as 'competing_risks(weibull)', and causes."
        )
    found = []
    for curve in _curves_by_row(model, X):
        for k, cause in enumerate(fit.model.causes):
            own = None if curve.is_moved else curve.data
            data = None if own is None else _censor_other_causes(own, fit, k)
            name = cause if curve.rows is None else f"{cause}, {curve.name}"
            found.append(Evidence(fit, name, data, curve.rows, k))
    return found


def _censor_other_causes(data: Observations, fit: Fit, cause: int) -> Observations:
    """Return the data with the failures from all but this cause as right-censored units."""
    is_own = positions_in(fit.model.causes, data.full("cause")) == cause
    time = np.where(is_own, data.time, np.maximum(data.time, data.entry))
    return replace(data, time=time, upper=np.where(is_own, data.upper, np.inf), cause=None)


def _curves_by_group(model: Any, X: Any, by: Any) -> list[Evidence]:
    """Return a curve for each group in `by`, with the data of its units.

    A model with covariates is averaged over the group. One without is fitted to the group alone.
    """
    fit, labels = fit_of(model), _group_labels(model, X, by)
    which, groups = pd.factorize(labels, sort=True)
    if (which < 0).any() or len(groups) > MOST_CURVES:
        raise ValueError(f"by needs a label in every row, and at most {MOST_CURVES} groups.")
    found = []
    for k, group in enumerate(groups):
        units = np.flatnonzero(which == k)
        name = (f"{labels.name} = " if labels.name is not None else "") + label_text(group)
        if fit.model.has_covariates:
            own, data = fit.likelihood.X[units], fit.data.rows(units)  # type: ignore[index]
            n_units = data.full("weight") * (1 + data.full("removed"))
            rows = _representative_rows(present(own), n_units)
            histories = own if changes_with_age(own) and own.size.max() > 1 else None
            found.append(Evidence(fit, name, data, rows, histories=histories))
        else:
            found.append(_fit_to_group(model, name, fit.data.rows(units)))
    return found


def _group_labels(model: Any, X: Any, by: Any) -> pd.Series:
    """Return the group of each row of the fit's data, from a column name or a list of labels."""
    estimator = unwrap(model)[0]
    fit, data = estimator._fit, estimator._fit.data
    if np.ndim(by) == 0:
        table = pd.DataFrame(training_table(estimator) if X is None else X)
        if by not in table.columns:
            hint = suggestion(by, table.columns) if table.shape[1] else ""
            raise ValueError(f"There is no column {by!r}. Give by as a label for each row. {hint}")
        if column_changes(estimator, by):  # Its last value depends on how long a unit lived.
            raise ValueError(f"by={by!r} changes within a unit, {_NO_ONE_GROUP}")
        if X is None:
            return table[by]
        by = table[by]
    labels, rows = pd.Series(by), data.rows_of_y(np.arange(data.n_rows))
    if not fits_length_of_y(data, len(labels)):
        raise ValueError(f"by has {len(labels)} rows, but the model's y had {rows.max() + 1}.")
    if fit.model.has_covariates and labels_change(labels, rows, fit.likelihood.X):
        raise ValueError(f"The labels in by change within a unit, {_NO_ONE_GROUP}")
    return labels.iloc[rows]


def labels_change(labels: pd.Series, rows: Array, X: Any) -> bool:
    """Return whether labels for the rows of y are seen to change within a unit's history.

    `rows` holds one row of y for each unit. A unit has at least one row of y for each period of
    steady covariates, so a label that never changes must occur at least that often.
    """
    if not changes_with_age(X):
        return False
    needed = pd.Series(X.size).groupby(labels.iloc[rows].to_numpy()).sum()
    return bool((labels.value_counts().reindex(needed.index) < needed).any())


def column_changes(estimator: Any, column: Any) -> bool:
    """Return whether this column of the estimator's training X changes within some unit."""
    fit = estimator._fit
    if not fit.model.has_covariates or not changes_with_age(X := fit.likelihood.X):
        return False
    by_input, names = names_by_input(estimator), fit.model.covariates.names
    coded = dict(zip(getattr(estimator, "feature_names_in_", range(len(by_input))), by_input))
    return any(X.changing[names.index(name)] for name in coded.get(column, ()))


def _representative_rows(rows: Array, weight: Array) -> Array:
    """Return a systematic sample of a group's rows of X, over which to average its curve."""
    if (rows == rows[0]).all():
        return rows[:1]
    order = np.lexsort(rows.T)
    count = min(_MOST_AVERAGED, max(round(weight.sum()), 2))
    marks = (np.arange(count) + 0.5) / count * weight.sum()
    return rows[order[np.searchsorted(np.cumsum(weight[order]), marks)]]


def _fit_to_group(model: Any, name: str, data: Observations) -> Evidence:
    """Fit the model to one group's data, since without covariates it cannot tell groups apart."""
    y = replace(data, weight=np.ones((1, 1)), unit_id=None).to_array()
    try:
        fit = clone(unwrap(model)[0]).fit(y, sample_weight=data.full("weight"))._fit
    except NoEstimateError as error:
        warn(f"The group {name} is drawn without a fit. {error}")
        return Evidence(None, f"{name} (no fit)", data)
    if isinstance(fit, NonparametricFit):
        return DataAlone(fit, name)
    return Evidence(fit, name, fit.data)
