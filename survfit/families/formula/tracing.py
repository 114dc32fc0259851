"""Reading a user's NumPy function, by calling it once with symbols that record what it does."""

import inspect
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import special

from ..parameter import Parameter
from . import algebra
from .algebra import (
    LOG_AGE,
    ONE,
    ZERO,
    Node,
    add,
    constant,
    divide,
    exp,
    expm1,
    log,
    log_abs,
    multiply,
    ndtr,
    negative,
    node,
    power,
    scaled,
    softplus,
    subtract,
    where,
)


def _expit(x: Node) -> Node:
    return exp(negative(softplus(negative(x))))


def _less(a: Node, b: Node) -> Node:
    """Return a node that is 1 where a < b, and 0 elsewhere."""
    return node("less", a, b)


def _log_beta(a: Node, b: Node) -> Node:
    return subtract(add(node("gammaln", a), node("gammaln", b)), node("gammaln", add(a, b)))


def _gamma(x: Node) -> Node:
    """Return the gamma function, whose sign for a negative x is that of sin(pi x)."""
    size = exp(node("gammaln", x))
    if algebra.sign(x) is ONE:
        return size
    return multiply(size, where(_less(x, ZERO), algebra.sign(node("sin", scaled(x, np.pi))), ONE))


#: How each function that a formula may use is written in the operations of `algebra`.
_FUNCTIONS: dict[Any, Callable[..., Node]] = {
    np.add: add,
    np.subtract: subtract,
    np.multiply: multiply,
    np.divide: divide,
    np.negative: negative,
    np.positive: lambda x: x,
    np.reciprocal: partial(divide, ONE),
    np.power: power,
    np.float_power: power,
    np.square: lambda x: power(x, constant(2)),
    np.sqrt: lambda x: power(x, constant(0.5)),
    np.cbrt: lambda x: multiply(algebra.sign(x), exp(scaled(log_abs(x), 1 / 3))),
    np.absolute: lambda x: multiply(algebra.sign(x), x),
    np.exp: exp,
    np.exp2: lambda x: exp(scaled(x, np.log(2))),
    np.expm1: expm1,
    np.log: log,
    np.log2: lambda x: scaled(log(x), 1 / np.log(2)),
    np.log10: lambda x: scaled(log(x), 1 / np.log(10)),
    np.log1p: lambda x: log(add(ONE, x)),
    np.logaddexp: algebra.logaddexp,
    np.sin: partial(node, "sin"),
    np.cos: partial(node, "cos"),
    np.tan: lambda x: divide(node("sin", x), node("cos", x)),
    np.arcsin: partial(node, "arcsin"),
    np.arccos: lambda x: subtract(constant(np.pi / 2), node("arcsin", x)),
    np.arctan: partial(node, "arctan"),
    np.sinh: lambda x: multiply(constant(-0.5), exp(x), expm1(scaled(x, -2))),
    np.cosh: lambda x: scaled(add(exp(x), exp(negative(x))), 0.5),
    np.tanh: lambda x: negative(multiply(expm1(scaled(x, -2)), _expit(scaled(x, 2)))),
    np.arcsinh: partial(node, "arcsinh"),
    np.arctanh: lambda x: scaled(subtract(log(add(ONE, x)), log(subtract(ONE, x))), 0.5),
    np.less: _less,
    np.greater: lambda a, b: _less(b, a),
    np.less_equal: lambda a, b: subtract(ONE, _less(b, a)),
    np.greater_equal: lambda a, b: subtract(ONE, _less(a, b)),
    np.bitwise_and: lambda a, b: where(a, b, ZERO),
    np.bitwise_or: lambda a, b: where(a, ONE, b),
    np.minimum: lambda a, b: where(_less(b, a), b, a),
    np.maximum: lambda a, b: where(_less(a, b), b, a),
    np.clip: lambda x, low, high: where(_less(x, low), low, where(_less(high, x), high, x)),
    np.where: where,
    special.expm1: expm1,
    special.log1p: lambda x: log(add(ONE, x)),
    special.expit: _expit,
    special.log_expit: lambda x: log(_expit(x)),
    special.logit: lambda x: subtract(log(x), log(subtract(ONE, x))),
    special.ndtr: ndtr,
    special.log_ndtr: partial(node, "log_ndtr"),
    special.erf: partial(node, "erf"),
    special.erfc: lambda x: scaled(ndtr(scaled(x, -np.sqrt(2))), 2),
    special.gamma: _gamma,
    special.gammaln: partial(node, "gammaln"),
    special.beta: lambda a, b: exp(_log_beta(a, b)),
    special.betaln: _log_beta,
}


class NoRuleError(ValueError):
    """The formula does something that cannot be differentiated."""


def _refuse(what: str) -> NoReturn:
    raise NoRuleError(
        f"The formula {what}, so it cannot be differentiated. Write it with arithmetic, np.where, "
        "NumPy's elementary functions, and ndtr, log_ndtr, erf, erfc, expit, gamma, gammaln and "
        "beta from scipy.special. For any other function, subclass scipy.stats.rv_continuous and "
        "use Family.from_scipy, whose derivatives are numerical."
    )


class Symbol(NDArrayOperatorsMixin):
    """What a formula gets in place of the age or a parameter. NumPy hands each call on it here."""

    def __init__(self, expression: Node) -> None:
        self.expression = expression

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> "Symbol":
        options.pop("out", None)  # `x += y` then binds x to the new symbol
        return self.__array_function__(ufunc, (), inputs, options)

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> "Symbol":
        if function not in _FUNCTIONS or options:
            _refuse(f"uses {function.__name__}, which has no derivative rule")
        return Symbol(_FUNCTIONS[function](*map(_as_node, inputs)))

    def __bool__(self) -> NoReturn:
        _refuse("branches on the age or a parameter, with `if`, `min` or `max`")

    def __float__(self) -> NoReturn:
        _refuse("turns the age or a parameter into a float, as the math module does")

    def __array__(self, *arguments: Any, **options: Any) -> NoReturn:
        _refuse("turns the age or a parameter into an array, as np.asarray and scipy.stats do")


def _as_node(value: Any) -> Node:
    if isinstance(value, Symbol):
        return value.expression
    if np.ndim(value) or np.asarray(value).dtype.kind not in "biuf":
        _refuse(f"gives or uses {value!r} where one number is needed")
    return constant(value)


def trace(function: Callable[..., Any], parameters: Sequence[Parameter], argument: str) -> Node:
    """Return `function` as a graph in the log age and the parameters' working values."""
    _check_order(function, [each.name for each in parameters], argument)
    working = [node("parameter", j) for j in range(len(parameters))]
    values = [exp(x) if each.positive else x for each, x in zip(parameters, working)]
    try:
        return _as_node(function(*map(Symbol, [exp(LOG_AGE), *values])))
    except (TypeError, AttributeError) as error:
        call = ", ".join(["t", *(each.name for each in parameters)])
        raise ValueError(
            f"{argument} must be a function that can be called as f({call}), and that uses only "
            f"arithmetic and NumPy's functions on them. The call gave: {error}"
        ) from error


def _check_order(function: Callable[..., Any], names: list[str], argument: str) -> None:
    """Refuse a function whose own argument names show that its parameters would be swapped."""
    try:
        own = list(inspect.signature(function).parameters)[1 : 1 + len(names)]
    except (TypeError, ValueError):  # Some compiled functions have no signature.
        return
    if any(theirs in names and theirs != ours for ours, theirs in zip(names, own)):
        raise ValueError(
            f"{argument} takes ({', '.join(own)}) after the age, but parameters lists "
            f"({', '.join(names)}). They are passed by position, so give both in one order."
        )


def breakpoints(formula: Node) -> set[int]:
    """Return the positions of the parameters that the formula compares with the age."""
    found, seen, pending = set(), set(), [(formula, False)]
    while pending:
        each, is_compared = entry = pending.pop()
        if entry in seen:
            continue
        seen.add(entry)
        if each.operation == "parameter" and is_compared:
            found.add(each.arguments[0])
        is_compared = is_compared or (each.operation == "less" and each.has_age)
        pending += [(part, is_compared) for part in each.arguments if isinstance(part, Node)]
    return found
