"""Exact expectations under progressive censoring, by way of ordinary order statistics.

Rank the n lifetimes. Withdrawals are blind to them, so which ranks are seen to fail has a law
of its own (Guilbaud 2001), and the expected sum of any function over the failures is a sum over
ranks with weights from 0 to 1. Nothing alternates in sign, so nothing cancels.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from ..common import Array, quiet
from ..data.term import ABOVE, BETWEEN, EXACT, Term
from ..designs import Design, Hybrid, Progressive, TypeII
from ..likelihood.rows import row_terms
from ..numerics.floats import log_ratio
from ..numerics.quadrature import (
    Rule,
    heavy_tail_rule,
    log_integral,
    order_statistic_rule,
    rule,
    split_rule,
)
from .truth import Truth, check_ends


def rank_chances(schemes: Array, n_ranks: int) -> tuple[Array, Array]:
    """Return the chances that each rank is seen to fail, and that it is the test's last failure.

    Both have the shape (schemes, ranks).
    """
    at_risk = np.cumsum((1.0 + schemes)[:, ::-1], axis=1)[:, ::-1].T.copy()
    n, m = int(at_risk[0, 0]), len(at_risk)
    waiting = np.zeros((m + 1, len(schemes)))  # the chance of being at each stage
    waiting[0] = 1
    seen, last = np.zeros((2, n_ranks, len(schemes)))
    for rank in range(n_ranks):
        stages = slice(max(0, rank - (n - m)), min(rank + 1, m))
        # Of the n - rank lifetimes still to come, those on test are a random choice.
        # A ratio above 1 belongs to a stage already passed, where it would amplify rounding.
        failing = waiting[stages] * np.minimum(at_risk[stages] / (n - rank), 1)
        waiting[stages] -= failing
        waiting[stages.start + 1 : stages.stop + 1] += failing
        seen[rank], last[rank] = failing.sum(axis=0), failing[-1] * (stages.stop == m)
    return seen.T, last.T


class AgeLimits(NamedTuple):
    """The truncation window and the time limit of a progressive test."""

    entry: float = 0.0
    cutoff: float = np.inf
    time: float = np.inf

    @classmethod
    def of(cls, design: Progressive) -> "AgeLimits":
        if np.ndim(design.entry) or np.ndim(design.cutoff):
            raise ValueError(
                "Exact expectations need one entry age and one cutoff for all units; got "
                f"{design!r}. Use monte_carlo."
            )
        return cls(float(design.entry), float(design.cutoff), float(design.time))


def as_progressive(design: Design) -> Progressive | None:
    """Return the same test as a progressive one, if it is a special case of that."""
    if isinstance(design, Progressive):
        return design
    if isinstance(design, TypeII) or (isinstance(design, Hybrid) and design.stop == "first"):
        time = getattr(design, "time", np.inf)
        if not any(np.ndim(each) for each in (design.entry, design.cutoff, time)):
            removed = [0] * (design.failures - 1) + [design.n - design.failures]
            return Progressive(removed, time, entry=design.entry, cutoff=design.cutoff)
    return None


class RankTable:
    """The expected information and age of each of the first `n_ranks` order statistics of n.

    A failure after the age `limits.time` brings no information, and the test then lasts until that
    age.
    """

    def __init__(self, truth: Truth, n: int, n_ranks: int, limits: AgeLimits) -> None:
        self.truth, self.n, self.n_ranks = truth, n, n_ranks
        entry, self.cutoff, self.stop = limits
        self.life = truth.model.single_distribution(truth.theta, None).truncate(entry, self.cutoff)

    def _quadrature_by_rank(self, base: Rule) -> Rule:
        """Return a quadrature rule for expectations over each order statistic.

        The rule is split at the time limit and at any kink of the distribution, so that the
        integrand is smooth within each piece.
        """
        ranks = np.arange(1, self.n_ranks + 1)
        limit = [np.array(self.stop)] if self.stop < np.inf else []
        if breaks := [*self.life._curve.breaks(), *limit]:
            ages, later = np.sort([np.ravel(age) for age in breaks], axis=0), self.n - ranks + 1
            below = betainc(ranks, later, self.life.cdf(ages))
            above = betainc(later, ranks, self.life.sf(ages))
            base = split_rule(np.log(below), np.log(above), base)
        return order_statistic_rule(base, ranks, np.array(self.n))

    @cached_property
    @quiet
    def information(self) -> Array:
        """E[g g'] for each rank, with g the log hazard's gradient (Efron and Johnstone 1990)."""
        nodes = self._quadrature_by_rank(rule(1 / 8))
        ages = self.life._nodes(nodes).t
        usable = ((ages > 0) | (not self.truth.model.is_positive)) & (ages < self.cutoff)
        weights, is_late = np.exp(nodes.log_weight), ages > self.stop
        if (weights * (usable | is_late)).sum(axis=1).min() < 1 - 1e-8:
            check_ends(self.life, self.stop)
            raise ValueError(
                "The lifetimes reach beyond the range of a float. Check the parameters."
            )
        usable &= ~is_late
        if not usable.any():
            raise ValueError(f"No unit can fail by the time limit, {self.stop:g}. Raise it.")
        weights, ages = weights * usable, np.where(usable, ages, ages[usable][0]).reshape(1, -1)
        scores = _hazard_scores(self.truth, ages, self.cutoff).reshape(*weights.shape, -1)
        return (scores * weights[:, :, None]).transpose(0, 2, 1) @ scores

    @cached_property
    @quiet
    def mean_age(self) -> Array:
        """The expected value of each order statistic, or of the time limit if that is earlier."""
        nodes = self._quadrature_by_rank(heavy_tail_rule())
        log_ages = np.minimum(self.life._nodes(nodes).log, np.log(self.stop))
        return np.exp(log_integral(log_ages, nodes))

    def total_information(self, seen: Array) -> Array:
        """Return each scheme's information, given the chance that each rank is seen to fail."""
        return np.tensordot(seen, self.information, 1)

    def duration(self, last: Array) -> Array:
        """Return each scheme's expected duration, given the chance that each rank ends the test."""
        endless = np.isinf(self.mean_age)
        return np.where(last @ endless > 0, np.inf, last @ np.where(endless, 0.0, self.mean_age))


def _hazard_scores(truth: Truth, ages: Array, cutoff: float) -> Array:
    """Return the gradient of the log hazard at each age, among the units that fail by `cutoff`.

    The log hazard is a failure's log-likelihood less a survivor's, so both supply their scores.
    """
    model, ones = truth.model, np.ones_like(ages)
    failing = Term(EXACT, 0 * ones, ones, time=ages)
    surviving = failing._replace(kind=ABOVE)
    if cutoff < np.inf:
        surviving = Term(BETWEEN, np.log(ages), ones, log_width=log_ratio(cutoff * ones, ages))
    logs = [row_terms(model, term, truth.theta, True) for term in (failing, surviving)]
    slopes = (logs[0] - logs[1]).first
    return np.stack([slopes.get(j, 0.0) * ones for j in model.layout.intercepts], axis=-1)
