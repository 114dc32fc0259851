"""The large-sample variance of a log quantile, averaged over its levels."""

from typing import Any

import numpy as np

from ..common import Array, quiet
from ..inference.quantities import Quantile
from ..model import Model
from ..numerics.differences import jacobian
from ..numerics.quadrature import rule


class QuantileVariance:
    """The levels `p` of the quantiles and their weights. None stands for all from 0 to 1."""

    def __init__(self, p: Any) -> None:
        if p is None:
            nodes = rule(1 / 3, 2.7)
            self.p, self.shares = np.exp(nodes.log_below), np.exp(nodes.log_weight)
        else:
            self.p = np.atleast_1d(Quantile(p)._arguments[0])
            self.shares = np.full(len(self.p), 1 / len(self.p))

    @quiet
    def variance_matrices(self, model: Model, theta: Array) -> Array:
        """Return the mean of g g' over the levels, where g is the gradient of the log quantile.

        There is one matrix for each row of theta. By the delta method, the trace of its product
        with a covariance matrix is the mean variance of the log quantiles.
        """

        def log_quantiles(point: Array) -> Array:
            return model.distribution(point)._ages(np.log(self.p), np.log1p(-self.p)).log

        slopes = jacobian(log_quantiles, theta, model.unit(theta))
        return (slopes * self.shares[:, None]).transpose(0, 2, 1) @ slopes
