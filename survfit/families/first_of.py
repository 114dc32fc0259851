"""Curves made of several lifetimes."""

from dataclasses import dataclass

import numpy as np

from ..common import Array, Number
from ..data.term import BELOW, EXACT, Term
from ..numerics.jets import patch, plain
from .ages import Ages
from .causes import log_cause_density, log_cause_mass
from .curve import Curve, log_sum


class Among(Curve):
    """A curve made of the `lives` of its components."""

    lives: list[Curve]

    def _quantiles(self, log_sf: Array) -> Array:
        """Return each component's quantile at this log survival, stacked on the first axis.

        They are log ages if the whole curve is positive, and otherwise ages.
        """
        each = [life.isf(log_sf) for life in self.lives]
        if not self.is_positive:
            each = [life.ages(point).t for life, point in zip(self.lives, each)]
        return np.array(np.broadcast_arrays(*each))

    def breaks(self) -> list[Array]:
        ends = (self._quantiles(np.log(np.array(p))) for p in (0.999, 0.001))
        return super().breaks() + [age for each in ends for age in self.ages(each).t]


@dataclass
class FirstOf(Among):
    """The minimum of independent lifetimes. They have `labels` if they are known causes."""

    lives: list[Curve]
    labels: tuple[str, ...] = ()

    @property
    def causes(self) -> tuple[str, ...]:
        return self.labels

    def risks(self) -> list[Curve]:
        return self.lives

    def log_cause_term(self, term: Term) -> Number:
        assert term.cause is not None
        ages = Ages(log=term.log_time)
        if term.kind == EXACT:
            return log_cause_density(self.lives, term.cause, ages) + term.log_time
        if term.kind == BELOW:
            return log_cause_mass(self.lives, term.cause, np.array(-np.inf), ages.t)
        return log_cause_mass(self.lives, term.cause, ages.t, ages.t * np.exp(term.log_width))  # type: ignore[arg-type]

    def logsf(self, ages: Ages) -> Number:
        return sum(life.logsf(ages) for life in self.lives)

    def logpdf(self, ages: Ages) -> Number:
        survivals = [life.logsf(ages) for life in self.lives]
        hazards = (life.logpdf(ages) - each for life, each in zip(self.lives, survivals))
        total = sum(survivals)
        return patch(log_sum(hazards) + total, plain(total) == -np.inf, lambda: -np.inf)

    def isf(self, log_sf: Array) -> Array:
        # Of k lives, the first to fail reaches survival S no later than any one of them does, and
        # no sooner than one of them reaches S ** (1 / k).
        low, high = (self._quantiles(log_sf / k).min(axis=0) for k in (len(self.lives), 1))
        return self.search(log_sf, low, high)
