"""Which of the survivors are most likely to fail."""

from typing import Any

import numpy as np
import pandas as pd

from ..common import Array, quiet
from ..data.observations import Observations
from ..estimators.plumbing.unwrap import fit_with_data, labelled
from ..families import Lifetime
from ..fits.averaged import by_model
from ..fits.fit import Fit
from ..inference.quantities import Survival
from ..inference.sides import Confidence
from .periods import Periods, chances
from .remaining import limits_by_survivor
from .survivors import Survivors, affordable

#: Beyond this many ages, limits that depend on age alone are interpolated.
_MOST_AGES = 1000


class _Failing(Survival):
    """The chance of failing by an age. Its logit is minus the logit of survival."""

    def _value(self, distribution: Lifetime, argument: Array, scale: int) -> Array:
        return -super()._value(distribution, argument, scale)


def rank_by_risk(
    model: Any,
    y: Any,
    X: Any = None,
    *,
    horizon: float,
    until: float | None = None,
    level: float = 0.95,
    side: str = "both",
) -> pd.DataFrame:
    """The survivors, from the most likely to fail within `horizon` to the least.

    The chance is 1 - S(a + horizon) / S(a) at age a, averaged over the model's draws if it has any.
    Its limits are by the model's own method, or calibrated if there are too few failures for that.

    Parameters
    ----------
    model, y, X
        As for `forecast_failures`.
    horizon : float
    until, level, side
        As for `forecast_failures`.

    Returns
    -------
    pandas.DataFrame
        `row` of `y`, `age`, `units`, and each unit's `probability` with its `lower` and `upper`
        limit. For histories, the `unit_id` too, and `row` is the unit's last.

    Examples
    --------
    >>> import survfit as sf
    >>> _, y = sf.load_dataset("fleet_weibull")
    >>> ranking = sf.rank_by_risk(sf.MaximumLikelihood().fit(y), y, horizon=5)
    >>> bool(ranking["age"].is_monotonic_decreasing)
    True
    """
    if np.size(horizon) != 1:
        raise ValueError(f"horizon must be one number; got {horizon!r}.")
    fit, data, values = fit_with_data(model, y, X)
    return labelled(riskiest(fit, data, values, horizon, until, Confidence(level, side)), y, X)


@quiet
def riskiest(
    fit: Fit,
    data: Observations,
    X: Array | None,
    horizon: float,
    until: float | None,
    confidence: Confidence,
    most: int | None = None,
) -> pd.DataFrame:
    """Return the table of `rank_by_risk`, or only its first `most` rows."""
    everyone = Survivors.of(data, X)
    first, kind = everyone.distinct()
    survivors = everyone.take(first)
    period = Periods.ahead(survivors.age, np.zeros(1), horizon, True).until(until)
    draws = fit.draws or fit.estimate_alone()
    draws, risk = affordable(draws.valid_at(survivors.X), len(first)), np.zeros(len(first))
    for each in by_model(draws):
        for block, rows, (chance,) in chances(each, survivors, period):
            risk[rows] += each.weights[block] @ chance
    order = np.argsort(-risk[kind], kind="stable")[:most]
    shown, kind = np.unique(kind[order], return_inverse=True)
    lower, upper = _limits(
        fit, survivors.take(shown), period.end[0, shown], risk[shown], confidence
    )
    found = {"probability": risk[shown][kind], "lower": lower[kind], "upper": upper[kind]}
    return pd.DataFrame(everyone.take(order).described(data) | found)


def _limits(
    fit: Fit, survivors: Survivors, end: Array, risk: Array, confidence: Confidence
) -> Array:
    """Return limits for each survivor's chance `risk` of failing by the age `end`: (2, survivors).

    The survivors are distinct, and in order of age. If they are many and differ only in age, limits
    are found at some ages and interpolated between them.
    """
    limits = np.array([risk, risk])
    rows = np.flatnonzero((end > survivors.age) & ((end < np.inf) | (risk < 1)))
    is_by_age = survivors.X is None and not np.isfinite(survivors.cutoff).any()
    chosen = rows
    if is_by_age and len(rows) > _MOST_AGES:
        evenly = np.linspace(0, 1, _MOST_AGES // 2)
        by_age = np.searchsorted(survivors.age[rows], evenly * survivors.age[rows[-1]])
        chosen = rows[np.union1d(by_age, (evenly * (len(rows) - 1)).astype(int))]
    method = fit.reliable_method()
    found = limits_by_survivor(
        fit, survivors.take(chosen), _Failing(0), end[chosen], method, confidence, risk[chosen]
    )
    limits[:, chosen] = found[1:]
    if len(chosen) < len(rows):
        for each, known in zip(limits, found[1:]):
            each[rows] = np.interp(survivors.age[rows], survivors.age[chosen], known)
    return limits
