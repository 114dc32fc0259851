"""A mixture of Student t laws that adapts to a posterior, ridges and skew included."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ...common import Array

#: Adaptation stops after this many rounds, or once this share of the draws is effective.
_ROUNDS, _GOOD_ENOUGH = 10, 0.7


class StudentMixture(NamedTuple):
    shares: Array
    means: Array
    #: Cholesky factors of the components' scale matrices, and their inverses.
    factors: Array
    whiteners: Array

    @classmethod
    def of(cls, shares: Array, means: Array, factors: Array) -> "StudentMixture":
        return cls(shares / shares.sum(), means, factors, np.linalg.inv(factors))

    @property
    def freedom(self) -> int:
        """The degrees of freedom. They grow with the dimension, where heavy tails waste more."""
        return 3 + self.means.shape[1]

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        steps = rng.standard_normal((count, self.means.shape[1]))
        steps *= np.sqrt(self.freedom / rng.chisquare(self.freedom, (count, 1)))
        which = rng.choice(len(self.shares), count, p=self.shares)
        for k, (mean, factor) in enumerate(zip(self.means, self.factors)):
            steps[which == k] = mean + steps[which == k] @ factor.T
        return steps

    def _components(self, theta: Array) -> tuple[Array, Array]:
        """Return each component's log density and squared Mahalanobis distance at each theta.

        The log density includes the component's share, and omits a constant that they all have.
        """
        white = self.whiteners @ (theta.T - self.means[:, :, None])
        distance = (white * white).sum(axis=1)
        heights = np.log(self.shares) - np.log(self.factors.diagonal(0, 1, 2)).sum(axis=1)
        power = (self.freedom + theta.shape[1]) / 2
        return heights[:, None] - power * np.log1p(distance / self.freedom), distance

    def log_density(self, theta: Array) -> Array:
        logs = self._components(theta)[0]
        largest = logs.max(axis=0)
        return largest + np.log(np.exp(logs - largest).sum(axis=0))


def fit_mixture(theta: Array, weights: Array, rng: np.random.Generator) -> StudentMixture:
    """Fit a mixture to weighted draws by EM, and add one wide component to cover the tails."""
    size, effective = theta.shape[1], 1 / (weights @ weights)
    count = int(np.clip(effective // (10 * (size + 1) ** 2), 1, 6))
    whole = np.atleast_2d(np.cov(theta.T, aweights=weights, bias=True))
    floor = 1e-10 * np.diag(np.diag(whole))
    centre, wide = weights @ theta, np.linalg.cholesky(whole + floor)
    means = theta[rng.choice(len(theta), count, p=weights)] if count > 1 else centre[None]
    mixture = StudentMixture.of(np.ones(count), means, np.tile(wide / count**0.5, (count, 1, 1)))
    for _ in range(8 if count > 1 else 1):
        logs, distance = mixture._components(theta)
        responsibility = softmax(logs, axis=0) * weights + 1e-300
        influence = responsibility * (mixture.freedom + size) / (mixture.freedom + distance)
        shares, means = (
            responsibility.sum(axis=1),
            influence @ theta / influence.sum(axis=1, keepdims=True),
        )
        offsets = theta.T - means[:, :, None]
        scatter = (offsets * influence[:, None]) @ offsets.transpose(0, 2, 1)
        # Half a draw with the overall covariance keeps a small component from collapsing.
        prior = 0.5 / effective
        scales = (scatter + prior * whole) / (shares + prior)[:, None, None] + floor
        mixture = StudentMixture.of(shares + prior, means, np.linalg.cholesky(scales))
    return StudentMixture.of(
        np.append(0.92 * mixture.shares, 0.08),
        np.vstack([mixture.means, centre]),
        np.concatenate([mixture.factors, 1.8 * wide[None]]),
    )


def effective_share(weights: Array) -> float:
    """Return the effective sample size of weights that sum to 1, as a share of their number."""
    return float(1 / (weights @ weights) / len(weights))


def adapt(
    log_density: Callable[[Array], Array], mode: Array, factor: Array, rng: np.random.Generator
) -> tuple[StudentMixture, Array]:
    """Return the best proposal that population Monte Carlo finds, and rough posterior draws."""
    count = max(1500, 250 * len(mode))
    mixture = StudentMixture.of(np.ones(1), mode[None], 1.2 * factor[None])
    best = (-1.0, mixture, mode[None])
    for round_ in range(_ROUNDS):
        theta = mixture.draw(rng, count)
        logs = log_density(theta) - mixture.log_density(theta)
        if np.isfinite(logs).sum() < 10 * len(mode):  # Nearly all fell outside the valid region.
            mixture = StudentMixture.of(mixture.shares, mixture.means, mixture.factors / 3)
            continue
        weights = softmax(logs)
        share, before = effective_share(weights), best[0]
        # The first proposal may look good only because it never reaches a long tail.
        if share > before or (round_ == 1 and share > 0.8 * before):
            best = (share, mixture, theta[rng.choice(count, 1000, p=weights)])
        if round_ and (share > _GOOD_ENOUGH or (0.2 < share < 1.1 * before and round_ > 1)):
            break
        while effective_share(weights) < min(0.08, 0.5 * np.isfinite(logs).mean()):
            logs = logs / 1.5  # Too few draws carry weight, so the target is tempered.
            weights = softmax(logs)
        mixture = fit_mixture(theta, weights, rng)
    return best[1], best[2]
