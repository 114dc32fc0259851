"""One data set in a standard form, so that a search cannot depend on how its rows were listed."""

import numpy as np

from ..data.labels import positions_in
from ..data.paths import changes_with_age
from .likelihood import Likelihood


def with_distinct_rows(likelihood: Likelihood) -> Likelihood:
    """Return the same likelihood with its rows sorted, and equal rows merged into counts.

    A batch of data sets and covariates that change with age are returned as they are.
    """
    model, data, X = likelihood.model, likelihood.data, likelihood.X
    if likelihood.n_sets > 1 or changes_with_age(X):
        return likelihood
    X = X if model.has_covariates else None
    fields = ("time", "upper", "entry", "cutoff", "removed")
    keys = [data.full(name) for name in fields if getattr(data, name).size > 1 or name == "time"]
    if model.causes:
        keys.append(positions_in(model.causes, data.full("cause")[None])[0])
    keys += [] if X is None else list(X.T)
    weight = data.full("weight")
    order = np.argsort(keys[0])
    if (np.diff(keys[0][order]) == 0).any():  # Sorting by every key is slow, so only ties get it.
        order = np.lexsort(keys[::-1])
    order = order[weight[order] > 0]
    differs = np.any([each[1:] != each[:-1] for each in (key[order] for key in keys)], axis=0)
    firsts = np.flatnonzero(np.append(True, differs))
    rows, counts = order[firsts], np.add.reduceat(weight[order], firsts)
    return likelihood.on(data.rows(rows).weighted(counts[None]), None if X is None else X[rows])
