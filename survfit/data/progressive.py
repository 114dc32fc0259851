"""Reading observations as a progressively Type-II censored sample."""

from typing import NamedTuple

import numpy as np

from ..common import Array
from .checks import refuse
from .observations import Observations


class ProgressiveSample(NamedTuple):
    """Ordered failure times and the units withdrawn at each, both (data sets, failures)."""

    times: Array
    removed: Array

    @property
    def at_risk(self) -> Array:
        """The units on test just before each failure."""
        return np.cumsum((1 + self.removed)[:, ::-1], axis=1)[:, ::-1]


def as_progressive(data: Observations) -> ProgressiveSample:
    """Return the data as a progressive sample, or raise an error that says why they are not one.

    Survivors entered as rows of their own count as withdrawn if they end at a failure time.
    """
    needs = "this method needs a progressively Type-II censored sample"
    for field, bad, values in (
        ("entry", data.entry > 0, data.entry),
        ("cutoff", data.cutoff < np.inf, data.cutoff),
        ("upper", data.bracketed, data.upper),
        ("count", data.weight != np.floor(data.weight), data.weight),
    ):
        if bad.any():
            fault = {"upper": "with exact failure times", "count": "of whole units"}
            remedy = f"{needs} {fault.get(field, 'without truncation')}. Use MaximumLikelihood"
            first = np.flatnonzero(bad.any(axis=1))[0]
            refuse(field, bad[first], values[min(first, len(values) - 1)], remedy)
    if (data.weight == 1).all() and (data.upper == data.time).all():
        order = np.argsort(data.time, axis=1, kind="stable")
        removed = np.broadcast_to(data.removed, data.time.shape)
        return ProgressiveSample(*(np.take_along_axis(a, order, 1) for a in (data.time, removed)))
    samples = [_one_sample(data.sets([i]), needs) for i in range(data.n_sets)]
    if len({len(times) for times, _ in samples}) > 1:
        raise ValueError(f"The number of failures varies from sample to sample, but {needs}.")
    return ProgressiveSample(*map(np.array, zip(*samples)))


def _one_sample(data: Observations, needs: str) -> tuple[Array, Array]:
    """Return one data set's ordered failure times, and the units withdrawn at each.

    Counts are expanded, and survivors become removals at the failure whose age they share.
    """
    time, count = data.full("time"), data.full("weight").astype(int)
    failed = data.full("upper") == time
    rows = np.repeat(np.arange(len(time)), count * failed)
    rows = rows[np.argsort(time[rows], kind="stable")]
    times, removed = time[rows], data.full("removed")[rows]
    survived = ~failed & (count > 0)
    stray = survived & ~np.isin(time, times)
    if stray.any():
        refuse(
            "time",
            stray,
            time,
            f"the unit was censored when no other failed, but {needs}, in which units leave only "
            "at failures. Use MaximumLikelihood",
        )
    stage = np.searchsorted(times, time[survived], side="right") - 1
    np.add.at(removed, stage, (count * (1 + data.full("removed")))[survived])
    return times, removed
