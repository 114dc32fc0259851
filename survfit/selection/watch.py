"""Weights that undo censoring and late entry, for the scorers that compare pairs of units."""

from typing import Literal, NamedTuple

import numpy as np

from ..common import Array, quiet, some, warn
from ..data.observations import Observations
from ..data.product_limit import just_before


class Watch(NamedTuple):
    """The ages (`entered`, `left`] over which each row was observed, and whether it then failed.

    A failure within an interval is put at the interval's midpoint.
    """

    entered: Array
    left: Array
    failed: Array
    weight: Array

    @classmethod
    def of(cls, data: Observations) -> "Watch":
        upper, entry = data.full("upper"), data.full("entry")
        start, failed = np.maximum(data.full("time"), entry), upper < np.inf
        left = np.where(failed, (start + upper) / 2, start)
        return cls(np.minimum(entry, just_before(left)), left, failed, data.full("weight"))

    def outlived(self, age: float) -> Array:
        """Return which rows were seen working just after `age`."""
        return (self.entered <= age) & (self.left > age)

    def at_risk(self, ages: Array, side: Literal["left", "right"] = "left") -> Array:
        """Return the units at risk at each age; with side="right", less those that leave then."""
        entered = _total_below(self.entered, self.weight, ages, "left")
        return entered - _total_below(self.left, self.weight, ages, side)

    @quiet
    def failure_weights(self) -> tuple[Array, Array]:
        """Return each failed row's share of the population, and 1 / P(under watch at its age).

        The chance of being under watch is proportional to the number at risk over Kaplan and
        Meier's survival. Without late entry that is the chance of being uncensored. As in
        scikit-survival, the second result takes that chance after any censoring at the same age.
        """
        ages, which = np.unique(self.left[self.failed], return_inverse=True)
        own = self.weight[self.failed]
        deaths = np.bincount(which, own)
        at_risk, staying = self.at_risk(ages), self.at_risk(ages, "right")
        rounding = 1e-9 * at_risk
        # Failures that empty the risk set before others enter would leave those others no weight.
        is_usable = (at_risk - deaths > rounding) | (ages > self.entered.max())
        survival = np.cumprod(np.append(1, np.where(is_usable, 1 - deaths / at_risk, 1))[:-1])
        inverse = is_usable * survival / at_risk
        tied = np.where(staying > rounding, (at_risk - deaths) / staying, 1)
        return own * inverse[which], (inverse * tied)[which]

    def warn_if_uneven(self, weights: Array) -> None:
        """Warn if late entry lets a few of the failures, which have these weights, decide."""
        count = self.weight[self.failed][weights > 0]
        if not some(self.entered > 0) or count.sum() < 20:
            return
        effective = weights.sum() ** 2 / (weights[weights > 0] ** 2 / count).sum()
        if effective < min(10, count.sum() / 5):
            warn(
                "So few units were under watch at some ages that this score rests on about "
                f"{effective:.0f} of the {count.sum():.0f} failures. Use Harrell's concordance, or "
                "score only the ages after most units had entered."
            )


def _total_below(keys: Array, weight: Array, ages: Array, side: Literal["left", "right"]) -> Array:
    """Return the weight of the keys below each age; with side="right", at or below it."""
    order = np.argsort(keys)
    return np.append(0, np.cumsum(weight[order]))[np.searchsorted(keys[order], ages, side)]
