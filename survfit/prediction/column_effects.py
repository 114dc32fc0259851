"""What each column of the user's own X does to life, whatever transformers lie between."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..common import Array, collect_warnings, quiet
from ..data.labels import label_text
from ..estimators.plumbing.raw_inputs import as_fitted
from ..estimators.plumbing.unwrap import fit_at, fit_of
from ..estimators.stress import BOLTZMANN, TO_KELVIN
from ..fits.effects import effects_table
from ..inference.sides import Confidence
from .accelerated import acceleration_factor

ACTIVATION_ENERGY, POWER = "activation energy", "power"


class Law(NamedTuple):
    """A column's activation energy in eV, or its exponent in a power law, with limits."""

    column: str
    kind: str
    estimate: float
    lower: float
    upper: float


def column_label(column: Any) -> str:
    return column if isinstance(column, str) else f"x{column}"


def typical_row(X: pd.DataFrame) -> pd.DataFrame:
    """Return the median of each measured column, and the commonest value of any other."""
    middle = {
        name: values.median() if is_measured(values) and values.nunique() > 2 else values.mode()[0]
        for name, values in X.items()
    }
    return pd.DataFrame([middle], columns=X.columns)


def is_measured(values: pd.Series) -> bool:
    """Return whether a column holds amounts, and not labels or a yes and a no."""
    return values.dtype.kind in "iuf" and not values.isin((0, 1)).all()


def rows_with(X: pd.DataFrame, column: Any, values: Any) -> Any:
    """Return a typical row for each of these values of one column."""
    rows = pd.concat([typical_row(X)] * len(values), ignore_index=True)
    rows[column] = list(values)
    return as_fitted(rows)


def levels_of(values: pd.Series) -> list[Any]:
    return values.dropna().drop_duplicates().sort_values().tolist()


def life_ratios(model: Any, X: pd.DataFrame, p: float, level: float) -> pd.DataFrame:
    """Return the ratio of `p`-quantiles that each change of one column makes, with its limits.

    A measured column has one row for its whole range, and one for a unit step from the middle of
    that range. Each label is set against the first. The other columns stay at typical values.
    """
    method, rows = fit_of(model).reliable_method(), {}
    for column, values in X.items():
        if values.nunique() < 2:
            continue
        for change, before, after in _changes(values):
            start, end = (rows_with(X, column, [value]) for value in (before, after))
            if np.array_equal(fit_at(model, start)[1], fit_at(model, end)[1]):  # type: ignore[arg-type]
                continue  # the pipeline drops this column
            ratio = acceleration_factor(model, start, end, p, method, level).iloc[0]
            rows[f"{column_label(column)}: {change}"] = ratio[["estimate", "lower", "upper"]]
    return pd.DataFrame.from_dict(rows, orient="index").rename(columns={"estimate": "ratio"})


def _changes(values: pd.Series) -> list[tuple[str, Any, Any]]:
    """Return the changes of one column to report, each as (description, before, after).

    A label is set against the first label. A measured column changes over its whole range, and by a
    round step from the middle of that range.
    """
    if not is_measured(values):
        first, *others = levels_of(values)
        return [(f"{label_text(each)} against {label_text(first)}", first, each) for each in others]
    low, high = float(values.min()), float(values.max())
    step = min(1.0, 10 ** np.floor(np.log10((high - low) / 4)))
    middle = step * np.floor((low + high) / 2 / step)
    return [
        (f"from {low:.4g} to {high:.4g}", low, high),
        (f"{step:g} more, at {middle:.6g}", middle, middle + step),
    ]


@quiet
def stress_laws(model: Any, X: pd.DataFrame, level: float) -> list[Law]:
    """Return the constant of each column that the model sees as 1 / (k T) or as a logarithm.

    The law is recognised from the values that reach the estimator, so it does not matter which
    transformers made them.
    """
    fit, laws = fit_of(model), []
    with collect_warnings():  # they concern ratios that are not shown
        slopes = effects_table(fit, fit.reliable_method(), Confidence(level))
    for column, values in X.items():
        if not is_measured(values) or values.nunique() < 2:
            continue
        stress = np.linspace(values.min(), values.max(), 4)
        seen: Any = fit_at(model, rows_with(X, column, stress))[1]
        for kind, form in _forms(stress):
            factors = np.diff(seen, axis=0) / np.diff(form)[:, None]
            matches = np.flatnonzero(np.ptp(factors, axis=0) < 1e-8 * abs(factors[0]))
            if len(matches) != 1:
                continue
            name = fit.model.covariates.names[matches[0]]
            own = slopes[[each.partition(":")[2] == name for each in slopes.index]]
            if own["kind"].tolist() == ["time ratio"]:
                logs = np.log(own[["ratio", "lower", "upper"]].to_numpy()[0])
                estimate, *limits = logs * factors[0, matches[0]]
                laws.append(Law(column_label(column), kind, estimate, *sorted(limits)))
    return laws


def _forms(stress: Array) -> list[tuple[str, Array]]:
    """Return the transforms of a stress by which a law is recognised, each with its kind.

    They are Arrhenius's 1 / (k T), for each temperature unit, and the log of the power law.
    """
    kelvins = [(stress + offset) * factor for offset, factor in TO_KELVIN.values()]
    inverses = [(ACTIVATION_ENERGY, 1 / (BOLTZMANN * each)) for each in kelvins]
    return [*inverses, (POWER, np.log(stress))]
