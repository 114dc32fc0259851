"""The public names."""

from . import designs, plotting
from .checking.calibration import calibration
from .checking.check import check
from .checking.residuals import log_likelihoods, residuals
from .common import NoEstimateError
from .data.datasets import load_dataset
from .data.survival import make_survival
from .estimators.base import LifetimeEstimator
from .estimators.boosted import Boosted
from .estimators.bootstrap import Bootstrap
from .estimators.em import EM, StochasticEM
from .estimators.explicit import ApproximateMLE, Pivotal
from .estimators.humidity import Humidity
from .estimators.importance import ImportanceSampling
from .estimators.lindley import Lindley
from .estimators.maximum_likelihood import MaximumLikelihood
from .estimators.mcmc import MCMC
from .estimators.nonparametric import Nonparametric
from .estimators.past_estimates import gamma_priors
from .estimators.penalized import Penalized
from .estimators.rank_regression import RankRegression
from .estimators.storage.without_data import without_data
from .estimators.stress import Arrhenius, Eyring, InversePower, NormalizedStress
from .estimators.weibayes import Weibayes
from .families import Family, Law, Lifetime, Parameter, family_names, get_family
from .families.composed.competing_risks import CompetingRisks
from .families.composed.cure import Cure
from .families.composed.mixture import Mixture
from .families.composed.piecewise import Piecewise
from .families.composed.proportional import ProportionalHazards, ProportionalOdds
from .families.composed.spline import Spline
from .families.composed.threshold import Threshold
from .inference.quantities import Hazard, Incidence, MeanLife, Quantile, RestrictedMean, Survival
from .interop.arrays import to_durations, to_sksurv
from .likelihood.priors import HierarchicalPrior
from .planning.demonstration import demonstration_plan
from .planning.information import expected_duration, expected_information
from .planning.schemes import Plan, optimal_scheme, rank_schemes
from .planning.simulation import simulate
from .planning.stress_plan import optimal_stress_plan
from .planning.study import monte_carlo
from .prediction.accelerated import acceleration_factor, interval
from .prediction.contrast import contrast
from .prediction.forecast import forecast_failures
from .prediction.pipelines import predict_distribution, predict_risk
from .prediction.ranking import rank_by_risk
from .prediction.remaining import remaining_life
from .prediction.removed import predict_removed
from .prediction.replacement import replacement_age
from .reading.reader import read_survival
from .reporting.page import report
from .selection.auc import auc_score
from .selection.best_family import BestFamily
from .selection.compare import compare
from .selection.goodness import goodness_of_fit
from .selection.groups import fit_groups
from .selection.likelihood_ratio import likelihood_ratio_test
from .selection.model_average import ModelAverage
from .selection.scorers import concordance_score, neg_integrated_brier_score

__all__ = [
    "EM",
    "MCMC",
    "ApproximateMLE",
    "Arrhenius",
    "BestFamily",
    "Boosted",
    "Bootstrap",
    "CompetingRisks",
    "Cure",
    "Eyring",
    "Family",
    "Hazard",
    "HierarchicalPrior",
    "Humidity",
    "ImportanceSampling",
    "Incidence",
    "InversePower",
    "Law",
    "Lifetime",
    "LifetimeEstimator",
    "Lindley",
    "MaximumLikelihood",
    "MeanLife",
    "Mixture",
    "ModelAverage",
    "NoEstimateError",
    "Nonparametric",
    "NormalizedStress",
    "Parameter",
    "Penalized",
    "Piecewise",
    "Pivotal",
    "Plan",
    "ProportionalHazards",
    "ProportionalOdds",
    "Quantile",
    "RankRegression",
    "RestrictedMean",
    "Spline",
    "StochasticEM",
    "Survival",
    "Threshold",
    "Weibayes",
    "acceleration_factor",
    "auc_score",
    "calibration",
    "check",
    "compare",
    "concordance_score",
    "contrast",
    "demonstration_plan",
    "designs",
    "expected_duration",
    "expected_information",
    "family_names",
    "fit_groups",
    "forecast_failures",
    "gamma_priors",
    "get_family",
    "goodness_of_fit",
    "interval",
    "likelihood_ratio_test",
    "load_dataset",
    "log_likelihoods",
    "make_survival",
    "monte_carlo",
    "neg_integrated_brier_score",
    "optimal_scheme",
    "optimal_stress_plan",
    "plotting",
    "predict_distribution",
    "predict_removed",
    "predict_risk",
    "rank_by_risk",
    "rank_schemes",
    "read_survival",
    "remaining_life",
    "replacement_age",
    "report",
    "residuals",
    "simulate",
    "to_durations",
    "to_sksurv",
    "without_data",
]
