"""The curves of location + spread * W, on the scale of age and of log age."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...common import Array, Number, some
from ...data.term import BETWEEN, EXACT, Term
from ...numerics.jets import Jet, is_variable, patch, plain, where
from ..ages import Ages, Span
from ..curve import ROOM, Curve
from .law import Law, evaluate, log_between


@dataclass
class LocationScale(Curve):
    """T = location + spread * W, on the whole line."""

    law: Law
    location: Number
    log_spread: Number
    shapes: list[Number]

    is_positive = may_never_fail = False
    has_linear_paper = True

    def parts(self) -> list[Curve]:
        return []

    def map(self, function: Callable[[Number], Number]) -> Self:
        location, log_spread, *shapes = map(
            function, (self.location, self.log_spread, *self.shapes)
        )
        return type(self)(self.law, location, log_spread, shapes)

    def _standard(self, ages: Ages) -> Number:
        """Return z = (x - location) / spread, where x is log age (on the whole line, age)."""
        point = ages.log if self.is_positive else ages.t
        location, log_spread = self.location, self.log_spread
        if isinstance(point, Jet) or not (is_variable(location) and is_variable(log_spread)):
            return (point - location) * np.exp(-log_spread)
        # In a regression both are plain variables, and z's derivatives are faster by hand.
        (i,), (j,), rate = location.first, log_spread.first, np.exp(-log_spread.value)
        z = (point - location.value) * rate
        return Jet(z, {i: -rate, j: -z}, {(min(i, j), max(i, j)): rate, (j, j): z})

    def _of_law(self, name: str, z: Number, at_start: float, at_end: float) -> Number:
        """Evaluate the law's function `name` at z, using the given limits at z = -inf and +inf."""
        infinite = np.isinf(plain(z))
        if not some(infinite):
            return evaluate(self.law, name, z, self.shapes)
        inner = evaluate(self.law, name, where(infinite, 0.0, z), self.shapes)
        return where(infinite, np.where(plain(z) > 0, at_end, at_start), inner)

    def logpdf(self, ages: Ages) -> Number:
        return self._of_law("logpdf", self._standard(ages), -np.inf, -np.inf) - self.log_spread

    def logsf(self, ages: Ages) -> Number:
        return self._of_law("logsf", self._standard(ages), 0.0, -np.inf)

    def logcdf(self, ages: Ages) -> Number:
        return self._of_law("logcdf", self._standard(ages), -np.inf, 0.0)

    def log_between(self, span: Span) -> Number:
        z = self._standard(span.start)
        width = (span.log_ratio if self.is_positive else span.length) * np.exp(-self.log_spread)
        if not some(is_open := plain(z) == -np.inf):
            return log_between(self.law, z, width, self.shapes)
        z, width = where(is_open, 0.0, z), where(is_open, 1.0, width)
        return where(is_open, self.logcdf(span.end), log_between(self.law, z, width, self.shapes))

    def log_room(self, ages: Ages) -> Number:
        if not self.law._has_end:
            return 0.0
        room = evaluate(self.law, "_room", self._standard(ages), self.shapes)
        return np.log(room) - np.log1p(room)

    def isf(self, log_sf: Array) -> Array:
        return self.location + np.exp(self.log_spread) * self.law.isf(log_sf, *self.shapes)

    def ppf(self, log_cdf: Array) -> Array:
        return self.location + np.exp(self.log_spread) * self.law.ppf(log_cdf, *self.shapes)

    def paper(self) -> Callable[[Array], Array]:
        return lambda log_sf: self.law.isf(log_sf, *self.shapes)


class LogLocationScale(LocationScale):
    """log T = location + spread * W."""

    is_positive, has_linear_paper = True, False

    def logpdf(self, ages: Ages) -> Number:
        is_end = np.isinf(plain(ages.log))
        return super().logpdf(ages) - patch(ages.log, is_end, lambda: 0.0)

    def log_term(self, term: Term) -> Number:
        if term.time is not None or term.kind in (BETWEEN, ROOM):
            return super().log_term(term)
        # The ages of a likelihood are finite, which saves several passes over the rows.
        z = self._standard(Ages(log=term.log_time))
        logs = evaluate(self.law, term.kind, z, self.shapes)
        return logs - self.log_spread if term.kind == EXACT else logs

    def log_moment_beyond(self, order: float, start: Ages) -> Array | None:
        power = order * np.exp(self.log_spread)
        standard = self.law._log_tilted(power, self._standard(start), *self.shapes)
        return None if standard is None else order * self.location + standard
