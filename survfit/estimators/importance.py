"""Bayes estimation by importance sampling."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from ..common import Array, check_choice, check_count
from ..families import Family
from ..fits.posterior import PosteriorFit, Survey
from ..inference.posterior.diagnostics import pareto_k
from ..solvers.posterior.importance import gamma_draws, student_draws
from .plumbing.bayes import BayesEstimator

PROPOSALS = {"student": student_draws, "gamma": gamma_draws}


class ImportanceSampling(BayesEstimator):
    """The posterior as independent draws, each weighted by posterior over proposal density.

    It warns if the effective sample size, 1 / sum(weights^2), is below 400 or Pareto k is above
    0.7. Its estimates, intervals and other attributes are those of `MCMC`.

    Parameters
    ----------
    family, prior, loss, q, a
        As for `MCMC`.
    proposal : {"student", "gamma"}, default "student"
        A mixture of Student t laws; or, for the exponentiated Gumbel under gamma priors, Maiti
        and Kayal's (2022) chain of gamma laws.
    adapt : bool, default True
        Fit the proposal to pilot draws. Without it, "student" is one law at the mode, and "gamma"
        has the paper's shapes and rates, which usually miss the posterior.
    n_draws : int, default 10000
    links, fixed, bounds
        As for `MaximumLikelihood`.
    random_state : int, Generator or RandomState, optional

    Attributes
    ----------
    draws_ : pandas.DataFrame
        The draws that have any weight. They follow the posterior only with `weights_`.
    weights_ : numpy.ndarray
    effective_sample_size_, pareto_k_ : float

    Examples
    --------
    >>> import survfit as sf
    >>> model = sf.ImportanceSampling(random_state=0).fit(*sf.load_dataset("fleet_weibull"))
    >>> round(float(model.params_["shape"]), 1), model.pareto_k_ < 0.7
    (2.9, True)
    """

    def __init__(
        self,
        family: str | Family = "weibull",
        *,
        prior: Any = None,
        loss: str = "squared_error",
        q: float = 1.0,
        a: float = 1.0,
        proposal: str = "student",
        adapt: bool = True,
        n_draws: int = 10000,
        links: dict[str, Any] | None = None,
        fixed: dict[str, float] | None = None,
        bounds: dict[str, Any] | None = None,
        random_state: Any = None,
    ) -> None:
        self.family = family
        self.prior = prior
        self.loss = loss
        self.q = q
        self.a = a
        self.proposal = proposal
        self.adapt = adapt
        self.n_draws = n_draws
        self.links = links
        self.fixed = fixed
        self.bounds = bounds
        self.random_state = random_state

    @property
    def _may_frame(self) -> bool:  # type: ignore[override]
        """The gamma proposal draws the parameters themselves, and no other coordinates."""
        return self.proposal != "gamma"

    def _sample(self, survey: Survey, rng: np.random.Generator) -> tuple[Array, Array, int]:
        """Draw from the proposal, and return the draws with their importance weights."""
        draw = PROPOSALS[check_choice("proposal", self.proposal, PROPOSALS)]
        count = check_count("n_draws", self.n_draws, 25)
        theta, logs = draw(survey.posterior, *survey.peak, count, self.adapt, rng)
        weights = softmax(logs)
        self.effective_sample_size_, self.pareto_k_ = float(1 / (weights @ weights)), pareto_k(logs)
        # Draws far out in the proposal's tails carry nothing, but could make a mean infinite.
        kept = weights > 1e-13 / count
        return theta[None, kept], weights[kept] / weights[kept].sum(), count

    def _complaint(self, fit: PosteriorFit) -> tuple[str, bool]:
        """Say if the importance weights are too uneven, and whether that makes them useless."""
        size, k = self.effective_sample_size_, self.pareto_k_
        # With nearly equal weights, k describes a tail of no consequence.
        is_heavy = k > 0.7 and fit.draws.weights.max() * size > 8
        if size >= 400 and not is_heavy:
            return "", False
        remedy = "Use MCMC, or a more informative prior." if self.adapt else "Set adapt=True."
        return (
            f"The importance weights are uneven: the effective sample size is {size:.0f} and "
            f"Pareto k is {k:.2f}. {remedy if is_heavy else 'Raise n_draws, or use MCMC.'}",
            size < 50,
        )

    @property
    def weights_(self) -> Array:
        return self._posterior.draws.weights.copy()

    def summary(
        self, level: float = 0.95, *, method: str | None = None, side: str = "both"
    ) -> pd.DataFrame:
        """A row a parameter: the HPD interval, `ess`, `pareto_k` and the mean's `mcse`."""
        draws, weights = self.draws_.to_numpy(), self.weights_
        error = np.hypot.reduce((draws - weights @ draws) * weights[:, None], axis=0)
        error = self._posterior.monte_carlo_errors(error)
        table = super().summary(level, method=method, side=side)
        return table.assign(ess=self.effective_sample_size_, pareto_k=self.pareto_k_, mcse=error)
