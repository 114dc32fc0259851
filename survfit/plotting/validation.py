"""Plots of residuals and of calibration, on training rows or new ones."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betaincinv, ndtri

from ..checking.calibration import calibration
from ..checking.residuals import Units, hazard_spans, unit_residuals
from ..common import Array, quiet, some, suggestion, warn
from ..data.alignment import check_aligned
from ..data.observations import Observations
from ..data.paths import changes_with_age
from ..data.tables import as_pandas
from ..estimators.curves import risk_scores
from ..estimators.plumbing.inputs import is_lifetimes
from ..estimators.plumbing.unwrap import training_table, unwrap
from ..inference.distribution_free.nonparametric import nonparametric
from ..selection.judged import Judged, fits_length_of_y, judged_rows
from .canvas import DATA, MODEL, axes, band, colors, finish, literal, percent, points, thinned
from .series import column_changes, labels_change
from .smoothing import running_mean

_MOST_UNITS, _MOST_POINTS = 10**6, 2000
_NAMES = {"cox_snell": "Cox-Snell"}


@quiet
def plot_calibration(
    model: Any,
    X: Any = None,
    y: Any = None,
    t: float | None = None,
    n_bins: int = 10,
    *,
    ax: Any = None,
    level: float = 0.95,
    label: str | None = None,
    color: Any = None,
) -> Any:
    """Plot the share that failed by the age `t` against the predicted risk, in bins, with limits.

    The points follow the diagonal if the predictions are right.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        Or the table that `calibration` returned.
    X, y, t, n_bins, level
        As for `calibration`.
    ax : matplotlib.axes.Axes, optional
    label, color : optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import survfit as sf
    >>> model = sf.MaximumLikelihood().fit([3.0, 5.0, 9.0])
    >>> sf.plotting.plot_calibration(model, t=4).get_xlabel()
    'Predicted risk by the age 4'
    """
    if isinstance(model, pd.DataFrame):
        table, default = model, "observed, with limits"
        if missing := {"predicted", "estimate", "lower", "upper"} - set(table.columns):
            raise ValueError(f"The table lacks {sorted(missing)}. Pass that of calibration.")
    else:
        table = calibration(model, X, y, t, n_bins, level=level)
        default = f"observed, with {percent(level)} limits"
    ax = axes(ax)
    top = min(1.0, 1.05 * table[["predicted", "upper"]].max(axis=None))
    if ax.lines:
        top = max(top, ax.get_xlim()[1])
    else:
        ax.plot([0, 1], [0, 1], ":", color="0.5", label="perfect")
    ink, label = colors(ax, color, 1)[0], literal(label or default)
    ax.vlines(table["predicted"], table["lower"], table["upper"], color=ink, linewidth=1)
    ax.plot(table["predicted"], table["estimate"], "o", color=ink, label=label, clip_on=False)
    ax.set(xlim=(0, top), ylim=(0, top))
    by_age = "" if t is None else f" by the age {t:g}"
    return finish(ax, f"Predicted risk{by_age}", f"Share failed{by_age}")


def _finite(values: Array) -> Array:
    """Return which residuals can be drawn, and warn of the others."""
    if some(is_endless := ~np.isfinite(values)):
        warn(f"{is_endless.sum()} residuals are not finite, and are left out; see residuals.")
    return ~is_endless


def draw_cox_snell(judged: Judged, ax: Any) -> Any:
    """Draw the cumulative hazard of the Cox-Snell residuals, which are censored as the ages are."""
    units = Units.of(judged, _MOST_UNITS)
    before, width = hazard_spans(judged.fit.distribution(units.X), units.data)
    before, width = units.total(before), width[units.last]
    kept = _finite(before)
    estimate = nonparametric(Observations.of(before[kept], (before + width)[kept]))
    positions = (estimate.cdf + np.append(0, estimate.cdf)[:-1]) / 2
    return draw_residual_hazard(ax, estimate.ages, positions, estimate.name, "a true model")


def draw_residual_hazard(
    ax: Any, residuals: Array, positions: Array, estimate_name: str, diagonal_label: str
) -> Any:
    """Draw Cox-Snell residuals against the cumulative hazard at their plotting positions."""
    ax = axes(ax)
    points(ax, residuals, -np.log1p(-positions), f"{estimate_name} of the residuals")
    ends = [0, residuals[np.isfinite(residuals)].max(initial=0)]
    ax.plot(ends, ends, color=MODEL, label=diagonal_label)
    return finish(ax, "Cox-Snell residual", "Cumulative hazard of the residuals")


def draw_normal_quantiles(judged: Judged, ax: Any) -> Any:
    """Draw the sorted quantile residuals, with the range of each under a true model."""
    values = unit_residuals(judged, Units.of(judged, _MOST_UNITS), "quantile")
    values = np.sort(values[_finite(values)])
    shown, ax = thinned(len(values)), axes(ax)
    lower, middle, upper = ndtri(
        betaincinv(shown + 1, len(values) - shown, [[0.025], [0.5], [0.975]])
    )
    points(ax, middle, values[shown], "units")
    ax.plot(middle, middle, color=MODEL, label="a true model")
    band(ax, middle, (lower, upper), "95% band")
    return finish(ax, "Normal quantile", "Quantile residual")


def draw_against(model: Any, X: Any, y: Any, kind: str, against: Any, ax: Any) -> Any:
    """Draw residuals against a covariate, with their running mean."""
    judged = judged_rows(model, X, y)
    units = Units.of(judged, _MOST_UNITS)
    column = _horizontal_values(model, X, y, against, judged).iloc[units.origin[units.last]]
    values = unit_residuals(judged, units, kind)
    if some(is_missing := column.isna().to_numpy()):
        warn(f"{is_missing.sum()} units have no value of {column.name}, and are left out.")
    kept = _finite(values) & ~is_missing
    column, values, ax = column[kept], values[kept], axes(ax)
    variance = np.full(len(values), values.var())
    if kind == "martingale":
        # The observed and the expected failures both estimate its variance, so take their mean.
        variance = unit_residuals(judged, units, "cox_snell")[kept] + values / 2
    if is_numeric := pd.api.types.is_numeric_dtype(column):
        x = column.to_numpy(float)
    else:
        x, levels = pd.factorize(column, sort=True)
        ax.set_xticks(range(len(levels)), map(literal, levels))
    rng = np.random.default_rng(0)
    shown = rng.permutation(len(x))[:_MOST_POINTS]
    ax.plot(x[shown], values[shown], "o", color=DATA, ms=3, mew=0, alpha=0.4, label="units")
    at, mean, error = running_mean(x, values, variance, is_numeric)
    limits = mean + ndtri([[0.025], [0.975]]) * error
    if len(at) > 8 and is_numeric:
        ax.plot(at, mean, color=MODEL, linewidth=2, label="smooth")
        band(ax, at, limits, "95% band", alpha=0.3)
    else:
        ax.plot(at, mean, "D", color=MODEL, label="mean, with 95% limits")
        ax.vlines(at, *limits, color=MODEL, linewidth=2.5, zorder=3)
    # Only these two kinds have a mean of 0 whatever the censoring.
    if kind in ("martingale", "quantile"):
        ax.axhline(0, color="0.5", linestyle=":", label="a true model")
    return finish(ax, column.name, f"{_NAMES.get(kind, kind.capitalize())} residual")


def _horizontal_values(model: Any, X: Any, y: Any, against: Any, judged: Judged) -> pd.Series:
    """Return the named values to draw the residuals against, one for each judged row.

    `against` is a column name or the values themselves. None stands for the predicted risk, or for
    the row number if there are no covariates. A value that changes within a unit is refused.
    """
    fit, data, values, _ = judged
    rows = data.rows_of_y(np.arange(data.n_rows))
    if against is None:
        if values is None:
            return pd.Series(rows, name="Row")
        _refuse_changing(changes_with_age(values), "The predicted risk")
        return pd.Series(risk_scores(fit, values), name="Predicted risk (log cumulative hazard)")
    if np.ndim(against) == 0:
        if X is None or is_lifetimes(X):
            return _training_column(model, against)
        against = _column(pd.DataFrame(as_pandas(X)), against)
    check_aligned(X=X, y=y, against=as_pandas(against))
    column = pd.Series(as_pandas(against))
    if not fits_length_of_y(data, len(column)):
        raise ValueError(f"against has {len(column)} rows, but y has {rows.max() + 1}.")
    name = "Covariate" if column.name is None else column.name
    if data.unit_id is not None and not judged.is_training:
        ids = np.asarray(as_pandas(X if y is None else y)["unit_id"])
        _refuse_changing(column.groupby(ids).nunique().max() > 1, repr(name))
    else:
        _refuse_changing(labels_change(column, rows, values), repr(name))
    return column.iloc[rows].rename(name)


def _training_column(model: Any, name: Any) -> pd.Series:
    """Return the named column of the X that the final estimator was fitted to."""
    estimator = unwrap(model)[0]
    column = _column(pd.DataFrame(training_table(estimator)), name)
    _refuse_changing(column_changes(estimator, name), repr(name))
    # After a transformer the column may keep its name, but not its unit.
    return column if estimator is model else column.rename(f"{name}, as the last step sees it")


def _column(table: pd.DataFrame, name: Any) -> pd.Series:
    if name not in table.columns:
        hint = suggestion(name, table.columns) if table.shape[1] else ""
        raise ValueError(
            f"There is no column {name!r}. Pass an X that has it, or give against as a value for "
            f"each row. {hint}"
        )
    return table[name]


def _refuse_changing(changes: Any, name: str) -> None:
    """Refuse to draw residuals against the named value if it changes within a unit."""
    if changes:
        raise ValueError(
            f"{name} changes within a unit, and its last value depends on how long the unit "
            "lived. Give against a column that stays the same, or use check."
        )
