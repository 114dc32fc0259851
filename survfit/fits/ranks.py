"""The fit of a rank regression."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..common import quiet
from ..inference.asymptotic.wald import Limits, wald_limits
from ..inference.calibrated import Calibration
from ..inference.summaries import quantiles
from ..inference.targets import Target
from ..solvers.explicit.rank_regression import Paper, Ranks
from .classical import ClassicalFit
from .digest import Digest
from .ensemble import Ensemble


@dataclass(frozen=True, eq=False)
class RankFit(ClassicalFit):
    direction: str = "x_on_y"

    @cached_property
    def paper(self) -> Paper:
        return Paper(self.model, Ranks.of(self.data), self.direction)

    @property
    def correlation(self) -> float:
        """The correlation of the points on the probability paper."""
        if isinstance(self.training, Digest):
            return float(self.training.results["correlation"])
        return float(self.paper.correlation)

    def _results_to_keep(self) -> dict[str, Any]:
        """Add the correlation and the simulated lines, which both need the ranks."""
        simulated = self.model.coefficients(self._simulated.theta)
        own = {"correlation": self.correlation, "simulated": simulated}
        return super()._results_to_keep() | own

    @cached_property
    def _simulated(self) -> Ensemble:
        """Parameter values from the lines of simulated tests, which give the default limits."""
        if isinstance(self.training, Digest):
            theta = self.model.theta_of(self.training.results["simulated"])
        else:
            theta = self.paper.draws()
        return Ensemble(self.model, theta, np.full(len(theta), 1 / len(theta)), "calibrated")

    @quiet
    def limits(self, target: Target, method: str, level: float) -> Limits:
        if method != "simulation":
            return super().limits(target, method, level)
        tails = np.array([[0.5 - level / 2], [0.5 + level / 2]])
        lower, upper = target.plain(quantiles(target.values(self._simulated.theta), tails))
        return wald_limits(self.model, self.solution, target, level, True)._replace(
            lower=lower[None], upper=upper[None]
        )

    def reliable_draws(self) -> Ensemble:
        return self._simulated

    def edge_calibrations(self, level: float) -> list[Calibration]:
        return []
