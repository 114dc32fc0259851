"""Algorithms 1 and 2 of Ahmadi, Akbari and Wang, corrected.

They sample the generalized half-normal under the hierarchical prior, for left-truncated and
right-censored data. The shape's slice is also cut at psi, and the scale's conditional has the
power m * shape + a + 1; the paper has neither.
"""

from typing import Any

import numpy as np

from ...common import Array
from ...data.term import ABOVE, EXACT
from ...likelihood.posterior import Posterior
from .samplers import Sampler


class SliceGibbs(Sampler):
    """A Gibbs sampler with a slice step for the shape and a Metropolis step for the scale."""

    def __init__(self, posterior: Posterior, *arguments: Any) -> None:
        model = posterior.model
        if not (
            getattr(model.family, "_has_slice_sampler", False)
            and not model.has_covariates
            and model.constraints.is_open
            and posterior.is_hierarchical
            and all(term.kind in (EXACT, ABOVE) for term in posterior.likelihood.terms)
        ):
            raise ValueError(
                "sampler='slice_gibbs' is for family='generalized_half_normal' with a "
                "HierarchicalPrior, nothing fixed or bounded, no covariates, and only left "
                "truncation and right censoring. Use sampler='adaptive' or 'metropolis'."
            )
        super().__init__(posterior, *arguments)
        # The proposal has the deviation of the scale's conditional, from its curvature at the mode.
        self.deviation = np.exp(self.mode[1]) / np.linalg.norm(np.linalg.inv(self.factor)[:, 1])

    def step(self) -> None:
        prior, rng, likelihood = self.posterior.prior, self.rng, self.posterior.likelihood
        shape, scale = np.exp(self.theta.T)
        beta = rng.standard_gamma(prior.a + prior.a_beta, self.n_chains) / (
            prior.b_beta + 1 / scale
        )
        psi = np.maximum(shape, prior.b_psi) * (1 + rng.pareto(prior.a_psi + 1, self.n_chains))
        shape = self._slice_shape(shape, np.log(scale), psi)
        scales = np.array(
            [scale, np.abs(scale + self.deviation * rng.standard_normal(self.n_chains))]
        )
        both = np.log(np.column_stack([np.tile(shape, 2), scales.ravel()]))
        heights = (
            likelihood.value(both).reshape(2, -1) - (prior.a + 1) * np.log(scales) - beta / scales
        )
        self.theta, self.log_posterior = both[: self.n_chains], heights[0]
        self._accept_or_reject(both[self.n_chains :], heights[1])

    def _slice_shape(self, shape: Array, log_scale: Array, psi: Array) -> Array:
        """Draw the shape of each chain from its conditional, by slice sampling.

        A uniform variable under each factor of the likelihood confines the shape to an interval
        below `psi`. On that interval its density is proportional to shape^m, for m failures.
        """
        law, likelihood = self.posterior.model.family.law, self.posterior.likelihood
        lowest, highest = np.zeros_like(shape), psi
        for term in likelihood.terms:
            eta = term.log_time - log_scale[:, None]
            z = shape[:, None] * eta
            # A row that occurs w times is one factor to the power w.
            slack = self.rng.standard_exponential((2, *z.shape)) / np.abs(term.weight)
            if term.kind == EXACT:
                low, high = z - slack[0], 0.5 * np.log(np.exp(2 * z) + 2 * slack[1])
            elif term.is_truncation:
                low, high = law.isf(np.minimum(law.logsf(z) + slack[0], -0.0)), np.inf
            else:
                low, high = -np.inf, law.isf(law.logsf(z) - slack[0])
            lowest = np.fmax(lowest, np.fmax.reduce(np.where(eta >= 0, low, high) / eta, axis=1))
            highest = np.fmin(highest, np.fmin.reduce(np.where(eta >= 0, high, low) / eta, axis=1))
        power, share = likelihood.n_exact[0] + 1, self.rng.random(len(shape))
        return highest * (share + (1 - share) * (lowest / highest) ** power) ** (1 / power)
