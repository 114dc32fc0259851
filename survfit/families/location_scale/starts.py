"""Starting values by the method of moments: place a standard law to match the log ages."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...common import Array, Number
from ..sample import Moments

#: The law's quantiles are taken at the CDF values a * (the share that failed) + b. Twelve represent
#: its failures, the next is the censoring point, and the last two are so far out in the tails that
#: no observation should lie beyond them.
_PROBES = np.array(
    [*(((k + 0.5) / 12, 0) for k in range(12)), (1 - 1e-9, 0), (0, 1e-6), (0, 1 - 1e-6)]
).T


class Start(NamedTuple):
    """A start that a family proposes."""

    #: The working values of the parameters that are shapes of the law.
    shapes: dict[str, Number]
    #: A map from the data's log survival to the law's, for a start that fits only part of the law.
    part: Callable[[Array], Array] = np.asarray


class Match:
    """Matches the data's moments to those of a law that is censored at the same share failed."""

    def __init__(self, seen: Moments, isf: Callable[[Array], Array]) -> None:
        z = isf(np.log1p(-np.multiply.outer(seen.failing, _PROBES[0]) - _PROBES[1]).T)
        self.seen, self.failures, (end, self.lowest, self.highest) = seen, z[:-3], z[-3:]
        self.mean = end + seen.failing * (self.failures.sum(axis=0) / len(self.failures) - end)

    def log_spread(self) -> Array:
        """Return the log spread that matches the deviation, widened if needed to cover all ages."""
        seen, failures = self.seen, self.failures
        deviation = np.sqrt(np.square(failures - self.mean).sum(axis=0) / len(failures))
        needed = 1.2 * (seen.most - seen.least) / (self.highest - self.lowest)
        return np.log(np.maximum(seen.deviation / deviation, needed))

    def location(self, log_spread: Number) -> Array:
        """Return the location that matches the mean, moved if need be to cover all ages."""
        seen, spread = self.seen, np.exp(log_spread)
        location = np.minimum(seen.mean - spread * self.mean, seen.least - spread * self.lowest)
        return np.maximum(location, seen.most - spread * self.highest)
