"""Life against stress."""

from collections.abc import Mapping
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas.api.types import is_numeric_dtype
from scipy.interpolate import make_interp_spline

from ..common import Array, quiet, require, suggestion
from ..data.paths import changes_with_age
from ..data.tables import as_pandas
from ..estimators.plumbing.unwrap import fit_at, fit_of
from ..fits.fit import Fit
from ..inference.quantities import Quantile
from ..numerics.jets import log1mexp
from ..prediction.accelerated import as_row, interval
from ..prediction.column_effects import column_label
from ..selection.judged import fits_length_of_y
from .canvas import DATA, age_label, axes, band, finish, literal, percent, short, thinned


@quiet
def plot_life_stress(
    model: Any,
    X: Any,
    *,
    column: Any = 0,
    use: Any = None,
    p: ArrayLike = (0.1, 0.5, 0.9),
    ax: Any = None,
    level: float = 0.95,
    time_unit: str | None = None,
) -> Any:
    """Plot quantiles of life against one stress, over the data, with a band on the middle one.

    The axis of stress has the scale of the transformer, on which the lines are straight.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
    X : array-like
        The stresses that the model was fitted to, before any transformer.
    column : int or str, default 0
        The stress to vary. Other columns are held at their values in `use`, or else at their
        middle level, and the title says where. The model moves each unit's age to those values.
    use : float, array-like or dict, optional
        The stress in use, to which the lines are extended; or a whole row of X in use.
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
    X = as_pandas(X)
    fit, table = fit_of(model), pd.DataFrame(X).infer_objects()
    own_rows = fit.data.rows_of_y(np.arange(fit.data.n_rows))
    if not fits_length_of_y(fit.data, len(table)):
        raise ValueError(
            f"X must be the {own_rows.max() + 1} rows that the model was fitted to; "
            f"got {len(table)}."
        )
    name = _stress_column(table, column)
    held = {each: _middle_level(table[each]) for each in table if each != name}
    if isinstance(use, Mapping) or np.ndim(use):
        row = pd.DataFrame(as_row(use, X, getattr(model, "feature_names_in_", None)))
        if row.shape != (1, table.shape[1]):
            raise ValueError(f"use must be one stress, or one whole row of X; got {use!r}.")
        held = row.set_axis(table.columns, axis=1).infer_objects().to_dict("records")[0]
        use = held.pop(name)

    def rows_at(stresses: Array) -> Any:
        rows = pd.DataFrame({each: held.get(each, stresses) for each in table})
        return rows if isinstance(X, pd.DataFrame | pd.Series) else rows.to_numpy()

    stress, shares = table[name].to_numpy(float), np.sort(np.atleast_1d(p))
    reach = stress if use is None else np.append(stress, use)
    ticks = np.unique(reach)
    ticks = ticks if len(ticks) <= 10 else ticks[:0]  # Only a few levels can each have a tick.
    levels = np.union1d(np.linspace(reach.min(), reach.max(), 40), ticks)
    grid = rows_at(levels)
    found = interval(model, Quantile(shares), grid, fit.reliable_method(), level)
    estimate, lower, upper = (
        found[["estimate", "lower", "upper"]].to_numpy().T.reshape(3, len(levels), -1)
    )
    ax, middle = axes(ax), len(shares) // 2
    there = fit_at(model, rows_at(stress[own_rows]))[1]
    is_changing = changes_with_age(fit.likelihood.X)
    is_moved = fit.model.has_covariates and (
        is_changing or (bool(held) and not np.allclose(there, fit.likelihood.X, 1e-9, 0))  # type: ignore[arg-type]
    )
    _draw_units(ax, fit, stress[own_rows], there if is_moved else None)
    setting = ", ".join(
        f"{column_label(k)} = {short(v) if isinstance(v, float) else v}" for k, v in held.items()
    )
    shades = require("matplotlib", "plot").colormaps["viridis"](np.linspace(0, 0.75, len(shares)))
    for k, share in enumerate(shares):
        style = "-" if k == middle else "--" if k < middle else "-."
        ax.plot(levels, estimate[:, k], style, color=shades[k], label=f"{percent(share)} failed")
    label = f"{percent(level)} band for {percent(shares[middle])} failed"
    band(ax, levels, (lower[:, middle], upper[:, middle]), label, shades[middle])
    if use is not None:
        ax.axvline(
            use, color="0.5", linestyle=":", label=literal(f"use, at {setting}" if held else "use")
        )
    if held:
        title = f"At {setting}" + "; ages are moved there by the model" * is_moved
        ax.set_title(literal(fill(title, 70)), fontsize="small")
    ax.set_yscale("log")
    _set_stress_scale(ax, levels, fit_at(model, grid)[1])
    if len(ticks):
        places = ax.xaxis.get_transform().transform(ticks)
        widest = max(len(short(each)) for each in ticks)
        is_crowded = len(ticks) > 1 and np.diff(places).min() < 0.025 * widest * np.ptp(places)
        ax.set_xticks(ticks, [short(each) for each in ticks], rotation=60 * is_crowded)
    life = age_label(time_unit, "Life") + ", as if always at the last stress" * is_changing
    return finish(ax, name if isinstance(name, str) else "Stress", life)


def _stress_column(table: pd.DataFrame, column: Any) -> Any:
    """Return the name of the column that is given by name or position. It must be numeric."""
    if column not in table.columns and column not in range(table.shape[1]):
        raise ValueError(f"X has no column {column!r}. {suggestion(column, table.columns)}")
    name = column if column in table.columns else table.columns[column]
    if not is_numeric_dtype(table[name]):
        numeric = [each for each in table if is_numeric_dtype(table[each])]
        choice = f"Pass column={numeric[0]!r}, or draw" if numeric else "Draw"
        raise ValueError(
            f"The column {name!r} holds labels such as {table[name].iloc[0]!r}, but a stress must "
            f"be a number. {choice} a line for each label with plot_probability(model, X)."
        )
    return name


def _middle_level(values: pd.Series) -> Any:
    """Return the middle one of a column's distinct values, at which the plot holds it."""
    levels = values.dropna().drop_duplicates().sort_values()
    return levels.iloc[len(levels) // 2]


def _set_stress_scale(ax: Any, levels: Array, covariates: Any) -> None:
    """Space the stress axis as the transformer does, so that the quantile lines are straight.

    The scale is that of the first transformed covariate that is monotone in the stress.
    """
    steps = np.diff(covariates, axis=0)
    steady = np.flatnonzero((steps > 0).all(axis=0) | (steps < 0).all(axis=0))
    if len(levels) > 1 and len(steady):
        places = covariates[:, steady[0]] * np.sign(steps[0, steady[0]])
        if not np.allclose(np.diff(places) / np.diff(levels), np.ptp(places) / np.ptp(levels)):
            maps = make_interp_spline(levels, places, 1), make_interp_spline(places, levels, 1)
            ax.set_xscale("function", functions=maps)


def _draw_units(ax: Any, fit: Fit, stress: Array, moved_to: Array | None) -> None:
    """Draw each failure and survivor at its stress, and write the count where survivors pile up."""
    time, end = _ages_at(fit, moved_to)
    n_survivors = fit.data.full("weight") * ((end == np.inf) + fit.data.full("removed"))
    for rows, ages, marker, label in (
        (end < np.inf, end, "x", "failed"),
        (n_survivors > 0, time, "^", "still working"),
    ):
        shown = np.flatnonzero(rows & (ages > 0) & (ages < np.inf))
        if len(shown := shown[thinned(len(shown))]):
            style = {"color": DATA, "fillstyle": "none", "markersize": 4}
            ax.plot(stress[shown], ages[shown], marker, label=label, **style)
    piles = pd.Series(n_survivors).groupby([stress, time]).sum()
    for place, count in piles[piles > 1].items() if (piles > 1).sum() <= 12 else ():
        ax.annotate(f" {count:g}", place, fontsize="x-small", va="bottom")


def _ages_at(fit: Fit, rows: Array | None) -> Array:
    """Return the two ends of each lifetime, moved to the ages of equal survival at any `rows`."""
    ages = np.array([fit.data.full("time"), fit.data.full("upper")])
    if rows is None:
        return ages
    own, there = (fit.model.distribution(fit.theta, each) for each in (fit.likelihood.X, rows))
    log_sf = own.logsf(ages)
    return np.where(ages < np.inf, there._quantile(log1mexp(log_sf), log_sf), np.inf)
