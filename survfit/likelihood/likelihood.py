"""The log-likelihood with its exact gradient and Hessian, for a batch of parameter vectors."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from ..common import Array, some
from ..data.labels import positions_in
from ..data.observations import Observations
from ..data.term import EXACT, Term, weighted_sum
from ..model import Model
from ..numerics.jets import plain
from .interface import Evaluation, Objective
from .rows import Differentiated, row_log_likelihoods, row_scores
from .terms import build_terms

#: This many (vector, row) pairs are evaluated at once, so that the arrays stay in the CPU cache.
BLOCK = 2**15


class Likelihood(Objective):
    """The log-likelihood of `model`, for one data set or many. `Objective` gives the shapes."""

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
        #: `n_cells` counts the rows of all terms, and so measures the cost of one evaluation.
        self.n_cells, is_single = 0, True
        for term in self.terms:
            self.n_cells += term.n_rows
            is_single &= len(term.log_time) == len(term.weight) == 1
            if term.kind == EXACT:
                self.n_exact = self.n_exact + term.weight.sum(axis=1)
                self.log_times = self.log_times + np.vecdot(term.weight, term.log_time)
        # The design matrix needs room in the cache too, so more coefficients mean smaller blocks.
        self._block_size = BLOCK // min(1 + model.size // 4, 8)
        self.blocks = _cache_sized_blocks(self.terms, self._block_size)
        # One vector on one data set is evaluated without the batch axis, at half the cost.
        self._flat_blocks = [block.as_vectors() for block in self.blocks] if is_single else []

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
        """Return the log-likelihood without the penalty, or -inf where theta is not valid.

        With `guard`, theta is also invalid where truncation leaves nothing but rounding error.
        """
        value = self._totals(theta, sets, False, guard)[0]
        return np.where(value < np.inf, value, -np.inf)

    def derivatives(self, theta: Array, sets: Array | None = None) -> Evaluation:
        """Return the log-likelihood, its gradient and its Hessian, without the penalty."""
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
        """Return each vector's log-likelihood, then its gradient and Hessian if they are asked for.

        The terms hold densities of log time. Subtracting `log_times` makes them densities of time.
        """
        if self.n_sets == 1 or (sets is not None and np.array_equal(sets, np.arange(self.n_sets))):
            sets = None  # The data sets are then taken by slices, which copy nothing.
        log_times = self.log_times if sets is None else self.log_times[sets]
        summed = self._rowwise_totals if self.model.has_covariates else self._pooled_totals
        value, truncation, *rest = summed(theta, sets, derivatives)
        if guard and self.truncation_kinds:
            # Far in a tail, a row's log probability and that of its truncation are both huge. Their
            # difference is then rounding error, which could pass for a better fit.
            noise = truncation >= 1e8 * (abs(value) + self.n_cells + 1)
            value = np.where(noise, np.nan, value) if some(noise) else value
        return value - log_times, *rest

    def _pooled_totals(
        self, theta: Array, sets: Array | None, derivatives: bool
    ) -> Sequence[Array]:
        """Return the log-likelihood, its truncation part and any derivatives, without covariates.

        All rows share one distribution, so they are summed first and the chain rule is applied
        once.
        """
        full, coordinates = self.model.expand(theta), self.model.coordinates
        if len(theta) == 1 and self._flat_blocks:
            sums = coordinates.sums(list(full[0]), derivatives)
            totals = list(map(sum, zip(*map(sums.of, self._flat_blocks))))
            return sums.finish(totals, self.n_exact[0], 1)
        sums = coordinates.sums(list(full.T), derivatives)
        by_vector = self._sum_blocks(
            lambda vectors, term: sums.of(term, vectors), len(theta), sets, [()] * sums.size
        )
        n_exact = self.n_exact if sets is None else self.n_exact[sets]
        return sums.finish(by_vector, n_exact, len(theta))

    def _sum_blocks(
        self,
        sums_of: Callable[[slice, Term], list[Array]],
        n_vectors: int,
        sets: Array | None,
        shapes: list[tuple[int, ...]],
    ) -> list[Array]:
        """Add up `sums_of` over all rows, a cache-sized block of vectors and rows at a time.

        `sums_of` takes a slice of the parameter vectors and a term. `shapes` gives the shape of
        each of its sums for one vector.
        """
        step = max(1, self._block_size // max((b.n_rows for b in self.blocks), default=1))
        totals = [np.zeros((n_vectors, *shape)) for shape in shapes]
        for vectors in (slice(first, first + step) for first in range(0, n_vectors, step)):
            for block in self.blocks:
                term = block.sets(vectors if sets is None else sets[vectors])
                for total, each in zip(totals, sums_of(vectors, term)):
                    total[vectors] += each
        return totals

    def _rowwise_totals(
        self, theta: Array, sets: Array | None, derivatives: bool
    ) -> Sequence[Array]:
        """Return the log-likelihood, its truncation part and any derivatives, with covariates.

        Each row has its own distribution, so the chain rule is applied before the rows are summed.
        """
        model, size = self.model, self.model.size

        def sums_of(vectors: slice, term: Term) -> list[Array]:
            rows = Differentiated(model, term, theta[vectors], derivatives)
            sums = term.totals(plain(rows.logs), weighted_sum)
            return sums + rows.totals() if derivatives else sums

        shapes: list[tuple[int, ...]] = [(), (), (size,), (size, size)]
        return self._sum_blocks(sums_of, len(theta), sets, shapes if derivatives else shapes[:2])

    @property
    def first_failure(self) -> Array:
        """The earliest age by which some unit had failed, in each data set."""
        ages = np.where(self.data.weight > 0, self.data.upper, np.inf).min(axis=1)
        return np.broadcast_to(ages, self.n_sets)

    @property
    def first_failure_by_cause(self) -> Array:
        """`first_failure` by cause, (causes, data sets). A cause never seen gets the last age."""
        data, causes = self.data, self.model.causes
        assert data.cause is not None
        is_own = positions_in(causes, data.cause) == np.arange(len(causes))[:, None, None]
        ages = np.where(is_own & (data.weight > 0), data.upper, data.last_age).min(axis=2)
        return np.broadcast_to(ages, (len(causes), self.n_sets))


def _cache_sized_blocks(terms: list[Term], size: int) -> list[Term]:
    """Cut large terms into blocks of `size` rows, and join small like ones to save NumPy calls."""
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
