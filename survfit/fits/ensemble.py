"""The parameter values that a prediction averages over."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..common import Array
from ..families.distributions.average import Average
from ..inference.calibrated.weighting import evenly_chosen
from ..model import Model

#: The sources whose draws survfit makes for itself, from a Sobol sequence.
_SOBOL = ("calibrated", "asymptotic")


class Ensemble(NamedTuple):
    """Weighted values of one model's theta, which carry the uncertainty of a fit."""

    model: Model
    theta: Array
    #: Each draw has a weight, and the weights sum to 1.
    weights: Array
    #: "posterior", "bootstrap", "calibrated", "asymptotic" (a normal law) or "none".
    source: str

    def distribution(self, X: Array | None) -> Average:
        """Return the lifetime distribution at each row of X, averaged over the draws."""
        rows = np.zeros((), int) if X is None else np.arange(len(X))
        return Average(Components(self.model, self.theta, X), self.weights, rows)

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.model.reported(self.theta), columns=self.model.names)

    def thinned(self, most: int) -> "Ensemble":
        """Return at most `most` evenly chosen draws, to make a costly prediction cheaper."""
        if len(self.weights) <= most:
            return self
        if self.source in _SOBOL:  # The start of such a sequence is even; every k-th point is not.
            weights = self.weights[:most]
            return self._replace(theta=self.theta[:most], weights=weights / weights.sum())
        picks, weights = evenly_chosen(self.weights, most)
        return self._replace(theta=self.theta[picks], weights=weights)

    def valid_at(self, X: Array | None) -> "Ensemble":
        """Refuse rows of X at which an identity link leaves its range in some draws.

        Draws that survfit made for itself are not the user's, so the invalid ones are dropped.
        """
        fault = self.model.out_of_range(self.theta, X)
        if fault is None:
            return self
        bad = fault[1] <= 0
        if self.source in _SOBOL and (kept := ~bad.any(axis=1)).any():
            weights = self.weights[kept] / self.weights[kept].sum()
            return self._replace(theta=self.theta[kept], weights=weights).valid_at(X)
        row = int(np.argmax(bad.any(axis=0)))
        raise ValueError(
            f"At row {row} of X the identity link makes {fault[0]} 0 or less in "
            f"{bad[:, row].sum()} of {len(bad)} draws, but it must be positive. Stay nearer "
            "the fitted range of X, bound the coefficients, or use a log link."
        )


class Components:
    """A function from row numbers of X to each draw's distribution at those rows.

    It is a class and not a closure, so that an `Average` can be pickled.
    """

    def __init__(self, model: Model, theta: Array, X: Array | None) -> None:
        self.model, self.theta, self.X = model, theta, X if model.has_covariates else None

    def __call__(self, rows: Array) -> Any:
        X = np.empty((len(rows), 0)) if self.X is None else self.X[rows]
        return self.model.distribution(self.theta, X)
