"""Progressive Type-II censoring."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..common import Array
from ..data.observations import Observations
from ..data.paths import changes_with_age
from ..families import Distribution
from .base import Design
from .notation import read_scheme, write_scheme


@dataclass(eq=False, repr=False)
class Progressive(Design):
    """At the i-th failure, `removed[i]` survivors are withdrawn at random.

    A sample has a row a failure. X, or a window, with one row a failure makes a separate test of
    each distinct row, with that row's removals in order. With one row a unit, all units share
    one test and the sample has a row a unit.

    Parameters
    ----------
    removed : sequence of int, or str
        Counts, or the notation ``"5, 8*0, 5"``. There are m = len(removed) failures among
        n = m + sum(removed) units.
    time : float, default inf
        An age at which the test ends even if fewer have failed.

    Examples
    --------
    >>> import survfit as sf
    >>> design = sf.designs.Progressive("5, 8*0, 5")
    >>> design.n, design.m
    (20, 10)
    """

    n: int = field(init=False)
    removed: Any
    time: float = np.inf

    def __post_init__(self) -> None:
        self.removed = read_scheme(self.removed)
        self.n = len(self.removed) + sum(self.removed)
        super().__post_init__()
        if not self.time > np.max(self.entry):
            raise ValueError(f"time must be after every entry age; got {self.time!r}.")

    @property
    def m(self) -> int:
        """The number of failures."""
        return len(self.removed)

    def _row_counts(self) -> tuple[int, ...]:
        """Return the lengths that X and the window may have: a row a failure, or a row a unit."""
        return self.m, self.n

    def _arguments(self) -> dict[str, Any]:
        """Return the arguments for `repr` and equality, with the removals in short notation."""
        return super()._arguments() | {"removed": write_scheme(self.removed)}

    def _observe(
        self, life: Distribution, X: Array | None, rng: np.random.Generator, size: int
    ) -> Observations:
        """Draw progressive samples, from exponential spacings unless one test's units differ."""
        if changes_with_age(X):
            raise ValueError("A progressive design needs covariates that stay the same in a unit.")
        traits = varying(X, self.entry, self.cutoff)
        if any(len(each) != self.m for each in traits) or (traits and self.m == self.n):
            return self._unit_by_unit(self._lifetimes(life, rng, size), rng)
        tests = group_rows(traits, self.m)
        removed = np.array(self.removed, float)
        # On the scale of cumulative hazard the gaps are exponential, at the rate of those at risk.
        hazard, at_risk = rng.standard_exponential((size, self.m)), np.empty(self.m)
        for rows in tests:
            at_risk[rows] = np.cumsum(1 + removed[rows][::-1])[::-1]
            hazard[:, rows] = np.cumsum(hazard[:, rows] / at_risk[rows], axis=1)
        times = life._after(hazard)
        if self.time == np.inf:
            return self._seen(times, times, removed=removed)
        # The first failure that comes too late stands for all survivors, and later ones for none.
        late, first_late = times > self.time, np.zeros(times.shape, bool)
        for rows in tests:
            first_late[:, rows] = np.cumsum(late[:, rows], axis=1) == 1
        weight = np.where(late, first_late * at_risk, 1)
        return self._stopped(
            times, self.time, removed=removed * ~late, weight=weight, follow_up=self.time
        )

    def _unit_by_unit(self, lifetimes: Array, rng: np.random.Generator) -> Observations:
        """Run the test on drawn lifetimes, withdrawing survivors at random at each failure.

        This slower way is needed when the units of one test have different distributions.
        """
        waiting, stop = lifetimes.copy(), np.full(lifetimes.shape, np.inf)
        samples = np.arange(len(lifetimes))[:, None]
        withdrawal_order = rng.random(
            lifetimes.shape
        )  # one random order of withdrawal serves every stage
        for count in self.removed if self.m < self.n else ():
            failing = waiting.argmin(axis=1)[:, None]
            age = waiting[samples, failing]  # infinite once none of the rest will ever fail
            waiting[samples, failing] = withdrawal_order[samples, failing] = np.inf
            if count:
                leaving = np.argpartition(withdrawal_order, count - 1, axis=1)[:, :count]
                stop[samples, leaving] = age
                waiting[samples, leaving] = withdrawal_order[samples, leaving] = np.inf
        return self._stopped(lifetimes, np.minimum(stop, self.time))


def varying(*traits: Any) -> list[Array]:
    """Return those of the arguments that have a value a row, and not None or a scalar."""
    return [each for each in traits if np.ndim(each)]


def group_rows(traits: list[Array], n_rows: int) -> list[Array]:
    """Return the rows of each group that is alike in all `traits`, in their original order."""
    if not traits:
        return [np.arange(n_rows)]
    _, labels, sizes = np.unique(
        np.column_stack(traits), axis=0, return_inverse=True, return_counts=True
    )
    return np.split(np.argsort(labels.ravel(), kind="stable"), np.cumsum(sizes)[:-1])
