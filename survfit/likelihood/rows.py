"""The log-likelihood and the score of each row, rather than their sums."""

from dataclasses import replace

import numpy as np

from ..common import Array, quiet
from ..data.observations import ONE, Observations
from .model import Model
from .sums import row_terms
from .terms import EXACT, build_terms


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
        designs = model.block_designs(np.ones((1, 1)) if term.design is None else term.design)
        for j, slope in row_terms(model, term, members, True).first.items():
            by_row = (term.weight * slope)[:, :, None] * designs[j].T
            result[:, term.rows, model.blocks[j].span] += by_row
    return result[:, :, model.free].reshape(*theta.shape[:-1], data.n_rows, model.n_free)
