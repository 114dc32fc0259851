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
#: A band costs far more than its curve, so it is found at every third age.
COARSE = slice(None, None, 3)


def checked_range(time_range: Sequence[float], is_log: bool) -> tuple[float, float]:
    ends = np.asarray(time_range, float)
    if ends.shape != (2,) or not 0 <= ends[0] < ends[1] < np.inf or (is_log and not ends[0]):
        raise ValueError(
            f"time_range must be two rising ages, above 0 on a log axis; got {time_range!r}."
        )
    return ends[0], ends[1]


def _ages(ax: Any, series: list[Evidence], time_range: Sequence[float] | None) -> Array:
    """Those of the study, which are also set on the axis. Over many decades it is a log axis."""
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
    """The survival function and its band, over a nonparametric estimate.

    That is Kaplan and Meier's, with the survivors marked; or Turnbull's for interval-censored or
    right-truncated data.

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
        Of the pointwise band. None leaves it out.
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
        Such as "hours", for the axis.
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
    ages = _ages(ax, series, time_range)
    for seen, own in zip(series, colors(ax, color, len(series))):
        has_steps = seen.data is not None and (seen is series[0] or not seen.is_shared)
        ink = DATA if seen.is_shared else own
        if has_steps:
            _steps(ax, seen, ages, ink)
        if seen.fit is None:
            ax.plot([], [], color=own, label=seen.label)
        else:
            ax.plot(ages, seen.survival(ages), color=own, linewidth=2, label=seen.label, gid=CURVE)
        if seen.fit is not None and level is not None:
            limits = seen.limits(Survival(ages[COARSE], cutoff=seen.estimate.end), level)
            band(ax, ages[COARSE], limits, f"{percent(level)} band", own)
        if has_steps:
            _mark_survivors(ax, seen, ages[-1], ink)
        if has_steps and data_band:
            _data_band(ax, seen, level or 0.95, ink)
    return finish(ax, age_label(time_unit), "Survival")


def _steps(ax: Any, seen: Evidence, ages: Array, color: Any) -> None:
    assert seen.data is not None
    data, start = seen.data, max(seen.estimate.start, min(ages[0], seen.first))
    last = min(data.last_age, ages[-1])
    shown = thinned(np.searchsorted(seen.ages, last, "right").item())
    survival = 1 - np.append(seen.first_cdf, seen.cdf[shown])
    x, y = [min(start, last), *seen.ages[shown], last], np.append(survival, survival[-1])
    ax.step(x, y, where="post", color=color, linewidth=1, label=seen.data_label, gid=KEY)


def _mark_survivors(ax: Any, seen: Evidence, last: float, color: Any) -> None:
    data = seen.data
    assert data is not None
    has_survivors = (data.full("upper") == np.inf) | (data.full("removed") > 0)
    ends = np.unique(data.full("time")[has_survivors & (data.full("time") <= last)])
    if len(ends := ends[thinned(len(ends), 200)]):
        heights = 1 - np.append(seen.first_cdf, seen.cdf)[np.searchsorted(seen.ages, ends, "right")]
        style = {"marker": "|", "s": 55, "linewidths": 1.1, "color": color}
        ax.scatter(ends, heights, label="censored", gid=KEY, **style)


def _data_band(ax: Any, seen: Evidence, level: float, color: Any) -> None:
    if seen.data is None or seen.data_label != "Kaplan-Meier":
        warn("data_band is left out: Greenwood's limits are for a Kaplan-Meier estimate alone.")
    elif len(shown := thinned(len(seen.ages))):
        limits = (1 - seen.first_cdf) * greenwood_band(seen.data, seen.estimate, level)
        style = {"color": color, "linestyle": ":", "linewidth": 1, "where": "post", "gid": KEY}
        ages = [*seen.ages[shown], seen.data.last_age]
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
    """The hazard and its band, beside a smoothed hazard of the data, which is dashed.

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
    top = ax.get_ylim()[1] if ax.lines else 0
    ages = _ages(ax, series, time_range)
    inks = colors(ax, color, len(series))
    for seen, own in zip(series, inks):
        if seen.fit is None or isinstance(seen.fit, NonparametricFit):  # Only its smooth is drawn.
            if len(series) > 1:
                ax.plot([], [], color=own, label=seen.label)
            continue
        hazard = highest = seen.values(Hazard(ages))
        ax.plot(ages, hazard, color=own, linewidth=2, label=literal(seen.name), gid=CURVE)
        if level is not None:
            lower, upper = seen.limits(Hazard(ages[COARSE]), level)
            most = hazard[np.isfinite(hazard)].max(initial=0)
            band(
                ax,
                ages[COARSE],
                (lower, np.minimum(upper, 100 * most)),
                f"{percent(level)} band",
                own,
            )
            highest = np.append(hazard, np.minimum(upper, 2.5 * most))
        top = max(top, 1.05 * highest[np.isfinite(highest)].max(initial=0))
    wholes = gather(model, X, None, None) if any(s.cause is not None for s in series) else []
    for seen, own in zip(series, inks):
        if seen is series[0] or not seen.is_shared:
            whole = seen if seen.cause is None else _with_all_causes(seen, wholes)
            ink = DATA if seen.is_shared or len(series) == 1 else own
            top = max(top, 1.05 * _smooth(ax, whole, seen.cause, ages, ink))
    if not top and all(isinstance(each.fit, NonparametricFit) for each in series):
        raise ValueError(
            "Without a family, a hazard needs five failures at three ages, and some unit without "
            "a cutoff. Fit a family, or use plot_fit."
        )
    if ax.get_xscale() == "log":
        ax.set_yscale("log")
    elif top:
        ax.set_ylim(0, top)
    return finish(ax, age_label(time_unit), "Hazard")


def _with_all_causes(seen: Evidence, wholes: list[Evidence]) -> Evidence:
    """Return the evidence of the same units, in which every failure is still a failure."""
    return next(
        each
        for each in wholes
        if each.fit is seen.fit and np.array_equal(each.rows, seen.rows)  # type: ignore[arg-type]
    )


def _smooth(ax: Any, seen: Evidence, cause: int | None, shown: Array, color: Any) -> float:
    """Draw the data's hazard within the ages `shown`, and return its highest value."""
    data, fit, start, end = seen.data, seen.fit, seen.estimate.start, seen.estimate.end
    fit = None if isinstance(fit, NonparametricFit) else fit
    # Moving the ages keeps the units' survival, but not the mix of their causes.
    if data is None or (seen.is_moved and cause is not None) or (fit is None and end < np.inf):
        return 0.0
    label = "smoothed hazard of the " + ("moved ages" if seen.is_moved else "data")
    failed_by_end, causes = 1.0, None
    if end < np.inf:
        entered, left = seen.values(Survival([start, data.last_age]))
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
    """The share failed from each cause, while the others go on taking units.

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
    ages = _ages(ax, series, time_range)[COARSE]
    pairs = [(seen, k) for seen in series for k in range(len(seen.life.causes))]
    if not pairs:
        raise ValueError("Incidence needs a family such as 'competing_risks(weibull)', and causes.")
    for (seen, k), own in zip(pairs, colors(ax, color, len(pairs))):
        causes, data = seen.life.causes, seen.data
        if data is not None and seen.data_label == "Kaplan-Meier" and len(seen.ages):
            start = seen.values(Incidence(seen.estimate.start, causes[k])).item()
            is_own = positions_in(causes, data.full("cause")) == k
            steps = start + (1 - seen.first_cdf) * aalen_johansen(data, seen.estimate, is_own)
            shown = thinned(len(steps))
            x = [seen.estimate.start, *seen.ages[shown], data.last_age]
            style = {"where": "post", "color": own, "linewidth": 1, "gid": KEY}
            ax.step(x, [start, *steps[shown], steps[-1]], label="Aalen-Johansen", **style)
        # A lone model needs no name, but the covariates at which it is drawn do.
        family = seen.fit.model.family.name if seen.fit and len(series) == 1 else ""
        setting = str(seen.name).removeprefix(family).strip()
        name = literal(f"{causes[k]}, {setting}" if setting else causes[k])
        quantity = Incidence(ages, causes[k])
        ax.plot(ages, seen.values(quantity), color=own, linewidth=2, label=name, gid=CURVE)
        if level is not None:
            few = ages[np.linspace(0, len(ages) - 1, 11).astype(int)]  # each is an integral a draw
            limits = seen.limits(Incidence(few, causes[k]), level)
            if np.isfinite(limits).all():
                band(
                    ax,
                    ages,
                    PchipInterpolator(few, limits, axis=1)(ages),
                    f"{percent(level)} band",
                    own,
                )
    return finish(ax, age_label(time_unit), "Share failed from each cause")
