"""A survival curve in the form that scikit-survival's tools expect."""

import numpy as np
from numpy.typing import ArrayLike

from ..common import Array
from ..families import Lifetime


class SurvivalFunction:
    """Call it with ages. `x` holds the training data's ages and `y` the survival there."""

    domain = (0.0, np.inf)

    def __init__(self, distribution: Lifetime, ages: Array) -> None:
        self._distribution, self.x = distribution, ages

    def __call__(self, t: ArrayLike) -> Array:
        return np.reshape(self._distribution.sf(t), np.shape(t))[()]

    @property
    def y(self) -> Array:
        return self(self.x)
