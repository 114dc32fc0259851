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
from . import designs
from .estimators.bootstrap import Bootstrap
from .planning.simulation import simulate
from .planning.study import monte_carlo
from .estimators.bayes import gamma_priors
from .estimators.importance import ImportanceSampling
from .estimators.lindley import Lindley
from .estimators.mcmc import MCMC
from .likelihood.priors import HierarchicalPrior
from .planning.information import expected_duration, expected_information
from .planning.schemes import Plan, optimal_scheme, rank_schemes
from .prediction.forecast import forecast_failures, rank_by_risk
from .prediction.remaining import remaining_life
from .prediction.removed import predict_removed
