"""Starting values: least-squares slopes, and the family's own starts for the residual log times."""

import numpy as np

from ..common import Array, Number
from ..data.paths import changes_with_age
from ..data.term import ABOVE, EXACT, Term
from ..families.sample import Sample
from ..model import Model
from .likelihood import Likelihood


def starting_values(likelihood: Likelihood, others: bool = False) -> Array:
    """Return one or more starts for each data set: (starts, data sets, free coefficients).

    With `others`, return those that the family keeps for a second search; there may be none.
    """
    model, (sample, slopes) = likelihood.model, _baseline_sample(likelihood)
    coordinates = model.coordinates
    points = coordinates.other_starts(sample) if others else coordinates.starts(sample)
    full = np.zeros((len(points), likelihood.n_sets, model.size))
    for theta, point in zip(full, points):
        for j, k in model.layout.intercepts.items():
            theta[:, k] = model.blocks[j].predictor(point[j])
        if slopes is not None:
            stretches = coordinates.stretches(point)
            for j in model.layout.varying:
                theta[:, model.blocks[j].slopes] = slopes / np.reshape(stretches[j], (-1, 1))
    starts = full if model.n_free == model.size else full[:, :, model.free]
    return np.minimum(np.maximum(starts, model.lower), model.upper)


def typical_log_times(term: Term) -> Array:
    """Return a log age for each row, which for an interval is its middle."""
    return term.log_time if term.log_width is None else term.log_time + 0.5 * term.log_width


def _baseline_sample(likelihood: Likelihood) -> tuple[Sample, Array | None]:
    """Return the sample from which the family picks its starts, and any starting slopes.

    Truncation is ignored. In an accelerated failure time model, the least-squares effect of the
    covariates is first taken out of the log ages; otherwise the slopes are None.
    """
    model = likelihood.model
    terms = [term for term in likelihood.terms if not term.is_truncation]
    if not terms:
        terms = [Term(ABOVE, np.full((1, 1), model.scale.log_time), np.ones((1, 1)))]
    points = list(map(typical_log_times, terms))
    slopes = None
    if (
        terms[0].design is not None
        and _is_accelerated(model)
        and not changes_with_age(likelihood.X)
    ):
        slopes, points = _least_squares(model, terms, points)
    weight = _concatenate_rows([term.weight for term in terms])
    failed = np.array([t.kind != ABOVE for t in terms]).repeat([t.n_rows for t in terms])
    sample = Sample(_concatenate_rows(points), weight, weight * failed, terms[0].kind == EXACT)
    if model.causes:
        causes = np.array([-1 if term.cause is None else term.cause for term in terms])
        sample = sample._replace(cause=causes.repeat([term.n_rows for term in terms]))
    return sample, slopes


def _is_accelerated(model: Model) -> bool:
    """Return whether covariates only rescale time, freely, so least squares can find a start."""
    varying = model.layout.varying
    is_free = model.penalty is None and model.constraints.is_open and not model.layout.linked
    is_alike = len({model.blocks[j].columns for j in varying}) == 1
    # Without an intercept, such slopes could move the end of the support before a failure.
    if model.coordinates.has_moving_end and not model.blocks[varying[0]].has_intercept:
        return False
    return is_free and is_alike and set(varying) == set(model.coordinates.stretching)


def _concatenate_rows(parts: list[Array]) -> Array:
    """Join arrays of (data sets, rows) side by side, repeating any that all data sets share."""
    height = max(map(len, parts))
    return np.concatenate([p if len(p) == height else p.repeat(height, axis=0) for p in parts], 1)


def _least_squares(
    model: Model, terms: list[Term], points: list[Array]
) -> tuple[Array, list[Array]]:
    """Regress the log ages in `points` on the covariates, ignoring censoring, to get a start.

    Return the slopes, and the log ages less their effect. A tiny ridge penalty guards against
    collinear columns.
    """
    rows = [0, *(1 + j for j in model.blocks[model.layout.varying[0]].columns)]
    is_all = rows == list(range(len(rows)))  # a slice then saves a copy
    designs = [term.design[slice(len(rows)) if is_all else rows] for term in terms]  # type: ignore[index]
    weighted = [term.weight[:, None] * design for term, design in zip(terms, designs)]
    gram: Number = sum(each @ design.T for each, design in zip(weighted, designs))
    moments = sum(each @ point[..., None] for each, point in zip(weighted, points))
    ridge = 1e-10 * gram[:, :1, :1] * np.eye(gram.shape[1])
    slopes = np.linalg.solve(gram + ridge, moments)[:, 1:, 0]
    return slopes, [point - slopes @ design[1:] for point, design in zip(points, designs)]
