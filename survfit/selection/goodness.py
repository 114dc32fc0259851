"""Tests of fit that hold under censoring, truncation and estimated parameters."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..common import Array, NoEstimateError, check_count, quiet, warn
from ..data.checks import refuse
from ..data.observations import Observations
from ..designs import Design, Fleet
from ..estimators.maximum_likelihood import MaximumLikelihood
from ..estimators.plumbing.refitting import is_batched, refitter, report_refits, solve
from ..estimators.plumbing.unwrap import fit_with_data, unwrap
from ..fits.averaged import AveragedFit, refuse_parameters
from ..fits.fit import Fit
from ..inference.resamples.parallel import root_seed, run_chunks
from ..inference.resamples.resampler import Resampler, make_resampler
from ..likelihood.kinds import make_objective
from ..likelihood.likelihood import Likelihood
from ..solvers.estimates import BOUNDARY, CONVERGED
from .units import Units, in_standard_order, largely_overlap, same_kinds, same_units

TESTS = ("kolmogorov_smirnov", "cramer_von_mises", "anderson_darling")


@quiet
def goodness_of_fit(
    model: Any,
    y: Any,
    X: Any = None,
    *,
    n_resamples: int = 1999,
    refit: bool | None = None,
    design: Design | None = None,
    random_state: Any = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> pd.DataFrame:
    """Test a fitted model by Kolmogorov-Smirnov, Cramer-von Mises and Anderson-Darling.

    Each age becomes u = P(T <= age | the unit's window and covariates), which is uniform if the
    model holds. With G the Kaplan-Meier estimate of u among n units, the statistics are
    ``max |G - u|``, n * integral of (G - u)^2, and the same over u (1 - u), up to the largest u
    seen. For complete data they are the classical ones.

    The p-values come from repeating the experiment on the fitted model, as `Bootstrap` does, and
    refitting; on data that the model was not fitted to, nothing is refitted. A model fitted by
    sampling is tested at its maximum likelihood. Coarsely rounded ages make p-values too small.

    The training data are known by their units and covariates, in any order and with counts or
    repeated rows. They are tested with the fit's `sample_weight`, which must be whole numbers;
    unequal sampling weights are refused. Other data that share most of their failures warn.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
    y : survival array
        Exact or right-censored times, with any truncation and removals.
    X : array-like, optional
    n_resamples : int, default 1999
    refit : bool, optional
        True fits the model to these data, and to each resample. False takes its parameters as
        known, which holds only for independent data. By default, True for the training data.
    design, random_state, n_jobs, verbose
        As for `Bootstrap`.

    Returns
    -------
    pandas.DataFrame
        By test: `statistic` and `p_value`. ``attrs["refit"]`` says whether it refitted.

    Examples
    --------
    >>> import survfit as sf
    >>> _, y = sf.load_dataset("window_strength")
    >>> table = sf.goodness_of_fit(sf.MaximumLikelihood("exponential").fit(y), y, random_state=0)
    >>> bool((table["p_value"] < 0.001).all())
    True
    """
    fit, data, values = fit_with_data(model, y, X)
    if isinstance(fit, AveragedFit):
        refuse_parameters("goodness_of_fit")
    if data.bracketed.any():
        remedy = "these tests need exact or right-censored times. Use sf.check(model)"
        refuse("upper", data.bracketed, data.upper, remedy)
    if refit is not None and not isinstance(refit, bool | np.bool_):
        raise ValueError(f"refit must be True, False or None; got {refit!r}.")
    if data.cluster is not None:
        warn("y has a cluster, but these tests take the units as independent.")
    likelihood, is_training = _data_to_test(fit, data, values, refit is None)
    if refit or is_training:
        fit.check_method(None)  # a learner cannot be refitted, but can be tested on new data
    refit = bool(fit.model.n_free and (is_training if refit is None else refit))
    if not _design_has_row_order(design):
        likelihood = make_objective(
            likelihood.model, *in_standard_order(likelihood.data, likelihood.X)
        )
    elif not is_training or same_units(Units.of(data), Units.of(likelihood.data)):
        likelihood = make_objective(likelihood.model, data, values)
    method, theta = refitter(unwrap(model)[0]) if refit else None, fit.theta
    if method is not None and not (is_training and is_batched(method)):
        method = method if is_batched(method) else MaximumLikelihood()
        best = solve(method, likelihood)
        if not best.is_usable[0]:
            raise NoEstimateError("The test needs a maximum likelihood, and these data have none.")
        theta = best.theta
    resampler = make_resampler(likelihood, theta, design=design)
    total = check_count("n_resamples", n_resamples, 2)
    work = partial(_resampled_statistics, method, resampler)
    chunks = run_chunks(work, total, resampler.chunk_size, root_seed(random_state), n_jobs, verbose)
    drawn, status = map(np.concatenate, zip(*chunks))
    report_refits(np.where(status == BOUNDARY, CONVERGED, status))
    drawn, observed = drawn[status <= BOUNDARY], statistics(likelihood, theta)[0]
    p_value = (1 + (drawn >= observed).sum(axis=0)) / (1 + len(drawn))
    table = pd.DataFrame({"statistic": observed, "p_value": p_value}, TESTS)
    table.attrs["refit"] = refit
    return table


def _data_to_test(
    fit: Fit, data: Observations, X: Array | None, must_guess: bool
) -> tuple[Likelihood, bool]:
    """Return the likelihood of the data to test, and whether they are the training data.

    Training data are tested with the fit's own weights. `must_guess` means that the user left
    `refit` out, so data that only resemble the training data get an error or a warning.
    """
    fitted, counts = fit.likelihood, fit.weights.counts
    fitted_X = None if X is None else fitted.X
    given, trained = Units.of(data, X), Units.of(fitted.data, fitted_X)
    if same_units(given, trained) or (
        counts is not None and same_units(given, Units.of(fitted.data.weighted(counts), fitted_X))
    ):
        _check_weights(fit)
        return make_objective(fitted.model, fitted.data, fitted_X), True
    if must_guess and not fit.weights.is_recorded:
        every_row = Units.of(fitted.data.weighted(np.ones((1, 1))), fitted_X)
        if same_kinds(given, every_row) and (fitted.data.weight != 1).any():
            raise ValueError(
                "These are the training rows in other numbers, and this fit was stored by an "
                "earlier survfit, which did not record whether it had a sample_weight. Fit it "
                "again, or pass refit=True to test these data as they are."
            )
    if must_guess and fit.model.n_free and largely_overlap(given, trained):
        warn(
            "These are not the training data, but they share most of their failure ages with "
            "them. They are tested as independent data, and if they are not, the p-values do not "
            "hold. Pass refit=True to fit the model to them, or refit=False if they are new."
        )
    return make_objective(fitted.model, data, X), False


def _check_weights(fit: Fit) -> None:
    """Refuse sampling weights and fractional weights, under which no experiment can be repeated."""
    if fit.weights.unequal() is not None:
        raise ValueError(
            "The model was fitted to these data with unequal sampling weights, and the tests "
            "cannot repeat that sampling. Test the family with likelihood_ratio_test against a "
            "larger one, such as 'generalized_gamma', or see sf.plotting.plot_probability."
        )
    weight = fit.data.weight
    if (fractional := weight != np.floor(weight)).any():
        remedy = (
            "the tests repeat the experiment, which cannot be done on part of a unit. Fit with "
            "whole numbers, or see sf.plotting.plot_probability"
        )
        refuse("sample_weight", fractional, weight, remedy)


def _design_has_row_order(design: Any) -> bool:
    """Return whether a design has settings for each row, so that the rows must keep their order."""
    if not isinstance(design, Design):
        return False
    has_rows = any(hasattr(each, "__len__") for each in design._arguments().values())
    return has_rows or isinstance(design, Fleet)


@quiet
def _resampled_statistics(
    method: Any, resampler: Resampler, rng: np.random.Generator, count: int
) -> tuple[Array, Array]:
    """Return the test statistics and the fit's status for `count` simulated data sets.

    Each is refitted by `method`. If that is None, the parameters are taken as known.
    """
    likelihood = resampler.draw(rng, count)
    if method is None:
        return statistics(likelihood, resampler.theta), np.full(count, CONVERGED)
    refits = solve(method, likelihood, resampler.theta)
    theta = np.where(refits.is_usable[:, None], refits.theta, resampler.theta)
    return statistics(likelihood, theta), refits.status


def statistics(likelihood: Likelihood, theta: Array) -> Array:
    """Return the three statistics for each data set, with the shape (data sets, 3)."""
    data = likelihood.data
    life = likelihood.model.distribution(theta, likelihood.X).truncate(data.entry, data.cutoff)
    # The cumulative hazard, -log(1 - u), keeps its digits in the upper tail, where u would not.
    # A failure's age is read from `upper`, since a simulated lifetime below 0 is stored only there.
    hazard = life.cumulative_hazard(np.where(data.upper < np.inf, data.upper, data.time))
    # A rounded age can sit on an end of its window, where u would be 0 or 1 and the last
    # integral infinite. It goes halfway to the nearest other u.
    inner = (hazard > 0) & (hazard < np.inf) & (data.weight > 0)
    least = np.min(hazard, axis=1, where=inner, initial=1.0, keepdims=True)
    most = np.max(hazard, axis=1, where=inner, initial=0.0, keepdims=True)
    hazard = np.clip(
        np.where(data.weight > 0, hazard, 0), -np.log1p(np.expm1(-least) / 2), most + np.log(2)
    )
    failed = np.broadcast_to(data.weight * (data.upper < np.inf), hazard.shape)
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
