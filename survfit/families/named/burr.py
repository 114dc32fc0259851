"""Burr's type XII, S(t) = (1 + (t / scale)^c)^-k, and Lomax's, in which c is 1."""

import numpy as np

from ...common import Array, Number
from ...numerics.jets import log1mexp, patch, plain, softplus
from ..family import Family, ShapedScaleFamily
from ..location_scale.law import HazardLaw
from ..location_scale.starts import Start
from ..parameter import Parameter
from .standard import PARETO, SCALE


class LogLomax(HazardLaw):
    """S(z) = (1 + exp(z))^-k; the shape value is log k."""

    _moves = True

    def log_hazards(self, z: Number, *shapes: Number) -> tuple[Number, Number]:
        cumulative = patch(np.log(softplus(z)), plain(z) < -36, lambda: z)
        return shapes[0] - softplus(-z), shapes[0] + cumulative

    def reach(self, log_cumulative: Array, *shapes: Array) -> Array:
        excess = log_cumulative - shapes[0]
        return np.where(excess < -36, excess, np.exp(excess) + log1mexp(-np.exp(excess)))

    def _frame(self, *shapes: Number) -> tuple[Number, Number]:
        """Return a rough centre and log width of W, which the solver holds still as k changes."""
        # As k falls the centre nears the limiting Pareto's end point, which the search then meets
        # as a limit on one coordinate.
        return -softplus(shapes[0]), softplus(-shapes[0])


class Burr12(Family):
    name, law, spread_parameter, hazard_parameter = "burr12", LogLomax(), "c", "k"
    parameters = (
        Parameter("c"),
        Parameter("k", starts=(1, 10, 0.1), limits=(1e-10, 1e12), edges=(PARETO, "the Weibull")),
        SCALE,
    )

    def standard_form(self, *working: Number) -> tuple[Number, ...]:
        log_c, log_k, log_scale = working
        return log_scale, -log_c, log_k


class Lomax(ShapedScaleFamily):
    name, law, hazard_parameter = "lomax", LogLomax(), "shape"
    parameters = (Parameter("shape", limits=(1e-8, 1e12), edges=("", "the exponential")), SCALE)

    def _starts(self, deviation: Array) -> list[Start]:
        """Return a starting shape, which is smaller (a heavier tail) if the log ages vary more."""
        return [Start({"shape": -np.log(np.maximum(deviation - 1, 0.2))})]
