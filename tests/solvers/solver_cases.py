"""Data sets on which a solver once failed."""

from pathlib import Path

import pandas as pd

import survfit as sf


def read_case(name):
    """Return the covariates and the lifetimes in a file of the folder `cases`."""
    table = pd.read_csv(Path(__file__).parent / "cases" / f"{name}.csv")
    fields = table.columns.intersection(["time", "upper", "entry", "cutoff", "removed", "count"])
    return table.drop(columns=fields), sf.make_survival(**table[fields].to_dict("series"))
