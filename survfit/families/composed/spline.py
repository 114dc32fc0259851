"""Royston and Parmar's (2002) spline in log age."""

import math
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...common import Array, NoEstimateError, Number, check_choice, check_count, every, some
from ...numerics.jets import clip, plain, where
from ..ages import Ages
from ..coordinates import Coordinates, Point, Use
from ..curve import Curve
from ..family import Family
from ..location_scale.law import Law
from ..location_scale.laws import Logistic, Normal, SmallestExtremeValue
from ..location_scale.starts import Match
from ..parameter import Effect, Parameter
from ..sample import AgeScale, Sample
from ..standardized import Standardization, Standardized
from .base import WithArguments, increasing_ages

MOST_KNOTS = 30
#: For each of the spline's scales: the law whose quantile is g, and the effect of covariates.
_SCALES = {
    "hazard": (SmallestExtremeValue(), Effect("hazard")),
    "odds": (Logistic(), Effect("odds")),
    "normal": (Normal(), Effect("normal", positive=False)),
}


class Spline(WithArguments):
    """g(S(t)) = gamma_0 + gamma_1 y + gamma_2 v_1(y) + ... + x . b, where y = log t.

    The v_j are a natural cubic spline, straight beyond the boundary knots:
    v_j = (y - k_j)+^3 - w (y - k_min)+^3 - (1 - w) (y - k_max)+^3, where
    w = (k_max - k_j) / (k_max - k_min). Without knots it is the Weibull, log-logistic or lognormal.
    A fit whose hazard is negative at some ages warns of them, at the fit and at every question.

    Parameters
    ----------
    n_knots : int, default 2
        Interior knots, at evenly spaced quantiles of the log failure ages, as in flexsurv. If
        ties make knots coincide, they are quantiles of the distinct ages.
    scale : {"hazard", "odds", "normal"}, default "hazard"
        g is log(-log S), log((1 - S) / S) or the normal quantile of 1 - S. The slopes b are named
        after it, as in ``hazard:<column>``.
    knots : array-like, optional
        The interior knots as ages, instead of `n_knots`.
    boundary_knots : (float, float), optional
        As ages; by default the first and last failure. A fit's ``family_`` has all its knots.

    Examples
    --------
    >>> import survfit as sf
    >>> model = sf.MaximumLikelihood(sf.Spline(1)).fit(*sf.load_dataset("fleet_weibull"))
    >>> model.params_.index.tolist()
    ['gamma_0', 'gamma_1', 'gamma_2']
    """

    _word = "spline"

    def __init__(
        self,
        n_knots: int = 2,
        scale: str = "hazard",
        knots: ArrayLike | None = None,
        *,
        boundary_knots: ArrayLike | None = None,
    ) -> None:
        self.n_knots = n_knots
        self.scale = scale
        self.knots = knots
        self.boundary_knots = boundary_knots

    @classmethod
    def _from_text(cls, arguments: list[str]) -> Family:
        if len(arguments) > 2 or not all(
            each.isdecimal() and len(each) < 9 for each in arguments[:1]
        ):
            raise ValueError(
                f"spline takes a number of knots and a scale, as in 'spline(2, odds)'; got "
                f"{arguments}."
            )
        family = cls(*map(int, arguments[:1]), *arguments[1:])  # type: ignore[arg-type]
        _ = family._slots
        return family

    def _as_text(self) -> list[str]:
        return [str(self._count), self.scale]

    @property
    def _count(self) -> int:
        """The number of interior knots."""
        count = (
            check_count("n_knots", self.n_knots, 0) if self.knots is None else np.size(self.knots)
        )
        if count > MOST_KNOTS:
            raise ValueError(f"A spline has at most {MOST_KNOTS} knots; got {count}.")
        return count

    @property
    def _slots(self) -> tuple[Parameter, ...]:
        effect = _SCALES[check_choice("scale of a spline:", self.scale, _SCALES)][1]
        return (*(Parameter(f"gamma_{j}", False) for j in range(self._count + 2)), effect)

    @property
    def _regressed(self) -> tuple[int, ...]:
        return (self._count + 2,)

    @property
    def _spreading(self) -> tuple[int, ...]:
        """The position of gamma_1, the slope in log age, which sets the spread of the lives."""
        return (1,)

    @property
    def _proportional(self) -> dict[str, list[int]]:
        """The working values to which an effect on the spline's scale adds: gamma_0 alone."""
        return {self.scale: [1] + [0] * (self._count + 2)}

    def _log_knots(self) -> tuple[float, ...]:
        """Check the knots, and return their logs with the boundary knots first and last."""
        if not self._count:
            return ()
        if self.knots is None or self.boundary_knots is None:
            raise ValueError(
                "A spline without data needs its knots and boundary_knots. Give both, or use the "
                "family_ of a fitted estimator."
            )
        first, last = increasing_ages("boundary_knots", self.boundary_knots, 2)
        knots = increasing_ages("knots", self.knots)
        if not first < knots[0] <= knots[-1] < last:
            raise ValueError(
                f"knots are ages between the boundary knots, here {first:g} and {last:g}; got "
                f"{list(knots)}. Move them, or give boundary_knots."
            )
        return tuple(map(math.log, (first, *knots, last)))

    def _for_sample(self, sample: Sample) -> Family:
        """Return a copy with any knots that were not given put at quantiles of the failures."""
        settled, shares = copy(self), np.linspace(0, 1, self._count + 2)
        if self._count and (self.knots is None or self.boundary_knots is None):
            knots = sample.failure_quantiles(shares)
            if self.knots is None and not every(np.diff(knots) > 1e-9):
                distinct = np.unique(sample.log_time[0, sample.failures[0] > 0])
                if len(distinct) < 2:
                    raise NoEstimateError(
                        f"The failures are at {len(distinct)} distinct ages, which is too few to "
                        "place a spline's knots. Use a smaller family."
                    )
                knots = np.quantile(distinct, shares)
            ages = np.exp(knots).tolist()
            settled.knots = ages[1:-1] if self.knots is None else self.knots
            if self.boundary_knots is None:
                settled.boundary_knots = [ages[0], ages[-1]]
        return settled

    def _curve(self, *working: Number) -> Curve:
        first, *rest, effect = working
        return SplineCurve(_SCALES[self.scale][0], self._log_knots(), [first + effect, *rest])

    def _coordinates(self, uses: Sequence[Use], scale: AgeScale) -> Coordinates:
        return Standardized(self, uses, scale)

    def _standardization(self, scale: AgeScale) -> Standardization:
        """Map the gammas, which are highly correlated, to a basis orthonormal over the knots."""
        knots, size = self._log_knots(), self._count + 2
        ends = knots or scale.log_time + scale.log_deviation * np.array([-1.5, 1.5])
        grid = np.interp(np.arange(3 * size - 2) / 3, np.arange(size), ends)
        triangle: Any = np.linalg.qr(
            np.column_stack([np.ones_like(grid), *basis(knots, grid)[0]]), "r"
        )
        matrix = np.eye(size + 1)
        matrix[:-1, :-1] = triangle * np.sign(triangle.diagonal())[:, None] / np.sqrt(len(grid))
        deviations = [10.0, 10.0] + [2.0] * (size - 1)
        return Standardization(matrix, np.zeros(size + 1), deviations, [1e6] * (size + 1))

    def _start(self, sample: Sample) -> Point:
        """Start from a straight line in log age, which matches the moments of the sample."""
        match = Match(sample.moments(), _SCALES[self.scale][0].isf)
        slope = np.exp(-(log_spread := match.log_spread()))
        return [-match.location(log_spread) * slope, slope] + [0.0] * (self._count + 1)


def basis(knots: Sequence[float], y: Number) -> tuple[list[Number], list[Number]]:
    """Return the spline's basis functions at y (y itself, then each v_j), and their slopes."""
    values, slopes = [y], [1.0]
    if not knots:
        return values, slopes
    first, *inner, last = knots
    # Beyond the knots the cubes cancel and lose digits, so the tangent line is used there.
    inside = clip(y, first, last)
    since, beyond = inside - first, y - inside
    square = since * since
    cube = square * since
    for knot in inner:
        past, share = clip(inside - knot, 0.0, np.inf), (last - knot) / (last - first)
        past_square = past * past
        slopes.append(3 * (past_square - share * square))
        values.append(past_square * past - share * cube + slopes[-1] * beyond)
    return values, slopes


@dataclass
class SplineCurve(Curve):
    law: Law
    knots: tuple[float, ...]
    gammas: list[Number]

    def _line(self, y: Number) -> tuple[Number, Number]:
        """Return the spline's value and its slope at the log age y."""
        values, slopes = basis(self.knots, y)
        level, *rest = self.gammas
        return (
            sum((gamma * each for gamma, each in zip(rest, values)), level),
            sum(gamma * each for gamma, each in zip(rest, slopes)),
        )

    def _within_ends(
        self, formula: Callable[[Number], Number], ages: Ages, at_0: float, at_end: float
    ) -> Number:
        """Apply `formula` to the log ages, but use the given limits at age 0 and at infinity."""
        y = ages.log
        if not some(is_end := np.isinf(plain(y))):
            return formula(y)
        return where(is_end, np.where(plain(y) > 0, at_end, at_0), formula(where(is_end, 0.0, y)))

    def _log_density(self, y: Number) -> Number:
        """Return the log density of T at the finite log age y. It is NaN where the spline falls."""
        z, slope = self._line(y)
        return self.law.logpdf(z) + np.log(slope) - y

    def logpdf(self, ages: Ages) -> Number:
        return self._within_ends(self._log_density, ages, -np.inf, -np.inf)

    def logsf(self, ages: Ages) -> Number:
        return self._within_ends(lambda y: self.law.logsf(self._line(y)[0]), ages, 0.0, -np.inf)

    def logcdf(self, ages: Ages) -> Number:
        return self._within_ends(lambda y: self.law.logcdf(self._line(y)[0]), ages, -np.inf, 0.0)

    def isf(self, log_sf: Array) -> Array:
        z, ends = self.law.isf(log_sf), (self.knots[0], self.knots[-1]) if self.knots else (0, 0)
        lines = [self._line(np.array(float(y))) for y in ends]
        before, after = (y + (z - level) / slope for y, (level, slope) in zip(ends, lines))
        is_early, is_late = z <= lines[0][0], z >= lines[1][0]
        low, high = (np.where(is_early, before, np.where(is_late, after, y)) for y in ends)
        return self.search(log_sf, low, high)

    def breaks(self) -> list[Array]:
        return list(np.exp(self.knots))

    def paper(self) -> Callable[[Array], Array]:
        return self.law.isf

    def flaw(self) -> tuple[Any, str]:
        """Find any negative hazard, from the least value of the slope's parabola between knots."""
        knots = np.array(self.knots or (0.0, 1.0))
        wide = self.map(lambda each: np.asarray(each)[..., None])
        left, middle, right = (wide._line(knots[:-1] + s * np.diff(knots))[1] for s in (0, 0.5, 1))
        bend = 4 * (left - 2 * middle + right)
        vertex = np.clip(np.nan_to_num(0.5 - (right - left) / bend), 0, 1)
        lowest = np.minimum(
            wide._line(knots[:-1] + vertex * np.diff(knots))[1], np.minimum(left, right)
        )
        is_negative = lowest + 0 * wide.gammas[0] < 0
        if not some(is_negative):
            return False, ""
        pieces = np.flatnonzero(is_negative.reshape(-1, len(knots) - 1).any(axis=0))
        start, end = np.exp(knots[[pieces[0], pieces[-1] + 1]])
        where_ = f"at some ages between {start:.4g} and {end:.4g}" if self.knots else "at every age"
        return is_negative.any(axis=-1), (
            f"its hazard is negative {where_}, so survival rises there, and the density is NaN. "
            "Use fewer knots, or another scale."
        )
