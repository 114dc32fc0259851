"""Markov chains for a posterior, all advanced together on the batch axis."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...common import Array
from ...data.term import ABOVE, EXACT
from ...likelihood.posterior import Posterior
from .proposal import adapt, fit_mixture


class Sampler(ABC):
    """Chains that start from rough draws of the posterior."""

    def __init__(
        self,
        posterior: Posterior,
        mode: Array,
        factor: Array,
        n_chains: int,
        rng: np.random.Generator,
    ) -> None:
        self.posterior, self.rng, self.n_chains = posterior, rng, n_chains
        self.mode, self.factor = mode, factor
        self.mixture, self.archive = adapt(posterior.log_density, mode, factor, rng)
        self.theta = self.archive[rng.integers(len(self.archive), size=n_chains)]
        self.log_posterior = posterior.log_density(self.theta)

    @abstractmethod
    def step(self) -> None:
        """Advance every chain once."""

    def learn(self, draws: Array) -> None:
        """Tune the sampler to warm-up draws, of shape (chains, draws, free)."""
        return None

    def run(self, draws: Iterable[int], thin: int) -> Array:
        """Return every `thin`-th state of the chains, with the shape (chains, draws, free)."""
        kept = []
        for _ in draws:
            for _ in range(thin):
                self.step()
            kept.append(self.theta)
        return np.stack(kept, axis=1)

    def _accept_or_reject(
        self, proposed: Array, log_posterior: Array, correction: Any = 0.0
    ) -> Array:
        """Move each chain to its proposal by the Metropolis-Hastings rule, and return which moved.

        `correction` is the log ratio of the backward to the forward proposal density.
        """
        accepted = log_posterior - self.log_posterior + correction > -self.rng.standard_exponential(
            self.n_chains
        )
        self.theta = np.where(accepted[:, None], proposed, self.theta)
        self.log_posterior = np.where(accepted, log_posterior, self.log_posterior)
        return accepted


class AdaptiveSampler(Sampler):
    """Independent proposals from the adapted mixture, and local moves between them.

    The first give nearly independent draws where the mixture fits. The second, the scaled
    difference of two earlier draws (ter Braak and Vrugt 2008), follows a ridge where it does not.
    """

    _proposals: list[tuple[Array, Array, Array, Array]] = []
    #: The mixture's log density at each chain, while it is known.
    _density: Array | None = None
    _steps_per_move, _accepted, _tried = 1, 0.0, 0

    def learn(self, draws: Array) -> None:
        # A local move is the costlier step, and adds little where the mixture fits.
        self._steps_per_move = 4 if self._accepted > 0.5 * self._tried else 1
        self._accepted, self._tried = 0.0, 0
        pooled = draws.reshape(-1, draws.shape[2])
        if len(np.unique(pooled[:, 0])) > 500:
            self.archive = pooled[self.rng.integers(len(pooled), size=4000)]
            self.mixture = fit_mixture(self.archive, np.full(4000, 1 / 4000), self.rng)
            self._proposals, self._density = [], None

    def _draw_proposals(self, n_steps: int = 50) -> None:
        """Store the independent proposals and the local moves for the next `n_steps` steps.

        Neither depends on the chains' states, so many can be drawn and evaluated in one call.
        """
        rng, count = self.rng, n_steps * self.n_chains
        fresh = self.mixture.draw(rng, count)
        ends = self.archive[rng.integers(len(self.archive), size=(2, count))]
        length = np.exp(rng.uniform(-2.5, 0.7, (count, 1))) / np.sqrt(len(self.mode))
        jitter = 0.02 * rng.standard_normal(fresh.shape) @ self.factor.T
        parts = (
            fresh,
            self.posterior.log_density(fresh),
            self.mixture.log_density(fresh),
            length * (ends[0] - ends[1]) + jitter,
        )
        self._proposals = list(
            zip(*(each.reshape(n_steps, self.n_chains, *each.shape[1:]) for each in parts))
        )

    def step(self) -> None:
        if not self._proposals:
            self._draw_proposals()
        fresh, log_posterior, density, move = self._proposals.pop()
        if self._density is None:
            self._density = self.mixture.log_density(self.theta)
        accepted = self._accept_or_reject(fresh, log_posterior, self._density - density)
        self._density = np.where(accepted, density, self._density)
        self._accepted += np.count_nonzero(accepted) / self.n_chains
        self._tried += 1
        if self._tried % self._steps_per_move == 0:
            moved = self.theta + move
            self._accept_or_reject(moved, self.posterior.log_density(moved))
            self._density = None


class Metropolis(Sampler):
    """A normal random walk on each coordinate in turn, or its exact conditional if it has one."""

    def __init__(self, posterior: Posterior, *arguments: Any) -> None:
        super().__init__(posterior, *arguments)
        self.conjugate = HazardConditional.find(posterior)
        self.steps = 2.4 / np.sqrt((np.linalg.inv(self.factor) ** 2).sum(axis=0))
        self._accepted, self._tried = np.zeros(len(self.mode)), 0

    def step(self) -> None:
        self._tried += 1
        for j, length in enumerate(self.steps):
            proposed = self.theta.copy()
            if self.conjugate is not None and j == self.conjugate.position:
                proposed[:, j] = self.conjugate.draw(self.theta, self.rng)[0]
                log_posterior = self.posterior.log_density(proposed)
                self._accept_or_reject(
                    proposed, log_posterior, np.where(np.isfinite(log_posterior), np.inf, 0.0)
                )
            else:
                proposed[:, j] += length * self.rng.standard_normal(self.n_chains)
                accepted = self._accept_or_reject(proposed, self.posterior.log_density(proposed))
                self._accepted[j] += accepted.mean()

    def learn(self, draws: Array) -> None:
        # For a normal target the acceptance rate is 2 arctan(2 sd / step) / pi; 0.44 is best.
        rate = np.clip(self._accepted / self._tried, 0.02, 0.95)
        self.steps = self.steps * np.tan(np.pi * rate / 2) / np.tan(np.pi * 0.22)
        self._accepted, self._tried = 0 * rate, 0


def gamma_prior(distribution: Any) -> tuple[float, float] | None:
    """Return the shape and rate of a frozen SciPy gamma law that starts at 0, or else None."""
    name = getattr(getattr(distribution, "dist", None), "name", "")
    if name not in ("gamma", "expon", "erlang", "chi2") or distribution.support()[0] != 0:
        return None
    rate = distribution.mean() / distribution.var()
    return float(distribution.mean() * rate), float(rate)


class HazardConditional:
    """The gamma conditional of a parameter to which the hazard is proportional.

    With d exact failures its log-likelihood is d log(alpha) - alpha R, for an R that depends on
    the other parameters, so a gamma prior gains d in shape and R in rate.
    """

    def __init__(self, posterior: Posterior, position: int, prior: tuple[float, float]) -> None:
        self.likelihood, self.position = posterior.likelihood, position
        self.shape, self.prior_rate = prior[0] + self.likelihood.n_exact[0], prior[1]

    @classmethod
    def find(cls, posterior: Posterior) -> "HazardConditional | None":
        """Return the conditional if the posterior has such a parameter with a gamma prior."""
        model, j = posterior.model, posterior.model.hazard_factor
        kinds = {term.kind for term in posterior.likelihood.terms}
        if j is None or not kinds <= {EXACT, ABOVE}:
            return None
        if (prior := gamma_prior(posterior.given.get(j))) is None:
            return None
        # A default prior on the time parameter moves with the shapes, which spoils conjugacy.
        return None if posterior.defaults else cls(posterior, model.free.tolist().index(j), prior)

    def draw(self, theta: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return the log of a draw for each row of theta, and the log density of that log."""
        both = np.concatenate([theta, theta])
        both[:, self.position] = np.repeat([0, np.log(2)], len(theta))
        at_one, at_two = self.likelihood.value(both).reshape(2, -1)
        rate = self.prior_rate + self.likelihood.n_exact[0] * np.log(2) + at_one - at_two
        standard = rng.standard_gamma(self.shape, len(theta))
        return np.log(standard / rate), self.shape * np.log(standard) - standard
