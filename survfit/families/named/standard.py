"""Families with a standard form. Each names its parameters and places a standard law."""

import numpy as np

from ...common import Array, Number
from ..family import Family
from ..location_scale.gamma_law import LogGamma
from ..location_scale.law import Law
from ..location_scale.laws import ExponentiatedGumbel, LogHalfNormal, Mirrored, Normal
from ..location_scale.starts import Start
from ..parameter import EndPointLaw, Parameter

SHAPE, SCALE = Parameter("shape"), Parameter("scale")
MU, SIGMA = Parameter("mu", positive=False), Parameter("sigma")
PARETO, POWER_LAW = EndPointLaw.PARETO, EndPointLaw.POWER_LAW


class ScaleFamily(Family):
    """T = scale * exp(offset + spread * W), with the offset and spread given."""

    def __init__(
        self, name: str, law: Law, scale: str = "scale", offset: float = 0, spread: float = 1
    ) -> None:
        self.name, self.law, self.time_parameter = name, law, scale
        self.parameters = (Parameter(scale),)
        self.offset, self.log_spread = offset, float(np.log(spread))

    def standard_form(self, *working: Number) -> tuple[Number, ...]:
        return working[0] + self.offset, self.log_spread


class ShapeScaleFamily(Family):
    """T = scale * exp(W / shape)."""

    parameters = (SHAPE, SCALE)
    spread_parameter = "shape"

    def __init__(self, name: str, law: Law) -> None:
        self.name, self.law = name, law

    @property
    def _has_slice_sampler(self) -> bool:
        """Whether the slice-Gibbs sampler, which is derived for one law, suits this family."""
        return isinstance(self.law, LogHalfNormal)

    def standard_form(self, *working: Number) -> tuple[Number, ...]:
        log_shape, log_scale = working
        return log_scale, -log_shape


class Lognormal(Family):
    name, law = "lognormal", Normal()
    parameters, time_parameter, spread_parameter = (MU, SIGMA), "mu", "sigma"

    def standard_form(self, *working: Number) -> tuple[Number, ...]:
        return working


class GeneralizedGamma(Lognormal):
    name, law = "generalized_gamma", LogGamma()  # type: ignore[assignment]
    parameters = (  # type: ignore[assignment]
        MU,
        SIGMA,
        Parameter("q", False, (0.5, -1, 3, -4), (-1e3, 1e3), (PARETO, POWER_LAW)),
    )


def _gamma_form(log_scale: Number, log_power: Number, log_shape: Number) -> tuple[Number, ...]:
    """Convert Stacy's scale, power and shape to Prentice's location, log spread and q."""
    log_q = -0.5 * log_shape
    return log_scale + log_shape * np.exp(-log_power), log_q - log_power, np.exp(log_q)


class Gamma(Family):
    name, law = "gamma", LogGamma()
    parameters = (Parameter("shape", limits=(1e-6, 1e18)), SCALE)

    def standard_form(self, *working: Number) -> tuple[Number, ...]:
        log_shape, log_scale = working
        return _gamma_form(log_scale, 0.0, log_shape)

    def _starts(self, deviation: Array) -> list[Start]:
        """Return the starting shape at which log T has about this standard deviation."""
        # Var(log T) is trigamma(shape), roughly 1 / shape + 3 / (4 shape^2).
        variance = deviation**2
        return [Start({"shape": np.log((1 + np.sqrt(1 + 3 * variance)) / (2 * variance))})]


class GeneralizedGammaStacy(Family):
    name, law = "generalized_gamma_stacy", LogGamma()
    spread_parameter = "power"
    parameters = (
        SCALE,
        Parameter("power"),
        Parameter(
            "shape",
            starts=(4, 1, 0.1),
            limits=(1e-6, 1e10),
            edges=(POWER_LAW, "the lognormal; generalized_gamma continues past it"),
        ),
    )

    def standard_form(self, *working: Number) -> tuple[Number, ...]:
        return _gamma_form(*working)


class GeneralizedHalfNormalRate(Family):
    name, law = "generalized_half_normal_rate", LogHalfNormal()
    parameters, time_parameter, spread_parameter = (SHAPE, Parameter("rate")), "rate", "shape"

    def standard_form(self, *working: Number) -> tuple[Number, ...]:
        log_shape, log_rate = working
        return -0.5 * log_rate * np.exp(-log_shape), -log_shape


class ExponentiatedGumbel2(Family):
    name, law = "exponentiated_gumbel2", ExponentiatedGumbel()
    time_parameter, spread_parameter, hazard_parameter = "gamma", "beta", "alpha"
    #: Importance sampling can draw these three parameters from a chain of gamma laws.
    _has_gamma_proposal = True
    parameters = (
        Parameter(
            "alpha",
            starts=(1, 1e3, 0.05, 1e-4),
            limits=(1e-10, 1e100),
            edges=(PARETO, "the Weibull"),
            near_edge=1e12,  # It nears the Weibull only as fast as 1 / log(alpha).
        ),
        Parameter("beta"),
        Parameter("gamma"),
    )

    def standard_form(self, *working: Number) -> tuple[Number, ...]:
        log_alpha, log_beta, log_gamma = working
        return log_gamma * np.exp(-log_beta), -log_beta, log_alpha


class ExponentiatedWeibull(Family):
    """F(t) = (1 - exp(-(t / scale)^shape))^power."""

    name, law, spread_parameter = "exponentiated_weibull", Mirrored(ExponentiatedGumbel()), "shape"
    parameters = (
        SHAPE,
        SCALE,
        Parameter(
            "power",
            starts=(1, 1e3, 0.05, 1e-4),
            limits=(1e-10, 1e300),
            edges=(POWER_LAW, "the inverse Weibull"),
            near_edge=1e12,
        ),
    )

    def standard_form(self, *working: Number) -> tuple[Number, ...]:
        log_shape, log_scale, log_power = working
        return log_scale, -log_shape, log_power
