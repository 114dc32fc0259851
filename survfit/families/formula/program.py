"""A formula's graph as a flat list of steps, which runs on arrays or `Jet`s and can be pickled."""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from scipy import special

from ...common import Number
from ...numerics import jets
from ...numerics.jets import Jet, chain, patch, plain
from .algebra import LOG_AGE, Node, node

#: Below this, exp(x) is lost in rounding beside 1, so log(1 + exp(x)) is exp(x) to every digit.
_NEGLIGIBLE = -36.0
#: A negative number whose size has a log below this is taken for a rounding error of 0.
_ROUNDING = -30.0


def _weighted_sum(offset: float, *rest: Any) -> Number:
    """Return offset + sum(weight * term), where `rest` has each term and then its weight."""
    terms = [x if weight == 1 else x * weight for x, weight in zip(rest[::2], rest[1::2])]
    return reduce(operator.add, [np.float64(offset), *terms] if offset or not terms else terms)


def _exp(x: Number) -> Number:
    """Return exp(x). Where it is 0, the derivatives of x may be infinite, and must not count."""
    result = np.exp(x)
    return patch(result, result.value == 0, lambda: 0.0) if isinstance(x, Jet) else result


def _log_abs(x: Number) -> Number:
    value = plain(x)
    return chain(x, np.log(np.abs(value)), lambda: (1 / value, -1 / (value * value)))


def _log1p_abs(x: Number) -> Number:
    """Return log |1 + x|, with every digit of a small x."""
    return patch(np.log1p(x), plain(x) < -1, lambda: _log_abs(1 + x))


def _log_expm1(x: Number) -> Number:
    """Return log |exp(x) - 1|, for x of either sign."""
    is_positive = plain(x) > 0
    if np.all(is_positive):
        return x + jets.log1mexp(-x)
    return patch(jets.log1mexp(x), is_positive, lambda: x + jets.log1mexp(-x))


def _log_difference(a: Number, b: Number) -> Number:
    """Return log |exp(a) - exp(b)|."""
    is_first = plain(a) > plain(b)
    larger, smaller = jets.where(is_first, a, b), jets.where(is_first, b, a)
    return patch(
        larger + jets.log1mexp(smaller - larger), plain(smaller) == -np.inf, lambda: larger
    )


def _nan_if_negative(sign: Number, log_size: Number) -> Number:
    """Return what turns log |x| into log x: 0 if x is positive, and otherwise NaN or -inf."""
    return patch(0.0, sign < 0, lambda: np.where(plain(log_size) < _ROUNDING, -np.inf, np.nan))


def _polygamma(x: Number, order: int) -> Number:
    value, slope, curvature = (special.polygamma(order + k, plain(x)) for k in range(3))
    return chain(x, value, lambda: (slope, curvature))


#: What each operation computes. Stored models name these keys, so none may be renamed.
_OPERATIONS: dict[str, Callable[..., Number]] = {
    "sum": _weighted_sum,
    "product": lambda *factors: reduce(operator.mul, factors),
    "power": operator.pow,
    "exp": _exp,
    "expm1": np.expm1,
    "softplus": jets.softplus,
    "logaddexp": jets.logaddexp,
    "log_abs": _log_abs,
    "log1p_abs": _log1p_abs,
    "log_expm1": _log_expm1,
    "log_difference": _log_difference,
    "asymptote": lambda exact, far: patch(exact, plain(far) < _NEGLIGIBLE, lambda: far),
    "sign": lambda x: np.where(plain(x) < 0, -1.0, 1.0),
    "nan_if_negative": _nan_if_negative,
    "less": lambda a, b: np.less(plain(a), plain(b)) * 1.0,
    "where": lambda condition, a, b: jets.where(plain(condition) != 0, a, b),
    "log_ndtr": special.log_ndtr,
    "erf": special.erf,
    "gammaln": special.gammaln,
    "polygamma": _polygamma,
    **{name: getattr(np, name) for name in ("arctan", "arcsin", "arcsinh", "sin", "cos")},
}


class Program:
    """The steps that compute some nodes from the log age and the parameters' working values.

    It holds only names and numbers, so a family pickles even if it was written as a lambda.
    """

    def __init__(self, outputs: Sequence[Node], n_parameters: int) -> None:
        inputs = [LOG_AGE, *(node("parameter", j) for j in range(n_parameters))]
        positions = {each: k for k, each in enumerate(inputs)}
        #: Each step is an operation and its arguments: (True, an earlier result's position), or
        #: (False, a number).
        self.steps: list[tuple[str, list[tuple[bool, Any]]]] = []

        def position(x: Node) -> int:
            if x not in positions:
                arguments = [
                    (True, position(each)) if isinstance(each, Node) else (False, each)
                    for each in x.arguments
                ]
                self.steps.append((x.operation, arguments))
                positions[x] = len(positions)
            return positions[x]

        self.outputs = list(map(position, outputs))

    def __call__(self, log_age: Number, working: Sequence[Number]) -> list[Number]:
        results = [np.float64(x) if type(x) is float else x for x in (log_age, *working)]
        for operation, arguments in self.steps:
            values = [results[each] if is_result else each for is_result, each in arguments]
            results.append(_OPERATIONS[operation](*values))
        return [results[k] for k in self.outputs]
