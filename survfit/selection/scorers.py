"""Scorers for model selection, in which higher is better and entry ages count."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.metadata_routing import MetadataRequest

from ..common import Array, quiet, some
from ..data.checks import refuse
from ..data.histories import check_not_split
from ..data.observations import Observations
from ..data.paths import Paths
from ..data.product_limit import censoring_steps, just_before
from ..estimators.plumbing.inputs import split_arguments
from ..estimators.plumbing.unwrap import fit_with_data
from ..families import Lifetime
from ..fits.fit import Fit

_Scorer = TypeVar("_Scorer", bound=Callable[..., float])


def _weight_request() -> MetadataRequest:
    request = MetadataRequest(owner="survfit's scorer")
    request.score.add_request(param="sample_weight", alias=True)
    return request


def _accepts_weights() -> bool:
    return True


def _takes_weights(scorer: _Scorer) -> _Scorer:
    """Answer what scikit-learn asks of a scorer, with routing and without, and stay a function."""
    vars(scorer).update(
        get_metadata_routing=_weight_request, _accept_sample_weight=_accepts_weights
    )
    return scorer


def _scored_rows(
    model: Any, X: Any, y: Any, sample_weight: Any
) -> tuple[Fit, Observations, Array | None]:
    X, y = split_arguments(X, y)
    fit, data, values = fit_with_data(model, y, X, sample_weight)
    check_not_split(fit.data, data)
    if isinstance(values, Paths) or data.resumes is not None:
        raise ValueError(
            "This scorer predicts from one row of X a unit, so it cannot take covariates that "
            "change, or gaps. Use the default score."
        )
    if some(data.cutoff < np.inf):
        remedy = "this scorer does not allow for right truncation. Use the default score"
        refuse("cutoff", data.cutoff < np.inf, data.cutoff, remedy)
    data, origin = data.split_removed()
    counted = np.flatnonzero(data.full("weight"))  # a row of weight 0 must not set the ages
    if not len(counted):
        raise ValueError("Every row has a count or weight of 0, so there is nothing to score.")
    return fit, data.rows(counted), None if values is None else values[origin[counted]]


def _rank_of_lives(lives: Lifetime, n_rows: int, failures: Array) -> Array:
    """By median; and where that is infinite, by survival to the last failure.

    Survival may have levelled off by then, so earlier ages break its ties.
    """
    medians = np.broadcast_to(lives.median(), n_rows)
    rank = np.unique(medians, return_inverse=True)[1]
    if (is_endless := medians == np.inf).any() and len(failures):
        ages = np.quantile(np.unique(failures), [[1], [0.5], [0]])
        survival = np.broadcast_to(lives.logsf(ages), (3, n_rows)).T[is_endless]
        rank[is_endless] += np.unique(survival, axis=0, return_inverse=True)[1].ravel()
    return rank


@_takes_weights
def concordance_score(
    model: Any, X: Any, y: Any = None, *, sample_weight: ArrayLike | None = None
) -> float:
    """Harrell's concordance: how often the unit that fails first has the shorter predicted life.

    A failure is compared with the units under watch at that age: those that had entered before
    it and outlived it. Tied predictions count a half; infinite medians are ranked by survival to
    the last failure. A failure within an interval is compared with the units seen working at or
    after its end. Pass this function as ``scoring=``.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
    X, y
        As for ``score``.
    sample_weight : array-like, optional
        How many times each row counts. Metadata routing passes it without a request.

    Returns
    -------
    float
        From 0 to 1; 0.5 is chance.

    Examples
    --------
    >>> import survfit as sf
    >>> X, y = [[0], [1], [2], [3]], [1.0, 3.0, 2.5, 9.0]
    >>> round(sf.concordance_score(sf.MaximumLikelihood().fit(X, y), X, y), 3)
    0.833
    """
    fit, data, values = _scored_rows(model, X, y, sample_weight)
    upper, entry, weight = data.full("upper"), data.full("entry"), data.full("weight")
    time, failed = np.maximum(data.full("time"), entry), upper < np.inf
    rank = _rank_of_lives(fit.distribution(values), len(time), upper[failed])
    # A unit seen working at a failure's age has outlived it.
    outlived = np.where(upper == time, just_before(time), time)
    entered = np.minimum(entry, just_before(time))
    # Rows are counted here, since sums of weights leave rounding where there is no pair.
    arrived, left = (np.searchsorted(np.sort(each), upper[failed]) for each in (entered, outlived))
    if not (arrived > left).any():
        raise ValueError(
            "No failure was outlived by a unit under watch, so no pair can be compared."
        )
    shorter, not_longer, everyone = (
        _ranked_below(outlived, rank, weight, upper[failed], limit)
        - _ranked_below(entered, rank, weight, upper[failed], limit)
        for limit in (rank[failed], rank[failed] + 1, np.full(failed.sum(), data.n_rows))
    )
    pairs = weight[failed] @ everyone
    return float(1 - weight[failed] @ (shorter + not_longer) / 2 / pairs)


def _ranked_below(keys: Array, rank: Array, weight: Array, least: Array, limit: Array) -> Array:
    """For each query, the weight of the units with key >= least and rank < limit, in n log^2 n."""
    order = np.argsort(-keys)
    rank, weight, n = rank[order], weight[order], len(keys)
    count, total = np.searchsorted(-keys[order], -least, "right"), np.zeros(len(least))
    for bit in range(n.bit_length()):  # the first `count` units are one block for each set bit
        coded = (np.arange(n) >> bit) * (n + 1) + rank
        sorting = np.argsort(coded)
        sums, block = np.append(0, np.cumsum(weight[sorting])), (count >> bit) - 1
        ends = np.searchsorted(coded[sorting], [block * (n + 1), block * (n + 1) + limit])
        total += (sums[ends[1]] - sums[ends[0]]) * ((count >> bit) & 1)
    return total


@_takes_weights
@quiet
def neg_integrated_brier_score(
    model: Any,
    X: Any,
    y: Any = None,
    *,
    times: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
) -> float:
    """Minus the Brier score, averaged over ages. Pass this function as ``scoring=``.

    At age t it is the mean of (outlived t - S(t) / S(entry))^2 over the units that had entered,
    each weighted by the inverse of its chance of staying uncensored since entry (Graf et al.
    1999). That chance is estimated from `y`. A failure within an interval is spread evenly over
    it, so that every model is judged on the same outcomes.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
    X, y
        As for ``score``.
    times : array-like, optional
        Increasing ages; by default 50, from the 10th to the 90th percentile of those in `y`.
    sample_weight : array-like, optional
        How many times each row counts. Metadata routing passes it without a request.

    Returns
    -------
    float
        0 is perfect, and -0.25 is that of always predicting one half.

    Examples
    --------
    >>> import survfit as sf
    >>> _, y = sf.load_dataset("fleet_weibull")
    >>> round(sf.neg_integrated_brier_score(sf.MaximumLikelihood().fit(y), y), 1)
    -0.2
    """
    fit, data, values = _scored_rows(model, X, y, sample_weight)
    upper, entry, weight = data.full("upper"), data.full("entry"), data.full("weight")
    start, failed = np.maximum(data.full("time"), entry), upper < np.inf
    time = np.where(failed, (start + upper) / 2, start)
    if times is None:
        # Where exactly a tenth lies below an age, the rounding of the weights must not decide.
        shares = np.array([0.1, 0.9]) - 1e-10
        first, last = np.quantile(time, shares, weights=weight, method="inverted_cdf")
        times = np.linspace(first, last, 50, endpoint=False)
    ages = np.atleast_1d(np.asarray(times, float))
    if not ((np.diff(ages) >= 0).all() and ages[0] >= entry.min() and ages[-1] <= data.last_age):
        raise ValueError(
            f"times must increase, within the ages watched: {entry.min():g} to {data.last_age:g}."
        )
    censoring = censoring_steps(entry, time, ~failed, weight)
    at_entry = censoring.at(np.minimum(entry, just_before(time)))
    at_failure = np.exp(censoring.before(time) - at_entry)
    life, scores = fit.distribution(values).truncate(entry), []
    for age in ages:
        survival, entered = life.sf(age), weight * (entry <= age)
        alive = (1 - survival) ** 2 * np.exp(censoring.at(age) - at_entry)
        dead = np.where(failed, survival**2 * at_failure, 0.0)
        is_inside, passed = failed & (start <= age) & (age < upper), (age - start) / (upper - start)
        errors = np.where(
            start > age, alive, np.where(is_inside, alive + passed * (dead - alive), dead)
        )
        scores.append(entered @ np.where(entered > 0, errors, 0.0) / entered.sum())
    return -float(np.trapezoid(scores, ages) / np.ptp(ages) if np.ptp(ages) else scores[0])
