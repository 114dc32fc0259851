"""The area under the time-dependent ROC curve."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common import Array
from ..data.checks import as_numbers
from .judged import scored_rows
from .scorers import takes_weights
from .watch import Watch


@takes_weights
def auc_score(
    model: Any,
    X: Any = None,
    y: Any = None,
    *,
    times: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
) -> float:
    """Return the cumulative/dynamic AUC: how well the model tells who will have failed by an age.

    AUC(t) is the chance that a unit that fails by t has a higher predicted risk of that than a
    unit that outlives t. Ties count a half. Each failure is weighted by the inverse of its chance
    of being under watch (Uno et al. 2007), which is estimated from `y`. That undoes censoring and
    late entry, if neither depends on X. A failure within an interval is put at its midpoint.

    Over several ages, each AUC is weighted by the share that fails since the age before, as in
    scikit-survival. Pass this function as ``scoring=``.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        It may end in one of scikit-survival's models, which is ranked by its ``predict``.
    X, y
        As for ``score``. With y left out, the training rows are scored.
    times : float or array-like, optional
        One or more ages; by default the deciles of the ages at failure.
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
    >>> sf.auc_score(sf.MaximumLikelihood().fit(X, y), X, y, times=2.7)
    0.75
    """
    predictions, data = scored_rows(model, X, y, sample_weight)
    watch = Watch.of(data)
    failures = watch.left[watch.failed]
    shares, inverse_chance = watch.failure_weights()
    weight = watch.weight[watch.failed] * inverse_chance
    if not weight.any():
        raise ValueError(
            "No unit failed while others were under watch, so there is no AUC. Score more rows, or "
            "stratify the folds on y['event']."
        )
    ages = _checked_ages(times, watch, failures[weight > 0], watch.weight[watch.failed][weight > 0])
    watch.warn_if_uneven(weight * (failures <= ages[-1]))
    areas, failed_by = [], []
    for age in ages:
        rank, is_case = predictions.survival_ranks(age), failures <= age
        controls = np.bincount(rank, watch.weight * watch.outlived(age))
        ranked_safer = 1 - (np.cumsum(controls) - controls / 2) / controls.sum()
        areas.append(np.average(ranked_safer[rank[watch.failed]], weights=weight * is_case))
        failed_by.append(shares @ is_case)
    return float(np.average(areas, weights=np.diff(failed_by, prepend=0)))


def _checked_ages(times: ArrayLike | None, watch: Watch, failures: Array, counts: Array) -> Array:
    """Return increasing ages, each of which has both a failure before it and a survivor."""
    if times is None:
        # Where exactly a tenth lies below an age, the rounding of the weights must not decide.
        shares = np.arange(1, 10) / 10 - 1e-10
        deciles = np.unique(np.quantile(failures, shares, weights=counts, method="inverted_cdf"))
        ages = np.array([age for age in deciles if watch.outlived(age).any()])
        if not len(ages):
            raise ValueError(
                "No unit was seen working after a failure, so there is no AUC. Score more rows, or "
                "use concordance_score."
            )
        return ages
    ages = np.unique(as_numbers("times", times))
    for age in ages if len(ages) else [np.nan]:
        if not (age >= failures.min() and watch.outlived(age).any()):
            raise ValueError(
                f"times holds {age:g}, but the AUC needs a failure by that age and a unit seen "
                f"working after it. Choose ages from {failures.min():g} to below "
                f"{watch.left.max():g} at which units were under watch, or leave times out."
            )
    return ages
