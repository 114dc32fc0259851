"""The large-sample law of a likelihood-ratio statistic when the smaller model holds.

Let Z be the estimate, free of any bound, of the coordinates that the smaller model holds at 0.
The statistic is the squared length of the point nearest to Z that the larger model allows, with
lengths measured by the information (Self and Liang 1987). Its law is

- chi-square, if no coordinate is one-sided and the information gives Z's covariance;
- chi-bar-square, a mixture over the degrees of freedom, if some coordinates cannot go below 0;
- a weighted sum of chi-squares (Rao and Scott 1984), if Z has another covariance.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.special import chdtrc, fdtrc, ndtri
from scipy.stats import qmc

from ...common import Array

_LOG2_DIRECTIONS = 12


class NullLaw(NamedTuple):
    """A mixture: with chance `weight`, `scale` times a chi-square on `df` degrees of freedom."""

    weight: Array
    df: Array
    scale: Array
    #: If the scales are estimates, their degrees of freedom. Each chi-square then becomes an F.
    denominator_df: float = np.inf

    def p_value(self, statistic: float) -> float:
        """The chance of `statistic` or more. A part with no df or no scale is always 0."""
        if statistic <= 0:
            return 1.0
        live = (self.df > 0) & (self.scale > 0)
        df, scaled = self.df[live], statistic / self.scale[live]
        if self.denominator_df == np.inf:
            return float(self.weight[live] @ chdtrc(df, scaled))
        return float(self.weight[live] @ fdtrc(df, self.denominator_df, scaled / df))


def chi_bar_square(df: int, one_sided: Array) -> NullLaw:
    """The law when some of the `df` coordinates cannot go below 0; with none, the chi-square.

    `one_sided` is their block of the inverse information. Only its correlations matter.
    """
    k = len(one_sided)
    return NullLaw(_chances_off_bounds(one_sided), np.arange(df - k, df + 1), np.ones(k + 1))


def rao_scott(
    naive: Array, influence: Array, counts: Array, n_one_sided: int = 0
) -> tuple[NullLaw, float]:
    """The law under sampling weights, and the design effect: the mean ratio of the variances.

    `naive` is the inverse information. Z is a sum over units: `counts` of each row of `influence`.
    Its first `n_one_sided` coordinates cannot go below 0.
    """
    df, k = len(naive), n_one_sided
    white = np.linalg.solve(np.linalg.cholesky(naive), influence.T)
    variances, axes = np.linalg.eigh((white * counts) @ white.T)
    # The statistic is a chi-square radius times a function of Z's direction, so even a far tail
    # needs no rare draws.
    points = (_directions(df) * np.sqrt(np.maximum(variances, 0))) @ axes.T
    # A Cholesky factor is triangular, so the bounds concern only the first k whitened coordinates.
    lost = _nearest_allowed(naive[:k, :k], points[:, :k])[1] ** 2 if k else 0.0
    scale = np.maximum((points**2).sum(axis=1) - lost, 0)
    # A few heavy units can carry the variance. Satterthwaite's rule says how well it is known.
    shares = (white**2).sum(axis=0)
    denominator_df = float(2 * (counts @ shares) ** 2 / (counts @ shares**2))
    n = len(scale)
    return NullLaw(np.full(n, 1 / n), np.full(n, df), scale, denominator_df), variances.mean()


def _chances_off_bounds(covariance: Array) -> Array:
    """Return the weights of a chi-bar-square distribution.

    They are the chances that 0, 1, ... of the one-sided coordinates are estimated above their
    bounds. Up to three coordinates have a closed form, and more are integrated numerically.
    """
    k = len(covariance)
    if k < 2:
        return np.full(k + 1, 1 / (k + 1))
    if k > 3:
        nearest = _nearest_allowed(covariance, _directions(k))[0]
        return np.bincount((nearest > 0).sum(axis=1), minlength=k + 1) / len(nearest)
    # The even numbers have half of the chance, and so have the odd ones.
    none, every = _all_positive(np.linalg.inv(covariance)), _all_positive(covariance)
    return np.array([none, 0.5, every] if k == 2 else [none, 0.5 - every, 0.5 - none, every])


def _all_positive(covariance: Array) -> float:
    """Return the chance that two or three normal variables with mean 0 are all above 0."""
    k, deviation = len(covariance), np.sqrt(np.diag(covariance))
    correlations = (covariance / deviation / deviation[:, None])[np.triu_indices(k, 1)]
    return float((1 + 2 / np.pi * np.arcsin(correlations).sum()) / 2**k)


def _nearest_allowed(covariance: Array, white: Array) -> tuple[Array, Array]:
    """Project each estimate Z on to the points with no coordinate below 0.

    Return the projections, up to a positive factor in each coordinate, and their Mahalanobis
    distances from Z. The rows of `white` are Z, standardised by the Cholesky factor of
    `covariance`.
    """
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    whiten /= np.linalg.norm(whiten, axis=0)  # Rescaling a coordinate leaves the cone as it is.
    points, distances = zip(*(nnls(whiten, each) for each in white))
    return np.array(points), np.array(distances)


def _directions(size: int) -> Array:
    """Return unit vectors spread evenly over a sphere, for repeatable integration over it."""
    if size == 1:
        return np.array([[1.0], [-1.0]])
    points = ndtri(qmc.Sobol(size, rng=0).random_base2(_LOG2_DIRECTIONS))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    return np.vstack([points, -points])
