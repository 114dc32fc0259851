"""The matching prior: J * b^d * H^(c / 2).

J is the volume of the derivatives of some log ages in theta, each age held at its own probability
(Hannig et al. 2016). It does not depend on how the family is written, and it vanishes where the
likelihood levels off toward an edge. For log T = location + spread * W it is 1 / spread, under
which limits are exact for complete, Type II and progressive tests (Lawless 1978).

Such a test spends one failure on each coefficient of the location. Where watching stops at a set
age, the *number* of failures gives the location instead, and every failure is left to tell the
spread. The second factor gives those failures back: b = d log H / d log t is the local Weibull
shape, and d counts the coefficients that the numbers of failures determine. The third is Jeffreys's
prior for such a count: H is the survivors' total cumulative hazard, and c is 1 for a Poisson count
and 0 for a fixed one.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.linalg import qr

from ...common import Array, some
from ...data.labels import positions_in
from ...data.observations import Observations
from ...likelihood.rows import row_log_likelihoods, row_scores
from ...model import Model
from ...model.links import Block
from .sample import Rows
from .weighting import evenly_chosen

_SURVIVORS = 12  # This many survivors are enough to approximate the total hazard H.


def matching_prior(model: Model, sample: Rows, estimate: Array) -> Callable[[Array], Array]:
    """Return the log matching prior, as a function of theta.

    With known causes, each cause has its own prior, in which other causes' failures are censored.
    """
    if not model.causes:
        return MatchingPrior(model, sample, estimate)
    causes, priors = positions_in(model.causes, sample.data.full("cause")), []
    for k, slots in enumerate(model.coordinates.cause_slots()):
        if some(model.free_in(slots)):
            time = np.where(causes == k, sample.data.time, sample.last_seen)
            upper = np.where(causes == k, sample.data.upper, np.inf)
            own = sample._replace(data=replace(sample.data, time=time, upper=upper, cause=None))
            priors.append(MatchingPrior(model.of_cause(k), own, estimate, slots))
    return lambda theta: np.sum([prior(theta) for prior in priors], axis=0)


class MatchingPrior:
    """The log prior density of the coefficients in `slots`, for theta of shape (n, free)."""

    def __init__(
        self, model: Model, sample: Rows, estimate: Array, slots: slice = slice(None)
    ) -> None:
        self.model, hazards = model, sample.hazards(model, estimate)
        #: A penalty is already a prior for its slopes.
        self.open = np.ones(model.n_free, bool) if model.penalty is None else model.penalty == 0
        self.open &= model.free_in(slots)
        regressed = (model.blocks[j] for j in model.family._regressed)
        block = next(each for each in regressed if each in model.blocks[slots])
        self.d, self.c = _exponents(model, block, sample, hazards, model.free[self.open])
        self._choose_survivors(sample, hazards, estimate)
        ages, data = sample.last_seen, sample.data
        inside = np.flatnonzero((data.full("entry") < ages) & (ages < data.full("cutoff")))
        self._use(sample, inside)
        exposure = (hazards * data.full("weight"))[inside]
        preference = np.where(sample.failed[inside], 1.0, 1e-3 * exposure / exposure.sum())
        moves = self._moves(estimate)[0][0] * model.unit(estimate)[:, self.open]
        # On a plateau of survival there is no density, so a survivor's age moves without bound.
        has_plateau = model.any_curve.may_never_fail or model.has_components
        if has_plateau and _spans(moves[failed := sample.failed[inside]]):
            inside, moves, preference = inside[failed], moves[failed], preference[failed]
        self._use(sample, inside[_spanning_rows(moves * preference[:, None])])

    def _choose_survivors(self, sample: Rows, hazards: Array, estimate: Array) -> None:
        """Keep a few weighted survivors, whose total hazard is proportional to that of all.

        The prior needs that total at every draw, which would be slow with all the survivors.
        """
        exposure = sample.data.full("weight") * hazards * ~sample.failed
        self.survivors = None
        if self.c > 1e-6 and exposure.any():
            order = np.lexsort((hazards, sample.last_seen))
            picks, shares = evenly_chosen(exposure[order] / exposure.sum(), _SURVIVORS)
            self.survivors = sample.take(order[picks], shares / hazards[order[picks]])

    def _log_total_hazard(self, theta: Array) -> Array:
        """Return log H, the survivors' total cumulative hazard, up to a constant."""
        if self.survivors is None:
            return np.zeros(len(theta))
        data, X, _ = self.survivors
        return np.log(-row_log_likelihoods(self.model, data, X, theta) @ data.weight[0])

    def _use(self, sample: Rows, rows: Array) -> None:
        """Make the ages of these rows the ones at which `_moves` differentiates.

        Each age is stored both as a failure and as a survivor, which give its density and survival.
        """
        ages = sample.last_seen[rows]
        window = {name: sample.data.full(name)[rows] for name in ("entry", "cutoff")}
        self.X = None if sample.X is None else sample.X[rows]
        self.failing = Observations.of(ages, ages, **window)
        self.surviving = Observations.of(ages, np.full(len(ages), np.inf), **window)

    def _moves(self, theta: Array) -> tuple[Array, Array]:
        """Return how each chosen log age moves with theta while its survival is held fixed.

        The derivatives have the shape (thetas, ages, free), up to sign. The second result is the
        log of the local Weibull shape, b = d log H / d log t, at each age.
        """
        model, X = self.model, self.X
        log_sf = row_log_likelihoods(model, self.surviving, X, theta)
        log_density = row_log_likelihoods(model, self.failing, X, theta) + np.log(self.failing.time)
        log_hazard = log_density - log_sf
        scores = row_scores(model, self.surviving, X, theta)[:, :, self.open]
        moves = np.nan_to_num(scores * np.exp(-log_hazard)[:, :, None], posinf=0, neginf=0)
        return moves, log_hazard - np.log(-log_sf)

    def __call__(self, theta: Array) -> Array:
        step = max(1, 2**20 // (self.failing.n_rows * self.model.size))
        parts = [self._log_density(theta[i : i + step]) for i in range(0, len(theta), step)]
        return np.concatenate(parts)

    def _log_density(self, theta: Array) -> Array:
        """Return the log of the prior J * b^d * H^(c / 2), as the module defines it."""
        moves, log_shapes = self._moves(theta)
        sides = np.abs(np.diagonal(np.linalg.qr(moves, mode="r"), axis1=1, axis2=2))
        known = np.isfinite(log_shapes)  # The hazard at an age may underflow.
        log_shape = np.sum(log_shapes, axis=1, where=known) / known.sum(axis=1)
        counting = self.d * log_shape + self.c / 2 * self._log_total_hazard(theta)
        return np.log(sides).sum(axis=1) + counting


def _spans(rows: Array) -> bool:
    """Return whether the matrix has full column rank, so that its rows span every direction."""
    return len(rows) >= rows.shape[1] == np.linalg.matrix_rank(rows, rtol=1e-9)


def _spanning_rows(matrix: Array) -> Array:
    """Return the indices of two sets of rows that each span a large volume, by pivoted QR.

    The prior's Jacobian J uses only these rows. One set alone could become singular at some theta.
    """
    size = matrix.shape[1]
    best = qr(matrix.T, mode="r", pivoting=True)[1]
    rest = best[size:]
    if len(rest):
        rest = rest[qr(matrix[rest].T, mode="r", pivoting=True)[1][:size]]
    return np.concatenate([best[:size], rest])


def _exponents(
    model: Model, block: Block, sample: Rows, hazards: Array, free: Array
) -> tuple[float, float]:
    """Return the exponents d and c of the matching prior J * b^d * H^(c / 2).

    Each is the variance of a count of failures over its mean. For c the count is the total, and
    d sums that ratio over the free coefficients of the location, which are those of `block`.
    A unit that fails with chance F adds F (1 - F) to the variance, which is the mean of F over
    those that survive. Withdrawals at a failure fix the total there, and leave only its split.
    """
    weight = sample.data.full("weight")
    design = np.ones((1, len(weight))) if sample.X is None else model.scaling.design(sample.X)
    is_free = np.isin(np.arange(model.size)[block.span], free)
    is_free = is_free if block.has_intercept else np.append(True, is_free)
    x = design[np.array([0, *(1 + j for j in block.columns)])[is_free]].T
    variance = weight * -np.expm1(-hazards) * ~sample.failed
    stage = np.unique(sample.last_seen, return_inverse=True)[1]
    withdrawn = variance * sample.is_withdrawn
    totals = np.zeros((stage.max() + 1, x.shape[1]))
    np.add.at(totals, stage, x * withdrawn[:, None])
    means = np.nan_to_num(totals / np.bincount(stage, withdrawn)[:, None])
    varying = x - means[stage] * sample.is_withdrawn[:, None]
    expected = (x.T * weight * hazards) @ x
    d = np.trace(np.linalg.pinv(expected) @ (varying.T * variance) @ varying)
    return float(d), float(variance @ ~sample.is_withdrawn / (weight @ hazards))
