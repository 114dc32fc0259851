"""The complete-data likelihood: each row replaced by what it might have been, were all known.

That is a censored unit's failure time, or the hidden class of any unit. Truncation terms stay as
they are, so the complete data are the units that entered the sample.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import softmax

from ..common import Array, Number, some
from ..data.paths import changes_with_age
from ..data.term import ABOVE, BELOW, EXACT, Term
from ..families import Distribution
from ..families.ages import Ages
from ..model import Model
from ..numerics.quadrature import rule
from .likelihood import Likelihood
from .rows import row_terms

#: From distributions (members, rows) to ages (members, rows, nodes) and the nodes' weights.
Nodes = Callable[[Distribution], tuple[Ages, Array]]


def quadrature_nodes(distribution: Distribution) -> tuple[Ages, Array]:
    nodes = distribution._refined(rule(), splits_never=True)
    return distribution._nodes(nodes), np.exp(nodes.log_weight)


def split_censored(likelihood: Likelihood) -> tuple[list[Term], list[Term]]:
    """The terms whose failure times are to be filled in, and those that stay as they are."""
    filled, kept, has_onset = [], [], likelihood.model.any_curve.onset() > -np.inf
    for term in likelihood.terms:
        # A filled-in failure would need its cause drawn, or its covariates beyond the last seen.
        is_whole = term.cause is not None or changes_with_age(likelihood.X)
        if (
            is_whole
            or term.kind == EXACT
            or term.is_truncation
            or (has_onset and term.kind == BELOW)
        ):
            kept.append(term)
        elif has_onset:  # a failure filled in before the first real one would pin the onset
            is_late = term.log_time >= np.log(likelihood.first_failure)[:, None]
            filled.append(term._replace(weight=term.weight * is_late))
            kept.append(term._replace(weight=term.weight * ~is_late))
        else:
            filled.append(term)
    return filled, kept


def _within(model: Model, term: Term, theta: Array) -> Distribution:
    """Each row's distribution, given that its failure lies where the term says."""
    age = np.exp(term.log_time)
    window: tuple[Number, Number]
    if term.kind == ABOVE:
        window = age, np.inf
    elif term.kind == BELOW:
        window = 0.0, age
    else:
        window = age, np.maximum(age * np.exp(term.log_width), np.nextafter(age, np.inf))  # type: ignore[arg-type]
    return Distribution(model.curve(model.predictors(theta, term.design)).map(np.asarray), *window)


def _filled(term: Term, life: Distribution, nodes: Nodes) -> tuple[Term, Array]:
    """The term with a row for each node, and the nodes' weights."""
    ages, weights = nodes(life)
    has_logs = life._curve.is_positive and not life._curve.may_never_fail
    points = ages.log if has_logs else ages.t
    design = None if term.design is None else term.design.repeat(points.shape[-1], axis=1)
    weight = term.weight[:, :, None] * weights
    weight, points = weight.reshape(len(weight), -1), points.reshape(len(points), -1)
    if has_logs:
        return Term(EXACT, points, weight, design=design), weights
    return Term(EXACT, np.zeros_like(points), weight, design=design, time=points), weights


def with_times(likelihood: Likelihood, theta: Array, nodes: Nodes = quadrature_nodes) -> Likelihood:
    """EM's Q function at theta, which has one row a data set, over the censored lifetimes."""
    model, (censored, kept) = likelihood.model, split_censored(likelihood)
    filled = [_filled(term, _within(model, term, theta), nodes)[0] for term in censored]
    return likelihood.with_terms(filled + kept)


def completed(likelihood: Likelihood, theta: Array) -> Likelihood:
    """EM's Q function: over the hidden classes if the model has any, and else over lifetimes."""
    model = likelihood.model
    if not (n_classes := len(model.any_curve.classes())):
        return with_times(likelihood, theta)
    terms = [term for term in likelihood.terms if term.is_truncation]
    for term in likelihood.terms:
        if not term.is_truncation:
            branches = [term._replace(branch=k) for k in range(n_classes)]
            logs = np.broadcast_arrays(*(row_terms(model, b, theta, False) for b in branches))
            weights = term.weight * np.nan_to_num(softmax(logs, axis=0))
            terms += [b._replace(weight=w) for b, w in zip(branches, weights) if some(w)]
    return likelihood.with_terms(terms)


def total_score_covariance(model: Model, terms: list[Term], theta: Array) -> Array:
    """Over the terms' rows, the weighted sum of Cov(score of the failure time | the row).

    theta has shape (1, free).
    """
    total = np.zeros((model.size, model.size))
    for part in (t.part(slice(i, i + 512)) for t in terms for i in range(0, t.n_rows, 512)):
        filled, weights = _filled(part, _within(model, part, theta), quadrature_nodes)
        designs = model.layout.designs(np.ones((1, 1)) if filled.design is None else filled.design)
        scores = np.zeros((model.size, filled.n_rows))
        for j, slope in row_terms(model, filled, theta, True).first.items():
            scores[model.blocks[j].span] = slope * designs[j]
        by_row = scores.reshape(model.size, part.n_rows, -1)
        centred = (by_row - np.vecdot(by_row, weights)[:, :, None]).reshape(model.size, -1)
        total += (centred * filled.weight) @ centred.T
    return total[np.ix_(model.free, model.free)]
