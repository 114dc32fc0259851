"""Life against stress."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.interpolate import make_interp_spline

from ..common import Array, quiet, require, suggestion
from ..data.paths import Paths
from ..estimators.plumbing.unwrap import fit_at, fit_of
from ..fits.fit import Fit
from ..inference.quantities import Quantile
from ..prediction.accelerated import interval
from .canvas import DATA, age_label, axes, band, finish, percent, short, thinned


@quiet
def plot_life_stress(
    model: Any,
    X: Any,
    *,
    column: Any = 0,
    use: float | None = None,
    p: ArrayLike = (0.1, 0.5, 0.9),
    ax: Any = None,
    level: float = 0.95,
    time_unit: str | None = None,
) -> Any:
    """Quantiles of life against one stress, over the data, with a band on the middle quantile.

    The axis of stress has the scale of the transformer, on which the lines are straight.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
    X : array-like
        The stresses that the model was fitted to, before any transformer.
    column : int or str, default 0
        The stress to vary. The others are held at their middle level.
    use : float, optional
        The stress in use, to which the lines are extended.
    p : array-like, default (0.1, 0.5, 0.9)
    ax : matplotlib.axes.Axes, optional
    level : float, default 0.95
    time_unit : str, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import survfit as sf
    >>> X, y = sf.load_dataset("stress_test")
    >>> sf.plotting.plot_life_stress(sf.MaximumLikelihood().fit(X, y), X, use=0).get_xlabel()
    'stress'
    """
    fit, table = fit_of(model), pd.DataFrame(X)
    data = fit.data
    own_rows = data.rows_of_y(np.arange(data.n_rows))
    n_rows = own_rows.max() + 1
    if len(table) < n_rows or (data.origin is None and len(table) > n_rows):
        raise ValueError(
            f"X must be the {n_rows} rows that the model was fitted to; got {len(table)}."
        )
    if column not in table.columns and column not in range(table.shape[1]):
        raise ValueError(f"X has no column {column!r}. {suggestion(column, table.columns)}")
    name = column if column in table.columns else table.columns[column]
    stress, shares = table[name].to_numpy(float), np.sort(np.atleast_1d(p))
    reach = stress if use is None else np.append(stress, use)
    levels = np.union1d(np.linspace(reach.min(), reach.max(), 40), _ticks(reach))
    grid = pd.DataFrame(
        {c: levels if c == name else np.sort(table[c])[len(table) // 2] for c in table}
    )
    grid = grid if isinstance(X, pd.DataFrame | pd.Series) else grid.to_numpy()
    found = interval(model, Quantile(shares), grid, fit.reliable_method(), level)
    estimate, lower, upper = (
        found[["estimate", "lower", "upper"]].to_numpy().T.reshape(3, len(levels), -1)
    )
    ax, middle = axes(ax), len(shares) // 2
    _draw_units(ax, fit, stress[own_rows])
    shades = require("matplotlib", "plot").colormaps["viridis"](np.linspace(0, 0.75, len(shares)))
    for k, share in enumerate(shares):
        style = "-" if k == middle else "--" if k < middle else "-."
        ax.plot(levels, estimate[:, k], style, color=shades[k], label=f"{percent(share)} failed")
    label = f"{percent(level)} band for {percent(shares[middle])} failed"
    band(ax, levels, (lower[:, middle], upper[:, middle]), label, shades[middle])
    if use is not None:
        ax.axvline(use, color="0.5", linestyle=":", label="use")
    ax.set_yscale("log")
    _set_stress_scale(ax, levels, fit_at(model, grid)[1])
    if len(ticks := _ticks(reach)):
        ax.set_xticks(ticks, [short(each) for each in ticks])
    is_moved = isinstance(fit.likelihood.X, Paths)
    life = age_label(time_unit, "Life") + ", as if always at the last stress" * is_moved
    return finish(ax, name if isinstance(name, str) else "Stress", life)


def _ticks(stresses: Array) -> Array:
    """The levels themselves, if they are few."""
    levels = np.unique(stresses)
    return levels if len(levels) <= 10 else levels[:0]


def _set_stress_scale(ax: Any, levels: Array, covariates: Any) -> None:
    """That of the first covariate that moves with the stress, if it moves one way."""
    steps = np.diff(covariates, axis=0)
    steady = np.flatnonzero((steps > 0).all(axis=0) | (steps < 0).all(axis=0))
    if len(levels) > 1 and len(steady):
        places = covariates[:, steady[0]] * np.sign(steps[0, steady[0]])
        if not np.allclose(np.diff(places) / np.diff(levels), np.ptp(places) / np.ptp(levels)):
            maps = make_interp_spline(levels, places, 1), make_interp_spline(places, levels, 1)
            ax.set_xscale("function", functions=maps)


def _draw_units(ax: Any, fit: Fit, stress: Array) -> None:
    time, end = _at_last_stress(fit)
    n_survivors = fit.data.full("weight") * ((end == np.inf) + fit.data.full("removed"))
    for rows, ages, marker, label in (
        (end < np.inf, end, "x", "failed"),
        (n_survivors > 0, time, "^", "still working"),
    ):
        shown = np.flatnonzero(rows & (ages > 0))
        if len(shown := shown[thinned(len(shown))]):
            style = {"color": DATA, "fillstyle": "none", "markersize": 4}
            ax.plot(stress[shown], ages[shown], marker, label=label, **style)
    piles = pd.Series(n_survivors).groupby([stress, time]).sum()
    for place, count in piles[piles > 1].items() if (piles > 1).sum() <= 12 else ():
        ax.annotate(f" {count:g}", place, fontsize="x-small", va="bottom")


def _at_last_stress(fit: Fit) -> Array:
    """The two ends of each lifetime. Under changing stress, the ages of equal survival."""
    ages, X = np.array([fit.data.full("time"), fit.data.full("upper")]), fit.likelihood.X
    if not isinstance(X, Paths):
        return ages
    along, steady = (fit.model.distribution(fit.theta, each) for each in (X, X.now))
    return np.where(ages < np.inf, steady.isf(along.sf(ages)), np.inf)
