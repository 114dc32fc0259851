"""Bayes estimation by Lindley's approximation."""

from typing import Any

import numpy as np

from ..common import Array, NoEstimateError
from ..families import Family
from ..fits.posterior import LindleyFit, PosteriorFit, Survey
from ..inference.summaries import normal_draws
from ..solvers.estimates import CONVERGED
from .plumbing.bayes import BayesEstimator


class Lindley(BayesEstimator):
    """Bayes estimates without sampling, by Lindley's (1980) expansion about the maximum.

    E[u] = u + sum (u_ij / 2 + u_i rho_j) s_ij + sum L_ijk s_ij s_kl u_l / 2, where s is the inverse
    information, rho the log prior and L the log-likelihood. The error is of order 1 / n^2. It
    warns where the correction is over one standard error, the likelihood is far from quadratic,
    or a bound is near. Intervals, predictions and `draws_` come from the normal law with the
    corrected mean and covariance s, on a log scale, and are only of first order.

    Parameters
    ----------
    family, prior, loss, q, a
        As for `MCMC`.
    links, fixed, bounds
        As for `MaximumLikelihood`.

    Examples
    --------
    >>> import survfit as sf
    >>> sf.Lindley().fit(*sf.load_dataset("fleet_weibull")).params_.round(1).to_dict()
    {'shape': 2.9, 'scale': 34.6}
    """

    _fit_class = LindleyFit

    def __init__(
        self,
        family: str | Family = "weibull",
        *,
        prior: Any = None,
        loss: str = "squared_error",
        q: float = 1.0,
        a: float = 1.0,
        links: dict[str, Any] | None = None,
        fixed: dict[str, float] | None = None,
        bounds: dict[str, Any] | None = None,
    ) -> None:
        self.family = family
        self.prior = prior
        self.loss = loss
        self.q = q
        self.a = a
        self.links = links
        self.fixed = fixed
        self.bounds = bounds

    def _sample(self, survey: Survey, rng: np.random.Generator) -> tuple[Array, Array, int]:
        """Return evenly spread points of the normal law about Lindley's corrected mean.

        Points outside the prior's range are dropped, and their share is noted for `_complaint`.
        """
        posterior, best = survey.posterior, survey.best
        survey.require_maximum("Lindley's expansion does not exist")
        if best.status[0] != CONVERGED:
            raise NoEstimateError(
                "Lindley's expansion needs an interior maximum of the likelihood, but here that "
                "is at a bound, outside the prior's range, or at an edge of the family. Use MCMC."
            )
        expansion = survey.expansion
        if not np.isfinite(expansion.shift).all():
            raise NoEstimateError("The prior excludes the maximum likelihood. Use MCMC.")
        # A wild correction is warned of; it must not carry all the draws out of range as well.
        shift = expansion.shift / max(1.0, float(np.linalg.norm(expansion.shift)) / 3)
        theta = normal_draws(best.theta[0] + expansion.factor @ shift, best.covariance[0])
        inside = np.isfinite(posterior.log_density(theta))
        if not inside.any():
            raise NoEstimateError("Lindley's correction leaves the parameters' range. Use MCMC.")
        self._outside = 1 - float(inside.mean())
        return theta[None, inside], np.full(inside.sum(), 1 / inside.sum()), int(best.n_iter[0])

    def _complaint(self, fit: PosteriorFit) -> tuple[str, bool]:
        """Say why the expansion is not to be trusted, if so. That never makes the fit fail."""
        expansion = fit.survey.expansion
        shift, skew = np.linalg.norm(expansion.shift), np.abs(expansion.third).max()
        outside = self._outside
        doubts = {
            f"its correction is {shift:.3g} standard errors": shift > 1,
            f"the likelihood is far from quadratic (a third derivative of {skew:.2g})": skew > 1,
            f"it ignores bounds that cut off {outside:.0%} of the posterior": outside > 0.01,
        }
        if reasons := "; ".join(doubt for doubt, holds in doubts.items() if holds):
            return f"Lindley's expansion is not to be trusted: {reasons}. Use MCMC.", False
        return "", False
