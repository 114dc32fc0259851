"""Quantities of a whole table of covariates: averaged over its rows, or of their population."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..common import Array, quiet, warn
from ..families import Distribution
from ..families.ages import Ages
from ..families.causes import find_cause, log_cause_density
from ..families.distributions.mixed import Population
from ..model import Model
from ..numerics.adaptive import adaptive_rule
from ..numerics.scales import to_scale
from .asked import read_of
from .quantities import Hazard, Incidence, Quantile, Quantity, RestrictedMean
from .targets import (
    Target,
    function_target,
    joined,
    make_target,
    parameter_names,
    varying_parameters,
)

_CELLS = 2**17  # At most this many values, over draws, rows and ages, are held at once.
#: A shared grid must give the exact value for this many of the rows, to within this share.
_N_CHECKED, _AGREEMENT = 5, 1e-4


def check_average(average: Any) -> bool | str:
    if isinstance(average, str) and average == "population":
        return average
    if average is None or (np.ndim(average) == 0 and average in (False, True)):
        return bool(average)
    raise ValueError(f"average must be False, True or 'population'; got {average!r}.")


def warn_of_plain_average(of: Any, *tables: Array) -> None:
    """Warn where the mean over the rows of a quantity is not that of their population."""
    if all((X[:1] == X).all() for X in tables):
        return
    for each in read_of(of):
        if isinstance(each, Quantity):
            _, given, cutoff = each._arguments
            if isinstance(each, Hazard | Quantile) or given.any() or np.isfinite(cutoff).any():
                return warn(
                    f"average=True gives the mean over the rows of {each._labels()[0]}, which is "
                    "not its value for their population, where the weaker units fail first. For "
                    "that, use average='population'."
                )


def averaged_target(model: Model, of: Any, X: Array, theta: Array, average: bool | str) -> Target:
    """Return the target for `interval` with `average`. theta, (1, free), is the estimate."""
    asked = read_of(of, parameter_names(model))
    return joined([_one_average(model, each, X, theta, average) for each in asked])


def _one_average(model: Model, of: Any, X: Array, theta: Array, average: bool | str) -> Target:
    """Return the target for one item of `of`: its mean over X, or its value for X's population."""
    if isinstance(of, str) and of in varying_parameters(model):
        if average == "population":
            raise ValueError(
                f"A mixed population has no parameter {of!r}. For its mean over the rows, use "
                "average=True."
            )
    elif isinstance(of, type) or not callable(of):
        raise ValueError(
            "average needs a quantity such as sf.Survival(5), or a function of the distribution; "
            f"got {of!r}. The parameters are the same for every row, so leave average out for them."
        )
    if not len(X):
        raise ValueError("X has no rows to average over.")
    rows, counts = np.unique(X, axis=0, return_counts=True) if X.size else (X[:1], np.ones(1))
    group = _Rows(rows, counts / counts.sum(), average == "population")
    if isinstance(of, Quantity):
        return _quantity_target(model, of, group, theta)
    if group.is_population:
        return function_target(model, of, None, theta, group.population)
    return _mean_over_rows(model, of, X, theta)


class _Rows(NamedTuple):
    """The distinct rows of X, and the share of the table that each one is."""

    X: Array
    shares: Array
    is_population: bool

    def population(self, model: Model, theta: Array) -> Population:
        """Return the lifetime of a unit drawn at random from these rows, at one theta."""
        return Population(model.single_distribution(theta, self.X), self.shares)

    def exactly(
        self, quantity: Quantity, arguments: Array, scale: int, life: Distribution
    ) -> Array:
        """Return the averaged quantity on `scale` for each draw, without a shared grid.

        `life` has the shape (draws, rows).
        """
        if self.is_population:
            return quantity._at(Population(life, self.shares), list(arguments), scale)
        by_row = quantity._natural(life, list(arguments), scale)
        return to_scale(np.broadcast_to(by_row, life.shape) @ self.shares, np.array(scale))

    def integrand(self, quantity: Quantity, given: float, life: Distribution, ages: Array) -> Array:
        """Return the curve whose integral is a restricted mean or an incidence: (ages, draws).

        It is the mean over the rows of the survival, or of the cause's density, given the age
        `given`.
        """
        at = Ages(ages[:, None, None])
        if isinstance(quantity, Incidence):
            cause = find_cause(life.causes, quantity.cause)
            logs = log_cause_density(life._curve.risks(), cause, at)
        else:
            logs = life._curve.logsf(at)
        shares = self.shares
        if given:
            logs = logs - life.logsf(given)
            shares = (
                Population(life, shares).truncate(given).weights if self.is_population else shares
            )
        # A formula gives NaN far in a tail, where its value is 0.
        return np.vecdot(np.fmax(np.exp(logs), 0.0), shares)


def _quantity_target(fitted: Model, quantity: Quantity, group: _Rows, theta: Array) -> Target:
    """Return the target for a quantity's mean over the rows, or its value for their population."""
    scale = quantity._scale(fitted.is_positive)
    arguments = np.reshape(quantity._arguments, (3, -1))
    grids = [_shared_grid(fitted, theta, quantity, group, each) for each in arguments.T]

    def component(k: int, life: Distribution) -> Array:
        """Return the quantity at its k-th argument, on the shared grid if there is one."""
        if (grid := grids[k]) is None or not life._curve.is_positive:
            return group.exactly(quantity, arguments[:, k], scale, life)
        return _on_grid(quantity, group, arguments[1, k], scale, life, grid)

    @quiet
    def values(theta: Array, model: Model = fitted) -> Array:
        n_ages = 64 if isinstance(quantity, RestrictedMean | Incidence) else 1
        step, result = max(1, _CELLS // (n_ages * len(group.X))), np.empty((len(theta), len(grids)))
        for top in range(0, len(theta), step):
            life = model.distribution(theta[top : top + step], group.X)
            for k in range(len(grids)):
                result[top : top + step, k] = component(k, life)
        return result

    ends = quantity._range(list(arguments), scale)
    return Target(quantity._labels(), np.full(len(grids), scale), values, ends=ends)


def _on_grid(
    quantity: Quantity, group: _Rows, given: float, scale: int, life: Distribution, grid: Array
) -> Array:
    """Return a restricted mean or an incidence on `scale`, by integrating the averaged curve.

    `grid` holds the ages and the weights of the quadrature rule. There is a value for each draw.
    """
    area = grid[1] @ _in_blocks(lambda t: group.integrand(quantity, given, life, t), grid[0], life)
    value = np.minimum(area, 1.0) if isinstance(quantity, Incidence) else given + area
    return to_scale(value, np.array(scale))


def _in_blocks(function: Callable[[Array], Array], ages: Array, life: Distribution) -> Array:
    """Evaluate a few ages at a time, so that the arrays stay in the processor's cache."""
    step = max(1, 2**15 // int(np.prod(life.shape)))
    return np.concatenate([function(ages[k : k + step]) for k in range(0, len(ages), step)])


@quiet
def _shared_grid(
    model: Model, theta: Array, quantity: Quantity, group: _Rows, arguments: Array
) -> Array | None:
    """Return ages and weights that integrate the averaged curve; None if no grid serves.

    A restricted mean or an incidence takes hundreds of nodes for each row. The average of the
    rows is one curve, which needs far fewer. The grid is chosen at the estimate and then kept,
    so that the result is smooth in the parameters.
    """
    end, given, _ = arguments
    is_integral = isinstance(quantity, RestrictedMean | Incidence)
    if not (is_integral and given < end < np.inf and model.starts_at_0):
        return None
    if len(group.X) <= _N_CHECKED:
        return None
    life = model.distribution(theta, group.X)

    def curve(ages: Array) -> Array:
        return _in_blocks(lambda t: group.integrand(quantity, given, life, t), ages, life)[:, 0]

    if (grid := adaptive_rule(curve, given, end)) is None:
        return None
    # A spike may fall between all the nodes, so the grid is tried on a few rows.
    picks = np.linspace(0, len(group.X) - 1, _N_CHECKED).astype(int)
    few = group._replace(X=group.X[picks], shares=np.full(_N_CHECKED, 1 / _N_CHECKED))
    life, scale = model.distribution(theta, few.X), quantity._scale(True)
    exact = few.exactly(quantity, arguments, scale, life)
    error = _on_grid(quantity, few, given, scale, life, grid) - exact
    return grid if abs(error.item()) < _AGREEMENT else None


def _mean_over_rows(model: Model, of: Any, X: Array, theta: Array) -> Target:
    """Return the target for the mean over X of a user's function, or of a parameter."""
    by_row = make_target(model, of, X, theta)
    if by_row.rows is None:
        raise ValueError(
            f"of must give a value for each row, as sf.Quantile(0.5) does; got {of!r}."
        )
    scales = by_row.scales.min(keepdims=True)  # The least is the scale that allows the most.

    @quiet
    def values(*arguments: Any) -> Array:
        return to_scale(by_row.plain(by_row.values(*arguments)).mean(1, keepdims=True), scales)

    return Target(by_row.labels[:1], scales, values)
