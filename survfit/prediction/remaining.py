"""The remaining life of each unit that is still working."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..common import Array
from ..data.alignment import check_aligned
from ..estimators.plumbing.unwrap import fit_with_data, labelled
from ..families.distributions.remaining import RemainingLife
from ..fits.fit import Fit
from ..fits.messages.medians import reports_medians_once
from ..inference.asked import function_name, is_function, read_of
from ..inference.asymptotic.wald import Limits
from ..inference.quantities import Quantity, Survival
from ..inference.sides import Confidence
from ..inference.targets import Target, function_target, paired_target
from ..model import Model
from .survivors import Survivors, read_horizon


class _Remaining(Quantity):
    """A quantity of the remaining life: its times count from the age that is given."""

    def __init__(self, quantity: Quantity) -> None:
        self.quantity = quantity

    def _scale(self, is_positive: bool) -> int:
        return self.quantity._scale(True)

    def _value(self, distribution: Any, argument: Array, scale: int) -> Array:
        remaining = RemainingLife(distribution, distribution._entry)
        return self.quantity._value(remaining, argument, scale)

    def _range(self, arguments: Sequence[Array], scale: int) -> Array | None:
        argument, given, cutoff = arguments
        return self.quantity._range([argument, np.zeros_like(given), cutoff - given], scale)


@reports_medians_once
def remaining_life(
    model: Any,
    y: Any,
    X: Any = None,
    of: Any = "mean",
    *,
    horizon: Any = None,
    method: str | None = None,
    level: float = 0.95,
    side: str = "both",
) -> pd.DataFrame:
    """What remains of the life of each survivor, given its own age and covariates.

    The remaining life of a unit of age a is T - a, given T > a. The limits are for the quantity,
    and carry the uncertainty of the parameters. For limits on the unit's failure age itself, use
    ``predict_interval(given=age)``.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
    y : survival array
        Its right-censored rows, and those with units removed, are the survivors.
    X : array-like, optional
    of : str, float, quantity, callable, or list of them, default "mean"
        ``"mean"``, which may be infinite, or ``"median"``. A number p gives the time by which the
        unit has failed with probability p. ``"survival"`` is the probability of outliving
        `horizon`. A quantity or a function, as for ``interval``, is taken of the remaining life,
        so **every time counts from now**: ``Survival(5)`` is the chance of lasting 5 more, and
        ``Hazard(0)`` is the hazard today. A function must return one value for each survivor.
    horizon : float or array-like, optional
        The time from now to the date of interest, for all rows of `y` or for each.
    method : str, optional
        As for ``interval``. By default the model's own, or ``"calibrated"`` where there are too
        few failures for that.
    level, side
        As for ``interval``.

    Returns
    -------
    pandas.DataFrame
        `row` of `y`, `age`, `units`, `estimate`, `lower` and `upper`. If `of` is a quantity, a
        function or a list, a column `quantity` labels each row, as in "Survival(5) from now".

    Examples
    --------
    >>> import survfit as sf
    >>> y = sf.make_survival([2, 4, 6], event=[1, 1, 0])
    >>> sf.remaining_life(sf.MaximumLikelihood("exponential").fit(y), y).round(2)
       row  age  units  estimate  lower  upper
    0    2  6.0      1       6.0   2.05  41.04
    """
    check_aligned(X=X, y=y, horizon=horizon)
    fit, data, values = fit_with_data(model, y, X)
    method = fit.check_method(method or fit.reliable_method())
    confidence, survivors = Confidence(level, side), Survivors.of(data, values)
    asked = read_of(of)
    if any(isinstance(each, str) and each == "survival" for each in asked) != (horizon is not None):
        raise ValueError(
            "of='survival' and horizon go together: give both or neither. A quantity such as "
            "Survival(5) has its own time, and takes no horizon."
        )
    spans = None
    if horizon is not None:
        spans = read_horizon(horizon)
        if len(spans) not in (1, len(y)):
            raise ValueError(f"horizon has {len(spans)} rows but y has {len(y)}.")
        spans = np.broadcast_to(spans, len(y))[survivors.row]
    tables = []
    for label, quantity, argument in [part for each in asked for part in _questions(each, spans)]:
        columns: dict[str, Any] = survivors.described(data)
        if not isinstance(of, str | Real):
            columns["quantity"] = f"{label} from now"
        argument = np.broadcast_to(argument, len(survivors.row))
        name = f"{label} of " if "quantity" in columns else ""
        found = limits_by_survivor(
            fit, survivors, quantity, argument, method, confidence, name=name
        )
        columns |= dict(zip(("estimate", "lower", "upper"), found))
        tables.append(labelled(pd.DataFrame(columns), y, X))
    return tables[0] if len(tables) == 1 else pd.concat(tables, ignore_index=True)


def _questions(of: Any, spans: Array | None) -> list[tuple[str, Any, Any]]:
    """Return a label, a quantity or function, and its argument, for each value that `of` asks for.

    `spans` has each survivor's horizon, which is the argument of "survival".
    """
    if isinstance(of, str) and of == "survival":
        return [("Survival(horizon)", _Remaining(Survival(0)), spans)]
    if is_function(of):
        return [(function_name(of), of, 0.0)]
    if not isinstance(of, Quantity):
        raise ValueError(
            "of must be 'mean', 'median', 'survival' or a probability between 0 and 1, a quantity "
            f"such as sf.Survival(5), a function, or a list of these; got {of!r}. For a parameter, "
            "use interval."
        )
    values, given, cutoff = of._arguments
    if given.any() or np.isfinite(cutoff).any():
        raise ValueError(
            f"remaining_life takes each unit's age and cutoff from y, so {of!r} must have no given "
            "or cutoff. Leave them out, or use interval, whose ages are total ages."
        )
    return [(label, _Remaining(of), value) for label, value in zip(of._labels(), values.flat)]


def _function_target(fit: Fit, function: Callable[..., Any], survivors: Survivors) -> Target:
    """Return the target for a user's function of the survivors' remaining lives."""

    def remaining(model: Model, theta: Array) -> RemainingLife:
        life = model.single_distribution(theta, survivors.X)
        return RemainingLife(life.truncate(survivors.age, survivors.cutoff), survivors.age)

    target = function_target(fit.model, function, None, fit.theta, remaining)
    if len(target.labels) != len(survivors.row):
        raise ValueError(
            "of must give one value for each survivor, as `lambda life: life.std()` does; "
            f"{function_name(function)} gave {len(target.labels)} for {len(survivors.row)}."
        )
    return target


def limits_by_survivor(
    fit: Fit,
    survivors: Survivors,
    quantity: Callable[..., Any],
    argument: Array,
    method: str,
    confidence: Confidence,
    shown: Array | None = None,
    name: str = "",
) -> Array:
    """Return the estimate and limits of a quantity or function for each survivor: (3, survivors).

    Each survivor is conditioned on its own age, and has its own element of `argument`. If the
    caller shows other estimates beside these limits, it passes them as `shown`.
    """
    first, kind = survivors.distinct(argument)
    fit.check_draws(survivors.X)
    n_draws = 2000 if method == "calibrated" else 100
    n_draws = n_draws if fit.draws is None else max(n_draws, len(fit.draws.theta))
    results, names = np.empty((4, 1, len(first))), []
    for start in range(0, len(first), step := max(1, 2**21 // n_draws)):
        chosen = first[start : start + step]
        part = survivors.take(chosen)
        arguments = [argument[chosen], part.age, part.cutoff]
        labels = [f"{name}row {row}" for row in part.row]
        if isinstance(quantity, Quantity):
            rows = np.arange(len(chosen))
            target = paired_target(fit.model, quantity, part.X, rows, arguments, labels)
        else:
            target = replace(_function_target(fit, quantity, part), labels=labels)
        results[:, :, start : start + step] = fit.sided_limits(target, method, confidence)
        names += labels
    if 0 < len(first) <= step:
        fit.warn_of_limits(target, method, confidence)
    else:  # The survivors are too many to judge one by one, so the parameters stand for them.
        fit.warn_of(method)
    results[1] = 0  # No standard error is shown, so a missing one needs no explanation.
    results[0] = results[0] if shown is None else shown[first]
    fit.explain(Limits(*results), names, method)
    return results[[0, 2, 3], 0][:, kind]
