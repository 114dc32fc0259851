"""Kaplan and Meier's estimate from its risk sets, and the limits that Greenwood's formula gives."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ...common import Array, Number, quiet
from ...data.labels import distinct_labels, is_missing, positions_in
from ...data.observations import Observations
from ...data.product_limit import just_before
from ...families.causes import find_cause
from ...families.distributions.steps import ALL_FAIL, StepDistribution
from ..quantities import Incidence, MeanLife, Quantile, Quantity, RestrictedMean, Survival


class RiskSets(NamedTuple):
    """At each age of failure: the units at risk, those that failed, and those by their cause."""

    ages: Array
    at_risk: Array
    failed: Array
    by_cause: dict[str, Array]

    @classmethod
    def of(cls, data: Observations) -> "RiskSets":
        """Count exact and right-censored rows. Causes are kept only if every failure has one."""
        time, weight = data.full("time"), data.full("weight")
        is_failure = (data.full("upper") < np.inf) & (weight > 0)
        ages, which = np.unique(time[is_failure], return_inverse=True)

        def passed(times: Array) -> Array:
            """Return, at each age of failure, the total weight of the `times` before it."""
            positions = np.searchsorted(ages, times, "right")
            return np.cumsum(np.bincount(positions, weight, len(ages) + 1))[:-1]

        failed = np.bincount(which, weight[is_failure], len(ages))
        at_risk = passed(np.minimum(data.full("entry"), just_before(time))) - passed(time)
        # With fractional weights, rounding must not leave a sliver of a unit at risk.
        at_risk = np.where(at_risk - failed < 1e-13 * weight.sum(), failed, at_risk)
        by_cause = {}
        if data.cause is not None and not is_missing(data.full("cause")[is_failure]).any():
            labels = distinct_labels(data.full("cause"))
            positions = positions_in(labels, data.full("cause")[is_failure])
            for k, label in enumerate(labels):
                by_cause[label] = np.bincount(
                    which, weight[is_failure] * (positions == k), len(ages)
                )
        return cls(ages, at_risk, failed, by_cause)

    @quiet
    def distribution(self, last: float) -> StepDistribution:
        """Return Kaplan and Meier's estimate. `last` is the last age that the data reach."""
        steps = np.minimum(-np.log1p(-self.failed / self.at_risk), ALL_FAIL)
        shares = {label: each / self.failed for label, each in self.by_cause.items()}
        return StepDistribution(self.ages, np.cumsum(steps), last, shares)

    def between(self, start: float, end: float) -> "RiskSets":
        """Return the risk sets at the ages in (start, end]."""
        part = slice(*np.searchsorted(self.ages, [start, end], "right"))
        by_cause = {label: each[part] for label, each in self.by_cause.items()}
        return RiskSets(self.ages[part], self.at_risk[part], self.failed[part], by_cause)

    @property
    def survival(self) -> Array:
        return np.cumprod(1 - self.failed / self.at_risk)

    @property
    def variance_terms(self) -> Array:
        """Greenwood's terms d / (n (n - d)). Where all fail, nothing is left to vary."""
        left = self.at_risk - self.failed
        return np.where(left > 0, self.failed / (self.at_risk * left), 0.0)


def has_formula(quantity: object) -> bool:
    """Return whether `greenwood_limits` can give limits for this quantity."""
    is_known = type(quantity) in (Survival, Quantile, RestrictedMean, MeanLife, Incidence)
    return is_known and not np.isfinite(quantity._arguments[2]).any()  # type: ignore[attr-defined]


@quiet
def greenwood_limits(sets: RiskSets, quantity: Quantity, estimates: Array, level: float) -> Array:
    """Return the standard errors, the lower limits and the upper limits: (3, K)."""
    z, (arguments, givens, _) = ndtri(0.5 + level / 2), np.reshape(quantity._arguments, (3, -1))
    if isinstance(quantity, Survival):
        total = np.append(0, np.cumsum(sets.variance_terms))
        start, end = np.searchsorted(sets.ages, [givens, np.maximum(arguments, givens)], "right")
        error = estimates * np.sqrt(total[end] - total[start])
        return np.array([error, *_log_log(estimates, error, z)])
    found = []
    for argument, given, estimate in zip(arguments, givens, estimates):
        if isinstance(quantity, Quantile):
            lower, upper = _brookmeyer_crowley(sets.between(given, np.inf), argument, z)
            found.append([(upper - lower) / (2 * z), lower, upper])
        elif isinstance(quantity, Incidence):
            error = _incidence_error(sets.between(given, argument), quantity.cause)
            found.append([error, *_log_log(estimate, error, z)])
        else:
            end = np.inf if isinstance(quantity, MeanLife) else argument
            error = _area_error(sets.between(given, end), end)
            found.append([error, *np.clip(estimate + z * error * np.array([-1, 1]), given, end)])
    return np.reshape(found, (-1, 3)).T


def _log_log(share: Array, error: Number, z: float) -> tuple[Array, Array]:
    """Return limits for a probability that are symmetric in log(-log(share))."""
    power = np.exp(np.where(error > 0, z * error / (share * -np.log(share)), 0.0))
    return share**power, share ** (1 / power)


def _brookmeyer_crowley(sets: RiskSets, p: float, z: float) -> tuple[float, float]:
    """Return Brookmeyer and Crowley's limits for the p-quantile of a Kaplan-Meier curve.

    They are the first ages at which the lower and the upper limit of survival reach 1 - p.
    """
    survival = sets.survival
    lower, upper = _log_log(survival, survival * np.sqrt(np.cumsum(sets.variance_terms)), z)
    upper = np.where(survival > 0, upper, 1.0)  # The last failure gives no upper limit.
    first, last = (np.argmax(np.append(each <= 1 - p, True)) for each in (lower, upper))
    ages = np.append(sets.ages, np.inf)
    return ages[first], ages[last]


def _area_error(sets: RiskSets, end: float) -> float:
    """Return the standard error of the area under the Kaplan-Meier curve up to the age `end`."""
    survival = sets.survival
    pieces = np.where(survival > 0, survival * np.diff(sets.ages, append=end), 0.0)
    return np.sqrt(np.cumsum(pieces[::-1])[::-1] ** 2 @ sets.variance_terms)


def _incidence_error(sets: RiskSets, cause: object) -> float:
    """Return the delta-method standard error of a cause's Aalen-Johansen incidence."""
    labels = tuple(sets.by_cause)
    hazard = sets.by_cause[labels[find_cause(labels, cause)]] / sets.at_risk
    before = np.append(1, sets.survival)[:-1]
    later = before @ hazard - np.cumsum(before * hazard)
    own = before * hazard * (before * (1 - hazard) - 2 * later) / sets.at_risk
    return np.sqrt(max(later**2 @ sets.variance_terms + own.sum(), 0.0))
