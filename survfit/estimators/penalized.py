"""The elastic net."""

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..common import Array, check_positive
from ..families import Family
from ..likelihood.scored import Scored
from ..numerics.scales import from_scale
from ..solvers.elastic_net import Columns, ElasticNet
from .plumbing.folds import Folds
from .plumbing.inputs import column_names, slopes_for_caller
from .plumbing.learner import Learner
from .plumbing.path_search import PathSearch


class Penalized(Learner):
    """Maximum likelihood with an elastic-net penalty, for many columns or more columns than rows.

    It maximises ``log L / n - alpha (l1_ratio |b|_1 + (1 - l1_ratio) |b|^2 / 2)``, where b holds
    the slopes of the standardised columns. Slopes on log time are in units of its spread, which
    keeps the likelihood bounded however many columns there are. It gives predictions, but no
    limits.

    Parameters
    ----------
    family : str or Family, default "weibull"
    alpha : float, optional
        By default, the value along the path with the best held-out log-likelihood.
    l1_ratio : float, default 0.5
        From 0, a ridge, to 1, the lasso.
    cv : int or splitter, default 5
        A number deals out the units by outcome and age, and keeps each cluster whole. A splitter
        is given `cluster`, or else `unit_id`, as its groups. Listed splits refer to rows of y.

    Attributes
    ----------
    alpha_ : float
    params_ : pandas.Series
        Named as those of `MaximumLikelihood`, and in the units of X.
    path_ : pandas.DataFrame
        If `alpha` was chosen, a row for each value tried: `held_out`, the mean log-likelihood of a
        unit on the scale of log time, and `n_slopes`, the mean number that are not 0.

    Examples
    --------
    >>> import numpy as np
    >>> import survfit as sf
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(80, 500))
    >>> model = sf.Penalized(l1_ratio=1).fit(X, np.exp(X[:, 7]) * rng.weibull(2, 80))
    >>> int(abs(model.coef_).argmax())
    7
    """

    _takes_sparse = True
    #: The scores are X @ _slopes_.T + _offset_.
    _slopes_: Array
    _offset_: Array
    _path_: dict[str, Array]

    def __init__(
        self,
        family: str | Family = "weibull",
        alpha: float | None = None,
        l1_ratio: float = 0.5,
        cv: Any = 5,
    ) -> None:
        self.family = family
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.cv = cv

    def _learn(
        self, scored: Scored, baseline: Array, X: Any, make_folds: Callable[[], Folds]
    ) -> tuple[Array, int, bool]:
        """Fit the elastic net, at `alpha` or at the value that cross-validation chooses.

        Return the other parameters, the number of iterations, and whether they converged.
        """
        if not isinstance(self.l1_ratio, Real) or not 0 <= float(self.l1_ratio) <= 1:
            raise ValueError(f"l1_ratio must be from 0 to 1; got {self.l1_ratio!r}.")
        columns = Columns.of(X, np.broadcast_to(scored.data.units[0], X.shape[0]))
        if not scored.model.coordinates.may_centre:  # The baseline must then be that at X = 0.
            columns.mean = 0 * columns.mean
        net = ElasticNet(scored, columns, self.l1_ratio, baseline)
        if self.alpha is None:
            units, X_of_units, splits = make_folds()
            search = PathSearch(
                Scored(scored.model, units),
                Columns(X_of_units, columns.mean, columns.factor),
                self.l1_ratio,
                baseline,
                splits,
            )
            self.alpha_ = float(search.alphas[search.best])
            counts = np.count_nonzero(search.slopes, axis=(2, 3)).mean(axis=1)
            self._path_ = {
                "alpha": search.alphas,
                "held_out": np.array(search.values),
                "n_slopes": counts,
            }
        else:
            self.alpha_ = float(check_positive("alpha", self.alpha))
        warm = net.largest_alpha() * 0.5 ** np.arange(1, 30)
        for alpha in warm[warm > self.alpha_]:
            net.solve(alpha, 1e-4)
        has_settled = net.solve(self.alpha_, 1e-12)
        self._slopes_ = net.slopes * columns.factor
        self._offset_ = -self._slopes_ @ columns.mean
        return net.baseline, net.n_iter, has_settled

    def _as_model_sees(self, X: Any) -> Array:
        """Return each row's linear scores, which the family takes as its covariates."""
        return np.ascontiguousarray(X @ self._slopes_.T + self._offset_)

    @property
    def path_(self) -> pd.DataFrame:
        return pd.DataFrame(self._path_).set_index("alpha")

    @property
    def params_(self) -> pd.Series:
        model, names = self._fit.model, column_names(self, self._slopes_)
        coefficients = model.coefficients(self._fit.theta)
        at_0 = model.moved_to(self._offset_, model.layout.at_centre(coefficients), coefficients)
        params = {}
        for block, level in zip(model.blocks, at_0):
            name, level = block.parameter.name, np.ravel(level)
            if block.has_intercept and block.columns:
                params[f"{name}:intercept"] = level.item()
            elif block.has_intercept:
                params[name] = from_scale(level, np.array(block.parameter._scale)).item()
            for column in block.columns:
                slopes = coefficients[0, block.slopes] * self._slopes_[column] + 0.0
                params |= {f"{name}:{each}": slope for each, slope in zip(names, slopes)}
        return pd.Series(params)

    @property
    def coef_(self) -> Array:
        per_score = self._fit.model.on_log_time(self._fit.theta)[1][1]
        return slopes_for_caller(self, per_score * self._slopes_[0])

    @property
    def intercept_(self) -> float:
        return float(self._fit.model.on_log_time(self._fit.theta)[1] @ np.append(1, self._offset_))
