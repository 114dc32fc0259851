"""The rows that may depend on each other."""

import numpy as np

from ..common import Array
from .observations import Observations


def clusters_of(data: Observations) -> Array | None:
    """A number for each row's cluster; None if every row stands alone.

    Without `cluster`, the rows that a gap leaves of one unit are one.
    """
    if data.cluster is None and data.resumes is None:
        return None
    return np.unique(
        data.full("unit_id" if data.cluster is None else "cluster"), return_inverse=True
    )[1]


def cluster_counts(data: Observations, cluster: Array) -> Array:
    """How many times each cluster occurs. A count repeats a history, but not a named cluster."""
    if data.cluster is None:
        by_row = data.full("weight")
    else:
        by_row = (data.full("weight") > 0) * (1.0 if data.copies is None else data.full("copies"))
    counts = np.zeros(cluster.max() + 1)
    np.maximum.at(counts, cluster, by_row)
    return counts
