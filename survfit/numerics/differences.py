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


def stencil(size: int, mixed: bool = True) -> Array:
    """The moves for `differences`, (points, size): none, then each ahead, then each behind."""
    eye = np.eye(size)
    pairs = combinations(range(size), 2) if mixed else ()
    moves = np.array([*eye, *(eye[i] + eye[j] for i, j in pairs)])
    return np.concatenate([np.zeros((1, size)), moves, -moves])


def differences(values: Array, size: int) -> tuple[Array, dict[tuple[int, int], Array]]:
    """First and second derivatives in steps of 1, from values with the stencil's points first."""
    ahead, behind = np.split(values[1:], 2)
    sums = ahead + behind - 2 * values[0]
    second = {(i, i): sums[i] for i in range(size)}
    for (i, j), both in zip(combinations(range(size), 2), sums[size:]):
        second[i, j] = (both - sums[i] - sums[j]) / 2
    return (ahead[:size] - behind[:size]) / 2, second


def local_shape(
    function: Callable[[Array], Array], theta: Array, unit: Array, mixed: bool = True
) -> tuple[Array, Array, Array]:
    """The value, gradient and Hessian of a scalar function, for each member.

    `function` gets the points of each member together. Without `mixed`, the Hessian is zero.
    """
    n_members, size = theta.shape
    steps = 2e-4 * unit
    points = theta[:, None] + stencil(size, mixed) * steps[:, None]
    values = function(points.reshape(-1, size)).reshape(n_members, -1)
    first, second = differences(values.T, size)
    bend = np.zeros((n_members, size, size))
    for (i, j), each in second.items():
        bend[:, i, j] = bend[:, j, i] = each * mixed
    return values[:, 0], first.T / steps, bend / (steps[:, :, None] * steps[:, None, :])
