"""The bootstrap, around any estimator."""

from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from ..common import Array, check_count, warn
from ..designs import Design
from ..inference.bootstrap import METHODS, bootstrap_limits
from ..inference.parallel import root_seed, run_chunks
from ..inference.resampling import Resampler, make_resampler
from ..inference.targets import Target
from ..inference.wald import Limits
from ..solvers.solution import BOUNDARY, STATUS_NAMES, Solution
from .base import LifetimeEstimator
from .ensemble import Ensemble
from .explicit import ApproximateMLE, Pivotal
from .fitted import Draws
from .maximum_likelihood import MaximumLikelihood
from .refitting import refit, refitted_part, refitter, report_refits, seeded
from .weights import UNSCALED, has_lost_weights
from .wrapper import Wrapper


class Bootstrap(Wrapper):
    """Refit an estimator to resamples, for intervals and predictions that need no asymptotics.

    `params_` and the criteria are those of the fit to the data. `standard_errors_` and
    `covariance_` are those of the resamples, and predictions are averaged over them. With
    estimate e, and resamples e* of mean m and deviation s, the interval methods are

    - ``"percentile"``: the quantiles of e*;
    - ``"t"``: e minus its standard error times the quantiles of (e* - e) / error*, on a log or
      logit scale;
    - ``"normal"``: 2e - m, plus and minus z s;
    - ``"bca"``: percentiles corrected for bias and skewness (Efron 1987);
    - ``"calibrated"``: that of `MaximumLikelihood`, for when there are too few failures to
      resample. Forecasts then use it too.

    Parameters
    ----------
    estimator : LifetimeEstimator, default MaximumLikelihood()
        It is cloned. Of a `BestFamily`, every candidate within 6 of the best criterion is
        resampled, and the limits of quantities and predictions span those of them all.
        Estimates and parameters are the winner's.
    n_resamples : int, default 2000
    design : Design, optional
        The experiment to repeat. By default it is inferred from the data.
    resampling : {"parametric", "cases", "weights"}, default "parametric"
        Repeat the experiment on the fitted model; resample the units; or give the units random
        fractional weights, which keeps every failure in every resample when there are few.
        Units keep their sampling weights; unequal ones rule out ``"parametric"``.
    random_state : int, Generator or RandomState, optional
        A seed gives the same resamples for any `n_jobs` and joblib back end.
    n_jobs : int, optional
    verbose : bool, default False
        Show a progress bar.

    Attributes
    ----------
    estimator_ : LifetimeEstimator
        The fit to the data.
    draws_ : pandas.DataFrame
        The parameters of each refit that gave an estimate, by resample number.
    bias_ : pandas.Series
        The mean of the draws less `params_`.
    design_ : Design or None
        The experiment that was repeated.
    resample_status_ : pandas.Series
        Each refit's status; ``"no_estimate"`` and ``"max_iter"`` are failures.
    n_failed_ : int
    rivals_ : dict
        For a `BestFamily`, the `Bootstrap` of each other candidate that the limits allow for.

    Examples
    --------
    >>> import survfit as sf
    >>> _, y = sf.load_dataset("breast_cancer_progressive")
    >>> model = sf.Bootstrap(sf.MaximumLikelihood("half_normal"), random_state=0).fit(y)
    >>> model.design_
    Progressive(removed='109*0, 2*5')
    >>> model.interval(method="t")[["lower", "upper"]].round(-1)
           lower  upper
    theta   80.0  100.0
    """

    _interval_methods = (*METHODS, "calibrated")

    def __init__(
        self,
        estimator: LifetimeEstimator | None = None,
        n_resamples: int = 2000,
        design: Design | None = None,
        *,
        resampling: str = "parametric",
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.estimator = estimator
        self.n_resamples = n_resamples
        self.design = design
        self.resampling = resampling
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the estimator and refit it; the arguments are those of `LifetimeEstimator.fit`."""
        self._forget()
        check_count("n_resamples", self.n_resamples, 2)
        estimator = MaximumLikelihood() if self.estimator is None else self.estimator
        if not isinstance(estimator, LifetimeEstimator) or isinstance(estimator, Bootstrap):
            raise ValueError(
                "estimator must be a survfit estimator such as sf.MaximumLikelihood('weibull'); "
                f"got {estimator!r}. To use a pipeline, make Bootstrap its last step."
            )
        seed = root_seed(self.random_state)
        fitted = seeded(estimator, seed, keep_own=True).fit(X, y, sample_weight)
        rivals = {
            name: clone(self).set_params(estimator=clone(each))._resample(each, seed, f"{name} ")
            for name, each in _rivals(fitted).items()
        }
        self._resample(fitted, seed).rivals_ = rivals
        return self

    def _resample(self, fitted: LifetimeEstimator, seed: int, name: str = "") -> Self:
        self._seed, total = seed, self.n_resamples
        self._resampler = resampler = make_resampler(
            fitted._likelihood,
            fitted._solution.theta,
            self.resampling,
            self.design,
            fitted._sampling_weight,
        )
        method = refitter(fitted)
        if isinstance(method, ApproximateMLE | Pivotal) and self.resampling != "parametric":
            raise ValueError(
                f"{type(method).__name__} needs the removal scheme, which only "
                "resampling='parametric' keeps. Use that, or MaximumLikelihood."
            )
        size = resampler.chunk_size if method._is_batched else 4
        work = partial(_refit, method, resampler)
        refits = Solution.joined(
            list(run_chunks(work, total, size, self._seed, self.n_jobs, self.verbose))
        )
        report_refits(refits.status, name)
        self._statuses, self._refits = refits.status, refits.take(refits.is_usable)
        self._adopt(fitted)
        self.estimator_, self.n_failed_ = fitted, int(total - refits.is_usable.sum())
        self.design_ = resampler.source if isinstance(resampler.source, Design) else None
        kept = len(self._refits.theta)
        self._draws = Draws(self._refits.theta, np.full(kept, 1 / kept))
        self._set_spread_of_draws()
        self.rivals_: dict[str, Bootstrap] = {}
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if has_lost_weights(self):  # its resamples had the wrong number of units
            warn(f"{UNSCALED} Until then it has the sandwich's standard errors, and no resamples.")
            self._adopt(self.estimator_)
            self._draws = None

    def _check_resamples(self) -> None:
        if self.__sklearn_is_fitted__() and self._draws is None:
            raise ValueError(UNSCALED)

    @property
    def draws_(self) -> pd.DataFrame:
        self._check_resamples()
        return self._draws_frame().set_axis(np.flatnonzero(self._statuses <= BOUNDARY))

    @property
    def resample_status_(self) -> pd.Series:
        _ = self._model
        return pd.Series(STATUS_NAMES[self._statuses])

    @property
    def bias_(self) -> pd.Series:
        return (self.draws_ - self.params_).mean()

    def _contenders(self) -> list[LifetimeEstimator]:
        return [self, *vars(self).get("rivals_", {}).values()]

    def _own_draws(self) -> Ensemble | None:
        return self._draws and Ensemble(self._model, *self._draws, "bootstrap")

    def _calibrated_draws(self) -> Ensemble:
        self.estimator_._check_method("calibrated")
        return self.estimator_._calibrated_draws()

    def _reliable_draws(self) -> Ensemble:
        if self._has_too_few("percentile"):
            return self.estimator_._reliable_draws()
        self._check_resamples()
        return super()._reliable_draws()

    def _reliable_method(self) -> str:
        can_calibrate = "calibrated" in self.estimator_._interval_methods
        return "calibrated" if can_calibrate and self._has_too_few("percentile") else "percentile"

    def _caution(self, method: str) -> str:
        if method not in METHODS:
            return refitted_part(self.estimator_)._caution(method)
        if not self._has_too_few(method):
            return ""
        can_calibrate = self._reliable_method() == "calibrated"
        remedy = "Use method='calibrated'." if can_calibrate else "Use those of estimator_."
        return self._too_few(f"the bootstrap's {method!r} limits", remedy)

    def _limits(self, target: Target, method: str, level: float) -> Limits:
        if method == "calibrated":
            return self.estimator_._limits(target, self.estimator_._check_method(method), level)
        self._check_resamples()
        fit = self._solution
        return bootstrap_limits(self._model, fit, self._refits, target, method, level, self._scores)

    def _scores(self) -> tuple[Array, Array]:
        """Scores at the estimate: of fresh samples if parametric, and of the units if not."""
        resampler = self._resampler
        if resampler.kind != "parametric":
            return resampler.unit_scores()
        work, total = partial(_score, resampler), max(len(self._statuses), 1000)
        scores = np.concatenate(list(run_chunks(work, total, resampler.chunk_size, self._seed, 1)))
        return scores, np.full(len(scores), 1 / len(scores))

    def summary(
        self, level: float = 0.95, *, method: str | None = None, side: str = "both"
    ) -> pd.DataFrame:
        """A row a parameter: its estimate, standard error, limits and bias."""
        return super().summary(level, method=method, side=side).assign(bias=self.bias_)


def _rivals(fitted: LifetimeEstimator) -> dict[str, LifetimeEstimator]:
    """The fits that a `BestFamily` nearly chose, and that can answer the same questions."""
    rivals = dict(vars(fitted).get("_rivals", {}))
    for name, each in list(rivals.items()):
        if each._model.has_covariates and not fitted._model.has_covariates:
            warn(f"The limits do not allow for {name}: it has covariates, and the winner none.")
            del rivals[name]
    return rivals


def _refit(method: Any, resampler: Resampler, rng: np.random.Generator, count: int) -> Solution:
    resamples = resampler.draw(rng, count)
    return refit(method, resamples, resampler.theta, rng, resampler.sampling_weight)


def _score(resampler: Resampler, rng: np.random.Generator, count: int) -> Array:
    with np.errstate(all="ignore"):
        return resampler.draw(rng, count).derivatives(resampler.theta.repeat(count, axis=0))[1]
