"""Several rows for one unit: repairs, visits and repeated measurements, which are not lifetimes.

A unit's label is found from its values. The difficulty is that a batch or a stress level also
repeats with rising times, once a file is sorted. So rising times alone count only under a heading
for a unit, or in many short runs of unequal length; every other sign is one that sorting cannot
produce.
"""

import re
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common import Array, every, some
from . import headings as words
from .column import Column
from .endpoints import could_be_lifetime
from .search import Search, keyed

REPAIRS = "repairs of one system, each at its total age"
VISITS = "visits to one unit"
READINGS = "repeated measurements of one unit"
COPIES = "copies of one lifetime, as when a unit has a row for each visit"
ENDPOINTS = "one unit's several endpoints"
_ADVICE = {
    REPAIRS: "survfit has no model of repairs yet. For the time to the first failure, keep only "
    "each unit's earliest row.",
    VISITS: "Give each unit one row, with its age at failure or when it was last seen.",
    READINGS: "survfit does not model degradation. Give each unit one row, with the age at which "
    "it passed your limit for failure, or else its last age as a survivor.",
    COPIES: "To count each unit once, pass unit_id={label!r}.",
    ENDPOINTS: "Keep the rows of one endpoint.",
}
_ENDPOINT_NAMES = ("etype", "endpoint", "event_type", "enum", "paramcd", "param")
_GROUPS = (words.TRAITS - {"name"}) | {"type", "level", "cohort", "centre", "center", "condition"}
_GROUPS |= {"oven", "chamber", "charge", "gruppe", "groupe", "grupo", "lote", "temperatur"}
_OF_REPAIRS = re.compile(r"\b(?:rep[aá][ir]|répar|ripar|overhaul)")
#: In a longer table, a column is examined only if its first rows look like a unit's.
_LONG_TABLE = 20_000


class Fates(NamedTuple):
    """What is known of each row before the event's codes are settled."""

    time: Array
    #: Whether the row is a failure; None if no column says so.
    failed: Array | None
    #: Whether the codes' meanings are unknown, so that `failed` could be the wrong way round.
    is_guess: bool = False


class Runs:
    """The rows of each label, in the order of the file."""

    def __init__(self, label: Column, fates: Fates) -> None:
        codes = pd.factorize(label.cells.which if label.parsed is None else label.parsed)[0]
        self.order = np.argsort(codes, kind="stable")
        self.codes, self.time = codes[self.order], fates.time[self.order]
        self.failed = (
            np.ones(len(codes), bool) if fates.failed is None else fates.failed[self.order]
        )
        #: For each row but the last, whether the next has the same label.
        self.goes_on = np.diff(self.codes) == 0
        self.is_first = np.append(True, ~self.goes_on)
        self.sizes = np.diff(np.flatnonzero(self.is_first), append=len(codes))
        self.n_labels, self.n_repeated = len(self.sizes), some(self.sizes > 1)
        self.is_grouped = every(np.diff(self.order)[self.goes_on] == 1)
        self.is_file_sorted = every(fates.time[1:] >= fates.time[:-1])

    def steps(self, values: Array) -> Array:
        """The sign of each change in `values`, which are in the runs' order, within a label."""
        later, earlier = values[1:][self.goes_on], values[:-1][self.goes_on]
        return (later > earlier).astype(int) - (later < earlier)

    def steps_of(self, column: Column) -> Array:
        return self.steps(column.values[self.order])

    @cached_property
    def is_rising(self) -> bool:
        """A few ties are allowed, since two parts can be repaired on one day."""
        steps = self.steps(self.time)
        return every(steps >= 0) and bool(np.mean(steps > 0) >= 0.8)

    @cached_property
    def is_oldest(self) -> Array:
        """Whether a row is its label's last by age. At a tie, a survivor comes after a failure."""
        by_age = np.lexsort((~self.failed, self.time, self.codes))
        is_oldest = np.zeros(len(by_age), bool)
        is_oldest[by_age] = np.append(~self.goes_on, True)
        return is_oldest

    @cached_property
    def is_on_schedule(self) -> bool:
        """Whether the labels share a few times, and none has a time twice."""
        pairs = pd.DataFrame({"label": self.codes, "time": self.time})
        return 2 * pairs["time"].nunique() <= len(pairs) and not pairs.duplicated().any()

    @cached_property
    def are_copies(self) -> bool:
        return not (some(self.steps(self.time)) or some(self.steps(self.failed)))


def check_repeats(search: Search, fates: Fates) -> None:
    """Stop if the rows that share a label follow one unit, instead of being separate lifetimes."""
    named = search.roles.get("unit_id")
    labels = [named] if named else search.where(lambda column: _could_label(column, fates))
    for label in sorted(labels, key=lambda column: not column.heading.names_a_unit):
        runs = Runs(label, fates)
        is_unit = label is named or label.heading.names_a_unit
        if runs.n_repeated < 1 + (not is_unit) or (label is named and runs.are_copies):
            continue
        if not is_unit and 2 * runs.sizes[runs.sizes > 1].sum() < len(fates.time):
            continue  # a measurement repeats now and then by chance
        if not _began_together(search, runs):
            continue
        kind = _sure_kind(search, label, runs, fates, is_unit)
        is_certain = is_unit and kind is not None
        if kind := kind or _likely_kind(search, label, runs, fates, is_unit):
            raise _question(search, label, runs, kind, is_certain or label is named)
        is_possible = runs.is_rising and not runs.is_file_sorted and not _names_groups(label)
        if label is not named and (is_unit or (is_possible and every(runs.failed))):
            search.note(f"{label!r} repeats, but each row is read as a unit of its own.")


def _could_label(column: Column, fates: Fates) -> bool:
    heading = column.heading
    if column.is_empty or column.is_dates or column.is_serial:
        return False
    if not heading.names_a_unit:
        is_of_fate = heading.has(words.CAUSE, words.STATE, words.STATUS, words.FAILED, words.COUNT)
        if is_of_fate or heading.time_rank is not None or column.is_flag_with_gaps:
            return False
    if len(fates.time) > _LONG_TABLE:
        ages = pd.Series(fates.time[: len(column.sample)]).groupby(pd.Series(column.sample)).diff()
        if ages.isna().all() or (not heading.names_a_unit and (ages < 0).any()):
            return False
    if column.is_numeric and not (column.is_whole or heading.names_a_unit):
        return False
    return heading.names_a_unit or not some(column.missing)


def _began_together(search: Search, runs: Runs) -> bool:
    """A part that was installed anew has a lifetime of its own, whatever it was fitted to."""
    installed = search.roles.get("installed")
    return installed is None or not some(runs.steps(installed.cells.which[runs.order]))


def _sure_kind(
    search: Search, label: Column, runs: Runs, fates: Fates, is_unit: bool
) -> str | None:
    """The signs that no sorting of separate lifetimes can produce."""
    could_be_repairs = runs.is_rising and every(runs.failed | runs.is_oldest | fates.is_guess)
    if could_be_repairs and _speaks_of_repairs(search, in_headings=not _names_groups(label)):
        return REPAIRS
    if _names_groups(label) and runs.n_repeated < 3:
        return None
    if fates.failed is None and _measurements(search, label, runs, is_unit):
        return READINGS
    if runs.is_rising and runs.n_repeated > 1 and every(runs.time[runs.is_first] == 0):
        return READINGS if fates.failed is None else VISITS
    return None


def _names_groups(label: Column) -> bool:
    return label.heading.has(_GROUPS) and not label.heading.names_a_unit


def _likely_kind(
    search: Search, label: Column, runs: Runs, fates: Fates, is_unit: bool
) -> str | None:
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
    if runs.is_rising and _are_visits(search, label, runs, fates, is_unit):
        return VISITS
    if not (runs.is_rising and every(runs.failed | runs.is_oldest)):
        return None
    return REPAIRS if is_unit or _are_unlike_groups(label, runs) else None


def _are_visits(search: Search, label: Column, runs: Runs, fates: Fates, is_unit: bool) -> bool:
    """A unit's state either changes once, at the end, or is its final one on every row."""
    if fates.failed is None or every(runs.failed):
        return is_unit and runs.is_on_schedule
    n_failed, n_rows = some(runs.failed), len(runs.failed)
    if every(runs.is_oldest[runs.failed]):
        chance = (runs.n_labels / n_rows) ** n_failed
        is_in_runs = runs.is_grouped and not runs.is_file_sorted and n_failed > 1 and chance < 0.3
        is_odd = runs.is_on_schedule or chance < 0.01 or is_in_runs
        return bool(is_unit or is_odd or (n_failed and _are_unlike_groups(label, runs)))
    if not some(runs.steps(runs.failed)):
        fate = runs.failed[runs.is_first]
        is_mixed = min(some(fate), some(~fate)) > 1 and runs.sizes.mean() < 10
        has_lifetime = bool(search.where(lambda c: _is_lifetime_of_unit(c, label, runs)))
        return is_unit or is_mixed or has_lifetime or _are_unlike_groups(label, runs)
    return runs.is_on_schedule and (is_unit or every(runs.steps(runs.failed) >= 0))


def _are_unlike_groups(label: Column, runs: Runs) -> bool:
    """The groups of a test are few and large, or of one size; its stresses are round numbers."""
    is_round = label.is_numeric and every(label.values % 5 == 0)
    if _names_groups(label) or is_round or runs.is_file_sorted:
        return False
    if len(set(runs.sizes)) == 1:
        return bool(runs.sizes[0] <= 3)
    return runs.n_labels >= 10 or bool(np.median(runs.sizes) <= 4)


def _speaks_of_repairs(search: Search, in_headings: bool) -> bool:
    roles = search.roles.values()
    texts = [column.heading.text.casefold() for column in roles if in_headings]
    worded = [column for column in (*roles, *search.free) if not column.is_numeric]
    return any(map(_OF_REPAIRS.search, texts + [c for each in worded for c in each.few_codes]))


def _measurements(search: Search, label: Column, runs: Runs, is_unit: bool) -> list[Column]:
    """The columns that were measured on a schedule, or that drift one way within every label."""

    def is_measured(column: Column) -> bool:
        if column is label or not column.is_ages or column.is_flag_with_gaps:
            return False
        if column.heading.has(words.COUNT, words.NUMBER, words.FAILED, words.SURVIVED, {"risk"}):
            return False
        values, steps = column.values[runs.order], runs.steps_of(column)
        is_counter = column.is_whole and np.mean(np.diff(values)[runs.goes_on] == 1) > 0.7
        by_time = np.diff(values[np.argsort(runs.time, kind="stable")])
        if is_counter or np.mean(steps != 0) < 0.5:
            return False
        if runs.is_on_schedule:
            return runs.sizes.max() > 2 or is_unit
        restates_time = every(by_time >= 0) or every(by_time <= 0)
        drifts = abs(steps.mean()) > 0.9 and len(steps) > 3 and not restates_time
        return runs.is_rising and drifts and not _names_groups(label)

    others = [column for column in search.table.columns if column not in search.roles.values()]
    return [column for column in others if is_measured(column)]


def _question(search: Search, label: Column, runs: Runs, kind: str, is_certain: bool) -> ValueError:
    advice = _ADVICE[kind].format(label=label)
    if kind in (VISITS, READINGS) and not search.has("installed"):
        for column in search.where(lambda column: _is_lifetime_of_unit(column, label, runs))[:3]:
            advice += f" If that age is {column!r}, pass time={column!r} and unit_id={label!r}."
    if not is_certain:
        advice += (
            f" Only if {label!r} names groups of different units, such as batches, pass "
            f"cluster={label!r}, or else ignore={label!r}."
        )
    return ValueError(
        f"Rows with the same {label!r} look like {kind}, and not like separate lifetimes: "
        f"{runs.n_labels} units have {len(runs.time)} rows. {advice}"
    )


def _is_lifetime_of_unit(column: Column, label: Column, runs: Runs) -> bool:
    if column is label or not could_be_lifetime(column) or some(runs.steps(runs.failed)):
        return False
    return not some(runs.steps_of(column)) and every(column.values[runs.order] >= runs.time)


def first_copies(search: Search, fates: Fates, covariates: dict[str, Column]) -> Array | None:
    """One row for each `unit_id`, if its other rows only repeat that lifetime."""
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
    """The columns under one label of which a row mostly begins where the one before it ended."""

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
