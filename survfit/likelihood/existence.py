"""Detect, before any search, data for which the likelihood has no unique maximum."""

import numpy as np

from ..common import Array, NoEstimateError, every
from ..data.paths import changes_with_age, every_row
from ..model import Model
from .likelihood import Likelihood

_FIRST_ROWS = 2000
_BAYES = "or use MCMC with an informative prior"
#: The reasons why there may be no estimate. These are not the causes of failure.
CAUSES = (
    "",
    "The data hold no failures, so the likelihood keeps rising as the lifetime grows. Watch "
    f"the units for longer, use Weibayes(shape) for a lower limit if the shape is known, {_BAYES}.",
    "Every unit is left censored: none was seen working, so the likelihood keeps rising as the "
    f"lifetime shrinks. Inspect earlier, {_BAYES}.",
    "All failures are, or could be, at one age, and no unit is known to have outlived it (all "
    "times are equal, there is one sample, or the only failure is the last). The likelihood "
    "keeps rising as the "
    "distribution narrows to that age. Fix the shape, as in fixed={'shape': 2}, use a "
    f"one-parameter family, {_BAYES}.",
    "One of the causes has no failures, so the likelihood keeps rising as its lifetime grows. "
    f"Leave that cause out of the family, {_BAYES}.",
)
UNBOUNDED = (
    "The likelihood is unbounded: it keeps rising as the distribution narrows onto the failures. "
    "The covariates may fit the failure times exactly, or failures may sit at their own entry or "
    f"cutoff ages. Fit fewer parameters, fix the shape, use Penalized, {_BAYES}."
)


def degenerate_causes(likelihood: Likelihood) -> Array:
    """Return, for each data set, the position in CAUSES of why it has no estimate, or 0."""
    model, data = likelihood.model, likelihood.data
    cause = np.zeros(likelihood.n_sets, int)
    if not model.n_free:
        return cause
    if model.causes and model.constraints.is_open:
        for k in range(len(model.causes)):
            counts = (term.weight.sum(axis=1) for term in likelihood.terms if term.cause == k)
            cause[sum(counts, np.zeros(len(cause))) == 0] = 4
    time, upper = data.time, data.upper
    if not every(data.weight):
        time, upper = np.where(data.weight > 0, time, 0), np.where(data.weight > 0, upper, np.inf)
    last_alive, first_failed = time.max(axis=1), upper.min(axis=1)
    if every(last_alive > first_failed):
        return cause
    if model.constraints.is_open:
        has_shape = len(model.layout.intercepts) > max(len(model.causes), 1)
        cause[:] = np.where((last_alive <= first_failed) & has_shape, 3, cause)
    if not _has_bounded_lifetime(model):
        cause[np.broadcast_to(last_alive == 0, cause.shape)] = 2
    cause[np.broadcast_to(first_failed == np.inf, cause.shape)] = 1
    return cause


def _has_bounded_lifetime(model: Model) -> bool:
    """Return whether the user fixed or bounded a parameter that sets how long units live.

    An estimate can then exist even though every unit is left censored.
    """
    intercepts = model.layout.intercepts
    slots = [j for j in model.coordinates.stretching if j in intercepts] or intercepts
    return bool(model.constraints.bounded[:, [intercepts[j] for j in slots]].any())


def aliased_slopes(likelihood: Likelihood) -> list[str]:
    """Return the free slopes whose columns are combinations of the intercept and earlier ones."""
    model, aliased = likelihood.model, []
    if not model.has_covariates or model.penalty is not None:
        return []
    if changes_with_age(likelihood.X):  # Every period of a unit's history counts.
        designs = [model.scaling.design(every_row(likelihood.X))]
    else:
        designs = [
            t.design for t in likelihood.terms if not t.is_truncation and t.design is not None
        ]
    gram = gram_matrix(designs, 1 + len(model.covariates.names))
    count = sum(each.shape[1] for each in designs)
    for block in model.blocks:
        positions = np.arange(model.size)[block.slopes]
        is_free = np.isin(positions, model.free)
        # An effect has no intercept, but the baseline does the work of one.
        first = [0] * (block.start in model.free or not block.has_intercept)
        rows = np.array([*first, *(1 + np.array(block.columns, int)[is_free])], int)
        is_repeat = _dependent_columns(gram[np.ix_(rows, rows)])[len(first) :]
        rank = len(rows) - is_repeat.sum()
        if 1 < rank == count < len(rows):  # only the lack of rows makes columns repeat
            raise NoEstimateError(
                f"X has {len(rows) - len(first)} columns but only {count} rows, so some slopes "
                "would fit any lifetimes exactly. Use Penalized; or, if a text column only names "
                "the units, drop it."
            )
        aliased += [model.names[k] for k in positions[is_free][is_repeat]]
    return aliased


def gram_matrix(designs: list[Array], size: int) -> Array:
    """Return the sum of D D' over the designs, whose null space shows any collinearity.

    If the first rows of a large design clearly have full rank, only those are summed.
    """

    def summed(rows: slice) -> Array:
        return sum(((part := each[:, rows]) @ part.T for each in designs), np.zeros((size, size)))

    if size and sum(each.shape[1] for each in designs) > 10 * _FIRST_ROWS:
        values = np.linalg.eigvalsh(first := summed(slice(_FIRST_ROWS)))
        if values[0] > 1e-4 * values[-1]:
            return first
    return summed(slice(None))


def _dependent_columns(gram: Array) -> Array:
    """Return which columns are combinations of earlier ones, by Cholesky's method on X'X."""
    root, is_repeat = np.zeros_like(gram), np.zeros(len(gram), bool)
    for j in range(len(gram)):
        rest = gram[j:, j] - root[j:, :j] @ root[j, :j]
        is_repeat[j] = rest[0] <= 1e-12 * gram[j, j]
        root[j:, j] = 0 if is_repeat[j] else rest / np.sqrt(rest[0])
    return is_repeat
