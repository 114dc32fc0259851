"""The distribution of the life that a working unit has left."""

from math import comb

import numpy as np
from numpy.typing import ArrayLike

from ...common import Array, quiet
from .lifetime import Lifetime
from .single import Distribution, check_window


class RemainingLife(Lifetime):
    """The distribution of T - age, where `life` is that of T given that T > age."""

    def __init__(self, life: Distribution, age: Array) -> None:
        self._life, self._age = life, age

    @property
    def shape(self) -> tuple[int, ...]:
        return self._life.shape

    @property
    def causes(self) -> tuple[str, ...]:
        return self._life.causes

    def logpdf(self, t: ArrayLike) -> Array:
        return self._life.logpdf(self._age + t)

    def logsf(self, t: ArrayLike) -> Array:
        return self._life.logsf(self._age + t)

    def logcdf(self, t: ArrayLike) -> Array:
        return self._life.logcdf(self._age + t)

    def mean(self) -> Array:
        return self._from_now(self._life.mean())

    @quiet
    def moment(self, order: float) -> Array:
        """Expand (T - age)^order by the binomial theorem, into moments of T."""
        if order < 0 or order != (n := int(order)):
            raise ValueError(f"A remaining life has moments of order 0, 1, 2, ...; got {order}.")
        moments = [np.ones(self.shape), *map(self._life.moment, range(1, n + 1))]
        total = sum(comb(n, k) * (-self._age) ** (n - k) * moments[k] for k in range(n + 1))
        return np.where(np.isinf(moments[n]), np.inf, total)[()]

    def truncate(self, entry: ArrayLike = 0, cutoff: ArrayLike = np.inf) -> "RemainingLife":
        entry, cutoff = check_window(entry, cutoff)
        return RemainingLife(self._life.truncate(self._age + entry, self._age + cutoff), self._age)

    def _quantile(self, log_cdf: Array, log_sf: Array) -> Array:
        return self._from_now(self._life._quantile(log_cdf, log_sf))

    def _restricted_mean(self, t: ArrayLike) -> Array:
        return self._from_now(self._life._restricted_mean(self._age + t))

    def _log_incidence(self, cause: int, start: ArrayLike, end: ArrayLike) -> Array:
        return self._life._log_incidence(cause, self._age + start, self._age + end)

    def _keeping(self, causes: list[int]) -> "RemainingLife":
        return RemainingLife(self._life._keeping(causes), self._age)

    def _from_now(self, total_age: Array) -> Array:
        """Return the time until a total age, which rounding must not make negative."""
        return np.maximum(total_age - self._age, 0)
