"""Choosing among the starts that a family proposes at its edges with an end point."""

import numpy as np

from ...common import Array, some
from ...families.location_scale.end_point_edge import EndPointEdge
from ...likelihood.likelihood import Likelihood

#: With more terms than this, the data tell an edge from a maximum clearly.
_MOST_CELLS = 4000


def end_point_edges(likelihood: Likelihood) -> list[EndPointEdge]:
    """Return the edges that are worth trying directly for these data."""
    edges = likelihood.model.coordinates.end_point_edges()
    return edges if edges and likelihood.n_cells <= _MOST_CELLS else []


def end_point_starts(likelihood: Likelihood, starts: Array) -> list[Array]:
    """Return the best start on each such edge, unless it is far below the other `starts`."""
    if not (edges := end_point_edges(likelihood)):
        return []
    model, data, found = likelihood.model, likelihood.data, []
    first = np.log(likelihood.first_failure)
    last = np.log(np.where(data.weight > 0, np.maximum(data.time, data.entry), 0).max(axis=1))
    # The grid is coarse, which costs each failure up to about 0.03 in log-likelihood.
    margin = 5 + 0.03 * (data.weight * (data.upper < np.inf)).sum(axis=1)
    to_reach = _highest(likelihood, starts)[1] - margin
    for edge in edges:
        grid = np.clip(edge.grid(first, last), model.lower, model.upper)
        theta, value = _highest(likelihood, grid)
        if some(value > to_reach):
            found.append(_highest(likelihood, edge.nudged(theta))[0])
    return found


def is_at_end_point(likelihood: Likelihood, theta: Array) -> Array:
    """Return whether each row of theta lies on one of those edges, as far as rounding can tell."""
    edges = end_point_edges(likelihood)
    return edges[0].has_sharp_end(theta) if edges else np.zeros(len(theta), bool)


def _highest(likelihood: Likelihood, points: Array) -> tuple[Array, Array]:
    """Return the best of `points`, (points, data sets, free), for each data set, and its value."""
    sets = np.arange(likelihood.n_sets)
    values = likelihood.value(np.concatenate(points), np.tile(sets, len(points)))
    values = values.reshape(len(points), -1)
    return points[values.argmax(axis=0), sets], values.max(axis=0)
