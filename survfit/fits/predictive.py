"""The posterior predictive distribution, whose moments may not exist."""

import numpy as np
from numpy.typing import ArrayLike

from ..common import Array, quiet
from ..families.distributions.average import Average
from ..inference.posterior.loss import Loss
from ..inference.posterior.tails import Tails


class Predictive(Average):
    """The average distribution over the posterior draws.

    It also holds the average over points far in the tails, which show if a moment is infinite.
    """

    def __init__(self, drawn: Average, probed: Average) -> None:
        super().__init__(
            drawn._components, drawn._weights, drawn._rows, drawn._entry, drawn._cutoff
        )
        self._probed = probed

    def truncate(self, entry: ArrayLike = 0, cutoff: ArrayLike = np.inf) -> "Predictive":
        return Predictive(super().truncate(entry, cutoff), self._probed.truncate(entry, cutoff))

    def _keeping(self, causes: list[int]) -> "Predictive":
        """Return the distribution that would hold if only these causes of failure acted."""
        return Predictive(super()._keeping(causes), self._probed._keeping(causes))

    def _only(self) -> "Predictive":
        """Return the distribution of the single row, without an axis for rows."""
        return Predictive(super()._only(), self._probed._only())

    @quiet
    def moment(self, order: float) -> Array:
        parts, mean = [np.empty(0)], Loss()
        for (drawn, _), (probed, _) in zip(
            self._chunks(), self._probed._chunks(size=self._chunk_size)
        ):
            tails = Tails(probed.moment(order), self._probed._weights)
            moments = tails.without_freaks(drawn.moment(order), self._weights, mean)
            parts.append(np.where(tails.rule_estimate(mean), np.inf, self._weights @ moments))
        return np.concatenate(parts).reshape(self.shape)[()]
