"""A Weibull of known shape, for tests with few failures or none."""

from typing import Any

import numpy as np
from scipy.special import logsumexp

from ..common import Array, check_positive, quiet, some
from ..fits.weibayes import WeibayesFit
from ..inference.asymptotic.classical import CLASSICAL_METHODS
from ..likelihood.likelihood import Likelihood
from ..numerics.jets import log1mexp
from ..solvers.estimates import BOUNDARY, Solution
from ..solvers.maximum.maximize import maximize
from .plumbing.classical import ClassicalEstimator


class Weibayes(ClassicalEstimator):
    """A Weibull whose shape is known, so that even a test without failures limits the scale.

    With r failures and the exposure E = sum of (time^shape - entry^shape) over all units, the
    scale is (E / r)^(1 / shape). Its limits put half a chi-square quantile in the place of r: with
    2r + 2 degrees of freedom for the lower limit, and 2r for the upper (Nelson 1985).

    Without failures there is no estimate. `params_` then takes r = 1, as if a failure were about
    to happen, which is a 63% lower limit (Abernethy 2006). `status_` is ``"boundary"``, and the
    upper limit is infinite.

    Interval methods: ``"chi_square"``; and, given a failure, those of `MaximumLikelihood`.

    Parameters
    ----------
    shape : float
        From earlier tests, or from the physics of the failure. The limits take it as exact.

    Examples
    --------
    >>> import survfit as sf
    >>> y = sf.make_survival([1000], event=[0], count=[10])
    >>> round(sf.Weibayes(2).fit(y).interval("scale", side="lower")["lower"].item())
    1827
    """

    family = "weibull"
    _interval_methods = ("chi_square", *CLASSICAL_METHODS)
    _fit_kind = WeibayesFit

    def __init__(self, shape: float) -> None:
        self.shape = shape

    def _implied_options(self) -> dict[str, Any]:
        return {"fixed": {"shape": check_positive("shape", self.shape)}}

    def _solve(self, likelihood: Likelihood, start: Array | None = None) -> Solution:
        """Maximise the likelihood. A data set without failures gets the scale that expects one."""
        data = likelihood.data
        if likelihood.model.has_covariates or some(data.cutoff < np.inf):
            raise ValueError(
                "Weibayes takes neither covariates nor a cutoff. Use "
                f"MaximumLikelihood(fixed={{'shape': {self.shape}}}), which needs a failure."
            )
        solution = maximize(likelihood, start)
        is_unfailed = (data.weight * (data.upper < np.inf)).sum(axis=1) == 0
        if some(is_unfailed):
            log_scale = np.broadcast_to(
                self._log_exposure(likelihood) / self.shape, len(is_unfailed)
            )
            solution.theta[is_unfailed, 0] = log_scale[is_unfailed]
            solution.log_likelihood[is_unfailed], solution.status[is_unfailed] = -1.0, BOUNDARY
        return solution

    @quiet
    def _log_exposure(self, likelihood: Likelihood) -> Array:
        """Return the log of the sum over units of time^shape - entry^shape, for each data set."""
        data = likelihood.data
        logs = self.shape * np.log(data.time) + log1mexp(
            self.shape * np.log(data.entry / data.time)
        )
        total = logsumexp(np.where(data.time > data.entry, logs + np.log(data.units), -np.inf), 1)
        if some(total == -np.inf):
            raise ValueError("No unit was watched for any time. Give each the age that it reached.")
        return np.asarray(total)

    def _report(self, likelihood: Likelihood, solution: Solution) -> None:
        """Report a failed search, but not a test without failures, which Weibayes is meant for."""
        if solution.status[0] != BOUNDARY:
            super()._report(likelihood, solution)
