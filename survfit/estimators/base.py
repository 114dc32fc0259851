"""What every estimator offers once it is fitted."""

from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.utils import RegressorTags, Tags

from ..common import Array, check_level, quiet, require, suggestion
from ..data.observations import Observations
from ..data.survival import as_observations
from ..families import Family, Lifetime
from ..families.mixture import Mixture
from ..inference.summaries import spread
from ..inference.targets import Target, make_target
from ..inference.wald import Limits
from ..likelihood.model import Model, saturated_exp
from ..likelihood.objective import Likelihood
from ..solvers.solution import STATUS_NAMES, Solution
from . import inputs
from .curves import SurvivalFunction
from .report import report_overflow

#: The layout of a pickled estimator. Raise it, and migrate in `__setstate__`, when that changes.
STORED_FORMAT = 1


class Draws(NamedTuple):
    """Resamples or posterior draws of theta, with weights that sum to 1."""

    theta: Array
    weights: Array


class LifetimeEstimator(BaseEstimator):
    """The members that all of survfit's estimators share.

    Attributes
    ----------
    params_, standard_errors_ : pandas.Series
        By parameter. One with covariates appears as ``"scale:intercept"`` and
        ``"scale:<column>"``, on the scale of its link. A fixed one has a standard error of 0.
    covariance_ : pandas.DataFrame
    coef_ : numpy.ndarray
        The change in log time for a unit change in each column of X.
    intercept_ : float
        The log of the time scale at X = 0.
    family_ : Family
    log_likelihood_, aic_, aicc_, bic_ : float
        On the time scale, so they compare across families.
    n_params_ : int
        The number of free parameters.
    n_units_ : float
        The sum of ``count * (1 + removed)``, times any sample weights.
    status_ : {"converged", "boundary", "max_iter"}
    n_iter_ : int

    Examples
    --------
    >>> import survfit as sf
    >>> isinstance(sf.EM(), sf.LifetimeEstimator)
    True
    """

    #: The interval methods that have a meaning here, the default first.
    _interval_methods: tuple[str, ...] = ()
    _merges_ties: bool | None = None
    _draws: Draws | None = None
    _likelihood: Likelihood
    _solution: Solution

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
            How many times each row counts.
        """
        self._forget()
        data, covariates = inputs.read_training_data(self, X, y, sample_weight)
        self._fit(data, covariates, inputs.column_names(self, covariates), sample_weight)
        return self

    def _forget(self) -> None:
        """A fit that fails must not leave the last one standing."""
        for name in [name for name in self.__dict__ if name.endswith("_") or name == "_draws"]:
            del self.__dict__[name]

    def _fit(self, data: Observations, X: Array | None, names: list[str], weight: Any) -> None:
        raise NotImplementedError

    def _limits(self, target: Target, method: str, level: float) -> Limits:
        raise NotImplementedError

    def _model_options(self) -> dict[str, Any]:
        names = ("links", "fixed", "bounds", "l2_penalty")
        return {name: self.__dict__[name] for name in names if name in self.__dict__}

    @quiet
    def _keep(self, likelihood: Likelihood, solution: Solution) -> None:
        """Store a fit and its criteria."""
        model = likelihood.model
        self._likelihood, self._solution = likelihood, solution
        self._set_parameters()
        self.n_params_ = k = model.n_free
        self.n_units_ = n = float(likelihood.data.n_units[0])
        self.log_likelihood_ = float(solution.log_likelihood[0])
        self.aic_ = 2 * k - 2 * self.log_likelihood_
        self.aicc_ = self.aic_ + (
            2 * k * (k + 1) / (n - k - 1) if n > k + 1 else np.inf if k else 0
        )
        self.bic_ = float(k * np.log(n)) - 2 * self.log_likelihood_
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

    def _covariates(self, X: Any) -> Array | None:
        """New X as an array that the model can use; it has no columns if the model has none."""
        model = self._model
        n_rows = None if X is None else inputs.n_rows_without_columns(X)
        if X is None or n_rows is not None:
            if model.has_covariates:
                raise ValueError(
                    f"This model has covariates ({', '.join(model.covariates.names)}), so pass X."
                )
            return None if n_rows is None else np.empty((n_rows, 0))
        if not self.n_features_in_:
            raise ValueError("This model was fitted without covariates, so leave X out.")
        values = inputs.read_covariates(self, X, reset=False)
        if fault := model.out_of_range(self._solution.theta, values):
            row = int(np.argmax(fault[1][0] <= 0))
            raise ValueError(
                f"At row {row} of X the identity link makes {fault[0]} {fault[1][0, row]:.6g}, "
                "but it must be positive. Stay nearer the fitted range of X, or use a log link."
            )
        return values

    def _distribution(self, X: Array | None, plug_in: bool = False) -> Lifetime:
        model = self._model
        if self._draws is None or plug_in:
            return model.single_distribution(self._solution.theta, X)
        theta, weights = self._valid_draws(X)
        rows = np.zeros((), int) if X is None else np.arange(len(X))
        return Mixture(_Components(model, theta, X), weights, rows)

    def _valid_draws(self, X: Array | None) -> Draws:
        assert self._draws is not None
        if fault := self._model.out_of_range(self._draws.theta, X):
            bad = fault[1] <= 0
            row = int(np.argmax(bad.any(axis=0)))
            raise ValueError(
                f"At row {row} of X the identity link makes {fault[0]} 0 or less in "
                f"{bad[:, row].sum()} of {len(bad)} draws, but it must be positive. Stay nearer "
                "the fitted range of X, bound the coefficients, or use a log link."
            )
        return self._draws

    def predict_distribution(
        self, X: Any = None, given: ArrayLike = 0, cutoff: ArrayLike = np.inf
    ) -> Lifetime:
        """The distribution of total age at failure, given that it lies in (`given`, `cutoff`].

        There is one distribution a row of X, and `given` and `cutoff` broadcast against the rows.
        Where the estimator has `draws_`, it is the average over them.
        """
        return self._distribution(self._covariates(X)).truncate(given, cutoff)

    def predict(self, X: Any = None) -> Array:
        """The median lifetime for each row of X."""
        values = self._covariates(X)
        if not self._model.has_covariates:
            return np.full(1 if values is None else len(values), self._distribution(None).median())
        return np.atleast_1d(self._distribution(values).median())

    def predict_interval(
        self, X: Any = None, level: float = 0.95, given: ArrayLike = 0, cutoff: ArrayLike = np.inf
    ) -> Array:
        """Limits with equal tails for a unit's lifetime: shape (n, 2).

        They carry the uncertainty of the parameters only if the estimator has `draws_`.
        """
        limits = self.predict_distribution(X, given, cutoff).interval(check_level(level))
        return np.column_stack(limits)

    def predict_survival_function(self, X: Any = None) -> Array:
        """One callable survival function a row of X, as scikit-survival's scorers expect."""
        values, data = self._covariates(X), self._likelihood.data
        ages = np.unique(np.concatenate([data.time[0], data.upper[0]]))
        ages = ages[ages < np.inf]
        rows = [None] if values is None else [values[i : i + 1] for i in range(len(values))]
        return np.array([SurvivalFunction(self._distribution(row), ages) for row in rows])

    @quiet
    def score(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> float:
        """The mean log-likelihood of a unit at `params_`; higher is better."""
        X, y = inputs.split_arguments(X, y)
        values, data = self._covariates(X), as_observations(y, sample_weight)
        inputs.check_lengths(X, values, data)
        value = Likelihood(self._model, data, values).value(self._solution.theta, guard=False)
        return float(value[0] / data.n_units[0])

    def interval(
        self, of: Any = None, X: Any = None, method: str | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Estimates with standard errors and confidence or credible limits.

        Parameters
        ----------
        of : optional
            The parameters by default. Or a parameter's name; `Survival`, `Quantile`, `MeanLife`
            or `Hazard`; any function of the distribution; or a list of these.
        X : array-like, optional
            The rows to give a quantity for, if the model has covariates.
        method : str, optional
            One of the estimator's interval methods; its docstring lists them, the default first.
        level : float, default 0.95

        Returns
        -------
        pandas.DataFrame
            Columns `estimate`, `standard_error`, `lower` and `upper`. With X, the index is
            (row, quantity).
        """
        model = self._model
        values = None if X is None else self._covariates(X)
        if self._draws is not None:
            self._valid_draws(values)
        target = make_target(model, of, values, self._solution.theta)
        limits = self._limits(target, self._check_method(method), check_level(level))
        index = pd.Index(target.labels)
        if target.rows is not None:
            rows = X.index[target.rows] if isinstance(X, pd.DataFrame) else target.rows
            index = pd.MultiIndex.from_arrays([list(rows), index], names=["row", "quantity"])
        return pd.DataFrame({name: each[0] for name, each in limits._asdict().items()}, index)

    def _check_method(self, method: str | None) -> str:
        if method is not None and method not in self._interval_methods:
            raise ValueError(
                f"The interval method {method!r} has no meaning for {type(self).__name__}. "
                + suggestion(method, self._interval_methods)
            )
        return method or self._interval_methods[0]

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """A row a parameter: its estimate, standard error and default interval."""
        return self.interval(level=level)

    def plot(self, X: Any = None, ax: Any = None, level: float = 0.95) -> Any:
        """The fit and its band over a nonparametric estimate; see `plotting.plot_fit`."""
        from ..plotting import plot_fit

        return plot_fit(self, X, ax=ax, level=level)

    def to_lifelines(self, X: Any = None, level: float = 0.95) -> Any:
        """A lifelines fitter with these estimates and bands, for one row of X, without a refit."""
        require("lifelines", "plot")
        from ..interop.lifelines import SurvfitFitter

        return SurvfitFitter(self, X, check_level(level))


class _Components:
    """The draws' distributions for some rows of X. A class, so that a Mixture can be pickled."""

    def __init__(self, model: Model, theta: Array, X: Array | None) -> None:
        self.model, self.theta, self.X = model, theta, X if model.has_covariates else None

    def __call__(self, rows: Array) -> Any:
        X = np.empty((len(rows), 0)) if self.X is None else self.X[rows]
        return self.model.distribution(self.theta, X)


def parameter_index(model: Model) -> pd.Index:
    """Building an index of strings costs as much as a Newton step, so they are kept."""
    return _index_of(tuple(model.names)).view()


@lru_cache(maxsize=64)
def _index_of(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(names)
