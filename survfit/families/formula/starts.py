"""Starting values for a formula, about whose parameters nothing is known.

The formula's log cumulative hazard is fitted by least squares to the Kaplan-Meier estimate at a
few ages. Many guesses are tried, since a parameter may be a shape, an age, a rate or its power.
"""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from ...common import Array
from ...numerics.jets import Jet
from ..parameter import Parameter
from ..sample import Sample

#: The curve is matched at the ages by which these shares of the failures have come.
SHARES = np.array([0.04, 0.15, 0.3, 0.5, 0.7, 0.85, 0.96])
_MOST_GUESSES, _MOST_STEPS = 600, 25
#: The weight of a pull towards the guess, which keeps a needless shape from running to an edge.
_PULL = 0.01


def kaplan_meier_points(sample: Sample) -> tuple[Array, Array]:
    """Return the log ages at `SHARES`, and the log cumulative hazard there: (data sets, ages)."""
    log_time, weight, failures = np.broadcast_arrays(*sample[:3])
    failures = np.where(failures.any(axis=-1, keepdims=True), failures, 1e-3 * weight)
    order = np.argsort(log_time + 1e-9 * (failures == 0), axis=-1)
    sets = np.arange(len(order))[:, None]
    log_time, weight, failures = (each[sets, order] for each in (log_time, weight, failures))
    at_risk = weight[:, ::-1].cumsum(axis=-1)[:, ::-1] + 1e-300
    steps, failed = np.log1p(-np.minimum(failures / at_risk, 1 - 1e-9)), failures.cumsum(axis=-1)
    goal = failed[:, -1:] * SHARES
    at = sets, (failed[:, None] < goal[:, :, None]).sum(axis=-1)
    # Within a row, only the failures up to the goal count, so a count acts like repeated rows.
    partly = np.log1p(-(goal - (failed - failures)[at]) / at_risk[at])
    ages = log_time[at]
    # Tied ages are spread a little, or the best match would be a spike.
    width = np.maximum(np.ptp(ages, axis=-1, keepdims=True), 1e-9)
    ages = ages + np.where(width > 1e-9, 0.02 * width, 1.0) * (SHARES - 1)
    return ages, np.log(-((steps.cumsum(axis=-1) - steps)[at] + partly))


def guesses(parameters: Sequence[Parameter], log_age: float, scale: dict[int, float]) -> Array:
    """Return working values to try for data near this log age: (guesses, parameters).

    `scale` has the position of the parameter that only stretches time, if there is one, and the
    derivative of log time in it. The other parameters then do not depend on the time unit.
    """
    options = []
    for j, parameter in enumerate(parameters):
        own = [float(parameter.working(each)) for each in parameter.starts]
        if j in scale:
            options.append([log_age / scale[j]])
        elif parameter.positive:
            timed = [] if scale else [-2.9, -log_age, log_age, -2 * log_age, -0.5 * log_age]
            options.append([*own, -1.1, 1.2, *timed])
        else:
            age = np.exp(log_age)
            timed = [] if scale else [log_age, -log_age, 0.5 / age, -0.2 / age, age]
            options.append([*own, 0.3, -0.4, *timed])
    if np.prod([float(len(each)) for each in options]) <= _MOST_GUESSES:
        return np.array(list(product(*options)))
    rng = np.random.default_rng(0)
    return np.column_stack([rng.choice(each, _MOST_GUESSES) for each in options])


def matched(family: Any, ages: Array, heights: Array, limits: Array) -> Array:
    """Return working values whose log cumulative hazard is near `heights` at the log `ages`.

    The result is (starts, data sets, parameters), best first. `limits` is (2, parameters).
    """
    law, size = family.law, len(family.parameters)
    ages = np.minimum(ages, law.log_upper - 1e-6)
    tried = np.clip(guesses(family.parameters, float(ages.mean()), family._scale), *limits)
    misfit = _misfit(law.log_cumulative(ages, *tried.T[:, :, None, None]) - heights)
    if law.may_be_flawed:
        misfit[law.flaws(*tried.T) > 0] = np.inf
    first = tried[np.argsort(misfit, axis=0, kind="stable")[: 3 if size < 3 else 16]]
    best, misfit = _gauss_newton(family, first, ages, heights, limits)
    if law.may_be_flawed:
        is_flawed = law.flaws(*np.moveaxis(best, -1, 0)) > 0
        best, misfit = np.where(is_flawed[..., None], first, best), misfit + 1e3 * is_flawed
    order = np.argsort(misfit, axis=0, kind="stable")
    best, misfit = np.take_along_axis(best, order[..., None], 0), np.sort(misfit, axis=0)
    # Searches that ended at the same misfit found the same point, so the repeats go last.
    is_repeat = np.diff(misfit, axis=0, prepend=-np.inf) < 0.01 * misfit
    return np.take_along_axis(best, np.argsort(is_repeat, axis=0, kind="stable")[..., None], 0)


def _misfit(residuals: Array) -> Array:
    """Return the sum of squares over the ages, which is infinite if the formula is undefined."""
    total = np.vecdot(residuals, residuals)
    return np.where(np.isnan(total), np.inf, total)


def _gauss_newton(
    family: Any, first: Array, ages: Array, heights: Array, limits: Array
) -> tuple[Array, Array]:
    """Improve each guess in `first`. Return the best point that each visited, and its misfit.

    A step may make the misfit worse: along a curved valley, such as that of a rate and a power of
    time, the next step recovers, and this is much faster than short steps that always descend.
    """
    size, is_free = first.shape[-1], limits[0] < limits[1]
    is_log = np.array([each.positive for each in family.parameters])
    is_shape = np.array([bool(family._scale) and j not in family._scale for j in range(size)])
    pull = _PULL * np.where(is_shape, 1.0, is_log / (1 + np.mean(ages) ** 2) / 10)
    point, best, least = first, first, np.full(first.shape[:-1], np.inf)
    for _ in range(_MOST_STEPS):
        variables = [Jet.variable(point[..., j, None], j) for j in range(size)]
        curve = family.law.log_cumulative(ages, *variables)
        residuals = curve.value - heights
        slopes = np.stack([curve.first[j] + 0 * residuals for j in range(size)], -2)
        slopes = slopes * is_free[:, None]
        misfit = _misfit(residuals) + (point - first) ** 2 @ pull
        gram = slopes @ slopes.mT
        is_usable = (misfit < np.inf) & np.isfinite(gram).all(axis=(-1, -2))
        is_better = is_usable & (misfit < least)
        has_settled = abs(misfit - least) < 0.01 * least
        best, least = (
            np.where(is_better[..., None], point, best),
            np.fmin(least, np.where(is_usable, misfit, np.inf)),
        )
        if (has_settled | (least == np.inf)).all():
            break
        gram = np.where(is_usable[..., None, None], gram, 0.0)
        gram = gram + np.eye(size) * (1e-9 * gram + pull + 1e-300)
        gradient = np.vecdot(slopes, residuals[..., None, :]) + pull * (point - first)
        gradient = np.where(is_usable[..., None], gradient, 0.0)
        step = -np.linalg.solve(gram, gradient[..., None])[..., 0]
        reach = np.where(is_log | is_shape, 1 + abs(point) / 2, np.inf)
        step = step / np.maximum(1, (abs(step) / reach).max(axis=-1, keepdims=True))
        point = np.where(is_usable[..., None], np.clip(point + step, *limits), (point + best) / 2)
    return best, least
