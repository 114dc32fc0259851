"""The fit of an estimator that works from the likelihood alone."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..common import Array
from ..inference.calibrated.limits import Calibration
from ..inference.classical import classical_limits
from ..inference.targets import Target
from ..inference.wald import Limits
from ..solvers.estimates import BOUNDARY, Solution
from ..solvers.maximize import maximize
from .ensemble import Ensemble
from .fit import Fit

_OTHER_METHODS = "Here method can be 'transformed', 'wald' or 'calibrated'."


@dataclass(frozen=True, eq=False)
class ClassicalFit(Fit):
    """`likelihood` and `solution` may hold many data sets, for the limits of a simulation study."""

    #: Whether the estimate is the maximum itself, and whether its covariance is the sandwich.
    is_maximum: bool = True
    is_robust: bool = False
    #: theta at each iteration, and the Monte Carlo covariance of their average.
    path: Array | None = None
    noise: Array | None = None

    @cached_property
    def maximum(self) -> Solution:
        return self.solution if self.is_maximum else maximize(self.likelihood)

    def chains(self) -> Array | None:
        return None if self.path is None else self.path[None]

    def limits(self, target: Target, method: str, level: float) -> Limits:
        if method == "profile" and self.is_robust:
            raise ValueError(
                "A profile trusts the likelihood, which covariance='sandwich' does not. "
                + _OTHER_METHODS
            )
        if method in ("pivot", "approximate_pivot") and self.weights.unequal() is not None:
            raise ValueError(
                f"A pivot does not hold under unequal sampling weights. {_OTHER_METHODS}"
            )
        if method != "calibrated":
            best = self.maximum if method == "profile" else self.solution
            return classical_limits(self.likelihood, self.solution, best, target, method, level)
        if self.likelihood.n_sets == 1:
            return self.calibration.limits(self.solution, target, level)
        return self._set_by_set(target, method, level)

    def _set_by_set(self, target: Target, method: str, level: float) -> Limits:
        fits = (
            replace(self, likelihood=self.likelihood.sets(i), solution=self.solution.take(i))
            for i in np.arange(self.likelihood.n_sets)[:, None]
        )
        return Limits(*map(np.concatenate, zip(*(f.limits(target, method, level) for f in fits))))

    @cached_property
    def calibration(self) -> Calibration:
        robust = self.solution.covariance[0] if self.is_robust else None
        return Calibration(self.likelihood, self.maximum, robust)

    def calibrated_draws(self) -> Ensemble:
        return Ensemble(self.model, *self.calibration.draws(), "calibrated")

    def reliable_draws(self) -> Ensemble:
        return self.calibrated_draws()

    def edge_calibrations(self, level: float) -> list[Calibration]:
        return [self.calibration] if self.calibration.reaches_edge(level) else []

    def reliable_method(self) -> str:
        is_doubtful = self.has_too_few(self.methods[0]) or self.solution.status[0] == BOUNDARY
        if is_doubtful and self.model.n_free and self.calibration.is_possible:
            return "calibrated"
        return self.methods[0]

    def heeds_clusters(self, method: str) -> bool:
        return self.is_robust

    def caution(self, method: str) -> str:
        if self.is_robust and self.has_too_few("wald"):
            return self.too_few(
                "limits by the sandwich",
                "Unless there are sampling weights or clusters, use covariance='observed' with "
                "method='calibrated'.",
            )
        if self.has_too_few(method):
            return self.too_few(f"{method!r} limits", "Use method='calibrated'.")
        return ""
