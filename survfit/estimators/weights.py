"""Sampling weights: what `sample_weight` means under ``covariance="sandwich"``."""

from typing import Any

import numpy as np

from ..common import Array, quiet
from ..data.observations import Observations
from ..inference.information import sandwich
from ..likelihood.objective import Likelihood
from ..solvers.solution import CONVERGED, Solution, inverse_information

UNSCALED = (
    "This fit was stored by an earlier survfit, which took its sampling weights for numbers of "
    "units and did not keep them. Fit it again."
)


def as_sampled(data: Observations, counts: Array) -> tuple[Observations, Array | None]:
    """`data` with sampling weights of mean 1, and each row's weight; None if they are equal.

    `data.weight` is `counts` times the weights as given. A unit of weight 0 is not in the sample.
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
    """The mean ratio of the sandwich to the inverse information (Lumley and Scott 2015)."""
    if solution.status[0] == CONVERGED and likelihood.model.n_free:
        information = -likelihood.objective(solution.theta)[2][0]
        effect = np.trace(information @ solution.covariance[0]) / len(information)
        if effect > 0:
            return float(effect)
    # There is no sandwich to go by, so take the effect of weights unrelated to lifetimes (Kish).
    data = likelihood.data
    return float(data.weighted(data.weight * sampling_weight).n_units[0] / data.n_units[0])


def sampling_weights(fitted: Any) -> Array | None:
    """Each row's sampling weight in a fit; None if its units all count alike."""
    if has_lost_weights(fitted):
        raise ValueError(UNSCALED)
    return vars(fitted).get("_sampling_weight")


@quiet
def has_lost_weights(fitted: Any) -> bool:
    """Whether this is a fit with sampling weights from a pickle that does not hold them."""
    while inner := vars(fitted).get("best_estimator_") or vars(fitted).get("estimator_"):
        fitted = inner
    if "_sampling_weight" in vars(fitted) or getattr(fitted, "covariance", None) != "sandwich":
        return False
    likelihood, solution = fitted._likelihood, fitted._solution
    if np.isin(likelihood.data.weight, (0, 1)).all():
        return False
    # Counts and weights were stored as one product, but the sandwich squared only the weights.
    bread = inverse_information(-likelihood.objective(solution.theta)[2])[0]
    as_counts = sandwich(likelihood, solution.theta, bread, None)
    return not np.allclose(np.diag(as_counts), np.diag(solution.covariance[0]), rtol=1e-3, atol=0)
