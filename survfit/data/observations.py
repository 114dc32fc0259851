"""The survival array as the engine holds it: plain columns with a batch axis."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ..common import Array

DTYPE = np.dtype(
    [
        ("event", "?"),
        ("time", "f8"),
        ("upper", "f8"),
        ("entry", "f8"),
        ("cutoff", "f8"),
        ("removed", "i8"),
        ("count", "i8"),
        ("follow_up", "f8"),
    ],
    align=True,
)
FIELDS: tuple[str, ...] = DTYPE.names or ()


def _constant(value: float) -> Array:
    column = np.full((1, 1), value)
    column.flags.writeable = False
    return column


ZERO, ONE, NEVER, UNKNOWN = map(_constant, (0.0, 1.0, np.inf, np.nan))


@dataclass(slots=True)
class Observations:
    """One or many data sets with the same number of rows.

    Every column broadcasts to (data sets, rows). A column that is the same for all data sets, or
    all rows, has length 1 there, so defaults cost neither memory nor time. `time` has every row.
    """

    time: Array
    upper: Array
    entry: Array
    cutoff: Array
    removed: Array
    weight: Array
    follow_up: Array

    @classmethod
    def of(cls, time: Array, upper: Array, **others: Any) -> "Observations":
        """Observations from columns of up to two axes; those left out take their default."""
        columns = {"time": time, "upper": upper, **others}
        given = {name: np.atleast_2d(np.asarray(each, float)) for name, each in columns.items()}
        defaults = {
            "entry": ZERO,
            "cutoff": NEVER,
            "removed": ZERO,
            "weight": ONE,
            "follow_up": UNKNOWN,
        }
        return cls(**(defaults | given))

    @property
    def n_rows(self) -> int:
        return self.time.shape[1]

    @property
    def n_sets(self) -> int:
        return max(len(self.time), len(self.upper), len(self.weight), len(self.entry))

    @property
    def units(self) -> Array:
        """How many units each row stands for."""
        return self.weight * (1 + self.removed)

    @property
    def n_units(self) -> Array:
        """The number of units in each data set."""
        units = self.units
        return units.sum(axis=1) * (self.n_rows if units.shape[1] == 1 else 1)

    @property
    def bracketed(self) -> Array:
        """Which rows are interval or left censored."""
        return (self.upper > self.time) & (self.upper < np.inf)

    @property
    def last_age(self) -> float:
        return float(self.upper.max(where=self.upper < np.inf, initial=self.time.max()))

    def columns(self) -> dict[str, Array]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def full(self, name: str) -> Array:
        """A column of the first data set, with a value for every row."""
        return np.broadcast_to(getattr(self, name)[0], self.n_rows)

    def sets(self, index: Any) -> "Observations":
        """The chosen data sets."""
        columns = self.columns().values()
        return Observations(*(each[index] if len(each) > 1 else each for each in columns))

    def rows(self, index: Any) -> "Observations":
        """The chosen rows of every data set."""
        columns = self.columns().values()
        return Observations(
            *(each[:, index] if each.shape[1] == self.n_rows else each for each in columns)
        )

    def weighted(self, weight: Array) -> "Observations":
        return replace(self, weight=weight)

    def split_removed(self) -> tuple["Observations", Array]:
        """One data set with withdrawn units as right-censored rows, and each row's origin."""
        withdrawing = np.flatnonzero(self.full("removed"))
        origin = np.concatenate([np.arange(self.n_rows), withdrawing])
        columns = {name: self.full(name)[origin] for name in self.columns()}
        added = slice(self.n_rows, None)
        columns["weight"][added] *= columns["removed"][added]
        columns["upper"][added] = np.inf
        columns["time"][added] = np.maximum(columns["time"], columns["entry"])[added]
        del columns["removed"]
        return Observations.of(**columns), origin

    def to_array(self) -> Array:
        """The first data set as a survival array."""
        array = np.zeros(self.n_rows, DTYPE)
        for name, column in self.columns().items():
            array["count" if name == "weight" else name] = column[0]
        array["event"] = array["upper"] < np.inf
        return array
