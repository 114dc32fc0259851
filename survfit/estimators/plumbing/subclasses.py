"""Refitting resamples through the `fit` of a user's own subclass, which may change the method."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...common import NoEstimateError, collect_warnings, warn
from ...data.paths import changes_with_age
from ...fits.fit import Fit
from ...inference.resamples.parallel import root_seed
from ...inference.resamples.resampler import Resampler
from ...likelihood.likelihood import Likelihood
from ...model import Model
from ...solvers.estimates import Solution
from .refitting import refitter, seeded


def can_refit_through_fit(fitted: Any, fit: Fit) -> bool:
    """Return whether resamples can be given to the subclass's `fit`, and warn if they cannot.

    Resamples are made from the data that the subclass passed on. If it converted those data, it
    would convert each resample again; so its `fit` must first give its own estimate back.
    """
    if changes_with_age(fit.likelihood.X) or vars(fitted).get("_levels"):
        obstacle = "X has categories, or changes within a unit"
    elif fit.weights.sampling is not None:
        obstacle = "the units have sampling weights"
    else:
        try:
            columns = getattr(fitted, "feature_names_in_", None)
            again = _fit_one(refitter(fitted), fit.likelihood, columns)
            is_same = np.allclose(again.theta, fit.theta, 1e-4, 1e-4)
        except (ValueError, TypeError, LookupError, AttributeError):
            is_same = False
        if is_same:
            return True
        obstacle = (
            "it does not give the same estimate when the data that it passed on are given back"
        )
    warn(
        f"The resamples cannot go through {type(fitted).__name__}.fit, since {obstacle}. They are "
        "refitted by its parent's method, so the limits leave out whatever that fit adds."
    )
    return False


def refit_through_fit(
    method: Any, columns: Any, resampler: Resampler, rng: np.random.Generator, count: int
) -> Solution:
    """Draw `count` resamples, and call the `fit` of `method` on each."""
    resamples = resampler.draw(rng, count)
    solution = Solution.empty(count, resamples.model.n_free)
    for i in range(count):
        try:
            one = _fit_one(seeded(method, root_seed(rng)), resamples.sets(np.array([i])), columns)
        except NoEstimateError:
            continue  # It keeps the status "no_estimate", and is counted as a failure.
        solution.put([i], one)
    return solution


def _fit_one(method: Any, likelihood: Likelihood, columns: Any) -> Solution:
    """Call the estimator's own `fit` on one resample, which is given as its `likelihood`.

    Return the estimate in the coordinates of that likelihood's model.
    """
    data, model = likelihood.data, likelihood.model
    rows = np.flatnonzero(data.full("weight"))
    data, X = data.rows(rows), None if likelihood.X is None else likelihood.X[rows]
    X = X if X is None or columns is None else pd.DataFrame(X, columns=columns)
    weights = {"sample_weight": data.full("weight")} if (data.weight % 1).any() else {}
    y = (replace(data, weight=np.ones((1, 1))) if weights else data).to_array()
    if "family" in method.get_params(deep=False):
        method.set_params(family=model.family)  # a spline keeps its knots
    with collect_warnings():  # a refit's trouble is counted by its status
        fit = method.fit(X, y, **weights)._fit
    return _in_coordinates_of(model, fit)


def _in_coordinates_of(model: Model, fit: Fit) -> Solution:
    """Convert a refit's estimate and covariance to the theta of the original `model`.

    Each fit standardises its own data, so the same theta means something else in each.
    """
    coefficients, own_slopes = fit.model.linearized(fit.theta)
    theta = model.theta_of(coefficients[None]) if fit.model.names == model.names else None
    is_held = model.constraints.is_fixed
    if theta is None or not np.allclose(
        model.coefficients(theta)[0, is_held], coefficients[is_held]
    ):
        raise ValueError(
            f"{fit.estimator}.fit chose another family, or other fixed values, for a resample, so "
            "its refits cannot be pooled. Use monte_carlo to study it, or resample in a loop."
        )
    slopes = np.linalg.pinv(np.nan_to_num(model.linearized(theta)[1])) @ own_slopes
    return replace(
        fit.solution, theta=theta, covariance=slopes @ fit.solution.covariance @ slopes.T
    )
