"""The log-likelihood and the score of each row, rather than their sums."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..common import Array, Number, quiet
from ..data.observations import ONE, Observations
from ..data.term import EXACT, Term
from ..model import Model
from ..model.exposure import Lead
from ..numerics.jets import Jet
from .terms import build_terms


def row_terms(model: Model, term: Term, theta: Array, derivatives: bool) -> Number:
    """Return each row's log-likelihood of log time, and any derivatives in the predictors."""
    return Differentiated(model, term, theta, derivatives).logs


class Differentiated:
    """The log-likelihoods of a term's rows, `logs`, with the chain rule to the coefficients.

    `logs` is differentiated in numbered variables, of which variable j is the linear predictor of
    the family's parameter j. If covariates have changed, further variables follow: the `leads`,
    which are the extra effective ages that past exposure has added.
    """

    def __init__(self, model: Model, term: Term, theta: Array, derivatives: bool = True) -> None:
        self.model, self.term = model, term
        predictors: list[Number] = model.predictors(theta, term.design)
        if derivatives:
            for j, block in enumerate(model.blocks):
                if block.has_intercept or block.columns:
                    predictors[j] = Jet.variable(predictors[j], j)
        self.leads: dict[int, Lead] = {}
        if term.paths is None:
            self.logs = model.curve(predictors).log_term(term)
            return
        self.leads = term.exposure.leads(theta, term.paths)
        leads = {
            j: Jet.variable(lead.value, k) if derivatives else lead.value
            for k, (j, lead) in enumerate(self.leads.items(), len(predictors))
        }
        self.logs = model.curve(predictors, leads).log_term(term)

    def designs(self) -> tuple[list[Array], list[slice]]:
        """Return each variable's Jacobian, and the slice of coefficients that it covers.

        A predictor's Jacobian is (coefficients, rows), and a lead's is (vectors, coefficients,
        rows).
        """
        design, blocks = self.term.design, self.model.blocks
        designs = self.model.layout.designs(np.ones((1, 1)) if design is None else design)
        return (
            designs + [lead.gradient() for lead in self.leads.values()],
            [block.span for block in blocks] + [blocks[j].slopes for j in self.leads],
        )

    def totals(self) -> list[Array]:
        """Return the gradient and the Hessian, in the coefficients, of the rows' weighted sum."""
        (designs, spans), logs, weight = self.designs(), self.logs, self.term.weight
        gradient = np.zeros((len(logs.value), self.model.size))
        hessian = np.zeros((len(logs.value), self.model.size, self.model.size))
        for i, each in logs.first.items():
            weighted = weight * each
            is_shared = designs[i].ndim == 2
            gradient[:, spans[i]] += (
                weighted @ designs[i].T if is_shared else np.vecdot(weighted[:, None], designs[i])
            )
        for (i, j), each in logs.second.items():
            if designs[i].shape[-2] > designs[j].shape[-2]:
                i, j = j, i  # It is cheaper to multiply the weights into the smaller Jacobian.
            product = ((weight * each)[:, None] * designs[i]) @ designs[j].mT
            hessian[:, spans[i], spans[j]] += product
            if i != j:
                hessian[:, spans[j], spans[i]] += product.mT
        # Unlike a predictor, a lead is not linear in the slopes, so its own Hessian counts too.
        for k, lead in enumerate(self.leads.values(), len(self.model.blocks)):
            if k in logs.first:
                hessian[:, spans[k], spans[k]] += lead.hessian(weight * logs.first[k])
        return [gradient, hessian]


def _add_to_rows(total: Array, rows: Any, values: Array) -> None:
    """Add `values` to `total[:, rows]`, even if a row repeats, as with changing covariates."""
    if (np.diff(rows) > 0).all():  # No row repeats, so the slow `np.add.at` is not needed.
        total[:, rows] += values
    else:
        np.add.at(total.swapaxes(0, 1), rows, values.swapaxes(0, 1))


@quiet
def row_log_likelihoods(model: Model, data: Observations, X: Array | None, theta: Array) -> Array:
    """Return each row's log-likelihood in one data set, ignoring its weight: (vectors, rows)."""
    result = np.zeros((len(theta), data.n_rows))
    for term in build_terms(replace(data, weight=ONE), model, X, merge=False):
        values = row_terms(model, term, theta, False) - (term.kind == EXACT) * term.log_time
        _add_to_rows(result, term.rows, term.weight * values)
    return result


@quiet
def row_scores(model: Model, data: Observations, X: Array | None, theta: Array) -> Array:
    """Return each row's score, ignoring its weight: (rows, free), after any batch axis of theta."""
    vectors = np.atleast_2d(theta)
    result = np.zeros((len(vectors), data.n_rows, model.size))
    for term in build_terms(replace(data, weight=ONE), model, X, merge=False):
        rows = Differentiated(model, term, vectors)
        designs, spans = rows.designs()
        for j, slope in rows.logs.first.items():
            by_row = (term.weight * slope)[:, :, None] * designs[j].mT
            _add_to_rows(result[:, :, spans[j]], term.rows, by_row)
    return result[:, :, model.free].reshape(*theta.shape[:-1], data.n_rows, model.n_free)
