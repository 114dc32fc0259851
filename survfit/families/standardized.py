"""Coordinates that are a linear map of the working values, chosen to remove the time unit."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from ..common import Array, Number
from .coordinates import OPEN, Coordinates, Point, Prior, Use
from .parameter import Effect
from .sample import AgeScale, Sample


class Standardization(NamedTuple):
    """standard = matrix @ working + offset. The matrix is triangular, in some order."""

    matrix: Array
    offset: Array
    #: For each standard value, the standard deviation of its default prior, and the largest
    #: absolute value that a search may give it.
    deviations: Sequence[float]
    reach: Sequence[float]


class Standardized(Coordinates):
    """Coordinates that are the standard values, or the working values if those are constrained.

    The family gives `_standardization(scale)`, and `_start(sample)` in working values. Its
    `_proportional` marks, for each kind of effect ("hazard", "odds"), the working values to which
    that effect simply adds.
    """

    def __init__(self, family: Any, uses: Sequence[Use], scale: AgeScale) -> None:
        super().__init__(family, uses, scale)
        self.standard = matrix, offset, *_ = family._standardization(scale)
        self._varying = [j for j, use in enumerate(uses) if use.columns]
        stands_alone = np.count_nonzero(matrix, axis=0) == 1
        is_free = all(use.is_free for use in uses)
        if not (is_free and stands_alone[self._varying].all()):
            matrix, offset = np.eye(len(uses)), np.zeros(len(uses))
        self._forward, inverse = (matrix, offset), _inverse(matrix)
        self._back = inverse, -inverse @ offset
        self.may_centre = not any(self._effects[j] for j in self._varying) or (
            is_free and len(self._varying) == 1
        )

    def working(self, point: Point) -> Point:
        return _mapped(*self._back, point)

    def point(self, working: Point) -> Point:
        return _mapped(*self._forward, working)

    @property
    def line(self) -> tuple[Array, Array]:
        is_parameter = ~np.array(self._effects)
        return self._back[0][is_parameter][:, is_parameter], self._back[1][is_parameter]

    def gains(self, point: Point) -> Point:
        return list(self._back[0].diagonal())

    def sizes(self) -> list[float]:
        return list(self._forward[0].diagonal() / self.standard.matrix.diagonal())

    def units(self, point: Point) -> Point:
        return self.sizes()

    def typical(self, slot: int) -> float:
        return float(-_inverse(self.standard.matrix)[slot] @ self.standard.offset)

    def limits(self) -> list[tuple[float, float, float]]:
        matrix, offset, _, reach = self.standard
        # From the coordinates to the standard values.
        matrix, offset = matrix @ self._back[0], matrix @ self._back[1] + offset
        limits = []
        for j, row in enumerate(matrix):
            is_own = abs(row).sum() < abs(row[j]) * (1 + 1e-6) and j not in self._varying
            low, high = sorted((np.array([-1, 1]) * reach[j] - offset[j]) / row[j])
            limits.append((low, high, np.inf) if is_own else OPEN)
        return limits

    def starts(self, sample: Sample) -> list[Point]:
        return [self.point(self.family._start(sample))]

    def priors(self, working: Point, log_time: float) -> list[Prior]:
        matrix, offset, deviations, _ = self.standard
        return list(map(Prior, _mapped(matrix, offset, working), deviations, matrix.diagonal()))

    def absorbed(self, working: Point) -> Point:
        last = self.family._slots[-1]
        if not isinstance(last, Effect) or self._varying != [len(working) - 1]:
            return working
        return [*self._moved(working, last.name, working[-1])[:-1], 0.0]

    def shifted(self, working: Point, kind: str, effect: Number) -> Point | None:
        is_closed = kind in self.family._proportional and not self._varying
        return self._moved(working, kind, effect) if is_closed else None

    def _moved(self, working: Point, kind: str, effect: Number) -> Point:
        """Return the working values with a proportional `effect` of this kind folded into them."""
        steps = self.family._proportional[kind]
        return [value + effect if step else value for value, step in zip(working, steps)]


def _inverse(matrix: Array) -> Array:
    """Invert a triangular matrix by substitution, so that its zeros stay exactly 0."""
    is_lower = bool(np.tril(matrix, -1).any())
    return solve_triangular(matrix, np.eye(len(matrix)), lower=is_lower, check_finite=False)


def _mapped(matrix: Array, offset: Array, values: Point) -> Point:
    """Return matrix @ values + offset, for a list of values that may carry derivatives."""
    return [
        sum((value * entry for value, entry in zip(values, row) if entry), shift)
        for row, shift in zip(matrix.tolist(), offset.tolist())
    ]
