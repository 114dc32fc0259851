"""What the Bayes estimators have in common."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

from ..common import Array, NoEstimateError, quiet, warn
from ..data.observations import Observations
from ..families.lifetime import Lifetime, as_generator
from ..families.mixture import Mixture
from ..inference.losses import Loss
from ..inference.summaries import quantiles, shortest_interval, spread
from ..inference.tails import Tails
from ..inference.targets import LOGIT, Target, parameter_target
from ..inference.waic import waic
from ..inference.wald import Limits
from ..likelihood.existence import check_covariates
from ..likelihood.objective import Likelihood
from ..likelihood.posterior import Posterior
from ..likelihood.priors import HierarchicalPrior, within_support
from ..solvers.maximize import maximize
from ..solvers.mode import laplace
from ..solvers.solution import CONVERGED, MAX_ITER, NO_ESTIMATE, Solution
from ..solvers.survey import probe, walk_outward
from .base import LifetimeEstimator, _Components
from .ensemble import Ensemble
from .fitted import Draws
from .inputs import build_likelihood
from .medians import report_medians
from .predictive import Predictive
from .propriety import HIERARCHICAL_REMEDY, check_proper, stop_at_valleys
from .report import why_no_estimate

_MEDIAN, _N_BATCHES = Loss("absolute"), 32


class Summary(NamedTuple):
    """What the draws say of each quantity of a target."""

    drawn: Array
    estimate: Array
    error: Array
    #: Where the median stands in for the estimate under the loss.
    is_median: Array
    #: The draws from which `error` comes.
    counted: Array


class BayesEstimator(LifetimeEstimator):
    _interval_methods = ("hpd", "equal_tail")
    _merges_ties, _is_batched = True, False
    #: Whether the method may work on the centre and width of log time, not on the parameters.
    _may_frame = True
    prior: Any
    loss: str
    q: float
    a: float
    #: Weighted points that reach far into the posterior's tails; see `solvers.survey`.
    _probes: Draws | None = None

    def _sample(
        self,
        posterior: Posterior,
        best: Solution,
        peak: tuple[Array, Array],
        rng: np.random.Generator,
    ) -> tuple[Draws, int]:
        """The posterior's draws, and a count of iterations.

        `best` is the maximum likelihood, and `peak` what `laplace` gives.
        """
        raise NotImplementedError

    def _complaint(self) -> tuple[str, bool]:
        """What is wrong with the draws, if anything, and whether it makes them useless."""
        raise NotImplementedError

    def _prior(self) -> Any:
        return self.prior

    def _estimate(self, target: Target, drawn: Array, is_median: Array) -> Array:
        """The estimate under the loss; that of a quantity with `is_median` will not be used."""
        assert self._draws is not None
        return self._loss.estimate(drawn, self._draws.weights, target.labels)

    def _posterior(self, likelihood: Likelihood, best: Solution) -> Posterior:
        model, prior = likelihood.model, self._prior()
        if isinstance(prior, HierarchicalPrior) and prior.b_psi is None:
            need = "HierarchicalPrior needs a value for b_psi"
            require_maximum(likelihood, best, need, HIERARCHICAL_REMEDY)
            prior = prior._with_shape(model.reported(best.theta)[0, model.names.index("shape")])
        return Posterior(likelihood, prior)

    @quiet
    def _solve(self, likelihood: Likelihood, start: Array | None = None) -> Solution:
        """Sample the posterior of one data set, and keep the draws."""
        model = likelihood.model
        self._loss = Loss(self.loss, self.q, self.a)
        if not model.n_free:
            raise ValueError("Every parameter is fixed, so there is no posterior. Leave one free.")
        best = maximize(likelihood)
        posterior = self._posterior(likelihood, best)
        self._unbounded = posterior.unbounded_flat
        if len(self._unbounded) == model.n_free:
            require_maximum(likelihood, best, "Under a flat prior the posterior is improper")
        peak = laplace(posterior, best)
        walks = walk_outward(posterior, *peak)
        check_proper(posterior, walks)
        self._probes = Draws(*probe(posterior, *peak, stop_at_valleys(posterior, walks)))
        rng = as_generator(getattr(self, "random_state", 0))
        self._draws, n_iter = self._sample(posterior, best, peak, rng)
        theta, weights = self._draws
        point = self._summarize(parameter_target(model)).estimate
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
        summary = self._summarize(parameter_target(model))
        self._set_spread(summary)
        self._warn_of_doubts()
        self._warn_of_conflict(stated)
        report_medians(np.compress(summary.is_median, model.names).tolist())

    @quiet
    def _far_points(self) -> Draws:
        """The probes. A fit that was stored without them gets them when they are first needed."""
        if self._probes is None:
            best = maximize(self._likelihood)
            posterior = self._posterior(self._likelihood, best)
            peak = laplace(posterior, best)
            walks = stop_at_valleys(posterior, walk_outward(posterior, *peak))
            self._probes = Draws(*probe(posterior, *peak, walks))
        return self._probes

    @quiet
    def _summarize(self, target: Target) -> Summary:
        assert self._draws is not None
        (theta, weights), probes, loss = self._draws, self._far_points(), self._loss
        drawn = target.plain(target.values(theta))
        tails = Tails(target.plain(_where_defined(target, probes.theta)), probes.weights)
        # However skewed a probability is, the unseen tails add next to nothing to its moments.
        is_unbounded = target.scales != LOGIT
        is_judged = is_unbounded | loss.has_pole
        is_median = tails.rule_estimate(loss) & is_judged
        calm = np.where(is_judged, tails.without_freaks(drawn, weights, loss), drawn)
        estimate = self._estimate(target, calm, is_median)
        if is_median.any():
            estimate = np.where(is_median, _MEDIAN.estimate(drawn, weights, []), estimate)
        counted = np.where(is_unbounded, tails.without_freaks(drawn, weights), drawn)
        error = np.where(tails.rule_spread() & is_unbounded, np.inf, spread(counted, weights))
        return Summary(drawn, estimate, error, is_median, counted)

    def _set_spread(self, summary: Summary) -> None:
        """A parameter without a variance has no covariances, except with one that is fixed."""
        assert self._draws is not None
        weights, self._errors = self._draws.weights, summary.error
        centred = (summary.counted - weights @ summary.counted) * (self._errors > 0)
        self._covariance = (centred.T * weights) @ centred / max(1 - weights @ weights, 1e-300)
        self._covariance[np.isinf(np.outer(self._errors, self._errors))] = np.nan
        self._covariance[np.diag(np.isinf(self._errors))] = np.inf

    @quiet
    def _monte_carlo_errors(self, of_means: Array) -> Array:
        """`of_means`, but where a parameter has heavy tails the error of its own estimate.

        That comes from the scatter of the estimate over batches of the draws.
        """
        assert self._draws is not None
        model, weights = self._model, self._draws.weights
        summary = self._summarize(parameter_target(model))
        is_swayed = (summary.counted != summary.drawn).any(axis=0)
        errors = np.array(of_means)
        for j in np.flatnonzero(summary.is_median | np.isinf(summary.error) | is_swayed):
            loss = _MEDIAN if summary.is_median[j] else self._loss
            batches = np.array_split(np.arange(len(weights)), min(_N_BATCHES, len(weights)))
            estimates = [
                loss.estimate(summary.counted[k, j, None], weights[k] / weights[k].sum(), [])
                for k in batches
            ]
            errors[j] = spread(np.array(estimates))[0] / np.sqrt(len(batches))
        return errors

    def _distribution(self, X: Array | None, draws: Ensemble | None = None) -> Lifetime:
        life = super()._distribution(X, draws)
        if not isinstance(life, Mixture):
            return life
        theta, weights = self._far_points()
        return Predictive(life, Mixture(_Components(self._model, theta, X), weights, life._rows))

    def _warn_of_doubts(self) -> None:
        if self._unbounded:
            warn(
                f"The prior is flat and unbounded in {', '.join(self._unbounded)}, so the "
                "posterior may be improper however well the draws look. Give bounds."
            )
        if complaint := self._complaint()[0]:
            warn(complaint, ConvergenceWarning)

    def _warn_of_conflict(self, stated: Likelihood) -> None:
        """Compare the posterior's typical likelihood with the maximum, bounds left out."""
        assert self._draws is not None
        highest, (theta, weights) = self.log_likelihood_, self._draws
        if "bounds" in stated.model.options:
            highest = _highest(Likelihood(stated.model.changed(bounds=None), stated.data, stated.X))
        typical = np.searchsorted(np.cumsum(weights), (np.arange(50) + 0.5) / 50)
        loss = highest - np.median(self._likelihood.value(theta[typical]))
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
        summary = self._summarize(target)
        drawn, weights = summary.drawn, self._draws.weights
        if method == "hpd":
            ends = shortest_interval(drawn, level, weights)
        else:
            ends = quantiles(drawn, np.array([[0.5 - level / 2], [0.5 + level / 2]]), weights)
        report_medians(np.compress(summary.is_median, target.labels).tolist())
        return Limits(summary.estimate[None], summary.error[None], ends[:1], ends[1:])

    def to_arviz(self) -> Any:
        """The draws, with each unit's log-likelihood, as ArviZ's ``InferenceData``."""
        from ..interop.arviz import to_arviz

        return to_arviz(self)


def _where_defined(target: Target, theta: Array) -> Array:
    """The target's values, with NaN at far points for which a user's function raises an error."""
    try:
        return target.values(theta)
    except (ValueError, ArithmeticError, RuntimeError):
        if len(theta) == 1:
            return np.full((1, len(target.labels)), np.nan)
        return np.concatenate([_where_defined(target, each[None]) for each in theta])


def _highest(likelihood: Likelihood) -> float:
    best = maximize(likelihood)
    return np.nan if best.status[0] == NO_ESTIMATE else float(best.log_likelihood[0])


def require_maximum(likelihood: Likelihood, best: Solution, need: str, remedy: str = "") -> None:
    if best.status[0] == NO_ESTIMATE:
        cause = why_no_estimate(likelihood, best)
        raise NoEstimateError(
            f"{need}, because the likelihood has no maximum. {cause} {remedy}".strip()
        )
