"""Values that carry their first and second derivatives, so a formula is written once."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special

from ..common import Array, Number, some

First = dict[int, Number]
Second = dict[tuple[int, int], Number]
#: A variable's derivative in itself. It is tested by identity, so that products can skip it.
ONE = 1.0


def times(a: Number, b: Number) -> Number:
    """Return a * b. A factor that is the constant `ONE` is skipped, which saves a pass."""
    return b if a is ONE else a if b is ONE else a * b


def _add_to(total: dict[Any, Number], key: Any, term: Number) -> None:
    """Add `term` to a table of derivatives, in which a missing key stands for zero."""
    total[key] = total[key] + term if key in total else term


class Jet:
    """A value with its derivatives in numbered variables.

    `first[i]` and `second[i, j]` (i <= j) broadcast against `value`; a missing key is zero.
    Arithmetic and the NumPy functions in `_RULES` apply the chain rule.
    """

    __slots__ = ("first", "second", "value")

    def __init__(self, value: Number, first: First, second: Second) -> None:
        self.value, self.first, self.second = value, first, second

    @classmethod
    def variable(cls, value: Number, number: int) -> "Jet":
        return cls(value, {number: ONE}, {})

    @property
    def is_variable(self) -> bool:
        """Whether this is one of the numbered variables itself, and not a function of them."""
        return not self.second and len(self.first) == 1 and next(iter(self.first.values())) is ONE

    def through(self, value: Number, slope: Number, curvature: Number) -> "Jet":
        """Return f(self) by the chain rule, given f, f' and f'' at this value."""
        if not self.second and len(self.first) == 1 and self.first.get(0) is ONE:
            return Jet(value, {0: slope}, {(0, 0): curvature})  # self is variable 0, as is usual
        first = {i: times(slope, d) for i, d in self.first.items()}
        second = {key: times(slope, d) for key, d in self.second.items()}
        for i, d_i in self.first.items():
            scaled = times(curvature, d_i)
            for j, d_j in self.first.items():
                if i <= j:
                    _add_to(second, (i, j), times(scaled, d_j))
        return Jet(value, first, second)

    def map(self, function: Callable[[Number], Number]) -> "Jet":
        """Apply a linear function to the value and every derivative."""
        return Jet(
            function(self.value),
            {i: function(d) for i, d in self.first.items()},
            {key: function(d) for key, d in self.second.items()},
        )

    def __add__(self, other: Number) -> "Jet":
        if not isinstance(other, Jet):
            return Jet(self.value + other, self.first, self.second)
        first, second = dict(self.first), dict(self.second)
        for i, d in other.first.items():
            _add_to(first, i, d)
        for key, d in other.second.items():
            _add_to(second, key, d)
        return Jet(self.value + other.value, first, second)

    def __mul__(self, other: Number) -> "Jet":
        if not isinstance(other, Jet):
            return self.map(lambda part: times(part, other))
        a, b = self.value, other.value
        return compose((self, other), a * b, {0: b, 1: a}, {(0, 1): ONE})

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Jet":
        return self.map(lambda part: -part)

    def __sub__(self, other: Number) -> "Jet":
        return self + -other

    def __rsub__(self, other: Number) -> "Jet":
        return -self + other

    def __truediv__(self, other: Number) -> "Jet":
        return self * (1 / other)

    def __rtruediv__(self, other: Number) -> "Jet":
        inverse = 1 / self.value
        slope = -inverse * inverse
        return self.through(inverse, slope, -2 * slope * inverse) * other

    def __rpow__(self, base: Number) -> "Jet":
        return np.exp(self * np.log(base))

    def __pow__(self, power: Number) -> "Jet":
        if isinstance(power, Jet):
            return power.__rpow__(self)
        x = self.value
        return self.through(
            x**power, power * x ** (power - 1), power * (power - 1) * x ** (power - 2)
        )

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        if ufunc in _RULES:
            value = ufunc(self.value)
            return self.through(value, *_RULES[ufunc](self.value, value))
        if ufunc in _REFLECTED and inputs[1] is self:  # an array on the left of an operator
            return getattr(self, _REFLECTED[ufunc])(inputs[0])
        if ufunc is np.power:
            return self ** inputs[1]
        return logaddexp(*inputs) if ufunc is np.logaddexp else NotImplemented


def _log_rule(inverse: Number) -> tuple[Number, Number]:
    """Return the first two derivatives of log(x), given 1 / x."""
    return inverse, -inverse * inverse


def _log_ndtr_rule(x: Array, value: Array) -> tuple[Array, Array]:
    """Return the first two derivatives of the normal log CDF, whose `value` at x is given."""
    ratio = np.exp(-0.5 * x * x - value - 0.5 * np.log(2 * np.pi))
    excess = ratio + x
    if np.min(x) < -30:  # the sum cancels; use the expansion of Mills's ratio
        r = 1 / (x * x)
        excess = np.where(x < -30, (r * (2 - r * (10 - r * (74 - 706 * r))) - 1) / x, excess)
        ratio = np.where(x < -30, excess - x, ratio)
    return ratio, -ratio * excess


def _bell_rule(x: Array, rate: float, height: float) -> tuple[Array, Array]:
    """Return f' and f'' of a function whose derivative is height * exp(-rate * x ** 2)."""
    slope = height * np.exp(-rate * x * x)
    return slope, -2 * rate * x * slope


#: For each function f, the rule that gives f' and f'' from x and f(x).
_RULES: dict[Any, Callable[[Any, Any], tuple[Any, Any]]] = {
    np.exp: lambda x, f: (f, f),
    np.expm1: lambda x, f: (np.exp(x),) * 2,
    np.log: lambda x, f: _log_rule(1 / x),
    np.log1p: lambda x, f: _log_rule(1 / (1 + x)),
    np.sqrt: lambda x, f: (0.5 / f, -0.25 / (f * x)),
    np.sinh: lambda x, f: (np.cosh(x), f),
    np.cosh: lambda x, f: (np.sinh(x), f),
    np.tanh: lambda x, f: (np.cosh(x) ** -2, -2 * f * np.cosh(x) ** -2),
    np.sin: lambda x, f: (np.cos(x), -f),
    np.cos: lambda x, f: (-np.sin(x), -f),
    np.arcsin: lambda x, f: ((1 - x * x) ** -0.5, x * (1 - x * x) ** -1.5),
    np.arcsinh: lambda x, f: ((1 + x * x) ** -0.5, -x * (1 + x * x) ** -1.5),
    np.arctan: lambda x, f: (1 / (1 + x * x), -2 * x / (1 + x * x) ** 2),
    special.erf: lambda x, f: _bell_rule(x, 1.0, 2 / np.sqrt(np.pi)),
    special.ndtr: lambda x, f: _bell_rule(x, 0.5, 1 / np.sqrt(2 * np.pi)),
    special.log_ndtr: _log_ndtr_rule,
    special.gammaln: lambda x, f: (special.digamma(x), special.polygamma(1, x)),
}
#: The method to call when an array stands on the left of each operator.
_REFLECTED = {
    np.add: "__radd__",
    np.subtract: "__rsub__",
    np.multiply: "__rmul__",
    np.true_divide: "__rtruediv__",
    np.power: "__rpow__",
}


def plain(x: Number) -> Number:
    """Return the value of x without its derivatives."""
    return x.value if isinstance(x, Jet) else x


def is_variable(x: Number) -> bool:
    return isinstance(x, Jet) and x.is_variable


def any_jet(*inputs: Number) -> bool:
    return any(isinstance(each, Jet) for each in inputs)


def chain(x: Number, value: Number, derivatives: Callable[[], tuple[Number, Number]]) -> Number:
    """Return f(x), given its value. `derivatives` gives f' and f'', if x is a `Jet`."""
    return x.through(value, *derivatives()) if isinstance(x, Jet) else value


def compose(inputs: Sequence[Number], value: Number, first: First, second: Second) -> Jet:
    """Return f(inputs) by the chain rule, given f's derivatives in each input's position."""
    jets = {k: each for k, each in enumerate(inputs) if isinstance(each, Jet)}
    numbers = {k: next(iter(each.first)) for k, each in jets.items() if each.is_variable}
    # If the inputs are distinct variables, the derivatives need only be renumbered.
    if len(numbers) == len(inputs) == len(set(numbers.values())):
        pairs = ((numbers[k], numbers[m], curvature) for (k, m), curvature in second.items())
        ordered = {(i, j) if i <= j else (j, i): curvature for i, j, curvature in pairs}
        return Jet(value, {numbers[k]: slope for k, slope in first.items()}, ordered)
    out_first: First = {}
    out_second: Second = {}
    for k, slope in first.items():
        if k in jets:
            for i, d in jets[k].first.items():
                _add_to(out_first, i, times(slope, d))
            for key, d in jets[k].second.items():
                _add_to(out_second, key, times(slope, d))
    for (k, m), curvature in second.items():
        if k not in jets or m not in jets:
            continue
        for i, d_i in jets[k].first.items():
            scaled = times(curvature, d_i)
            for j, d_j in jets[m].first.items():
                if k == m and i > j:
                    continue
                term = times(scaled, d_j)
                # A mixed derivative stands for (k, m) and (m, k), which meet on the diagonal.
                key = (i, j) if i <= j else (j, i)
                _add_to(out_second, key, 2 * term if k != m and i == j else term)
    return Jet(value, out_first, out_second)


def where(condition: Array, a: Number, b: Number) -> Number:
    """Return `np.where(condition, a, b)` for values that may carry derivatives."""
    if not any_jet(a, b):
        return np.where(condition, a, b)
    a, b = (each if isinstance(each, Jet) else Jet(each, {}, {}) for each in (a, b))

    def choose(left: dict[Any, Number], right: dict[Any, Number]) -> dict[Any, Number]:
        return {k: np.where(condition, left.get(k, 0.0), right.get(k, 0.0)) for k in left | right}

    value = np.where(condition, a.value, b.value)
    return Jet(value, choose(a.first, b.first), choose(a.second, b.second))


def patch(result: Number, condition: Array, replacement: Callable[[], Number]) -> Number:
    """Return `result`, replaced where `condition` holds. `replacement` is called only if so."""
    return where(condition, replacement(), result) if some(condition) else result


def log1mexp(x: Number) -> Number:
    """Return log(1 - exp(x)) for x <= 0: the log of the complementary probability."""
    v = plain(x)
    rest = -np.expm1(v)
    share = np.exp(v)
    value = np.where(v > -0.7, np.log(rest), np.log1p(-share))
    if not isinstance(x, Jet):
        return value
    slope = -share / rest
    # Where exp(x) vanishes the derivatives of x may be infinite, and must not count.
    return patch(x.through(value, slope, slope / rest), share == 0, lambda: 0.0)


def softplus(x: Number) -> Number:
    """Return log(1 + exp(x)) without overflow."""
    v = plain(x)
    small = np.exp(-np.abs(v))
    value = np.maximum(v, 0) + np.log1p(small)
    return chain(x, value, lambda: (np.exp(v - value), small / np.square(1 + small)))


def clip(x: Number, low: float, high: float) -> Number:
    if not isinstance(x, Jet):
        return np.minimum(np.maximum(x, low), high)
    return where((low < x.value) & (x.value < high), x, clip(x.value, low, high))


def logaddexp(a: Number, b: Number) -> Number:
    """Return log(exp(a) + exp(b)) without overflow."""
    x, y = plain(a), plain(b)
    larger = np.maximum(x, y)
    value = larger + np.log1p(np.exp(np.fmin(np.minimum(x, y) - larger, 0.0)))
    if not any_jet(a, b):
        return value
    left, right = np.exp(x - value), np.exp(y - value)
    # Where a part vanishes its derivatives may be infinite, and must not count.
    a, b = (
        patch(each, share == 0, lambda: 0.0) if isinstance(each, Jet) else Jet(each, {}, {})
        for each, share in ((a, left), (b, right))
    )
    first: First = {i: times(left, d) for i, d in a.first.items()}
    second: Second = {key: left * d for key, d in a.second.items()}
    gaps = dict(a.first)
    for i, d in b.first.items():
        _add_to(first, i, times(right, d))
        _add_to(gaps, i, -d)
    for key, d in b.second.items():
        _add_to(second, key, right * d)
    both = left * right
    for i, gap in gaps.items():
        scaled = times(both, gap)
        for j in gaps:
            if i <= j:
                _add_to(second, (i, j), times(scaled, gaps[j]))
    return Jet(value, first, second)


def log_exprel(x: Number) -> Number:
    """Return log((exp(x) - 1) / x). Near 0, where that is 0 / 0, a Taylor series is used."""
    v = np.asarray(plain(x))
    near, square = np.abs(v) < 0.05, v * v
    series = v / 2 + square * (1 / 24 - square * (1 / 2880 - square / 181440))
    value = np.where(near, series, np.maximum(v, 0) + np.log(-np.expm1(-np.abs(v)) / np.abs(v)))

    def derivatives() -> tuple[Array, Array]:
        slope = 1 / 2 + v * (1 / 12 - square * (1 / 720 - square / 30240))
        curvature = 1 / 12 - square * (1 / 240 - square / 6048)
        return (
            np.where(near, slope, -1 / np.expm1(-v) - 1 / v),
            np.where(near, curvature, 1 / square - 0.25 / np.sinh(v / 2) ** 2),
        )

    return chain(x, value, derivatives)


def dense(total: Jet, n_members: int, size: int) -> tuple[Array, Array]:
    """Return a Jet's derivatives as arrays: a gradient and a Hessian for each of a batch."""
    gradient, hessian = np.zeros((size, n_members)), np.zeros((size, size, n_members))
    for i, each in total.first.items():
        gradient[i] = each
    for (i, j), each in total.second.items():
        hessian[i, j] = hessian[j, i] = each
    return gradient.T, hessian.T
