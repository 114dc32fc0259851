"""Sums over the rows of a log-likelihood and its derivatives, where all rows share one curve."""

from collections.abc import Sequence
from functools import partial
from itertools import combinations_with_replacement
from typing import Any, Protocol

import numpy as np

from ..common import Number
from ..data.term import Term, weighted_sum
from ..numerics.jets import Jet, compose, dense, plain
from .curve import Curve


class Sums(Protocol):
    """Adds up the log-likelihood for a batch of parameter vectors.

    Each block of rows is passed to `of`, and the total of the results is passed to `finish`.
    """

    #: How many sums `of` gives.
    size: int

    def of(self, term: Term, members: slice | None = None) -> list[Any]:
        """Return a block's log-likelihood, the part due to truncation, and any derivatives.

        `members` selects parameter vectors from the batch.
        """

    def finish(self, sums: Sequence[Any], n_exact: Any, n_members: int) -> Sequence[Any]:
        """Return the log-likelihood and its truncation part, then any gradient and Hessian."""


class CurveSums:
    """The sums for any curve.

    The rows are differentiated in the curve's own parameters, so the chain rule to the solver's
    coordinates is applied only once, to the totals.
    """

    def __init__(self, curve: Curve, n_variables: int) -> None:
        self.n_variables = n_variables
        self.jets: list[Jet] = []
        self.curve = curve.map(self._as_variable) if n_variables else curve
        self.pairs = list(combinations_with_replacement(range(len(self.jets)), 2))
        self.size = 2 + len(self.jets) + len(self.pairs)

    def _as_variable(self, parameter: Number) -> Number:
        """Replace a curve's parameter by a new variable, and keep it for the final chain rule."""
        if not isinstance(parameter, Jet):
            return parameter
        self.jets.append(parameter)
        return Jet.variable(parameter.value, len(self.jets) - 1)

    def of(self, term: Term, members: slice | None = None) -> list[Any]:
        curve = self.curve if members is None else self.curve.map(partial(_column, members))
        rows = curve.log_term(term)
        sums = term.totals(plain(rows), weighted_sum)
        if not isinstance(rows, Jet):
            return sums + [0.0] * (self.size - 2)
        parts = [*map(rows.first.get, range(len(self.jets))), *map(rows.second.get, self.pairs)]
        return sums + [0.0 if each is None else term.total(each) for each in parts]

    def finish(self, sums: Sequence[Any], n_exact: Any, n_members: int) -> Sequence[Any]:
        value, truncation, *rest = sums
        if not self.n_variables:
            return value, truncation
        count = len(self.jets)
        first, second = dict(enumerate(rest[:count])), dict(zip(self.pairs, rest[count:]))
        total = compose(self.jets, value, first, second)
        return value, truncation, *dense(total, n_members, self.n_variables)


def _column(members: slice, parameter: Number) -> Number:
    """Select part of a batch of parameter values, as a column that broadcasts against the rows."""
    if isinstance(parameter, Jet):
        return Jet(_column(members, parameter.value), parameter.first, {})
    return parameter[members, None] if np.ndim(parameter) else parameter
