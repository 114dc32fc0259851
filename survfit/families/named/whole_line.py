"""Families of T = mu + sigma * W, which reach below 0, as in R's survreg."""

from collections.abc import Sequence

import numpy as np

from ...common import Number
from ..coordinates import Coordinates, Point, Use
from ..curve import Curve
from ..family import ScaledByData
from ..location_scale.curve import LocationScale
from ..location_scale.law import Law
from ..location_scale.starts import Match
from ..sample import AgeScale, Sample
from ..standardized import Standardization, Standardized
from .standard import MU, SIGMA


class WholeLine(ScaledByData):
    parameters, time_parameter, spread_parameter = (MU, SIGMA), "mu", "sigma"
    _proportional: dict[str, list[int]] = {}

    def __init__(self, name: str, law: Law) -> None:
        self.name, self.law = name, law

    def _curve(self, *working: Number) -> Curve:
        return LocationScale(self.law, working[0], working[1], [])

    def _coordinates(self, uses: Sequence[Use], scale: AgeScale) -> Coordinates:
        return WholeLineCoordinates(self, uses, scale)

    def _standardization(self, scale: AgeScale) -> Standardization:
        """Measure mu and sigma against the mean and standard deviation of the failure ages."""
        offset = -np.array([scale.mean / scale.deviation, np.log(scale.deviation)])
        return Standardization(np.diag([1 / scale.deviation, 1]), offset, [10, 2.5], [1e9, 23])

    def _start(self, sample: Sample) -> Point:
        """Return mu and log sigma by matching the moments of the ages, and not of their logs."""
        unit = np.exp(sample.log_time.max())
        match = Match(
            sample._replace(log_time=np.exp(sample.log_time) / unit).moments(), self.law.isf
        )
        log_spread = match.log_spread()
        return [match.location(log_spread) * unit, log_spread + np.log(unit)]


class WholeLineCoordinates(Standardized):
    placing = (0, 1)

    def units(self, point: Point) -> Point:
        return [np.exp(self.working(point)[1]) / self.gains(point)[0], 1.0]

    def log_width(self, point: Point) -> Number:
        return self.working(point)[1] - np.log(self.scale.mean)
