"""Tables from other libraries, and the coding of their text and category columns."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, TypeAlias

import narwhals.stable.v1 as nw
import numpy as np
import pandas as pd
from scipy.sparse import issparse

from ..common import Array, some
from .alignment import check_aligned
from .checks import as_numbers, refuse
from .labels import label_text

#: For each column of categories, by position: its levels, the reference first.
Levels: TypeAlias = dict[int, list[Any]]
#: A text column with more distinct numbers than this is likely a mistake, not categories.
_MOST_NUMBERS_AS_TEXT = 20


def as_pandas(table: Any) -> Any:
    """Convert a polars or Arrow table, or a dict of columns, to pandas; leave all else as is."""
    if table is None or isinstance(table, np.ndarray | list) or issparse(table):
        return table
    if isinstance(table, pd.DataFrame):
        return _with_pandas_categories(table)
    if isinstance(table, Mapping):
        return _with_pandas_categories(_from_dict(table))
    frame = nw.from_native(table, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, nw.DataFrame):
        return table
    return pd.DataFrame({name: _as_column(frame[name]) for name in frame.columns})


def _from_dict(columns: Mapping[Any, Any]) -> pd.DataFrame:
    """Build a DataFrame from a dict of columns, matched by position. Scalars broadcast."""
    lengths: dict[Any, int] = {}
    values = {}
    for name, column in columns.items():
        if isinstance(column, pd.Series):
            column = column.array
        elif isinstance(
            series := nw.from_native(column, allow_series=True, pass_through=True), nw.Series
        ):
            column = pd.Series(_as_column(series)).array
        if isinstance(column, Mapping | set) or np.ndim(column) > 1:
            raise ValueError(f"The column {name!r} must be one value, or a list of one a row.")
        values[name] = column
        lengths |= {name: len(column)} if np.ndim(column) else {}
    if len(set(lengths.values())) > 1:
        raise ValueError(
            f"Lengths differ among the columns: {lengths}. Give one value a row, or a scalar."
        )
    indexed = {str(name): each for name, each in columns.items() if isinstance(each, pd.Series)}
    check_aligned(**indexed)
    indexes = [each.index for each in indexed.values()] or [range(max(lengths.values(), default=1))]
    return pd.DataFrame(values, index=indexes[0])


def _with_pandas_categories(table: pd.DataFrame) -> pd.DataFrame:
    """Convert a DataFrame's Arrow dictionary columns, which pandas does not see as categories."""
    for j, dtype in enumerate(table.dtypes.tolist()):
        if isinstance(dtype, pd.ArrowDtype) and hasattr(dtype.pyarrow_dtype, "index_type"):
            table = table.copy(deep=False)
            table.isetitem(j, table.iloc[:, j].array.__arrow_array__().to_pandas().array)
    return table


def _as_column(column: Any) -> Any:
    """Convert a polars or Arrow column, wrapped by narwhals, to pandas, with its categories."""
    if column.dtype == nw.Enum:
        return pd.Categorical(column.to_list(), column.cat.get_categories().to_list())
    if column.dtype == nw.Categorical:
        # An Arrow dictionary has its levels in order. Those of polars have none, and are sorted.
        is_arrow = column.implementation.is_pyarrow()
        return column.to_native().to_pandas() if is_arrow else pd.Categorical(column.to_list())
    is_plain = column.dtype.is_numeric() or column.dtype in (nw.Date, nw.Datetime, nw.Duration)
    return column.to_numpy() if is_plain else pd.Series(column.to_list())


def find_levels(table: pd.DataFrame) -> Levels:
    """Return the levels that occur in each category column, in order, or text column, sorted."""
    levels = {}
    for j, (label, column) in enumerate(table.items()):
        if isinstance(column.dtype, pd.CategoricalDtype):
            levels[j] = _storable_levels(column.cat.remove_unused_categories().cat.categories)
        elif column.dtype.kind in "OUT" and pd.api.types.infer_dtype(column) == "string":
            levels[j] = sorted(column.dropna().unique())
            numbers = pd.to_numeric(pd.Series(levels[j]), errors="coerce").notna().sum()
            if numbers > max(_MOST_NUMBERS_AS_TEXT, len(levels[j]) / 2):
                raise ValueError(
                    f"X column {label!r} holds numbers written as text, such as {levels[j][0]!r}. "
                    "Convert it with pd.to_numeric; or, if they are labels, astype('category')."
                )
    return levels


def _storable_levels(categories: pd.Index) -> list[Any]:
    """Return categories as plain values that can be stored: an interval or date becomes text."""
    return [each if isinstance(each, str | Real) else str(each) for each in categories.tolist()]


def coded(table: pd.DataFrame, levels: Levels, allow_missing: bool) -> Array:
    """Return the table as floats, with a 0/1 column for every level but the first."""
    remedy = "a column must be all numbers or all text. Mend this value, or use astype('category')"
    parts = [
        _indicators(f"X column {label!r}", column, levels[j], allow_missing)
        if j in levels
        else as_numbers(f"X column {label!r}", column, remedy)[:, None]
        for j, (label, column) in enumerate(table.items())
    ]
    return np.ascontiguousarray(np.hstack(parts))


def _indicators(field: str, column: pd.Series, levels: list[Any], allow_missing: bool) -> Array:
    """Code a column of categories as 0/1 dummies for all `levels` but the first, the reference.

    A level that was not seen in training raises an error. A missing value does too, unless
    `allow_missing` makes it a row of NaN.
    """
    codes, seen = pd.factorize(column)
    found = pd.Index(levels, dtype=object).get_indexer(
        pd.Index(_storable_levels(seen), dtype=object)
    )
    position, is_missing = np.append(found, 0)[codes], codes < 0
    if some(position < 0):
        remedy = (
            f"that level was not seen in training, which had {levels[:10]}. Replace it by one of "
            "those, or merge rare levels first with OneHotEncoder(handle_unknown='ignore')"
        )
        refuse(field, position < 0, column.to_numpy(object), remedy)
    if some(is_missing) and not allow_missing:
        remedy = (
            "give it a level of its own, as with astype(object).fillna('unknown') in pandas, or "
            "cast(pl.String).fill_null('unknown') in polars"
        )
        refuse(field, is_missing, np.full(len(column), np.nan), remedy)
    return np.where(is_missing[:, None], np.nan, position[:, None] == np.arange(1, len(levels)))


def coded_names(labels: Sequence[str], levels: Levels) -> list[list[str]]:
    """Return, for each column of the table, the names of the columns that it becomes."""
    return [
        [f"{label}[{label_text(each)}]" for each in levels[j][1:]] if j in levels else [label]
        for j, label in enumerate(labels)
    ]
