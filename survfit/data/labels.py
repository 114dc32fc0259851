"""The fields that hold labels: `cause`, `unit_id` and `cluster`.

A column of labels is all numbers, with NaN for a missing one, or all text, with "" for that.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..common import Array, some

LABELS = ("cause", "unit_id", "cluster")


def as_labels(field: str, values: Any) -> Array:
    """Return `values` as a new column of numbers or of text."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(values), None, values.data)  # type: ignore[call-overload]
    # NumPy would turn a NaN in a list of strings into the text "nan".
    array = np.array(values, object if isinstance(values, list | tuple) else None)
    array = array[:, 0] if array.shape[1:] == (1,) else array
    if array.ndim > 1:
        raise ValueError(f"{field} must have one value a row; got shape {array.shape}.")
    if array.dtype.kind in "iufU":
        return array
    codes, distinct = pd.factorize(array.ravel())
    kind = pd.api.types.infer_dtype(distinct)
    if kind == "integer" and (codes >= 0).all():
        return np.array(distinct.tolist())[codes].reshape(array.shape)
    if kind in ("integer", "floating", "mixed-integer-float"):
        return np.append(distinct.astype(float), np.nan)[codes].reshape(array.shape)
    return np.array([*map(label_text, distinct), ""])[codes].reshape(array.shape)


def label_text(label: Any) -> str:
    """Return a label as it appears in names and messages, where 1, 1.0 and "1" are the same."""
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return str(int(label))
    return label.decode() if isinstance(label, bytes) else str(label)


def is_missing(labels: Array) -> Array:
    return labels == "" if labels.dtype.kind == "U" else np.isnan(labels)


def blanked(labels: Array, where: Array) -> Array:
    """Return the labels with those that `where` marks set to missing."""
    return np.where(where, "" if labels.dtype.kind == "U" else np.nan, labels)


def distinct_labels(labels: Array) -> list[str]:
    """Return the distinct labels that are not missing, sorted and as text."""
    return [
        label_text(each) for each in np.sort(np.asarray(pd.unique(labels[~is_missing(labels)])))
    ]


def positions_in(causes: Sequence[str], labels: Array) -> Array:
    """Return the position of each label among `causes`, or -1 where it is missing."""
    positions = np.full(labels.shape, -1)
    for k, cause in enumerate(causes):
        positions[labels == (cause if labels.dtype.kind == "U" else _as_number(cause))] = k
    if some(unknown := (positions < 0) & ~is_missing(labels)):
        raise ValueError(
            f"cause has the label {label_text(labels[unknown][0])!r}, but the model's causes are "
            f"{list(causes)}. Give CompetingRisks a family for each cause."
        )
    return positions


def _as_number(text: str) -> float:
    """Convert a cause's name for comparison with numeric labels. A word becomes NaN."""
    try:
        return float(text)
    except ValueError:
        return np.nan
