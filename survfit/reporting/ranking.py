"""The usual families, fitted to a fit's own data and set beside it."""

from typing import Any

import numpy as np
import pandas as pd

from ..common import Array, collect_warnings, quiet
from ..estimators.plumbing.inputs import Problem, build_likelihood, without_aliases
from ..fits.fit import Fit
from ..likelihood.likelihood import Likelihood
from ..solvers.estimates import STATUS_NAMES, Solution
from ..solvers.maximize import maximize

_USUAL = ("weibull", "lognormal", "loglogistic", "gamma", "exponential")
_OWN_SPREAD = ", spread by group"
_BOTH = {
    "weibull": {"shape": "log", "scale": "log"},
    "lognormal": {"mu": "identity", "sigma": "log"},
}


def usual_models(has_causes: bool, has_groups: bool) -> dict[str, tuple[str, Any]]:
    """By name, a family and its links. The first is the one that engineers expect."""
    names = [f"competing_risks({name})" for name in _USUAL[:3]] if has_causes else _USUAL
    models: dict[str, tuple[str, Any]] = {name: (name, None) for name in names}
    if has_groups and not has_causes:
        models |= {name + _OWN_SPREAD: (name, links) for name, links in _BOTH.items()}
    return models


def name_of(fit: Fit) -> str:
    name = fit.model.family.name
    return name + _OWN_SPREAD * (name in _BOTH and len(fit.model.layout.varying) == 2)


@quiet
def rank_beside(fit: Fit, row: Array | None, p: float, has_groups: bool) -> pd.DataFrame:
    """As `compare`, with each model's `p`-quantile at `row`. Empty if criteria have no meaning."""
    has_failures = (fit.data.upper < np.inf).any()
    if not (fit.methods and has_failures) or fit.weights.sampling is not None:
        return pd.DataFrame()
    problem = Problem(fit.data, fit.likelihood.X, list(fit.model.covariates.names))
    rows = {name_of(fit): _summary(fit.likelihood, fit.maximum, row, p)}
    for name, (family, links) in usual_models(bool(fit.model.causes), has_groups).items():
        if name not in rows:
            with collect_warnings():  # its status says enough
                likelihood = without_aliases(build_likelihood(family, {"links": links}, problem))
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
