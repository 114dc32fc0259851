"""Each unit belongs to one of several populations."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit

from ...common import Array, Number
from ...numerics.jets import log1mexp, softplus
from ..ages import Ages, Span
from ..coordinates import Coordinates, Point, Use
from ..curve import Curve, log_sum, near_one
from ..family import Family
from ..first_of import Among
from ..parameter import NO_SHARE, Parameter, Share
from ..sample import AgeScale, Sample
from .base import Composed
from .classes import Weighted
from .components import ComponentCoordinates, OfComponents

_LIMITS, _EDGES = (expit(NO_SHARE), expit(-NO_SHARE)), ("one with fewer components",) * 2


class Mixture(OfComponents):
    """S(t) = weight_1 S1(t) + weight_2 S2(t) + ..., where the last weight is what remains.

    Each component's parameters end in its number, as in ``shape_1``. Like components are in the
    order of their medians. The likelihood is unbounded, so the estimate is the best *interior*
    maximum: a component whose spread is under 0.5% of its age is a spike, and is passed over.
    Covariates stretch time in each component.

    Parameters
    ----------
    families : list of str or Family, default ("weibull", "weibull")

    Examples
    --------
    >>> import survfit as sf
    >>> family = sf.Mixture(["exponential", "exponential"])
    >>> float(family.distribution(scale_1=1, scale_2=11, weight_1=0.3).mean().round(9))
    8.0
    """

    _word = "mixture"

    def __init__(self, families: Sequence[str | Family] = ("weibull", "weibull")) -> None:
        self.families = families

    @property
    def _own(self) -> tuple[Parameter, ...]:  # type: ignore[override]
        return tuple(
            Share(f"weight_{k}", False, (0.5,), _LIMITS, _EDGES) for k in self._labels()[:-1]
        )

    def _combine(self, parts: list[Curve], *own: Number) -> Curve:
        return Mixed(parts, _log_weights(own))

    def _coordinates(self, uses: Sequence[Use], scale: AgeScale) -> Coordinates:
        return MixtureCoordinates(self, uses, scale)


def _log_weights(logits: Sequence[Number]) -> list[Number]:
    """Return the log of every mixture weight, from the logits of all but the last."""
    logs = [-softplus(-each) for each in logits]
    return [*logs, -softplus(logits[0]) if len(logs) == 1 else log1mexp(log_sum(logs))]


@dataclass
class Mixed(Among):
    lives: list[Curve]
    log_weights: list[Number]

    def classes(self) -> list[Curve]:
        return list(map(Weighted, self.log_weights, self.lives))

    def logpdf(self, ages: Ages) -> Number:
        return log_sum(each.logpdf(ages) for each in self.classes())

    def _tail(self, name: str, ages: Ages) -> Number:
        """Return the mixture's "logsf" or "logcdf", as the log of the components' weighted sum."""
        return log_sum(getattr(each, name)(ages) for each in self.classes())

    def logsf(self, ages: Ages) -> Number:
        return near_one(self._tail("logsf", ages), lambda: self._tail("logcdf", ages))

    def logcdf(self, ages: Ages) -> Number:
        return near_one(self._tail("logcdf", ages), lambda: self._tail("logsf", ages))

    def log_between(self, span: Span) -> Number:
        return log_sum(each.log_between(span) for each in self.classes())

    def isf(self, log_sf: Array) -> Array:
        each = self._quantiles(log_sf)
        return self.search(log_sf, each.min(axis=0), each.max(axis=0))

    def log_moment_beyond(self, order: float, start: Ages) -> Array | None:
        each: list[Any] = [life.log_moment_beyond(order, start) for life in self.lives]
        is_closed = all(moment is not None for moment in each)
        return log_sum(map(np.add, self.log_weights, each)) if is_closed else None

    def flaw(self) -> tuple[Any, str]:
        is_over = np.isnan(self.log_weights[-1]) & ~np.isnan(self.log_weights[0])
        return (
            (is_over, "the weights add up to more than 1.") if np.any(is_over) else super().flaw()
        )


class MixtureCoordinates(ComponentCoordinates):
    """Unconstrained weights are held as log odds against the last, so any values are valid."""

    def __init__(self, family: Composed, uses: Sequence[Use], scale: AgeScale) -> None:
        super().__init__(family, uses, scale)
        own = uses[self.own]
        self.are_odds = not any(use.limits or (use.columns and len(own) > 1) for use in own)

    def _alike(self) -> list[list[int]]:
        """Return the groups of interchangeable components. Constrained weights leave none."""
        return super()._alike() if self.are_odds else []

    def _rank(self, life: Curve) -> Array:
        """Return the component's median, by which interchangeable components are sorted."""
        return life.isf(np.log(np.array(0.5)))

    def _logs(self, own: Point) -> Point:
        """Return the log of every weight, from the weights' coordinates (log odds or logits)."""
        if not self.are_odds or len(own) == 1:
            return _log_weights(own)
        total = log_sum([*own, 0.0])
        return [each - total for each in (*own, 0.0)]

    def _from_logs(self, logs: Point) -> Point:
        """Return the weights' coordinates from the log of every weight; the inverse of `_logs`."""
        return [each - (logs[-1] if self.are_odds else log1mexp(each)) for each in logs[:-1]]

    def curve(self, point: Point) -> Curve:
        return Mixed(self._of_parts("curve", point), self._logs(point[self.own]))

    def working(self, point: Point) -> Point:
        own = point[self.own]
        if self.are_odds:
            own = [each - log_sum([*own[:k], *own[k + 1 :], 0.0]) for k, each in enumerate(own)]
        return self._joined("working", point, own)

    def point(self, working: Point) -> Point:
        own = working[self.own]
        if self.are_odds and len(own) > 1:
            own = self._from_logs(_log_weights(own))
        return self._joined("point", working, own)

    def log_jacobian(self, point: Point) -> Number:
        if not self.are_odds or len(self.parts) == 2:
            return super().log_jacobian(point)
        *logs, last = self._logs(point[self.own])
        return super().log_jacobian(point) + last - sum(map(log1mexp, logs))

    def _own_in_order(self, blocks: list[Array], order: Array) -> list[Array]:
        """Return the weights' log odds for the reordered components, against the new last one."""
        odds = np.take_along_axis(np.array([*blocks, 0 * blocks[0]]), order[:, :, None], axis=0)
        return list(odds[:-1] - odds[-1]) if self.are_odds else blocks

    def _own_with_share(self, own: Point, component: int, share: Array) -> Point:
        """Return coordinates that give `component` this weight, and rescale the other weights."""
        weights = np.exp(np.array(self._logs(own))) + 1e-3
        weights[component] = 0
        weights *= (1 - share) / weights.sum(axis=0)
        weights[component] = share
        return self._from_logs(list(np.log(self._allowed(weights))))

    def _own_alone(self, component: int) -> Point:
        """Return coordinates that put almost all of the weight on `component`."""
        weights = np.where(np.arange(len(self.parts)) == component, 1.0, 1e-12)
        return self._from_logs(list(np.log(self._allowed(weights / weights.sum()))))

    def _start(self, sample: Sample, members: Array) -> Point:
        """Start each component from its share of the rows, in `members`, and weight it by size."""
        start = []
        for part, share in zip(self.parts, members):
            own = sample._replace(weight=sample.weight * share, failures=sample.failures * share)
            start += part.starts(own)[0]
        # Survivors count only for their main component, or they would swamp a small early one.
        units = (
            np.vecdot(members, sample.failures)
            + np.vecdot(members > 1, sample.weight - sample.failures)
            + 1e-3
        )
        return start + self._from_logs(list(np.log(self._allowed(units / units.sum(axis=0)))))

    def _allowed(self, weights: Array) -> Array:
        """Clip the weights to the user's limits, and rescale the free ones so that all sum to 1."""
        limited = [k for k, use in enumerate(self.uses[self.own]) if use.limits and not use.columns]
        for k in limited:
            weights[k] = np.maximum(expit(self.uses[self.own][k].allowed(logit(weights[k]))), 1e-13)
        rest = [k for k in range(len(weights)) if k not in limited]
        weights[rest] *= (1 - weights[limited].sum(axis=0)) / weights[rest].sum(axis=0)
        return weights
