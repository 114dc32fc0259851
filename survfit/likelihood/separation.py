"""Groups of units whose lifetime the data do not bound, such as a level without failures."""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linprog

from ..common import Array, some
from ..data.paths import changes_with_age
from ..data.term import ABOVE, BELOW, BETWEEN, EXACT
from .existence import gram_matrix
from .likelihood import Likelihood


class Separation(NamedTuple):
    #: The rows whose fitted lifetime runs to 0 or infinity, and the columns that single them out.
    rows: Array
    columns: list[str]


def find_separation(likelihood: Likelihood) -> Separation | None:
    """Look for a direction of the coefficients in which the likelihood rises for ever.

    It must leave exact and interval-censored rows unchanged. It may only lengthen the lives of
    right-censored rows, and shorten those of left-censored ones.
    """
    model = likelihood.model
    slots = [j for j in model.family._regressed if model.blocks[j].columns]
    if len(slots) != 1 or model.penalty is not None or changes_with_age(likelihood.X):
        return None
    block = model.blocks[slots[0]]
    positions = np.arange(model.size)[block.span]
    is_open = ~model.constraints.bounded[:, positions].any(axis=0)
    seen: list[Any] = [t for t in likelihood.terms if not t.is_truncation and t.design is not None]
    # An effect has no intercept, but the baseline does the work of one.
    used = is_open if block.has_intercept else np.append(True, is_open)
    rows = np.array([0, *(1 + column for column in block.columns)])[used]
    designs: list[Any] = [
        term.design[rows] if len(rows) < len(term.design) else term.design for term in seen
    ]
    two_sided = [d for d, term in zip(designs, seen) if term.kind in (EXACT, BETWEEN)]
    values, vectors = np.linalg.eigh(gram_matrix(two_sided, len(rows)))
    null_space = vectors[:, values <= 1e-13 * values.max(initial=0)]
    one_sided = [(d, term) for d, term in zip(designs, seen) if term.kind in (ABOVE, BELOW)]
    if not null_space.size or not one_sided:
        return None
    moves = np.concatenate(
        [d.T @ null_space * (1 if t.kind == ABOVE else -1) for d, t in one_sided]
    )
    found = _separating_direction(np.unique(moves.round(10), axis=0))
    if not some(is_moved := moves @ found > 0.5):
        return None
    change = np.zeros(len(used))
    change[used] = null_space @ found
    names = [model.covariates.names[c] for c in block.columns]
    return Separation(
        np.sort(np.concatenate([term.rows for _, term in one_sided])[is_moved]),
        [name for name, each in zip(names, change[1:]) if abs(each) > 1e-6 * abs(change).max()],
    )


def _separating_direction(moves: Array) -> Array:
    """Return an x with moves @ x >= 0 that makes as many rows as possible 1 or more.

    Row i of `moves` says how each direction improves censored row i. One linear program may miss
    some rows that can be improved, so the solutions of several are added up.
    """
    total, is_left = np.zeros(moves.shape[1]), np.ones(len(moves), bool)
    while is_left.any():
        goal = -moves[is_left].sum(axis=0)
        found = linprog(goal, A_ub=-moves, b_ub=np.zeros(len(moves)), bounds=(-1, 1)).x
        if found is None or not some(is_new := is_left & (moves @ found > 1e-6)):
            break
        total, is_left = total + found / (moves[is_new] @ found).min(), is_left & ~is_new
    return total
