"""A second search, from a grid of starts, for the data sets whose first is in doubt."""

import numpy as np

from ..common import Array, some
from ..likelihood.model import Model
from ..likelihood.objective import Likelihood
from ..likelihood.terms import ABOVE
from .climb import climb, merit
from .newton import Ascent
from .solution import CONVERGED, MAX_ITER

#: Below this curvature a truncated fit may have a second top. A cutoff hides more than an entry.
_WEAKLY_CURVED, _WEAKLY_CURVED_WITH_CUTOFF = 2.0, 20.0


def search_again(
    likelihood: Likelihood, start: Array, best: Ascent, status: Array, tol: Array, max_iter: int
) -> None:
    """Improve `best` and `status` in place. `start` is where each first search began."""
    doubtful = _worth_retrying(likelihood, best, status, max_iter)
    if not some(doubtful):
        return
    model, sets = likelihood.model, np.flatnonzero(doubtful)
    objective, starts = likelihood.sets(sets).objective, _scattered(model, start[sets])
    found, verdict = climb(objective, model, starts, tol[sets], max_iter)
    better = merit(found, verdict) > merit(best, status)[sets] + 5e-7
    best.put(sets[better], found.take(better))
    status[sets[better]] = verdict[better]


def _worth_retrying(likelihood: Likelihood, best: Ascent, status: Array, max_iter: int) -> Array:
    """A start may lead nowhere; and truncation makes plateaus, and second tops near weak ones."""
    is_doubtful = status == MAX_ITER
    if kinds := likelihood.truncation_kinds:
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
