"""Survival, hazard and incidence against age."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from ..common import Array, quiet, warn
from ..data.labels import positions_in
from ..fits.nonparametric import NonparametricFit
from ..inference.distribution_free.nonparametric import aalen_johansen, greenwood_band
from ..inference.quantities import Hazard, Incidence, Survival
from .canvas import (
    CURVE,
    DATA,
    KEY,
    age_label,
    axes,
    band,
    colors,
    finish,
    literal,
    percent,
    thinned,
)
from .evidence import Evidence
from .series import gather
from .smoothing import smoothed_hazard

_N_AGES = 151
#: A band takes far longer to compute than its curve, so it is found at every third age.
COARSE = slice(None, None, 3)


def checked_range(time_range: Sequence[float], is_log: bool) -> tuple[float, float]:
    ends = np.asarray(time_range, float)
    if ends.shape != (2,) or not 0 <= ends[0] < ends[1] < np.inf or (is_log and not ends[0]):
        raise ValueError(
            f"time_range must be two rising ages, above 0 on a log axis; got {time_range!r}."
        )
    return ends[0], ends[1]


def _set_age_axis(ax: Any, series: list[Evidence], time_range: Sequence[float] | None) -> Array:
    """Set the x axis to the ages of the study or to `time_range`, and return a grid over it.

    The axis is logarithmic if the ages span many decades. Axes that are in use keep their scale.
    """
    first, last = min(each.first for each in series), max(each.last for each in series)
    failures = np.concatenate([each.ages for each in series])
    is_log = bool(len(failures) and last > 200 * np.median(failures))
    is_log = ax.get_xscale() == "log" if ax.lines else is_log
    if time_range is None:
        start, end = (first / 1.1, last * 1.1) if is_log else (0, last * 1.03)
        if ax.lines:  # an earlier call's data must stay in sight
            start, end = min(start, ax.get_xlim()[0]), max(end, ax.get_xlim()[1])
    else:
        is_log = is_log and np.min(time_range) > 0
        start, end = checked_range(time_range, is_log)
    ax.set(xscale="log" if is_log else "linear", xlim=(start, end))
    if is_log:
        return np.geomspace(start, end, _N_AGES)
    return np.linspace(start if start > 0 else end / 500, end, _N_AGES)


@quiet
def plot_fit(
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
    data_band: bool = False,
) -> Any:
    """Plot the survival function and its band, over a nonparametric estimate.

    The estimate is Kaplan and Meier's, with the survivors marked. For interval-censored or
    right-truncated data it is Turnbull's.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        Or several, in a list or by name in a dict. Each is drawn against its own data.
    X : array-like, optional
        Rows of covariates: a curve for each distinct one, against the units that have it. If the
        covariates are continuous, give one row; by default their mean. The data's ages are then
        moved to the ages with the same survival there.
    ax : matplotlib.axes.Axes, optional
    level : float or None, default 0.95
        The confidence level of the pointwise band. None leaves it out.
    by : array-like, column name or "cause", optional
        A curve for each group: a label for each row of y, or a column of the training X. A model
        with covariates is averaged over a group's units; one without is fitted to each group.
        If covariates change with age, the average at each age is over the units then at risk.
        "cause" draws each cause's own lifetime.
    label, color : optional
        One, or one for each curve.
    time_range : pair, optional
        The first and the last age.
    time_unit : str, optional
        The unit for the axis label, such as "hours".
    data_band : bool, default False
        Also draw Greenwood's limits for the Kaplan-Meier estimate.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import survfit as sf
    >>> sf.plotting.plot_fit(sf.MaximumLikelihood().fit([3.0, 5.0, 9.0])).get_ylabel()
    'Survival'
    """
    series, ax = gather(model, X, by, label), axes(ax)
    ages = _set_age_axis(ax, series, time_range)
    for curve, own in zip(series, colors(ax, color, len(series))):
        has_steps = curve.data is not None and (curve is series[0] or not curve.is_shared)
        ink = DATA if curve.is_shared else own
        if has_steps:
            _draw_data_steps(ax, curve, ages, ink)
        if curve.fit is None:
            ax.plot([], [], color=own, label=curve.label)
        else:
            survival = curve.survival(ages)
            ax.plot(ages, survival, color=own, linewidth=2, label=curve.label, gid=CURVE)
        if curve.fit is not None and level is not None:
            limits = curve.limits(Survival(ages[COARSE], cutoff=curve.estimate.end), level)
            band(ax, ages[COARSE], limits, f"{percent(level)} band", own)
        if has_steps:
            _mark_survivors(ax, curve, ages[-1], ink)
        if has_steps and data_band:
            _draw_greenwood_limits(ax, curve, level or 0.95, ink)
    return finish(ax, age_label(time_unit), "Survival")


def _draw_data_steps(ax: Any, curve: Evidence, ages: Array, color: Any) -> None:
    """Draw the nonparametric survival curve of the data, up to the last of `ages`."""
    assert curve.data is not None
    data, start = curve.data, max(curve.estimate.start, min(ages[0], curve.first))
    last = min(data.last_age, ages[-1])
    shown = thinned(np.searchsorted(curve.ages, last, "right").item())
    survival = 1 - np.append(curve.first_cdf, curve.cdf[shown])
    x, y = [min(start, last), *curve.ages[shown], last], np.append(survival, survival[-1])
    ax.step(x, y, where="post", color=color, linewidth=1, label=curve.data_label, gid=KEY)


def _mark_survivors(ax: Any, curve: Evidence, last: float, color: Any) -> None:
    """Put a tick on the data's steps at each age, up to `last`, at which units were censored."""
    data = curve.data
    assert data is not None
    has_survivors = (data.full("upper") == np.inf) | (data.full("removed") > 0)
    ends = np.unique(data.full("time")[has_survivors & (data.full("time") <= last)])
    if len(ends := ends[thinned(len(ends), 200)]):
        survival = 1 - np.append(curve.first_cdf, curve.cdf)
        heights = survival[np.searchsorted(curve.ages, ends, "right")]
        style = {"marker": "|", "s": 55, "linewidths": 1.1, "color": color}
        ax.scatter(ends, heights, label="censored", gid=KEY, **style)


def _draw_greenwood_limits(ax: Any, curve: Evidence, level: float, color: Any) -> None:
    """Draw Greenwood's limits about a Kaplan-Meier curve, or warn if the curve is not one."""
    if curve.data is None or curve.data_label != "Kaplan-Meier":
        warn("data_band is left out: Greenwood's limits are for a Kaplan-Meier estimate alone.")
    elif len(shown := thinned(len(curve.ages))):
        limits = (1 - curve.first_cdf) * greenwood_band(curve.data, curve.estimate, level)
        style = {"color": color, "linestyle": ":", "linewidth": 1, "where": "post", "gid": KEY}
        ages = [*curve.ages[shown], curve.data.last_age]
        label = f"{percent(level)} limits from the data alone"
        ax.step(ages, limits.T[[*shown, -1]], label=label, **style)


@quiet
def plot_hazard(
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
) -> Any:
    """Plot the hazard and its band, beside a smoothed hazard of the data, which is dashed.

    The smooth is drawn between the first and the last failure, where at least five units were at
    risk. If all units are right truncated, it takes from the model the share that fails by the
    last cutoff, so only its shape is a check. The arguments and result are those of `plot_fit`.

    Examples
    --------
    >>> import survfit as sf
    >>> sf.plotting.plot_hazard(sf.MaximumLikelihood().fit([3.0, 5.0, 9.0])).get_ylabel()
    'Hazard'
    """
    series, ax = gather(model, X, by, label), axes(ax)
    y_max = ax.get_ylim()[1] if ax.lines else 0
    ages = _set_age_axis(ax, series, time_range)
    inks = colors(ax, color, len(series))
    for curve, own in zip(series, inks):
        if curve.fit is None or isinstance(
            curve.fit, NonparametricFit
        ):  # Only its smooth is drawn.
            if len(series) > 1:
                ax.plot([], [], color=own, label=curve.label)
            continue
        hazard = highest = curve.values(Hazard(ages))
        ax.plot(ages, hazard, color=own, linewidth=2, label=literal(curve.name), gid=CURVE)
        if level is not None:
            lower, upper = curve.limits(Hazard(ages[COARSE]), level)
            most = hazard[np.isfinite(hazard)].max(initial=0)
            # An upper limit far above the curve is cut off, and does not stretch the axis.
            limits = lower, np.minimum(upper, 100 * most)
            band(ax, ages[COARSE], limits, f"{percent(level)} band", own)
            highest = np.append(hazard, np.minimum(upper, 2.5 * most))
        y_max = max(y_max, 1.05 * highest[np.isfinite(highest)].max(initial=0))
    all_causes = gather(model, X, None, None) if any(s.cause is not None for s in series) else []
    for curve, own in zip(series, inks):
        if curve is series[0] or not curve.is_shared:
            whole = curve if curve.cause is None else _with_all_causes(curve, all_causes)
            ink = DATA if curve.is_shared or len(series) == 1 else own
            y_max = max(y_max, 1.05 * _draw_smoothed_hazard(ax, whole, curve.cause, ages, ink))
    if not y_max and all(isinstance(each.fit, NonparametricFit) for each in series):
        raise ValueError(
            "Without a family, a hazard needs five failures at three ages, and some unit without "
            "a cutoff. Fit a family, or use plot_fit."
        )
    if ax.get_xscale() == "log":
        ax.set_yscale("log")
    elif y_max:
        ax.set_ylim(0, y_max)
    return finish(ax, age_label(time_unit), "Hazard")


def _with_all_causes(curve: Evidence, all_causes: list[Evidence]) -> Evidence:
    """Given the curve of one cause, return that of the same units with all causes as failures."""
    return next(
        each
        for each in all_causes
        if each.fit is curve.fit and np.array_equal(each.rows, curve.rows)  # type: ignore[arg-type]
    )


def _draw_smoothed_hazard(
    ax: Any, curve: Evidence, cause: int | None, shown: Array, color: Any
) -> float:
    """Draw the data's smoothed hazard within the ages `shown`, and return its highest value.

    If all units are right truncated, the model supplies the share that fails by the last cutoff.
    """
    data, fit, start, end = curve.data, curve.fit, curve.estimate.start, curve.estimate.end
    fit = None if isinstance(fit, NonparametricFit) else fit
    # Moving the ages keeps the units' survival, but not the mix of their causes.
    if data is None or (curve.is_moved and cause is not None) or (fit is None and end < np.inf):
        return 0.0
    label = "smoothed hazard of the " + ("moved ages" if curve.is_moved else "data")
    failed_by_end, causes = 1.0, None
    if end < np.inf:
        entered, left = curve.values(Survival([start, data.last_age]))
        failed_by_end, label = 1 - left / entered, f"{label}, at the model's level"
    if fit is not None and cause is not None:
        causes = positions_in(fit.model.causes, data.full("cause"))
    ages, hazard = smoothed_hazard(data, ax.get_xscale() == "log", failed_by_end, causes, cause)
    kept = np.flatnonzero(np.isfinite(hazard) & (ages >= shown[0]) & (ages <= shown[-1]))
    for run in np.split(kept, np.flatnonzero(np.diff(kept) > 1) + 1):
        if len(run) > 1:
            ax.plot(ages[run], hazard[run], "--", color=color, linewidth=1.3, label=label, gid=KEY)
    return float(hazard[kept].max(initial=0))


@quiet
def plot_incidence(
    model: Any,
    X: Any = None,
    *,
    ax: Any = None,
    level: float | None = 0.95,
    color: Any = None,
    time_range: Sequence[float] | None = None,
    time_unit: str | None = None,
) -> Any:
    """Plot the cumulative incidence: the share failed from each cause while all causes act.

    The steps are Aalen and Johansen's estimate from the recorded causes, where the data have one.
    `model` must tell causes apart. With covariates, the curves are at the rows of X, by default
    at the mean, and the legend says which. The arguments and result are those of `plot_fit`.

    Examples
    --------
    >>> import survfit as sf
    >>> y = sf.make_survival([2, 3, 5, 8], cause=["wear", "shock", "wear", "shock"])
    >>> model = sf.MaximumLikelihood("competing_risks(exponential)").fit(y)
    >>> sf.plotting.plot_incidence(model).get_ylabel()
    'Share failed from each cause'
    """
    series, ax = gather(model, X, None, None), axes(ax)
    ages = _set_age_axis(ax, series, time_range)[COARSE]
    pairs = [(curve, k) for curve in series for k in range(len(curve.life.causes))]
    if not pairs:
        raise ValueError("Incidence needs a family such as 'competing_risks(weibull)', and causes.")
    for (curve, k), own in zip(pairs, colors(ax, color, len(pairs))):
        causes, data = curve.life.causes, curve.data
        if data is not None and curve.data_label == "Kaplan-Meier" and len(curve.ages):
            start = curve.values(Incidence(curve.estimate.start, causes[k])).item()
            is_own = positions_in(causes, data.full("cause")) == k
            steps = start + (1 - curve.first_cdf) * aalen_johansen(data, curve.estimate, is_own)
            shown = thinned(len(steps))
            x = [curve.estimate.start, *curve.ages[shown], data.last_age]
            style = {"where": "post", "color": own, "linewidth": 1, "gid": KEY}
            ax.step(x, [start, *steps[shown], steps[-1]], label="Aalen-Johansen", **style)
        # A lone model needs no name, but the covariates at which it is drawn do.
        family = curve.fit.model.family.name if curve.fit and len(series) == 1 else ""
        setting = str(curve.name).removeprefix(family).strip()
        name = literal(f"{causes[k]}, {setting}" if setting else causes[k])
        quantity = Incidence(ages, causes[k])
        ax.plot(ages, curve.values(quantity), color=own, linewidth=2, label=name, gid=CURVE)
        if level is not None:
            # Each age needs an integral for every draw, so the band is interpolated from a few.
            few = ages[np.linspace(0, len(ages) - 1, 11).astype(int)]
            limits = curve.limits(Incidence(few, causes[k]), level)
            if np.isfinite(limits).all():
                limits = PchipInterpolator(few, limits, axis=1)(ages)
                band(ax, ages, limits, f"{percent(level)} band", own)
    return finish(ax, age_label(time_unit), "Share failed from each cause")
