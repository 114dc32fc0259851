"""The fit of a bootstrap: another fit, and its refits to resamples."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..common import Array, quiet
from ..inference.asymptotic.wald import Limits
from ..inference.calibrated import Calibration
from ..inference.resamples.bootstrap import BOOTSTRAP_METHODS, bootstrap_limits
from ..inference.resamples.parallel import run_chunks
from ..inference.resamples.resampler import Resampler
from ..inference.summaries import spread
from ..inference.targets import Target
from ..solvers.estimates import Solution
from .digest import refuse_rows
from .ensemble import Ensemble
from .fit import Fit
from .weights import UNSCALED


class Resamples(NamedTuple):
    seed: int
    #: The status of every refit, and the refits that gave an estimate.
    statuses: Array
    refits: Solution


@dataclass(frozen=True, eq=False, kw_only=True)
class BootstrapFit(Fit):
    inner: Fit
    #: The kind of resampling, and what draws the resamples. That is None without the rows.
    resampling: str
    resampler: Resampler | None
    resamples: Resamples
    rivals: tuple["BootstrapFit", ...] = ()

    @classmethod
    @quiet
    def of(
        cls, inner: Fit, resampling: str, resampler: Resampler | None, resamples: Resamples
    ) -> "BootstrapFit":
        """Return the fit whose estimate is that of `inner`, and whose errors are from refits."""
        model, theta = inner.model, resamples.refits.theta
        draws, weights = model.reported(theta), np.full(len(theta), 1 / len(theta))
        return cls(
            inner.training,
            inner.solution,
            inner.reported.with_spread_of(draws, weights, spread(draws, weights)),
            "Bootstrap",
            (*BOOTSTRAP_METHODS, "calibrated"),
            inner.family,
            inner.weights,
            Ensemble(model, theta, weights, "bootstrap"),
            inner=inner,
            resampling=resampling,
            resampler=resampler,
            resamples=resamples,
        )

    def contenders(self) -> list[Fit]:
        return [self, *self.rivals]

    def limits(self, target: Target, method: str, level: float) -> Limits:
        if method == "calibrated":
            return self.inner.limits(target, self.inner.check_method(method), level)
        refits = self.resamples.refits
        return bootstrap_limits(
            self.model, self.solution, refits, target, method, level, self._scores
        )

    def _scores(self) -> tuple[Array, Array]:
        """Return score vectors at the estimate, with weights, for the acceleration of BCa limits.

        A parametric bootstrap scores fresh simulated samples. The others score each unit.
        """
        resampler, (seed, statuses, _) = self.resampler or refuse_rows(), self.resamples
        if resampler.kind != "parametric":
            return resampler.unit_scores()
        work, total = partial(_score, resampler), max(len(statuses), 1000)
        scores = np.concatenate(list(run_chunks(work, total, resampler.chunk_size, seed, 1)))
        return scores, np.full(len(scores), 1 / len(scores))

    def calibrated_draws(self) -> Ensemble:
        self.inner.check_method("calibrated")
        return self.inner.calibrated_draws()

    def reliable_draws(self) -> Ensemble:
        if self._lacks_failures:
            return self.inner.reliable_draws()
        return super().reliable_draws()

    def edge_calibrations(self, level: float) -> list[Calibration]:
        return self.inner.edge_calibrations(level)

    def reliable_method(self) -> str:
        return "calibrated" if self.has_rows and self.needs_calibration else "percentile"

    @property
    def needs_calibration(self) -> bool:
        return "calibrated" in self.inner.methods and self._lacks_failures

    @property
    def _lacks_failures(self) -> bool:
        """Whether the failures are so few that the inner fit's calibrated limits are better.

        They are not better if they ignore clusters that the resampling allows for.
        """
        loses_clusters = self.heeds_clusters("percentile") > self.heeds_clusters("calibrated")
        return self.has_too_few("percentile") and not (self._n_clusters and loses_clusters)

    def heeds_clusters(self, method: str) -> bool:
        if method not in BOOTSTRAP_METHODS:
            return self.inner.heeds_clusters(method)
        return self.resampling != "parametric"

    def caution(self, method: str) -> str:
        if method not in BOOTSTRAP_METHODS:
            return self.inner.caution(method)
        if self.weights.are_lost:
            return f"These limits come from resamples of the wrong size. {UNSCALED}"
        if not self.has_too_few(method):
            return ""
        remedy = (
            "Use method='calibrated'." if self.needs_calibration else "Use those of estimator_."
        )
        return self.too_few(f"the bootstrap's {method!r} limits", remedy)


@quiet
def _score(resampler: Resampler, rng: np.random.Generator, count: int) -> Array:
    """Simulate `count` samples, and return the gradient of each log-likelihood at the estimate."""
    return resampler.draw(rng, count).derivatives(resampler.theta.repeat(count, axis=0))[1]
