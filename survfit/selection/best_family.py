"""An estimator that fits several families and becomes the best."""

from dataclasses import replace
from typing import Any, Self

import pandas as pd
from numpy.typing import ArrayLike

from ..common import warn
from ..estimators.base import LifetimeEstimator
from ..estimators.plumbing.naming import named_estimators
from ..estimators.plumbing.unwrap import fit_of
from ..estimators.plumbing.wrapper import Wrapper
from ..fits.fit import Fit
from .compare import fit_and_rank

#: Within this of the best criterion, a candidate has at least a twentieth of the winner's weight.
_PLAUSIBLE = 6


def _plausible(table: pd.DataFrame) -> list[Any]:
    """Return the names of the candidates, other than the winner, that the data do not rule out."""
    return table.index[table["delta"] < _PLAUSIBLE][1:].tolist()


class BestFamily(Wrapper):
    """Fit candidates, as `compare` does, and act as the one with the lowest criterion.

    Its limits are the winner's. They take no account of the choice among families, and warn of
    that if another candidate is within 6 of the best. Those of ``Bootstrap(BestFamily())`` do.

    Parameters
    ----------
    criterion : {"aic", "aicc", "bic"}, default "aic"
    candidates : list, dict or "all", optional
        Family names, families or estimators; by default and for ``"all"``, as in `compare`.

    Attributes
    ----------
    best_estimator_ : LifetimeEstimator
        The fitted winner. Its attributes can be read from this estimator too.
    best_name_ : str
    comparison_ : pandas.DataFrame
        The table of `compare`.

    Examples
    --------
    >>> import survfit as sf
    >>> _, y = sf.load_dataset("fleet_weibull")
    >>> sf.BestFamily(candidates=["lognormal", "weibull", "gamma"]).fit(y).best_name_
    'weibull'
    """

    def __init__(self, criterion: str = "aic", candidates: Any = None) -> None:
        self.criterion = criterion
        self.candidates = candidates

    def fit(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Fit every candidate; the arguments are those of `LifetimeEstimator.fit`."""
        self._forget()
        for name, each in named_estimators(self.candidates).items():
            if not isinstance(each, LifetimeEstimator):
                raise ValueError(
                    f"The candidate {name!r} is not a survfit estimator. Put BestFamily at the "
                    "end of the pipeline, or choose among pipelines with compare."
                )
        table, fitted, notes = fit_and_rank(X, y, self.candidates, self.criterion, sample_weight)
        name = table.index[0]
        if name not in fitted:
            raise notes[name][0]
        for message in notes[name]:
            warn(message)
        self.best_name_, self.best_estimator_ = name, fitted[name]
        self._rivals = {each: fitted[each] for each in _plausible(table)}
        self._comparison = table.to_dict("split")
        self._adopt(fitted[name], self._open({}))
        return self

    @property
    def comparison_(self) -> pd.DataFrame:
        _ = self._fit
        return pd.DataFrame(**self._comparison).rename_axis("model")

    def _store(self, with_rows: bool = True) -> dict[str, Any]:
        """Return nothing, since `best_estimator_` stores its own fit."""
        return {}

    def _open(self, stored: dict[str, Any]) -> Fit:
        """Return the winner's fit, with any warning about the choice of family attached."""
        return replace(fit_of(self.best_estimator_), doubt_of_choice=self._doubt())

    def _doubt(self) -> str:
        """Return the warning that other families fit nearly as well, or "" if none does."""
        if not (close := _plausible(pd.DataFrame(**self._comparison))):
            return ""
        return (
            f"These limits take {self.best_name_} as given, though {', '.join(map(str, close))} "
            "fit nearly as well, so they are too narrow, most of all in the tails. "
            "Bootstrap(BestFamily()) allows for the choice."
        )

    def summary(
        self, level: float = 0.95, *, method: str | None = None, side: str = "both"
    ) -> pd.DataFrame:
        """The winner's summary."""
        if caution := self._fit.doubt_of_choice:
            warn(caution)
        return self.best_estimator_.summary(level, method=method, side=side)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or "best_estimator_" not in self.__dict__:
            return self.__getattribute__(name)
        return getattr(self.best_estimator_, name)
