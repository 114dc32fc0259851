"""The columns of X as the user knows them, beside the coded columns that the model sees."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..common import Array
from ..data.labels import label_text
from ..data.tables import as_pandas
from ..estimators.plumbing.inputs import input_names, names_by_input
from .wording import number


class Column(NamedTuple):
    #: The name in the user's own table, and the name that the estimator was given.
    name: str
    inner_name: str
    #: Its positions among the model's columns. A category has one for each level but the first.
    positions: list[int]
    #: A category's levels; and for a transformed column, the user's values indexed by the model's.
    levels: list[Any] | None = None
    raw: pd.Series | None = None

    def values(self, X: Array) -> Array:
        """Return the column from rows of the model's X. A category gives its level's number."""
        if self.levels is None:
            return X[:, self.positions[0]]
        return X[:, self.positions] @ np.arange(1.0, len(self.levels))

    def set_to(self, X: Array, value: float) -> Array:
        X = X.copy()
        X[:, self.positions] = (
            value if self.levels is None else np.arange(1, len(self.levels)) == value
        )
        return X

    def describe(self, value: float) -> str:
        """Write one of its `values` in the user's terms, as in "celsius = 80"."""
        shown: Any = value if self.levels is None else self.levels[int(value)]
        if self.raw is not None:
            shown = self.raw.iloc[abs(self.raw.index.to_numpy() - value).argmin()]
        text = number(shown, 4) if isinstance(shown, float) else label_text(shown)
        return f"{self.name} = {text}"


def columns_of(estimator: Any, inner: Any, X: Any) -> list[Column]:
    """List the columns that have an effect.

    `inner` is the user's X after any transformers. With both, a column gets the user's own name.
    """
    fitted, levels = estimator._fit.model, vars(estimator).get("_levels", {})
    seen = None if X is None else estimator._covariates(inner)
    used = {j for block in fitted.blocks for j in block.columns}
    columns, first = [], 0
    for j, (name, coded) in enumerate(zip(input_names(estimator), names_by_input(estimator))):
        column = Column(name, name, list(range(first, first := first + len(coded))), levels.get(j))
        if used.intersection(column.positions):
            is_transformed = seen is not None and inner is not X and column.levels is None
            columns.append(_with_original_name(column, seen, X) if is_transformed else column)
    return columns


def _with_original_name(column: Column, seen: Any, X: Any) -> Column:
    """Give a transformed column the name and values of its source in the user's own X.

    The source is the first column of which it is a monotone function, if there is one. `seen` is X
    after the pipeline's transformers.
    """
    table, values = pd.DataFrame(as_pandas(X)), column.values(seen)
    order = np.argsort(values, kind="stable")
    is_new = np.append(True, np.diff(values[order]) > 0)
    for label, given in table.items():
        raw = given.iloc[order]
        steps = np.diff(pd.factorize(raw, sort=True)[0])
        if ((steps != 0) == is_new[1:]).all() and ((steps >= 0).all() or (steps <= 0).all()):
            name = label if isinstance(label, str) else f"x{label}"
            return column._replace(name=name, raw=raw[is_new].set_axis(values[order][is_new]))
    return column
