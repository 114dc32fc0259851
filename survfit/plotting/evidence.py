"""One curve of a plot, beside the nonparametric estimate of its own data."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..common import Array, collect_warnings, every, quiet
from ..data.description import describe
from ..data.observations import Observations
from ..data.paths import Paths
from ..families import Distribution, get_family
from ..families.curve import Curve
from ..fits.averaged import AveragedFit
from ..fits.fit import Fit
from ..fits.nonparametric import NonparametricFit
from ..fits.ranks import RankFit
from ..inference.distribution_free.nonparametric import Estimate, nonparametric
from ..inference.populations import averaged_target
from ..inference.quantities import Incidence, Quantity, Survival
from ..inference.sides import Confidence
from ..inference.targets import Target
from ..model import Model
from ..numerics.jets import log1mexp
from .canvas import literal
from .histories import along_histories

_NO_DATA = Estimate(np.empty(0), np.empty(0), 0.0, np.inf, "")


class Evidence:
    """One curve of a plot: a model's prediction, and the data to compare it with.

    The curve is the model at `rows` of X, averaged if they are several, or the lifetime of one
    `cause`. If the units' covariates changed with age, the curve follows their `histories`, and
    `rows` only chooses the probability paper. Without a `fit`, there are only the data.

    Data say nothing of ages before the first entry, so the nonparametric estimate starts from the
    model's probability of failure by then, `first_cdf`.
    """

    @quiet
    def __init__(
        self,
        fit: Fit | None,
        name: Any,
        data: Observations | None,
        rows: Array | None = None,
        cause: int | None = None,
        histories: Paths | None = None,
        estimate: Estimate | None = None,
    ) -> None:
        self.histories = histories
        self.fit, self.name, self.data, self.rows, self.cause = fit, name, data, rows, cause
        #: Whether the model moved the data's ages, and whether other curves have the same data.
        self.is_moved = self.is_shared = False
        self.estimate = estimate = estimate or (_NO_DATA if data is None else nonparametric(data))
        has_start = fit is not None and estimate.start > 0
        self.first_cdf = below = (
            1 - self.survival(np.array([estimate.start]))[0] if has_start else 0
        )
        self.ages, self.cdf = estimate.ages, below + (1 - below) * estimate.cdf
        #: A step is plotted at its middle, or at its top if no failure age is known exactly.
        self.positions = (self.cdf + np.append(below, self.cdf)[:-1]) / 2
        if data is not None and not (data.time == data.upper).any():
            self.positions = np.where(self.cdf < 1 - 1e-9, self.cdf, self.positions)
        study = data if fit is None else fit.data
        assert study is not None
        seen = np.concatenate([study.time[0], study.upper[0]])
        seen = seen[(seen > 0) & (seen < np.inf)]
        seen = seen if len(seen) else self.life.ppf([0.01, 0.99])
        #: The first and the last age of the whole study.
        self.first, self.last = float(seen.min()), float(seen.max())

    @classmethod
    @quiet
    def moved(cls, fit: Fit, name: str, row: Array) -> "Evidence":
        """Return the curve at one row of X, with all the data moved to that row by the model."""
        life = fit.model.single_distribution(fit.theta, row)._only()
        curve = cls(fit, name, _moved_to(life, fit), row)
        curve.is_moved = True
        return curve

    def _model_of_curve(self, model: Model) -> Model:
        """Return the whole model, or the part of it that describes this curve's cause."""
        return model if self.cause is None else model.of_cause(self.cause)

    @property
    def _mean_row(self) -> Array | None:
        """The mean of this curve's rows of X, at which one distribution stands for the group."""
        return None if self.rows is None else self.rows.mean(axis=0, keepdims=True)

    @property
    def life(self) -> Any:
        """The lifetime distribution; for several rows of X, it is taken at their mean."""
        if not isinstance(self.fit, AveragedFit):
            return self._life_of_one_model
        life = self.fit.distribution(self._mean_row, self.fit.estimate_alone())._only()
        return life if self.cause is None else life._keeping([self.cause])

    @property
    def _life_of_one_model(self) -> Distribution:
        """The lifetime at the mean row. A model average gives that of its heaviest candidate."""
        assert self.fit is not None
        model = self._model_of_curve(self.fit.model)
        return model.single_distribution(self.fit.theta, self._mean_row)._only()

    @property
    def paper(self) -> Curve:
        """The distribution that sets the probability paper, which in an average is the heaviest."""
        return self._life_of_one_model._curve

    @property
    def is_average(self) -> bool:
        """Whether the curve is that of several rows of X, and so differs from `life`."""
        return self.histories is not None or (self.rows is not None and len(self.rows) > 1)

    @property
    def label(self) -> str:
        end = self.estimate.end
        return literal(self.name) + (f", given failure by {end:.4g}" if end < np.inf else "")

    @property
    def data_label(self) -> str:
        return "ages moved here by the model" if self.is_moved else self.estimate.name

    @property
    def counts(self) -> str:
        if self.data is None:
            return "no data here"
        facts = describe(self.data)
        return f"{facts['failures']} of {facts['units']} failed"

    @property
    def is_unbounded(self) -> bool:
        """Whether these units had no failures, and the model gives their life no estimate."""
        has_edge = self.fit is not None and self.rows is not None and not self.fit.is_interior
        return has_edge and self.data is not None and not len(self.ages)

    def dots(self) -> tuple[Array, Array, str]:
        """Return the failures' ages and plotting positions, and the name of their estimate."""
        if isinstance(self.fit, RankFit) and self.data is self.fit.data:
            return self.fit.paper.ranks.ages, self.fit.paper.ranks.positions, "median ranks"
        return self.ages, self.positions, self.data_label

    def survival(self, ages: Array) -> Array:
        """Return survival given failure by the last cutoff, since the data show nothing later."""
        return self.values(Survival(ages, cutoff=self.estimate.end))

    def values(self, quantity: Quantity) -> Array:
        """Return the point estimates of a quantity for this curve."""
        assert self.fit is not None
        target = self._target(quantity)
        if isinstance(self.fit, AveragedFit):
            return self.fit.shares @ self.fit.estimates(target)
        return target.plain(target.values(self.fit.theta))[0]

    def limits(self, quantity: Quantity, level: float) -> Array:
        """Return the lower and the upper limits, by a method that keeps its confidence level."""
        assert self.fit is not None
        method, confidence = self.fit.reliable_method(), Confidence(level)
        table = self.fit.table(self._target(quantity), self.rows, method, confidence)
        lower, upper = table[["lower", "upper"]].to_numpy().T
        if isinstance(quantity, Survival) and every(np.diff(quantity._arguments[0]) >= 0):
            # Survival only falls, but far in a tail its limits on the logit scale open up again.
            lower, upper = np.maximum.accumulate(lower[::-1])[::-1], np.minimum.accumulate(upper)
        return np.array([lower, upper])

    def _target(self, quantity: Quantity) -> Target:
        """Return the quantity as a function of the parameters, for estimates and limits.

        It is averaged over the histories or rows of a group, or else taken at the one row and
        cause.
        """
        assert self.fit is not None
        if self.histories is not None and self.data is not None:
            return along_histories(
                self.fit.model, self.fit.theta, quantity, self.histories, self.data
            )
        if self.rows is not None and len(self.rows) > 1:
            return averaged_target(
                self.fit.model, quantity, self.rows, self.fit.theta, "population"
            )
        plain, fitted = self.fit.target(quantity, self.rows), self.fit.model
        if self.cause is None:
            return plain

        def values(theta: Array, model: Model = fitted) -> Array:
            return plain.values(theta, self._model_of_curve(model))

        return Target(plain.labels, plain.scales, values, plain.rows, ends=plain.ends)


class DataAlone(Evidence):
    """The steps of a `Nonparametric` fit with their own limits. No smooth curve is drawn."""

    fit: Any

    def __init__(self, fit: Any, name: Any) -> None:
        super().__init__(None, name, fit.data, estimate=_steps_of_fit(fit))
        self.fit = fit

    @property
    def life(self) -> Any:
        return self.fit.life

    @property
    def paper(self) -> Curve:
        return get_family("weibull").distribution(shape=1, scale=1)._curve  # type: ignore[attr-defined]

    def survival(self, ages: Array) -> Array:
        return np.full(len(ages), np.nan)

    def values(self, quantity: Quantity) -> Array:
        with collect_warnings():  # A curve that simply stops needs no warning.
            return np.atleast_1d(quantity(self.life))

    def limits(self, quantity: Quantity, level: float) -> Array:
        if isinstance(quantity, Incidence):  # Its band is interpolated, so it can have no gaps.
            quantity = Incidence(np.minimum(quantity._arguments[0], self.last), quantity.cause)
        with collect_warnings():
            table = self.fit.table(quantity, None, Confidence(level))
        return table[["lower", "upper"]].to_numpy().T


def _steps_of_fit(fit: NonparametricFit) -> Estimate:
    """Return a `Nonparametric` fit's cumulative hazard as steps of the CDF, for plotting."""
    return Estimate(fit.life.ages, -np.expm1(-fit.life.cumulative), *fit.window, fit.name)


def _moved_to(life: Distribution, fit: Fit) -> Observations:
    """Return the fit's data, with every age moved to the age of equal survival under `life`.

    Units with different covariates can then be compared with the one curve of `life`.
    """
    data, own = fit.data, fit.model.distribution(fit.theta, fit.likelihood.X)

    def moved(ages: Array) -> Array:
        if not ((ages > 0) & (ages < np.inf)).any():
            return ages
        log_sf = own.logsf(ages)
        there = life._quantile(log1mexp(log_sf), log_sf)
        return np.where((ages == 0) | (ages == np.inf), ages, there)

    time = moved(data.time)
    exact = data.upper == data.time
    upper = np.where(exact, time, moved(np.where(exact, np.inf, data.upper)))
    entry, cutoff = moved(data.entry), moved(data.cutoff)
    # A unit may have outlived all who ever fail at this row, or have failed before its age 0.
    ages = np.concatenate([time, upper], axis=1)
    inside = ages[(ages > 0) & (ages < np.inf)]
    first, last = (inside.min(), inside.max()) if len(inside) else (1.0, 1.0)
    return replace(
        data,
        time=np.clip(time, first * exact, last),
        upper=np.maximum(upper, first),
        entry=np.clip(entry, 0, last),
        cutoff=np.maximum(cutoff, first),
    )
