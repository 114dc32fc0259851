"""Data for which the likelihood has no maximum, found before any search."""

import numpy as np
from scipy.optimize import linprog

from ..common import Array, NoEstimateError, every
from ..data.paths import Paths, every_row
from ..data.term import ABOVE, BELOW, BETWEEN, EXACT
from ..model import Model
from ..model.links import Block
from .likelihood import Likelihood

_BAYES = "or use MCMC with an informative prior"
CAUSES = (
    "",
    "The data hold no failures, so the likelihood keeps rising as the lifetime grows. Watch "
    f"the units for longer, {_BAYES}.",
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
    f"cutoff ages. Fit fewer parameters, fix the shape, {_BAYES}."
)


def degenerate_causes(likelihood: Likelihood) -> Array:
    """For each data set, the position in CAUSES of why it has no estimate; 0 if none is seen."""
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
    if not _is_held(model):
        cause[np.broadcast_to(last_alive == 0, cause.shape)] = 2
    cause[np.broadcast_to(first_failed == np.inf, cause.shape)] = 1
    return cause


def _is_held(model: Model) -> bool:
    """Whether the user limits a parameter that sets how long the lifetimes are."""
    intercepts = model.layout.intercepts
    slots = model.coordinates.stretching or intercepts
    return bool(model.constraints.bounded[:, [intercepts[j] for j in slots]].any())


def check_covariates(likelihood: Likelihood, groups: bool = True) -> None:
    """Refuse collinear columns and, if `groups`, a group whose lifetime the data do not bound."""
    model = likelihood.model
    if not model.has_covariates or model.penalty is not None:
        return
    for j, block in enumerate(model.blocks):
        positions = np.arange(model.size)[block.span]
        free = np.isin(positions, model.free)
        if not block.columns or not free.any():
            continue
        rows = np.array([0, *(1 + column for column in block.columns)])
        # An effect has no intercept, but the baseline does the work of one.
        used = free if block.has_intercept else np.append(True, free)
        designs: dict[str, list[Array]] = {kind: [] for kind in (EXACT, BETWEEN, ABOVE, BELOW)}
        for term in likelihood.terms:
            if not term.is_truncation and term.design is not None:
                is_whole = rows[used].tolist() == list(range(len(term.design)))
                designs[term.kind].append(term.design if is_whole else term.design[rows[used]])
        if isinstance(likelihood.X, Paths):  # any stretch can tell of an effect
            designs[EXACT] = [model.scaling.design(every_row(likelihood.X))[rows[used]]]
        loose = _null_space(designs[EXACT] + designs[BETWEEN], int(used.sum()))
        if not loose.size:
            continue
        names = np.array(
            ["the intercept", *(repr(model.covariates.names[c]) for c in block.columns)]
        )
        _refuse_collinear([d for kind in designs.values() for d in kind], names[used])
        unlimited = not model.constraints.bounded[:, positions[free]].any()
        if groups and j in model.family._regressed and unlimited:
            _refuse_separated(likelihood, block, designs, loose, names[used])


def _null_space(designs: list[Array], size: int) -> Array:
    """Directions of the coefficients that change no row's predictor, as columns."""
    gram = sum((design @ design.T for design in designs), np.zeros((size, size)))
    values, vectors = np.linalg.eigh(gram)
    return vectors[:, values <= 1e-13 * values[-1]]


def _refuse_collinear(designs: list[Array], names: Array) -> None:
    null = _null_space(designs, len(names))
    if null.size:
        involved = names[np.abs(null).max(axis=1) > 1e-6]
        rows = sum(design.shape[1] for design in designs)
        fault = (
            f"The column {involved[0]} of X is constant, and so collinear with the intercept"
            if len(involved) == 1
            else f"X has collinear columns: {', '.join(involved)} are linearly dependent"
        )
        raise NoEstimateError(
            f"{fault} (n_samples = {rows}), so the data cannot tell their effects apart. Drop one "
            "(for categories, OneHotEncoder(drop='first')), or set l2_penalty above 0."
        )


def _refuse_separated(
    likelihood: Likelihood,
    block: Block,
    designs: dict[str, list[Array]],
    loose: Array,
    names: Array,
) -> None:
    """Look for a direction that moves only one-sided rows, each the way that it favours."""
    sides = [d.T @ loose for d in designs[ABOVE]] + [-d.T @ loose for d in designs[BELOW]]
    moves = np.unique(np.concatenate(sides).round(10), axis=0)
    found = linprog(-moves.sum(axis=0), A_ub=-moves, b_ub=np.zeros(len(moves)), bounds=(-1, 1))
    if found.x is None or -found.fun < 1e-5:
        return
    direction = loose @ found.x
    columns = [n for n, d in zip(names, direction) if abs(d) > 1e-6 and n != "the intercept"]
    moved = [t.rows[side @ found.x > 1e-7] for t, side in zip(_one_sided(likelihood), sides)]
    rows = np.unique(np.concatenate(moved))
    shown = ", ".join(map(str, rows[:5])) + (", ..." if len(rows) > 5 else "")
    raise NoEstimateError(
        f"A group set apart by {', '.join(columns)} (rows {shown}) has no failures, or only "
        f"left-censored ones, so its {block.parameter.name} has no finite estimate. Merge it with "
        "another group, drop the column, or set l2_penalty above 0."
    )


def _one_sided(likelihood: Likelihood) -> list:
    seen = [term for term in likelihood.terms if not term.is_truncation]
    return [term for kind in (ABOVE, BELOW) for term in seen if term.kind == kind]
