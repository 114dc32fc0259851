"""Lindley's (1980) expansion of a posterior mean about the maximum likelihood.

With S the inverse information, rho the log prior and L the log-likelihood's third derivatives,

    E[u] = u + grad(u) . shift + trace(hess(u) S) / 2 + O(1 / n^2),
    shift = S (grad(rho) + sum over i, j of L_ij. S_ij / 2).

Central differences of u turn this into a rule with 2p + 1 nodes and signed weights, which then
serves every loss as posterior draws do.
"""

from collections.abc import Callable

import numpy as np

from ...common import Array
from ...likelihood.posterior import Posterior

#: The step of the central differences, in standard errors.
_STEP = 0.003


class Expansion:
    """The nodes and weights of the rule, in coordinates that make S the identity."""

    def __init__(self, posterior: Posterior, estimate: Array, covariance: Array) -> None:
        size = len(estimate)
        self.estimate, self.factor = estimate, np.linalg.cholesky(covariance)
        moves = _STEP * self.factor.T
        self.nodes = estimate + np.concatenate([moves, -moves, np.zeros((1, size))])
        hessians = self.factor.T @ posterior.likelihood.derivatives(self.nodes)[2] @ self.factor
        self.third = self._slopes(hessians)
        self.shift = (
            self._slopes(posterior.log_prior(self.nodes)) + np.trace(self.third, 0, 1, 2) / 2
        )
        odd = self.shift / (2 * _STEP)
        self.weights = np.concatenate([odd, -odd, [1 - size / _STEP**2]])
        self.weights[:-1] += 0.5 / _STEP**2

    def _slopes(self, at_nodes: Array) -> Array:
        """Return the central differences, along each axis, of a function given at the nodes."""
        size = len(self.estimate)
        return (at_nodes[:size] - at_nodes[size:-1]) / (2 * _STEP)

    def median(self, function: Callable[[Array], Array]) -> Array:
        """Return the posterior median of each value of `function`, to the same order.

        It is the mean, less a sixth of the third cumulant over the variance.
        """
        values = function(self.nodes)
        slopes = self._slopes(values).T
        axes = slopes / np.linalg.norm(slopes, axis=1, keepdims=True)
        moves = _STEP * np.nan_to_num(axes) @ self.factor.T
        ahead, behind = (function(self.estimate + sign * moves).diagonal() for sign in (1, -1))
        curvature = (ahead + behind - 2 * values[-1]) / _STEP**2
        skew = np.nan_to_num(np.einsum("ijk,ai,aj,ak->a", self.third, axes, axes, slopes))
        return values[-1] + self.weights @ (values - values[-1]) - skew / 6 - curvature / 2
