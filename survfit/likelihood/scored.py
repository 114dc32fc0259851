"""The likelihood as a function of *scores*: what a learner adds to a predictor, row by row.

A score here is a learner's output, and not a gradient. A score on log time is measured in multiples
of the spread of log time. The likelihood then cannot grow without bound by narrowing onto the
failures, and for the Weibull, lognormal and log-logistic it is concave.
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
    """The log-likelihood with its derivatives in m baseline parameters and k scores a row."""

    value: float
    #: The gradient and the information of the baseline: (m,) and (m, m).
    gradient: Array
    information: Array
    #: The gradient and the information of each score, (k, rows); and the cross information of the
    #: scores with the baseline, (k, rows, m).
    row_gradient: Array
    row_information: Array
    shared: Array


class Scored:
    """The likelihood of a `model` that has one column of X for each score.

    The *baseline* is the model's intercepts in theta, which apply where the scores are 0.
    """

    def __init__(self, model: Model, data: Observations) -> None:
        self.model, self.data, self.slots = model, data, model.layout.varying
        self.terms = build_terms(data, model, np.zeros((data.n_rows, len(self.slots))))
        self.positions = list(model.layout.intercepts.values())
        self.lower, self.upper = model.lower[self.positions], model.upper[self.positions]
        self.n_units = float(data.n_units[0])

    def _baseline_point(self, baseline: Sequence[Number]) -> tuple[Point, list[Number]]:
        """Return the family's coordinates at scores of 0, and how far a score of 1 moves each."""
        given = dict(zip(self.model.layout.intercepts, baseline))
        point = [given.get(j, 0.0) for j in range(len(self.model.blocks))]
        spreads = self.model.coordinates.spreads(point)
        return point, [spreads.get(j, 1.0) for j in self.slots]

    def _row_logs(
        self, baseline: Array, scores: Array, derivatives: bool
    ) -> Iterator[tuple[Term, Number]]:
        """Yield each term with its rows' log-likelihoods at this baseline and these scores.

        Any derivatives are numbered with the baseline parameters first, and then the scores.
        """

        def variable(value: Number, number: int) -> Number:
            return Jet.variable(value, number) if derivatives else value

        variables = [variable(each, i) for i, each in enumerate(baseline)]
        centre, per_score = self._baseline_point(variables)
        for term in self.terms:
            point = list(centre)
            for a, (j, step) in enumerate(zip(self.slots, per_score)):
                point[j] = point[j] + step * variable(scores[a, term.rows], len(baseline) + a)
            yield term, self.model.curve(point).log_term(term.as_vectors())

    def value(self, baseline: Array, scores: Array) -> float:
        """Return the log-likelihood of log time, or -inf where truncation leaves only rounding."""
        totals = [
            term.as_vectors().totals(logs) for term, logs in self._row_logs(baseline, scores, False)
        ]
        value, truncation = np.sum([[0.0, 0.0], *totals], axis=0)
        return value if truncation < 1e8 * (abs(value) + self.n_units) < np.inf else -np.inf

    def slopes(self, baseline: Array, scores: Array) -> Slopes:
        m, (k, n) = len(baseline), scores.shape
        value, first, second = 0.0, np.zeros((m + k, n)), np.zeros((m + k, m + k, n))
        for term, logs in self._row_logs(baseline, scores, True):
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
        """Return the theta at which `model`, with the scores as its X, gives this same fit."""
        theta = np.zeros((1, self.model.size))
        theta[0, self.positions] = baseline
        for j, step in zip(self.slots, self._baseline_point(list(baseline))[1]):
            theta[0, self.model.blocks[j].slopes] = step
        return theta
