"""Inspections at each unit's own ages, of which a row shows only the two around its failure.

The others are imputed one at a time, outward from those two. After an inspection comes the gap
that followed one at a like age in another row, or the end if that row is a survivor; and the same
going back. A long gap is more likely to hold a failure, and so to be seen, so each is weighted by
the inverse of that chance. The pairs of neighbouring inspections then have the law that they had
in the experiment, and the information in a sample depends on nothing else.
"""

from typing import NamedTuple

import numpy as np

from ..common import Array
from ..families import Distribution

#: No gap is shorter than this share of the interquartile range of log T. A finer one would add
#: under 1% to the information, and many steps to a draw.
_FINEST = 0.15
#: These cap the visits imputed for a unit, and the inverse-probability weight of a gap.
_MOST_VISITS, _LEAST_CHANCE = 200, 1e-9


class _Gaps:
    """The observed gaps between inspections, to resample with weights of 1 / `chances`.

    Each starts at one of `ages`. Its length is a log ratio of ages, or inf if no visit follows.
    """

    def __init__(self, ages: Array, lengths: Array, chances: Array) -> None:
        order = np.lexsort((lengths, ages))
        self.ages, self.lengths = ages[order], lengths[order]
        weights = 1 / np.fmax(chances[order], _LEAST_CHANCE)
        self.cumulative = np.append(0, np.cumsum(weights))

    def draw(self, ages: Array, rng: np.random.Generator) -> Array:
        """Draw a length for each of `ages`, from the gaps that start nearest to it."""
        count = len(self.ages)
        if not count:
            return np.full(len(ages), np.inf)
        reach = int(np.ceil(np.sqrt(count)))
        low = self.cumulative[np.maximum(np.searchsorted(self.ages, ages) - reach, 0)]
        high = self.cumulative[np.minimum(np.searchsorted(self.ages, ages, "right") + reach, count)]
        chosen = np.searchsorted(self.cumulative, rng.uniform(low, high), "right") - 1
        return self.lengths[np.minimum(chosen, count - 1)]


class Visits(NamedTuple):
    """Each unit marked `inspected` was seen working at `before`, and failed at `after`."""

    inspected: Array
    #: 0 if the unit had failed by its first inspection.
    before: Array
    #: inf if it outlived its last.
    after: Array
    #: The age of the last inspection planned; inf if that is unknown.
    last: Array

    def around(
        self, lifetimes: Array, life: Distribution, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Return the inspections before and after each lifetime, with 0 and inf for none."""
        onward, back = self._gaps(life)
        inspected, before, after, last = (np.tile(each, len(lifetimes)) for each in self)
        ages = lifetimes.ravel()
        late = np.flatnonzero(inspected & (ages > after))
        early = np.flatnonzero(inspected & (ages <= before))
        for _ in range(_MOST_VISITS):
            if not len(late) and not len(early):
                break
            before[late], after[early] = after[late], before[early]
            following = before[late] * np.exp(onward.draw(before[late], rng))
            is_over = (following == np.inf) | (before[late] >= last[late])
            after[late] = np.where(is_over, np.inf, np.minimum(following, last[late]))
            before[early] = after[early] * np.exp(-back.draw(after[early], rng))
            late, early = late[ages[late] > after[late]], early[ages[early] <= before[early]]
        before[late], after[late] = after[late], np.inf
        after[early], before[early] = before[early], 0
        return before.reshape(lifetimes.shape), after.reshape(lifetimes.shape)

    def _gaps(self, life: Distribution) -> tuple[_Gaps, _Gaps]:
        """Return the observed gaps that followed an inspection, and those that led up to one.

        Each is weighted by the inverse of its chance under `life` of holding a failure.
        """
        inspected, before, after, last = self
        finest = _FINEST * np.median(np.log(life.ppf(0.75) / life.ppf(0.25)))
        lengths = np.fmax(np.log(after / before), finest)
        fails_in_gap = -np.expm1(life.logsf(before * np.exp(lengths)) - life.logsf(before))[0]
        failed_in_gap = -np.expm1(life.logcdf(after * np.exp(-lengths)) - life.logcdf(after))[0]
        # An end that was planned says nothing of how often units drop out before theirs.
        starts, ends = inspected & (before > 0) & (before < last), inspected & (after < np.inf)
        return (
            _Gaps(before[starts], lengths[starts], fails_in_gap[starts]),
            _Gaps(after[ends], lengths[ends], failed_in_gap[ends]),
        )
