"""The coordinates in which a family is searched, sampled and differentiated.

A family has one *slot* for each parameter, and one for each effect of covariates. A *point* is a
list with a value for each slot. In the plainest coordinates these are the *working values*: the log
of a positive parameter, the logit of a share, and otherwise the parameter itself. If the user
constrains nothing, a family may choose others, in which the log-likelihood is nearer a quadratic.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..common import Array, Number
from ..numerics.jets import Jet
from .curve import Curve
from .location_scale.end_point_edge import EndPointEdge
from .parameter import Effect, Parameter
from .sample import AgeScale, Sample
from .sums import CurveSums, Sums

Point: TypeAlias = list[Number]
OPEN = (-np.inf, np.inf, np.inf)


class Singularity(IntEnum):
    """A way in which the density at a failure, and so the likelihood, grows without bound.

    A family whose parts differ in this reports the way that is listed last.
    """

    NONE = 0
    #: A component narrows to a spike on one or a few failures.
    SPIKE = 1
    #: A threshold runs into the first failure.
    THRESHOLD = 2
    #: The density is infinite at an end point, which runs into a failure.
    POLE_AT_END = 3


class Use(NamedTuple):
    """How a model uses one parameter or effect: its covariates, its link and its limits."""

    #: The columns of X that act on it, and whether they do so on its working value.
    columns: tuple[int, ...] = ()
    is_natural: bool = True
    #: The user's lower and upper limit on each of its coefficients, if there is any.
    limits: tuple[tuple[float, float], ...] = ()
    #: False for a method that must have the working values themselves.
    may_replace: bool = True

    @property
    def is_free(self) -> bool:
        """Whether the family may search in another coordinate in place of this working value."""
        return self.may_replace and self.is_natural and not self.limits

    def allowed(self, working: Number) -> Number:
        return np.clip(working, *self.limits[0]) if self.limits and not self.columns else working


class Prior(NamedTuple):
    """A default prior: `value`, a function of one parameter given the others, is normal about 0."""

    value: Number
    deviation: float
    #: The derivative of `value` in the slot's working value.
    stretch: Number = 1.0
    #: The prior standard deviation of a standardised slope, on the scale of `value`.
    slope_deviation: float = 2.0


class Wall(NamedTuple):
    """A coordinate's value, for each data set, beyond which a failure would be impossible."""

    slot: int
    value: Array
    #: 1 if the coordinate must stay above it, and -1 if below.
    side: int


class Coordinates(ABC):
    """A family's coordinates, starts, limits and priors. The defaults suit the working values."""

    #: The slots that only rescale time, for the whole family or for a component; and the one slot,
    #: if there is any, that rescales every lifetime.
    stretching: tuple[int, ...] = ()
    scale_slot: int | None = None
    #: The slots whose coordinate is a typical log age, and the log width of log age.
    centres: tuple[int, ...] = ()
    widths: tuple[int, ...] = ()
    #: The slots of location and spread. The profile likelihood of each has a single branch.
    placing: tuple[int, ...] = ()
    #: The slots that are thresholds of components. Another component can account for a failure
    #: before such a threshold, so it is free to pass over failures.
    passing: tuple[int, ...] = ()
    #: Whether the distribution has an end point that moves, and that is not one of the `walls`.
    has_moving_end = False
    #: Whether X may be centred: `absorbed` must then move any effect to the parameters.
    may_centre = True
    #: With more than one, the likelihood has several maxima that are far apart.
    n_components = 1

    def __init__(self, family: Any, uses: Sequence[Use], scale: AgeScale) -> None:
        self.family, self.uses, self.scale = family, uses, scale

    @property
    def singularity(self) -> Singularity:
        return Singularity.NONE

    def stretches_time(self, slot: int) -> bool:
        """Return whether a change in this slot only multiplies lifetimes."""
        return slot in self.stretching

    def curve(self, point: Point) -> Curve:
        return self.family._curve(*self.working(point))

    def is_positive(self) -> bool:
        """Whether no lifetime can be below 0, within the user's limits."""
        return self.curve([0.5] * len(self.uses)).is_positive

    def sums(self, values: Sequence[Number], derivatives: bool) -> Sums:
        """Return what sums the likelihood without covariates, at each parameter's coordinate."""
        if derivatives:
            values = [Jet.variable(each, j) for j, each in enumerate(values)]
        given = iter(values)
        point = [0.0 if is_effect else next(given) for is_effect in self._effects]
        return CurveSums(self.curve(point), len(values) * derivatives)

    @cached_property
    def _effects(self) -> list[bool]:
        """Whether each slot is an effect of covariates, and not a parameter of the family."""
        return [isinstance(slot, Effect) for slot in self.family._slots]

    def working(self, point: Point) -> Point:
        return list(point)

    def point(self, working: Point) -> Point:
        """Convert working values to coordinates; this is the inverse of `working`."""
        return list(working)

    @property
    def line(self) -> tuple[Array, Array] | None:
        """The matrix A and vector b, if the working values are known to be A @ point + b."""
        return None

    def gains(self, point: Point) -> Point:
        """Return d working value / d coordinate for each slot, which converts its slopes."""
        return [1.0] * len(point)

    def log_jacobian(self, point: Point) -> Number:
        """Return log |d working / d point|, up to a constant."""
        return 0.0

    def stretches(self, point: Point) -> dict[int, Number]:
        """Return d log time / d coordinate for each slot that only rescales time."""
        return {}

    def spreads(self, point: Point) -> dict[int, Number]:
        """Return, for each slot that rescales time, the change that moves log T by its width."""
        return {}

    def units(self, point: Point) -> Point:
        """Return a natural step length for each coordinate, for searches and differences."""
        return [1.0] * len(point)

    def sizes(self) -> list[float]:
        """Return the change in each coordinate that a penalty on slopes counts as 1."""
        return [1.0] * len(self.uses)

    def typical(self, slot: int) -> float:
        """Return a working value for this slot that suits the data's time unit."""
        return 0.0

    def limits(self) -> list[tuple[float, float, float]]:
        """Return each coordinate's search limits, and the value at which its upper edge begins."""
        return [own_limits(slot, use) for slot, use in zip(self.family._slots, self.uses)]

    @abstractmethod
    def starts(self, sample: Sample) -> list[Point]:
        """Return the points to search from, each with a value for every data set."""

    def has_several_starts(self) -> bool:
        return False

    def end_point_edges(self) -> list[EndPointEdge]:
        """Return the edges at which the family tends to a law with an end point, to start from."""
        return []

    def other_starts(self, sample: Sample) -> list[Point]:
        """Return further starts, to try if the first ones lead to no interior maximum."""
        return []

    def reseeded(self, point: Point, sample: Sample, share: Array) -> list[tuple[range, Point]]:
        """Return, for each component at any depth, its slots and `point` with it started afresh.

        The component is started from `sample`, and in a mixture it gets this `share` of the units.
        """
        return []

    @abstractmethod
    def priors(self, working: Point, log_time: float) -> list[Prior]:
        """Return the default prior of each slot. `log_time` is the mean log age of the data."""

    def absorbed(self, working: Point) -> Point:
        """Return the same distribution with each effect folded into the parameters, if possible."""
        return working

    def shifted(self, working: Point, kind: str, effect: Number) -> Point | None:
        """Return the working values after a proportional effect; None if it leaves the family."""
        return None

    def log_width(self, point: Point) -> Number:
        """Return the log of the width of log time; with components, that of the narrowest."""
        return 0.0

    def is_spike(self, point: Point) -> Any:
        return False

    def cause_slots(self) -> list[slice]:
        """Return the slots that belong to each known cause of failure."""
        return []

    def walls(self, first_failure: Array) -> list[Wall]:
        return []

    def ordered(self, blocks: list[Array]) -> list[Array]:
        """Put interchangeable components in order. Each slot's block is (vectors, 1 + columns)."""
        return blocks

    def rough_log_quantile(self, point: Point, log_sf: Array) -> Array:
        """Return a quick guess of the log age with this log survival, given a `scale_slot`."""
        return self.curve(point).isf(log_sf)


def own_limits(parameter: Parameter, use: Use) -> tuple[float, float, float]:
    """Return a parameter's own search limits and upper edge. With covariates it has none."""
    if use.columns or isinstance(parameter, Effect):
        return OPEN
    low, high = parameter.working(parameter.limits)
    has_edge = parameter.near_edge < np.inf
    return low, high, parameter.working(parameter.near_edge) if has_edge else np.inf
