"""Monte Carlo studies of estimators and their intervals."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..common import Array, check_count, check_level, quiet, warn
from ..designs import Design
from ..estimators.plumbing.naming import named_estimators
from ..families import Family
from ..inference.resamples.parallel import chunk_size, root_seed, run_chunks
from .runs import Outcome, Runner
from .truth import check_design, make_truth


def monte_carlo(
    estimators: Any,
    family: str | Family,
    params: Any,
    design: Design,
    n_runs: int = 1000,
    *,
    methods: str | Sequence[str] | Mapping[str, Sequence[str]] | None = None,
    of: Any = None,
    at: Any = None,
    level: float = 0.95,
    X: Any = None,
    links: dict[str, Any] | None = None,
    random_state: Any = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> pd.DataFrame:
    """Simulate a life test many times, and see how estimators and their intervals do.

    Every estimator sees the same samples. Failed runs are counted, warned of, and left out of
    the other columns.

    Parameters
    ----------
    estimators : estimator, family name, or a list or dict of them
        A `Bootstrap` is run anew inside each run.
    family, params, design, X, links
        The truth and the test, as for `simulate`.
    n_runs : int, default 1000
    methods : str, list or dict, optional
        Interval methods. Each estimator takes those that it has; a dict gives them by estimator
        name. By default, each estimator's own default.
    of : optional
        What to estimate, as for ``interval``; the parameters by default.
    at : array-like, optional
        The rows of covariates at which to take `of`.
    level : float, default 0.95
    random_state : int, Generator or RandomState, optional
        A seed gives the same table for any `n_jobs` and joblib back end.
    n_jobs : int, optional
    verbose : bool, default False
        Show a progress bar.

    Returns
    -------
    pandas.DataFrame
        By (estimator, quantity, method): `truth`, `mean`, `bias`, `mse`, `coverage`, `width`, the
        shares of runs in which the estimator had the lowest criterion (`selected_aic`,
        `selected_bic`), the Monte Carlo error of each (`bias_error` and so on), and the number of
        runs that `failed`. A parameter of another family than the true one has no `truth`.

    Examples
    --------
    >>> import survfit as sf
    >>> design = sf.designs.Progressive("5, 8*0, 5")
    >>> truth = "half_normal", {"theta": 1}
    >>> table = sf.monte_carlo(sf.Pivotal(), *truth, design, 5000, random_state=0)
    >>> bool(abs(table["coverage"].item() - 0.95) < 4 * table["coverage_error"].item())
    True
    """
    named, total = named_estimators(estimators), check_count("n_runs", n_runs, 2)
    truth = make_truth(family, params, X, links)
    runner = Runner(named, truth, check_design(design), X, of, at, methods, check_level(level))
    size = min(chunk_size(design.n), 1000) if runner.is_batched else 5
    chunks = list(run_chunks(runner, total, size, root_seed(random_state), n_jobs, verbose))
    outcomes = {name: Outcome.joined([chunk[name] for chunk in chunks]) for name in named}
    return _table(outcomes)


def _mean(values: Array, name: str) -> dict[str, float]:
    """Return the mean over the runs and its Monte Carlo standard error, as two named columns."""
    count = len(values)
    error = values.std(ddof=1) / np.sqrt(count) if count > 1 else np.nan
    return {name: values.mean() if count else np.nan, f"{name}_error": error}


@quiet
def _table(outcomes: dict[str, Outcome]) -> pd.DataFrame:
    """Summarise the runs in a row for each estimator, quantity and interval method."""
    criteria = np.array([outcome.criteria for outcome in outcomes.values()])
    decided = np.isfinite(criteria).any(axis=0).all(axis=1)
    # Two methods that reach the same maximum tie, and share the run.
    best = np.nan_to_num(criteria, nan=np.inf)[:, decided]
    best = best <= best.min(axis=0) + 1e-5
    rows = {}
    for (name, outcome), wins in zip(outcomes.items(), best / best.sum(axis=0)):
        failed = outcome.failed
        if failed:
            cause = f" The first error was: {outcome.error}" if outcome.error else ""
            warn(f"{failed} of {len(outcome.criteria)} runs of {name!r} failed.{cause}")
        shared = _mean(wins[:, 0], "selected_aic") | _mean(wins[:, 1], "selected_bic")
        limits = outcome.limits or {("", ""): np.empty((4, 0))}  # every run failed
        for key, (truth, estimate, lower, upper) in limits.items():
            covered = np.where(np.isnan(truth), np.nan, (lower <= truth) & (truth <= upper))
            rows[name, *key] = {
                "truth": truth[0] if len(truth) else np.nan,
                "mean": _mean(estimate, "mean")["mean"],
                **_mean(estimate - truth, "bias"),
                **_mean((estimate - truth) ** 2, "mse"),
                **_mean(covered, "coverage"),
                **_mean((upper - lower)[~np.isnan(upper - lower)], "width"),
                **shared,
                "failed": failed,
            }
    # Levels in the order given, and rows sorted by them, keep .loc fast and free of warnings.
    codes, levels = zip(*(pd.factorize(np.array(labels, object)) for labels in zip(*rows)))
    index = pd.MultiIndex(levels, codes, names=["estimator", "quantity", "method"])
    return pd.DataFrame(list(rows.values()), index).iloc[np.lexsort(codes[::-1])]
