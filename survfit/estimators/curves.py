"""Predictions in the forms that scikit-survival's tools expect."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common import Array, quiet
from ..families import Lifetime
from ..fits.digest import Digest
from ..fits.fit import Fit


class SurvivalFunction:
    """A curve to call with ages. `x` holds the training ages, and `y` the values there."""

    domain, _formula = (0.0, np.inf), "sf"

    def __init__(self, distribution: Lifetime, ages: Array, formula: str = "sf") -> None:
        self._distribution, self.x, self._formula = distribution, ages, formula

    def __call__(self, t: ArrayLike) -> Array:
        return np.reshape(getattr(self._distribution, self._formula)(t), np.shape(t))[()]

    @property
    def y(self) -> Array:
        return self(self.x)


class _OfRow(SurvivalFunction):
    """The curve of one row of X. It builds its distribution on first use, to keep many cheap."""

    def __init__(self, shared: tuple[Fit, Array, Array, str], row: int) -> None:
        self._shared, self._row, self.x, self._formula = shared, row, shared[2], shared[3]

    @cached_property
    def _distribution(self) -> Lifetime:  # type: ignore[override]
        fit, X = self._shared[:2]
        return fit.distribution(X[self._row, None])

    def __reduce__(self) -> tuple[Any, ...]:
        return SurvivalFunction, (self._distribution, self.x, self._formula)


def unique_times(fit: Fit) -> Array:
    """Return the distinct training ages; or, if the rows are gone, an even grid over them."""
    if isinstance(digest := getattr(fit, "training", None), Digest):
        return np.linspace(0, digest.age_limit, 101)[1:]
    ages = np.unique(np.concatenate([fit.data.time[0], fit.data.upper[0]]))
    return ages[ages < np.inf]


def predict_curves(fit: Fit, X: Array | None, formula: str, as_array: bool) -> Array:
    """Return a callable curve for each row of X, or the curves' values at `unique_times`.

    `formula` names the method of the distribution that gives the curve, such as "sf".
    """
    ages = unique_times(fit)
    if as_array:
        return np.ascontiguousarray(getattr(fit.distribution(X), formula)(ages[:, None]).T)
    if X is None:
        return np.array([SurvivalFunction(fit.distribution(None), ages, formula)])
    fit.check_draws(X)
    shared = fit, X.copy(), ages, formula
    return np.fromiter((_OfRow(shared, row) for row in range(len(X))), object, len(X))


@quiet
def risk_scores(fit: Fit, X: Array | None) -> Array:
    """Return the log cumulative hazard of each row at the median age of the training failures."""
    age = np.exp(fit.log_median_age)
    hazard = np.atleast_1d(fit.distribution(X).cumulative_hazard(age))
    return np.log(np.clip(hazard, 1e-300, 1e300))  # The metrics refuse an infinite score.
