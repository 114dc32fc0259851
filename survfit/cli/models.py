"""From a command's options to its estimator, with the steps that prepare X."""

import sys
from argparse import Namespace
from typing import Any

import pandas as pd
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from ..common import suggestion
from ..estimators.bootstrap import Bootstrap
from ..estimators.em import EM, StochasticEM
from ..estimators.explicit import ApproximateMLE, Pivotal
from ..estimators.humidity import Humidity
from ..estimators.importance import ImportanceSampling
from ..estimators.lindley import Lindley
from ..estimators.maximum_likelihood import MaximumLikelihood
from ..estimators.mcmc import MCMC
from ..estimators.rank_regression import RankRegression
from ..estimators.stress import Arrhenius, Eyring, InversePower
from ..estimators.weibayes import Weibayes
from ..families import get_family
from ..plotting.series import MOST_CURVES

METHODS: dict[str, Any] = {
    "ml": MaximumLikelihood,
    "em": EM,
    "stochastic_em": StochasticEM,
    "approximate_mle": ApproximateMLE,
    "pivotal": Pivotal,
    "bootstrap": MaximumLikelihood,
    "mcmc": MCMC,
    "importance_sampling": ImportanceSampling,
    "lindley": Lindley,
    "rank_regression": RankRegression,
    "weibayes": Weibayes,
}
_MOST_CATEGORIES = 100


def is_watched() -> bool:
    """Return whether standard error is a terminal, where someone would see a progress bar."""
    return sys.stderr is not None and sys.stderr.isatty()


def make_estimator(arguments: Namespace, family: str, may_show_progress: bool = True) -> Any:
    fixed, name = dict(getattr(arguments, "fixed", None) or {}), get_family(family).name
    if arguments.seed < 0:
        raise ValueError(f"--seed must be 0 or more; got {arguments.seed}.")
    if arguments.method != "weibayes":
        estimator = METHODS[arguments.method](name)
    elif name == "weibull" and list(fixed) == ["shape"]:
        estimator = Weibayes(fixed.pop("shape"))
    else:
        raise ValueError("--method weibayes is a Weibull of known shape, as in --fixed shape=2.")
    given = {"fixed": fixed or None, "l2_penalty": arguments.l2_penalty, "links": arguments.links}
    for option, value in given.items():
        if value is not None and option not in estimator.get_params():
            flag = option.replace("_", "-")
            raise ValueError(f"--{flag} does not go with --method {arguments.method}.")
        estimator.set_params(**{} if value is None else {option: value})
    if arguments.method == "bootstrap":
        estimator = Bootstrap(estimator)
    settings = {"random_state": arguments.seed, "verbose": may_show_progress and is_watched()}
    return estimator.set_params(
        **{k: v for k, v in settings.items() if k in estimator.get_params()}
    )


def make_transformer(kind: str, temperature_unit: str) -> Any:
    if kind == "inverse_power":
        return InversePower()
    return {"arrhenius": Arrhenius, "eyring": Eyring}[kind](temperature_unit)


class Preparation:
    """It transforms a file's stresses and codes its categories, to give the model's X."""

    def __init__(self, X: pd.DataFrame, arguments: Namespace) -> None:
        self.X, self.stresses = X, {}
        words = X.select_dtypes(exclude="number")
        self.levels = {
            name: column.drop_duplicates().sort_values().tolist() for name, column in words.items()
        }
        for name, levels in self.levels.items():
            if not 1 < len(levels) <= _MOST_CATEGORIES:
                raise ValueError(
                    f"The covariate {name!r} has {len(levels)} categories; it needs from 2 to "
                    f"{_MOST_CATEGORIES}."
                )
        for column, kind in arguments.stress:
            if not column and X.shape[1] != 1:
                raise ValueError(f"Say which column is the stress, as in --stress celsius={kind}.")
            transformer = (
                Humidity(arguments.humidity_unit, "logit" if kind.endswith("logit") else "log")
                if kind.startswith("humidity")
                else make_transformer(kind, arguments.temperature_unit)
            )
            name = column or X.columns[0]
            self.stresses[name] = transformer.set_output(transform="pandas").fit(X[[name]])

    def __call__(self, X: pd.DataFrame) -> pd.DataFrame:
        """Return the model's X. Each category is measured against its first level."""
        parts = [
            self.stresses[name].transform(X[[name]]) if name in self.stresses else X[[name]]
            for name in X.columns.difference(list(self.levels), sort=False)
        ]
        for name, levels in self.levels.items():
            parts += [
                (X[name] == each).astype(float).rename(f"{name}={each}") for each in levels[1:]
            ]
        return pd.concat(parts, axis=1) if parts else X

    def fit(self, estimator: Any, y: Any) -> Any:
        """Fit the estimator and return it, at the end of a pipeline if there are covariates."""
        estimator.fit(self(self.X), y)
        return make_pipeline(FunctionTransformer(self), estimator) if self.X.shape[1] else estimator

    def use(self, given: list[tuple[str, str]] | None) -> pd.DataFrame | None:
        """Return the row of covariates that `--use` gives, or None without that option."""
        if not given:
            return None
        names = list(self.X.columns)
        values = {name or (names[0] if len(names) == 1 else ""): text for name, text in given}
        if values.keys() != set(names):
            example = " ".join(f"--use {name}=VALUE" for name in names) or "none, as there are none"
            raise ValueError(f"--use needs a value for each covariate: {example}.")
        return pd.DataFrame([{name: self._value(name, values[name]) for name in names}])

    def _value(self, name: str, text: str) -> Any:
        """Convert the text of a `--use` option to a known level or a number of that covariate."""
        if name in self.levels:
            if text not in self.levels[name]:
                raise ValueError(
                    f"{name} has no level {text!r}. {suggestion(text, self.levels[name])}"
                )
            return text
        try:
            return float(text)
        except ValueError:
            raise ValueError(f"--use {name} must be a number; got {text!r}.") from None

    def rows(self, given: list[tuple[str, str]] | None) -> pd.DataFrame | None:
        """Return the covariates to predict at: those of `--use`, or else each distinct row."""
        if (row := self.use(given)) is not None or not self.X.shape[1]:
            return row
        rows = self.X.drop_duplicates()
        if len(rows) > MOST_CURVES:
            raise ValueError(f"Say for which covariates, as in --use {rows.columns[0]}=VALUE.")
        return rows.sort_values(list(rows.columns), ignore_index=True)
