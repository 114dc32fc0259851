"""Scorers for model selection, in which higher is better and entry ages count."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.metadata_routing import MetadataRequest

from ..common import Array, check_choice, check_positive, quiet
from ..data.product_limit import censoring_steps, just_before
from .judged import scored_rows
from .watch import Watch

#: A sequence of this length fits in the processor's cache.
_IN_CACHE = 2**14
_Scorer = TypeVar("_Scorer", bound=Callable[..., float])


def _weight_request() -> MetadataRequest:
    """Tell scikit-learn's metadata routing that a scorer wants `sample_weight`."""
    request = MetadataRequest(owner="survfit's scorer")
    request.score.add_request(param="sample_weight", alias=True)
    return request


def _accepts_weights() -> bool:
    """Tell a scikit-learn search without metadata routing that a scorer takes `sample_weight`."""
    return True


def takes_weights(scorer: _Scorer) -> _Scorer:
    """Mark a scoring function so that scikit-learn passes it weights, with routing or without."""
    vars(scorer).update(
        get_metadata_routing=_weight_request, _accept_sample_weight=_accepts_weights
    )
    return scorer


@takes_weights
def concordance_score(
    model: Any,
    X: Any,
    y: Any = None,
    *,
    sample_weight: ArrayLike | None = None,
    kind: str = "harrell",
    until: float | None = None,
) -> float:
    """Return the concordance: how often the unit that fails first has the shorter predicted life.

    A failure is compared with the units under watch at that age: those that had entered before
    it and outlived it. Tied predictions count a half; infinite medians are ranked by survival to
    the last failure. A failure within an interval is compared with the units seen working at or
    after its end. Pass this function as ``scoring=``.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        It may end in one of scikit-survival's models, which is ranked by its ``predict``.
    X, y
        As for ``score``. With y left out, the training rows are scored.
    sample_weight : array-like, optional
        How many times each row counts. Metadata routing passes it without a request.
    kind : {"harrell", "uno"}, default "harrell"
        Harrell's counts all pairs alike, so it depends on when units were watched. Uno's divides
        each pair by the squared chance of being under watch at that age (Uno et al. 2011), which
        is estimated from `y`. That undoes censoring and late entry, if neither depends on X.
    until : float, optional
        Only failures before this age count. Uno's is steadier if many units are watched until it.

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
    check_choice("kind", kind, ("harrell", "uno"))
    until = np.inf if until is None or until == np.inf else check_positive("until", until)
    predictions, data = scored_rows(model, X, y, sample_weight)
    upper, entry, weight = data.full("upper"), data.full("entry"), data.full("weight")
    time, failed = np.maximum(data.full("time"), entry), upper < np.inf
    failures = upper[failed]
    # A unit seen working at a failure's age has outlived it.
    outlived = np.where(upper == time, just_before(time), time)
    entered = np.minimum(entry, just_before(time))
    late = np.flatnonzero(entered >= failures.min(initial=np.inf))
    # Going back from the last age, a unit joins the risk set at its end and leaves at its entry.
    # Each failure is then compared with what has joined before it in this sequence.
    order = np.argsort(-np.concatenate([outlived, entered[late], failures]), kind="stable")

    def sequence(at_ends: Array, at_entries: Array, at_failures: Array) -> Array:
        return np.concatenate([at_ends, at_entries, at_failures])[order]

    none = np.zeros(len(weight))
    # Rows are counted here, since sums of weights leave rounding where there is no pair.
    n_at_risk = np.cumsum(sequence(none + 1, none[late] - 1, none[failed]))
    counted = weight[failed] * (failures < until)
    if kind == "uno" and len(failures):
        watch = Watch.of(data)
        counted = counted * watch.failure_weights()[1] ** 2
    failing = sequence(none, none[late], counted) * (n_at_risk > 0)
    if not failing.any():
        raise ValueError(
            f"No failure{f' before until={until:g}' if until < np.inf else ''} was outlived by a "
            "unit under watch, so no pair can be compared."
        )
    joining = sequence(weight, -weight[late], none[failed])
    pairs = failing * np.cumsum(joining)
    if kind == "uno":
        watch.warn_if_uneven(np.bincount(order, pairs)[-len(failures) :])
    rank = predictions.life_ranks(failures)
    surplus = _concordant_surplus(sequence(rank, rank[late], rank[failed]), joining, failing)
    return float(np.clip(0.5 + surplus / pairs.sum() / 2, 0, 1))


def _concordant_surplus(rank: Array, joining: Array, failing: Array) -> float:
    """Return the weight of the concordant pairs less that of the discordant, in n log n time.

    That is the sum over j < i of joining[j] * failing[i] * sign(rank[j] - rank[i]).

    Two ranks are ordered by the highest bit in which they differ. The sequence is split stably by
    one bit after another, as in a radix sort, so ranks that agree so far stay side by side.
    """
    total = 0.0
    for bit in reversed(range(int(rank.max(initial=0)).bit_length())):
        is_high, prefix = (rank >> bit) & 1 == 1, rank >> (bit + 1)
        starts = np.flatnonzero(np.diff(prefix, prepend=-1))
        sizes = np.diff(starts, append=len(rank))
        for joined, failed in (joining * is_high, failing), (joining, -failing * is_high):
            before = np.cumsum(joined) - joined
            total += failed @ (before - before[starts].repeat(sizes))
        halves = np.flatnonzero(~is_high), np.flatnonzero(is_high)
        if len(rank) > _IN_CACHE:
            return total + sum(
                _concordant_surplus(rank[half] & (2**bit - 1), joining[half], failing[half])
                for half in halves
            )
        order = np.concatenate(halves)
        rank, joining, failing = rank[order], joining[order], failing[order]
    return total


@takes_weights
@quiet
def neg_integrated_brier_score(
    model: Any,
    X: Any,
    y: Any = None,
    *,
    times: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
) -> float:
    """Return minus the Brier score, averaged over ages. Pass this function as ``scoring=``.

    At age t it is the mean of (outlived t - S(t) / S(entry))^2 over the units that had entered,
    each weighted by the inverse of its chance of staying uncensored since entry (Graf et al.
    1999). That chance is estimated from `y`. A failure within an interval is spread evenly over
    it, so that every model is judged on the same outcomes.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        It may end in a model of scikit-survival that has ``predict_survival_function``.
    X, y
        As for ``score``. With y left out, the training rows are scored.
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
    predictions, data = scored_rows(model, X, y, sample_weight)
    if data.resumes is not None:
        raise ValueError(
            "The Brier score follows each unit from its entry, so it cannot take gaps. Use the "
            "default score, concordance_score or auc_score."
        )
    entered_before, time, failed, weight = Watch.of(data)
    upper, entry = data.full("upper"), data.full("entry")
    start = np.maximum(data.full("time"), entry)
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
    at_entry = censoring.at(entered_before)
    at_failure = np.exp(censoring.before(time) - at_entry)
    scores = []
    for age, survival in zip(ages, predictions.survival(ages, entry)):
        entered = weight * (entry <= age)
        alive = (1 - survival) ** 2 * np.exp(censoring.at(age) - at_entry)
        dead = np.where(failed, survival**2 * at_failure, 0.0)
        is_inside, passed = failed & (start <= age) & (age < upper), (age - start) / (upper - start)
        errors = np.where(
            start > age, alive, np.where(is_inside, alive + passed * (dead - alive), dead)
        )
        scores.append(entered @ np.where(entered > 0, errors, 0.0) / entered.sum())
    return -float(np.trapezoid(scores, ages) / np.ptp(ages) if np.ptp(ages) else scores[0])
