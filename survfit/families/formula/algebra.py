"""Algebra on a formula: its derivative in log age, and a form of its log that keeps the tails.

A formula is a graph of `Node`s. The functions here build nodes, and simplify them on the way. A
product of factors with known signs becomes the exp of a sum of logs, and 1 - exp(u) becomes
-expm1(u). So the log survival of the CDF 1 - exp(-H) comes out as -H, exact however large H is.
"""

from collections.abc import Callable
from functools import cache, reduce
from typing import Any

import numpy as np


class Node:
    """An operation and its arguments. `node` makes each only once, so equal nodes are identical."""

    def __init__(self, operation: str, arguments: tuple[Any, ...]) -> None:
        self.operation, self.arguments = operation, arguments
        self.has_age: bool = operation == "log_age" or any(
            each.has_age for each in arguments if isinstance(each, Node)
        )


@cache
def node(operation: str, *arguments: Any) -> Node:
    return Node(operation, arguments)


def constant(value: float) -> Node:
    """Return a number, which is held as a sum with no terms."""
    return node("sum", float(value))


ZERO, ONE, MINUS_ONE, LOG_AGE = constant(0), constant(1), constant(-1), node("log_age")


def number_of(x: Node) -> float | None:
    """Return the value of a constant, or None for any other node."""
    return x.arguments[0] if x.operation == "sum" and len(x.arguments) == 1 else None


def _terms(x: Node) -> tuple[float, dict[Node, float]]:
    """Read any node as a sum: return its constant part, and the weight of each other term."""
    if x.operation != "sum":
        return 0.0, {x: 1.0}
    offset, *rest = x.arguments
    return offset, dict(zip(rest[::2], rest[1::2]))


def _sum(offset: float, terms: dict[Node, float]) -> Node:
    """Build offset + sum(weight * term), rewriting forms such as 1 - exp(u) that would cancel."""
    # Terms without the age come first, so that they are added up before the rows are touched.
    kept = sorted((pair for pair in terms.items() if pair[1]), key=lambda pair: pair[0].has_age)
    if len(kept) == 1:
        ((x, weight),) = kept
        if (offset, weight) == (0, 1):
            return x
        if x.operation == "exp" and weight == -offset:
            return scaled(expm1(*x.arguments), weight)
        if x.operation == "expm1" and weight == offset:
            return scaled(exp(*x.arguments), weight)
        if x.operation == "erf" and abs(weight) == abs(offset):
            return scaled(ndtr(scaled(x.arguments[0], np.sqrt(2) * weight / offset)), 2 * offset)
    return node("sum", float(offset), *(each for pair in kept for each in pair))


def add(*parts: Node) -> Node:
    total, weights = 0.0, dict[Node, float]()
    for offset, terms in map(_terms, parts):
        total += offset
        for x, weight in terms.items():
            weights[x] = weights.get(x, 0.0) + weight
    return _sum(total, weights)


def scaled(x: Node, factor: float) -> Node:
    offset, terms = _terms(x)
    return _sum(offset * factor, {term: float(weight * factor) for term, weight in terms.items()})


def negative(x: Node) -> Node:
    return scaled(x, -1.0)


def subtract(a: Node, b: Node) -> Node:
    return add(a, negative(b))


def multiply(*factors: Node) -> Node:
    """Return the product, with all the factors of known sign gathered into one exp."""
    coefficient, logs, others = 1.0, [], []
    varying = [x for x in factors if number_of(x) is None]
    for x in factors:
        coefficient *= 1.0 if x in varying else x.arguments[0]
    if len(varying) < 2 or not coefficient:
        return scaled(varying[0], coefficient) if varying and coefficient else constant(coefficient)
    for x in varying:
        offset, terms = _terms(x)
        if not offset and len(terms) == 1:
            ((x, weight),) = terms.items()
            coefficient *= weight
        for factor in x.arguments if x.operation == "product" else [x]:
            if known := number_of(sign(factor)):
                coefficient *= known
                logs.append(log_abs(factor))
            else:
                others.append(factor)
    if (size := exp(_without_cancelling(add(*logs)))) is not ONE:
        others.insert(0, size)
    others.sort(key=lambda x: x.has_age)
    return scaled(node("product", *others) if len(others) > 1 else (*others, ONE)[0], coefficient)


def _without_cancelling(total: Node) -> Node:
    """Rewrite u - softplus(u), the log of x / (1 + x), as -softplus(-u), which does not cancel."""
    for x, weight in _terms(total)[1].items():
        if x.operation == "softplus" and x.has_age:
            (u,) = x.arguments
            other = add(total, scaled(add(u, softplus(negative(u)), negative(x)), weight))
            if not _terms(u)[1].keys() & _terms(other)[1].keys():
                total = other
    return total


def power(base: Node, exponent: Node) -> Node:
    number = number_of(exponent)
    if number in (0, 1):
        return base if number else ONE
    if number is None or not number.is_integer():
        return exp(multiply(exponent, log(base)))
    if known := number_of(sign(base)):
        return scaled(exp(scaled(log_abs(base), number)), known**number)
    return node("power", base, number)


def divide(a: Node, b: Node) -> Node:
    number = number_of(b)
    return scaled(a, 1 / number) if number else multiply(a, power(b, MINUS_ONE))


def exp(x: Node) -> Node:
    number = number_of(x)
    return node("exp", x) if number is None else constant(np.exp(number))


def expm1(x: Node) -> Node:
    if x.operation == "log_ndtr":
        return negative(ndtr(negative(*x.arguments)))
    if x.operation == "softplus":
        return exp(*x.arguments)
    return node("expm1", x)


def softplus(x: Node) -> Node:
    """Return log(1 + exp(x))."""
    number = number_of(x)
    return node("softplus", x) if number is None else constant(np.logaddexp(0, number))


def logaddexp(a: Node, b: Node) -> Node:
    a, b = sorted((a, b), key=lambda x: (x.has_age, number_of(x) is None))
    return node("logaddexp", a, b) if a.has_age else add(a, softplus(subtract(b, a)))


def ndtr(x: Node) -> Node:
    return exp(node("log_ndtr", x))


def where(condition: Node, a: Node, b: Node) -> Node:
    return a if a is b else node("where", condition, a, b)


def log(x: Node) -> Node:
    """Return log(x), which is NaN where x is negative."""
    size = log_abs(x)
    return size if sign(x) is ONE else add(size, node("nan_if_negative", sign(x), size))


def _logs_by_sign(x: Node) -> list[Node | None] | None:
    """Return the logs of a sum's positive part and of its negative part; None for an empty part.

    The whole result is None if the sign of some term is not known.
    """
    offset, terms = _terms(x)
    logs: dict[float, list[Node]] = {1.0: [], -1.0: []}
    for term, weight in ({ONE: offset} | terms if offset else terms).items():
        if not (known := number_of(sign(term))):
            return None
        logs[known * np.sign(weight)].append(add(constant(np.log(abs(weight))), log_abs(term)))
    return [reduce(logaddexp, each) if each else None for each in logs.values()]


@cache
def sign(x: Node) -> Node:
    """Return the sign of x, with 0 as positive. It is a constant if the formula alone tells it."""
    operation, arguments = x.operation, x.arguments
    if (number := number_of(x)) is not None:
        return MINUS_ONE if number < 0 else ONE
    if operation in ("exp", "softplus"):
        return ONE
    if operation == "log_ndtr" or (operation == "log_expm1" and sign(arguments[0]) is MINUS_ONE):
        return MINUS_ONE
    if operation in ("expm1", "erf", "arctan", "asymptote"):
        return sign(arguments[0])
    if operation == "sign":
        return x
    if operation == "product":
        return multiply(*map(sign, arguments))
    if operation == "power":
        return sign(arguments[0]) if arguments[1] % 2 else ONE
    if operation == "where":
        return where(arguments[0], *map(sign, arguments[1:]))
    if operation == "sum" and len(arguments) == 3 and not arguments[0]:
        return scaled(sign(arguments[1]), np.sign(arguments[2]))
    if operation == "sum" and (parts := _logs_by_sign(x)):
        gain, loss = parts
        return node("sign", subtract(gain, loss)) if gain and loss else ONE if gain else MINUS_ONE
    return node("sign", x)


@cache
def log_abs(x: Node) -> Node:
    """Return log |x|, in a form that holds where x itself would overflow or underflow."""
    operation, arguments = x.operation, x.arguments
    if (number := number_of(x)) is not None:
        return constant(np.log(abs(number)))
    if operation == "exp":
        return arguments[0]
    if operation == "sign":
        return ZERO
    if operation == "product":
        return add(*map(log_abs, arguments))
    if operation == "power":
        return scaled(log_abs(arguments[0]), arguments[1])
    if operation == "where":
        return where(arguments[0], *map(log_abs, arguments[1:]))
    if operation == "sum" and len(arguments) == 3 and not arguments[0]:
        return add(log_abs(arguments[1]), constant(np.log(abs(arguments[2]))))
    if operation == "sum" and (parts := _logs_by_sign(x)):
        gain, loss = parts
        return node("log_difference", gain, loss) if gain and loss else gain or loss or ZERO
    if operation == "sum" and (offset := arguments[0]):
        rest = scaled(subtract(x, constant(offset)), 1 / offset)
        return add(constant(np.log(abs(offset))), node("log1p_abs", rest))
    # An "asymptote" node is its first argument, or its second where that is far below 0.
    if operation == "expm1":
        return node("asymptote", node("log_expm1", *arguments), log_abs(*arguments))
    if operation == "asymptote":
        inner = arguments[0]
        if inner.operation == "log_expm1" and sign(inner) is MINUS_ONE:
            return node("asymptote", node("log_abs", x), *inner.arguments)
    if operation == "softplus":
        return node("asymptote", node("log_abs", x), *arguments)
    if operation == "log_ndtr":
        return node("asymptote", node("log_abs", x), node("log_ndtr", negative(*arguments)))
    return node("log_abs", x)


def _bell(x: Node, rate: float, height: float) -> Node:
    """Return height * exp(-rate * x ** 2)."""
    return scaled(exp(scaled(power(x, constant(2)), -rate)), height)


#: The derivative of each function of one argument u, from u and the function's own node f.
_SLOPES: dict[str, Callable[[Node, Node], Node]] = {
    "exp": lambda u, f: f,
    "expm1": lambda u, f: exp(u),
    "log_abs": lambda u, f: power(u, MINUS_ONE),
    "log1p_abs": lambda u, f: power(add(ONE, u), MINUS_ONE),
    "log_expm1": lambda u, f: divide(exp(u), expm1(u)),
    "softplus": lambda u, f: exp(negative(softplus(negative(u)))),
    "log_ndtr": lambda u, f: divide(_bell(u, 0.5, 1 / np.sqrt(2 * np.pi)), exp(f)),
    "erf": lambda u, f: _bell(u, 1.0, 2 / np.sqrt(np.pi)),
    "arctan": lambda u, f: divide(ONE, add(ONE, power(u, constant(2)))),
    "arcsin": lambda u, f: power(subtract(ONE, power(u, constant(2))), constant(-0.5)),
    "arcsinh": lambda u, f: power(add(ONE, power(u, constant(2))), constant(-0.5)),
    "sin": lambda u, f: node("cos", u),
    "cos": lambda u, f: negative(node("sin", u)),
    "gammaln": lambda u, f: node("polygamma", u, 0),
    "polygamma": lambda u, f: node("polygamma", u, f.arguments[1] + 1),
}


@cache
def derivative(x: Node) -> Node:
    """Return the derivative of x in log age."""
    operation, arguments = x.operation, x.arguments
    if not x.has_age or operation in ("sign", "nan_if_negative", "less"):
        return ZERO
    if operation == "log_age":
        return ONE
    if operation == "sum":
        return add(*(scaled(derivative(term), weight) for term, weight in _terms(x)[1].items()))
    if operation == "product":
        others = ((*arguments[:k], *arguments[k + 1 :]) for k in range(len(arguments)))
        return add(*(multiply(derivative(a), *rest) for a, rest in zip(arguments, others)))
    if operation == "power":
        base, number = arguments
        return multiply(constant(number), power(base, constant(number - 1)), derivative(base))
    if operation == "where":
        return where(arguments[0], *map(derivative, arguments[1:]))
    if operation == "asymptote":
        return derivative(arguments[0])
    if operation in ("logaddexp", "log_difference"):
        inner = (add if operation == "logaddexp" else subtract)(*map(exp, arguments))
        return divide(derivative(inner), inner)
    return multiply(_SLOPES[operation](arguments[0], x), derivative(arguments[0]))
