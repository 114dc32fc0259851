"""The Gompertz family with a shape of any sign: h(t) = rate * exp(shape * t)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...common import Array, Number
from ...numerics.jets import clip, log1mexp, log_exprel, patch, plain, softplus, where
from ..ages import Ages, Span
from ..coordinates import Coordinates, Point, Use
from ..curve import Curve
from ..family import ScaledByData
from ..parameter import Parameter
from ..sample import AgeScale, Sample
from ..standardized import Standardization, Standardized


class GompertzRate(ScaledByData):
    """With a negative shape, a share exp(rate / shape) never fails. Covariates act on the rate."""

    name, time_parameter, hazard_parameter = "gompertz_rate", "rate", "rate"
    parameters = (Parameter("shape", positive=False), Parameter("rate"))
    _proportional = {"hazard": [0, 1]}

    def _curve(self, *working: Number) -> Curve:
        return Growth(*working)

    def _coordinates(self, uses: Sequence[Use], scale: AgeScale) -> Coordinates:
        return Standardized(self, uses, scale)

    def _standardization(self, scale: AgeScale) -> Standardization:
        """Map to the log hazard's growth over the failures, and its level at a typical one."""
        matrix = np.array([[scale.deviation, 0], [np.exp(scale.log_time), 1]])
        return Standardization(matrix, np.array([0, np.log(scale.deviation)]), [5, 10], [1e9, 1e9])

    def _start(self, sample: Sample) -> Point:
        """Start at the exponential; or, if the ages lie close together, at a growing hazard.

        The rate is the maximum-likelihood one for that shape: failures over weighted exposure.
        """
        seen = sample.moments()
        shape = np.maximum(1.2 / seen.deviation - 1.2, 0) * np.exp(-seen.mean)
        shape = np.minimum(shape, 30 / (np.exp(seen.most) - np.exp(seen.mean) + 1e-300))
        exposures = sample.log_time + log_exprel(
            np.reshape(shape, (-1, 1)) * np.exp(sample.log_time)
        )
        top = exposures.max(axis=-1, keepdims=True)
        exposure = np.log(np.vecdot(sample.weight, np.exp(exposures - top))) + top[:, 0]
        return [shape, np.log(sample.failures.sum(axis=-1) + 1e-9) - exposure]


@dataclass
class Growth(Curve):
    shape: Number
    log_rate: Number

    may_never_fail = True

    def logsf(self, ages: Ages) -> Number:
        t = plain(ages.t)
        within = patch(ages.t, (t < 0) | (t == np.inf), lambda: 0.0)
        result = -within * np.exp(self.log_rate + log_exprel(self.shape * within))
        return patch(result, t == np.inf, self._log_never)

    def _log_never(self) -> Number:
        """Return the log chance of never failing: rate / shape if shape < 0, and else -inf."""
        return where(plain(self.shape) < 0, np.exp(self.log_rate) / self.shape, -np.inf)

    def logpdf(self, ages: Ages) -> Number:
        result, t = self.log_rate + self.shape * ages.t + self.logsf(ages), plain(ages.t)
        return patch(result, (t < 0) | (t == np.inf), lambda: -np.inf)

    def log_between(self, span: Span) -> Number:
        start = clip(span.start.t, 0.0, np.inf)
        later = Growth(self.shape, self.log_rate + self.shape * start)
        return self.logsf(span.start) + later.logcdf(Ages(span.length + (span.start.t - start)))

    def isf(self, log_sf: Array) -> Array:
        steady = np.log(-log_sf) - self.log_rate  # This is the log age at a constant hazard.
        x = steady + np.log(np.abs(self.shape))
        scaled = np.where(self.shape > 0, softplus(x), np.where(x < 0, -log1mexp(x), np.inf))
        is_steady = (x < -36) | (self.shape == 0) | np.isnan(x)
        return np.where(is_steady, steady, np.log(scaled) - np.log(np.abs(self.shape)))
