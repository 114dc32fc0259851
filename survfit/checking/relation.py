"""The check that a covariate acts linearly: against a curve, or a free level for each condition."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..common import Array
from ..data.paths import every_row, present
from ..families import Distribution
from .columns import Column
from .finding import Finding
from .larger import Larger, fit_larger
from .subject import Subject, evenly_spaced
from .wording import evidence, judge, number

#: A column with at most this many values is taken as the levels of a designed test. Several columns
#: are checked jointly if they have at most this many combinations.
_MOST_LEVELS, _MOST_CONDITIONS = 8, 24
#: From this many failures on, a curve may turn twice.
_FAILURES_FOR_TWO_TURNS = 300
#: The tests of a curve and of free levels mostly agree, so each gets this share of the
#: significance level.
_SHARE_OF_EACH_TEST = 0.75
#: The misfit of a curve is measured in this many groups of rows, on this many rows of each.
_N_GROUPS, _N_MEASURED = 7, 25


class Relation(NamedTuple):
    """One column whose line is to be checked, or several whose effects are said to add up."""

    columns: list[Column]
    #: The distinct conditions, (conditions, columns); None for a column with many values.
    conditions: Array | None

    @property
    def name(self) -> str:
        return ", ".join(column.name for column in self.columns)

    def values(self, X: Array) -> Array:
        return np.column_stack([column.values(X) for column in self.columns])

    def is_at_condition(self, X: Array) -> Array:
        """Return a 0/1 column for each condition."""
        return 1.0 * (self.values(X)[:, None] == self.conditions).all(axis=2)

    def describe(self, values: Array) -> str:
        return " and ".join(map(Column.describe, self.columns, values))


def relations_of(subject: Subject, columns: list[Column]) -> list[Relation]:
    """List each numeric column with over two values, and all the columns of a designed test."""
    relations, X = [], every_row(subject.X)
    for column in columns:
        levels = np.unique(column.values(X))
        if column.levels is None and len(levels) > 2:
            is_designed = len(levels) <= min(_MOST_LEVELS, subject.weight.sum() / 2)
            relations.append(Relation([column], levels[:, None] if is_designed else None))
    if len(columns) > 1 and all(each.conditions is not None for each in relations):
        conditions = np.unique(Relation(columns, None).values(X), axis=0)
        n_levels = [len(np.unique(each)) for each in conditions.T]
        if 1 + sum(n_levels) - len(columns) < len(conditions) <= _MOST_CONDITIONS:
            relations.append(Relation(columns, conditions))
    return relations


def check_relation(subject: Subject, relation: Relation, level: float) -> Finding:
    """Flag the relation if its misfit is significant at `level`, and large enough to matter."""
    is_joint = len(relation.columns) > 1
    claim = "assumed joint relation of life to" if is_joint else "assumed relation of life to"
    claim = f"{claim} {' and '.join(column.name for column in relation.columns)}"
    if (larger := _fit_flexible(subject, relation)) is None:
        text = f"The data are too few to check the {claim}."
        return Finding("relation", relation.name, np.nan, False, text)
    if not is_joint and relation.conditions is not None and len(relation.conditions) > 3:
        # Free levels spread their power over every kind of misfit, so a plain curve is tried too.
        level *= _SHARE_OF_EACH_TEST
        if larger.test.cautious_p_value >= level:
            curve = _fit_flexible(subject, relation._replace(conditions=None))
            larger = curve if curve and curve.test.cautious_p_value < level else larger
    misfit, size = _largest_misfit(subject, relation, larger)
    flagged, text = judge(f"the {claim}", size, larger.test, misfit, level)
    finding = Finding("relation", relation.name, larger.test.p_value, flagged, text)
    return _with_remedy(finding, subject, relation) if flagged else finding


def _fit_flexible(subject: Subject, relation: Relation) -> Larger | None:
    """Refit with a flexible effect in place of the straight line, and test it; or return None.

    A designed test gets an indicator for each condition, and any other column a polynomial.
    """
    model, new_columns = subject.model, relation.is_at_condition
    if relation.conditions is None:
        new_columns = _polynomial_terms(subject, relation.columns[0])  # type: ignore[assignment]
    first, count = len(model.covariates.names), new_columns(model.covariates.mean[None]).shape[1]
    own = {j for column in relation.columns for j in column.positions}
    slots = [j for j, block in enumerate(model.blocks) if own.intersection(block.columns)]
    return fit_larger(subject, dict.fromkeys(slots, range(first, first + count)), new_columns)


def _polynomial_terms(subject: Subject, column: Column) -> Callable[[Array], Array]:
    """Return a function that makes a column's square, and with many failures its cube, from X.

    In the outer 2.5% of the rows they continue as lines, so that no outlier decides the test.
    """
    values = column.values(present(subject.X))
    low, *_, high = values[evenly_spaced(values, subject.weight, 20)]
    if low == high:
        low, high = np.quantile(column.values(every_row(subject.X)), [0, 1])
    powers = np.array([2, 3][: 1 + (subject.failures.sum() >= _FAILURES_FOR_TWO_TURNS)])

    def curve(X: Array) -> Array:
        x = (2 * column.values(X)[:, None] - low - high) / (high - low)
        inside = np.clip(x, -1, 1)
        return inside**powers + powers * inside ** (powers - 1) * (x - inside)

    return curve


def _largest_misfit(subject: Subject, relation: Relation, larger: Larger) -> tuple[float, str]:
    """Return the size of a covariate's departure from its straight line, and a phrase about it.

    The rows are grouped by the covariate. In the group whose likelihood gains most from the
    `larger` model, the size is the absolute log ratio of the two models' cumulative hazards.
    """
    model, data, X = subject.model, subject.data, present(subject.X)
    values = relation.values(X)
    if relation.conditions is None:
        cuts = values[evenly_spaced(values[:, 0], subject.weight, _N_GROUPS - 1), 0]
        group = np.searchsorted(cuts, values[:, 0])
    else:
        group = relation.is_at_condition(X).argmax(axis=1)
    free = larger.likelihood.contributions(larger.theta)
    gains = (free - subject.likelihood.contributions(subject.theta))[0] * subject.weight
    groups = np.unique(group)
    rows = np.flatnonzero(group == groups[np.bincount(group, gains)[groups].argmax()])
    middle = rows[evenly_spaced(values[rows, 0], subject.weight[rows], 1)[0]]
    place = ("near " if relation.conditions is None else "at ") + relation.describe(values[middle])
    if not subject.failures[rows].any():
        life = model.distribution(subject.theta, subject.X[rows]).truncate(data.full("entry")[rows])
        expected = float(life.cdf(subject.last_age[rows])[0] @ subject.weight[rows])
        return np.inf, f"{place}, no unit failed where the model expects {number(expected, 2)}"
    rows = rows[evenly_spaced(subject.last_age[rows], subject.failures[rows], _N_MEASURED)]
    ages, line = subject.last_age[rows], model.distribution(subject.theta, subject.X[rows])
    curve = larger.distribution(larger.likelihood.X[rows])  # type: ignore[index]
    hazard_ratio = np.median(curve.logsf(ages) / line.logsf(ages))
    life_ratio = _life_ratio(curve, line, ages)
    if not 0 < life_ratio < np.inf:  # More failed there than the model lets fail at any age.
        effect = f"units fail {number(hazard_ratio)} times as often"
    else:
        effect = f"units last {number(life_ratio)} times as long"
    return float(abs(np.log(hazard_ratio))), f"{place}, {effect} as the model says"


def _with_remedy(finding: Finding, subject: Subject, relation: Relation) -> Finding:
    """Add advice to a flagged relation: an interaction, a curve, or a look at one test level."""
    name = relation.columns[0].name
    if len(relation.columns) > 1:
        remedy = "Add the columns' product to X, or make each combination one level of a category."
    elif relation.conditions is None:
        remedy = (
            f"Let {name} bend: add its square to X, or transform it with "
            "SplineTransformer(n_knots=4, include_bias=False)."
        )
    elif (without := _find_deviant_end_level(subject, relation)) is not None:
        place, text, rows = without
        remedy = (
            f"If units fail in another way at {place}, leave those rows out. If not, make {name} "
            "a category, with no transformer, and predict only at the tested levels."
        )
        finding = finding._replace(description=f"{finding.description} {text}", blamed_rows=rows)
    else:
        remedy = (
            f"Try another transformer of {name}; or make it a category, with no transformer, and "
            "predict only at the tested levels."
        )
    return finding._replace(remedy=remedy)


def _find_deviant_end_level(
    subject: Subject, relation: Relation
) -> tuple[str, str, tuple[int, ...]] | None:
    """Find the highest or lowest test level without which the straight line fits, if any.

    Return its description, a sentence about it, and its rows of y. In an accelerated test the
    highest stress often brings on a failure mode of its own.
    """
    assert relation.conditions is not None
    values, found = relation.values(present(subject.X))[:, 0], []
    for end in relation.conditions[[0, -1]] if len(relation.conditions) > 3 else ():
        part = subject.part(np.flatnonzero(values != end[0]))
        if part and (larger := _fit_flexible(part, relation)) and larger.test.p_value > 0.05:
            found.append((larger.test, end, part))
    if not found:
        return None
    test, end, part = max(found, key=lambda each: each[0].p_value)
    place, rows = relation.describe(end), np.flatnonzero(values == end[0])
    text = f"Without the units at {place} it holds ({evidence(test)})"
    if subject.failures[rows].any():
        typical = rows[evenly_spaced(subject.last_age[rows], subject.failures[rows], _N_MEASURED)]
        whole = _fit_flexible(subject, relation)
        assert whole is not None
        others = subject.model.distribution(part.theta, subject.X[typical])
        own = whole.distribution(whole.likelihood.X[typical])  # type: ignore[index]
        if 0 < (ratio := _life_ratio(own, others, subject.last_age[typical])) < np.inf:
            text += f", and those units last {number(ratio, 2)} times as long as the others imply"
    blamed = tuple(subject.rows_of_y[rows].tolist())
    return place, f"{text}. So life outside the tested range is in doubt.", blamed


def _life_ratio(own: Distribution, other: Distribution, ages: Array) -> float:
    """Return how many times as long units last under `own` as under `other`, near these ages."""
    return float(np.median(ages / other.isf(own.sf(ages))))
