"""Weighted mixtures of lifetime distributions: over several models, or over rows of X."""

from abc import abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from ...common import Array, quiet
from .average import average_root
from .lifetime import Lifetime
from .single import Distribution


class Mixed(Lifetime):
    """The distribution whose survival is the weighted sum of its parts' survivals."""

    #: The weights of the parts lie on the last axis, and sum to 1 there.
    weights: Array

    @abstractmethod
    def _each(self, method: str, *arguments: ArrayLike, first: tuple[float, ...] = ()) -> Array:
        """Call a method of every part, and return the results on a new last axis.

        The plain numbers in `first` are passed before the `arguments`, which are arrays.
        """

    @quiet
    def _mean(self, values: Array) -> Array:
        """Return the weighted mean over the parts.

        A part of weight 0 is ignored, even if infinite.
        """
        return np.where(self.weights > 0, self.weights * values, 0.0).sum(axis=-1)[()]

    @quiet
    def _log_mean(self, logs: Array) -> Array:
        """Return the log of the weighted mean of exp(logs) over the parts, the last axis."""
        terms = np.where(self.weights > 0, logs + np.log(self.weights), -np.inf)
        return logsumexp(terms, axis=-1)[()]

    @quiet
    def _log_probability(self, logs: Array) -> Array:
        """Return the log of a mean probability, and keep its digits when it is near 1."""
        shortfall = self._mean(np.expm1(logs))
        return np.where(shortfall > -0.5, np.log1p(shortfall), self._log_mean(logs))[()]

    def logpdf(self, t: ArrayLike) -> Array:
        return self._log_mean(self._each("logpdf", t))

    def logsf(self, t: ArrayLike) -> Array:
        return self._log_probability(self._each("logsf", t))

    def logcdf(self, t: ArrayLike) -> Array:
        return self._log_probability(self._each("logcdf", t))

    def moment(self, order: float) -> Array:
        return self._mean(self._each("moment", first=(order,)))

    def _restricted_mean(self, t: ArrayLike) -> Array:
        return self._mean(self._each("_restricted_mean", t))

    def _log_incidence(self, cause: int, start: ArrayLike, end: ArrayLike) -> Array:
        return self._log_mean(self._each("_log_incidence", start, end, first=(cause,)))

    @quiet
    def _quantile(self, log_cdf: Array, log_sf: Array) -> Array:
        """Return the mixture's quantile, which lies between those of its parts."""
        each = self._each("_quantile", log_cdf, log_sf)
        shape = each.shape[:-1]
        is_lower = np.broadcast_to(log_cdf < log_sf, shape)
        goal = np.where(is_lower, log_cdf, -log_sf).ravel()
        each = each.reshape(-1, each.shape[-1])
        ends = np.array([np.fmin.reduce(each, axis=1), np.fmax.reduce(each, axis=1)])

        def rising(t: Array, column: Array) -> Array:
            """Return the mixture's log CDF at t, or minus its log survival in the upper tail."""
            ages = np.ones(shape)
            ages.flat[column] = t
            below = self._log_mean(self._each("logcdf", ages)) if is_lower.any() else 0.0
            above = 0.0 if is_lower.all() else self._log_mean(self._each("logsf", ages))
            return np.where(is_lower, below, -above).ravel()[column]

        return average_root(rising, goal, ends).reshape(shape)


class ModelMixture(Mixed):
    """The weighted average of several models' distributions.

    A window of ages applies to each model, and leaves the weights as they are. That suits a unit
    in the data, whose survival the weights have already taken into account.
    """

    def __init__(self, parts: Sequence[Lifetime], weights: Array) -> None:
        self.parts, self.weights = parts, weights

    def __repr__(self) -> str:
        return f"<Lifetime distribution of shape {self.shape}, over {len(self.parts)} models>"

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*(part.shape for part in self.parts))

    @property
    def causes(self) -> tuple[str, ...]:
        return self.parts[0].causes

    def _each(self, method: str, *arguments: ArrayLike, first: tuple[float, ...] = ()) -> Array:
        found = (getattr(part, method)(*first, *arguments) for part in self.parts)
        return np.stack(np.broadcast_arrays(*found), axis=-1)

    def _changed(self, change: Callable[[Lifetime], Lifetime]) -> "ModelMixture":
        """Return the mixture with `change` applied to each model, and with the same weights."""
        return ModelMixture([change(part) for part in self.parts], self.weights)

    def truncate(self, entry: ArrayLike = 0, cutoff: ArrayLike = np.inf) -> "ModelMixture":
        return self._changed(lambda part: part.truncate(entry, cutoff))

    def _keeping(self, causes: list[int]) -> "ModelMixture":
        labels = [self.causes[k] for k in causes]
        return self._changed(lambda part: part._keeping([*map(part.causes.index, labels)]))

    def _log_incidence(self, cause: int, start: ArrayLike, end: ArrayLike) -> Array:
        """The models may list the causes in different orders, so each finds it by its label."""
        label = self.causes[cause]
        logs = (part._log_incidence(part.causes.index(label), start, end) for part in self.parts)
        return self._log_mean(np.stack(np.broadcast_arrays(*logs), axis=-1))

    def _only(self) -> "ModelMixture":
        return self._changed(lambda part: part._only())


class Population(Mixed):
    """The lifetime of a unit drawn at random from the rows on the last axis of `life`.

    Within a window of ages, the rows that are likelier to reach it count for more.
    """

    def __init__(self, life: Distribution, weights: Array) -> None:
        self.life, self.weights = life, weights

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(self.life.shape, self.weights.shape)[:-1]

    @property
    def causes(self) -> tuple[str, ...]:
        return self.life.causes

    def _each(self, method: str, *arguments: ArrayLike, first: tuple[float, ...] = ()) -> Array:
        """Call a method of the rows' distributions, and return the rows on the last axis."""
        widened = (np.asarray(each, float)[..., None] for each in arguments)
        found = getattr(self.life, method)(*first, *widened)
        return np.broadcast_to(found, np.broadcast_shapes(np.shape(found), self.weights.shape))

    @quiet
    def truncate(self, entry: ArrayLike = 0, cutoff: ArrayLike = np.inf) -> "Population":
        entry, cutoff = np.asarray(entry, float)[..., None], np.asarray(cutoff, float)[..., None]
        life, weights = self.life.truncate(entry, cutoff), self.weights
        if entry.any() or np.isfinite(cutoff).any():
            reached = self.life.log_probability(np.where(entry > 0, entry, -np.inf), cutoff)
            weights = weights * np.exp(reached - self._log_mean(reached)[..., None])
        return Population(life, weights)

    def _keeping(self, causes: list[int]) -> "Population":
        return Population(self.life._keeping(causes), self.weights)
