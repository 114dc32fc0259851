"""The curves of a unit whose covariates have changed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..common import Array, Number
from ..data.term import ABOVE, EXACT, Term
from .ages import Ages, Span
from .curve import Curve
from .location_scale.curve import LogLocationScale


@dataclass
class Resumed(Curve):
    """A lifetime whose effective age is the real age plus `lead`, because of past exposure."""

    life: Curve
    lead: Number

    def logpdf(self, ages: Ages) -> Number:
        return self.life.logpdf(Ages(ages.t + self.lead))

    def logsf(self, ages: Ages) -> Number:
        return self.life.logsf(Ages(ages.t + self.lead))

    def logcdf(self, ages: Ages) -> Number:
        return self.life.logcdf(Ages(ages.t + self.lead))

    def log_between(self, span: Span) -> Number:
        return self.life.log_between(Span(Ages(span.start.t + self.lead), span.length))

    def log_room(self, ages: Ages) -> Number:
        return self.life.log_room(Ages(ages.t + self.lead))

    def log_term(self, term: Term) -> Number:
        if term.kind not in (EXACT, ABOVE) or term.is_truncation:
            return super().log_term(term)
        # Passing on the effective log age lets `life` use its own faster `log_term`.
        own = np.log(np.exp(term.log_time) + self.lead)
        logs = self.life.log_term(term._replace(log_time=own))
        return logs + (term.log_time - own) if term.kind == EXACT else logs

    def isf(self, log_sf: Array) -> Array:
        own = self.life.isf(log_sf)
        return np.where(self.lead == 0, own, np.log(np.maximum(np.exp(own) - self.lead, 1e-300)))


def resumed(curve: Curve, leads: Iterator[Number | None]) -> Curve:
    """Return `curve` with each log-location-scale part aged by the next of `leads`, if not None."""
    if not isinstance(curve, LogLocationScale):
        return curve.with_parts(lambda part: resumed(part, leads))
    lead = next(leads)
    return curve if lead is None else Resumed(curve, lead)


@dataclass
class Stepwise(Curve):
    """A lifetime with the hazard of each of `lives` in turn. It switches at the ages `changes`.

    A change at an infinite age never happens.
    """

    lives: list[Curve]
    changes: list[Array]

    def _steps(self) -> Iterator[tuple[Curve, Array, Array]]:
        """Yield each later life, the age at which it takes over, and an offset to its log survival.

        The offset keeps the survival function continuous at the change.
        """
        offset: Number = 0.0
        for (before, life), age in zip(pairwise(self.lives), self.changes):
            offset = offset + before.logsf(Ages(age)) - life.logsf(Ages(age))
            yield life, age, np.where(np.isnan(offset), -np.inf, offset)

    def _joined(self, formula: str, ages: Ages) -> Array:
        """Evaluate "logsf" or "logpdf" at each age, from the life that is in force at that age."""
        result = getattr(self.lives[0], formula)(ages)
        for life, age, offset in self._steps():
            result = np.where(ages.t > age, getattr(life, formula)(ages) + offset, result)
        return result

    def logsf(self, ages: Ages) -> Number:
        return self._joined("logsf", ages)

    def logpdf(self, ages: Ages) -> Number:
        return self._joined("logpdf", ages)

    def isf(self, log_sf: Array) -> Array:
        result = self.lives[0].isf(log_sf)
        for life, age, offset in self._steps():
            is_later = (age < np.inf) & (log_sf < life.logsf(Ages(age)) + offset)
            result = np.where(is_later, life.isf(np.minimum(log_sf - offset, 0)), result)
        return result

    def breaks(self) -> list[Array]:
        return [*self.changes, *super().breaks()]

    def paper(self) -> Callable[[Array], Array]:
        return self.lives[0].paper()

    @property
    def causes(self) -> tuple[str, ...]:
        return self.lives[0].causes

    def risks(self) -> list[Curve]:
        by_cause = zip(*(life.risks() for life in self.lives))
        return [Stepwise(list(lives), self.changes) for lives in by_cause]
