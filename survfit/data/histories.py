"""Check start-stop rows, and join them into one row a unit.

Later code sees only units, so it cannot matter how a history was cut into rows. Only a gap leaves a
unit with several rows: the later one is then left truncated, like any late entry.
"""

from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from ..common import Array, some, warn
from .labels import label_text
from .observations import Observations
from .paths import Paths


class Histories:
    """The rows of `data` in order of unit and age. The constructor checks them."""

    def __init__(self, data: Observations) -> None:
        codes, entry = pd.factorize(data.full("unit_id"), sort=True)[0], data.full("entry")
        steps = np.diff(codes)
        is_sorted = ((steps > 0) | ((steps == 0) & (np.diff(entry) > 0))).all()
        self.order = np.arange(data.n_rows)
        if not is_sorted:
            self.order = np.lexsort((data.full("upper"), entry, codes))
        self.data = data = data if is_sorted else data.rows(self.order)
        #: For each row but the last: whether the next is of the same unit, and the time between.
        self.goes_on = np.diff(codes[self.order]) == 0
        self.pause = data.full("entry")[1:] - data.full("time")[:-1]
        self.pause[abs(self.pause) <= 1e-12 * data.full("time")[:-1]] = 0  # the rounding of a sum
        self._check()

    def _check(self) -> None:
        """Refuse a unit whose rows cannot be one history, for instance because they overlap."""
        full = self.data.full
        self._refuse(full("upper")[:-1] < np.inf, "has a row after its failure", _NEW_UNIT)
        self._refuse(self.pause < 0, "has rows that overlap", _STRETCHES)
        self._refuse(
            full("removed")[:-1] > 0, "has removals before its last row", "Move them there"
        )
        for name, shown in ("weight", "count or sample_weight"), ("cluster", "cluster"):
            if getattr(self.data, name) is not None:
                differs = full(name)[1:] != full(name)[:-1]
                self._refuse(differs, f"changes its {shown}", "Give all of its rows the same")
        has_cutoff = np.minimum(full("cutoff")[1:], full("cutoff")[:-1]) < np.inf
        is_broken = (self.pause > 0) | (full("cutoff")[1:] != full("cutoff")[:-1])
        self._refuse(has_cutoff & is_broken, "has a cutoff, and a gap or another cutoff", _CUTOFF)

    def _refuse(self, is_bad: Array, fault: str, remedy: str) -> None:
        """Raise for the first pair of consecutive rows of one unit that `is_bad` marks."""
        if some(is_bad := is_bad & self.goes_on):
            raise ValueError(f"{self._describe(int(np.argmax(is_bad)), fault)} {remedy}.")

    def _describe(self, k: int, fault: str) -> str:
        """Describe a fault in the sorted rows k and k + 1, by the user's own row numbers."""
        full = self.data.full
        rows = [
            f"row {self.order[i]} is ({full('entry')[i]:.12g}, {full('time')[i]:.12g}]"
            for i in (k, k + 1)
        ]
        return f"The unit {label_text(full('unit_id')[k])!r} {fault}: {' and '.join(rows)}."

    def joined(self, X: Array | None) -> tuple[Observations, Any]:
        """Return a row for each unbroken spell, and its covariates, as `Paths` if they change."""
        data, is_gap = self.data, self.goes_on & (self.pause > 0)
        begins = np.append(True, ~self.goes_on | is_gap)
        first = np.flatnonzero(begins)
        last = np.append(first[1:], data.n_rows) - 1
        spells, entry = data.rows(last), data.full("entry")
        spells = replace(
            spells,
            time=np.maximum(spells.time, entry[last]),
            entry=entry[None, first],
            origin=self.order[None, last],
            resumes=np.append(is_gap, False)[None, last] if some(is_gap) else None,
        )
        if spells.resumes is not None:
            remedy = "Give the withdrawn units rows of their own"
            has_removed = np.append(False, spells.full("removed")[1:] > 0)[np.cumsum(begins) - 1]
            self._refuse(is_gap & has_removed[1:], "has a gap and removals", remedy)
        if X is None:
            return spells, None
        X = X.take(self.order, axis=0)
        changes = (X[1:] != X[:-1]) & self.goes_on[:, None]
        changing = np.array([column.any() for column in changes.T], bool)
        if not changing.any():
            return spells, X[last]
        is_new = np.append(True, reduce(np.logical_or, changes.T))
        self._refuse(is_new[1:] & (data.full("cutoff")[1:] < np.inf), "has a cutoff", _CHANGING)
        kept = np.flatnonzero(is_new | begins)
        first = np.flatnonzero(begins[kept])
        size, starts = np.diff(first, append=len(kept)), np.where(begins, 0.0, entry)[kept]
        gap = self._describe(int(np.argmax(is_gap)), "has a gap") if some(is_gap) else ""
        return spells, Paths(X.take(kept, axis=0), starts, first, size, changing, gap)


_NEW_UNIT = (
    "A unit fails once, and there is no model of repairs yet. Keep its rows up to its first "
    "failure; or, if a repair makes it as good as new, count its age from 0 again and give it a "
    "new unit_id, and both the same cluster"
)
_STRETCHES = "Each row is the stretch (entry, time], so a row's entry is the time of the one before"
_CUTOFF = "Give it one unbroken history, with the same cutoff in each row"
_CHANGING = (
    "Right truncation needs the covariates up to the cutoff, which a history does not give. Use "
    "covariates that stay the same"
)


def by_unit(data: Observations, X: Array | None) -> tuple[Observations, Any]:
    """Return the data and covariates with each unit's start-stop rows joined, ready to fit."""
    return (data, X) if data.unit_id is None else Histories(data).joined(X)


def check_not_split(fitted: Observations, new: Observations) -> None:
    """Refuse to judge a model on the rest of a history that it has seen a part of."""
    if fitted.unit_id is None or new.unit_id is None:
        return
    for before, after in (fitted, new), (new, fitted):
        ends = (before.full("upper") == np.inf) & (before.full("time") > 0)
        ended = pd.MultiIndex.from_arrays([before.full("unit_id")[ends], before.full("time")[ends]])
        begun = pd.MultiIndex.from_arrays([after.full("unit_id"), after.full("entry")])
        if some(is_cut := begun.isin(ended) & (after.full("time") > after.full("entry"))):
            unit, age = begun[np.argmax(is_cut)]
            raise ValueError(
                f"The history of the unit {label_text(unit)!r} is cut at age {age:.12g}: one part "
                "was fitted and the other is being scored. Split by unit, as with cv=GroupKFold() "
                "and groups=y['unit_id']."
            )


def warn_of_loose_stretches(data: Observations) -> None:
    """Warn of rows that look like histories but have no `unit_id`, as each counts as a unit."""
    if data.unit_id is not None or data.entry.shape[1] == 1:
        return
    time, entry, survived = data.full("time"), data.full("entry"), data.full("upper") == np.inf
    ends, entries = (pd.Series(ages[ages > 0]).value_counts() for ages in (time[survived], entry))
    matched = np.minimum(*ends.align(entries, "inner")).sum()
    # Rounded ages also meet by chance, about as often as a failure's meets a survivor's.
    chance = pd.Series(time[~survived]).isin(ends.index).sum() / max(some(~survived), 1)
    in_turn = some(survived[:-1] & (time[:-1] == entry[1:]) & (entry[1:] > 0))
    if max(matched - chance * some(entry), in_turn) >= max(3, 0.3 * some(entry)):
        warn(
            f"{matched} rows begin at the very age at which another ends, as in start-stop data, "
            "but each row is counted as a unit. If they are histories, give make_survival unit_id."
        )
