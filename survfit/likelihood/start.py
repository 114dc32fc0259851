"""Starting values, from the moments of the log times."""

import numpy as np

from ..common import Array, Number
from .objective import Likelihood
from .terms import ABOVE, EXACT, Term

_RARE = np.array([[-1e-6], [-14.0]])  # log survivals that no observation should lie beyond


def starting_values(likelihood: Likelihood) -> Array:
    """One or more starts for each data set: shape (starts, data sets, free coefficients)."""
    model = likelihood.model
    terms = [term for term in likelihood.terms if not term.is_truncation]
    if not terms:
        terms = [Term(ABOVE, np.full((1, 1), model.log_time), np.ones((1, 1)))]
    points = [t.log_time if t.log_width is None else t.log_time + 0.5 * t.log_width for t in terms]
    slopes = np.empty((likelihood.n_sets, 0))
    if model.blocks[model.time].columns and model.is_accelerated and terms[0].design is not None:
        slopes, points = _regress(likelihood, terms, points)
    log_time, weight = _joined(points), _joined([term.weight for term in terms])
    failed = np.repeat([term.kind != ABOVE for term in terms], [term.n_rows for term in terms])
    failures, total = weight @ failed, weight.sum(axis=1)
    mean = np.vecdot(weight, log_time) / total
    offsets = log_time - mean[:, None]
    # Censoring at one age hides the spread, so measure it on the failures where there are any.
    measured = weight * failed if terms[0].kind == EXACT else weight
    deviation = np.sqrt(np.vecdot(measured * offsets, offsets) / measured.sum(axis=1))
    deviation = np.where(deviation > 1e-9, deviation, 1.0)
    extremes = offsets.min(axis=1), offsets.max(axis=1)
    typical = np.log1p(-np.maximum(failures, 1e-9 * total) / (2 * total))[None]
    log_sf = np.concatenate([typical, _RARE.repeat(typical.shape[1], axis=1)])
    return np.array(
        [
            _start(likelihood, shapes, mean, deviation, extremes, log_sf, slopes)
            for shapes in model.family.starting_shapes(deviation)
        ]
    )


def _joined(parts: list[Array]) -> Array:
    height = max(map(len, parts))
    return np.concatenate([p if len(p) == height else p.repeat(height, axis=0) for p in parts], 1)


def _regress(
    likelihood: Likelihood, terms: list[Term], points: list[Array]
) -> tuple[Array, list[Array]]:
    """Least-squares slopes of log time, and the points with their effect removed."""
    model = likelihood.model
    designs = [model.block_designs(term.design)[model.time] for term in terms]  # type: ignore[arg-type]
    weighted = [term.weight[:, None] * design for term, design in zip(terms, designs)]
    gram: Number = sum(each @ design.T for each, design in zip(weighted, designs))
    moments = sum(each @ point[..., None] for each, point in zip(weighted, points))
    ridge = 1e-10 * gram[:, :1, :1] * np.eye(gram.shape[1])
    if model.penalty is not None or model.has_box:  # a constraint may forbid these slopes
        return np.zeros((likelihood.n_sets, gram.shape[1] - 1)), points
    slopes = np.linalg.solve(gram + ridge, moments)[:, 1:, 0]
    return slopes, [point - slopes @ design[1:] for point, design in zip(points, designs)]


def _start(
    likelihood: Likelihood,
    shapes: dict[str, Number],
    mean: Array,
    deviation: Array,
    extremes: tuple[Array, Array],
    log_sf: Array,
    slopes: Array,
) -> Array:
    model = likelihood.model
    family, blocks = model.family, model.blocks

    def allowed(working: list[Number]) -> list[Number]:
        if not model.has_box:
            return working
        return [
            value if block.columns else np.clip(value, *model.box[:, block.start])
            for block, value in zip(blocks, working)
        ]

    working = allowed([shapes.get(block.parameter.name, 0.0) for block in blocks])
    _, log_spread, *law_shapes = family.standard_form(*working)
    typical, lowest, highest = family.law.rough_isf(log_sf, *map(np.asarray, law_shapes))
    if model.spread is not None:
        # The far quantiles of a law lie about 11 of its deviations apart.
        needed = np.maximum(11 * deviation, 1.2 * (extremes[1] - extremes[0]))
        log_spread = np.log(needed / (highest - lowest))
        if not model.framed:
            working = allowed(model.place(working, 0.0, log_spread)[0])
            log_spread = family.standard_form(*working)[1]
    spread = np.exp(log_spread)
    offset = np.minimum(-spread * typical, extremes[0] - spread * lowest)
    location = mean + np.maximum(offset, extremes[1] - spread * highest)
    theta = np.zeros((likelihood.n_sets, model.size))
    if model.framed:
        centre, log_width = model.frame((location, log_spread, *law_shapes))
        for j, block in enumerate(blocks):
            is_placed = {model.time: centre, model.spread: log_width}
            theta[:, block.start] = is_placed.get(j, working[j])
        theta[:, blocks[model.time].slopes] = slopes if slopes.size else 0
    else:
        working, slope = model.place(working, location)
        for block, value in zip(blocks, working):
            theta[:, block.start] = block.predictor(value)
        if slopes.size:
            theta[:, blocks[model.time].slopes] = slopes / np.reshape(slope, (-1, 1))
        theta = theta[:, model.free]
    return np.minimum(np.maximum(theta, model.lower), model.upper)
