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
#: How far the tail beyond each mass may move an estimate, in widths of the posterior. A Monte Carlo
#: error is about 0.01. The first catches a heavy tail that a limit of the search cuts short.
_MOST_SHIFT = {_THINLY_SEEN: 0.15, _SEEN: 0.05}
#: The factor by which the unseen tails may raise a standard deviation.
_MOST_GROWTH = 1.25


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
        self._ends = {p: (quantile(p), quantile(1 - p)) for p in (_THINLY_SEEN, _SEEN, _REMOTE)}
        values = np.where(np.isnan(values), self._median, values)
        self._values = np.clip(values, *self._ends[_REMOTE])
        # A quantity that is mostly constant, such as an indicator, has no central width.
        central = (quantile(0.84) - quantile(0.16)) / 2
        self._width = np.where(central > 0, central, np.ptp(self._values, axis=0))

    def _estimate(self, loss: Loss, values: Array, weights: Array) -> Array:
        return loss.estimate(np.maximum(values, 0) if loss.needs_positive else values, weights, [])

    def _is_shifted(self, estimate: Array, other: Array, widths: float) -> Array:
        """A positive estimate far down a skewed posterior is its own measure of a shift."""
        is_positive = self._ends[_SEEN][0] > 0
        width = np.where(is_positive, np.minimum(self._width, estimate), self._width)
        return ~(np.abs(other - estimate) <= widths * width + 1e-9 * np.abs(self._median))

    @quiet
    def rule_estimate(self, loss: Loss) -> Array:
        """For each quantity, whether a tail rules the estimate under `loss`."""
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
        """For each quantity, whether the tails rule the standard deviation."""
        seen = np.clip(self._values, *self._ends[_SEEN])
        return self._is_widened(seen, self._values, self._weights) | self.rule_estimate(Loss())

    def _is_widened(self, seen: Array, whole: Array, weights: Array) -> Array:
        least = spread(seen, weights)
        is_varying = least > 1e-9 * np.abs(self._median)
        return is_varying & (spread(whole, weights) > _MOST_GROWTH * least)

    @quiet
    def without_freaks(self, drawn: Array, weights: Array, loss: Loss | None = None) -> Array:
        """`drawn`, pulled in for quantities whose estimate (or else spread) a few draws sway.

        Even a harmless tail gives the odd run a freak: a chain that sticks far out, or a weight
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
