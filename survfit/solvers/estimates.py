"""The result that every solver returns, and the statuses that it can have."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy.linalg.lapack import dposv

from ..common import Array

CONVERGED, BOUNDARY, MAX_ITER, NO_ESTIMATE = range(4)
STATUS_NAMES = np.array(["converged", "boundary", "max_iter", "no_estimate"])


@dataclass(slots=True)
class Solution:
    """The estimate for each data set, on the scale of theta."""

    theta: Array
    log_likelihood: Array
    covariance: Array
    status: Array
    n_iter: Array

    @classmethod
    def empty(cls, n_sets: int, size: int) -> "Solution":
        """Return a solution in which no data set has an estimate yet."""
        return cls(
            np.full((n_sets, size), np.nan),
            np.full(n_sets, np.nan),
            np.full((n_sets, size, size), np.nan),
            np.full(n_sets, NO_ESTIMATE),
            np.zeros(n_sets, int),
        )

    @classmethod
    def joined(cls, parts: "list[Solution]") -> "Solution":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    @property
    def is_usable(self) -> Array:
        return self.status <= BOUNDARY

    def take(self, index: Any) -> "Solution":
        return Solution(*(getattr(self, field.name)[index] for field in fields(self)))

    def put(self, index: Any, other: "Solution") -> None:
        for field in fields(self):
            getattr(self, field.name)[index] = getattr(other, field.name)


def inverse_information(information: Array) -> Array:
    """Return the inverse of each matrix, or NaN where one is not positive definite."""
    size = information.shape[1]
    if len(information) == 1 and size:
        _, inverse, not_definite = dposv(information[0], np.eye(size))
        return inverse[None] * np.nan if not_definite else inverse[None]
    if size == 2:
        a, b, d = information[:, 0, 0], information[:, 0, 1], information[:, 1, 1]
        determinant = a * d - b * b
        determinant = np.where((a > 0) & (determinant > 0), determinant, np.nan)
        return (np.array([d, -b, -b, a]) / determinant).T.reshape(-1, 2, 2)
    scale = 1 / np.sqrt(np.diagonal(information, axis1=1, axis2=2))
    scale = scale[:, :, None] * scale[:, None, :]
    values, axes = np.linalg.eigh(np.nan_to_num(information * scale, posinf=0, neginf=0))
    values = np.where(values > 0, values, np.nan)
    return (axes / values[:, None]) @ axes.transpose(0, 2, 1) * scale
