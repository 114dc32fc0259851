"""A family with its links and constraints: the map from the solver's theta to distributions.

A parameter vector has three forms.

- *theta*, which solvers move. Fixed coefficients are left out and covariates are standardised.
  When nothing constrains the family (`framed`), the time and spread parameters are replaced by
  the centre and log width of log T, in which the likelihood is well shaped for any time unit.
- *coefficients*: the working value of each plain parameter, and the raw regression coefficients.
- *reported*: what users see; the coefficients with logs undone.
"""

from collections.abc import Hashable, Sequence
from copy import deepcopy
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from ..common import Array, Number, jacobian, quiet, some
from ..common.floats import saturated_exp
from ..families import Distribution, Family
from ..families.jets import Jet
from .covariates import Covariates
from .limits import resolve_box, search_limits
from .links import resolve_links


@lru_cache(maxsize=64)
def _straight_map(family: Family) -> tuple[Array, Array] | None:
    """A and b, if the working values are A theta + b in a framed model, as in most families."""
    names = family.parameter_names
    form = family.standard_form(*(Jet.variable(0.0, j) for j in range(len(names))))
    placing = dict(zip((family.time_parameter, family.spread_parameter), form))
    if len(form) > 2 or any(name not in placing or placing[name].second for name in names):
        return None
    lines = [placing[name] for name in names]
    matrix = np.linalg.inv([[line.first.get(j, 0.0) for j in range(len(names))] for line in lines])
    return matrix, -matrix @ [line.value for line in lines]


@lru_cache(maxsize=64)
def _plain_model(family: Family) -> "Model":
    return Model(family, Covariates(None, []))


class Model:
    """See the module's docstring. `log_time` is a typical log time of the data."""

    @quiet
    def __init__(
        self,
        family: Family,
        covariates: Covariates,
        log_time: float = 0.0,
        *,
        links: Any = None,
        fixed: Any = None,
        bounds: Any = None,
        l2_penalty: float = 0.0,
        may_frame: bool = True,
    ) -> None:
        if not isinstance(l2_penalty, float | Real) or not 0 <= l2_penalty < np.inf:
            raise ValueError(f"l2_penalty must be a number, 0 or more; got {l2_penalty!r}.")
        self.family, self.covariates, self.log_time = family, covariates, log_time
        given = {"links": links, "fixed": fixed, "bounds": bounds}
        #: The arguments that made this model. They, and nothing derived, go into a pickle.
        self.options = {name: deepcopy(each) for name, each in given.items() if each is not None}
        self.options |= {"l2_penalty": l2_penalty, "may_frame": may_frame}
        self.blocks = resolve_links(family, links, covariates.names)
        self.names = [name for block in self.blocks for name in block.names(covariates.names)]
        self.size = len(self.names)
        self.has_covariates = self.size > len(self.blocks)
        order = family.parameter_names
        self.time = order.index(family.time_parameter)
        self.spread = order.index(family.spread_parameter) if family.spread_parameter else None
        self.logged = np.zeros(self.size, bool)
        for block in self.blocks:
            self.logged[block.start] = block.parameter.positive and not block.columns
        self.is_accelerated = self.blocks[self.time].is_natural and not any(
            block.columns for j, block in enumerate(self.blocks) if j != self.time
        )
        #: The user's lower and upper limits on the coefficients, and which of them are finite.
        self.box = resolve_box(fixed, bounds, self.names, self.logged)
        self.bounded = np.isfinite(self.box)
        self.has_box = bool(some(self.bounded))
        self.framed = may_frame and self.is_accelerated and not self.has_box
        #: Whether theta is the location and the log spread themselves, in either order.
        self.is_direct = self.framed and self.size == 2 and self.spread is not None
        is_plain = self.framed and not self.has_covariates and isinstance(family, Hashable)
        self._line = _straight_map(family) if is_plain else None
        self.is_straight = self._line is not None
        self._set_standardization()
        self._set_range()
        self.penalty = self._penalty(l2_penalty) if l2_penalty and self.has_covariates else None

    def __getstate__(self) -> tuple[Any, ...]:
        return self.family, self.covariates, self.log_time, self.options

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        Model.__init__(self, *state[:3], **state[3])

    def changed(self, **options: Any) -> "Model":
        return Model(self.family, self.covariates, self.log_time, **(self.options | options))

    @staticmethod
    def plain(family: Family, log_time: float) -> "Model":
        """The model without covariates or options. Building it anew would slow a small fit."""
        model = object.__new__(Model)
        vars(model).update(vars(_plain_model(family)), log_time=log_time)
        shift = [log_time * (j == model.time) for j in range(model.size)]
        model._limits = model._limits + shift
        model.lower, model.upper, model.edge = model._limits
        return model

    def _set_standardization(self) -> None:
        self.scaling, self.centre = np.ones(self.size), self.covariates.mean
        for block in self.blocks:
            if block.columns:
                self.scaling[block.slopes] = self.covariates.deviation[list(block.columns)]
                if self.bounded[:, block.start].any():
                    self.centre = 0 * self.centre  # a limit on an intercept holds at X = 0

    def _set_range(self) -> None:
        """Set the free coefficients, theta's limits, and where its upper edge begins."""
        lower, upper, near = search_limits(self.family, self.blocks, self.framed, self.log_time)
        self.free = np.arange(self.size)
        if self.has_box:
            low, high = self.box * self.scaling
            self.template, self.free = low, np.flatnonzero(low < high)
            lower = np.where(self.bounded[0], low, np.minimum(lower, high - 1))
            upper = np.where(self.bounded[1], high, np.maximum(upper, low + 1))
            lower, upper, near = lower[self.free], upper[self.free], near[self.free]
        self._limits = np.array([lower, upper, np.minimum(upper, near)])
        self.lower, self.upper, self.edge = self._limits
        self.n_free = len(self.free)

    def _penalty(self, strength: float) -> Array:
        """Slopes are penalised without units: on standardised columns, relative to a level."""
        penalty = np.zeros(self.size)
        typical, _ = self.place([0.0] * len(self.blocks), self.log_time)
        for block, working in zip(self.blocks, typical):
            level = 1.0 if block.is_natural else block.predictor(working)
            penalty[block.slopes] = strength / level**2
        return penalty[self.free]

    def design(self, X: Array, rows: Array | None = None) -> Array:
        """A row of ones over the standardised columns: shape (1 + columns, rows)."""
        count = len(X) if rows is None else len(rows)
        design = np.empty((1 + X.shape[1], count))
        design[0] = 1
        for start in range(0, count, 4096):
            part = slice(start, start + 4096)
            block = X[part] if rows is None else X.take(rows[part], axis=0)
            np.subtract(block.T, self.centre[:, None], out=design[1:, part])
            design[1:, part] /= self.covariates.deviation[:, None]
        return design

    def expand(self, theta: Array) -> Array:
        """theta with the fixed coefficients put back."""
        if self.n_free == self.size:
            return theta
        full = np.tile(self.template, (len(theta), 1))
        full[:, self.free] = theta
        return full

    def block_designs(self, design: Array) -> list[Array]:
        """The rows of `design` that each block uses."""
        return [
            design[: 1 + len(block.columns)]
            if block.columns == tuple(range(len(block.columns)))
            else design[[0, *(1 + j for j in block.columns)]]
            for block in self.blocks
        ]

    def predictors(self, theta: Array, design: Array | None = None) -> list[Array]:
        """Each block's predictor, of shape (members, 1) or (members, rows).

        Without `design` they are those of the centre of X.
        """
        full = self.expand(theta)
        if design is None:
            return [full[:, block.start, None] for block in self.blocks]
        return [
            full[:, block.span] @ rows if block.columns else full[:, block.span]
            for block, rows in zip(self.blocks, self.block_designs(design))
        ]

    def form(self, predictors: Sequence[Number]) -> Sequence[Number]:
        """The location, log spread and shapes."""
        family = self.family
        if not self.framed:
            return family.standard_form(*(b.working(p) for b, p in zip(self.blocks, predictors)))
        location = predictors[self.time]
        if len(predictors) == 2 and self.spread is not None:
            return location, predictors[self.spread]
        neutral = (0.0 if j in (self.time, self.spread) else p for j, p in enumerate(predictors))
        _, log_spread, *shapes = family.standard_form(*neutral)
        if self.spread is None and not family.law._moves:
            return location, log_spread, *shapes
        centre, log_width = family.law._frame(*shapes)
        if self.spread is not None:
            log_spread = predictors[self.spread] - log_width
        if family.law._moves:
            location = location - np.exp(log_spread) * centre
        return location, log_spread, *shapes

    def place(
        self, working: Sequence[Number], location: Number, log_spread: Number = None
    ) -> tuple[list[Number], Number]:
        """`working` with the time and spread parameters set to give this location and spread.

        Also the location's derivative in the time parameter.
        """
        working, slope = list(working), 1.0
        for position, j, goal in ((1, self.spread, log_spread), (0, self.time, location)):
            if j is not None and goal is not None:
                working[self.time] = 0.0
                working[j] = Jet.variable(0.0, 0)
                line = self.family.standard_form(*working)[position]
                slope = line.first[0]
                working[j] = (goal - line.value) / slope
        return working, slope

    def frame(self, form: Sequence[Number]) -> tuple[Number, Number]:
        """The centre and log width of log T."""
        centre, log_width = self.family.law._frame(*form[2:])
        return form[0] + np.exp(form[1]) * centre, form[1] + log_width

    @quiet
    def coefficients(self, theta: Array) -> Array:
        result = np.array(self.expand(theta))
        if self._line is not None:
            return result @ self._line[0].T + self._line[1]
        if self.framed:
            predictors = self.predictors(theta)
            working, slope = self.place(predictors, *self.form(predictors)[:2])
            for block, value in zip(self.blocks, working):
                result[:, block.start, None] = value
            if self.has_covariates:
                result[:, self.blocks[self.time].slopes] /= slope
        if self.has_covariates:
            result /= self.scaling
            self._shift_intercepts(result, -1)
        if self.n_free < self.size:
            result = np.where(self.box[0] == self.box[1], self.box[0], result)
        return result

    def linearized(self, theta: Array) -> tuple[Array, Array]:
        """The coefficients of one member, and their derivatives in theta: (size, free)."""
        if self._line is not None:
            return self._line[0] @ theta[0] + self._line[1], self._line[0]
        return self.coefficients(theta)[0], jacobian(self.coefficients, theta, self.unit(theta))[0]

    def _shift_intercepts(self, coefficients: Array, sign: int) -> None:
        for block in self.blocks:
            shift = coefficients[:, block.slopes] @ self.centre[list(block.columns)]
            coefficients[:, block.start] += sign * shift

    @quiet
    def theta_of(self, coefficients: Array) -> Array:
        """The inverse of `coefficients`."""
        full = np.array(coefficients, float)
        self._shift_intercepts(full, 1)
        return self.theta_of_centred(full * self.scaling)

    def theta_of_centred(self, full: Array) -> Array:
        """theta from working coefficients on the standardised columns; `full` is overwritten."""
        if not self.framed:
            return full[:, self.free]
        working = [full[:, block.start].copy() for block in self.blocks]
        centre, log_width = self.frame(self.family.standard_form(*working))
        time = self.blocks[self.time]
        if time.columns:
            full[:, time.slopes] *= np.reshape(self.place(working, 0.0)[1], (-1, 1))
        full[:, time.start] = centre
        if self.spread is not None:
            full[:, self.blocks[self.spread].start] = log_width
        return full

    @quiet
    def reported(self, theta: Array) -> Array:
        coefficients = self.coefficients(theta)
        return np.where(self.logged, saturated_exp(coefficients), coefficients)

    @quiet
    def theta_of_reported(self, reported: Array) -> Array:
        return self.theta_of(np.where(self.logged, np.log(reported), reported))

    def unit(self, theta: Array) -> Array:
        """For each element of theta, a change that is large but not absurd."""
        unit = np.ones((len(theta), self.size))
        if self.is_direct:
            unit[:, self.time] = np.exp(theta[:, self.spread])
            return unit
        predictors = self.predictors(theta)
        if self.framed and self.spread is not None:
            width = np.exp(predictors[self.spread])
        else:
            width = np.exp(self.frame(self.form(predictors))[1])
        if not self.framed:
            working = [block.working(each) for block, each in zip(self.blocks, predictors)]
            width = width / np.abs(self.place(working, 0.0)[1])
        for j, (block, predictor) in enumerate(zip(self.blocks, predictors)):
            if j == self.time:
                unit[:, block.span] = width
            elif j != self.spread and block.is_natural:
                unit[:, block.span] = np.maximum(1, 0.5 * np.abs(predictor))
            if block.is_exposed:
                unit[:, block.span] = np.minimum(unit[:, block.span], 1) * np.abs(predictor)
        return unit[:, self.free] if self.n_free < self.size else unit

    @quiet
    def distribution(self, theta: Array, X: Array | None = None) -> Distribution:
        """The distributions of shape (members, rows of X); NaN where a link leaves its range."""
        design = self.design(X) if X is not None and self.has_covariates else None
        form = list(self.form(self.predictors(theta, design)))
        rows = 1 if X is None else len(X)
        form[0] = np.broadcast_to(form[0], (len(theta), rows))
        return Distribution(self.family.law, form)

    def single_distribution(self, theta: Array, X: Array | None) -> Distribution:
        """The distributions of one member: of shape (rows of X,), or () without X."""
        return self.distribution(theta, X)._apply(
            lambda each: each.reshape(() if X is None else each.shape[1:])
        )

    @quiet
    def paired_distribution(self, theta: Array, X: Array | None) -> Distribution:
        """The distribution of each member at its own row of X: shape (members,)."""
        full = self.expand(theta)
        designs = self.block_designs(np.ones((1, 1)) if X is None else self.design(X))
        predictors = [
            (full[:, b.span] * rows.T).sum(axis=1) for b, rows in zip(self.blocks, designs)
        ]
        return Distribution(self.family.law, self.form(predictors))

    def parameters_at(self, theta: Array, X: Array | None) -> dict[str, float]:
        """The family's own parameters for one member at the first row of X."""
        coefficients, values = self.coefficients(theta)[0], {}
        for block in self.blocks:
            columns = X[0, list(block.columns)] if X is not None else np.empty(0)
            working = block.working(
                coefficients[block.start] + coefficients[block.slopes] @ columns
            )
            values[block.parameter.name] = float(
                saturated_exp(working) if block.parameter.positive else working
            )
        return values

    def out_of_range(self, theta: Array, X: Array | None) -> tuple[str, Array] | None:
        """A positive parameter that an identity link makes 0 or less, and its values."""
        suspects = [j for j, block in enumerate(self.blocks) if block.is_exposed]
        if X is not None and suspects:
            predictors = self.predictors(theta, self.design(X))
            for j in suspects:
                if (predictors[j] <= 0).any():
                    return self.blocks[j].parameter.name, predictors[j]
        return None
