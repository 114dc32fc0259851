"""The likelihood as a function of *scores*: what a learner adds to some slots, row by row.

A score on log time is in units of the spread. The likelihood then cannot grow without bound by
narrowing onto the failures, and for the Weibull, lognormal and log-logistic it is concave.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..common import Array, Number
from ..data.observations import Observations
from ..data.term import Term
from ..families.coordinates import Point
from ..model import Model
from ..numerics.jets import Jet
from .terms import build_terms


class Slopes(NamedTuple):
    """The log-likelihood with its derivatives. k counts the scores, and m the baseline."""

    value: float
    #: The gradient and the information of the baseline: (m,) and (m, m).
    gradient: Array
    information: Array
    #: The same for each score, (k, rows); and the information that it shares, (k, rows, m).
    row_gradient: Array
    row_information: Array
    shared: Array


class Scored:
    """`model` has a column for each scored slot, and the *baseline* is its intercepts in theta."""

    def __init__(self, model: Model, data: Observations) -> None:
        self.model, self.data, self.slots = model, data, model.layout.varying
        self.terms = build_terms(data, model, np.zeros((data.n_rows, len(self.slots))))
        self.positions = list(model.layout.intercepts.values())
        self.lower, self.upper = model.lower[self.positions], model.upper[self.positions]
        self.n_units = float(data.n_units[0])

    def _point(self, baseline: Sequence[Number]) -> tuple[Point, list[Number]]:
        """The coordinates at a score of 0, and the change in each slot for a score of 1."""
        given = dict(zip(self.model.layout.intercepts, baseline))
        point = [given.get(j, 0.0) for j in range(len(self.model.blocks))]
        spreads = self.model.coordinates.spreads(point)
        return point, [spreads.get(j, 1.0) for j in self.slots]

    def _logs(
        self, baseline: Array, scores: Array, derivatives: bool
    ) -> Iterator[tuple[Term, Number]]:
        def variable(value: Number, number: int) -> Number:
            return Jet.variable(value, number) if derivatives else value

        centre, units = self._point([variable(each, i) for i, each in enumerate(baseline)])
        for term in self.terms:
            point = list(centre)
            for a, (j, unit) in enumerate(zip(self.slots, units)):
                point[j] = point[j] + unit * variable(scores[a, term.rows], len(baseline) + a)
            yield term, self.model.curve(point).log_term(term.as_vectors())

    def value(self, baseline: Array, scores: Array) -> float:
        """On the scale of log time; -inf where it cannot be trusted."""
        totals = [
            term.as_vectors().totals(logs) for term, logs in self._logs(baseline, scores, False)
        ]
        value, truncation = np.sum([[0.0, 0.0], *totals], axis=0)
        return (
            value if truncation < 1e8 * (abs(value) + self.n_units) and value < np.inf else -np.inf
        )

    def slopes(self, baseline: Array, scores: Array) -> Slopes:
        m, (k, n) = len(baseline), scores.shape
        value, first, second = 0.0, np.zeros((m + k, n)), np.zeros((m + k, m + k, n))
        for term, logs in self._logs(baseline, scores, True):
            weight = term.weight[0]
            value += float(weight @ logs.value)
            for i, each in logs.first.items():
                first[i, term.rows] += weight * each
            for (i, j), each in logs.second.items():
                second[i, j, term.rows] -= weight * each
        upper = second[:m, :m].sum(axis=2)
        own, shared = np.diagonal(second[m:, m:]).T, second[:m, m:].transpose(1, 2, 0)
        return Slopes(
            value, first[:m].sum(axis=1), upper + np.triu(upper, 1).T, first[m:], own, shared
        )

    def theta(self, baseline: Array) -> Array:
        """That of `model`, whose columns are the scores."""
        theta = np.zeros((1, self.model.size))
        theta[0, self.positions] = baseline
        for j, unit in zip(self.slots, self._point(list(baseline))[1]):
            theta[0, self.model.blocks[j].slopes] = unit
        return theta
