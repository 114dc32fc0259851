"""Summaries of the data, from which a family chooses its coordinates and starting values."""

from typing import NamedTuple

import numpy as np

from ..common import Array, every, some
from ..data.observations import Observations


class Moments(NamedTuple):
    """Summaries of the log ages, with one value for each data set."""

    mean: Array
    #: The root mean square distance of the failures from `mean`. Survivors are left out if any
    #: failure is exact, since censoring at one age hides the spread.
    deviation: Array
    least: Array
    most: Array
    #: The share of the units that failed.
    failing: Array


class Sample(NamedTuple):
    """One typical age for each row, ignoring truncation. Arrays are (data sets or 1, rows)."""

    log_time: Array
    weight: Array
    #: The weight of the failures, which is 0 for a survivor.
    failures: Array
    has_exact: bool
    #: The position of each row's cause, or -1 if it has none, for a family with known causes.
    cause: Array | None = None

    @classmethod
    def of(cls, data: Observations) -> "Sample":
        """Take the rows of the first data set, with each interval at its geometric middle."""
        time, upper, weight = map(data.full, ("time", "upper", "weight"))
        failures, units = weight * (upper < np.inf), weight * (1 + data.full("removed"))
        if not every(is_plain := (time == upper) | (upper == np.inf)):
            time = np.where(
                is_plain, time, np.where(time > 0, np.sqrt(time) * np.sqrt(upper), upper)
            )
        if not every(kept := (time > 0) & (units > 0)):
            time, units, failures = time[kept], units[kept], failures[kept]
        if not len(time):
            time, units, failures = np.ones(1), np.ones(1), np.zeros(1)
        return cls(np.log(time)[None], units[None], failures[None], bool(some(time[0] == upper)))

    def moments(self) -> Moments:
        log_time, weight, failed = self[:3]
        if len(log_time) == len(weight) == len(failed) == 1:  # Scalars are faster than arrays.
            log_time, weight, failed = log_time[0], weight[0], failed[0]
        failures, total = failed.sum(axis=-1), weight.sum(axis=-1)
        mean = np.vecdot(weight, log_time) / total
        measured, count = (failed, failures) if self.has_exact else (weight, total)
        deviation = np.sqrt(np.vecdot(measured, (log_time - mean[..., None]) ** 2) / count)
        deviation = np.where(deviation > 1e-9, deviation, 1.0)[()]
        failing = np.maximum(failures / total, 1e-9)
        return Moments(mean, deviation, log_time.min(axis=-1), log_time.max(axis=-1), failing)

    def mean_of_failures(self, values: Array) -> Array:
        """Return each data set's mean of `values` over its failures; if none failed, over all."""
        weight = self.failures if some(self.failures) else self.weight
        return np.vecdot(weight, values) / weight.sum(axis=-1)

    def failure_quantiles(self, shares: Array) -> Array:
        """Return quantiles of the first data set's log failure ages, counting rows by weight."""
        failed = (self.failures if some(self.failures) else self.weight)[0]
        log_time, weight = self.log_time[0, failed > 0], failed[failed > 0]
        if weight.min() == weight.max() == 1:
            return np.quantile(log_time, shares)
        order = np.argsort(log_time)
        ends = np.cumsum(weight[order] / min(weight.min(), 1))
        position = np.asarray(shares) * (ends[-1] - 1)
        below, above = (
            log_time[order[np.minimum(np.searchsorted(ends, rank + 1e-9), len(ends) - 1)]]
            for rank in (np.floor(position), np.ceil(position))
        )
        return below + (position % 1) * (above - below)


class AgeScale(NamedTuple):
    """The typical size of the failure ages, which frees searches and priors from the time unit."""

    #: The mean and the standard deviation of the log failure ages, and then of the ages.
    log_time: float = 0.0
    log_deviation: float = 1.0
    mean: float = 1.0
    deviation: float = 1.0
    #: The age of the first failure.
    first: float = 1.0
    #: Whether the family is one of several components, which the data tell less about.
    is_shared: bool = False

    @classmethod
    def of(cls, sample: Sample) -> "AgeScale":
        log_time = sample.mean_of_failures(sample.log_time).item()
        offset = sample.log_time - log_time
        ratio, unit = np.exp(offset), np.exp(log_time)
        mean = sample.mean_of_failures(ratio).item()
        spreads = [np.sqrt(sample.mean_of_failures(x * x).item()) for x in (offset, ratio - mean)]
        log_deviation, deviation = (each if each > 1e-9 else 1.0 for each in spreads)
        first = ratio.min(where=sample.failures > 0, initial=mean)
        return cls(log_time, log_deviation, mean * unit, deviation * unit, float(first * unit))

    @classmethod
    def roughly(cls, data: Observations) -> "AgeScale":
        """Estimate only `log_time`, from a few rows. That is enough to centre a search's limits."""
        ages = data.time[0, :: 1 + data.n_rows // 256]
        if not every(ages):
            ages = np.where(data.time[0] > 0, data.time[0], data.upper[0])
            ages = np.append(ages[ages < np.inf], [] if (ages < np.inf).any() else 1.0)
        return cls(float(np.log(ages).sum() / len(ages)))

    @property
    def least_log_width(self) -> float:
        """The log of the width in log time below which a component has collapsed into a spike."""
        return float(np.log(min(0.005, 0.05 * self.log_deviation)))
