"""The rows on which a model is judged, and its predictions for them.

Scorers see a model only through `Predictions`, so they treat scikit-survival's models like ours.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing

from ..common import Array, some
from ..data.checks import refuse
from ..data.forms import as_observations
from ..data.histories import by_unit, check_not_split
from ..data.observations import Observations
from ..data.paths import changes_with_age, present
from ..estimators.plumbing.inputs import is_lifetimes, split_arguments
from ..estimators.plumbing.unwrap import fit_at, fit_of, fit_with_data
from ..fits.fit import Fit

_ROWS_AT_ONCE = 2000
_BY_LIKELIHOOD = "Use the default score, log_likelihoods or residuals"


class Judged(NamedTuple):
    """A fit with the rows to judge it on. The rows of a history are joined."""

    fit: Fit
    data: Observations
    X: Any
    is_training: bool


def judged_rows(model: Any, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> Judged:
    """Return the given rows, or the training rows if y is left out.

    Lifetimes that come in the place of X are taken as y, as they are by ``fit`` and ``score``.
    """
    fit = fit_of(model)
    if y is not None or is_lifetimes(X) or (X is not None and not fit.model.has_covariates):
        X, y = split_arguments(X, y, sample_weight)
        return Judged(*fit_with_data(model, y, X, sample_weight), False)
    if sample_weight is not None:
        raise ValueError("sample_weight needs the rows that it weights, so pass y too.")
    if X is not None:
        _check_is_training(fit, fit_at(model, X)[1])
    return Judged(fit, fit.data, fit.likelihood.X if fit.model.has_covariates else None, True)


def fits_length_of_y(data: Observations, n_rows: int) -> bool:
    """Return whether a table of `n_rows` rows can go with the y from which `data` was read.

    Where the rows of a history were joined, y may have had more rows than `data` refers to.
    """
    return n_rows == data.n_rows if data.origin is None else bool(n_rows > data.origin.max())


def _check_is_training(fit: Fit, X: Any) -> None:
    """Refuse an X that was given without y, unless it is the X that the model was fitted to."""
    rows, own = fit.data.rows_of_y(np.arange(fit.data.n_rows)), present(fit.likelihood.X)
    has_rows = fits_length_of_y(fit.data, len(X))
    # A pipeline may repeat its training output only to single precision.
    if not (has_rows and np.allclose(X[rows], own, rtol=1e-6, atol=1e-5 * own.std(axis=0))):
        raise ValueError(
            "y was left out, which means the training rows, but X is not the training X. Pass the "
            "y of these rows, or leave X out too."
        )


def check_steady(X: Any) -> None:
    """Refuse covariates that change, since a unit's later values are unknown in advance."""
    if changes_with_age(X):
        raise ValueError(
            "This predicts from one row of X a unit, so it cannot take covariates that change. "
            f"{_BY_LIKELIHOOD}."
        )


def counted_rows(data: Observations) -> tuple[Observations, Array]:
    """Return the rows that have weight, with withdrawn units as survivors, and their origins."""
    data, origin = data.split_removed()
    counted = np.flatnonzero(data.full("weight"))
    if not len(counted):
        raise ValueError("Every row has a count or weight of 0, so there is nothing to score.")
    return data.rows(counted), origin[counted]


def ranks(values: Array) -> Array:
    """Number the distinct values from 0. Values that differ only by rounding share a number."""
    order = np.argsort(values)
    ordered = values[order]
    result = np.zeros(len(values), int)
    result[order[1:]] = np.cumsum(~np.isclose(ordered[1:], ordered[:-1], rtol=1e-13, atol=0))
    return result


class Predictions:
    """What a survfit model predicts for each scored row."""

    def __init__(self, fit: Fit, X: Array | None, n_rows: int) -> None:
        self._lives, self._n_rows = fit.distribution(X), n_rows

    def life_ranks(self, failures: Array) -> Array:
        """Rank the units by median life; where that is infinite, by survival to the last failure.

        Survival may have levelled off by then, so earlier ages break its ties.
        """
        medians = np.broadcast_to(self._lives.median(), self._n_rows)
        rank = ranks(medians)
        if (is_endless := medians == np.inf).any() and len(failures):
            ages = np.quantile(np.unique(failures), [[1], [0.5], [0]])
            survival = np.broadcast_to(self._lives.logsf(ages), (3, self._n_rows)).T[is_endless]
            rank[is_endless] += np.unique(survival, axis=0, return_inverse=True)[1].ravel()
        return rank

    def survival_ranks(self, age: float) -> Array:
        """Rank the units by their chance of outliving `age`."""
        return ranks(np.broadcast_to(self._lives.logsf(age), self._n_rows))

    def survival(self, ages: Array, entry: Array) -> Any:
        """Give, for each age in turn, every unit's chance of outliving it given its entry."""
        return map(self._lives.truncate(entry).sf, ages)


class PeerPredictions(Predictions):
    """What a scikit-survival model predicts for the chosen `rows` of X."""

    def __init__(self, estimator: Any, X: Any, rows: Array) -> None:
        self._estimator, self._X, self._rows = estimator, X, rows
        # Most of its models predict a risk, but some predict a lifetime, and say so here.
        sign = -1 if getattr(estimator, "_predict_risk_score", True) else 1
        self._ranks = ranks(sign * np.asarray(estimator.predict(X), float)[rows])

    def life_ranks(self, failures: Array) -> Array:
        return self._ranks

    def survival_ranks(self, age: float) -> Array:
        return self._ranks

    def survival(self, ages: Array, entry: Array) -> Any:
        estimator, parts = self._estimator, []
        if not hasattr(estimator, "predict_survival_function"):
            raise ValueError(
                f"{type(estimator).__name__} predicts no probabilities, so it has no Brier score. "
                "Use concordance_score or auc_score."
            )
        for start in range(0, len(entry), _ROWS_AT_ONCE):
            block = slice(start, start + _ROWS_AT_ONCE)
            X = _safe_indexing(self._X, self._rows[block])
            steps = estimator.predict_survival_function(X, return_array=True)
            steps, times = np.insert(steps, 0, 1.0, axis=1), estimator.unique_times_
            at_entry = steps[np.arange(len(steps)), np.searchsorted(times, entry[block], "right")]
            at_ages = steps[:, np.searchsorted(times, ages, "right")].T
            parts.append(np.where(at_entry > 0, np.minimum(at_ages / at_entry, 1), 0.0))
        return np.hstack(parts)


def _last_step(model: Any) -> tuple[Any, list[Pipeline]]:
    """Return the estimator at the end of `model`, and the transformers that come before it."""
    before = []
    while True:
        if isinstance(model, Pipeline):
            before += [model[:-1]] if len(model) > 1 else []
            model = model[-1]
        elif isinstance(model, FrozenEstimator):
            model = model.estimator
        elif hasattr(model, "best_estimator_"):
            model = model.best_estimator_
        else:
            return model, before


def _is_peer(estimator: Any) -> bool:
    """Return whether this is a model of scikit-survival, and not one of its scoring wrappers."""
    modules = [each.__module__ for each in type(estimator).__mro__]
    return "sksurv.metrics" not in modules and any(m.startswith("sksurv.") for m in modules)


def scored_rows(
    model: Any, X: Any, y: Any, sample_weight: ArrayLike | None
) -> tuple[Predictions, Observations]:
    """Return a model's predictions, and the outcomes that a scorer compares them with."""
    estimator, transformers = _last_step(model)
    if _is_peer(estimator):
        return _scored_by_peer(estimator, transformers, X, y, sample_weight)
    fit, data, values, _ = judged_rows(model, X, y, sample_weight)
    check_not_split(fit.data, data)
    data, rows = _scorable_outcomes(data, values)
    return Predictions(fit, None if values is None else values[rows], data.n_rows), data


def _scored_by_peer(
    estimator: Any, transformers: list[Pipeline], X: Any, y: Any, sample_weight: ArrayLike | None
) -> tuple[Predictions, Observations]:
    """Return a scikit-survival model's predictions, and the outcomes to score them against."""
    if X is None or y is None:
        raise ValueError(f"{type(estimator).__name__} keeps no training rows, so pass X and y.")
    X, y = split_arguments(X, y, sample_weight)
    data = as_observations(y, sample_weight)
    for each in transformers:
        X = each.transform(X)
    if (n_rows := np.shape(X)[0]) != data.n_rows:
        raise ValueError(f"Lengths differ: X has {n_rows} rows but y has {data.n_rows}.")
    units, values = by_unit(data, None if data.unit_id is None else np.asarray(X, float))
    data, rows = _scorable_outcomes(units, values)
    return PeerPredictions(estimator, X, units.rows_of_y(rows)), data


def _scorable_outcomes(data: Observations, X: Any) -> tuple[Observations, Array]:
    """Return the rows to score and their origins, refusing changing X and right truncation."""
    check_steady(X)
    if some(is_cut := data.cutoff < np.inf):
        remedy = f"this scorer does not allow for right truncation. {_BY_LIKELIHOOD}"
        refuse("cutoff", is_cut, data.cutoff, remedy)
    return counted_rows(data)
