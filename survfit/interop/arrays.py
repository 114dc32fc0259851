"""The survival array in the forms that scikit-survival and lifelines take."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from ..common import Array
from ..data.alignment import check_aligned
from ..data.checks import refuse
from ..data.forms import as_observations
from ..data.observations import Observations
from ..data.tables import as_pandas


def _one_row_a_unit(data: Observations, recipient: str) -> tuple[Observations, Array]:
    """Expand counts and removals into a row for each unit, and return each unit's original row.

    Intervals and right truncation are refused, since `recipient` cannot represent them.
    """
    for field, bad, what in (
        ("upper", data.bracketed, "an interval"),
        ("cutoff", data.cutoff < np.inf, "right truncation"),
    ):
        if bad.any():
            remedy = f"{recipient} has no place for {what}. Use survfit's own tools"
            refuse(field, bad, getattr(data, field), remedy)
    split, origin = data.split_removed()
    order = np.argsort(origin, kind="stable")
    rows = np.repeat(order, split.full("weight")[order].astype(int))
    return split.rows(rows), origin[rows]


def to_sksurv(y: Any, X: Any = None, *, drop_entry: bool = False) -> Any:
    """Return `y` as scikit-survival's array of (event, time), with one row a unit.

    Counts and removals become rows of their own. Truncation and intervals are refused, since
    that array cannot hold them.

    Parameters
    ----------
    y : survival array
    X : array-like, optional
        If given, its rows are repeated to match, and the result is (X, y). A sparse X stays sparse.
    drop_entry : bool, default False
        Accept the loss of the entry ages, which biases what is computed from the result.

    Returns
    -------
    numpy.ndarray, or a pair

    Examples
    --------
    >>> import survfit as sf
    >>> sf.to_sksurv(sf.make_survival([2, 5], removed=[1, 0])).tolist()
    [(True, 2.0), (False, 2.0), (True, 5.0)]
    """
    check_aligned(X=X, y=y)
    data = as_observations(y)
    if data.entry.any() and not drop_entry:
        remedy = "the left truncation would be lost. Use survfit's scorers, or pass drop_entry=True"
        refuse("entry", data.entry > 0, data.entry, remedy)
    units, rows = _one_row_a_unit(data, "scikit-survival")
    array = np.empty(len(rows), [("event", "?"), ("time", "f8")])
    array["event"], array["time"] = units.full("upper") < np.inf, units.full("time")
    if X is None:
        return array
    X = X.tocsr() if issparse(X) else as_pandas(X)
    X = X if issparse(X) or isinstance(X, pd.DataFrame) else np.asarray(X)
    if X.shape[0] != data.n_rows:
        raise ValueError(f"Lengths differ: X has {X.shape[0]} rows but y has {data.n_rows}.")
    return X.iloc[rows] if isinstance(X, pd.DataFrame) else X[rows], array


def to_durations(y: Any) -> dict[str, Array]:
    """Return `y` as the keywords of lifelines' ``KaplanMeierFitter.fit`` and ``plot_lifetimes``.

    Counts and removals become rows of their own. Right truncation and intervals are refused.

    Parameters
    ----------
    y : survival array

    Returns
    -------
    dict
        `durations`, `event_observed` and, if any unit entered late, `entry`.

    Examples
    --------
    >>> import survfit as sf
    >>> sf.to_durations(sf.make_survival([2, 5], removed=[1, 0]))
    {'durations': array([2., 2., 5.]), 'event_observed': array([ True, False,  True])}
    """
    units = _one_row_a_unit(as_observations(y), "Kaplan-Meier's estimate")[0]
    columns = {
        "durations": np.array(units.full("time")),
        "event_observed": units.full("upper") < np.inf,
    }
    return columns | ({"entry": np.array(units.full("entry"))} if units.entry.any() else {})
