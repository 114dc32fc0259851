"""Recovering the X that a pipeline was fitted to, by undoing its transformers."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import Pipeline

from ...common import collect_warnings
from ...data.paths import present
from .unwrap import fit_at, training_table, unwrap


def raw_table(model: Any) -> pd.DataFrame | None:
    """Return the training X before any transformer, or None if a step cannot be undone."""
    estimator = unwrap(model)[0]
    pipeline, table = getattr(model, "best_estimator_", model), training_table(estimator)
    if table is None or not isinstance(pipeline, Pipeline):
        return None
    try:
        with collect_warnings():
            raw = _undo(pipeline[:-1], table)
            again: Any = fit_at(model, as_fitted(raw))[1]
        # A step may claim an inverse that is none, as FunctionTransformer does by default.
        return raw if np.allclose(again, present(estimator._fit.likelihood.X)) else None
    except (AttributeError, KeyError, IndexError, TypeError, ValueError):
        return None


def as_fitted(rows: pd.DataFrame) -> Any:
    """Return the rows as an array if their columns have no names, since the model saw an array."""
    return rows if all(isinstance(name, str) for name in rows.columns) else rows.to_numpy()


def _undo(step: Any, table: pd.DataFrame) -> pd.DataFrame:
    """Return the table that a fitted transformer, or a pipeline of them, turned into `table`."""
    if step is None or isinstance(step, str):  # "passthrough"
        return table
    if isinstance(step, Pipeline):
        for _, inner in reversed(step.steps):
            table = _undo(inner, table)
        return table
    names = getattr(step, "feature_names_in_", None)
    if isinstance(step, ColumnTransformer):
        inputs = pd.Index(range(step.n_features_in_) if names is None else names)
        parts = []
        for name, inner, columns in step.transformers_:
            if (made := table.iloc[:, step.output_indices_[name]]).shape[1]:
                chosen = np.atleast_1d(columns)
                labels = chosen if chosen.dtype.kind in "OU" else inputs[chosen]
                parts.append(_undo(inner, made).set_axis(labels, axis=1))
        # A column that the transformer dropped has no effect, so any value can stand for it.
        return pd.concat(parts, axis=1).reindex(columns=inputs, fill_value=0.0)
    if hasattr(step, "_invert"):
        values = step._invert(table.to_numpy(float))
    else:
        values = step.inverse_transform(as_fitted(table))
    raw = pd.DataFrame(np.asarray(values), columns=names).infer_objects()
    # Undoing a step leaves rounding errors, which would show as 84.99999999.
    return raw.apply(lambda column: column.round(9) if column.dtype.kind == "f" else column)
