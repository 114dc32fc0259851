"""What the estimators that work from the likelihood alone have in common."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..common import Array, check_choice, jacobian, quiet, some, warn
from ..data.observations import Observations
from ..inference.calibrated import Calibration
from ..inference.classical import METHODS, classical_limits
from ..inference.few_failures import has_too_few, too_few_message
from ..inference.information import expected_covariance, louis, sandwich
from ..inference.targets import Target
from ..inference.wald import Limits
from ..likelihood.existence import check_covariates, degenerate_causes
from ..likelihood.objective import Likelihood
from ..likelihood.threads import threads
from ..solvers.maximize import maximize
from ..solvers.solution import Solution
from .base import LifetimeEstimator
from .ensemble import Ensemble
from .inputs import build_likelihood
from .report import report_status
from .weights import design_effect, sampling_weights


class Information(NamedTuple):
    """Louis's matrices, and the share of the complete information that censoring leaves."""

    complete: pd.DataFrame
    missing: pd.DataFrame
    observed: pd.DataFrame
    #: trace(complete^-1) / trace(observed^-1)
    trace_efficiency: float
    #: det(observed) / det(complete)
    determinant_efficiency: float


class ClassicalEstimator(LifetimeEstimator):
    _interval_methods = METHODS
    #: Whether the estimate is the maximum itself, and whether `_solve` takes many data sets.
    _is_maximum, _is_batched = True, True
    _advice = "Raise max_iter."

    def _solve(self, likelihood: Likelihood, start: Array | None = None) -> Solution:
        """The estimate for each data set. `start` is a guess that is near them all."""
        raise NotImplementedError

    def _solve_and_record(self, likelihood: Likelihood) -> Solution:
        """`_solve` for the user's own data, where a method may keep its path."""
        return self._solve(likelihood)

    def _fit(self, data: Observations, X: Array | None, names: list[str], weight: Any) -> None:
        likelihood = build_likelihood(self, data, X, names)
        with threads(likelihood, getattr(self, "n_jobs", None)):
            if X is not None and not degenerate_causes(likelihood).any():
                check_covariates(likelihood)
            solution = self._solve_and_record(likelihood)
        report_status(likelihood, solution, self._advice)
        self._set_covariance(likelihood, solution, weight)
        effect = 1.0 if weight is None else design_effect(likelihood, solution, weight)
        self._keep(likelihood, solution, effect)
        if self.status_ == "converged" and some(np.isnan(self._errors)):
            warn(
                "The information is not positive definite at this estimate, so there are no "
                "standard errors. Use MaximumLikelihood with covariance='observed', or Bootstrap."
            )

    def _set_covariance(
        self, likelihood: Likelihood, solution: Solution, sampling_weight: Array | None = None
    ) -> None:
        """Replace the inverse observed information by the covariance that was asked for."""
        kind = getattr(self, "covariance", "observed")
        if check_choice("covariance", kind, ("observed", "sandwich", "expected")) == "observed":
            return
        for i in np.flatnonzero(solution.is_usable):
            one, theta = likelihood.sets(np.array([i])), solution.theta[i : i + 1]
            if kind == "sandwich":
                bread = solution.covariance[i]
                solution.covariance[i] = sandwich(one, theta, bread, sampling_weight)
            else:
                solution.covariance[i] = expected_covariance(one, theta)

    def _batch_limits(
        self, likelihood: Likelihood, solution: Solution, target: Target, method: str, level: float
    ) -> Limits:
        if method == "profile" and getattr(self, "covariance", None) == "sandwich":
            raise ValueError(
                "A profile trusts the likelihood, which covariance='sandwich' does not. Here "
                "method can be 'transformed', 'wald' or 'calibrated'."
            )
        if method != "calibrated":
            return classical_limits(likelihood, solution, target, method, level, self._is_maximum)
        each = []
        for i in np.arange(likelihood.n_sets)[:, None]:
            one, fit = likelihood.sets(i), solution.take(i)
            each.append(self._calibrate(one, fit).limits(fit, target, level))
        return Limits(*map(np.concatenate, zip(*each)))

    def _limits(self, target: Target, method: str, level: float) -> Limits:
        if method == "calibrated":
            return self._calibration_.limits(self._solution, target, level)
        if method in ("pivot", "approximate_pivot") and sampling_weights(self) is not None:
            raise ValueError(
                "A pivot does not hold under unequal sampling weights. Here method can be "
                "'transformed', 'wald' or 'calibrated'."
            )
        return self._batch_limits(self._likelihood, self._solution, target, method, level)

    def _calibrate(self, likelihood: Likelihood, solution: Solution) -> Calibration:
        is_robust = getattr(self, "covariance", None) == "sandwich"
        best = solution if self._is_maximum else maximize(likelihood)
        return Calibration(likelihood, best, solution.covariance[0] if is_robust else None)

    @cached_property
    def _calibration_(self) -> Calibration:
        """The last underscore has a new fit forget it."""
        return self._calibrate(self._likelihood, self._solution)

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in super().__getstate__().items() if k != "_calibration_"}

    def _calibrated_draws(self) -> Ensemble:
        return Ensemble(self._model, *self._calibration_.draws(), "calibrated")

    def _reliable_draws(self) -> Ensemble:
        return self._calibrated_draws()

    def _reliable_method(self) -> str:
        default = self._interval_methods[0]
        is_doubtful = self._has_too_few(default) or self.status_ == "boundary"
        if is_doubtful and self.n_params_ and self._calibration_.is_possible:
            return "calibrated"
        return default

    def _has_too_few(self, method: str) -> bool:
        return has_too_few(self._sampled, self.n_params_, method)

    def _too_few(self, what: str, remedy: str) -> str:
        return too_few_message(self._sampled, self.n_params_, what, remedy)

    def _caution(self, method: str) -> str:
        if getattr(self, "covariance", None) == "sandwich" and self._has_too_few("wald"):
            return self._too_few(
                "limits by the sandwich",
                "Unless there are sampling weights, use covariance='observed' with "
                "method='calibrated'.",
            )
        if self._has_too_few(method):
            return self._too_few(f"{method!r} limits", "Use method='calibrated'.")
        return ""

    @quiet
    def information(self, form: str = "exact", parameters: str = "reported") -> Information:
        """Louis's (1982) information: observed = complete - missing.

        The missing information is the covariance of the complete-data score, given the data.

        Parameters
        ----------
        form : {"exact", "expected"}, default "exact"
            The complete information given the data, with which `observed` is minus the Hessian
            of the log-likelihood; or its mean over each unit's truncated law, as in Mitra (2012).
        parameters : {"reported", "location_spread"}, default "reported"
            The free parameters of `params_`; or, for a two-parameter family without covariates,
            the location and spread of log time (for the Weibull, log scale and 1 / shape).

        Returns
        -------
        Information
            With `complete`, `missing`, `observed`, `trace_efficiency` and
            `determinant_efficiency`. The trace depends on `parameters`; the determinant does not.
        """
        model, theta = self._model, self._solution.theta
        expected = check_choice("form", form, ("exact", "expected")) == "expected"
        if check_choice("parameters", parameters, ("reported", "location_spread")) == "reported":
            names = [model.names[j] for j in model.free]
            slopes = jacobian(model.reported, theta, model.unit(theta))[0, model.free]
        elif model.is_direct:
            names = ["location", "spread"]
            slopes = np.eye(2)[[model.time, 1 - model.time]]
            slopes[1] *= np.exp(theta[0, model.spread])
        else:
            raise ValueError(
                "parameters='location_spread' needs a family with a free location and spread, no "
                "other parameter and no covariates. Use parameters='reported'."
            )
        complete, missing = louis(self._likelihood, theta, expected)
        observed, back = complete - missing, np.linalg.inv(slopes)
        traces = [np.trace(slopes @ np.linalg.solve(m, slopes.T)) for m in (complete, observed)]
        share = np.linalg.det(np.linalg.solve(complete, observed))
        whole, lost = (pd.DataFrame(back.T @ m @ back, names, names) for m in (complete, missing))
        return Information(whole, lost, whole - lost, float(traces[0] / traces[1]), float(share))
