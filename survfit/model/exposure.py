"""The cumulative exposure model for covariates that change with age (Nelson 1980).

A period of length d under covariates x_k uses up as much life as d exp(b . (x - x_k)) does under
the present covariates x, where b holds the slopes of log time. Summing over past periods gives a
unit's effective age. Its *lead* is the effective age less the real age.
"""

from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from ..common import Array
from ..data.paths import Earlier, Paths
from ..families.curve import Curve
from ..families.stepwise import Stepwise


class Lead:
    """The extra effective age that past stress has added to each unit, through one predictor.

    `value` is (vectors, units). `slopes` is (vectors, columns), and multiplying by `factors` turns
    them into slopes of log time on the raw columns.
    """

    def __init__(self, slopes: Array, factors: Array, columns: list[int], past: Earlier) -> None:
        self.past, self.factors = past, factors
        is_all = columns == list(range(len(past.change)))
        self.change = past.change if is_all else past.change[columns]
        self.used = past.length * np.exp((slopes * factors) @ self.change)
        self.value = self._sum_by_unit(self.used - past.length)

    def _sum_by_unit(self, values: Array) -> Array:
        """Add up each unit's past periods, from (vectors, periods) to (vectors, units)."""
        return (self.past.adder @ values.T).T

    def gradient(self) -> Array:
        """Return the derivatives of the lead in the slopes: (vectors, columns, units)."""
        by_column = [self._sum_by_unit(self.used * each) for each in self.change]
        return np.stack(by_column, axis=1) * self.factors[:, None]

    def hessian(self, weight: Array) -> Array:
        """Return the second derivatives in the slopes, summed over the units with these weights."""
        weighted = (weight.take(self.past.unit, axis=-1) * self.used)[:, None] * self.change
        return weighted @ self.change.T * np.outer(self.factors, self.factors)


class Exposure:
    """The way in which the covariates that change in `paths` act on the lifetimes of `model`."""

    def __init__(self, model: Any, paths: Paths) -> None:
        self.model, coordinates = model, model.coordinates
        moving = [
            j for j in model.layout.varying if paths.changing[list(model.blocks[j].columns)].any()
        ]
        #: The parameters that only rescale time, in which exposure adds up. A change in any other
        #: parameter acts on the present hazard alone.
        self.slots = [j for j in moving if j in coordinates.stretching]
        #: Whether every change of the covariates acts through cumulative exposure.
        self.is_all = self.slots == moving
        on_parameters = any(model.blocks[j].has_intercept for j in moving)
        if on_parameters and np.any(model.any_curve.onset() > -np.inf):
            _refuse(model, "it has a threshold")
        if self.slots and paths.gap:
            raise ValueError(
                f"{paths.gap} Its exposure there is unknown. Add a row for the gap, or use "
                "ProportionalHazards, which needs only the present covariates."
            )
        #: The derivative of log time in each coordinate. It must be constant, so it is compared at
        #: two arbitrary points.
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
        """Return each unit's lifetime curve along its whole path: (vectors, units)."""
        if paths.is_past:
            return self._curve_in_last_period(theta, paths)
        sizes = range(1, paths.size.max(initial=1) + 1)
        upto = [replace(paths, size=np.minimum(paths.size, size)) for size in sizes]
        changes = [
            np.where(each.size == size, paths.starts[each.last], np.inf)[None]
            for size, each in zip(sizes[1:], upto[1:])
        ]
        return Stepwise([self._curve_in_last_period(theta, each) for each in upto], changes)

    def _curve_in_last_period(self, theta: Array, paths: Paths) -> Curve:
        """Return the curve that holds since each unit's last change, given its earlier exposure."""
        predictors = self.model.predictors(theta, self.model.scaling.design(paths.now))
        return self.model.curve(
            predictors, {j: lead.value for j, lead in self.leads(theta, paths).items()}
        )


def _refuse(model: Any, reason: str) -> NoReturn:
    """Raise the error for a model that cannot take covariates that change with age."""
    raise ValueError(
        f"This {model.family.name} model cannot add up covariates that change within a unit: "
        f"{reason}. Use ProportionalHazards, or a family such as 'weibull' with its default link."
    )
