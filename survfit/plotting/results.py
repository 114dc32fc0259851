"""Plots of the tables that `compare`, `effects` and `forecast_failures` return."""

from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd

from ..data.tables import as_pandas
from ..estimators.plumbing.raw_inputs import raw_table
from ..estimators.plumbing.unwrap import unwrap
from ..fits.effects import only_stretches_time
from ..prediction.column_effects import ACTIVATION_ENERGY, life_ratios, stress_laws
from .canvas import MODEL, age_label, axes, band, finish, literal, log_ages, percent


def _check_table(table: Any, column: str, maker: str) -> None:
    if not isinstance(table, pd.DataFrame) or column not in table:
        raise ValueError(f"This plot takes the table that sf.{maker} returns.")


def plot_comparison(table: pd.DataFrame, *, ax: Any = None) -> Any:
    """Plot each model's weight, best first, with its distance from the best and any odd status.

    Parameters
    ----------
    table : pandas.DataFrame
        From `compare`.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import survfit as sf
    >>> table = sf.compare([3.0, 5.0, 9.0], candidates=["weibull", "exponential"])
    >>> len(sf.plotting.plot_comparison(table).patches)
    2
    """
    _check_table(table, "delta", "compare")
    ax, table = axes(ax), table.sort_values("delta", kind="stable")
    criterion = table.attrs.get("criterion", "criterion").upper().replace("AICC", "AICc")
    places = np.arange(len(table))
    bars = ax.barh(places, table["weight"], color=[MODEL] + ["0.7"] * (len(table) - 1))
    notes = [f"{criterion} +{delta:.1f}" for delta in table["delta"]]
    notes = [
        "failed" if status == "failed" else note + ("" if status == "converged" else f", {status}")
        for note, status in zip(["best", *notes[1:]], table["status"])
    ]
    ax.bar_label(bars, notes, padding=4, fontsize="small")
    ax.set_yticks(places, [literal(name) for name in table.index])
    ax.get_yticklabels()[0].set_fontweight("bold")
    ax.set(ylim=(len(table) - 0.4, -0.6), xlim=(0, 1.45 * max(table["weight"].max(), 0.01)))
    ax.set_xticks([tick for tick in ax.get_xticks() if tick <= min(1, ax.get_xlim()[1])])
    return finish(ax, f"Weight of evidence, by {criterion}", "", legend=False)


def plot_effects(
    model: Any, X: Any = None, *, ax: Any = None, level: float = 0.95, color: Any = MODEL
) -> Any:
    """Draw a forest plot of the ratio that one unit of each covariate makes, with its limits.

    A pipeline's effects on life are in the units of its raw X, such as degrees and volts. Each
    measured column has the ratio over its whole range, and that for one more unit in the middle
    of the range. The title gives any activation energy.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        Or the table of its ``effects()``, which has its own level.
    X : array-like, optional
        The X that the model was fitted to, before any transformer. The plot then shows ratios of
        median lives. A pipeline needs it only if a step cannot be undone, or if the covariates do
        more than stretch time. Without it, the plot then says that its columns are transformed.
    ax : matplotlib.axes.Axes, optional
    level : float, default 0.95
    color : optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import survfit as sf
    >>> model = sf.MaximumLikelihood().fit(*sf.load_dataset("stress_test"))
    >>> sf.plotting.plot_effects(model).get_xlabel()
    'Time ratio, with 95% limits'
    """
    if isinstance(model, pd.DataFrame):
        return _plot_slopes(model, ax, level, color)
    estimator = unwrap(model)[0]
    fit = estimator._fit
    if X is None and fit.methods and only_stretches_time(fit.model):
        X = raw_table(model)
    if X is None or not fit.model.has_covariates:
        ax = _plot_slopes(estimator.effects(level, method=fit.reliable_method()), ax, level, color)
        if len(getattr(getattr(model, "best_estimator_", model), "steps", ())) > 1:
            ax.set_title("For one unit of each column after the transformers", fontsize="small")
        return ax
    X = pd.DataFrame(as_pandas(X)).infer_objects()
    table = life_ratios(model, X, 0.5, level)
    what = "Time ratio" if only_stretches_time(fit.model) else "Ratio of median lives"
    lines = [name.replace(": ", ":\n", 1).splitlines() for name in table.index]
    names = ["\n".join(fill(line, 22) for line in each) for each in lines]
    ax = _draw_forest(table, names, ax, color)
    energies = [
        f"Activation energy for {law.column}, in eV: {_with_limits(*law[2:])}"
        for law in stress_laws(model, X, level)
        if law.kind == ACTIVATION_ENERGY
    ]
    ax.set_title(literal("\n".join(energies)), fontsize="small")
    return finish(ax, f"{what}, with {percent(level)} limits", "", legend=False)


def _plot_slopes(table: pd.DataFrame, ax: Any, level: float, color: Any) -> Any:
    """Draw a forest plot of the ratios in a table from ``effects()``.

    The labels name a slope's parameter and its kind of ratio only where they would be ambiguous.
    """
    _check_table(table, "ratio", "MaximumLikelihood().effects")
    level, table = table.attrs.get("level", level), table.dropna(subset="ratio")
    if table.empty:
        raise ValueError(
            "No slope of this model is a ratio. See effects() for the slopes, and use sf.contrast "
            "to compare two rows of X."
        )
    kinds = table["kind"].unique()
    parameters = {str(name).partition(":")[0] for name in table.index}
    is_plain = len(parameters) == 1 and (kinds[0] != "odds ratio" or parameters == {"odds"})
    names = [name.partition(":")[2] if is_plain else name for name in table.index]
    names = [f"{k}\n({kind})" for k, kind in zip(names, table["kind"])] if len(kinds) > 1 else names
    what = kinds[0][0].upper() + kinds[0][1:] if len(kinds) == 1 else "Ratio"
    ax = _draw_forest(table, names, ax, color)
    return finish(ax, f"{what}, with {percent(level)} limits", "", legend=False)


def _draw_forest(table: pd.DataFrame, names: list[str], ax: Any, color: Any) -> Any:
    """Draw each row's ratio and limits on a log axis, with the figures in the right margin."""
    ax, places = axes(ax), np.arange(len(table))
    # A level without failures has a ratio of 0 or infinity, which must not squeeze the others.
    ends = table[["lower", "ratio", "upper"]].to_numpy()
    is_measured = ((ends > 1e-12) & (ends < 1e12)).all(axis=1, keepdims=True)
    ends = np.where(is_measured, ends, np.clip(ends, 1e-4, 1e4))
    least, most = np.nanmin(ends, initial=1), np.nanmax(ends, initial=1)
    margin = max((most / least) ** 0.06, 1.001)
    ax.hlines(places, ends[:, 0], ends[:, 2], color=color)
    ax.plot(ends[:, 1], places, "s", color=color)
    ax.axvline(1, color="0.4", linewidth=0.8, linestyle="--")
    log_ages(ax, (least / margin, most * margin))
    ax.set_yticks(places, [literal(name) for name in names])
    ax.set_ylim(len(table) - 0.4, -0.6)
    figures = [_with_limits(row.ratio, row.lower, row.upper) for row in table.itertuples()]
    ax.secondary_yaxis("right").set_yticks(places, figures, fontsize="small")
    return ax


def _with_limits(ratio: float, lower: float, upper: float) -> str:
    """Format a value as "ratio (lower to upper)", with enough digits to tell the limits apart."""
    gap = (upper - lower) / ratio if upper > lower and ratio else 1
    digits = int(np.clip(2 - np.floor(np.log10(gap)), 3, 10)) if np.isfinite(gap) else 3
    return f"{ratio:.{digits}g} ({lower:.{digits}g} to {upper:.{digits}g})"


def plot_forecast(table: pd.DataFrame, *, ax: Any = None, time_unit: str | None = None) -> Any:
    """Plot the expected failures, with limits for the expectation and for the count.

    Parameters
    ----------
    table : pandas.DataFrame
        From `forecast_failures`.
    ax : matplotlib.axes.Axes, optional
    time_unit : str, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import survfit as sf
    >>> _, y = sf.load_dataset("fleet_weibull")
    >>> table = sf.forecast_failures(sf.MaximumLikelihood().fit(y), y, horizon=range(11))
    >>> sf.plotting.plot_forecast(table).get_xlabel()
    'Time from now'
    """
    _check_table(table, "expected_lower", "forecast_failures")
    ax, table = axes(ax), table.sort_index()
    by_age, is_cumulative = table.index.nlevels == 2, table.attrs.get("cumulative", True)
    level = f"{percent(table.attrs['level'])} " if "level" in table.attrs else ""
    level += "" if table.attrs.get("side", "both") == "both" else "one-sided "
    of_count, of_mean = (f"{level}limits for the {each}" for each in ("count", "expectation"))
    counts = table["lower"], table["upper"]
    means = table["expected_lower"], table["expected_upper"]
    if by_age or not is_cumulative or len(table) == 1 or np.isinf(table.index).any():
        x = np.arange(len(table))
        ax.bar(x, counts[1] - counts[0], 0.4, counts[0], color=MODEL, alpha=0.2, label=of_count)
        ax.vlines(x, *means, color=MODEL, label=of_mean)
        ax.plot(x, table["expected"], "o", color=MODEL, label="expected")
        spans = table.index if by_age or is_cumulative else zip([0, *table.index], table.index)
        names = [" to ".join(f"{end:g}" for end in np.atleast_1d(each)) for each in spans]
        ax.set_xticks(x, names, rotation=45 * (len(x) > 6), fontsize="small")
        ax.set(xlim=(-1, len(x)), ylim=(0, 1.4 * max(table["upper"].max(), 1)))
    else:
        x = table.index.to_numpy()
        ax.plot(x, table["expected"], "o-", color=MODEL, markersize=3, label="expected")
        band(ax, x, means, of_mean, alpha=0.35)
        band(ax, x, counts, of_count, alpha=0.15)
    xlabel = age_label(time_unit, "Age" if by_age else "Time from now")
    return finish(ax, xlabel, "Failures among the survivors")
