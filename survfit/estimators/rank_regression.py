"""Median rank regression."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..common import Array, check_choice, quiet
from ..families import Family
from ..fits.ranks import RankFit
from ..likelihood.likelihood import Likelihood
from ..solvers.estimates import CONVERGED, Solution
from ..solvers.explicit.rank_regression import Paper, Ranks
from .plumbing.classical import ClassicalEstimator


class RankRegression(ClassicalEstimator):
    """Least squares on probability paper, as engineers know it from Weibull++.

    Each failure is plotted at (rank - 0.3) / (n + 0.4), which is Benard's median rank, with its
    rank adjusted for the survivors before it (Johnson 1964). A row with a count gives that many
    points. It takes exact failures and survivors, without truncation or covariates.

    Interval methods: ``"simulation"``, which fits the same line to simulated tests with the same
    order of failures and survivors; ``"transformed"`` and ``"wald"``, with the simulated
    covariance; and the likelihood's ``"profile"`` and ``"calibrated"``.

    Parameters
    ----------
    family : str or Family, default "weibull"
        One that is straight on its paper, such as the Weibull, lognormal, log-logistic or normal.
        The line of a family with only a scale, such as the exponential, goes through the origin.
    direction : {"x_on_y", "y_on_x"}, default "x_on_y"
        Whether the squared errors are in age, or in probability.

    Attributes
    ----------
    correlation_ : float
        Of the points on the paper. The other attributes are those of `LifetimeEstimator`.

    Examples
    --------
    >>> import survfit as sf
    >>> sf.RankRegression().fit([2500, 3600, 4000, 4800, 5500]).params_.round(2).to_dict()
    {'shape': 3.45, 'scale': 4543.25}
    """

    _interval_methods = ("simulation", "transformed", "wald", "profile", "calibrated")
    _is_maximum = _is_batched = False
    _fit_kind = RankFit

    def __init__(self, family: str | Family = "weibull", direction: str = "x_on_y") -> None:
        self.family = family
        self.direction = direction

    @quiet
    def _solve(self, likelihood: Likelihood, start: Array | None = None) -> Solution:
        """Fit the line on probability paper. Its covariance comes from simulated tests."""
        direction = check_choice("direction", self.direction, ("x_on_y", "y_on_x"))
        paper = Paper(likelihood.model, Ranks.of(likelihood.data), direction)
        theta = paper.theta(paper.line)
        covariance = np.atleast_2d(np.cov(paper.draws().T))[None]
        value = likelihood.value(theta, guard=False)
        return Solution(theta, value, covariance, np.array([CONVERGED]), np.ones(1, int))

    def _as_fit(self, *parts: Any, **record: Any) -> Any:
        return super()._as_fit(*parts, direction=self.direction, **record)

    def _store(self, with_rows: bool = True) -> dict[str, Any]:
        return super()._store(with_rows) | {"direction": self._fit.direction}  # type: ignore[attr-defined]

    def _open(self, stored: dict[str, Any]) -> Any:
        return replace(super()._open(stored), direction=stored["direction"])  # type: ignore[call-arg]

    @property
    def correlation_(self) -> float:
        return self._fit.correlation  # type: ignore[attr-defined,no-any-return]
