"""Smooth curves through data: the hazard against age, and residuals against a covariate."""

from typing import NamedTuple

import numpy as np

from ..common import Array, quiet, some
from ..data.observations import Observations

_N_BINS, _MOST_ROUNDS = 120, 60
#: The hazard is drawn only where this many units were at risk, and half as many failed nearby.
_LEAST = 5
#: A smoothing window is widened until it holds this many failures.
_LEAST_IN_WINDOW = 20


def _biweight(distance: Array, half_width: Array) -> Array:
    """Return the biweight kernel's weights, with one half-width for each row of `distance`."""
    return np.maximum(1 - (distance / half_width[:, None]) ** 2, 0) ** 2


def _distance_holding(distance: Array, weight: Array, wanted: float) -> Array:
    """Return, for each row of `distance`, how far one must go to take in this much weight."""
    order = np.argsort(distance, axis=1)
    n_short = (np.cumsum(weight[order], axis=1) < wanted * (1 - 1e-9)).sum(axis=1)
    return np.sort(distance, axis=1)[np.arange(len(distance)), np.minimum(n_short, len(weight) - 1)]


@quiet
def running_mean(
    x: Array, y: Array, variance: Array, is_numeric: bool
) -> tuple[Array, Array, Array]:
    """Return points of x, a local straight line's height at each, and its standard error.

    `variance` is that of each y. If x has few values or numbers categories, the heights are the
    plain means at each. The smooth is not a robust one, since it is the mean of the skewed
    residuals, not their median, that is 0 under the model.
    """
    levels, which = np.unique(x, return_inverse=True)
    if len(levels) <= 8 or not is_numeric:
        counts = np.bincount(which)
        errors = np.sqrt(np.bincount(which, variance)) / counts
        return levels, np.bincount(which, y) / counts, errors
    which = (np.searchsorted(np.sort(x), levels) * 200 // len(x))[which]
    which = np.unique(which, return_inverse=True)[1]
    counts = np.bincount(which)
    centres, means = np.bincount(which, x) / counts, np.bincount(which, y) / counts
    offsets = centres - centres[:, None]
    reach = _distance_holding(abs(offsets), counts, min(0.7, 1.5 * len(x) ** -0.2) * len(x))
    third = np.sort(abs(offsets), axis=1)[:, min(2, len(counts) - 1)]
    weight = _biweight(offsets, 1.2 * np.maximum(reach, third)) * counts
    first, second = ((weight * offsets**k).sum(axis=1, keepdims=True) for k in (1, 2))
    weight = weight * (second - first * offsets)
    weight /= weight.sum(axis=1, keepdims=True)
    return centres, weight @ means, np.sqrt(weight**2 @ (np.bincount(which, variance) / counts**2))


class _Bins(NamedTuple):
    """The bins of age in which failures and time at risk are counted."""

    edges: Array

    def holding(self, ages: Array) -> Array:
        """Return the index of the bin that holds each age."""
        return np.clip(np.searchsorted(self.edges, ages) - 1, 0, _N_BINS - 1)

    def covered(self, start: Array, end: Array, weight: Array) -> Array:
        """Return the weighted sum, over the spans, of the share of each bin that they cover."""
        total = np.zeros(_N_BINS)
        for ages, sign in (end, 1), (start, -1):
            ages = np.clip(ages, self.edges[0], self.edges[-1])
            k = self.holding(ages)
            share = (ages - self.edges[k]) / np.diff(self.edges)[k]
            passed = weight.sum() - np.cumsum(np.bincount(k, weight, _N_BINS))
            total += sign * (passed + np.bincount(k, weight * share, _N_BINS))
        return total


@quiet
def smoothed_hazard(
    data: Observations,
    is_log: bool,
    failed_by_end: float = 1.0,
    causes: Array | None = None,
    cause: int | None = None,
) -> tuple[Array, Array]:
    """Return ages and the data's hazard there, which is NaN where the data are too thin.

    Failures and time at risk are counted in narrow bins, and a log-linear hazard is fitted to
    those near each age. Unlike a plain kernel average, such a local likelihood does not sag at
    the first and last ages. Failures within intervals, and the units that a cutoff hid, are
    shared out by the current curve until it settles (Betensky et al. 1999).

    If every unit has a cutoff, the data cannot show what share fails by the last one, so that is
    taken to be `failed_by_end`. `causes` numbers each row's cause, with -1 for an unknown one.
    """
    data, origin = data.split_removed()
    kept = np.flatnonzero(data.full("weight"))
    data, origin = data.rows(kept), origin[kept]
    time, upper, entry, cutoff, weight = map(
        data.full, ("time", "upper", "entry", "cutoff", "weight")
    )
    start, end = np.maximum(time, entry), np.minimum(upper, cutoff)
    failed = end < np.inf
    # Ages that are heavily tied were rounded, so each failure is spread over the step before it.
    if 1 < len(tied := np.unique(end[start >= end])) < min(_N_BINS, weight[start >= end].sum() / 3):
        start = np.where(start >= end, np.maximum(end - np.diff(tied).min(), entry), start)
    is_own = failed if causes is None else (upper < np.inf) & (causes[origin] == cause)
    if weight[is_own].sum() < _LEAST or len(np.unique(end[is_own])) < 3:
        return np.empty(0), np.empty(0)
    last = max(start.max(), end[failed].max())
    if is_log:
        first = max(entry.min(), end.min() / 2)
        edges = np.append(entry.min(), np.geomspace(first, last, _N_BINS + 1)[1:])
    else:
        edges = np.linspace(entry.min(), last, _N_BINS + 1)
    bins, widths, ages = _Bins(edges), np.diff(edges), (edges[1:] + edges[:-1]) / 2
    exact, spread = failed & (start >= end), np.flatnonzero(failed & (start < end))
    lengths = bins.holding(end[spread]) - bins.holding(start[spread])
    # A window must span the steps of rounded ages or of inspections, since nothing finer was seen.
    steps = np.diff(np.unique(bins.holding(end[failed])))
    least_width = 3 * np.median(steps) if len(steps) else 0.0
    if weight[spread].sum() > weight[exact].sum():
        gaps = np.diff(np.unique(bins.holding(np.append(start[spread], end[spread]))))
        # Intervals that overlap show finer detail as their number grows.
        blur = np.average(lengths, weights=weight[spread]) * weight[spread].sum() ** -0.1
        least_width = max(1.5 * gaps.max(initial=0), blur)
    watched = bins.covered(entry, start, weight)
    cut = np.flatnonzero(cutoff < np.inf)

    def expected(hazard: Array, counted: Array) -> tuple[Array, Array]:
        """Return each bin's failures among the `counted` rows, and its mean number at risk."""
        cdf = -np.expm1(-np.append(0, np.cumsum(hazard * widths)))
        if len(cut) == len(cutoff):
            cdf = cdf * failed_by_end / cdf[-1]
        low, high = np.interp(start[spread], edges, cdf), np.interp(end[spread], edges, cdf)
        scaled = np.where(high > low, weight[spread] / (high - low), 0)
        spans, middle = (start[spread], end[spread]), (cdf[1:] + cdf[:-1]) / 2
        deaths = np.diff(cdf) * bins.covered(*spans, scaled * counted[spread])
        deaths += np.bincount(bins.holding(end[exact]), (weight * counted)[exact], _N_BINS)
        seen = watched + bins.covered(*spans, scaled * high) - middle * bins.covered(*spans, scaled)
        low, high = np.interp(entry[cut], edges, cdf), np.interp(cutoff[cut], edges, cdf)
        odds = np.where(high > low, weight[cut] * (1 - high) / (high - low), 0)
        hidden = bins.covered(entry[cut], cutoff[cut], odds)
        return np.maximum(deaths, 0), np.maximum(seen + hidden, 0)

    hazard = 1 / (_N_BINS * widths)
    for _ in range(_MOST_ROUNDS if len(spread) or len(cut) else 0):
        deaths, at_risk = expected(hazard, failed)
        before, hazard = hazard, _local_fit(ages, deaths, at_risk * widths, least_width)[0]
        if abs(hazard - before) @ (at_risk * widths) < 1e-3 * deaths.sum():
            break
    deaths, at_risk = expected(hazard, is_own)
    own, nearby = _local_fit(ages, deaths, at_risk * widths, least_width)
    if causes is not None and some(is_unknown := failed & ((causes[origin] < 0) | (upper > end))):
        # Failures of unknown cause are shared out as those of known cause are at that age.
        every, known = (
            _local_fit(ages, expected(hazard, each)[0], at_risk * widths, least_width)[0]
            for each in (failed, failed & ~is_unknown)
        )
        own = own * every / known
    earliest = bins.holding((start + end)[is_own] / 2).min()
    latest = bins.holding(end[is_own]).max()
    is_inside = (np.arange(_N_BINS) >= earliest) & (np.arange(_N_BINS) <= latest)
    is_shown = is_inside & (at_risk >= _LEAST) & (nearby >= _LEAST / 2) & (own > 0)
    return ages, np.where(is_shown, own, np.nan)


def _local_fit(
    ages: Array, deaths: Array, exposure: Array, least_width: float
) -> tuple[Array, Array]:
    """Return the smoothed hazard in each bin, and the kernel-weighted failures behind it.

    About each bin, a hazard that is a power of age is fitted to the failures and the time at risk
    by kernel-weighted Poisson likelihood. The window is at least `least_width` bins wide.
    """
    total, distance = deaths.sum(), abs(np.arange(_N_BINS) - np.arange(_N_BINS)[:, None])
    quantiles = np.searchsorted(np.cumsum(deaths), np.array([0.02, 0.98]) * total)
    usual = max(0.6 * np.ptp(quantiles) * total**-0.2, least_width, 2.5)
    reach = _distance_holding(distance, deaths, min(max(_LEAST_IN_WINDOW, total**0.65), total))
    # Near an end the window reaches further inward, so that it still holds as many bins.
    position, watched = np.arange(_N_BINS), np.flatnonzero(exposure > 0)
    to_end = np.minimum(position - watched.min(initial=_N_BINS), watched.max(initial=0) - position)
    usual = 2 * usual - np.clip(to_end, 0, usual)
    # Averaging the reach over its neighbours keeps its jumps out of the curve.
    blur = _biweight(distance, np.full(_N_BINS, _N_BINS / 8))
    kernel = _biweight(distance, np.maximum(usual, 1.3 * (blur @ reach) / blur.sum(axis=1)))
    offsets = np.log(ages / ages[:, None])
    nearby, exposed = kernel @ deaths, kernel * exposure
    centre = (exposed * offsets).sum(axis=1) / exposed.sum(axis=1)
    scale = np.sqrt((exposed * (offsets - centre[:, None]) ** 2).sum(axis=1) / exposed.sum(axis=1))
    offsets = np.where(kernel > 0, offsets / np.fmax(scale, 1e-3)[:, None], 0)
    target, slope = (kernel * offsets) @ deaths, np.zeros(_N_BINS)
    for _ in range(12):  # Newton's method, with a slight penalty that steadies sparse windows
        tilted = exposed * np.exp(slope[:, None] * offsets)
        mean, square = ((tilted * offsets**k).sum(axis=1) / tilted.sum(axis=1) for k in (1, 2))
        step = (target - nearby * mean - 0.5 * slope) / (nearby * (square - mean**2) + 0.5)
        slope += np.clip(np.nan_to_num(step), -0.5, 0.5)
    hazard = nearby / (exposed * np.exp(slope[:, None] * offsets)).sum(axis=1)
    return np.nan_to_num(hazard, posinf=0), nearby
