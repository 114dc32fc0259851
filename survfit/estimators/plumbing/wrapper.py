"""The base of estimators that take on another estimator's fit."""

from typing import Any, Self

from ...fits.fit import Fit
from ..base import LifetimeEstimator
from ..maximum_likelihood import MaximumLikelihood

_SHARED = (
    *("n_features_in_", "feature_names_in_", "n_params_", "n_units_", "n_iter_", "status_"),
    *("log_likelihood_", "aic_", "aicc_", "bic_", "_levels"),
)


class Wrapper(LifetimeEstimator):
    def set_params(self, **params: Any) -> Self:
        """As in scikit-learn. The arguments of the default `estimator` can be set too."""
        is_nested = any(name.startswith("estimator__") for name in params)
        if is_nested and params.get("estimator", vars(self).get("estimator", "")) is None:
            params["estimator"] = MaximumLikelihood()
        return super().set_params(**params)

    def _adopt(self, fitted: LifetimeEstimator, fit: Fit) -> None:
        """Hold `fit`, and copy the inner estimator's fitted attributes, such as `aic_`."""
        self.__dict__.update({k: v for k, v in fitted.__dict__.items() if k in _SHARED})
        self._fitted = fit
