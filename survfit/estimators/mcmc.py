"""Bayes estimation by Markov chain Monte Carlo."""

from typing import Any

import numpy as np
import pandas as pd
from tqdm.auto import trange

from ..common import Array, check_choice, check_count
from ..families import Family
from ..fits.posterior import PosteriorFit, Survey
from ..inference.posterior.diagnostics import chain_diagnostics
from ..likelihood.priors import HierarchicalPrior
from ..solvers.posterior.samplers import AdaptiveSampler, Metropolis
from ..solvers.posterior.slice_gibbs import SliceGibbs
from .plumbing.bayes import BayesEstimator

SAMPLERS = {"adaptive": AdaptiveSampler, "metropolis": Metropolis, "slice_gibbs": SliceGibbs}
#: The limits on R-hat and the effective sample size follow Vehtari et al. (2021).
_GOOD_R_HAT, _USELESS_R_HAT, _GOOD_SIZE, _MOST_THIN = 1.01, 1.1, 400, 128


class MCMC(BayesEstimator):
    """The posterior, proportional to likelihood times prior, by Markov chains.

    `params_` is the Bayes estimate under `loss` and `standard_errors_` the posterior deviation.
    `log_likelihood_`, `aic_` and `bic_` are those of the maximum likelihood (NaN if there is
    none). Predictions are posterior predictive. Interval methods: ``"hpd"``, ``"equal_tail"``.
    It warns if an R-hat is above 1.01 or an effective sample size is below 400.

    Parameters
    ----------
    family : str or Family, default "weibull"
    prior : dict, "flat" or HierarchicalPrior, optional
        Frozen SciPy distributions (or ``"flat"``) by name in `params_`. ``"flat"`` is uniform
        within `bounds`. Parameters left out get a proper, weak prior that does not depend on the
        time unit: normal, with a deviation of 10 for the centre of log time about the data's,
        2.5 for the log spread, 5 for one deviation of a covariate, and 2 for a further shape.
    loss : str, default "squared_error"
        The estimate is the mean; for ``"absolute"`` the median; for ``"general_entropy"``
        E[x^-q]^(-1/q), of which ``"precautionary"`` is q = -2 and ``"weighted_squared_error"``
        q = 1; for ``"linex"`` -log(E[exp(-a x)]) / a.
    q, a : float, default 1
    sampler : {"adaptive", "metropolis", "slice_gibbs"}, default "adaptive"
        Independent proposals from an adapted mixture with local moves between; component-wise
        Metropolis-Hastings, with the conjugate step for the exponentiated Gumbel's alpha; or
        Ahmadi, Akbari and Wang's sampler, whose default prior is `HierarchicalPrior`.
    n_draws : int, default 250
        Draws kept from each chain.
    n_chains : int, default 32
        They advance together, so many cost little more than one.
    burn_in : int, default 50
        Iterations that tune the sampler and are dropped.
    thin : int, optional
        Iterations for each kept draw. By default the run is repeated with more, up to 128, until
        the diagnostics are good.
    links, fixed, bounds
        As for `MaximumLikelihood`.
    random_state : int, Generator or RandomState, optional
    verbose : bool, default False
        Show a progress bar.

    Attributes
    ----------
    draws_ : pandas.DataFrame
        Chain after chain.
    waic_ : float
        On the scale of AIC.

    Examples
    --------
    >>> import scipy.stats, survfit as sf
    >>> _, y = sf.load_dataset("fleet_weibull")
    >>> model = sf.MCMC(prior={"shape": scipy.stats.gamma(9, scale=1 / 3)}, random_state=0).fit(y)
    >>> model.summary()[["estimate", "r_hat"]].round(1).loc["shape"].to_dict()
    {'estimate': 2.9, 'r_hat': 1.0}
    """

    def __init__(
        self,
        family: str | Family = "weibull",
        *,
        prior: Any = None,
        loss: str = "squared_error",
        q: float = 1.0,
        a: float = 1.0,
        sampler: str = "adaptive",
        n_draws: int = 250,
        n_chains: int = 32,
        burn_in: int = 50,
        thin: int | None = None,
        links: dict[str, Any] | None = None,
        fixed: dict[str, float] | None = None,
        bounds: dict[str, Any] | None = None,
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.family = family
        self.prior = prior
        self.loss = loss
        self.q = q
        self.a = a
        self.sampler = sampler
        self.n_draws = n_draws
        self.n_chains = n_chains
        self.burn_in = burn_in
        self.thin = thin
        self.links = links
        self.fixed = fixed
        self.bounds = bounds
        self.random_state = random_state
        self.verbose = verbose

    @property
    def _may_frame(self) -> bool:  # type: ignore[override]
        """Only the adaptive sampler can work in other coordinates than the parameters."""
        return self.sampler == "adaptive"

    def _prior(self) -> Any:
        """Return the user's prior, or for the slice sampler by default the hierarchical one."""
        is_hierarchical = self.prior is None and self.sampler == "slice_gibbs"
        return HierarchicalPrior() if is_hierarchical else self.prior

    def _sample(self, survey: Survey, rng: np.random.Generator) -> tuple[Array, Array, int]:
        """Run the chains. Unless `thin` is given, rerun them thinned more until they mix well."""
        posterior = survey.posterior
        kind: Any = SAMPLERS[check_choice("sampler", self.sampler, SAMPLERS)]
        n_draws = check_count("n_draws", self.n_draws, 8)
        n_chains = check_count("n_chains", self.n_chains)
        thin = 1 if self.thin is None else check_count("thin", self.thin)
        sampler = kind(posterior, *survey.peak, n_chains, rng)
        if n_iter := check_count("burn_in", self.burn_in, 0):
            sampler.learn(sampler.run(range(n_iter), 1))
        while True:
            chains = sampler.run(trange(n_draws) if self.verbose else range(n_draws), thin)
            n_iter += n_draws * thin
            theta = chains.reshape(-1, chains.shape[2])
            reported = posterior.model.reported(theta).T.reshape(-1, n_chains, n_draws)
            self._diagnostics: Array = np.array([chain_diagnostics(each) for each in reported])
            if self.thin or thin == _MOST_THIN or not self._poor_mixing()[0]:
                break
            sizes = np.nan_to_num(self._diagnostics[posterior.model.free, 1:3], nan=1)
            correlation_time = len(theta) / sizes.min()
            if correlation_time < 1.7:  # Thinning cures correlation, but not a small sample.
                break
            sampler.learn(chains)
            thin = min(int(np.ceil(thin * max(2, correlation_time / 2))), _MOST_THIN)
        return chains, np.full(len(theta), 1 / len(theta)), n_iter

    def _complaint(self, fit: PosteriorFit) -> tuple[str, bool]:
        return self._poor_mixing()

    def _poor_mixing(self) -> tuple[str, bool]:
        """Say if R-hat or the effective sample size is poor, and whether the draws are useless."""
        varying = self._diagnostics[~np.isnan(self._diagnostics[:, 0])]
        r_hat, size = varying[:, 0].max(initial=1.0), varying[:, 1:3].min(initial=np.inf)
        if len(varying) and r_hat <= _GOOD_R_HAT and size >= _GOOD_SIZE:
            return "", False
        return (
            f"The chains have not mixed well: the largest R-hat is {r_hat:.3f} and the smallest "
            f"effective sample size {size:.0f}. Raise n_draws, or give a more informative prior.",
            not len(varying) or r_hat > _USELESS_R_HAT,
        )

    def summary(
        self, level: float = 0.95, *, method: str | None = None, side: str = "both"
    ) -> pd.DataFrame:
        """By parameter: HPD limits, `r_hat`, `ess_bulk`, `ess_tail` and the mean's `mcse`."""
        table = super().summary(level, method=method, side=side)
        table[["r_hat", "ess_bulk", "ess_tail", "mcse"]] = self._diagnostics
        return table.assign(mcse=self._posterior.monte_carlo_errors(self._diagnostics[:, 3]))
