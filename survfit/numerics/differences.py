"""Numerical derivatives of smooth functions of theta."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from ..common import Array, quiet


@quiet
def jacobian(function: Callable[[Array], Array], theta: Array, unit: Array) -> Array:
    """Return the Jacobian at each row of theta by central differences: (rows, outputs, inputs).

    The steps are a small share of `unit`. An output that stays infinite has the derivative 0.
    """
    n_rows, size = theta.shape
    steps = (theta + 3e-5 * unit) - theta
    moves = steps[:, None, :] * np.eye(size)
    points = np.concatenate([theta[:, None] + moves, theta[:, None] - moves])
    values = function(points.reshape(2 * n_rows * size, size))
    ahead, behind = values.reshape(2, n_rows, size, values.shape[1])
    return (np.where(ahead == behind, 0.0, ahead - behind) / (2 * steps[:, :, None])).swapaxes(1, 2)


def stencil(size: int, mixed: bool = True) -> Array:
    """Return the offsets at which `differences` needs a function's values: (points, size).

    First comes zero, then a step along each axis (and each pair of axes, if `mixed`), and then the
    same steps backwards.
    """
    eye = np.eye(size)
    pairs = combinations(range(size), 2) if mixed else ()
    moves = np.array([*eye, *(eye[i] + eye[j] for i, j in pairs)])
    return np.concatenate([np.zeros((1, size)), moves, -moves])


def differences(values: Array, size: int) -> tuple[Array, dict[tuple[int, int], Array]]:
    """Return first and second derivatives for steps of 1, from values at the `stencil`."""
    ahead, behind = np.split(values[1:], 2)
    sums = ahead + behind - 2 * values[0]
    second = {(i, i): sums[i] for i in range(size)}
    for (i, j), both in zip(combinations(range(size), 2), sums[size:]):
        second[i, j] = (both - sums[i] - sums[j]) / 2
    return (ahead[:size] - behind[:size]) / 2, second


def local_shape(
    function: Callable[[Array], Array], theta: Array, unit: Array, mixed: bool = True
) -> tuple[Array, Array, Array]:
    """Return a scalar function's value, gradient and Hessian at each row of theta.

    `function` is called once, with the points of each row next to each other. Without `mixed`, only
    the gradient is found, and the Hessian is zero.
    """
    n_rows, size = theta.shape
    steps = 2e-4 * unit
    points = theta[:, None] + stencil(size, mixed) * steps[:, None]
    values = function(points.reshape(-1, size)).reshape(n_rows, -1)
    first, second = differences(values.T, size)
    hessian = np.zeros((n_rows, size, size))
    for (i, j), each in second.items():
        hessian[:, i, j] = hessian[:, j, i] = each * mixed
    return values[:, 0], first.T / steps, hessian / (steps[:, :, None] * steps[:, None, :])
