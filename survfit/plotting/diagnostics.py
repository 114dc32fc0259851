"""Checks of a fitted model against its data."""

from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid

from ..checking.residuals import KINDS
from ..common import check_choice, quiet
from ..data.forms import as_observations, is_survival
from ..estimators.plumbing.inputs import is_lifetimes
from ..families import Distribution
from ..inference.distribution_free.nonparametric import nonparametric
from ..selection.judged import judged_rows
from .canvas import MODEL, axes, finish, points, thinned
from .evidence import Evidence
from .series import single
from .validation import draw_against, draw_cox_snell, draw_normal_quantiles, draw_residual_hazard


def _observable_life(curve: Evidence) -> Distribution:
    """Return the model's lifetime given failure by the last cutoff, which is what data show."""
    return curve.life.truncate(0, curve.estimate.end)


@quiet
def plot_qq(model: Any, X: Any = None, y: Any = None, *, ax: Any = None, kind: str = "ages") -> Any:
    """Plot the data's quantiles against the model's.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
    X, y : optional
        With kind="ages", X is the one row at which the ages are drawn; see `plot_fit`. Otherwise
        they are the rows to judge, as for `residuals`.
    ax : matplotlib.axes.Axes, optional
    kind : {"ages", "quantile"}, default "ages"
        "quantile" draws the quantile residuals against the normal's quantiles, with a pointwise
        95% band. New rows are always drawn so, since they have no one curve of ages.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import survfit as sf
    >>> sf.plotting.plot_qq(sf.MaximumLikelihood().fit([3.0, 5.0, 9.0])).get_ylabel()
    'Observed quantile'
    """
    check_choice("kind", kind, ("ages", "quantile"))
    if kind == "quantile" or y is not None or is_lifetimes(X):
        return draw_normal_quantiles(judged_rows(model, X, y), ax)
    ax, curve = axes(ax), single(model, X)
    shown = thinned(len(curve.ages))
    fitted = _observable_life(curve).ppf(curve.positions[shown])
    is_reached = fitted < np.inf  # the model may let fewer fail than did
    points(ax, fitted[is_reached], curve.ages[shown][is_reached], curve.data_label)
    finite = curve.ages[np.isfinite(curve.ages)]
    ends = [finite.min(), finite.max()] if len(finite) else []
    ax.plot(ends, ends, color=MODEL, label=curve.label)
    if len(curve.ages) and curve.ages[-1] > 200 * np.median(curve.ages):
        ax.set(xscale="log", yscale="log")
    ylabel = "Quantile of the moved ages" if curve.is_moved else "Observed quantile"
    return finish(ax, "Fitted quantile", ylabel)


@quiet
def plot_residuals(
    model: Any,
    X: Any = None,
    y: Any = None,
    *,
    ax: Any = None,
    kind: str | None = None,
    against: Any = None,
) -> Any:
    """Plot residuals against a covariate, or Cox-Snell residuals against their cumulative hazard.

    By default these are the Cox-Snell residuals, H(age), which follow the diagonal if the model
    holds. Any other plot has a smooth with a pointwise 95% band. For martingale and quantile
    residuals it should stay near 0; censoring moves the mean of the other kinds.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
    X, y : optional
        The rows to judge, as for `residuals`; by default the training rows.
    ax : matplotlib.axes.Axes, optional
    kind : {"cox_snell", "martingale", "deviance", "quantile"}, optional
        By default "cox_snell"; or "martingale", if `against` is given.
    against : column name or array-like, optional
        A column of X, or a value for each row of y, such as a covariate that the model left out.
        By default it is the predicted risk, or without covariates the unit's position.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import survfit as sf
    >>> sf.plotting.plot_residuals(sf.MaximumLikelihood().fit([3.0, 5.0, 9.0])).get_xlabel()
    'Cox-Snell residual'
    """
    if kind is None:
        kind = "cox_snell" if against is None else "martingale"
    if check_choice("kind", kind, KINDS) != "cox_snell" or against is not None:
        return draw_against(model, X, y, kind, against, ax)
    if X is not None or y is not None:
        return draw_cox_snell(judged_rows(model, X, y), ax)
    curve = single(model)
    residuals = _observable_life(curve).cumulative_hazard(curve.ages)
    # Each residual is taken at its unit's own covariates, so the diagonal is for no one row of X.
    diagonal = "a true model" if curve.is_moved else curve.label
    return draw_residual_hazard(ax, residuals, curve.positions, curve.estimate.name, diagonal)


@quiet
def plot_ttt(model: Any, X: Any = None, *, ax: Any = None) -> Any:
    """Plot the scaled total time on test: the integral of survival against the share failed.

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
    curve = None if is_survival(model) or not hasattr(model, "fit") else single(model, X)
    estimate = nonparametric(as_observations(model)) if curve is None else curve.estimate
    if not len(estimate.ages):
        raise ValueError("The data hold no failures, so there is no total time on test to scale.")
    ages, cdf = np.append(estimate.start, estimate.ages), np.append(0, estimate.cdf)
    total = np.append(0, np.cumsum(np.diff(ages) * (1 - cdf[:-1])))
    ax.plot([0, 1], [0, 1], ":", color="0.5", label="constant hazard")
    name = estimate.name if curve is None else curve.data_label
    points(ax, cdf / cdf[-1], total / total[-1], name)
    if curve is not None:
        life = _observable_life(curve).truncate(estimate.start, estimate.end)
        ages = np.union1d(
            np.linspace(ages[0], ages[-1], 200),
            life.ppf(np.linspace(0, 1, 200)[1:-1] * life.cdf(ages[-1])),
        )
        total = cumulative_trapezoid(life.sf(ages), ages, initial=0)
        shares = life.cdf(ages) / life.cdf(ages[-1])
        ax.plot(shares, total / total[-1], color=MODEL, label=curve.label)
    return finish(ax, "Share of the failures", "Scaled total time on test")
