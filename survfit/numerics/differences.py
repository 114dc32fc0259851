"""Numerical derivatives of smooth functions of theta."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from ..common import Array, quiet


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


def local_shape(
    function: Callable[[Array], Array], theta: Array, unit: Array, mixed: bool = True
) -> tuple[Array, Array, Array]:
    """The value, gradient and Hessian of a scalar function, for each member.

    `function` gets the points of each member together. Without `mixed`, the Hessian is zero.
    """
    n_members, size = theta.shape
    eye = np.eye(size)
    pairs = list(combinations(range(size), 2)) if mixed else []
    moves = np.array([*eye, *(eye[i] + eye[j] for i, j in pairs)])
    steps = 2e-4 * unit
    points = theta[:, None] + np.concatenate([np.zeros((1, size)), moves, -moves]) * steps[:, None]
    values = function(points.reshape(-1, size)).reshape(n_members, -1)
    ahead, behind = values[:, 1 : 1 + len(moves)], values[:, 1 + len(moves) :]
    sums = ahead + behind - 2 * values[:, :1]
    bend = sums[:, :size, None] * eye * mixed
    for k, (i, j) in enumerate(pairs, size):
        bend[:, i, j] = bend[:, j, i] = (sums[:, k] - sums[:, i] - sums[:, j]) / 2
    slope = (ahead - behind)[:, :size] / (2 * steps)
    return values[:, 0], slope, bend / (steps[:, :, None] * steps[:, None, :])
