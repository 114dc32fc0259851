"""Choosing a penalty by held-out likelihood."""

from numbers import Integral
from typing import Any

import numpy as np
from sklearn.model_selection import check_cv

from ...common import Array, NoEstimateError, check_count, some
from ...data.clusters import clusters_of
from ...data.observations import Observations
from ...likelihood.scored import Scored
from ...solvers.elastic_net import Columns, ElasticNet

_RATIO, _MOST_ALPHAS, _PATIENCE = 0.8, 60, 4


def folds_of(cv: Any, data: Observations, X: Any) -> list[tuple[Array, Array]]:
    """Rows to fit and to hold out. A number deals them out by outcome and age, clusters whole."""
    if not isinstance(cv, Integral):
        groups = {} if data.cluster is None else {"groups": data.full("cluster")}
        return list(check_cv(cv).split(X, data.full("upper") < np.inf, **groups))
    count, cluster = check_count("cv", cv, 2), clusters_of(data)
    if cluster is None:
        order = np.lexsort(
            (data.full("time"), data.full("upper") == np.inf, data.full("weight") == 0)
        )
        cluster = np.argsort(order)
    if some(data.full("weight") * (data.full("upper") < np.inf)) < count:
        raise NoEstimateError(
            f"There are fewer rows with failures (n_samples = {data.n_rows}) than the {count} "
            "folds. Lower cv."
        )
    fold = cluster % count
    return [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in np.unique(fold)]


class PathSearch:
    """The path of the elastic net in every fold, while the held-out likelihood may rise."""

    def __init__(
        self,
        scored: Scored,
        columns: Columns,
        l1_ratio: float,
        baseline: Array,
        folds: list[tuple[Array, Array]],
    ) -> None:
        whole = ElasticNet(scored, columns, l1_ratio, baseline)
        self.alphas = max(whole.largest_alpha(), 1e-12) * _RATIO ** np.arange(_MOST_ALPHAS)

        def part(rows: Array) -> tuple[Scored, Columns]:
            return Scored(scored.model, scored.data.rows(rows)), columns.rows(rows)

        nets = [ElasticNet(*part(train), l1_ratio, baseline) for train, _ in folds]
        tests = [part(test) for _, test in folds]
        #: For each alpha tried: the mean held-out log-likelihood, and each fold's slopes.
        self.values: list[float] = []
        self.slopes: list[list[Array]] = []
        for alpha in self.alphas:
            for net in nets:
                net.solve(alpha, 1e-4)
            held_out = (
                s.value(net.baseline, c.scores(net.slopes)) for net, (s, c) in zip(nets, tests)
            )
            self.values.append(sum(held_out) / sum(s.n_units for s, _ in tests))
            self.slopes.append([net.slopes for net in nets])
            recent = self.values[-_PATIENCE:]
            has_levelled = np.ptp(recent) < 1e-4 and len(self.values) > 3 * _PATIENCE
            if len(self.values) - self.best > _PATIENCE or has_levelled:
                break
        self.alphas = self.alphas[: len(self.values)]

    @property
    def best(self) -> int:
        return int(np.argmax(self.values))
