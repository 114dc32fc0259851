"""Posterior draws for ArviZ: an InferenceData, or from ArviZ 1 on a DataTree."""

from typing import Any

import numpy as np

from ..common import Array, require, warn
from ..fits.posterior import PosteriorFit
from ..inference.posterior.waic import unit_log_likelihoods
from ..likelihood.likelihood import Likelihood

#: The log-likelihood is exported only up to this many draws times units, which take 800 MB.
_MOST_CELLS = 10**8
#: The warning does not suggest refitting with fewer draws than this.
_FEWEST_DRAWS = 1000


def to_arviz(fit: PosteriorFit) -> Any:
    """Export the draws, resampled if they are weighted, with each unit's log-likelihood."""
    arviz, model = require("arviz", "arviz"), fit.model
    _, theta, weights, _ = fit.draws
    if weights.min() < weights.max():
        picks = np.searchsorted(np.cumsum(weights), (np.arange(len(theta)) + 0.5) / len(theta))
        theta = theta[picks]
    shape = fit.n_chains, -1
    groups = {
        "posterior": dict(zip(model.names, model.reported(theta).T.reshape(model.size, *shape)))
    }
    if obstacle := _obstacle(fit.likelihood, len(theta)):
        warn(f"The log-likelihood is left out, so ArviZ's loo and waic will not work: {obstacle}")
    else:
        logs = _pointwise_log_likelihood(fit.likelihood, theta)
        groups["log_likelihood"] = {"y": logs.reshape(*shape, logs.shape[1])}
    # ArviZ 0 takes the groups as keywords, and later versions take them as one dict.
    return arviz.from_dict(**groups) if arviz.__version__[:2] == "0." else arviz.from_dict(groups)


def _obstacle(likelihood: Likelihood, n_draws: int) -> str:
    """Return why each unit's log-likelihood cannot be exported, with a remedy; or "" if it can."""
    n_units = float(likelihood.data.n_units[0])
    if (likelihood.data.weight % 1).any():
        return (
            "ArviZ counts each unit once, and sample_weight is not whole. Use the estimator's "
            "waic_, which takes any weights, or refit with whole ones."
        )
    if n_draws * n_units <= _MOST_CELLS:
        return ""
    most = int(_MOST_CELLS // n_units)
    fewer = f", or refit with at most {most} draws over all chains" if most >= _FEWEST_DRAWS else ""
    return (
        f"{n_draws} draws of {n_units:.0f} units would take {8e-9 * n_draws * n_units:.3g} GB. "
        f"Use the estimator's waic_, which takes any size{fewer}."
    )


def _pointwise_log_likelihood(likelihood: Likelihood, theta: Array) -> Array:
    """Return each unit's log-likelihood at each draw, filling one array in place to save memory."""
    logs, start = np.empty((len(theta), int(likelihood.data.n_units[0]))), 0
    for block, units in unit_log_likelihoods(likelihood, theta):
        for column, count in zip(block.T, units.astype(int)):
            logs[:, start : start + count] = column[:, None]
            start += count
    return logs
