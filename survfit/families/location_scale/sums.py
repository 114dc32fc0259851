"""Fast sums of a log-location-scale likelihood: a few dot products, then one chain rule."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...common import Array, Number
from ...data.term import BETWEEN, Term, weighted_sum
from ...numerics.jets import ONE, Jet, compose, dense, plain
from .law import Law, evaluate, log_between


class FormSums:
    """The `Sums` of a family whose `form` is its location, log spread and shapes.

    The elements of `form` carry their derivatives in the solver's `n_variables` coordinates.
    """

    def __init__(self, law: Law, form: Sequence[Number], n_variables: int) -> None:
        self.law, self.form, self.n_variables = law, form, n_variables
        location, self.log_spread, *shapes = map(plain, form)
        self.point, k = [location, np.exp(-self.log_spread), *shapes], len(shapes)
        self.size = 7 + 3 * k + k * (k + 1) // 2 if n_variables else 2

    def of(self, term: Term, members: slice | None = None) -> list[Any]:
        point = self.point
        if members is not None:
            point = [each[members, None] if np.ndim(each) else each for each in point]
        return term_sums(self.law, point, self.n_variables > 0, term)

    def finish(self, sums: Sequence[Any], n_exact: Any, n_members: int) -> Sequence[Any]:
        value, truncation, *rest = sums
        value = value - n_exact * self.log_spread
        if not self.n_variables:
            return value, truncation
        first, second = _in_parameters(rest, self.point[1], n_exact, len(self.point) - 2)
        return value, truncation, *self._in_coordinates(first, second, n_members)

    def _in_coordinates(self, first: Any, second: Any, n_members: int) -> tuple[Array, Array]:
        """Turn derivatives in the location, log spread and shapes into those in the coordinates."""
        return dense(compose(self.form, 0.0, first, second), n_members, self.n_variables)


class DirectSums(FormSums):
    """The sums where the coordinates are the location, at position `time`, and the log spread."""

    def __init__(self, law: Law, values: Sequence[Number], time: int, derivatives: bool) -> None:
        self.law, self.time, self.log_spread = law, time, values[1 - time]
        self.point = [values[time], np.exp(-self.log_spread)]
        self.n_variables, self.size = (2, 7) if derivatives else (0, 2)

    def _in_coordinates(self, first: Any, second: Any, n_members: int) -> tuple[Array, Array]:
        """Arrange the derivatives as a gradient and a Hessian. They need no chain rule here."""
        i, j = self.time, 1 - self.time
        gradient = np.array([first[i], first[j]])
        hessian = np.array([second[i, i], second[0, 1], second[0, 1], second[j, j]])
        return gradient.T.reshape(-1, 2), hessian.T.reshape(-1, 2, 2)


def term_sums(law: Law, point: Sequence[Array], derivatives: bool, term: Term) -> list[Array]:
    """Return weighted sums, over the rows, of the log-likelihood and its derivatives.

    `point` holds the location, 1 / spread and the shapes. The standardised log age z is moved to z
    exp(b) + a, and the derivatives are in a, b and the shapes, at a = b = 0. The sums come in this
    order: the two of `Term.totals`; a, b; aa, ab, bb; then s, as, bs for each shape s; and last the
    pairs of shapes.
    """
    location, rate, *shapes = point
    z, weight = (term.log_time - location) * rate, term.weight
    dot = np.ndarray.dot if z.ndim == 1 else np.vecdot
    if not derivatives:
        return term.totals(_law_term(law, term, z, rate, shapes), dot)
    numbers = range(2, 2 + len(shapes))
    jets = [Jet(each, {k: ONE}, {}) for each, k in zip(shapes, numbers)] if shapes else []
    if term.kind == BETWEEN:
        start, scaled = Jet(z, {0: ONE, 1: z}, {(1, 1): z}), Jet(rate, {1: rate}, {(1, 1): rate})
        rows = _law_term(law, term, start, scaled, jets)
        keys = [0, 1, (0, 0), (0, 1), (1, 1)] + [e for k in numbers for e in (k, (0, k), (1, k))]
        parts: dict[Any, Number] = rows.first | rows.second
        sums = term.totals(rows.value, dot) + [
            weighted_sum(weight, parts.get(key, 0.0)) for key in keys
        ]
    else:
        rows = evaluate(law, term.kind, Jet(z, {0: ONE}, {}), jets)
        moment, slope, curvature = weight * z, rows.first[0], rows.second[0, 0]
        if getattr(curvature, "shape", ()) != z.shape:  # A normal law has constant curvature.
            curvature = np.broadcast_to(curvature, z.shape)
        in_b = dot(moment, slope)
        sums = term.totals(rows.value, dot)
        sums += dot(weight, slope), in_b, dot(weight, curvature), dot(moment, curvature)
        sums.append(dot(moment * z, curvature) + in_b)
        for k in numbers:
            mixed = rows.second.get((0, k), 0.0)
            sums += [
                weighted_sum(weight, rows.first[k]),
                weighted_sum(weight, mixed),
                weighted_sum(moment, mixed),
            ]
    for k in numbers:
        sums += [weighted_sum(weight, rows.second.get((k, m), 0.0)) for m in numbers if k <= m]
    return sums


def _in_parameters(
    sums: Sequence[Any], rate: Array, n_exact: Array, n_shapes: int
) -> tuple[Any, Any]:
    """Turn the sums of `term_sums` into derivatives in the location, log spread and shapes.

    Return the first and the second derivatives as dicts, keyed by position in that order. `rate` is
    1 / spread, and each of the `n_exact` densities also has a factor of `rate`.
    """
    a, b, aa, ab, bb, *rest = sums
    first = {0: -rate * a, 1: -b - n_exact}
    second = {(0, 0): rate * rate * aa, (0, 1): rate * (ab + a), (1, 1): bb}
    following = iter(rest)
    numbers = range(2, 2 + n_shapes)
    for k in numbers:
        first[k] = next(following)
        second[0, k] = -rate * next(following)
        second[1, k] = -next(following)
    second.update(zip(((k, m) for k in numbers for m in numbers if k <= m), following))
    return first, second


def _law_term(law: Law, term: Term, z: Number, rate: Number, shapes: Sequence[Number]) -> Number:
    """Return each row's log-likelihood at its standardised log age z. `rate` is 1 / spread."""
    if term.kind == BETWEEN:
        return log_between(law, z, rate * term.log_width, shapes)
    return evaluate(law, term.kind, z, shapes)
