"""The log-likelihood and the score of each row, rather than their sums."""

from dataclasses import replace

import numpy as np

from ..common import Array, Number, quiet
from ..data.observations import ONE, Observations
from ..data.term import EXACT, Term
from ..model import Model
from ..numerics.jets import Jet
from .terms import build_terms


def row_terms(model: Model, term: Term, theta: Array, derivatives: bool) -> Number:
    """Each row's log term on the log-time scale, with derivatives in the predictors if asked."""
    predictors: list[Number] = model.predictors(theta, term.design)
    if derivatives:
        for j, block in enumerate(model.blocks):
            if block.has_intercept or block.columns:
                predictors[j] = Jet.variable(predictors[j], j)
    return model.curve(predictors).log_term(term)


def design_products(model: Model, term: Term, rows: Jet) -> list[Array]:
    assert term.design is not None
    designs, blocks = model.layout.designs(term.design), model.blocks
    n_members = len(rows.value)
    gradient = np.zeros((n_members, model.size))
    hessian = np.zeros((n_members, model.size, model.size))
    for i, each in rows.first.items():
        gradient[:, blocks[i].span] = (term.weight * each) @ designs[i].T
    for (i, j), each in rows.second.items():
        if len(designs[i]) > len(designs[j]):
            i, j = j, i  # weight the narrower design
        product = ((term.weight * each)[:, None] * designs[i]) @ designs[j].T
        hessian[:, blocks[i].span, blocks[j].span] = product
        hessian[:, blocks[j].span, blocks[i].span] = product.transpose(0, 2, 1)
    return [gradient, hessian]


@quiet
def row_log_likelihoods(model: Model, data: Observations, X: Array | None, theta: Array) -> Array:
    """Shape (members, rows), for one occurrence of each row of one data set."""
    result = np.zeros((len(theta), data.n_rows))
    for term in build_terms(replace(data, weight=ONE), model, X, merge=False):
        values = row_terms(model, term, theta, False) - (term.kind == EXACT) * term.log_time
        result[:, term.rows] += term.weight * values
    return result


@quiet
def row_scores(model: Model, data: Observations, X: Array | None, theta: Array) -> Array:
    """The gradient for one occurrence of each row: (rows, free), after theta's own first axis."""
    members = np.atleast_2d(theta)
    result = np.zeros((len(members), data.n_rows, model.size))
    for term in build_terms(replace(data, weight=ONE), model, X, merge=False):
        designs = model.layout.designs(np.ones((1, 1)) if term.design is None else term.design)
        for j, slope in row_terms(model, term, members, True).first.items():
            by_row = (term.weight * slope)[:, :, None] * designs[j].T
            result[:, term.rows, model.blocks[j].span] += by_row
    return result[:, :, model.free].reshape(*theta.shape[:-1], data.n_rows, model.n_free)
