"""The Birnbaum-Saunders family: (sqrt(t / scale) - sqrt(scale / t)) / shape is standard normal."""

import numpy as np

from ...common import Array, Number
from ...numerics.jets import log1mexp, softplus
from ...numerics.normal import LOG_2
from ..family import ShapedScaleFamily
from ..location_scale.law import Law
from ..location_scale.laws import Normal
from ..location_scale.starts import Start
from ..parameter import Parameter

_NORMAL = Normal()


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

    def _frame(self, *shapes: Number) -> tuple[Number, Number]:
        """Return W's centre, 0, and the log of its rough width, log(1 + shape)."""
        return 0.0, np.log(softplus(shapes[0]))


class BirnbaumSaunders(ShapedScaleFamily):
    name, law = "birnbaum_saunders", SinhNormal()
    parameters = (
        Parameter(
            "shape",
            limits=(1e-9, 1e12),
            edges=("", "a law in which half of the units fail at once and half very late"),
        ),
        Parameter("scale"),
    )

    def _starts(self, deviation: Array) -> list[Start]:
        """Return the shapes to start from, given the standard deviation of the log ages."""
        whole = np.log(2 * np.sinh(0.6 * np.minimum(deviation, 18)))
        # A huge shape splits the law in two, and truncated data may fit a half, or the gap between.
        return [
            Start({"shape": whole}),
            Start({"shape": 12.0}, lambda log_sf: log_sf - LOG_2),
            Start({"shape": 12.0}, lambda log_sf: log1mexp(log1mexp(log_sf) - LOG_2)),
            Start({"shape": 25.0}, lambda log_sf: 1e-8 * (np.exp(log_sf) - 0.5) - LOG_2),
        ]
