"""The estimator that assumes no family."""

from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..common import Array, check_count
from ..data.observations import Observations
from ..fits.nonparametric import NonparametricFit, refuse_family
from ..inference.asked import read_of
from ..inference.populations import check_average
from ..inference.resamples.parallel import root_seed
from ..inference.sides import Confidence
from .base import LifetimeEstimator
from .plumbing.inputs import n_rows_without_columns, read_problem, split_arguments


class Nonparametric(LifetimeEstimator):
    """The distribution that the data alone give, with no family.

    For exact and right-censored rows, with any entry ages, it is Kaplan and Meier's estimate
    S(t) = product over the failure ages up to t of (1 - failed / at risk), and with causes Aalen
    and Johansen's. With intervals or cutoffs it is Turnbull's, which steps at the right end of
    each interval that holds mass. Under truncation it describes the units that fail in `window_`.

    A value that needs ages beyond the data, such as a median that is not reached, is NaN, with a
    warning. It takes no covariates: use `fit_groups`, or ``plot(by=labels)``.

    Interval methods: ``"greenwood"`` is the default for Kaplan and Meier's estimate. It gives
    log-log limits for `Survival` and `Incidence`, Brookmeyer and Crowley's for a `Quantile`, and
    normal ones for a mean. Elsewhere ``"percentile"`` resamples the units, or their clusters. Its
    limits also span the doubt about where in an interval the failures lie.

    Parameters
    ----------
    n_resamples : int, default 500
        They are drawn when ``"percentile"`` limits are first needed.
    random_state : int, Generator or RandomState, default 0

    Attributes
    ----------
    method_ : {"Kaplan-Meier", "Turnbull"}
    window_ : pair of float
        The first entry and the last cutoff.
    n_units_ : float
    status_ : {"converged", "max_iter"}

    Examples
    --------
    >>> import survfit as sf
    >>> y = sf.make_survival([2, 3, 5, 8, 9], event=[1, 0, 1, 1, 0])
    >>> sf.Nonparametric().fit(y).interval(sf.Survival(6)).round(3)
                 estimate  standard_error  lower  upper
    Survival(6)     0.533           0.248  0.068  0.863
    """

    _fitted: Any

    def __init__(self, *, n_resamples: int = 500, random_state: Any = 0) -> None:
        self.n_resamples = n_resamples
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Estimate the distribution. Call ``fit(y)``; an X must have no columns."""
        self._forget()
        check_count("n_resamples", self.n_resamples, 2)
        given = split_arguments(X, y, sample_weight)[0]
        if given is not None and n_rows_without_columns(given) is None:
            raise ValueError(
                "Nonparametric takes no covariates, but X has columns. Call fit(y). For an "
                "estimate in each group, use sf.fit_groups(sf.Nonparametric(), y, by=labels, "
                "of=sf.Survival(t)) or plot(by=labels); for a regression with a flexible shape, "
                "use MaximumLikelihood('spline(2)')."
            )
        data = read_problem(self, X, y, sample_weight).data
        self._fitted = fit = NonparametricFit(data, self.n_resamples, root_seed(self.random_state))
        self.method_, self.window_, self.n_units_ = fit.name, fit.window, float(data.n_units[0])
        self.status_ = "converged" if fit.has_converged else "max_iter"
        fit.warn_of_data()
        return self

    def _store(self, with_rows: bool = True) -> dict[str, Any]:
        """Return the rows and the seed, from which the estimate is worked out again on loading."""
        if not with_rows:
            raise ValueError(
                "A Nonparametric estimate steps at the training ages, so it cannot do without its "
                "rows. For a flexible curve that can, fit MaximumLikelihood('spline(3)')."
            )
        fit = self._fitted
        return {"rows": fit.data.columns(), "n_resamples": fit.n_resamples, "seed": fit.seed}

    def _open(self, stored: dict[str, Any]) -> Any:
        rows = Observations(**stored["rows"])
        return NonparametricFit(rows, stored["n_resamples"], stored["seed"])

    @property
    def family_(self) -> NoReturn:
        refuse_family()

    def score(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> NoReturn:
        """Refuse, since a step function gives a new age of failure no likelihood."""
        raise ValueError(
            "A step function gives a new age of failure no likelihood, so Nonparametric has no "
            "default score. Use scoring=sf.neg_integrated_brier_score."
        )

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
        """Limits for a unit's lifetime, from the quantiles of the estimate: shape (n, 2)."""
        if method is not None:
            refuse_family()
        confidence = Confidence(level, side)
        ends = self.predict_distribution(X, given, cutoff).interval(confidence.central)
        return np.column_stack(confidence.limits([ends], np.asarray(given), np.asarray(cutoff)))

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
        """Estimates with limits, for quantities or functions of the distribution.

        The arguments are those of `LifetimeEstimator.interval`. Since there are no covariates, X
        changes nothing. An upper limit that lies beyond the data is infinite.
        """
        check_average(average)
        if path is not None:
            self._path(X, path)
        self._covariates(X)
        confidence = Confidence(level, side)
        return pd.concat([self._fitted.table(each, method, confidence) for each in read_of(of)])
