"""What the estimators that work from the likelihood alone have in common."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...common import Array, check_choice, quiet, some, warn
from ...families import Family
from ...fits.classical import ClassicalFit
from ...fits.fit import Fit
from ...fits.messages.status import report_separation, report_status
from ...fits.reported import Reported
from ...fits.weights import Weights, design_effect
from ...inference.asymptotic.classical import CLASSICAL_METHODS
from ...inference.asymptotic.information import expected_covariance, louis, sandwich
from ...likelihood.existence import degenerate_causes
from ...likelihood.likelihood import Likelihood
from ...likelihood.separation import find_separation
from ...numerics.differences import jacobian
from ...solvers.estimates import BOUNDARY, Solution
from ...solvers.maximum.maximize import flat_covariance
from ..base import LifetimeEstimator
from ..storage.stored import open_classical
from .inputs import Problem, build_likelihood, kept_family, model_options, without_aliases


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
    _interval_methods: tuple[str, ...] = CLASSICAL_METHODS
    #: Whether the estimate is the maximum itself, and whether `_solve` takes many data sets.
    _is_maximum, _is_batched = True, True
    _advice = "Raise max_iter."
    _fit_kind: type[ClassicalFit] = ClassicalFit
    family: str | Family

    def _solve(self, likelihood: Likelihood, start: Array | None = None) -> Solution:
        """Return the estimate for each data set. `start` is a guess that is near them all."""
        raise NotImplementedError

    def _solve_and_record(self, likelihood: Likelihood) -> tuple[Solution, dict[str, Array]]:
        """Solve for the user's own data, and return any extra fields such as EM's path."""
        return self._solve(likelihood), {}

    def _make_fit(self, problem: Problem) -> None:
        """Drop redundant columns, estimate, warn of any trouble, and keep the fit."""
        likelihood = build_likelihood(self.family, model_options(self), problem)
        apart = None
        if problem.X is not None and not degenerate_causes(likelihood).any():
            likelihood = without_aliases(likelihood)
            apart = find_separation(likelihood)
        solution, record = self._solve_and_record(likelihood)
        if apart is not None and solution.is_usable[0]:
            _mark_edge(likelihood, solution)
            report_separation(likelihood, apart)
        else:
            self._report(likelihood, solution)
        weight = problem.weights.sampling
        self._set_covariance(likelihood, solution, weight)
        fit = self._as_fit(likelihood, solution, problem.weights, **record)
        self._keep(fit, 1.0 if weight is None else design_effect(likelihood, solution, weight))
        if not likelihood.model.is_log_location_scale:
            fit.check_at(problem.X)
        if self.status_ == "converged" and some(np.isnan(fit.reported.errors)):
            warn(
                "The information is not positive definite at this estimate, so there are no "
                "standard errors. Use MaximumLikelihood with covariance='observed', or Bootstrap."
            )

    def _report(self, likelihood: Likelihood, solution: Solution) -> None:
        """Raise an error if there is no estimate, and warn if the search did not converge."""
        report_status(likelihood, solution, self._advice)

    def _as_fit(
        self, likelihood: Likelihood, solution: Solution, weights: Weights, **record: Any
    ) -> ClassicalFit:
        """Return the record of this solution. `record` has any extra fields for it."""
        return self._fit_kind(
            likelihood,
            solution,
            Reported.of(likelihood.model, solution),
            type(self).__name__,
            self._interval_methods,
            kept_family(self.family),
            weights,
            is_maximum=self._is_maximum,
            is_robust=getattr(self, "covariance", None) == "sandwich",
            **record,
        )

    def _open(self, stored: dict[str, Any]) -> Fit:
        name, methods = type(self).__name__, self._interval_methods
        return open_classical(stored, name, methods, self._is_maximum, self._fit_kind)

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
        model, theta = self._fit.model, self._fit.theta
        expected = check_choice("form", form, ("exact", "expected")) == "expected"
        if check_choice("parameters", parameters, ("reported", "location_spread")) == "reported":
            names = [model.names[j] for j in model.free]
            slopes = jacobian(model.reported, theta, model.unit(theta))[0, model.free]
        elif model.size == 2 and model.centre_and_width:
            names = ["location", "spread"]
            slopes = np.eye(2)[list(model.centre_and_width)]
            slopes[1] *= np.exp(theta[0] @ slopes[1])
        else:
            raise ValueError(
                "parameters='location_spread' needs a family with a free location and spread, no "
                "other parameter and no covariates. Use parameters='reported'."
            )
        complete, missing = louis(self._fit.likelihood, theta, expected)
        observed, back = complete - missing, np.linalg.inv(slopes)
        traces = [np.trace(slopes @ np.linalg.solve(m, slopes.T)) for m in (complete, observed)]
        share = np.linalg.det(np.linalg.solve(complete, observed))
        whole, lost = (pd.DataFrame(back.T @ m @ back, names, names) for m in (complete, missing))
        return Information(whole, lost, whole - lost, float(traces[0] / traces[1]), float(share))


@quiet
def _mark_edge(likelihood: Likelihood, solution: Solution) -> None:
    """Mark a fit with separation as being at a boundary, and set its covariance in place.

    Under separation a coefficient diverges. Its variance is capped, so that rounding does not
    inflate the other standard errors.
    """
    hessian = likelihood.objective(solution.theta)[2]
    solution.covariance[:] = flat_covariance(likelihood.model, solution.theta, hessian, 1e-5)
    solution.status[0] = BOUNDARY
