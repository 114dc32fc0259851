"""Covariates that multiply the hazard, or the odds of failure, of any family."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...common import Array, Number
from ...numerics.jets import log1mexp, logaddexp, patch, plain, softplus
from ..ages import Ages
from ..coordinates import Coordinates, Point, Use
from ..curve import Curve
from ..family import Family
from ..parameter import Effect
from ..sample import AgeScale, Sample
from .base import Composed, Joined


class Proportional(Composed):
    def __init__(self, family: str | Family = "weibull") -> None:
        self.family = family

    @property
    def _regressed(self) -> tuple[int, ...]:
        return (len(self._slots) - 1,)

    def _coordinates(self, uses: Sequence[Use], scale: AgeScale) -> Coordinates:
        return ProportionalCoordinates(self, uses, scale)


class ProportionalHazards(Proportional):
    """h(t | x) = h0(t) exp(x . b), where h0 is that of `family`: the baseline, at X = 0.

    The slopes are named ``hazard:<column>``, and are logs of hazard ratios.

    Parameters
    ----------
    family : str or Family, default "weibull"

    Examples
    --------
    >>> import survfit as sf
    >>> model = sf.MaximumLikelihood(sf.ProportionalHazards("exponential"))
    >>> model.fit([[0], [0], [1], [1]], [3.0, 5.0, 1.0, 3.0]).params_.round(4).to_dict()
    {'scale': 4.0, 'hazard:x0': 0.6931}
    """

    _word, _own = "proportional_hazards", (Effect("hazard"),)

    def _combine(self, parts: list[Curve], *own: Number) -> Curve:
        return HazardTimes(parts[0], own[0])


class ProportionalOdds(Proportional):
    """F / S at x is exp(x . b) times that of `family`: the baseline, at X = 0.

    The slopes are named ``odds:<column>``, and are logs of the odds ratio of failure by any age.

    Parameters
    ----------
    family : str or Family, default "weibull"

    Examples
    --------
    >>> import survfit as sf
    >>> model = sf.MaximumLikelihood("proportional_odds(weibull)")
    >>> model.fit(*sf.load_dataset("stress_test")).params_.index.tolist()
    ['shape', 'scale', 'odds:stress']
    """

    _word, _own = "proportional_odds", (Effect("odds"),)

    def _combine(self, parts: list[Curve], *own: Number) -> Curve:
        return OddsTimes(parts[0], own[0])


@dataclass
class HazardTimes(Curve):
    baseline: Curve
    effect: Number

    def logsf(self, ages: Ages) -> Number:
        return self.baseline.logsf(ages) * np.exp(self.effect)

    def logpdf(self, ages: Ages) -> Number:
        log_sf = self.baseline.logsf(ages)
        result = self.baseline.logpdf(ages) + self.effect + log_sf * np.expm1(self.effect)
        # Far in the baseline's tail, its hazard is lost in the rounding of its log density.
        return patch(result, plain(log_sf) < -1e10, lambda: -np.inf)

    def isf(self, log_sf: Array) -> Array:
        return self.baseline.isf(log_sf * np.exp(-self.effect))


@dataclass
class OddsTimes(Curve):
    baseline: Curve
    effect: Number

    def _log_odds(self, ages: Ages) -> Number:
        """Return the log odds of failure by these ages: the baseline's plus the effect."""
        return self.baseline.logcdf(ages) - self.baseline.logsf(ages) + self.effect

    def logsf(self, ages: Ages) -> Number:
        return -softplus(self._log_odds(ages))

    def logcdf(self, ages: Ages) -> Number:
        return -softplus(-self._log_odds(ages))

    def logpdf(self, ages: Ages) -> Number:
        total = logaddexp(self.baseline.logsf(ages), self.baseline.logcdf(ages) + self.effect)
        return self.baseline.logpdf(ages) + self.effect - 2 * total

    def isf(self, log_sf: Array) -> Array:
        return self.baseline.isf(-softplus(log1mexp(log_sf) - log_sf - self.effect))


class ProportionalCoordinates(Joined):
    """The baseline's coordinates, and then the effect of the covariates.

    X can be centred only if an effect turns the baseline into another distribution of its family.
    """

    def __init__(self, family: Composed, uses: Sequence[Use], scale: AgeScale) -> None:
        super().__init__(family, uses, scale)
        self.kind = family._own[0].name
        if uses[-1].columns:
            is_closed = self.parts[0].shifted([0.5] * (len(uses) - 1), self.kind, 0.0) is not None
            self.may_centre = is_closed and all(use.is_free for use in uses[:-1])

    def absorbed(self, working: Point) -> Point:
        *baseline, effect = working = super().absorbed(working)
        moved = (
            self.parts[0].shifted(baseline, self.kind, effect) if self.uses[-1].columns else None
        )
        return working if moved is None else [*moved, 0.0]

    def starts(self, sample: Sample) -> list[Point]:
        return [[*start, 0.0] for start in self.parts[0].starts(sample)]

    def other_starts(self, sample: Sample) -> list[Point]:
        return [[*start, 0.0] for start in self.parts[0].other_starts(sample)]
