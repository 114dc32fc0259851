"""The space that a search moves in: theta, with any wall put infinitely far away.

A wall is a value, such as the first failure for a threshold, beyond which the data are impossible
and toward which the likelihood may grow without bound. The search moves the log of the gap to it.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ...common import Array, some
from ...families.coordinates import Wall
from ...likelihood.likelihood import Likelihood
from ..newton import Ascent, Evaluation

#: The least gap to a wall, and the gap that a start beyond the wall is given, in the model's units.
_LEAST_GAP, _FIRST_GAP = 1e-8, 0.1
#: The log-likelihood is unbounded if it still rises this much as the gap shrinks by a factor of e.
_STILL_RISING = 1e-4


class Space:
    """The space of a model without walls, in which a point is theta itself."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood, self.model = likelihood, (model := likelihood.model)
        self.lower, self.upper, self.edge = model.lower, model.upper, model.edge

    def objective(self, point: Array, sets: Array) -> Evaluation:
        return self.likelihood.objective(point, sets)

    def unit(self, point: Array) -> Array:
        return self.model.unit(point)

    def from_theta(self, theta: Array, sets: Array) -> Array:
        return theta

    def as_theta(self, point: Array, sets: Array) -> Array:
        return point

    def ascent_in_theta(self, ascent: Ascent) -> Ascent:
        """Return the results of the searches, one for each data set, in terms of theta."""
        return ascent

    def is_degenerate(self, ascent: Ascent, sets: Array) -> Any:
        """Return whether each search ended where the likelihood rises without bound."""
        return self.is_spike(ascent.theta, sets)

    def is_spike(self, point: Array, sets: Array) -> Any:
        return self.model.is_spike(self.as_theta(point, sets))


class WalledSpace(Space):
    """The space in which each coordinate with a wall, at the positions `at`, is a log gap.

    There theta = wall + (far - wall) exp(point), where far is the limit on the other side.
    """

    def __init__(self, likelihood: Likelihood, walls: dict[int, Wall], unit: Array) -> None:
        super().__init__(likelihood)
        self.at, sides = list(walls), np.array([wall.side for wall in walls.values()])
        lower, upper = self.lower[self.at], self.upper[self.at]
        self.wall = np.clip(np.column_stack([wall.value for wall in walls.values()]), lower, upper)
        self.reach = np.where(sides > 0, upper, lower) - self.wall
        #: The data set with the median wall, which sets the units for them all.
        self.typical = int(np.argsort(self.wall[:, 0])[len(self.wall) // 2])
        size = np.minimum(unit[self.at] / np.abs(self.reach[self.typical]), 1)
        self.first_gap = np.log(_FIRST_GAP * size)
        self.lower, self.upper, self.edge = (
            each.copy() for each in (self.lower, self.upper, self.edge)
        )
        self.lower[self.at] = np.log(_LEAST_GAP * size)
        self.upper[self.at] = self.edge[self.at] = 0

    def _theta_and_gap(self, point: Array, sets: Any) -> tuple[Array, Array]:
        """Return theta, and each walled coordinate's signed gap from its wall.

        The gap is exponential in the point, so it is also theta's first and second derivative.
        """
        theta, gap = point.copy(), self.reach[sets] * np.exp(point[:, self.at])
        theta[:, self.at] = self.wall[sets] + gap
        return theta, gap

    def objective(self, point: Array, sets: Array) -> Evaluation:
        (theta, gap), slope = self._theta_and_gap(point, sets), np.ones_like(point)
        value, gradient, hessian = self.likelihood.objective(theta, sets)
        slope[:, self.at] = gap
        gradient, hessian = gradient * slope, hessian * slope[:, :, None] * slope[:, None, :]
        hessian[:, self.at, self.at] += gradient[:, self.at]
        return value, gradient, hessian

    def unit(self, point: Array) -> Array:
        unit = self.model.unit(self._theta_and_gap(point, self.typical)[0])
        unit[:, self.at] = 1
        return unit

    def from_theta(self, theta: Array, sets: Array) -> Array:
        point, share = theta.copy(), (theta[:, self.at] - self.wall[sets]) / self.reach[sets]
        point[:, self.at] = np.where(share > 0, np.log(share), self.first_gap)
        return np.clip(point, self.lower, self.upper)

    def as_theta(self, point: Array, sets: Array) -> Array:
        return self._theta_and_gap(point, sets)[0]

    def ascent_in_theta(self, ascent: Ascent) -> Ascent:
        theta, gap = self._theta_and_gap(ascent.theta, slice(None))
        far = np.where(self.reach > 0, self.model.upper[self.at], self.model.lower[self.at])
        theta[:, self.at] = np.where(ascent.theta[:, self.at] == 0, far, theta[:, self.at])
        slope, hessian = np.ones_like(theta), ascent.hessian.copy()
        slope[:, self.at] = gap
        hessian[:, self.at, self.at] -= ascent.gradient[:, self.at]
        hessian /= slope[:, :, None] * slope[:, None, :]
        return replace(ascent, theta=theta, gradient=ascent.gradient / slope, hessian=hessian)

    def is_degenerate(self, ascent: Ascent, sets: Array) -> Any:
        is_at_wall = ascent.theta[:, self.at] < self.lower[self.at] + 1
        is_rising = ascent.gradient[:, self.at] < -_STILL_RISING
        return (is_at_wall & is_rising).any(axis=1) | self.is_spike(ascent.theta, sets)


def walls_of(likelihood: Likelihood) -> dict[int, Wall]:
    """Return the walls that the user's bounds let the search reach, by position in theta."""
    model, walls = likelihood.model, {}
    if not model.may_be_unbounded:
        return {}
    first = likelihood.first_failure_by_cause if model.causes else likelihood.first_failure
    for wall in model.coordinates.walls(first):
        if (start := model.blocks[wall.slot].start) in model.free:
            j = model.free.tolist().index(start)
            near = model.lower[j] if wall.side > 0 else model.upper[j]
            if some(wall.side * (wall.value - near) >= 0):
                walls[j] = wall
    return walls


def walls_reached(likelihood: Likelihood, theta: Array) -> dict[int, Wall]:
    """Return the walls on which the estimate of one data set lies."""
    return {
        j: wall
        for j, wall in walls_of(likelihood).items()
        if abs(theta[0, j] - wall.value[0]) < 1e-4 * likelihood.model.unit(theta)[0, j]
    }


def search_space(likelihood: Likelihood, start: Array) -> Space:
    """Return the space to search in. `start` is one theta, at which its units are measured."""
    if walls := walls_of(likelihood):
        return WalledSpace(likelihood, walls, likelihood.model.unit(start[None])[0])
    return Space(likelihood)
