"""Axes, colours, labels and thinning, for every plot."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..common import Array, require

MODEL, DATA = "C0", "0.15"
#: These matplotlib ids mark a model's line, and an artist that may share its legend entry.
CURVE, KEY = "survfit-curve", "survfit-key"
#: A legend's number of columns and its font size, from the widest form to the narrowest.
_LEGEND_FORMS = ((2, "small"), (2, "x-small"), (1, "small"), (1, "x-small"), (1, "xx-small"))


def axes(ax: Any) -> Any:
    """Return the given axes, or those of a new figure if `ax` is None."""
    if ax is not None:
        return ax
    return require("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]


def literal(text: Any) -> str:
    """Escape text, so that matplotlib neither reads it as mathematics nor hides it in a legend."""
    text = str(text).replace("$", r"\$")
    return " " + text if text.startswith("_") else text


def colors(ax: Any, given: Any, count: int) -> list[Any]:
    """Return `count` colours: the given ones, or else the first that these axes do not use yet."""
    matplotlib = require("matplotlib", "plot")
    if given is not None:
        chosen = [given] * count if matplotlib.colors.is_color_like(given) else list(given)
        if len(chosen) != count or not all(map(matplotlib.colors.is_color_like, chosen)):
            raise ValueError(f"color must be one colour, or one for each of the {count} curves.")
        return chosen
    cycle = matplotlib.rcParams["axes.prop_cycle"].by_key().get("color", [])
    cycle = [*cycle, *matplotlib.colormaps["tab20b"].colors]
    used = {matplotlib.colors.to_hex(line.get_color()) for line in ax.lines}
    free = [each for each in cycle if matplotlib.colors.to_hex(each) not in used]
    return [(free + cycle)[k % len(cycle)] for k in range(count)]


def finish(ax: Any, xlabel: Any, ylabel: Any, legend: bool = True) -> Any:
    """Label the axes, add the legend, and return the axes."""
    ax.set(xlabel=literal(xlabel), ylabel=literal(ylabel))
    if legend:
        _draw_legend(ax)
    return ax


def _draw_legend(ax: Any) -> None:
    """Draw a legend that lists the curves first, and then each shared entry once.

    A shared entry, such as "95% band", is grey if it serves several curves.
    """
    pairs = list(zip(*ax.get_legend_handles_labels()))
    keys = {label: each for each, label in pairs if getattr(each, "get_gid", str)() == KEY}
    own = [(handle, label) for handle, label in pairs if label not in keys]
    if not pairs:
        return
    handles, labels = zip(*own, *zip(keys.values(), keys))
    n_curves = sum(line.get_gid() == CURVE for line in ax.lines)
    # Many lines leave no corner free, least of all on probability paper. The legend then goes
    # below the axes, if the figure has a layout engine to make room for it.
    is_full = n_curves > (2 if ax.get_yscale() == "function" else 6)
    is_full = is_full and ax.figure.get_layout_engine() is not None
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.15)} if is_full else {}
    # A legend that is wider than its axes is cut off, so take the first form that fits.
    for n_columns, size in _LEGEND_FORMS[0 if is_full else 2 :]:
        style = {"ncols": n_columns, "fontsize": size, "framealpha": 0.8, "edgecolor": "none"}
        legend = ax.legend(handles, labels, **style, **place)
        if legend.get_window_extent().width <= ax.get_window_extent().width:
            break
    if n_curves > 1:
        for handle in legend.legend_handles[len(own) :]:
            handle.set(color="0.35", alpha=0.2 if hasattr(handle, "get_width") else 1)
            if hasattr(handle, "set_markerfacecolor"):
                handle.set(markerfacecolor="0.35", markeredgecolor="0.35")


def age_label(unit: str | None, name: str = "Age") -> str:
    return f"{name} ({unit})" if unit else name


def percent(share: float) -> str:
    return np.format_float_positional(100 * share, 8, fractional=False, trim="-") + "%"


def short(value: float) -> str:
    """Format a number to at least four digits, with an exponent only if it is huge or tiny."""
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e7 else f"{value:.4g}"


def thinned(count: int, most: int = 2000) -> Array:
    """Choose about `most` of `count` indices to draw, keeping all those in the two tails."""
    ends = np.arange(min(count, most // 20))
    return np.unique(
        np.concatenate(
            [np.linspace(0, count - 1, min(count, most)).astype(int), ends, count - 1 - ends]
        )
    )


def points(ax: Any, x: Array, y: Array, label: str, color: Any = DATA) -> None:
    """Draw data points, which are smaller and thinned if they are many."""
    shown = thinned(len(x))
    style = {"ms": 5, "mec": "black", "mew": 0.6} if len(x) < 60 else {"ms": 3}
    ax.plot(x[shown], y[shown], "o", color=color, label=label, gid=KEY, zorder=3, **style)


def band(
    ax: Any, x: Array, limits: Any, label: str, color: Any = MODEL, alpha: float = 0.18
) -> None:
    """Shade the area between the lower and the upper limits, unless they are unknown."""
    if not np.isnan(limits[0]).all():
        style = {"color": color, "alpha": alpha, "linewidth": 0}
        ax.fill_between(x, *limits, label=label, gid=KEY, **style)


def log_ages(ax: Any, ends: Sequence[float]) -> None:
    """Make the x axis logarithmic, with more ticks than matplotlib gives to a few decades."""
    ticker, ratio = require("matplotlib.ticker", "plot"), ends[1] / ends[0]
    ax.set(xscale="log", xlim=ends)
    if ratio < 3000 and ends[0] > 1e-3 and ends[1] < 1e6:
        steps = (1, 3) if ratio > 300 else (1, 2, 5) if ratio > 15 else (1, 1.5, 2, 3, 5, 7)
        linear = ticker.MaxNLocator(7, steps=[1, 2, 5, 10])
        locator = ticker.LogLocator(subs=steps) if ratio > 4 else linear
        ax.xaxis.set(major_locator=locator, major_formatter="{x:.7g}")
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    elif ratio < 30:  # These labels have exponents, so only a few of them fit.
        locator = ticker.LogLocator(subs=(1, 3)) if ratio > 9 else ticker.MaxNLocator(4)
        ax.xaxis.set(major_locator=locator, major_formatter="{x:.3g}")
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
