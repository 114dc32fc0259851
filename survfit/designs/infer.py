"""Working out from a data set the experiment that made it."""

from typing import Any

import numpy as np

from ..common import Array, quiet
from ..data.checks import refuse
from ..data.observations import Observations
from ..data.product_limit import censoring_steps
from .base import Design
from .observed import AsObserved, Dropouts, Looks
from .progressive import Progressive, group_rows, varying
from .simple import Complete, Hybrid, Inspection, TypeI, TypeII

MOST_UNITS = 10**7
_MOST_GROUPS, _LEAST_GROUP = 30, 5


@quiet
def infer_design(data: Observations, X: Array | None) -> tuple[Design, Array]:
    """The design, and for each of its rows the row of X that it has."""
    fractional = data.weight != np.floor(data.weight)
    if fractional.any():
        remedy = "an experiment cannot be repeated on part of a unit. Use resampling='weights'"
        refuse("sample_weight", fractional, data.weight, remedy)
    if data.n_units[0] > MOST_UNITS:
        raise ValueError(
            f"Repeating the experiment on {data.n_units[0]:.0f} units, more than {MOST_UNITS}, "
            "would take too long. Use resampling='cases', which works on counts."
        )
    if (found := _progressive(data, X)) is not None:
        return found
    split, origin = data.split_removed()
    rows = np.repeat(np.arange(split.n_rows), split.full("weight").astype(int))
    return _by_unit(split.rows(rows), None if X is None else X[origin[rows]]), origin[rows]


def _window(data: Observations) -> dict[str, Any]:
    columns = {name: data.full(name) for name in ("entry", "cutoff")}
    return {name: _squeezed(each) for name, each in columns.items()}


def _squeezed(column: Array) -> Any:
    return float(column[0]) if (column == column[0]).all() else np.array(column)


def _progressive(data: Observations, X: Array | None) -> tuple[Design, Array] | None:
    """A progressive test for each distinct row of X, if units left only at failures or the end."""
    time, upper, count = data.full("time"), data.full("upper"), data.full("weight").astype(int)
    failed, survived = (time == upper) & (count > 0), (upper == np.inf) & (count > 0)
    if not failed.any() or not (failed | survived | (count == 0)).all():
        return None
    removed = np.array(data.full("removed"), int)
    if not removed[failed].any() and not np.isnan(data.full("follow_up")[survived]).all():
        return None  # the ages at which watching stopped were set in advance
    if not removed[failed].any() and not np.isin(time[survived], time[failed]).all():
        return None
    traits = varying(X, *_window(data).values())
    order, scheme, ends = [], [], set()
    for group in group_rows(traits, data.n_rows):
        rows = np.repeat(group, count[group] * failed[group])
        rows = rows[np.argsort(time[rows], kind="stable")]
        leaving, staying = removed[rows], []
        for row in group[survived[group]]:
            units, stages = count[row] * (1 + removed[row]), np.flatnonzero(time[rows] == time[row])
            # A survivor that only shares a rounded age with a failure was not withdrawn at it.
            if len(stages) == 1 and len(np.unique(time[rows])) == len(rows):
                leaving[stages[0]] += units
            elif removed[failed].any() and time[row] >= time[failed].max():
                staying += [row] * units
                ends.add(time[row])
            else:
                return None
        order += [rows, np.array(staying, int)]
        scheme += [leaving, np.zeros(len(staying), int)]
    rows, removals = np.concatenate(order), np.concatenate(scheme)
    if len(ends) > 1 or not removals.any():
        return None
    window = _window(data.rows(rows))
    if not ends and not traits and not removals[:-1].any():
        return TypeII(int(len(rows) + removals[-1]), len(rows), **window), rows
    limit = ends.pop() if ends else np.nan_to_num(data.follow_up.max(), nan=np.inf, posinf=np.inf)
    return Progressive(removals, float(limit), **window), rows


def _by_unit(data: Observations, X: Array | None) -> Design:
    """`data` has one row a unit."""
    n, window = data.n_rows, _window(data)
    time, upper, planned = (data.full(name) for name in ("time", "upper", "follow_up"))
    survived, exact = upper == np.inf, time == upper
    looks = None if (survived | exact).all() else _looks(data, survived, exact)
    last_seen = np.where(survived, time, upper)
    if looks is None and survived.any() and exact.any():
        last = time[exact].max()
        if (time[survived] == last).all() and (time[exact] == last).sum() == 1:
            if np.isnan(planned).all():
                return TypeII(n, int(exact.sum()), **window)
            if (planned == planned[0]).all() and planned[0] > last:
                return Hybrid(n, int(exact.sum()), float(planned[0]), **window)
    follow_up = np.where(survived, time, np.where(np.isnan(planned), np.inf, planned))
    dropouts = _dropouts(data, X, last_seen, survived & ~(planned == time), ~survived)
    if not exact.any() and (time[~survived] == 0).all() and np.isnan(planned).all():
        follow_up, dropouts = last_seen, []  # current status: each unit was inspected once
    for each in list(dropouts):
        if len(each.ages) == 1 and each.cumulative_hazard[0] > 30 and not each.passed.any():
            follow_up[each.units] = np.minimum(follow_up[each.units], each.ages[0])
            dropouts = [other for other in dropouts if other is not each]  # the draw is certain
    if not dropouts and (follow_up > data.full("entry")).all():
        if looks is None and np.isinf(follow_up).all():
            return Complete(n, **window)
        if looks is None:
            return TypeI(n, _squeezed(follow_up), **window)
        if looks.kind == "common" and looks.inspected.all() and (follow_up >= looks.ages[-1]).all():
            return Inspection(n, looks.ages, **window)
    return AsObserved(n, follow_up, dropouts, looks, **window)


def _dropouts(
    data: Observations, X: Array | None, last_seen: Array, dropped: Array, failed: Array
) -> list[Dropouts]:
    """One estimate for each level of X if there are few levels, and otherwise one for all."""
    if not dropped.any():
        return []
    groups = group_rows([] if X is None else [X], data.n_rows)
    if len(groups) > _MOST_GROUPS or min(map(len, groups)) < _LEAST_GROUP:
        groups = [np.arange(data.n_rows)]
    result = []
    for rows in groups:
        steps = censoring_steps(
            data.full("entry")[rows], last_seen[rows], dropped[rows], np.ones(len(rows))
        )
        units = rows[failed[rows]]
        if len(steps.ages) and len(units):
            result.append(Dropouts(units, steps.before(last_seen[units]), *steps))
    return result


def _looks(data: Observations, survived: Array, exact: Array) -> Looks:
    time, upper, entry = data.full("time"), data.full("upper"), data.full("entry")
    bracketed = ~survived & ~exact
    if (time[bracketed] == 0).all():  # a failure was missed only before the first look
        limits = np.append(0, np.unique(upper[bracketed]))
        earlier = limits[np.searchsorted(limits, time, "right") - 1]
        own = np.where(bracketed, upper, earlier if exact.any() else time)
        return Looks("first", np.ones(len(time), bool), own)
    # How a survivor would have been seen to fail is unknown: share them out as the failures are.
    share = bracketed.sum() / (~survived).sum()
    turns = np.floor(np.cumsum(survived) * share + 1e-9)
    inspected = bracketed | (survived & (np.diff(turns, prepend=0) > 0))
    ends = np.concatenate([time[inspected & (time > entry)], upper[bracketed]])
    ages = np.unique(ends)
    start = np.maximum(time, entry)[bracketed]
    if (np.searchsorted(ages, upper[bracketed]) == np.searchsorted(ages, start, "right")).all():
        return Looks("common", inspected, ages)
    steps = np.where(bracketed, upper - time, np.median((upper - time)[bracketed]))
    return Looks("own", inspected, np.where(bracketed, upper, time), steps)
