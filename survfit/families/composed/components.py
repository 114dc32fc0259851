"""What a mixture and competing risks share: numbered components, their order and their starts.

Their likelihoods have many maxima, so the failures are shared out among the components in several
ways, and each component starts from its share.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from itertools import combinations, product
from typing import Any

import numpy as np

from ...common import Array, some
from ..coordinates import Point, Singularity, Use, Wall
from ..curve import Curve
from ..family import Family
from ..names import get_family
from ..parameter import Parameter
from ..sample import AgeScale, Sample
from .base import Composed, Joined, spliced

MOST_COMPONENTS = 8
#: Where the ordered failures are cut, as shares of them: in a first search, and in a second.
_CUTS = ((0.1, 0.3, 0.5, 0.7, 0.85, 0.99), (0.04, 0.2, 0.4, 0.6, 0.8, 0.93))
#: The ranges of the ordered failures that a narrow component may take from within a wide one.
_WINDOWS = (
    ((0.1, 0.4), (0.3, 0.7), (0.6, 0.9)),
    ((0.05, 0.25), (0.25, 0.5), (0.5, 0.75), (0.75, 0.95)),
)
_MOST_WAYS = 24


class OfComponents(Composed):
    families: Any

    @classmethod
    def _from_text(cls, arguments: list[str]) -> Family:
        family = cls([get_family(each).name for each in arguments])  # type: ignore[call-arg]
        _ = family._parts
        return family

    @property
    def _parts(self) -> list[Family]:
        given = self.families
        if not isinstance(given, list | tuple) or not 2 <= len(given) <= MOST_COMPONENTS:
            raise ValueError(
                f"{type(self).__name__} takes a list of 2 to {MOST_COMPONENTS} families, such as "
                f"['weibull', 'weibull'] or '{self._word}(weibull, weibull)'; got {given!r}."
            )
        return [get_family(each) for each in given]

    def _labels(self) -> list[str]:
        return [str(k + 1) for k in range(len(self._parts))]

    def _part_slots(self) -> list[tuple[Parameter, ...]]:
        return [_labelled(part._slots, label) for part, label in zip(self._parts, self._labels())]

    def _with_parts(self, parts: list[Family]) -> Family:
        settled = copy(self)
        settled.families = parts
        return settled


def _labelled(slots: tuple[Parameter, ...], label: str) -> tuple[Parameter, ...]:
    """Return a component's parameters with its label added to their names, as in shape_1."""
    return tuple(replace(slot, name=f"{slot.name}_{label}") for slot in slots)


class ComponentCoordinates(Joined):
    @property
    def singularity(self) -> Singularity:
        return Singularity.SPIKE

    def __init__(self, family: Composed, uses: Sequence[Use], scale: AgeScale) -> None:
        super().__init__(family, uses, scale._replace(is_shared=True))

    def is_spike(self, point: Point) -> Any:
        return self.log_width(point) < self.scale.least_log_width + 0.01

    def walls(self, first_failure: Array) -> list[Wall]:
        return []  # Another component can explain a failure before one component's threshold.

    def _rank(self, life: Curve) -> Array:
        """Return the value by which interchangeable components are sorted."""
        raise NotImplementedError

    def _alike(self) -> list[list[int]]:
        """Return the groups of interchangeable components: same family, covariates and limits."""
        groups: dict[Any, list[int]] = {}
        for k, (part, at) in enumerate(self._pairs()):
            if all(use.is_natural for use in self.uses[at]):
                groups.setdefault((repr(part.family), tuple(self.uses[at])), []).append(k)
        return [group for group in groups.values() if len(group) > 1]

    def _order(self, blocks: list[Array]) -> Array:
        """Return which component belongs in each position, to undo label switching.

        The result is (components, parameter vectors). Only interchangeable components move.
        """
        order = np.arange(len(self.parts))[:, None].repeat(len(blocks[0]), axis=1)
        lives = self._of_parts("curve", [block[:, 0] for block in blocks])
        for group in self._alike():
            order[group] = np.array(group)[
                np.argsort([self._rank(lives[k]) for k in group], 0, "stable")
            ]
        return order

    def ordered(self, blocks: list[Array]) -> list[Array]:
        blocks = super().ordered(blocks)
        order, result = self._order(blocks), list(blocks)
        for k, source in product(range(len(self.parts)), repeat=2):
            if k != source and some(moves := order[k] == source):
                here, there = self.slices[k], self.slices[source]
                pairs = zip(blocks[there], result[here])
                result[here] = [np.where(moves[:, None], new, old) for new, old in pairs]
        result[self.own] = self._own_in_order(blocks[self.own], order)
        return result

    def _own_in_order(self, blocks: list[Array], order: Array) -> list[Array]:
        """Return the family's own coefficients, such as weights, after components are reordered."""
        return blocks

    def starts(self, sample: Sample) -> list[Point]:
        return self._shared_out(sample, _CUTS[0], _WINDOWS[0])

    def other_starts(self, sample: Sample) -> list[Point]:
        # Without exact failures a spike has a finite likelihood, and may truly fit best. Starts
        # with a single component would then only distract.
        alone = self._alone(sample) if sample.has_exact else []
        return self._shared_out(sample, _CUTS[1], _WINDOWS[1]) + alone

    def reseeded(self, point: Point, sample: Sample, share: Array) -> list[tuple[range, Point]]:
        found = super().reseeded(point, sample, share)
        for k, (part, at) in enumerate(self._pairs()):
            moved = spliced(point, at, part.starts(sample)[0])
            moved[self.own] = self._own_with_share(point[self.own], k, share)
            found.append((range(at.start, at.stop), moved))
        return found

    def _own_with_share(self, own: Point, component: int, share: Array) -> Point:
        """Return the family's own coordinates, changed to give `component` this share of units."""
        return own

    def _alone(self, sample: Sample) -> list[Point]:
        """Return starts in which one component fits all the data, and the rest fail far later.

        They find the maximum where the data need only one component.
        """
        seen = sample.moments()
        later = sample._replace(
            log_time=sample.log_time + np.reshape(2 + 12 * seen.deviation, (-1, 1))
        )
        repeats = {k for group in self._alike() for k in group[1:]}
        return [
            [x for j, p in enumerate(self.parts) for x in p.starts(sample if j == k else later)[0]]
            + self._own_alone(k)
            for k in range(len(self.parts))
            if k not in repeats
        ]

    def _own_alone(self, component: int) -> Point:
        """Return the family's own coordinates for a start in which only `component` matters."""
        return []

    def _start(self, sample: Sample, members: Array) -> Point:
        """Return a start from each row's membership, `members`: (components, data sets, rows)."""
        raise NotImplementedError

    def _shared_out(
        self, sample: Sample, cuts: Sequence[float], windows: Sequence[Any]
    ) -> list[Point]:
        """Return a start for each way of dividing the ordered failures among the components.

        For speed, the ways are stacked as if they were further data sets. Every row keeps a small
        membership in every component, so that none is empty.
        """
        log_time, weight, failures = np.broadcast_arrays(*sample[:3])
        order = np.argsort(log_time, axis=-1)
        below = np.take_along_axis(failures, order, -1)
        below = (below.cumsum(axis=-1) - below / 2) / (below.sum(axis=-1, keepdims=True) + 1e-300)
        rank = np.take_along_axis(below, np.argsort(order, axis=-1), -1)
        rank = np.where(failures > 0, rank, 1.0)  # Survivors go with the latest failures.
        ways = self._ways(cuts, windows)
        owner = np.concatenate([owners[np.searchsorted(edges, rank)] for edges, owners in ways])
        members = 0.01 + (owner == np.arange(len(self.parts))[:, None, None])
        ages, units, failed = (np.tile(x, (len(ways), 1)) for x in (log_time, weight, failures))
        start = self._start(Sample(ages, units, failed, sample.has_exact), members)
        table = np.array([np.broadcast_to(each, len(owner)) for each in start])
        return [list(each) for each in table.reshape(len(start), len(ways), -1).swapaxes(0, 1)]

    def _ways(self, cuts: Sequence[float], windows: Sequence[Any]) -> list[tuple[Array, Array]]:
        """List ways to divide the ordered failures: the cut points, and each piece's component.

        Components take consecutive pieces between `cuts`, or one lies on both sides of a window.
        Unlike components also swap places. At most `_MOST_WAYS` are kept, evenly spaced.
        """
        count = len(self.parts)
        grid = cuts if count <= 4 else np.linspace(cuts[0], cuts[-1], count + 1)
        layouts: list[Any] = [
            (edges, list(range(count))) for edges in combinations(grid, count - 1)
        ]
        layouts += [(np.linspace(a, b, count), [*range(count), 0]) for a, b in windows]
        group_of = {k: group[0] for group in self._alike() for k in group}
        turns = [
            np.roll(order, k) for order in (range(count), range(count)[::-1]) for k in range(count)
        ]
        distinct = {tuple(group_of.get(k, k) for k in turn): turn for turn in turns}
        ways = [(np.array(e), turn[owners]) for turn in distinct.values() for e, owners in layouts]
        return [
            ways[k]
            for k in np.unique(np.linspace(0, len(ways) - 1, _MOST_WAYS).round().astype(int))
        ]
