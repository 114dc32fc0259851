"""Judging Wald limits when the rows, and so the likelihood, are gone.

`WaldCheck` evaluates the likelihood at the limits. Before the rows are dropped, it judges the 95%
limits of each parameter, and of a range of quantiles and probabilities at the mean of X. Those
verdicts later stand for other quantities of the same kind.
"""

from typing import Any

import numpy as np

from ..common import Array, quiet
from ..inference.asymptotic.wald import delta_method
from ..inference.asymptotic.wald_check import WaldCheck
from ..inference.quantities import Quantile, Survival
from ..inference.sides import Confidence
from ..inference.targets import Target, make_target, parameter_target
from ..model import Model
from ..numerics.scales import LOGIT
from ..solvers.estimates import Solution

WALD_METHODS = ("transformed", "wald")
_QUANTILES = Quantile([0.01, 0.1, 0.5])
#: The survival is judged at the ages that have these cumulative hazards, far into both tails.
_HAZARDS = np.array([1e-6, 1e-4, 0.01, 0.1, 0.3, 1, 2, 4, 8, 16, 32, 64, 128, 500])
#: As in `WaldCheck`, more quantities than this are a curve, whose far tail alone draws no warning.
_MOST_POINTS, _SHARE_OF_CURVE = 24, 0.25


@quiet
def record_verdicts(check: WaldCheck, model: Model, estimate: Solution) -> dict[str, Any]:
    """Return, for each Wald method and each kind of quantity, which limits are off and why."""
    theta, centre = estimate.theta, model.covariates.mean[None] if model.has_covariates else None
    ages = np.ravel(model.single_distribution(theta, centre).isf(np.exp(-_HAZARDS)))
    ages = np.append(ages[(ages > 0) & (ages < np.inf)], np.exp(model.scale.log_time))
    targets = {
        "parameters": parameter_target(model),
        "quantiles": make_target(model, _QUANTILES, centre, theta),
        "probabilities": make_target(model, Survival(np.unique(ages)), centre, theta),
    }
    verdicts: dict[str, Any] = {
        "probability_errors": _signed_log_errors(model, estimate, targets["probabilities"])
    }
    for method in WALD_METHODS:
        verdicts[method] = {
            kind: tuple(check.verdict(target, method == "transformed", Confidence(0.95)))
            for kind, target in targets.items()
        }
    return verdicts


@quiet
def recall_verdict(
    verdicts: dict[str, Any], model: Model, estimate: Solution, target: Target, method: str
) -> tuple[Array, str]:
    """Return which of the target's limits are off and why, going by the recorded verdicts.

    A parameter has its own verdict. A probability takes that of the recorded one whose standard
    error is most like its own. Any other quantity is in doubt if some recorded quantile was.
    """
    if set(target.labels) <= set(model.names):
        is_off, cause = verdicts[method]["parameters"]
        return is_off[[model.names.index(label) for label in target.labels]], cause
    of_quantiles, cause = verdicts[method]["quantiles"]
    own = dict(zip(_QUANTILES._labels(), of_quantiles))
    is_off = np.array([own.get(label, of_quantiles.any()) for label in target.labels], bool)
    if (is_probability := target.scales == LOGIT).any():
        of_probabilities, their_cause = verdicts[method]["probabilities"]
        gaps = _signed_log_errors(model, estimate, target)[:, None] - verdicts["probability_errors"]
        nearest = np.nan_to_num(abs(gaps), nan=np.inf).argmin(axis=1)
        is_off = np.where(is_probability, of_probabilities[nearest], is_off)
        cause = their_cause if (is_off & is_probability).any() else cause
    if len(set(target.labels)) > _MOST_POINTS and is_off.mean() <= _SHARE_OF_CURVE:
        is_off[:] = False
    return is_off, cause


def _signed_log_errors(model: Model, estimate: Solution, target: Target) -> Array:
    """Return log(1 + standard error) of each probability's logit, with the sign of that logit.

    Wald limits fail far in a tail, where this is large. The sign tells the two tails apart.
    """
    logits, errors = delta_method(model, estimate, target)
    return np.asarray(np.copysign(np.log1p(errors[0]), logits[0]))
