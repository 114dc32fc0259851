"""Axes, labels and thinning, for every plot."""

from typing import Any

import numpy as np

from ..common import Array, require

MODEL, DATA = "C0", "0.15"


def axes(ax: Any) -> Any:
    return (
        require("matplotlib.pyplot", "plot").subplots(layout="constrained")[1] if ax is None else ax
    )


def literal(text: Any) -> str:
    """Text that matplotlib will neither read as mathematics nor hide from a legend."""
    text = str(text).replace("$", r"\$")
    return " " + text if text.startswith("_") else text


def finish(ax: Any, xlabel: Any, ylabel: Any, legend: bool = True) -> Any:
    ax.set(xlabel=literal(xlabel), ylabel=literal(ylabel))
    if legend:
        ax.legend(frameon=False)
    return ax


def thinned(count: int, most: int = 2000) -> Array:
    """At most about `most` positions, with all those near the ends, where tails show."""
    ends = np.arange(min(count, most // 20))
    return np.unique(
        np.concatenate(
            [np.linspace(0, count - 1, min(count, most)).astype(int), ends, count - 1 - ends]
        )
    )


def band(ax: Any, x: Array, lower: Any, upper: Any, label: str, alpha: float = 0.25) -> None:
    if not np.isnan(lower).all():
        ax.fill_between(x, lower, upper, color=MODEL, alpha=alpha, linewidth=0, label=label)


def log_ages(ax: Any, ages: Array) -> None:
    """A log x axis. Over few decades matplotlib's own labels collide, so write them plainly."""
    ax.set_xscale("log")
    if (ratio := ages.max() / ages.min()) < 300:
        ticker = require("matplotlib.ticker", "plot")
        ax.xaxis.set_major_locator(
            ticker.LogLocator(subs=(1, 2, 5)) if ratio > 5 else ticker.MaxNLocator(5)
        )
        ax.xaxis.set(major_formatter="{x:g}", minor_formatter=ticker.NullFormatter())
