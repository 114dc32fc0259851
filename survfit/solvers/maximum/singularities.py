"""Telling a singularity of the likelihood from an edge at which it stays finite.

At a singularity the density at one failure grows without bound. That is read from the fitted
density itself, so it is found however deeply the family that causes it is nested.
"""

import numpy as np

from ...common import Array
from ...data.term import EXACT
from ...likelihood.likelihood import Likelihood
from ...likelihood.rows import row_terms
from .space import walls_of

#: The density at a failure is compared with that at ages this far to either side. The distance is
#: a share of the range of the log failure ages.
_BESIDE = 3e-6
#: A log density that falls by this much on both sides has a pole there.
_SHARP_FALL = 0.01
#: A log density that is this far above that of the narrowest allowed component is a spike.
_ABOVE_NARROWEST = 2.0


def is_singular(likelihood: Likelihood, theta: Array, sets: Array) -> Array:
    """Return whether each row of theta puts a pole or a spike of the density on a failure.

    A density that only jumps there, as the exponential does at its threshold, has neither.
    """
    model, found = likelihood.model, np.zeros(len(theta), bool)
    exact = [block for block in likelihood.blocks if block.kind == EXACT]
    if not exact or not len(theta):
        return found
    has_components = model.has_components
    if not (has_components or model.coordinates.has_moving_end or walls_of(likelihood)):
        return found  # The user holds the threshold back, so the likelihood is bounded.
    span = max(each.log_time.max() for each in exact) - min(each.log_time.min() for each in exact)
    shift = _BESIDE * (span or 1.0)
    highest = _ABOVE_NARROWEST - model.scale.least_log_width if has_components else np.inf
    for term in (block.sets(sets) for block in exact):
        before, at, after = (
            row_terms(model, term._replace(log_time=term.log_time + each), theta, False)
            for each in (-shift, 0.0, shift)
        )
        is_peak = (at > np.fmax(before, after) + _SHARP_FALL) | (at > highest)
        found |= (is_peak & (term.weight > 0)).any(axis=-1)
    return found


def gap_to_next_failure(likelihood: Likelihood, ages: Array, sets: Array) -> Array:
    """Return the time from each age to the next exact failure in its data set; inf if none."""
    gap = np.full(len(ages), np.inf)
    for term in (block.sets(sets) for block in likelihood.blocks if block.kind == EXACT):
        ahead = np.exp(term.log_time) - ages[:, None]
        gap = np.minimum(gap, np.where((ahead > 0) & (term.weight > 0), ahead, np.inf).min(axis=1))
    return gap
