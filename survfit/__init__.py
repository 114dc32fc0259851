"""scikit-learn-style estimators for truncated, censored and progressively censored lifetimes."""

from .common import NoEstimateError
from .data.datasets import load_dataset
from .data.survival import make_survival
from .estimators.base import LifetimeEstimator
from .estimators.em import EM, StochasticEM
from .estimators.explicit import ApproximateMLE, Pivotal
from .estimators.maximum_likelihood import MaximumLikelihood
from .estimators.stress import Arrhenius, Eyring, InversePower, NormalizedStress
from .families import Family, Law, Lifetime, Parameter, family_names, get_family
from .inference.quantities import Hazard, MeanLife, Quantile, Survival
from .selection.best_family import BestFamily
from .selection.compare import compare
from .selection.likelihood_ratio import likelihood_ratio_test

__version__ = "0.1.0"
