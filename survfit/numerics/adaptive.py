"""A quadrature rule that is fitted to one curve, and can then be used for curves near it."""

from collections.abc import Callable

import numpy as np

from ..common import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
#: The edges of the first panels. An edge e lies a share exp(-e) of the way from start to end.
_EDGES = np.array([0, 1, 3, 7, 15, 31, 63, 127, 255.0])
#: The error allowed in a panel, as a share of the whole integral, and the limit on panels.
_TOLERANCE, _MOST_PANELS = 3e-8, 100


def adaptive_rule(function: Callable[[Array], Array], start: float, end: float) -> Array | None:
    """Return the nodes and weights, (2, n), for a positive function; None if it needs too many.

    The panels are Gauss-Legendre rules in the log of the distance from `start`, where a power of
    that distance is smooth. A panel is halved until halving no longer changes its integral.
    """

    def rule_of(panels: Array) -> Array:
        half = np.diff(panels) / 2
        distance = (end - start) * np.exp(-(panels[:, :1] + half * (_NODES + 1)))
        return np.array([start + distance, distance * half * _WEIGHTS])

    def integrals(panels: Array) -> Array:
        nodes, weights = rule_of(panels)
        return np.vecdot(function(nodes.ravel()).reshape(nodes.shape), weights)

    panels = np.column_stack([_EDGES[:-1], _EDGES[1:]])
    areas, kept = integrals(panels), np.empty((0, 2))
    allowed = _TOLERANCE * areas.sum()
    is_needed = np.cumsum(areas[::-1])[::-1] > allowed / 10
    if not 0 < allowed < np.inf or is_needed[-1]:
        return None
    panels, areas = panels[is_needed], areas[is_needed]
    while len(panels):
        if len(panels) + len(kept) > _MOST_PANELS:
            return None
        middle = panels.mean(axis=1)
        halves = np.column_stack([panels[:, 0], middle, middle, panels[:, 1]]).reshape(-1, 2)
        finer = integrals(halves)
        is_rough = ~(abs(finer.reshape(-1, 2).sum(axis=1) - areas) <= allowed)
        kept = np.concatenate([kept, panels[~is_rough]])
        panels, areas = halves[is_rough.repeat(2)], finer[is_rough.repeat(2)]
    return rule_of(kept).reshape(2, -1)
