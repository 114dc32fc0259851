"""The base of `Penalized` and `Boosted`.

They learn a score for each row, such as a linear predictor of the log scale. The family then takes
the scores as its covariates. Its remaining parameters are called the baseline.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse import issparse

from ...common import Array, check_choice
from ...data.histories import by_unit
from ...data.observations import Observations
from ...data.paths import changes_with_age
from ...families import Family, get_family
from ...fits.classical import ClassicalFit
from ...fits.fit import ESTIMATES_ALONE, Fit
from ...fits.messages.status import report_status
from ...fits.reported import Reported
from ...fits.weights import Weights
from ...inference.asked import read_of
from ...inference.asymptotic.wald import Limits
from ...inference.sides import Confidence
from ...inference.targets import Target
from ...likelihood.kinds import make_objective
from ...likelihood.scored import Scored
from ...likelihood.threads import without_blas_threads
from ...model import Covariates, Model
from ...solvers.estimates import CONVERGED, MAX_ITER
from ...solvers.maximum.maximize import maximize
from ..base import LifetimeEstimator
from ..storage.stored import open_classical
from .folds import Folds, make_folds
from .inputs import Problem, build_likelihood, kept_family, read_training_data

_NO_LIMITS = (
    "{} gives no limits, tests or criteria: they would ignore all that it chose from the data. "
    "Use MaximumLikelihood with a few columns, or judge its predictions by cross-validation."
)


class Learner(LifetimeEstimator):
    family: str | Family
    cv: Any
    _advice, _takes_wide = "Raise alpha.", True

    def fit(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model; the arguments are those of `LifetimeEstimator.fit`, and X is required."""
        self._forget()
        data, values = read_training_data(self, X, y, sample_weight)
        if values is None or not values.shape[1]:
            raise ValueError(f"{type(self).__name__} needs X. Without it, use MaximumLikelihood.")
        unit_of_row = None if data.unit_id is None else data.full("unit_id")
        data, values = _one_row_a_unit(data, values)
        folds = partial(make_folds, self.cv, data, values, unit_of_row)
        with without_blas_threads(data.n_rows), np.errstate(all="ignore"):
            scored, start = self._baseline(data)
            baseline, n_iter, has_settled = self._learn(scored, start, values, folds)
            self._keep_scores(scored, baseline, self._as_model_sees(values), n_iter, has_settled)
        return self

    def _learn(
        self, scored: Scored, baseline: Array, X: Any, make_folds: Callable[[], Folds]
    ) -> tuple[Array, int, bool]:
        """Learn how to turn X into scores, for `_as_model_sees`.

        Return the baseline parameters, the number of iterations, and whether they converged.
        """
        raise NotImplementedError

    def _scored_names(self, family: Family) -> list[str]:
        """Return the names of the parameters that get a score: those that covariates act on."""
        return [family._slots[j].name for j in family._regressed]

    def _baseline(self, data: Observations) -> tuple[Scored, Array]:
        """Return the likelihood as a function of the scores, and start values for the baseline.

        The start values are the maximum-likelihood fit without covariates.
        """
        family, scale = get_family(self.family)._for_data(data)
        plain = make_objective(Model(family, scale=scale), data, None)
        if not (found := maximize(plain)).is_usable[0]:
            report_status(plain, found, "Choose a simpler family.")
        links = _links(family, self._scored_names(family))
        columns = Covariates(np.outer([-1, 1], np.ones(len(links))), _score_names(len(links)))
        scored = Scored(model := Model(family, columns, scale, links=links), data)
        coefficients = np.zeros((1, model.size))
        coefficients[:, scored.positions] = plain.model.coefficients(found.theta)
        start = np.clip(
            model.theta_of(coefficients)[0, scored.positions], scored.lower, scored.upper
        )
        return scored, start

    def _keep_scores(
        self, scored: Scored, baseline: Array, scores: Array, n_iter: int, has_settled: bool
    ) -> None:
        """Keep the result as an ordinary fit whose X is the scores, with every coefficient fixed.

        Predictions and forecasts then need no code of their own for a learner.
        """
        model = scored.model
        fixed = dict(zip(model.names, model.reported(scored.theta(baseline))[0].tolist()))
        problem = Problem(scored.data, scores, model.covariates.names)
        likelihood = build_likelihood(self.family, model.options | {"fixed": fixed}, problem)
        solution = maximize(likelihood)
        solution.n_iter[0], solution.status[0] = n_iter, CONVERGED if has_settled else MAX_ITER
        reported = Reported.of(likelihood.model, solution)
        self._keep(
            LearntFit(
                likelihood,
                solution,
                reported,
                type(self).__name__,
                (),
                kept_family(self.family),
                Weights(),
            )
        )
        # Criteria need a count of parameters, which a learner does not have.
        self.n_params_, self.aic_, self.aicc_, self.bic_ = (np.nan,) * 4  # type: ignore[assignment]
        report_status(likelihood, solution, self._advice)
        self._fit.check_at(scores)

    def _open(self, stored: dict[str, Any]) -> Fit:
        return LearntFit(**vars(open_classical(stored, type(self).__name__, (), True)))

    def _covariates(self, X: Any) -> Array | None:
        """Return the scores of new X. A learner always needs X."""
        if X is None:
            _ = self._fit
            raise ValueError("This model has covariates, so pass X.")
        return super()._covariates(X)

    @property
    def standard_errors_(self) -> pd.Series:
        raise AttributeError(_NO_LIMITS.format(type(self).__name__))

    @property
    def covariance_(self) -> pd.DataFrame:
        raise AttributeError(_NO_LIMITS.format(type(self).__name__))


class LearntFit(ClassicalFit):
    """Every coefficient is held, so a quantity has an estimate, and NaN for limits."""

    def check_method(self, method: str | None) -> str:
        if method != ESTIMATES_ALONE:
            raise ValueError(_NO_LIMITS.format(self.estimator))
        return method

    def reliable_method(self) -> str:
        return ESTIMATES_ALONE

    def target(self, of: Any, X: Array | None) -> Target:
        of = read_of(of)
        if any(each is None or isinstance(each, str) for each in of):
            raise ValueError(
                _NO_LIMITS.format(self.estimator)
                + " It does estimate quantities at rows of X, such as of=sf.Quantile(0.1)."
            )
        return super().target(of, X)

    def table(
        self, target: Target, X: Array | None, method: str | None, confidence: Confidence
    ) -> pd.DataFrame:
        return super().table(target, X, method or ESTIMATES_ALONE, confidence)

    def limits(self, target: Target, method: str, level: float) -> Limits:
        estimate = target.plain(target.values(self.theta))
        return Limits(estimate, *np.full((3, *estimate.shape), np.nan))

    def caution(self, method: str) -> str:
        if method == ESTIMATES_ALONE:
            return ""
        return f"These limits take the {self.estimator} fit as the truth, so they are too narrow."

    def has_too_few(self, method: str) -> bool:
        return False


def _score_names(count: int) -> list[str]:
    """Return the column names under which the scores appear in `params_`."""
    return ["score"] if count == 1 else [f"score_{k + 1}" for k in range(count)]


def _links(family: Family, scored: list[str]) -> dict[str, Any]:
    """Return the `links` that give each scored parameter its own column of scores.

    The columns follow the family's order of parameters, as `Scored` expects.
    """
    names = [slot.name for slot in family._slots]
    ordered = sorted(
        set(scored), key=lambda name: names.index(check_choice("parameter", name, names))
    )
    return {name: (None, [k]) for k, name in enumerate(ordered)}


def _one_row_a_unit(data: Observations, X: Any) -> tuple[Observations, Any]:
    """Join each unit's rows into one, and refuse covariates that change within a unit."""
    if data.unit_id is None:
        return data, X
    data, rows = by_unit(data, np.nan_to_num(X.toarray() if issparse(X) else X, nan=1e300))
    if changes_with_age(rows):
        raise ValueError(
            "This estimator cannot learn from covariates that change within a unit. Use "
            "MaximumLikelihood with l2_penalty; or, for a proportional family, pass the ids as "
            "cluster instead of unit_id."
        )
    return data, X[data.full("origin")]
