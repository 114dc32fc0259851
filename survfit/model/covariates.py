"""The means and standard deviations by which the columns of X are standardised."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from ..common import Array


class Covariates:
    """The names, means and deviations of the columns of X."""

    def __init__(self, X: Array | None, names: Sequence[str], weight: Array | None = None) -> None:
        self.names = list(names)
        self.mean = self.deviation = np.empty(0)
        if X is None:
            return
        share = np.broadcast_to(1.0 if weight is None else weight, len(X))
        share = share / share.sum()
        origin = X[np.argmax(share)]  # A constant column then has a deviation of exactly 0.
        sums = np.zeros((2, X.shape[1]))
        for start in range(0, len(X), 4096):
            block, part = X[start : start + 4096] - origin, share[start : start + 4096]
            sums += part @ block, part @ (block * block)
        deviation = np.sqrt(np.maximum(sums[1] - sums[0] ** 2, 0))
        self.mean = origin + sums[0]
        self.deviation = np.where(deviation > 1e-14 * np.abs(origin), deviation, 1.0)

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> Self:
        """Return the object that has these stored `names`, `mean` and `deviation`."""
        covariates = cls(None, stored["names"])
        covariates.mean, covariates.deviation = stored["mean"], stored["deviation"]
        return covariates
