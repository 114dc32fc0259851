"""Ranking candidate models by an information criterion."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import MetadataRequest, get_routing_for_object
from tqdm.auto import tqdm

from ..common import check_choice, collect_warnings, warn
from ..estimators.base import LifetimeEstimator
from ..estimators.maximum_likelihood import MaximumLikelihood
from ..estimators.plumbing.inputs import n_rows_without_columns, read_training_data, split_arguments
from ..estimators.plumbing.naming import named_estimators
from ..estimators.plumbing.unwrap import fit_of, unwrap
from ..fits.fit import Fit
from ..fits.messages.unseen import DoubtfulFitWarning

CRITERIA = ("aic", "aicc", "bic")


def compare(
    X: Any,
    y: Any = None,
    candidates: Iterable[Any] | Mapping[str, Any] | None = None,
    criterion: str = "aic",
    *,
    sample_weight: Any = None,
    verbose: bool = False,
) -> pd.DataFrame:
    """Fit several models to the same data and rank them.

    With k free parameters and n units, AIC = 2k - 2 log L, AICc = AIC + 2k(k + 1) / (n - k - 1)
    and BIC = k log n - 2 log L. `delta` is the distance from the best, and `weight` is
    exp(-delta / 2), scaled to sum to 1.

    Parameters
    ----------
    X, y
        As for ``fit``; ``compare(y)`` works.
    candidates : list, dict or "all", optional
        Family names, families, estimators or pipelines; a dict names them. By default 15 common
        families. ``"all"`` adds the other named ones, and the usual cure, threshold, mixture,
        competing-risks, spline and (with X) proportional models.
    criterion : {"aic", "aicc", "bic"}, default "aic"
    sample_weight : array-like, optional
        For the survfit estimator of each candidate. With metadata routing, also for any other
        step that requests it.
    verbose : bool, default False
        Show a progress bar, if the work takes over a second.

    Returns
    -------
    pandas.DataFrame
        By name, best first: `log_likelihood`, `n_params`, `aic`, `aicc`, `bic`, `delta`,
        `weight`, `status` and `message`. A candidate that cannot be fitted has the status
        ``"failed"``. `message` holds its error or its warnings; other libraries' steps warn as
        usual.

    Warns
    -----
    ConvergenceWarning
        If the first candidate reached no maximum, or the data do not determine its predictions.

    Examples
    --------
    >>> import survfit as sf
    >>> _, y = sf.load_dataset("fleet_weibull")
    >>> sf.compare(y, candidates=["lognormal", "weibull", "gamma"])["aic"].round(2).to_dict()
    {'weibull': 418.82, 'gamma': 421.56, 'lognormal': 425.24}
    """
    table, _, notes = fit_and_rank(X, y, candidates, criterion, sample_weight, verbose)
    for note in notes[table.index[0]]:
        if isinstance(note, DoubtfulFitWarning):
            warn(f"{table.index[0]} ranks first, but its fit is in doubt. {note}", type(note))
    return table


def fit_and_rank(
    X: Any, y: Any, candidates: Any, criterion: str, sample_weight: Any, verbose: bool = False
) -> tuple[pd.DataFrame, dict[str, Any], dict[str, list[Any]]]:
    """Return the ranking, the fitted models, and the warnings or error that each gave."""
    check_choice("criterion", criterion, CRITERIA)
    X, y = split_arguments(X, y, sample_weight)
    named = named_estimators(candidates, X is not None and n_rows_without_columns(X) is None)
    # Bad data are the caller's mistake, not a candidate's failure. A pipeline checks its own X.
    bare = any(isinstance(each, LifetimeEstimator) for each in named.values())
    read_training_data(MaximumLikelihood(), X if bare else None, y, sample_weight)
    rows, fitted = {}, {}
    notes: dict[str, list[Any]] = {}
    for name, estimator in tqdm(named.items(), delay=1, leave=False) if verbose else named.items():
        rows[name] = {"log_likelihood": np.nan, "n_params": np.nan, "status": "failed"}
        with collect_warnings() as caught:
            try:
                candidate = _fit_with_weights(clone(estimator), X, y, sample_weight)
                fit_of(candidate).check_method(None)  # a learner has no criteria
                model = unwrap(candidate)[0]
                results = ("log_likelihood", "n_params", *CRITERIA, "status")
                rows[name] = {each: getattr(model, f"{each}_") for each in results}
            except (ValueError, ArithmeticError) as error:
                notes[name] = [error]
            else:
                fitted[name], notes[name] = candidate, list(caught)
        rows[name]["message"] = " ".join(map(str, notes[name]))
    _check_weights_read_alike([fit_of(each) for each in fitted.values()])
    check_causes_alike({name: fit_of(each) for name, each in fitted.items()})
    columns = ["log_likelihood", "n_params", *CRITERIA, "delta", "weight", "status", "message"]
    table = pd.DataFrame.from_dict(rows, orient="index").reindex(columns=columns)
    table = table.sort_values(criterion, kind="stable").rename_axis("model")
    best = table[criterion].min()
    table["delta"] = (table[criterion] - best).mask(table[criterion] == best, 0.0)
    support = np.exp(-table["delta"] / 2).fillna(0.0)
    table["weight"] = support / max(support.sum(), 1.0)
    table.attrs["criterion"] = criterion
    return table, fitted, notes


def check_causes_alike(fits: Mapping[str, Fit]) -> None:
    """Refuse to compare likelihoods that include the causes of failure with ones that do not."""
    using = {bool(fit.model.causes): name for name, fit in fits.items()}
    if len(using) > 1:
        raise ValueError(
            f"The likelihood of {using[True]} includes the causes of the failures, and that of "
            f"{using[False]} does not, so they cannot be ranked together. Compare models of one "
            "kind, such as 'competing_risks(weibull)' and 'competing_risks(lognormal)'."
        )


def _check_weights_read_alike(fits: list[Fit]) -> None:
    """Refuse to compare fits if only some of them take the weights as sampling weights."""
    if len({(each.data.n_units[0], each.weights.unequal() is None) for each in fits}) > 1:
        raise ValueError(
            "Some candidates take sample_weight as sampling weights and others as repeated rows, "
            "so their criteria cannot be compared. Give covariance='sandwich' to all or to none."
        )


def _fit_with_weights(candidate: Any, X: Any, y: Any, sample_weight: Any) -> Any:
    """Fit a candidate, passing any weights to its survfit estimator with or without routing."""
    if sample_weight is None:
        return candidate.fit(X, y)
    if not get_config()["enable_metadata_routing"]:
        return candidate.fit(X, y, **{_weight_keyword(candidate): sample_weight})
    _request_weights(candidate)
    return candidate.fit(X, y, sample_weight=sample_weight)


def _weight_keyword(candidate: Any) -> str:
    """Return the keyword of `fit` that takes weights to the final estimator, without routing."""
    if isinstance(candidate, Pipeline):
        name, last = candidate.steps[-1]
        return f"{name}__{_weight_keyword(last)}"
    if hasattr(candidate, "estimator"):  # a search passes its keywords on
        return _weight_keyword(candidate.estimator)
    return "sample_weight"


def _request_weights(candidate: Any) -> None:
    """Set a candidate's metadata requests, so that its survfit estimator gets the weights.

    Criteria compare only if every likelihood is weighted. Other steps get weights only if they ask.
    """
    for part in candidate.get_params().values():
        if isinstance(part, LifetimeEstimator):
            part.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
        elif isinstance(part, Pipeline) and hasattr(part, "set_score_request"):
            part.set_score_request(sample_weight=True)  # a search asks it, in scikit-learn 1.6
        elif isinstance(part, BaseEstimator) and _is_undecided(part):
            part.set_fit_request(sample_weight=False)


def _is_undecided(step: Any) -> bool:
    """Return whether a step's `fit` could take weights, but has not said if it wants them."""
    request = get_routing_for_object(step)
    takes = request.fit.requests if isinstance(request, MetadataRequest) else {}
    return takes.get("sample_weight", False) is None
