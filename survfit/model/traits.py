"""What solvers and inference need to know about a model, whatever its family is.

A family's coordinates declare its traits slot by slot. The questions here answer in terms of theta,
the vector of free coefficients, so that their callers need not know how the family is built.
"""

from collections.abc import Iterable

import numpy as np

from ..common import Array, Number
from ..families.coordinates import Coordinates, Point, Singularity
from ..families.sample import AgeScale
from .layout import Layout
from .links import Block


class Traits:
    """The part of `Model` that describes the shape of its likelihood and its parameters' roles."""

    coordinates: Coordinates
    layout: Layout
    scale: AgeScale
    free: Array

    @property
    def singularity(self) -> Singularity:
        """The way in which the density at a failure can grow without bound."""
        return self.coordinates.singularity

    @property
    def may_be_unbounded(self) -> bool:
        """Whether the likelihood can be infinite, so that a higher point need not be better."""
        return self.coordinates.singularity is not Singularity.NONE

    @property
    def has_components(self) -> bool:
        """Whether unlabelled components share the failures, which gives many distant maxima."""
        return self.coordinates.n_components > 1

    def has_more_components(self, other: "Traits") -> bool:
        return self.coordinates.n_components > other.coordinates.n_components

    @property
    def is_log_location_scale(self) -> bool:
        """Whether log lifetime is a location plus a spread times a standard law.

        Every theta then gives a proper distribution, and no coordinate depends on the time unit
        except through the location.
        """
        return self.coordinates.scale_slot is not None

    @property
    def location_block(self) -> Block | None:
        """The coefficients of the parameter that multiplies every lifetime, if there is one."""
        slot = self.coordinates.scale_slot
        return None if slot is None else self.layout.blocks[slot]

    def location_slope(self, point: Point) -> Number:
        """Return the derivative of log lifetime in the coordinate of `location_block`."""
        return self.coordinates.stretches(point)[self.coordinates.scale_slot or 0]

    @property
    def n_locations(self) -> int:
        """The number of free coefficients in the location of log lifetime."""
        span = (self.location_block or self.layout.blocks[0]).span
        return int(((span.start <= self.free) & (self.free < span.stop)).sum())

    @property
    def centre_and_width(self) -> tuple[int, ...]:
        """The slots that hold the centre of log lifetime and its log width, if theta has both."""
        coordinates = self.coordinates
        has_both = self.is_log_location_scale and coordinates.widths
        return coordinates.centres + coordinates.widths if has_both else ()

    @property
    def is_time_scale(self) -> Array:
        """Which elements of theta multiply lifetimes, and so may be as large as any time unit."""
        return self._is_first_of(set(self.coordinates.stretching) & set(self.layout.intercepts))

    @property
    def is_shape(self) -> Array:
        """Which elements of theta are intercepts other than those of a location or a spread."""
        return self._is_first_of(set(self.layout.intercepts) - set(self.coordinates.placing))

    @property
    def neutral_theta(self) -> Array:
        """The theta whose centres are at the data's mean log age, and that is 0 elsewhere."""
        return np.where(self._is_first_of(self.coordinates.centres), self.scale.log_time, 0.0)

    @property
    def component_thresholds(self) -> list[int]:
        """The positions in theta of the thresholds that are free to pass over failures."""
        return np.flatnonzero(self._is_first_of(self.coordinates.passing)).tolist()

    @property
    def accelerated_slots(self) -> list[int]:
        """The slots in which covariates add to log lifetime."""
        varying = (j for j in self.coordinates.stretching if j in self.layout.varying)
        return [j for j in varying if self.layout.blocks[j].is_natural]

    def _is_first_of(self, slots: Iterable[int]) -> Array:
        """Return which elements of theta are the first coefficient of one of these slots."""
        return np.isin(self.free, [self.layout.blocks[j].start for j in slots])
