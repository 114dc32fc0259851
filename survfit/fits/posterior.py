"""The fit of a Bayes estimator: weighted draws of the posterior, and a loss."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ..common import Array, NoEstimateError, quiet, warn
from ..families import Lifetime
from ..inference.asymptotic.wald import Limits
from ..inference.posterior.loss import Loss
from ..inference.posterior.propriety import HIERARCHICAL_REMEDY, stop_at_valleys
from ..inference.posterior.tails import Tails
from ..inference.summaries import quantiles, shortest_interval, spread
from ..inference.targets import Target, parameter_target
from ..likelihood.likelihood import Likelihood
from ..likelihood.posterior import Posterior
from ..likelihood.priors import HierarchicalPrior
from ..numerics.scales import LOGIT
from ..solvers.estimates import NO_ESTIMATE, Solution
from ..solvers.maximum.maximize import maximize
from ..solvers.posterior.expansion import Expansion
from ..solvers.posterior.mode import laplace
from ..solvers.posterior.survey import Walk, probe, walk_outward
from .digest import Digest, refuse_rows
from .ensemble import Ensemble
from .fit import Fit
from .messages.medians import report_medians
from .messages.odd_limits import listed, warn_of_undefined_draws
from .messages.status import why_no_estimate
from .predictive import Predictive

_MEDIAN, _N_BATCHES = Loss("absolute"), 32
#: A mean that has less than this share of the draws beyond it is set by the few extreme ones.
_OUTSKIRTS = 0.01
#: Lindley's estimate is off if it misses by this share of its value, and by this many posterior
#: standard deviations.
_MOST_RELATIVE_MISS, _MOST_STANDARD_MISS = 0.05, 0.15


class Summary(NamedTuple):
    """The posterior of each quantity of a target: its draws, estimate and standard error."""

    drawn: Array
    estimate: Array
    error: Array
    #: Where the median stands in for the estimate under the loss.
    is_median: Array
    #: The draws that give `error`. Rare extreme ones are clipped, so that they do not dominate it.
    counted: Array
    #: The values at `Survey.probes`, which describe the tails better than the draws do.
    probed: Array


class Survey:
    """What can be learnt of a posterior without sampling: its mode, its tails and its expansion.

    Each part is worked out when it is first needed.
    """

    def __init__(self, likelihood: Likelihood, prior: Any) -> None:
        self.likelihood, self.prior = likelihood, prior

    @cached_property
    def best(self) -> Solution:
        """The maximum of the likelihood, without the prior."""
        return maximize(self.likelihood)

    @cached_property
    def posterior(self) -> Posterior:
        model, prior = self.likelihood.model, self.prior
        if isinstance(prior, HierarchicalPrior) and prior.b_psi is None:
            self.require_maximum("HierarchicalPrior needs a value for b_psi", HIERARCHICAL_REMEDY)
            prior = prior._with_shape(
                model.reported(self.best.theta)[0, model.names.index("shape")]
            )
        return Posterior(self.likelihood, prior)

    @cached_property
    def peak(self) -> tuple[Array, Array]:
        """The mode of the Laplace approximation, and a Cholesky factor of its covariance."""
        return laplace(self.posterior, self.best)

    @cached_property
    def walks(self) -> list[Walk]:
        """Paths from the mode into each tail, which show whether the posterior is proper."""
        return walk_outward(self.posterior, *self.peak)

    @cached_property
    @quiet
    def probes(self) -> Ensemble:
        """Weighted points that reach far into the tails, and so show whether a moment exists.

        Finding them may cut an improper posterior off at a valley beyond its mode.
        """
        walks = stop_at_valleys(self.posterior, self.walks)
        theta, weights = probe(self.posterior, *self.peak, walks)
        return Ensemble(self.likelihood.model, theta, weights, "posterior")

    @cached_property
    @quiet
    def expansion(self) -> Expansion:
        return Expansion(self.posterior, self.best.theta[0], self.best.covariance[0])

    def require_maximum(self, need: str, remedy: str = "") -> None:
        """Raise an error that begins with `need` if the likelihood has no maximum."""
        if self.best.status[0] == NO_ESTIMATE:
            cause = why_no_estimate(self.likelihood, self.best)
            raise NoEstimateError(
                f"{need}, because the likelihood has no maximum. {cause} {remedy}".strip()
            )


class KeptSurvey:
    """The parts of a `Survey` that estimates and predictions use, rebuilt from a digest."""

    def __init__(self, digest: Digest) -> None:
        model, kept = digest.model, digest.results
        # Theta is kept as it is, since the coefficients of the farthest probes may overflow.
        self.probes = Ensemble(model, kept["probes"], kept["probe_weights"], "posterior")
        if "expansion" in kept:
            self.expansion = object.__new__(Expansion)
            vars(self.expansion).update(kept["expansion"])

    def __getattr__(self, name: str) -> NoReturn:
        refuse_rows()


@dataclass(frozen=True, eq=False, kw_only=True)
class PosteriorFit(Fit):
    draws: Ensemble = field()
    survey: Survey
    loss: Loss
    n_chains: int = 1

    @property
    def maximum(self) -> Solution:  # type: ignore[override]
        return self.survey.best

    def _results_to_keep(self) -> dict[str, Any]:
        """Return the points in the tails by which estimates judge whether a mean exists."""
        return {"probes": self.survey.probes.theta, "probe_weights": self.survey.probes.weights}

    def chains(self) -> Array:
        return self.draws.theta.reshape(self.n_chains, -1, self.model.n_free)

    def _estimate(self, target: Target, drawn: Array, is_median: Array) -> Array:
        """Return each quantity's Bayes estimate under the loss, from its `drawn` values.

        The caller replaces those marked `is_median` by medians, so they need not be valid.
        """
        return self.loss.estimate(drawn, self.draws.weights, target.labels)

    @quiet
    def summarize(self, target: Target) -> Summary:
        """Return each quantity's estimate and standard error, allowing for heavy tails.

        Where the mean that the loss needs does not exist, the median is the estimate.
        """
        (_, theta, weights, _), probes, loss = self.draws, self.survey.probes, self.loss
        drawn = target.plain(target.values(theta))
        probed = target.plain(_where_defined(target, probes.theta))
        tails = Tails(probed, probes.weights)
        # However skewed a probability is, the unseen tails add next to nothing to its moments.
        is_unbounded = target.scales != LOGIT
        is_judged = is_unbounded | loss.has_pole
        is_median = tails.rule_estimate(loss) & is_judged
        calm = np.where(is_judged, tails.without_freaks(drawn, weights, loss), drawn)
        estimate = self._estimate(target, calm, is_median)
        # The probes can miss a tail, which then shows as a mean beyond nearly all of the draws.
        bulk = quantiles(drawn, np.array([[_OUTSKIRTS], [1 - _OUTSKIRTS]]), weights)
        of_draws = loss.estimate(calm, weights, target.labels)
        is_ruled = ~((of_draws >= bulk[0]) & (of_draws <= bulk[1])) & (bulk[0] < bulk[1])
        is_ruled = (is_ruled & is_judged) | np.isnan(drawn).any(axis=0) | target.lacks_mean
        is_median = (is_median | is_ruled) & (loss.name != "absolute")
        if is_median.any():
            estimate = np.where(is_median, _MEDIAN.estimate(drawn, weights, []), estimate)
        counted = np.where(is_unbounded, tails.without_freaks(drawn, weights), drawn)
        has_no_spread = (tails.rule_spread() & is_unbounded) | is_ruled
        error = np.where(has_no_spread, np.inf, spread(counted, weights))
        return Summary(drawn, estimate, error, is_median, counted, probed)

    def doubt_of(self, summary: Summary, labels: list[str]) -> str:
        """Say why these estimates may be far from the posterior's own; or say nothing."""
        return ""

    @quiet
    def monte_carlo_errors(self, of_means: Array) -> Array:
        """Return the Monte Carlo error of each parameter's estimate.

        That is `of_means`, the error of its mean, unless the parameter has heavy tails. Then it
        comes from the scatter of the estimate over batches of the draws.
        """
        model, weights = self.model, self.draws.weights
        summary = self.summarize(parameter_target(model))
        is_swayed = (summary.counted != summary.drawn).any(axis=0)
        errors = np.array(of_means)
        for j in np.flatnonzero(summary.is_median | np.isinf(summary.error) | is_swayed):
            loss = _MEDIAN if summary.is_median[j] else self.loss
            batches = np.array_split(np.arange(len(weights)), min(_N_BATCHES, len(weights)))
            estimates = [
                loss.estimate(summary.counted[k, j, None], weights[k] / weights[k].sum(), [])
                for k in batches
            ]
            errors[j] = spread(np.array(estimates))[0] / np.sqrt(len(batches))
        return errors

    @quiet
    def limits(self, target: Target, method: str, level: float) -> Limits:
        summary = self.summarize(target)
        drawn, weights = summary.drawn, self.draws.weights
        if method == "hpd":
            ends = shortest_interval(drawn, level, weights)
        else:
            ends = quantiles(drawn, np.array([[0.5 - level / 2], [0.5 + level / 2]]), weights)
        report_medians(np.compress(summary.is_median, target.labels).tolist())
        warn_of_undefined_draws(drawn, weights, target.labels)
        if doubt := self.doubt_of(summary, target.labels):
            warn(doubt)
        return Limits(summary.estimate[None], summary.error[None], ends[:1], ends[1:])

    def distribution(self, X: Array | None, draws: Ensemble | None = None) -> Lifetime:
        drawn = (draws or self.draws).valid_at(X).distribution(X)
        return Predictive(drawn, self.survey.probes.distribution(X))


class LindleyFit(PosteriorFit):
    """A fit whose estimates are Lindley's, and whose draws come from the matching normal law."""

    def _results_to_keep(self) -> dict[str, Any]:
        """Add Lindley's expansion, whose derivatives come from the rows."""
        return super()._results_to_keep() | {"expansion": vars(self.survey.expansion)}

    def _estimate(self, target: Target, drawn: Array, is_median: Array) -> Array:
        """Return each quantity's Bayes estimate by Lindley's expansion, instead of from draws.

        The expansion can leave a quantity's range. That is an error, unless the quantity is marked
        `is_median` and so will be replaced by its median.
        """

        def plain(theta: Array) -> Array:
            return target.plain(target.values(theta))

        expansion = self.survey.expansion
        if self.loss.name == "absolute":
            estimate = expansion.median(plain)
        else:
            estimate = self.loss.estimate(plain(expansion.nodes), expansion.weights, target.labels)
        estimate = np.where((drawn == np.inf).all(axis=0), np.inf, estimate)
        if (invalid := np.isnan(target.transformed(estimate)) & ~is_median).any():
            raise NoEstimateError(
                f"Lindley's expansion puts {target.labels[invalid.argmax()]} outside its range: "
                "the prior is too strong or the sample too small for it. Use MCMC."
            )
        return estimate

    @quiet
    def doubt_of(self, summary: Summary, labels: list[str]) -> str:
        """Say which of Lindley's estimates miss those of an importance sample of the posterior."""
        weights = self.survey.probes.weights
        low, middle, high = quantiles(summary.probed, np.array([[0.16], [0.5], [0.84]]), weights)
        values = np.where(np.isnan(summary.probed), middle, summary.probed)
        values = np.clip(values, *quantiles(values, np.array([[1e-4], [1 - 1e-4]]), weights))
        sampled = np.where(summary.is_median, middle, self.loss.estimate(values, weights, labels))
        noise = 4 * np.sqrt(weights @ weights)
        allowed = np.maximum(
            _MOST_RELATIVE_MISS * abs(sampled), max(_MOST_STANDARD_MISS, noise) * (high - low) / 2
        )
        if not (is_off := abs(summary.estimate - sampled) > allowed).any():
            return ""
        k = int(is_off.argmax())
        return (
            f"Lindley's expansion is not to be trusted for {listed(labels, is_off)}: it gives "
            f"{summary.estimate[k]:.3g} where a sample of the posterior gives about "
            f"{sampled[k]:.3g}. Use MCMC."
        )

    def caution(self, method: str) -> str:
        return self.too_few("Lindley's limits", "Use MCMC.") if self.has_too_few("lindley") else ""


def _where_defined(target: Target, theta: Array) -> Array:
    """Return the target's values, with NaN wherever a user's function raises an error.

    Such a function may well fail at the extreme parameter values that probe the tails.
    """
    try:
        return target.values(theta)
    except (ValueError, ArithmeticError, RuntimeError):
        if len(theta) == 1:
            return np.full((1, len(target.labels)), np.nan)
        return np.concatenate([_where_defined(target, each[None]) for each in theta])
