"""The units still working, and the parameter values to judge them by."""

from typing import Any, NamedTuple

import numpy as np

from ..common import Array, quiet, warn
from ..data.checks import as_numbers, refuse
from ..data.observations import Observations
from ..estimators.base import LifetimeEstimator
from ..estimators.bayes import BayesEstimator
from ..estimators.fitted import Draws
from ..inference.summaries import normal_draws

_CELLS, _LEAST_DRAWS = 2 * 10**7, 1000


class Survivors(NamedTuple):
    """One element for each row that is right censored or has units removed."""

    row: Array
    age: Array
    cutoff: Array
    units: Array
    X: Array | None

    @classmethod
    def of(cls, data: Observations, X: Array | None) -> "Survivors":
        units = data.full("weight") * (data.full("removed") + (data.full("upper") == np.inf))
        row = np.flatnonzero(units)
        age = np.maximum(data.full("time"), data.full("entry"))[row]
        return cls(
            row,
            age,
            data.full("cutoff")[row],
            units[row].astype(int),
            None if X is None else X[row],
        )

    def take(self, index: Any) -> "Survivors":
        row, age, cutoff, units = (each[index] for each in self[:4])
        return Survivors(row, age, cutoff, units, None if self.X is None else self.X[index])

    def distinct(self, *others: Array) -> tuple[Array, Array]:
        """One survivor of each kind, and the kind of every survivor."""
        traits = np.column_stack(
            [self.age, self.cutoff, *others, *([] if self.X is None else [self.X])]
        )
        _, first, kind = np.unique(traits, axis=0, return_index=True, return_inverse=True)
        return first, kind.ravel()


def read_horizon(horizon: Any) -> Array:
    spans = np.atleast_1d(as_numbers("horizon", horizon))
    if not (spans >= 0).all():
        refuse("horizon", ~(spans >= 0), spans, "it is a time from now, and cannot be negative")
    return spans


def source_of_uncertainty(estimator: LifetimeEstimator) -> str:
    if estimator._draws is None:
        return "asymptotic" if estimator.n_params_ else "none"
    is_bayes = isinstance(getattr(estimator, "best_estimator_", estimator), BayesEstimator)
    return "posterior" if is_bayes else "bootstrap"


@quiet
def parameter_draws(estimator: LifetimeEstimator, X: Array | None, cost: int) -> Draws:
    """The estimator's draws, or else draws of its estimate's asymptotic normal law.

    Where each draw has a high `cost`, in values to compute, they are thinned evenly.
    """
    model, solution = estimator._model, estimator._solution
    if estimator._draws is not None:
        theta, weights = estimator._valid_draws(X)
        if len(theta) <= (most := max(_LEAST_DRAWS, _CELLS // max(cost, 1))):
            return Draws(theta, weights)
        theta = theta[np.searchsorted(np.cumsum(weights), (np.arange(most) + 0.5) / most)]
    else:
        if not np.isfinite(solution.covariance).all():
            raise ValueError("The fit has no standard errors to go by. Use Bootstrap or MCMC.")
        if estimator.status_ != "converged":
            warn(
                "The fit is not at an interior maximum, so its asymptotic law is a poor guide. "
                "Use Bootstrap or MCMC."
            )
        theta = np.clip(
            normal_draws(solution.theta[0], solution.covariance[0], 1024), model.lower, model.upper
        )
        while fault := model.out_of_range(theta, X):  # the normal law is cut to the valid region
            theta = theta[(fault[1] > 0).all(axis=1)]
    return Draws(theta, np.full(len(theta), 1 / len(theta)))
