"""Plots of the tables that `compare` and `forecast_failures` return."""

from typing import Any

import numpy as np
import pandas as pd

from .canvas import MODEL, axes, band, finish, literal


def _check_table(table: Any, column: str, maker: str) -> None:
    if not isinstance(table, pd.DataFrame) or column not in table:
        raise ValueError(f"This plot takes the table that sf.{maker} returns.")


def plot_comparison(table: pd.DataFrame, *, ax: Any = None) -> Any:
    """Each model's distance from the best, with its weight and any status but "converged".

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
    ax, delta = axes(ax), table["delta"].to_numpy(float)
    bars = ax.barh(np.arange(len(table)), np.where(np.isfinite(delta), delta, 0), color=MODEL)
    notes = [
        "failed"
        if status == "failed"
        else f"weight {weight:.2f}" + ("" if status == "converged" else f", {status}")
        for weight, status in zip(table["weight"], table["status"])
    ]
    ax.bar_label(bars, notes, padding=4, fontsize="small")
    ax.set_yticks(np.arange(len(table)), [literal(name) for name in table.index])
    ax.set(
        ylim=(len(table) - 0.4, -0.6),
        xlim=(0, 1.35 * max(delta[np.isfinite(delta)].max(initial=0), 2)),
    )
    criterion = table.attrs.get("criterion", "criterion").upper().replace("AICC", "AICc")
    return finish(ax, f"{criterion} above the best", "", legend=False)


def plot_forecast(table: pd.DataFrame, *, ax: Any = None) -> Any:
    """The expected failures, with limits for the expectation and for the count.

    Parameters
    ----------
    table : pandas.DataFrame
        From `forecast_failures`.
    ax : matplotlib.axes.Axes, optional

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
    by_age = table.index.nlevels == 2
    if by_age or len(table) == 1 or np.isinf(table.index).any():
        x = np.arange(len(table))
        ax.bar(
            x,
            table["upper"] - table["lower"],
            0.4,
            table["lower"],
            color=MODEL,
            alpha=0.2,
            label="limits for the count",
        )
        ax.vlines(
            x,
            table["expected_lower"],
            table["expected_upper"],
            color=MODEL,
            label="limits for the expectation",
        )
        ax.plot(x, table["expected"], "o", color=MODEL, label="expected")
        ax.set_xticks(
            x, [" to ".join(f"{end:g}" for end in np.atleast_1d(each)) for each in table.index]
        )
        ax.set(xlim=(-1, len(x)), ylim=(0, 1.4 * max(table["upper"].max(), 1)))
    else:
        x = table.index.to_numpy()
        ax.plot(x, table["expected"], "o-", color=MODEL, markersize=3, label="expected")
        band(
            ax,
            x,
            table["expected_lower"],
            table["expected_upper"],
            "limits for the expectation",
            0.35,
        )
        band(ax, x, table["lower"], table["upper"], "limits for the count", 0.15)
    return finish(ax, "Age" if by_age else "Time from now", "Failures among the survivors")
