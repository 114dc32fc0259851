"""A second search, from other starts, for the data sets whose first is in doubt."""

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
from .end_points import ROUNDED, end_point_edges, ending_at_a_cutoff, is_at_end_point, rounded_ends
from .reseeding import reseeded_starts, scattered_starts
from .space import walls_of

#: Below this curvature a truncated fit may have a second top. A cutoff hides more than an entry.
_WEAKLY_CURVED, _WEAKLY_CURVED_WITH_CUTOFF = 2.0, 20.0
#: The same for a family whose end points were tried.
_NEARLY_FLAT = 0.3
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
        if some(chosen):
            part = likelihood if every(chosen) else likelihood.sets(np.flatnonzero(chosen))
            _retry(part, np.flatnonzero(chosen), starts_of(part), best, status, tol, max_iter)

    if some(status):
        unsettled = (status != CONVERGED) & (best.n_iter < max_iter)
        retry(unsettled, lambda part: starting_values(part, others=True))
    if _has_kinks(likelihood):
        inside = status == CONVERGED
        retry(inside, lambda _: scattered_starts(model, best.theta[inside], _N_AROUND_KINKS))
    doubtful = _worth_retrying(likelihood, best, status, max_iter)
    if end_point_edges(likelihood):  # its first starts were of most kinds
        at_edge = (status == BOUNDARY) & is_at_end_point(likelihood, best.theta, ROUNDED[0])
        retry(at_edge, lambda part: rounded_ends(part, best.theta[at_edge]))
        flat = doubtful & (status == CONVERGED) & (best.curvature < _NEARLY_FLAT)
        retry(flat, lambda part: _beside_flat_top(part, start[flat], best.theta[flat]))
        doubtful &= status == MAX_ITER
    retry(doubtful, lambda _: _moved(model, start[doubtful], _grid(model) + _far_off(model)))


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
        _retry(part, sets, starts, best, status, tol, max_iter)
        has_risen = ranking_score(model, best, status)[sets] > before + _BETTER_THAN_EDGE
        sets = sets[has_risen & (status[sets] <= BOUNDARY)]


def _retry(
    part: Likelihood,
    sets: Array,
    starts: Array,
    best: Ascent,
    status: Array,
    tol: Array,
    max_iter: int,
) -> None:
    """Keep what `starts` find in `part`, the likelihood of these `sets`, where it is better."""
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
    """A start may lead nowhere; and truncation makes plateaus, and second tops near weak ones."""
    is_doubtful = status == MAX_ITER
    if (kinds := likelihood.truncation_kinds) and not likelihood.model.has_components:
        weak = _WEAKLY_CURVED if kinds == {ABOVE} else _WEAKLY_CURVED_WITH_CUTOFF
        # Holding a parameter can hide the weak direction, and leave two tops far apart.
        weak = np.inf if likelihood.model.n_free < likelihood.model.size else weak
        is_doubtful = (status != CONVERGED) | (best.curvature < weak)
    return is_doubtful & (best.n_iter < max_iter)


def _beside_flat_top(likelihood: Likelihood, start: Array, top: Array) -> Array:
    model = likelihood.model
    return np.array([*_moved(model, start, _far_off(model)), *ending_at_a_cutoff(likelihood, top)])


def _grid(model: Model) -> list[Array]:
    """Coarse moves, in the model's units: to earlier and later ages, with one other turned."""
    later, others = _axes(model)
    turns = [*-1.5 * others, 0 * later, *1.5 * others]
    return [turn + shift * later for shift in (-6, -3, -1, 1.5, 6) for turn in turns]


def _far_off(model: Model) -> list[Array]:
    """Moves to a law so wide and far away that only a tail of it lies on the data."""
    widths = [model.blocks[j].start for j in model.coordinates.widths]
    later, wider = _axes(model)[0], 3 * np.isin(np.arange(model.size), widths)
    return [wider + shift * later for shift in (-60, 60)] if widths else []


def _axes(model: Model) -> tuple[Array, Array]:
    """The direction in which all lifetimes grow, and that of each other intercept."""
    intercepts = np.eye(model.size)[list(model.layout.intercepts.values())]
    is_time = np.isin(list(model.layout.intercepts), model.coordinates.stretching or 0)
    return intercepts[is_time].sum(axis=0), intercepts[~is_time]


def _moved(model: Model, start: Array, moves: list[Array]) -> Array:
    """Starts at each of the `moves` from `start`."""
    steps = np.unique(np.array(moves)[:, model.free], axis=0)[:, None] * model.unit(start)
    # An identity link's positive parameter moves by a factor, so that it stays positive.
    by_factor = np.isin(model.free, [b.start for b in model.blocks if b.is_exposed])
    moved = np.where(by_factor, start * np.exp(steps / start), start + steps)
    return np.clip(moved, model.lower, model.upper)
