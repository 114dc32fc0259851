"""Importance sampling: draws of theta with the logs of their weights."""

import numpy as np
from scipy.special import softmax

from ...common import Array
from ...data.term import EXACT
from ...likelihood.posterior import Posterior
from .proposal import StudentMixture, adapt
from .samplers import HazardConditional, gamma_prior


def student_draws(
    posterior: Posterior,
    mode: Array,
    factor: Array,
    count: int,
    adaptive: bool,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Draw from a Student t law at the mode or, if `adaptive`, from a mixture fitted from there."""
    mixture = StudentMixture.of(np.ones(1), mode[None], factor[None])
    if adaptive:
        mixture = adapt(posterior.log_density, mode, factor, rng)[0]
    theta = mixture.draw(rng, count)
    return theta, posterior.log_density(theta) - mixture.log_density(theta)


def gamma_draws(
    posterior: Posterior,
    mode: Array,
    factor: Array,
    count: int,
    adaptive: bool,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Draw from Maiti and Kayal's (2022) gamma laws: beta, gamma given beta, alpha given both.

    The law of alpha is its exact conditional. The paper's other two leave out most of the
    likelihood, so if `adaptive` they are matched to a pilot run instead, with twice its variance.
    """
    conditional = HazardConditional.find(posterior)
    priors = [gamma_prior(posterior.given.get(j)) for j in (1, 2)]
    model = posterior.model
    suits = getattr(model.family, "_has_gamma_proposal", False) and not model.has_covariates
    if not (suits and conditional and priors[0] and priors[1]):
        raise ValueError(
            "proposal='gamma' is for family='exponentiated_gumbel2' with a gamma prior on each "
            "parameter, no covariates, and exact or right-censored times. Use proposal='student'."
        )
    if adaptive:
        pilot, logs = student_draws(posterior, mode, factor, 2000, True, rng)
        values, weights = np.exp(pilot[:, 1:]), softmax(logs)
        mean = weights @ values
        rates = mean / (2 * weights @ (values - mean) ** 2)
        shapes = mean * rates
    else:
        failures = next(term for term in posterior.likelihood.terms if term.kind == EXACT)
        shapes = np.array([priors[0][0], priors[1][0]]) + posterior.likelihood.n_exact[0]
        rates = np.array([priors[0][1] + posterior.likelihood.log_times[0], np.nan])
        if rates[0] <= 0:
            raise ValueError("The printed proposal needs times mostly above 1. Use adapt=True.")
    standard = rng.standard_gamma(shapes, (count, 2))
    theta = np.column_stack([np.zeros(count), np.log(standard / rates)])
    if not adaptive:
        total = np.exp(-np.exp(theta[:, 1:2]) * failures.log_time) @ failures.weight[0]
        theta[:, 2] = np.log(standard[:, 1] / (priors[1][1] + total))
    theta[:, 0], density = conditional.draw(theta, rng)
    density += (shapes * np.log(standard) - standard).sum(axis=1)
    return theta, np.nan_to_num(posterior.log_density(theta) - density, nan=-np.inf, neginf=-np.inf)
