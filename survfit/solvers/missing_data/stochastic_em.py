"""Stochastic EM: draw the censored lifetimes, maximise, and average the chain."""

from collections.abc import Iterable

import numpy as np

from ...common import Array, quiet
from ...data.term import Term
from ...families import Distribution
from ...families.ages import Ages
from ...likelihood.complete import split_censored, total_score_covariance, with_times
from ...likelihood.likelihood import Likelihood
from ...likelihood.start import starting_values
from ...numerics.jets import log1mexp
from ..estimates import MAX_ITER, Solution, inverse_information
from ..maximum.maximize import maximize
from .em import MStep

#: A row with a huge count is imputed at most this many times.
_MOST_COPIES = 200


@quiet
def stochastic_em(
    likelihood: Likelihood,
    start: Array | None,
    m_step: MStep,
    steps: Iterable[int],
    burn_in: int,
    n_imputations: int,
    rng: np.random.Generator,
) -> tuple[Solution, Array, Array]:
    """Return the estimate for one data set, its Monte Carlo covariance, and the chain."""
    model, size = likelihood.model, likelihood.model.n_free
    reference = maximize(likelihood, start)  # Newton's maximum only judges the run.
    if not size or not reference.is_usable[0]:
        return reference, np.zeros((size, size)), reference.theta
    censored, kept_terms = split_censored(likelihood)
    censored = [_one_row_a_unit(term) for term in censored]
    by_unit = likelihood.with_terms(censored + kept_terms)

    def draw(distribution: Distribution) -> tuple[Ages, Array]:
        """Draw lifetimes from the distribution, and return them with their equal weights."""
        log_sf = -rng.standard_exponential((*distribution.shape, n_imputations))
        ages = distribution._widened()._ages(log1mexp(log_sf), log_sf)
        return ages, np.full(n_imputations, 1 / n_imputations)

    if start is None:  # Among several maxima, a chain stays near the one that it starts at.
        start = reference.theta if model.may_be_unbounded else starting_values(likelihood)[0]
    theta, chain = start, []
    for _ in steps:
        theta = m_step(with_times(by_unit, theta, draw), theta)
        chain.append(theta[0])
    kept = np.array(chain[burn_in:])
    mean = kept.mean(axis=0, keepdims=True)
    covariance = inverse_information(-likelihood.objective(mean)[2])
    # The average's error is the inverse information times the average noise of the score.
    squared = [term._replace(weight=term.weight**2) for term in censored]
    noise = total_score_covariance(model, squared, mean)
    error = covariance[0] @ noise @ covariance[0] / (n_imputations * len(kept))
    slack = 4.5 * np.sqrt(np.diag(error)) + 1e-4 * np.sqrt(np.diag(covariance[0]))
    agrees = (np.abs(mean - reference.theta) <= slack).all()
    status = reference.status if agrees else np.array([MAX_ITER])
    solution = Solution(mean, likelihood.value(mean), covariance, status, np.array([len(chain)]))
    return solution, error, np.array(chain)


def _one_row_a_unit(term: Term) -> Term:
    """Split each counted row into a row for each unit, so that each gets a lifetime of its own."""
    copies = np.clip(np.ceil(term.weight[0]), 1, _MOST_COPIES).astype(int)
    return term._replace(weight=term.weight / copies).part(
        np.repeat(np.arange(term.n_rows), copies)
    )
