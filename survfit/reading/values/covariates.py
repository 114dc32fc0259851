"""Read the columns that the user asked for as covariates."""

from collections import defaultdict
from typing import Any

import numpy as np

from ...common import some, warn
from ..cells import any_number, plain_text, tidy
from ..column import Column

#: These cells are missing values. "None" and "-" are not listed, since they can be categories.
_ABSENT = {"", "na", "n/a", "nan", "null", "#n/a", "<na>", "."}
_REGIONS = {"EU", "EMEA", "APAC", "LATAM"}  # beside which NA is North America


def read_covariate(name: str, column: Column, decimal: str, is_encoding_assumed: bool) -> Any:
    """Return a covariate's values: as categories if typed so, else as numbers or as text.

    It is text only if most cells are words, since one typo must not turn numbers into categories.
    """
    field = f"covariate {name}"
    values: Any
    if column.categories is not None:
        values, missing = column.categories.copy(), column.categories.isna()
    elif is_mostly_numbers(column):
        values = column.numbers(field, decimal)
        missing = ~np.isfinite(values)
        if column.is_typed_as_text and 2 < len(column.few_codes) <= len(values) / 2:
            warn(
                f"The {field} is text that looks like numbers, and is read as numbers. If they "
                "are labels, make it a category first; if not, convert it to numbers."
            )
    else:
        values = column.cells.map(lambda cell: tidy(cell, "NFC"), object)
        levels = {tidy(cell, "NFC") for cell in column.cells.items}
        absent = _ABSENT - {"na"} if levels & _REGIONS else _ABSENT
        missing = column.cells.map(lambda cell: plain_text(cell) in absent)
        _warn_of_spellings(field, levels, is_encoding_assumed)
    if some(missing):
        raise column.fault(field, missing, "a covariate must not be missing. Fill it in.")
    return values


def is_mostly_numbers(column: Column) -> bool:
    """Return whether a covariate is numeric, which it is if words do not outnumber its numbers."""
    if column.categories is not None:
        return False
    if column.parsed is not None:
        return True
    read = [any_number(cell) for cell in column.cells.items]
    rows = np.bincount(column.cells.which)
    n_words = rows[[value is None for value in read]].sum()
    return bool(n_words <= rows[[value is not None and value == value for value in read]].sum())


def _warn_of_spellings(field: str, levels: set[str], is_encoding_assumed: bool) -> None:
    """Warn if a covariate's levels depend on a guessed encoding, or if two differ only in case."""
    if is_encoding_assumed and not "".join(levels).isascii():
        warn(
            f"The {field} has letters that depend on the code page; cp1252 was assumed. Set "
            "encoding."
        )
    alike = defaultdict(list)
    for level in sorted(levels):
        alike[level.casefold()].append(level)
    for first, second, *_ in (each for each in alike.values() if len(each) > 1):
        warn(
            f"The {field} has both {first!r} and {second!r}, which are read as two categories. If "
            "they are one, spell them alike."
        )
        return
