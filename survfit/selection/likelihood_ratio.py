"""The likelihood-ratio test of nested models."""

from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from ..common import Array, NoEstimateError, check_count, quiet, warn
from ..data.labels import positions_in
from ..data.paths import continued
from ..designs.base import Design
from ..designs.infer import infer_design
from ..estimators.plumbing.refitting import report_refits
from ..estimators.plumbing.unwrap import fit_of
from ..families.parameter import Vanishing
from ..fits.fit import Fit
from ..inference.asymptotic.information import independent_scores, unit_scores
from ..inference.asymptotic.null_law import NullLaw, chi_bar_square, rao_scott
from ..inference.resamples.parallel import root_seed, run_chunks
from ..inference.resamples.resampler import Resampler
from ..likelihood.kinds import make_objective
from ..likelihood.likelihood import Likelihood
from ..model import Model
from ..solvers.estimates import BOUNDARY, CONVERGED, Solution, inverse_information
from ..solvers.maximum.maximize import maximize
from .compare import check_causes_alike
from .nesting import Nesting, Place, find_nesting, side_reached
from .units import Units, same_units


@quiet
def likelihood_ratio_test(
    small: Any,
    large: Any,
    *,
    n_resamples: int = 399,
    random_state: Any = 0,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Test whether a larger model fits better than one nested in it.

    The statistic is 2 (log L of `large` - log L of `small`), referred to chi-square with the
    difference in free parameters as degrees of freedom. Nesting is checked by having `large`
    reproduce `small` exactly, so it covers families, covariates, links and fixed values alike.

    If `small` lies on a bound or an edge of `large`, the law is a mixture of chi-squares
    (chi-bar-square). Under unequal sampling weights or with clusters it is Rao and Scott's weighted
    sum of chi-squares, and the statistic is divided by their mean weight, the design effect.

    If `large` has more components than `small`, as a mixture has than one of its parts, no such
    law holds: the further component's parameters mean nothing under `small`. Nor do the slopes of
    a cure fraction that `small` lacks. The p-value then comes from repeating the experiment on
    `small`, and fitting both models to each resample.

    Parameters
    ----------
    small, large : fitted estimator, Pipeline or search
        Unpenalised fits to the same units, in any order and with counts or repeated rows.
    n_resamples, random_state, n_jobs
        For that bootstrap, as in `Bootstrap`.

    Returns
    -------
    pandas.DataFrame
        One row, with `statistic`, `df` and `p_value`. Its ``attrs`` hold `null_law`
        ("chi-square", "chi-bar-square", "rao-scott" or "bootstrap"); `on_bound`, the parameters
        of `large` that `small` holds at an end of their range; and either `mixture`, the chance of
        each number of degrees of freedom, or for "rao-scott" `design_effect` and `denominator_df`.

    Examples
    --------
    >>> import survfit as sf
    >>> _, y = sf.load_dataset("fleet_weibull")
    >>> small, large = (sf.MaximumLikelihood(f).fit(y) for f in ("weibull", "generalized_gamma"))
    >>> sf.likelihood_ratio_test(small, large).round(3)
                                  statistic  df  p_value
    weibull in generalized_gamma      0.482   1    0.488
    """
    small, large = fit_of(small), fit_of(large)
    _check_comparable(small, large)
    df = large.model.n_free - small.model.n_free
    nesting = _checked_nesting(small, large, df)
    gain = float(large.maximum.log_likelihood[0] - small.maximum.log_likelihood[0])
    if _loses_parameters(small.model, large.model):
        if large.data.cluster is not None:
            warn("y has a cluster, but this test takes the units as independent.")
        statistic = max(2 * gain, 0.0)
        drawn = _bootstrap_statistics(small, large, n_resamples, root_seed(random_state), n_jobs)
        p_value = (1 + int(np.count_nonzero(drawn >= statistic - 1e-6))) / (1 + len(drawn))
        notes: dict[str, Any] = {"null_law": "bootstrap", "on_bound": []}
    else:
        statistic, p_value, notes = _asymptotic_test(small, large, nesting, gain, df)
    label = f"{small.model.family.name} in {large.model.family.name}"
    table = pd.DataFrame({"statistic": statistic, "df": df, "p_value": p_value}, [label])
    table.attrs.update(notes)
    return table


def _check_comparable(small: Fit, large: Fit) -> None:
    """Refuse fits that are penalised, or whose likelihoods are not of the same data."""
    for each in (small, large):
        each.check_method(None)  # This refuses a learner, which has no count of parameters.
        if each.model.penalty is not None:
            raise ValueError("The test needs maximum likelihood. Refit with l2_penalty=0.")
    check_causes_alike({each.model.family.name: each for each in (small, large)})
    _check_same_units(small, large)


def _checked_nesting(small: Fit, large: Fit, df: int) -> Nesting:
    """Return how the smaller model is nested in the larger, or raise an error that says why not."""
    if df <= 0:
        reason = (
            f"the first has {small.model.n_free} free parameters and the second "
            f"{large.model.n_free}; give the smaller model first"
        )
    elif (found := find_nesting(small.likelihood, large.likelihood, small.theta)) is not None:
        return found
    else:
        reason = "the second cannot reproduce the first, with its family, covariates and limits"
    raise ValueError(
        f"The {small.model.family.name} model is not nested in the {large.model.family.name} "
        f"model: {reason}. Use compare for models that are not nested."
    )


def _asymptotic_test(
    small: Fit, large: Fit, nesting: Nesting, gain: float, df: int
) -> tuple[float, float, dict[str, Any]]:
    """Return the statistic, its large-sample p-value, and notes on the null distribution.

    `gain` is the larger model's log-likelihood less the smaller's. If both fits lie on all the
    bounds under test, the statistic is exactly 0.
    """
    if gain < -1e-4:
        raise ValueError("The larger model fits worse, so its search stopped short. Refit it.")
    null, best = small.maximum, large.maximum
    place, model = nesting.place(null), large.model
    reached = side_reached(model, best, large.data.n_units[0]) * (best.status[0] == BOUNDARY)
    n_shared = np.count_nonzero(reached * place.side > 0)
    is_expected = best.status[0] == CONVERGED or 0 < n_shared == np.count_nonzero(reached)
    if null.status[0] != CONVERGED or not is_expected:
        warn("A fit is not at an interior maximum; the p-value is only rough.")
    # Half the mixture can sit at 0, so rounding must not lift a statistic off it.
    statistic = 0.0 if n_shared == df else max(2 * gain, 0.0)
    law, notes = _null_law(large.likelihood, best, place, large.weights.unequal())
    notes = {**notes, "on_bound": [model.names[j] for j in model.free[place.side != 0]]}
    return statistic / notes.get("design_effect", 1), law.p_value(statistic), notes


def _loses_parameters(small: Model, large: Model) -> bool:
    """Return whether some parameters of `large` are not identified under `small`.

    Those of an extra component are not, nor are the slopes of a share, such as a cure fraction,
    that `small` lacks. No chi-square law then holds.
    """
    shares = (large.blocks[j].parameter for j in large.layout.varying)
    known = small.family.parameter_names
    return large.has_more_components(small) or any(
        isinstance(each, Vanishing) and each.name not in known for each in shares
    )


def _bootstrap_statistics(
    small: Fit, large: Fit, total: int, seed: int, n_jobs: int | None
) -> Array:
    """Return the test's statistic in each of `total` data sets simulated from the smaller fit."""
    if small.weights.unequal() is not None:
        raise ValueError(
            "This test repeats the experiment, which cannot be done under "
            "unequal sampling weights. Use compare."
        )
    inner, outer = (
        fit.likelihood.X if fit.model.has_covariates else None for fit in (small, large)
    )
    if inner is not None and not np.array_equal(small.data.time, large.data.time):
        raise ValueError("For this test, fit both models to the rows in the same order.")
    design, rows = infer_design(large.data, outer)
    ages = large.data.full("time")
    inner, outer = continued(inner, ages), continued(outer, ages)
    inner, outer = (None if X is None else X[rows] for X in (inner, outer))
    experiment = Resampler(
        small.model, small.maximum.theta, outer, "parametric", design, None, large.data.last_age
    )
    work = partial(_simulate_statistics, experiment, inner, large.model)
    size = max(1, experiment.chunk_size // 8)  # Each fit tries many starting values.
    chunks = run_chunks(work, check_count("n_resamples", total, 2), size, seed, n_jobs)
    drawn, status = map(np.concatenate, zip(*chunks))
    report_refits(np.where(status == BOUNDARY, CONVERGED, status))
    return drawn[status <= BOUNDARY]


@quiet
def _simulate_statistics(
    experiment: Resampler, X: Array | None, large: Model, rng: np.random.Generator, count: int
) -> tuple[Array, Array]:
    """Simulate `count` data sets, fit both models, and return the statistics and the statuses.

    `X` holds the covariates of the smaller model, and `experiment.X` those of the larger.
    """
    small, theta, design = experiment.model, experiment.theta, cast(Design, experiment.source)
    data = design._draw(small.distribution(theta, X), experiment.X, rng, count, experiment.last_age)
    null = maximize(make_objective(small, data, X), theta, 1e-7)
    best = maximize(make_objective(large, data, experiment.X), None, 1e-7)
    gain = np.maximum(best.log_likelihood - null.log_likelihood, 0)
    return 2 * gain, np.maximum(null.status, best.status)


def _check_same_units(*models: Fit) -> None:
    """Refuse fits to different data. The order and the grouping of the rows may differ."""
    weights = [each.weights.unequal() for each in models]
    causes = [
        positions_in(sorted(m.model.causes), m.data.full("cause"))[:, None]
        if m.model.causes
        else None
        for m in models
    ]
    if same_units(*map(Units.of, (m.data for m in models), causes, weights)):
        return
    remedy = "Fit both to the same rows."
    if any(each.weights.counts is not None for each in models):
        remedy += " Give both the same sample_weight, and covariance='sandwich' to both or neither."
    raise ValueError(f"The models were fitted to different data. {remedy}")


def _null_law(
    likelihood: Likelihood, best: Solution, place: Place, sampling_weight: Array | None
) -> tuple[NullLaw, dict[str, Any]]:
    """Return the statistic's null distribution, and its description for the result's `attrs`.

    It is a chi-square, or a mixture of them on a bound. With sampling weights or clusters it is Rao
    and Scott's weighted sum.
    """
    tested, k = place.tested, int(np.count_nonzero(place.side))
    if sampling_weight is None and likelihood.data.cluster is None:
        # One bound halves the law, whatever the information.
        block = tested[:k] @ _covariance(likelihood, best) @ tested[:k].T if k > 1 else np.eye(k)
        law = chi_bar_square(len(tested), block)
        mixture = dict(zip(law.df.tolist(), law.weight.tolist()))
        return law, {"null_law": "chi-bar-square" if k else "chi-square", "mixture": mixture}
    scores, counts = independent_scores(likelihood, best.theta, sampling_weight)
    response = _covariance(likelihood, best) @ tested.T
    law, effect = rao_scott(tested @ response, scores @ response, counts, k)
    notes = {"design_effect": float(effect), "denominator_df": law.denominator_df}
    return law, {"null_law": "rao-scott", **notes}


def _covariance(likelihood: Likelihood, best: Solution) -> Array:
    """Return the inverse information at the larger fit, as its large-sample covariance.

    It comes from the Hessian. At an edge, or if that fails, it comes from the scores' products.
    """
    covariance = inverse_information(-likelihood.derivatives(best.theta)[2])[0]
    is_at_edge = best.status[0] == BOUNDARY and likelihood.model.constraints.is_open
    if is_at_edge or not np.isfinite(covariance).all():
        scores, weight, _ = unit_scores(likelihood, best.theta)
        covariance = inverse_information(((scores.T * weight) @ scores)[None])[0]
    if not np.isfinite(covariance).all():
        raise NoEstimateError(
            "The data do not determine every parameter of the larger model, so the law of the "
            "statistic is unknown. Test against a model with fewer parameters."
        )
    return covariance
