"""The target of an interval: K functions of theta, each on a scale that has no bounds.

theta is the vector that the solvers move. Parameters, quantities and users' functions all become a
`Target`, so each interval method is written once. Its K values are called components.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..common import Array, quiet, suggestion
from ..data.paths import changes_with_age
from ..model import Model
from ..numerics.scales import IDENTITY, LOG, LOGIT, from_scale, slope_from_scale, to_scale
from .asked import function_name, is_function, read_of
from .quantities import Quantity

_NEEDS_ROWS = "This model has covariates, so pass X: the rows to give the quantity for."


@dataclass
class Target:
    """The K values that an interval is wanted for, as functions of theta."""

    labels: list[str]
    #: IDENTITY, LOG or LOGIT for each of the K components.
    scales: Array
    #: Maps n values of theta, (n, free), to the components on their scales, (n, K). If theta is
    #: another model's, that model is the second argument, and a parameter's component is NaN.
    values: Callable[..., Array]
    #: The row of X of each component, if there is an X.
    rows: Array | None = None
    #: A quicker way to compute `one_each`, if there is one.
    pick: Callable[[Array, Array], Array] | None = None
    #: The least and most that each component can be, (2, K), if narrower than its scale allows.
    ends: Array | None = None
    #: Which components have no mean over draws, as a ratio whose divisor passes through 0 has none.
    lacks_mean: Any = False

    @property
    def range(self) -> Array:
        """The least and the most that each component can be, on the natural scale: (2, K)."""
        whole = self.plain(np.array([[-np.inf], [np.inf]]))
        return whole if self.ends is None else self.ends

    def index(self, X: Any) -> pd.Index:
        """Return the index for a table of the components, with the row labels of the user's X."""
        if self.rows is None:
            return pd.Index(self.labels)
        rows = X.index[self.rows] if isinstance(X, pd.DataFrame) else self.rows
        return pd.MultiIndex.from_arrays([list(rows), self.labels], names=["row", "quantity"])

    def under(self, model: Model) -> "Target":
        """Return the same quantities as functions of another model's theta."""
        return replace(self, values=lambda theta: self.values(theta, model), pick=None)

    def one_each(self, theta: Array, component: Array) -> Array:
        """Return, for each row of theta, only the component that `component` names for it."""
        if self.pick is not None:
            return self.pick(theta, component)
        return self.values(theta)[np.arange(len(theta)), component]

    @quiet
    def plain(self, x: Array) -> Array:
        """Turn values on the components' log or logit scales back to the natural scale."""
        return from_scale(x, self.scales)

    @quiet
    def transformed(self, value: Array) -> Array:
        """Turn natural values to the components' scales. It is the inverse of `plain`."""
        return to_scale(value, self.scales)

    @quiet
    def slope(self, x: Array) -> Array:
        """Return the derivative of `plain`, which the delta method needs."""
        return slope_from_scale(x, self.scales)


def make_target(model: Model, of: Any, X: Array | None, theta: Array) -> Target:
    """Return the target for the `of` argument of `interval`. theta, (1, free), is the estimate."""
    asked = read_of(of, parameter_names(model))
    return joined([_one_target(model, each, X, theta) for each in asked])


def _one_target(model: Model, of: Any, X: Array | None, theta: Array) -> Target:
    """Return the target for one item of `of`: parameters, a quantity or a user's function."""
    if isinstance(of, str) and of in varying_parameters(model):
        return _parameter_by_row(model, of, X)
    if of is None or isinstance(of, str):
        return parameter_target(model, None if of is None else [of])
    lacks_rows = model.has_covariates and X is None
    if is_function(of):
        life_of = (lambda *_: _WithoutRows()) if lacks_rows else None
        return function_target(model, of, X, theta, life_of)
    if not isinstance(of, Quantity):
        raise ValueError(
            "of must be None, a parameter's name, a quantity such as sf.Quantile(0.1) or "
            "sf.MeanLife(), 'mean', 'median', a probability between 0 and 1, a function of the "
            f"distribution, or a list of these; got {of!r}."
        )
    if lacks_rows:
        raise ValueError(_NEEDS_ROWS)
    return _quantity_target(model, of, X)


def varying_parameters(model: Model) -> dict[str, int]:
    """Return the family's parameters that depend on X, each with the index of its block."""
    blocks = {j: model.blocks[j] for j in model.layout.varying}
    return {block.parameter.name: j for j, block in blocks.items() if block.has_intercept}


def parameter_names(model: Model) -> list[str]:
    """Return every name that `of` takes as a parameter."""
    return [*model.names, *varying_parameters(model)]


def _parameter_by_row(model: Model, name: str, X: Array | None) -> Target:
    """Return the target for a parameter that depends on covariates, at each row of X."""
    j = varying_parameters(model)[name]
    if X is None or changes_with_age(X):
        raise ValueError(
            f"{name} depends on the covariates, so pass X: the rows to give it for, without a "
            f"path. Or ask for its coefficients: {', '.join(model.names[model.blocks[j].span])}."
        )
    design, coordinates = model.scaling.design(X), model.coordinates

    @quiet
    def values(theta: Array, of_model: Model = model) -> Array:
        if of_model is not model:
            return np.full((len(theta), len(X)), np.nan)
        working = coordinates.absorbed(coordinates.working(model.point(theta, design)))
        return working[j] + np.zeros((len(theta), len(X)))

    scales = np.full(len(X), model.blocks[j].parameter._scale)
    return Target([name] * len(X), scales, values, np.arange(len(X)))


@quiet
def parameter_target(model: Model, names: list[str] | None = None) -> Target:
    """Return the target for these entries of `params_`, by default all of them."""
    for name in names or ():
        if name not in model.names:
            if name == "survival":
                raise ValueError("of='survival' needs an age here: use of=sf.Survival(t).")
            advice = suggestion(name, parameter_names(model))
            raise ValueError(f"Unknown parameter {name!r}. {advice}")
    chosen = [model.names.index(name) for name in names or model.names]
    scales = model.layout.scales[chosen]

    def values(theta: Array, of_model: Model = model) -> Array:
        if of_model is not model:
            return np.full((len(theta), len(chosen)), np.nan)
        return model.coefficients(theta)[:, chosen]

    ends = from_scale(model.constraints.box[:, chosen], scales)
    return Target(names or model.names, scales, values, ends=ends)


def joined(parts: list[Target]) -> Target:
    """Return one target that has the components of all the parts, in order."""
    if len(parts) == 1:
        return parts[0]
    rows = None
    if all(part.rows is not None for part in parts):
        rows = np.concatenate([part.rows for part in parts])
    return Target(
        [label for part in parts for label in part.labels],
        np.concatenate([part.scales for part in parts]),
        lambda *arguments: np.concatenate([part.values(*arguments) for part in parts], axis=1),
        rows,
        ends=np.concatenate([part.range for part in parts], axis=1),
    )


def _quantity_target(model: Model, quantity: Quantity, X: Array | None) -> Target:
    """Return the target for a quantity at every row of X and every value of its arguments."""
    labels, n_rows = quantity._labels(), 1 if X is None else len(X)
    rows = np.repeat(np.arange(n_rows), len(labels))
    arguments = [np.tile(each, n_rows) for each in quantity._arguments]
    return paired_target(model, quantity, X, rows, arguments, labels * n_rows)


def paired_target(
    model: Model,
    quantity: Quantity,
    X: Array | None,
    rows: Array,
    arguments: list[Array],
    labels: list[str],
) -> Target:
    """Return the target whose k-th component is the quantity at X[rows[k]] and arguments k."""
    chosen = X[rows] if X is not None and model.has_covariates else None
    scale = quantity._scale(model.is_positive)

    def values(theta: Array, of_model: Model = model) -> Array:
        step = max(1, 2 ** (13 if model.causes else 18) // len(rows))  # This bounds the memory.
        parts = [
            quantity._at(
                of_model.distribution(theta[start : start + step], chosen), arguments, scale
            )
            for start in range(0, len(theta), step)
        ]
        return np.concatenate(parts) if parts else np.empty((0, len(rows)))

    def pick(theta: Array, component: Array) -> Array:
        """Return one component for each row of theta, without computing the others."""
        distribution = model.paired_distribution(
            theta, None if chosen is None else chosen[component]
        )
        return quantity._at(distribution, [each[component] for each in arguments], scale)

    scales = np.full(len(rows), scale)
    ends, quick = quantity._range(arguments, scale), None if changes_with_age(X) else pick
    return Target(labels, scales, values, None if X is None else rows, quick, ends)


class _WithoutRows:
    """What a user's function gets from a regression without X: `params`, but no distribution."""

    def __getattr__(self, name: str) -> Any:
        raise ValueError(_NEEDS_ROWS)


class _Parameters(dict[str, float]):
    """The `params` that a user's function reads. An unknown name gets a suggestion."""

    is_read = False

    def __getitem__(self, name: str) -> float:
        self.is_read = True
        return super().__getitem__(name)

    def __missing__(self, name: str) -> float:
        raise KeyError(f"Unknown parameter {name!r}. {suggestion(name, list(self))}")


@quiet
def function_target(
    model: Model,
    function: Callable[..., Any],
    X: Array | None,
    typical: Array,
    life_of: Callable[[Model, Array], Any] | None = None,
) -> Target:
    """Return the target for a user's function, which is called once for each row of theta.

    It gets the distribution that `predict_distribution` would give, with the parameters added as
    `params`. `life_of(model, theta)` makes that distribution, if it is not the model's own at X.
    """
    life_of = life_of or (lambda of_model, theta: of_model.single_distribution(theta, X))

    def call(distribution: Any, parameters: Array) -> Array:
        """Return the function's values for a distribution that has these parameters."""
        distribution.params = _Parameters(zip(model.names, parameters))
        return np.ravel(np.array(function(distribution), float))

    def natural(theta: Array, of_model: Model = model) -> Array:
        """Return the function's values for each row of theta, on the natural scale."""
        # Under a rival family these parameters have no value, as in `parameter_target`.
        is_own = of_model is model
        reported = model.reported(theta) if is_own else np.full((len(theta), model.size), np.nan)
        results = [call(life_of(of_model, each[None]), own) for each, own in zip(theta, reported)]
        return np.array(results).reshape(len(theta), -1 if len(theta) else len(scales))

    # The function's values at distant parameters show whether it is a probability, is positive or
    # is neither. That decides whether its limits are set on the logit, log or natural scale.
    far = model.unit(typical) * np.eye(model.n_free)
    far[model.is_time_scale] *= 40 / np.minimum(far.max(initial=0), 1)
    # A function of `params` is also tried with each at both extremes, since a slope that is far
    # from 0 could still have the other sign.
    estimates = model.reported(typical)[0]
    life: Any = life_of(model, typical)
    ends = from_scale(np.array([-30.0, 30.0])[:, None, None], model.layout.scales)
    extremes = np.where(np.eye(model.size), ends, estimates).reshape(-1, model.size)
    at_estimate = call(life, estimates)
    try:
        probes = natural(np.concatenate([typical + 2 * far, typical - 2 * far, typical]))
        if life.params.is_read:
            probes = np.vstack([probes, *(call(life, each) for each in extremes)])
    except (ValueError, ArithmeticError):  # It is undefined there, so use the natural scale.
        probes = np.array([at_estimate, -np.ones_like(at_estimate)])
    positive = (at_estimate > 0) & ~(probes < 0).any(axis=0)
    share = positive & (at_estimate < 1) & ~(probes > 1 + 1e-9).any(axis=0)
    scales = np.where(share, LOGIT, np.where(positive, LOG, IDENTITY))
    name, count = function_name(function), len(scales)
    by_row = X is not None and count == len(X)
    labels = [name] * count if by_row or count == 1 else [f"{name}[{k}]" for k in range(count)]
    rows = np.arange(count) if by_row else None
    values = quiet(lambda *arguments: to_scale(natural(*arguments), scales))
    return Target(labels, scales, values, rows)
