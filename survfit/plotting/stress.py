"""Life against stress."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..common import Array, quiet, suggestion
from ..data.paths import Paths
from ..estimators.plumbing.unwrap import fit_of
from ..fits.fit import Fit
from ..inference.quantities import Quantile
from ..prediction.accelerated import interval
from .canvas import DATA, MODEL, axes, band, finish, thinned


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
) -> Any:
    """Quantiles of life against one stress, over the data, with a band on the middle quantile.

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
    ax, table, data = axes(ax), pd.DataFrame(X), fit_of(model).data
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
    levels = np.linspace(reach.min(), reach.max(), 40)
    grid = pd.DataFrame(
        {c: levels if c == name else np.sort(table[c])[len(table) // 2] for c in table}
    )
    found = interval(
        model,
        Quantile(shares),
        grid if isinstance(X, pd.DataFrame | pd.Series) else grid.to_numpy(),
        fit_of(model).reliable_method(),
        level,
    )
    estimate, lower, upper = (
        found[["estimate", "lower", "upper"]].to_numpy().T.reshape(3, len(levels), -1)
    )
    (time, end), middle = _at_last_stress(fit_of(model)), len(shares) // 2
    survived = (end == np.inf) | (data.full("removed") > 0)
    for rows, ages, marker, label in (
        (end < np.inf, end, "x", "failed"),
        (survived, time, "^", "still working"),
    ):
        shown = np.flatnonzero(rows & (ages > 0))
        if len(shown := shown[thinned(len(shown))]):
            ax.plot(
                stress[own_rows[shown]],
                ages[shown],
                marker,
                color=DATA,
                fillstyle="none",
                markersize=4,
                label=label,
            )
    for k, share in enumerate(shares):
        ax.plot(
            levels,
            estimate[:, k],
            "-" if k == middle else "--",
            color=MODEL,
            label=f"{100 * share:g}% failed",
        )
    band(ax, levels, lower[:, middle], upper[:, middle], f"{level:.0%} band")
    if use is not None:
        ax.axvline(use, color="0.5", linestyle=":", label="use")
    ax.set_yscale("log")
    is_moved = isinstance(fit_of(model).likelihood.X, Paths)
    life = "Life, as if always at the last stress" if is_moved else "Life"
    return finish(ax, name if isinstance(name, str) else "Stress", life)


def _at_last_stress(fit: Fit) -> Array:
    """The two ends of each lifetime. Under changing stress, the ages of equal survival."""
    ages, X = np.array([fit.data.full("time"), fit.data.full("upper")]), fit.likelihood.X
    if not isinstance(X, Paths):
        return ages
    along, steady = (fit.model.distribution(fit.theta, each) for each in (X, X.now))
    return np.where(ages < np.inf, steady.isf(along.sf(ages)), np.inf)
