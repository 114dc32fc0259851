"""One chunk of a Monte Carlo study: draw samples, fit each estimator, take its intervals."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils import _safe_indexing

from ..common import Array, NoEstimateError, collect_warnings, quiet, suggestion
from ..data.observations import Observations
from ..designs import Design
from ..estimators.maximum_likelihood import MaximumLikelihood
from ..estimators.plumbing.inputs import Problem, read_covariates
from ..estimators.plumbing.refitting import (
    fit_together,
    interval_methods,
    is_batched,
    overrides,
    seeded,
)
from ..estimators.plumbing.unwrap import fit_at, unwrap
from ..inference.asymptotic.wald import Limits
from ..inference.resamples.parallel import root_seed
from ..inference.sides import Confidence
from ..inference.targets import Target, make_target
from ..model import Model
from .truth import Truth


@dataclass
class Outcome:
    """What one estimator gave over some runs."""

    #: AIC and BIC for each run; NaN where it failed.
    criteria: Array
    #: By (quantity, method): the truth, estimate, lower and upper limit of each good run.
    limits: dict[tuple[str, str], Array] = field(default_factory=dict)
    failed: int = 0
    error: str = ""

    def add(self, key: tuple[str, str], columns: Array) -> None:
        self.limits[key] = np.hstack([self.limits.get(key, np.empty((4, 0))), columns])

    @classmethod
    def joined(cls, parts: "list[Outcome]") -> "Outcome":
        keys = dict.fromkeys(key for part in parts for key in part.limits)
        return cls(
            np.concatenate([part.criteria for part in parts]),
            {key: np.hstack([p.limits[key] for p in parts if key in p.limits]) for key in keys},
            sum(part.failed for part in parts),
            next((part.error for part in parts if part.error), ""),
        )


class Runner:
    """Simulates runs of a study. A call with a generator and a count returns their Outcomes."""

    def __init__(
        self,
        estimators: dict[str, Any],
        truth: Truth,
        design: Design,
        X: Any,
        of: Any,
        at: Any,
        methods: Any,
        level: float,
    ) -> None:
        self.estimators = {name: clone(each) for name, each in estimators.items()}
        self.truth, self.design, self.X = truth, design, X
        self.of, self.at, self.level = of, _labelled_like(X, at), level
        self.methods = _methods_by_name(self.estimators, methods)
        read_covariates(reader := MaximumLikelihood(), X, reset=True)
        self.at_values = read_covariates(reader, self.at, reset=X is None)
        self.is_batched = all(is_batched(each) for each in estimators.values())
        self.true_values: dict[str, float] = {}
        for each in of if isinstance(of, list | tuple) else [of]:
            if callable(each):
                self.true_values |= self._true_values_of(each)
        self.true_parameters = self._true_values_of(None)

    @quiet
    def _true_values_of(self, of: Any) -> dict[str, float]:
        """Return the values of the quantity `of` under the true model, by label."""
        target = make_target(self.truth.model, of, self.at_values, self.truth.theta)
        return dict(zip(_distinct_labels(target), target.plain(target.values(self.truth.theta))[0]))

    def __call__(self, rng: np.random.Generator, count: int) -> dict[str, Outcome]:
        data, seed = self.truth.draw(self.design, rng, count), root_seed(rng)
        with collect_warnings():  # Failed runs are counted, and warned of once.
            return {
                name: self._fit_batch(name, data)
                if is_batched(estimator)
                else self._fit_one_by_one(name, data, seed)
                for name, estimator in self.estimators.items()
            }

    def _record(
        self,
        outcome: Outcome,
        model: Model,
        target: Target,
        method: str,
        limits: Limits,
        prefix: str = "",
    ) -> None:
        """Add the true value, the estimates and the limits of each quantity to `outcome`.

        A parameter has a true value only if the fitted model has the true family and link.
        """
        is_true_family = model.family.name == self.truth.model.family.name
        links = {b.parameter.name: b.link for b in self.truth.model.blocks}
        same = {
            b.parameter.name
            for b in model.blocks
            if is_true_family and b.link == links[b.parameter.name]
        }
        for k, label in enumerate(_distinct_labels(target)):
            truth = self.true_values.get(label, np.nan)
            if label in model.names:
                is_comparable = label.partition(":")[0] in same
                truth = self.true_parameters.get(label, np.nan) if is_comparable else np.nan
                label = prefix + label
            columns = np.broadcast_arrays(
                truth, limits.estimate[:, k], limits.lower[:, k], limits.upper[:, k]
            )
            outcome.add((label, method), np.array(columns))

    @quiet
    def _fit_batch(self, name: str, data: Observations) -> Outcome:
        """Fit the named estimator to all the simulated data sets at once, which is much faster."""
        problem = Problem(
            data, self.design._covariates(self.truth.X), self.truth.model.covariates.names
        )
        solution, fit = fit_together(self.estimators[name], problem)
        n_free = solution.theta.shape[1]
        penalties = n_free * np.column_stack(np.broadcast_arrays(2.0, np.log(data.n_units)))
        deviance = np.where(solution.is_usable, -2 * solution.log_likelihood, np.nan)
        outcome = Outcome(deviance[:, None] + penalties, failed=int((~solution.is_usable).sum()))
        if fit is not None:
            target = make_target(fit.model, self.of, self.at_values, fit.theta[:1])
            for method in map(fit.check_method, self.methods[name]):
                self._record(
                    outcome, fit.model, target, method, fit.limits(target, method, self.level)
                )
        return outcome

    def _fit_one_by_one(self, name: str, data: Observations, seed: int) -> Outcome:
        """Fit the named estimator to each simulated data set in turn, counting those that fail."""
        outcome = Outcome(np.full((data.n_sets, 2), np.nan))
        for i in range(data.n_sets):
            try:
                y, rows = self.design._as_given(data.sets([i]))
                X = self.X if rows is None else _safe_indexing(self.X, rows)
                fitted = seeded(self.estimators[name], seed + i).fit(X, y)
                (fit, at), (fitted, row) = fit_at(fitted, self.at), unwrap(fitted, self.at)
                if fitted.status_ == "max_iter":
                    raise NoEstimateError("the fit did not converge.")
            except NoEstimateError as error:
                outcome.failed, outcome.error = outcome.failed + 1, outcome.error or str(error)
                continue
            outcome.criteria[i] = fitted.aic_, fitted.bic_
            model, target = fit.model, fit.target(self.of, at)
            # The parameters of a family that is chosen anew in each run must not be pooled.
            prefix = f"{model.family.name}." if hasattr(fitted, "best_name_") else ""
            for method in map(fit.check_method, self.methods[name]):
                if overrides(fitted, "interval"):
                    table = fitted.interval(self.of, row, method, self.level)
                    limits = Limits(*(table[each].to_numpy()[None] for each in Limits._fields))
                else:
                    limits = fit.sided_limits(target, method, Confidence(self.level))
                self._record(outcome, model, target, method, limits, prefix)
        return outcome


def _labelled_like(X: Any, at: Any) -> Any:
    """Return `at` with the column names of X, or scikit-learn would warn in every run."""
    if not isinstance(X, pd.DataFrame):
        return at.to_numpy() if isinstance(at, pd.DataFrame) else at
    if isinstance(at, pd.DataFrame):
        is_reordered = set(at.columns) == set(X.columns) and not at.columns.equals(X.columns)
        return at[X.columns] if is_reordered else at
    return pd.DataFrame(at, columns=X.columns) if np.shape(at)[1:] == X.shape[1:] else at


def _distinct_labels(target: Target) -> list[str]:
    """Return the target's labels, made distinct by row or by number for the table's index."""
    labels = list(target.labels)
    if target.rows is not None and target.rows.any():
        labels = [f"{label} at row {row}" for label, row in zip(labels, target.rows)]
    return [f"{label} #{k}" if labels.count(label) > 1 else label for k, label in enumerate(labels)]


def _methods_by_name(estimators: dict[str, Any], methods: Any) -> dict[str, list[str | None]]:
    """Return the interval methods to run for each estimator, where None means its default.

    A dict gives them by estimator. From a list, each estimator takes those that it supports.
    """

    def as_list(each: Any) -> list[Any]:
        return [each] if each is None or isinstance(each, str) else list(each) or [None]

    if isinstance(methods, Mapping):
        for name in methods.keys() - estimators.keys():
            raise ValueError(
                f"methods names the estimator {name!r}. {suggestion(name, estimators)}"
            )
        return {name: as_list(methods.get(name)) for name in estimators}
    wanted, chosen = as_list(methods), {}
    known: dict[str, None] = {}
    for name, estimator in estimators.items():
        last = estimator[-1] if hasattr(estimator, "steps") else estimator
        own = interval_methods(last)
        chosen[name] = [method for method in wanted if method in own] or [None]
        known |= dict.fromkeys(own)
    for method in wanted:
        if method is not None and method not in known:
            raise ValueError(
                f"No estimator has the interval method {method!r}. {suggestion(method, known)}"
            )
    return chosen
