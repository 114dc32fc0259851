"""Questions for an accelerated life test, asked of the whole pipeline in its own stresses."""

from typing import Any

import numpy as np
import pandas as pd

from ..common import check_level
from ..estimators.unwrap import unwrap
from ..inference.quantities import Quantile
from ..inference.targets import Target, make_target


def interval(
    model: Any, of: Any = None, X: Any = None, method: str | None = None, level: float = 0.95
) -> pd.DataFrame:
    """`LifetimeEstimator.interval` for a pipeline or a search, with X before any transformer.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
    of, X, method, level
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
    table = estimator.interval(of, inner, method, level)
    lost_labels = isinstance(X, pd.DataFrame) and not isinstance(inner, pd.DataFrame)
    if lost_labels and table.index.nlevels == 2:
        rows, labels = (table.index.get_level_values(k) for k in (0, 1))
        table.index = pd.MultiIndex.from_arrays(
            [list(X.index[rows]), labels], names=table.index.names
        )
    return table


def acceleration_factor(
    model: Any, X: Any, use: Any, p: float = 0.5, method: str | None = None, level: float = 0.95
) -> pd.DataFrame:
    """How many times longer units live at the stress `use` than at each row of X.

    It is the ratio of the two `p`-quantiles, which does not depend on `p` unless covariates act
    on a shape.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
    X : array-like
        The test stresses, before any transformer.
    use : array-like
        One row like those of X.
    p : float, default 0.5
    method, level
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
    if not isinstance(use, pd.DataFrame):
        use = np.reshape(use, (1, -1))
        use = pd.DataFrame(use, columns=X.columns) if isinstance(X, pd.DataFrame) else use
    (estimator, tested), (_, normal) = unwrap(model, X), unwrap(model, use)
    if len(use) != 1 or np.ndim(p) or not estimator._model.has_covariates:
        raise ValueError(
            "acceleration_factor needs a model with covariates, one row as use, and one p."
        )
    rows = np.vstack([estimator._covariates(normal), estimator._covariates(tested)])  # type: ignore[list-item]
    if estimator._draws is not None:
        estimator._valid_draws(rows)
    lives = make_target(estimator._model, Quantile(p), rows, estimator._solution.theta)

    def log_ratios(theta: Any) -> Any:
        logs = lives.values(theta)
        return logs[:, :1] - logs[:, 1:]

    target = Target(["acceleration factor"] * (len(rows) - 1), lives.scales[1:], log_ratios)
    limits = estimator._limits(target, estimator._check_method(method), check_level(level))
    index = X.index if isinstance(X, pd.DataFrame) else None
    return pd.DataFrame({name: each[0] for name, each in limits._asdict().items()}, index)
