"""The Birnbaum-Saunders family: (sqrt(t / scale) - sqrt(scale / t)) / shape is standard normal."""

import numpy as np

from ..common import Array, Number
from .family import Parameter, ShapedScaleFamily
from .jets import log1mexp, softplus
from .law import Law
from .laws import LOG_2, Normal

_NORMAL = Normal()
#: A huge shape splits the law in two, and truncated data may fit one half alone. A start at one of
#: these log shapes is placed by that half.
_UPPER_HALF, _LOWER_HALF = 12.0, 12.5


class SinhNormal(Law):
    exact_derivatives = True

    def logpdf(self, z: Number, log_shape: Number) -> Number:
        log_cosh = softplus(z) - 0.5 * z - LOG_2
        return _NORMAL.logpdf(2 * np.sinh(0.5 * z) * np.exp(-log_shape)) + log_cosh - log_shape

    def logsf(self, z: Number, log_shape: Number) -> Number:
        return _NORMAL.logsf(2 * np.sinh(0.5 * z) * np.exp(-log_shape))

    def logcdf(self, z: Number, log_shape: Number) -> Number:
        return self.logsf(-z, log_shape)

    def isf(self, log_sf: Array, *shapes: Array) -> Array:
        return 2 * np.arcsinh(0.5 * _NORMAL.isf(log_sf) * np.exp(shapes[0]))

    def ppf(self, log_cdf: Array, *shapes: Array) -> Array:
        return -self.isf(log_cdf, *shapes)

    def _rough_isf(self, log_sf: Array, *shapes: Array) -> Array:
        log_sf = np.where(shapes[0] == _LOWER_HALF, log1mexp(log1mexp(log_sf) - LOG_2), log_sf)
        return self.isf(log_sf - LOG_2 * (shapes[0] == _UPPER_HALF), *shapes)

    def _frame(self, *shapes: Number) -> tuple[Number, Number]:
        return 0.0, np.log(softplus(shapes[0]))


class BirnbaumSaunders(ShapedScaleFamily):
    name, law = "birnbaum_saunders", SinhNormal()
    parameters = (Parameter("shape", limits=(1e-9, 1e12)), Parameter("scale"))

    def _starting_shapes(self, deviation: Array) -> list[dict[str, Number]]:
        whole = np.log(2 * np.sinh(0.6 * np.minimum(deviation, 18)))
        return [{"shape": each} for each in (whole, _UPPER_HALF, _LOWER_HALF)]
