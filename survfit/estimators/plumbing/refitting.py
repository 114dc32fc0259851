"""Fitting an estimator again to many data sets, and reporting those that fail."""

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from ...common import Array, NoEstimateError, quiet, warn
from ...fits.fit import Fit
from ...fits.weights import Weights
from ...inference.asymptotic.classical import CLASSICAL_METHODS
from ...inference.resamples.parallel import root_seed
from ...likelihood.likelihood import Likelihood
from ...solvers.estimates import Solution
from .classical import ClassicalEstimator
from .inputs import Problem, build_likelihood, model_options, without_aliases
from .wrapper import Wrapper


def seeded(estimator: Any, seed: int, keep_own: bool = False) -> Any:
    """Return a clone with each `random_state` set to `seed`; with `keep_own`, only unset ones."""
    copy = clone(estimator)
    params = copy.get_params()
    names = [name for name in params if name.rsplit("__", 1)[-1] == "random_state"]
    return copy.set_params(**{n: seed % 2**32 for n in names if params[n] is None or not keep_own})


def refitted_part(fitted: Any) -> Any:
    """Return the estimator that does the solving, from inside any Bootstrap or BestFamily."""
    while isinstance(fitted, Wrapper):
        fitted = fitted.__dict__.get("best_estimator_") or fitted.__dict__["estimator_"]
    return fitted


def refitter(fitted: Any) -> Any:
    """Return a silent, unfitted copy of the estimator that does the solving."""
    method = clone(refitted_part(fitted))
    return method.set_params(verbose=False) if "verbose" in method.get_params() else method


def refit(
    method: Any,
    likelihood: Any,
    start: Array,
    rng: np.random.Generator,
    sampling_weight: Array | None = None,
) -> Solution:
    """Return the estimate of the estimator `method` for each data set of `likelihood`."""
    if method._is_batched:
        solution = method._solve(likelihood, start)
    else:
        solution = _one_by_one(method, likelihood, start, rng)
    if isinstance(method, ClassicalEstimator):
        method._set_covariance(likelihood, solution, sampling_weight)
    return solution


def _one_by_one(method: Any, likelihood: Any, start: Array, rng: np.random.Generator) -> Solution:
    """Fit the data sets in turn, each with a fresh seed, for an estimator that takes no batch."""
    solution = Solution.empty(likelihood.n_sets, likelihood.model.n_free)
    for i in range(likelihood.n_sets):
        try:
            one = seeded(method, root_seed(rng))._solve(likelihood.sets(np.array([i])), start)
        except NoEstimateError:
            continue  # It keeps the status "no_estimate", and is counted as a failure.
        solution.put([i], one)
    return solution


def report_refits(status: Array, name: str = "") -> None:
    """Warn of refits that failed or ended at an edge. Raise an error if too few are left."""
    _, edge, unfinished, absent = np.bincount(status, minlength=4)
    if len(status) - unfinished - absent < 2:
        raise NoEstimateError(
            f"{unfinished + absent} of {len(status)} {name}refits failed, which leaves too few. "
            "With few failures, use resampling='weights'."
        )
    if unfinished + absent:
        warn(
            f"{unfinished + absent} of {len(status)} {name}refits failed ({absent} resamples "
            f"have no estimate, {unfinished} did not converge) and are left out, which can bias "
            "the result. With few failures, resampling='weights' avoids this.",
            ConvergenceWarning,
        )
    if edge:
        warn(
            f"{edge} of {len(status)} {name}refits ended at a bound or an edge of the family. "
            "They are kept: prefer percentile limits to means and standard errors.",
            ConvergenceWarning,
        )


def is_batched(estimator: Any) -> bool:
    """Return whether an estimator can solve many data sets at once, bypassing its `fit`."""
    is_changed = overrides(estimator, "fit") or overrides(estimator, "interval")
    return getattr(estimator, "_is_batched", False) and not is_changed


def overrides(estimator: Any, method: str) -> bool:
    """Return whether a user's subclass has replaced this method, so no shortcut may skip it."""
    owner = next((each for each in type(estimator).__mro__ if method in vars(each)), None)
    return owner is not None and owner.__module__.partition(".")[0] != "survfit"


def interval_methods(estimator: Any) -> tuple[str, ...]:
    """Return the interval methods of an estimator, which need not be fitted yet."""
    return getattr(estimator, "_interval_methods", None) or CLASSICAL_METHODS


def solve(method: Any, likelihood: Likelihood, start: Array | None = None) -> Solution:
    return method._solve(likelihood, start)


@quiet
def fit_together(estimator: Any, problem: Problem) -> tuple[Solution, Fit | None]:
    """Return the estimates for many data sets, and one fit that holds all the usable ones."""
    likelihood = build_likelihood(estimator.family, model_options(estimator), problem)
    likelihood = without_aliases(likelihood)
    solution = estimator._solve(likelihood)
    estimator._set_covariance(likelihood, solution)
    if not len(good := np.flatnonzero(solution.is_usable)):
        return solution, None
    return solution, estimator._as_fit(likelihood.sets(good), solution.take(good), Weights())
