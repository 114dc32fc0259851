"""The maximum of a likelihood whose distribution ends at a failure, by a logarithmic barrier.

Some families have an end point that moves with the parameters, such as SciPy's `powerlaw`, or a
threshold with covariates. The likelihood may rise until that end meets a failure, and be 0 beyond.
Newton's method stalls there before the other parameters are at their best. So a multiple of the
log distance from each failure to the end is added, and that multiple is then taken toward 0.
"""

from functools import partial

import numpy as np

from ...common import Array
from ...data.term import EXACT, Term
from ...families.curve import ROOM
from ...likelihood.likelihood import Likelihood
from ...likelihood.rows import Differentiated, row_terms
from ..estimates import BOUNDARY, CONVERGED, MAX_ITER, NO_ESTIMATE
from ..newton import Ascent, Evaluation, newton
from .climb import climb, ranking_score
from .singularities import is_singular

#: The weight of the barrier at each stage. The distance to the end falls in proportion to it.
_WEIGHTS = (0.3, 0.03, 3e-3, 3e-4, 3e-5)
#: The most Newton steps at each stage.
_STEPS = 60
#: An end point that is nearer than this to a failure, in log age, has met it.
_TOUCHING = 1e-4


def finish_at_end_point(
    likelihood: Likelihood, start: Array, best: Ascent, status: Array, tol: Array, max_iter: int
) -> None:
    """Improve `best` and `status` in place, where a search from `start` found no maximum."""
    model = likelihood.model
    if not model.coordinates.has_moving_end:
        return
    if not len(sets := np.flatnonzero((status != CONVERGED) & (likelihood.n_exact > 0))):
        return
    stalled = sets[(status[sets] == BOUNDARY) & touches_failure(likelihood, best.theta[sets], sets)]
    status[stalled] = MAX_ITER
    if model.has_components:  # Failures may lie beyond the end of one component.
        return
    part = likelihood.sets(sets)
    found, verdict = _along_barrier(part, start[sets], tol[sets], max_iter)
    is_better = ranking_score(model, found, verdict) > ranking_score(model, best, status)[sets]
    is_better |= (verdict == NO_ESTIMATE) & (status[sets] == MAX_ITER)
    best.put(sets[is_better], found.take(is_better))
    status[sets[is_better]] = verdict[is_better]


def touches_failure(likelihood: Likelihood, theta: Array, sets: Array) -> Array:
    """Return whether each row of theta has an end point of its distribution at a failure."""
    if not likelihood.model.coordinates.has_moving_end:
        return np.zeros(len(theta), bool)
    return _least_log_room(likelihood, theta, sets) < np.log(_TOUCHING)


def _along_barrier(
    likelihood: Likelihood, theta: Array, tol: Array, max_iter: int
) -> tuple[Ascent, Array]:
    """Maximise from theta under ever weaker barriers, and return the result and its status.

    If the distance from a failure to the end point shrinks with the barrier's weight, the maximum
    is at that edge. Otherwise it is inside, and an ordinary search finishes it.
    """
    model, sets = likelihood.model, np.arange(likelihood.n_sets)
    box, steps = (model.lower, model.upper), min(_STEPS, max_iter)
    for weight in _WEIGHTS:
        before, objective = theta, partial(_with_barrier, likelihood, weight)
        end = newton(objective, theta, sets, model.unit(theta), *box, 1e-4 * weight, steps)
        theta = end.theta
    shrinkage = _least_log_room(likelihood, before, sets) - _least_log_room(likelihood, theta, sets)
    is_at_end = end.is_level & (shrinkage > 1)
    # The path is straight by now, so it is extended almost to where the barrier's weight is 0.
    reach = 0.95 * _WEIGHTS[-1] / (_WEIGHTS[-2] - _WEIGHTS[-1])
    further = np.clip(theta + reach * (theta - before), *box)
    is_higher = is_at_end & (likelihood.value(further) > likelihood.value(theta))
    end.theta = np.where(is_higher[:, None], further, theta)
    end.value = likelihood.value(end.theta) - likelihood.penalty(end.theta)
    status = np.where(is_at_end, BOUNDARY, MAX_ITER)
    status[is_singular(likelihood, end.theta, sets)] = NO_ESTIMATE
    if len(inside := np.flatnonzero((status == MAX_ITER) & end.is_level)):
        found, status[inside] = climb(
            likelihood.sets(inside), theta[None, inside], tol[inside], max_iter
        )
        end.put(inside, found)
    return end, status


def _with_barrier(likelihood: Likelihood, weight: float, theta: Array, sets: Array) -> Evaluation:
    """Return the objective and its derivatives with the barrier added.

    The barrier is `weight` times the sum of the log distances from the failures to the end points.
    """
    value, gradient, hessian = likelihood.objective(theta, sets)
    free = likelihood.model.free
    for term in _room_terms(likelihood, sets):
        rows = Differentiated(likelihood.model, term, theta)
        first, second = rows.totals()
        value = value + weight * term.total(rows.logs.value)
        gradient = gradient + weight * first[:, free]
        hessian = hessian + weight * second[:, free[:, None], free]
    return value, gradient, hessian


def _room_terms(likelihood: Likelihood, sets: Array) -> list[Term]:
    """Return the exact failures as terms whose value is the log distance to the end points."""
    return [
        term.sets(sets)._replace(
            kind=ROOM,
            cause=None,
            design=np.ones((1, term.n_rows)) if term.design is None else term.design,
        )
        for term in likelihood.blocks
        if term.kind == EXACT
    ]


def _least_log_room(likelihood: Likelihood, theta: Array, sets: Array) -> Array:
    """Return, for each row of theta, the log distance from an end point to the nearest failure.

    The result is at most 0.
    """
    least = np.zeros(len(theta))
    for term in _room_terms(likelihood, sets):
        logs = row_terms(likelihood.model, term, theta, False)
        least = np.fmin(least, np.fmin.reduce(np.where(term.weight > 0, logs, 0.0), axis=-1))
    return least
