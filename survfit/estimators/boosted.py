"""Gradient boosting on the likelihood."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..common import Array, check_count, check_positive, require, some, warn
from ..families import Family
from ..inference.resamples.parallel import root_seed
from ..likelihood.scored import Scored
from ..likelihood.threads import thread_count
from ..solvers.elastic_net import Columns, best_baseline
from .plumbing.folds import Folds
from .plumbing.inputs import input_names, names_by_input
from .plumbing.learner import Learner
from .plumbing.path_search import PathSearch

#: The held-out rows are scored after this many rounds. Boosting stops after this many such
#: checks without a gain.
_ROUNDS, _PATIENCE = 10, 5
#: The linear fit's share of lasso penalty, and the most rows used for the feature importances.
_L1_RATIO, _MOST_EXPLAINED = 0.2, 2000


class Boosted(Learner):
    """Trees that move a family's parameters, grown by LightGBM on the exact likelihood.

    The units are dealt into folds. For each, an elastic net and then trees are fitted to the other
    folds, until the held-out likelihood stops rising. The other parameters are fitted to the
    held-out scores, so the spread is not flattered. Predictions average the folds' scores, and
    come without limits. X may have missing values; in a column that had none in training, one is
    taken at the column's mean, with a warning. It needs the ``boost`` extra.

    Parameters
    ----------
    family : str or Family, default "weibull"
        With a `Spline` or a `Cure`, the baseline can take almost any shape.
    parameters : list of str, optional
        Those that the trees move, such as ``["scale", "shape"]``. By default, those on which
        covariates usually act.
    learning_rate : float, default 0.05
    max_iter : int, default 2000
        The most rounds of trees.
    num_leaves : int, default 8
    min_child_samples : int, default 20
        The fewest units in a leaf.
    cv : int or splitter, default 5
        As for `Penalized`.
    random_state : int, Generator or RandomState, default 0
    n_jobs : int, optional
        LightGBM's threads; by default 1.

    Attributes
    ----------
    n_iter_ : int
        The rounds that were kept; 0 if the linear fit was best.
    feature_importances_ : numpy.ndarray
        For each column of X, its share in the mean absolute contributions to the scores.
    params_ : pandas.Series
        Those of the family, with the score as its covariate.

    Examples
    --------
    >>> import numpy as np
    >>> import survfit as sf
    >>> rng = np.random.default_rng(0)
    >>> X = rng.uniform(-2, 2, size=(300, 3))
    >>> hours = np.exp(-abs(X[:, 1])) * rng.weibull(3, 300)
    >>> int(sf.Boosted().fit(X, hours).feature_importances_.argmax())
    1
    """

    _takes_missing, _advice = True, "Raise max_iter or learning_rate."
    #: The trees see X less this origin, and these columns had no missing value in training. The
    #: defaults serve models that were stored without them.
    _origin_: Any = 0.0
    _is_complete_: Any = False

    def __init__(
        self,
        family: str | Family = "weibull",
        *,
        parameters: list[str] | None = None,
        learning_rate: float = 0.05,
        max_iter: int = 2000,
        num_leaves: int = 8,
        min_child_samples: int = 20,
        cv: Any = 5,
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.family = family
        self.parameters = parameters
        self.learning_rate = learning_rate
        self.max_iter = max_iter
        self.num_leaves = num_leaves
        self.min_child_samples = min_child_samples
        self.cv = cv
        self.random_state = random_state
        self.n_jobs = n_jobs

    def _scored_names(self, family: Family) -> list[str]:
        """Return the names of the parameters that the trees move."""
        return (
            super()._scored_names(family)
            if self.parameters is None
            else list(np.atleast_1d(self.parameters).tolist())
        )

    def _options(self, n_scores: int) -> dict[str, Any]:
        """Return LightGBM's settings, for trees that learn `n_scores` scores reproducibly."""
        return {
            "objective": "none",
            "num_class": n_scores,
            "learning_rate": check_positive("learning_rate", self.learning_rate),
            "num_leaves": check_count("num_leaves", self.num_leaves, 2),
            "min_data_in_leaf": check_count("min_child_samples", self.min_child_samples),
            "lambda_l2": 10.0,
            "feature_fraction_bynode": 0.5,
            "bagging_fraction": 0.7,
            "bagging_freq": 1,
            "feature_pre_filter": False,
            "seed": root_seed(self.random_state) % 2**31,
            "num_threads": thread_count(self.n_jobs),
            "deterministic": True,
            "force_col_wise": True,
            "verbosity": -1,
        }

    def _learn(
        self, scored: Scored, baseline: Array, X: Any, make_folds: Callable[[], Folds]
    ) -> tuple[Array, int, bool]:
        """Fit an elastic net and then trees in each fold, until the held-out likelihood peaks.

        Return the other parameters, the number of rounds kept, and whether the peak was passed.
        """
        lightgbm, options = require("lightgbm", "boost"), self._options(len(scored.slots))
        units, X, folds = make_folds()
        scored, weight = Scored(scored.model, units), units.full("weight")
        known = ~np.isnan(X)
        self._fill_ = weight @ np.where(known, X, 0) / np.maximum(weight @ known, 1e-300)
        # LightGBM reads a kind of missing value that it has not met as 0, so 0 must be the mean.
        self._origin_, self._is_complete_ = self._fill_, known.all(axis=0)
        columns, centred = Columns.of(self._filled(X), weight), X - self._origin_
        search = PathSearch(scored, columns, _L1_RATIO, baseline, folds)
        linear = search.slopes[search.best]
        forests = [
            _Forest(
                lightgbm,
                options | {"seed": options["seed"] + k},
                scored,
                centred,
                columns.scores(slopes),
                *fold,
            )
            for k, (slopes, fold) in enumerate(zip(linear, folds))
        ]
        held = Scored(scored.model, scored.data.rows(np.concatenate([test for _, test in folds])))
        looks: list[tuple[Array, float]] = []
        for look in range(1 + check_count("max_iter", self.max_iter) // _ROUNDS):
            for forest in forests if look else ():
                forest.grow(baseline)
            scores = np.hstack([forest.held_out for forest in forests])
            looks.append(best_baseline(held, baseline, scores, 1 if look else 8))
            baseline, best = looks[-1][0], int(np.argmax([value for _, value in looks]))
            if has_settled := look - best >= _PATIENCE:
                break
        self._slopes_ = np.mean(linear, axis=0) * columns.factor
        self._offset_ = -self._slopes_ @ columns.mean
        self._trees_ = [
            each.booster.model_to_string(best * _ROUNDS)
            for each in forests
            if best and each.n_rounds
        ]
        self._n_folds_ = len(folds)
        self.feature_importances_ = self._importances(X[:: 1 + len(X) // _MOST_EXPLAINED])
        return looks[best][0], best * _ROUNDS, has_settled

    def _filled(self, X: Array) -> Array:
        """Replace missing values by their column's training mean, for the linear part."""
        return np.where(np.isnan(X), self._fill_, X)

    def _of_trees(self, X: Array, **options: Any) -> Any:
        """Return the trees' part of the scores, averaged over the folds.

        Its shape is (rows, scores, 1), or has a last axis of contributions if they are asked for.
        """
        booster, count = require("lightgbm", "boost").Booster, len(self._slopes_)
        options |= {"raw_score": True, "num_threads": thread_count(self.n_jobs)}
        each = (
            booster(model_str=text).predict(X - self._origin_, **options) for text in self._trees_
        )
        return (
            sum((found.reshape(len(X), count, -1) for found in each), np.zeros((1, 1, 1)))
            / self._n_folds_
        )

    def _as_model_sees(self, X: Any) -> Array:
        """Return each row's scores, which are the linear part plus that of the trees."""
        if some(is_new := np.isnan(X) & self._is_complete_):
            row, column = np.argwhere(is_new)[0]
            names = np.repeat(input_names(self), [len(each) for each in names_by_input(self)])
            warn(
                f"X column {str(names[column])!r} is missing in row {row}, but never was in "
                "training, so it is taken at its training mean. Fill it in if you know better."
            )
        return self._filled(X) @ self._slopes_.T + self._offset_ + self._of_trees(X)[:, :, 0]

    def _importances(self, X: Array) -> Array:
        """Return each input column's share of the absolute contributions to the scores."""
        parts = (self._filled(X) - self._fill_)[:, None] * self._slopes_
        parts = parts + self._of_trees(X, pred_contrib=True)[:, :, : X.shape[1]]
        ends = np.cumsum([len(names) for names in names_by_input(self)])
        sizes = np.array(
            [abs(each.sum(axis=2)).sum() for each in np.split(parts, ends[:-1], axis=2)]
        )
        return sizes / (sizes.sum() or 1.0)

    @property
    def coef_(self) -> Array:
        raise AttributeError("Trees have no slopes. See feature_importances_.")

    @property
    def intercept_(self) -> float:
        raise AttributeError("Trees have no slopes. See feature_importances_.")


class _Forest:
    """The trees of one fold. They add to the `linear` scores, which are given for all rows."""

    def __init__(
        self,
        lightgbm: Any,
        options: dict[str, Any],
        scored: Scored,
        X: Array,
        linear: Array,
        train: Array,
        test: Array,
    ) -> None:
        self.scored, self.linear = Scored(scored.model, scored.data.rows(train)), linear[:, train]
        self.held_out, self.X_held_out, self.n_rounds = linear[:, test], X[test], 0
        rows = lightgbm.Dataset(X[train], np.zeros(len(train)), params=options).construct()
        # LightGBM raises an error if no column can be split. Such a fold keeps its linear fit.
        can_split = any(rows.feature_num_bin(j) > 1 for j in range(X.shape[1]))
        self.booster: Any = lightgbm.Booster(options, rows) if can_split else None

    def grow(self, baseline: Array) -> None:
        """Add some rounds of trees, with the other parameters at `baseline`."""
        if self.booster is None:
            return

        def derivatives(of_trees: Array, _: Any) -> tuple[Array, ...]:
            local = self.scored.slopes(baseline, self.linear + of_trees.T)
            # Truncation can take away a row's curvature, and a leaf's step would have no end.
            curvature = np.maximum(
                local.row_information, 0.1 * abs(local.row_information).mean(axis=1, keepdims=True)
            )
            # LightGBM's safeguards assume rows whose weights are near 1.
            both = np.array([-local.row_gradient, curvature]) / self.scored.data.units.mean()
            return tuple(each.T.reshape(of_trees.shape) for each in both)

        for _ in range(_ROUNDS):
            self.booster.update(fobj=derivatives)
        if (count := self.booster.current_iteration() - self.n_rounds) > 0:
            options = {"raw_score": True, "num_threads": 1}
            found = self.booster.predict(self.X_held_out, self.n_rounds, count, **options)
            self.held_out, self.n_rounds = self.held_out + found.T, self.n_rounds + count
