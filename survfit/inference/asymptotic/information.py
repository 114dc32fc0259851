"""Louis's (1982) split of the information, and the sandwich covariance, on the scale of theta."""

import numpy as np

from ...common import Array, quiet
from ...data.clusters import cluster_counts, clusters_of
from ...data.observations import Observations
from ...data.paths import changes_with_age
from ...data.term import ABOVE, Term
from ...likelihood.complete import split_censored, total_score_covariance, with_times
from ...likelihood.likelihood import Likelihood
from ...likelihood.terms import build_terms
from ...model import Model
from ...solvers.estimates import inverse_information


@quiet
def louis(likelihood: Likelihood, theta: Array, expected: bool) -> tuple[Array, Array]:
    """Return the complete and the missing information at theta, which has the shape (1, free).

    The complete information is the curvature of EM's expected log-likelihood Q. With `expected`,
    it is the mean of that over each unit's truncated distribution, as in Mitra (2012).
    """
    model, data = likelihood.model, likelihood.data
    missing = total_score_covariance(model, split_censored(likelihood)[0], theta)
    if not expected:
        return -with_times(likelihood, theta).derivatives(theta)[2][0], missing
    if model.causes or changes_with_age(likelihood.X):
        raise ValueError(
            "The expected information is not available with known causes, or with covariates that "
            "change within a unit. Use the observed information."
        )
    windows = Observations.of(data.full("entry"), data.full("cutoff"), weight=data.units)
    return window_information(model, windows, likelihood.X, theta), missing


@quiet
def expected_covariance(likelihood: Likelihood, theta: Array) -> Array:
    """Return the inverse of Louis's information in its expected form, with any penalty."""
    complete, missing = louis(likelihood, theta, expected=True)
    penalty = likelihood.model.penalty
    information = complete - missing + (0 if penalty is None else np.diag(penalty))
    return inverse_information(information[None])[0]


def window_information(model: Model, windows: Observations, X: Array | None, theta: Array) -> Array:
    """Return the Fisher information in exact failure ages, each truncated to its interval."""
    terms = build_terms(windows, model, X, merge=True)
    # The likelihood has no term for the interval (0, inf).
    rows = np.flatnonzero((windows.full("time") == 0) & (windows.full("upper") == np.inf))
    weight, design = windows.full("weight")[None, rows], None
    if X is not None and model.has_covariates:
        design = model.scaling.design(X, rows)
    else:
        weight = weight.sum(axis=1, keepdims=True)
    terms.append(Term(ABOVE, np.full(weight.shape, -np.inf), weight, design=design))
    return total_score_covariance(model, terms, theta)


def unit_scores(likelihood: Likelihood, theta: Array) -> tuple[Array, Array, Array]:
    """Return one unit's score for each row, the row's weight, and its position in the data.

    Withdrawn units are first split off into right-censored rows of their own.
    """
    data, origin = likelihood.data.split_removed()
    X = None if likelihood.X is None else likelihood.X[origin]
    scores, weight = likelihood.on(data, X).scores(theta[0]), data.full("weight")
    return np.where(weight[:, None] > 0, scores, 0.0), weight, origin


def independent_scores(
    likelihood: Likelihood, theta: Array, sampling_weight: Array | None
) -> tuple[Array, Array]:
    """Return the score of each distinct unit, or cluster, and the number of copies of each.

    These are the independent terms that a sandwich covariance sums over.
    """
    scores, counts, origin = unit_scores(likelihood, theta)
    data = likelihood.data
    if sampling_weight is not None:  # Move the sampling weight from the counts to the scores.
        weight = np.broadcast_to(sampling_weight, data.n_rows)[origin]
        scores, counts = scores * weight[:, None], counts / np.where(weight > 0, weight, 1)
    if (cluster := clusters_of(data)) is None:
        return scores, counts
    cluster = cluster[origin]
    copies = cluster_counts(data.rows(origin).weighted(counts[None]), cluster)
    totals = np.zeros((len(copies), scores.shape[1]))
    np.add.at(totals, cluster, scores * counts[:, None])
    return totals / np.where(copies > 0, copies, 1)[:, None], copies


@quiet
def sandwich(
    likelihood: Likelihood, theta: Array, bread: Array, sampling_weight: Array | None
) -> Array:
    """Return the robust covariance, bread (sum over clusters of U U') bread.

    `bread` is the inverse information, and U is a cluster's sum of sampling weight times score.
    """
    scores, counts = independent_scores(likelihood, theta, sampling_weight)
    return bread @ ((scores.T * counts) @ scores) @ bread
