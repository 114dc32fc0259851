"""The Kaplan-Meier estimate with delayed entry, for failures or for censoring."""

from typing import NamedTuple

import numpy as np

from ..common import Array, quiet


class Steps(NamedTuple):
    """The ages at which events occur, and minus the log survival just after each."""

    ages: Array
    cumulative: Array

    def before(self, ages: Array) -> Array:
        return np.append(0, self.cumulative)[np.searchsorted(self.ages, ages)]

    def at(self, ages: Array) -> Array:
        return np.append(0, self.cumulative)[np.searchsorted(self.ages, ages, "right")]


def just_before(ages: Array) -> Array:
    return np.nextafter(ages, -np.inf)


@quiet
def product_limit(entry: Array, leaving: Array, event: Array, weight: Array) -> Steps:
    """Return the Kaplan-Meier estimate, as minus the log survival at each event age.

    A unit is at risk in (entry, leaving], and at `leaving` even if it entered just then.
    """
    ages, which = np.unique(leaving[event], return_inverse=True)

    def passed(times: Array) -> Array:
        positions = np.searchsorted(ages, times, "right")
        return np.cumsum(np.bincount(positions, weight, len(ages) + 1))[:-1]

    at_risk = passed(np.minimum(entry, just_before(leaving))) - passed(leaving)
    share = np.minimum(np.bincount(which, weight[event], len(ages)) / at_risk, 1)
    # A finite cap keeps differences meaningful for units that enter after the risk set ran dry.
    return Steps(ages, np.cumsum(np.minimum(-np.log1p(-share), 40)))


def censoring_steps(entry: Array, last_seen: Array, censored: Array, weight: Array) -> Steps:
    """Return the reverse Kaplan-Meier estimate. At a tie, failure comes before censoring."""
    return product_limit(
        entry, np.where(censored, last_seen, just_before(last_seen)), censored, weight
    )
