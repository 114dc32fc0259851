"""Estimators of a scale from a progressively censored sample that need no search."""

from ..common import Array
from ..families import Family
from ..likelihood.existence import degenerate_causes
from ..likelihood.likelihood import Likelihood
from ..solvers.estimates import Solution
from ..solvers.explicit.pivots import explicit_estimate
from .plumbing.classical import ClassicalEstimator


class _ExplicitEstimator(ClassicalEstimator):
    _is_maximum = False
    _advice = "The revisions did not settle: use revise=False or MaximumLikelihood."
    _equation = "likelihood"
    revise: bool

    def _solve(self, likelihood: Likelihood, start: Array | None = None) -> Solution:
        """Solve the estimating equation for the scale, unless no data set has a failure."""
        if (degenerate_causes(likelihood) == 1).all():
            return Solution.empty(likelihood.n_sets, likelihood.model.n_free)
        return explicit_estimate(likelihood, self._equation, self.revise)


class ApproximateMLE(_ExplicitEstimator):
    """The explicit approximate maximum-likelihood estimate of Sert et al. (2022).

    With the hazard and the slope of the log density replaced by their tangents at the expected
    order statistics, the likelihood equation is m s^2 = b s + c in the scale s. It needs a
    progressively Type-II censored sample (complete and Type-II samples are such) and a family
    whose only free parameter is a scale. Interval methods are those of `MaximumLikelihood`.

    Parameters
    ----------
    family : str or Family, default "half_normal"
    revise : bool, default False
        Take the tangents again at the estimate until it settles, on the maximum likelihood.
    fixed : dict, optional
        The shapes of a larger family, which make it a scale family.

    Examples
    --------
    >>> import survfit as sf
    >>> _, y = sf.load_dataset("breast_cancer_progressive")
    >>> sf.ApproximateMLE().fit(y).params_.round(4).to_dict()
    {'theta': 87.0853}
    """

    def __init__(
        self,
        family: str | Family = "half_normal",
        *,
        revise: bool = False,
        fixed: dict[str, float] | None = None,
    ) -> None:
        self.family = family
        self.revise = revise
        self.fixed = fixed


class Pivotal(_ExplicitEstimator):
    """The pivotal estimate of Sert et al. (2022).

    With H the cumulative hazard, W = 2 sum (1 + removed) H(time) is chi-square with 2m degrees
    of freedom, and the estimate solves W = 2m + 2. It has the needs of `ApproximateMLE`. Interval
    methods are those of `MaximumLikelihood`, with the exact ``"pivot"`` as the default.

    Parameters
    ----------
    family : str or Family, default "half_normal"
    approximate : bool, default False
        Replace H by its tangents at the expected order statistics, for an explicit estimate.
    revise : bool, default False
        With `approximate`, take the tangents again until the estimate settles on the exact one.
    fixed : dict, optional

    Examples
    --------
    >>> import survfit as sf
    >>> _, y = sf.load_dataset("breast_cancer_progressive")
    >>> sf.Pivotal().fit(y).summary()[["estimate", "lower", "upper"]].round(4)
           estimate    lower    upper
    theta   85.5067  75.7755  99.3833
    """

    _interval_methods = (
        "pivot",
        "approximate_pivot",
        "transformed",
        "wald",
        "profile",
        "calibrated",
    )

    def __init__(
        self,
        family: str | Family = "half_normal",
        *,
        approximate: bool = False,
        revise: bool = False,
        fixed: dict[str, float] | None = None,
    ) -> None:
        self.family = family
        self.approximate = approximate
        self.revise = revise
        self.fixed = fixed

    @property
    def _equation(self) -> str:  # type: ignore[override]
        """The name of the estimating equation that `explicit_estimate` is to solve."""
        return "approximate_pivot" if self.approximate else "pivot"
