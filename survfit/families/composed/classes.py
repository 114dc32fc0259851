"""The curves of one class of units, as a part of the whole population."""

from dataclasses import dataclass

import numpy as np

from ...common import Array, Number
from ...numerics.jets import plain
from ..ages import Ages, Span
from ..curve import Curve


@dataclass
class Weighted(Curve):
    """One class's part of the population: the chance of the class times the curve of its `life`."""

    log_weight: Number
    life: Curve

    def logpdf(self, ages: Ages) -> Number:
        return self.life.logpdf(ages) + self.log_weight

    def logsf(self, ages: Ages) -> Number:
        return self.life.logsf(ages) + self.log_weight

    def logcdf(self, ages: Ages) -> Number:
        return self.life.logcdf(ages) + self.log_weight

    def log_between(self, span: Span) -> Number:
        return self.life.log_between(span) + self.log_weight

    def isf(self, log_sf: Array) -> Array:
        return self.life.isf(log_sf - self.log_weight)


@dataclass
class Never(Curve):
    """The life of a unit that never fails."""

    def logpdf(self, ages: Ages) -> Number:
        return self.logsf(ages) - np.inf

    def logsf(self, ages: Ages) -> Number:
        return np.zeros(np.shape(plain(ages.log)))

    def log_between(self, span: Span) -> Number:
        return self.logpdf(span.start)

    def isf(self, log_sf: Array) -> Array:
        return np.full(np.shape(log_sf), np.inf)
