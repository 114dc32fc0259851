"""Getting a command's data, and saying how they were read."""

from argparse import Namespace
from typing import Any, NamedTuple

import pandas as pd

from ..common import Array, check_choice
from ..data.datasets import load_dataset
from ..data.description import describe, reading_lines
from ..data.forms import as_observations
from ..data.labels import label_text
from ..reading.headings import CAUSE, Heading
from ..reading.reader import read_survival
from .options import READER_OPTIONS


class Data(NamedTuple):
    X: pd.DataFrame
    y: Array
    #: How they were read, as in the `attrs` of `read_survival`.
    facts: dict[str, Any]

    @property
    def reading(self) -> str:
        return f"The file was read as follows. {'; '.join(reading_lines(self.facts))}."


def read(arguments: Namespace) -> Data:
    """Read a command's file or data set. X has the raw covariates, stresses and `--by` column."""
    if (arguments.file is None) == (arguments.dataset is None):
        raise ValueError("Give either a FILE or --dataset NAME.")
    options = {
        name: value for name in READER_OPTIONS if (value := getattr(arguments, name)) is not None
    }
    if arguments.command == "report" and arguments.by and Heading(arguments.by).has(CAUSE):
        options["cause"], arguments.by = arguments.by, None
    wanted = list(dict.fromkeys(filter(None, [*covariates(arguments), arguments.by])))
    if arguments.file is not None:
        if "codes" in options:
            options["codes"] = dict(options["codes"])
        X, y = read_survival(arguments.file, covariates=wanted, **options)
        return Data(
            _with_text_levels(X, arguments), y, X.attrs | ({"covariates": wanted} if wanted else {})
        )
    if options:
        raise ValueError(
            f"--{next(iter(options)).replace('_', '-')} is for reading a FILE, not a --dataset."
        )
    X, y = load_dataset(arguments.dataset)
    if wanted and not X.shape[1]:
        raise ValueError(f"{arguments.dataset} has no covariates. Leave --covariates out.")
    X = X[[check_choice("covariate", name, X.columns) for name in wanted]]
    return Data(X, y, describe(as_observations(y)) | {"columns": {}})


def _with_text_levels(X: pd.DataFrame, arguments: Namespace) -> pd.DataFrame:
    """Make category levels text, to match what is typed after `--use`. A stress stays numeric."""
    stresses = [column or X.columns[0] for column, _ in arguments.stress if X.shape[1]]
    for name, column in X.select_dtypes("category").items():
        if name in stresses and column.cat.categories.dtype.kind in "iuf":
            X[name] = column.astype(float)
        else:
            X[name] = column.cat.remove_unused_categories().cat.rename_categories(label_text)
    return X


def covariates(arguments: Namespace) -> list[str]:
    stresses = [column for column, _ in arguments.stress if column]
    return list(dict.fromkeys(arguments.covariates + stresses))
