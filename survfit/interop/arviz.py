"""Posterior draws as ArviZ's InferenceData."""

from typing import Any

import numpy as np

from ..common import require
from ..inference.waic import unit_log_likelihoods

_MOST_CELLS = 2 * 10**7


def to_arviz(estimator: Any) -> Any:
    """Weighted draws are resampled. The log-likelihood is left out if it is too large to hold."""
    arviz, model = require("arviz", "arviz"), estimator._model
    theta, weights = estimator._draws
    if weights.min() < weights.max():
        picks = np.searchsorted(np.cumsum(weights), (np.arange(len(theta)) + 0.5) / len(theta))
        theta = theta[picks]
    shape = getattr(estimator, "_n_chains", 1), -1
    groups = {
        "posterior": dict(zip(model.names, model.reported(theta).T.reshape(model.size, *shape)))
    }
    data = estimator._likelihood.data
    if len(theta) * estimator.n_units_ <= _MOST_CELLS and (data.weight % 1 == 0).all():
        blocks = unit_log_likelihoods(estimator._likelihood, theta)
        logs = np.hstack([each.repeat(units.astype(int), axis=1) for each, units in blocks])
        groups["log_likelihood"] = {"y": logs.reshape(*shape, logs.shape[1])}
    return arviz.from_dict(**groups)
