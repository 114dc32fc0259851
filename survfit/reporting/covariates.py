"""What a report says of groups and stresses, in the units of the user's own X."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import chi2

from ..checking.finding import Finding
from ..common import collect_warnings
from ..estimators.plumbing.raw_inputs import as_fitted
from ..estimators.plumbing.unwrap import fit_at, unwrap
from ..likelihood.kinds import make_objective
from ..plotting.series import row_names
from ..prediction.accelerated import acceleration_factor
from ..prediction.column_effects import column_label, is_measured, levels_of, rows_with
from ..solvers.maximum.maximize import maximize

#: Each test needs a fit, so only this many columns of groups get one.
_MOST_TESTS = 5


def group_tests(model: Any, X: pd.DataFrame) -> dict[str, float]:
    """Return, for each column of labels, the likelihood-ratio p-value for "no difference"."""
    fit = unwrap(model)[0]._fit
    options, found = fit.model.options, {}
    # The chi-square law does not hold for dependent units, sampling weights or a penalty.
    is_plain = fit.data.cluster is None and fit.weights.sampling is None
    if not is_plain or options.get("l2_penalty") or not fit.maximum.is_usable[0]:
        return {}
    labelled = [name for name, values in X.items() if not is_measured(values)]
    for column in labelled[:_MOST_TESTS]:
        moved = _covariates_coding(model, X, column)
        free = np.array(fit.model.names)[fit.model.free].tolist()
        if not (slopes := [name for name in free if name.partition(":")[2] in moved]):
            continue
        fixed = dict(options.get("fixed", {})) | dict.fromkeys(slopes, 0.0)
        with collect_warnings():
            null = maximize(
                make_objective(fit.model.changed(fixed=fixed), fit.data, fit.likelihood.X)
            )
        if null.is_usable[0]:
            gain = fit.maximum.log_likelihood[0] - null.log_likelihood[0]
            found[column_label(column)] = float(chi2.sf(2 * gain, len(slopes)))
    return found


def acceleration(
    model: Any, X: pd.DataFrame, use: pd.DataFrame | None, p: float, level: float
) -> tuple[str, pd.DataFrame]:
    """Return the reference condition, and how many times longer life is there than at each other.

    The reference is `use`, or else the tested condition with the longest life.
    """
    tested = X.drop_duplicates().sort_values(list(X.columns))
    fit, rows = fit_at(model, as_fitted(tested))
    names, reference = np.array(row_names(tested)), "in use"
    if use is None:
        is_mildest = (
            np.arange(len(tested)) == fit.model.distribution(fit.theta, rows).ppf(p).argmax()
        )
        use, reference = tested[is_mildest], f"at {names[is_mildest][0]}"
        tested, names = tested[~is_mildest], names[~is_mildest]
    table = acceleration_factor(
        model, as_fitted(tested), as_fitted(use), p, fit.reliable_method(), level
    )
    return reference, table.set_axis(names.tolist())


def uneven_columns(model: Any, X: pd.DataFrame, findings: list[Finding]) -> list[str]:
    """Name the columns of X for which the checks reject one effect at all ages."""
    rejected = {f.column: f.column for f in findings if f.flagged and f.check == "constant_effect"}
    for column, values in X.items() if rejected else ():
        # A transformer may have made several columns of one with labels, each with its own check.
        if not is_measured(values):
            for name in _covariates_coding(model, X, column) & rejected.keys():
                rejected[name] = column_label(column)
    return list(dict.fromkeys(rejected.values()))


def _covariates_coding(model: Any, X: pd.DataFrame, column: Any) -> set[str]:
    """Return the names of the model's covariates that encode this column of labels.

    A transformer may rename columns, so they are found by changing the label and seeing what moves.
    """
    fit, seen = fit_at(model, rows_with(X, column, levels_of(X[column])))
    return set(np.array(fit.model.covariates.names)[np.ptp(np.asarray(seen), axis=0) > 0].tolist())
