"""The check of the fitted curve against the data."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..common import Array, collect_warnings
from ..data.labels import is_missing, positions_in
from ..data.observations import Observations
from ..estimators.plumbing.inputs import Problem, build_likelihood, without_aliases
from ..fits.messages.unseen import unseen_ages
from ..model import Model
from ..solvers.estimates import CONVERGED
from ..solvers.maximum.maximize import maximize
from .bending import Bent
from .finding import ROUNDING, Finding
from .rounding import as_intervals, grid_step
from .subject import MATERIAL, Subject, evenly_spaced, nearest_maximum
from .wording import judge, number, percent

#: The families to try as a remedy. A later group is only tried if none of an earlier one passes.
_REMEDIES = (
    ("weibull", "lognormal", "loglogistic"),
    ("cure(weibull)", "spline(2, hazard)"),
    ("spline(4, hazard)", "mixture(weibull, weibull)"),
    ("competing_risks(weibull, weibull)", "spline(8, hazard)"),
)
#: The misfit is measured at this many ages, and with covariates on this many failures near each.
_N_AGES, _N_NEAR = 20, 15


class Lifetime(NamedTuple):
    """One lifetime to check: the whole, or that of one cause with the others as censoring."""

    cause: str
    model: Model
    data: Observations


def lifetimes_of(subject: Subject) -> list[Lifetime]:
    """Split the fit by cause where its likelihood is a product over the causes."""
    model, data = subject.model, subject.data
    if model.causes:
        is_unknown = is_missing(data.full("cause")) & (subject.failures > 0)
        if not (data.bracketed.any() or is_unknown.any() or np.isfinite(data.cutoff).any()):
            cause = positions_in(model.causes, data.full("cause"))
            return [
                Lifetime(
                    name,
                    model.of_cause(k),
                    replace(data, upper=np.where(cause == k, data.upper, np.inf), cause=None),
                )
                for k, name in enumerate(model.causes)
            ]
    return [Lifetime("", model, data)]


def check_distribution(subject: Subject, life: Lifetime, level: float) -> Finding:
    """Flag the lifetime if its misfit is significant at `level`, and large enough to matter."""
    bent, of_cause = Bent(subject, life.model, life.data), life.cause and f" from {life.cause}"
    if bent.test is None:
        text = f"The failures{of_cause} are too few, or at too few ages, to check the curve."
        return Finding("distribution", life.cause, np.nan, False, text)
    claim = "the model's curve" + (life.cause and f" for the cause {life.cause}")
    flagged, text = judge(claim, _describe_misfit(bent), bent.test, _largest_misfit(bent), level)
    finding = Finding("distribution", life.cause, bent.test.p_value, flagged, text)
    if (step := grid_step(life.data)) is not None:
        finding = finding._replace(
            description=f"{text} The failure ages lie on a grid of {number(step)}. If they were "
            "rounded, or found at inspections, taking them as exact biases the early life."
        )
        if flagged and _passes_as_intervals(subject, life, step, level):
            remedy = (
                "Give each failure as the interval that it lies in, with make_survival(start, "
                "upper=end); the model then passes this check."
            )
            return finding._replace(remedy=remedy, fault_in_data=ROUNDING)
    return finding


def _passes_as_intervals(subject: Subject, life: Lifetime, step: float, level: float) -> bool:
    """Return whether rounding explains a misfit: the model passes if exact ages become intervals.

    The ages are tried as rounded up to the grid of this `step`, and as rounded to the nearest.
    """
    for share_before in (1.0, 0.5) if not subject.model.causes else ():
        data = as_intervals(life.data, step, share_before)
        likelihood = subject.likelihood.on(data, subject.X)
        refit = nearest_maximum(likelihood, subject.theta)
        if refit and _passes(replace(subject, likelihood=likelihood, theta=refit.theta), level):
            return True
    return False


def _passes(subject: Subject, level: float) -> bool:
    """Return whether the fitted distribution's misfit is insignificant, or too small to matter."""
    bent = Bent(subject, subject.model, subject.data)
    if bent.test is None:
        return False
    return bent.test.cautious_p_value >= level or _largest_misfit(bent) < MATERIAL


def _typical_failures(bent: Bent) -> Array:
    """Return the rows at which to measure misfit: (ages, failures near each age).

    They are evenly spaced quantiles of the failures, without the first and the last group.
    """
    count = _N_AGES * (_N_NEAR if bent.model.has_covariates else 1)
    chosen = evenly_spaced(bent.failure_z, bent.subject.weight[bent.failed], count)
    return bent.failed[chosen].reshape(_N_AGES, -1)[1:-1]


def _largest_misfit(bent: Bent) -> float:
    """Return the largest absolute log ratio of the smoothed data's cumulative hazard to the fit's.

    Each unit's hazard is taken within its own window of truncation.
    """
    rows, full = _typical_failures(bent), bent.data.full
    shares = bent.shares_failed(rows.ravel(), *(full(k)[rows.ravel()] for k in ("entry", "cutoff")))
    model, data = np.log(-np.log1p(-shares.reshape(2, *rows.shape).mean(axis=2)))
    return float(np.nan_to_num(abs(data - model), posinf=0).max())


def _describe_misfit(bent: Bent) -> str:
    """Return a phrase that says where the model's share failed is furthest from the data's.

    The gap is measured on the arcsine scale, where all shares have the same sampling variance.
    """
    rows = _typical_failures(bent)
    entry, cutoff = float(bent.data.entry.min()), float(bent.data.cutoff.max())
    shares = bent.shares_failed(rows.ravel(), np.full(rows.size, entry), np.full(rows.size, cutoff))
    model, data = shares.reshape(2, *rows.shape).mean(axis=2)
    k = int(np.nan_to_num(abs(np.arcsin(np.sqrt(data)) - np.arcsin(np.sqrt(model)))).argmax())
    conditions = [f"reach the age {number(entry)}"] * (entry > 0)
    conditions += [f"fail by the age {number(cutoff)}"] * (cutoff < np.inf)
    among = f"of the units that {' and '.join(conditions)}, " if conditions else ""
    ours, theirs = percent(model[k]), percent(data[k])
    if bent.model.has_covariates:
        return f"{among}where the model has {ours} failed, the smoothed data have {theirs}"
    age = number(bent.last_age[rows[k, 0]], 4)
    return f"{among}the model has {ours} failed by the age {age}, and the smoothed data {theirs}"


def with_better_family(finding: Finding, subject: Subject, life: Lifetime, level: float) -> Finding:
    """Name the simplest kind of family that passes this same check, by fitting each in turn."""
    if life.model.causes:  # The failures cannot be split by cause, so no one family can be tried.
        remedy = "Give the causes more flexible families, as in 'competing_risks(spline(2))'."
        return finding._replace(remedy=remedy)
    for group in _REMEDIES:
        criteria = {
            family: _criterion_if_it_passes(subject, life, family, level) for family in group
        }
        if criteria[best := min(criteria, key=criteria.__getitem__)] < np.inf:
            advice = f"Give this cause the family {best!r}" if life.cause else f"Fit {best!r}"
            remedy = f"{advice}, which passes this check."
            return finding._replace(remedy=remedy, better_family=best)
    if subject.model.has_covariates:
        remedy = "Mend any other finding first, and look for a covariate that is missing."
    else:
        remedy = "Use Nonparametric() within the watched ages."
    return finding._replace(remedy=f"None of the usual families passes. {remedy}")


def _criterion_if_it_passes(subject: Subject, life: Lifetime, family: str, level: float) -> float:
    """Return the family's AIC on these data, or inf if it has no sound fit or is flagged too."""
    problem = Problem(life.data, subject.X, list(subject.model.covariates.names))
    try:
        with collect_warnings():
            likelihood = without_aliases(build_likelihood(family, {}, problem))
            found = maximize(likelihood, max_iter=100)
    except ValueError:  # This family cannot take these data, as a spline cannot with few ages.
        return np.inf
    model = likelihood.model
    if found.status[0] != CONVERGED or model.flaw(found.theta, subject.X):
        return np.inf
    refitted = replace(subject, likelihood=likelihood, theta=found.theta)
    if unseen_ages(likelihood, found) or not _passes(refitted, level):
        return np.inf
    return 2 * model.n_free - 2 * float(found.log_likelihood[0])
