"""The fit of a Weibull of known shape, whose count of failures is Poisson."""

import numpy as np
from scipy.special import gammaincinv

from ..common import Array, every, quiet
from ..inference.asymptotic.wald import Limits, wald_limits
from ..inference.calibrated import Calibration
from ..inference.targets import Target
from .classical import ClassicalFit
from .ensemble import Ensemble

_N_DRAWS = 1024
#: An expected count that stands for none, and still keeps the scale within the floats.
_NEARLY_NONE = 1e-12


class WeibayesFit(ClassicalFit):
    """With r failures, their expected number is between a Gamma(r) and a Gamma(r + 1) quantile."""

    @property
    def _n_failed(self) -> Array:
        """The number of failures in each data set."""
        if not self.has_rows:
            return np.array([self._failures[0].number])
        return (self.data.weight * (self.data.upper < np.inf)).sum(axis=1)

    def _theta_expecting(self, count: Array) -> Array:
        """Return theta for the scale under which the test would expect `count` failures."""
        shape = self.model.options["fixed"]["shape"]
        gain = np.log(np.maximum(self._n_failed, 1) / np.fmax(count, _NEARLY_NONE)) / shape
        return self.theta + gain[:, None]

    def _count_at(self, share: Array) -> Array:
        """Return the confidence limit for the expected number of failures, at this probability.

        With r failures, a lower limit is a Gamma(r) quantile and an upper one a Gamma(r + 1).
        """
        return gammaincinv(self._n_failed + (share > 0.5), share)

    @quiet
    def limits(self, target: Target, method: str, level: float) -> Limits:
        if method != "chi_square":
            self._require_failures(method)
            return super().limits(target, method, level)
        at_short, at_long = (
            target.plain(target.values(self._theta_expecting(self._count_at(np.array(share)))))
            for share in (0.5 + level / 2, 0.5 - level / 2)
        )
        # Without failures the scale has no upper limit, so neither has what moves with it.
        is_open = (self._n_failed == 0)[:, None] & (at_long != at_short)
        at_long = np.where(is_open, np.where(at_long > at_short, *target.range[::-1]), at_long)
        return wald_limits(self.model, self.solution, target, level, True)._replace(
            lower=np.minimum(at_short, at_long), upper=np.maximum(at_short, at_long)
        )

    def _require_failures(self, method: str) -> None:
        """Refuse a likelihood-based interval method for a test in which nothing failed."""
        if not every(self._n_failed > 0):
            raise ValueError(f"{method!r} limits need a failure. Use method='chi_square'.")

    def calibrated_draws(self) -> Ensemble:
        shares = (np.arange(_N_DRAWS) + 0.5) / _N_DRAWS
        theta = self._theta_expecting(self._count_at(shares))
        return Ensemble(self.model, theta, np.full(_N_DRAWS, 1 / _N_DRAWS), "calibrated")

    def reliable_draws(self) -> Ensemble:
        return self.calibrated_draws()

    def edge_calibrations(self, level: float) -> list[Calibration]:
        return []

    def reliable_method(self) -> str:
        return "chi_square"
