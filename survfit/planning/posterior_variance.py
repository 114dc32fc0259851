"""The expected posterior variance of a log quantile (Maiti and Kayal 2022), by simulation."""

from typing import Any

import numpy as np

from ..common import Array, check_count, warn
from ..designs import Progressive
from ..families import Family
from ..inference.resamples.parallel import root_seed
from ..likelihood.kinds import make_objective
from ..likelihood.posterior import Posterior
from ..likelihood.priors import read_prior, within_support
from ..model import Covariates, Model
from ..solvers.estimates import inverse_information
from ..solvers.posterior.mode import climb_posterior
from .quantile_variance import QuantileVariance
from .ranks import AgeLimits


class PosteriorVariance:
    """Scores a scheme on tests simulated from the prior, with common random numbers for all."""

    def __init__(
        self,
        family: Family,
        known: dict[str, Any],
        prior: Any,
        quantiles: QuantileVariance,
        n_simulations: int,
        random_state: Any,
    ) -> None:
        if not isinstance(prior, dict) or not all(hasattr(each, "ppf") for each in prior.values()):
            raise ValueError(
                "prior must be a dict of frozen SciPy distributions, to draw parameters from."
            )
        fixed = {name: value for name, value in known.items() if name not in prior}
        model = Model(family, Covariates(None, []), fixed=fixed, may_frame=False)
        if missing := [model.names[j] for j in model.free if j not in read_prior(prior, model)]:
            raise ValueError(f"{', '.join(missing)} needs a prior, or a value in params.")
        self.model, self.prior, self.quantiles = within_support(model, prior), prior, quantiles
        self.seed, count = root_seed(random_state), check_count("n_simulations", n_simulations, 2)
        uniform = np.random.default_rng([self.seed, 0]).random((model.size, count))
        drawn = [
            prior[name].ppf(u) if name in prior else np.full(count, fixed[name])
            for name, u in zip(model.names, uniform)
        ]
        family.distribution(**dict(zip(model.names, drawn)))  # It refuses values out of range.
        self.theta = self.model.theta_of_reported(np.column_stack(drawn))
        self.n_failed = self.n_fitted = 0

    def __call__(self, scheme: Array, limits: AgeLimits) -> float:
        """Return the posterior variance of the log quantile u, averaged over simulated tests.

        Each variance is Lindley's expansion of E[(u - u0)^2], where u0 is u at the posterior mode.
        Unlike the variance about the mean, this expansion is never negative.
        """
        model, count = self.model, len(self.theta)
        rng = np.random.default_rng([self.seed, 1])
        design = Progressive(scheme, limits.time, entry=limits.entry, cutoff=limits.cutoff)
        data = design._draw(model.distribution(self.theta), None, rng, count)
        posterior = Posterior(make_objective(model, data, None), self.prior)
        mode = climb_posterior(posterior, self.theta, np.arange(count))
        covariance = inverse_information(-mode.hessian)
        matrices = self.quantiles.variance_matrices(model, mode.theta)
        variances = (covariance * matrices).sum(axis=(1, 2))
        good = np.isfinite(variances) & mode.is_level
        self.n_failed += count - int(good.sum())
        self.n_fitted += count
        return float(variances[good].sum() / good.sum())

    def warn_of_failures(self) -> None:
        if self.n_failed:
            warn(
                f"{self.n_failed} of {self.n_fitted} simulated posteriors had no clear mode, and "
                "are left out."
            )
