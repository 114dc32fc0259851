"""One data set as distinct rows, and a few thousand of them that can stand for all."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common import Array
from ...data.observations import Observations
from ...data.paths import traits
from ...likelihood.kinds import make_objective
from ...likelihood.likelihood import Likelihood
from ...model import Model

MOST_ROWS = 2000


class Rows(NamedTuple):
    """Distinct rows that all have weight; withdrawn units are rows of their own."""

    data: Observations
    X: Array | None
    #: Whether a row's units were taken off test because another failed, and not at a set age.
    is_withdrawn: Array

    @classmethod
    def of(cls, likelihood: Likelihood) -> "Rows":
        """Return the distinct rows of a likelihood's data, with withdrawn units split off."""
        data, origin = likelihood.data.split_removed()
        present = np.flatnonzero(data.full("weight"))
        data, origin = data.rows(present), origin[present]
        X = likelihood.X[origin] if likelihood.model.has_covariates else None  # type: ignore[index]
        was_removed = present >= likelihood.data.n_rows
        return cls(data, X, _withdrawn(data, was_removed)).merged()

    def take(self, rows: Array, weight: Array) -> "Rows":
        X = None if self.X is None else self.X[rows]
        return Rows(self.data.rows(rows).weighted(weight[None]), X, self.is_withdrawn[rows])

    def merged(self) -> "Rows":
        """Merge equal rows, and add up their weights."""
        ages = [self.data.full(name) for name in ("time", "upper", "entry", "cutoff")]
        if self.data.cause is not None:
            ages.append(pd.factorize(self.data.full("cause"))[0])
        table = np.column_stack(
            [*ages, self.is_withdrawn, *([] if self.X is None else [traits(self.X)])]
        )
        table[np.isinf(table)] = -1
        # Sorting by one mix of the columns brings equal rows together, at a fraction of the cost.
        order = np.argsort((table * _uneven(table.shape[1])).sum(axis=1))
        table = table[order]
        first = np.flatnonzero(np.append(True, (table[1:] != table[:-1]).any(axis=1)))
        return self.take(order[first], np.add.reduceat(self.data.full("weight")[order], first))

    def thinned(self, model: Model, theta: Array, factor: Array) -> "Rows":
        """About `MOST_ROWS` rows, weighted to stand for all. Influential rows are all kept.

        `factor` is a square root of theta's covariance. Half of the choice goes by influence on
        the estimate, and half by units, which may matter away from the estimate.
        """
        weight = self.data.full("weight")
        scores = np.nan_to_num(make_objective(model, self.data, self.X).scores(theta[0]) @ factor)
        influence = weight * np.linalg.norm(scores, axis=1)
        chance = np.minimum(
            MOST_ROWS / 2 * (influence / influence.sum() + weight / weight.sum()), 1
        )
        # Even steps through rows of similar score leave far less noise than a random choice.
        order = np.argsort(scores @ _uneven(model.n_free))
        passed = np.floor(np.cumsum(chance[order]) + 0.5)
        rows = order[np.diff(passed, prepend=0) > 0]
        return self.take(rows, weight[rows] / chance[rows])

    @property
    def last_seen(self) -> Array:
        """Each row's age at failure or survival; for an interval, its middle."""
        start = np.maximum(self.data.full("time"), self.data.full("entry"))
        end = np.minimum(self.data.full("upper"), self.data.full("cutoff"))
        return np.where(self.failed, (start + end) / 2, start)

    @property
    def failed(self) -> Array:
        return self.data.full("upper") < np.inf

    def hazards(self, model: Model, theta: Array) -> Array:
        """Return the cumulative hazard that each row's unit has met, capped to limit outliers."""
        life = model.distribution(theta, self.X).truncate(self.data.entry, self.data.cutoff)
        return np.fmin(life.cumulative_hazard(self.last_seen)[0], 5.0)


def _uneven(count: int) -> Array:
    """Return irrational weights that mix columns into one sort key, on which few rows tie."""
    return np.sqrt(np.arange(count) + np.pi)


def _withdrawn(data: Observations, was_removed: Array) -> Array:
    """Return which rows were taken off test because another unit failed, and not at a set age.

    Units in `removed` at a failure age are. So are the survivors with no planned end, if all of
    them end at failure ages, as in a Type II test. The matching prior treats the two kinds
    differently.
    """
    time, upper = data.full("time"), data.full("upper")
    at_failure = (upper == np.inf) & np.isin(time, time[time == upper])
    unplanned = (upper == np.inf) & ~was_removed & (data.full("follow_up") != time)
    return at_failure & (was_removed | (unplanned & at_failure[unplanned].all()))
