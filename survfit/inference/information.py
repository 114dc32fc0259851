"""Louis's (1982) split of the information, and the sandwich covariance, on the scale of theta."""

import numpy as np

from ..common import Array, quiet
from ..data.observations import Observations
from ..likelihood.complete import completed, is_censored, score_covariance
from ..likelihood.objective import Likelihood
from ..likelihood.rows import row_scores
from ..likelihood.terms import ABOVE, Term, build_terms


@quiet
def louis(likelihood: Likelihood, theta: Array, expected: bool) -> tuple[Array, Array]:
    """The complete and the missing information at theta, of shape (1, free).

    The complete information is the curvature of Q, or, if `expected`, its mean over each unit's
    truncated law, as in Mitra (2012).
    """
    model = likelihood.model

    def total(terms: list[Term]) -> Array:
        zero = np.zeros((model.n_free, model.n_free))
        return sum((score_covariance(model, term, theta) for term in terms), zero)

    missing = total([term for term in likelihood.terms if is_censored(term)])
    if not expected:
        return -completed(likelihood, theta).derivatives(theta)[2][0], missing
    return total(_windows(likelihood)), missing


def _windows(likelihood: Likelihood) -> list[Term]:
    """Every unit as a row of which only the truncation window is known."""
    data, model, X = likelihood.data, likelihood.model, likelihood.X
    entry, cutoff, units = data.full("entry"), data.full("cutoff"), data.units
    terms = build_terms(Observations.of(entry, cutoff, weight=units), model, X, merge=True)
    rows = np.flatnonzero((entry == 0) & (cutoff == np.inf))
    weight = np.broadcast_to(units, (1, data.n_rows))[:, rows]
    if X is None or not model.has_covariates:
        return [*terms, Term(ABOVE, np.full((1, 1), -np.inf), weight.sum(axis=1, keepdims=True))]
    return [*terms, Term(ABOVE, np.full(weight.shape, -np.inf), weight, design=model.design(X, rows))]


def unit_scores(likelihood: Likelihood, theta: Array) -> tuple[Array, Array, Array]:
    """The score of one unit of each row, withdrawn units apart; their weights; their rows."""
    data, origin = likelihood.data.split_removed()
    X = None if likelihood.X is None else likelihood.X[origin]
    scores, weight = row_scores(likelihood.model, data, X, theta[0]), data.full("weight")
    return np.where(weight[:, None] > 0, scores, 0.0), weight, origin


def sandwich(
    likelihood: Likelihood, theta: Array, bread: Array, sampling_weight: Array | None
) -> Array:
    """bread (sum over units of w^2 s s') bread, where a unit has score s and sampling weight w."""
    scores, weight, origin = unit_scores(likelihood, theta)
    if sampling_weight is not None:  # `weight` is the count times w already
        weight = weight * np.broadcast_to(sampling_weight, likelihood.data.n_rows)[origin]
    return bread @ ((scores.T * weight) @ scores) @ bread
