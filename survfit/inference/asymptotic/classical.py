"""The interval methods of the likelihood estimators, for a batch of fits."""

import numpy as np
from scipy.special import gammaincinv

from ...common import quiet
from ...likelihood.likelihood import Likelihood
from ...solvers.estimates import Solution
from ...solvers.explicit.pivots import ScaleProblem
from ..targets import Target
from .profile import profile_limits
from .wald import Limits, wald_limits

CLASSICAL_METHODS = ("transformed", "wald", "profile", "calibrated", "pivot", "approximate_pivot")


@quiet
def classical_limits(
    likelihood: Likelihood,
    solution: Solution,
    best: Solution,
    target: Target,
    method: str,
    level: float,
) -> Limits:
    """Return limits for the target by any method but "calibrated".

    `solution` is the estimate. `best` is the maximum of the likelihood, where a profile starts.
    """
    wald = wald_limits(likelihood.model, solution, target, level, method != "wald")
    if method in ("wald", "transformed"):
        return wald
    if method == "profile":
        _, _, lower, upper = profile_limits(likelihood, best, target, level)
        return wald._replace(lower=lower, upper=upper)
    try:
        problem = ScaleProblem(likelihood)
    except ValueError as error:
        raise ValueError(
            f"The {method!r} interval does not apply: {error} Here method can be 'transformed', "
            "'wald', 'profile' or 'calibrated'."
        ) from None
    ends = []
    for tail in (0.5 - level / 2, 0.5 + level / 2):
        half_pivot = gammaincinv(problem.m, tail)
        if method == "pivot":
            scale = problem.pivot_root(half_pivot)
        else:
            scale = problem.linear_pivot_root(problem.expected_order_statistics(), half_pivot)
        ends.append(target.plain(target.values(problem.theta(scale))))
    return wald._replace(lower=np.minimum(*ends), upper=np.maximum(*ends))
