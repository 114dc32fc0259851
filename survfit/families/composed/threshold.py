"""No unit fails before a threshold."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...common import Array, Number
from ..ages import Ages, Span
from ..coordinates import OPEN, Coordinates, Point, Prior, Singularity, Use, Wall
from ..curve import Curve
from ..family import Family
from ..parameter import Parameter
from ..sample import AgeScale, Sample
from .base import Composed, Joined

#: The threshold may go this many standard deviations of the ages below the first failure.
_FARTHEST = 1e4


class Threshold(Composed):
    """T - threshold has `family`: the three-parameter Weibull, lognormal, gamma and so on.

    The threshold may have any sign, unless `bounds` says otherwise. The likelihood often grows
    without bound as the threshold nears the first failure, so the estimate is the best *interior*
    maximum; if there is none, `fit` raises `NoEstimateError`. Covariates stretch the time since
    the threshold.

    Parameters
    ----------
    family : str or Family, default "weibull"

    Examples
    --------
    >>> import survfit as sf
    >>> life = sf.Threshold("exponential").distribution(scale=2, threshold=10)
    >>> float(life.sf(9)), float(life.mean().round(9))
    (1.0, 12.0)
    """

    _word = "threshold"
    _own = (Parameter("threshold", False, edges=("one on the whole line, such as the normal", "")),)

    def __init__(self, family: str | Family = "weibull") -> None:
        self.family = family

    def _combine(self, parts: list[Curve], *own: Number) -> Curve:
        if not parts[0].is_positive:
            raise ValueError(
                f"{self.name} has no meaning: that family starts at no age. Drop threshold."
            )
        return Shifted(parts[0], own[0])

    def _coordinates(self, uses: Sequence[Use], scale: AgeScale) -> Coordinates:
        # A component's threshold may lie among the failures, where the gap has no log.
        is_free = uses[-1].is_free and not uses[-1].columns and not scale.is_shared
        return (GapCoordinates if is_free else ThresholdCoordinates)(self, uses, scale)


@dataclass
class Shifted(Curve):
    life: Curve
    threshold: Number

    is_positive = False

    def _since(self, ages: Ages) -> Ages:
        return Ages(ages.t - self.threshold)

    def logpdf(self, ages: Ages) -> Number:
        return self.life.logpdf(self._since(ages))

    def logsf(self, ages: Ages) -> Number:
        return self.life.logsf(self._since(ages))

    def logcdf(self, ages: Ages) -> Number:
        return self.life.logcdf(self._since(ages))

    def log_between(self, span: Span) -> Number:
        return self.life.log_between(Span(self._since(span.start), span.length))

    def log_room(self, ages: Ages) -> Number:
        since = self._since(ages)
        return self.life.log_room(since) + since.log - np.log(since.t + ages.t)

    def isf(self, log_sf: Array) -> Array:
        return self.threshold + np.exp(self.life.isf(log_sf))

    def breaks(self) -> list[Array]:
        return [age + self.threshold for age in self.life.breaks()]

    def onset(self) -> Number:
        return self.threshold


class ThresholdCoordinates(Joined):
    """The base family's coordinates, and then the threshold itself."""

    @property
    def singularity(self) -> Singularity:
        return Singularity.THRESHOLD

    def __init__(self, family: Composed, uses: Sequence[Use], scale: AgeScale) -> None:
        super().__init__(family, uses, scale)
        self.stretching = ()  # The scale multiplies only the time since the threshold, not the age.
        #: A typical distance between failures: from the first to their geometric mean.
        self.step = max(np.exp(scale.log_time) - scale.first, 1e-3 * scale.deviation)
        if uses[-1].columns:
            self.has_moving_end = True
        elif scale.is_shared:
            self.passing = (*self.passing, len(uses) - 1)

    def log_width(self, point: Point) -> Number:
        """Return the log width of log time; for a component, that of log age at its median."""
        width = super().log_width(point)
        if not self.scale.is_shared:
            return width
        log_median = self.parts[0].rough_log_quantile(point[:-1], np.log(np.array(0.5)))
        return width - np.log(np.abs(1 + point[-1] * np.exp(-log_median)))

    def is_positive(self) -> bool:
        return not self.uses[-1].columns and bool(self.uses[-1].allowed(-1.0) >= 0)

    def stretches(self, point: Point) -> dict[int, Number]:
        return {}

    def units(self, point: Point) -> Point:
        life = self.parts[0]
        early, middle = (
            life.rough_log_quantile(point[:-1], np.log(p)) for p in np.array([0.9, 0.5])
        )
        width = np.minimum(np.exp(early), np.exp(middle) - np.exp(early))
        return [*life.units(point[:-1]), np.fmin(np.fmax(width, 1e-6 * self.step), self.step)]

    def sizes(self) -> list[float]:
        return [*self.parts[0].sizes(), self.step]

    def limits(self) -> list[tuple[float, float, float]]:
        own = (self.scale.first - _FARTHEST * self.scale.deviation, np.inf, np.inf)
        return [*self.parts[0].limits(), OPEN if self.uses[-1].columns else own]

    def walls(self, first_failure: Array) -> list[Wall]:
        return [] if self.uses[-1].columns else [Wall(len(self.uses) - 1, first_failure, -1)]

    def priors(self, working: Point, log_time: float) -> list[Prior]:
        gap = (self.scale.first - working[-1]) / self.step
        own = Prior(np.arcsinh(gap), 1.5, 1 / np.hypot(1, gap) / self.step)
        return [*self.parts[0].priors(working[:-1], log_time), own]

    def starts(self, sample: Sample) -> list[Point]:
        return self._starts_at(sample, [0.3])

    def other_starts(self, sample: Sample) -> list[Point]:
        return self._starts_at(sample, [0.01, 0.07, 2, 30])

    def reseeded(self, point: Point, sample: Sample, share: Array) -> list[tuple[range, Point]]:
        since = np.exp(sample.log_time) - np.reshape(point[-1], (-1, 1))
        later = sample._replace(log_time=np.log(np.maximum(since, 1e-3 * self.step)))
        return super().reseeded(point, later, share)

    def _starts_at(self, sample: Sample, gaps: list[float]) -> list[Point]:
        """Return starts with the threshold each of `gaps` times `step` below the first failure.

        The base family is started from the times since that threshold.
        """
        ages, starts = np.exp(sample.log_time), []
        is_failure = sample.failures > 0
        first = np.where(is_failure, ages, np.inf).min(axis=-1)
        first = np.where(first < np.inf, first, self.scale.first)
        for gap in gaps:
            threshold = self.uses[-1].allowed(first - gap * self.step)
            since = ages - threshold[:, None]
            later = sample._replace(log_time=np.log(np.where(since > 0, since, gap * self.step)))
            starts += [[*start, threshold] for start in self.parts[0].starts(later)]
        return starts


class GapCoordinates(ThresholdCoordinates):
    """Coordinates in which the threshold is the log of its distance below a typical failure.

    As that gap grows, the base family's centre and width must change too, to keep the lifetimes
    where they are. They are therefore rescaled by the gap, which removes most of their correlation
    with the threshold.
    """

    def __init__(self, family: Composed, uses: Sequence[Use], scale: AgeScale) -> None:
        super().__init__(family, uses, scale)
        self.plain = ThresholdCoordinates(family, uses, scale)
        self.anchor, self.log_step = scale.first + 2 * self.step, np.log(2 * self.step)

    def _plain(self, point: Point) -> Point:
        """Convert a point with a log gap to the base family's coordinates and the threshold."""
        point, log_gap = list(point), point[-1]
        for j in self.centres:
            point[j] = self.log_step + log_gap + (point[j] - self.log_step) * np.exp(-log_gap)
        for j in self.widths:
            point[j] = point[j] - log_gap
        return [*point[:-1], self.anchor - np.exp(self.log_step + log_gap)]

    def _from_plain(self, point: Point) -> Point:
        """Convert the base family's coordinates and the threshold to a point with a log gap."""
        point, log_gap = list(point), self._log_gap(point[-1])
        for j in self.centres:
            point[j] = self.log_step + (point[j] - self.log_step - log_gap) * np.exp(log_gap)
        for j in self.widths:
            point[j] = point[j] + log_gap
        return [*point[:-1], log_gap]

    def _log_gap(self, threshold: Number) -> Array:
        """Return the threshold's coordinate: the log of its scaled distance below `anchor`."""
        return np.log(np.maximum(self.anchor - threshold, 1e-3 * self.step)) - self.log_step

    def curve(self, point: Point) -> Curve:
        return self.plain.curve(self._plain(point))

    def working(self, point: Point) -> Point:
        return self.plain.working(self._plain(point))

    def point(self, working: Point) -> Point:
        return self._from_plain(self.plain.point(working))

    def _slopes(self, point: Point) -> Point:
        """Return the size of each diagonal element of the Jacobian of `_plain`."""
        slopes = [np.exp(-point[-1]) if j in self.centres else 1.0 for j in range(len(point) - 1)]
        return [*slopes, np.exp(self.log_step + point[-1])]

    def gains(self, point: Point) -> Point:
        return [a * b for a, b in zip(self.plain.gains(self._plain(point)), self._slopes(point))]

    def log_jacobian(self, point: Point) -> Number:
        return self.plain.log_jacobian(self._plain(point)) + (1 - len(self.centres)) * point[-1]

    def units(self, point: Point) -> Point:
        units = [a / b for a, b in zip(self.plain.units(self._plain(point)), self._slopes(point))]
        return [*units[:-1], np.clip(point[-1], units[-1], 1)]

    def sizes(self) -> list[float]:
        return [*self.parts[0].sizes(), 1.0]

    def limits(self) -> list[tuple[float, float, float]]:
        far = self._log_gap(self.plain.limits()[-1][0]).item()
        return [*self.parts[0].limits(), (self._log_gap(np.inf).item(), far, far - 2)]

    def walls(self, first_failure: Array) -> list[Wall]:
        return [Wall(len(self.uses) - 1, self._log_gap(first_failure), 1)]

    def reseeded(self, point: Point, sample: Sample, share: Array) -> list[tuple[range, Point]]:
        found = self.plain.reseeded(self._plain(point), sample, share)
        return [(slots, self._from_plain(moved)) for slots, moved in found]

    def _starts_at(self, sample: Sample, gaps: list[float]) -> list[Point]:
        return [self._from_plain(each) for each in super()._starts_at(sample, gaps)]
