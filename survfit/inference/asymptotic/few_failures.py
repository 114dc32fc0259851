"""How many failures an interval method needs before it keeps its level.

For the Wald limits of a single fit the count only says when `wald_check` must look closer.
"""

from typing import Any, NamedTuple

import numpy as np

from ...common import Number
from ...data.labels import positions_in
from ...data.observations import Observations
from ...model import Model

#: Failures for each free parameter, under heavy censoring. With fewer, 95% limits for a quantile
#: cover less than about 93%, or miss on one side in more than 6%.
_NEEDED = {
    "transformed": 20,
    "wald": 20,
    "profile": 6,
    "percentile": 20,
    "normal": 20,
    "bca": 10,
    "t": 6,
    "lindley": 20,
}
_SHARE_IF_COMPLETE = 0.6  # Where no unit is censored, this share of those numbers is enough.


class Failures(NamedTuple):
    """The failures that estimate `n_free` parameters: all failures, or those of one cause."""

    number: Number
    n_units: Number
    n_free: int
    cause: str = ""

    def are_too_few(self, method: str) -> Any:
        """Return whether this interval method needs more failures to keep its level."""
        relief = 1 - (1 - _SHARE_IF_COMPLETE) * self.number / self.n_units
        return self.number < self.n_free * _NEEDED.get(method, 0) * relief


def failures_in(data: Observations, model: Model) -> list[Failures]:
    """Count the failures and the free parameters, for each cause if the model has causes."""
    weight, n_units = data.full("weight"), float(data.n_units[0])
    if not model.causes:
        return [Failures(float(weight @ (data.full("upper") < np.inf)), n_units, model.n_free)]
    positions = positions_in(model.causes, data.full("cause"))
    return [
        Failures(float(weight @ (positions == k)), n_units, int(model.free_in(slots).sum()), cause)
        for k, (cause, slots) in enumerate(zip(model.causes, model.coordinates.cause_slots()))
    ]


def too_few_message(failures: Failures, what: str, remedy: str) -> str:
    """Return the warning that the limits `what` rest on too few failures."""
    number, _, n_free, cause = failures
    return (
        f"With only {number:.4g} failure{'' if number == 1 else 's'}{cause and f' from {cause!r}'} "
        f"for {n_free} free parameter{'' if n_free == 1 else 's'}, {what} can cover far less often "
        f"than their level says. {remedy}"
    )
