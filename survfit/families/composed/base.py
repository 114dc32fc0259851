"""Base classes for families that take arguments, and for those that are built from others."""

from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from functools import reduce
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from ...common import Array, Number
from ..coordinates import Coordinates, Point, Prior, Singularity, Use, Wall, own_limits
from ..curve import Curve
from ..family import Family, ScaledByData
from ..names import get_family
from ..parameter import Effect, Parameter
from ..sample import AgeScale, Sample

#: The deviation of the default prior on the logit of a share.
_SHARE_SD = 3.0


class WithArguments(BaseEstimator, ScaledByData):
    """A family with `get_params` and `set_params`. As in an estimator, they are checked on use."""

    #: The first word of its text form, such as "cure" in "cure(weibull)".
    _word: str

    @classmethod
    def _from_text(cls, arguments: list[str]) -> Family:
        """Build the family from the arguments of its text form, as in "spline(2, odds)"."""
        raise NotImplementedError

    def _as_text(self) -> list[str]:
        """Return the arguments that go between the brackets of its text form."""
        raise NotImplementedError

    @property
    def name(self) -> str:  # type: ignore[override]
        """The text form."""
        return f"{self._word}({', '.join(self._as_text())})"

    @property
    def parameters(self) -> tuple[Parameter, ...]:  # type: ignore[override]
        """The parameters, without the slopes of any covariates."""
        return tuple(slot for slot in self._slots if not isinstance(slot, Effect))

    def __reduce_ex__(self, protocol: Any) -> Any:
        return object.__reduce_ex__(self, protocol)


class Composed(WithArguments):
    """A family built from others, its *parts*. A subclass gives `_combine` and `_own` slots."""

    family: Any
    _own: tuple[Parameter, ...] = ()

    def _combine(self, parts: list[Curve], *own: Number) -> Curve:
        """Return the curve, from the parts' curves and the working values of its own parameters."""
        raise NotImplementedError

    @classmethod
    def _from_text(cls, arguments: list[str]) -> Family:
        if len(arguments) != 1:
            raise ValueError(f"{cls._word} takes one family, as in '{cls._word}(weibull)'.")
        return cls(get_family(arguments[0]).name)  # type: ignore[call-arg]

    def _as_text(self) -> list[str]:
        return [part.name for part in self._parts]

    @property
    def _parts(self) -> list[Family]:
        return [get_family(self.family)]

    def _part_slots(self) -> list[tuple[Parameter, ...]]:
        return [part._slots for part in self._parts]

    @property
    def _slots(self) -> tuple[Parameter, ...]:
        """The parameters and effects of each part, and then its own. No two may share a name."""
        slots = (*(slot for part in self._part_slots() for slot in part), *self._own)
        names = [slot.name for slot in slots if not isinstance(slot, Effect)]
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise ValueError(f"{self.name} would have two parameters named {twice!r}. Drop one.")
        return slots

    def _slices(self) -> list[slice]:
        """Return the slice of the parameter list that each part has, and last the family's own."""
        ends = list(accumulate((len(part._slots) for part in self._parts), initial=0))
        return [*map(slice, ends, ends[1:]), slice(ends[-1], None)]

    @property
    def _regressed(self) -> tuple[int, ...]:
        """The positions of the parameters that covariates act on by default, in every part."""
        pairs = zip(self._parts, self._slices())
        return tuple(at.start + j for part, at in pairs for j in part._regressed)

    @property
    def _spreading(self) -> tuple[int, ...]:
        """The positions of the parameters that set the spread of the lives, in every part."""
        pairs = zip(self._parts, self._slices())
        return tuple(at.start + j for part, at in pairs for j in part._spreading)

    def _curve(self, *working: Number) -> Curve:
        *slices, own = self._slices()
        parts = [part._curve(*working[at]) for part, at in zip(self._parts, slices)]
        return self._combine(parts, *working[own])

    def _for_sample(self, sample: Sample) -> Family:
        """Return a copy in which each part has taken what it needs from the data, such as knots."""
        return self._with_parts([part._for_sample(sample) for part in self._parts])

    def _with_parts(self, parts: list[Family]) -> Family:
        settled = copy(self)
        (settled.family,) = parts
        return settled


class Joined(Coordinates):
    """The coordinates of each part in turn, and then the working values of the family's own."""

    def __init__(self, family: Composed, uses: Sequence[Use], scale: AgeScale) -> None:
        super().__init__(family, uses, scale)
        *self.slices, self.own = family._slices()
        self.parts = [
            part._coordinates(uses[at], self._scale_of(k))
            for k, (part, at) in enumerate(zip(family._parts, self.slices))
        ]
        self.stretching, self.centres, self.widths, self.placing, self.passing = (
            tuple(at.start + j for part, at in self._pairs() for j in getattr(part, name))
            for name in ("stretching", "centres", "widths", "placing", "passing")
        )
        self.may_centre = all(part.may_centre for part in self.parts)
        self.has_moving_end = any(part.has_moving_end for part in self.parts)
        self.n_components = sum(part.n_components for part in self.parts)

    @property
    def singularity(self) -> Singularity:
        return max(part.singularity for part in self.parts)

    def _scale_of(self, part: int) -> AgeScale:
        """Return the typical failure ages by which this part sets its coordinates."""
        return self.scale

    def _pairs(self) -> Iterator[tuple[Coordinates, slice]]:
        """Yield each part's coordinates, with its slice of the whole family's parameters."""
        return zip(self.parts, self.slices)

    def _of_parts(self, method: str, values: Sequence[Any], *more: Any) -> list[Any]:
        """Call `method` of each part on that part's slice of `values`, and list the results."""
        return [getattr(part, method)(values[at], *more) for part, at in self._pairs()]

    def _joined(
        self, method: str, values: Sequence[Any], own: Iterable[Any], *more: Any
    ) -> list[Any]:
        """Concatenate each part's result of `method`, and then `own` for the family's own slots."""
        return [*(each for part in self._of_parts(method, values, *more) for each in part), *own]

    def curve(self, point: Point) -> Curve:
        return self.family._combine(self._of_parts("curve", point), *point[self.own])

    def is_positive(self) -> bool:
        return all(part.is_positive() for part in self.parts)

    def working(self, point: Point) -> Point:
        return self._joined("working", point, point[self.own])

    def point(self, working: Point) -> Point:
        return self._joined("point", working, working[self.own])

    def gains(self, point: Point) -> Point:
        return self._joined("gains", point, [1.0] * len(point[self.own]))

    def units(self, point: Point) -> Point:
        return self._joined("units", point, [1.0] * len(point[self.own]))

    def absorbed(self, working: Point) -> Point:
        return self._joined("absorbed", working, working[self.own])

    def ordered(self, blocks: list[Array]) -> list[Array]:
        return self._joined("ordered", blocks, blocks[self.own])

    def priors(self, working: Point, log_time: float) -> list[Prior]:
        own = [Prior(each, _SHARE_SD) for each in working[self.own]]
        return self._joined("priors", working, own, log_time)

    def limits(self) -> list[tuple[float, float, float]]:
        own = map(own_limits, self.family._own, self.uses[self.own])
        return [*(each for part in self.parts for each in part.limits()), *own]

    def sizes(self) -> list[float]:
        return [
            *(size for part in self.parts for size in part.sizes()),
            *[1.0] * len(self.family._own),
        ]

    def typical(self, slot: int) -> float:
        inside = (p.typical(slot - at.start) for p, at in self._pairs() if slot < at.stop)
        return next(inside, 0.0)

    def stretches(self, point: Point) -> dict[int, Number]:
        pairs = zip(self._of_parts("stretches", point), self.slices)
        return {at.start + j: each for part, at in pairs for j, each in part.items()}

    def spreads(self, point: Point) -> dict[int, Number]:
        pairs = zip(self._of_parts("spreads", point), self.slices)
        return {at.start + j: each for part, at in pairs for j, each in part.items()}

    def log_jacobian(self, point: Point) -> Number:
        return sum(self._of_parts("log_jacobian", point))

    def log_width(self, point: Point) -> Number:
        return reduce(np.minimum, self._of_parts("log_width", point))

    def is_spike(self, point: Point) -> Any:
        return reduce(np.logical_or, self._of_parts("is_spike", point))

    def walls(self, first_failure: Array) -> list[Wall]:
        return self.parts[0].walls(first_failure)

    def reseeded(self, point: Point, sample: Sample, share: Array) -> list[tuple[range, Point]]:
        return [
            (range(at.start + slots.start, at.start + slots.stop), spliced(point, at, moved))
            for part, at in self._pairs()
            for slots, moved in part.reseeded(point[at], sample, share)
        ]

    def has_several_starts(self) -> bool:
        return True


def spliced(point: Point, at: slice, values: Point) -> Point:
    """Return a copy of `point` with `values` in the slots `at`."""
    point = list(point)
    point[at] = values
    return point


def by_set(point: Point) -> Point:
    """Return a start as columns, one value a data set, that broadcast against a `Sample`."""
    return [np.reshape(each, (-1, 1)) for each in point]


def increasing_ages(argument: str, given: Any, count: int | None = None) -> tuple[float, ...]:
    try:
        ages = tuple(map(float, np.atleast_1d(given).tolist()))
    except (TypeError, ValueError):
        ages = (np.nan,)
    is_increasing = all(a < b < np.inf for a, b in pairwise((0.0, *ages)))
    if not is_increasing or count not in (None, len(ages)):
        raise ValueError(
            f"{argument} must be {count or 'a list of'} ages: positive, finite and increasing; "
            f"got {given!r}."
        )
    return ages
