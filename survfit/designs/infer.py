"""Infer from a data set the design of the experiment, so that a bootstrap can repeat it."""

from typing import Any

import numpy as np

from ..common import Array, quiet
from ..data.checks import refuse
from ..data.observations import Observations
from ..data.paths import changes_with_age
from ..data.product_limit import censoring_steps
from .base import Design
from .observed import AsObserved, Dropouts, Looks
from .progressive import Progressive, group_rows, varying
from .simple import Complete, Hybrid, Inspection, TypeI, TypeII
from .ties import shared_by_rounding
from .visits import Visits

MOST_UNITS = 10**7
#: Censoring is estimated by group only for at most this many groups, each at least this large.
_MOST_GROUPS, _LEAST_GROUP = 30, 5


@quiet
def infer_design(data: Observations, X: Array | None) -> tuple[Design, Array]:
    """Return the design that fits the data, and for each of its rows the row of X to use."""
    fractional = data.weight != np.floor(data.weight)
    if fractional.any():
        remedy = "an experiment cannot be repeated on part of a unit. Use resampling='weights'"
        refuse("sample_weight", fractional, data.weight, remedy)
    if data.n_units[0] > MOST_UNITS:
        raise ValueError(
            f"Repeating the experiment on {data.n_units[0]:.0f} units, more than {MOST_UNITS}, "
            "would take too long. Use resampling='cases', which works on counts."
        )
    if changes_with_age(X):
        X = None  # a path says how long its unit lasted, so it cannot set a group apart
    elif (found := _infer_progressive(data, X)) is not None:
        return found
    split, origin = data.split_removed()
    rows = np.repeat(np.arange(split.n_rows), split.full("weight").astype(int))
    return _infer_from_units(split.rows(rows), None if X is None else X[origin[rows]]), origin[rows]


def _window(data: Observations) -> dict[str, Any]:
    """Return the data's `entry` and `cutoff` as a design's keywords, as scalars if constant."""
    return {name: _scalar_if_constant(data.full(name)) for name in ("entry", "cutoff")}


def _scalar_if_constant(column: Array) -> Any:
    """Return a column's single value if it is constant, and otherwise a copy of the column."""
    return float(column[0]) if (column == column[0]).all() else np.array(column)


def _infer_progressive(data: Observations, X: Array | None) -> tuple[Design, Array] | None:
    """Return the progressive or Type-II design that made the data and its rows of X, or None.

    Units must have left only at failures or at the test's end. Each distinct row of covariates and
    truncation is taken to be a separate test.
    """
    time, upper, count = data.full("time"), data.full("upper"), data.full("weight").astype(int)
    failed, survived = (time == upper) & (count > 0), (upper == np.inf) & (count > 0)
    if not failed.any() or not (failed | survived | (count == 0)).all():
        return None
    removed = np.array(data.full("removed"), int)
    traits = varying(X, *_window(data).values())
    groups = group_rows(traits, data.n_rows)
    is_stated = removed[failed].any()
    if not is_stated and not _survivors_look_withdrawn(data, failed, survived, groups):
        return None
    units, at_plan = count * (1 + removed), data.full("follow_up") == time
    last_failure = time[failed].max()
    order, scheme, ends = [], [], set()
    for group in groups:
        rows = _in_order_of_failure(np.repeat(group, count[group] * failed[group]), time, removed)
        survivors = group[survived[group]]
        is_withdrawn = np.isin(time[survivors], time[rows])
        is_withdrawn &= ~(at_plan[survivors] & (time[survivors] >= last_failure))
        withdrawn, staying = survivors[is_withdrawn], survivors[~is_withdrawn]
        if len(staying) and not (is_stated and time[staying].min() >= last_failure):
            return None
        ends.update(time[staying])
        # Units leave after the last of the failures that share their age.
        leaving, stages = removed[rows], np.searchsorted(time[rows], time[withdrawn], "right") - 1
        np.add.at(leaving, stages, units[withdrawn])
        order += [rows, np.repeat(staying, units[staying])]
        scheme += [leaving, np.zeros(units[staying].sum(), int)]
    rows, removals = np.concatenate(order), np.concatenate(scheme)
    if len(ends) > 1 or not removals.any():
        return None
    window = _window(data.rows(rows))
    if not ends and not traits and not removals[:-1].any():
        return TypeII(int(len(rows) + removals[-1]), len(rows), **window), rows
    limit = ends.pop() if ends else np.nan_to_num(data.follow_up.max(), nan=np.inf, posinf=np.inf)
    return Progressive(removals, float(limit), **window), rows


def _survivors_look_withdrawn(
    data: Observations, failed: Array, survived: Array, groups: list[Array]
) -> bool:
    """Return whether the survivors' rows can be read as withdrawals from each group's own test.

    They must all end at failure times, and not because of a planned end or of rounding.
    """
    time = data.full("time")
    if not np.isnan(data.full("follow_up")[survived]).all():
        return False  # the ages at which watching stopped were set in advance
    if not survived.any() or not np.isin(time[survived], time[failed]).all():
        return False
    stop_together = (time[survived] == time[failed].max()).all()
    if stop_together and sum(survived[group].any() for group in groups) > 1:
        return False  # one test of all the groups, even if each has a failure at that age
    failures = np.repeat(time[failed], data.full("weight")[failed].astype(int))
    return not shared_by_rounding(failures, time[survived])


def _in_order_of_failure(rows: Array, time: Array, removed: Array) -> Array:
    """Sort the `rows` of failures by age, to recover the order of a progressive test's stages.

    Among ties the larger removal comes later, unless the rows are already listed by age and so
    state their own order. At the last age it always does, since a test ends with its withdrawal.
    """
    ages = time[rows]
    is_stated = (np.diff(ages) >= 0).all() & (ages < ages.max(initial=0))
    return rows[np.lexsort((np.where(is_stated, 0, removed[rows]), ages))]


def _infer_from_units(data: Observations, X: Array | None) -> Design:
    """Return the simplest design that explains how the units were censored, given a row a unit.

    If no standard design does, `AsObserved` watches each unit as it was watched in the data.
    """
    n, window = data.n_rows, _window(data)
    time, upper, planned = (data.full(name) for name in ("time", "upper", "follow_up"))
    survived, exact = upper == np.inf, time == upper
    looks = None if (survived | exact).all() else _infer_inspections(data, survived, exact)
    last_seen = np.where(survived, time, upper)
    if looks is None and survived.any() and exact.any():
        last = time[exact].max()
        if (time[survived] == last).all():
            if np.isnan(planned).all() and not shared_by_rounding(time[exact], time[survived]):
                return TypeII(n, int(exact.sum()), **window)
            if (planned == planned[0]).all() and planned[0] > last:
                return Hybrid(n, int(exact.sum()), float(planned[0]), **window)
    follow_up = np.where(survived, time, np.where(np.isnan(planned), np.inf, planned))
    # A unit with its own visits needs no censoring age, since its imputed visits end by themselves.
    needs_end = exact if isinstance(looks, Visits) else ~survived
    dropouts = _dropouts(data, X, last_seen, survived & ~(planned == time), needs_end)
    if _is_current_status(data, survived):
        follow_up, dropouts = last_seen, []
    for each in list(dropouts):
        if len(each.ages) == 1 and each.cumulative_hazard[0] > 30 and not each.passed.any():
            follow_up[each.units] = np.minimum(follow_up[each.units], each.ages[0])
            dropouts = [other for other in dropouts if other is not each]  # its one age is fixed
    if not dropouts and (follow_up > data.full("entry")).all():
        if looks is None and np.isinf(follow_up).all():
            return Complete(n, **window)
        if looks is None:
            return TypeI(n, _scalar_if_constant(follow_up), **window)
        if (
            isinstance(looks, Looks)
            and looks.kind == "common"
            and looks.inspected.all()
            and (follow_up >= looks.ages[-1]).all()
        ):
            return Inspection(n, looks.ages, **window)
    return AsObserved(n, follow_up, dropouts, looks, **window)


def _dropouts(
    data: Observations, X: Array | None, last_seen: Array, dropped: Array, failed: Array
) -> list[Dropouts]:
    """Estimate the censoring distribution, from which to draw the `failed` units' censoring ages.

    It is the reverse Kaplan-Meier estimate, with the `dropped` units as its events. Each level of X
    gets its own if the levels are few and large, and otherwise all share one.
    """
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


def _is_current_status(data: Observations, survived: Array) -> bool:
    """Return whether these are current status data, in which each unit was inspected just once.

    Every failure must then be left censored, with no later inspection planned.
    """
    names = ("time", "upper", "entry", "follow_up")
    time, upper, entry, planned = (data.full(name)[~survived] for name in names)
    return bool(len(time) and ((time <= entry) & (time < upper) & ~(planned > upper)).all())


def _infer_inspections(data: Observations, survived: Array, exact: Array) -> Looks | Visits:
    """Infer the inspection schedule behind left- or interval-censored data.

    It is a late first inspection, a grid that all units share, or each unit's own visits.
    """
    time, upper, entry = data.full("time"), data.full("upper"), data.full("entry")
    bracketed = ~survived & ~exact
    # If the only inexact failures are left censored, watching began at a first inspection.
    if (exact.any() and (time[bracketed] == 0).all()) or _is_current_status(data, survived):
        limits = np.append(0, np.unique(upper[bracketed]))
        earlier = limits[np.searchsorted(limits, time, "right") - 1]
        own = np.where(bracketed, upper, earlier if exact.any() else time)
        return Looks("first", np.ones(len(time), bool), own)
    # How a survivor would have been seen to fail is unknown: share them out as the failures are.
    share = bracketed.sum() / (~survived).sum()
    turns = np.floor(np.cumsum(survived) * share + 1e-9)
    inspected = bracketed | (survived & (np.diff(turns, prepend=0) > 0))
    ends = np.concatenate([time[inspected & (time > entry)], upper[bracketed]])
    ages, uses = np.unique(ends, return_counts=True)
    start = np.maximum(time, entry)[bracketed]
    fit_grid = np.searchsorted(ages, upper[bracketed]) == np.searchsorted(ages, start, "right")
    # A few intervals may hold no other age by chance, among survivors that each have their own.
    is_lone = (uses == 1) & np.isin(ages, time[survived])
    if fit_grid.all() and is_lone.mean() <= 0.5:
        return Looks("common", inspected, ages)
    last = np.where(np.isnan(data.full("follow_up")), np.inf, data.full("follow_up"))
    return Visits(inspected, np.where(time > entry, time, 0.0), np.array(upper), last)
