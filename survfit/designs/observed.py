"""A design that watches every unit as it was watched in a data set."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..common import Array
from ..data.observations import Observations
from ..families import Distribution
from .base import Design
from .simple import between_inspections
from .visits import Visits


class Dropouts(NamedTuple):
    """The reverse Kaplan-Meier estimate of when watching stops, for some failed units."""

    units: Array
    #: The cumulative hazard of censoring that each of those units is known to have passed.
    passed: Array
    ages: Array
    cumulative_hazard: Array


class Looks(NamedTuple):
    """An inspection schedule for the units marked `inspected`. The rest are always watched."""

    #: With "common", all are inspected at `ages`. With "first", each is watched from its age in
    #: `ages` on. With "own", found only in stored designs, each is inspected every `steps`.
    kind: str
    inspected: Array
    ages: Array
    steps: Any = None


@dataclass(eq=False, repr=False)
class AsObserved(Design):
    """Each unit keeps its window, its inspections and, where it is known, its `follow_up`.

    Where it is not, the unit failed first, and the age is drawn from the estimated distribution
    of censoring ages, given that it is no earlier than the failure.
    """

    follow_up: Array
    dropouts: list[Dropouts]
    looks: Looks | Visits | None

    def _observe(
        self, life: Distribution, X: Array | None, rng: np.random.Generator, size: int
    ) -> Observations:
        """Draw lifetimes, censor them at known or drawn ages, and apply the inspections."""
        lifetimes = self._lifetimes(life, rng, size)
        stop = np.tile(self.follow_up, (size, 1)) if self.dropouts else self.follow_up
        for units, passed, ages, cumulative in self.dropouts:
            reached = passed + rng.standard_exponential((size, len(units)))
            drawn = np.append(ages, np.inf)[np.searchsorted(cumulative, reached)]
            stop[:, units] = np.minimum(stop[:, units], drawn)
        data = self._stopped(lifetimes, stop)
        if self.looks is None:
            return data
        if isinstance(self.looks, Visits):
            inspected = self.looks.inspected
            before, after = self.looks.around(lifetimes, life, rng)
            time = np.where(inspected, np.maximum(before, self.entry), data.time)
            return self._seen(time, np.where(inspected, after, data.upper))
        kind, inspected, ages, steps = self.looks
        if kind == "common":
            before, after = between_inspections(lifetimes, ages)
        elif kind == "own":
            count = np.ceil((lifetimes - ages) / steps)
            before, after = ages + (count - 1) * steps, ages + count * steps
        else:
            before, after = (np.where(lifetimes <= ages, end, lifetimes) for end in (0, ages))
        found = inspected & (lifetimes <= stop)
        time = np.where(found, np.maximum(before, self.entry), data.time)
        return self._seen(time, np.where(found, np.minimum(after, stop), data.upper))

    def __repr__(self) -> str:
        drawn = sum(len(each.units) for each in self.dropouts)
        counts = {
            "left truncated": np.broadcast_to(np.greater(self.entry, 0), self.n).sum(),
            "right truncated": np.broadcast_to(np.isfinite(self.cutoff), self.n).sum(),
            "watched to a known age": np.isfinite(self.follow_up).sum(),
            "with a censoring age drawn from its Kaplan-Meier estimate": drawn,
        }
        if isinstance(self.looks, Visits):
            counts["inspected at their own ages, the unseen ones imputed"] = (
                self.looks.inspected.sum()
            )
        elif self.looks is not None:
            how = {"common": "inspected at common ages", "own": "inspected at their own spacing"}
            counts[how.get(self.looks.kind, "first looked at late")] = self.looks.inspected.sum()
        parts = "".join(f"; {count} {what}" for what, count in counts.items() if count)
        return f"AsObserved({self.n} units{parts})"
