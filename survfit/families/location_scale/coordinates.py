"""The coordinates of a log-location-scale family.

Where nothing constrains it, its time and spread parameters are replaced by the centre and the log
width of log T, in which the likelihood is well shaped for any time unit and any shape.
"""

from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ...common import Array, Number
from ...numerics.jets import ONE, Jet
from ..coordinates import OPEN, Coordinates, Point, Prior, Singularity, Use, own_limits
from ..curve import Curve
from ..parameter import EndPointLaw
from ..sample import AgeScale, Moments, Sample
from ..sums import Sums
from .curve import LogLocationScale
from .end_point_edge import EndPointEdge
from .laws import Logistic, Normal, SmallestExtremeValue
from .starts import Match, Start
from .sums import DirectSums, FormSums

#: How far the centre of log T may stray from the data. A scale must stay within the floats.
_SCALE_REACH, _LOCATION_REACH = 650.0, 1e5
_LOG_WIDTH_LIMITS, _SPREAD_LIMITS = (np.log(1e-10), np.log(1e4)), (-23.0, 23.0)
#: The standard deviations of the default priors, for a whole family and for one component.
_CENTRE_SD, _SPREAD_SD, _SHAPE_SD, _SLOPE_SD = 10.0, 2.5, 2.0, 5.0
_SHARED_CENTRE_SDS, _SHARED_SPREAD_SD = 3.0, 1.0
#: The law for which an effect of each kind is a change of location.
_CLOSED = {"hazard": SmallestExtremeValue, "odds": Logistic}


def choose_coordinates(family: Any, uses: Sequence[Use], scale: AgeScale) -> Coordinates:
    for parameter, use in zip(family.parameters, uses):
        if not use.is_free or (use.columns and parameter.name != family.time_parameter):
            return Placed(family, uses, scale)
    is_direct = len(uses) == 2 and family.spread_parameter
    return (Direct if is_direct else Centred)(family, uses, scale)


class Placed(Coordinates):
    """Coordinates that are the working values themselves, as constrained parameters need."""

    def __init__(self, family: Any, uses: Sequence[Use], scale: AgeScale) -> None:
        super().__init__(family, uses, scale)
        names, self.law = family.parameter_names, family.law
        self.time = self.scale_slot = names.index(family.time_parameter)
        self.spread = names.index(family.spread_parameter) if family.spread_parameter else None
        self.stretching = (self.time,)
        self.placing = (self.time,) if self.spread is None else (self.time, self.spread)
        self.has_moving_end = self.law._has_end

    @property
    def singularity(self) -> Singularity:
        return Singularity.POLE_AT_END if self.law._has_end else Singularity.NONE

    def form(self, point: Sequence[Number]) -> Sequence[Number]:
        """Return the location, the log spread and the law's shapes at this point."""
        return self.family.standard_form(*point)

    def curve(self, point: Point) -> Curve:
        location, log_spread, *shapes = self.form(point)
        return LogLocationScale(self.law, location, log_spread, shapes)

    def sums(self, values: Sequence[Number], derivatives: bool) -> Sums:
        if derivatives:
            values = [Jet(each, {j: ONE}, {}) for j, each in enumerate(values)]
        return FormSums(self.law, self.form(values), len(values) * derivatives)

    def _place(
        self, working: Point, location: Number, log_spread: Number = None
    ) -> tuple[Point, Number]:
        """Set the time and spread parameters in `working` to give this location and spread.

        Each acts linearly, so one derivative solves for it. Also return the derivative of the
        location in the time parameter.
        """
        working, slope = list(working), 1.0
        for position, j, goal in ((1, self.spread, log_spread), (0, self.time, location)):
            if j is not None and goal is not None:
                working[self.time] = 0.0
                working[j] = Jet.variable(0.0, 0)
                line = self.family.standard_form(*working)[position]
                slope = line.first[0]
                working[j] = (goal - line.value) / slope
        return working, slope

    def _frame(self, form: Sequence[Number]) -> tuple[Number, Number]:
        """Return the rough centre and log width of log T, from its location, spread and shapes."""
        centre, log_width = self.law._frame(*form[2:])
        return form[0] + np.exp(form[1]) * centre, form[1] + log_width

    def stretches(self, point: Point) -> dict[int, Number]:
        return {self.time: self._place(point, 0.0)[1]}

    def log_width(self, point: Point) -> Number:
        return self._frame(self.form(point))[1]

    def spreads(self, point: Point) -> dict[int, Number]:
        return {self.time: np.exp(self.log_width(point)) / self.stretches(point)[self.time]}

    def rough_log_quantile(self, point: Point, log_sf: Array) -> Array:
        location, log_spread, *shapes = self.form(point)
        return location + np.exp(log_spread) * self.law._rough_isf(log_sf, *map(np.asarray, shapes))

    def units(self, point: Point) -> Point:
        units = [
            1.0 if j in self.placing else np.maximum(1, 0.5 * np.abs(each))
            for j, each in enumerate(point)
        ]
        units[self.time] = np.exp(self.log_width(point)) / abs(self.stretches(point)[self.time])
        return units

    def typical(self, slot: int) -> float:
        return self._place([0.0] * len(self.uses), self.scale.log_time)[0][slot]

    def limits(self) -> list[tuple[float, float, float]]:
        return [
            self._placing_limits(j) if j in self.placing else own_limits(parameter, use)
            for j, (parameter, use) in enumerate(zip(self.family.parameters, self.uses))
        ]

    def _placing_limits(self, j: int) -> tuple[float, float, float]:
        """Return the search limits and upper edge of slot j, the time or the spread parameter."""
        return OPEN if j == self.time or self.uses[j].columns else (*_SPREAD_LIMITS, np.inf)

    def starts(self, sample: Sample) -> list[Point]:
        seen = sample.moments()
        deviation = seen.deviation
        # Without a spread parameter a shape sets the spread, so the deviation is corrected for
        # censoring.
        if self.spread is None and len(self.uses) > 1:
            deviation = np.exp(Match(seen, Normal().isf).log_spread())
        starts = [self._start(each, seen) for each in self.family._starts(deviation)]
        if self.spread is None or not self.uses[self.time].limits:
            return starts
        spread = self.uses[self.spread].limits
        if any(use.columns for use in self.uses) or (spread and spread[0][0] == spread[0][1]):
            return starts
        return starts + [self._placed_by_spread(each, self.spread, seen) for each in starts]

    def has_several_starts(self) -> bool:
        return len(self.family._starts(np.ones(1))) > 1

    def _allowed(self, working: Point) -> Point:
        """Clip each working value to any limits that the user gave for it."""
        return [use.allowed(x) if use.limits else x for use, x in zip(self.uses, working)]

    def _start(self, start: Start, seen: Moments) -> Point:
        """Complete a start that gives only shapes, by matching the moments of the log ages."""
        names = self.family.parameter_names
        working = self._allowed([start.shapes.get(name, 0.0) for name in names])
        _, log_spread, *shapes = self.family.standard_form(*working)
        shapes = list(map(np.asarray, shapes))
        match = Match(seen, lambda log_sf: self.law._rough_isf(start.part(log_sf), *shapes))
        return self._matched(working, match, log_spread, shapes)

    def _matched(self, working: Point, match: Match, log_spread: Number, shapes: Point) -> Point:
        """Return the start whose spread, if free, and location match the data's moments."""
        if self.spread is not None:
            working = self._allowed(self._place(working, 0.0, match.log_spread())[0])
            log_spread = self.family.standard_form(*working)[1]
        return self._place(working, match.location(log_spread))[0]

    def _placed_by_spread(self, start: Point, j: int, seen: Moments) -> Point:
        """Return a start whose spread parameter, slot j, puts the median at the mean log age.

        This is for a time parameter that the user has limited, and which cannot move the
        distribution to the data. The log median is linear in the spread, so two trials find it.
        """
        start = self._allowed(start)
        wider = [each + (k == j) for k, each in enumerate(start)]
        near, far = (
            self.rough_log_quantile(each, np.log(np.array(0.5))) for each in (start, wider)
        )
        log_ratio = self.form(wider)[1] - self.form(start)[1]
        steps = np.log1p((seen.mean - near) / (far - near) * np.expm1(log_ratio)) / log_ratio
        wider[j] = start[j] + np.where(np.isfinite(steps), steps, 0.0)
        return wider

    def priors(self, working: Point, log_time: float) -> list[Prior]:
        # Without a spread parameter a shape sets the spread, as its inverse square root.
        deviation = 2 * _SPREAD_SD if self.spread is None else _SHAPE_SD
        priors = [Prior(each, deviation) for each in working]
        centre, log_width = self._frame(self.family.standard_form(*working))
        scale, stretch = self.scale, self._place(working, 0.0)[1]
        deviation = _SHARED_CENTRE_SDS * scale.log_deviation if scale.is_shared else _CENTRE_SD
        priors[self.time] = Prior(centre - log_time, deviation, stretch, _SLOPE_SD)
        if self.spread is not None and scale.is_shared:
            priors[self.spread] = Prior(log_width - np.log(scale.log_deviation), _SHARED_SPREAD_SD)
        elif self.spread is not None:
            priors[self.spread] = Prior(working[self.spread], _SPREAD_SD)
        return priors

    def shifted(self, working: Point, kind: str, effect: Number) -> Point | None:
        """Return the working values after a proportional effect; None if it leaves the family."""
        family = self.family
        if any(use.columns for use in self.uses):
            return None
        if kind == "hazard" and family.hazard_parameter:
            j = family.parameter_names.index(family.hazard_parameter)
            return [each + effect if k == j else each for k, each in enumerate(working)]
        if type(self.law) is not _CLOSED.get(kind):
            return None
        location, log_spread = family.standard_form(*working)
        return self._place(working, location - effect * np.exp(log_spread))[0]


class Centred(Placed):
    """Coordinates that are the centre and log width of log T, and the shapes' working values."""

    def __init__(self, family: Any, uses: Sequence[Use], scale: AgeScale) -> None:
        super().__init__(family, uses, scale)
        self.centres, self.widths = self.placing[:1], self.placing[1:]

    def form(self, point: Sequence[Number]) -> Sequence[Number]:
        law, location = self.law, point[self.time]
        neutral = (0.0 if j in self.placing else each for j, each in enumerate(point))
        _, log_spread, *shapes = self.family.standard_form(*neutral)
        if self.spread is None and not law._moves:
            return location, log_spread, *shapes
        centre, log_width = law._frame(*shapes)
        if self.spread is not None:
            log_spread = point[self.spread] - log_width
        if law._moves:
            location = location - np.exp(log_spread) * centre
        return location, log_spread, *shapes

    def working(self, point: Point) -> Point:
        return self._place(point, *self.form(point)[:2])[0]

    def point(self, working: Point) -> Point:
        placed = dict(zip(self.placing, self._frame(self.family.standard_form(*working))))
        return [placed.get(j, each) for j, each in enumerate(working)]

    @property
    def line(self) -> tuple[Array, Array] | None:
        return _straight_map(self.family) if isinstance(self.family, Hashable) else None

    def gains(self, point: Point) -> Point:
        slope = self._place(point, *self.form(point)[:2])[1]
        return [1 / slope if j == self.time else 1.0 for j in range(len(point))]

    def log_jacobian(self, point: Point) -> Number:
        working, slope = self._place(point, *self.form(point)[:2])
        if self.spread is not None:  # The Jacobian is triangular.
            working[self.spread] = Jet.variable(working[self.spread], 0)
            slope = slope * self.family.standard_form(*working)[1].first[0]
        return -np.log(np.abs(slope))

    def stretches(self, point: Point) -> dict[int, Number]:
        return {self.time: 1.0}

    def log_width(self, point: Point) -> Number:
        return super().log_width(point) if self.spread is None else point[self.spread]

    def end_point_edges(self) -> list[EndPointEdge]:
        """The limiting law must settle every other coordinate: one shape, and no covariates."""
        shapes = [j for j in range(len(self.uses)) if j not in self.placing]
        if self.spread is None or len(shapes) != 1 or self.uses[self.time].columns:
            return []
        (j,) = shapes
        shape = self.family.parameters[j]
        limits = own_limits(shape, self.uses[j])
        return [
            EndPointEdge(self.time, self.spread, j, limit, shape.positive, law.is_upper)
            for law, limit in zip(shape.edges, map(float, limits))
            if isinstance(law, EndPointLaw)
        ]

    def _placing_limits(self, j: int) -> tuple[float, float, float]:
        """Return the search limits and upper edge of slot j, the centre or the log width."""
        scale = self.scale
        if j != self.time:
            low, high = _LOG_WIDTH_LIMITS
            return scale.least_log_width if scale.is_shared else low, high, np.inf
        reach = _SCALE_REACH if self.family.parameters[j].positive else _LOCATION_REACH
        return scale.log_time - reach, scale.log_time + reach, np.inf

    def _matched(self, working: Point, match: Match, log_spread: Number, shapes: Point) -> Point:
        """Return the start whose centre and width match the data's moments, at these shapes."""
        log_spread = log_spread if self.spread is None else match.log_spread()
        frame = self._frame((match.location(log_spread), log_spread, *shapes))
        placed = dict(zip(self.placing, frame))
        return [placed.get(j, each) for j, each in enumerate(working)]


class Direct(Centred):
    """Coordinates that are the location and log spread, for a family with no other parameter."""

    def form(self, point: Sequence[Number]) -> Sequence[Number]:
        return point[self.time], point[1 - self.time]

    def sums(self, values: Sequence[Number], derivatives: bool) -> Sums:
        return DirectSums(self.law, values, self.time, derivatives)

    def starts(self, sample: Sample) -> list[Point]:
        match = Match(sample.moments(), self.law._rough_isf)
        location = match.location(log_spread := match.log_spread())
        return [[log_spread, location] if self.time else [location, log_spread]]

    def units(self, point: Point) -> Point:
        spread = np.exp(point[1 - self.time])
        return [1.0, spread] if self.time else [spread, 1.0]


@lru_cache(maxsize=64)
def _straight_map(family: Any) -> tuple[Array, Array] | None:
    """Return A and b such that working values = A @ (location, log spread) + b, if that holds.

    It does for the Weibull and the lognormal, and saves them a numerical Jacobian. Otherwise return
    None.
    """
    names = family.parameter_names
    form = family.standard_form(*(Jet.variable(0.0, j) for j in range(len(names))))
    placing = dict(zip((family.time_parameter, family.spread_parameter), form))
    if len(form) > 2 or any(name not in placing or placing[name].second for name in names):
        return None
    lines = [placing[name] for name in names]
    matrix = np.linalg.inv([[line.first.get(j, 0.0) for j in range(len(names))] for line in lines])
    return matrix, -matrix @ [line.value for line in lines]
