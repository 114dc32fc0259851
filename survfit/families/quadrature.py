"""One rule for E[g(T) | T in an interval]: tanh-sinh, on the probability scale.

The nodes are kept as logs of probabilities, so they reach as far into a tail as a heavy-tailed
mean needs, and the endpoint singularities of log T and of the quantile function do no harm.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..common import Array


class Rule(NamedTuple):
    """Nodes u in (0, 1), as log u and log (1 - u), and the logs of weights that sum to 1."""

    log_below: Array
    log_above: Array
    log_weight: Array


@cache
def rule(step: float = 1 / 6, reach: float = 3.0) -> Rule:
    """Nodes from u = 2e-14 up to 1 - u = exp(-pi sinh(reach))."""
    t = np.arange(-3, reach + step / 2, step)
    logit = np.pi * np.sinh(t)
    log_below, log_above = -np.logaddexp(0, -logit), -np.logaddexp(0, logit)
    log_weight = log_below + log_above + np.log(np.cosh(t))
    return Rule(log_below, log_above, log_weight - np.logaddexp.reduce(log_weight))


def heavy_tail_rule() -> Rule:
    """A rule for moments of T itself, whose tail may be a power barely above 1."""
    return rule(1 / 10, 11.0)
