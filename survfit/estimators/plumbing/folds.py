"""The rows that a learner fits, and the folds in which it holds some of them out."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from sklearn.model_selection import PredefinedSplit, check_cv

from ...common import Array, NoEstimateError, check_count, some
from ...data.clusters import clusters_of
from ...data.labels import label_text
from ...data.observations import Observations
from ...solvers.elastic_net import Columns

#: Counted rows are written out as single units until the table has this many rows or cells.
_MOST_ROWS, _MOST_CELLS = 20_000, 2e7


class Folds(NamedTuple):
    data: Observations
    X: Any
    #: For each fold, the rows to fit and the rows to hold out.
    splits: list[tuple[Array, Array]]


def make_folds(cv: Any, data: Observations, X: Any, unit_of_row: Array | None) -> Folds:
    """Split the units into folds, so that neither counts nor the order of the rows matter.

    `data` and X have a row a unit. For histories, `unit_of_row` has the `unit_id` of each row of
    the user's y, since splits that the user wrote out refer to those rows.
    """
    units, row = _as_single_units(data, X)
    order = _standard_order(units, _fingerprints(X, data)[row])
    units, row = units.rows(order), row[order]
    if isinstance(cv, Integral):
        splits = _dealt(check_count("cv", cv, 2), units)
    else:
        splits = [
            (np.flatnonzero(np.isin(row, train)), np.flatnonzero(np.isin(row, test)))
            for train, test in _given_splits(cv, data, X, unit_of_row)
        ]
    return Folds(units, X[row], splits)


def _as_single_units(data: Observations, X: Any) -> tuple[Observations, Array]:
    """Write each counted row out as its units, and return the row that each came from.

    A fold must hold out some of a row's units and not the whole row, and a tree's leaf counts
    rows. Where the units are too many, a row is cut into fewer pieces of equal weight.
    """
    data, row = data.split_removed()
    weight = data.full("weight")
    pieces = weight if (weight % 1 == 0).all() else np.sign(weight)
    room = min(_MOST_ROWS, _MOST_CELLS / X.shape[1])
    if pieces.sum() > room:
        pieces = np.minimum(pieces, max(room // len(pieces), 5))
    piece_of = np.arange(len(pieces)).repeat(pieces.astype(int))
    shares = weight[piece_of] / pieces[piece_of]
    return data.rows(piece_of).weighted(shares[None]), row[piece_of]


def _fingerprints(X: Any, data: Observations) -> Array:
    """Give each row of X a number that depends on its values alone, and not on their units.

    It breaks ties when the units are sorted, so that row order cannot change the folds.
    """
    if isinstance(X, np.ndarray) and some(is_missing := np.isnan(X)):
        X = np.hstack([np.where(is_missing, np.fmin.reduce(X, initial=np.inf), X), is_missing])
        X = np.nan_to_num(X, posinf=0.0)  # A column may be missing in every row.
    columns = Columns.of(X, np.broadcast_to(data.units[0], X.shape[0]))
    return X @ (columns.factor * np.sin(1 + np.arange(X.shape[1])))


def _standard_order(units: Observations, fingerprints: Array) -> Array:
    """Return an order of the units that does not depend on the order of the user's rows.

    Failures come before survivors, each by age. The other fields only break ties.
    """
    full = units.full
    ties = full("weight"), fingerprints, full("cutoff"), full("entry"), full("upper")
    return np.lexsort((*ties, full("time"), full("upper") == np.inf))


def _dealt(count: int, units: Observations) -> list[tuple[Array, Array]]:
    """Return `count` splits, made by dealing the sorted units out in turn like cards.

    The folds then have similar ages and numbers of failures. Clusters stay whole.
    """
    if some(units.full("upper") < np.inf) < count:
        raise NoEstimateError(
            f"There are fewer rows with failures (n_samples = {units.n_rows}) than the {count} "
            "folds. Lower cv."
        )
    cluster = clusters_of(units)
    fold = (np.arange(units.n_rows) if cluster is None else cluster) % count
    return [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in np.unique(fold)]


def _given_splits(
    cv: Any, data: Observations, X: Any, unit_of_row: Array | None
) -> list[tuple[Array, Array]]:
    """Return the user's splits as rows of `data`. A splitter's groups are clusters, or units."""
    splitter, groups = check_cv(cv), data.unit_id if data.cluster is None else data.cluster
    routing = getattr(splitter, "get_metadata_routing", None)
    takes_groups = routing is None or routing().consumes("split", ["groups"])
    extra = {"groups": groups[0]} if groups is not None and takes_groups else {}
    splits = list(splitter.split(X, data.full("upper") < np.inf, **extra))
    is_written_out = isinstance(cv, PredefinedSplit) or not hasattr(cv, "split")
    last = max(np.max(rows, initial=0) for split in splits for rows in split)
    if unit_of_row is None or not is_written_out or last < data.n_rows < len(unit_of_row):
        return splits
    for train, test in splits:
        if len(cut := np.intersect1d(unit_of_row[train], unit_of_row[test])):
            raise ValueError(
                f"A split in cv has rows of the unit {label_text(cut[0])!r} on both sides. Keep "
                "each history whole, as cv=GroupKFold() or cv=5 does."
            )

    def units_in(rows: Array) -> Array:
        return np.flatnonzero(np.isin(data.full("unit_id"), unit_of_row[rows]))

    return [(units_in(train), units_in(test)) for train, test in splits]
