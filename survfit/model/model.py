"""The map from the solver's theta to coefficients and to distributions.

A parameter vector has three forms.

- *theta*, which solvers move: the family's coordinates, with slopes on standardised columns, and
  without the fixed coefficients.
- *coefficients*: the working value of each plain parameter, and the raw regression coefficients.
- *reported*: what users see; the coefficients with logs and logits undone.
"""

from collections.abc import Hashable, Mapping, Sequence
from copy import copy, deepcopy
from functools import cached_property, lru_cache
from numbers import Real
from typing import Any

import numpy as np

from ..common import Array, Number, quiet
from ..data.paths import changes_with_age, every_row
from ..families import Distribution, Family
from ..families.coordinates import OPEN, Point, Use
from ..families.curve import Curve
from ..families.sample import AgeScale
from ..families.stepwise import resumed
from ..numerics.differences import jacobian
from ..numerics.scales import from_scale, to_scale
from .constraints import Constraints
from .covariates import Covariates
from .exposure import Exposure
from .layout import Layout, Scaling
from .traits import Traits

_NO_COVARIATES = Covariates(None, [])


class Model(Traits):
    """A family with its `layout` of coefficients, `constraints`, `scaling` and `coordinates`."""

    only_cause: int | None = None

    @quiet
    def __init__(
        self,
        family: Family,
        covariates: Covariates = _NO_COVARIATES,
        scale: AgeScale = AgeScale(),  # noqa: B008 (it is a tuple)
        **options: Any,
    ) -> None:
        """`options` are `links`, `fixed`, `bounds`, `l2_penalty`, and `may_frame`, which is
        False for a method that must work on the parameters themselves."""
        self.family, self.covariates, self.scale = family, covariates, scale
        self.options = {name: deepcopy(each) for name, each in options.items() if each is not None}
        is_plain = not self.options and not covariates.names and isinstance(family, Hashable)
        parts = _plain_parts(family) if is_plain else self._parts()
        self.layout, self.constraints, uses = layout, constraints, _ = parts
        self.blocks, self.names, self.size = layout.blocks, layout.names, layout.size
        self.free, self.n_free = constraints.free, len(constraints.free)
        self.has_covariates = bool(layout.varying)
        self.coordinates = family._coordinates(uses, scale)
        self.scaling = Scaling(layout, covariates, self.has_covariates and self._may_centre())
        self._line = None if self.has_covariates else self.coordinates.line
        #: The limits of the search, and where the upper edge of each coordinate begins.
        self.lower, self.upper, edge = constraints.narrowed(self._limits(), self.scaling.factors)
        self.edge = np.minimum(self.upper, edge)
        self.penalty = ridge_penalty(self, options.get("l2_penalty", 0.0))

    def _parts(self) -> tuple[Layout, Constraints, list[Use]]:
        """Return the layout of coefficients, their constraints, and how each parameter is used."""
        option = self.options.get
        layout = Layout(self.family, option("links"), self.covariates.names)
        constraints = Constraints(layout, option("fixed"), option("bounds"))
        uses = [constraints.use_of(block, option("may_frame", True)) for block in layout.blocks]
        return layout, constraints, uses

    def _may_centre(self) -> bool:
        """Return whether X can be centred without changing the model.

        It cannot if the user limits an intercept, since that limit holds at X = 0. Nor can it if
        the baseline's parameters cannot absorb the shift in a proportional effect.
        """
        intercepts = [k for j, k in self.layout.intercepts.items() if j in self.layout.varying]
        return self.coordinates.may_centre and not self.constraints.bounded[:, intercepts].any()

    def _limits(self) -> Array:
        """Return the family's search limits for each coefficient; slopes have none.

        The rows are the lower limit, the upper limit, and where the upper edge begins.
        """
        if self.size == len(self.blocks) and not self.has_covariates:
            return np.array(self.coordinates.limits()).T
        limits = []
        for block, own in zip(self.blocks, self.coordinates.limits()):
            limits += [own] * block.has_intercept + [OPEN] * len(block.columns)
        return np.array(limits).T

    def changed(self, **options: Any) -> "Model":
        return Model(self.family, self.covariates, self.scale, **(self.options | options))

    @property
    def bounded(self) -> Array:
        """Which of the lower and upper limits of theta are the user's."""
        return self.constraints.bounded[:, self.free]

    @cached_property
    @quiet
    def any_curve(self) -> Curve:
        """The curve at arbitrary parameters, for questions whose answer holds for the family."""
        return self.coordinates.curve([0.5] * len(self.blocks))

    @property
    def is_positive(self) -> bool:
        """Whether no lifetime can be below 0."""
        return self.coordinates.is_positive()

    @cached_property
    def causes(self) -> tuple[str, ...]:
        """The labels of the causes that the family tells apart."""
        return self.any_curve.causes if self.coordinates.cause_slots() else ()

    @property
    def starts_at_0(self) -> bool:
        """Whether it has neither a threshold nor mass below 0."""
        return self.any_curve.is_positive

    def expand(self, theta: Array) -> Array:
        """Return theta with the fixed coefficients put back."""
        if self.n_free == self.size:
            return theta
        full = np.tile(self.constraints.box[0] * self.scaling.factors, (len(theta), 1))
        full[:, self.free] = theta
        return full

    def predictors(self, theta: Array, design: Array | None = None) -> list[Array]:
        """Return each slot's linear predictor; without `design`, at the centre of X."""
        return self.layout.predictors(self.expand(theta), design)

    def point(self, theta: Array, design: Array | None = None) -> Point:
        return self.layout.unlinked(self.predictors(theta, design))

    def curve(
        self, predictors: Sequence[Number], leads: Mapping[int, Number] | None = None
    ) -> Curve:
        """Return the curve. `leads` gives, by slot, the effective age added by past exposure."""
        curve = self.coordinates.curve(self.layout.unlinked(predictors))
        if leads:
            curve = resumed(curve, map(leads.get, self.coordinates.stretching))
        return curve if self.only_cause is None else curve.risks()[self.only_cause]

    def free_in(self, slots: slice) -> Array:
        """Return which elements of theta belong to these slots (parameters or effects)."""
        blocks = self.blocks[slots]
        return (self.free >= blocks[0].start) & (self.free < blocks[-1].span.stop)

    def of_cause(self, cause: int) -> "Model":
        """Return a model with the same theta, whose lifetime is that of this cause alone."""
        model = copy(self)
        model.only_cause, model.causes = cause, ()
        return model

    @quiet
    def coefficients(self, theta: Array) -> Array:
        full, coordinates = self.expand(theta), self.coordinates
        if self._line is not None:
            return full @ self._line[0].T + self._line[1]
        point, result = self.layout.at_centre(full), full / self.scaling.factors
        working = coordinates.working(point)
        if self.has_covariates:
            gains = coordinates.gains(point)
            for j in self.layout.varying:
                result[:, self.blocks[j].slopes] *= gains[j]
            working = self.moved_to(-self.scaling.centre, working, result)
        for j, k in self.layout.intercepts.items():
            result[:, k, None] = working[j]
        if self.n_free < self.size:
            result = np.where(self.constraints.is_fixed, self.constraints.box[0], result)
        return result

    def moved_to(self, offset: Array, levels: Point, coefficients: Array) -> Point:
        """Return each predictor after X moves by `offset`, with effects folded into the rest."""
        levels = list(levels)
        for j in self.layout.varying:
            block = self.blocks[j]
            change = coefficients[:, block.slopes] @ offset[list(block.columns)]
            levels[j] = levels[j] + change[:, None]
        return self.coordinates.absorbed(levels)

    @quiet
    def theta_of(self, coefficients: Array) -> Array:
        """Convert coefficients to theta; this is the inverse of `coefficients`."""
        working, full = self.layout.at_centre(coefficients), coefficients * self.scaling.factors
        point = self.coordinates.point(self.moved_to(self.scaling.centre, working, coefficients))
        if self.has_covariates:
            gains = self.coordinates.gains(point)
            for j in self.layout.varying:
                full[:, self.blocks[j].slopes] /= gains[j]
        for j, k in self.layout.intercepts.items():
            full[:, k, None] = point[j]
        return full[:, self.free]

    def linearized(self, theta: Array) -> tuple[Array, Array]:
        """Return the coefficients at one theta, and their Jacobian in theta: (size, free)."""
        if self._line is not None and self.n_free == self.size:
            return self._line[0] @ theta[0] + self._line[1], self._line[0]
        return self.coefficients(theta)[0], jacobian(self.coefficients, theta, self.unit(theta))[0]

    def log_jacobian(self, theta: Array) -> Array:
        """Return log |d coefficients / d theta|, up to a constant."""
        total, point = np.zeros((len(theta), 1)), self.predictors(theta)
        if self._line is None:
            total = total + self.coordinates.log_jacobian(point)
        if self.has_covariates:
            for block, gain in zip(self.blocks, self.coordinates.gains(point)):
                total = total + len(block.columns) * np.log(np.abs(gain))
        return total[:, 0]

    @quiet
    def reported(self, theta: Array) -> Array:
        return from_scale(self.coefficients(theta), self.layout.scales)

    @quiet
    def theta_of_reported(self, reported: Array) -> Array:
        return self.theta_of(to_scale(reported, self.layout.scales))

    def unit(self, theta: Array) -> Array:
        """Return a natural step length for each element of theta, for searches and differences."""
        predictors = self.predictors(theta)
        units = self.coordinates.units(self.layout.unlinked(predictors))
        for j in self.layout.linked:
            units[j] = units[j] if j in self.coordinates.stretching else 1.0
            if self.blocks[j].is_exposed:
                units[j] = np.minimum(units[j], 1) * np.abs(predictors[j])
        unit = np.empty((len(theta), self.size))
        for block, each in zip(self.blocks, units):
            unit[:, block.span] = each
        return unit if self.n_free == self.size else unit[:, self.free]

    def ordered(self, theta: Array) -> Array:
        """Return theta with interchangeable components relabelled into their standard order."""
        if not self.has_components:
            return theta
        full = self.expand(theta)
        blocks = [
            full[:, block.span] if block.has_intercept else np.pad(full[:, block.span], _LEADING_0)
            for block in self.blocks
        ]
        blocks = self.coordinates.ordered(blocks)
        kept = [each[:, 1 - block.has_intercept :] for block, each in zip(self.blocks, blocks)]
        return np.hstack(kept)[:, self.free]

    def is_admissible(self, theta: Array, in_order: bool = True) -> Array:
        """Return whether each theta is valid at the centre of X, with its components in order."""
        is_sound = np.ones(len(theta), bool)
        if not self.is_log_location_scale:
            is_sound &= ~np.ravel(self.curve(self.predictors(theta)).flaw()[0])
        if in_order and self.has_components:
            is_sound &= np.isclose(self.ordered(theta), theta).all(axis=1)
        return is_sound

    @property
    def hazard_factor(self) -> int | None:
        """The coefficient to which the hazard is proportional, if theta holds its log unbounded."""
        name, bounds = self.family.hazard_parameter, self.options.get("bounds", {})
        is_plain_log = name in self.names and not self.coordinates.centres and name not in bounds
        return self.names.index(name) if name and is_plain_log else None

    def is_spike(self, theta: Array) -> Array:
        """Return whether each row of theta has narrowed a component to a spike."""
        return np.ravel(self.coordinates.is_spike(self.point(theta)))

    def flaw(self, theta: Array, X: Array | None) -> str:
        """Return why some theta gives no valid distribution at some row of X, or "" if all do."""
        if self.is_log_location_scale:
            return ""
        has_rows = X is not None and self.has_covariates
        design = self.scaling.design(every_row(X)) if has_rows else None
        return self.curve(self.predictors(theta, design)).flaw()[1]

    @quiet
    def distribution(self, theta: Array, X: Array | None = None) -> Distribution:
        """Return the distributions, (vectors, rows of X); NaN where a link leaves its range."""
        if changes_with_age(X) and self.has_covariates:
            return Distribution.of(Exposure(self, X).along(theta, X))
        design = self.scaling.design(X) if X is not None and self.has_covariates else None
        predictors = self.predictors(theta, design)
        if design is None and X is not None:
            j = self.family._regressed[0]
            predictors[j] = np.broadcast_to(predictors[j], (len(theta), len(X)))
        return Distribution.of(self.curve(predictors))

    def single_distribution(self, theta: Array, X: Array | None) -> Distribution:
        """Return the distributions at one theta, of shape (rows of X,), or () without X."""
        return self.distribution(theta, X)._apply(
            lambda each: each.reshape(() if X is None else each.shape[1:])
        )

    @quiet
    def paired_distribution(self, theta: Array, X: Array | None) -> Distribution:
        """Return the distribution of row i of theta at row i of X, with the shape (vectors,)."""
        full = self.expand(theta)
        designs = self.layout.designs(np.ones((1, 1)) if X is None else self.scaling.design(X))
        predictors = [
            (full[:, b.span] * rows.T).sum(axis=1) for b, rows in zip(self.blocks, designs)
        ]
        return Distribution.of(self.curve(predictors))

    @quiet
    def parameters_at(self, theta: Array, X: Array | None) -> dict[str, float]:
        """Return the family's own parameters, for one theta, at the first row of X."""
        coefficients = self.coefficients(theta)
        levels = self.layout.at_centre(coefficients)
        working = self.layout.unlinked(
            levels if X is None else self.moved_to(X[0], levels, coefficients)
        )
        slots = [(self.blocks[j].parameter, np.ravel(working[j])) for j in self.layout.intercepts]
        return {slot.name: from_scale(value, np.array(slot._scale)).item() for slot, value in slots}

    @quiet
    def on_log_time(self, theta: Array) -> tuple[tuple[int, ...], Array]:
        """Return the columns that rescale time, and log time's intercept and slopes at theta."""
        coordinates, point = self.coordinates, self.point(theta)
        if len(coordinates.stretching) == 1 and coordinates.stretching == self.family._regressed:
            (j,) = coordinates.stretching
            block, coefficients = self.blocks[j], self.coefficients(theta)[0]
            slope = coordinates.stretches(point)[j] / coordinates.gains(point)[j]
            if block.is_natural and not (np.ndim(slope) and set(self.layout.varying) - {j}):
                line = np.pad(coefficients[block.span], (1 - block.has_intercept, 0))
                return block.columns, line * np.ravel(slope)
        raise AttributeError("In this model log time is not linear in X. See params_.")

    def out_of_range(self, theta: Array, X: Array | None) -> tuple[str, Array] | None:
        """Return the name and values of a positive parameter that its link takes to 0 or less."""
        suspects = [j for j in self.layout.linked if self.blocks[j].is_exposed]
        if X is not None and suspects:
            predictors = self.predictors(theta, self.scaling.design(every_row(X)))
            for j in suspects:
                if (predictors[j] <= 0).any():
                    return self.blocks[j].parameter.name, predictors[j]
        return None


_LEADING_0 = ((0, 0), (1, 0))


@lru_cache(maxsize=64)
def _plain_parts(family: Family) -> tuple[Layout, Constraints, list[Use]]:
    """Return `Model._parts` for no covariates and no options, cached to speed up small fits."""
    layout = Layout(family, None, [])
    return layout, Constraints(layout, None, None), [Use()] * len(layout.blocks)


def ridge_penalty(model: Model, strength: Any) -> Array | None:
    """Return the L2 penalty's weight on each element of theta, or None if there is no penalty.

    Only slopes are penalised. They are on standardised columns, and are measured against a typical
    size of their parameter, so that no unit of measurement matters.
    """
    if not isinstance(strength, float | Real) or not 0 <= float(strength) < np.inf:
        raise ValueError(f"l2_penalty must be a number, 0 or more; got {strength!r}.")
    if not strength or not model.has_covariates:
        return None
    penalty = np.zeros(model.size)
    for j, (block, size) in enumerate(zip(model.blocks, model.coordinates.sizes())):
        level = size if block.is_natural else block.predictor(model.coordinates.typical(j))
        penalty[block.slopes] = float(strength) / level**2
    return penalty[model.free]
