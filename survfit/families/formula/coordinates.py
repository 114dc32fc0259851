"""The starts, search limits and default priors of a family that is written as a formula."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...common import Array, Number, quiet
from ...numerics.jets import Jet
from ..coordinates import OPEN, Coordinates, Point, Prior, Singularity, Use, own_limits
from ..parameter import Parameter
from ..sample import AgeScale, Sample
from .starts import SHARES, kaplan_meier_points, matched

#: How far the log of a parameter that carries the time unit may go, and still be a float.
_LOG_REACH = 650.0
#: The standard deviations of the default priors, as in the built-in families.
_SCALE_SD, _SHAPE_SD, _SLOPE_SD = 10.0, 2.5, 5.0
#: The same for a component of a mixture. That of its scale is in deviations of log age.
_SHARED_SCALE_SD, _SHARED_SHAPE_SD = 3.0, 1.0


def stated_limits(parameter: Parameter) -> tuple[float, float] | None:
    """Return the working limits that the user gave a parameter, or None for the default ones."""
    if parameter.limits == Parameter.limits:
        return None
    with np.errstate(divide="ignore"):
        return tuple(parameter.working(np.array(parameter.limits, float)))


class FormulaCoordinates(Coordinates):
    """The working values themselves. One slot stretches time: the scale, or else an effect."""

    def __init__(self, family: Any, uses: Sequence[Use], scale: AgeScale) -> None:
        super().__init__(family, uses, scale)
        (self.time,) = family._regressed
        if family._scale or uses[self.time].columns or scale.is_shared:
            self.stretching = (self.time,)
        #: The derivative of log time in that slot.
        self.rate = family._scale.get(self.time, 1.0)
        # Without a scale to absorb the effect of a shift in X, the origin of X matters.
        self.may_centre = bool(family._scale) or not uses[self.time].columns
        self.has_moving_end = family.law.upper < np.inf and bool(uses[self.time].columns)

    @property
    def singularity(self) -> Singularity:
        return Singularity.POLE_AT_END if self.has_moving_end else Singularity.NONE

    def _is_shape(self, slot: int) -> bool:
        """Return whether a parameter is known not to depend on the time unit."""
        return bool(self.family._scale) and slot != self.time

    def stretches(self, point: Point) -> dict[int, Number]:
        return {self.time: self.rate}

    def spreads(self, point: Point) -> dict[int, Number]:
        return {self.time: np.exp(self.log_width(point)) / self.rate} if self.family._scale else {}

    def log_width(self, point: Point) -> Number:
        """Return minus the log slope of log H in log age, at the median of those that fail."""
        law, shapes = self.family.law, list(map(np.asarray, point[: len(self.family.parameters)]))
        log_never = law.log_never(*shapes) if law.may_never_fail else -np.inf
        median = law.isf(np.logaddexp(0, log_never) - np.log(2), *shapes)
        return -np.log(law.height_and_slope(median, *shapes)[1] + 0 * median)

    def limits(self) -> list[tuple[float, float, float]]:
        limits = []
        for j, (slot, use) in enumerate(zip(self.family._slots, self.uses)):
            if stated_limits(slot) or (slot.positive and self._is_shape(j)):
                limits.append(own_limits(slot, use))
            elif slot.positive and not use.columns:
                limits.append((-_LOG_REACH, _LOG_REACH, np.inf))
            else:
                limits.append(OPEN)
        return limits

    def _matched(self, ages: Array, heights: Array) -> list[Point]:
        """Return the points that best match these log cumulative hazards, within all limits."""
        size = len(self.family.parameters)
        limits = [
            use.allowed(np.array(stated_limits(slot) or own[:2]))
            for slot, use, own in zip(self.family.parameters, self.uses, self.limits())
        ]
        found = matched(self.family, ages, heights, np.array(limits).T)
        return [[*each.T, *[0.0] * (len(self.uses) - size)] for each in found]

    def has_several_starts(self) -> bool:
        return len(self.family.parameters) > 2

    def starts(self, sample: Sample) -> list[Point]:
        return self._matched(*kaplan_meier_points(sample))[: 4 if self.has_several_starts() else 1]

    def other_starts(self, sample: Sample) -> list[Point]:
        found = self._matched(*kaplan_meier_points(sample))
        return found[4:8] if self.has_several_starts() else found[1:]

    @cached_property
    @quiet
    def _reference(self) -> tuple[Array, Array]:
        """Return working values that suit the data's ages, and a large change in each.

        That change moves the log cumulative hazard at those ages by about 1.
        """
        heights, size = np.log(-np.log1p(-SHARES))[None], len(self.family.parameters)
        standard = (heights - heights.mean()) / heights.std()
        ages = self.scale.log_time + self.scale.log_deviation * standard
        ages = ages - max(ages.max() - self.family.law.log_upper + 1e-3, 0)
        point = np.hstack(self._matched(ages, heights)[0])
        curve = self.family.law.log_cumulative(ages, *map(Jet.variable, point[:size], range(size)))
        slopes = np.array([np.sqrt(np.mean(np.square(curve.first[j]))) for j in range(size)])
        return point, np.where((slopes > 0) & (slopes < np.inf), 1 / slopes, 1.0)

    def typical(self, slot: int) -> float:
        if self.family._scale:
            return self.scale.log_time / self.rate if slot == self.time else 0.0
        return float(self._reference[0][slot])

    def sizes(self) -> list[float]:
        sizes = [1 / abs(self.rate) if j == self.time else 1.0 for j in range(len(self.uses))]
        for j, parameter in enumerate(self.family.parameters):
            if not parameter.positive and not self.family._scale:
                sizes[j] = float(self._reference[1][j])
        return sizes

    def units(self, point: Point) -> Point:
        units = self.sizes()
        units[self.time] *= self.scale.log_deviation
        for j, parameter in enumerate(self.family.parameters):
            # The log of a rate such as scale ** -shape moves in proportion to its own size.
            if parameter.positive and not self.family._scale:
                units[j] = np.maximum(1, 0.5 * np.abs(point[j]))
        return units

    def priors(self, working: Point, log_time: float) -> list[Prior]:
        is_shared, priors = self.scale.is_shared, []
        for j, (value, size) in enumerate(zip(working, self.sizes())):
            if j == self.time:
                deviation = _SHARED_SCALE_SD * self.scale.log_deviation if is_shared else _SCALE_SD
                priors.append(Prior(value * self.rate - log_time, deviation, self.rate, _SLOPE_SD))
            elif self._is_shape(j):
                priors.append(Prior(value, _SHARED_SHAPE_SD if is_shared else _SHAPE_SD))
            else:  # a parameter that is far from 1 carries the time unit, and needs more room
                centre = self.typical(j)
                deviation = 2 * (_SHAPE_SD + abs(centre) / size)
                priors.append(Prior((value - centre) / size, deviation, 1 / size))
        return priors
