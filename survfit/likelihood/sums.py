"""One term's logs and their derivatives, summed over its rows."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..common import Array, Number
from ..families import Law
from ..families.jets import ONE, Jet
from ..families.law import evaluate, log_between
from .model import Model
from .terms import BETWEEN, EXACT, Term


def _dot(weight: Array, values: Number) -> Array:
    if getattr(values, "shape", ())[-1:] != weight.shape[-1:]:  # the same for all rows
        return (weight.sum(axis=-1, keepdims=True) * values)[..., 0]
    return weight.dot(values) if weight.ndim == 1 else np.vecdot(weight, values)


def weighted_logs(term: Term, values: Array, dot: Callable[..., Array] = np.vecdot) -> list[Array]:
    """The weighted sum of a term's logs, and the part of it that is due to truncation."""
    total = dot(term.weight, values)
    if term.truncation is None or term.truncation is term.weight:
        return [total, 0.0 if term.truncation is None else total]  # type: ignore[list-item]
    return [total, dot(term.truncation, values)]


def term_sums(law: Law, point: Sequence[Array], derivatives: bool, term: Term) -> list[Array]:
    """Weighted sums over the rows of the log term and its derivatives.

    The derivatives are in two moves of z, a shift (z + a) and a stretch (z exp(b)), and in the
    shapes. In order: the two of `weighted_logs`; a, b; aa, ab, bb; for each shape s, s, as, bs;
    and the pairs of shapes.
    """
    location, rate, *shapes = point
    z, weight = (term.log_time - location) * rate, term.weight
    dot = np.ndarray.dot if z.ndim == 1 else np.vecdot
    if not derivatives:
        return weighted_logs(term, _law_term(law, term, z, rate, shapes), dot)
    numbers = range(2, 2 + len(shapes))
    jets = [Jet(each, {k: ONE}, {}) for each, k in zip(shapes, numbers)] if shapes else []
    if term.kind == BETWEEN:
        start, stretch = Jet(z, {0: ONE, 1: z}, {(1, 1): z}), Jet(rate, {1: rate}, {(1, 1): rate})
        rows = _law_term(law, term, start, stretch, jets)
        keys = [0, 1, (0, 0), (0, 1), (1, 1)] + [e for k in numbers for e in (k, (0, k), (1, k))]
        parts: dict[Any, Number] = rows.first | rows.second
        sums = weighted_logs(term, rows.value, dot) + [
            _dot(weight, parts.get(key, 0.0)) for key in keys
        ]
    else:
        rows = evaluate(law, term.kind, Jet(z, {0: ONE}, {}), jets)
        moment, slope, bend = weight * z, rows.first[0], rows.second[0, 0]
        if getattr(bend, "shape", ()) != z.shape:  # a law's log density may be a parabola
            bend = np.broadcast_to(bend, z.shape)
        stretched = dot(moment, slope)
        sums = weighted_logs(term, rows.value, dot)
        sums += dot(weight, slope), stretched, dot(weight, bend), dot(moment, bend)
        sums.append(dot(moment * z, bend) + stretched)
        for k in numbers:
            mixed = rows.second.get((0, k), 0.0)
            sums += [_dot(weight, rows.first[k]), _dot(weight, mixed), _dot(moment, mixed)]
    for k in numbers:
        sums += [_dot(weight, rows.second.get((k, m), 0.0)) for m in numbers if k <= m]
    return sums


def in_form(sums: Sequence[Any], rate: Array, n_exact: Array, n_shapes: int) -> tuple[Any, Any]:
    """The sums of `term_sums` as derivatives in the location, log spread and shapes."""
    a, b, aa, ab, bb, *rest = sums
    first = {0: -rate * a, 1: -b - n_exact}
    second = {(0, 0): rate * rate * aa, (0, 1): rate * (ab + a), (1, 1): bb}
    if not n_shapes:
        return first, second
    following = iter(rest)
    numbers = range(2, 2 + n_shapes)
    for k in numbers:
        first[k] = next(following)
        second[0, k] = -rate * next(following)
        second[1, k] = -next(following)
    second.update(zip(((k, m) for k in numbers for m in numbers if k <= m), following))
    return first, second


def _law_term(law: Law, term: Term, z: Number, rate: Number, shapes: Sequence[Number]) -> Number:
    if term.kind == BETWEEN:
        return log_between(law, z, rate * term.log_width, shapes)
    return evaluate(law, term.kind, z, shapes)


def row_terms(model: Model, term: Term, theta: Array, derivatives: bool) -> Number:
    """Each row's log term on the log-time scale, with derivatives in the predictors if asked."""
    predictors: list[Number] = model.predictors(theta, term.design)
    if derivatives:
        predictors = [Jet.variable(each, j) for j, each in enumerate(predictors)]
    location, log_spread, *shapes = model.form(predictors)
    rate = np.exp(-log_spread)
    rows = _law_term(model.family.law, term, (term.log_time - location) * rate, rate, shapes)
    return rows - log_spread if term.kind == EXACT else rows


def design_products(model: Model, term: Term, rows: Jet) -> list[Array]:
    assert term.design is not None
    designs, blocks = model.block_designs(term.design), model.blocks
    gradient = np.zeros((len(rows.value), model.size))
    hessian = np.zeros((len(rows.value), model.size, model.size))
    for i, each in rows.first.items():
        gradient[:, blocks[i].span] = (term.weight * each) @ designs[i].T
    for (i, j), each in rows.second.items():
        if len(designs[i]) > len(designs[j]):
            i, j = j, i  # weight the narrower design
        product = ((term.weight * each)[:, None] * designs[i]) @ designs[j].T
        hessian[:, blocks[i].span, blocks[j].span] = product
        hessian[:, blocks[j].span, blocks[i].span] = product.transpose(0, 2, 1)
    return [gradient, hessian]
