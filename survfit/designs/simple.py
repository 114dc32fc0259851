"""Designs in which no unit is withdrawn before watching stops."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from ..common import Array, check_choice, check_count
from ..data.observations import Observations
from ..families import Distribution
from .base import Design
from .progressive import Progressive


@dataclass(eq=False, repr=False)
class Complete(Design):
    """`n` units, each watched until it fails.

    Examples
    --------
    >>> import survfit as sf
    >>> sf.simulate("exponential", {"scale": 2}, sf.designs.Complete(3))["event"]
    array([ True,  True,  True])
    """

    def _observe(
        self, life: Distribution, X: Array | None, rng: Generator, size: int
    ) -> Observations:
        """Draw lifetimes, all of which are seen exactly."""
        lifetimes = self._lifetimes(life, rng, size)
        return self._seen(lifetimes, lifetimes)


def _check_time(design: Design, time: Any) -> None:
    """Refuse a stopping time of the wrong length, or one that is not after the entry age."""
    design._check_length("time", time)
    if not np.all(np.asarray(time, float) > design.entry):
        raise ValueError(f"time must be positive and after the entry age; got {time!r}.")


def _check_failures(design: Design, failures: int) -> None:
    """Refuse a number of failures to wait for unless it is a whole number from 1 to n."""
    if check_count("failures", failures) > design.n:
        raise ValueError(f"failures is {failures}, but there are only n = {design.n} units.")


@dataclass(eq=False, repr=False)
class TypeI(Design):
    """`n` units watched until the age `time`, which may differ from unit to unit.

    Examples
    --------
    >>> import survfit as sf
    >>> sf.simulate("exponential", {"scale": 1e9}, sf.designs.TypeI(2, 5), random_state=0)["time"]
    array([5., 5.])
    """

    time: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_time(self, self.time)

    def _observe(
        self, life: Distribution, X: Array | None, rng: Generator, size: int
    ) -> Observations:
        """Draw lifetimes, and censor them at the fixed age `time`."""
        return self._stopped(self._lifetimes(life, rng, size), self.time, follow_up=self.time)


def _order_statistic(lifetimes: Array, rank: int) -> Array:
    """Return each sample's `rank`-th smallest lifetime, the age at which a Type-II test stops."""
    return np.partition(lifetimes, rank - 1, axis=1)[:, rank - 1, None]


@dataclass(eq=False, repr=False)
class TypeII(Design):
    """`n` units watched until `failures` of them have failed.

    A sample has a row a failure, with the survivors as `removed` on the last; if the units
    differ, a row a unit.

    Examples
    --------
    >>> import survfit as sf
    >>> sf.simulate("exponential", {"scale": 1}, sf.designs.TypeII(10, 3))["removed"]
    array([0, 0, 7])
    """

    failures: int

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_failures(self, self.failures)

    def _as_progressive(self) -> Progressive:
        """Return the equivalent progressive design, with all removals at the last failure."""
        removed = [0] * (self.failures - 1) + [self.n - self.failures]
        return Progressive(removed, entry=self.entry, cutoff=self.cutoff)

    def _observe(
        self, life: Distribution, X: Array | None, rng: Generator, size: int
    ) -> Observations:
        """Draw lifetimes, and censor them at the age of the last failure that is awaited."""
        if X is None and not np.ndim(self.entry) and not np.ndim(self.cutoff):
            return self._as_progressive()._observe(life, X, rng, size)
        lifetimes = self._lifetimes(life, rng, size)
        return self._stopped(lifetimes, _order_statistic(lifetimes, self.failures))


@dataclass(eq=False, repr=False)
class Hybrid(Design):
    """`n` units watched until `failures` have failed or until the age `time`.

    Parameters
    ----------
    n, failures : int
    time : float
    stop : {"first", "last"}, default "first"
        Stop at whichever comes first (Type-I hybrid) or last (Type-II hybrid).

    Examples
    --------
    >>> import survfit as sf
    >>> y = sf.simulate("exponential", {"scale": 1}, sf.designs.Hybrid(10, 3, 1e6))
    >>> int(y["event"].sum())
    3
    """

    failures: int
    time: float
    stop: str = "first"

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_failures(self, self.failures)
        _check_time(self, self.time)
        check_choice("stop", self.stop, ("first", "last"))

    def _observe(
        self, life: Distribution, X: Array | None, rng: Generator, size: int
    ) -> Observations:
        """Draw lifetimes, and censor them at the earlier or later of the two stopping rules."""
        lifetimes = self._lifetimes(life, rng, size)
        enough = _order_statistic(lifetimes, self.failures)
        if self.stop == "first":
            return self._stopped(lifetimes, np.minimum(enough, self.time), follow_up=self.time)
        return self._stopped(lifetimes, np.maximum(enough, self.time))


@dataclass(eq=False, repr=False)
class RandomCensoring(Design):
    """`n` units, each watched until a random age drawn from `censoring`.

    Parameters
    ----------
    n : int
    censoring : frozen SciPy distribution or Lifetime
        The age is drawn given that it is after the unit's entry.

    Examples
    --------
    >>> import scipy.stats, survfit as sf
    >>> design = sf.designs.RandomCensoring(1000, scipy.stats.expon(scale=1))
    >>> y = sf.simulate("exponential", {"scale": 1}, design, random_state=0)
    >>> round(float(y["event"].mean()), 1)
    0.5
    """

    censoring: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        if not hasattr(self.censoring, "isf"):
            raise ValueError(
                "censoring must be a distribution, such as scipy.stats.uniform(0, 10); got "
                f"{self.censoring!r}."
            )
        if not np.all(self.censoring.sf(self.entry) > 0):
            raise ValueError("censoring has no probability after the entry age.")

    def _observe(
        self, life: Distribution, X: Array | None, rng: Generator, size: int
    ) -> Observations:
        """Draw lifetimes, and censor each at an independent random age after its entry."""
        share = (1 - rng.random((size, self.n))) * self.censoring.sf(self.entry)
        return self._stopped(self._lifetimes(life, rng, size), self.censoring.isf(share))


@dataclass(eq=False, repr=False)
class Inspection(Design):
    """`n` units looked at only at the ages `times`, so each failure lies in an interval.

    Examples
    --------
    >>> import survfit as sf
    >>> design = sf.designs.Inspection(1, times=[10, 20, 30])
    >>> sf.simulate("weibull", {"shape": 500, "scale": 15}, design)[["time", "upper"]].tolist()
    [(10.0, 20.0)]
    """

    times: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        self.times = np.atleast_1d(np.array(self.times, float))
        steps = np.diff(self.times, prepend=0)
        if self.times.ndim > 1 or not self.times.size or not ((steps > 0) & (steps < np.inf)).all():
            raise ValueError(f"times must be positive, finite and increasing; got {self.times}.")
        _check_time(self, self.times[-1])

    def _observe(
        self, life: Distribution, X: Array | None, rng: Generator, size: int
    ) -> Observations:
        """Draw lifetimes, and record only the inspections on either side of each."""
        before, after = between_inspections(self._lifetimes(life, rng, size), self.times)
        return self._seen(np.maximum(before, self.entry), after, follow_up=self.times[-1])


def between_inspections(lifetimes: Array, times: Array) -> tuple[Array, Array]:
    """Return the inspections before and after each failure, or 0 and inf where there is none."""
    ages = np.concatenate([[0], times, [np.inf]])
    passed = np.searchsorted(times, lifetimes)
    return ages[passed], ages[passed + 1]
