"""The complete-data likelihood: each censored row replaced by possible failure times.

Truncation terms stay as they are, so the complete data are the units that entered the sample.
"""

from collections.abc import Callable

import numpy as np

from ..common import Array, Number
from ..families import Distribution
from ..families.quadrature import rule
from .model import Model
from .objective import Likelihood
from .sums import row_terms
from .terms import ABOVE, BELOW, EXACT, Term

#: From distributions (members, rows) to log times (members, rows, nodes) and the nodes' weights.
Nodes = Callable[[Distribution], tuple[Array, Array]]


def quadrature_nodes(distribution: Distribution) -> tuple[Array, Array]:
    nodes = rule()
    return distribution._nodes(nodes), np.exp(nodes.log_weight)


def is_censored(term: Term) -> bool:
    return term.kind != EXACT and not term.is_truncation


def _within(model: Model, term: Term, theta: Array) -> Distribution:
    """Each row's distribution, given that its failure lies where the term says."""
    age = np.exp(term.log_time)
    window: tuple[Number, Number]
    if term.kind == ABOVE:
        window = age, np.inf
    elif term.kind == BELOW:
        window = 0.0, age
    else:
        window = age, np.maximum(age * np.exp(term.log_width), np.nextafter(age, np.inf))  # type: ignore[arg-type]
    return Distribution(model.family.law, model.form(model.predictors(theta, term.design)), *window)


def _filled(term: Term, log_times: Array, weights: Array) -> Term:
    design = None if term.design is None else term.design.repeat(len(weights), axis=1)
    weight = (term.weight[:, :, None] * weights).reshape(len(term.weight), -1)
    return Term(EXACT, log_times.reshape(len(log_times), -1), weight, design=design)


def completed(likelihood: Likelihood, theta: Array, nodes: Nodes = quadrature_nodes) -> Likelihood:
    """EM's Q function at theta, which has one row a data set, as a likelihood of its own."""
    model = likelihood.model
    terms = [
        _filled(term, *nodes(_within(model, term, theta))) if is_censored(term) else term
        for term in likelihood.terms
    ]
    return Likelihood(model, likelihood.data, likelihood.X, terms=terms)


def total_score_covariance(model: Model, terms: list[Term], theta: Array) -> Array:
    """Over the terms' rows, the weighted sum of Cov(complete-data score | the row's interval).

    theta has shape (1, free).
    """
    total = np.zeros((model.size, model.size))
    for part in (t.part(slice(i, i + 512)) for t in terms for i in range(0, t.n_rows, 512)):
        log_times, weights = quadrature_nodes(_within(model, part, theta))
        filled = _filled(part, log_times, weights)
        designs = model.block_designs(np.ones((1, 1)) if filled.design is None else filled.design)
        scores = np.zeros((model.size, filled.n_rows))
        for j, slope in row_terms(model, filled, theta, True).first.items():
            scores[model.blocks[j].span] = slope * designs[j]
        by_row = scores.reshape(model.size, part.n_rows, len(weights))
        centred = (by_row - (by_row @ weights)[:, :, None]).reshape(model.size, -1)
        total += (centred * filled.weight) @ centred.T
    return total[np.ix_(model.free, model.free)]
