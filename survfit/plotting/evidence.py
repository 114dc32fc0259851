"""A model beside the nonparametric estimate of its own data."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..common import Array, quiet
from ..data.observations import Observations
from ..estimators.plumbing.unwrap import fit_at, fit_of
from ..inference.nonparametric import nonparametric
from ..inference.quantities import Quantity
from ..inference.sides import Confidence
from ..numerics.jets import log1mexp
from .canvas import literal


class Evidence:
    """With covariates, every age is moved to the age of equal survival at one row of X.

    Data say nothing of ages before the first entry, so the nonparametric estimate starts from the
    model's probability there.
    """

    @quiet
    def __init__(self, model: Any, X: Any = None) -> None:
        self.fit = fit_of(model)
        fitted, theta, data = self.fit.model, self.fit.theta, self.fit.data
        self.row = None
        if fitted.has_covariates:
            self.row = fitted.covariates.mean[None] if X is None else fit_at(model, X)[1]
            if len(self.row) != 1:  # type: ignore[arg-type]
                raise ValueError(f"X is the one row to draw the model at; got {len(X)} rows.")
        self.life = fitted.single_distribution(theta, self.row)._apply(np.squeeze)
        if fitted.has_covariates:
            data = self._at_one_row(data)
        self.estimate = estimate = nonparametric(data)
        #: Whole lifetimes; `life` is cut at the last cutoff, beyond which data are silent.
        self.whole, self.life = self.life, self.life.truncate(0, estimate.end)
        below = self.life.cdf(estimate.start) * (estimate.start > 0)
        self.ages, self.first_cdf = estimate.ages, below
        self.cdf = below + (1 - below) * estimate.cdf
        #: Where to plot each step: its middle, or its top if that is all an inspection shows.
        self.positions = (self.cdf + np.append(below, self.cdf)[:-1]) / 2
        if not (data.time == data.upper).any():
            self.positions = np.where(self.cdf < 1 - 1e-9, self.cdf, self.positions)
        seen = np.concatenate([data.time[0], data.upper[0]])
        seen = seen[(seen > 0) & (seen < np.inf)]
        seen = seen if len(seen) else self.life.ppf([0.01, 0.99])
        self.first, self.last = float(seen.min()), float(seen.max())
        self.name = literal(fitted.family.name)
        self.name += " at the mean of X" if X is None and self.row is not None else ""
        self.label = self.name + (
            f", given failure by {estimate.end:.4g}" if estimate.end < np.inf else ""
        )

    def _at_one_row(self, data: Observations) -> Observations:
        own = self.fit.model.distribution(self.fit.theta, self.fit.likelihood.X)

        def moved(ages: Array) -> Array:
            if not ((ages > 0) & (ages < np.inf)).any():
                return ages
            log_sf = own.logsf(ages)
            there = self.life._quantile(log1mexp(log_sf), log_sf)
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

    @property
    def is_wide(self) -> bool:
        """Whether the bulk of the failures spans so many decades that age needs a log axis."""
        return bool(len(self.ages) and self.last > 200 * np.median(self.ages))

    def on_paper(self, cdf: Array) -> Array:
        """The height on probability paper, for a share of the failures by the last cutoff."""
        within = self.whole.cdf(self.estimate.end) if self.estimate.end < np.inf else 1.0
        return self.whole._curve.paper()(np.log1p(-cdf * within))

    def grid(self, log: bool, count: int = 150) -> Array:
        if log:
            return np.geomspace(self.first / 1.1, self.last * 1.1, count)
        return np.linspace(self.last / 500, self.last * 1.03, count)

    def limits(self, quantity: Quantity, level: float) -> tuple[Array, Array, Array]:
        """The quantity at the estimate, and its limits by a method that keeps its level."""
        fit = self.fit
        limits = fit.table(
            fit.target(quantity, self.row), None, fit.reliable_method(), Confidence(level)
        )
        return quantity(self.whole), limits["lower"].to_numpy(), limits["upper"].to_numpy()
