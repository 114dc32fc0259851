"""The periods in which a forecast counts failures, and each survivor's chance in each."""

from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..common import Array, every
from ..families.causes import find_cause
from ..fits.ensemble import Ensemble
from .survivors import Survivors, read_horizon


class Periods(NamedTuple):
    """Each survivor's age at the `start` and `end` of each period: (periods, survivors)."""

    labels: pd.Index
    start: Array
    end: Array

    @classmethod
    def ahead(cls, age: Array, delay: Array, horizon: Any, cumulative: bool) -> "Periods":
        """Return the periods up to each horizon.

        `delay` is the time until a unit enters service.
        """
        ends = read_horizon(horizon)
        starts = 0 * np.sign(ends) if cumulative else np.append(0, ends[:-1])
        if not every(starts <= ends):
            raise ValueError(f"With cumulative=False the horizons must rise; got {horizon!r}.")
        start, end = (age + np.maximum(each[:, None] - delay, 0) for each in (starts, ends))
        return cls(pd.Index(ends, name="horizon"), start, end)

    @classmethod
    def of_ages(cls, ages: Any, n_survivors: int) -> "Periods":
        """Return the periods between pairs of ages, which are the same for every survivor."""
        pairs = np.atleast_2d(np.asarray(ages, float))
        if pairs.shape[1:] != (2,) or not every((pairs[:, 0] >= 0) & (pairs[:, 0] <= pairs[:, 1])):
            raise ValueError(f"ages must be pairs (from, to) with 0 <= from <= to; got {ages!r}.")
        index = pd.MultiIndex.from_arrays(list(pairs.T), names=["from_age", "to_age"])
        return cls(index, *(each[:, None].repeat(n_survivors, axis=1) for each in pairs.T))

    def until(self, age: float | None) -> "Periods":
        """Return the periods cut off at an age, such as the end of a warranty."""
        if age is None:
            return self
        if not isinstance(age, Real) or not age > 0:
            raise ValueError(f"until is an age, such as a warranty's length; got {age!r}.")
        return Periods(self.labels, np.minimum(self.start, age), np.minimum(self.end, age))

    def take(self, k: int) -> "Periods":
        return Periods(self.labels[k : k + 1], self.start[k : k + 1], self.end[k : k + 1])


def with_arrivals(survivors: Survivors, arrivals: Any) -> tuple[Survivors, Array]:
    """Add the units still to enter service, and return the time until each one does so."""
    delay = np.zeros(len(survivors.age))
    if arrivals is None:
        return survivors, delay
    pairs = arrivals.items() if isinstance(arrivals, Mapping | pd.Series) else [(np.nan, np.nan)]
    delays, units = np.array(list(pairs), float).reshape(-1, 2).T
    if not every((delays >= 0) & (delays < np.inf) & (units >= 0) & (units % 1 == 0)):
        raise ValueError(
            "arrivals maps a time from now to a whole number of new units, as in "
            f"{{1: 150, 2: 160}}; got {arrivals!r}."
        )
    if survivors.X is not None:
        raise ValueError(
            "This model has covariates, which arrivals lack. Forecast each lot by itself: give "
            "it as y and X, as survivors of age 0, with the horizon less its delay."
        )
    new = np.broadcast_arrays(-1, 0.0, np.inf, units)
    row, age, cutoff, units = map(np.append, survivors[:4], new)
    return Survivors(row, age, cutoff, units, None, survivors.cause), np.append(delay, delays)


def chances(
    draws: Ensemble, survivors: Survivors, periods: Periods
) -> Iterator[tuple[slice, slice, Array]]:
    """Yield each survivor's chance of failing in each period, in blocks that bound the memory.

    A block is a slice of the draws, a slice of the survivors, and an array of shape (periods,
    draws, survivors).
    """
    n_periods, n_survivors = periods.start.shape
    width = min(max(n_survivors, 1), 4096)
    height = max(1, 2 ** (16 if survivors.cause is None else 11) // (width * max(n_periods, 1)))
    for first in range(0, n_survivors, width):
        rows = slice(first, first + width)
        part = survivors.take(rows)
        start, end = periods.start[:, None, rows], periods.end[:, None, rows]
        is_now = every(start <= part.age)
        for top in range(0, len(draws.theta), height):
            block = slice(top, top + height)
            life = draws.model.distribution(draws.theta[block], part.X)
            life = life.truncate(part.age, part.cutoff)
            if survivors.cause is not None:
                cause = find_cause(life.causes, survivors.cause)
                yield block, rows, np.exp(life._log_incidence(cause, start, end))
                continue
            before, after = 0.0 if is_now else life.logsf(start), life.logsf(end)
            yield block, rows, np.fmax(-np.exp(before) * np.expm1(after - before), 0.0)
