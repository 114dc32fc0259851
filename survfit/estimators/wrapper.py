"""The base of estimators that take on another estimator's fit."""

from ..inference.few_failures import has_too_few, too_few_message
from .base import LifetimeEstimator

_SHARED = (
    *("_likelihood", "_solution", "_draws", "_params", "_errors", "_covariance"),
    *("n_features_in_", "feature_names_in_", "n_params_", "n_units_", "n_iter_", "status_"),
    *("log_likelihood_", "aic_", "aicc_", "bic_"),
    *("_counts", "_sampling_weight"),
)


class Wrapper(LifetimeEstimator):
    def _has_too_few(self, method: str) -> bool:
        return has_too_few(self._sampled, self.n_params_, method)

    def _too_few(self, what: str, remedy: str) -> str:
        return too_few_message(self._sampled, self.n_params_, what, remedy)

    def _adopt(self, fitted: LifetimeEstimator) -> None:
        self.__dict__.update({k: v for k, v in fitted.__dict__.items() if k in _SHARED})
