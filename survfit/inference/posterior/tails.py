"""Whether draws can estimate a posterior expectation, judged on probes of the far tails.

A run of some thousands of draws sees each tail of a quantity down to a mass of about 1e-4. If the
stretch from there to a mass of 1e-8 moves an expectation, then it either does not exist, or is
set by the odd extreme draw. What lies further out is ignored: under the usual priors it would
rule the mean of a scale even with 50 failures.
"""

import numpy as np

from ...common import Array, quiet
from ..summaries import spread
from .loss import Loss

_THINLY_SEEN, _SEEN, _REMOTE = 1e-3, 1e-4, 1e-8
#: This is how far the tail beyond each mass may move an estimate, in posterior widths (a Monte
#: Carlo error is about 0.01). The first catches a heavy tail that the search's limits cut short.
_MOST_SHIFT = {_THINLY_SEEN: 0.15, _SEEN: 0.05}
#: The factor by which the unseen tails may raise a standard deviation.
_MOST_GROWTH = 1.25


class Tails:
    """The far tails of some quantities' posteriors, as seen at weighted probe points.

    `values` has a row for each probe and a column for each quantity. NaN values are ignored.
    """

    @quiet
    def __init__(self, values: Array, weights: Array) -> None:
        order = np.argsort(values, axis=0)
        ordered = np.take_along_axis(values, order, axis=0)
        mass = np.where(np.isnan(ordered), 0.0, weights[order])
        below = np.cumsum(mass, axis=0) / mass.sum(axis=0)

        def quantile(level: float) -> Array:
            return ordered[(below >= level).argmax(axis=0), np.arange(values.shape[1])]

        self._weights, self._median = weights, quantile(0.5)
        self._ends = {p: (quantile(p), quantile(1 - p)) for p in (_THINLY_SEEN, _SEEN, _REMOTE)}
        values = np.where(np.isnan(values), self._median, values)
        self._values = np.clip(values, *self._ends[_REMOTE])
        # A quantity that is mostly constant, such as an indicator, has no central width.
        central = (quantile(0.84) - quantile(0.16)) / 2
        self._width = np.where(central > 0, central, np.ptp(self._values, axis=0))

    def _estimate(self, loss: Loss, values: Array, weights: Array) -> Array:
        """Return the estimate under `loss`. Negative values become 0 if it cannot take them."""
        return loss.estimate(np.maximum(values, 0) if loss.needs_positive else values, weights, [])

    def _is_shifted(self, estimate: Array, other: Array, widths: float) -> Array:
        """Return whether `other` is more than `widths` posterior widths from `estimate`.

        A positive estimate that is smaller than the width, as in a very skewed posterior, is used
        as the width itself.
        """
        is_positive = self._ends[_SEEN][0] > 0
        width = np.where(is_positive, np.minimum(self._width, estimate), self._width)
        return ~(np.abs(other - estimate) <= widths * width + 1e-9 * np.abs(self._median))

    @quiet
    def rule_estimate(self, loss: Loss) -> Array:
        """Return, for each quantity, whether a far tail dominates its estimate under `loss`."""
        is_ruled = np.zeros(len(self._median), bool)
        if loss.name == "absolute":
            return is_ruled
        whole = self._estimate(loss, self._values, self._weights)
        for mass, widths in _MOST_SHIFT.items():
            low, high = self._ends[mass]
            # One tail at a time, or two that are alike would cancel.
            for cut in (np.maximum(self._values, low), np.minimum(self._values, high)):
                is_ruled |= self._is_shifted(
                    self._estimate(loss, cut, self._weights), whole, widths
                )
        return is_ruled & np.isfinite(self._median)

    @quiet
    def rule_spread(self) -> Array:
        """Return, for each quantity, whether the far tails dominate its standard deviation."""
        seen = np.clip(self._values, *self._ends[_SEEN])
        return self._is_widened(seen, self._values, self._weights) | self.rule_estimate(Loss())

    def _is_widened(self, seen: Array, whole: Array, weights: Array) -> Array:
        """Return whether the far tails raise each quantity's standard deviation by too much.

        `whole` has the values as they are, and `seen` has them with the far tails clipped.
        """
        least = spread(seen, weights)
        is_varying = least > 1e-9 * np.abs(self._median)
        return is_varying & (spread(whole, weights) > _MOST_GROWTH * least)

    @quiet
    def without_freaks(self, drawn: Array, weights: Array, loss: Loss | None = None) -> Array:
        """Return the draws, clipped where a few outliers sway the estimate under `loss`.

        Without a loss, it is the standard deviation that must not be swayed.
        Even a harmless tail can give an outlier: a chain that sticks far out, or a weight
        of 1e-15 on a value of 1e90. The draws then show a larger effect than the tail has.
        """
        seen = np.clip(drawn, *self._ends[_SEEN])
        if loss is None:
            is_swayed = self._is_widened(seen, drawn, weights)
        else:
            calm, raw = (self._estimate(loss, each, weights) for each in (seen, drawn))
            is_swayed = self._is_shifted(calm, raw, _MOST_SHIFT[_SEEN])
            is_swayed &= loss.name != "absolute"
        # Where many draws lie outside, it is the probes that have missed something.
        return np.where(is_swayed & (weights @ (seen != drawn) < 0.01), seen, drawn)
