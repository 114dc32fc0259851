"""The units withdrawn from a progressive test, in the order in which they will fail."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaincinv

from ..common import Array
from ..data.observations import Observations
from ..data.paths import from_now


class Withdrawn(NamedTuple):
    """Each element is one unit: the `order`-th to fail of the `size` withdrawn at `age`."""

    row: Array
    order: Array
    size: Array
    age: Array
    cutoff: Array
    X: Array | None

    @classmethod
    def of(cls, data: Observations, X: Array | None) -> "Withdrawn":
        """List every unit in the data's `removed` column, with its rank within its group."""
        removed = (data.full("removed") * (data.full("weight") > 0)).astype(int)
        row = np.repeat(np.arange(data.n_rows), removed)
        order = 1 + np.arange(len(row)) - (np.cumsum(removed) - removed)[row]
        age = np.maximum(data.full("time"), data.full("entry"))[row]
        X = None if X is None else from_now(X[row])
        return cls(data.rows_of_y(row), order, removed[row], age, data.full("cutoff")[row], X)

    def take(self, index: Any) -> "Withdrawn":
        return Withdrawn(*(None if each is None else each[index] for each in self))  # type: ignore[arg-type]

    @property
    def later(self) -> Array:
        """The number in each unit's group that fail no earlier than it, itself included."""
        return self.size - self.order + 1

    @property
    def mean_share(self) -> Array:
        """The mean of S(failure age) / S(age)."""
        return self.later / (self.size + 1)

    def share_at(self, p: float) -> Array:
        """Return S(failure age) / S(age) at the p-quantile of the failure age."""
        return betaincinv(self.later, self.order, 1 - p)
