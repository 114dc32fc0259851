"""One model for each of many groups."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.base import clone
from sklearn.utils import _safe_indexing

from ..common import Array, NoEstimateError, collect_warnings, quiet, some, warn
from ..data.alignment import check_aligned
from ..data.checks import refuse
from ..data.forms import as_observations, is_survival
from ..data.histories import by_unit
from ..data.observations import Observations
from ..data.tables import as_pandas
from ..estimators.plumbing.inputs import Problem, model_options
from ..estimators.plumbing.refitting import fit_together, is_batched
from ..estimators.plumbing.unwrap import unwrap
from ..families import get_family
from ..families.family import ScaledByData
from ..inference.asymptotic.few_failures import Failures
from ..inference.resamples.parallel import with_config
from ..inference.sides import Confidence
from ..inference.targets import make_target
from ..likelihood.existence import CAUSES, UNBOUNDED, degenerate_causes
from ..likelihood.kinds import make_objective
from ..model import Model
from ..solvers.estimates import BOUNDARY, CONVERGED, NO_ESTIMATE, STATUS_NAMES

#: A batch holds at most this many groups times rows.
_CELLS = 2**16
_AT_EDGE = "The fit is at a bound or an edge of the family, where Wald limits do not hold."
#: The solver's status code is an index into these messages.
_MESSAGES = np.array(["", _AT_EDGE, "The search stopped short of a maximum.", ""], object)


def fit_groups(
    estimator: Any,
    y: Any,
    by: Any,
    X: Any = None,
    of: Any = None,
    *,
    at: Any = None,
    method: str | None = None,
    level: float = 0.95,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Fit a model to each group of rows, such as each part number.

    Without X, a likelihood estimator of a family that takes nothing from the data fits thousands
    of groups at once. Anything else is fitted group by group.

    Parameters
    ----------
    estimator : estimator or Pipeline
    y : survival array
    by : array-like, table, or the name of a column of `y` or X
        Each row's group.
    X : array-like, optional
    of, method, level
        As for ``interval``; by default, the parameters.
    at : array-like, optional
        With X: the one row at which to give a quantity.
    n_jobs : int, optional
        For joblib, which can also send the batches to Dask.

    Returns
    -------
    pandas.DataFrame
        A row a group, in sorted order: `status`, `n_units`, `n_failures`, `log_likelihood`; then
        `NAME`, `NAME_lower` and `NAME_upper` for each of `of`; and a `message`. A group without an
        estimate has the status "no_estimate", and its reason there.

    Examples
    --------
    >>> import survfit as sf
    >>> y = sf.make_survival([2, 4, 5, 9], event=[1, 1, 0, 0])
    >>> sf.fit_groups(sf.MaximumLikelihood("exponential"), y, by=list("aaab"))[["status", "scale"]]
                status  scale
    group
    a        converged    5.5
    b      no_estimate    NaN
    """
    X, y = as_pandas(X), as_pandas(y)
    by = _named_column(by, y, X) if isinstance(by, str) else as_pandas(by)
    check_aligned(X=X, y=y, by=by)
    data, (codes, groups) = as_observations(y), _number_groups(by)
    for name, count in ("by", len(codes)), ("X", data.n_rows if X is None else np.shape(X)[0]):
        if count != data.n_rows:
            raise ValueError(f"Lengths differ: {name} has {count} rows but y has {data.n_rows}.")
    if at is not None and np.shape(at)[0] != 1:
        raise ValueError(f"at must be one row of covariates; got {np.shape(at)[0]}.")
    order, sizes = np.argsort(codes, kind="stable"), np.bincount(codes)
    first, asked = np.cumsum(sizes) - sizes, (of, at, method, Confidence(level))
    if X is None and data.unit_id is None and _can_batch(estimator):
        batches = _batches(sizes)
        jobs = (
            partial(_fit_batch, estimator, _padded(data, order, first[b], sizes[b]), *asked)
            for b in batches
        )
    else:
        batches, y = list(np.arange(len(sizes))[:, None]), data.to_array()
        jobs = (
            partial(
                _fit_one_group,
                estimator,
                None if X is None else _safe_indexing(X, rows),
                y[rows],
                *asked,
            )
            for rows in np.split(order, first[1:])
        )
    by_batch = pd.concat(Parallel(n_jobs)(delayed(with_config(job))() for job in jobs))
    table = by_batch.take(np.argsort(np.concatenate(batches)))
    if count := table.pop("is_doubtful").sum():
        warn(f"The limits of {count} of {len(table)} groups may not keep their level. See message.")
    table["message"] = table.pop("message")
    return table.set_axis(groups)


def _named_column(name: str, y: Any, X: Any) -> pd.Series:
    for table in y, X:
        if name in (table.dtype.names if is_survival(table) else getattr(table, "columns", ())):
            return pd.Series(table[name], name=name)
    raise ValueError(f"by is {name!r}, but neither y nor X has such a column. Pass the labels.")


def _number_groups(by: Any) -> tuple[Array, pd.Index]:
    """Return each row's group number, and the sorted groups. Several columns define one jointly."""
    table = by
    if not isinstance(by, pd.DataFrame):
        table = pd.Series(by, name=getattr(by, "name", None) or "group").to_frame()
    if some(is_missing := table.isna().any(axis=1).to_numpy()):
        refuse("by", is_missing, np.nan, "every row needs a group")
    labels = pd.MultiIndex.from_frame(table) if table.shape[1] > 1 else table.iloc[:, 0]
    codes, groups = labels.factorize(sort=True)
    return codes, groups.set_names(list(table.columns))


def _can_batch(estimator: Any) -> bool:
    """Return whether groups can be fitted at once. The family must not adapt to their data."""
    return is_batched(estimator) and not isinstance(get_family(estimator.family), ScaledByData)


def _batches(sizes: Array) -> list[Array]:
    """Split the groups into batches of similar size, so that they need little padding."""
    order, batches = np.argsort(-sizes, kind="stable"), []
    while len(order):
        count = max(1, _CELLS // sizes[order[0]])
        batches.append(order[:count])
        order = order[count:]
    return batches


def _padded(data: Observations, order: Array, first: Array, sizes: Array) -> Observations:
    """Stack the groups as data sets of equal length, so that they can be fitted at once.

    `order` sorts the rows by group, and `first` is where each group starts in it. A short group
    repeats its first row, with a weight of 0.
    """
    places = np.arange(sizes.max())
    is_real = places < sizes[:, None]
    rows = order[first[:, None] + places * is_real]
    columns = {
        name: c[0, rows] if c.shape[1] == data.n_rows else c for name, c in data.columns().items()
    }
    return Observations(**columns).weighted(columns["weight"] * is_real)


def _results_table(
    data: Observations, status: Any, log_likelihood: Any, labels: list[str], limits: Array
) -> pd.DataFrame:
    """Return a row of results for each group.

    `limits` holds the estimates, the lower and the upper limits, with shape (3, groups, labels).
    """
    failures = np.broadcast_to(data.weight * (data.upper < np.inf), data.upper.shape).sum(axis=1)
    columns = {
        "status": status,
        "n_units": data.n_units,
        "n_failures": failures,
        "log_likelihood": log_likelihood,
    }
    for k, label in enumerate(labels):
        columns |= dict(zip((label, f"{label}_lower", f"{label}_upper"), limits[:, :, k]))
    return pd.DataFrame(columns)


@quiet
def _fit_batch(
    estimator: Any, data: Observations, of: Any, at: Any, method: str | None, confidence: Confidence
) -> pd.DataFrame:
    """Fit all the groups in `data` at once, and return their rows of results with any message."""
    solution, fit = fit_together(estimator, Problem(data, None, []))
    likelihood = make_objective(
        Model(get_family(estimator.family), **model_options(estimator)), data, None
    )
    model, good = likelihood.model, solution.is_usable
    labels = make_target(model, of, None, np.zeros((1, model.n_free))).labels if fit is None else []
    limits, advice = np.full((3, data.n_sets, len(labels)), np.nan), ""
    if fit is not None:
        method, target = fit.check_method(method), make_target(fit.model, of, None, fit.theta[:1])
        found, labels = fit.limits(target, method, confidence.central), target.labels
        limits = np.full((3, data.n_sets, len(labels)), np.nan)
        limits[:, good] = found.estimate, found.lower, found.upper
        advice = (
            f"Too few failures for {method!r} limits to keep their level. Use method='calibrated'."
        )
    value = np.where(good, solution.log_likelihood, np.nan)
    table = _results_table(data, STATUS_NAMES[solution.status], value, labels, limits)
    counts = Failures(table["n_failures"].to_numpy(), table["n_units"].to_numpy(), model.n_free)
    is_scarce = good & counts.are_too_few(method or "")
    reasons = np.array([UNBOUNDED, *CAUSES[1:]], object)[degenerate_causes(likelihood)]
    message = np.where(solution.status == NO_ESTIMATE, reasons, _MESSAGES[solution.status])
    message = np.where(is_scarce & (solution.status == CONVERGED), advice, message)
    return table.assign(is_doubtful=is_scarce | (solution.status == BOUNDARY), message=message)


def _fit_one_group(
    estimator: Any, X: Any, y: Array, of: Any, at: Any, method: str | None, confidence: Confidence
) -> pd.DataFrame:
    """Fit one group, and return its row of results. Warnings or an error become its message."""
    data = by_unit(as_observations(y), None)[0]
    with collect_warnings() as caught:
        try:
            fitted = clone(estimator).fit(X, y)
            inner, row = unwrap(fitted, at)
            found = inner.interval(of, row, method, confidence.level)
        except NoEstimateError as error:
            table = _results_table(data, "no_estimate", np.nan, [], np.empty((3, 1, 0)))
            return table.assign(is_doubtful=False, message=str(error))
    labels = found.index.get_level_values(-1).tolist()
    limits = found[["estimate", "lower", "upper"]].to_numpy().T[:, None]
    log_likelihood = getattr(inner, "log_likelihood_", np.nan)
    table = _results_table(data, inner.status_, log_likelihood, labels, limits)
    return table.assign(is_doubtful=bool(caught), message=" ".join(map(str, caught)))
