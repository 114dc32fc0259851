"""What makes one removal scheme better than another. Lower is better for every criterion."""

from typing import Any

import numpy as np

from ..common import Array, check_choice, check_count, jacobian, quiet, warn
from ..designs import Progressive
from ..families import Family, get_family
from ..families.quadrature import rule
from ..inference.parallel import root_seed
from ..inference.quantities import Quantile
from ..likelihood.covariates import Covariates
from ..likelihood.model import Model
from ..likelihood.objective import Likelihood
from ..likelihood.priors import Posterior, read_prior, within_support
from ..solvers.mode import climb_posterior
from ..solvers.solution import inverse_information
from .ranks import RankTable, rank_chances
from .truth import make_truth

CRITERIA = ("quantile_variance", "d_optimal", "a_optimal", "posterior_variance")


class Criterion:
    """Called with schemes of one n and m, it gives their values and expected durations."""

    def __init__(
        self,
        family: str | Family,
        params: Any,
        name: str,
        p: Any,
        prior: Any,
        n_simulations: int,
        random_state: Any,
    ) -> None:
        self.name = check_choice(
            "criterion", {"D": "d_optimal", "A": "a_optimal"}.get(name, name), CRITERIA
        )
        if (self.name == "posterior_variance") != (prior is not None):
            raise ValueError(
                "criterion='posterior_variance' and prior go together: give both or neither."
            )
        if p is None:
            nodes = rule(1 / 3, 2.7)
            self.p, self.shares = np.exp(nodes.log_below), np.exp(nodes.log_weight)
        else:
            self.p = np.atleast_1d(Quantile(p)._arguments[0])
            self.shares = np.full(len(self.p), 1 / len(self.p))
        self.is_simulated = prior is not None
        if prior is not None:
            params = self._draw_from_prior(
                get_family(family),
                dict({} if params is None else params),
                prior,
                n_simulations,
                random_state,
            )
        self.truth = make_truth(family, params)
        self._tables: dict[int, RankTable] = {}
        self._log_quantile_form = self._quantile_form(self.truth.model, self.truth.theta)[0]

    @quiet
    def _quantile_form(self, model: Model, theta: Array) -> Array:
        """The matrix whose product with the covariance has the mean variance as its trace."""
        slopes = jacobian(
            lambda t: model.distribution(t)._log_quantile(np.log(self.p), np.log1p(-self.p)),
            theta,
            model.unit(theta),
        )
        return (slopes * self.shares[:, None]).transpose(0, 2, 1) @ slopes

    def _draw_from_prior(
        self, family: Family, params: dict[str, Any], prior: Any, count: int, random_state: Any
    ) -> dict[str, Any]:
        """Draw the parameters once for all schemes; return typical ones, for the duration."""
        if not isinstance(prior, dict) or not all(hasattr(each, "ppf") for each in prior.values()):
            raise ValueError(
                "prior must be a dict of frozen SciPy distributions, to draw parameters from."
            )
        fixed = {name: value for name, value in params.items() if name not in prior}
        model = Model(family, Covariates(None, []), fixed=fixed, may_frame=False)
        if missing := [model.names[j] for j in model.free if j not in read_prior(prior, model)]:
            raise ValueError(f"{', '.join(missing)} needs a prior, or a value in params.")
        self.model, self.prior, self.seed = (
            within_support(model, prior),
            prior,
            root_seed(random_state),
        )
        uniform = np.random.default_rng([self.seed, 0]).random(
            (model.size, check_count("n_simulations", count, 2))
        )
        drawn = [
            prior[name].ppf(u) if name in prior else np.full(count, fixed[name])
            for name, u in zip(model.names, uniform)
        ]
        family.distribution(**dict(zip(model.names, drawn)))  # refuses a prior outside the range
        self.theta = self.model.theta_of_reported(np.column_stack(drawn))
        self.n_failed = self.n_fitted = 0
        return {name: float(each.median()) for name, each in prior.items()} | params

    @quiet
    def __call__(self, schemes: Array) -> tuple[Array, Array]:
        n = int(schemes[0].sum() + schemes.shape[1])
        table = self._tables.setdefault(n, RankTable(self.truth, n, n))
        values, durations = np.empty((2, len(schemes)))
        for start in range(0, len(schemes), step := max(64, 2**15 // schemes.shape[1])):
            part = slice(start, start + step)
            seen, last = rank_chances(schemes[part], n)
            durations[part] = table.duration(last)
            if self.is_simulated:
                values[part] = [self._posterior_variance(each) for each in schemes[part]]
            else:
                values[part] = self._of_covariance(
                    inverse_information(table.total_information(seen))
                )
        return np.where(np.isnan(values), np.inf, values), durations

    def _of_covariance(self, covariance: Array) -> Array:
        if self.name == "quantile_variance":
            return np.tensordot(covariance, self._log_quantile_form, 2)
        model, theta = self.truth.model, self.truth.theta
        slopes = jacobian(model.reported, theta, model.unit(theta))[0]
        if self.name == "a_optimal":
            return np.tensordot(covariance, slopes.T @ slopes, 2)
        return np.linalg.det(covariance) * np.linalg.det(slopes) ** 2

    def _posterior_variance(self, scheme: Array) -> float:
        """Lindley's expansion of E[(u - u0)^2] about the mode, which exists for every sample."""
        model, count = self.model, len(self.theta)
        rng = np.random.default_rng([self.seed, 1])  # the same random numbers for every scheme
        data = Progressive(scheme)._draw(model.distribution(self.theta), None, rng, count)
        posterior = Posterior(Likelihood(model, data, None), self.prior)
        mode, _ = climb_posterior(posterior, self.theta, np.arange(count))
        variances = (
            inverse_information(-mode.hessian) * self._quantile_form(model, mode.theta)
        ).sum(axis=(1, 2))
        good = np.isfinite(variances) & mode.is_level
        self.n_failed, self.n_fitted = (
            self.n_failed + count - int(good.sum()),
            self.n_fitted + count,
        )
        return float(variances[good].sum() / good.sum())

    def report(self) -> None:
        if self.is_simulated and self.n_failed:
            warn(
                f"{self.n_failed} of {self.n_fitted} simulated posteriors had no clear mode, and "
                "are left out."
            )
