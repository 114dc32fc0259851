"""The commands that analyse data."""

from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import plotting
from ..checking.finding import STRAY_UNIT
from ..common import warn
from ..data.labels import is_missing, label_text
from ..estimators.maximum_likelihood import MaximumLikelihood
from ..estimators.plumbing.naming import every_candidate
from ..estimators.plumbing.unwrap import fit_of, unwrap
from ..families import DISTINCT
from ..fits.messages.medians import holding_medians
from ..inference.quantities import MeanLife, Quantile, Quantity, Survival
from ..plotting.series import MOST_CURVES, row_names
from ..prediction.accelerated import interval
from ..prediction.forecast import forecast_failures
from ..prediction.ranking import rank_by_risk
from ..prediction.replacement import replacement_age
from ..reporting.findings import Questions
from ..reporting.page import write_page
from ..reporting.ranking import usual_models
from ..reporting.stray import of_stray_unit
from ..reporting.wording import plain
from ..selection.compare import compare as compare_models
from ..selection.groups import fit_groups
from .checks import note_on_groups, warn_of_findings, warn_of_misfit
from .messages import as_options
from .models import Preparation, is_watched, make_estimator
from .output import Result
from .reading import Data, covariates

#: If a group has fewer failures than this, `fit --by` calibrates the limits of its lives.
_FEW_FAILURES = 40
#: A report without --family keeps the Weibull unless another family gains more than this in AIC.
_WORTH_A_CHANGE = 2


def _fitted(arguments: Namespace, data: Data) -> tuple[Any, Preparation]:
    """Fit the model that the options describe and warn of misfit. Return it and X's transform."""
    prepare = Preparation(data.X, arguments)
    model = prepare.fit(make_estimator(arguments, arguments.family), data.y)
    warn_of_misfit(model, data.X)
    return model, prepare


def _facts(arguments: Namespace) -> dict[str, Any]:
    """Return the settings that are printed above a table: family, method, level and any side."""
    facts = {"family": arguments.family, "method": arguments.method, "level": arguments.level}
    return facts if arguments.side == "both" else facts | {"side": arguments.side}


def compare(arguments: Namespace, data: Data) -> Result:
    X = Preparation(data.X, arguments)(data.X)
    families = arguments.families or [family.name for family in DISTINCT]
    if [each.lower() for each in families] == ["all"]:
        families = every_candidate(bool(X.shape[1]))
    candidates = {name: make_estimator(arguments, name, False) for name in families}
    table = compare_models(X, data.y, candidates, arguments.criterion, verbose=is_watched())
    if (table["status"] == "failed").all():
        raise ValueError(table["message"].iloc[0])
    table["n_params"] = table["n_params"].astype("Int64")
    facts = {"criterion": arguments.criterion}
    return Result(facts, table, partial(plotting.plot_comparison, table))


def _shares(percents: list[float]) -> np.ndarray:
    """Convert the percentages of --b-life to probabilities, and refuse any outside (0, 100)."""
    if not all(0 < each < 100 for each in percents):
        raise ValueError(f"--b-life takes percentages, such as 10 for B10; got {percents}.")
    return np.array(percents) / 100


def _quantities(arguments: Namespace) -> dict[str, Quantity]:
    """Return the B-lives, reliabilities and mean life that the options ask for, by row label."""
    found: dict[str, Quantity] = {f"B{100 * p:g}": Quantile(p) for p in _shares(arguments.b_life)}
    found |= {f"reliability at {age:g}": Survival(age) for age in arguments.reliability}
    return found | ({"mean life": MeanLife()} if arguments.mean else {})


def fit(arguments: Namespace, data: Data) -> Result:
    if arguments.by is not None:
        return _fit_by_group(arguments, data)
    (model, prepare), asked = _fitted(arguments, data), _quantities(arguments)
    if arguments.use and not (asked or arguments.plot):
        asked = {"B10": Quantile(0.1), "B50": Quantile(0.5)}
    estimator, method = unwrap(model)[0], arguments.interval
    method = method or (fit_of(model).reliable_method() if asked else None)
    table = estimator.summary(arguments.level, method=method, side=arguments.side)
    rows = prepare.rows(arguments.use) if asked else None
    for name, quantity in asked.items():
        found = interval(model, quantity, rows, method, arguments.level, side=arguments.side)
        labels = [name] if rows is None else [f"{name}, {each}" for each in row_names(rows)]
        table = pd.concat([table, found.set_axis(labels)])
    facts = {"family": arguments.family, "method": arguments.method}
    for name in "status", "log_likelihood", "aic", "aicc", "bic":
        facts[name] = getattr(estimator, f"{name}_")
    facts |= {"interval": fit_of(model).check_method(method)} | _facts(arguments)
    plot = _plot(arguments, model, prepare) if arguments.plot else None
    return Result(facts, table.rename_axis("parameter"), plot)


def _plot(arguments: Namespace, model: Any, prepare: Preparation) -> Callable[..., Any]:
    """Return a function that draws the fit's --plot-kind on given axes, as the options ask."""
    kind, X, use = arguments.plot_kind, prepare.X, prepare.use(arguments.use)
    plot = partial(getattr(plotting, "plot_fit" if kind == "survival" else f"plot_{kind}"), model)
    if kind in ("qq", "residuals", "ttt"):
        return plot
    if kind == "effects":
        return partial(plot, X if prepare.stresses else None, level=arguments.level)
    plot = partial(plot, level=arguments.level, time_unit=arguments.time_unit)
    if kind in ("probability", "multi_stress") and arguments.b_life:
        plot = partial(plot, p=_shares(arguments.b_life))
    if kind in ("life_stress", "multi_stress") and not X.shape[1]:
        raise ValueError(f"--plot-kind {kind} needs a --stress.")
    if kind == "life_stress":
        column = next(iter(prepare.stresses), X.columns[0])
        return partial(plot, X, column=column, use=use)
    if kind == "multi_stress":
        return partial(plot, X, use=use)
    has_levels = X.shape[1] and len(X.drop_duplicates()) <= MOST_CURVES
    plot = partial(plot, X if use is None and has_levels else use)
    is_by_cause = fit_of(model).model.causes and kind in ("probability", "hazard")
    return partial(plot, by="cause") if is_by_cause else plot


def _fit_by_group(arguments: Namespace, data: Data) -> Result:
    """Run `survfit fit --by`: fit each group separately, and return a row for each."""
    if arguments.plot or arguments.side != "both":
        raise ValueError("--plot and --side do not go with --by. Use survfit report for plots.")
    by, X, asked = data.X[arguments.by], data.X[covariates(arguments)], _quantities(arguments)
    if asked and X.shape[1]:
        raise ValueError("With --by, lives and reliabilities are for models without covariates.")
    fewest = pd.Series(data.y["count"] * data.y["event"]).groupby(by.to_numpy()).sum().min()
    needs_care = asked and arguments.method == "ml" and fewest < _FEW_FAILURES
    table = fit_groups(
        make_estimator(arguments, arguments.family, False),
        data.y,
        by.astype(int) if by.dtype.kind == "f" and (by % 1 == 0).all() else by,
        Preparation(X, arguments)(X) if X.shape[1] else None,
        list(asked.values()) or None,
        method=arguments.interval or ("calibrated" if needs_care else None),
        level=arguments.level,
    )
    names = {
        f"{of!r}{end}": name + end for name, of in asked.items() for end in ("", "_lower", "_upper")
    }
    if "message" in table:
        table["message"] = table["message"].map(as_options)
    return Result(_facts(arguments), table.rename(columns=names), remark=note_on_groups(table))


def forecast(arguments: Namespace, data: Data) -> Result:
    if (arguments.horizon is None) == (arguments.ages is None):
        raise ValueError("Give either --horizon TIME [TIME ...] or --ages FROM TO.")
    table = forecast_failures(
        _fitted(arguments, data)[0],
        data.y,
        data.X,
        arguments.horizon,
        arguments.ages,
        arguments.level,
        side=arguments.side,
        cumulative=not arguments.by_period,
        until=arguments.until,
        arrivals=arguments.arrivals and dict(arguments.arrivals),
    )
    facts = _facts(arguments) | {name: table.attrs[name] for name in ("uncertainty", "calibrated")}
    return Result(
        facts, table, partial(plotting.plot_forecast, table, time_unit=arguments.time_unit)
    )


def rank(arguments: Namespace, data: Data) -> Result:
    given = {name: getattr(arguments, name) for name in ("horizon", "until", "level", "side")}
    table = rank_by_risk(_fitted(arguments, data)[0], data.y, data.X, **given)
    facts = _facts(arguments) | {
        "horizon": arguments.horizon,
        "survivors": int(table["units"].sum()),
    }
    return Result(facts, table.head(arguments.top).set_index("row"))


def replace(arguments: Namespace, data: Data) -> Result:
    model, prepare = _fitted(arguments, data)
    rows = prepare.rows(arguments.use)
    names = "planned_cost", "failure_cost", "discount_rate", "level", "side"
    table = replacement_age(model, rows, **{name: getattr(arguments, name) for name in names})
    labels = pd.Index(["all units"] if rows is None else row_names(rows), name="for")
    return Result(_facts(arguments), table.set_axis(labels))


def report(arguments: Namespace, data: Data) -> Result:
    X = data.X.copy()
    if arguments.by is not None:
        X[arguments.by] = X[arguments.by].map(label_text)
    prepare = Preparation(X, arguments)
    may_choose = not (arguments.family or arguments.fixed) and arguments.method == "ml"
    arguments.family, arguments.links = _choose_model(arguments, prepare(X), data.y)
    with holding_medians():  # the page says which estimates are medians
        model = prepare.fit(make_estimator(arguments, arguments.family), data.y)
    title = arguments.title or f"Life data report: {Path(arguments.file or arguments.dataset).name}"
    asked = Questions(
        use=prepare.use(arguments.use),
        p=_shares(arguments.b_life or [1, 10, 50]),
        ages=arguments.reliability or None,
        horizon=arguments.horizon,
        until=arguments.until,
        level=arguments.level,
    )
    notes = [plain(each.message) for each in arguments.warnings]
    found = write_page(model, arguments.output, X, asked, title, arguments.time_unit, notes)
    shown = found.ranking.lead if may_choose else found.ranking.given
    if may_choose:
        arguments.family = shown.fit.model.family.name
    if found.stray:
        warn(" ".join(of_stray_unit(found)))
    findings = found.ranking.checks(shown) or []
    is_said = found.stray is not None and found.stray.under is shown
    warn_of_findings([f for f in findings if not (is_said and f.fault_in_data == STRAY_UNIT)])
    method = shown.fit.reliable_method()
    table = shown.estimator.summary(arguments.level, method=method).rename_axis("parameter")
    facts = {"interval": method, "report": arguments.output, "report_leads_with": found.name}
    return Result(_facts(arguments) | facts, table)


def _choose_model(arguments: Namespace, X: pd.DataFrame, y: Any) -> tuple[str, Any]:
    """Return a report's family and links: the Weibull, unless another is clearly better by AIC.

    The user's own choice comes first. Data with several causes get a model for each cause.
    """
    if arguments.family or arguments.fixed or arguments.method == "rank_regression":
        return arguments.family or "weibull", None
    causes = y["cause"][~is_missing(y["cause"])] if "cause" in y.dtype.names else []
    has_groups = arguments.by is not None and not covariates(arguments)
    for has_causes in (True, False) if len(set(causes)) > 1 else (False,):
        models = usual_models(has_causes, has_groups)
        candidates = {
            name: MaximumLikelihood(each[0], links=each[1]) for name, each in models.items()
        }
        table = compare_models(X, y, candidates)
        # A group without failures has no spread of its own.
        is_plain = np.array([models[name][1] is None for name in table.index])
        table = table[(table["status"] == "converged") | ((table["status"] != "failed") & is_plain)]
        if len(table):
            first = next(iter(models))
            is_close = table["aic"].get(first, np.inf) <= table["aic"].min() + _WORTH_A_CHANGE
            return models[first if is_close else table.index[0]]
    return "weibull", None  # whose error will say what is wrong
