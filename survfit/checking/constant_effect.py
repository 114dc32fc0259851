"""The check that a covariate has one effect at all ages, and so does not change the spread."""

import numpy as np

from ..common import Array
from ..data.paths import present
from .columns import Column
from .finding import Finding
from .larger import Larger, fit_larger
from .subject import Subject, evenly_spaced
from .wording import judge, percent

#: A group needs this many failures, or its own spread could shrink to 0 around them.
_FAILURES_FOR_A_SPREAD = 3


def has_one_spread(subject: Subject, column: Column) -> bool:
    """Return whether the model keeps this column from the parameters that set the spread."""
    blocks = [subject.model.blocks[j] for j in subject.model.family._spreading]
    return not any(set(column.positions).intersection(block.columns) for block in blocks)


def check_constant_effect(subject: Subject, column: Column, level: float) -> Finding:
    """Flag the column if its effect on the spread is significant at `level`, and matters."""
    model, name = subject.model, column.name
    values = column.values(present(subject.X))
    settings, positions = _values_to_compare(subject, column, values)
    slots = model.family._spreading
    larger = fit_larger(subject, dict.fromkeys(slots, positions)) if len(settings) > 1 else None
    if larger is None or not larger.is_level:
        text = f"The data are too few to check whether the effect of {name} changes with age."
        if not slots:
            text = f"This family has no spread to check against {name}; the Weibull has one."
        return Finding("constant_effect", name, np.nan, False, text)
    misfit, size = _largest_misfit(subject, column, settings, larger)
    claim = f"one effect of {name} at all ages, with one spread of lives"
    flagged, text = judge(claim, size, larger.test, misfit, level)
    remedy = _remedy(subject, column) if flagged else ""
    return Finding("constant_effect", name, larger.test.p_value, flagged, text, remedy)


def _values_to_compare(subject: Subject, column: Column, values: Array) -> tuple[Array, list[int]]:
    """Return the covariate's values at which to compare spreads, and the model's columns to test.

    A continuous covariate gives a low and a high value among the failures. A category or a binary
    covariate gives each level that has enough failures.
    """
    failed = subject.failures > 0
    levels, which = np.unique(values[failed], return_inverse=True)
    if column.levels is None and len(levels) > 2:
        ends = values[evenly_spaced(values, subject.failures, 5)[[0, -1]]]
        return ends if ends[0] < ends[1] else levels[[0, -1]], column.positions
    levels = levels[np.bincount(which, subject.failures[failed]) >= _FAILURES_FOR_A_SPREAD]
    if column.levels is None:
        return levels, column.positions
    return levels, [column.positions[int(each) - 1] for each in levels[1:]]


def _largest_misfit(
    subject: Subject, column: Column, settings: Array, larger: Larger
) -> tuple[float, str]:
    """Measure how far the `larger` model, whose spread depends on the column, is from the fit.

    They are compared at an early and a late age for each of the column's `settings`. Return the
    largest absolute log ratio of cumulative hazards, and a phrase about the two settings whose
    spreads differ most.
    """
    model, failed = subject.model, np.flatnonzero(subject.failures)
    reached = model.distribution(subject.theta, subject.X[failed]).cdf(subject.last_age[failed])[0]
    shares = reached[evenly_spaced(reached, subject.failures[failed], 5)[[0, -1]]]
    rows = np.vstack([column.set_to(model.covariates.mean[None], each) for each in settings])
    life = model.distribution(subject.theta, rows)
    # Where some units never fail, the late share must be one that every setting reaches.
    shares = np.clip(shares, 1e-9, 0.9 * life.cdf(np.inf).min())
    found = larger.distribution(rows).cdf(life.ppf(shares[:, None]))
    ratios = np.log(np.log1p(-found) / np.log1p(-shares[:, None]))
    wide, narrow = np.argsort(ratios[1] - ratios[0])[[0, -1]]

    def pair(early_and_late: Array) -> str:
        return " and ".join(map(percent, early_and_late))

    return float(np.nanmax(abs(ratios), initial=0)), (
        f"where the model has {pair(shares)} failed, the data suggest {pair(found[:, wide])} at "
        f"{column.describe(settings[wide])}, and {pair(found[:, narrow])} at "
        f"{column.describe(settings[narrow])}"
    )


def _remedy(subject: Subject, column: Column) -> str:
    """Return advice that gives the `links` which let this column act on the spread too."""
    model, links = subject.model, {}
    names = model.covariates.names
    for slot, block in enumerate(model.blocks):
        columns = [names[j] for j in block.columns]
        columns += [column.inner_name] * (slot in model.family._spreading)
        if columns:
            is_all = len(block.columns) == len(names)
            links[block.parameter.name] = block.link if is_all else (block.link, columns)
    return f"Let it act on the spread too, with links={links!r}."
