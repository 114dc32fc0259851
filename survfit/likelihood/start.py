"""Starting values, from the moments of the log times."""

from typing import NamedTuple

import numpy as np

from ..common import Array, Number
from .model import Model
from .objective import Likelihood
from .terms import ABOVE, EXACT, Term

#: The law is probed at CDF values a * (the share failing) + b: twelve that stand in for its
#: failures, the end of those, and two so far out that no observation should lie beyond them.
_PROBES = np.array(
    [*(((k + 0.5) / 12, 0) for k in range(12)), (1 - 1e-9, 0), (0, 1e-6), (0, 1 - 1e-6)]
).T


class _Moments(NamedTuple):
    """Of the log ages of each data set."""

    mean: Array
    #: That of the failures about the mean, since censoring at one age hides the spread.
    deviation: Array
    least: Array
    most: Array
    failing: Array


def starting_values(likelihood: Likelihood) -> Array:
    """One or more starts for each data set: shape (starts, data sets, free coefficients)."""
    model = likelihood.model
    terms = [term for term in likelihood.terms if not term.is_truncation]
    if not terms:
        terms = [Term(ABOVE, np.full((1, 1), model.log_time), np.ones((1, 1)))]
    points = [t.log_time if t.log_width is None else t.log_time + 0.5 * t.log_width for t in terms]
    slopes = None
    is_free = model.penalty is None and not model.has_box  # a constraint may forbid the slopes
    if is_free and model.is_accelerated and terms[0].design is not None:
        slopes, points = _regress(model, terms, points)
    seen = _moments(terms, points)
    shapes = model.family._starting_shapes(seen.deviation)
    starts = np.array([_start(likelihood, each, seen, slopes) for each in shapes])
    is_held = model.has_box and not model.has_covariates and model.bounded[:, model.time].any()
    if is_held and model.spread in model.free.tolist():
        return np.concatenate([starts, [_placed_by_spread(model, each, seen) for each in starts]])
    return starts


def _placed_by_spread(model: Model, start: Array, seen: _Moments) -> Array:
    """Where the time parameter is held back, only the spread can bring the law to the data.

    The median is linear in the spread, so two trials tell the one that gives the data's mean.
    """
    assert model.spread is not None
    position, wider = model.free.tolist().index(model.spread), start.copy()
    wider[:, position] += 1
    forms = [model.form(list(model.expand(theta).T)) for theta in (start, wider)]
    middle = model.family.law._rough_isf(np.log(np.array(0.5)), *forms[0][2:])
    spreads = [np.exp(form[1]) for form in forms]
    medians = [form[0] + spread * middle for form, spread in zip(forms, spreads)]
    share = (seen.mean - medians[0]) / (medians[1] - medians[0])
    ratio = spreads[1] / spreads[0]
    steps = np.log1p(share * (ratio - 1)) / np.log(ratio)
    wider[:, position] += np.where(np.isfinite(steps), steps, 0.0) - 1
    return np.clip(wider, model.lower, model.upper)


def _moments(terms: list[Term], points: list[Array]) -> _Moments:
    log_time, weight = _joined(points), _joined([term.weight for term in terms])
    if len(log_time) == len(weight) == 1:  # scalars are quicker than arrays of one
        log_time, weight = log_time[0], weight[0]
    failed = weight * np.array([t.kind != ABOVE for t in terms]).repeat([t.n_rows for t in terms])
    failures, total = failed.sum(axis=-1), weight.sum(axis=-1)
    mean = np.vecdot(weight, log_time) / total
    measured, count = (failed, failures) if terms[0].kind == EXACT else (weight, total)
    deviation = np.sqrt(np.vecdot(measured, (log_time - mean[..., None]) ** 2) / count)
    deviation = np.where(deviation > 1e-9, deviation, 1.0)[()]
    failing = np.maximum(failures / total, 1e-9)
    return _Moments(mean, deviation, log_time.min(axis=-1), log_time.max(axis=-1), failing)


def _joined(parts: list[Array]) -> Array:
    height = max(map(len, parts))
    return np.concatenate([p if len(p) == height else p.repeat(height, axis=0) for p in parts], 1)


def _regress(model: Model, terms: list[Term], points: list[Array]) -> tuple[Array, list[Array]]:
    """Least-squares slopes of log time, and the points with their effect removed."""
    designs = [model.block_designs(term.design)[model.time] for term in terms]  # type: ignore[arg-type]
    weighted = [term.weight[:, None] * design for term, design in zip(terms, designs)]
    gram: Number = sum(each @ design.T for each, design in zip(weighted, designs))
    moments = sum(each @ point[..., None] for each, point in zip(weighted, points))
    ridge = 1e-10 * gram[:, :1, :1] * np.eye(gram.shape[1])
    slopes = np.linalg.solve(gram + ridge, moments)[:, 1:, 0]
    return slopes, [point - slopes @ design[1:] for point, design in zip(points, designs)]


def _start(
    likelihood: Likelihood,
    shapes: dict[str, Number],
    seen: _Moments,
    slopes: Array | None,
) -> Array:
    """Match the moments to those of the law, censored where the same share has failed."""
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
    log_sf = np.log1p(-np.multiply.outer(seen.failing, _PROBES[0]) - _PROBES[1]).T
    z = family.law._rough_isf(log_sf, *map(np.asarray, law_shapes))
    failures, (end, lowest, highest) = z[:-3], z[-3:]
    mean = end + seen.failing * (failures.sum(axis=0) / len(failures) - end)
    if model.spread is not None:
        deviation = np.sqrt(np.square(failures - mean).sum(axis=0) / len(failures))
        needed = 1.2 * (seen.most - seen.least) / (highest - lowest)
        log_spread = np.log(np.maximum(seen.deviation / deviation, needed))
        if not model.framed:
            working = allowed(model.place(working, 0.0, log_spread)[0])
            log_spread = family.standard_form(*working)[1]
    spread = np.exp(log_spread)
    location = np.minimum(seen.mean - spread * mean, seen.least - spread * lowest)
    location = np.maximum(location, seen.most - spread * highest)
    theta = np.zeros((likelihood.n_sets, model.size))
    if model.framed:
        centre, log_width = model.frame((location, log_spread, *law_shapes))
        placed = {model.time: centre, model.spread: log_width}
        for j, block in enumerate(blocks):
            theta[:, block.start] = placed.get(j, working[j])
        if slopes is not None:
            theta[:, blocks[model.time].slopes] = slopes
    else:
        working, slope = model.place(working, location)
        for block, value in zip(blocks, working):
            theta[:, block.start] = block.predictor(value)
        if slopes is not None:
            theta[:, blocks[model.time].slopes] = slopes / np.reshape(slope, (-1, 1))
        theta = theta[:, model.free]
    return np.minimum(np.maximum(theta, model.lower), model.upper)
