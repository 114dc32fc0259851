"""The age at which to replace a unit before it fails."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import exprel, ndtr, ndtri

from ..common import Array, check_positive, quiet
from ..estimators.plumbing.unwrap import fit_at
from ..families import Lifetime
from ..fits.averaged import AveragedFit, by_model
from ..fits.ensemble import Ensemble
from ..fits.fit import ESTIMATES_ALONE, Fit
from ..inference.sides import Confidence
from .survivors import reliable_draws

#: The candidate ages are those at which the units that ever fail reach these cumulative hazards.
_HAZARDS = np.append(np.geomspace(1e-12, 0.01, 28, endpoint=False), np.geomspace(0.01, 25, 50))
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_LEAST_SAVING = 1e-9  # A smaller share of the cost is rounding error.
_STEPS = 26  # This many bisections give about nine digits.


@quiet
def replacement_age(
    model: Any,
    X: Any = None,
    *,
    planned_cost: float,
    failure_cost: float,
    discount_rate: float = 0,
    level: float = 0.95,
    side: str = "both",
) -> pd.DataFrame:
    """The age at which replacing a working unit gives the least cost in the long run.

    Each unit is replaced by a new one at failure, or at the age a. With the discount rate d, that
    costs C(a) = (planned_cost e^(-d a) S(a) + failure_cost D(a)) / M(a) in each unit of time, where
    D and M are the integrals of e^(-d t) f(t) and of e^(-d t) S(t) from 0 to a (Barlow and Proschan
    1965; Fox 1966).

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
    X : array-like, optional
        The rows to give an age for, if the model has covariates.
    planned_cost, failure_cost : float
        The whole cost of a planned replacement, and of one after a failure.
    discount_rate : float, default 0
        Continuous, for each unit of the data's time: 4% a year is 0.04 / 8766 an hour.
    level, side
        As for ``interval``. The limits come from the same draws as those of `forecast_failures`.

    Returns
    -------
    pandas.DataFrame
        A row for each of X: `age`, with its `lower` and `upper` limit; its `cost_rate`, C(age);
        and the `saving`, as a share of the cost of running to failure. The age is infinite where
        replacing early never pays, as under a hazard that does not rise.

    Examples
    --------
    >>> import survfit as sf
    >>> model = sf.MaximumLikelihood().fit(*sf.load_dataset("fleet_weibull"))
    >>> plan = sf.replacement_age(model, planned_cost=1, failure_cost=5)
    >>> plan[["age", "cost_rate", "saving"]].round(2)
         age  cost_rate  saving
    0  17.21       0.09    0.45
    """
    costs = _Costs(planned_cost, failure_cost, discount_rate)
    (fit, values), confidence = fit_at(model, X), Confidence(level, side)
    if values is None and fit.model.has_covariates:
        raise ValueError("This model has covariates, so pass X: the rows to give an age for.")
    rows, kind = None, np.zeros(1 if values is None else len(values), int)
    if values is not None and fit.model.has_covariates:
        rows, kind = np.unique(values, axis=0, return_inverse=True)
    if isinstance(fit, AveragedFit):
        age, rate, saving = costs.best_for_life(fit, rows)
    else:
        age, rate, saving = costs.best_for(fit.estimate_alone(), rows)[:, 0]
    lower = upper = np.full(len(age), np.nan)
    if fit.reliable_method() != ESTIMATES_ALONE:
        ends = [
            _limits(
                np.vstack([costs.best_for(each, rows)[0] for each in by_model(draws)]),
                age,
                draws,
                confidence,
            )
            for draws in reliable_draws(fit, rows, 5000 * len(age))
        ]
        lower, upper = confidence.limits(ends, 0.0, np.inf)
    if not fit.has_failures and fit.draws is None:
        upper = np.full(len(age), np.inf)
    columns = {"age": age, "lower": lower, "upper": upper, "cost_rate": rate, "saving": saving}
    index = X.index if isinstance(X, pd.DataFrame | pd.Series) else None
    return pd.DataFrame({name: each[kind.ravel()] for name, each in columns.items()}, index)


def _limits(drawn: Array, estimate: Array, draws: Ensemble, confidence: Confidence) -> Array:
    """Return limits for the best replacement age, from its value under each draw: (2, rows).

    They are quantiles of `drawn`, widened for median bias as in Efron (1981). The bias arises
    because the age is least at a middling shape, so most draws on either side give later ages.
    """
    below = draws.weights @ ((drawn < estimate) + (drawn == estimate) / 2)
    bias = 0 * below if draws.source == "posterior" else ndtri(np.clip(below, 0.25, 0.75))
    tails = ndtr(ndtri(confidence.tails)[:, None] + [np.minimum(bias, 0), np.maximum(bias, 0)])
    options: dict[str, Any] = {"method": "inverted_cdf", "weights": draws.weights}
    return np.transpose([np.quantile(*each, **options) for each in zip(drawn.T, tails.T)])


@dataclass(frozen=True)
class _Costs:
    """The costs of a planned replacement and of a failure, and the discount rate."""

    planned: float
    failure: float
    discount: float

    def __post_init__(self) -> None:
        check_positive("planned_cost", self.planned)
        check_positive("failure_cost", self.failure)
        if not (isinstance(self.discount, Real) and 0 <= self.discount < np.inf):
            raise ValueError(f"discount_rate must be 0 or more; got {self.discount!r}.")

    def best_for(self, draws: Ensemble, X: Array | None) -> Array:
        """Return the best age, its cost rate and its saving under each draw: (3, draws, rows)."""
        life, shape = draws.model.distribution(draws.theta, X), (len(draws.theta), -1)
        if not draws.model.is_positive:
            life = life.truncate(np.finfo(float).tiny)
        index = np.arange(np.prod(life.shape))
        parts = np.split(index, range(512, len(index), 512))
        return np.hstack([self._best(life._take(part), len(part)) for part in parts]).reshape(
            3, *shape
        )

    def best_for_life(self, fit: Fit, X: Array | None) -> Array:
        """Return the best age, cost rate and saving under the averaged distribution: (3, rows)."""
        life = fit.distribution(X).truncate(np.finfo(float).tiny)
        return self._best(life, 1 if X is None else len(X))

    def _best(self, life: Lifetime, count: int) -> Array:
        """Return the replacement age of least cost, its cost rate and its saving: (3, count).

        The cost may have several minima, so a grid of ages is searched first, and the best is
        refined by bisection. The age is infinite where replacing early saves nothing.
        """
        ages = life.ppf(life.cdf(np.inf) * -np.expm1(-_HAZARDS[:, None])) * np.ones(count)
        ages = np.clip(ages, 1e-300, 1e300)
        first = ages[:1] * exprel(-self.discount * ages[:1])
        service = np.cumsum(np.vstack([first, self._service(life, ages[:-1], ages[1:])]), axis=0)
        best, each = np.argmin(self._rate(life, ages, service), axis=0), np.arange(count)
        before = np.maximum(best - 1, 0), each
        low, high = ages[before], ages[np.minimum(best + 1, len(ages) - 1), each]
        served = service[before]
        for _ in range(_STEPS):
            age = np.sqrt(low) * np.sqrt(high)
            there = served + self._service(life, low, age)
            # The average cost falls with age for as long as it exceeds the marginal cost.
            extra = (self.failure - self.planned) * life.hazard(age)
            falls = (rate := self._rate(life, age, there)) > extra - self.discount * self.planned
            low, high, served = np.where(falls, [age, high, there], [low, age, served])
        unplanned = self._rate_to_failure(life, ages[-1], service[-1])
        pays = (rate < unplanned * (1 - _LEAST_SAVING)) & (self.failure > self.planned)
        never = np.broadcast_arrays(np.inf, unplanned, 0.0, age)[:3]
        return np.where(pays, [age, rate, 1 - rate / unplanned], never)

    def _service(self, life: Lifetime, start: Array, end: Array) -> Array:
        """Return the expected discounted time that a new unit serves between two ages.

        It is the integral of exp(-discount * t) S(t), by Gauss-Legendre quadrature in log age.
        """
        half = (np.log(end) - np.log(start)) / 2
        logs = np.log(start) + np.multiply.outer(_NODES + 1, half)
        ages = np.exp(logs)
        return half * np.tensordot(
            _WEIGHTS, np.exp(logs + life.logsf(ages) - self.discount * ages), 1
        )

    def _rate(self, life: Lifetime, age: Array, service: Array) -> Array:
        """Return the cost per unit of time if units are replaced at `age`, or at failure before it.

        `service` is the expected discounted time in service up to that age.
        """
        log_kept = life.logsf(age) - self.discount * age
        failed = np.maximum(-np.expm1(log_kept) - self.discount * service, 0)
        return (self.planned * np.exp(log_kept) + self.failure * failed) / service

    def _rate_to_failure(self, life: Lifetime, last: Array, service: Array) -> Array:
        """Return the cost per unit of time if units are replaced only when they fail.

        `service` is the expected discounted time in service up to the age `last`. Beyond that age,
        only the units that never fail are counted.
        """
        if not self.discount:
            return self.failure / life.mean()
        beyond = life.sf(np.inf) * np.exp(-self.discount * last) / self.discount
        return self.failure * np.maximum(1 / (service + beyond) - self.discount, 0)
