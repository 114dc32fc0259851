"""One quantity, compared between two settings of the covariates."""

from typing import Any

import numpy as np
import pandas as pd

from ..common import Array, check_choice, quiet, some
from ..estimators.plumbing.unwrap import fit_at
from ..inference.sides import Confidence
from ..inference.targets import Target
from ..numerics.scales import IDENTITY, LOG


def contrast(
    model: Any,
    of: Any,
    X: Any,
    versus: Any,
    kind: str = "ratio",
    average: bool = False,
    *,
    method: str | None = None,
    level: float = 0.95,
    side: str = "both",
) -> pd.DataFrame:
    """`of` at the rows of X, over or less its value at `versus`, with limits.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
    of : quantity, or list of them
        Such as ``Quantile(0.1)`` or ``RestrictedMean(5)``.
    X, versus : array-like
        `versus` has one row, or as many as X; with `average`, any number.
    kind : {"ratio", "difference"}, default "ratio"
    average : bool, default False
        First average `of` over the rows of X, and over those of `versus`. The limits take those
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
    (fit, ours), (_, theirs) = fit_at(model, X), fit_at(model, versus)
    if ours is None or theirs is None:
        raise ValueError("A contrast needs X and versus, the covariates to compare.")
    if not average and len(theirs) not in (1, len(ours)):
        raise ValueError(f"versus must have 1 row, or {len(ours)} as X does; got {len(theirs)}.")
    fit.check_draws(theirs)
    tables = []
    for each in of if isinstance(of, list | tuple) else [of]:
        first, second = fit.target(each, ours), fit.target(each, theirs)
        if first.rows is None:
            raise ValueError(
                f"of must give a value for each row, as sf.Quantile(0.5) does; got {each!r}."
            )
        target = _compared(first, second, is_ratio, average)
        table = fit.table(target, ours, method, Confidence(level, side))
        tables.append(table.set_axis(target.index(X)))
    return pd.concat(tables)


def _compared(first: Target, second: Target, is_ratio: bool, average: bool) -> Target:
    assert first.rows is not None
    width = some(first.rows == 0)

    def by_row(target: Target, *arguments: Any) -> Array:
        found = target.plain(target.values(*arguments)).reshape(len(arguments[0]), -1, width)
        return found.mean(axis=1, keepdims=True) if average else found

    @quiet
    def values(*arguments: Any) -> Array:
        ours, theirs = by_row(first, *arguments), by_row(second, *arguments)
        return (np.log(ours / theirs) if is_ratio else ours - theirs).reshape(len(ours), -1)

    labels = first.labels[:width] if average else first.labels
    scales = np.full(len(labels), LOG if is_ratio else IDENTITY)
    return Target(labels, scales, values, None if average else first.rows)
