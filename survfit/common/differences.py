"""Numerical first derivatives of smooth functions of theta."""

from collections.abc import Callable

import numpy as np

from .types import Array, quiet


@quiet
def jacobian(function: Callable[[Array], Array], theta: Array, unit: Array) -> Array:
    """Central differences, of shape (members, K, free); 0 where a value is constantly infinite."""
    n_members, size = theta.shape
    steps = (theta + 3e-5 * unit) - theta
    moves = steps[:, None, :] * np.eye(size)
    points = np.concatenate([theta[:, None] + moves, theta[:, None] - moves])
    values = function(points.reshape(2 * n_members * size, size))
    ahead, behind = values.reshape(2, n_members, size, values.shape[1])
    return (np.where(ahead == behind, 0.0, ahead - behind) / (2 * steps[:, :, None])).swapaxes(1, 2)
