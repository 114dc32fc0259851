"""Posterior draws for ArviZ: an InferenceData, or from ArviZ 1 on a DataTree."""

from typing import Any

import numpy as np

from ..common import Array, require, warn
from ..fits.posterior import PosteriorFit
from ..inference.posterior.waic import unit_log_likelihoods
from ..likelihood.likelihood import Likelihood

_MOST_CELLS = 10**8  # 800 MB
_FEWEST_DRAWS = 1000  # a smaller sample is no remedy


def to_arviz(fit: PosteriorFit) -> Any:
    """Weighted draws are resampled. A log-likelihood that must be left out is warned of."""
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
        logs = _by_unit(fit.likelihood, theta)
        groups["log_likelihood"] = {"y": logs.reshape(*shape, logs.shape[1])}
    # ArviZ 0 takes the groups as keywords, and later versions take them as one dict.
    return arviz.from_dict(**groups) if arviz.__version__[:2] == "0." else arviz.from_dict(groups)


def _obstacle(likelihood: Likelihood, n_draws: int) -> str:
    """Why there can be no column for each unit, and what to do; empty if there can."""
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


def _by_unit(likelihood: Likelihood, theta: Array) -> Array:
    """Shape (draws, units), filled in place so that it is held only once."""
    logs, start = np.empty((len(theta), int(likelihood.data.n_units[0]))), 0
    for block, units in unit_log_likelihoods(likelihood, theta):
        for column, count in zip(block.T, units.astype(int)):
            logs[:, start : start + count] = column[:, None]
            start += count
    return logs
