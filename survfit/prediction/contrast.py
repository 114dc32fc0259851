"""One quantity, compared between two settings of the covariates."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..common import Array, check_choice, quiet, some
from ..estimators.plumbing.unwrap import fit_at
from ..fits.fit import Fit
from ..inference.asked import read_of
from ..inference.populations import averaged_target, check_average, warn_of_plain_average
from ..inference.sides import Confidence
from ..inference.targets import Target, parameter_names
from ..numerics.scales import IDENTITY, LOG, to_scale


def contrast(
    model: Any,
    of: Any,
    X: Any,
    versus: Any,
    kind: str = "ratio",
    average: bool | str = False,
    *,
    method: str | None = None,
    level: float = 0.95,
    side: str = "both",
) -> pd.DataFrame:
    """`of` at the rows of X, over or less its value at `versus`, with limits.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
    of : quantity, str, float, callable, or list of them
        As for ``interval``: such as ``Quantile(0.1)``, ``"median"``, or the name of a parameter
        that depends on X.
    X, versus : array-like
        `versus` has one row, or as many as X; with `average`, any number.
    kind : {"ratio", "difference"}, default "ratio"
    average : {False, True, "population"}, default False
        True first averages `of` over the rows of X, and over those of `versus`. ``"population"``
        compares `of` between the two mixed populations, as for ``interval``. The limits take the
        rows as given, not as a sample.
    method, level, side
        As for ``interval``.

    Returns
    -------
    pandas.DataFrame
        The table of ``interval``.

    Examples
    --------
    >>> import survfit as sf
    >>> model = sf.MaximumLikelihood("exponential").fit([[0], [0], [1], [1]], [3.0, 5.0, 1.0, 3.0])
    >>> sf.contrast(model, sf.MeanLife(), [[1]], versus=[[0]])["estimate"].round(6).item()
    0.5
    """
    is_ratio = check_choice("kind", kind, ("ratio", "difference")) == "ratio"
    average = check_average(average)
    (fit, ours), (_, theirs) = fit_at(model, X), fit_at(model, versus)
    if ours is None or theirs is None:
        raise ValueError("A contrast needs X and versus, the covariates to compare.")
    if not average and len(theirs) not in (1, len(ours)):
        raise ValueError(f"versus must have 1 row, or {len(ours)} as X does; got {len(theirs)}.")
    fit.check_draws(theirs)
    if average is True:
        warn_of_plain_average(of, ours, theirs)
    tables = []
    for each in read_of(of, parameter_names(fit.model)):
        first, second = (
            averaged_target(fit.model, each, rows, fit.theta, average)
            if average
            else fit.target(each, rows)
            for rows in (ours, theirs)
        )
        if first.rows is None and not average:
            raise ValueError(
                f"of must give a value for each row, as sf.Quantile(0.5) does; got {each!r}."
            )
        target = _compared(fit, first, second, is_ratio)
        table = fit.table(target, ours, method, Confidence(level, side))
        tables.append(table.set_axis(target.index(X)))
    return pd.concat(tables)


def _compared(fit: Fit, first: Target, second: Target, is_ratio: bool) -> Target:
    """Return the target that is `first` divided by `second`, or `first` minus `second`.

    The two hold the same quantity at two tables of covariates. If `second` has one row, every row
    of `first` is compared with it.
    """
    width = len(first.labels) if first.rows is None else some(first.rows == 0)

    def by_row(target: Target, *arguments: Any) -> Array:
        """Return the target's values on the natural scale: (thetas, rows of X, values a row)."""
        return target.plain(target.values(*arguments)).reshape(len(arguments[0]), -1, width)

    @quiet
    def compared(*arguments: Any) -> Array:
        ours, theirs = by_row(first, *arguments), by_row(second, *arguments)
        return (ours / theirs if is_ratio else ours - theirs).reshape(len(ours), -1)

    labels, rows = first.labels, first.rows
    if is_ratio:
        return ratio_target(fit, labels, compared, rows, IDENTITY in first.scales)
    return Target(labels, np.full(len(labels), IDENTITY), compared, rows)


def ratio_target(
    fit: Fit, labels: list[str], ratios: Callable[..., Array], rows: Array | None, is_signed: bool
) -> Target:
    """Make ratios a target, on the log scale unless they are negative at the estimate or a draw.

    `is_signed` says that the quantity can be below 0, as an age can under a negative threshold.
    """
    scales = np.full(len(labels), LOG)
    if is_signed:
        theta = fit.theta if fit.draws is None else np.vstack([fit.theta, fit.draws.theta])
        scales[(ratios(theta) < 0).any(axis=0)] = IDENTITY
    values = quiet(lambda *arguments: to_scale(ratios(*arguments), scales))
    return Target(labels, scales, values, rows, lacks_mean=scales == IDENTITY)
