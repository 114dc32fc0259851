"""Data sets as collections of units: neither the order of rows nor their grouping matters."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..common import Array
from ..data.observations import Observations
from ..data.paths import changes_with_age, traits

#: Covariates this close, in standard deviations, are equal. A pipeline's `transform` repeats its
#: `fit_transform` only to rounding, which may be single precision.
_ROUNDING = 1e-5


class Units(NamedTuple):
    """A data set with its withdrawn units as survivors, and without its empty rows."""

    #: The columns are time, upper, entry and cutoff.
    ages: Array
    weight: Array
    X: Array
    sampling_weight: Array

    @classmethod
    def of(
        cls, data: Observations, X: Array | None = None, sampling_weight: Array | None = None
    ) -> "Units":
        split, origin = data.split_removed()
        kept = split.full("weight") > 0
        ages = [split.full(name)[kept] for name in ("time", "upper", "entry", "cutoff")]
        rows = origin[kept]
        return cls(
            np.column_stack(ages),
            split.full("weight")[kept],
            np.empty((len(rows), 0)) if X is None else traits(X[rows]),
            np.ones(len(rows)) if sampling_weight is None else sampling_weight[rows],
        )


def same_units(first: Units, second: Units) -> bool:
    """Return whether both hold as many units of each kind, by ages, X and sampling weight."""
    return _is_balanced(_kinds(first, second), first, second)


def same_kinds(first: Units, second: Units) -> bool:
    """Return whether both hold the same kinds of unit, in whatever numbers."""
    ours, theirs = np.split(_kinds(first, second), [len(first.weight)])
    return np.array_equal(np.unique(ours), np.unique(theirs))


def largely_overlap(first: Units, second: Units) -> bool:
    """Return whether the two sets share far more failure ages than chance would explain."""
    failures = [(each.ages[:, 0] == each.ages[:, 1]) * each.weight for each in (first, second)]
    _, age = np.unique(np.append(first.ages[:, 0], second.ages[:, 0]), return_inverse=True)
    ages = np.split(age, [len(first.weight)])
    few, many = sorted((np.bincount(a, f, len(age)) for a, f in zip(ages, failures)), key=np.sum)
    if not few.any():
        return False
    # A new failure ties with an old one about as often as the old ones tie with each other.
    chance = many[many > 1].sum() / many.sum()
    return bool(np.minimum(few, many).sum() / few.sum() >= (1 + chance) / 2)


def covariates_on_rows(first: Units, second: Units) -> Array | None:
    """Return the covariates of `first` for the rows of `second`, which holds the same lifetimes.

    Lifetimes may tie, so they cannot pair the rows. Instead each column is written as a linear
    function of the columns of `second`; the result is None if one cannot be.
    """
    alike = kinds = _kinds(*(each._replace(X=each.X[:, :0]) for each in (first, second)))
    columns = []
    for column in first.X.T:
        for guess in _linear_guesses(column, first, second, alike):
            if _is_balanced(finer := _split_kinds(kinds, np.append(column, guess)), first, second):
                kinds = finer
                columns.append(guess)
                break
        else:
            return None
    return np.column_stack(columns)


def in_standard_order(data: Observations, X: Any) -> tuple[Observations, Any]:
    """Merge identical units and sort them, so that a seed gives the same resamples in any order."""
    if changes_with_age(X):
        return data, X
    rows = np.flatnonzero(data.full("weight"))
    names = ("time", "upper", "entry", "cutoff", "removed", "follow_up")
    kinds = _rank_rows(np.column_stack([data.full(name)[rows] for name in names]))
    if data.cause is not None:
        kinds = _split_kinds(kinds, np.unique(data.full("cause")[rows], return_inverse=True)[1])
    for column in () if X is None else X[rows].T:
        kinds = _split_kinds(kinds, column)
    chosen = rows[np.unique(kinds, return_index=True)[1]]
    counts = np.bincount(kinds, data.full("weight")[rows])
    return data.rows(chosen).weighted(counts[None]), None if X is None else X[chosen]


def _linear_guesses(column: Array, first: Units, second: Units, kinds: Array) -> Iterator[Array]:
    """Yield guesses at the values that a column of `first` takes on the rows of `second`.

    Each is a linear function of the covariates of `second`. `kinds` labels the rows of both sets by
    their lifetimes. The caller tests each guess.
    """
    ours, theirs = np.split(kinds, [len(column)])
    total = np.bincount(ours, first.weight)
    mean, deviation = _moments(column, first.weight)
    centre, spread = _moments(second.X, second.weight)
    standard = (second.X - centre) / np.where(spread > 0, spread, 1)
    # A linear relation holds between the means over each set of equal lifetimes too.
    means = np.column_stack([np.bincount(theirs, second.weight * x) / total for x in standard.T])
    goal = np.bincount(ours, first.weight * (column - mean)) / total
    yield mean + standard @ np.linalg.lstsq(means, goal)[0]
    for each in standard.T:  # too few sets to settle it: try one column, rescaled
        yield from (mean + deviation * each, mean - deviation * each)


def _moments(values: Array, weight: Array) -> tuple[Array, Array]:
    """Return the weighted mean and standard deviation of each column."""
    mean = np.average(values, axis=0, weights=weight)
    return mean, np.sqrt(np.average((values - mean) ** 2, axis=0, weights=weight))


def _kinds(first: Units, second: Units) -> Array:
    """Number the rows of `first` and then of `second`, so that identical units share a number."""
    kinds = _rank_rows(np.vstack([first.ages, second.ages]))
    for column in np.vstack([np.column_stack([u.sampling_weight, u.X]) for u in (first, second)]).T:
        kinds = _split_kinds(kinds, column)
    return kinds


def _rank_rows(table: Array) -> Array:
    """Return each row's rank among the distinct rows. NaN, an unknown age, equals itself."""
    kinds = np.zeros(len(table), int)
    for column in table.T:
        ranks = np.unique(column, return_inverse=True)[1]
        kinds = np.unique(kinds * len(table) + ranks, return_inverse=True)[1]
    return kinds


def _split_kinds(kinds: Array, values: Array) -> Array:
    """Renumber the rows, splitting each kind wherever `values` differ by more than rounding."""
    order = np.lexsort((values, kinds))
    tolerance = _ROUNDING * values.std() + 1e-14 * np.abs(values).max()
    is_new = (np.diff(kinds[order]) > 0) | (np.diff(values[order]) > tolerance)
    finer = np.zeros_like(kinds)
    finer[order[1:]] = np.cumsum(is_new)
    return finer


def _is_balanced(kinds: Array, first: Units, second: Units) -> bool:
    """Return whether each kind of unit has the same total weight in both data sets."""
    ours, theirs = np.split(kinds, [len(first.weight)])
    totals = np.bincount(ours, first.weight, len(kinds))
    return np.allclose(totals, np.bincount(theirs, second.weight, len(kinds)), rtol=1e-10, atol=0)
