"""The complete-data likelihood, whose expected log is the Q function of the EM algorithm.

The missing data are the failure times of censored units, or each unit's hidden class, such as its
component of a mixture. Truncation terms stay as they are, so the complete data are only the units
that entered the sample.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import softmax

from ..common import Array, Number, some
from ..data.paths import changes_with_age
from ..data.term import ABOVE, BELOW, EXACT, Term
from ..families import Distribution
from ..families.ages import Ages
from ..model import Model
from ..numerics.quadrature import rule
from .likelihood import Likelihood
from .rows import row_terms

#: A rule that takes distributions of shape (vectors, rows), and gives the ages to impute, (vectors,
#: rows, nodes), with their weights.
Nodes = Callable[[Distribution], tuple[Ages, Array]]


def quadrature_nodes(distribution: Distribution) -> tuple[Ages, Array]:
    """Return the ages and weights that give an expectation under each distribution."""
    nodes = distribution._refined(rule(), splits_never=True)
    return distribution._nodes(nodes), np.exp(nodes.log_weight)


def split_censored(likelihood: Likelihood) -> tuple[list[Term], list[Term]]:
    """Return the terms whose failure times are to be imputed, and those that stay as they are."""
    filled, kept, has_onset = [], [], likelihood.model.any_curve.onset() > -np.inf
    for term in likelihood.terms:
        # An imputed failure would need a cause too, or covariates beyond the last ones seen.
        is_whole = term.cause is not None or changes_with_age(likelihood.X)
        if (
            is_whole
            or term.kind == EXACT
            or term.is_truncation
            or (has_onset and term.kind == BELOW)
        ):
            kept.append(term)
        # An imputed failure before the first real one would stop the threshold from rising.
        elif has_onset:
            is_late = term.log_time >= np.log(likelihood.first_failure)[:, None]
            filled.append(term._replace(weight=term.weight * is_late))
            kept.append(term._replace(weight=term.weight * ~is_late))
        else:
            filled.append(term)
    return filled, kept


def _conditional_lifetimes(model: Model, term: Term, theta: Array) -> Distribution:
    """Return each row's lifetime distribution, given that it fails in its censoring interval."""
    age = np.exp(term.log_time)
    window: tuple[Number, Number]
    if term.kind == ABOVE:
        window = age, np.inf
    elif term.kind == BELOW:
        window = 0.0, age
    else:
        window = age, np.maximum(age * np.exp(term.log_width), np.nextafter(age, np.inf))  # type: ignore[arg-type]
    return Distribution(model.curve(model.predictors(theta, term.design)).map(np.asarray), *window)


def _imputed_term(model: Model, term: Term, theta: Array, nodes: Nodes) -> tuple[Term, Array]:
    """Replace each censored row by weighted exact failures, at `nodes` within its interval.

    Return the new term and the nodes' weights. Ages are kept as logs unless they can be negative or
    infinite.
    """
    life = _conditional_lifetimes(model, term, theta)
    ages, weights = nodes(life)
    has_logs = life._curve.is_positive and not life._curve.may_never_fail
    points = ages.log if has_logs else ages.t
    design = None if term.design is None else term.design.repeat(points.shape[-1], axis=1)
    weight = term.weight[:, :, None] * weights
    weight, points = weight.reshape(len(weight), -1), points.reshape(len(points), -1)
    if has_logs:
        return Term(EXACT, points, weight, design=design), weights
    return Term(EXACT, np.zeros_like(points), weight, design=design, time=points), weights


def with_times(likelihood: Likelihood, theta: Array, nodes: Nodes = quadrature_nodes) -> Likelihood:
    """Return EM's Q function over the censored lifetimes. theta has a row for each data set."""
    model, (censored, kept) = likelihood.model, split_censored(likelihood)
    filled = [_imputed_term(model, term, theta, nodes)[0] for term in censored]
    return likelihood.with_terms(filled + kept)


def completed(likelihood: Likelihood, theta: Array) -> Likelihood:
    """Return EM's Q function: over the hidden classes if there are any, or else over lifetimes."""
    model = likelihood.model
    if not (n_classes := len(model.any_curve.classes())):
        return with_times(likelihood, theta)
    terms = [term for term in likelihood.terms if term.is_truncation]
    for term in likelihood.terms:
        if not term.is_truncation:
            branches = [term._replace(branch=k) for k in range(n_classes)]
            logs = np.broadcast_arrays(*(row_terms(model, b, theta, False) for b in branches))
            weights = term.weight * np.nan_to_num(softmax(logs, axis=0))
            terms += [b._replace(weight=w) for b, w in zip(branches, weights) if some(w)]
    return likelihood.with_terms(terms)


def total_score_covariance(model: Model, terms: list[Term], theta: Array) -> Array:
    """Return Louis's missing information for these censored terms, at theta of shape (1, free).

    It is the weighted sum over the rows of Cov(complete-data score | what was observed).
    """
    total = np.zeros((model.size, model.size))
    for part in (t.part(slice(i, i + 512)) for t in terms for i in range(0, t.n_rows, 512)):
        filled, weights = _imputed_term(model, part, theta, quadrature_nodes)
        designs = model.layout.designs(np.ones((1, 1)) if filled.design is None else filled.design)
        scores = np.zeros((model.size, filled.n_rows))
        for j, slope in row_terms(model, filled, theta, True).first.items():
            scores[model.blocks[j].span] = slope * designs[j]
        by_row = scores.reshape(model.size, part.n_rows, -1)
        centred = (by_row - np.vecdot(by_row, weights)[:, :, None]).reshape(model.size, -1)
        total += (centred * filled.weight) @ centred.T
    return total[np.ix_(model.free, model.free)]
