"""Turn observations into terms of the log-likelihood: take logs, split by kind and merge ties.

Truncation divides a unit's likelihood by the probability of its window. It is therefore written as
a censored row with a negative weight.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..common import Array, every, some
from ..data.labels import positions_in
from ..data.observations import ZERO, Observations
from ..data.paths import Paths, changes_with_age
from ..data.term import ABOVE, BELOW, BETWEEN, EXACT, Term
from ..model import Model
from ..model.exposure import Exposure
from ..numerics.floats import log_ratio

#: With fewer rows than this, merging ties costs a single fit more time than it saves.
_LEAST_ROWS_TO_MERGE = 512


def build_terms(
    data: Observations, model: Model, X: Array | None, merge: bool | None = None
) -> list[Term]:
    """Return the terms. `merge` says whether to merge ties; by default, where that saves time."""
    X = X if model.has_covariates else None
    if changes_with_age(X):
        return _terms_for_changing_covariates(data, model, X)
    time, upper, entry, cutoff = data.time, data.upper, data.entry, data.cutoff
    has_entry, has_cutoff = some(entry), some(cutoff < np.inf)
    has_removed = some(data.removed)
    collector = _Collector(data, model, X, merge)
    add, add_interval = collector.add, collector.add_interval
    exact, survived = time == upper, upper == np.inf
    add(EXACT, exact, data.weight, time)
    if not has_cutoff and every(exact | survived):  # Mere right censoring needs fewer passes.
        if has_removed:
            above = data.weight * (data.removed + survived)
            add(ABOVE, (above != 0) & (time > 0), above, time)
        else:
            add(ABOVE, survived & (time > 0), data.weight, time)
    else:
        start = np.maximum(time, entry)
        add_interval(~exact, data.weight, start, np.minimum(upper, cutoff), False)
        if has_removed:
            add_interval(data.removed > 0, data.weight * data.removed, start, cutoff, False)
    if has_cutoff:
        add_interval(True, data.units, entry, cutoff, True)
    elif has_entry:
        add(ABOVE, entry > 0, data.units, entry, negative=True)
    return collector.terms


class _Collector:
    """Builds the list of `terms`. A `mask` picks the rows, and `negative` marks a truncation."""

    def __init__(self, data: Observations, model: Model, X: Array | None, merge: bool | None):
        self.data, self.model, self.X, self.merge = data, model, X, merge
        self.causes = None
        if data.cause is not None and model.causes:
            self.causes = positions_in(model.causes, data.cause)
        self.has_absent = not every(data.weight)
        self.terms: list[Term] = []

    def add_interval(
        self, mask: Any, weight: Array, start: Array, end: Array, negative: bool
    ) -> None:
        """Add P(start < T <= end), as left, interval or right censoring according to its ends."""
        started, ended = start > 0, end < np.inf
        self.add(BELOW, mask & ~started & ended, weight, end, negative=negative)
        self.add(BETWEEN, mask & started & ended, weight, start, end, negative=negative)
        self.add(ABOVE, mask & started & ~ended, weight, start, negative=negative)

    def add(
        self, kind: str, mask: Array, weight: Array, *ends: Array, negative: bool = False
    ) -> None:
        """Add rows of one kind. Failures get a term for each cause, and one for unknown causes."""
        is_failure = not negative and kind != ABOVE and weight is self.data.weight
        if self.causes is None or not is_failure:
            return self._append(kind, mask, weight, ends, negative, None)
        for k in range(-1, len(self.model.causes)):
            self._append(kind, mask & (self.causes == k), weight, ends, False, None if k < 0 else k)

    def _append(
        self,
        kind: str,
        mask: Array,
        weight: Array,
        ends: tuple[Array, ...],
        negative: bool,
        cause: int | None,
    ) -> None:
        """Append one term, made of the rows in `mask` that have weight, with their ages as logs."""
        if self.has_absent:
            mask = mask & (weight != 0)
        if not some(mask):
            return
        X = self.X
        ends, weight, rows = _gather(
            mask, ends, weight, self.data.n_rows, keep_columns=X is not None
        )
        if X is None and len(ends[0]) == 1 and self._should_merge(ends[0]):
            (ends, weight), rows = _merge_ties(ends, weight), None
        weight = -weight if negative else weight
        if kind == BETWEEN:
            log_time, log_width = np.log(ends[0]), log_ratio(ends[1], ends[0])
        else:  # The ages are already a copy, so they are overwritten: allocation slows a large fit.
            log_time, log_width = np.log(ends[0], out=ends[0]), None
        design = None if X is None else self.model.scaling.design(X, rows)
        truncation = weight if negative else None
        self.terms.append(
            Term(kind, log_time, weight, truncation, log_width, design, rows, cause=cause)
        )

    def _should_merge(self, ages: Array) -> bool:
        """Return whether to merge tied ages, which pays if ties or data sets are many."""
        if self.merge is not None:
            return self.merge
        return len(ages) < self.data.n_sets or _has_many_ties(ages)


def _terms_for_changing_covariates(data: Observations, model: Model, paths: Paths) -> list[Term]:
    """Return the terms for units whose covariates change with age.

    Each period of constant covariates becomes a row that is left truncated at its start. The row is
    censored at the period's end, unless the unit's own outcome falls within it. If the changes act
    only through cumulative exposure, one period's survival cancels the next one's truncation, and
    only the first truncation and the final outcome are kept.
    """
    exposure, (unit, upto) = Exposure(model, paths), paths.stretches()
    start = np.where(upto.size == 1, -np.inf, paths.starts[upto.last])
    end = np.where(upto.size < paths.size[unit], np.append(start[1:], np.inf), np.inf)
    if exposure.is_all:  # Only the periods that hold a unit's entry or its end are needed.
        latest_entry = np.broadcast_to(data.entry.max(axis=0), len(paths))[unit]
        has_entry = (latest_entry > 0) & (start <= latest_entry)
        kept = np.flatnonzero(has_entry | (end >= data.time.min(axis=0)[unit]))
        unit, upto, start, end = unit[kept], upto[kept], start[kept], end[kept]
    rows = data.rows(unit)
    time, is_bracketed = np.maximum(rows.time, rows.entry), rows.bracketed
    is_reached = np.where(is_bracketed, time >= start, time > start)
    is_final = is_reached & np.where(is_bracketed, time < end, time <= end)
    if some(is_final & is_bracketed & (rows.upper > end)):
        raise ValueError(
            "In a simulated sample, a failure's interval spans a change of its covariates. Inspect "
            "at every change; or, in a Bootstrap, use resampling='cases'."
        )
    is_entered = is_reached & (rows.entry < end)
    is_passed = is_entered & ~is_final
    if exposure.is_all:
        is_passed, is_entered = np.zeros_like(is_passed), is_entered & (rows.entry >= start)
    seen = replace(
        rows,
        time=np.where(is_final, time, np.where(is_passed, end, 1.0)),
        upper=np.where(is_final, rows.upper, np.inf),
        entry=ZERO,
        removed=rows.removed * is_final if some(rows.removed) else ZERO,
        weight=rows.weight * is_final + rows.units * is_passed,
    )
    entry = np.maximum(rows.entry, start)
    terms = build_terms(seen, model, X := upto.now)
    if some(is_entered & (entry > 0)):
        entered = Observations.of(
            entry, np.full(entry.shape, np.inf), weight=rows.units * is_entered
        )
        for term in build_terms(entered, model, X):
            terms.append(term._replace(weight=(negative := -term.weight), truncation=negative))
    for k, term in enumerate(terms):
        terms[k] = term._replace(rows=unit[term.rows])
        if exposure.slots and some(upto.size[term.rows] > 1):
            terms[k] = terms[k]._replace(paths=upto[term.rows], exposure=exposure)
    return terms


def _gather(
    mask: Array, ends: tuple[Array, ...], weight: Array, n_rows: int, keep_columns: bool
) -> tuple[tuple[Array, ...], Array, Array | None]:
    """Return the ages and weights where `mask` is true, and their row numbers if they have any.

    The data sets of a batch may mark different rows, yet the result must be rectangular. It is
    padded with real ages of weight 0, which keep the logs finite. Rows stay aligned if they share
    their ages, or if `keep_columns` is set because they must match X. Otherwise each data set's
    rows are packed to the left, and the row numbers are lost.
    """
    if len(ends) == 1 and mask.shape == ends[0].shape == (1, n_rows):  # This is the usual case.
        rows = mask[0].nonzero()[0]
        return (_take_rows(ends[0], rows),), _take_rows(weight, rows), rows
    shared_ages = all(len(each) == 1 for each in ends)
    if len(mask) == 1 or keep_columns or shared_ages:
        marked: Any = mask[0] if len(mask) == 1 else mask.any(axis=0)
        rows = marked.nonzero()[0] if len(marked) == n_rows else np.arange(n_rows)
        *ages, weight = (_take_rows(each, rows) for each in (*ends, weight))
        if len(mask) > 1:
            mask = np.broadcast_to(mask, (len(mask), n_rows))[:, rows]
            weight = weight * mask
            if not shared_ages:
                donor = mask.argmax(axis=0), np.arange(len(rows))
                ages = [np.where(mask, a, np.broadcast_to(a, mask.shape)[donor]) for a in ages]
        return tuple(np.broadcast_arrays(*ages) if len(ages) > 1 else ages), weight, rows
    mask = np.broadcast_to(mask, (len(mask), n_rows))
    counts = np.count_nonzero(mask, axis=1)
    cells = np.flatnonzero(mask)
    places = np.arange(counts.max())
    first = np.minimum(np.cumsum(counts) - counts, len(cells) - 1)
    filled = places < counts[:, None]
    source = cells.take(first[:, None] + places * filled)

    def packed(column: Array) -> Array:
        if column.size == 1:
            return np.full(source.shape, column.item())
        return np.broadcast_to(column, mask.shape).ravel().take(source)

    return tuple(map(packed, ends)), packed(weight) * filled, None


def _take_rows(column: Array, rows: Array) -> Array:
    """Return these rows of a data column, which may hold a single value for all of its rows."""
    return column.take(rows, axis=1) if column.shape[1] > 1 else column.repeat(len(rows), axis=1)


def _has_many_ties(ages: Array) -> bool:
    """Guess from a small subsample whether the ages have enough ties to be worth merging."""
    if ages.shape[1] < _LEAST_ROWS_TO_MERGE:
        return False
    probe = np.sort(ages[0, :: ages.shape[1] // int(4 * np.sqrt(ages.shape[1]))])
    # If each age occurs k times, a subsample of 4 sqrt(n) holds about 8 (k - 1) ties. The test
    # therefore asks whether k is above 3.
    return bool(some(probe[1:] == probe[:-1]) > 16)


def _merge_ties(ends: tuple[Array, ...], weight: Array) -> tuple[tuple[Array, ...], Array]:
    """Return the distinct ages or intervals, each with the total weight of its rows."""
    if len(ends) == 1 and len(weight) == 1 and weight.min() == weight.max():
        ages, counts = np.unique(ends[0][0], return_counts=True)  # This is faster than lexsort.
        return (ages[None],), counts[None] * weight[0, 0]
    order = np.lexsort([each[0] for each in ends])
    ordered = [each[0, order] for each in ends]
    changes = np.any([each[1:] != each[:-1] for each in ordered], axis=0)
    starts = np.flatnonzero(np.concatenate([[True], changes]))
    merged = tuple(each[None, starts] for each in ordered)
    return merged, np.add.reduceat(weight[:, order], starts, axis=1)
