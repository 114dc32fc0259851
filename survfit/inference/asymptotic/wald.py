"""Delta-method standard errors and the intervals made from them."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ...common import Array, quiet
from ...model import Model
from ...numerics.differences import jacobian
from ...solvers.estimates import Solution
from ..targets import Target


class Limits(NamedTuple):
    """The columns of an interval table. Each is (data sets, K), on the natural scale."""

    estimate: Array
    standard_error: Array
    lower: Array
    upper: Array


@quiet
def delta_method(model: Model, solution: Solution, target: Target) -> tuple[Array, Array]:
    """Return the target's values and standard errors, on its log or logit scales."""
    slopes = jacobian(target.values, solution.theta, model.unit(solution.theta))
    variance = np.vecdot(slopes @ solution.covariance, slopes)
    values = target.values(solution.theta)
    return values, np.where(slopes.any(axis=2), np.sqrt(variance), 0.0)


@quiet
def wald_limits(
    model: Model, solution: Solution, target: Target, level: float, transformed: bool
) -> Limits:
    """Return the estimate ± z standard errors, on the target's own scales if `transformed`."""
    x, error = delta_method(model, solution, target)
    estimate, z = target.plain(x), ndtri(0.5 + level / 2)
    standard_error = np.where(error == 0, 0.0, error * target.slope(x))
    if transformed:
        lower, upper = target.plain(x - z * error), target.plain(x + z * error)
    else:
        lower, upper = estimate - z * standard_error, estimate + z * standard_error
    # An infinite mean has no standard error, and no local method bounds it from below.
    unknown = estimate == np.inf
    standard_error, lower = (np.where(unknown, np.nan, each) for each in (standard_error, lower))
    return Limits(estimate, standard_error, lower, np.where(unknown, np.inf, upper))
