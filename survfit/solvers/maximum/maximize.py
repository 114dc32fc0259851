"""Maximum likelihood: choose the starts, climb from them, and turn the best into an estimate."""

import numpy as np

from ...common import Array, quiet, some
from ...families.parameter import Share, Vanishing
from ...likelihood.distinct import with_distinct_rows
from ...likelihood.existence import degenerate_causes
from ...likelihood.likelihood import Likelihood
from ...likelihood.stand_in import stand_in
from ...likelihood.start import starting_values
from ...model import Model
from ..estimates import BOUNDARY, CONVERGED, MAX_ITER, NO_ESTIMATE, Solution, inverse_information
from ..newton import Ascent
from .barrier import finish_at_end_point
from .climb import climb
from .end_points import end_point_starts
from .restarts import reseed_components, search_again

#: A likelihood with more terms than this is first fitted on a small summary of its data.
_STAND_IN_FROM = 6000
#: Below this curvature, a maximum may really lie where a share or a rate is 0.
_WEAKLY_CURVED = 1e-2


@quiet
def maximize(
    likelihood: Likelihood, start: Array | None = None, tol: float = 1e-10, max_iter: int = 2000
) -> Solution:
    """Return the maximum of the likelihood for each data set.

    `start`, of shape (1, free), is a guess near them all. `tol` bounds the squared length of the
    last step in standard errors, divided by the number of failures.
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
    # A resample is refitted from the estimate, and is meant to find the maximum that is near it.
    is_thorough = start is None and model.has_components
    if is_thorough:
        likelihood = with_distinct_rows(likelihood)
    if start is None and likelihood.n_sets == 1 and likelihood.n_cells > _STAND_IN_FROM:
        start = _rough_estimate(likelihood)
        if likelihood.n_cells > 10**5:  # The last pass would refine only the Hessian's fifth digit.
            tol *= 100
    if start is None:
        return _solve(likelihood, starting_values(likelihood), tol, max_iter, is_thorough)
    guesses = start.repeat(likelihood.n_sets, axis=0)[None]
    solution = _solve(likelihood, guesses, tol, max_iter, is_guess=True)
    if len(doubtful := np.flatnonzero(solution.status != CONVERGED)):
        again = likelihood.sets(doubtful)
        afresh = _solve(again, starting_values(again), tol, max_iter, is_thorough)
        first = solution.take(doubtful)
        better = ~(_usable_log_likelihood(afresh) < _usable_log_likelihood(first))
        solution.put(doubtful[better], afresh.take(better))
    return solution


def _usable_log_likelihood(solution: Solution) -> Array:
    """Return each log-likelihood, or -inf where there is no estimate, to compare two fits by."""
    return np.where(solution.status == NO_ESTIMATE, -np.inf, solution.log_likelihood)


def _rough_estimate(likelihood: Likelihood) -> Array | None:
    """Return the fit to a small summary of large data, as a start that saves passes over them.

    Return None if the data have no such summary, or if its fit does not converge.
    """
    small = stand_in(likelihood)
    if small is None:
        return None
    has_components = small.model.has_components
    solution = _solve(small, starting_values(small), 1e-7, 2000, has_components)
    return solution.theta if solution.status[0] == CONVERGED else None


def _solve(
    likelihood: Likelihood,
    starts: Array,
    tol: float,
    max_iter: int,
    is_thorough: bool = False,
    is_guess: bool = False,
) -> Solution:
    """Climb from `starts`, search again where that is in doubt, and add the covariance.

    `is_thorough` also moves each component elsewhere in turn. `is_guess` says that the start is
    near the maximum, so that no other starts are tried.
    """
    model = likelihood.model
    tolerance = tol * np.maximum(likelihood.n_exact, 1)
    if not is_guess and (edges := end_point_starts(likelihood, starts)):
        starts = np.concatenate([starts, edges])
    best, status = climb(likelihood, starts, tolerance, max_iter)
    if not is_guess:
        search_again(likelihood, starts[0], best, status, tolerance, max_iter)
    if is_thorough:
        reseed_components(likelihood, best, status, tolerance, max_iter)
    finish_at_end_point(likelihood, starts[0], best, status, tolerance, max_iter)
    if model.may_be_unbounded:
        # Without exact failures the likelihood is bounded, so a spike is only an edge.
        status[(status == NO_ESTIMATE) & (likelihood.n_exact == 0)] = BOUNDARY
    if not model.is_log_location_scale or model.size > 2:  # A plain fit has nothing to tidy.
        _zero_shares_and_order(likelihood, best, status)
    covariance = inverse_information(-best.hessian)
    if some(unsettled := status != CONVERGED):
        status[unsettled & _is_unbounded(likelihood, best)] = NO_ESTIMATE
        covariance[unsettled] = flat_covariance(
            model, best.theta[unsettled], best.hessian[unsettled]
        )
    value = best.value + likelihood.penalty(best.theta)
    return Solution(best.theta, value, covariance, status, best.n_iter)


def _zero_shares_and_order(likelihood: Likelihood, best: Ascent, status: Array) -> None:
    """Put `best` in its standard form, in place.

    A parameter that may vanish, such as a cure fraction, is set to its limit if the likelihood is
    as high there, and the status becomes an edge. Like components are put in their standard order.
    """
    model, theta = likelihood.model, best.theta.copy()
    is_loose = (status <= MAX_ITER) & ((status != CONVERGED) | (best.curvature < _WEAKLY_CURVED))
    for j, k in enumerate(model.free.tolist() if len(loose := np.flatnonzero(is_loose)) else ()):
        if isinstance(parameter := model.layout.plain.get(k), Vanishing):
            trial = theta[loose]
            rises = isinstance(parameter, Share) & (trial[:, j] > 0)
            trial[:, j] = np.where(rises, model.upper[j], model.lower[j])
            value = likelihood.value(trial, loose) - likelihood.penalty(trial)
            is_as_high = value > best.value[loose] - 1e-7
            theta[loose[is_as_high]] = trial[is_as_high]
            status[loose[is_as_high]] = np.maximum(status[loose[is_as_high]], BOUNDARY)
    theta = model.ordered(theta)
    if len(moved := np.flatnonzero((theta != best.theta).any(axis=1) & (status <= MAX_ITER))):
        best.theta[moved] = theta[moved]
        evaluation = likelihood.objective(theta[moved], moved)
        best.value[moved], best.gradient[moved], best.hessian[moved] = evaluation


def flat_covariance(model: Model, theta: Array, hessian: Array, least: float = 1e-10) -> Array:
    """Return a covariance for estimates whose information may be singular.

    A direction that is flat up to rounding gets a huge variance. If the log-likelihood curves
    upward in some direction, the covariance is NaN.
    """
    unit = model.unit(theta)
    scale = unit[:, :, None] * unit[:, None, :]
    values, axes = np.linalg.eigh(np.nan_to_num(-hessian * scale, posinf=0, neginf=0))
    values = np.where(values > -1e-6, np.maximum(values, least), np.nan)
    return (axes / values[:, None]) @ axes.transpose(0, 2, 1) * scale


def _is_unbounded(likelihood: Likelihood, ascent: Ascent) -> Array:
    """Return whether each search stopped on its way to an infinite likelihood.

    The signs are a width of log lifetime below 1e-7, a mean log density of the log failure ages
    above 16 (about -log 1e-7), or a value that is not finite.
    """
    model, n_exact = likelihood.model, likelihood.n_exact
    narrowest = np.full(likelihood.n_sets, np.inf)
    for term in likelihood.terms:
        log_width = model.coordinates.log_width(model.point(ascent.theta, term.design))
        narrowest = np.fmin(narrowest, np.min(np.atleast_2d(log_width), axis=1))
    per_failure = (ascent.value + likelihood.log_times) / n_exact
    runaway = (n_exact > 0) & ((narrowest < np.log(1e-7)) | (per_failure > 16))
    return runaway | ~np.isfinite(ascent.value)
