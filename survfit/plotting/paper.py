"""Probability plots."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit

from ..common import Array, quiet, require
from ..estimators.plumbing.unwrap import fit_of
from ..fits.averaged import AveragedFit
from ..fits.nonparametric import NonparametricFit
from ..inference.quantities import Quantile, Survival
from ..prediction.accelerated import as_row
from .canvas import (
    CURVE,
    DATA,
    age_label,
    axes,
    band,
    colors,
    finish,
    literal,
    log_ages,
    percent,
    points,
    short,
)
from .curves import COARSE, checked_range
from .evidence import DataAlone, Evidence
from .series import gather

#: Shares are kept this far from 0 and 1, which lie at infinity on probability paper.
_LEAST = 1e-12
_DECADES = 10.0 ** -np.arange(1, 12)
#: The shares that may get a label, the most wanted first.
_TICKS = [0.5, 0.9, *_DECADES, 0.99, 0.999, *(5 * _DECADES[1:]), *(2 * _DECADES), 0.7, 0.3]
_TICKS += [*(3 * _DECADES[1:]), 0.4, 0.8, 0.6, 0.95, 0.9999, 0.15, *(7 * _DECADES[1:])]


@quiet
def plot_probability(
    model: Any,
    X: Any = None,
    *,
    ax: Any = None,
    level: float | None = 0.95,
    by: Any = None,
    label: Any = None,
    color: Any = None,
    time_range: Sequence[float] | None = None,
    time_unit: str | None = None,
    p: ArrayLike | None = None,
) -> Any:
    """Plot the share failed against log age, on probability paper that makes the fit straight.

    The y axis takes shares, so ``ax.axhline(0.1)`` marks B10. A family that has no such scale, as
    a composed one has not, is drawn on Weibull paper. One on the whole line, such as the normal,
    is drawn against age itself. Several curves share the paper of the first.

    Parameters
    ----------
    model, X, ax, level, by, label, color, time_range, time_unit
        As for `plot_fit`.
    p : float or array-like, optional
        Shares failed to reach and to mark: 0.1 is the B10 life.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import survfit as sf
    >>> sf.plotting.plot_probability(sf.MaximumLikelihood().fit([3.0, 5.0, 9.0])).get_xscale()
    'log'
    """
    series = gather(model, X, by, label)
    return _draw_on_paper(series, axes(ax), level, color, time_range, time_unit, p)


@quiet
def plot_multi_stress(
    model: Any,
    X: Any,
    *,
    use: Any = None,
    p: ArrayLike | None = 0.1,
    ax: Any = None,
    level: float | None = 0.95,
    color: Any = None,
    time_range: Sequence[float] | None = None,
    time_unit: str | None = None,
) -> Any:
    """Plot an accelerated test on probability paper: each stress's line, over its own failures.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
    X : array-like
        The stresses that the model was fitted to, before any transformer.
    use : float, array-like or dict, optional
        The stress in use. Its line is added, and it alone gets a band.
    p, ax, level, color, time_range, time_unit
        As for `plot_probability`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import survfit as sf
    >>> X, y = sf.load_dataset("stress_test")
    >>> sf.plotting.plot_multi_stress(sf.MaximumLikelihood().fit(X, y), X, use=0).get_ylabel()
    'Share failed'
    """
    if not fit_of(model).model.has_covariates:
        raise ValueError("This model has no stress. Use plot_probability.")
    X = X.to_frame() if isinstance(X, pd.Series) else X
    series, banded = gather(model, X, None, None), None
    if use is not None:
        row = as_row(use, X, getattr(model, "feature_names_in_", None))
        (banded,) = gather(model, row, None, None)
        same = [each for each in series if np.array_equal(each.rows, banded.rows)]  # type: ignore[arg-type]
        banded, series = (same[0], series) if same else (banded, [*series, banded])
        banded.name = f"in use, {banded.name}"
    return _draw_on_paper(series, axes(ax), level, color, time_range, time_unit, p, banded)


def _draw_on_paper(
    series: list[Evidence],
    ax: Any,
    level: float | None,
    color: Any,
    time_range: Sequence[float] | None,
    time_unit: str | None,
    p: ArrayLike | None,
    banded: Evidence | None = None,
) -> Any:
    """Draw the curves on probability paper, setting up the paper unless the axes have one.

    If `banded` is given, only that curve gets a confidence band and marks at the shares `p`.
    """
    fitted = [each for each in series if each.fit is not None]
    if not fitted:
        raise ValueError("No group has an estimate, so there is no paper to draw on.")
    shares = Quantile([] if p is None else np.atleast_1d(p))._arguments[0]
    marked = [each for each in fitted if not each.is_unbounded] if banded is None else [banded]
    is_new = ax.get_yscale() != "function"
    is_log = not fitted[0].paper.has_linear_paper if is_new else ax.get_xscale() == "log"
    start, end = _age_range(series, [each.life.ppf(shares) for each in marked], is_log)
    shown = [*shares] if is_new else [*shares, *ax.get_ylim()]
    if is_new:
        _set_paper(ax, fitted[0])
    else:  # an earlier call's points must stay in sight
        start, end = min(start, ax.get_xlim()[0]), max(end, ax.get_xlim()[1])
    start, end = (start, end) if time_range is None else checked_range(time_range, is_log)
    ages = (np.geomspace if is_log else np.linspace)(start, end, 151)
    for curve, own in zip(series, colors(ax, color, len(series))):
        has_dots = curve is series[0] or not curve.is_shared
        shown += _draw_curve(ax, curve, ages, own, level if curve in marked else None, has_dots)
        if curve in marked and len(shares):
            _mark_b_lives(ax, curve, shares, own, len(marked) == 1)
    if is_log:
        log_ages(ax, (start, end))
    else:
        ax.set_xlim(start, end)
    _set_share_axis(ax, min(shown), max(shown), 0.08 * is_new)
    ax.grid(True, alpha=0.3, which="both")
    return finish(ax, age_label(time_unit), "Share failed")


def _age_range(series: list[Evidence], lives: list[Array], is_log: bool) -> tuple[float, float]:
    """Return axis limits that hold the failures, the B-lives `lives` and some later survivors."""
    ages = np.concatenate([each.ages for each in series] + lives)
    ages = ages[np.isfinite(ages) & (ages > 0)]
    ages = ages if len(ages) else np.array([series[0].last / 10, series[0].last])
    first, last = ages.min(), max(ages.max(), min(series[0].last, 3 * ages.max()))
    if not is_log:
        margin = 0.08 * (last - first) or 0.1 * last
        return max(first - margin, 0), last + margin
    margin = (last / first) ** 0.08 if last > first else 2
    return first / margin, last * margin


def _set_paper(ax: Any, curve: Evidence) -> None:
    """Give the y axis the scale on which this curve's family is a straight line.

    Matplotlib also needs the scale's inverse, which is interpolated.
    """
    paper = curve.paper.paper()

    @quiet
    def height(share: Array) -> Array:
        return paper(np.log1p(-np.clip(share, _LEAST, 1 - _LEAST)))

    logits = np.linspace(-27, 27, 2701)
    heights = height(expit(logits))
    ax.set_yscale("function", functions=(height, lambda y: expit(np.interp(y, heights, logits))))


def _draw_curve(
    ax: Any, curve: Evidence, ages: Array, color: Any, level: float | None, has_dots: bool
) -> list[float]:
    """Draw one curve's line, failures and band, and return the shares that the axis must show.

    Right-truncated data give shares among the units that fail by the cutoff. Multiplying by the
    model's chance of that puts them on the straight line of the whole population.
    """
    cutoff = curve.estimate.end
    by_cutoff = float(curve.life.cdf(cutoff)) if curve.fit is not None and cutoff < np.inf else 1.0
    x, y, kind = curve.dots()
    if has_dots and len(x):
        points(ax, x, y * by_cutoff, kind, DATA if curve.is_shared else color)
    shown = (by_cutoff * y[(ages[0] <= x) & (x <= ages[-1])]).tolist()
    if curve.fit is None:
        ax.plot([], [], color=color, label=_legend_text(curve))
        return shown
    line = by_cutoff * (1 - curve.survival(ages))
    is_on_paper = (line > _LEAST) & (line < 1 - _LEAST)  # It is 0 before a threshold.
    ax.plot(ages[is_on_paper], line[is_on_paper], color=color, label=_legend_text(curve), gid=CURVE)
    if level is not None:
        limits = by_cutoff * (1 - curve.limits(Survival(ages[COARSE], cutoff=cutoff), level))
        band(ax, ages[COARSE], np.clip(limits, _LEAST, 1 - _LEAST), f"{percent(level)} band", color)
    if isinstance(curve, DataAlone):
        return shown or [0.01, 0.5]
    if not shown:
        return np.clip(line[-1] * np.array([0.1, 1]), 1e-6, 0.5).tolist()
    return [*shown, *np.clip(line[[0, -1]], min(shown) / 2, max(0.99, *shown))]


def _legend_text(curve: Evidence) -> str:
    """Return a curve's name and counts, and its parameters if they are few and its own."""
    text = f"{curve.label}: {curve.counts}"
    has_parameters = not isinstance(curve.fit, AveragedFit | NonparametricFit)
    if curve.fit is None or curve.rows is not None or not has_parameters:
        return text
    suffix = "" if curve.cause is None else f"_{curve.fit.model.causes[curve.cause]}"
    pairs = zip(curve.fit.model.names, curve.fit.reported.params)
    own = [f"{k.removesuffix(suffix)} {short(v)}" for k, v in pairs if k.endswith(suffix)]
    return text + (literal("\n" + ", ".join(own)) if len(own) <= 4 else "")


def _mark_b_lives(ax: Any, curve: Evidence, shares: Array, color: Any, is_named: bool) -> None:
    """Mark the age by which each share has failed, and write its value there if `is_named`."""
    if curve.is_average:
        return  # The quantiles of an averaged curve are not those of its mean row.
    for share, age in zip(shares, curve.life.ppf(shares)):
        ax.axhline(share, color="0.4", linewidth=0.7, linestyle="--")
        if 0 < age < np.inf:
            ax.scatter(age, share, marker="D", s=25, facecolor="white", edgecolor=color, zorder=3)
        if 0 < age < np.inf and is_named:
            text = f"B{percent(share)[:-1]} = {short(age)}"
            place = {"xytext": (-6, 5), "textcoords": "offset points", "ha": "right"}
            ax.annotate(text, (age, share), fontsize="small", **place)


def _set_share_axis(ax: Any, least: float, most: float, margin: float) -> None:
    """Set the y axis to the shares from `least` to `most`, with ticks that do not crowd."""
    scale = ax.yaxis.get_transform()
    low, high = scale.transform(np.array([least, most]))
    margin *= high - low if high > low else 10
    ax.set_ylim(scale.inverted().transform(np.array([low - margin, high + margin])))
    ticks: dict[float, float] = {}
    for share, height in zip(_TICKS, scale.transform(np.array(_TICKS))):
        is_clear = all(abs(height - other) > 0.06 * (high - low) for other in ticks.values())
        if is_clear and low - margin <= height <= high + margin:
            ticks[share] = height
    ax.set_yticks(sorted(ticks), [percent(share) for share in sorted(ticks)])
    ax.yaxis.set_minor_locator(require("matplotlib.ticker", "plot").NullLocator())
