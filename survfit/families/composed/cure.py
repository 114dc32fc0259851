"""A share of the units never fails."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ...common import Array, Number
from ...numerics.jets import any_jet, log1mexp, logaddexp, softplus
from ..ages import Ages, Span
from ..coordinates import Coordinates, Point, Use
from ..curve import Curve, near_one
from ..family import Family
from ..parameter import NO_SHARE, Share
from ..sample import AgeScale, Sample
from .base import Composed, Joined, by_set
from .classes import Never, Weighted


class Cure(Composed):
    """S(t) = cure + (1 - cure) S0(t), where S0 is that of `family`.

    It is also called a limited failure population. Its mean is infinite, and so is any quantile
    from 1 - cure on. Covariates stretch the time of those that fail; with
    ``links={"cure": "logit"}`` they act on the share that never does.

    Parameters
    ----------
    family : str or Family, default "weibull"

    Examples
    --------
    >>> import survfit as sf
    >>> life = sf.Cure("exponential").distribution(scale=1, cure=0.8)
    >>> float(life.sf(100).round(9)), float(life.median())
    (0.8, inf)
    """

    _word = "cure"
    _own = (
        Share("cure", False, (0.5,), (expit(NO_SHARE), expit(-NO_SHARE)), ("one without cure", "")),
    )

    def __init__(self, family: str | Family = "weibull") -> None:
        self.family = family

    def _combine(self, parts: list[Curve], *own: Number) -> Curve:
        """Return the cure model's curve. A logit at the search's lower limit means no cure."""
        logit = own[0] if any_jet(*own) else np.where(own[0] < NO_SHARE + 1e-6, -np.inf, own[0])
        return Cured(Weighted(-softplus(logit), parts[0]), -softplus(-logit))

    def _coordinates(self, uses: Sequence[Use], scale: AgeScale) -> Coordinates:
        return CureCoordinates(self, uses, scale)


@dataclass
class Cured(Curve):
    failing: Weighted
    log_cure: Number

    may_never_fail = True

    def logpdf(self, ages: Ages) -> Number:
        return self.failing.logpdf(ages)

    def logcdf(self, ages: Ages) -> Number:
        return self.failing.logcdf(ages)

    def log_between(self, span: Span) -> Number:
        return self.failing.log_between(span)

    def logsf(self, ages: Ages) -> Number:
        return near_one(
            logaddexp(self.failing.logsf(ages), self.log_cure), lambda: self.logcdf(ages)
        )

    def isf(self, log_sf: Array) -> Array:
        late = np.where(log_sf <= self.log_cure, -np.inf, log_sf + log1mexp(self.log_cure - log_sf))
        early = log1mexp(np.minimum(log1mexp(log_sf) - self.failing.log_weight, 0))
        return self.failing.life.isf(np.where(early > -0.7, early, late - self.failing.log_weight))

    def classes(self) -> list[Curve]:
        return [self.failing, Weighted(self.log_cure, Never())]


class CureCoordinates(Joined):
    def starts(self, sample: Sample) -> list[Point]:
        """Start from the failures, and count as cured the survivors that should have failed."""
        (life,), failed = self.parts, sample.failures.sum(axis=-1, keepdims=True) + 1e-9
        alive = sample.weight - sample.failures
        few = alive * np.minimum(0.1 * failed / (alive.sum(axis=-1, keepdims=True) + 1e-9), 1)
        starts = life.starts(sample._replace(weight=sample.failures + few))
        due = (
            np.exp(life.curve(by_set(each)).logcdf(Ages(log=sample.log_time))) for each in starts
        )
        odds = (np.vecdot(alive, each) / failed[:, 0] for each in due)
        return [[*start, np.log(np.fmax(each, 0.05))] for start, each in zip(starts, odds)]

    def other_starts(self, sample: Sample) -> list[Point]:
        starts = self.parts[0].starts(sample) + self.parts[0].other_starts(sample)
        return [[*start, logit] for start in starts for logit in (-1.5, NO_SHARE)]
