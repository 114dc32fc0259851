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
    """The gradient in one theta for one occurrence of each row: shape (rows, free)."""
    result = np.zeros((data.n_rows, model.size))
    for term in build_terms(replace(data, weight=ONE), model, X, merge=False):
        designs = model.block_designs(np.ones((1, 1)) if term.design is None else term.design)
        for j, slope in row_terms(model, term, theta[None], True).first.items():
            result[term.rows, model.blocks[j].span] += (term.weight * slope * designs[j]).T
    return result[:, model.free]
