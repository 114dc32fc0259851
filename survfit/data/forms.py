"""Convert every accepted form of `y` to checked observations."""

from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import CensoredData
from sklearn.exceptions import DataConversionWarning

from ..common import Array, some, warn
from .checks import as_weights, check_observations
from .labels import LABELS
from .observations import DTYPE, FIELDS, Observations
from .survival import check_event_matches, from_columns
from .tables import as_pandas

#: Usual column names for each field, in lower case with underscores.
ALIASES = {
    "time": (
        "duration",
        "durations",
        "lifetime",
        "failure_time",
        "survival_time",
        "time_to_failure",
        "ttf",
        "lower",
        "lower_bound",
        "stop",
    ),
    "event": (
        "status",
        "events",
        "failed",
        "failure",
        "observed",
        "event_observed",
        "dead",
        "death",
        "died",
        "delta",
    ),
    "upper": ("upper_bound", "time_upper", "time2"),
    "entry": ("entry_age", "entry_time", "left_truncation", "truncation", "start"),
    "cutoff": ("cut_off", "right_truncation"),
    "removed": ("withdrawn", "removals"),
    "count": ("counts", "qty", "quantity", "freq"),
    "follow_up": ("followup",),
}
#: Rows are copied in blocks of this size, which fit in the processor's cache.
_BLOCK = 8192


def is_survival(value: Any) -> bool:
    """Return whether `value` is a structured array, which can only be meant as `y`."""
    return isinstance(value, np.ndarray) and value.dtype.names is not None


def as_observations(y: Any, sample_weight: Any = None) -> Observations:
    """Check any accepted form of `y` and copy it into columns."""
    y = as_pandas(y)
    if is_survival(y):
        data = _from_structured(y)
    elif isinstance(y, CensoredData):
        data = _from_scipy(y)
    elif isinstance(y, pd.DataFrame):
        data = _from_named({name: y[name] for name in y.columns})
    else:
        times = np.asarray(y) if hasattr(y, "__array__") and not hasattr(y, "ndim") else y
        shape = np.shape(times)
        if len(shape) != 1 and shape[1:] != (1,):
            raise ValueError(
                "y must be a survival array (see make_survival), a DataFrame with a 'time' "
                f"column or a 1d array of failure times; got shape {shape}."
            )
        if len(shape) == 2:
            warn(
                "A column-vector y was passed when a 1d array was expected.", DataConversionWarning
            )
        data = from_columns({"time": times})
    if sample_weight is not None:
        data = data.weighted(data.weight * as_weights(sample_weight, data.n_rows))
    return data


def as_survival(y: Any) -> Array:
    """Return any accepted form of `y` as a new, checked survival array."""
    return as_observations(y).to_array()


def _from_scipy(y: Any) -> Observations:
    """Convert SciPy's CensoredData, through its private arrays since it has no public ones."""
    ends = [
        (y._uncensored, y._uncensored),
        (0 * y._left, y._left),
        (y._right, np.full(len(y._right), np.inf)),
        y._interval.T,
    ]
    return from_columns(dict(zip(("time", "upper"), np.hstack(ends))))


def _from_structured(y: Array) -> Observations:
    """Convert a structured array: survfit's own, scikit-survival's, or any with named fields."""
    names = y.dtype.names or ()
    if y.ndim != 1:
        raise ValueError(f"A survival array has one axis; got shape {y.shape}.")
    if y.dtype == DTYPE and len(y):
        return _from_own_array(y)
    if len(names) == 2 and y.dtype[0].kind == "b" and names[1] not in FIELDS[2:]:
        return from_columns({"event": y[names[0]], "time": y[names[1]]})  # scikit-survival's form
    return _from_named({name: y[name] for name in names})


def _from_own_array(y: Array) -> Observations:
    """Convert and check an array of survfit's exact dtype, which is the fast and usual case.

    Each record is eight 8-byte words. Viewing them as integers lets NaN compare equal to itself
    when constant columns are sought.
    """
    words = np.ascontiguousarray(y).view(np.int64).reshape(len(y), 8)[:, 1:]
    time, upper, entry, cutoff, removed, count, follow_up = _contiguous_columns(words)
    data = Observations(
        time.view(float),
        upper.view(float),
        entry.view(float),
        cutoff.view(float),
        removed.astype(float),
        count.astype(float),
        follow_up.view(float),
    )
    check_observations(data)
    check_event_matches(y["event"], data.upper[0])
    return data


def _contiguous_columns(words: Array) -> list[Array]:
    """Copy each column of a matrix to an array of shape (1, rows), or (1, 1) if it is constant.

    A constant column then costs no memory or time. The first two, time and upper, are always full.
    """
    head = words[:_BLOCK].T.copy()
    first = head[:, :1]
    varies = [True, True, *(head[2:] != first[2:]).any(axis=1).tolist()]
    if len(words) <= _BLOCK:
        return [head[j : j + 1, : None if varies[j] else 1] for j in range(len(head))]
    # The columns are strided, so copy them block by block, and only once they are seen to vary.
    columns = list(first[:, None].copy())
    for start in range(0, len(words), _BLOCK):
        block = words[start : start + _BLOCK].T
        for j, column in enumerate(columns):
            if column.size == 1 and (varies[j] or some(block[j] != first[j])):
                columns[j] = column = np.empty((1, len(words)), np.int64)
                column[0, :start] = first[j]
            if column.size > 1:
                column[0, start : start + _BLOCK] = block[j]
    return columns


def _from_named(columns: dict[Any, Any]) -> Observations:
    """Build observations from named columns, and refuse one that looks like a misnamed field.

    Ignoring a column such as "status" would silently turn every survivor into a failure.
    """
    if "time" not in columns:
        raise ValueError(
            f"y has no 'time' column; it has {list(columns)}. Rename the columns to "
            f"{', '.join(FIELDS)}, or use make_survival. If these are covariates, fit requires y "
            "to be passed, but the target y is None."
        )
    absent = [field for field in FIELDS if field not in columns]
    for name in columns.keys() - set(FIELDS):
        plain = str(name).strip().lower()
        near = get_close_matches(plain, absent, n=1, cutoff=0.85)
        near += [field for field in absent if plain in ALIASES[field]]
        near += ["event"] if plain.startswith("cens") and "event" in absent else []
        if near and not (near[0] == "event" and "upper" in columns):
            raise ValueError(
                f"y has a column {name!r} but none named {near[0]!r}. Rename or recode it if it "
                "is meant as that field; otherwise drop it."
            )
    # Without entry there can be no histories, and an id is only a label.
    unused = () if "entry" in columns else ("unit_id",)
    fields = [field for field in FIELDS + LABELS if field in columns and field not in unused]
    return from_columns({field: columns[field] for field in fields})
