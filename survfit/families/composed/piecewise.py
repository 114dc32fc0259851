"""A hazard that is constant between cuts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ...common import Array, NoEstimateError, Number
from ...data.observations import Observations
from ...numerics.jets import clip, patch, plain
from ..ages import Ages
from ..coordinates import Coordinates, Point, Use
from ..curve import Curve
from ..family import Family
from ..parameter import Effect, Parameter, Vanishing
from ..sample import AgeScale, Sample
from ..standardized import Standardization, Standardized
from .base import WithArguments, increasing_ages

MOST_CUTS = 200
#: An age that differs from a cut only by rounding is at the cut.
_ROUNDING = 1e-13


class Piecewise(WithArguments):
    """h(t | x) = rate_j exp(x . b) for t in (cut_(j-1), cut_j]; the last piece has no end.

    The slopes b are named ``hazard:<column>``. A piece without failures has a rate of 0, which is
    a ``"boundary"``.

    Parameters
    ----------
    cuts : array-like
        Increasing ages. There is one more rate than there are cuts.

    Examples
    --------
    >>> import survfit as sf
    >>> sf.MaximumLikelihood(sf.Piecewise([2])).fit([1.0, 3.0, 4.0]).params_.round(4).to_dict()
    {'rate_1': 0.2, 'rate_2': 0.6667}
    """

    _word = "piecewise"

    def __init__(self, cuts: ArrayLike) -> None:
        self.cuts = cuts

    @classmethod
    def _from_text(cls, arguments: list[str]) -> Family:
        return cls(list(increasing_ages("The cuts of piecewise", arguments)))

    def _as_text(self) -> list[str]:
        return [repr(cut).removesuffix(".0") for cut in self._cuts]

    @property
    def _cuts(self) -> tuple[float, ...]:
        if len(cuts := increasing_ages("cuts", self.cuts)) > MOST_CUTS:
            raise ValueError(f"Piecewise takes at most {MOST_CUTS} cuts; got {len(cuts)}.")
        return cuts

    @property
    def _slots(self) -> tuple[Parameter, ...]:
        rates = (Vanishing(f"rate_{j + 1}") for j in range(len(self._cuts) + 1))
        return (*rates, Effect("hazard"))

    @property
    def _regressed(self) -> tuple[int, ...]:
        return (len(self._cuts) + 1,)

    @property
    def _spreading(self) -> tuple[int, ...]:
        """The positions of all rates but the first, which together set the hazard's shape."""
        return tuple(range(1, len(self._cuts) + 1))

    @property
    def _proportional(self) -> dict[str, list[int]]:
        """The working values to which a log hazard ratio adds: every log rate."""
        return {"hazard": [1] * (len(self._cuts) + 1) + [0]}

    def _for_data(self, data: Observations) -> tuple[Family, AgeScale]:
        """Check that some unit outlived the last cut, then settle the family as usual."""
        if self._cuts and self._cuts[-1] >= data.last_age:
            raise NoEstimateError(
                f"No unit was watched beyond the cut at {self._cuts[-1]:g}, so the last rate has "
                f"no estimate. Keep the cuts below the last age in the data, {data.last_age:g}."
            )
        return super()._for_data(data)

    def _for_sample(self, sample: Sample) -> Family:
        return Piecewise(list(self._cuts))

    def _curve(self, *working: Number) -> Curve:
        return Steps(self._cuts, list(working[:-1]), working[-1])

    def _coordinates(self, uses: Sequence[Use], scale: AgeScale) -> Coordinates:
        return Standardized(self, uses, scale)

    def _standardization(self, scale: AgeScale) -> Standardization:
        """Multiply each rate by a typical failure age, which removes the time unit."""
        size = len(self._cuts) + 2
        offset = np.append(np.full(size - 1, scale.log_time), 0)
        return Standardization(np.eye(size), offset, [5.0] * size, [60.0] * size)

    def _start(self, sample: Sample) -> Point:
        """Start each log rate at its piece's failures over exposure, both kept above 0."""
        ages, start = np.exp(sample.log_time), []
        for low, high in pairwise((0.0, *self._cuts, np.inf)):
            failures = np.vecdot(sample.failures, (low < ages) & (ages <= high))
            exposure = np.vecdot(sample.weight, np.clip(ages, low, high) - low)
            start.append(np.log((failures + 0.1) / (exposure + 1e-3 * low)))
        return [*start, 0.0]


@dataclass
class Steps(Curve):
    cuts: tuple[float, ...]
    log_rates: list[Number]
    effect: Number

    def _pieces(self) -> Iterator[tuple[Number, tuple[float, float]]]:
        """Yield each piece's log rate, with the ages at which the piece starts and ends."""
        return zip(self.log_rates, pairwise((0.0, *self.cuts, np.inf)))

    def logsf(self, ages: Ages) -> Number:
        parts = (np.exp(rate) * (clip(ages.t, *ends) - ends[0]) for rate, ends in self._pieces())
        return patch(-sum(parts) * np.exp(self.effect), plain(ages.t) == np.inf, lambda: -np.inf)

    def logpdf(self, ages: Ages) -> Number:
        t = plain(ages.t)
        piece = np.searchsorted(self.cuts, t * (1 - _ROUNDING))
        log_rate = sum(rate * (piece == j) for j, rate in enumerate(self.log_rates))
        return patch(log_rate + self.effect + self.logsf(ages), t < 0, lambda: -np.inf)

    def isf(self, log_sf: Array) -> Array:
        left, age = -log_sf * np.exp(-self.effect), 0.0
        for rate, (low, high) in self._pieces():
            age = age + np.clip(left * np.exp(-rate), 0, high - low)
            left = left - np.exp(rate) * (high - low) if high < np.inf else left
        return np.log(age)

    def breaks(self) -> list[Array]:
        return list(np.array(self.cuts))
