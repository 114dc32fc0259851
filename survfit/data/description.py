"""Summarise a data set in counts that a user can check."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..common import Array
from .histories import by_unit
from .observations import Observations

_MEANINGS = {
    "exact": "a failure",
    "right": "a survivor",
    "left": "left censored",
    "interval": "interval censored",
}


def describe(data: Observations) -> dict[str, Any]:
    """Count the units, the failures, and each kind of censoring and truncation."""
    data = by_unit(data, None)[0]

    def count(rows: Array, units: Array = data.weight) -> int:
        if units.size == 1:
            return int(units.item() * np.count_nonzero(rows) * (data.n_rows // rows.size))
        return int(np.sum(units * rows))

    n_units, failed = int(data.n_units[0]), data.upper < np.inf
    n_failed, n_exact = count(failed), count(data.upper == data.time)
    n_left = count(failed & (data.time == 0))
    censoring = {
        "exact": n_exact,
        "right": n_units - n_failed,
        "left": n_left,
        "interval": n_failed - n_exact - n_left,
    }
    truncation = {
        "left": count(data.entry > 0, data.units),
        "right": count(data.cutoff < np.inf, data.units),
    }
    return {
        "units": n_units,
        "failures": n_failed,
        "censoring": {kind: n for kind, n in censoring.items() if n},
        "truncation": {side: n for side, n in truncation.items() if n},
    }


def reading_lines(facts: Mapping[str, Any], in_full: bool = False) -> list[str]:
    """Format the counts of `describe`, and how a file was read, as lines of "name: value"."""
    columns = facts.get("columns", {}).items()
    lines = {
        "units": facts["units"],
        "failures": facts["failures"],
        "columns": ", ".join(k if k == name else f"{k} from {name!r}" for k, name in columns),
    }
    lines["covariates"] = ", ".join(map(repr, facts.get("covariates", ())))
    if columns:
        lines["codes"] = ", ".join(f"{k!r} is {_MEANINGS[v]}" for k, v in facts["codes"].items())
    if columns or in_full:
        for name in "censoring", "truncation":
            lines[name] = ", ".join(f"{n} {kind}" for kind, n in facts[name].items())
    if columns:
        lines["left out"] = ", ".join(map(repr, facts["left_out"])) or "no column"
        lines["notes"] = " ".join(facts["notes"])
    return [f"{name}: {value}" for name, value in lines.items() if value != ""]
