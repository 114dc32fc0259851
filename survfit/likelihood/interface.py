"""The objective: what solvers maximise, and what resampling, scoring and storage rebuild."""

from abc import ABC, abstractmethod
from typing import Any, Self, TypeAlias

import numpy as np

from ..common import Array
from ..data.observations import Observations
from ..model import Model

#: The values, gradients and Hessians of a batch of parameter vectors.
Evaluation: TypeAlias = tuple[Array, Array, Array]


class Objective(ABC):
    """A function of a model's parameters, for one data set or for a batch of them.

    Methods take theta of shape (parameter vectors, free coefficients). `sets` gives the data set
    that each vector is judged on; without it, vector i has data set i, or the only one.
    """

    model: Model
    data: Observations
    X: Any
    n_sets: int

    @abstractmethod
    def value(self, theta: Array, sets: Array | None = None) -> Array:
        """Return the objective without any penalty, or -inf where theta is not valid."""

    @abstractmethod
    def derivatives(self, theta: Array, sets: Array | None = None) -> Evaluation:
        """Return the value, the gradient and the Hessian, without any penalty."""

    @abstractmethod
    def contributions(self, theta: Array) -> Array:
        """Return what one occurrence of each row adds to the value: (vectors, rows)."""

    @abstractmethod
    def scores(self, theta: Array) -> Array:
        """Return the gradient of each row's contribution for one vector theta: (rows, free)."""

    @abstractmethod
    def on(self, data: Observations, X: Any) -> Self:
        """Return the same kind of objective, with the same model, on other data."""

    def penalty(self, theta: Array) -> Any:
        """Return the ridge penalty on the slopes, which is 0 unless the user asked for one."""
        return 0.0 if self.model.penalty is None else 0.5 * (theta * theta) @ self.model.penalty

    def objective(self, theta: Array, sets: Array | None = None) -> Evaluation:
        """Return `derivatives` less the penalty. This is what the solvers maximise."""
        value, gradient, hessian = self.derivatives(theta, sets)
        penalty = self.model.penalty
        if penalty is None:
            return value, gradient, hessian
        return value - self.penalty(theta), gradient - penalty * theta, hessian - np.diag(penalty)
