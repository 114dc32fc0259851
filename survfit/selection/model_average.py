"""An estimator that fits several families and averages their predictions."""

from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from ..common import Array, quiet, warn
from ..estimators.base import LifetimeEstimator
from ..estimators.plumbing.naming import named_estimators
from ..fits.averaged import INFLUENTIAL, AveragedFit, Member, refuse_parameters
from ..fits.fit import Fit
from ..likelihood.kinds import make_objective
from .compare import fit_and_rank

#: A candidate with less weight is left out. It would change no probability by more than this.
_NEGLIGIBLE = 1e-9
_FROM_LEADER = ("n_features_in_", "feature_names_in_", "n_units_", "n_iter_", "status_", "_levels")


def _refused(name: str) -> Any:
    """Return a property that refuses, because an average of families has no such attribute."""
    return property(lambda self: refuse_parameters(name))


class ModelAverage(LifetimeEstimator):
    """Fit candidates, as `compare` does, and average their predictions by its weights.

    The survival is S(t) = sum of w_k S_k(t), where w_k is proportional to exp(-delta_k / 2) and
    delta_k is the distance from the best criterion. The estimate of a quantity is the weighted
    mean of the candidates' estimates.

    Its limits carry the doubt about the family. They are model-averaged tail areas (Turek and
    Fletcher 2012): the lower limit L solves sum of w_k P_k(value < L) = (1 - level) / 2. Under the
    default interval method, ``"tail_area"``, each candidate uses its own default limits, or
    calibrated ones where those are in doubt. A method that all the candidates have can be named
    instead. Forecasts mix the candidates' laws of the count.

    The families share no parameters, so there is no `params_`, `summary` or `effects`.

    Parameters
    ----------
    candidates : list, dict or "all", optional
        Family names, families or estimators; by default and for ``"all"``, as in `compare`.
    criterion : {"aic", "aicc", "bic"}, default "aic"

    Attributes
    ----------
    weights_ : pandas.Series
        By candidate, the heaviest first. One that could not be fitted has the weight 0.
    estimators_ : dict
        The fitted candidates by name, in that order, without those of weight below 1e-9.
    comparison_ : pandas.DataFrame
        The table of `compare`.

    Examples
    --------
    >>> import survfit as sf
    >>> _, y = sf.load_dataset("fleet_weibull")
    >>> model = sf.ModelAverage(["lognormal", "weibull", "gamma"]).fit(y)
    >>> model.weights_.round(2).to_dict()
    {'weibull': 0.77, 'gamma': 0.2, 'lognormal': 0.03}
    """

    def __init__(self, candidates: Any = None, criterion: str = "aic") -> None:
        self.candidates = candidates
        self.criterion = criterion

    def fit(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Fit every candidate; the arguments are those of `LifetimeEstimator.fit`."""
        self._forget()
        for name, each in named_estimators(self.candidates).items():
            if not isinstance(each, LifetimeEstimator) or isinstance(each, ModelAverage):
                raise ValueError(
                    f"The candidate {name!r} is not a survfit estimator of one family. To "
                    "transform X, put ModelAverage at the end of the pipeline."
                )
        table, fitted, notes = fit_and_rank(X, y, self.candidates, self.criterion, sample_weight)
        if (leader := table.index[0]) not in fitted:
            raise notes[leader][0]
        weights = table["weight"]
        for name in weights.index[(weights >= INFLUENTIAL) | (weights.index == leader)]:
            for note in notes[name]:
                warn(f"For the candidate {name} (weight {weights[name]:.2f}): {note}", type(note))
        self.estimators_ = {name: fitted[name] for name in weights.index[weights >= _NEGLIGIBLE]}
        self._comparison = table.to_dict("split")
        self.__dict__.update({k: v for k, v in vars(fitted[leader]).items() if k in _FROM_LEADER})
        self._fitted = self._open({})
        return self

    def _store(self, with_rows: bool = True) -> dict[str, Any]:
        """Return nothing, since the candidates in `estimators_` store their own fits."""
        return {}

    def _open(self, stored: dict[str, Any]) -> Fit:
        """Combine the candidates' fits by their weights. It needs nothing from `stored`."""
        weights = pd.DataFrame(**self._comparison)["weight"]
        return AveragedFit.of(
            [Member(name, weights[name], each._fit) for name, each in self.estimators_.items()]
        )

    @property
    def comparison_(self) -> pd.DataFrame:
        _ = self._fit
        return pd.DataFrame(**self._comparison).rename_axis("model")

    @property
    def weights_(self) -> pd.Series:
        return self.comparison_["weight"]

    family_, params_, coef_ = map(_refused, ("family_", "params_", "coef_"))
    intercept_, covariance_ = map(_refused, ("intercept_", "covariance_"))
    standard_errors_, log_likelihood_ = map(_refused, ("standard_errors_", "log_likelihood_"))
    _is_batched = _refused("Refitting to resamples")

    def effects(self, level: float = 0.95, *, method: str | None = None) -> NoReturn:
        """Refuse, since a slope belongs to one family. `contrast` gives an averaged effect."""
        refuse_parameters("effects")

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
        """Limits for a unit's lifetime under the averaged distribution: shape (n, 2).

        They always carry the doubt about the family, and with ``method="calibrated"`` that about
        the parameters too. The arguments are those of `LifetimeEstimator.predict_interval`.
        """
        if method is None and self._leader._fit.needs_calibration:
            self._fit.warn(
                "These limits take too little account of how uncertain the parameters are. Use "
                "method='calibrated'."
            )
        return super().predict_interval(X, level, given, cutoff, method=method, side=side)

    @property
    def _leader(self) -> LifetimeEstimator:
        """The candidate with the most weight."""
        _ = self._fit
        return next(iter(self.estimators_.values()))

    @quiet
    def score(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> float:
        """The mean over the units of log(sum of w_k L_k), where L_k is a unit's likelihood."""
        data, values = self._rows_to_score(X, y, sample_weight)
        units, origin = data.split_removed()
        counted = np.flatnonzero(units.full("weight"))
        units, values = units.rows(counted), None if values is None else values[origin[counted]]
        members = self._fit.members  # type: ignore[attr-defined]
        logs = [
            np.log(weight) + make_objective(fit.model, units, values).contributions(fit.theta)[0]
            for _, weight, fit in members
        ]
        return float(units.full("weight") @ logsumexp(logs, axis=0) / data.n_units[0])
