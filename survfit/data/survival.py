"""Building the survival array from its fields."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common import Array, check_choice, some
from .alignment import check_aligned
from .checks import as_flags, as_numbers, check_observations, refuse
from .histories import Histories
from .labels import LABELS, as_labels, blanked, is_missing
from .observations import FIELDS, Observations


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
    cause: ArrayLike | None = None,
    unit_id: ArrayLike | None = None,
    cluster: ArrayLike | None = None,
    zeros: str = "error",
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
    cause : array-like of labels, optional
        The cause of each failure, for `CompetingRisks`; missing where it is unknown. A survivor's
        label is not kept.
    unit_id : array-like of labels, optional
        Rows with one label are one unit's history. Each is the stretch (`entry`, `time`], during
        which its row of X held.
    cluster : array-like of labels, optional
        Units with one label may be dependent. The sandwich and resampling of cases use it.
    zeros : {"error", "left_censored"}, default "error"
        A failure recorded at age 0 has no density. "left_censored" takes it to have happened
        before the least positive age in the data.

    Returns
    -------
    numpy.ndarray
        A structured array with eight fields, and any of the last three that were given. Rows in
        error messages count from 0.

    Examples
    --------
    >>> import survfit as sf
    >>> y = sf.make_survival([12, 30, 41], event=[1, 0, 1], entry=[0, 0, 15])
    >>> y["upper"]
    array([12., inf, 41.])
    """
    given = (event, time, upper, entry, cutoff, removed, count, follow_up, cause, unit_id, cluster)
    columns = {name: each for name, each in zip(FIELDS + LABELS, given) if each is not None}
    return checked(columns, zeros).to_array()


def checked(columns: dict[str, Any], zeros: str) -> Observations:
    """Build observations from the user's columns, and check the causes and histories too."""
    data = from_columns(columns, check_choice("zeros", zeros, ("error", "left_censored")))
    if data.cause is not None and columns.keys().isdisjoint(("event", "upper")):
        _check_all_failed(data.cause)
    if data.unit_id is not None:
        Histories(data)  # check the histories now, and not only when they are fitted
    return data


def _check_all_failed(cause: Array) -> None:
    """Refuse a missing or 0 cause when no event was given, since it may mean a survivor."""
    doubtful = is_missing(cause) | (cause == ("0" if cause.dtype.kind == "U" else 0))
    if some(doubtful):
        remedy = (
            "that may mean a survivor, but without event every row is a failure. Give event too, "
            "as in event=code > 0, cause=code"
        )
        refuse("cause", doubtful, cause, remedy)


def from_columns(given: dict[str, Any], zeros: str = "error") -> Observations:
    """Build checked observations from columns that are named as in `make_survival`."""
    if "time" not in given:
        raise ValueError("time is required: the age of each unit at failure or when last seen.")
    columns = {name: _as_field(name, values) for name, values in given.items()}
    n_rows = _common_length(columns)
    check_aligned(**given)
    time = np.array(np.broadcast_to(columns.pop("time"), n_rows))
    event, upper = columns.pop("event", None), columns.pop("upper", None)
    if upper is None:
        upper = time if event is None else np.where(event, time, np.inf)
    else:
        upper = np.where(np.isnan(upper), np.inf, np.broadcast_to(upper, n_rows))
        time[(np.isnan(time) | (time == -np.inf)) & (upper < np.inf)] = 0
        if event is not None:
            check_event_matches(event, upper)
    if zeros == "left_censored":
        ages = np.concatenate([time, upper])
        least = ages.min(where=ages > 0, initial=np.inf)
        upper = np.where((upper == 0) & (least < np.inf), least, upper)
    if "cause" in columns:
        columns["cause"] = blanked(columns["cause"], upper == np.inf)
    if "count" in columns:
        columns["weight"] = columns.pop("count")
    data = Observations.of(time, upper, **{name: each.copy() for name, each in columns.items()})
    check_observations(data)
    return data


def _as_field(name: str, values: Any) -> Array:
    """Convert one argument of `make_survival` to its field's type: flags, numbers or labels."""
    if name not in LABELS:
        return as_flags(values) if name == "event" else as_numbers(name, values)
    labels = as_labels(name, values)
    if name != "cause" and some(missing := is_missing(labels)):
        refuse(name, missing, labels, "every row needs one. Give a row that stands alone its own")
    return labels


def _common_length(columns: dict[str, Array]) -> int:
    """Return the number of rows that all columns share, or 1 if all are scalars, or raise."""
    lengths = {name: len(column) for name, column in columns.items() if column.ndim}
    first = "time" if "time" in lengths else next(iter(lengths), "")
    for name, length in lengths.items():
        if length != lengths[first]:
            raise ValueError(
                f"Lengths differ: {name} has {length} rows but {first} has {lengths[first]}. "
                "Give one value a row, or a scalar."
            )
    return lengths.get(first, 1)


def check_event_matches(event: Array, upper: Array) -> None:
    differs = event != (upper < np.inf)
    if some(differs):
        refuse(
            "event",
            differs,
            event,
            "it must be true exactly where upper is finite. Give a survivor upper=inf, or leave "
            "event out",
        )
