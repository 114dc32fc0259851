"""The base of estimators that take on another estimator's fit."""

from ...fits.fit import Fit
from ..base import LifetimeEstimator

_SHARED = (
    *("n_features_in_", "feature_names_in_", "n_params_", "n_units_", "n_iter_", "status_"),
    *("log_likelihood_", "aic_", "aicc_", "bic_"),
)


class Wrapper(LifetimeEstimator):
    def _adopt(self, fitted: LifetimeEstimator, fit: Fit) -> None:
        self.__dict__.update({k: v for k, v in fitted.__dict__.items() if k in _SHARED})
        self._fitted = fit
