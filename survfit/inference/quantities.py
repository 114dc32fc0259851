"""Quantities of a lifetime distribution that `interval` can put limits on."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common import Array, quiet
from ..data.labels import label_text
from ..families import Lifetime
from ..families.causes import find_cause
from ..families.distributions.single import check_window
from ..numerics.jets import log1mexp
from ..numerics.scales import IDENTITY, LOG, LOGIT


class Quantity(ABC):
    """A function of a distribution, for one or several values of its arguments."""

    _argument = ""

    def __init__(self, value: ArrayLike, given: ArrayLike, cutoff: ArrayLike) -> None:
        value = np.asarray(value, float)
        if np.isnan(value).any():
            raise ValueError(f"{self._argument} must not be missing (NaN).")
        self._arguments = np.broadcast_arrays(value, *check_window(given, cutoff))
        if self._arguments[0].ndim > 1:
            raise ValueError(f"The arguments of {type(self).__name__} take at most one axis.")

    @abstractmethod
    def _value(self, distribution: Lifetime, argument: Array, scale: int) -> Array:
        """Return the quantity of an already truncated distribution, on the scale `scale`."""

    def _scale(self, is_positive: bool) -> int:
        """Return the scale for its limits. `is_positive` says that no lifetime is below 0."""
        return LOG

    def _range(self, arguments: Sequence[Array], scale: int) -> Array | None:
        """Return the least and the most that it can be, or None if only its scale bounds it."""
        return None

    @quiet
    def _at(self, distribution: Lifetime, arguments: Sequence[Array], scale: int) -> Array:
        """Return the quantity on `scale`, for the `arguments` (t or p, given, cutoff)."""
        argument, given, cutoff = arguments
        return self._value(distribution.truncate(given, cutoff), argument, scale)

    def __call__(self, distribution: Lifetime) -> Array:
        return self._natural(distribution, self._arguments, self._scale(False))

    @quiet
    def _natural(self, distribution: Lifetime, arguments: Sequence[Array], scale: int) -> Array:
        """Return the quantity as `_at` does, but with any log or logit undone."""
        x = self._at(distribution, arguments, scale)
        return x if scale == IDENTITY else np.exp(-np.logaddexp(0, -x) if scale == LOGIT else x)

    def _labels(self) -> list[str]:
        """Return a row label for each value of the arguments, such as "Survival(5, given=2)"."""
        labels = []
        for value, given, cutoff in zip(*map(np.atleast_1d, self._arguments)):
            parts = [f"{value:.10g}"] if self._argument else []
            parts += [f"given={given:.10g}"] if given else []
            parts += [f"cutoff={cutoff:.10g}"] if cutoff < np.inf else []
            labels.append(f"{type(self).__name__}({', '.join(parts)})")
        return labels

    def __repr__(self) -> str:
        return ", ".join(self._labels())


class _AtAge(Quantity):
    """A quantity whose argument is an age t, which cannot be negative."""

    _argument = "t"

    def __init__(self, t: ArrayLike, given: ArrayLike = 0, cutoff: ArrayLike = np.inf) -> None:
        super().__init__(t, given, cutoff)
        if (self._arguments[0] < 0).any():
            raise ValueError(f"t is an age and cannot be negative; got {np.min(t)}.")


class AgeAtFailure(Quantity):
    """A quantity that is itself an age, and so lies between `given` and `cutoff`."""

    @abstractmethod
    def _age(self, distribution: Lifetime, argument: Array) -> Array: ...

    def _value(self, distribution: Lifetime, argument: Array, scale: int) -> Array:
        age = self._age(distribution, argument)
        return np.log(age) if scale == LOG else age

    def _scale(self, is_positive: bool) -> int:
        return LOG if is_positive else IDENTITY

    def _range(self, arguments: Sequence[Array], scale: int) -> Array:
        _, given, cutoff = arguments
        return np.array([np.where((given > 0) | (scale == LOG), given, -np.inf), cutoff])


class Survival(_AtAge):
    """P(T > t | given < T <= cutoff).

    Parameters
    ----------
    t : float or array-like
        Total age, not time since `given`.
    given : float or array-like, default 0
    cutoff : float or array-like, default inf

    Examples
    --------
    >>> import survfit as sf
    >>> model = sf.MaximumLikelihood().fit(*sf.load_dataset("fleet_weibull"))
    >>> model.interval(sf.Survival(52, given=44)).round(3)
                            estimate  standard_error  lower  upper
    Survival(52, given=44)     0.273           0.099  0.124  0.501
    """

    def _scale(self, is_positive: bool) -> int:
        return LOGIT

    def _value(self, distribution: Lifetime, argument: Array, scale: int) -> Array:
        """Return the logit of survival, from the logs of both tails so that it stays accurate."""
        return distribution.logsf(argument) - distribution.logcdf(argument)


class Hazard(_AtAge):
    """The hazard f(t) / S(t). Its arguments are those of `Survival`.

    Examples
    --------
    >>> import survfit as sf
    >>> float(sf.Hazard(3)(sf.get_family("exponential").distribution(scale=4)).round(9))
    0.25
    """

    def _value(self, distribution: Lifetime, argument: Array, scale: int) -> Array:
        return distribution.log_hazard(argument)


class Incidence(_AtAge):
    """P(T <= t and the failure is from `cause` | T > given), for a model with known causes.

    It is the integral of the cause's hazard times the overall survival. That is less than one
    minus the cause's own survival, which would count units that other causes take first.

    Parameters
    ----------
    t : float or array-like
        Total age. At inf it is the cause's eventual share.
    cause : label
    given : float or array-like, default 0

    Examples
    --------
    >>> import survfit as sf
    >>> family = sf.CompetingRisks({"wear": "exponential", "shock": "exponential"})
    >>> life = family.distribution(scale_wear=1, scale_shock=3)
    >>> float(sf.Incidence(float("inf"), "wear")(life).round(9))
    0.75
    """

    def __init__(self, t: ArrayLike, cause: Any, given: ArrayLike = 0) -> None:
        super().__init__(t, given)
        self.cause = cause

    def _scale(self, is_positive: bool) -> int:
        return LOGIT

    def _value(self, distribution: Lifetime, argument: Array, scale: int) -> Array:
        """Return the logit of the chance of failing from the cause by the age `argument`."""
        share = distribution._log_incidence(
            find_cause(distribution.causes, self.cause), -np.inf, argument
        )
        return share - log1mexp(share)

    def _labels(self) -> list[str]:
        """Return the usual labels, with the cause put in after the age."""
        cause = f", {label_text(self.cause)}"
        return [re.sub("(?=[,)])", lambda _: cause, each, count=1) for each in super()._labels()]


class Density(_AtAge):
    """The density f(t). Its arguments are those of `Survival`."""

    def _value(self, distribution: Lifetime, argument: Array, scale: int) -> Array:
        return distribution.logpdf(argument)


class Quantile(AgeAtFailure):
    """The age t at which P(T <= t | given < T <= cutoff) = p.

    Parameters
    ----------
    p : float or array-like
        The share failed, between 0 and 1: 0.1 gives the B10 life.
    given : float or array-like, default 0
    cutoff : float or array-like, default inf

    Examples
    --------
    >>> import survfit as sf
    >>> model = sf.MaximumLikelihood().fit(*sf.load_dataset("fleet_weibull"))
    >>> model.interval(sf.Quantile([0.1, 0.5]))["estimate"].round(1).tolist()
    [15.9, 30.3]
    """

    _argument = "p"

    def __init__(self, p: ArrayLike, given: ArrayLike = 0, cutoff: ArrayLike = np.inf) -> None:
        super().__init__(p, given, cutoff)
        if not ((self._arguments[0] > 0) & (self._arguments[0] < 1)).all():
            raise ValueError(f"p must lie between 0 and 1, such as 0.1 for B10 life; got {p!r}.")

    def _age(self, distribution: Lifetime, argument: Array) -> Array:
        return distribution.ppf(argument)


class MeanLife(AgeAtFailure):
    """E[T | given < T <= cutoff]: the mean total age at failure, which may be infinite.

    Subtract `given` for the mean remaining life, or see `remaining_life`. With `cutoff` it is the
    mean of those that fail by then; for the mean life up to an age, see `RestrictedMean`.

    Parameters
    ----------
    given : float or array-like, default 0
    cutoff : float or array-like, default inf

    Examples
    --------
    >>> import survfit as sf
    >>> float(sf.MeanLife(given=2)(sf.get_family("exponential").distribution(scale=4)).round(9))
    6.0
    """

    def __init__(self, given: ArrayLike = 0, cutoff: ArrayLike = np.inf) -> None:
        super().__init__(0.0, given, cutoff)

    def _age(self, distribution: Lifetime, argument: Array) -> Array:
        return distribution.mean()


class RestrictedMean(_AtAge, AgeAtFailure):
    """E[min(T, t) | T > given]: the mean life up to the age t, or the area under survival.

    A unit that outlives t counts as t. ``MeanLife(cutoff=t)`` leaves such units out instead.

    Parameters
    ----------
    t : float or array-like
    given : float or array-like, default 0

    Examples
    --------
    >>> import survfit as sf
    >>> life = sf.get_family("exponential").distribution(scale=1)
    >>> float(sf.RestrictedMean(1)(life).round(3)), float(sf.MeanLife(cutoff=1)(life).round(3))
    (0.632, 0.418)
    """

    def __init__(self, t: ArrayLike, given: ArrayLike = 0) -> None:
        super().__init__(t, given)
        if (self._arguments[0] < self._arguments[1]).any():
            raise ValueError(f"t must not be before the age given, {given!r}; got {t!r}.")

    def _age(self, distribution: Lifetime, argument: Array) -> Array:
        return distribution._restricted_mean(argument)

    def _range(self, arguments: Sequence[Array], scale: int) -> Array:
        t, given, _ = arguments
        return super()._range([t, given, t], scale)
