"""Whether draws can estimate a posterior expectation, judged on probes of the far tails.

A run of some thousands of draws sees each tail of a quantity down to a mass of about 1e-4. If the
stretch from there to a mass of 1e-8 moves an expectation, then it either does not exist, or is
set by the odd extreme draw. What lies further out is ignored: under the usual priors it would
rule the mean of a scale even with 50 failures.
"""

from collections.abc import Callable

import numpy as np

from ..common import Array, quiet
from .losses import Loss
from .summaries import spread

_SEEN, _REMOTE = 1e-4, 1e-8
#: What the unseen stretch may add: to an estimate, in widths of the posterior (some five Monte
#: Carlo errors), and to a standard deviation, as a share of it.
_ESTIMATE_TOLERANCE, _SPREAD_TOLERANCE = 0.05, 0.25


class Tails:
    """`values` has a row a probe and a column a quantity. Probes with NaN are passed over."""

    @quiet
    def __init__(self, values: Array, weights: Array) -> None:
        order = np.argsort(values, axis=0)
        ordered = np.take_along_axis(values, order, axis=0)
        mass = np.where(np.isnan(ordered), 0.0, weights[order])
        below = np.cumsum(mass, axis=0) / mass.sum(axis=0)

        def quantile(level: float) -> Array:
            return ordered[(below >= level).argmax(axis=0), np.arange(values.shape[1])]

        self._weights, self._median = weights, quantile(0.5)
        values = np.where(np.isnan(values), self._median, values)
        self._seen = np.clip(values, quantile(_SEEN), quantile(1 - _SEEN))
        self._whole = np.clip(values, quantile(_REMOTE), quantile(1 - _REMOTE))
        # A quantity that is mostly constant, such as an indicator, has no central width.
        central = (quantile(0.84) - quantile(0.16)) / 2
        self._width = np.where(central > 0, central, np.ptp(values, axis=0))
        self._rounding = 1e-9 * np.abs(self._median)

    @quiet
    def rule_estimate(self, loss: Loss) -> Array:
        """For each quantity, whether its tails rule the estimate under `loss`."""
        if loss.name == "absolute":
            return np.zeros(len(self._median), bool)
        least = 0 if loss.needs_positive else -np.inf
        seen, whole = (
            loss.estimate(np.maximum(values, least), self._weights, [])
            for values in (self._seen, self._whole)
        )
        width = np.where(self._seen.min(axis=0) > 0, np.minimum(self._width, seen), self._width)
        is_settled = np.abs(whole - seen) <= _ESTIMATE_TOLERANCE * width + self._rounding
        return ~(is_settled & np.isfinite(whole)) & np.isfinite(self._median)

    @quiet
    def rule_spread(self) -> Array:
        """For each quantity, whether its tails rule the standard deviation."""
        seen, whole = spread(self._seen, self._weights), spread(self._whole, self._weights)
        is_ruled = (whole > (1 + _SPREAD_TOLERANCE) * seen + self._rounding) & (seen > 0)
        return is_ruled | self.rule_estimate(Loss())

    @quiet
    def without_remote(
        self, drawn: Array, weights: Array, statistic: Callable[[Array], Array]
    ) -> Array:
        """`drawn`, with remote draws moved to the median in columns where they sway `statistic`.

        Only importance sampling has such draws: a weight of 1e-15 on a value of 1e90.
        """
        is_remote = (weights < _REMOTE)[:, None]
        if not is_remote.any():
            return drawn
        near = np.where(is_remote, self._median, drawn)
        sway = np.abs(statistic(drawn) - statistic(near))
        return np.where(sway <= _ESTIMATE_TOLERANCE / 2 * self._width + self._rounding, drawn, near)
