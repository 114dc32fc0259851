"""What every estimator offers once it is fitted."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..common import Array, check_choice, check_level, quiet, require, suggestion, warn
from ..data.alignment import check_aligned
from ..data.forms import as_observations
from ..families import Lifetime
from ..families.mixture import Mixture
from ..inference.few_failures import has_too_few, too_few_message
from ..inference.sides import Confidence
from ..inference.targets import Target, make_target
from ..inference.wald import Limits
from ..likelihood.model import Model
from ..likelihood.objective import Likelihood
from . import inputs
from .curves import SurvivalFunction
from .ensemble import Ensemble
from .fitted import FittedEstimator


class LifetimeEstimator(FittedEstimator):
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

    def _limits(self, target: Target, method: str, level: float) -> Limits:
        raise NotImplementedError

    def _reliable_method(self) -> str:
        """The default interval method, or one that keeps its level if the default does not."""
        return self._interval_methods[0]

    def _caution(self, method: str) -> str:
        """Why limits by this method may not keep their level, and what would; or nothing."""
        return ""

    def _contenders(self) -> list["LifetimeEstimator"]:
        """This fit, and those of other families whose limits its own must also span."""
        return [self]

    def _has_too_few(self, method: str) -> bool:
        return has_too_few(self._likelihood.data, self.n_params_, method)

    def _too_few(self, what: str, remedy: str) -> str:
        return too_few_message(self._likelihood.data, self.n_params_, what, remedy)

    def _own_draws(self) -> Ensemble | None:
        """The posterior's draws or the resamples, if the estimator has them."""
        return self._draws and Ensemble(self._model, *self._draws, "posterior")

    def _reliable_draws(self) -> Ensemble:
        """Parameter values over which a prediction's limits keep their level."""
        return self._own_draws()  # type: ignore[return-value]

    def _calibrated_draws(self) -> Ensemble:
        """The draws behind the "calibrated" interval method, for estimators that have it."""
        raise NotImplementedError

    def _sided_limits(self, target: Target, method: str, confidence: Confidence) -> Limits:
        if method == "hpd" and confidence.side != "both":
            method = "equal_tail"  # with one end open, the shortest interval ends at a quantile
        limits = self._limits(target, method, confidence.central)
        each = [limits[2:]] + [
            rival._limits(target.under(rival._model), method, confidence.central)[2:]
            for rival in self._contenders()[1:]
        ]
        lower, upper = confidence.limits(each, *target.range)
        return limits._replace(lower=lower, upper=upper)

    def _table(
        self, target: Target, X: Array | None, method: str | None, confidence: Confidence
    ) -> pd.DataFrame:
        """The columns of `interval`, with its checks and its warning."""
        method = self._check_method(method)
        self._check_draws(X)
        limits = self._sided_limits(target, method, confidence)
        self._warn_of(method)
        return pd.DataFrame({name: each[0] for name, each in limits._asdict().items()})

    def _check_draws(self, X: Array | None) -> None:
        if draws := self._own_draws():
            draws.valid_at(X)

    def _warn_of(self, method: str) -> None:
        if caution := self._caution(method):
            warn(caution)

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

    def _distribution(self, X: Array | None, draws: Ensemble | None = None) -> Lifetime:
        """Averaged over `draws`, by default the estimator's own; without any, at the estimate."""
        if winner := vars(self).get("best_estimator_"):  # a Bayes one also judges the moments
            return winner._distribution(X, draws)
        draws = draws or self._own_draws()
        if draws is None:
            return self._model.single_distribution(self._solution.theta, X)
        draws, rows = draws.valid_at(X), np.zeros((), int) if X is None else np.arange(len(X))
        return Mixture(_Components(self._model, draws.theta, X), draws.weights, rows)

    def predict_distribution(
        self, X: Any = None, given: ArrayLike = 0, cutoff: ArrayLike = np.inf
    ) -> Lifetime:
        """The distribution of total age at failure, given that it lies in (`given`, `cutoff`].

        There is one distribution a row of X, and `given` and `cutoff` broadcast against the rows.
        Where the estimator has `draws_`, it is the average over them.
        """
        check_aligned(X=X, given=given, cutoff=cutoff)
        return self._distribution(self._covariates(X)).truncate(given, cutoff)

    def predict(self, X: Any = None) -> Array:
        """The median lifetime for each row of X."""
        values = self._covariates(X)
        if not self._model.has_covariates:
            return np.full(1 if values is None else len(values), self._distribution(None).median())
        return np.atleast_1d(self._distribution(values).median())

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
        if method is not None:
            self._check_method(check_choice("method", method, ["calibrated"]))
        elif self._reliable_method() == "calibrated":
            warn(
                "These limits take too little account of how uncertain the parameters are. Use "
                "method='calibrated'."
            )
        elif self._draws is not None:
            self._warn_of(self._interval_methods[0])
        ends = []
        for each in self._contenders():
            life = each._distribution(values, each._calibrated_draws() if method else None)
            ends.append(life.truncate(given, cutoff).interval(confidence.central))
        return np.column_stack(confidence.limits(ends, given, cutoff))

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
        X, y = inputs.split_arguments(X, y, sample_weight)
        values, data = self._covariates(X), as_observations(y, sample_weight)
        inputs.check_lengths(X, values, data)
        value = Likelihood(self._model, data, values).value(self._solution.theta, guard=False)
        return float(value[0] / data.n_units[0])

    def interval(
        self,
        of: Any = None,
        X: Any = None,
        method: str | None = None,
        level: float = 0.95,
        *,
        side: str = "both",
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
            One that needs more failures than the data have warns, and names one that does not.
        level : float, default 0.95
        side : {"both", "lower", "upper"}, default "both"
            One limit alone, at the full `level`. The other is then the end of the range.

        Returns
        -------
        pandas.DataFrame
            Columns `estimate`, `standard_error`, `lower` and `upper`. With X, the index is
            (row, quantity).
        """
        values = None if X is None else self._covariates(X)
        target = make_target(self._model, of, values, self._solution.theta)
        table = self._table(target, values, method, Confidence(level, side))
        index = pd.Index(target.labels)
        if target.rows is not None:
            rows = X.index[target.rows] if isinstance(X, pd.DataFrame) else target.rows
            index = pd.MultiIndex.from_arrays([list(rows), index], names=["row", "quantity"])
        return table.set_axis(index)

    def _check_method(self, method: str | None) -> str:
        if method is not None and method not in self._interval_methods:
            raise ValueError(
                f"The interval method {method!r} has no meaning for {type(self).__name__}. "
                + suggestion(method, self._interval_methods)
            )
        return method or self._interval_methods[0]

    def summary(
        self, level: float = 0.95, *, method: str | None = None, side: str = "both"
    ) -> pd.DataFrame:
        """A row a parameter: its estimate, standard error and limits, as `interval` gives them."""
        return self.interval(method=method, level=level, side=side)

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
