"""Tests of fit that hold under censoring, truncation and estimated parameters."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..common import Array, NoEstimateError, check_count, quiet
from ..data.checks import refuse
from ..designs import Design
from ..estimators.maximum_likelihood import MaximumLikelihood
from ..estimators.refitting import refitter, report_refits
from ..estimators.unwrap import unwrap_with_data
from ..inference.parallel import root_seed, run_chunks
from ..inference.resampling import Resampler, make_resampler
from ..likelihood.objective import Likelihood
from ..solvers.solution import BOUNDARY, CONVERGED
from .likelihood_ratio import same_data

TESTS = ("kolmogorov_smirnov", "cramer_von_mises", "anderson_darling")


@quiet
def goodness_of_fit(
    model: Any,
    y: Any,
    X: Any = None,
    *,
    n_resamples: int = 1999,
    design: Design | None = None,
    random_state: Any = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> pd.DataFrame:
    """Kolmogorov-Smirnov, Cramer-von Mises and Anderson-Darling tests of a fitted model.

    Each age becomes u = P(T <= age | the unit's window and covariates), which is uniform if the
    model holds. With G the Kaplan-Meier estimate of u among n units, the statistics are
    max |G - u|, n * integral of (G - u)^2, and the same over u (1 - u), up to the largest u seen.
    For complete data they are the classical ones.

    The p-values come from repeating the experiment on the fitted model, as `Bootstrap` does, and
    refitting; on data that the model was not fitted to, nothing is refitted. A model fitted by
    sampling is tested at its maximum likelihood. Coarsely rounded ages make p-values too small.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
    y : survival array
        Exact or right-censored times, with any truncation and removals.
    X : array-like, optional
    n_resamples : int, default 1999
    design, random_state, n_jobs, verbose
        As for `Bootstrap`.

    Returns
    -------
    pandas.DataFrame
        By test: `statistic` and `p_value`.

    Examples
    --------
    >>> import survfit as sf
    >>> _, y = sf.load_dataset("window_strength")
    >>> table = sf.goodness_of_fit(sf.MaximumLikelihood("exponential").fit(y), y, random_state=0)
    >>> bool((table["p_value"] < 0.001).all())
    True
    """
    estimator, data, values = unwrap_with_data(model, y, X)
    if data.bracketed.any():
        remedy = "these tests need exact or right-censored times. See sf.plotting.plot_probability"
        refuse("upper", data.bracketed, data.upper, remedy)
    likelihood, theta = Likelihood(estimator._model, data, values), estimator._solution.theta
    method = None
    if estimator.n_params_ and same_data(estimator._likelihood, likelihood, weights=False):
        likelihood, method = estimator._likelihood, refitter(estimator)
        if not method._is_batched:
            method = MaximumLikelihood()
            best = method._solve(likelihood)
            if not best.is_usable[0]:
                raise NoEstimateError(
                    "The test needs a maximum likelihood, and these data have none."
                )
            theta = best.theta
    resampler = make_resampler(likelihood, theta, design=design)
    total, work = check_count("n_resamples", n_resamples, 2), partial(_resample, method, resampler)
    chunks = run_chunks(work, total, resampler.chunk_size, root_seed(random_state), n_jobs, verbose)
    drawn, status = map(np.concatenate, zip(*chunks))
    report_refits(np.where(status == BOUNDARY, CONVERGED, status))
    drawn, observed = drawn[status <= BOUNDARY], statistics(likelihood, theta)[0]
    p_value = (1 + (drawn >= observed).sum(axis=0)) / (1 + len(drawn))
    return pd.DataFrame({"statistic": observed, "p_value": p_value}, TESTS)


@quiet
def _resample(
    method: Any, resampler: Resampler, rng: np.random.Generator, count: int
) -> tuple[Array, Array]:
    likelihood = resampler.draw(rng, count)
    if method is None:
        return statistics(likelihood, resampler.theta), np.full(count, CONVERGED)
    refits = method._solve(likelihood, resampler.theta)
    theta = np.where(refits.is_usable[:, None], refits.theta, resampler.theta)
    return statistics(likelihood, theta), refits.status


def statistics(likelihood: Likelihood, theta: Array) -> Array:
    """The three statistics for each data set: shape (data sets, 3)."""
    data = likelihood.data
    life = likelihood.model.distribution(theta, likelihood.X).truncate(data.entry, data.cutoff)
    hazard = life.cumulative_hazard(data.time)  # -log(1 - u), which keeps the upper tail's digits
    # A rounded age can sit on an end of its window, where u would be 0 or 1 and the last
    # integral infinite. It goes halfway to the nearest other u.
    inner = (hazard > 0) & (hazard < np.inf) & (data.weight > 0)
    least = np.min(hazard, axis=1, where=inner, initial=1.0, keepdims=True)
    most = np.max(hazard, axis=1, where=inner, initial=0.0, keepdims=True)
    hazard = np.clip(
        np.where(data.weight > 0, hazard, 0), -np.log1p(np.expm1(-least) / 2), most + np.log(2)
    )
    failed = np.broadcast_to(data.weight * (data.time == data.upper), hazard.shape)
    # Failures come first, so that at a tie they leave before the censored units.
    hazard, leaving = np.tile(hazard, 2), np.hstack([failed, data.units - failed])
    order = np.argsort(hazard, axis=1, kind="stable")
    hazard, leaving = (np.take_along_axis(each, order, axis=1) for each in (hazard, leaving))
    at_risk = np.cumsum(leaving[:, ::-1], axis=1)[:, ::-1]
    failing = np.where((order < data.n_rows) & (leaving > 0), leaving / at_risk, 0.0)
    after = 1 - np.cumprod(1 - failing, axis=1)
    u = -np.expm1(-hazard)
    before, start, start_hazard = (
        np.pad(each[:, :-1], ((0, 0), (1, 0))) for each in (after, u, hazard)
    )
    cramer = ((u - before) ** 3 - (start - before) ** 3).sum(axis=1) / 3
    ratio = np.where(before > 0, before**2 * np.log(u / start), 0.0)
    anderson = (ratio + (1 - before) ** 2 * (hazard - start_hazard)).sum(axis=1) - u[:, -1]
    is_complete, last = after[:, -1] == 1, u[:, -1]  # then G is 1 from the last u to the end
    cramer += is_complete * (1 - last) ** 3 / 3
    anderson += is_complete * (-np.log(last) - (1 - last))
    distance = np.maximum(np.abs(after - u), np.abs(before - u)).max(axis=1)
    return np.column_stack([distance, at_risk[:, 0] * cramer, at_risk[:, 0] * anderson])
