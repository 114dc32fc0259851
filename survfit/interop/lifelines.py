"""A lifelines fitter that carries a survfit estimator's results."""

from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from lifelines.fitters import KnownModelParametricUnivariateFitter
from lifelines.utils import CensoringType, survival_table_from_events

from ..common import Array, NoEstimateError, quiet, warn
from ..data.paths import changes_with_age
from ..estimators.base import LifetimeEstimator
from ..estimators.plumbing.unwrap import fit_at, fit_of
from ..fits.fit import ESTIMATES_ALONE
from ..inference.quantities import Density, Hazard, Survival

#: The class name that lifelines looks for, and its names for our parameters.
_KNOWN = {
    "weibull": ("WeibullFitter", {"scale": "lambda_", "shape": "rho_"}),
    "lognormal": ("LogNormalFitter", {"mu": "mu_", "sigma": "sigma_"}),
    "loglogistic": ("LogLogisticFitter", {"scale": "alpha_", "shape": "beta_"}),
    "exponential": ("ExponentialFitter", {"scale": "lambda_"}),
}
#: lifelines tests a positive parameter against 1 and any other against 0, except for these.
_NULLS = {("exponential", "scale"): 0.0, ("generalized_gamma", "q"): 1.0}
#: With more distinct rows than this, and few units to each, X is taken as continuous.
_MOST_LEVELS = 36


class SurvfitFitter(KnownModelParametricUnivariateFitter):
    """A fitted lifelines model, with the curves and the confidence bands of a survfit fit."""

    @quiet
    def __init__(self, estimator: LifetimeEstimator, X: Any, level: float) -> None:
        fit, values = fit_at(estimator, X)
        model = fit.model
        if model.has_covariates and values is None:
            names = ", ".join(model.covariates.names)
            raise ValueError(f"This model has covariates ({names}), so pass X.")
        if model.has_covariates and len(values) != 1:  # type: ignore[arg-type]
            raise ValueError(
                f"A lifelines fitter is one curve, so X must have one row; got {len(X)}."
            )
        # Limits are computed when asked for, by which time the estimator may have been refitted.
        self._estimator, self._X = copy(estimator), copy(X) if model.has_covariates else None
        self._life = fit.distribution(values if model.has_covariates else None)
        name, renamed = _KNOWN.get(model.family.name, (f"{model.family.name}_Fitter", {}))
        labels = {each: renamed.get(each, f"{each}_") for each in model.names}
        order = [
            *(each for each in renamed if each in labels),
            *(each for each in labels if each not in renamed),
        ]
        self._fitted_parameter_names = [labels[each] for each in order]
        super().__init__(alpha=1 - level, label=model.family.name)
        self._class_name, self._ci_labels = name, None
        self._fitted_parameters_ = pd.Series(fit.reported.params, model.names)[order].to_numpy()
        positive = {each.name for each in model.family.parameters if each.positive}
        self._compare_to_values = np.array(
            [_NULLS.get((model.family.name, each), float(each in positive)) for each in order]
        )
        # Penalized and Boosted give curves, but no covariance and so no bands.
        covariance = getattr(estimator, "covariance_", pd.DataFrame(np.nan, order, order))
        self.variance_matrix_ = covariance.loc[order, order].rename(labels).rename(columns=labels)
        self.log_likelihood_ = estimator.log_likelihood_
        for parameter, value in model.parameters_at(fit.theta, values).items():
            setattr(self, renamed.get(parameter, f"{parameter}_"), value)
        self._set_data()

    def _own_units(self) -> Array | None:
        """Return the units that had this fitter's row of X, if X has levels and any unit did."""
        fit, row = fit_at(self._estimator, self._X)
        X = fit.likelihood.X
        # A learner keeps only its scores, which different rows of X can share.
        if row is None or changes_with_age(X) or fit.reliable_method() == ESTIMATES_ALONE:
            return None
        assert X is not None
        units = np.flatnonzero(
            np.isclose(X, row, 1e-9, 0).all(axis=1) & (fit.data.full("weight") > 0)
        )
        has_levels = len(np.unique(X, axis=0)) <= max(_MOST_LEVELS, fit.data.n_units[0] / 10)
        return units if has_levels and len(units) else None

    def _set_data(self) -> None:
        """Store the data in the attributes that lifelines' plots and tables read.

        They are the units with this fitter's row of X if those are known, and otherwise all units.
        """
        study, units = fit_of(self._estimator).data, self._own_units()
        self._is_pooled = self._X is not None and units is None
        data = (study if units is None else study.rows(units)).split_removed()[0]
        data = data.rows(np.flatnonzero(data.full("weight")))
        self._lower, self.upper_bound, self.weights = (
            np.array(data.full(n)) for n in ("time", "upper", "weight")
        )
        self._failed = self.upper_bound < np.inf
        self.event_observed = self.upper_bound == self._lower  # in lifelines, an exact failure
        self.entry = np.array(data.full("entry")) if data.entry.any() else None
        self._last_seen = np.where(self._failed, self.upper_bound, self._lower)
        self._has_cutoff = bool((data.cutoff < np.inf).any())
        CensoringType.set_censoring_type(self, self._kind_of_censoring())
        seen = np.where(study.upper < np.inf, study.upper, study.time)
        self.timeline = np.linspace(min(seen[seen > 0].min(), seen.max() / 200), seen.max(), 200)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if "_is_pooled" not in state:  # stored by an earlier version
            self.__dict__.pop("event_table", None)
            self._set_data()
            self.timeline = state["timeline"]

    def _kind_of_censoring(self) -> CensoringType:
        """Return the kind of censoring, by which lifelines chooses its nonparametric estimate."""
        censored = ~self.event_observed
        if not self._failed[censored].any():
            return CensoringType.RIGHT
        is_left = self._failed[censored].all() and not self._lower[censored].any()
        # lifelines' estimate for left-censored data does not allow for late entry.
        return CensoringType.LEFT if is_left and self.entry is None else CensoringType.INTERVAL

    def fit(self, *args: Any, **kwargs: Any) -> None:
        raise NotImplementedError("Refit the survfit estimator, and call to_lifelines again.")

    fit_right_censoring = fit_left_censoring = fit_interval_censoring = fit

    @property
    def durations(self) -> Array:
        self._warn_of_empirical_curves()
        return self._last_seen

    @property
    def lower_bound(self) -> Array:
        self._warn_of_empirical_curves()
        return self._lower

    def _warn_of_empirical_curves(self) -> None:
        """Warn if the empirical curve that lifelines draws from these ages would mislead."""
        if self._has_cutoff:
            warn("lifelines' empirical curves ignore right truncation. Use sf.plotting.plot_qq.")
        if self._is_pooled:
            warn(
                "lifelines' empirical curves pool all rows, but this fitter is for one row of X. "
                "Use sf.plotting.plot_qq."
            )

    @property
    def event_table(self) -> pd.DataFrame:
        if self._is_pooled:
            warn(
                "These numbers at risk are those of all rows, since no group of units is known to "
                "have had this row of X. For a group's own numbers, fit lifelines' "
                "KaplanMeierFitter to sf.to_durations(y[group])."
            )
        return self._events

    @cached_property
    def _events(self) -> pd.DataFrame:
        """The table of events and numbers at risk. An interval's failure counts at its end."""
        return survival_table_from_events(
            self._last_seen, self._failed, self.entry, weights=self.weights
        )

    def _curve(self, name: str, times: Any) -> Array:
        """Evaluate the named method of the fitted distribution, in the shape of `times`."""
        return np.reshape(getattr(self._life, name)(np.asarray(times, float)), np.shape(times))

    # lifelines calls these five for its curves. They ignore `params`, since the fit is fixed.
    def _survival_function(self, params: Any, times: Any) -> Array:
        return self._curve("sf", times)

    def _cumulative_density(self, params: Any, times: Any) -> Array:
        return self._curve("cdf", times)

    def _cumulative_hazard(self, params: Any, times: Any) -> Array:
        return self._curve("cumulative_hazard", times)

    def _hazard(self, params: Any, times: Any) -> Array:
        return self._curve("hazard", times)

    def _density(self, params: Any, times: Any) -> Array:
        return self._curve("pdf", times)

    def predict(self, times: Any, interpolate: bool = False) -> Any:
        return (
            self.survival_function_at_times(times)
            if np.ndim(times)
            else float(self._curve("sf", times))
        )

    def percentile(self, p: Any) -> Any:
        """The age at which survival is `p`, as in lifelines."""
        ages = self._curve("isf", p)
        return ages if ages.ndim else float(ages)

    @property
    def survival_function_(self) -> pd.DataFrame:
        return self.survival_function_at_times(self.timeline).to_frame()

    @property
    def cumulative_density_(self) -> pd.DataFrame:
        return self.cumulative_density_at_times(self.timeline).to_frame()

    @property
    def cumulative_hazard_(self) -> pd.DataFrame:
        return self.cumulative_hazard_at_times(self.timeline).to_frame()

    @property
    def hazard_(self) -> pd.DataFrame:
        return self.hazard_at_times(self.timeline).to_frame()

    @property
    def density_(self) -> pd.DataFrame:
        return self.density_at_times(self.timeline).to_frame()

    @property
    def AIC_(self) -> float:
        return self._estimator.aic_

    @property
    def BIC_(self) -> float:
        return self._estimator.bic_

    def _interval(self, of: Any, level: float) -> pd.DataFrame:
        """Return limits by a method that keeps its level, or else by the default, which warns."""
        estimator, X = self._estimator, None if of is None else self._X
        try:
            return estimator.interval(of, X, fit_of(estimator).reliable_method(), level)
        except NoEstimateError:
            return estimator.interval(of, X, level=level)

    def _quantity(self, transform: Any, times: Array) -> Any:
        """Return the survfit quantity for one of lifelines' curve methods.

        The CDF and the cumulative hazard get `Survival`, from which the caller derives them.
        """
        return {self._hazard: Hazard, self._density: Density}.get(transform, Survival)(times)

    @quiet
    def _compute_variance_of_transform(self, transform: Any, timeline: Any = None) -> pd.Series:
        """Return a curve's variance at each age, from survfit's standard errors.

        lifelines' own version differentiates `transform` with autograd, and would get 0.
        """
        times = np.atleast_1d(np.asarray(self.timeline if timeline is None else timeline, float))
        # lifelines' tests are normal ones, so the default method's warning applies to them.
        table = self._estimator.interval(self._quantity(transform, times), self._X)
        error = table["standard_error"].to_numpy()
        if transform == self._cumulative_hazard:
            error = error / table["estimate"].to_numpy()
        return pd.Series(error**2, times)

    @quiet
    def _compute_confidence_bounds_of_transform(
        self, transform: Any, alpha: float, ci_labels: Any, timeline: Array
    ) -> pd.DataFrame:
        """Return survfit's confidence band for a curve, under lifelines' column names."""
        table = self._interval(self._quantity(transform, timeline), 1 - alpha)
        limits = table[["lower", "upper"]].to_numpy()
        if transform == self._cumulative_hazard:
            limits = -np.log(limits[:, ::-1])
        elif transform == self._cumulative_density:
            limits = 1 - limits[:, ::-1]
        labels = ci_labels or [f"{self.label}_{side}_{1 - alpha:g}" for side in ("lower", "upper")]
        return pd.DataFrame(limits, timeline, labels)

    def _compute_confidence_bounds_of_parameters(self) -> pd.DataFrame:
        """Return survfit's limits for the parameters, in lifelines' names and order."""
        limits = self._interval(None, 1 - self.alpha)[["lower", "upper"]]
        renamed = _KNOWN.get(self._estimator.family_.name, ("", {}))[1]
        limits = limits.rename(lambda each: renamed.get(each, f"{each}_"))
        return limits.loc[self._fitted_parameter_names].add_suffix("-bound")

    def _compute_z_values(self) -> pd.Series:
        """Return lifelines' z statistics, with NaN for fixed parameters, which have no error."""
        return super()._compute_z_values().where(self._compute_standard_errors().loc["se"] > 0)
