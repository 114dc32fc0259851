"""The numbers of a report."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..common import Array
from ..data.description import describe
from ..data.paths import present
from ..estimators.plumbing.unwrap import fit_at, training_table, unwrap
from ..inference.quantities import Quantile, Quantity, Survival
from ..inference.sides import Confidence
from ..plotting.evidence import Evidence
from ..plotting.series import MOST_CURVES, row_names
from ..prediction.accelerated import as_row
from ..prediction.forecast import forecast_table
from ..prediction.periods import Periods
from ..prediction.ranking import riskiest
from ..prediction.survivors import Survivors
from .ranking import name_of, rank_beside

_N_RISKIEST = 10


@dataclass(frozen=True)
class Questions:
    """The arguments of `report` that say what to find."""

    use: Any
    p: Any
    ages: Any
    horizon: Any
    until: float | None
    level: float


class Findings:
    """Making one does all the computing. `model` and `X` are then as the plots take them."""

    def __init__(self, model: Any, X: Any, asked: Questions) -> None:
        self.asked, self.estimator = asked, unwrap(model)[0]
        self.fit = fit = self.estimator._fit
        self.facts = describe(fit.data) | _reading(X)
        self.is_own_X = X is None
        self.model, self.X = self._model_and_rows(model, X)
        self.facts["covariates"] = [] if self.X is None else list(self.X.columns)
        self.name = name_of(fit)
        #: Without failures there is but one limit, which then takes the whole level.
        self.is_one_sided = not self.facts["failures"] and asked.level > 0.5
        self.confidence = confidence = Confidence(
            2 * asked.level - 1 if self.is_one_sided else asked.level
        )
        self.method, self.cases = fit.reliable_method(), self._cases()
        self.shares = np.atleast_1d(np.asarray(asked.p, float))
        self.main_share = float(self.shares[np.argmin(abs(self.shares - 0.1))])
        self.lives = self._table(Quantile(self.shares))
        ages = self._default_ages() if asked.ages is None else asked.ages
        self.reliabilities = self._table(Survival(np.atleast_1d(ages)))
        self.parameters = self._parameters()
        self.ranking = rank_beside(fit, self.cases[0].rows, self.main_share, self.has_levels)
        self.forecast, self.risks = self._ahead(confidence)

    def row_of_file(self, row: int) -> str:
        """A row of counts, or of a warranty table, became several rows of y: then it is unknown."""
        is_split = self.facts.get("columns", {}).keys() & {"shipped", "n_failed", "suspensions"}
        return "\u2013" if is_split else str(row + 1)

    def given(self, rows: pd.DataFrame) -> Any:
        """Rows in the form that the model was fitted to."""
        return rows if all(isinstance(name, str) for name in rows.columns) else rows.to_numpy()

    @property
    def has_levels(self) -> bool:
        return self.X is not None and len(self.X.drop_duplicates()) <= MOST_CURVES

    def _model_and_rows(self, model: Any, X: Any) -> tuple[Any, Any]:
        """A pipeline takes the user's raw X; the estimator inside it takes the X that it kept."""
        if not self.fit.model.has_covariates:
            if self.asked.use is not None:
                raise ValueError("use is a row of covariates, but this model has none.")
            return self.estimator, None
        if X is not None:
            return model, pd.DataFrame(X)
        own = training_table(self.estimator)
        if own is None or (self.asked.use is not None and model is not self.estimator):
            raise ValueError("Also pass X, the covariates that the model was fitted to.")
        return self.estimator, own

    def _default_ages(self) -> Array:
        """Round ages up to the last one seen, or further if life in use outlasts the test."""
        last = self.fit.data.last_age
        reach = last if self.asked.use is None else self.cases[0].life.ppf(self.main_share)
        return self._round((reach if last < reach < np.inf else last) * np.array([0.25, 0.5, 1]))

    def _parameters(self) -> pd.DataFrame:
        fit = self.fit
        if not fit.methods:
            return pd.DataFrame()
        table = fit.table(fit.target(None, None), None, self.method, self.confidence)
        return table.set_axis(fit.model.names)

    def _cases(self) -> list[Evidence]:
        """The kinds of unit to give figures for, the most important first."""
        if self.X is None:
            cases = [Evidence(self.fit, "all units", None)]
        else:
            rows, stem = self._rows(self.X)
            self.rows_shown = rows
            values: Any = fit_at(self.model, self.given(rows))[1]
            cases = [
                Evidence(self.fit, stem + name, None, row[None])
                for name, row in zip(row_names(rows), values)
            ]
        stem = "" if self.X is None else f"{cases[0].name}, "
        causes = enumerate(self.fit.model.causes)
        return cases + [
            Evidence(self.fit, f"{stem}{cause} alone", None, cases[0].rows, k)
            for k, cause in causes
        ]

    def _rows(self, X: pd.DataFrame) -> tuple[pd.DataFrame, str]:
        if self.asked.use is not None:
            return pd.DataFrame(as_row(self.asked.use, X, None), columns=X.columns), "in use, "
        if self.has_levels:
            return X.drop_duplicates().sort_values(list(X.columns)), ""
        middle = {
            k: v.median() if v.dtype.kind in "if" and v.nunique() > 2 else v.mode()[0]
            for k, v in X.items()
        }
        return pd.DataFrame([middle]), "a typical unit, "

    def _table(self, quantity: Quantity) -> pd.DataFrame:
        parts = []
        for case in self.cases:
            lower, upper = case.limits(quantity, self.confidence.level)
            columns = {
                "case": case.name,
                "at": quantity._arguments[0],
                "estimate": case.values(quantity),
            }
            if self._has_no_estimate(case):
                columns["estimate"], upper = (
                    np.nan,
                    np.inf if isinstance(quantity, Quantile) else 1.0,
                )
            parts.append(pd.DataFrame(columns | {"lower": lower, "upper": upper}))
        return pd.concat(parts, ignore_index=True)

    def _has_no_estimate(self, case: Evidence) -> bool:
        """Whether it is a group without failures, whose effect has run to an edge."""
        if self.fit.is_interior or case.rows is None or not self.fit.methods:
            return False
        is_own = np.isclose(present(self.fit.likelihood.X), case.rows).all(axis=1)
        return bool(is_own.any() and (self.fit.data.full("upper")[is_own] == np.inf).all())

    def _round(self, ages: Array) -> Array:
        """Down to 1, 2 or 5 times a power of ten; and whole, if the data's ages are."""
        power = 10 ** np.floor(np.log10(ages))
        ages = power * np.array([1, 2, 5])[np.searchsorted([2, 5], ages / power, "right")]
        return np.unique(np.maximum(ages, 1) if not (self.fit.data.time % 1).any() else ages)

    def _ahead(self, confidence: Confidence) -> tuple[pd.DataFrame, pd.DataFrame]:
        fit, asked = self.fit, self.asked
        X = fit.likelihood.X if fit.model.has_covariates else None
        survivors, horizon = Survivors.of(fit.data, X).pooled(), asked.horizon
        if not survivors.units.sum():
            return pd.DataFrame(), pd.DataFrame()
        if horizon is None:
            horizon = self._round(np.array([fit.data.last_age / 8])) * np.arange(1, 5)
        periods = Periods.ahead(survivors.age, np.zeros(1), horizon, True).until(asked.until)
        forecast = forecast_table(fit, survivors, periods, confidence, plug_in=not fit.methods)
        last = forecast.index.max()
        return forecast, riskiest(fit, fit.data, X, last, asked.until, confidence, _N_RISKIEST)


def _reading(X: Any) -> dict[str, Any]:
    """How the file was read, if X came from `read_survival`."""
    attrs, names = getattr(X, "attrs", {}), ("columns", "codes", "left_out", "notes")
    return {name: attrs[name] for name in names} if attrs.keys() >= set(names) else {}
