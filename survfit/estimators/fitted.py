"""Fitting, and the attributes that a fit leaves."""

import math
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.utils import RegressorTags, Tags

from ..common import Array, quiet
from ..common.floats import saturated_exp
from ..data.forms import as_observations
from ..data.observations import Observations
from ..families import Family
from ..inference.resampling import without_weights
from ..inference.summaries import spread
from ..likelihood.model import Model
from ..likelihood.objective import Likelihood
from ..likelihood.threads import without_blas_threads
from ..solvers.solution import STATUS_NAMES, Solution
from . import inputs
from .report import report_overflow
from .weights import as_sampled

#: The layout of a pickled estimator. Raise it, and migrate in `__setstate__`, when that changes.
STORED_FORMAT = 1


class Draws(NamedTuple):
    """Resamples or posterior draws of theta, with weights that sum to 1."""

    theta: Array
    weights: Array


class FittedEstimator(BaseEstimator):
    """See `LifetimeEstimator`, which adds the questions that a fit can answer."""

    _merges_ties: bool | None = None
    _draws: Draws | None = None
    _likelihood: Likelihood
    _solution: Solution
    #: The counts before `sample_weight`, if one was given; and the sampling weights, if unequal.
    #: Older pickles have neither, so read the second through `weights.sampling_weights`.
    _counts: Array | None
    _sampling_weight: Array | None

    def fit(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array-like of shape (n, columns), or None
            Covariates. Without any, call ``fit(y)`` or ``fit(None, y)``.
        y : survival array
            From `make_survival`; or scikit-survival's array, a DataFrame with the fields as
            columns, or a 1-D array of failure times.
        sample_weight : array-like of shape (n,), optional
            How many times each row counts. With ``covariance="sandwich"`` they are sampling
            weights, and only their ratios matter.
        """
        self._forget()
        data, covariates = inputs.read_training_data(self, X, y, sample_weight)
        self._counts = self._sampling_weight = None
        if sample_weight is not None:
            self._counts = as_observations(inputs.split_arguments(X, y)[1]).weight
            if getattr(self, "covariance", None) == "sandwich":
                data, self._sampling_weight = as_sampled(data, self._counts)
        names = inputs.column_names(self, covariates)
        with without_blas_threads(data.n_rows):
            self._fit(data, covariates, names, self._sampling_weight)
        return self

    def _forget(self) -> None:
        """A fit that fails must not leave the last one standing."""
        for name in [name for name in self.__dict__ if name.endswith("_") or name == "_draws"]:
            del self.__dict__[name]

    def _fit(self, data: Observations, X: Array | None, names: list[str], weight: Any) -> None:
        raise NotImplementedError

    def _model_options(self) -> dict[str, Any]:
        """The arguments that shape the model, if they are not at their defaults."""
        given = vars(self)
        options = {k: given[k] for k in ("links", "fixed", "bounds") if given.get(k) is not None}
        penalty = given.get("l2_penalty", 0.0)
        is_default = isinstance(penalty, float) and not penalty
        return options if is_default else options | {"l2_penalty": penalty}

    @quiet
    def _keep(self, likelihood: Likelihood, solution: Solution, effect: float = 1.0) -> None:
        """Store a fit and its criteria, whose penalties grow by the design `effect`."""
        model = likelihood.model
        self._likelihood, self._solution = likelihood, solution
        self._set_parameters()
        self.n_params_ = k = model.n_free
        self.n_units_ = n = float(likelihood.data.n_units[0])
        self.log_likelihood_ = float(solution.log_likelihood[0])
        self.aic_ = 2 * k * effect - 2 * self.log_likelihood_
        correction = 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else np.inf
        self.aicc_ = self.aic_ + (correction * effect if k else 0)
        self.bic_ = k * effect * math.log(n) - 2 * self.log_likelihood_
        self.n_iter_ = int(solution.n_iter[0])
        self.status_ = str(STATUS_NAMES[solution.status[0]])

    def _set_parameters(self) -> None:
        """Set the reported parameters, their standard errors and their covariance."""
        model, theta = self._likelihood.model, self._solution.theta
        coefficients, slopes = model.linearized(theta)
        report_overflow(model, coefficients)
        covariance = slopes @ self._solution.covariance[0] @ slopes.T
        scale = np.where(model.logged, saturated_exp(coefficients), 1.0)
        self._params = np.where(model.logged, scale, coefficients)
        self._errors = np.sqrt(covariance.diagonal()) * scale
        self._covariance = covariance * scale * scale[:, None]
        for name, value in model.options.get("fixed", {}).items():  # exactly as given
            j = model.names.index(name)
            self._params[j], self._errors[j] = value, 0.0
            self._covariance[j] = self._covariance[:, j] = 0.0

    def _draws_frame(self) -> pd.DataFrame:
        model = self._model
        assert self._draws is not None
        return pd.DataFrame(model.reported(self._draws.theta), columns=model.names)

    @quiet
    def _set_spread_of_draws(self) -> None:
        """Take the standard errors and the covariance from the draws."""
        assert self._draws is not None
        draws, weights = self._model.reported(self._draws.theta), self._draws.weights
        self._errors = spread(draws, weights)
        centred = (draws - weights @ draws) * (self._errors > 0)
        self._covariance = (centred.T * weights) @ centred / max(1 - weights @ weights, 1e-300)

    def __sklearn_is_fitted__(self) -> bool:
        return "status_" in self.__dict__

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.estimator_type = "regressor"
        tags.regressor_tags = RegressorTags(poor_score=True)  # the score is not R squared
        tags.target_tags.required = tags.target_tags.positive_only = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_stored_format": STORED_FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.pop("_stored_format") > STORED_FORMAT:
            raise ValueError("This estimator was stored by a later survfit. Upgrade survfit.")
        super().__setstate__(state)

    @property
    def _model(self) -> Model:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")
        return self._likelihood.model

    @property
    def _sampled(self) -> Observations:
        """The training data with each sampled unit counted once, whatever its sampling weight."""
        return without_weights(self._likelihood.data, vars(self).get("_sampling_weight"))

    @property
    def family_(self) -> Family:
        return self._model.family

    @property
    def params_(self) -> pd.Series:
        index = parameter_index(self._model)
        return pd.Series(self._params.copy(), index, copy=False)

    @property
    def standard_errors_(self) -> pd.Series:
        index = parameter_index(self._model)
        return pd.Series(self._errors.copy(), index, copy=False)

    @property
    def covariance_(self) -> pd.DataFrame:
        index = parameter_index(self._model)
        return pd.DataFrame(self._covariance, index, index, copy=True)

    @property
    def coef_(self) -> Array:
        model = self._model
        coef = np.zeros(self.n_features_in_)
        coef[list(model.blocks[model.time].columns)] = self._on_log_time()[1:]
        return coef

    @property
    def intercept_(self) -> float:
        return float(self._on_log_time()[0])

    def _on_log_time(self) -> Array:
        model, theta = self._model, self._solution.theta
        working = [b.working(p) for b, p in zip(model.blocks, model.predictors(theta))]
        coefficients = model.coefficients(theta)[0]
        for j, block in enumerate(model.blocks):
            working[j] = working[j] if block.columns else coefficients[block.start, None]
        slope = model.place(working, 0.0)[1]
        if not model.blocks[model.time].is_natural or (np.ndim(slope) and not model.is_accelerated):
            raise AttributeError("With these links log time is not linear in X. See params_.")
        return coefficients[model.blocks[model.time].span] * np.ravel(slope)


def parameter_index(model: Model) -> pd.Index:
    """Building an index of strings costs as much as a Newton step, so they are kept."""
    return _index_of(tuple(model.names)).view()


@lru_cache(maxsize=64)
def _index_of(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(names)
