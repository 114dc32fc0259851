"""One rule for E[g(T) | T in an interval]: tanh-sinh, on the probability scale.

The nodes are kept as logs of probabilities, so they reach as far into a tail as a heavy-tailed
mean needs, and the endpoint singularities of log T and of the quantile function do no harm.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, betaln, logsumexp

from ..common import Array
from .jets import log1mexp


class Rule(NamedTuple):
    """A quadrature rule on (0, 1): log u and log(1 - u) at its nodes, and its log weights."""

    log_below: Array
    log_above: Array
    log_weight: Array


@cache
def rule(step: float = 1 / 6, reach: float = 3.0) -> Rule:
    """Return the tanh-sinh rule, with nodes from u = 2e-14 to 1 - u = exp(-pi sinh(reach))."""
    t = np.arange(-3, reach + step / 2, step)
    logit = np.pi * np.sinh(t)
    log_below, log_above = -np.logaddexp(0, -logit), -np.logaddexp(0, logit)
    log_weight = log_below + log_above + np.log(np.cosh(t))
    return Rule(log_below, log_above, log_weight - np.logaddexp.reduce(log_weight))


def heavy_tail_rule() -> Rule:
    """Return a rule that reaches far enough for a mean whose tail is a power barely above 1."""
    return rule(1 / 10, 11.0)


def order_statistic_rule(base: Rule, rank: Array, size: Array) -> Rule:
    """Return the rule for an expectation over the `rank`-th smallest of `size` lifetimes.

    The CDF at that order statistic has a beta distribution, so the nodes of `base` are mapped
    through the beta quantile function. The nodes are on the last axis.
    """
    a, b = np.asarray(rank)[..., None], np.asarray(size - rank + 1)[..., None]
    below = betaincinv(a, b, np.exp(base.log_below))
    above = np.log(betaincinv(b, a, np.exp(np.maximum(base.log_above, -100))))
    far = (base.log_above + np.log(b) + betaln(a, b)) / b  # the beta's tail is a power
    above = np.where(base.log_above < -100, far, above)
    use_below = (below < 0.5) & (base.log_below < -1e-3)
    log_above = np.where(use_below, np.log1p(-below), above)
    return Rule(np.where(use_below, np.log(below), log1mexp(above)), log_above, base.log_weight)


def split_rule(log_below: Array, log_above: Array, last: Rule) -> Rule:
    """Return a rule that treats each piece between some cuts separately, to allow for corners.

    The cuts are given by their log CDF and log survival, in order along the first axis. The final
    piece uses the rule `last`. The nodes of all pieces are on the last axis.
    """
    zero, none = np.zeros_like(log_below[:1]), np.full_like(log_below[:1], -np.inf)
    below = np.concatenate([none, log_below, zero])[..., None]
    above = np.concatenate([zero, log_above, none])[..., None]
    # Each piece's mass is taken from the tail that keeps its digits.
    larger = np.where(below[1:] < -0.7, below[1:], above[:-1])
    smaller = np.where(below[1:] < -0.7, below[:-1], above[1:])
    mass = np.where(larger > smaller, larger + log1mexp(smaller - larger), -np.inf)
    pieces = []
    for k, size in enumerate(mass):
        base, is_empty = last if k == len(mass) - 1 else rule(), size == -np.inf
        lower = np.logaddexp(below[k], size + base.log_below)
        upper = np.logaddexp(above[k + 1], size + base.log_above)
        lower, upper = (
            np.where(is_empty, np.log(0.5), np.where(other < -0.7, log1mexp(other), own))
            for own, other in ((lower, upper), (upper, lower))
        )
        pieces.append((lower, upper, size + base.log_weight))
    return Rule(*(np.concatenate(each, axis=-1) for each in zip(*pieces)))


def log_integral(log_values: Array, nodes: Rule) -> Array:
    """Return the log of a rule's weighted sum; inf if the terms have not died out by its end."""
    terms = np.where(nodes.log_weight == -np.inf, -np.inf, log_values + nodes.log_weight)
    diverges = terms[..., -1] > terms.max(axis=-1) - 10
    return np.where(diverges | (terms[..., -1] == np.inf), np.inf, logsumexp(terms, axis=-1))
