"""Several rows for one unit: repairs, visits and repeated measurements, which are not lifetimes.

A unit's label is found from its values, by signs that hold in any order of the rows: failures that
are always a label's oldest row, or many serial numbers with a few rows each. The order of the file
is only a further sign. It is a weak one, because a batch or a stress level also repeats with
rising or falling times once a file is sorted.
"""

import re

import numpy as np
import pandas as pd

from ...common import Array, every, some
from .. import headings as words
from ..cells import tidy
from ..column import Column
from ..search import Search, keyed
from .endpoints import could_be_lifetime
from .runs import Fates, Runs

REPAIRS = "repairs of one system, each at its total age"
VISITS = "visits to one unit"
READINGS = "repeated measurements of one unit"
COPIES = "copies of one lifetime, as when a unit has a row for each visit"
ENDPOINTS = "one unit's several endpoints"
UNKNOWN = "several records of one unit"
_KEEP_BOTH_VISITS = (
    "A failure that a visit found happened after the visit before it, so it is interval censored: "
    "keep the age at that last good visit too, in a new column (0 if there was none), and name "
    "that column with last_inspected=. Without it, lives come out too long."
)
_ADVICE = {
    REPAIRS: "survfit has no model of repairs yet. For the time to the first failure, keep only "
    "each unit's earliest row.",
    VISITS: "Give each unit one row, with its age when it was first found failed, or else when it "
    f"was last seen. {_KEEP_BOTH_VISITS}",
    READINGS: "survfit does not model degradation. Give each unit one row, with its age when it "
    "was first found past your limit for failure, or else its last age as a survivor. "
    + _KEEP_BOTH_VISITS,
    UNKNOWN: "Give each unit one row, for its first failure, or else for its last age as a "
    f"survivor. {_KEEP_BOTH_VISITS}",
    COPIES: "To count each unit once, pass unit_id={label!r}.",
    ENDPOINTS: "Keep the rows of one endpoint.",
}
_ENDPOINT_NAMES = ("etype", "endpoint", "event_type", "enum", "paramcd", "param")
_GROUPS = (words.TRAITS - {"name"}) | {"type", "level", "cohort", "centre", "center", "condition"}
_GROUPS |= {"oven", "chamber", "charge", "gruppe", "groupe", "grupo", "lote", "temperatur"}
_GROUPS |= {"litter", "spool", "cluster", "family", "cage", "block", "heat", "wafer", "rack"}
_OF_REPAIRS = re.compile(r"\b(?:rep[aá][ir]|répar|ripar|overhaul)")
#: In a longer table, sorting by every column would be slow, so most are ruled out beforehand.
_LONG_TABLE = 20_000


def check_repeats(search: Search, fates: Fates) -> None:
    """Stop if the rows that share a label follow one unit, instead of being separate lifetimes."""
    named = search.roles.get("unit_id")
    labels = [named] if named else search.where(lambda column: _could_label(column, fates))
    for label in sorted(labels, key=lambda column: not _names_units(column)):
        runs = Runs(label, fates)
        is_unit = label is named or _names_units(label)
        if runs.n_repeated < 1 + (not is_unit) or (label is named and runs.are_copies):
            continue
        if not is_unit and 2 * runs.sizes[runs.sizes > 1].sum() < len(fates.time):
            continue  # a measurement repeats now and then by chance
        if not _began_together(search, runs):
            continue
        kind = _sure_kind(search, label, runs, fates, is_unit)
        is_certain = is_unit and kind is not None
        if kind := kind or _likely_kind(search, label, runs, fates, is_unit):
            raise _repeats_error(search, label, runs, kind, is_certain or label is named)
        if label is named:
            continue
        if is_unit:
            raise _repeats_error(search, label, runs, COPIES if runs.are_copies else UNKNOWN, False)
        is_possible = runs.is_in_order and not runs.is_file_sorted and not _names_groups(label)
        if is_possible and every(runs.failed):
            search.note(f"{label!r} repeats, but each row is read as a unit of its own.")


def _could_label(column: Column, fates: Fates) -> bool:
    """Return whether a column could identify units, so that its repeats are worth examining."""
    heading = column.heading
    if column.is_empty or column.is_dates or column.is_serial:
        return False
    if all(tidy(cell).casefold() in words.UNITS | {"h"} for cell in column.sample):
        return False  # a column headed "Unit" may give the unit of time
    if not heading.names_a_unit:
        is_of_fate = heading.has(words.CAUSE, words.STATE, words.STATUS, words.FAILED, words.COUNT)
        if is_of_fate or heading.time_rank is not None or column.is_flag_with_gaps:
            return False
    if column.is_numeric and not (column.is_whole or heading.names_a_unit):
        return False
    if len(fates.time) > _LONG_TABLE and not _is_worth_sorting(column, fates.time):
        return False
    return heading.names_a_unit or not some(column.missing)


def _is_worth_sorting(column: Column, time: Array) -> bool:
    """Screen a column of a long table cheaply, before the costly check for repeated units.

    Its labels must repeat, and also be headed as units, have few rows each or list ages in order.
    """
    steps = pd.Series(time[: len(column.sample)]).groupby(pd.Series(column.sample)).diff()
    is_mixed = (steps < 0).any() and (steps > 0).any() and not column.heading.names_a_unit
    if is_mixed and steps.notna().mean() > 0.25:
        return False  # the first rows already show a few large groups
    n_labels = len(column.cells.items if column.parsed is None else pd.unique(column.parsed))
    return n_labels < len(time) and (not is_mixed or 50 * n_labels > len(time))


def _began_together(search: Search, runs: Runs) -> bool:
    """Return whether each label's rows share one installation date, or the table has no such dates.

    A part that was installed anew has a lifetime of its own, whatever it was fitted to.
    """
    installed = search.roles.get("installed")
    return installed is None or not some(runs.steps(installed.cells.which[runs.order]))


def _sure_kind(
    search: Search, label: Column, runs: Runs, fates: Fates, is_unit: bool
) -> str | None:
    """Return REPAIRS, READINGS or VISITS if a label's rows clearly follow one unit, or else None.

    It uses only signs that no sorting of separate lifetimes can produce. `is_unit` says that the
    heading, or the user, names the label as a unit's identifier.
    """
    could_be_repairs = every(runs.failed | runs.is_oldest | fates.is_guess)
    could_be_repairs &= _could_be_log(runs, is_unit)
    if could_be_repairs and _speaks_of_repairs(search, in_headings=not _names_groups(label)):
        return REPAIRS
    if _names_groups(label) and runs.n_repeated < 3:
        return None
    if fates.failed is None and _measurements(search, label, runs, is_unit):
        return READINGS
    if runs.has_distinct_ages and runs.n_repeated > 1 and every(runs.time[runs.is_first] == 0):
        return READINGS if fates.failed is None else VISITS
    return None


def _names_groups(label: Column) -> bool:
    """Return whether a heading names groups, such as batches, whose labels rightly repeat."""
    return label.heading.has(_GROUPS) and not label.heading.is_identity


def _names_units(label: Column) -> bool:
    """Return whether a heading names single units, as a serial number does, and not groups."""
    return label.heading.names_a_unit and not _names_groups(label)


def _is_fleet(runs: Runs) -> bool:
    """Return whether the labels look like serial numbers of many units, each with a few rows."""
    return runs.is_like_a_fleet and not _names_groups(runs.label)


def _could_be_log(runs: Runs, is_unit: bool) -> bool:
    """Return whether the heading, labels or row order suggest a log of records for each unit."""
    return runs.has_distinct_ages and (is_unit or _is_fleet(runs) or runs.is_in_order)


def _likely_kind(
    search: Search, label: Column, runs: Runs, fates: Fates, is_unit: bool
) -> str | None:
    """Return what the rows that share a label probably are, such as REPAIRS or VISITS, or None.

    None means that they may be separate lifetimes. `is_unit` says that the label is known to
    identify units.
    """
    # The less that the heading suggests a unit, the more labels must show the pattern.
    if is_unit:
        has_enough_labels = runs.n_repeated > 1 or (runs.n_labels > 1 and runs.sizes.max() > 2)
    elif _names_groups(label):
        has_enough_labels = runs.n_repeated > 2
    else:
        has_enough_labels = runs.n_repeated > 2 or runs.n_labels > 3
    if not has_enough_labels:
        return None
    if runs.are_copies:
        # In a sorted file a group can end at one age by design; a unit's copies are not sorted.
        is_unsorted = len(set(np.sign(np.diff(runs.time[runs.is_first])))) > 1
        return COPIES if is_unit or (runs.is_grouped and is_unsorted) else None
    if search.where(keyed(*_ENDPOINT_NAMES)) and is_unit:
        return ENDPOINTS
    if every(runs.failed != runs.is_oldest):
        return REPAIRS
    if runs.has_distinct_ages and _are_visits(search, label, runs, fates, is_unit):
        return VISITS
    if not (_could_be_log(runs, is_unit) and every(runs.failed | runs.is_oldest)):
        return None
    return REPAIRS if is_unit or _is_fleet(runs) or _are_unlike_groups(label, runs) else None


def _are_visits(search: Search, label: Column, runs: Runs, fates: Fates, is_unit: bool) -> bool:
    """Return whether the rows that share a label look like repeated inspections of one unit.

    Its status then changes once, at its last row, or else is its final status on every row.
    """
    if fates.failed is None or every(runs.failed):
        return is_unit and runs.is_on_schedule
    n_failed = some(runs.failed)
    if every(runs.is_oldest[runs.failed]):
        chance = runs.chance_of_failing_last
        is_in_runs = runs.is_in_order and runs.is_grouped and not runs.is_file_sorted
        is_suggested = n_failed > 1 and chance < 0.3 and (is_in_runs or _is_fleet(runs))
        is_odd = runs.is_on_schedule or chance < 0.01 or is_suggested
        return bool(is_unit or is_odd or (n_failed and _are_unlike_groups(label, runs)))
    if not some(runs.steps(runs.failed)):
        if not _could_be_log(runs, is_unit):
            return False
        fate = runs.failed[runs.is_first]
        is_mixed = min(some(fate), some(~fate)) > 1 and runs.sizes.mean() < 10
        has_lifetime = bool(search.where(lambda c: _is_lifetime_of_unit(c, label, runs)))
        return is_unit or is_mixed or has_lifetime or _are_unlike_groups(label, runs)
    return runs.is_on_schedule and (is_unit or every(runs.steps(runs.failed) >= 0))


def _are_unlike_groups(label: Column, runs: Runs) -> bool:
    """Return whether the labels look more like single units than like a planned test's groups.

    A test's groups are few and large, or of one size, and its stresses are round numbers.
    """
    is_round = label.is_numeric and every(label.values % 5 == 0)
    if _names_groups(label) or is_round or runs.is_file_sorted or not runs.is_in_order:
        return False
    if len(set(runs.sizes)) == 1:
        return bool(runs.sizes[0] <= 3)
    return runs.n_labels >= 10 or bool(np.median(runs.sizes) <= 4)


def _speaks_of_repairs(search: Search, in_headings: bool) -> bool:
    """Return whether a text code, or with `in_headings` a used heading, mentions repairs."""
    roles = search.roles.values()
    texts = [column.heading.text.casefold() for column in roles if in_headings]
    worded = [column for column in (*roles, *search.free) if not column.is_numeric]
    return any(map(_OF_REPAIRS.search, texts + [c for each in worded for c in each.few_codes]))


def _measurements(search: Search, label: Column, runs: Runs, is_unit: bool) -> list[Column]:
    """Return the columns that look like degradation readings: scheduled, or drifting one way."""

    def is_measured(column: Column) -> bool:
        if column is label or not column.is_ages or column.is_flag_with_gaps or column.is_serial:
            return False
        if column.heading.has(words.COUNT, words.NUMBER, words.FAILED, words.SURVIVED, {"risk"}):
            return False
        values, steps = column.values[runs.order], runs.steps_of(column)
        is_counter = column.is_whole and np.mean(abs(np.diff(values))[runs.goes_on] == 1) > 0.7
        by_time = np.diff(values[np.argsort(runs.time, kind="stable")])
        if is_counter or np.mean(steps != 0) < 0.5:
            return False
        if runs.is_on_schedule:
            return runs.sizes.max() > 2 or is_unit
        restates_time = every(by_time >= 0) or every(by_time <= 0)
        drifts = abs(steps.mean()) > 0.9 and len(steps) > 3 and not restates_time
        return _could_be_log(runs, is_unit) and drifts and not _names_groups(label)

    others = [column for column in search.table.columns if column not in search.roles.values()]
    return [column for column in others if is_measured(column)]


def _repeats_error(
    search: Search, label: Column, runs: Runs, kind: str, is_certain: bool
) -> ValueError:
    """Return the error that a label's rows are records of one unit, with how to mend the file."""
    advice = _ADVICE[kind].format(label=label)
    if kind in (VISITS, READINGS) and not search.has("installed"):
        for column in search.where(lambda column: _is_lifetime_of_unit(column, label, runs))[:3]:
            advice += f" If that age is {column!r}, pass time={column!r} and unit_id={label!r}."
    if not is_certain:
        advice += (
            f" Only if the rows really are separate units, pass cluster={label!r} if it names "
            f"groups such as batches, or else ignore={label!r}."
        )
    return ValueError(
        f"Rows with the same {label!r} look like {kind}, and not like separate lifetimes: "
        f"{runs.n_labels} units have {len(runs.time)} rows. {advice}"
    )


def _is_lifetime_of_unit(column: Column, label: Column, runs: Runs) -> bool:
    """Return whether a column could be each unit's lifetime, repeated on the rows of its visits."""
    if column is label or not could_be_lifetime(column) or some(runs.steps(runs.failed)):
        return False
    return not some(runs.steps_of(column)) and every(column.values[runs.order] >= runs.time)


def first_copies(search: Search, fates: Fates, covariates: dict[str, Column]) -> Array | None:
    """Return one row for each `unit_id` if its other rows only repeat it, and otherwise None."""
    label = search.roles["unit_id"]
    runs = Runs(label, fates)
    if not runs.n_repeated or not runs.are_copies or some(label.missing):
        return None
    used = [column for column in search.roles.values() if column is not label]
    for column in [*used, *covariates.values()]:
        if some(runs.steps(column.codes.which[runs.order])):
            raise ValueError(
                f"{column!r} changes among the rows of one {label!r}. Keep each unit's first row; "
                "or give each row the ages between which it holds, with entry= and time=."
            )
    # A column that changes among the copies describes the visit, so it can have no role.
    search.free = search.where(lambda column: not some(runs.steps(column.codes.which[runs.order])))
    search.note(f"The rows of one {label!r} repeat one lifetime, which is counted once.")
    return np.sort(runs.order[runs.is_first])


def chained_labels(search: Search, start: Array, stop: Array) -> list[Column]:
    """Return the columns within whose labels a row mostly starts where the one before ended."""

    def is_chained(column: Column) -> bool:
        if not _could_label(column, fates):
            return False
        runs = Runs(column, fates)
        joins = (start[runs.order][1:] == runs.time[:-1])[runs.goes_on]
        if column.heading.names_a_unit:
            return bool(some(joins) > len(joins) / 2)
        is_label = runs.n_labels > 1 and not _names_groups(column)
        return bool(is_label and some(joins) > max(1, 0.8 * len(joins)))

    fates = Fates(stop, None)
    return search.where(is_chained)
