"""The chance that a failure is from a given one of several independent causes."""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import logsumexp

from ..common import Array, Number, some, suggestion
from ..data.labels import label_text
from ..numerics.jets import Jet, patch, plain
from ..numerics.quadrature import rule
from .ages import Ages
from .curve import Curve, log_sum

#: Integrals stop once a cause has added this cumulative hazard, since exp(-36) is rounding error.
_LAST_HAZARD = 36.0


def log_cause_density(risks: list[Curve], cause: int, ages: Ages) -> Number:
    """Return log(h_cause(t) S(t)), the log density of a failure at t from this cause."""
    return sum(
        life.logpdf(ages) if k == cause else life.logsf(ages) for k, life in enumerate(risks)
    )


def log_cause_mass(risks: list[Curve], cause: int, start: Array, end: Array) -> Number:
    """Return log P(start < T <= end, and the failure is from `cause`), by quadrature."""
    fixed = [life.map(plain) for life in risks]
    for life in fixed:
        end = np.minimum(end, life.ages(life.isf(life.logsf(Ages(start)) - _LAST_HAZARD)).t)
    start, end = np.broadcast_arrays(start, np.maximum(start, end))
    kinks = [age for life in fixed for age in (*life.breaks(), life.onset())]
    inner = [np.clip(age, start, end) for age in kinks if some(np.isfinite(age))]
    edges = np.sort([start, *inner, end], axis=0)
    return log_sum(_log_integral(risks, fixed[cause], cause, *piece) for piece in pairwise(edges))


def _log_integral(risks: list[Curve], own: Curve, cause: int, start: Array, end: Array) -> Number:
    """Return the log chance of failing from `cause` in (start, end], where the curves are smooth.

    The integral of the cause's density times the others' survival is taken over the cause's
    cumulative hazard, in which it is well behaved. `own` is the cause's curve without derivatives,
    and only places the nodes.
    """
    nodes = rule(1 / 10)
    log_below, log_weight = (
        each.reshape(-1, *[1] * start.ndim) for each in (nodes.log_below, nodes.log_weight)
    )
    first = own.logsf(Ages(start))
    width = np.fmax(first - own.logsf(Ages(end)), 0)
    log_sf = first - width * np.exp(log_below)
    ages = Ages(np.clip(own.ages(own.isf(log_sf)).t, start, end))
    logs = log_weight + np.log(width) + log_sf
    logs = logs + sum(life.logsf(ages) for k, life in enumerate(risks) if k != cause)
    if isinstance(density := risks[cause].logpdf(ages), Jet):
        # This adds 0, but brings in the density's derivatives at the fixed nodes.
        logs = logs + (density - density.value)
    is_lost = ~np.isfinite(plain(logs))
    logs = patch(logs, is_lost, lambda: -np.inf)
    if not isinstance(logs, Jet):
        return logsumexp(logs, axis=0)
    # This is logsumexp again, written out so that it carries derivatives.
    peak = np.nan_to_num(logs.value.max(axis=0), neginf=0)
    total = np.exp(logs - peak).map(lambda part: np.where(is_lost, 0.0, part).sum(axis=0))
    return patch(np.log(total) + peak, total.value == 0, lambda: -np.inf)


def find_cause(causes: tuple[str, ...], cause: Any) -> int:
    """Return the position of the user's `cause` among the model's causes."""
    if not causes:
        raise ValueError(
            "This model does not tell causes apart. Give make_survival a cause, and fit a family "
            "such as CompetingRisks('weibull')."
        )
    if (label := label_text(cause)) not in causes:
        raise ValueError(f"Unknown cause {cause!r}. {suggestion(label, causes)}")
    return causes.index(label)
