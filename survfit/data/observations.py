"""The survival array as the engine holds it: plain columns with a batch axis."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..common import Array
from .labels import LABELS, blanked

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
#: Rows are copied in blocks of this size, which fit in the processor's cache.
_BLOCK = 8192
_OPTIONAL = (*LABELS, "origin", "resumes", "copies")


def _constant(value: float) -> Array:
    """Return a read-only (1, 1) column, a default that all data sets and rows can share."""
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
    #: These labels are None unless they were given.
    cause: Array | None = None
    unit_id: Array | None = None
    cluster: Array | None = None
    #: Once start-stop rows are joined, `origin` is the last row of y in each joined row, and
    #: `resumes` says whether the unit has another row after a gap.
    origin: Array | None = None
    resumes: Array | None = None
    #: In a resample, how many times each row's cluster was drawn.
    copies: Array | None = None

    @classmethod
    def of(cls, time: Array, upper: Array, **others: Any) -> "Observations":
        """Build observations from columns of up to two axes. Those left out take their default."""
        columns = {"time": time, "upper": upper, **others}
        given = {
            name: np.atleast_2d(np.asarray(each, None if name in _OPTIONAL else float))
            for name, each in columns.items()
        }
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
        units = self.units if self.resumes is None else self.units * ~self.resumes
        return units.sum(axis=1) * (self.n_rows if units.shape[1] == 1 else 1)

    @property
    def bracketed(self) -> Array:
        """Which rows are interval or left censored."""
        return (self.upper > self.time) & (self.upper < np.inf)

    @property
    def last_age(self) -> float:
        return float(self.upper.max(where=self.upper < np.inf, initial=self.time.max()))

    def columns(self) -> dict[str, Array]:
        """Return the columns by name, without the optional ones that are absent."""
        return {name: each for name in self.__slots__ if (each := getattr(self, name)) is not None}  # type: ignore[attr-defined]

    def full(self, name: str) -> Array:
        """Return a column of the first data set, with a value for every row."""
        return np.broadcast_to(getattr(self, name)[0], self.n_rows)

    def sets(self, index: Any) -> "Observations":
        """Return the chosen data sets."""
        columns = self.columns().items()
        return Observations(**{name: c[index] if len(c) > 1 else c for name, c in columns})

    def rows(self, index: Any) -> "Observations":
        """Return the chosen rows of every data set."""
        columns, n_rows = self.columns().items(), self.n_rows
        return Observations(
            **{name: c[:, index] if c.shape[1] == n_rows else c for name, c in columns}
        )

    def rows_of_y(self, rows: Array) -> Array:
        """Return the positions of these rows in the user's own array."""
        return rows if self.origin is None else self.full("origin")[rows]

    def weighted(self, weight: Array) -> "Observations":
        return replace(self, weight=weight)

    def split_removed(self) -> tuple["Observations", Array]:
        """Give withdrawn units right-censored rows of their own, and return each row's origin."""
        withdrawing = np.flatnonzero(self.full("removed"))
        origin = np.concatenate([np.arange(self.n_rows), withdrawing])
        columns = {name: self.full(name)[origin] for name in self.columns()}
        added = slice(self.n_rows, None)
        columns["weight"][added] *= columns["removed"][added]
        columns["upper"][added] = np.inf
        columns["time"][added] = np.maximum(columns["time"], columns["entry"])[added]
        del columns["removed"]
        if "cause" in columns:
            columns["cause"] = blanked(columns["cause"], columns["upper"] == np.inf)
        return Observations.of(**columns), origin

    def to_array(self) -> Array:
        """Return the first data set as a survival array."""
        columns = {"count" if k == "weight" else k: each for k, each in self.columns().items()}
        labels = [(name, columns[name].dtype) for name in LABELS if name in columns]
        own = [(name, DTYPE[name]) for name in FIELDS] if labels else []
        array = np.zeros(self.n_rows, np.dtype(own + labels, align=True) if labels else DTYPE)
        # A field is strided, so all of them are filled block by block, while it is in the cache.
        for start in range(0, self.n_rows, _BLOCK):
            rows = slice(start, start + _BLOCK)
            block = array[rows]
            for name in (array.dtype.names or ())[1:]:
                column = columns[name][0]
                block[name] = column[rows] if len(column) > 1 else column
            block["event"] = block["upper"] < np.inf
        return array
