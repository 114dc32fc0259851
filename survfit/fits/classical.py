"""The fit of an estimator that works from the likelihood alone."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from ..common import Array, some
from ..inference.asymptotic.classical import classical_limits
from ..inference.asymptotic.wald import Limits, wald_limits
from ..inference.asymptotic.wald_check import NOT_QUADRATIC, WaldCheck
from ..inference.calibrated.limits import Calibration
from ..inference.sides import Confidence
from ..inference.summaries import normal_draws
from ..inference.targets import Target, parameter_target
from ..solvers.estimates import BOUNDARY, Solution
from ..solvers.maximum.maximize import maximize
from .digest import Digest, refuse_rows
from .ensemble import Ensemble
from .fit import Fit
from .messages.odd_limits import listed
from .remembered_check import WALD_METHODS, recall_verdict, record_verdicts

_OTHER_METHODS = "Here method can be 'transformed', 'wald' or 'calibrated'."
_NO_METHOD = (
    "The data tell the components apart so poorly that no method's limits for their parameters "
    "keep their level."
)
_ASK_OTHERWISE = "Quantiles and survival probabilities are better determined."


@dataclass(frozen=True, eq=False)
class ClassicalFit(Fit):
    """A point estimate with its covariance, as maximum likelihood and its relatives give.

    In a simulation study, the likelihood and `solution` hold many data sets at once.
    """

    #: Whether the estimate is the maximum itself, and whether its covariance is the sandwich.
    is_maximum: bool = True
    is_robust: bool = False
    #: EM keeps theta at each iteration. Stochastic EM adds its estimate's Monte Carlo covariance.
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
        if method in WALD_METHODS:
            return wald_limits(self.model, self.solution, target, level, method == "transformed")
        if method != "calibrated":
            best = self.maximum if method == "profile" else self.solution
            return classical_limits(self.likelihood, self.solution, best, target, method, level)
        if self.likelihood.n_sets == 1:
            return self.calibration.limits(self.solution, target, level, self._spans_profile)
        return self._set_by_set(target, method, level)

    def _set_by_set(self, target: Target, method: str, level: float) -> Limits:
        """Work out the limits for each data set in turn, for a method that takes only one."""
        fits = (
            replace(self, training=self.likelihood.sets(i), solution=self.solution.take(i))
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
        if self.has_rows:
            return self.calibrated_draws()
        # Calibration needs the rows, so the normal law behind the Wald limits takes its place.
        covariance = self.solution.covariance[0]
        if not self.is_interior or not np.isfinite(covariance).all():
            refuse_rows()
        if self.needs_calibration:
            self.warn("These limits rest on a normal approximation, which suits this fit poorly.")
        theta = normal_draws(self.theta[0], covariance)
        theta = theta[((theta >= self.model.lower) & (theta <= self.model.upper)).all(axis=1)]
        theta = theta[self.model.is_admissible(theta, in_order=False)]
        return Ensemble(self.model, theta, np.full(len(theta), 1 / len(theta)), "asymptotic")

    def edge_calibrations(self, level: float) -> list[Calibration]:
        if not self.has_rows:
            return []
        is_needed = self._spans_profile or self.calibration.needs_profile(level)
        return [self.calibration] if is_needed else []

    @property
    def _spans_profile(self) -> bool:
        """Whether calibrated limits must be widened to the profile likelihood's.

        That is so when the data can hardly tell the components of a mixture apart.
        """
        return not self.is_robust and self._check.has_blurred_components

    def reliable_method(self) -> str:
        # A plot or a report asks for many quantities, and with few failures some are always off.
        default = self.methods[0]
        if not self.has_rows:
            return default
        is_doubtful = self.has_too_few(default) or self.solution.status[0] == BOUNDARY
        is_doubtful = is_doubtful or (default in WALD_METHODS and self._check.parameters_are_off)
        if is_doubtful and self.model.n_free and self.calibration.is_possible:
            return "calibrated"
        return default

    def heeds_clusters(self, method: str) -> bool:
        return self.is_robust

    def caution(self, method: str) -> str:
        """Say why limits by this method may be off. Wald limits are judged by the parameters'."""
        if self.is_robust and self.has_too_few("wald"):
            return self.too_few(
                "limits by the sandwich",
                "Unless there are sampling weights or clusters, use covariance='observed' with "
                "method='calibrated'.",
            )
        if method in WALD_METHODS:
            return self._wald_caution(parameter_target(self.model), method, Confidence(0.95))
        if self.has_too_few(method):
            return self.too_few(f"{method!r} limits", "Use method='calibrated'.")
        return ""

    def warn_of_limits(self, target: Target, method: str, confidence: Confidence) -> None:
        # The sandwich is itself noisy with few failures, which the likelihood cannot show.
        if method in WALD_METHODS and not (self.is_robust and self.has_too_few("wald")):
            self._warn_with(self._wald_caution(target, method, confidence), method)
        elif method in ("profile", "calibrated") and self._no_method_holds(target.labels):
            self._warn_with(self.caution(method) or f"{_NO_METHOD} {_ASK_OTHERWISE}", method)
        else:
            self.warn_of(method)

    def _no_method_holds(self, labels: Iterable[str]) -> bool:
        """Return whether the labels name a parameter whose limits no method gets right.

        That is so for the parameters of components that the data can hardly tell apart.
        """
        if set(self.model.names).isdisjoint(labels):
            return False
        if isinstance(self.training, Digest):
            return bool(self.training.results["has_blurred_components"])
        return self._check.has_blurred_components

    def _results_to_keep(self) -> dict[str, Any]:
        """Return the verdicts on the Wald limits, which cannot be judged without the rows."""
        if "wald" not in self.methods:
            return {}
        return {
            "verdicts": record_verdicts(self._check, self.model, self.solution),
            "has_blurred_components": self._check.has_blurred_components,
        }

    @cached_property
    def _check(self) -> WaldCheck:
        """The check of whether the likelihood is near enough to quadratic for Wald limits."""
        return WaldCheck(self.calibration, self.solution, not self.has_too_few("wald"))

    def _wald_caution(self, target: Target, method: str, confidence: Confidence) -> str:
        """Say which of the target's Wald limits are off, why, and what to use; or say nothing."""
        if isinstance(self.training, Digest):
            verdicts = self.training.results["verdicts"]
            is_off, cause = recall_verdict(verdicts, self.model, self.solution, target, method)
        else:
            is_off, cause = self._check.verdict(target, method == "transformed", confidence)
        if not some(is_off):
            return ""
        what = f"the {method!r} limits for {listed(target.labels, is_off)}"
        remedy = "Use method='calibrated'."
        if self._no_method_holds(compress(target.labels, is_off)):
            remedy = f"{_NO_METHOD} The nearest is method='calibrated'. {_ASK_OTHERWISE}"
        if cause == NOT_QUADRATIC and self.has_too_few(method):
            return self.too_few(what, remedy)
        return f"{cause}, so {what} can cover far less often than their level says. {remedy}"
