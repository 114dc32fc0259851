"""What every lifetime distribution offers, derived from its three log functions."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...common import Array, check_level, quiet
from ...numerics.jets import log1mexp
from ..causes import find_cause


class Lifetime(ABC):
    """A vectorised lifetime distribution, with SciPy's method names.

    It holds one distribution for each element of `shape`, and arguments broadcast against that
    shape as they do for a frozen SciPy distribution: with one distribution a row of X,
    ``sf(times[:, None])`` is a table of times by rows.

    Examples
    --------
    >>> import survfit as sf
    >>> life = sf.get_family("exponential").distribution(scale=[1.0, 10.0])
    >>> life.truncate(entry=5).mean().round(9)
    array([ 6., 15.])
    """

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """The shape of the array of distributions."""

    @abstractmethod
    def logpdf(self, t: ArrayLike) -> Array:
        """Log density."""

    @abstractmethod
    def logsf(self, t: ArrayLike) -> Array:
        """Log of P(T > t)."""

    @abstractmethod
    def logcdf(self, t: ArrayLike) -> Array:
        """Log of P(T <= t)."""

    @abstractmethod
    def moment(self, order: float) -> Array:
        """E[T^order]; infinite where the integral diverges."""

    @abstractmethod
    def truncate(self, entry: ArrayLike = 0, cutoff: ArrayLike = np.inf) -> "Lifetime":
        """The distribution given entry < T <= cutoff."""

    @abstractmethod
    def _quantile(self, log_cdf: Array, log_sf: Array) -> Array:
        """Return the age at which the log CDF and the log survival have these values.

        Both are given, since each is accurate in only one tail.
        """

    @property
    def causes(self) -> tuple[str, ...]:
        """The labels of the causes of failure, if the model tells them apart."""
        return ()

    def _log_incidence(self, cause: int, start: ArrayLike, end: ArrayLike) -> Array:
        """Return log P(start < T <= end, and the failure is from the cause at this position)."""
        raise NotImplementedError

    def _keeping(self, causes: list[int]) -> "Lifetime":
        """Return the lifetime if only the causes at these positions could end it."""
        raise NotImplementedError

    def _only(self) -> "Lifetime":
        """Return the single distribution that an array of length 1 holds, with the shape ()."""
        raise NotImplementedError

    def _restricted_mean(self, t: ArrayLike) -> Array:
        """Return E[min(T, t)], the mean life up to the age t."""
        raise NotImplementedError

    def incidence(self, t: ArrayLike, cause: Any) -> Array:
        """P(T <= t, and the failure is from `cause`). Over the causes these add up to `cdf`."""
        return np.exp(self._log_incidence(find_cause(self.causes, cause), -np.inf, t))

    def of_cause(self, cause: Any) -> "Lifetime":
        """The lifetime if this were the only cause. Its `cdf` is more than the `incidence`."""
        return self._keeping([find_cause(self.causes, cause)])

    def without(self, *causes: Any) -> "Lifetime":
        """The lifetime if these causes were removed, and the others stayed as they are."""
        removed = {find_cause(self.causes, each) for each in causes}
        if not (kept := [k for k in range(len(self.causes)) if k not in removed]):
            raise ValueError("Without any cause nothing would fail. Leave at least one.")
        return self._keeping(kept)

    @quiet
    def pdf(self, t: ArrayLike) -> Array:
        """Density."""
        return np.exp(self.logpdf(t))

    def sf(self, t: ArrayLike) -> Array:
        """P(T > t)."""
        return np.exp(self.logsf(t))

    def cdf(self, t: ArrayLike) -> Array:
        """P(T <= t)."""
        return np.exp(self.logcdf(t))

    @quiet
    def log_hazard(self, t: ArrayLike) -> Array:
        """Log of the density over the survival."""
        return self.logpdf(t) - self.logsf(t)

    @quiet
    def hazard(self, t: ArrayLike) -> Array:
        """Density over survival."""
        return np.exp(self.log_hazard(t))

    def cumulative_hazard(self, t: ArrayLike) -> Array:
        """Minus the log survival."""
        return 0.0 - self.logsf(t)

    @quiet
    def ppf(self, p: ArrayLike) -> Array:
        """The age by which the share `p` has failed."""
        log_cdf = np.log(np.asarray(p, float))
        return self._quantile(log_cdf, log1mexp(log_cdf))[()]

    @quiet
    def isf(self, p: ArrayLike) -> Array:
        """The age that the share `p` outlives."""
        log_sf = np.log(np.asarray(p, float))
        return self._quantile(log1mexp(log_sf), log_sf)[()]

    def median(self) -> Array:
        """The age by which half have failed."""
        return self.ppf(0.5)

    def mean(self) -> Array:
        """E[T]; infinite where the tail is too heavy."""
        return self.moment(1)

    @quiet
    def var(self) -> Array:
        """The variance; infinite where the tail is too heavy."""
        second = self.moment(2)
        return np.where(np.isinf(second), np.inf, second - self.mean() ** 2)[()]

    def std(self) -> Array:
        """The standard deviation."""
        return np.sqrt(self.var())

    def interval(self, confidence: float) -> tuple[Array, Array]:
        """Limits with equal tails that hold the share `confidence`."""
        tail = (1 - check_level(confidence)) / 2
        return self.ppf(tail), self.isf(tail)

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Array:
        """Random lifetimes, by inverse transform. `size` must broadcast with `shape`."""
        uniform = 1 - as_generator(random_state).random(self.shape if size is None else size)
        if np.broadcast_shapes(np.shape(uniform), self.shape) != np.shape(uniform):
            raise ValueError(f"size {size} must end in the distribution's shape, {self.shape}.")
        return self.isf(uniform)


def as_generator(random_state: Any) -> np.random.Generator:
    """A Generator from None, a seed, a Generator or scikit-learn's RandomState."""
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31, size=4)
    return np.random.default_rng(random_state)
