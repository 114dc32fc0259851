"""The fit that is being checked, and the test that sets it against a larger model."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from ..common import Array
from ..data.observations import Observations
from ..fits.fit import Fit
from ..likelihood.kinds import make_objective
from ..likelihood.likelihood import Likelihood
from ..model import Model
from ..solvers.estimates import NO_ESTIMATE
from ..solvers.maximum.climb import climb
from ..solvers.newton import Ascent

#: A misfit matters if it changes the cumulative hazard, and so the early failures, by a tenth.
MATERIAL = float(np.log(1.1))
#: A larger model is only tested if this many failures are left over after its parameters.
_SPARE_FAILURES = 2
#: A left-censored failure counts for this much less than a timed one. Simulated current-status
#: samples are then flagged about as often as exact ones.
_LOST_IF_UNTIMED = 0.6
_MOST_STEPS = 25


class Test(NamedTuple):
    """The outcome of a likelihood-ratio test."""

    p_value: float
    #: The chi-square law is too generous when failures are few. This p-value allows for that, and
    #: decides whether the finding is flagged.
    cautious_p_value: float


@dataclass(frozen=True, eq=False)
class Subject:
    """The fit being checked: a likelihood, and the theta that maximises it.

    Withdrawn units have rows of their own, and no row has a weight of 0.
    """

    likelihood: Likelihood
    theta: Array
    #: The row of the user's y that each row came from.
    rows_of_y: Array
    #: Each row's sampling weight, if the weights are of that kind.
    sampling: Array | None = None

    @classmethod
    def of(cls, fit: Fit) -> "Subject":
        data, origin = fit.data.split_removed()
        kept = np.flatnonzero(data.full("weight"))
        data, origin, sampling = data.rows(kept), origin[kept], fit.weights.unequal()
        X = fit.likelihood.X[origin] if fit.model.has_covariates else None  # type: ignore[index]
        if sampling is not None:
            sampling = np.broadcast_to(np.ravel(sampling), fit.data.n_rows)[origin]
        likelihood = make_objective(fit.model, data, X)
        return cls(likelihood, fit.maximum.theta, fit.data.rows_of_y(origin), sampling)

    @property
    def model(self) -> Model:
        return self.likelihood.model

    @property
    def data(self) -> Observations:
        return self.likelihood.data

    @property
    def X(self) -> Any:
        return self.likelihood.X

    def X_of(self, rows: Array) -> Any:
        return None if self.X is None else self.X[rows]

    @cached_property
    def weight(self) -> Array:
        return self.data.full("weight")

    @cached_property
    def failures(self) -> Array:
        """The number of failures in each row."""
        return self.weight * (self.data.full("upper") < np.inf)

    @cached_property
    def last_age(self) -> Array:
        """For each row, the age by which it had failed, or at which it was last seen working."""
        time, upper = self.data.full("time"), self.data.full("upper")
        return np.where(upper < np.inf, np.minimum(upper, self.data.full("cutoff")), time)

    @cached_property
    def value(self) -> float:
        """The log-likelihood at the maximum, less any penalty."""
        return float((self.likelihood.value(self.theta) - self.likelihood.penalty(self.theta))[0])

    def part(self, rows: Array) -> "Subject | None":
        """Refit the model to some of the rows; give None if they have no estimate."""
        likelihood = self.likelihood.on(self.data.rows(rows), self.X_of(rows))
        if (refit := nearest_maximum(likelihood, self.theta)) is None:
            return None
        sampling = None if self.sampling is None else self.sampling[rows]
        return Subject(likelihood, refit.theta, self.rows_of_y[rows], sampling)

    @property
    def is_dependent(self) -> bool:
        """Whether clusters or sampling weights make the likelihood overstate the evidence."""
        return self.data.cluster is not None or self.sampling is not None

    def design_effect(self, scores: Array, information: Array, tested: Array) -> float:
        """Return how many times the sandwich widens the variance of the `tested` coefficients.

        `scores` has one unit's score in each row. Dividing a likelihood-ratio statistic by this
        factor is the first-order correction of Rao and Scott (1984).
        """
        if self.data.cluster is None:
            meat = (scores.T * self.weight * self.sampling) @ scores
        else:
            cluster = np.unique(self.data.full("cluster"), return_inverse=True)[1]
            totals = np.array([np.bincount(cluster, each) for each in scores.T * self.weight])
            meat = totals @ totals.T * self._n_clusters / max(self._n_clusters - 1, 1)
        bread, block = np.linalg.pinv(information, hermitian=True), np.ix_(tested, tested)
        widening = np.linalg.pinv(bread[block], hermitian=True) @ (bread @ meat @ bread)[block]
        return max(float(np.trace(widening)) / len(tested), 1.0)

    @cached_property
    def _n_clusters(self) -> float:
        """The number of clusters, which sets the F test's degrees of freedom; inf without any."""
        return np.inf if self.data.cluster is None else len(np.unique(self.data.cluster))

    def ratio_test(self, gain: float, n_tested: int, n_failures: float, n_free: int) -> Test:
        """Test a `gain` in log-likelihood that `n_tested` of `n_free` coefficients have brought."""

        def p_value(statistic: float) -> float:
            if self._n_clusters == np.inf:
                return float(stats.chi2.sf(statistic, n_tested))
            return float(stats.f.sf(statistic / n_tested, n_tested, max(self._n_clusters - 1, 1)))

        # `factor` is Bartlett's correction in a normal regression, with the failures for its rows.
        untimed = self.failures @ (self.data.full("time") == 0) / self.failures.sum()
        rows = max(n_failures * (1 - _LOST_IF_UNTIMED * untimed), n_free + _SPARE_FAILURES)
        factor = rows / (rows - n_free + n_tested / 2 - 0.5)
        return Test(p_value(2 * max(gain, 0)), p_value(2 * max(gain, 0) / factor))


def has_enough(n_failures: float, n_free: int) -> bool:
    return n_failures >= n_free + _SPARE_FAILURES


def nearest_maximum(likelihood: Likelihood, start: Array) -> Ascent | None:
    """Maximise from a nearby estimate alone, with no other starts. Return None if that fails."""
    refit, status = climb(likelihood, start[None], np.array([1e-6]), _MOST_STEPS)
    return refit if status[0] != NO_ESTIMATE and np.isfinite(refit.value[0]) else None


def evenly_spaced(values: Array, weight: Array, count: int) -> Array:
    """Return the positions of `count` evenly spaced quantiles of weighted values, in order."""
    order = np.argsort(values, kind="stable")
    total = np.cumsum(weight[order])
    return order[np.searchsorted(total, (np.arange(count) + 0.5001) / count * total[-1])]
