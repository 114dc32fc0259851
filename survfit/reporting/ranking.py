"""Other families, fitted to a model's own data, and the choice of the one that leads the report."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from ..checking.check import findings_of
from ..checking.finding import Finding
from ..common import collect_warnings, quiet
from ..data.description import describe
from ..data.paths import present
from ..estimators.base import LifetimeEstimator
from ..estimators.plumbing.inputs import Problem
from ..estimators.plumbing.unwrap import unwrap
from ..families import get_family
from ..fits.fit import Fit
from ..fits.messages.unseen import unseen_ages
from ..solvers.estimates import STATUS_NAMES
from .refitting import refit, refit_without

#: A model whose AIC is further than this above the best is clearly worse. The rest are plausible.
PLAUSIBLE = 4
#: AIC cannot judge a model that has fewer failures than this beyond its number of parameters.
_SPARE_FAILURES = 3
#: A model that has a larger share failed by the age 0 gives lives that no unit can have.
_NEGLIGIBLE_SHARE = 1e-4
_USUAL = ("weibull", "lognormal", "loglogistic", "gamma", "exponential")
_COMPOSED = (
    *("mixture(weibull, weibull)", "mixture(lognormal, lognormal)"),
    *("competing_risks(weibull, weibull)", "cure(weibull)", "cure(lognormal)"),
    *("threshold(weibull)", "spline(2, hazard)"),
)
#: This ends the name of a model in which the spread of lives also depends on the covariates.
OWN_SPREAD = ", spread by group"
_SPREAD_LINKS = {
    "weibull": {"shape": "log", "scale": "log"},
    "lognormal": {"mu": "identity", "sigma": "log"},
}


def usual_models(has_causes: bool, has_groups: bool) -> dict[str, tuple[str, Any]]:
    """Return a family and its links, by name. The first is the one that engineers expect."""
    names = [f"competing_risks({name})" for name in _USUAL[:3]] if has_causes else _USUAL
    models: dict[str, tuple[str, Any]] = {name: (name, None) for name in names}
    if has_groups and not has_causes:
        models |= {name + OWN_SPREAD: (name, links) for name, links in _SPREAD_LINKS.items()}
    return models


def name_of(fit: Fit) -> str:
    """Return the name of a fit in the report: its family, with any parameters that it assumes."""
    name = fit.model.family.name
    name += OWN_SPREAD * (name in _SPREAD_LINKS and len(fit.model.layout.varying) == 2)
    held = [each for each in fit.model.options.get("fixed", ()) if ":" not in each]
    return name + f" ({' and '.join(held)} assumed)" * bool(held and fit.methods)


@quiet
def dead_on_arrival(fit: Fit) -> float:
    """Return the largest share failed by the age 0 for any unit, or 0 if that is negligible."""
    X = present(fit.likelihood.X) if fit.model.has_covariates else None
    share = float(np.max(fit.model.distribution(fit.theta, X).cdf(0.0)))
    return share if share > _NEGLIGIBLE_SHARE else 0.0


@dataclass
class Candidate:
    """A ranked model. `obstacle` says why it cannot lead the report, if it cannot."""

    name: str
    estimator: LifetimeEstimator
    obstacle: str = ""

    @property
    def fit(self) -> Fit:
        return self.estimator._fit

    @property
    def log_likelihood(self) -> float:
        best = self.fit.maximum
        return best.log_likelihood[0] if best.is_usable[0] else np.nan

    @property
    def rests_on_unseen_ages(self) -> bool:
        fit = self.fit
        return bool(fit.methods and unseen_ages(fit.likelihood, fit.solution))


class Stray(NamedTuple):
    """A unit that is out of line, and the model whose check says so."""

    under: Candidate
    finding: Finding


class Ranking:
    """The user's model, `given`, ranked by AIC among other families that are fitted to its data.

    `lead` is the model whose figures the report shows. It is the given model, unless that is
    clearly worse than another. Composed families are tried only if the best simple one fails its
    check, since they can fit chance patterns too.
    """

    def __init__(self, model: Any, X: Any, has_groups: bool) -> None:
        self._model, self._X = model, X
        estimator = unwrap(model)[0]
        fit, self._failures = estimator._fit, describe(estimator._fit.data)["failures"]
        self.given = self.lead = Candidate(name_of(fit), estimator)
        self.candidates = {self.given.name: self.given}
        self._checks: dict[str, list[Finding] | None] = {}
        self.table = pd.DataFrame()
        self._usual = next(iter(usual_models(bool(fit.model.causes), False)))
        if not (fit.methods and self._failures) or fit.weights.sampling is not None:
            return  # An information criterion has no meaning for such a fit.
        self._add_candidates(usual_models(bool(fit.model.causes), has_groups))
        # A spread that varies with a stress can give almost any life outside the tested range, so
        # it is tried only if the checks call for it.
        if "constant_effect" in (kinds := self._flagged_checks()) and "relation" not in kinds:
            self._add_candidates(usual_models(bool(fit.model.causes), has_groups=True))
        # A wrong relation to a covariate also bends the curve, and a freer curve would hide it.
        # It would also hide a slip in one unit's age, or bend to follow the rounding of the ages.
        is_bent = "distribution" in (kinds := self._flagged_checks()) and "relation" not in kinds
        if is_bent and not any(map(self._has_faulty_records, self.checked_models)):
            passing = [each.better_family for each in self.checks(self.lead) or ()]
            named = [get_family(family).name for family in passing if family]
            names = [*named, *(() if fit.model.causes else _COMPOSED)]
            self._add_candidates({name: (name, None) for name in names}, may_be_at_edge=False)

    def checks(self, candidate: Candidate) -> list[Finding] | None:
        """Return what the checks find, or None if this kind of model cannot be checked."""
        if candidate.name not in self._checks:
            try:
                with collect_warnings():
                    found = findings_of(self.whole(candidate), self._X)
            except ValueError:
                found = None
            self._checks[candidate.name] = found
        return self._checks[candidate.name]

    @cached_property
    def stray(self) -> Stray | None:
        """The outlying unit that sways the leading model's fit or its first place, if any does.

        A family with long tails can absorb a slip and pass its own check, so the checks of the
        given model and of the Weibull count too. They do not count if the leading model is clearly
        better without the unit as well, since the unit is then part of a real tail.
        """
        for candidate in self.checked_models:
            for finding in self.checks(candidate) or ():
                if finding.check != "influence" or not finding.flagged:
                    continue
                if self._may_owe_lead(candidate, finding.blamed_rows):
                    return Stray(candidate, finding)
        return None

    @property
    def checked_models(self) -> list[Candidate]:
        """The models whose checks count: the given one, the Weibull and the leading one."""
        names = dict.fromkeys([self.given.name, self._usual, self.lead.name])
        return [self.candidates[name] for name in names if name in self.candidates]

    def _may_owe_lead(self, other: Candidate, rows: tuple[int, ...]) -> bool:
        """Return whether, without these rows, the leading model no longer clearly beats `other`."""
        if other is self.lead:
            return True
        fits = [refit_without(each.estimator, rows) for each in (other, self.lead)]
        aic = [2 * (f.model.n_free - f.maximum.log_likelihood[0]) if f else np.nan for f in fits]
        return bool(aic[0] <= aic[1] + PLAUSIBLE)

    def _has_faulty_records(self, candidate: Candidate) -> bool:
        """Return whether a stray unit or rounded ages explain all that is wrong with its curve."""
        found = self.checks(candidate) or []
        flags = [f for f in found if f.flagged and f.check in ("distribution", "influence")]
        return bool(flags) and all(each.fault_in_data for each in flags)

    def _flagged_checks(self) -> set[str]:
        """Return the kinds of check that the leading model fails."""
        return {each.check for each in self.checks(self.lead) or () if each.flagged}

    def whole(self, candidate: Candidate) -> Any:
        """Return the candidate inside the given model's pipeline, so that it takes the raw X."""
        is_given = candidate is self.given
        return self._model if is_given else _with_estimator(self._model, candidate.estimator)

    @property
    def plausible(self) -> list[Candidate]:
        """The models that fit about as well as the best, the best first."""
        names = self.table.index[self.table["delta"] <= PLAUSIBLE] if len(self.table) else []
        return [self.candidates[name] for name in names if not self.candidates[name].obstacle]

    def _add_candidates(
        self, models: dict[str, tuple[str, Any]], may_be_at_edge: bool = True
    ) -> None:
        """Fit these families to the data and rank them, replacing `lead` if it is clearly worse.

        Among the plausible models, the best one that does not rest on unobserved ages then leads.
        """
        fit = self.given.fit
        problem = Problem(fit.data, fit.likelihood.X, list(fit.model.covariates.names), fit.weights)
        for name, (family, links) in models.items():
            if name in self.candidates:
                continue
            rival = refit(self.given.estimator, family, links, problem)
            # A likelihood that includes the causes of failure cannot be ranked with one without.
            if rival is None or bool(rival._fit.model.causes) != bool(fit.model.causes):
                continue
            if dead_on_arrival(rival._fit):
                continue
            obstacle = self._obstacle(rival._fit, may_be_at_edge and links is None)
            self.candidates[name] = Candidate(name, rival, obstacle)
        self.table = self._aic_table()
        if self.table.loc[self.given.name, "delta"] > PLAUSIBLE:
            self.lead = min(self.plausible, key=lambda each: each.rests_on_unseen_ages)

    def _obstacle(self, fit: Fit, may_be_at_edge: bool) -> str:
        """Return why this fit may not supply the report's figures, or "" if it may."""
        status = STATUS_NAMES[fit.solution.status[0]]
        if status == "max_iter":
            return "its search did not finish"
        # A group without failures puts every simple family at an edge, and does no harm.
        if status == "boundary" and not may_be_at_edge:
            return "the data cannot pin it down"
        return "too few failures for it" * (self._failures < fit.model.n_free + _SPARE_FAILURES)

    @quiet
    def _aic_table(self) -> pd.DataFrame:
        """Return the candidates sorted by AIC. One with an obstacle gets no delta or weight."""
        rows = [
            (each.log_likelihood, each.fit.model.n_free, each.obstacle, each.rests_on_unseen_ages)
            for each in self.candidates.values()
        ]
        columns = ["log_likelihood", "n_params", "obstacle", "is_unseen"]
        table = pd.DataFrame(rows, list(self.candidates), columns)
        table["aic"] = 2 * table["n_params"] - 2 * table["log_likelihood"]
        counted = table["aic"].where(table["obstacle"] == "")
        table["delta"] = counted - counted.min()
        table["weight"] = np.exp(-table["delta"] / 2) / np.exp(-table["delta"] / 2).sum()
        return table.sort_values(["delta", "aic"], kind="stable")


def _with_estimator(model: Any, estimator: LifetimeEstimator) -> Any:
    """Return the model's pipeline with another final estimator, dropping any search around it."""
    if isinstance(model, LifetimeEstimator):
        return estimator
    if isinstance(model, Pipeline):
        name, last = model.steps[-1]
        return Pipeline([*model.steps[:-1], (name, _with_estimator(last, estimator))])
    inner = model.best_estimator_ if hasattr(model, "best_estimator_") else model.estimator
    return _with_estimator(inner, estimator)
