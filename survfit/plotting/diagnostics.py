"""Plots that set a fitted model against its data."""

from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid

from ..common import Array, quiet
from ..data.forms import as_observations, is_survival
from ..inference.nonparametric import nonparametric
from ..inference.quantities import Hazard, Survival
from .canvas import DATA, MODEL, axes, band, finish, literal, log_ages, thinned
from .evidence import Evidence

_PERCENTS = np.array([1e-4, 1e-3, 0.01, 0.1, 1, 2, 5, 10, 20, 30, 50, 70, 90, 99, 99.9, 99.99])


def _points(ax: Any, x: Array, y: Array, label: str) -> None:
    shown = thinned(len(x))
    ax.plot(x[shown], y[shown], "o", color=DATA, markersize=3, label=label)


def _diagonal(ax: Any, values: Array, label: str) -> None:
    values = values[np.isfinite(values)]
    ends = [values.min(), values.max()] if len(values) else []
    ax.plot(ends, ends, color=MODEL, label=label)


@quiet
def plot_fit(model: Any, X: Any = None, *, ax: Any = None, level: float = 0.95) -> Any:
    """The survival function and its pointwise band, over a nonparametric estimate.

    That is Kaplan and Meier's, or Turnbull's for interval-censored or right-truncated data.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
    X : array-like, optional
        One row at which to draw a model with covariates; by default their mean. Each age in the
        data is moved to the age with the same survival there.
    ax : matplotlib.axes.Axes, optional
    level : float, default 0.95

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import survfit as sf
    >>> sf.plotting.plot_fit(sf.MaximumLikelihood().fit([3.0, 5.0, 9.0])).get_ylabel()
    'Survival'
    """
    ax, seen = axes(ax), Evidence(model, X)
    ages = seen.grid(seen.is_wide)
    survival, lower, upper = seen.limits(Survival(ages, cutoff=seen.estimate.end), level)
    shown = thinned(len(seen.ages))
    start = max(seen.estimate.start, min(ages[0], seen.first))
    steps = np.append(seen.first_cdf, seen.cdf[shown])
    ax.step(
        [start, *seen.ages[shown], seen.last],
        1 - np.append(steps, steps[-1]),
        where="post",
        color=DATA,
        linewidth=1,
        label=seen.estimate.name,
    )
    ax.plot(ages, survival, color=MODEL, label=seen.label)
    band(ax, ages, lower, upper, f"{level:.0%} band")
    ax.set_xscale("log" if seen.is_wide else "linear")
    return finish(ax, "Age", "Survival")


@quiet
def plot_hazard(model: Any, X: Any = None, *, ax: Any = None, level: float = 0.95) -> Any:
    """The hazard and its pointwise band. The arguments and result are those of `plot_fit`.

    Examples
    --------
    >>> import survfit as sf
    >>> sf.plotting.plot_hazard(sf.MaximumLikelihood().fit([3.0, 5.0, 9.0])).get_ylabel()
    'Hazard'
    """
    ax, seen = axes(ax), Evidence(model, X)
    ages = seen.grid(seen.is_wide)
    hazard, lower, upper = seen.limits(Hazard(ages), level)
    ax.plot(ages, hazard, color=MODEL, label=seen.name)
    top = 2.5 * hazard[np.isfinite(hazard)].max(initial=0)
    band(ax, ages, lower, np.minimum(upper, 40 * top), f"{level:.0%} band")
    if seen.is_wide:
        ax.set(xscale="log", yscale="log")
    elif top:
        ax.set_ylim(0, min(top, ax.get_ylim()[1]))
    return finish(ax, "Age", "Hazard")


@quiet
def plot_probability(model: Any, X: Any = None, *, ax: Any = None, level: float = 0.95) -> Any:
    """Probability paper: log age against a scale of probability on which the fit is straight.

    A family that has no such scale, as a composed one has not, is drawn on Weibull paper.
    One on the whole line, such as the normal, is drawn against age itself.

    The arguments and result are those of `plot_fit`.

    Examples
    --------
    >>> import survfit as sf
    >>> sf.plotting.plot_probability(sf.MaximumLikelihood().fit([3.0, 5.0, 9.0])).get_xscale()
    'log'
    """
    ax, seen = axes(ax), Evidence(model, X)

    def height(cdf: Array) -> Array:
        return seen.on_paper(np.clip(cdf, 1e-12, 1 - 1e-12))

    is_log = not seen.fit.model.any_curve.has_linear_paper
    ages = seen.grid(True)
    _, lower, upper = seen.limits(Survival(ages, cutoff=seen.estimate.end), level)
    points, line = height(seen.positions), seen.on_paper(seen.life.cdf(ages))
    _points(ax, seen.ages, points, seen.estimate.name)
    is_on_paper = np.isfinite(line)  # not so before a threshold, say
    ax.plot(ages[is_on_paper], line[is_on_paper], color=MODEL, label=seen.label)
    band(ax, ages, height(1 - upper), height(1 - lower), f"{level:.0%} band")
    inside = np.append(
        points, np.clip(line, *height(np.array([seen.positions.min(initial=0.5) / 3, 0.999])))
    )
    low, high = inside[np.isfinite(inside)].min(), inside[np.isfinite(inside)].max()
    ticks, previous = {}, -np.inf
    for percent, tick in zip(_PERCENTS, height(_PERCENTS / 100)):
        if tick > previous + 0.05 * (high - low):  # labels must not collide
            ticks[previous := tick] = f"{percent:g}"
    ax.set_yticks(list(ticks), list(ticks.values()))
    ax.set(ylim=(low - 0.05 * (high - low) - 1e-3, high + 0.05 * (high - low) + 1e-3))
    if is_log:
        log_ages(ax, ages)
    ax.grid(alpha=0.3, which="both")
    return finish(ax, "Age", "Percent failed")


@quiet
def plot_qq(model: Any, X: Any = None, *, ax: Any = None) -> Any:
    """The data's quantiles against the model's. The arguments and result are those of `plot_fit`.

    Examples
    --------
    >>> import survfit as sf
    >>> sf.plotting.plot_qq(sf.MaximumLikelihood().fit([3.0, 5.0, 9.0])).get_ylabel()
    'Observed quantile'
    """
    ax, seen = axes(ax), Evidence(model, X)
    shown = thinned(len(seen.ages))
    fitted = seen.life.ppf(seen.positions[shown])
    is_reached = fitted < np.inf  # the model may let fewer fail than did
    _points(ax, fitted[is_reached], seen.ages[shown][is_reached], seen.estimate.name)
    _diagonal(ax, seen.ages, seen.label)
    if seen.is_wide:
        ax.set(xscale="log", yscale="log")
    return finish(ax, "Fitted quantile", "Observed quantile")


@quiet
def plot_residuals(model: Any, *, ax: Any = None) -> Any:
    """Cox-Snell residuals, H(age), against their estimated cumulative hazard.

    They follow the diagonal if the model holds. The arguments and result are those of `plot_fit`.

    Examples
    --------
    >>> import survfit as sf
    >>> sf.plotting.plot_residuals(sf.MaximumLikelihood().fit([3.0, 5.0, 9.0])).get_xlabel()
    'Cox-Snell residual'
    """
    ax, seen = axes(ax), Evidence(model)
    residuals = seen.life.cumulative_hazard(seen.ages)
    _points(ax, residuals, -np.log1p(-seen.positions), seen.estimate.name)
    _diagonal(ax, np.append(residuals, 0), literal(seen.fit.model.family.name))
    return finish(ax, "Cox-Snell residual", "Cumulative hazard of the residuals")


@quiet
def plot_ttt(model: Any, X: Any = None, *, ax: Any = None) -> Any:
    """The scaled total time on test: the integral of survival against the share failed.

    Both are scaled to 1 at the last failure. A concave curve means a rising hazard, and the
    diagonal a constant one. `model` may also be a survival array, for the data's curve alone;
    otherwise the arguments and result are those of `plot_fit`.

    Examples
    --------
    >>> import survfit as sf
    >>> sf.plotting.plot_ttt(sf.make_survival([3, 5, 9])).lines[1].get_ydata().round(2)
    array([0.  , 0.53, 0.76, 1.  ])
    """
    ax = axes(ax)
    seen = None if is_survival(model) or not hasattr(model, "fit") else Evidence(model, X)
    estimate = nonparametric(as_observations(model)) if seen is None else seen.estimate
    if not len(estimate.ages):
        raise ValueError("The data hold no failures, so there is no total time on test to scale.")
    ages, cdf = np.append(estimate.start, estimate.ages), np.append(0, estimate.cdf)
    total = np.append(0, np.cumsum(np.diff(ages) * (1 - cdf[:-1])))
    ax.plot([0, 1], [0, 1], ":", color="0.5", label="constant hazard")
    _points(ax, cdf / cdf[-1], total / total[-1], estimate.name)
    if seen is not None:
        life = seen.life.truncate(estimate.start, estimate.end)
        ages = np.union1d(
            np.linspace(ages[0], ages[-1], 200),
            life.ppf(np.linspace(0, 1, 200)[1:-1] * life.cdf(ages[-1])),
        )
        total = cumulative_trapezoid(life.sf(ages), ages, initial=0)
        ax.plot(
            life.cdf(ages) / life.cdf(ages[-1]), total / total[-1], color=MODEL, label=seen.label
        )
    return finish(ax, "Share of the failures", "Scaled total time on test")
