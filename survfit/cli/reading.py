"""Getting a command's data, and saying how they were read."""

from argparse import Namespace
from typing import Any, NamedTuple

import pandas as pd

from ..common import Array, check_choice
from ..data.datasets import load_dataset
from ..data.description import describe, reading_lines
from ..data.files.reader import read_survival
from ..data.forms import as_observations
from .options import READER_OPTIONS

_MOST_CATEGORIES = 100


class Data(NamedTuple):
    X: pd.DataFrame
    y: Array
    #: How they were read, as in the `attrs` of `read_survival`.
    facts: dict[str, Any]

    @property
    def reading(self) -> str:
        return f"The file was read as follows. {'; '.join(reading_lines(self.facts))}."


def read(arguments: Namespace) -> Data:
    """The column of `--by` comes along with the covariates, as it is."""
    wanted = arguments.covariates + [arguments.by] * (arguments.by is not None)
    if (arguments.file is None) == (arguments.dataset is None):
        raise ValueError("Give either a FILE or --dataset NAME.")
    options = {
        name: value for name in READER_OPTIONS if (value := getattr(arguments, name)) is not None
    }
    if arguments.file is not None:
        if "codes" in options:
            options["codes"] = dict(options["codes"])
        X, y = read_survival(arguments.file, covariates=wanted, **options)
        facts = X.attrs
    elif options:
        raise ValueError(
            f"--{next(iter(options)).replace('_', '-')} is for reading a FILE, not a --dataset."
        )
    else:
        X, y = load_dataset(arguments.dataset)
        if wanted and not X.shape[1]:
            raise ValueError(f"{arguments.dataset} has no covariates. Leave --covariates out.")
        X = X[[check_choice("covariate", name, X.columns) for name in wanted]]
        facts = describe(as_observations(y)) | {"columns": {}}
    return Data(_coded(X, arguments.covariates), y, facts)


def _coded(X: pd.DataFrame, covariates: list[str]) -> pd.DataFrame:
    """Each category is measured against the first in alphabetical order."""
    words = X[covariates].select_dtypes(exclude="number")
    for name, levels in words.nunique().items():
        if not 1 < levels <= _MOST_CATEGORIES:
            raise ValueError(
                f"The covariate {name!r} has {levels} categories; it needs from 2 to "
                f"{_MOST_CATEGORIES}."
            )
    if not words.shape[1]:
        return X
    return pd.get_dummies(X, columns=words.columns, prefix_sep="=", drop_first=True, dtype=float)
