"""The units that are still working, and the parameter draws that predictions for them use."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..common import Array
from ..data.checks import as_numbers, refuse
from ..data.histories import warn_of_loose_stretches
from ..data.observations import Observations
from ..data.paths import from_now, traits
from ..fits.averaged import by_model
from ..fits.ensemble import Ensemble
from ..fits.fit import Fit

#: Draws are thinned until this many values are left to compute, but not below this many draws.
_CELLS, _LEAST_DRAWS = 2 * 10**7, 1024
#: For each source of draws, the interval method whose warnings also apply to a prediction.
_METHOD_OF = {"calibrated": "calibrated", "posterior": "equal_tail", "bootstrap": "percentile"}


class Survivors(NamedTuple):
    """The working units, with an element for each row that is right censored or has removals."""

    row: Array
    age: Array
    cutoff: Array
    units: Array
    X: Array | None
    #: The one cause whose failures are counted, if not all are.
    cause: Any = None

    @classmethod
    def of(cls, data: Observations, X: Array | None) -> "Survivors":
        """Find the working units in the data. A unit with several rows counts only at its last."""
        units = data.full("weight") * (data.full("removed") + (data.full("upper") == np.inf))
        warn_of_loose_stretches(data)
        row = np.flatnonzero(units if data.resumes is None else units * ~data.full("resumes"))
        age = np.maximum(data.full("time"), data.full("entry"))[row]
        return cls(
            data.rows_of_y(row),
            age,
            data.full("cutoff")[row],
            units[row].astype(int),
            None if X is None else from_now(X[row]),
        )

    def described(self, data: Observations) -> dict[str, Array]:
        """Return the table columns that identify the survivors. `data` is where they were found."""
        columns = {"row": self.row, "age": self.age, "units": self.units}
        if data.origin is None:
            return columns
        found = pd.Index(data.full("origin")).get_indexer(self.row)
        return {"unit_id": data.full("unit_id")[found]} | columns

    def take(self, index: Any) -> "Survivors":
        row, age, cutoff, units = (each[index] for each in self[:4])
        X = None if self.X is None else self.X[index]
        return Survivors(row, age, cutoff, units, X, self.cause)

    def pooled(self) -> "Survivors":
        """Merge the survivors of equal age, cutoff and covariates, and add up their units."""
        first, kind = self.distinct()
        return self.take(first)._replace(units=np.bincount(kind, self.units))

    def distinct(self, *others: Array) -> tuple[Array, Array]:
        """Return the index of one survivor of each kind, and the kind of every survivor.

        Survivors are of one kind if they agree in age, cutoff, covariates and the arrays `others`.
        """
        table = np.column_stack(
            [self.age, self.cutoff, *others, *([] if self.X is None else [traits(self.X)])]
        )
        _, first, kind = np.unique(table, axis=0, return_index=True, return_inverse=True)
        return first, kind.ravel()


def read_horizon(horizon: Any) -> Array:
    spans = np.atleast_1d(as_numbers("horizon", horizon))
    if not (spans >= 0).all():
        refuse("horizon", ~(spans >= 0), spans, "it is a time from now, and cannot be negative")
    return spans


def reliable_draws(fit: Fit, X: Array | None, cost: int) -> list[Ensemble]:
    """Return parameter draws that give a prediction its stated coverage, one set for each family.

    There are several families if one was chosen among close rivals. `cost` is as in `affordable`.
    """
    if not any(each.model.n_free for each in by_model(fit.estimate_alone())):
        fit.warn_of("calibrated")
        return [fit.estimate_alone()]
    each = [one.reliable_draws() for one in fit.contenders()]
    fit.warn_of(_METHOD_OF.get(each[0].source, "calibrated"))
    return [affordable(draws.valid_at(X), cost) for draws in each]


def affordable(draws: Ensemble, cost: int) -> Ensemble:
    """Thin the draws evenly if they would take too long. Each needs `cost` values computed."""
    return draws.thinned(max(_LEAST_DRAWS, _CELLS // max(cost, 1)))
