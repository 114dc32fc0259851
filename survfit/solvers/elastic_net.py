"""The elastic net, by proximal Newton steps on a working set of columns.

Each step eliminates the baseline from the quadratic model, so that the spread moves with the
slopes, and gives the rest to scikit-learn's coordinate descent.
"""

from typing import Any

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular
from scipy.sparse import issparse
from sklearn.linear_model import lasso_path

from ..common import Array, some
from ..likelihood.scored import Scored, Slopes

_MOST_STEPS, _MOST_HALVINGS = 100, 30
#: A step may add this many slopes to the working set, or as many as it already has.
_LEAST_ADDED = 50


class Columns:
    """X with its columns standardised on demand, so that a sparse X stays sparse.

    A constant column becomes 0.
    """

    def __init__(self, X: Any, mean: Array, inverse_deviation: Array) -> None:
        self.X, self.mean, self.factor = X.tocsc() if issparse(X) else X, mean, inverse_deviation

    @classmethod
    def of(cls, X: Any, weight: Array) -> "Columns":
        share = weight / weight.sum()
        mean = share @ X
        if issparse(X):
            cells = X.tocoo()
            squares, filled = (
                np.bincount(cells.col, share[cells.row] * each, len(mean))
                for each in ((cells.data - mean[cells.col]) ** 2, 1)
            )
            variance = squares + np.where(filled < 1 - 1e-12, 1 - filled, 0) * mean**2
        else:
            variance = share @ (X - mean) ** 2
        is_varying = variance > 1e-26 * mean**2
        return cls(X, mean, is_varying / np.sqrt(np.where(is_varying, variance, 1)))

    def rows(self, index: Array) -> "Columns":
        return Columns(self.X[index], self.mean, self.factor)

    def dense(self, columns: Array) -> Array:
        part = self.X[:, columns]
        part = part.toarray() if issparse(part) else part
        return (part - self.mean[columns]) * self.factor[columns]

    def scores(self, slopes: Array) -> Array:
        """Return the linear predictors, (k, rows), from slopes of shape (k, columns)."""
        used = np.flatnonzero(slopes.any(axis=0))
        return slopes[:, used] @ self.dense(used).T

    def products(self, by_row: Array) -> Array:
        """Return the products with the columns, (k, columns), of weights of shape (k, rows)."""
        return (by_row @ self.X - by_row.sum(axis=1, keepdims=True) * self.mean) * self.factor


class ElasticNet:
    """The solver that maximises log L - n alpha (l1_ratio |b| + (1 - l1_ratio) |b|^2 / 2).

    Each call of `solve` starts from the last solution.
    """

    def __init__(self, scored: Scored, columns: Columns, l1_ratio: float, baseline: Array) -> None:
        self.scored, self.columns = scored, columns
        self.l1_ratio, self.baseline = l1_ratio, baseline
        self.slopes = np.zeros((len(scored.slots), len(columns.mean)))
        self.scores = np.zeros((len(scored.slots), scored.data.n_rows))
        self.n_iter = 0

    def largest_alpha(self) -> float:
        """Return the least alpha at which every slope is 0; for a ridge, at which all are small."""
        gradient = self.columns.products(
            self.scored.slopes(self.baseline, self.scores).row_gradient
        )
        return float(abs(gradient).max(initial=0) / self.scored.n_units / max(self.l1_ratio, 1e-3))

    def solve(self, alpha: float, tol: float) -> bool:
        """Maximise at this alpha, and return whether the gain for each unit fell below `tol`."""
        l1, l2 = self.scored.n_units * alpha * np.array([self.l1_ratio, 1 - self.l1_ratio])

        def penalty(slopes: Array) -> float:
            return l1 * abs(slopes).sum() + l2 / 2 * (slopes**2).sum()

        for _ in range(_MOST_STEPS):
            self.n_iter += 1
            local = self.scored.slopes(self.baseline, self.scores)
            chosen, is_complete = self._working_set(local, l1)
            step, shift = self._step(local, chosen, l1, l2, tol)
            moves, before = self.columns.scores(step), local.value - penalty(self.slopes)
            for share in 0.5 ** np.arange(_MOST_HALVINGS):
                baseline = np.clip(
                    self.baseline + share * shift, self.scored.lower, self.scored.upper
                )
                slopes, scores = self.slopes + share * step, self.scores + share * moves
                if (gain := self.scored.value(baseline, scores) - penalty(slopes) - before) >= 0:
                    self.baseline, self.slopes, self.scores = baseline, slopes, scores
                    break
            if not gain > tol * self.scored.n_units and (is_complete or not gain > 0):
                return True
        return False

    def _working_set(self, local: Slopes, l1: float) -> tuple[Array, bool]:
        """Return the slopes to optimise next, and whether they include all that should move.

        They are the nonzero slopes, and those zero slopes whose gradients most exceed the penalty
        `l1`.
        """
        gradient = abs(self.columns.products(local.row_gradient)).ravel()
        used = self.slopes.ravel() != 0
        wanted = np.flatnonzero((gradient > l1) & ~used)
        added = wanted[np.argsort(-gradient[wanted])[: max(_LEAST_ADDED, some(used))]]
        return np.union1d(np.flatnonzero(used), added), len(added) == len(wanted)

    def _step(
        self, local: Slopes, chosen: Array, l1: float, l2: float, tol: float
    ) -> tuple[Array, Array]:
        """Return the proximal Newton step in the `chosen` slopes, and that in the baseline.

        The baseline is eliminated from the quadratic model, which leaves a lasso problem in the
        slopes. Both steps are shortened so that no baseline parameter moves by more than 2.
        """
        slot, column = np.divmod(chosen, self.slopes.shape[1])
        X, now = self.columns.dense(column), self.slopes.ravel()[chosen]
        gram, shared = np.zeros((len(now),) * 2), np.zeros((len(now), len(self.baseline)))
        gradient = -l2 * now
        for a in np.unique(slot):
            own = X[:, (at := np.flatnonzero(slot == a))]
            gram[np.ix_(at, at)] = (own.T * np.maximum(local.row_information[a], 0)) @ own
            shared[at] = own.T @ local.shared[a]
            gradient[at] += local.row_gradient[a] @ own
        gram += (l2 + 1e-9 * self.scored.n_units) * np.eye(len(now))
        inverse = baseline_inverse(self.scored, self.baseline, local)
        step = np.zeros(self.slopes.size)
        if len(now):
            try:
                root = cholesky(gram - shared @ inverse @ shared.T, check_finite=False)
            except LinAlgError:  # It is not concave here, so slopes and baseline step separately.
                root, shared = cholesky(gram, check_finite=False), 0 * shared
            gradient -= shared @ inverse @ local.gradient
            goal = root @ now + solve_triangular(root, gradient, trans="T", check_finite=False)
            step[chosen] = _lasso(root, goal, l1, now, tol) - now
        shift = inverse @ (local.gradient - step[chosen] @ shared)
        longest = max(abs(shift).max(initial=0) / 2, 1)
        return step.reshape(self.slopes.shape) / longest, shift / longest


def _lasso(root: Array, goal: Array, l1: float, start: Array, tol: float) -> Array:
    """Return the b that minimises |goal - root b|^2 / 2 + l1 |b|, for a triangular `root`."""
    if not l1:
        return solve_triangular(root, goal, check_finite=False)
    options = {"precompute": False, "check_input": False, "max_iter": 10**5}
    root, alphas, tol = np.asfortranarray(root), [l1 / len(goal)], min(100 * tol, 1e-4)
    found = lasso_path(root, goal, alphas=alphas, tol=tol, coef_init=start.copy(), **options)
    return found[1][:, 0]


def baseline_inverse(scored: Scored, baseline: Array, local: Slopes) -> Array:
    """Return the baseline's inverse information, made positive, and 0 where a limit holds it."""
    is_held = np.where(local.gradient > 0, baseline >= scored.upper, baseline <= scored.lower)
    is_free = np.outer(~is_held, ~is_held)
    values, axes = np.linalg.eigh(local.information * is_free + np.diag(is_held))
    return (axes / np.maximum(abs(values), 1e-9 * scored.n_units)) @ axes.T * is_free


def best_baseline(
    scored: Scored, baseline: Array, scores: Array, n_steps: int
) -> tuple[Array, float]:
    """Take Newton steps in the baseline with the scores fixed. Return it and its log-likelihood."""
    for _ in range(n_steps):
        local = scored.slopes(baseline, scores)
        shift, value = baseline_inverse(scored, baseline, local) @ local.gradient, local.value
        for share in 0.5 ** np.arange(_MOST_HALVINGS) / max(abs(shift).max(initial=0) / 2, 1):
            trial = np.clip(baseline + share * shift, scored.lower, scored.upper)
            if (found := scored.value(trial, scores)) >= value:
                baseline, value = trial, found
                break
    return baseline, value
