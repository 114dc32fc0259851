"""A unit fails at the first of several independent lifetimes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...common import Array, Number
from ...numerics.jets import patch, plain
from ..ages import Ages
from ..coordinates import Coordinates, Point, Use
from ..curve import Curve, log_sum
from ..sample import AgeScale, Sample
from .components import Among, ComponentCoordinates, OfComponents


class CompetingRisks(OfComponents):
    """S(t) = S1(t) S2(t) ...: the hazards add, and the cause of each failure is unknown.

    Each component's parameters end in its number, as in ``shape_1``. Like components are in order
    from the widest to the narrowest, which for Weibulls is that of their shapes. Spikes are
    passed over as in a `Mixture`. Covariates stretch time in each component.

    Parameters
    ----------
    families : list of str or Family, default ("weibull", "weibull")

    Examples
    --------
    >>> import survfit as sf
    >>> family = sf.CompetingRisks(["exponential", "exponential"])
    >>> float(family.distribution(scale_1=2, scale_2=4).hazard(1).round(9))
    0.75
    """

    _word = "competing_risks"

    def __init__(self, families: Any = ("weibull", "weibull")) -> None:
        self.families = families

    def _combine(self, parts: list[Curve], *own: Number) -> Curve:
        return FirstOf(parts)

    def _coordinates(self, uses: Sequence[Use], scale: AgeScale) -> Coordinates:
        return RiskCoordinates(self, uses, scale)


@dataclass
class FirstOf(Among):
    lives: list[Curve]

    def logsf(self, ages: Ages) -> Number:
        return sum(life.logsf(ages) for life in self.lives)

    def logpdf(self, ages: Ages) -> Number:
        survivals = [life.logsf(ages) for life in self.lives]
        hazards = (life.logpdf(ages) - each for life, each in zip(self.lives, survivals))
        total = sum(survivals)
        return patch(log_sum(hazards) + total, plain(total) == -np.inf, lambda: -np.inf)

    def isf(self, log_sf: Array) -> Array:
        low, high = (self._quantiles(log_sf / k).min(axis=0) for k in (len(self.lives), 1))
        return self.search(log_sf, low, high)


class RiskCoordinates(ComponentCoordinates):
    def _rank(self, life: Curve) -> Array:
        early, late = (life.isf(np.log(np.array(p))) for p in (0.75, 0.25))
        # Where the family fixes the width, the earlier component comes first.
        return early - late + 1e-9 * early

    def _start(self, sample: Sample, members: Array) -> Point:
        """To each component, a failure from another is a survivor."""
        own = (sample._replace(failures=sample.failures * share / 1.01) for share in members)
        return [each for part, seen in zip(self.parts, own) for each in part.starts(seen)[0]]
