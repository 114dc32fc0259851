"""The usual families, fitted to a fit's own data and set beside it."""

import numpy as np
import pandas as pd

from ..common import Array, collect_warnings, quiet
from ..estimators.plumbing.inputs import Problem, build_likelihood, without_aliases
from ..fits.fit import Fit
from ..likelihood.likelihood import Likelihood
from ..solvers.estimates import STATUS_NAMES, Solution
from ..solvers.maximize import maximize

_USUAL = ("weibull", "lognormal", "loglogistic", "gamma", "exponential")


def usual_families(has_causes: bool) -> list[str]:
    return [f"competing_risks({name})" for name in _USUAL[:3]] if has_causes else list(_USUAL)


@quiet
def rank_beside(fit: Fit, row: Array | None, p: float) -> pd.DataFrame:
    """As `compare`, with each model's `p`-quantile at `row`. Empty if criteria have no meaning."""
    has_failures = (fit.data.upper < np.inf).any()
    if not (fit.methods and has_failures) or fit.weights.sampling is not None:
        return pd.DataFrame()
    problem = Problem(fit.data, fit.likelihood.X, list(fit.model.covariates.names))
    rows = {fit.model.family.name: _summary(fit.likelihood, fit.maximum, row, p)}
    for name in usual_families(bool(fit.model.causes)):
        if name not in rows:
            with collect_warnings():  # its status says enough
                likelihood = without_aliases(build_likelihood(name, {}, problem))
                rows[name] = _summary(likelihood, maximize(likelihood), row, p)
    table = pd.DataFrame.from_dict(rows, orient="index").sort_values("aic", kind="stable")
    table["delta"] = table["aic"] - table["aic"].min()
    table["weight"] = np.exp(-table["delta"] / 2) / np.exp(-table["delta"] / 2).sum()
    return table


def _summary(likelihood: Likelihood, found: Solution, row: Array | None, p: float) -> dict:
    model = likelihood.model
    if not found.is_usable[0]:
        return {"aic": np.nan, "life": np.nan, "log_likelihood": np.nan, "status": "failed"}
    return {
        "aic": 2 * model.n_free - 2 * found.log_likelihood[0],
        "life": model.distribution(found.theta, row).ppf(p).item(),
        "log_likelihood": found.log_likelihood[0],
        "status": STATUS_NAMES[found.status[0]],
    }
