"""Covariates that change with age. A stretch is a span of ages over which they are constant."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeGuard

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ..common import Array
from .checks import as_numbers


class Earlier(NamedTuple):
    """The stretches before each unit's last one, arranged for summing the exposure in them."""

    unit: Array
    length: Array
    #: This is the unit's last covariates minus the stretch's, with shape (columns, stretches).
    change: Array
    #: This sparse matrix, of shape (units, stretches), sums over the stretches of each unit.
    adder: Any


@dataclass(frozen=True, eq=False)
class Paths:
    """Each unit's covariates as a step function of age. It replaces X, and is indexed by unit.

    A unit has `size` stretches, which are the rows of `values` and `starts` from `first` on. Each
    holds from its start until the next. The first starts at 0, and the last never ends.
    """

    values: Array
    starts: Array
    first: Array
    size: Array
    #: Which columns change within some unit.
    changing: Array
    #: If a unit was out of sight between two of its rows, a description of that.
    gap: str = ""
    #: Whether only ages in the last stretch will be asked about, as they are for survivors.
    is_past: bool = False

    @classmethod
    def planned(cls, X: Array, starts: Any) -> "Paths":
        """Return the path of one unit, for which row i of X holds from the age `starts[i]`."""
        starts = check_starts("path", starts)
        if len(starts) != len(X):
            raise ValueError(f"There are {len(starts)} starting ages, but X has {len(X)} rows.")
        return cls(X, starts, np.zeros(1, int), np.array([len(X)]), (X[0] != X).any(axis=0))

    def __len__(self) -> int:
        return len(self.first)

    def __getitem__(self, units: Any) -> "Paths":
        return replace(self, first=self.first[units], size=self.size[units])

    def repeat(self, count: int, axis: int = 0) -> "Paths":
        return self[np.arange(len(self)).repeat(count)]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        raise TypeError("Paths are no table. Use `present`, `every_row` or `traits`.")

    @property
    def last(self) -> Array:
        return self.first + self.size - 1

    @property
    def now(self) -> Array:
        """Each unit's last covariates."""
        return self.values.take(self.last, axis=0)

    def stretches(self) -> tuple[Array, "Paths"]:
        """Return, for every stretch, its unit and the path up to and including it."""
        unit = np.arange(len(self)).repeat(self.size)
        size = np.arange(1, len(unit) + 1) - (np.cumsum(self.size) - self.size)[unit]
        return unit, replace(self, first=self.first[unit], size=size)

    @cached_property
    def earlier(self) -> Earlier:
        unit, upto = replace(self, size=self.size - 1).stretches()
        at = upto.last
        change = np.ascontiguousarray((self.now.repeat(self.size - 1, axis=0) - upto.now).T)
        ends = np.append(0, np.cumsum(self.size - 1))
        adder = csr_array((np.ones(len(at)), np.arange(len(at)), ends), (len(self), len(at)))
        return Earlier(unit, self.starts[at + 1] - self.starts[at], change, adder)

    def fingerprints(self) -> Array:
        """Return a 64-bit hash of each path, so that equal paths can be matched quickly."""
        unit, upto = self.stretches()
        table = pd.DataFrame(
            np.column_stack([self.starts[upto.last], self.values[upto.last]]) + 0.0
        )
        result = np.zeros(len(self), np.uint64)
        np.add.at(result, unit, pd.util.hash_pandas_object(table, index=False).to_numpy())
        return result

    def continued(self, ages: Array) -> "Paths":
        """Return the paths as they would have gone on after these ages.

        Each follows the unit that shared its path so far and changed soonest afterwards. If there
        is none, the last covariates hold.
        """
        unit, upto = replace(self, size=self.size - 1).stretches()
        changes = {"path": upto.fingerprints(), "age": self.starts[upto.last + 1], "leader": unit}
        changes["shortness"] = -self.size[unit]
        own = {"path": self.fingerprints(), "age": ages, "unit": np.arange(len(self))}
        found = pd.merge_asof(
            pd.DataFrame(own).sort_values("age"),
            pd.DataFrame(changes).sort_values(["age", "shortness"]),
            on="age",
            by="path",
            direction="forward",
        ).sort_values("unit")
        return self[found["leader"].fillna(found["unit"]).to_numpy(int)]


def check_starts(name: str, starts: Any) -> Array:
    ages = np.atleast_1d(as_numbers(name, starts))
    if not (len(ages) and ages[0] == 0 and (np.diff(ages) > 0).all() and ages[-1] < np.inf):
        raise ValueError(
            f"{name} must be the increasing ages at which each row of X begins to hold, from 0, "
            f"such as [0, 500]; got {starts!r}."
        )
    return ages


def changes_with_age(X: Any) -> TypeGuard[Paths]:
    """Return whether some unit's covariates change, which a table with a row a unit cannot hold."""
    return isinstance(X, Paths)


def continued(X: Any, ages: Array) -> Any:
    """Return the covariates as they would have gone on after these ages."""
    return X.continued(ages) if isinstance(X, Paths) else X


def by_stretch(X: Any, by_unit: Array) -> Array:
    """Repeat each unit's value for each of its rows in `every_row`."""
    return np.broadcast_to(by_unit, len(X)).repeat(X.size) if isinstance(X, Paths) else by_unit


def as_plain_data(X: Any) -> Any:
    """Return the covariates as an array or a dict of arrays, for storage."""
    return {each.name: getattr(X, each.name) for each in fields(X)} if isinstance(X, Paths) else X


def from_plain_data(stored: Any) -> Any:
    return Paths(**stored) if isinstance(stored, dict) else stored


def from_now(X: Any) -> Any:
    """Return X marked for questions that concern only ages in each unit's last stretch."""
    return replace(X, is_past=True) if isinstance(X, Paths) else X


def every_row(X: Any) -> Any:
    """Return a table of all the covariates that the units have had, with a row a stretch."""
    return X.stretches()[1].now if isinstance(X, Paths) else X


def changing_columns(X: Any) -> Array:
    """Return, for each column, whether it changes within some unit."""
    return X.changing if isinstance(X, Paths) else np.zeros(X.shape[1], bool)


def with_more_columns(X: Any, new_columns: Callable[[Array], Array]) -> Any:
    """Return X with the columns that `new_columns` makes from its rows put after its own."""
    if not isinstance(X, Paths):
        return np.hstack([X, new_columns(X)])
    added = new_columns(X.values)
    changing = ((added[1:] != added[:-1]) & (X.starts[1:, None] > 0)).any(axis=0)
    return replace(X, values=np.hstack([X.values, added]), changing=np.append(X.changing, changing))


def present(X: Any) -> Any:
    """Return each unit's last covariates."""
    return X.now if isinstance(X, Paths) else X


def traits(X: Any) -> Any:
    """Return a row a unit, equal for units with the same covariate path, to group them by."""
    if not isinstance(X, Paths):
        return X
    return np.column_stack([X.now, (X.fingerprints() >> 12) / 2.0**52])
