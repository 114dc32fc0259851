"""Rows are matched by position, which is wrong for pandas objects that were sorted apart."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd


def check_aligned(**arguments: Any) -> None:
    """Refuse two arguments, each with a value a row, whose indexes differ only in their order.

    Anything without an index passes. So do different labels, as after ``reset_index`` on a
    subset, since they say nothing of which rows belong together.
    """
    indexes = [
        (name, each.index)
        for name, each in arguments.items()
        if isinstance(each, pd.Series | pd.DataFrame) and each.size  # an X may have no columns
    ]
    for (first, reference), (name, index) in combinations(indexes, 2):
        if (row := _first_row_out_of_order(reference, index)) is None:
            continue
        reorder = (
            f"Reorder one, as in {name}.loc[{first}.index]"
            if index.is_unique
            else "Labels repeat, so take both from one table"
        )
        label, expected = (each[row : row + 1].tolist()[0] for each in (index, reference))
        raise ValueError(
            f"{name} and {first} have the same index labels in another order: row {row} is "
            f"{label!r} in {name} but {expected!r} in {first}. {reorder}. If the rows do match by "
            "position, call reset_index(drop=True) on both."
        )


def _first_row_out_of_order(reference: pd.Index, index: pd.Index) -> int | None:
    """Return the first row where two indexes differ if one reorders the other, and else None."""
    if len(index) != len(reference) or index.equals(reference):
        return None
    # Codes can be sorted, which labels of mixed types or with gaps cannot.
    ours, theirs = (
        reference.to_flat_index().append(index.to_flat_index()).factorize()[0].reshape(2, -1)
    )
    differs = ours != theirs
    is_reordered = differs.any() and np.array_equal(np.sort(ours), np.sort(theirs))
    return int(differs.argmax()) if is_reordered else None
