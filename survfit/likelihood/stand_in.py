"""A small approximation to a large likelihood, whose maximum is a cheap start for the full fit."""

import numpy as np

from ..common import some
from ..data.term import BETWEEN, Term
from .existence import degenerate_causes
from .likelihood import BLOCK, Likelihood

#: Ages are put into this many bins. A subsample aims at no fewer failures, and survivors, than
#: this.
_BINS, _LEAST_ROWS = 96, 700


def stand_in(likelihood: Likelihood) -> Likelihood | None:
    """Return a small likelihood with nearly the same maximum, or None if it would have none.

    Ages are binned. Rows with covariates or intervals cannot be binned, so they are subsampled.
    """
    model, terms = likelihood.model, likelihood.terms
    if model.has_covariates or any(term.kind == BETWEEN for term in terms):
        small = _subsample(likelihood)
        return None if some(degenerate_causes(small)) else small
    return likelihood.with_terms([_binned(term) for term in terms])


def _binned(term: Term) -> Term:
    """Shrink a term to two rows for each bin of log time, keeping its weight, mean and variance."""
    least, most = term.log_time.min(), term.log_time.max()
    if term.n_rows <= 2 * _BINS or least == most:
        return term
    width, sums = (most - least) / (_BINS - 0.5), np.zeros((3, _BINS))
    for start in range(0, term.n_rows, BLOCK):
        rows = slice(start, start + BLOCK)
        place, moment = (term.log_time[0, rows] - least) / width, term.weight[0, rows]
        bins = place.astype(np.intp)
        sums[0] += np.bincount(bins, moment, _BINS)
        sums[1] += np.bincount(bins, moment := moment * place, _BINS)
        sums[2] += np.bincount(bins, moment * place, _BINS)
    total, first, second = sums[:, sums[0] != 0]
    mean = first / total
    deviation = np.sqrt(np.maximum(second / total - mean * mean, 0))
    places = np.concatenate([mean - deviation, mean + deviation])
    log_time = least + width * np.maximum(places, 0)[None]
    weight = np.concatenate([total, total])[None] / 2
    return Term(
        term.kind, log_time, weight, weight if term.is_truncation else None, cause=term.cause
    )


def _subsample(likelihood: Likelihood) -> Likelihood:
    """Return the likelihood of evenly spaced rows, weighted up to stand for all the rows.

    Failures and survivors are sampled separately, so that rare failures are all kept.
    """
    data, model = likelihood.data, likelihood.model
    wanted = max(_LEAST_ROWS, 50 * model.n_free, min(data.n_rows // 50, 20000))
    survived = data.upper[0] == np.inf
    groups = [np.flatnonzero(~survived), np.flatnonzero(survived)]
    strides = [max(1, len(group) // wanted) for group in groups]
    chosen = [group[stride // 2 :: stride] for group, stride in zip(groups, strides)]
    rows = np.concatenate(chosen)
    counts = [len(each) for each in chosen]
    scale = np.repeat([len(group) / max(n, 1) for group, n in zip(groups, counts)], counts)
    part = data.rows(rows)
    X = None if likelihood.X is None else likelihood.X[rows]
    return type(likelihood)(model, part.weighted(part.weight * scale), X, merge=False)
