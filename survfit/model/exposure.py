"""Effects on log time, added up over covariates that change (Nelson 1980).

A stretch of length d under covariates x_k uses up as much life as d exp(b . (x - x_k)) does under
the present x, where b holds the slopes of log time. Summed over the past, that puts the lifetime's
own clock a *lead* ahead of the unit's age.
"""

from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from ..common import Array
from ..data.paths import Earlier, Paths
from ..families.curve import Curve
from ..families.stepwise import Stepwise


class Lead:
    """That of one slot, for some members and units.

    `slopes` is (members, columns), and `factors` make it slopes of log time on the raw columns.
    """

    def __init__(self, slopes: Array, factors: Array, columns: list[int], past: Earlier) -> None:
        self.past, self.factors = past, factors
        is_all = columns == list(range(len(past.change)))
        self.change = past.change if is_all else past.change[columns]
        self.used = past.length * np.exp((slopes * factors) @ self.change)
        self.value = self._by_unit(self.used - past.length)

    def _by_unit(self, values: Array) -> Array:
        return (self.past.adder @ values.T).T

    def gradient(self) -> Array:
        """In the slopes: (members, columns, units)."""
        by_column = [self._by_unit(self.used * each) for each in self.change]
        return np.stack(by_column, axis=1) * self.factors[:, None]

    def hessian(self, weight: Array) -> Array:
        """In the slopes, and summed over the units with these weights."""
        weighted = (weight.take(self.past.unit, axis=-1) * self.used)[:, None] * self.change
        return weighted @ self.change.T * np.outer(self.factors, self.factors)


class Exposure:
    """How the columns of `paths` that change act in `model`."""

    def __init__(self, model: Any, paths: Paths) -> None:
        self.model, coordinates = model, model.coordinates
        moving = [
            j for j in model.layout.varying if paths.changing[list(model.blocks[j].columns)].any()
        ]
        #: The slots in which exposure adds up. Any other acts on the present hazard.
        self.slots = [j for j in moving if j in coordinates.stretching]
        self.is_all = self.slots == moving
        on_parameters = any(model.blocks[j].has_intercept for j in moving)
        if on_parameters and np.any(model.any_curve.onset() > -np.inf):
            _refuse(model, "it has a threshold")
        if self.slots and paths.gap:
            raise ValueError(
                f"{paths.gap} Its exposure there is unknown. Add a row for the gap, or use "
                "ProportionalHazards, which needs only the present covariates."
            )
        #: The derivative of log time in each slot's coordinate.
        self.rates, others = (coordinates.stretches([x] * len(model.blocks)) for x in (0.5, 0.7))
        for j in self.slots:
            if not model.blocks[j].is_natural or not np.isclose(self.rates[j], others[j]):
                _refuse(model, "log time is not linear in them, with this link or these limits")

    def leads(self, theta: Array, paths: Paths) -> dict[int, Lead]:
        full, leads = self.model.expand(theta), {}
        for j in self.slots:
            block = self.model.blocks[j]
            factors = self.rates[j] / self.model.scaling.factors[block.slopes]
            leads[j] = Lead(full[:, block.slopes], factors, list(block.columns), paths.earlier)
        return leads

    def along(self, theta: Array, paths: Paths) -> Curve:
        """The curves of shape (members, units)."""
        if paths.is_past:
            return self._in_last_stretch(theta, paths)
        sizes = range(1, paths.size.max(initial=1) + 1)
        upto = [replace(paths, size=np.minimum(paths.size, size)) for size in sizes]
        changes = [
            np.where(each.size == size, paths.starts[each.last], np.inf)[None]
            for size, each in zip(sizes[1:], upto[1:])
        ]
        return Stepwise([self._in_last_stretch(theta, each) for each in upto], changes)

    def _in_last_stretch(self, theta: Array, paths: Paths) -> Curve:
        predictors = self.model.predictors(theta, self.model.scaling.design(paths.now))
        return self.model.curve(
            predictors, {j: lead.value for j, lead in self.leads(theta, paths).items()}
        )


def _refuse(model: Any, reason: str) -> NoReturn:
    raise ValueError(
        f"This {model.family.name} model cannot add up covariates that change within a unit: "
        f"{reason}. Use ProportionalHazards, or a family such as 'weibull' with its default link."
    )
