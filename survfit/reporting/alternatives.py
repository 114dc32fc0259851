"""A report's figures as the other models would give them."""

import numpy as np
import pandas as pd

from ..common import Array, quiet
from ..fits.fit import Fit
from ..fits.posterior import PosteriorFit
from ..inference.quantities import Quantity
from ..plotting.evidence import Evidence
from ..prediction.periods import Periods, chances
from ..prediction.survivors import Survivors


def estimates(fit: Fit, case: Evidence, quantity: Quantity) -> Array:
    """Return the estimates that `interval` would give for this kind of unit under `fit`."""
    own = Evidence(fit, case.name, None, case.rows, case.cause)
    if isinstance(fit, PosteriorFit):
        return fit.summarize(own._target(quantity)).estimate
    return own.values(quantity)


def under_each(fits: dict[str, Fit], cases: list[Evidence], quantity: Quantity) -> pd.DataFrame:
    """Return a column for each model, and a row for each case and value of the quantity."""
    columns = {
        name: np.concatenate([estimates(fit, case, quantity) for case in cases])
        for name, fit in fits.items()
    }
    return pd.DataFrame(columns)


@quiet
def expected_failures(fit: Fit, survivors: Survivors, periods: Periods) -> Array:
    """Return the failures that this fit expects among the survivors in each period."""
    total = np.zeros(len(periods.labels))
    for _, rows, chance in chances(fit.estimate_alone(), survivors, periods):
        total += (chance @ survivors.units[rows])[:, 0]
    return total
