"""The list of the built-in families."""

from ..numerics.normal import LOG_2
from .family import BUILT_IN
from .location_scale.laws import (
    LogHalfLogistic,
    LogHalfNormal,
    Logistic,
    Mirrored,
    SmallestExtremeValue,
)
from .named.birnbaum_saunders import BirnbaumSaunders
from .named.gompertz import Gompertz
from .named.inverse_gaussian import InverseGaussian
from .named.standard import (
    ExponentiatedGumbel2,
    Gamma,
    GeneralizedGamma,
    GeneralizedGammaStacy,
    GeneralizedHalfNormalRate,
    Lognormal,
    ScaleFamily,
    ShapeScaleFamily,
)

_SEV, _LEV = SmallestExtremeValue(), Mirrored(SmallestExtremeValue())
#: The families that `compare` tries by default.
DISTINCT = [
    ScaleFamily("exponential", _SEV),
    ScaleFamily("half_logistic", LogHalfLogistic()),
    ScaleFamily("half_normal", LogHalfNormal(), "theta", offset=-0.5 * LOG_2),
    ShapeScaleFamily("weibull", _SEV),
    ShapeScaleFamily("loglogistic", Logistic()),
    Gamma(),
    ShapeScaleFamily("inverse_weibull", _LEV),
    Lognormal(),
    GeneralizedGamma(),
    ShapeScaleFamily("generalized_half_normal", LogHalfNormal()),
    ExponentiatedGumbel2(),
    ScaleFamily("rayleigh", _SEV, offset=0.5 * LOG_2, spread=0.5),
    Gompertz(),
    BirnbaumSaunders(),
    InverseGaussian(),
]
#: Two of those, in other parameters.
SECOND_FORMS = [GeneralizedGammaStacy(), GeneralizedHalfNormalRate()]
BUILT_IN.update({family.name: family for family in DISTINCT + SECOND_FORMS})
