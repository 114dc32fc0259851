"""New starts for a mixture or competing risks, made from the best maximum found so far.

Their likelihoods have many maxima, which differ in the failures that each component accounts for.
So one component at a time is moved onto a group of failures that lie close together; with
covariates, close to one regression line. Many such moves are scored by the likelihood, which is
cheap, and only the best are searched from. Other starts are scattered around the maximum.

The random numbers are the same in every fit, and nothing here depends on the time unit.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ...common import Array
from ...data.term import ABOVE
from ...families.sample import Sample
from ...likelihood.likelihood import Likelihood
from ...likelihood.start import typical_log_times
from ...model import Model

#: The number of lines through the failures that are tried, and the most failures that are used.
_N_LINES, _MOST_FAILURES = 60, 300
#: A group holds this many more failures than its line has coefficients, or this share of them all.
_EXTRA_FAILURES, _SHARES = (1, 2, 4, 8), (0.15, 0.3, 0.6)
#: The numbers of moved and of scattered starts. They are for `_USUAL_ROWS` rows. Fewer rows get
#: more starts, since they have more maxima and cost less, and more rows get fewer.
_N_MOVED, _N_SCATTERED, _USUAL_ROWS = 28, 24, 250
#: A group is described to a family by a normal sample of log ages, made from these scores. The
#: divisor gives them a standard deviation of about 1.
_SCORES = ndtri((np.arange(7) + 0.5) / 7) / 0.91


class Groups(NamedTuple):
    """Groups of failures, each with a regression line through its log ages."""

    #: The intercept and the slopes on the standardised columns: shape (groups, 1 + columns).
    lines: Array
    #: The deviation of the log ages about the line.
    deviation: Array
    #: The group's share of the failures.
    share: Array


def reseeded_starts(likelihood: Likelihood, best: Array, round_: int) -> Array:
    """Return starts of shape (starts, data sets, free). `best` has a row for each data set."""
    effort = np.clip(np.sqrt(_USUAL_ROWS / likelihood.n_cells), 0.2, 1.75)
    by_set = []
    for k, theta in enumerate(best):
        one = likelihood.sets(np.array([k])) if likelihood.n_sets > 1 else likelihood
        rng = np.random.default_rng(round_)
        moved = _moved_starts(one, theta, round(effort * _N_MOVED), round(effort * _N_LINES), rng)
        n_scattered = round(effort * _N_MOVED) + round(effort * _N_SCATTERED) - len(moved)
        scattered = scattered_starts(one.model, theta[None], n_scattered, round_)[:, 0]
        by_set.append(np.concatenate([moved, scattered]))
    return np.stack(by_set, axis=1)


def scattered_starts(model: Model, theta: Array, count: int, round_: int = 0) -> Array:
    """Return `count` starts around each row of theta: shape (starts, data sets, free)."""
    steps = np.random.default_rng([1, round_]).normal(size=(count, 1, model.n_free))
    # A threshold's coordinate is an age, so its longest step must be in the data's own time unit.
    sizes = np.empty(model.size)
    for block, size in zip(model.blocks, model.coordinates.sizes()):
        sizes[block.span] = size if block.is_natural else np.inf
    lengths = np.minimum(model.unit(theta), 3 * sizes[model.free])
    return np.clip(theta + lengths * steps, model.lower, model.upper)


def _moved_starts(
    likelihood: Likelihood, theta: Array, count: int, n_lines: int, rng: np.random.Generator
) -> Array:
    """Return up to `count` of the best starts in which one component is moved onto a group."""
    model, failures = likelihood.model, _failures(likelihood, rng)
    if len(failures[0]) < 2:
        return theta[None][:0]
    everything, *by_size = _groups(*failures, n_lines, rng)
    groups = Groups(*map(np.concatenate, zip(*by_size)))
    size_of = np.repeat(np.arange(len(by_size)), [len(each.share) for each in by_size])
    # The other components either stay where they are, or one of them takes all the failures.
    candidates = _with_component_on(model, theta, groups)
    for k, base in enumerate(_with_component_on(model, theta, everything)):
        candidates += [
            each for j, each in enumerate(_with_component_on(model, base[0], groups)) if j != k
        ]
    starts = np.concatenate(candidates)
    values = likelihood.value(starts) - likelihood.penalty(starts)
    kinds = (len(by_size) * np.arange(len(candidates))[:, None] + size_of).ravel()
    return starts[_best_of_each_kind(values, kinds)[:count]]


def _best_of_each_kind(values: Array, kinds: Array) -> Array:
    """Return the indices of the candidates, with the best of every kind before any second best.

    `values` are their log-likelihoods. Taking turns among the `kinds` keeps the starts varied.
    """
    order = np.argsort(-values, kind="stable")
    order = order[np.isfinite(values[order])]
    order = order[np.diff(values[order], prepend=np.inf) < -1e-7]  # Equal ones are the same start.
    is_kind = kinds[order] == np.unique(kinds)[:, None]
    place = (is_kind.cumsum(axis=1) * is_kind).sum(axis=0)
    return order[np.argsort(place, kind="stable")]


def _failures(likelihood: Likelihood, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """Return the failures' log ages, their weights, and the covariates that accelerate them.

    The covariates come as a design matrix with a column of ones. Many failures are subsampled.
    """
    model, parts = likelihood.model, [np.empty((2 + len(_design_rows(likelihood.model)), 0))]
    for term in likelihood.terms:
        if term.kind != ABOVE and not term.is_truncation:
            design = np.ones((1, term.n_rows)) if term.design is None else term.design
            columns = [typical_log_times(term), term.weight, design[_design_rows(model)]]
            parts.append(np.vstack(columns)[:, term.weight[0] > 0])
    table = np.hstack(parts)
    if table.shape[1] > _MOST_FAILURES:
        table = table[:, rng.choice(table.shape[1], _MOST_FAILURES, replace=False)]
    return table[0], table[1], table[2:].T


def _design_rows(model: Model) -> list[int]:
    """Return the rows of the design for the intercept and the covariates that add to log time."""
    columns = {column for j in model.accelerated_slots for column in model.blocks[j].columns}
    return [0, *(1 + column for column in sorted(columns))]


def _groups(
    log_time: Array, weight: Array, design: Array, n_lines: int, rng: np.random.Generator
) -> list[Groups]:
    """Return the group of all the failures, and then the groups of each size.

    Each line is drawn through a few failures, and refitted to those nearest to it. That is the
    concentration step of least trimmed squares (Rousseeuw and Van Driessen 2006).
    """
    count, n_coefficients = design.shape
    centre = log_time.mean()

    def fitted(members: Array) -> Groups:
        """Fit a weighted least-squares line to the failures that each row of `members` marks."""
        weights = members * weight
        weighted = weights[:, None] * design.T
        gram = weighted @ design
        ridge = 1e-6 * gram[:, :1, :1] * np.diag(np.arange(n_coefficients) > 0)
        lines = np.linalg.solve(gram + ridge, weighted @ (log_time - centre)[:, None])[:, :, 0]
        lines[:, 0] += centre
        variance = np.vecdot(weights, (log_time - lines @ design.T) ** 2) / weights.sum(axis=1)
        return Groups(
            lines, np.sqrt(variance), np.minimum(weights.sum(axis=1) / weight.sum(), 0.95)
        )

    everything = fitted(np.ones((1, count)))
    if n_coefficients == 1:
        through = np.eye(count)[np.argsort(log_time)][:: -(-count // (2 * n_lines))]
    else:
        through = rng.random((2 * n_lines, count)).argsort(axis=1) < n_coefficients
    # Rounding keeps the order of failures that are equally near from depending on the time unit.
    distance = np.abs(log_time - fitted(through).lines @ design.T).round(9)
    nearness = distance.argsort(axis=1, kind="stable").argsort(axis=1)
    sizes = {n_coefficients + extra for extra in _EXTRA_FAILURES} | {
        max(round(share * count), n_coefficients + 1) for share in _SHARES
    }
    members = [nearness < size for size in sorted({min(size, count - 1) for size in sizes})]
    return [everything, *(fitted(_distinct_rows(each)) for each in members)]


def _distinct_rows(members: Array) -> Array:
    """Return the rows of `members` without repeats, so that no group is scored twice."""
    firsts = {row.tobytes(): k for k, row in enumerate(members)}
    return members[list(firsts.values())]


def _with_component_on(model: Model, theta: Array, groups: Groups) -> list[Array]:
    """For each component, return theta with that component moved onto each of the groups."""
    deviation = np.maximum(groups.deviation, 1.5 * np.exp(model.scale.least_log_width))
    log_time = groups.lines[:, :1] + deviation[:, None] * _SCORES
    ones, count = np.ones_like(log_time), len(log_time)
    point = [np.broadcast_to(np.ravel(each), count) for each in model.point(theta[None])]
    slopes = np.zeros((count, 1 + len(model.covariates.names)))
    slopes[:, _design_rows(model)] = groups.lines
    sample, found = Sample(log_time, ones, ones, True), []
    for slots, moved in model.coordinates.reseeded(point, sample, groups.share):
        full = model.expand(theta[None]).repeat(count, axis=0)
        for j, k in model.layout.intercepts.items():
            full[:, k] = model.blocks[j].predictor(moved[j])
        stretches = model.coordinates.stretches(moved)
        for j in set(model.accelerated_slots).intersection(slots):
            own = slopes[:, 1 + np.array(model.blocks[j].columns)]
            full[:, model.blocks[j].slopes] = own / np.reshape(stretches[j], (-1, 1))
        found.append(np.clip(full[:, model.free], model.lower, model.upper))
    return found
