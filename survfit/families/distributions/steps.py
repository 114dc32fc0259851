"""A distribution that has no family: a step function, which may end before all have failed."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from ...common import Array, quiet, some, warn
from ...numerics.jets import log1mexp
from .lifetime import Lifetime
from .single import check_window

#: The step in cumulative hazard at which all the units at risk fail. It is finite, so that the
#: curve can start again for units that enter later.
ALL_FAIL = 40.0
_ROUNDING = 1e-11


@dataclass(frozen=True, eq=False, repr=False)
class StepDistribution(Lifetime):
    """Survival falls at `ages` alone. Whatever depends on the ages beyond `last` is NaN."""

    ages: Array
    #: Minus the log survival just after each age.
    cumulative: Array
    last: float = np.inf
    #: By the label of each cause, its share of the failures at each age.
    cause_shares: dict[str, Array] = field(default_factory=dict)
    entry: Array = field(default_factory=lambda: np.zeros(()))
    cutoff: Array = field(default_factory=lambda: np.array(np.inf))

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast(self.entry, self.cutoff).shape

    def __repr__(self) -> str:
        return f"<Lifetime distribution of shape {self.shape}, with {len(self.ages)} steps>"

    @property
    def causes(self) -> tuple[str, ...]:
        return tuple(self.cause_shares)

    def truncate(self, entry: ArrayLike = 0, cutoff: ArrayLike = np.inf) -> "StepDistribution":
        entry, cutoff = check_window(entry, cutoff, self.entry, self.cutoff)
        return replace(self, entry=entry, cutoff=cutoff)

    def _hazard_to(self, t: ArrayLike) -> Array:
        """Return minus the log survival at t, before any truncation."""
        return np.append(0, self.cumulative)[np.searchsorted(self.ages, t, "right")]

    def _log_kept(self, t: ArrayLike) -> Array:
        """Return the log of the chance of outliving t, given the entry but not the cutoff."""
        drop = self._hazard_to(self.entry) - self._hazard_to(np.maximum(t, self.entry))
        return np.where(drop < 1 - ALL_FAIL, -np.inf, drop)

    @property
    def _log_beyond_cutoff(self) -> Array:
        """The log of the chance of outliving the cutoff, given the entry; -inf with no cutoff."""
        return np.where(self.cutoff < np.inf, self._log_kept(self.cutoff), -np.inf)

    def _known(self, values: Array, reach: ArrayLike) -> Array:
        """Replace by NaN, with a warning, the values that depend on ages beyond the data.

        `reach` is the greatest age at which each value needs the survival curve.
        """
        reach = np.where(self.cutoff < np.inf, self.cutoff, reach)
        is_unseen = (reach > np.maximum(self.last, self.entry)) & (
            self._log_kept(self.last) > -np.inf
        )
        if some(is_unseen):
            warn(
                f"The data end at the age {self.last:.6g}, before every unit has failed, so a "
                "value that needs later ages shows as NaN. Ask about earlier ages, as with "
                f"sf.RestrictedMean({self.last:.6g}), or fit a family to extrapolate."
            )
        return np.where(is_unseen, np.nan, values)[()]

    @quiet
    def logcdf(self, t: ArrayLike) -> Array:
        t = np.asarray(t, float)
        failed = log1mexp(self._log_kept(np.minimum(t, self.cutoff)))
        logs = np.minimum(failed - log1mexp(self._log_beyond_cutoff), 0.0)
        return self._known(np.where(np.isnan(t), np.nan, logs), t)

    @quiet
    def logsf(self, t: ArrayLike) -> Array:
        return log1mexp(np.asarray(self.logcdf(t)))[()]

    def logpdf(self, t: ArrayLike) -> NoReturn:
        raise ValueError(
            "A nonparametric estimate is a step function, so it has no density or hazard. Use its "
            "cumulative_hazard, or fit a flexible family such as MaximumLikelihood('spline(2)')."
        )

    @quiet
    def _quantile(self, log_cdf: Array, log_sf: Array) -> Array:
        """Return the first age by which at least this share has failed."""
        beyond = self._log_beyond_cutoff
        drop = -np.logaddexp(beyond, log_sf + log1mexp(beyond))
        goal = self._hazard_to(self.entry) + np.minimum(drop, ALL_FAIL - 1) * (1 - _ROUNDING)
        step = np.maximum(
            np.searchsorted(self.cumulative, goal), np.searchsorted(self.ages, self.entry, "right")
        )
        ages = np.where(np.isnan(drop) | (beyond == 0), np.nan, np.append(self.ages, np.inf)[step])
        return np.asarray(self._known(ages, ages))

    @quiet
    def _sum(self, terms: Callable[..., float], *arguments: ArrayLike) -> Array:
        """Return terms(mass, rest, *arguments) for each element.

        `mass` is the probability of each age within the element's window, and `rest` what is left.
        """
        elements = np.broadcast(self.entry, self.cutoff, *arguments)
        result, window = np.empty(elements.size), None
        for k, (entry, cutoff, *own) in enumerate(elements):
            if window != (entry, cutoff):
                window, one = (
                    (entry, cutoff),
                    replace(self, entry=entry, cutoff=cutoff, last=np.inf),
                )
                cdf = np.append(0, one.cdf(self.ages))
            result[k] = np.nan if np.isnan(own).any() else terms(np.diff(cdf), 1 - cdf[-1], *own)
        return result.reshape(elements.shape)

    def moment(self, order: float) -> Array:
        powers = self.ages**order
        return self._known(self._sum(lambda mass, rest: np.inf if rest else mass @ powers), np.inf)

    def _restricted_mean(self, t: ArrayLike) -> Array:
        """Return E[min(T, t)], as a sum over the steps. It is NaN if t is beyond the data."""

        def mean(mass: Array, rest: float, t: float) -> float:
            return mass @ np.minimum(self.ages, t) + (rest * t if rest else 0.0)

        return self._known(self._sum(mean, t), t)

    @quiet
    def _log_incidence(self, cause: int, start: ArrayLike, end: ArrayLike) -> Array:
        """Return the log of this cause's share of the steps in (start, end]."""
        shares = self.cause_shares[self.causes[cause]]

        def failed(mass: Array, rest: float, start: float, end: float) -> float:
            return mass @ (shares * ((self.ages > start) & (self.ages <= end)))

        return self._known(np.log(np.minimum(self._sum(failed, start, end), 1.0)), end)

    @quiet
    def _keeping(self, causes: list[int]) -> "StepDistribution":
        """Return the estimate in which a failure from any other cause counts as censored."""
        shares = {self.causes[k]: self.cause_shares[self.causes[k]] for k in causes}
        kept = np.sum(list(shares.values()), axis=0)
        hazard = -np.expm1(-np.diff(self.cumulative, prepend=0)) * np.minimum(kept, 1)
        cumulative = np.cumsum(np.minimum(-np.log1p(-hazard), ALL_FAIL))
        shares = {label: np.nan_to_num(each / kept) for label, each in shares.items()}
        return replace(self, cumulative=cumulative, cause_shares=shares)
