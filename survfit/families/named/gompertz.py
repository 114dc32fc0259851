"""The Gompertz family: H(t) = shape * (exp(t / scale) - 1)."""

import numpy as np

from ...common import Array, Number
from ...numerics.jets import log1mexp, patch, plain, softplus
from ..family import ShapedScaleFamily
from ..location_scale.law import HazardLaw
from ..location_scale.starts import Start
from ..parameter import Parameter


class LogGompertz(HazardLaw):
    _moves = True

    def log_hazards(self, z: Number, *shapes: Number) -> tuple[Number, Number]:
        t = np.exp(z)
        growth = patch(t + log1mexp(-t), plain(z) < -36, lambda: z)
        return shapes[0] + z + t, shapes[0] + growth

    def reach(self, log_cumulative: Array, *shapes: Array) -> Array:
        growth = log_cumulative - shapes[0]
        return np.where(growth < -36, growth, np.log(softplus(growth)))

    def _frame(self, *shapes: Number) -> tuple[Number, Number]:
        """Return a rough centre and log width of W, which the solver holds as the shape changes."""
        typical = softplus(-shapes[0])  # This is the t at which H is 1.
        return np.log(typical), -np.log1p(typical)


class Gompertz(ShapedScaleFamily):
    name, law, hazard_parameter = "gompertz", LogGompertz(), "shape"
    parameters = (
        Parameter("shape", limits=(0, 1e12), edges=("", "the exponential")),
        Parameter("scale"),
    )

    def _starts(self, deviation: Array) -> list[Start]:
        """Return a starting shape that roughly gives this standard deviation of the log ages."""
        typical = np.maximum(1.5 / deviation - 1, 0.5)
        return [Start({"shape": -typical - log1mexp(-typical)})]
