"""Fit a model's own data again: with another family, or without some of the rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..common import Array, collect_warnings
from ..estimators.base import LifetimeEstimator
from ..estimators.maximum_likelihood import MaximumLikelihood
from ..estimators.plumbing.inputs import Problem
from ..fits.fit import Fit


def refit(
    like: LifetimeEstimator, family: Any, links: Any, problem: Problem, fixed: Any = None
) -> MaximumLikelihood | None:
    """Fit a family to prepared data, as an estimator that takes the same X as `like`.

    It keeps the penalty and the robust covariance of `like`, and its held slopes unless `fixed`
    is given. The result is None if the family has no estimate.
    """
    fit, location = like._fit, "mu" if "lognormal" in str(family) else "scale"
    held = {
        f"{location}:{name.partition(':')[2]}": value
        for name, value in fit.model.options.get("fixed", {}).items()
        if name.startswith(("mu:", "scale:")) and not name.endswith(":intercept")
    }
    rival = MaximumLikelihood(
        family,
        links=links,
        fixed=fixed or held or None,
        l2_penalty=fit.model.options.get("l2_penalty", 0.0),
        covariance="sandwich" if fit.heeds_clusters(fit.methods[0]) else "observed",
    )
    source = vars(getattr(like, "best_estimator_", like)) | vars(like)
    inputs = ("n_features_in_", "feature_names_in_", "_levels")
    rival.__dict__.update({name: source[name] for name in inputs if name in source})
    try:
        with collect_warnings():  # The ranking reads the fit's status instead.
            rival._make_fit(problem)
    except (ValueError, ArithmeticError):
        return None
    return rival


def is_from_rows(fit: Fit, rows_of_y: Sequence[int]) -> Array:
    """Return, for each row of the fit's own data, whether it came from one of these rows of y."""
    return np.isin(fit.data.rows_of_y(np.arange(fit.data.n_rows)), rows_of_y)


def refit_without(estimator: LifetimeEstimator, rows_of_y: Sequence[int]) -> Fit | None:
    """Fit the same model by maximum likelihood to the other rows, or return None if that fails."""
    fit = estimator._fit
    if not fit.methods or fit.weights.sampling is not None:
        return None
    kept, options = np.flatnonzero(~is_from_rows(fit, rows_of_y)), fit.model.options
    X: Any = fit.likelihood.X
    problem = Problem(
        fit.data.rows(kept), None if X is None else X[kept], list(fit.model.covariates.names)
    )
    fixed = dict(options.get("fixed", {}))
    rest = refit(estimator, fit.model.family, options.get("links"), problem, fixed)
    return rest._fit if rest is not None and rest.status_ != "max_iter" else None
