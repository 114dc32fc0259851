"""What the Bayes estimators have in common."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

from ...common import Array, quiet, warn
from ...families import Family
from ...families.distributions.lifetime import as_generator
from ...fits.ensemble import Ensemble
from ...fits.fit import Fit
from ...fits.messages.medians import report_medians
from ...fits.posterior import PosteriorFit, Summary, Survey
from ...fits.reported import Reported
from ...fits.weights import Weights
from ...inference.posterior.loss import Loss
from ...inference.posterior.propriety import check_proper
from ...inference.posterior.waic import waic
from ...inference.targets import parameter_target
from ...likelihood.kinds import make_objective
from ...likelihood.likelihood import Likelihood
from ...likelihood.priors import within_support
from ...solvers.estimates import CONVERGED, MAX_ITER, NO_ESTIMATE, Solution
from ...solvers.maximum.maximize import maximize
from ..base import LifetimeEstimator
from ..storage.stored import open_posterior
from .inputs import Problem, build_likelihood, kept_family, model_options, without_aliases


class BayesEstimator(LifetimeEstimator):
    _interval_methods = ("hpd", "equal_tail")
    _is_batched = False
    _fit_class = PosteriorFit
    #: Whether the method may work on the centre and width of log time, not on the parameters.
    _may_frame = True
    family: str | Family
    prior: Any
    loss: str
    q: float
    a: float

    def _sample(self, survey: Survey, rng: np.random.Generator) -> tuple[Array, Array, int]:
        """Return posterior draws (chains, draws, free), their weights, and the iterations used."""
        raise NotImplementedError

    def _complaint(self, fit: PosteriorFit) -> tuple[str, bool]:
        """Say what is wrong with the draws, if anything, and whether that makes them useless."""
        raise NotImplementedError

    def _prior(self) -> Any:
        return self.prior

    def _solve(self, likelihood: Likelihood, start: Array | None = None) -> Solution:
        """Return the Bayes estimate for one data set, as a bootstrap or a simulation needs it."""
        return self._posterior_fit(likelihood, Weights())[0].solution

    @quiet
    def _posterior_fit(
        self, likelihood: Likelihood, weights: Weights
    ) -> tuple[PosteriorFit, Summary]:
        """Sample the posterior of one data set. Return the fit, and a summary of its parameters."""
        model, loss = likelihood.model, Loss(self.loss, self.q, self.a)
        if not model.n_free:
            raise ValueError("Every parameter is fixed, so there is no posterior. Leave one free.")
        survey = Survey(likelihood, self._prior())
        if len(survey.posterior.unbounded_flat) == model.n_free:
            survey.require_maximum("Under a flat prior the posterior is improper")
        check_proper(survey.posterior, survey.walks)
        _ = survey.probes
        chains, shares, n_iter = self._sample(
            survey, as_generator(getattr(self, "random_state", 0))
        )
        theta, best = chains.reshape(-1, model.n_free), survey.best
        # The estimate comes from the draws, so the maximum stands in for it until they are summed.
        drawn = self._fit_class(
            likelihood,
            best,
            Reported(*np.empty((3, 0))),
            type(self).__name__,
            self._interval_methods,
            kept_family(self.family),
            weights,
            draws=Ensemble(model, theta, shares, "posterior"),
            survey=survey,
            loss=loss,
            n_chains=len(chains),
        )
        summary = drawn.summarize(parameter_target(model))
        solution = Solution(
            model.theta_of_reported(summary.estimate[None]),
            np.where(best.status == NO_ESTIMATE, np.nan, best.log_likelihood),
            np.atleast_2d(np.cov(theta.T, aweights=shares, bias=True))[None],
            np.array([MAX_ITER if self._complaint(drawn)[1] else CONVERGED]),
            np.array([n_iter]),
        )
        reported = Reported.of(model, solution).with_spread_of(
            summary.counted, shares, summary.error
        )
        return replace(drawn, solution=solution, reported=reported), summary

    @quiet
    def _make_fit(self, problem: Problem) -> None:
        """Restrict the model to the prior's support, sample the posterior, and warn of doubts."""
        stated = build_likelihood(self.family, model_options(self), problem, merge=True)
        stated = without_aliases(stated)
        model = within_support(stated.model, self._prior()).changed(may_frame=self._may_frame)
        likelihood = make_objective(model, problem.data, problem.X, merge=True)
        fit, summary = self._posterior_fit(likelihood, problem.weights)
        if not np.array_equal(model.constraints.box, stated.model.constraints.box):
            fit.solution.log_likelihood[0] = _highest(stated)  # The criteria ignore the prior.
        self._keep(fit)
        self._warn_of_doubts(fit, summary)
        _warn_of_conflict(fit, stated)
        report_medians(np.compress(summary.is_median, model.names).tolist())

    def _warn_of_doubts(self, fit: PosteriorFit, summary: Summary) -> None:
        """Warn of a prior that may leave the posterior improper, and of unreliable draws."""
        if unbounded := fit.survey.posterior.unbounded_flat:
            warn(
                f"The prior is flat and unbounded in {', '.join(unbounded)}, so the "
                "posterior may be improper however well the draws look. Give bounds."
            )
        if complaint := self._complaint(fit)[0] or fit.doubt_of(summary, fit.model.names):
            warn(complaint, ConvergenceWarning)

    def _open(self, stored: dict[str, Any]) -> Fit:
        return open_posterior(stored, type(self).__name__, self._interval_methods, self._fit_class)

    @property
    def _posterior(self) -> PosteriorFit:
        return cast(PosteriorFit, self._fit)

    @property
    def draws_(self) -> pd.DataFrame:
        return self._posterior.draws.table()

    @property
    def waic_(self) -> float:
        fit = self._posterior
        return waic(fit.likelihood, fit.draws.theta, fit.draws.weights)

    def to_arviz(self) -> Any:
        """The draws, with each unit's log-likelihood, as ArviZ's ``InferenceData``."""
        from ...interop.arviz import to_arviz

        return to_arviz(self._posterior)


def _warn_of_conflict(fit: PosteriorFit, stated: Likelihood) -> None:
    """Warn if the prior or the bounds keep the posterior far from what the data say.

    The median log-likelihood of the draws is compared with its maximum without bounds. `stated` is
    the likelihood before the model was restricted to the prior's support.
    """
    highest, (_, theta, weights, _) = fit.solution.log_likelihood[0], fit.draws
    if "bounds" in stated.model.options:
        highest = _highest(make_objective(stated.model.changed(bounds=None), stated.data, stated.X))
    typical = np.searchsorted(np.cumsum(weights), (np.arange(50) + 0.5) / 50)
    loss = highest - np.median(fit.likelihood.value(theta[typical]))
    if 2 * loss > stats.chi2.isf(1e-6, fit.model.n_free):
        warn(
            "The prior or the bounds exclude what the data say: the posterior's "
            f"log-likelihood is {loss:.3g} below the maximum. Check the prior's location and "
            "its time unit."
        )


def _highest(likelihood: Likelihood) -> float:
    """Return the maximum of the log-likelihood, or NaN if it has none."""
    best = maximize(likelihood)
    return np.nan if best.status[0] == NO_ESTIMATE else float(best.log_likelihood[0])
