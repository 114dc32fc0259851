"""The bootstrap, around any estimator."""

from dataclasses import replace
from functools import partial
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from ..common import Array, check_count, quiet, warn
from ..designs import Design
from ..fits.bootstrap import BootstrapFit, Resamples
from ..fits.digest import refuse_rows
from ..fits.fit import Fit
from ..inference.resamples.bootstrap import BOOTSTRAP_METHODS
from ..inference.resamples.parallel import root_seed, run_chunks
from ..inference.resamples.resampler import Resampler, make_resampler
from ..model import Model
from ..solvers.estimates import BOUNDARY, STATUS_NAMES, Solution
from .base import LifetimeEstimator
from .explicit import ApproximateMLE, Pivotal
from .maximum_likelihood import MaximumLikelihood
from .plumbing.refitting import overrides, refit, refitted_part, refitter, report_refits, seeded
from .plumbing.subclasses import can_refit_through_fit, refit_through_fit
from .plumbing.wrapper import Wrapper
from .storage.stored import open_resamples, store_resamples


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
        Estimates and parameters are the winner's. If your own subclass overrides `fit`, that is
        called for each resample, or a warning says why it cannot be.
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

    _interval_methods = (*BOOTSTRAP_METHODS, "calibrated")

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
        self._fitted = self._with_rivals(self._bootstrap)
        return self

    def _resample(self, fitted: LifetimeEstimator, seed: int, name: str = "") -> Self:
        """Refit the `fitted` estimator to each resample, and take on the resulting fit.

        `name` tells warnings which candidate family they concern, if it is not the winner.
        """
        inner, total = replace(fitted._fit, doubt_of_choice=""), self.n_resamples
        inner.check_method(None)  # This refuses a learner, which gives no limits.
        resampler = make_resampler(
            inner.likelihood, inner.theta, self.resampling, self.design, inner.weights.sampling
        )
        method = refitter(fitted)
        if isinstance(method, ApproximateMLE | Pivotal) and self.resampling != "parametric":
            raise ValueError(
                f"{type(method).__name__} needs the removal scheme, which only "
                "resampling='parametric' keeps. Use that, or MaximumLikelihood."
            )
        size = resampler.chunk_size if method._is_batched else 4
        work = partial(_refit, method, resampler)
        if overrides(method, "fit") and can_refit_through_fit(refitted_part(fitted), inner):
            columns = getattr(fitted, "feature_names_in_", None)
            size, work = 4, partial(refit_through_fit, method, columns, resampler)
        refits = Solution.joined(
            list(run_chunks(work, total, size, seed, self.n_jobs, self.verbose))
        )
        report_refits(refits.status, name)
        resamples = Resamples(seed, refits.status, refits.take(refits.is_usable))
        _warn_of_flaws(inner.model, resamples.refits.theta)
        self._adopt(fitted, BootstrapFit.of(inner, resampler.kind, resampler, resamples))
        self.estimator_, self.n_failed_ = fitted, int(total - refits.is_usable.sum())
        self.rivals_: dict[str, Bootstrap] = {}
        return self

    def _with_rivals(self, fit: BootstrapFit) -> BootstrapFit:
        """Attach the bootstraps of the other plausible families, so that the limits span them."""
        return replace(fit, rivals=tuple(each._bootstrap for each in self.rivals_.values()))

    def _store(self, with_rows: bool = True) -> dict[str, Any]:
        return store_resamples(self._bootstrap, with_rows)

    def _open(self, stored: dict[str, Any]) -> Fit:
        inner = replace(self.estimator_._fit, doubt_of_choice="")
        return self._with_rivals(open_resamples(stored, inner))

    @property
    def _bootstrap(self) -> BootstrapFit:
        return cast(BootstrapFit, self._fit)

    @property
    def design_(self) -> Design | None:
        source = (self._bootstrap.resampler or refuse_rows()).source
        return source if isinstance(source, Design) else None

    @property
    def draws_(self) -> pd.DataFrame:
        fit = self._bootstrap
        assert fit.draws
        return fit.draws.table().set_axis(np.flatnonzero(fit.resamples.statuses <= BOUNDARY))

    @property
    def resample_status_(self) -> pd.Series:
        return pd.Series(STATUS_NAMES[self._bootstrap.resamples.statuses])

    @property
    def bias_(self) -> pd.Series:
        return (self.draws_ - self.params_).mean()

    def summary(
        self, level: float = 0.95, *, method: str | None = None, side: str = "both"
    ) -> pd.DataFrame:
        """A row a parameter: its estimate, standard error, limits and bias."""
        return super().summary(level, method=method, side=side).assign(bias=self.bias_)


def _rivals(fitted: LifetimeEstimator) -> dict[str, LifetimeEstimator]:
    """Return the candidates that a `BestFamily` nearly chose, or none for another estimator.

    A candidate with covariates is left out if the winner has none, since no X will be given.
    """
    rivals = dict(vars(fitted).get("_rivals", {}))
    for name, each in list(rivals.items()):
        if each._fit.model.has_covariates and not fitted._fit.model.has_covariates:
            warn(f"The limits do not allow for {name}: it has covariates, and the winner none.")
            del rivals[name]
    return rivals


def _refit(method: Any, resampler: Resampler, rng: np.random.Generator, count: int) -> Solution:
    """Draw `count` resamples, and return the estimates of the estimator `method` for them."""
    resamples = resampler.draw(rng, count)
    return refit(method, resamples, resampler.theta, rng, resampler.sampling_weight)


@quiet
def _warn_of_flaws(model: Model, theta: Array) -> None:
    """Warn of refits that are no distributions, such as splines with a negative hazard."""
    if count := np.count_nonzero(~model.is_admissible(theta, in_order=False)):
        warn(
            f"{count} of {len(theta)} refits are kept, though they are not distributions: "
            + model.flaw(theta, None)
        )
