"""The record of whether a fit's `sample_weight` was counts of units or sampling weights."""

from typing import NamedTuple

import numpy as np

from ..common import Array, quiet
from ..data.observations import Observations
from ..likelihood.likelihood import Likelihood
from ..solvers.estimates import CONVERGED, Solution

UNSCALED = (
    "This fit was stored by an earlier survfit, which took its sampling weights for numbers of "
    "units and did not keep them. Fit it again."
)


class Weights(NamedTuple):
    #: The counts before `sample_weight`, if one was given.
    counts: Array | None = None
    #: Each row's sampling weight, under the sandwich, if they are unequal.
    sampling: Array | None = None
    #: Stored format 1 kept neither. Its sandwich shows whether there were sampling weights.
    is_recorded: bool = True
    are_lost: bool = False

    def unequal(self) -> Array | None:
        """Return each row's sampling weight, or None if the units all count alike."""
        if self.are_lost:
            raise ValueError(UNSCALED)
        return self.sampling


def as_sampled(data: Observations, counts: Array) -> tuple[Observations, Array | None]:
    """Rescale sampling weights to a mean of 1. Return the data, and each row's weight.

    The weights are None if they are all equal. `data.weight` is `counts` times the weights as
    given. A unit of weight 0 is not in the sample.
    """
    is_sampled = data.weight > 0
    sampled = data.weighted(counts if is_sampled.all() else counts * is_sampled)
    weight = data.full("weight") / np.maximum(sampled.full("weight"), 1)
    if np.allclose(weight[weight > 0], weight.max(), rtol=1e-12, atol=0):
        return sampled, None
    scale = sampled.n_units[0] / data.n_units[0]
    return data.weighted(data.weight * scale), weight * scale


@quiet
def design_effect(likelihood: Likelihood, solution: Solution, sampling_weight: Array) -> float:
    """Return the factor by which sampling weights inflate the variances, for AIC and BIC.

    It is the mean ratio of the sandwich to the inverse information (Lumley and Scott 2015).
    """
    if solution.status[0] == CONVERGED and likelihood.model.n_free:
        information = -likelihood.objective(solution.theta)[2][0]
        effect = np.trace(information @ solution.covariance[0]) / len(information)
        if effect > 0:
            return float(effect)
    # There is no sandwich to go by, so take the effect of weights unrelated to lifetimes (Kish).
    data = likelihood.data
    return float(data.weighted(data.weight * sampling_weight).n_units[0] / data.n_units[0])
