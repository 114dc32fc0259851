"""Starts at the edges where a family tends to a law with an end point.

There, log T is the end point plus or minus an exponential, and the best end point is at or near the
first or the last age. A search from the inside nears such an edge slowly, or not at all if a local
maximum is in the way, so the limit is tried directly.
"""

import numpy as np

from ...common import Array, some
from ...families.named.standard import PARETO, POWER_LAW
from ...likelihood.likelihood import Likelihood

#: Widths, as logs of a share of the ages' range; and gaps to the end point, as shares of the width.
_LOG_WIDTHS = np.array([-3, -2.5, -2, -1.5, -1, -0.5, 0, 0.5, 1.2, 2, 3, 6])
_GAPS = np.array([2e-9, 0.01, 0.07, 0.3])
#: At the limit of the search the end is still rounded, over a millionth of the width.
_NUDGES = 1e-6 * np.array([0, 2, 4, 6, 8])
#: Shares of the width over which an end is rounded, which is a positive shape itself, or 1 / q^2.
#: Below the last, the curvature in the shape is lost in rounding.
ROUNDED, _SHARP = (0.02, 0.002), 1e-5
#: With more terms than this, the data tell an edge from a maximum clearly.
_MOST_CELLS = 4000
#: Cutoffs times terms.
_MOST_SCANNED = 30000


def end_point_edges(likelihood: Likelihood) -> list[tuple[int, float, str]]:
    """The edges that are tried directly: the position in theta, its limit, and the law there."""
    model = likelihood.model
    if model.size != 3 or not model.coordinates.widths or not model.is_log_location_scale:
        return []
    if model.has_covariates or model.n_free < 3 or likelihood.n_cells > _MOST_CELLS:
        return []
    return [
        (j, limit, edge)
        for j, parameter in model.layout.plain.items()
        for edge, limit in zip(parameter.edges, (model.lower[j], model.upper[j]))
        if edge in (PARETO, POWER_LAW)
    ]


def end_point_starts(likelihood: Likelihood, starts: Array) -> list[Array]:
    """The best of a grid at each such edge, unless it is far below the other `starts`."""
    if not (edges := end_point_edges(likelihood)):
        return []
    coordinates, data, found = likelihood.model.coordinates, likelihood.data, []
    (centre,), (width,) = coordinates.centres, coordinates.widths
    # The grid is coarse, which costs each failure up to about 0.03.
    margin = 5 + 0.03 * (data.weight * (data.upper < np.inf)).sum(axis=1)
    to_reach = _best(likelihood, starts)[1] - margin
    for j, limit, edge in edges:
        grid = _grid(likelihood, edge == POWER_LAW)
        grid[:, :, j] = limit
        theta, value = _best(likelihood, grid)
        if some(value > to_reach):
            inward = np.exp(theta[:, width]) * (1 if edge == PARETO else -1)
            nudged = np.tile(theta, (len(_NUDGES), 1, 1))
            nudged[:, :, centre] += np.outer(_NUDGES, inward)
            found.append(_best(likelihood, nudged)[0])
    return found


def ending_at_a_cutoff(likelihood: Likelihood, theta: Array) -> list[Array]:
    """The best power law that is as wide as `theta` and ends at one of the cutoffs.

    The likelihood has a kink, and so perhaps a top, wherever the end point meets a cutoff.
    """
    data, (centre,) = likelihood.data, likelihood.model.coordinates.centres
    cutoffs = np.unique(data.cutoff[data.cutoff < np.inf])
    cutoffs = cutoffs[:: 1 + len(cutoffs) * likelihood.n_cells // _MOST_SCANNED]
    found = []
    for j, limit, edge in end_point_edges(likelihood):
        if edge == POWER_LAW and len(cutoffs):
            points = np.tile(theta, (len(cutoffs), 1, 1))
            points[:, :, centre], points[:, :, j] = np.log(cutoffs)[:, None], limit
            found.append(_best(likelihood, points)[0])
    return found


def is_at_end_point(likelihood: Likelihood, theta: Array, within: float = _SHARP) -> Array:
    """Whether each member's law has an end that is rounded over less than this share of it."""
    if not (edges := end_point_edges(likelihood)):
        return np.zeros(len(theta), bool)
    j = edges[0][0]
    is_log = likelihood.model.layout.plain[j].positive
    return (np.exp(theta[:, j]) if is_log else theta[:, j] ** -2) < within


def rounded_ends(likelihood: Likelihood, theta: Array) -> Array:
    """Starts like `theta`, which is at an edge for each data set, but with the end rounded off.

    A low maximum can lie there, between the edge and the searches that were on their way to it.
    """
    j, shares = end_point_edges(likelihood)[0][0], np.array(ROUNDED)[:, None]
    is_log = likelihood.model.layout.plain[j].positive
    starts = np.tile(theta, (len(shares), 1, 1))
    starts[:, :, j] = np.log(shares) if is_log else np.sign(theta[:, j]) / np.sqrt(shares)
    return starts


def _best(likelihood: Likelihood, points: Array) -> tuple[Array, Array]:
    """The highest of `points`, (points, data sets, free), for each data set; and its value."""
    sets = np.arange(likelihood.n_sets)
    values = likelihood.value(np.concatenate(points), np.tile(sets, len(points)))
    values = values.reshape(len(points), -1)
    return points[values.argmax(axis=0), sets], values.max(axis=0)


def _grid(likelihood: Likelihood, is_upper: bool) -> Array:
    model, data = likelihood.model, likelihood.data
    first = np.log(likelihood.first_failure)
    last = np.log(np.where(data.weight > 0, np.maximum(data.time, data.entry), 0).max(axis=1))
    span = np.maximum(abs(last - first), 1e-6)
    widths = np.exp(_LOG_WIDTHS)[:, None, None] * span
    gaps = _GAPS[:, None] * np.where(_GAPS[:, None] < 1e-3, widths, np.minimum(widths, 3 * span))
    grid = np.zeros((*gaps.shape, 3))
    grid[..., model.coordinates.centres[0]] = last + gaps if is_upper else first - gaps
    grid[..., model.coordinates.widths[0]] = np.log(widths)
    return np.clip(grid.reshape(-1, *grid.shape[2:]), model.lower, model.upper)
