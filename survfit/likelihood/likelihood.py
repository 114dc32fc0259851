"""The one log-likelihood, with its exact gradient and Hessian, for a batch of members.

A member is a parameter vector and the data set it is judged on.
"""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from ..common import Array, every, some
from ..data.labels import positions_in
from ..data.observations import Observations
from ..data.term import EXACT, Term, weighted_sum
from ..model import Model
from ..numerics.jets import plain
from .interface import Evaluation, Objective
from .rows import Differentiated, row_log_likelihoods, row_scores
from .terms import build_terms

#: Cells worked on at once: the temporaries of a block stay in the cache.
BLOCK = 2**15


class Likelihood(Objective):
    """The log-likelihood of `model` for one data set or many.

    Methods take theta of shape (members, free coefficients) and `sets`, the data set of each
    member. Without `sets`, member i has data set i, or the only one.
    """

    def __init__(
        self,
        model: Model,
        data: Observations,
        X: Array | None,
        merge: bool | None = None,
        terms: list[Term] | None = None,
    ) -> None:
        self.model, self.data, self.X, self.n_sets = model, data, X, data.n_sets
        self.terms = build_terms(data, model, X, merge) if terms is None else terms
        #: The number of exact failures in each data set, and the sum of their log times.
        self.n_exact = self.log_times = np.zeros(self.n_sets)
        self.truncation_kinds = {term.kind for term in self.terms if term.is_truncation}
        self.n_cells, is_single = 0, True
        for term in self.terms:
            self.n_cells += term.n_rows
            is_single &= len(term.log_time) == len(term.weight) == 1
            if term.kind == EXACT:
                self.n_exact = self.n_exact + term.weight.sum(axis=1)
                self.log_times = self.log_times + np.vecdot(term.weight, term.log_time)
        self._block_size = BLOCK // min(1 + model.size // 4, 8)  # a design takes room too
        self.blocks = _blocks(self.terms, self._block_size)
        # A batch of one is worked in scalars and vectors, which cost half as much an operation.
        self._vectors = [block.as_vectors() for block in self.blocks] if is_single else []

    def on(self, data: Observations, X: Any) -> Self:
        return type(self)(self.model, data, X)

    def sets(self, index: Array) -> Self:
        """Return the likelihood of the chosen data sets alone."""
        terms = [term.sets(index) for term in self.terms]
        return type(self)(self.model, self.data.sets(index), self.X, terms=terms)

    def with_terms(self, terms: list[Term]) -> Self:
        """Return the sum of these terms alone, as EM needs for a part of the likelihood."""
        return type(self)(self.model, self.data, self.X, terms=terms)

    def __getstate__(self) -> tuple[Any, ...]:
        return self.model, self.data.columns(), self.X

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        with np.errstate(all="ignore"):
            type(self).__init__(self, state[0], Observations(**state[1]), state[2])

    def value(self, theta: Array, sets: Array | None = None, guard: bool = True) -> Array:
        """The log-likelihood, without the penalty; -inf where theta is not valid."""
        value = self._totals(theta, sets, False, guard)[0]
        return np.where(value < np.inf, value, -np.inf)

    def derivatives(self, theta: Array, sets: Array | None = None) -> Evaluation:
        """The log-likelihood, its gradient and its Hessian, without the penalty."""
        value, gradient, hessian = self._totals(theta, sets, True)
        if self.model.n_free < self.model.size:
            free = self.model.free
            gradient, hessian = gradient[:, free], hessian[:, free[:, None], free]
        return value, gradient, hessian

    def contributions(self, theta: Array) -> Array:
        return row_log_likelihoods(self.model, self.data, self.X, theta)

    def scores(self, theta: Array) -> Array:
        return row_scores(self.model, self.data, self.X, theta)

    def _totals(
        self, theta: Array, sets: Array | None, derivatives: bool, guard: bool = True
    ) -> Sequence[Array]:
        if self.n_sets == 1 or (len(theta) == self.n_sets and _is_range(sets)):
            sets = None  # slices then do what would be copies
        summed = self._by_row if self.model.has_covariates else self._shared
        value, truncation, *rest = summed(theta, sets, derivatives)
        if guard and self.truncation_kinds:
            # Far in a tail, the logs of a row and of its truncation cancel to noise.
            noise = truncation >= 1e8 * (abs(value) + self.n_cells + 1)
            value = np.where(noise, np.nan, value) if some(noise) else value
        return value - _of(self.log_times, sets), *rest

    def _shared(self, theta: Array, sets: Array | None, derivatives: bool) -> Sequence[Array]:
        """Without covariates: sum over the rows first, then apply the chain rule once."""
        full, coordinates = self.model.expand(theta), self.model.coordinates
        if len(theta) == 1 and self._vectors:
            sums = coordinates.sums(list(full[0]), derivatives)
            totals = list(map(sum, zip(*map(sums.of, self._vectors))))
            return sums.finish(totals, self.n_exact[0], 1)
        sums = coordinates.sums(list(full.T), derivatives)
        by_member = self._added(
            lambda members, term: sums.of(term, members), len(theta), sets, [()] * sums.size
        )
        return sums.finish(by_member, _of(self.n_exact, sets), len(theta))

    def _added(
        self,
        sums_of: Callable[[slice, Term], list[Array]],
        n_members: int,
        sets: Array | None,
        shapes: list[tuple[int, ...]],
    ) -> list[Array]:
        """The totals, of these `shapes` for each member, over blocks of members and of rows."""
        step = max(1, self._block_size // max((b.n_rows for b in self.blocks), default=1))
        totals = [np.zeros((n_members, *shape)) for shape in shapes]
        for members in (slice(first, first + step) for first in range(0, n_members, step)):
            for block in self.blocks:
                term = block.sets(members if sets is None else sets[members])
                for total, each in zip(totals, sums_of(members, term)):
                    total[members] += each
        return totals

    def _by_row(self, theta: Array, sets: Array | None, derivatives: bool) -> Sequence[Array]:
        """With covariates: apply the chain rule to each row, then multiply by the design."""
        model, size = self.model, self.model.size

        def sums_of(members: slice, term: Term) -> list[Array]:
            rows = Differentiated(model, term, theta[members], derivatives)
            sums = term.totals(plain(rows.logs), weighted_sum)
            return sums + rows.totals() if derivatives else sums

        shapes: list[tuple[int, ...]] = [(), (), (size,), (size, size)]
        return self._added(sums_of, len(theta), sets, shapes if derivatives else shapes[:2])

    @property
    def first_failure(self) -> Array:
        """For each data set, the earliest age by which a unit had failed."""
        ages = np.where(self.data.weight > 0, self.data.upper, np.inf).min(axis=1)
        return np.broadcast_to(ages, self.n_sets)

    @property
    def first_failure_by_cause(self) -> Array:
        """The same for each known cause: (causes, data sets). Without one, the last age."""
        data, causes = self.data, self.model.causes
        assert data.cause is not None
        is_own = positions_in(causes, data.cause) == np.arange(len(causes))[:, None, None]
        ages = np.where(is_own & (data.weight > 0), data.upper, data.last_age).min(axis=2)
        return np.broadcast_to(ages, (len(causes), self.n_sets))


def _is_range(sets: Array | None) -> bool:
    return sets is None or every(sets == np.arange(len(sets)))


def _of(by_set: Array, sets: Array | None) -> Array:
    return by_set if sets is None else by_set[sets]


def _blocks(terms: list[Term], size: int) -> list[Term]:
    """Large terms cut to the size of the cache. Small ones of a kind are joined, to save calls."""
    blocks: list[Term] = []
    for term in terms:
        if term.n_rows > size:
            blocks += [term.part(slice(i, i + size)) for i in range(0, term.n_rows, size)]
            continue
        for k, block in enumerate(blocks):
            if block.can_join(term) and block.n_rows + term.n_rows <= size:
                blocks[k] = block.joined(term)
                break
        else:
            blocks.append(term)
    return blocks
