"""What each command computes."""

from argparse import Namespace
from functools import partial
from typing import Any

import pandas as pd

from .. import plotting
from ..common import Array, check_choice
from ..data.datasets import load_dataset
from ..data.files.reader import read_survival
from ..data.forms import as_observations
from ..data.histories import by_unit
from ..data.labels import LABELS
from ..data.observations import FIELDS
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
READER_OPTIONS = (
    *FIELDS,
    *LABELS,
    *("installed", "failed", "start", "end", "unit", "dayfirst"),
    *("failure_code", "decimal", "delimiter", "encoding", "sheet"),
)


def _data(
    arguments: Namespace, by: str | None = None
) -> tuple[pd.DataFrame, Array, dict[str, Any]]:
    """The covariates, the survival array, and the facts that show how they were read.

    The column `by` comes along with the covariates, as it is.
    """
    wanted = arguments.covariates + [by] * (by is not None)
    if (arguments.file is None) == (arguments.dataset is None):
        raise ValueError("Give either a FILE or --dataset NAME.")
    options = {
        name: value for name in READER_OPTIONS if (value := getattr(arguments, name)) is not None
    }
    if arguments.file is not None:
        X, y = read_survival(arguments.file, covariates=wanted, **options)
    elif options:
        raise ValueError(
            f"--{next(iter(options)).replace('_', '-')} is for reading a FILE, not a --dataset."
        )
    else:
        X, y = load_dataset(arguments.dataset)
        if wanted and not X.shape[1]:
            raise ValueError(f"{arguments.dataset} has no covariates. Leave --covariates out.")
        X = X[[check_choice("covariate", name, X.columns) for name in wanted]]
    facts = {
        "units": int(by_unit(as_observations(y), None)[0].n_units[0]),
        "failures": int(y["count"][y["event"]].sum(dtype=float)),
        "columns": X.attrs.get("columns", {}),
    }
    words = X[arguments.covariates].select_dtypes(exclude="number")
    for name, levels in words.nunique().items():
        if not 1 < levels <= 100:
            raise ValueError(
                f"The covariate {name!r} has {levels} categories; it needs from 2 to 100."
            )
    if words.shape[1]:  # each category is measured against the first in alphabetical order
        X = pd.get_dummies(X, columns=words.columns, prefix_sep="=", drop_first=True, dtype=float)
    return X, y, facts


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


def compare(arguments: Namespace) -> Report:
    """Rank lifetime families on the data."""
    X, y, facts = _data(arguments)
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
        facts | {"criterion": arguments.criterion}, table, partial(plotting.plot_comparison, table)
    )


def fit(arguments: Namespace) -> Report:
    """Fit one family, and give its parameters with intervals."""
    if arguments.by is not None:
        return _fit_by_group(arguments)
    X, y, facts = _data(arguments)
    model = _estimator(arguments, arguments.family).fit(X, y)
    table = model.summary(arguments.level, method=arguments.interval, side=arguments.side)
    facts |= {"family": arguments.family, "method": arguments.method}
    facts |= {
        name: getattr(model, f"{name}_")
        for name in ("status", "log_likelihood", "aic", "aicc", "bic")
    }
    facts |= {"interval": fit_of(model).check_method(arguments.interval), "level": arguments.level}
    facts |= _side(arguments)
    return Report(facts, table.rename_axis("parameter"), partial(model.plot, level=arguments.level))


def _fit_by_group(arguments: Namespace) -> Report:
    if arguments.plot or arguments.side != "both":
        raise ValueError("--plot and --side do not go with --by.")
    X, y, facts = _data(arguments, arguments.by)
    by = X.pop(arguments.by)
    table = fit_groups(
        _estimator(arguments, arguments.family),
        y,
        by.astype(int) if by.dtype.kind == "f" and (by % 1 == 0).all() else by,
        X if X.shape[1] else None,
        method=arguments.interval,
        level=arguments.level,
    )
    facts |= {"family": arguments.family, "method": arguments.method, "level": arguments.level}
    return Report(facts, table)


def forecast(arguments: Namespace) -> Report:
    """Forecast the failures among the units still working."""
    if (arguments.horizon is None) == (arguments.ages is None):
        raise ValueError("Give either --horizon TIME [TIME ...] or --ages FROM TO.")
    X, y, facts = _data(arguments)
    model = _estimator(arguments, arguments.family).fit(X, y)
    table = forecast_failures(
        model, y, X, arguments.horizon, arguments.ages, arguments.level, side=arguments.side
    )
    facts |= {"family": arguments.family, "method": arguments.method, "level": arguments.level}
    facts |= _side(arguments) | table.attrs
    return Report(facts, table, partial(plotting.plot_forecast, table))


def plan(arguments: Namespace) -> Report:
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
