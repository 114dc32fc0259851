"""Observations as terms of the log-likelihood: logs taken, rows split by kind, ties merged.

A truncation is a censored row with a negative weight.
"""

from typing import Any

import numpy as np

from ..common import Array, every, some
from ..data.observations import Observations
from ..data.term import ABOVE, BELOW, BETWEEN, EXACT, Term
from ..model import Model
from ..numerics.floats import log_ratio

_ALWAYS_PROBE_FROM = 512  # with fewer rows, merging costs a single fit more than it saves


def build_terms(
    data: Observations, model: Model, X: Array | None, merge: bool | None = None
) -> list[Term]:
    """`merge` says whether to merge tied rows; None does so where it pays for one fit."""
    time, upper, entry, cutoff = data.time, data.upper, data.entry, data.cutoff
    X = X if model.has_covariates else None
    has_entry, has_cutoff = some(entry), some(cutoff < np.inf)
    has_removed, has_absent = some(data.removed), not every(data.weight)
    terms: list[Term] = []

    def add(kind: str, mask: Array, weight: Array, *ends: Array, negative: bool = False) -> None:
        if has_absent:
            mask = mask & (weight != 0)
        if not some(mask):
            return
        ends, weight, rows = _gather(mask, ends, weight, data.n_rows, keep_columns=X is not None)
        tied = merge if merge is not None else len(ends[0]) < data.n_sets or _has_many_ties(ends[0])
        if tied and X is None and len(ends[0]) == 1:
            (ends, weight), rows = _merged(ends, weight), None
        weight = -weight if negative else weight
        if kind == BETWEEN:
            log_time, log_width = np.log(ends[0]), log_ratio(ends[1], ends[0])
        else:  # the gathered ages are a copy, and fresh memory is dear in a large fit
            log_time, log_width = np.log(ends[0], out=ends[0]), None
        design = None if X is None else model.scaling.design(X, rows)
        truncation = weight if negative else None
        terms.append(Term(kind, log_time, weight, truncation, log_width, design, rows))

    def add_interval(mask: Any, weight: Array, start: Array, end: Array, negative: bool) -> None:
        started, ended = start > 0, end < np.inf
        add(BELOW, mask & ~started & ended, weight, end, negative=negative)
        add(BETWEEN, mask & started & ended, weight, start, end, negative=negative)
        add(ABOVE, mask & started & ~ended, weight, start, negative=negative)

    exact, survived = time == upper, upper == np.inf
    add(EXACT, exact, data.weight, time)
    if not has_cutoff and every(exact | survived):  # the usual case, in fewer passes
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
    return terms


def _gather(
    mask: Array, ends: tuple[Array, ...], weight: Array, n_rows: int, keep_columns: bool
) -> tuple[tuple[Array, ...], Array, Array | None]:
    """The marked cells. Where data sets differ in them, gaps hold a real age with no weight."""
    if len(ends) == 1 and mask.shape == ends[0].shape == (1, n_rows):  # the usual case
        rows = mask[0].nonzero()[0]
        return (_at(ends[0], rows),), _at(weight, rows), rows
    shared_ages = all(len(each) == 1 for each in ends)
    if len(mask) == 1 or keep_columns or shared_ages:
        marked: Any = mask[0] if len(mask) == 1 else mask.any(axis=0)
        rows = marked.nonzero()[0] if len(marked) == n_rows else np.arange(n_rows)
        *ages, weight = (_at(each, rows) for each in (*ends, weight))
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
    slots = np.arange(counts.max())
    first = np.minimum(np.cumsum(counts) - counts, len(cells) - 1)
    filled = slots < counts[:, None]
    source = cells.take(first[:, None] + slots * filled)

    def packed(column: Array) -> Array:
        if column.size == 1:
            return np.full(source.shape, column.item())
        return np.broadcast_to(column, mask.shape).ravel().take(source)

    return tuple(map(packed, ends)), packed(weight) * filled, None


def _at(column: Array, rows: Array) -> Array:
    return column.take(rows, axis=1) if column.shape[1] > 1 else column.repeat(len(rows), axis=1)


def _has_many_ties(ages: Array) -> bool:
    if ages.shape[1] < _ALWAYS_PROBE_FROM:
        return False
    probe = np.sort(ages[0, :: ages.shape[1] // int(4 * np.sqrt(ages.shape[1]))])
    # With 4 sqrt(n) probes and k copies of each age, about 8 (k - 1) probes meet an equal.
    return bool(some(probe[1:] == probe[:-1]) > 16)


def _merged(ends: tuple[Array, ...], weight: Array) -> tuple[tuple[Array, ...], Array]:
    if len(ends) == 1 and len(weight) == 1 and weight.min() == weight.max():
        ages, counts = np.unique(ends[0][0], return_counts=True)  # a plain sort is much faster
        return (ages[None],), counts[None] * weight[0, 0]
    order = np.lexsort([each[0] for each in ends])
    ordered = [each[0, order] for each in ends]
    changes = np.any([each[1:] != each[:-1] for each in ordered], axis=0)
    starts = np.flatnonzero(np.concatenate([[True], changes]))
    merged = tuple(each[None, starts] for each in ordered)
    return merged, np.add.reduceat(weight[:, order], starts, axis=1)
