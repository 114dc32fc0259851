"""The list of the built-in families."""

from ..numerics.normal import LOG_2
from .composed.competing_risks import CompetingRisks
from .composed.cure import Cure
from .composed.mixture import Mixture
from .composed.piecewise import Piecewise
from .composed.proportional import ProportionalHazards, ProportionalOdds
from .composed.spline import Spline
from .composed.threshold import Threshold
from .family import BUILT_IN
from .location_scale.laws import (
    LogHalfLogistic,
    LogHalfNormal,
    Logistic,
    Mirrored,
    Normal,
    SmallestExtremeValue,
)
from .named.birnbaum_saunders import BirnbaumSaunders
from .named.burr import Burr12, Lomax
from .named.generalized_f import GeneralizedF
from .named.gompertz import Gompertz
from .named.gompertz_rate import GompertzRate
from .named.inverse_gaussian import InverseGaussian
from .named.standard import (
    ExponentiatedGumbel2,
    ExponentiatedWeibull,
    Gamma,
    GeneralizedGamma,
    GeneralizedGammaStacy,
    GeneralizedHalfNormalRate,
    Lognormal,
    ScaleFamily,
    ShapeScaleFamily,
)
from .named.whole_line import WholeLine
from .names import COMPOSERS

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
#: These are two of the families above, written with other parameters.
SECOND_FORMS = [GeneralizedGammaStacy(), GeneralizedHalfNormalRate()]
#: The families that `compare` adds for ``candidates="all"``.
FURTHER = [
    WholeLine("normal", Normal()),
    WholeLine("logistic", Logistic()),
    WholeLine("smallest_extreme_value", _SEV),
    WholeLine("largest_extreme_value", _LEV),
    Burr12(),
    Lomax(),
    ExponentiatedWeibull(),
    GeneralizedF(),
    GompertzRate(),
]
USUAL_COMPOSED = [
    *("cure(weibull)", "cure(lognormal)", "threshold(weibull)", "threshold(lognormal)"),
    *("mixture(weibull, weibull)", "mixture(lognormal, lognormal)"),
    *("competing_risks(weibull, weibull)", "spline(1, hazard)", "spline(2, hazard)"),
    *("spline(1, odds)", "spline(1, normal)"),
]
#: These differ from their baselines only if there are covariates.
USUAL_PROPORTIONAL = [
    *("proportional_hazards(lognormal)", "proportional_hazards(loglogistic)"),
    *("proportional_odds(weibull)", "proportional_odds(lognormal)"),
]

BUILT_IN.update({family.name: family for family in DISTINCT + SECOND_FORMS + FURTHER})
_COMPOSED = (
    Cure,
    Threshold,
    Mixture,
    CompetingRisks,
    Spline,
    Piecewise,
    ProportionalHazards,
    ProportionalOdds,
)
COMPOSERS.update({each._word: each._from_text for each in _COMPOSED})

#: Stored format 1 looks a family up under this name.
get_family = BUILT_IN.__getitem__
