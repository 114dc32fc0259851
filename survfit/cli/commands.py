"""What each command computes."""

from argparse import Namespace
from functools import partial
from typing import Any

from .. import plotting
from ..designs.notation import write_scheme
from ..estimators.bootstrap import Bootstrap
from ..estimators.em import EM, StochasticEM
from ..estimators.explicit import ApproximateMLE, Pivotal
from ..estimators.importance import ImportanceSampling
from ..estimators.lindley import Lindley
from ..estimators.maximum_likelihood import MaximumLikelihood
from ..estimators.mcmc import MCMC
from ..estimators.plumbing.naming import every_candidate
from ..estimators.plumbing.unwrap import fit_of
from ..families import DISTINCT, get_family
from ..planning.schemes import optimal_scheme, rank_schemes
from ..prediction.forecast import forecast_failures
from ..selection.compare import compare as compare_models
from ..selection.groups import fit_groups
from .output import Report
from .reading import Data

METHODS: dict[str, Any] = {
    "ml": MaximumLikelihood,
    "em": EM,
    "stochastic_em": StochasticEM,
    "approximate_mle": ApproximateMLE,
    "pivotal": Pivotal,
    "bootstrap": MaximumLikelihood,
    "mcmc": MCMC,
    "importance_sampling": ImportanceSampling,
    "lindley": Lindley,
}


def _estimator(arguments: Namespace, family: str) -> Any:
    estimator = METHODS[arguments.method](get_family(family).name)
    if arguments.seed < 0:
        raise ValueError(f"--seed must be 0 or more; got {arguments.seed}.")
    if getattr(arguments, "fixed", None):
        estimator.set_params(fixed=dict(arguments.fixed))
    if arguments.l2_penalty is not None:
        if "l2_penalty" not in estimator.get_params():
            raise ValueError(f"--l2-penalty does not go with --method {arguments.method}.")
        estimator.set_params(l2_penalty=arguments.l2_penalty)
    if arguments.method == "bootstrap":
        estimator = Bootstrap(estimator)
    if "random_state" in estimator.get_params():
        estimator.set_params(random_state=arguments.seed)
    return estimator


def _side(arguments: Namespace) -> dict[str, str]:
    return {} if arguments.side == "both" else {"side": arguments.side}


def compare(arguments: Namespace, data: Data) -> Report:
    """Rank lifetime families on the data."""
    X, y, _ = data
    families = arguments.families or [family.name for family in DISTINCT]
    if [each.lower() for each in families] == ["all"]:
        families = every_candidate(bool(X.shape[1]))
    table = compare_models(
        X, y, {name: _estimator(arguments, name) for name in families}, arguments.criterion
    )
    if (table["status"] == "failed").all():
        raise ValueError(table["message"].iloc[0])
    table["n_params"] = table["n_params"].astype("Int64")
    return Report(
        {"criterion": arguments.criterion}, table, partial(plotting.plot_comparison, table)
    )


def fit(arguments: Namespace, data: Data) -> Report:
    """Fit one family, and give its parameters with intervals."""
    if arguments.by is not None:
        return _fit_by_group(arguments, data)
    X, y, _ = data
    model = _estimator(arguments, arguments.family).fit(X, y)
    table = model.summary(arguments.level, method=arguments.interval, side=arguments.side)
    facts = {"family": arguments.family, "method": arguments.method}
    facts |= {
        name: getattr(model, f"{name}_")
        for name in ("status", "log_likelihood", "aic", "aicc", "bic")
    }
    facts |= {"interval": fit_of(model).check_method(arguments.interval), "level": arguments.level}
    facts |= _side(arguments)
    return Report(facts, table.rename_axis("parameter"), partial(model.plot, level=arguments.level))


def _fit_by_group(arguments: Namespace, data: Data) -> Report:
    if arguments.plot or arguments.side != "both":
        raise ValueError("--plot and --side do not go with --by.")
    X, y, _ = data
    by = X.pop(arguments.by)
    table = fit_groups(
        _estimator(arguments, arguments.family),
        y,
        by.astype(int) if by.dtype.kind == "f" and (by % 1 == 0).all() else by,
        X if X.shape[1] else None,
        method=arguments.interval,
        level=arguments.level,
    )
    facts = {"family": arguments.family, "method": arguments.method, "level": arguments.level}
    return Report(facts, table)


def forecast(arguments: Namespace, data: Data) -> Report:
    """Forecast the failures among the units still working."""
    if (arguments.horizon is None) == (arguments.ages is None):
        raise ValueError("Give either --horizon TIME [TIME ...] or --ages FROM TO.")
    X, y, _ = data
    model = _estimator(arguments, arguments.family).fit(X, y)
    table = forecast_failures(
        model, y, X, arguments.horizon, arguments.ages, arguments.level, side=arguments.side
    )
    facts = {"family": arguments.family, "method": arguments.method, "level": arguments.level}
    facts |= _side(arguments) | table.attrs
    return Report(facts, table, partial(plotting.plot_forecast, table))


def plan(arguments: Namespace, data: None) -> Report:
    """Find the best progressive censoring scheme, and set it beside the usual two."""
    family, params, n, m = arguments.family, dict(arguments.params), arguments.n, arguments.m
    best = optimal_scheme(
        family, params, n, m, arguments.criterion, arguments.p, max_duration=arguments.max_duration
    )
    schemes = {
        "best": best.removed,
        "all at the first failure": [n - m] + [0] * (m - 1),
        "all at the last failure": [0] * (m - 1) + [n - m],
    }
    ranked = rank_schemes(family, params, schemes, arguments.criterion, arguments.p)
    table = ranked.loc[list(schemes)]
    table.insert(0, "removed", [write_scheme(each) for each in schemes.values()])
    facts = {
        "family": family,
        "criterion": arguments.criterion,
        "removed": list(best.removed),
        "value": best.value,
        "proven_optimal": best.proven_optimal,
    }
    return Report(facts, table)
