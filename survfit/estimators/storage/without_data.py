"""Copying a fitted model without its training rows."""

from copy import deepcopy
from typing import Any, TypeVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.model_selection import PredefinedSplit

from ...common import warn
from ...designs import Design
from ...families import Family
from ..base import LifetimeEstimator
from ..plumbing.unwrap import unwrap

_M = TypeVar("_M")


def without_data(model: _M) -> _M:
    """Return a copy of a fitted model that holds no training rows, to store or to hand on.

    The copy predicts and scores as the model does, and gives the same Wald limits, bootstrap
    percentiles and posterior limits. Whatever needs the rows, such as `check`, profile or
    calibrated limits and plots of the data, raises a ValueError that says so.

    It keeps summaries of the rows, such as a spline's knots and the means of X. Its
    ``unique_times_`` is an even grid of ages. A `design` or a `cv` argument that lists the units
    is dropped. `Nonparametric` is refused, because its estimate consists of the training ages.

    Parameters
    ----------
    model : fitted estimator, Pipeline, search or FrozenEstimator
        It is not changed.

    Examples
    --------
    >>> import survfit as sf
    >>> _, y = sf.load_dataset("fleet_weibull")
    >>> small = sf.without_data(sf.MaximumLikelihood("weibull").fit(y))
    >>> small.predict().round(1)
    array([30.3])
    """
    estimator = unwrap(model)[0]
    return _copied(model, estimator.n_units_)  # type: ignore[no-any-return]


def _copied(value: Any, n_units: float) -> Any:
    """Return a deep copy of `value` in which every fitted survfit estimator has lost its rows."""
    if type(value) in (list, tuple):
        return type(value)(_copied(each, n_units) for each in value)
    if type(value) is dict:
        return {key: _copied(each, n_units) for key, each in value.items()}
    if not isinstance(value, BaseEstimator) or isinstance(value, Family):
        return deepcopy(value)
    copied, state = object.__new__(type(value)), dict(vars(value))
    has_fit = isinstance(value, LifetimeEstimator) and state.pop("_fitted", None) is not None
    if _lists_rows(state.get("cv")):
        state["cv"] = getattr(value, "n_splits_", 5)
        state.pop("_checked_cv_orig", None)  # A search keeps its splits here too, for `fit` alone.
    if _lists_units(state.get("design")):
        state["design"] = None
    vars(copied).update(_copied(state, n_units))
    if not isinstance(value, LifetimeEstimator):
        _warn_of_kept_rows(value, n_units)
    elif has_fit:
        copied._fitted = copied._open(deepcopy(value._store(with_rows=False)))  # type: ignore[attr-defined]
    return copied


def _lists_rows(cv: Any) -> bool:
    """Return whether a `cv` argument names the rows of each fold, instead of giving a rule."""
    return isinstance(cv, PredefinedSplit) or (np.iterable(cv) and not isinstance(cv, str))


def _lists_units(design: Any) -> bool:
    """Return whether a design has a value for each unit, such as its age at entry."""
    return isinstance(design, Design) and any(
        np.size(each) >= design.n for each in vars(design).values()
    )


def _warn_of_kept_rows(step: BaseEstimator, n_units: float) -> None:
    """Warn of a step from another library that has a table with as many rows as there are units.

    Such a step, a KNNImputer for example, needs its rows to transform X, so they must stay.
    """
    for name, value in vars(step).items():
        if getattr(value, "ndim", 0) == 2 and value.shape[0] == n_units:
            warn(
                f"{type(step).__name__} has a row for each training unit in {name}, which "
                "without_data cannot remove. Use a step that keeps only summaries of X."
            )
            return
