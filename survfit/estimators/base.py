"""The base class of the estimators: predictions, limits, scores and pickling."""

import math
from functools import lru_cache
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.utils import RegressorTags, Tags

from ..common import Array, check_choice, check_level, quiet, require
from ..data.alignment import check_aligned
from ..data.forms import as_observations
from ..data.histories import by_unit, check_not_split
from ..data.observations import Observations
from ..data.paths import Paths
from ..data.tables import as_pandas
from ..families import Family, Lifetime
from ..fits.effects import effects_table, warn_of_time_unit
from ..fits.fit import Fit
from ..inference.populations import averaged_target, check_average, warn_of_plain_average
from ..inference.sides import Confidence
from ..likelihood.kinds import make_objective
from ..likelihood.threads import without_blas_threads
from ..solvers.estimates import STATUS_NAMES
from .curves import predict_curves, risk_scores, unique_times
from .plumbing.inputs import (
    Problem,
    check_lengths,
    n_rows_without_columns,
    read_covariates,
    read_problem,
    slopes_for_caller,
    split_arguments,
    warn_of_unused_columns,
)
from .storage.format_1 import _Old as _Components  # noqa: F401 (format 1 names it here)
from .storage.format_1 import upgrade
from .storage.stored import STORED_FORMAT, store_fit

_LEARNT = ("_fitted", "_levels")


class LifetimeEstimator(BaseEstimator):
    """The members that all of survfit's estimators share.

    Attributes
    ----------
    params_, standard_errors_ : pandas.Series
        By parameter. One with covariates appears as ``"scale:intercept"`` and
        ``"scale:<column>"``, on the scale of its link. A fixed one has a standard error of 0.
    covariance_ : pandas.DataFrame
    coef_ : numpy.ndarray
        The change in the log of the time scale for a unit change in each column of X, where there
        is one. A category has a value for each level but the first.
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
    #: Whether it works on a sparse X as it is, and whether X may have missing values.
    _takes_sparse = _takes_missing = False
    #: Whether it can fit any number of columns, as an estimator without a covariance matrix can.
    _takes_wide = False
    _fitted: Fit

    def fit(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array-like of shape (n, columns), or None
            Covariates: numbers, a sparse matrix, or a pandas or polars table. Text and category
            columns are coded against their first level. Without any, call ``fit(y)``.
        y : survival array
            From `make_survival`; or scikit-survival's array, a table with the fields as
            columns, SciPy's ``CensoredData``, or a 1-D array of failure times.
        sample_weight : array-like of shape (n,), optional
            How many times each row counts. With ``covariance="sandwich"`` they are sampling
            weights, and only their ratios matter.
        """
        self._forget()
        problem = read_problem(self, X, y, sample_weight)
        with without_blas_threads(problem.data.n_rows):
            self._make_fit(problem)
        warn_of_unused_columns(self)
        warn_of_time_unit(self._fit.model)
        return self

    def _make_fit(self, problem: Problem) -> None:
        """Estimate the parameters from the checked data, and pass the resulting fit to `_keep`."""
        raise NotImplementedError

    def _implied_options(self) -> dict[str, Any]:
        """Return the model options that other arguments imply, such as Weibayes's fixed shape."""
        return {}

    def _forget(self) -> None:
        """Delete the fitted attributes, so that a fit that fails leaves no earlier one behind."""
        for name in [name for name in self.__dict__ if name.endswith("_") or name in _LEARNT]:
            del self.__dict__[name]

    def _keep(self, fit: Fit, effect: float = 1.0) -> None:
        """Hold the fit, and set the fitted attributes such as `aic_` and `status_`.

        `effect` is the design effect of sampling weights. It multiplies the penalties of the
        information criteria.
        """
        self._fitted, solution = fit, fit.solution
        self.n_params_ = k = fit.model.n_free
        self.n_units_ = n = float(fit.data.n_units[0])
        self.log_likelihood_ = float(solution.log_likelihood[0])
        self.aic_ = 2 * k * effect - 2 * self.log_likelihood_
        correction = 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else np.inf
        self.aicc_ = self.aic_ + (correction * effect if k else 0)
        self.bic_ = k * effect * math.log(n) - 2 * self.log_likelihood_
        self.n_iter_ = int(solution.n_iter[0])
        self.status_ = str(STATUS_NAMES[solution.status[0]])

    def _check_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")

    @property
    def _fit(self) -> Fit:
        """The record of the fit. Reading it before `fit` raises NotFittedError."""
        self._check_fitted()
        return self._fitted

    def __sklearn_is_fitted__(self) -> bool:
        return "status_" in self.__dict__

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.estimator_type = "regressor"
        tags.regressor_tags = RegressorTags(poor_score=True)  # The score is not R squared.
        tags.target_tags.required = tags.target_tags.positive_only = True
        tags.input_tags.sparse, tags.input_tags.allow_nan = True, self._takes_missing
        return tags

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__() | {"_stored_format": STORED_FORMAT}
        if state.pop("_fitted", None):
            state["_stored_fit"] = self._store()
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if (version := state.pop("_stored_format")) > STORED_FORMAT:
            raise ValueError("This estimator was stored by a later survfit. Upgrade survfit.")
        state = upgrade(state) if version == 1 else state
        stored = state.pop("_stored_fit", None)
        super().__setstate__(state)
        if stored is not None:
            self._fitted = self._open(stored)

    def _store(self, with_rows: bool = True) -> dict[str, Any]:
        """Return the fit as plain data, with its training rows or with a digest of them."""
        return store_fit(self._fit, with_rows)

    def _open(self, stored: dict[str, Any]) -> Fit:
        """Rebuild the fit from the plain data that `_store` returned."""
        raise NotImplementedError

    @property
    def family_(self) -> Family:
        return self._fit.model.family

    @property
    def params_(self) -> pd.Series:
        return pd.Series(self._fit.reported.params.copy(), self._index(), copy=False)

    @property
    def standard_errors_(self) -> pd.Series:
        return pd.Series(self._fit.reported.errors.copy(), self._index(), copy=False)

    @property
    def covariance_(self) -> pd.DataFrame:
        return pd.DataFrame(self._fit.reported.covariance, self._index(), self._index(), copy=True)

    def _index(self) -> pd.Index:
        """Return the parameter names as a pandas index. It is a view, to protect the cached one."""
        return _index_of(tuple(self._fit.model.names)).view()

    @property
    def coef_(self) -> Array:
        columns, line = self._fit.model.on_log_time(self._fit.theta)
        coef = np.zeros(len(self._fit.model.covariates.names))
        coef[list(columns)] = line[1:]
        return slopes_for_caller(self, coef)

    @property
    def intercept_(self) -> float:
        return float(self._fit.model.on_log_time(self._fit.theta)[1][0])

    def _covariates(self, X: Any) -> Array | None:
        """Check new X against the training X, and return it as the array that the model takes.

        For a model without covariates, the array has no columns, or is None if X is.
        """
        model, X = self._fit.model, as_pandas(X)
        n_rows = None if X is None else n_rows_without_columns(X)
        if X is None or n_rows is not None:
            if model.has_covariates:
                raise ValueError(
                    f"This model has covariates ({', '.join(model.covariates.names)}), so pass X."
                )
            self._fit.check_at(None)
            return None if n_rows is None else np.empty((n_rows, 0))
        if not self.n_features_in_:
            raise ValueError("This model was fitted without covariates, so leave X out.")
        values = self._as_model_sees(read_covariates(self, X, reset=False))
        self._fit.check_at(values)
        return values

    def _as_model_sees(self, X: Any) -> Array:
        """Return the model's covariates for a numeric X. A learner turns X into its scores here."""
        return X

    def _path(self, X: Any, starts: ArrayLike) -> Any:
        """Return one unit's covariate history, in which row i of X holds from age `starts[i]`."""
        if not self._fit.model.has_covariates:
            raise ValueError("path changes the covariates with age, but this model has none.")
        return Paths.planned(self._covariates(X), starts)  # type: ignore[arg-type]

    def _covariates_if_given(self, X: Any) -> Array | None:
        """Do as `_covariates` does, but allow X to be left out, as when asking for parameters."""
        if X is not None:
            return self._covariates(X)
        self._fit.check_at(None)
        return None

    def predict_distribution(
        self,
        X: Any = None,
        given: ArrayLike = 0,
        cutoff: ArrayLike = np.inf,
        *,
        path: ArrayLike | None = None,
    ) -> Lifetime:
        """The distribution of total age at failure, given that it lies in (`given`, `cutoff`].

        There is one distribution a row of X, and `given` and `cutoff` broadcast against the rows.
        Where the estimator has `draws_`, it is the average over them.

        With `path`, there is one distribution: that of a unit for which row i of X holds from the
        age ``path[i]``. The first age is 0.
        """
        if path is not None:
            return self._fit.distribution(self._path(X, path))._only().truncate(given, cutoff)
        check_aligned(X=X, given=given, cutoff=cutoff)
        return self._fit.distribution(self._covariates(X)).truncate(given, cutoff)

    def predict(self, X: Any = None) -> Array:
        """The median lifetime for each row of X."""
        values = self._covariates(X)
        if not self._fit.model.has_covariates:
            return np.full(
                1 if values is None else len(values), self._fit.distribution(None).median()
            )
        return np.atleast_1d(self._fit.distribution(values).median())

    def predict_interval(
        self,
        X: Any = None,
        level: float = 0.95,
        given: ArrayLike = 0,
        cutoff: ArrayLike = np.inf,
        *,
        method: str | None = None,
        side: str = "both",
    ) -> Array:
        """Limits with equal tails for a unit's lifetime: shape (n, 2).

        By default they are those of `predict_distribution`, so they carry the uncertainty of the
        parameters only if the estimator has `draws_`. With ``method="calibrated"`` they always
        do, and keep their level with few failures. `side` is as for `interval`.
        """
        check_aligned(X=X, given=given, cutoff=cutoff)
        values, confidence = self._covariates(X), Confidence(level, side)
        fit = self._fit
        if method is not None:
            fit.check_method(check_choice("method", method, ["calibrated"]))
        elif fit.needs_calibration:
            fit.warn(
                "These limits take too little account of how uncertain the parameters are. Use "
                "method='calibrated'."
            )
        elif fit.draws:
            fit.warn_of(fit.methods[0])
        ends = []
        for each in fit.contenders():
            life = each.distribution(values, each.calibrated_draws() if method else None)
            ends.append(life.truncate(given, cutoff).interval(confidence.central))
        least = np.where(np.greater(given, 0) | fit.model.is_positive, given, -np.inf)
        return np.column_stack(confidence.limits(ends, least, cutoff))

    @property
    def unique_times_(self) -> Array:
        return unique_times(self._fit)

    def predict_survival_function(self, X: Any = None, return_array: bool = False) -> Array:
        """A callable curve a row of X, as in scikit-survival; or its values at `unique_times_`."""
        return predict_curves(self._fit, self._covariates(X), "sf", return_array)

    def predict_cumulative_hazard_function(
        self, X: Any = None, return_array: bool = False
    ) -> Array:
        """As `predict_survival_function`, for minus the log of the survival."""
        return predict_curves(self._fit, self._covariates(X), "cumulative_hazard", return_array)

    def predict_risk(self, X: Any = None) -> Array:
        """A score that is higher for a shorter life, as scikit-survival's metrics expect.

        It is the log of the cumulative hazard at the median age of the training failures.
        """
        return risk_scores(self._fit, self._covariates(X))

    @quiet
    def score(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> float:
        """The mean log-likelihood of a unit at `params_`; higher is better."""
        data, values = self._rows_to_score(X, y, sample_weight)
        value = make_objective(self._fit.model, data, values).value(self._fit.theta, guard=False)
        return float(value[0] / data.n_units[0])

    def _rows_to_score(self, X: Any, y: Any, sample_weight: Any) -> tuple[Observations, Any]:
        """Check the arguments of `score`, and return the data and covariates, a row a unit."""
        X, y = split_arguments(X, y, sample_weight)
        values, data = self._covariates(X), as_observations(y, sample_weight)
        check_lengths(X, values, data)
        data, values = by_unit(data, values)
        check_not_split(self._fit.data, data)
        return data, values

    def interval(
        self,
        of: Any = None,
        X: Any = None,
        method: str | None = None,
        level: float = 0.95,
        *,
        side: str = "both",
        path: ArrayLike | None = None,
        average: bool | str = False,
    ) -> pd.DataFrame:
        """Estimates with standard errors and confidence or credible limits.

        Parameters
        ----------
        of : optional
            The parameters by default. Or a parameter's name; `Survival`, `Quantile`, `MeanLife`,
            `Hazard` or `Incidence`; "mean", "median" or a probability, for those quantities; any
            function of the distribution, whose `params` holds the parameters; or a list of these.
            The name of a parameter that depends on covariates gives its value at each row of X.
        X : array-like, optional
            The rows to give a quantity for, if the model has covariates.
        method : str, optional
            One of the estimator's interval methods; its docstring lists them, the default first.
            One that needs more failures than the data have warns, and names one that does not.
        level : float, default 0.95
        side : {"both", "lower", "upper"}, default "both"
            One limit alone, at the full `level`. The other is then the end of the range.
        path : array-like, optional
            As for `predict_distribution`: the rows of X are then the steps of one unit.
        average : {False, True, "population"}, default False
            True gives the mean of `of` over the rows of X. ``"population"`` gives `of` for a unit
            drawn at random from those rows, whose survival is the mean of theirs. The two differ
            for a hazard, a quantile or anything with `given`. The limits take the rows as fixed.

        Returns
        -------
        pandas.DataFrame
            Columns `estimate`, `standard_error`, `lower` and `upper`. With X and without
            `average`, the index is (row, quantity).
        """
        values = self._covariates_if_given(X) if path is None else self._path(X, path)
        if not (average := check_average(average)):
            target = self._fit.target(of, values)
        elif values is None or path is not None:
            raise ValueError("average needs X, the rows to average over, and does not take a path.")
        else:
            target = averaged_target(self._fit.model, of, values, self._fit.theta, average)
            if average is True:
                warn_of_plain_average(of, values)
        table = self._fit.table(target, values, method, Confidence(level, side))
        return table.set_axis(target.index(X) if path is None else target.labels)

    def summary(
        self, level: float = 0.95, *, method: str | None = None, side: str = "both"
    ) -> pd.DataFrame:
        """A row a parameter: its estimate, standard error and limits, as `interval` gives them."""
        return self.interval(method=method, level=level, side=side)

    def effects(self, level: float = 0.95, *, method: str | None = None) -> pd.DataFrame:
        """A row a slope, with its Wald test, and the ratio that one unit of its column makes.

        Returns
        -------
        pandas.DataFrame
            `estimate`, `standard_error`, `z` and `p_value`; the `ratio`, with its `lower` and
            `upper` limit by `method`; and its `kind`, such as "time ratio". The limits of a
            "difference" are those of `estimate`. Where a slope has no one ratio, that is NaN, and a
            warning names `contrast`. A Weibull also has `hazard_ratio`.
        """
        return effects_table(self._fit, method, Confidence(level))

    def plot(self, X: Any = None, ax: Any = None, level: float = 0.95, **options: Any) -> Any:
        """The fit and its band over a nonparametric estimate; see `plotting.plot_fit`."""
        from ..plotting import plot_fit

        return plot_fit(self, X, ax=ax, level=level, **options)

    def to_lifelines(self, X: Any = None, level: float = 0.95) -> Any:
        """A lifelines fitter with these estimates and bands, for one row of X, without a refit."""
        require("lifelines", "plot")
        from ..interop.lifelines import SurvfitFitter

        return SurvfitFitter(self, X, check_level(level))


@lru_cache(maxsize=64)
def _index_of(names: tuple[str, ...]) -> pd.Index:
    """Return a cached index of these names, since building one costs as much as a Newton step."""
    return pd.Index(names)
