"""Least squares on probability paper, and its exact law for a given order of failures."""

from typing import NamedTuple

import numpy as np

from ...common import Array, NoEstimateError, some
from ...data.checks import refuse
from ...data.observations import Observations
from ...families.location_scale.curve import LocationScale
from ...model import Model

#: The number of simulated tests lies between the first two, and aims at the third in all failures.
_MOST_DRAWS, _LEAST_DRAWS, _CELLS = 8192, 512, 2 * 10**7
_MOST_FAILURES = 10**7
_OTHERWISE = "Use MaximumLikelihood"


class Ranks(NamedTuple):
    """The failures in order of age, with the units at risk and the plotting position of each."""

    ages: Array
    at_risk: Array
    #: Benard's median rank, (rank - 0.3) / (n + 0.4), with Johnson's (1964) adjusted rank.
    positions: Array

    @classmethod
    def of(cls, data: Observations) -> "Ranks":
        _check_rankable(data)
        data = data.split_removed()[0]
        time, weight, failed = data.full("time"), data.full("weight"), data.full("upper") < np.inf
        order = np.lexsort((~failed, time))  # A survivor outlives a failure at its own age.
        time, weight, failed = time[order], weight[order], failed[order]
        n, counts = weight.sum(), (weight * failed).astype(int)
        survivors_gone = np.cumsum(weight * ~failed).repeat(counts)
        at_risk = n - survivors_gone - np.arange(counts.sum())
        rank = (n + 1) * -np.expm1(np.cumsum(-np.log1p(1 / at_risk)))
        return cls(time.repeat(counts), at_risk, (rank - 0.3) / (n + 0.4))


def _check_rankable(data: Observations) -> None:
    """Refuse data whose failures have no ranks: intervals, truncation, or fractional units."""
    for field, bad, values, what in (
        ("upper", data.bracketed, data.upper, "exact failures and survivors"),
        ("entry", data.entry > 0, data.entry, "units that were watched from new"),
        ("cutoff", data.cutoff < np.inf, data.cutoff, "data without a cutoff"),
        ("sample_weight", data.weight % 1 > 0, data.weight, "whole units"),
        ("count", data.weight * (data.upper < np.inf) > _MOST_FAILURES, data.weight, "fewer units"),
    ):
        if some(bad):
            refuse(field, bad, values, f"ranks are for {what}. {_OTHERWISE}")


class Paper:
    """A family's probability paper, on which a line is an intercept and a slope.

    The line gives age, or its log, from the standard quantile. A family with only a scale has age
    itself on its paper, and its line goes through the origin.
    """

    def __init__(self, model: Model, ranks: Ranks, direction: str) -> None:
        self.model, self.ranks, self.direction = model, ranks, direction
        self.curve = curve = model.any_curve
        is_straight = isinstance(curve, LocationScale) and not curve.shapes
        if not is_straight or model.has_covariates:
            raise ValueError(
                "Rank regression needs a family that is straight on its paper, such as 'weibull', "
                f"'lognormal', 'normal' or 'exponential', and no covariates. {_OTHERWISE}."
            )
        self.has_spread = model.n_free == 2
        if len(np.unique(ranks.ages)) < model.n_free:
            raise NoEstimateError(
                f"A line needs failures at {model.n_free} or more different ages. With a known "
                "shape, use Weibayes."
            )
        self.heights = self._standard(np.log1p(-ranks.positions))
        self.points = np.log(ranks.ages) if self.has_spread and curve.is_positive else ranks.ages
        self.line = self._fitted(self.points[None])

    def _standard(self, log_sf: Array) -> Array:
        """Return the paper's probability axis: the standard quantiles at these log survivals."""
        curve: LocationScale = self.curve  # type: ignore[assignment]
        z = curve.law.isf(log_sf)
        return z if self.has_spread else np.exp(z * np.exp(curve.log_spread))

    def _fitted(self, points: Array) -> Array:
        """Return the least-squares intercept and slope of each row of `points` on the quantiles.

        `direction` says whether the errors are measured along the ages or along the quantiles.
        """
        middle, centre = points.mean(axis=1), self.heights.mean()
        if not self.has_spread:
            middle, centre = 0 * middle, 0.0
        x, y = points - middle[:, None], self.heights - centre
        slope = x @ y / (y @ y) if self.direction == "x_on_y" else np.vecdot(x, x) / (x @ y)
        return np.array([middle - slope * centre, slope])

    @property
    def correlation(self) -> float:
        if np.ptp(self.points) == 0:
            return np.nan
        return float(np.corrcoef(self.points, self.heights)[0, 1])

    def theta(self, line: Array) -> Array:
        """Return the theta of each line.

        theta is linear in the location and the log spread, so a few trial values give the map.
        """
        size = self.model.n_free
        probes = self.model.curve(self.model.predictors(np.eye(size + 1, size, -1)))
        placed = np.hstack(np.broadcast_arrays(probes.location, probes.log_spread))[:, :size]  # type: ignore[attr-defined]
        wanted = np.column_stack([line[0], np.log(line[1])][2 - size :])
        return np.linalg.solve((placed[1:] - placed[0]).T, (wanted - placed[0]).T).T

    def draws(self) -> Array:
        """Return draws of theta whose quantiles are confidence limits.

        Tests with the same order of failures and survivors are simulated from the standard law. The
        errors of their lines, in units of the slope, have the same law as the error of the fitted
        line.
        """
        rng, at_risk = np.random.default_rng(0), self.ranks.at_risk
        total = int(np.clip(_CELLS // len(at_risk), _LEAST_DRAWS, _MOST_DRAWS))
        step, lines = min(max(2**20 // len(at_risk), 1), total), []
        for _ in range(total // step):
            hazards = np.cumsum(rng.standard_exponential((step, len(at_risk))) / at_risk, axis=1)
            lines.append(self._fitted(self._standard(-hazards)))
        shift, stretch = np.hstack(lines)
        slope = self.line[1] / stretch
        return self.theta(np.array([self.line[0] - shift * slope, slope]))
