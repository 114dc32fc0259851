"""What a survival array must satisfy, and the message for each fault."""

from datetime import timedelta
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ..common import Array, every, some
from .observations import Observations

#: A float holds every whole number exactly up to this one.
_LARGEST_COUNT = 2.0**53
_AS_AN_AGE = (
    "it must be an age in one unit, the same as for every other age. For hours, pass "
    "(end - start) / pd.Timedelta(hours=1)"
)


class RowError(ValueError):
    """A fault in one row. A file reader restates it with the line of the file."""

    def __init__(self, field: str, row: int, fault: str) -> None:
        super().__init__(field, row, fault)
        self.field, self.row, self.fault = field, row, fault

    def __str__(self) -> str:
        return f"{self.field} in row {self.row} {self.fault}"


def refuse(field: str, bad: Array, values: Any, remedy: str) -> NoReturn:
    """Raise a RowError for the first row marked in `bad`, quoting its value and the remedy."""
    bad, values = np.broadcast_arrays(np.ravel(bad), np.ravel(values))
    rows = np.flatnonzero(bad)
    value = values[rows[0]]
    if isinstance(value, float):
        shown = "missing (NaN)" if np.isnan(value) else f"{value:.12g}"
    else:
        shown = repr(value.item() if isinstance(value, np.generic) else value)
    more = f" {len(rows) - 1} more rows have this fault." if len(rows) > 1 else ""
    raise RowError(field, int(rows[0]), f"is {shown}: {remedy}.{more}")


def as_numbers(field: str, values: Any, remedy: str = "it must be a number") -> Array:
    """Return `values` as floats of at most one axis, with NaN where one is missing."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(values), None, values.data)  # type: ignore[call-overload]
    array = np.asarray(values)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim > 1:
        raise ValueError(f"{field} must have one value a row; got shape {array.shape}.")
    if array.dtype.kind in "biuf":
        return array.astype(float, copy=False)
    if array.dtype.kind in "mM":
        shown = pd.Index(array.ravel()).astype(str).to_numpy()
        refuse(field, np.ones(array.shape, bool), shown, _AS_AN_AGE)
    if array.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {field} must be real.")
    # Start again from `values`, since NumPy turns a list with one string into all strings.
    items = np.asarray(values, dtype=object).ravel()
    missing = pd.isna(items)
    text = np.array([not _is_number(item) for item in items], bool) & ~missing
    if text.any():
        is_span = isinstance(items[text.argmax()], timedelta | np.timedelta64)
        refuse(field, text, items, _AS_AN_AGE if is_span else remedy)
    return np.where(missing, np.nan, items).astype(float).reshape(array.shape)


def _is_number(item: Any) -> bool:
    """Return whether an item converts to a float and is not text, a date or a duration."""
    is_other = isinstance(item, str | bytes | np.timedelta64 | np.datetime64)
    return not is_other and hasattr(item, "__float__")


def as_flags(values: Any) -> Array:
    """Return the `event` argument as booleans, and refuse any code but 0 and 1."""
    coding = "events are coded 1 (or True) for a failure and 0 (or False) for a survivor"
    flags = as_numbers("event", values, f"{coding}; compare text, as in status == 'failed'")
    bad = (flags != 0) & (flags != 1)
    if bad.any():
        hints = [coding]
        if np.isin(flags, (1, 2)).all():
            hints += ["for R's coding, where 1 is a survivor, pass event == 2"]
        if (flags[bad] == flags[bad].round()).all() and (flags[bad] > 1).all():
            hints += ["if the codes above 0 are causes, pass event=code > 0, cause=code"]
        refuse("event", bad, flags, "; ".join(hints))
    return flags == 1


def check_observations(data: Observations) -> None:
    """Raise for the first fault of one data set. Comparisons are written so that NaN fails."""
    time, upper, entry, cutoff = data.time, data.upper, data.entry, data.cutoff
    if data.n_rows == 0:
        raise ValueError("The data have 0 rows; at least 1 is required.")
    _require_age("time", time)
    _require("upper", upper >= time, upper, "it must not be before time")
    if not every(time):
        _require(
            "time",
            upper > 0,
            time,
            "an exact failure at age 0 has no density. Enter it as left censored: pass "
            "zeros='left_censored' to make_survival, or set its upper to the age at which it was "
            "first found failed",
        )
    _require_age("entry", entry)
    if not every(time >= entry):
        overlaps = (upper > entry) & (upper < np.inf)
        _require(
            "time",
            (time >= entry) | overlaps,
            time,
            "it is before the row's entry, the age at which watching began. Measure both from "
            "the same origin",
        )
    check_counts("removed", data.removed)
    check_counts("count", data.weight)
    if not every(cutoff == np.inf):
        _require("cutoff", cutoff > entry, cutoff, "it must be after entry (inf for no cutoff)")
        failed_there = (time == cutoff) & (upper == time) & (data.removed == 0)
        _require(
            "time",
            (time < cutoff) | failed_there,
            time,
            "it puts a failure after the row's cutoff, the age by which a unit must fail to be in "
            "the data. If cutoff is only when watching stopped, pass it as follow_up",
        )
    if some(is_early := data.follow_up < time):
        remedy = "Give the age at which watching would have stopped, or NaN if that is unknown"
        refuse("follow_up", is_early, data.follow_up, f"it is before the row's time. {remedy}")


def _require(field: str, good: Array, values: Array, remedy: str) -> None:
    """Raise an error that names the field, row, value and remedy, unless every row is `good`."""
    if not every(good):
        refuse(field, ~good, values, remedy)


def _require_age(field: str, ages: Array) -> None:
    """Refuse an age that is missing, negative or infinite, with a remedy for each case."""
    if every((ages >= 0) & (ages < np.inf)):
        return
    _require(field, ~np.isnan(ages), ages, "fill it in, or leave the row out yourself")
    _require(field, ages >= 0, ages, "an age cannot be negative. Measure it from the unit's start")
    _require(field, ages < np.inf, ages, "it must be finite. Give a survivor its last known age")


def check_counts(field: str, counts: Array) -> None:
    if counts.size == 1 and counts.item() in (0, 1):
        return
    whole = (counts >= 0) & (counts <= _LARGEST_COUNT) & (counts == np.floor(counts))
    hint = "; pass fractional weights as sample_weight" if field == "count" else ""
    _require(field, whole, counts, f"it must be a whole number of units, 0 or more{hint}")


def as_weights(sample_weight: Any, n_rows: int) -> Array:
    """Check `sample_weight`, and return it with a leading axis for data sets."""
    weights = as_numbers("sample_weight", sample_weight)
    if weights.ndim and len(weights) != n_rows:
        raise ValueError(f"sample_weight has {len(weights)} rows but y has {n_rows}.")
    usable = (weights >= 0) & (weights < np.inf)
    _require("sample_weight", usable, weights, "it must be finite and not negative")
    if not weights.any():
        raise ValueError("Every sample_weight is zero; at least one weight must be positive.")
    return np.atleast_2d(weights)
