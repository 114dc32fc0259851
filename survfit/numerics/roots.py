"""Roots of increasing functions."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import elementwise

from ..common import Array


def solve_increasing(
    function: Callable[..., Array],
    target: Array,
    args: Sequence[Array] = (),
    bracket: tuple[Array, Array] | None = None,
) -> Array:
    """Solve function(x, *args) = target elementwise. An infinite target has an infinite root."""

    def gap(x: Array, goal: Array, *values: Array) -> Array:
        # arcsinh tames doubly exponential tails; the clip keeps infinities ordered.
        return np.arcsinh(np.clip(function(x, *values), -1e308, 1e308)) - goal

    finite = np.isfinite(target)
    arguments = (np.arcsinh(np.where(finite, target, 0.0)), *args)
    if bracket is None:
        bracket = elementwise.bracket_root(gap, -1.0, 1.0, args=arguments, maxiter=80).bracket
    tolerances = {"xatol": 1e-15, "fatol": 0.0}
    root = elementwise.find_root(gap, bracket, args=arguments, tolerances=tolerances).x
    return np.where(finite, root, target)
