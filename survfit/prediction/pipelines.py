"""The predictions that a pipeline or a search does not pass on."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common import Array
from ..data.alignment import check_aligned
from ..estimators.plumbing.unwrap import unwrap
from ..families import Lifetime


def predict_risk(model: Any, X: Any = None) -> Array:
    """`LifetimeEstimator.predict_risk` for a pipeline or a search.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
    X : array-like, optional
        The covariates, before any transformer.

    Returns
    -------
    numpy.ndarray
        A score for each row of X, which is higher for a shorter life.

    Examples
    --------
    >>> import survfit as sf
    >>> from sklearn.pipeline import make_pipeline
    >>> celsius, hours = [[80], [80], [120], [120]], [900, 1600, 150, 240]
    >>> test = make_pipeline(sf.Arrhenius(), sf.MaximumLikelihood("lognormal")).fit(celsius, hours)
    >>> int(sf.predict_risk(test, [[80], [120], [100]]).argmax())
    1
    """
    estimator, inner = unwrap(model, X)
    return estimator.predict_risk(inner)


def predict_distribution(
    model: Any,
    X: Any = None,
    given: ArrayLike = 0,
    cutoff: ArrayLike = np.inf,
    *,
    path: ArrayLike | None = None,
) -> Lifetime:
    """`LifetimeEstimator.predict_distribution` for a pipeline or a search.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
    X : array-like, optional
        The covariates, before any transformer.
    given, cutoff, path
        As for `LifetimeEstimator.predict_distribution`.

    Returns
    -------
    Lifetime
        A distribution for each row of X.

    Examples
    --------
    >>> import survfit as sf
    >>> from sklearn.pipeline import make_pipeline
    >>> celsius, hours = [[80], [80], [120], [120]], [900, 1600, 150, 240]
    >>> test = make_pipeline(sf.Arrhenius(), sf.MaximumLikelihood("lognormal")).fit(celsius, hours)
    >>> sf.predict_distribution(test, [[80]]).median().round().tolist()
    [1200.0]
    """
    if path is None:  # A transformer may drop the index, so the rows are compared here.
        check_aligned(X=X, given=given, cutoff=cutoff)
    estimator, inner = unwrap(model, X)
    return estimator.predict_distribution(inner, given, cutoff, path=path)
