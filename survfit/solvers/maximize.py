"""Maximum likelihood: choose starts, climb, follow ridges, and judge where each search ended."""

import numpy as np

from ..common import Array, quiet, some
from ..likelihood.existence import degenerate_causes
from ..likelihood.model import Model
from ..likelihood.objective import Likelihood
from ..likelihood.start import starting_values
from ..likelihood.terms import ABOVE
from .newton import Ascent, Objective, newton
from .ridge import follow_ridge
from .solution import BOUNDARY, CONVERGED, MAX_ITER, NO_ESTIMATE, Solution, inverse_information

_FIRST_STEPS = 25
#: A level point is a maximum at once above the first curvature, and never below the second.
_CLEARLY_CURVED, _BARELY_CURVED = 1e-3, 1e-8
#: Below this curvature a truncated fit may have a second top. A cutoff hides more than an entry.
_WEAKLY_CURVED, _WEAKLY_CURVED_WITH_CUTOFF = 2.0, 20.0
_SUBSAMPLE_FROM, _SUBSAMPLE_ROWS = 6000, 700


@quiet
def maximize(
    likelihood: Likelihood, start: Array | None = None, tol: float = 1e-10, max_iter: int = 2000
) -> Solution:
    """The maximum for each data set. `start`, of shape (1, free), is a guess near them all.

    `tol` bounds the squared length of the last step in standard errors, divided by the number of
    failures.
    """
    model = likelihood.model
    causes = degenerate_causes(likelihood)
    if some(causes):
        solution = Solution.empty(likelihood.n_sets, model.n_free)
        if len(sound := np.flatnonzero(causes == 0)):
            solution.put(sound, maximize(likelihood.sets(sound), start, tol, max_iter))
        return solution
    if not model.n_free:
        solution = Solution.empty(likelihood.n_sets, 0)
        solution.log_likelihood, solution.status[:] = likelihood.value(solution.theta), CONVERGED
        return solution
    if start is None and likelihood.n_sets == 1 and likelihood.n_cells > _SUBSAMPLE_FROM:
        start = _subsample_estimate(likelihood)
        if likelihood.n_cells > 10**5:  # the last pass would only refine the Hessian's fifth digit
            tol *= 100
    if start is None:
        return _solve(likelihood, starting_values(likelihood), tol, max_iter)
    solution = _solve(
        likelihood, start.repeat(likelihood.n_sets, axis=0)[None], tol, max_iter, True
    )
    if len(doubtful := np.flatnonzero(solution.status != CONVERGED)):
        again = likelihood.sets(doubtful)
        afresh = _solve(again, starting_values(again), tol, max_iter)
        better = ~(afresh.log_likelihood < solution.log_likelihood[doubtful])
        solution.put(doubtful[better], afresh.take(better))
    return solution


def _subsample_estimate(likelihood: Likelihood) -> Array | None:
    """A fit to evenly spaced failures and survivors, which saves passes over all the rows."""
    data, model = likelihood.data, likelihood.model
    wanted = max(_SUBSAMPLE_ROWS, 50 * model.n_free, min(data.n_rows // 50, 20000))
    survived = data.upper[0] == np.inf
    groups = [np.flatnonzero(~survived), np.flatnonzero(survived)]
    strides = [max(1, len(group) // wanted) for group in groups]
    chosen = [group[stride // 2 :: stride] for group, stride in zip(groups, strides)]
    rows = np.concatenate(chosen)
    counts = [len(each) for each in chosen]
    scale = np.repeat([len(group) / max(n, 1) for group, n in zip(groups, counts)], counts)
    part = data.rows(rows)
    X = None if likelihood.X is None else likelihood.X[rows]
    small = Likelihood(model, part.weighted(part.weight * scale), X, merge=False)
    if degenerate_causes(small).any():
        return None
    solution = _solve(small, starting_values(small), 5e-5, 2000)
    return solution.theta if solution.status[0] == CONVERGED else None


def _solve(
    likelihood: Likelihood, starts: Array, tol: float, max_iter: int, is_guess: bool = False
) -> Solution:
    model = likelihood.model
    tolerance = tol * np.maximum(likelihood.n_exact, 1)
    best, status = climb(likelihood.objective, model, starts, tolerance, max_iter)
    if not is_guess and some(retry := _worth_retrying(likelihood, best, status, max_iter)):
        again, start = likelihood.sets(np.flatnonzero(retry)), starts[0, retry]
        found, verdict = climb(
            again.objective, model, _scattered(model, start), tolerance[retry], max_iter
        )
        better = found.value - 1e-6 * verdict > (best.value - 1e-6 * status)[retry] + 5e-7
        best.put(np.flatnonzero(retry)[better], found.take(better))
        status[np.flatnonzero(retry)[better]] = verdict[better]
    covariance = inverse_information(-best.hessian)
    if some(unsettled := status != CONVERGED):
        status[unsettled & _is_unbounded(likelihood, best)] = NO_ESTIMATE
        covariance[unsettled] = _flat_covariance(model, best.take(unsettled))
    value = best.value + likelihood.penalty(best.theta)
    return Solution(best.theta, value, covariance, status, best.n_iter)


def _worth_retrying(likelihood: Likelihood, best: Ascent, status: Array, max_iter: int) -> Array:
    """A start may lead nowhere; and truncation makes plateaus, and second tops near weak ones."""
    is_doubtful = status == MAX_ITER
    if kinds := {term.kind for term in likelihood.terms if term.is_truncation}:
        weak = _WEAKLY_CURVED if kinds == {ABOVE} else _WEAKLY_CURVED_WITH_CUTOFF
        # Holding a parameter can hide the weak direction, and leave two tops far apart.
        weak = np.inf if likelihood.model.n_free < likelihood.model.size else weak
        is_doubtful = (status != CONVERGED) | (best.curvature < weak)
    return is_doubtful & (best.n_iter < max_iter)


def _scattered(model: Model, start: Array) -> Array:
    """Starts on a coarse grid around `start`."""
    intercepts = np.eye(model.size)[[block.start for block in model.blocks]]
    later, others = intercepts[model.time], np.delete(intercepts, model.time, axis=0)
    turns = np.concatenate([-1.5 * others, 0 * later[None], 1.5 * others])
    moves = np.concatenate([turns + shift * later for shift in (-6, -3, -1, 1.5, 6)])
    moves, unit = np.unique(moves[:, model.free], axis=0)[:, None], model.unit(start)
    # An identity link's positive parameter moves by a factor, so that it stays positive.
    by_factor = np.isin(model.free, [b.start for b in model.blocks if b.is_exposed])
    moved = np.where(by_factor, start * np.exp(moves * unit / start), start + moves * unit)
    return np.clip(moved, model.lower, model.upper)


def _flat_covariance(model: Model, ascent: Ascent) -> Array:
    """A direction that is flat to rounding gets a huge variance; one that curves up gets NaN."""
    unit = model.unit(ascent.theta)
    scale = unit[:, :, None] * unit[:, None, :]
    values, axes = np.linalg.eigh(np.nan_to_num(-ascent.hessian * scale, posinf=0, neginf=0))
    values = np.where(values > -1e-6, np.maximum(values, 1e-10), np.nan)
    return (axes / values[:, None]) @ axes.transpose(0, 2, 1) * scale


def climb(
    objective: Objective, model: Model, starts: Array, tol: Array, max_iter: int
) -> tuple[Ascent, Array]:
    """The best of the `starts` (starts, data sets, free) for each data set, and its status."""
    n_starts, n_sets, size = starts.shape
    start, sets = starts.reshape(-1, size), np.arange(n_starts * n_sets) % n_sets
    box, tol = (model.lower, model.upper), tol[sets]
    steps = min(_FIRST_STEPS, max_iter)
    ascent = newton(objective, start, sets, model.unit(start), *box, tol, steps)
    status = _judge(model, ascent, _CLEARLY_CURVED)
    for rounds_left in reversed(range(4)):
        if not some(status == MAX_ITER):
            break
        leading = ascent.value.reshape(n_starts, n_sets).max(axis=0)[sets]
        open_ = (status == MAX_ITER) & (ascent.n_iter < max_iter) & (ascent.value >= leading - 5)
        if not len(live := np.flatnonzero(open_ & np.isfinite(ascent.value))):
            break
        part, heading = ascent.take(live), (ascent.theta - start)[live]
        before = part.value.copy()
        plateau = follow_ridge(
            objective, part, sets[live], heading, model.unit, *box, tol[live], leading[live]
        )
        strict = np.minimum(tol[live], 1e-10)
        top = newton(objective, part.theta, sets[live], model.unit(part.theta), *box, strict, steps)
        top.n_iter += part.n_iter
        ascent.put(live, top)
        status[live] = _judge(model, top, _BARELY_CURVED)
        flat = top.is_level & (top.curvature > -_BARELY_CURVED) & (status[live] == MAX_ITER)
        is_loose = (rounds_left == 0) & (top.curvature < 10 * _CLEARLY_CURVED)
        spent = (plateau | is_loose | at_edge(model, top.theta)) & (top.value < before + 1e-4)
        status[live[flat | spent | (plateau & (top.value < part.value + 1e-5))]] = BOUNDARY
    if n_starts == 1:
        return ascent, status
    # Of equally good ends, a maximum is preferred to an edge, and an edge to an unfinished search.
    merit = (ascent.value - 1e-6 * status).reshape(n_starts, n_sets)
    winners = merit.argmax(axis=0) * n_sets + np.arange(n_sets)
    return ascent.take(winners), status[winners]


def _judge(model: Model, ascent: Ascent, least_curvature: float) -> Array:
    is_top = ascent.is_level & (ascent.curvature > least_curvature) & (ascent.last_step < 1e-2)
    return np.where(is_top, at_edge(model, ascent.theta), MAX_ITER)


def at_edge(model: Model, theta: Array) -> Array:
    """Whether each member lies on a bound, a limit of the search, or near a family's edge."""
    return np.asarray(((theta <= model.lower) | (theta >= model.edge)).any(axis=1))


def _is_unbounded(likelihood: Likelihood, ascent: Ascent) -> Array:
    """Whether the density at the failures is running away, judged where the search stopped."""
    model, n_exact = likelihood.model, likelihood.n_exact
    narrowest = np.full(likelihood.n_sets, np.inf)
    for term in likelihood.terms:
        form = model.form(model.predictors(ascent.theta, term.design))
        narrowest = np.fmin(narrowest, np.min(np.atleast_2d(model.frame(form)[1]), axis=1))
    per_failure = (ascent.value + likelihood.log_times) / n_exact
    runaway = (n_exact > 0) & ((narrowest < np.log(1e-7)) | (per_failure > 16))
    return runaway | ~np.isfinite(ascent.value)
