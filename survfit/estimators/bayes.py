"""What the Bayes estimators have in common."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

from ..common import Array, NoEstimateError, quiet, warn
from ..data.observations import Observations
from ..families.lifetime import as_generator
from ..inference.losses import Loss
from ..inference.summaries import quantiles, shortest_interval, spread
from ..inference.targets import Target, parameter_target
from ..inference.waic import waic
from ..inference.wald import Limits
from ..likelihood.existence import check_covariates
from ..likelihood.objective import Likelihood
from ..likelihood.posterior import Posterior
from ..likelihood.priors import HierarchicalPrior, within_support
from ..solvers.maximize import maximize
from ..solvers.solution import CONVERGED, MAX_ITER, NO_ESTIMATE, Solution
from .base import LifetimeEstimator
from .fitted import Draws
from .inputs import build_likelihood
from .report import why_no_estimate


class BayesEstimator(LifetimeEstimator):
    _interval_methods = ("hpd", "equal_tail")
    _merges_ties, _is_batched = True, False
    #: Whether the method may work on the centre and width of log time, not on the parameters.
    _may_frame = True
    prior: Any
    loss: str
    q: float
    a: float

    def _sample(
        self, posterior: Posterior, best: Solution, rng: np.random.Generator
    ) -> tuple[Draws, int]:
        """The posterior's draws, and a count of iterations. `best` is the maximum likelihood."""
        raise NotImplementedError

    def _complaint(self) -> tuple[str, bool]:
        """What is wrong with the draws, if anything, and whether it makes them useless."""
        raise NotImplementedError

    def _prior(self) -> Any:
        return self.prior

    def _estimate(self, target: Target, drawn: Array) -> Array:
        assert self._draws is not None
        return self._loss.estimate(drawn, self._draws.weights, target.labels)

    @quiet
    def _solve(self, likelihood: Likelihood, start: Array | None = None) -> Solution:
        """Sample the posterior of one data set, and keep the draws."""
        model, prior = likelihood.model, self._prior()
        self._loss = Loss(self.loss, self.q, self.a)
        if not model.n_free:
            raise ValueError("Every parameter is fixed, so there is no posterior. Leave one free.")
        best = maximize(likelihood)
        if isinstance(prior, HierarchicalPrior) and prior.b_psi is None:
            require_maximum(likelihood, best, "HierarchicalPrior needs a value for b_psi")
            prior = prior._with_shape(model.reported(best.theta)[0, model.names.index("shape")])
        posterior = Posterior(likelihood, prior)
        self._unbounded = posterior.unbounded_flat
        if len(self._unbounded) == model.n_free:
            require_maximum(likelihood, best, "Under a flat prior the posterior is improper")
        rng = as_generator(getattr(self, "random_state", 0))
        self._draws, n_iter = self._sample(posterior, best, rng)
        theta, weights = self._draws
        target = parameter_target(model)
        point = self._estimate(target, target.plain(target.values(theta)))
        covariance = np.atleast_2d(np.cov(theta.T, aweights=weights, bias=True))
        return Solution(
            model.theta_of_reported(point[None]),
            np.where(best.status == NO_ESTIMATE, np.nan, best.log_likelihood),
            covariance[None],
            np.array([MAX_ITER if self._complaint()[1] else CONVERGED]),
            np.array([n_iter]),
        )

    @quiet
    def _fit(self, data: Observations, X: Array | None, names: list[str], weight: Any) -> None:
        stated = build_likelihood(self, data, X, names)
        check_covariates(stated, groups=False)
        model = within_support(stated.model, self._prior()).changed(may_frame=self._may_frame)
        # Limits on intercepts change how X is centred, so terms with a design are built again.
        terms = None if model.has_covariates else stated.terms
        likelihood = Likelihood(model, data, X, merge=True, terms=terms)
        solution = self._solve(likelihood)
        if not np.array_equal(model.box, stated.model.box):  # the criteria ignore the prior's range
            solution.log_likelihood[0] = _highest(stated)
        self._keep(likelihood, solution)
        self._set_spread_of_draws()
        self._warn_of_doubts()
        self._warn_of_conflict(stated)

    def _warn_of_doubts(self) -> None:
        assert self._draws is not None
        if self._unbounded:
            warn(
                f"The prior is flat and unbounded in {', '.join(self._unbounded)}, so the "
                "posterior may be improper however well the draws look. Give bounds."
            )
        if complaint := self._complaint()[0]:
            warn(complaint, ConvergenceWarning)
        theta, weights = self._draws
        draws = np.abs(self._model.reported(theta))
        heaviest = (draws * weights[:, None]).max(axis=0) / (weights @ draws)
        needs_moments = self.loss in ("squared_error", "precautionary")
        if needs_moments and (heaviest > 0.1 + 9 * weights.max()).any():
            warn(
                f"The posterior mean of {self._model.names[np.nanargmax(heaviest)]} rests on a few "
                "extreme draws, and may not exist. Use loss='absolute'; intervals and "
                "predictions hold."
            )

    def _warn_of_conflict(self, stated: Likelihood) -> None:
        """Compare the posterior's typical likelihood with the maximum, bounds left out."""
        assert self._draws is not None
        highest, (theta, weights) = self.log_likelihood_, self._draws
        if "bounds" in stated.model.options:
            highest = _highest(Likelihood(stated.model.changed(bounds=None), stated.data, stated.X))
        probe = np.searchsorted(np.cumsum(weights), (np.arange(50) + 0.5) / 50)
        loss = highest - np.median(self._likelihood.value(theta[probe]))
        if 2 * loss > stats.chi2.isf(1e-6, self.n_params_):
            warn(
                "The prior or the bounds exclude what the data say: the posterior's "
                f"log-likelihood is {loss:.3g} below the maximum. Check the prior's location and "
                "its time unit."
            )

    @property
    def draws_(self) -> pd.DataFrame:
        return self._draws_frame()

    @property
    def waic_(self) -> float:
        _ = self._model
        assert self._draws is not None
        return waic(self._likelihood, *self._draws)

    @quiet
    def _limits(self, target: Target, method: str, level: float) -> Limits:
        assert self._draws is not None
        drawn, weights = target.plain(target.values(self._draws.theta)), self._draws.weights
        if method == "hpd":
            ends = shortest_interval(drawn, level, weights)
        else:
            ends = quantiles(drawn, np.array([[0.5 - level / 2], [0.5 + level / 2]]), weights)
        return Limits(
            self._estimate(target, drawn)[None], spread(drawn, weights)[None], ends[:1], ends[1:]
        )

    def to_arviz(self) -> Any:
        """The draws, with each unit's log-likelihood, as ArviZ's ``InferenceData``."""
        from ..interop.arviz import to_arviz

        return to_arviz(self)


def _highest(likelihood: Likelihood) -> float:
    best = maximize(likelihood)
    return np.nan if best.status[0] == NO_ESTIMATE else float(best.log_likelihood[0])


def require_maximum(likelihood: Likelihood, best: Solution, need: str) -> None:
    if best.status[0] == NO_ESTIMATE:
        cause = why_no_estimate(likelihood, best)
        raise NoEstimateError(f"{need}, because the likelihood has no maximum. {cause}")
