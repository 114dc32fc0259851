"""Clusters: groups of rows that may depend on each other."""

import numpy as np

from ..common import Array
from .labels import label_text
from .observations import Observations


def clusters_of(data: Observations) -> Array | None:
    """Return a number for each row's cluster, or None if all rows are independent.

    Without a `cluster` field, the rows of a unit whose history has a gap form one cluster.
    """
    if data.cluster is None and data.resumes is None:
        return None
    labels = data.full("unit_id" if data.cluster is None else "cluster")
    distinct, numbers = np.unique(labels, return_inverse=True)
    if len(distinct) == 1 and data.cluster is not None:
        raise ValueError(
            f"Every row has the cluster {label_text(distinct[0])!r}, and one cluster shows nothing "
            "of how clusters vary. Leave cluster out."
        )
    return numbers


def cluster_counts(data: Observations, cluster: Array) -> Array:
    """Return how often each cluster occurs. A count repeats a history, but not a named cluster."""
    if data.cluster is None:
        by_row = data.full("weight")
    else:
        by_row = (data.full("weight") > 0) * (1.0 if data.copies is None else data.full("copies"))
    counts = np.zeros(cluster.max() + 1)
    np.maximum.at(counts, cluster, by_row)
    return counts
