"""Further searches, from other starts, for the data sets whose first result is in doubt."""

from collections.abc import Callable

import numpy as np

from ...common import Array, every, some
from ...data.term import ABOVE, BETWEEN
from ...likelihood.likelihood import Likelihood
from ...likelihood.start import starting_values
from ...model import Model
from ..estimates import BOUNDARY, CONVERGED, MAX_ITER
from ..newton import Ascent
from .climb import climb, ranking_score
from .end_points import end_point_edges
from .reseeding import reseeded_starts, scattered_starts
from .space import walls_of

#: Below this curvature a truncated fit may have a second maximum. The second number is for
#: data with a cutoff, which hides more than a late entry does.
_WEAKLY_CURVED, _WEAKLY_CURVED_WITH_CUTOFF = 2.0, 20.0
#: Many searches creep toward one edge, and are not worth following for a smaller gain than this.
_BETTER_THAN_EDGE = 2e-3
#: Components are reseeded again while that finds a higher maximum, up to this many times.
_MOST_RESEEDINGS = 4
#: The number of further starts around a maximum of a likelihood that has kinks.
_N_AROUND_KINKS = 12


def search_again(
    likelihood: Likelihood, start: Array, best: Ascent, status: Array, tol: Array, max_iter: int
) -> None:
    """Improve `best` and `status` in place. `start` is where each first search began."""
    model = likelihood.model

    def retry(chosen: Array, starts_of: Callable[[Likelihood], Array]) -> None:
        """Search the `chosen` data sets from the starts that `starts_of` gives for them."""
        if some(chosen):
            part = likelihood if every(chosen) else likelihood.sets(np.flatnonzero(chosen))
            _keep_if_better(
                part, np.flatnonzero(chosen), starts_of(part), best, status, tol, max_iter
            )

    if some(status):
        unsettled = (status != CONVERGED) & (best.n_iter < max_iter)
        retry(unsettled, lambda part: starting_values(part, others=True))
    if _has_kinks(likelihood):
        inside = status == CONVERGED
        retry(inside, lambda _: scattered_starts(model, best.theta[inside], _N_AROUND_KINKS))
    doubtful = _worth_retrying(likelihood, best, status, max_iter)
    if end_point_edges(likelihood):  # Such a family's first starts already cover its shapes.
        doubtful &= status == MAX_ITER
    retry(doubtful, lambda _: _grid_around(model, start[doubtful]))


def reseed_components(
    likelihood: Likelihood, best: Ascent, status: Array, tol: Array, max_iter: int
) -> None:
    """Improve `best` and `status` in place, by searches with one component moved elsewhere."""
    model = likelihood.model
    sets = np.flatnonzero(np.isfinite(best.value) & (best.n_iter < max_iter))
    for round_ in range(_MOST_RESEEDINGS):
        if not len(sets):
            return
        part = likelihood if len(sets) == likelihood.n_sets else likelihood.sets(sets)
        before = ranking_score(model, best, status)[sets]
        # Like components are put in order, so that the starts do not depend on their labels.
        starts = reseeded_starts(part, model.ordered(best.theta[sets]), round_)
        _keep_if_better(part, sets, starts, best, status, tol, max_iter)
        has_risen = ranking_score(model, best, status)[sets] > before + _BETTER_THAN_EDGE
        sets = sets[has_risen & (status[sets] <= BOUNDARY)]


def _keep_if_better(
    part: Likelihood,
    sets: Array,
    starts: Array,
    best: Ascent,
    status: Array,
    tol: Array,
    max_iter: int,
) -> None:
    """Climb from `starts`, and update `best` and `status` in place where the result is better.

    `part` is the likelihood of the data sets numbered `sets`.
    """
    if not len(starts):
        return
    earlier = best.take(sets)
    earlier.value += np.select(
        [status[sets] > BOUNDARY, status[sets] == BOUNDARY], [-np.inf, _BETTER_THAN_EDGE]
    )
    found, verdict = climb(part, starts, tol[sets], max_iter, earlier)
    better = (
        ranking_score(part.model, found, verdict)
        > ranking_score(part.model, best, status)[sets] + 5e-7
    )
    better &= (verdict <= BOUNDARY) | (found.value > earlier.value)
    best.put(sets[better], found.take(better))
    status[sets[better]] = verdict[better]


def _has_kinks(likelihood: Likelihood) -> bool:
    """Return whether a threshold passes entry ages or ends of intervals, with maxima between."""
    if likelihood.model.has_components or not walls_of(likelihood):
        return False
    return any(term.is_truncation or term.kind == BETWEEN for term in likelihood.terms)


def _worth_retrying(likelihood: Likelihood, best: Ascent, status: Array, max_iter: int) -> Array:
    """Return which data sets should be searched again from a grid of starts.

    They are those whose search is unfinished. Truncation makes plateaus and second maxima, so under
    it they include those that ended at an edge or at a weakly curved maximum.
    """
    is_doubtful = status == MAX_ITER
    if (kinds := likelihood.truncation_kinds) and not likelihood.model.has_components:
        weak = _WEAKLY_CURVED if kinds == {ABOVE} else _WEAKLY_CURVED_WITH_CUTOFF
        # Holding a parameter can hide the weak direction, and leave two maxima far apart.
        weak = np.inf if likelihood.model.n_free < likelihood.model.size else weak
        is_doubtful = (status != CONVERGED) | (best.curvature < weak)
    return is_doubtful & (best.n_iter < max_iter)


def _grid_around(model: Model, start: Array) -> Array:
    """Return a coarse grid of starts around `start`, of shape (starts, data sets, free).

    Each moves all lifetimes earlier or later by some of the model's units, and raises or lowers at
    most one other intercept. Two more make the law so wide and far away that only a tail of it
    lies on the data, which can fit truncated data best.
    """
    intercepts = np.eye(model.size)[list(model.layout.intercepts.values())]
    is_time = np.isin(list(model.layout.intercepts), model.coordinates.stretching or 0)
    later, others = intercepts[is_time].sum(axis=0), intercepts[~is_time]
    changes = [*-1.5 * others, 0 * later, *1.5 * others]
    moves = [change + shift * later for shift in (-6, -3, -1, 1.5, 6) for change in changes]
    if model.coordinates.widths:
        widths = [model.blocks[j].start for j in model.coordinates.widths]
        moves += [3 * np.isin(np.arange(model.size), widths) + shift * later for shift in (-60, 60)]
    steps = np.unique(np.array(moves)[:, model.free], axis=0)[:, None] * model.unit(start)
    # A positive parameter with an identity link moves by a factor, so that it stays positive.
    by_factor = np.isin(model.free, [b.start for b in model.blocks if b.is_exposed])
    moved = np.where(by_factor, start * np.exp(steps / start), start + steps)
    return np.clip(moved, model.lower, model.upper)
