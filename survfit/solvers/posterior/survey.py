"""A survey of the posterior far beyond the reach of its draws. It does not depend on a seed.

From the mode, each coordinate of theta is moved outward both ways while the others keep to their
best values. These walks follow curved ridges, and show whether the posterior falls off. Weighted
points around them, the probes, then stand for the posterior down to a mass of about 1e-9.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ...common import Array, quiet
from ...likelihood.posterior import Posterior
from ..newton import newton, pressing, without
from .mode import posterior_objective
from .proposal import StudentMixture

#: A walk ends once the log of the mass around it has fallen by this much.
_DEPTH = 21.0
#: How far a coordinate without a limit is followed, in the model's units or in deviations.
_REACH = 650.0
#: These limit the cost: the coordinates walked, the strides of a walk, and the probes drawn.
_MOST_COORDINATES, _MOST_STRIDES, _N_PROBES = 6, 40, 2000


class Station(NamedTuple):
    """A point of a walk, where the other coordinates are about normal."""

    theta: Array
    #: The log of the posterior mass for each factor of e in the distance from the mode.
    height: float
    #: A square root of the others' covariance, and their change for a unit of the one moved.
    root: Array
    tangent: Array


class Walk(NamedTuple):
    coordinate: int
    #: 0 for downward and 1 for upward.
    side: int
    stations: list[Station]
    #: Whether it came to the limit of the search, not to a user's bound or to negligible mass.
    is_open: bool

    @property
    def falls(self) -> Array:
        """The fall of each station below the highest one before it."""
        heights = np.array([station.height for station in self.stations])
        return np.maximum.accumulate(heights) - heights


@quiet
def walk_outward(posterior: Posterior, mode: Array, factor: Array) -> list[Walk]:
    """Walk both ways along each coordinate. `mode` and `factor` are the results of `laplace`."""
    model, deviations = posterior.model, np.linalg.norm(factor, axis=1)
    moved = _worth_walking(posterior, deviations).repeat(2)
    walks = np.arange(len(moved))
    side, is_moved = walks % 2, np.eye(len(mode), dtype=bool)[moved]
    sign, deviation = 2 * side - 1, deviations[moved]
    reach = _REACH * np.maximum(np.maximum(model.unit(mode[None])[0], deviations), 1)[moved]
    room = np.abs(np.array([model.lower, model.upper])[side, moved] - mode[moved])
    is_bounded = model.bounded[side, moved]
    # A prior's density may vanish at the end of its range.
    room = np.where(is_bounded, 0.999 * room, np.minimum(room, reach))

    first = _stations(posterior, np.tile(mode, (len(moved), 1)), is_moved, 0)
    paths = [[station] for station in first]
    distance, stride, live = np.zeros(len(moved)), 1.8 * deviation, walks
    fall = np.zeros(len(moved))
    for _ in range(_MOST_STRIDES):
        stride = np.minimum(stride, room - distance)
        live = live[(stride > 0.02 * np.maximum(deviation / 10, distance))[live]]
        if not len(live := live[fall[live] < _DEPTH]):
            break
        starts = [paths[k][-1].theta + sign[k] * stride[k] * paths[k][-1].tangent for k in live]
        for k, station in zip(live, _stations(posterior, np.array(starts), is_moved[live], 10)):
            height = station.height + np.log1p((distance[k] + stride[k]) / deviation[k])
            lower = np.maximum(max(each.height for each in paths[k]) - height, 0)
            # A normal posterior would be crossed in strides of about two deviations.
            pace = np.sqrt(2 * lower) - np.sqrt(2 * fall[k])
            if not pace < 4:
                stride[k] /= 3
                continue
            paths[k].append(station._replace(height=height))
            distance[k], fall[k] = distance[k] + stride[k], lower
            stride[k] *= min(2 / max(abs(pace), 1e-3), 2 if distance[k] > 2 * deviation[k] else 1.2)
    # Far out the likelihood can be lost in rounding, which ends a walk as a limit does.
    is_far = (room - distance < 0.05 * np.maximum(room, 1)) | (distance > 0.03 * reach)
    is_open = is_far & ~is_bounded & (fall < _DEPTH)
    return [Walk(int(moved[k]), int(side[k]), paths[k], bool(is_open[k])) for k in walks]


def _worth_walking(posterior: Posterior, deviations: Array) -> Array:
    """Return the coordinates to walk along: every intercept, then the least certain slopes."""
    model = posterior.model
    is_slope = ~np.isin(model.free, list(model.layout.intercepts.values()))
    return np.lexsort((-deviations, is_slope))[: max(_MOST_COORDINATES, (~is_slope).sum() + 2)]


def _stations(posterior: Posterior, start: Array, is_held: Array, n_steps: int) -> list[Station]:
    """Maximise the posterior from each start over the coordinates that are not held.

    Each result is returned as a station, whose height is Laplace's approximation to the log
    marginal density of the held coordinate. The height is NaN if `n_steps` Newton steps lost the
    ridge.
    """
    model, walks = posterior.model, np.arange(len(start))
    span = model.upper - model.lower
    margin = 1e-4 * np.where(model.bounded, np.minimum(span, 1), 0)
    lower, upper = model.lower + margin[0], model.upper - margin[1]
    start = np.clip(start, lower, upper)
    lower, upper = np.where(is_held, start, lower), np.where(is_held, start, upper)
    unit = np.nan_to_num(np.minimum(model.unit(start), span), nan=1.0)
    objective = posterior_objective(posterior, 0 * walks, unit)
    found = newton(objective, start, walks, 10 * unit, lower, upper, 0.1, n_steps)

    # On a bound the slope sets the width, and on a plateau nothing does.
    widest = np.minimum(10 * np.maximum(unit, 1), span / 3)
    slope = found.gradient * unit * ~is_held
    curvature = -found.hessian * unit[:, :, None] * unit[:, None, :]
    curvature += (slope**2 + (unit / widest) ** 2)[:, None] * np.eye(len(span))
    values, axes = np.linalg.eigh(without(is_held, np.nan_to_num(curvature, posinf=0, neginf=0)))
    values = np.maximum(np.abs(values), ((unit / widest) ** 2).min(axis=1, keepdims=True))
    root = axes / np.sqrt(values[:, None]) * ~is_held[:, :, None]
    follow = -(root @ root.swapaxes(1, 2) @ curvature)[walks, :, is_held.argmax(axis=1)]
    is_free = ~pressing(found.theta, found.gradient, lower, upper)
    tangent = np.where(is_held, 1.0, follow * is_free * unit / unit[is_held][:, None])
    height = found.value + (np.log(unit) * ~is_held - np.log(values) / 2).sum(axis=1)
    if n_steps:  # A search that is still climbing steeply has lost the ridge.
        height = np.where(
            found.is_level | (np.abs(slope * is_free).max(axis=1) < 1), height, np.nan
        )
    return list(map(Station, found.theta, height, unit[:, :, None] * root, tangent))


@quiet
def probe(posterior: Posterior, mode: Array, factor: Array, walks: list[Walk]) -> tuple[Array, ...]:
    """Return points around the mode and the walks, and their importance weights.

    The seed is fixed, so the points are always the same.
    """
    means, factors = [mode], [1.2 * factor]
    for walk in walks:
        for before, here in zip(walk.stations, walk.stations[1:]):
            stride = (here.theta - before.theta)[walk.coordinate]
            root = np.column_stack([1.3 * here.root, 0.6 * stride * here.tangent])
            means.append(here.theta)
            factors.append(_cholesky_of_root(root))
    shares = np.append(max(len(means) / 3, 1), np.ones(len(means) - 1))
    mixture = StudentMixture.of(shares, np.array(means), np.array(factors))
    theta = mixture.draw(np.random.default_rng(0), _N_PROBES)
    logs = np.nan_to_num(posterior.log_density(theta) - mixture.log_density(theta), nan=-np.inf)
    # With many coefficients a few points would take all the weight, and leave no bulk to judge by.
    weights = softmax(np.minimum(logs, np.sort(logs[logs > -1e300])[-20:][0]))
    kept = weights > 1e-13
    return theta[kept], weights[kept]


def _cholesky_of_root(root: Array) -> Array:
    """Return the Cholesky factor of root @ root.T, by a QR decomposition of the root.

    Forming the product would round away the width of a thin ridge.
    """
    triangle = np.linalg.qr(root.T)[1].T
    return triangle * np.sign(triangle.diagonal())
