"""Starts at an edge where a family with one shape tends to a law with an end point.

In that limit log T is the end point plus or minus an exponential variable, and the best end point
is at or near the first or the last age. A search from inside the family nears such an edge slowly,
or not at all if a local maximum is in the way, so the family proposes starts on the edge itself.
"""

from typing import NamedTuple

import numpy as np

from ...common import Array

#: The widths of log T that are tried, as logs of a multiple of the range of the log ages.
_LOG_WIDTHS = np.array([-3, -2.5, -2, -1.5, -1, -0.5, 0, 0.5, 1.2, 2, 3, 6])
#: The gaps between the end point and the nearest age that are tried, as shares of the width.
_GAPS = np.array([2e-9, 0.01, 0.07, 0.3])
#: At the limit of the search the end is still rounded, over about a millionth of the width.
_NUDGES = 1e-6 * np.array([0, 2, 4, 6, 8])
#: An end that is rounded over less than this share of the width is sharp: the curvature of the
#: likelihood in the shape is then lost in rounding error.
_SHARP = 1e-5


class EndPointEdge(NamedTuple):
    """One such edge. Its methods take and return arrays with the slots on their last axis."""

    #: The slots of the centre of log T, of its log width, and of the shape.
    centre: int
    width: int
    shape: int
    #: The shape's working value at the edge, and whether that value is a log.
    limit: float
    is_log: bool
    #: Whether the limiting law ends above the data, and not below them.
    is_upper: bool

    def grid(self, log_first: Array, log_last: Array) -> Array:
        """Return points on the edge, (points, data sets, slots), for data between these ages."""
        span = np.maximum(abs(log_last - log_first), 1e-6)
        widths, shares = np.exp(_LOG_WIDTHS)[:, None, None] * span, _GAPS[:, None]
        gaps = shares * np.where(shares < 1e-3, widths, np.minimum(widths, 3 * span))
        grid = np.full((*gaps.shape, 3), self.limit)
        grid[..., self.centre] = log_last + gaps if self.is_upper else log_first - gaps
        grid[..., self.width] = np.log(widths)
        return grid.reshape(-1, *grid.shape[2:])

    def nudged(self, points: Array) -> Array:
        """Return copies of `points` whose end is moved toward the data, across its rounding."""
        inward = np.exp(points[:, self.width]) * (-1 if self.is_upper else 1)
        nudged = np.tile(points, (len(_NUDGES), 1, 1))
        nudged[:, :, self.centre] += np.outer(_NUDGES, inward)
        return nudged

    def has_sharp_end(self, points: Array) -> Array:
        """Return whether the law at each point has all but reached its end-point limit.

        The end is rounded over a share of the width that equals a positive shape, or 1 / q^2 for a
        shape q of either sign.
        """
        shape = points[:, self.shape]
        return (np.exp(shape) if self.is_log else shape**-2) < _SHARP
