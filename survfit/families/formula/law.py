"""The law of log age that a formula defines, and its curve."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import expit

from ...common import Array, Number, some
from ...numerics.jets import log1mexp, patch, plain, softplus, where
from ..ages import Ages
from ..location_scale.curve import LogLocationScale
from ..location_scale.law import Law, log_cumulative_of
from . import algebra
from .algebra import ONE, Node
from .program import Program

#: The search for a quantile stays within this distance of the log age 0.
_FARTHEST = 1e12
_SEARCH_STEPS = 200
#: The log age that stands for infinity: about the largest float.
LAST_LOG_AGE = 700.0
#: The log ages at which a formula is checked. They are dense where ages usually lie.
_CHECKED = np.array([-1e9, *np.sinh(np.linspace(-4.5, 4.5, 91)), LAST_LOG_AGE])
#: Below this log survival, 1 - F has fewer than ten digits.
_FAR_TAIL = -14.0
_LAGUERRE = np.polynomial.laguerre.laggauss(12)
#: A CDF may be wrong by this much through rounding alone.
ROUNDING = 1e-9
FLAWS = (
    "",
    "the CDF does not start from 0 at the age 0",
    "the CDF is undefined or outside [0, 1] at some age",
    "the CDF falls at some age",
    "the CDF does not reach 1 at upper",
)

_RANGE = "State each parameter's valid range, as in Parameter(name, limits=(low, high))."


class FormulaLaw(Law):
    """The law of log T. Its shapes are the working values of all the formula's parameters."""

    exact_derivatives = True
    #: Whether some parameters leave a share that never fails, and whether some give no
    #: distribution at all. The checks of a new formula settle both.
    may_never_fail = may_be_flawed = True
    #: Whether 1 - F cancels in the far tail, so that survival there must come from the density.
    integrates_tail = False

    def __init__(self, formula: Node, is_cdf: bool, n_parameters: int, upper: float) -> None:
        if is_cdf:
            cdf, log_sf = formula, algebra.log(algebra.subtract(ONE, formula))
            log_density = algebra.log(algebra.derivative(cdf))
        else:
            log_sf = algebra.negative(formula)
            cdf = algebra.negative(algebra.expm1(log_sf))
            log_density = algebra.add(algebra.log(algebra.derivative(formula)), log_sf)
        log_cumulative = algebra.log_abs(algebra.negative(log_sf))
        outputs = {
            "cdf": [cdf],
            "logpdf": [log_density],
            "logpdf_slope": [algebra.derivative(log_density)],
            "logsf": [log_sf],
            "logcdf": [algebra.log(cdf)],
            "log_cumulative": [log_cumulative],
            "with_slope": [log_cumulative, algebra.derivative(log_cumulative)],
        }
        self.programs = {name: Program(nodes, n_parameters) for name, nodes in outputs.items()}
        #: Whether the formula's form alone shows that it rises with age, whatever its parameters.
        self.always_rises = algebra.sign(algebra.derivative(formula)) is ONE
        self.upper, self.log_upper = upper, float(np.log(upper))
        self._has_end = upper < np.inf

    def _evaluate(self, name: str, z: Number, shapes: Sequence[Number], beyond: float) -> Number:
        """Run one of the programs, and give the value `beyond` past the end of the support."""
        (result,) = self.programs[name](z, shapes)
        return (
            patch(result, plain(z) >= self.log_upper, lambda: beyond) if self._has_end else result
        )

    def logpdf(self, z: Number, *shapes: Number) -> Number:  # type: ignore[override]
        return self._evaluate("logpdf", z, shapes, -np.inf)

    def logsf(self, z: Number, *shapes: Number) -> Number:  # type: ignore[override]
        direct = self._evaluate("logsf", z, shapes, -np.inf)
        if not self.integrates_tail or not some(is_far := ~(plain(direct) > _FAR_TAIL)):
            return direct
        integral = self._log_tail_integral(z, shapes)
        # The direct value is good to about 1e-15, so an integral that differs more is the worse.
        differs = abs(np.exp(plain(integral)) - np.exp(plain(direct))) > 1e-14
        return where(is_far & ~differs, integral, direct)

    def _log_tail_integral(self, z: Number, shapes: Sequence[Number]) -> Number:
        """Return the log of the density's integral beyond z, by Gauss-Laguerre quadrature.

        Far out, the density of log age falls about exponentially, at its present rate.
        """
        rate = -self.programs["logpdf_slope"](plain(z), list(map(plain, shapes)))[0]
        first = self.logpdf(z, *shapes)
        ratios = (
            np.exp(self.logpdf(z + x / rate, *shapes) - first + x) * weight
            for x, weight in zip(*_LAGUERRE)
        )
        is_out = ~(plain(first) > -1e12)  # the integral then changes no digit that matters
        beyond = patch(first, np.isnan(plain(first)) & (plain(z) > 0), lambda: -np.inf)
        return patch(first + np.log(sum(ratios) / rate), is_out, lambda: beyond)

    def logcdf(self, z: Number, *shapes: Number) -> Number:  # type: ignore[override]
        return self._evaluate("logcdf", z, shapes, 0.0)

    def log_cumulative(self, z: Number, *shapes: Number) -> Number:
        """Return the log of the cumulative hazard."""
        return self._evaluate("log_cumulative", z, shapes, np.inf)

    def height_and_slope(self, z: Array, *shapes: Array) -> tuple[Array, Array]:
        """Return the log of the cumulative hazard, and its derivative in log age."""
        height, slope = self.programs["with_slope"](z, shapes)
        if self.integrates_tail and some(is_far := ~(height < np.log(-_FAR_TAIL))):
            log_sf = self.logsf(z, *shapes)
            height = np.where(is_far, np.log(-log_sf), height)
            slope = np.where(is_far, np.exp(self.logpdf(z, *shapes) - log_sf - height), slope)
        return height, slope

    def _room(self, z: Number, *shapes: Number) -> Number:  # type: ignore[override]
        return self.log_upper - z

    def log_never(self, *shapes: Number) -> Number:
        """Return the log of the share that never fails."""
        last, earlier = (self.logsf(z, *shapes) for z in (LAST_LOG_AGE, LAST_LOG_AGE / 2))
        has_levelled = abs(plain(last) - plain(earlier)) < ROUNDING
        return patch(last, ~has_levelled | (plain(last) < np.log(1e-12)), lambda: -np.inf)

    def flaws(self, *shapes: Array) -> Array:
        """Return, for each set of parameters, the position in `FLAWS` of its first fault."""
        z = _CHECKED
        if self._has_end:
            z = self.log_upper - softplus(-z[:-1])
        (cdf,) = self.programs["cdf"](z, [np.asarray(each)[..., None] for each in shapes])
        # Once the CDF has reached 1, an overflow at a later age does no harm.
        is_over = np.logical_or.accumulate(abs(cdf - 1) < ROUNDING, axis=-1)
        cdf = np.where(is_over & np.isnan(cdf), 1.0, cdf)
        faults = [
            abs(cdf[..., 0]) > ROUNDING,
            ~(abs(cdf[..., 1:] - 0.5) < 0.5 + ROUNDING).all(axis=-1),
            (np.diff(cdf) < -ROUNDING).any(axis=-1),
        ]
        if self._has_end:  # this far inside, rounding cannot put the age beyond the end
            inside = self.log_upper - max(4 * np.spacing(abs(self.log_upper)), 1e-300)
            near, nearer = (self.logsf(x, *shapes) for x in (self.log_upper - 1e-10, inside))
            faults.append((nearer > near - 1e-3) & (nearer > np.log(ROUNDING)))
        return np.select(faults, range(1, len(faults) + 1), 0)

    def isf(self, log_sf: Array, *shapes: Array) -> Array:
        z = self._search(np.log(-log_sf), shapes)
        return np.where(log_sf <= self.log_never(*shapes), np.inf, z) if self.may_never_fail else z

    def ppf(self, log_cdf: Array, *shapes: Array) -> Array:
        early = self._search(log_cumulative_of(log_cdf), shapes)
        if not self.may_never_fail:
            return early
        return np.where(log1mexp(log_cdf) <= self.log_never(*shapes), np.inf, early)

    def _log_age(self, x: Array) -> Array:
        """Map the whole line onto the support. With an end, x is the logit of age / upper."""
        return self.log_upper - softplus(-x) if self._has_end else x

    def _search(self, log_cumulative: Array, shapes: Sequence[Array]) -> Array:
        """Return the log age at which the log cumulative hazard has this value.

        All ages are found at once by Newton's method. Where a step leaves the bracket or gains too
        little, the bracket is halved instead, on the arcsinh scale since it starts very wide.
        """
        shape = np.broadcast_shapes(*map(np.shape, (log_cumulative, *shapes)))
        goal, *values = (np.broadcast_to(x, shape).ravel() for x in (log_cumulative, *shapes))
        result = np.where(np.isnan(sum(values)), np.nan, goal)
        live = np.flatnonzero(np.isfinite(result))
        x, last_gap = np.zeros(len(live)), np.full(len(live), np.inf)
        low, high = x - _FARTHEST, x + (LAST_LOG_AGE if self._has_end else _FARTHEST)
        for _ in range(_SEARCH_STEPS):
            if not len(live):
                break
            at = [each[:1] if np.size(s) == 1 else each[live] for each, s in zip(values, shapes)]
            height, slope = self.height_and_slope(self._log_age(x), *at)
            # An undefined height counts as too low at young ages, and as too high at old ones.
            gap = np.where(
                np.isnan(height), np.where(x < -30, -np.inf, np.inf), height - goal[live]
            )
            low, high = np.where(gap < 0, x, low), np.where(gap < 0, high, x)
            newton = x - gap / (slope * expit(-x) if self._has_end else slope)
            is_inside = (low <= newton) & (newton <= high)
            result[live] = np.where(is_inside, newton, x)
            halfway = np.sinh((np.arcsinh(low) + np.arcsinh(high)) / 2)
            x = np.where(is_inside & (abs(gap) < last_gap / 2) & (newton != x), newton, halfway)
            kept = ~(abs(gap) < 1e-9) & (high - low > 1e-14 * abs(x))
            live, last_gap = live[kept], abs(gap)[kept]
            x, low, high = x[kept], low[kept], high[kept]
        return self._log_age(result).reshape(shape)


class FormulaCurve(LogLocationScale):
    """The formula's distribution, with all ages multiplied by exp(location) through covariates."""

    law: FormulaLaw

    @property
    def may_never_fail(self) -> bool:  # type: ignore[override]
        return self.law.may_never_fail

    def logsf(self, ages: Ages) -> Number:
        return self._with_never(super().logsf(ages), ages, lambda log_never: log_never)

    def logcdf(self, ages: Ages) -> Number:
        return self._with_never(super().logcdf(ages), ages, log1mexp)

    def _with_never(self, logs: Number, ages: Ages, function: Any) -> Number:
        """At an infinite age, replace `logs` by `function` of the log share that never fails."""
        if not self.may_never_fail:
            return logs
        is_endless = plain(ages.log) == np.inf
        return patch(logs, is_endless, lambda: function(self.law.log_never(*self.shapes)))

    def flaw(self) -> tuple[Any, str]:
        if not self.law.may_be_flawed:
            return False, ""
        codes = self.law.flaws(*map(plain, self.shapes))
        codes = np.where(np.isnan(sum(map(plain, self.shapes))), 0, codes)
        return codes > 0, f"{FLAWS[codes[codes > 0].flat[0]]}. {_RANGE}" if some(codes) else ""
