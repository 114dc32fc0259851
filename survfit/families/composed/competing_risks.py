"""A unit fails at the first of several independent lifetimes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...common import Array, Number
from ...data.labels import distinct_labels, label_text, positions_in
from ...data.observations import Observations
from ..coordinates import Coordinates, Point, Use, Wall
from ..curve import Curve
from ..family import Family
from ..first_of import FirstOf
from ..names import get_family
from ..sample import AgeScale, Sample
from .base import Composed, Joined
from .components import ComponentCoordinates, OfComponents


class CompetingRisks(OfComponents):
    """S(t) = S1(t) S2(t) ...: a unit fails at the first of independent lifetimes.

    With one family, or a dict of them, there is a lifetime for each `cause` in y, and its
    parameters end in the label, as in ``shape_wear``. A failure from cause j adds h_j(t) S(t) to
    the likelihood, and one without a cause may be from any. The share that fails from a cause is
    its `Incidence`, which is *less* than 1 - Sj(t), since other causes take some units first.

    With a list, the causes are unknown, and parameters end in a number, as in ``shape_1``. Like
    components are in order from the widest to the narrowest, which for Weibulls is that of their
    shapes. Spikes are passed over as in a `Mixture`.

    Covariates act on each component as they do on its family alone.

    Parameters
    ----------
    families : str, Family, dict or list, default ("weibull", "weibull")

    Examples
    --------
    >>> import survfit as sf
    >>> family = sf.CompetingRisks(["exponential", "exponential"])
    >>> float(family.distribution(scale_1=2, scale_2=4).hazard(1).round(9))
    0.75
    >>> y = sf.make_survival([1, 2, 3, 6], cause=["wear", "shock", "wear", "wear"])
    >>> sf.MaximumLikelihood(sf.CompetingRisks("exponential")).fit(y).params_.round(4).to_dict()
    {'scale_shock': 12.0, 'scale_wear': 4.0}
    """

    _word = "competing_risks"
    #: The typical ages of each known cause's own failures.
    _scales: tuple[AgeScale, ...] = ()

    def __init__(self, families: Any = ("weibull", "weibull")) -> None:
        self.families = families

    @classmethod
    def _from_text(cls, arguments: list[str]) -> Family:
        if arguments and all(":" in each for each in arguments):
            pairs = (each.split(":", 1) for each in arguments)
            return cls({label.strip(): get_family(text).name for label, text in pairs})
        if len(arguments) == 1:
            return cls(get_family(arguments[0]).name)
        return super()._from_text(arguments)

    @property
    def _knows_causes(self) -> bool:
        """Whether y labels the causes. A list of families means that they are unknown."""
        return isinstance(self.families, str | Family | Mapping)

    def _as_text(self) -> list[str]:
        if isinstance(self.families, str | Family):
            return [get_family(self.families).name]
        names = super()._as_text()
        if not self._knows_causes:
            return names
        return (
            names[:1] if len(set(names)) == 1 else list(map("{}: {}".format, self._labels(), names))
        )

    @property
    def _parts(self) -> list[Family]:
        if not self._knows_causes:
            return super()._parts
        if not isinstance(self.families, Mapping) or not self.families:
            raise ValueError(
                "Without data, CompetingRisks needs its causes named, as in "
                "CompetingRisks({'wear': 'weibull', 'shock': 'exponential'})."
            )
        return [get_family(each) for each in self.families.values()]

    def _labels(self) -> list[str]:
        return list(map(label_text, self.families)) if self._knows_causes else super()._labels()

    def _for_sample(self, sample: Sample) -> Family:
        if self._knows_causes:
            raise ValueError(
                f"{self.name} has a lifetime for each cause, so it cannot be part of another "
                "family. Put the other inside it, as in 'competing_risks(cure(weibull))'."
            )
        return super()._for_sample(sample)

    def _for_data(self, data: Observations) -> tuple[Family, AgeScale]:
        """Return the family with a part for each cause in the data, and the typical ages.

        Each part is set up from its own failures and those of unknown cause, with the rest
        censored.
        """
        if not self._knows_causes:
            return super()._for_data(data)
        if data.cause is None or not (labels := distinct_labels(data.cause)):
            raise ValueError(
                f"{self.name} needs the cause of the failures, and y has none. Give make_survival "
                "a cause; or, for unknown causes, list the families: CompetingRisks([a, b])."
            )
        given = self.families
        given = given if isinstance(given, Mapping) else dict.fromkeys(labels, given)
        settled = CompetingRisks(given)
        causes = positions_in(settled._labels(), data.cause[:1])
        samples = [
            Sample.of(
                replace(data, upper=np.where((causes == k) | (causes < 0), data.upper, np.inf))
            )
            for k in range(len(given))
        ]
        parts = [part._for_sample(own) for part, own in zip(settled._parts, samples)]
        settled.families = dict(zip(settled._labels(), parts))
        settled._scales = tuple(map(AgeScale.of, samples))
        return settled, AgeScale.of(Sample.of(data))

    def _combine(self, parts: list[Curve], *own: Number) -> Curve:
        return FirstOf(parts, tuple(self._labels()) if self._knows_causes else ())

    def _coordinates(self, uses: Sequence[Use], scale: AgeScale) -> Coordinates:
        return (CauseCoordinates if self._knows_causes else RiskCoordinates)(self, uses, scale)


class CauseCoordinates(Joined):
    """Each cause has its own failures, so it is searched as its family would be alone."""

    def _scale_of(self, part: int) -> AgeScale:
        return self.family._scales[part] if self.family._scales else self.scale

    def __init__(self, family: Composed, uses: Sequence[Use], scale: AgeScale) -> None:
        super().__init__(family, uses, scale)
        self.n_components -= len(self.parts) - 1

    def cause_slots(self) -> list[slice]:
        return self.slices

    def walls(self, first_failure: Array) -> list[Wall]:
        """Return each cause's walls. `first_failure` has a row for each cause."""
        return [
            wall._replace(slot=at.start + wall.slot)
            for (part, at), first in zip(self._pairs(), first_failure)
            for wall in part.walls(first)
        ]

    def has_several_starts(self) -> bool:
        return any(part.has_several_starts() for part in self.parts)

    def starts(self, sample: Sample) -> list[Point]:
        cause = -1 if sample.cause is None else sample.cause
        shares = [(cause == k) + (cause < 0) / len(self.parts) for k in range(len(self.parts))]
        each = [
            part.starts(sample._replace(failures=sample.failures * share))
            for part, share in zip(self.parts, shares)
        ]
        # The likelihood nearly factors by cause, so one cause's start is varied at a time.
        choices = [[own[0] for own in each]]
        for k, own in enumerate(each):
            choices += [[*choices[0][:k], start, *choices[0][k + 1 :]] for start in own[1:]]
        return [[value for start in choice for value in start] for choice in choices]


class RiskCoordinates(ComponentCoordinates):
    def _rank(self, life: Curve) -> Array:
        """Return minus the interquartile range, so that the widest component sorts first."""
        early, late = (life.isf(np.log(np.array(p))) for p in (0.75, 0.25))
        # Where the family fixes the width, the earlier component comes first.
        return early - late + 1e-9 * early

    def _start(self, sample: Sample, members: Array) -> Point:
        """Start each component from its share of the failures, with all other units censored."""
        own = (sample._replace(failures=sample.failures * share / 1.01) for share in members)
        return [each for part, seen in zip(self.parts, own) for each in part.starts(seen)[0]]
