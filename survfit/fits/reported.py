"""The parameters as users see them, with their standard errors and covariance."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..common import Array, quiet, some, warn
from ..model import Model
from ..numerics.floats import LOG_FLOAT_RANGE
from ..numerics.scales import LOG, LOGIT, from_scale
from ..solvers.estimates import Solution


class Reported(NamedTuple):
    params: Array
    errors: Array
    covariance: Array

    @classmethod
    @quiet
    def of(cls, model: Model, solution: Solution) -> "Reported":
        """Convert theta and its covariance to the reported parameters, by the delta method."""
        coefficients, slopes = model.linearized(solution.theta[:1])
        scales, covariance = model.layout.scales, slopes @ solution.covariance[0] @ slopes.T
        _warn_of_overflow(model, coefficients)
        params = from_scale(coefficients, scales)
        factor = np.where(scales, params, 1.0)
        if some(is_share := scales == LOGIT):
            factor[is_share] *= expit(-coefficients[is_share])
        errors = np.sqrt(covariance.diagonal()) * factor
        covariance = covariance * factor * factor[:, None]
        for name, value in model.options.get("fixed", {}).items():  # Show them exactly as given.
            j = model.names.index(name)
            params[j], errors[j], covariance[j], covariance[:, j] = value, 0.0, 0.0, 0.0
        return cls(params, errors, covariance)

    @quiet
    def with_spread_of(self, draws: Array, weights: Array, errors: Array) -> "Reported":
        """Return the same estimates with these standard errors, and the covariance of the draws.

        A parameter of infinite variance has NaN covariances, except with one that is fixed.
        """
        centred = (draws - weights @ draws) * (errors > 0)
        covariance = (centred.T * weights) @ centred / max(1 - weights @ weights, 1e-300)
        covariance[np.isinf(np.outer(errors, errors))] = np.nan
        covariance[np.diag(np.isinf(errors))] = np.inf
        return Reported(self.params, errors, covariance)


def _warn_of_overflow(model: Model, coefficients: Array) -> None:
    """Warn of each parameter whose log is finite but whose value does not fit in a float."""
    for name, scale, value in zip(model.names, model.layout.scales.tolist(), coefficients.tolist()):
        if scale == LOG and abs(value) > LOG_FLOAT_RANGE:
            warn(
                f"{name} is exp({value:.6g}), beyond the range of a float, so params_ shows the "
                "nearest float. Predictions are not affected. Measuring time in a unit near the "
                "typical lifetime may help."
            )
