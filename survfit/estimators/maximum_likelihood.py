"""The maximum-likelihood estimator."""

from typing import Any

from ..common import Array, check_count, check_positive
from ..families import Family
from ..likelihood.likelihood import Likelihood
from ..solvers.estimates import Solution
from ..solvers.maximum.maximize import maximize
from .plumbing.classical import ClassicalEstimator


class MaximumLikelihood(ClassicalEstimator):
    """Maximum likelihood by safeguarded Newton-Raphson, with exact derivatives.

    It maximises the sum over rows of ``count * (log L + removed * log P(time, cutoff) -
    (1 + removed) * log P(entry, cutoff))``, where L is the density at an exact failure and the
    probability of the interval otherwise. It needs no starting values or rescaling.

    Interval methods: ``"transformed"``, ``"wald"``, ``"profile"``; ``"calibrated"``, which keeps
    its level with few failures; and for one-parameter scale families under progressive censoring
    ``"pivot"`` and ``"approximate_pivot"``. The fitted attributes are those of
    `LifetimeEstimator`.

    Parameters
    ----------
    family : str or Family, default "weibull"
    links : dict, optional
        The parameters that have covariates, each with ``"log"`` or ``"identity"``, or a pair of
        a link and columns: ``{"scale": "log", "shape": ("log", ["temp"])}``. Parameters left out
        have none. By default every column acts on log time.
    fixed : dict, optional
        Values to hold, by their names in `params_`.
    bounds : dict, optional
        (lower, upper) by name in `params_`, with None for an open side.
    l2_penalty : float, default 0
        Subtracts ``l2_penalty / 2`` times the sum of the squared slopes, on standardised
        columns, from the log-likelihood. `log_likelihood_` is without it.
    covariance : {"observed", "sandwich", "expected"}, default "observed"
        The inverse observed information; the robust form, for which `sample_weight` is a
        sampling weight, rescaled to a mean of 1 over the units; or the inverse of Louis's
        information in its expected form.
    tol : float, default 1e-10
        Stop when the squared length of a step, in standard errors, is below `tol` times the
        number of failures.
    max_iter : int, default 2000
    n_jobs : int, optional
        It has no effect: one fit gains nothing from more threads.

    Examples
    --------
    >>> import survfit as sf
    >>> X, y = sf.load_dataset("fleet_weibull")
    >>> sf.MaximumLikelihood("weibull").fit(y).summary().round(3)
           estimate  standard_error   lower   upper
    shape     2.925           0.349   2.315   3.697
    scale    34.377           1.663  31.268  37.796
    """

    def __init__(
        self,
        family: str | Family = "weibull",
        *,
        links: dict[str, Any] | None = None,
        fixed: dict[str, float] | None = None,
        bounds: dict[str, Any] | None = None,
        l2_penalty: float = 0.0,
        covariance: str = "observed",
        tol: float = 1e-10,
        max_iter: int = 2000,
        n_jobs: int | None = None,
    ) -> None:
        self.family = family
        self.links = links
        self.fixed = fixed
        self.bounds = bounds
        self.l2_penalty = l2_penalty
        self.covariance = covariance
        self.tol = tol
        self.max_iter = max_iter
        self.n_jobs = n_jobs

    def _solve(self, likelihood: Likelihood, start: Array | None = None) -> Solution:
        tol = check_positive("tol", self.tol)
        if start is not None:  # A resample needs only a small fraction of a standard error.
            tol = max(tol, 1e-5)
        return maximize(likelihood, start, tol, check_count("max_iter", self.max_iter))
