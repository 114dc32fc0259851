"""Building the survival array, and reading every accepted form of `y`."""

from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.exceptions import DataConversionWarning

from ..common import Array, some, warn
from .checks import as_flags, as_numbers, as_weights, check_observations, refuse
from .observations import DTYPE, FIELDS, Observations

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
_BLOCK = 8192


def make_survival(
    time: ArrayLike,
    event: ArrayLike | None = None,
    *,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    cutoff: ArrayLike | None = None,
    removed: ArrayLike | None = None,
    count: ArrayLike | None = None,
    follow_up: ArrayLike | None = None,
) -> Array:
    """Build the survival array: what was seen of each unit.

    A row's likelihood is the density at `time`, or the probability of (`time`, `upper`] cut to
    (`entry`, `cutoff`], divided by the probability of (`entry`, `cutoff`]. All times are ages
    from one origin, and scalars broadcast.

    Parameters
    ----------
    time : array-like
        Age at failure or when last seen working; with `upper`, the start of the interval.
    event : array-like of bool, default True
        Whether the unit is known to have failed.
    upper : array-like, optional
        End of the interval that holds the failure. A missing or infinite `time` or `upper` is an
        open end.
    entry : array-like, default 0
        Left truncation: the unit is in the data only because it outlived this age.
    cutoff : array-like, default inf
        Right truncation: the unit is in the data only because it failed by this age.
    removed : array-like of int, default 0
        Further units like this one, withdrawn alive at `time`.
    count : array-like of int, default 1
        How many times the row occurred.
    follow_up : array-like, default NaN
        The age at which watching would have stopped. Only resampling uses it.

    Returns
    -------
    numpy.ndarray
        A structured array with the eight fields. Rows in error messages count from 0.

    Examples
    --------
    >>> import survfit as sf
    >>> y = sf.make_survival([12, 30, 41], event=[1, 0, 1], entry=[0, 0, 15])
    >>> y["upper"]
    array([12., inf, 41.])
    """
    given = (event, time, upper, entry, cutoff, removed, count, follow_up)
    columns = {name: each for name, each in zip(FIELDS, given) if each is not None}
    return _from_columns(columns).to_array()


def _from_columns(given: dict[str, Any]) -> Observations:
    if "time" not in given:
        raise ValueError("time is required: the age of each unit at failure or when last seen.")
    columns = {
        name: as_flags(values) if name == "event" else as_numbers(name, values)
        for name, values in given.items()
    }
    n_rows = _common_length(columns)
    _check_indexes(given)
    time = np.array(np.broadcast_to(columns.pop("time"), n_rows))
    event, upper = columns.pop("event", None), columns.pop("upper", None)
    if upper is None:
        upper = time if event is None else np.where(event, time, np.inf)
    else:
        upper = np.where(np.isnan(upper), np.inf, np.broadcast_to(upper, n_rows))
        time[(np.isnan(time) | (time == -np.inf)) & (upper < np.inf)] = 0
        if event is not None:
            _check_event_matches(event, upper)
    if "count" in columns:
        columns["weight"] = columns.pop("count")
    data = Observations.of(time, upper, **{name: each.copy() for name, each in columns.items()})
    check_observations(data)
    return data


def _common_length(columns: dict[str, Array]) -> int:
    lengths = {name: len(column) for name, column in columns.items() if column.ndim}
    first = "time" if "time" in lengths else next(iter(lengths), "")
    for name, length in lengths.items():
        if length != lengths[first]:
            raise ValueError(
                f"Lengths differ: {name} has {length} rows but {first} has {lengths[first]}. "
                "Give one value a row, or a scalar."
            )
    return lengths.get(first, 1)


def _check_indexes(given: dict[str, Any]) -> None:
    """Rows are matched by position, which is wrong for Series that were sorted apart."""
    series = [(name, each.index) for name, each in given.items() if isinstance(each, pd.Series)]
    for name, index in series[1:]:
        first, reference = series[0]
        if not index.equals(reference) and index.isin(reference).all():
            raise ValueError(
                f"{name} and {first} have the same index labels in another order. Align them, or "
                "pass arrays to match rows by position."
            )


def _check_event_matches(event: Array, upper: Array) -> None:
    differs = event != (upper < np.inf)
    if some(differs):
        refuse(
            "event",
            differs,
            event,
            "it must be true exactly where upper is finite. Give a survivor upper=inf, or leave "
            "event out",
        )


def is_survival(value: Any) -> bool:
    """Whether `value` is a structured array, which can only be meant as `y`."""
    return isinstance(value, np.ndarray) and value.dtype.names is not None


def as_observations(y: Any, sample_weight: Any = None) -> Observations:
    """Check any accepted form of `y` and copy it into columns."""
    if is_survival(y):
        data = _from_structured(y)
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
        data = _from_columns({"time": times})
    if sample_weight is not None:
        data = data.weighted(data.weight * as_weights(sample_weight, data.n_rows))
    return data


def as_survival(y: Any) -> Array:
    """Any accepted form of `y` as a new, checked survival array."""
    return as_observations(y).to_array()


def _from_structured(y: Array) -> Observations:
    names = y.dtype.names or ()
    if y.ndim != 1:
        raise ValueError(f"A survival array has one axis; got shape {y.shape}.")
    if y.dtype == DTYPE and len(y):
        return _from_own_array(y)
    if len(names) == 2 and y.dtype[0].kind == "b" and names[1] not in FIELDS[2:]:
        return _from_columns({"event": y[names[0]], "time": y[names[1]]})  # scikit-survival's form
    return _from_named({name: y[name] for name in names})


def _from_own_array(y: Array) -> Observations:
    """Fields are strided, so copy them block by block, and only those that vary."""
    words = np.ascontiguousarray(y).view(np.int64).reshape(len(y), 8)
    first = words[0, 1:, None]
    columns: list[Any] = [None] * 7
    for start in range(0, len(y), _BLOCK):
        block = words[start : start + _BLOCK, 1:].T.copy()
        varies = (block != first).any(axis=1).tolist()
        for j in range(7):
            if columns[j] is None and (j < 2 or varies[j]):
                columns[j] = np.empty((1, len(y)), np.int64)
                columns[j][0, :start] = first[j]
            if columns[j] is not None:
                columns[j][0, start : start + _BLOCK] = block[j]
    time, upper, entry, cutoff, removed, count, follow_up = (
        first[j : j + 1].copy() if column is None else column for j, column in enumerate(columns)
    )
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
    _check_event_matches(y["event"], data.upper[0])
    return data


def _from_named(columns: dict[Any, Any]) -> Observations:
    """Other columns are labels, unless one looks meant as a field that would be missed."""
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
    return _from_columns({field: columns[field] for field in FIELDS if field in columns})
