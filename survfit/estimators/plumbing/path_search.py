"""Choosing a penalty by held-out likelihood."""

import numpy as np

from ...common import Array
from ...likelihood.scored import Scored
from ...solvers.elastic_net import Columns, ElasticNet

#: Each penalty is this ratio of the last. The search stops after `_PATIENCE` without a gain.
_RATIO, _MOST_ALPHAS, _PATIENCE = 0.8, 60, 4


class PathSearch:
    """Cross-validation of the elastic net over falling penalties, until the fit stops improving."""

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
