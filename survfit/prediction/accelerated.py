"""Limits and acceleration factors for an accelerated life test, in the user's own stresses."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..common import quiet
from ..estimators.plumbing.unwrap import fit_at, unwrap
from ..inference.quantities import Quantile
from ..inference.sides import Confidence
from ..numerics.scales import LOG
from .contrast import ratio_target


def interval(
    model: Any,
    of: Any = None,
    X: Any = None,
    method: str | None = None,
    level: float = 0.95,
    *,
    side: str = "both",
    path: Any = None,
    average: bool | str = False,
) -> pd.DataFrame:
    """`LifetimeEstimator.interval` for a pipeline or a search, with X before any transformer.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
    of, X, method, level, side, path, average
        As for `LifetimeEstimator.interval`.

    Returns
    -------
    pandas.DataFrame

    Examples
    --------
    >>> import survfit as sf
    >>> from sklearn.pipeline import make_pipeline
    >>> celsius, hours = [[80], [80], [120], [120]], [900, 1600, 150, 240]
    >>> test = make_pipeline(sf.Arrhenius(), sf.MaximumLikelihood("lognormal")).fit(celsius, hours)
    >>> sf.interval(test, sf.Quantile(0.5), [[80]])["estimate"].round().tolist()
    [1200.0]
    """
    estimator, inner = unwrap(model, X)
    # A user's subclass may override `interval` without this keyword.
    options: dict[str, Any] = {} if average is False else {"average": average}
    table = estimator.interval(of, inner, method, level, side=side, path=path, **options)
    lost_labels = isinstance(X, pd.DataFrame) and not isinstance(inner, pd.DataFrame)
    if lost_labels and table.index.nlevels == 2:
        rows, labels = (table.index.get_level_values(k) for k in (0, 1))
        table.index = pd.MultiIndex.from_arrays(
            [list(X.index[rows]), labels], names=table.index.names
        )
    return table


def acceleration_factor(
    model: Any,
    X: Any,
    use: Any,
    p: float = 0.5,
    method: str | None = None,
    level: float = 0.95,
    *,
    side: str = "both",
) -> pd.DataFrame:
    """How many times longer units live at the stress `use` than at each row of X.

    It is the ratio of the two `p`-quantiles, which does not depend on `p` unless covariates act
    on a shape.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
    X : array-like
        The test stresses, before any transformer.
    use : array-like, Series or dict
        One row like those of X. If it has labels, they are matched to the columns of X.
    p : float, default 0.5
    method, level, side
        As for ``interval``.

    Returns
    -------
    pandas.DataFrame
        A row for each of X: `estimate`, `standard_error`, `lower` and `upper`.

    Examples
    --------
    >>> import survfit as sf
    >>> from sklearn.pipeline import make_pipeline
    >>> volts, hours = [[10], [10], [20], [20]], [400, 900, 50, 112.5]
    >>> test = make_pipeline(sf.InversePower(), sf.MaximumLikelihood()).fit(volts, hours)
    >>> sf.acceleration_factor(test, [[20]], use=[[10]])["estimate"].round(6).tolist()
    [8.0]
    """
    use = as_row(use, X, getattr(model, "feature_names_in_", None))
    (fit, tested), (_, normal) = fit_at(model, X), fit_at(model, use)
    if len(use) != 1 or np.ndim(p) or not fit.model.has_covariates:
        raise ValueError(
            "acceleration_factor needs a model with covariates, one row as use, and one p."
        )
    rows = np.vstack([normal, tested])  # type: ignore[list-item]
    lives = fit.target(Quantile(p), rows)

    @quiet
    def ratios(*arguments: Any) -> Any:
        """Return the quantile at the use stress over that at each row of X, for each theta."""
        found = lives.values(*arguments)
        if lives.scales[0] == LOG:  # The quantiles may be beyond the floats while the ratio is not.
            return np.exp(found[:, :1] - found[:, 1:])
        return found[:, :1] / found[:, 1:]

    labels = ["acceleration factor"] * (len(rows) - 1)
    target = ratio_target(fit, labels, ratios, None, lives.scales[0] != LOG)
    table = fit.table(target, rows, method, Confidence(level, side))
    return table.set_axis(X.index) if isinstance(X, pd.DataFrame | pd.Series) else table


def as_row(use: Any, X: Any, fitted_names: Any) -> Any:
    """Return `use` as one row in the form of X, with any labels in the order of X's columns."""
    names = X.columns if isinstance(X, pd.DataFrame) else fitted_names
    if isinstance(use, pd.Series) and use.index.inferred_type == "integer":
        is_labelled = names is not None and set(use.index) == set(names)
        use = use if is_labelled else use.to_numpy()
    if isinstance(use, Mapping | pd.Series):
        use = pd.DataFrame({name: np.atleast_1d(value) for name, value in use.items()})
    if not isinstance(use, pd.DataFrame):
        row = np.reshape(np.asarray(use, object), (1, -1))
        if isinstance(X, pd.DataFrame):
            return pd.DataFrame(row, columns=X.columns).infer_objects()
        return np.reshape(use, (1, -1))
    if names is None:
        if use.shape[1] > 1 and use.columns.tolist() != list(range(use.shape[1])):
            raise ValueError(
                f"use has the labels {use.columns.tolist()}, but X has no column names to match "
                "them to. Give X as a DataFrame, or use as a plain list in its order."
            )
        return use.to_numpy()
    if missing := [name for name in names if name not in use.columns]:
        raise ValueError(
            f"use has no value for the column {missing[0]!r} of X; its labels are "
            f"{use.columns.tolist()}. Label it as X is labelled."
        )
    return use[list(names)]
