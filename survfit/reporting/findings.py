"""The numbers of a report."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..common import Array, collect_warnings
from ..data.description import describe
from ..data.paths import changes_with_age, present, traits
from ..data.tables import as_pandas
from ..estimators.nonparametric import Nonparametric
from ..estimators.plumbing.raw_inputs import as_fitted, raw_table
from ..estimators.plumbing.unwrap import fit_at, training_table, unwrap
from ..inference.quantities import Quantile, Quantity, Survival
from ..inference.sides import Confidence
from ..plotting.evidence import Evidence
from ..plotting.series import MOST_CURVES, row_names
from ..prediction.accelerated import as_row
from ..prediction.column_effects import (
    Law,
    column_label,
    is_measured,
    life_ratios,
    stress_laws,
    typical_row,
)
from ..prediction.forecast import forecast_table
from ..prediction.periods import Periods
from ..prediction.ranking import riskiest
from ..prediction.survivors import Survivors
from ..selection.model_average import ModelAverage
from .alternatives import estimates, expected_failures, under_each
from .covariates import acceleration, group_tests, uneven_columns
from .ranking import OWN_SPREAD, Ranking
from .refitting import is_from_rows, refit_without

_N_RISKIEST = 10
#: With more columns than this, a list of their effects is too long for the page.
_MOST_COLUMNS = 12


@dataclass(frozen=True)
class Questions:
    """The arguments of `report` that say what to find."""

    use: Any
    p: Any
    ages: Any
    horizon: Any
    until: float | None
    level: float


class Life(NamedTuple):
    """The headline B-life of the first kind of unit, from a fit that leaves some rows out."""

    estimate: float
    lower: float
    upper: float


class Findings:
    """All the numbers of a report, computed at once for the model that the ranking chooses.

    `model` and `X` are as the plots take them. Each table whose name ends in `_by_model` has a
    column for each ranked model, and the rows of the table that it is named after.
    """

    def __init__(self, model: Any, X: Any, asked: Questions) -> None:
        self.asked, self.estimator = asked, unwrap(model)[0]
        _refuse_without_family(self.estimator)
        self.fit = self.estimator._fit
        self.facts = describe(self.fit.data) | _reading_notes(X)
        self.is_own_X = X is None
        model, self.X = self._model_and_rows(model, X)
        self.facts["covariates"] = [] if self.X is None else list(self.X.columns)
        # An X that is recovered from the fit has a row for each unit, but the checks need a row
        # for each row of y. The two agree unless the rows of histories were joined.
        if self.X is not None and X is None and self.fit.data.origin is None:
            X = as_fitted(self.X)
        has_groups = self.has_levels and not any(is_measured(each) for _, each in self.X.items())
        self.ranking = ranking = Ranking(model, None if self.X is None else X, has_groups)
        self.model, self.name = ranking.whole(ranking.lead), ranking.lead.name
        self.estimator, self.fit = ranking.lead.estimator, ranking.lead.fit
        self.checks = ranking.checks(ranking.lead)
        self.flagged = [each for each in self.checks or () if each.flagged]
        #: The other models that fit about as well as the best.
        self.rivals = [each.name for each in ranking.plausible if each is not ranking.lead]
        #: Without failures only a one-sided limit exists, so it takes the whole confidence level.
        self.is_one_sided = not self.facts["failures"] and asked.level > 0.5
        self.confidence = Confidence(2 * asked.level - 1 if self.is_one_sided else asked.level)
        self.method, self.cases = self.fit.reliable_method(), self._kinds_of_unit()
        self.shares = np.atleast_1d(np.asarray(asked.p, float))
        self.main_share = float(self.shares[np.argmin(abs(self.shares - 0.1))])
        self.lives, self.lives_by_model = self._tables(Quantile(self.shares))
        ages = np.atleast_1d(self._default_ages() if asked.ages is None else asked.ages)
        self.reliabilities, self.reliabilities_by_model = self._tables(Survival(ages))
        self.parameters = self._parameters()
        self.stray = stray = ranking.stray
        self.life_without_stray = stray and self._life_without(
            stray.under.estimator, stray.finding.blamed_rows
        )
        self._study_covariates()
        self._forecast_survivors()

    @property
    def rests_on_rejected_law(self) -> bool:
        """Whether life in use is carried over by a relation that the checks reject."""
        return self.asked.use is not None and any(each.check == "relation" for each in self.flagged)

    @property
    def knows_rows_of_file(self) -> bool:
        """Whether each row of y is a row of the file. Counts and warranty tables break that."""
        return not self.facts.get("columns", {}).keys() & {"shipped", "n_failed", "suspensions"}

    def row_of_file(self, row: int) -> str:
        """Return a row's number in the file, counted from 1, or a dash if that is unknown."""
        return str(row + 1) if self.knows_rows_of_file else "\u2013"

    @property
    def has_levels(self) -> bool:
        """Whether X has few enough distinct rows for each to get its own curve and figures."""
        return self.X is not None and len(self.X.drop_duplicates()) <= MOST_CURVES

    def _model_and_rows(self, model: Any, X: Any) -> tuple[Any, Any]:
        """Return a model, and the table of training covariates that this model accepts.

        That is the whole pipeline with its raw X, if that is given or can be recovered. Otherwise
        it is the final estimator with the transformed X that it kept.
        """
        if not self.fit.model.has_covariates:
            if self.asked.use is not None:
                raise ValueError("use is a row of covariates, but this model has none.")
            return self.estimator, None
        if X is not None:
            return model, pd.DataFrame(as_pandas(X))
        if (raw := raw_table(model)) is not None:
            return model, raw
        own = training_table(self.estimator)
        if own is None or (self.asked.use is not None and model is not self.estimator):
            raise ValueError("Also pass X, the covariates that the model was fitted to.")
        return self.estimator, own

    def _default_ages(self) -> Array:
        """Return up to three round ages for the reliabilities, within the ages observed.

        If the headline B-life in use is later than the last of those, the ages reach up to it.
        """
        last = self.fit.data.last_age
        reach = last if self.asked.use is None else self.cases[0].life.ppf(self.main_share)
        reach = reach if last < reach < np.inf else last
        return self._round_ages(reach * np.array([0.25, 0.5, 1]))

    def _parameters(self) -> pd.DataFrame:
        """Return each parameter's estimate and limits, or an empty table if the fit has none."""
        fit = self.fit
        if not fit.methods:
            return pd.DataFrame()
        table = fit.table(fit.target(None, None), None, self.method, self.confidence)
        return table.set_axis(fit.model.names)

    def _kinds_of_unit(self) -> list[Evidence]:
        """Return a curve for each row of X that gets figures, and then one for each cause alone."""
        if self.X is None:
            cases = [Evidence(self.fit, "all units", None)]
        else:
            rows, stem = self._rows_to_show(self.X)
            self.rows_shown = rows
            values: Any = fit_at(self.model, as_fitted(rows))[1]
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

    def _rows_to_show(self, X: pd.DataFrame) -> tuple[pd.DataFrame, str]:
        """Return the rows of X to give figures for, and the words that begin their names.

        They are the row in use; or else each distinct row, if they are few; or else a typical one.
        """
        if self.asked.use is not None:
            return pd.DataFrame(as_row(self.asked.use, X, None), columns=X.columns), "in use, "
        if self.has_levels:
            return X.drop_duplicates().sort_values(list(X.columns)), ""
        return typical_row(X), "a typical unit, "

    def _tables(self, quantity: Quantity) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the leading model's estimates and limits, and the estimates of every model."""
        table = self._table(quantity)
        with collect_warnings():  # These warnings concern other models.
            by_model = under_each(self._other_fits, self.cases, quantity)
        by_model = by_model.reindex(table.index).assign(**{self.name: table["estimate"]})
        return table, by_model.mask(table["estimate"].isna(), axis=0)

    @property
    def _other_fits(self) -> dict[str, Any]:
        """The fits of all the ranked models but the one that the report uses, by name."""
        candidates = self.ranking.candidates.items()
        return {name: each.fit for name, each in candidates if name != self.name}

    def _table(self, quantity: Quantity) -> pd.DataFrame:
        """Return the chosen model's estimates and limits of a quantity, for each kind of unit."""
        parts = []
        for case in self.cases:
            lower, upper = case.limits(quantity, self.confidence.level)
            estimate: Any = estimates(self.fit, case, quantity)
            if self._has_no_estimate(case):
                estimate, upper = np.nan, np.inf if isinstance(quantity, Quantile) else 1.0
            columns = {"case": case.name, "at": quantity._arguments[0], "estimate": estimate}
            parts.append(pd.DataFrame(columns | {"lower": lower, "upper": upper}))
        return pd.concat(parts, ignore_index=True)

    def _has_no_estimate(self, case: Evidence) -> bool:
        """Return whether this is a group without failures, whose coefficient has diverged."""
        if self.fit.is_interior or case.rows is None or not self.fit.methods:
            return False
        is_own = np.isclose(present(self.fit.likelihood.X), case.rows).all(axis=1)
        return bool(is_own.any() and (self.fit.data.full("upper")[is_own] == np.inf).all())

    def _round_ages(self, ages: Array) -> Array:
        """Round ages down to 1, 2 or 5 times a power of ten, and to at least 1 for whole data."""
        power = 10 ** np.floor(np.log10(ages))
        ages = power * np.array([1, 2, 5])[np.searchsorted([2, 5], ages / power, "right")]
        return np.unique(np.maximum(ages, 1) if not (self.fit.data.time % 1).any() else ages)

    def _study_covariates(self) -> None:
        """Store the tests between groups, the effects, the stress laws and the acceleration."""
        self.effects, self.acceleration = pd.DataFrame(), pd.DataFrame()
        self.laws: list[Law] = []
        self.group_tests: dict[str, float] = {}
        self.reference = ""
        #: The level at which the law breaks down, and the life in use without the units there.
        self.blamed_level = ""
        self.life_without_level: Life | None = None
        #: The columns whose effect changes with age, so that no one ratio describes it.
        self.uneven: list[str] = []
        model, X, share, level = self.model, self.X, self.main_share, self.asked.level
        if X is None or not self.fit.methods or not self.facts["failures"]:
            return
        self.group_tests = group_tests(model, X)
        # A model with a spread for each group has no such check, so the Weibull's is used.
        ranking = self.ranking
        usual = [ranking.given, ranking.lead]
        checked = ranking.checked_models if OWN_SPREAD in self.name else usual
        findings = [finding for each in checked for finding in ranking.checks(each) or ()]
        self.uneven = uneven_columns(model, X, findings)
        if X.shape[1] <= _MOST_COLUMNS:
            self.effects = life_ratios(model, X, share, level)
            self.laws = stress_laws(model, X, level)
        use = None if self.asked.use is None else self.rows_shown
        if self.rests_on_rejected_law:
            self._leave_out_blamed_level(X)
        elif self.has_levels and (self.laws or (use is not None and not self.group_tests)):
            self.reference, self.acceleration = acceleration(model, X, use, share, level)

    def _leave_out_blamed_level(self, X: pd.DataFrame) -> None:
        """Name the test level at which the stress law breaks down, and refit without its units."""
        blaming = [each for each in self.flagged if each.check == "relation" and each.blamed_rows]
        if not blaming:
            return
        worst = min(blaming, key=lambda each: each.p_value)
        # A recovered X has a row for each row of the fit's data, and the user's for each row of y.
        rows = is_from_rows(self.fit, worst.blamed_rows) if self.is_own_X else [*worst.blamed_rows]
        units = X.iloc[rows].rename(columns=column_label)
        units = (
            units[[worst.column]] if worst.column in units else units.loc[:, units.nunique() == 1]
        )
        self.blamed_level = row_names(units.iloc[:1])[0] if units.shape[1] else "that level"
        self.life_without_level = self._life_without(self.estimator, worst.blamed_rows)

    def _life_without(self, estimator: Any, rows_of_y: tuple[int, ...]) -> Life | None:
        """Return the headline B-life from a refit without these rows, or None if that fails."""
        if (fit := refit_without(estimator, rows_of_y)) is None or not fit.is_interior:
            return None
        case, quantity = Evidence(fit, "", None, self.cases[0].rows), Quantile([self.main_share])
        with collect_warnings():  # The fit to all the rows gives the same warnings.
            lower, upper = case.limits(quantity, self.confidence.level)
            return Life(case.values(quantity).item(), lower.item(), upper.item())

    def _forecast_survivors(self) -> None:
        """Store the forecast of failures under each model, and the units at most risk.

        The tables stay empty if no unit survives, or for a finished test unless the user asks.
        """
        fit, asked, confidence = self.fit, self.asked, self.confidence
        X = fit.likelihood.X if fit.model.has_covariates else None
        survivors, horizon = Survivors.of(fit.data, X).pooled(), asked.horizon
        self.forecast = self.forecast_by_model = self.risks = pd.DataFrame()
        is_asked = horizon is not None or asked.until is not None
        if not survivors.units.sum() or (not is_asked and self._is_finished_test()):
            return
        if horizon is None:
            horizon = self._round_ages(np.array([fit.data.last_age / 8])) * np.arange(1, 5)
        periods = Periods.ahead(survivors.age, np.zeros(1), horizon, True).until(asked.until)
        self.forecast = forecast_table(fit, survivors, periods, confidence, not fit.methods)
        others = {k: expected_failures(v, survivors, periods) for k, v in self._other_fits.items()}
        self.forecast_by_model = pd.DataFrame(others | {self.name: self.forecast["expected"]})
        last = self.forecast.index.max()
        self.risks = riskiest(fit, fit.data, X, last, asked.until, confidence, _N_RISKIEST)

    def _is_finished_test(self) -> bool:
        """Return whether the data look like a laboratory test, whose survivors were taken off.

        Such a test withdraws units at failures, or runs at a few stresses other than that of use,
        or stops all the survivors of each condition at once, after its last failure.
        """
        data, X = self.fit.data, self.fit.likelihood.X
        if data.removed.any() or (self.asked.use is not None and self.has_levels and self.laws):
            return True
        if "left" in self.facts["truncation"] or (self.X is not None and not self.has_levels):
            return False
        if changes_with_age(X):
            return False
        rows = pd.DataFrame({"age": data.full("time"), "works": data.full("upper") == np.inf})
        conditions = np.zeros((len(rows), 1)) if self.X is None else traits(X)
        last = rows.groupby(list(conditions.T))["age"].transform("max")
        return bool((rows["age"] == last)[rows["works"] & (data.full("weight") > 0)].all())


def _refuse_without_family(estimator: Any) -> None:
    """Raise an error for an estimator that has no single family for the report to describe."""
    if isinstance(estimator, Nonparametric):
        raise ValueError(
            "A report ranks families and forecasts beyond the data, and Nonparametric has no "
            "family. Pass a MaximumLikelihood fit, whose report draws the nonparametric curve too."
        )
    if isinstance(estimator, ModelAverage):
        raise ValueError(
            "A report describes one family, and shows how the plausible others move each figure. "
            "Instead of a ModelAverage, pass its heaviest candidate: "
            f"model.estimators_[{next(iter(estimator.estimators_))!r}]."
        )


def _reading_notes(X: Any) -> dict[str, Any]:
    """Return the notes on how the file was read, if X came from `read_survival`."""
    attrs, names = getattr(X, "attrs", {}), ("columns", "codes", "left_out", "notes")
    return {name: attrs[name] for name in names} if attrs.keys() >= set(names) else {}
