"""Refusing an X that is too wide to fit, before anything large is built from it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...common import NoEstimateError
from ...data.paths import every_row
from ...data.tables import Levels
from ...likelihood.likelihood import Likelihood

#: Newton's method keeps several matrices of columns by columns. At this width each takes 0.8 GB.
_MOST_COLUMNS = 10_000
#: A category is too fine if it has more levels than this, and its 0/1 columns more cells (1.6 GB).
_MOST_LEVELS, _MOST_CELLS = 1000, 2e8
#: In fewer rows than this, a level for each row may be meant, as in an example solved by hand.
_FEW_ROWS = 20


def check_levels(labels: Sequence[Any], levels: Levels, n_rows: int, is_penalized: bool) -> None:
    """Refuse a text column that names the units, or whose 0/1 columns would fill the memory."""
    for position, found in levels.items():
        names_units = len(found) == n_rows > _FEW_ROWS and not is_penalized
        if names_units or (len(found) > _MOST_LEVELS and len(found) * n_rows > _MOST_CELLS):
            raise NoEstimateError(
                f"X column {labels[position]!r} has {len(found)} different values in {n_rows} "
                f"rows, such as {found[0]!r}, and each would get a slope. If it only names the "
                "units, drop it. If it is a category, use Penalized after "
                "OneHotEncoder(handle_unknown='ignore'), whose output is sparse."
            )


def check_width(n_columns: int) -> None:
    """Refuse more columns than an estimator with a full covariance matrix can hold."""
    if n_columns > _MOST_COLUMNS:
        raise NoEstimateError(
            f"X has {n_columns} columns, counting each level of a category, but this estimator "
            f"takes at most {_MOST_COLUMNS}. Use Penalized, or pass fewer columns."
        )


def check_enough_rows(likelihood: Likelihood) -> None:
    """Refuse a regression whose free slopes could give every row any lifetime at all."""
    model = likelihood.model
    if not model.has_covariates or model.penalty is not None:
        return
    X = every_row(likelihood.X)
    if len(X) == likelihood.data.n_rows:
        X = X if likelihood.data.weight.all() else X[likelihood.data.full("weight") > 0]
    for block in model.blocks:
        is_free = np.isin(np.arange(model.size)[block.slopes], model.free)
        if not 1 < len(X) <= is_free.sum():
            continue
        # Columns that are constant, or that repeat others, are held at 0 later and do no harm.
        design = model.scaling.design(X)[[0, *(1 + np.array(block.columns)[is_free])]]
        if np.linalg.matrix_rank(design) == len(X):
            raise NoEstimateError(
                f"X has {is_free.sum()} columns but only {len(X)} rows, so some slopes would fit "
                "any lifetimes exactly. Use Penalized; or, if a text column only names the units, "
                "drop it."
            )
