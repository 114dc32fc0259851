"""Whatever an interval is for, as K functions of theta, each on a scale without bounds."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..common import Array, quiet, suggestion
from ..data.paths import changes_with_age
from ..model import Model
from ..numerics.scales import IDENTITY, LOG, LOGIT, from_scale, slope_from_scale, to_scale
from .quantities import Quantity


@dataclass
class Target:
    labels: list[str]
    #: IDENTITY, LOG or LOGIT for each of the K components.
    scales: Array
    #: From theta (members, free) to all components (members, K), on their scales. A second
    #: argument names another model for theta to belong to; its parameters are then NaN.
    values: Callable[..., Array]
    #: The row of X of each component, if there is an X.
    rows: Array | None = None
    #: From theta and a component for each member to its value, if that is quicker than `values`.
    pick: Callable[[Array, Array], Array] | None = None
    #: The least and most that each component can be, (2, K), if narrower than its scale allows.
    ends: Array | None = None
    #: Which components have no mean over draws, as a ratio whose divisor passes through 0 has none.
    lacks_mean: Any = False

    @property
    def range(self) -> Array:
        whole = self.plain(np.array([[-np.inf], [np.inf]]))
        return whole if self.ends is None else self.ends

    def index(self, X: Any) -> pd.Index:
        """That of a table of its components. `X` is the user's, whose row labels are kept."""
        if self.rows is None:
            return pd.Index(self.labels)
        rows = X.index[self.rows] if isinstance(X, pd.DataFrame) else self.rows
        return pd.MultiIndex.from_arrays([list(rows), self.labels], names=["row", "quantity"])

    def under(self, model: Model) -> "Target":
        """The same quantities as functions of another model's theta."""
        return replace(self, values=lambda theta: self.values(theta, model), pick=None)

    def one_each(self, theta: Array, component: Array) -> Array:
        if self.pick is not None:
            return self.pick(theta, component)
        return self.values(theta)[np.arange(len(theta)), component]

    @quiet
    def plain(self, x: Array) -> Array:
        """Values on the components' scales, on the natural scale."""
        return from_scale(x, self.scales)

    @quiet
    def transformed(self, value: Array) -> Array:
        return to_scale(value, self.scales)

    @quiet
    def slope(self, x: Array) -> Array:
        """The derivative of `plain`."""
        return slope_from_scale(x, self.scales)


def make_target(model: Model, of: Any, X: Array | None, theta: Array) -> Target:
    """The target for the `of` argument of `interval`. theta, (1, free), is a typical value."""
    if of is None or isinstance(of, str):
        return parameter_target(model, None if of is None else [of])
    if isinstance(of, list | tuple) and of:
        return joined([make_target(model, each, X, theta) for each in of])
    if isinstance(of, type) or not callable(of):
        raise ValueError(
            "of must be None, a parameter's name, a quantity such as sf.Quantile(0.1) or "
            f"sf.MeanLife(), a function of the distribution, or a list of these; got {of!r}."
        )
    if model.has_covariates and X is None:
        raise ValueError("This model has covariates, so pass X: the rows to give the quantity for.")
    if isinstance(of, Quantity):
        return _quantity_target(model, of, X)
    return function_target(model, of, X, theta)


@quiet
def parameter_target(model: Model, names: list[str] | None = None) -> Target:
    for name in names or ():
        if name not in model.names:
            raise ValueError(f"Unknown parameter {name!r}. {suggestion(name, model.names)}")
    chosen = [model.names.index(name) for name in names or model.names]
    scales = model.layout.scales[chosen]

    def values(theta: Array, of_model: Model = model) -> Array:
        if of_model is not model:
            return np.full((len(theta), len(chosen)), np.nan)
        return model.coefficients(theta)[:, chosen]

    ends = from_scale(model.constraints.box[:, chosen], scales)
    return Target(names or model.names, scales, values, ends=ends)


def joined(parts: list[Target]) -> Target:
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
    """Every row of X at every value of the quantity's arguments."""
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
    """Component k is the quantity for row `rows[k]` of X with the k-th of its `arguments`."""
    chosen = X[rows] if X is not None and model.has_covariates else None
    scale = quantity._scale(model.is_positive)

    def values(theta: Array, of_model: Model = model) -> Array:
        step = max(1, 2 ** (13 if model.causes else 18) // len(rows))  # an incidence has nodes
        parts = [
            quantity._at(
                of_model.distribution(theta[start : start + step], chosen), arguments, scale
            )
            for start in range(0, len(theta), step)
        ]
        return np.concatenate(parts) if parts else np.empty((0, len(rows)))

    def pick(theta: Array, component: Array) -> Array:
        distribution = model.paired_distribution(
            theta, None if chosen is None else chosen[component]
        )
        return quantity._at(distribution, [each[component] for each in arguments], scale)

    scales = np.full(len(rows), scale)
    ends, quick = quantity._range(arguments, scale), None if changes_with_age(X) else pick
    return Target(labels, scales, values, None if X is None else rows, quick, ends)


@quiet
def function_target(
    model: Model,
    function: Callable[..., Any],
    X: Array | None,
    typical: Array,
    life_of: Callable[[Model, Array], Any] | None = None,
) -> Target:
    """A user's function sees one distribution at a time, just as `predict_distribution` gives.

    `life_of(model, theta)` makes that distribution, if it is not the model's own at X.
    """
    life_of = life_of or (lambda of_model, theta: of_model.single_distribution(theta, X))

    def natural(theta: Array, of_model: Model = model) -> Array:
        results = []
        for each in theta:
            distribution = life_of(of_model, each[None])
            results.append(np.ravel(np.asarray(function(distribution), float)))
        return np.array(results).reshape(len(theta), -1 if len(theta) else len(scales))

    # Far-flung parameters show whether the function is a probability, positive, or neither.
    far = model.unit(typical) * np.eye(model.n_free)
    far[model.is_time_scale] *= 40 / np.minimum(far.max(initial=0), 1)
    at_estimate = natural(typical)[0]
    try:
        probes = natural(np.concatenate([typical + 2 * far, typical - 2 * far, typical]))
    except (ValueError, ArithmeticError):  # the function does not reach so far
        probes = np.array([at_estimate, -np.ones_like(at_estimate)])
    positive = (at_estimate > 0) & ~(probes < 0).any(axis=0)
    share = positive & (at_estimate < 1) & ~(probes > 1 + 1e-9).any(axis=0)
    scales = np.where(share, LOGIT, np.where(positive, LOG, IDENTITY))
    name, count = getattr(function, "__name__", "function").strip("<>"), len(scales)
    by_row = X is not None and count == len(X)
    labels = [name] * count if by_row or count == 1 else [f"{name}[{k}]" for k in range(count)]
    rows = np.arange(count) if by_row else None
    values = quiet(lambda *arguments: to_scale(natural(*arguments), scales))
    return Target(labels, scales, values, rows)
