"""Coordinates in which a likelihood with few failures is nearly spherical.

With few failures the data fix the cumulative hazard at one age, and little else. A wider spread
must then come with a later location, so in theta the likelihood is a thin, curved ridge. Here the
time parameter's intercept is replaced by the log quantile of that hazard, and it and the slopes are
measured in the local spread there. The slopes are counted from their estimates: from 0, they would
have to shrink as the spread grows, which is another curved ridge.
"""

import numpy as np

from ...common import Array
from ...data.paths import present
from ...model import Model
from ...numerics.differences import jacobian
from .sample import Rows


class Straightened:
    """The map between theta and the straightened coordinates, called a point.

    Only the coefficients of the time parameter differ between the two.
    """

    def __init__(self, model: Model, sample: Rows, estimate: Array) -> None:
        self.model, block = model, model.location_block
        self.moved = np.empty(0, int)
        if block is None:
            return
        exposure = sample.hazards(model, estimate) * sample.data.full("weight")
        share, met = exposure / exposure.sum(), exposure > 0
        X = None if sample.X is None else (share @ present(sample.X))[None]
        self.design = None if X is None else model.scaling.design(X)
        self.log_age = share[met] @ np.log(sample.last_seen[met])
        hazard = model.distribution(estimate, X).cumulative_hazard(np.exp(self.log_age))
        self.log_sf = -np.clip(hazard.item(), 1e-200, 30) * np.exp([-0.25, 0.25])
        moved = (block.start <= model.free) & (model.free < block.span.stop)
        if model.penalty is not None:
            moved &= model.penalty == 0  # A penalty is already spherical in theta.
        applies = block.is_natural and block.start in model.free
        #: The positions that differ, the intercept first.
        self.moved = np.flatnonzero(moved & applies)
        self.origin = np.where(np.arange(len(self.moved)) > 0, estimate[0, self.moved], 0.0)

    def decouple(self, estimate: Array, covariance: Array) -> None:
        """Shift the intercept's origin until it is uncorrelated with the spread.

        What is left of the ridge's curve matters once many slopes have made the spread vague.
        """

        def both(theta: Array) -> Array:
            """Return the straightened intercept and the log spread, as two columns."""
            intercept, spread = self.point(theta)[:, self.moved[0]], self._line(theta)[1]
            return np.column_stack([intercept, np.log(np.abs(spread))])

        slopes = jacobian(both, estimate, self.model.unit(estimate))[0]
        shared, own = slopes @ covariance @ slopes[1]
        lean = np.clip(np.nan_to_num(shared / own), -2, 2)  # the spread may hardly vary
        self.origin[0] -= lean * self._line(estimate)[1].item()

    def _line(self, theta: Array) -> tuple[Array, Array]:
        """Return the crest of the likelihood's ridge at each theta: an intercept and a spread.

        The intercept gives the cumulative hazard its estimated value at the age that the data fix
        best. The spread is that of log time near this age, in the intercept's unit.
        """
        model, theta = self.model, theta.copy()
        theta[:, self.moved[0]] = 0
        point = model.point(theta, self.design)
        slope = model.location_slope(point)
        quantiles = model.coordinates.rough_log_quantile(point, self.log_sf)
        intercept = (self.log_age - quantiles.mean(axis=1, keepdims=True)) / slope
        return intercept[:, 0], 2 * np.diff(quantiles, axis=1) / slope

    def theta(self, point: Array) -> tuple[Array, Array]:
        """Return the theta of each straightened point, and the log of the map's Jacobian."""
        theta = point.copy()
        if not len(self.moved):
            return theta, np.zeros(len(point))
        spread = self._line(point)[1]
        theta[:, self.moved] *= spread
        theta[:, self.moved] += self.origin
        theta[:, self.moved[0]] += self._line(theta)[0]
        return theta, len(self.moved) * np.log(np.abs(spread[:, 0]))

    def point(self, theta: Array) -> Array:
        """Return the straightened coordinates of each theta."""
        point = theta.copy()
        if len(self.moved):
            intercept, spread = self._line(theta)
            point[:, self.moved[0]] -= intercept
            point[:, self.moved] -= self.origin
            point[:, self.moved] /= spread
        return point
