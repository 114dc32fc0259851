"""The other local maxima of a likelihood with components, which limits must take into account."""

from typing import NamedTuple

import numpy as np

from ...common import Array, quiet
from ...likelihood.distinct import with_distinct_rows
from ...likelihood.likelihood import Likelihood
from ...likelihood.stand_in import stand_in
from ...likelihood.start import starting_values
from ..estimates import Solution
from ..newton import Ascent, newton
from .pruning import BelowTarget
from .reseeding import reseeded_starts
from .singularities import is_singular
from .space import Space

#: A likelihood with more terms than the first number is searched on a small summary of its data.
#: Those maxima of the summary that lie within the second number of the best fit are then refined.
_SUMMARY_FROM, _DEPTH_ON_SUMMARY = 6000, 15.0
#: Searches that end within this many of the model's units of each other found the same maximum.
_SAME = 0.05


class Maxima(NamedTuple):
    """Local maxima, with the data set that each belongs to. `value` includes any penalty."""

    sets: Array
    theta: Array
    value: Array


@quiet
def other_maxima(likelihood: Likelihood, best: Solution, sets: Array, floor: Array) -> Maxima:
    """Return the maxima of these data sets, apart from `best`, that reach the `floor` of their set.

    Like components are put in their standard order, so a maximum that only swaps their labels is
    not another one. A search that ends high on a flat ridge is kept too, but a spike is not.
    """
    if not len(sets):
        return _no_maxima(best)
    model, likelihood = likelihood.model, with_distinct_rows(likelihood)
    is_large = likelihood.n_sets == 1 and likelihood.n_cells > _SUMMARY_FROM
    small = stand_in(likelihood) if is_large else None
    part = small or (likelihood if likelihood.n_sets == 1 else likelihood.sets(sets))
    starts = np.concatenate([starting_values(part), reseeded_starts(part, best.theta[sets], 0)])
    starts = starts.reshape(-1, model.n_free)
    owners = np.resize(sets, len(starts))
    if small is not None:
        low = small.value(best.theta) - small.penalty(best.theta) - _DEPTH_ON_SUMMARY
        starts = _distinct_maxima(
            small, best, owners, _climb_toward(small, starts, owners, low), low
        ).theta
        owners = owners[: len(starts)]
        if not len(starts):
            return _no_maxima(best)
    return _distinct_maxima(
        likelihood, best, owners, _climb_toward(likelihood, starts, owners, floor), floor
    )


def _no_maxima(best: Solution) -> Maxima:
    """Return an empty result, whose arrays have the right number of columns."""
    return Maxima(np.empty(0, int), best.theta[:0], best.log_likelihood[:0])


def _climb_toward(likelihood: Likelihood, starts: Array, sets: Array, floor: Array) -> Ascent:
    """Take Newton steps from each start, and stop those that cannot reach their set's `floor`."""
    model = likelihood.model
    give_up = BelowTarget(Space(likelihood), sets, floor[sets])
    box = model.lower, model.upper
    return newton(likelihood.objective, starts, sets, model.unit(starts), *box, 1e-5, 40, give_up)


def _distinct_maxima(
    likelihood: Likelihood, best: Solution, sets: Array, ends: Ascent, floor: Array
) -> Maxima:
    """Return the `ends` of searches that are further maxima, highest first.

    One is kept if it reaches its data set's `floor`, is a proper distribution with no spike or
    pole, and differs from `best` and from every higher one.
    """
    model = likelihood.model
    theta, highest = model.ordered(ends.theta), best.log_likelihood - likelihood.penalty(best.theta)
    is_kept = (ends.value >= floor[sets]) & model.is_admissible(theta)
    if model.may_be_unbounded:  # An unfinished search above the maximum is climbing a spike.
        is_kept &= (ends.is_level | (ends.value <= highest[sets])) & ~model.is_spike(theta)
        is_kept[is_kept] = ~is_singular(likelihood, theta[is_kept], sets[is_kept])
    seen = {each: [best.theta[each]] for each in np.unique(sets)}
    unit, kept = model.unit(theta), []
    for k in np.flatnonzero(is_kept)[np.argsort(-ends.value[is_kept], kind="stable")]:
        if (np.abs(theta[k] - seen[sets[k]]) > _SAME * unit[k]).any(axis=1).all():
            seen[sets[k]].append(theta[k])
            kept.append(k)
    return Maxima(sets[kept], theta[kept], ends.value[kept])
