"""The remaining life of each unit that is still working."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..common import Array
from ..data.alignment import check_aligned
from ..estimators.plumbing.unwrap import fit_with_data, labelled
from ..families import Lifetime
from ..fits.fit import Fit
from ..fits.messages.medians import reports_medians_once
from ..inference.asymptotic.wald import Limits
from ..inference.quantities import AgeAtFailure, MeanLife, Quantile, Quantity, Survival
from ..inference.sides import Confidence
from ..inference.targets import paired_target
from .survivors import Survivors, read_horizon


class _Remaining(Quantity):
    """An age at failure, less the age that is given."""

    def __init__(self, age_at_failure: AgeAtFailure) -> None:
        self.age_at_failure = age_at_failure

    def _value(self, distribution: Lifetime, argument: Array, scale: int) -> Array:
        age = self.age_at_failure._age(distribution, argument)
        return np.log(np.maximum(age - distribution._entry, 0))  # type: ignore[attr-defined]

    def _range(self, arguments: Sequence[Array], scale: int) -> Array:
        _, given, cutoff = arguments
        return np.array([np.zeros_like(given), cutoff - given])


@reports_medians_once
def remaining_life(
    model: Any,
    y: Any,
    X: Any = None,
    of: str | float = "mean",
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
    of : "mean", "median", "survival" or float, default "mean"
        A number p gives the time by which the unit has failed with probability p.
        ``"survival"`` is the probability of outliving `horizon`. A mean may be infinite.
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
        `row` of `y`, `age`, `units`, `estimate`, `lower` and `upper`.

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
    quantity: Quantity
    if (of == "survival") != (horizon is not None):
        raise ValueError("of='survival' and horizon go together: give both or neither.")
    if of == "survival":
        spans = read_horizon(horizon)
        if len(spans) not in (1, len(y)):
            raise ValueError(f"horizon has {len(spans)} rows but y has {len(y)}.")
        quantity = Survival(0)
        argument = survivors.age + np.broadcast_to(spans, len(y))[survivors.row]
    elif of in ("mean", "median") or isinstance(of, Real):
        inner = MeanLife() if of == "mean" else Quantile(0.5 if of == "median" else of)
        quantity, argument = _Remaining(inner), np.full(len(survivors.row), inner._arguments[0])
    else:
        raise ValueError(f"of must be 'mean', 'median', 'survival' or a probability; got {of!r}.")
    found = zip(
        ("estimate", "lower", "upper"),
        limits_by_survivor(fit, survivors, quantity, argument, method, confidence),
    )
    return labelled(pd.DataFrame(survivors.described(data) | dict(found)), y, X)


def limits_by_survivor(
    fit: Fit,
    survivors: Survivors,
    quantity: Quantity,
    argument: Array,
    method: str,
    confidence: Confidence,
    shown: Array | None = None,
) -> Array:
    """The quantity's estimate and limits, given each one's age and argument: (3, survivors).

    `shown` has the estimates that users will see beside these limits, if they are others.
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
        labels = [f"row {row}" for row in part.row]
        target = paired_target(
            fit.model, quantity, part.X, np.arange(len(chosen)), arguments, labels
        )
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
