"""Whether the Wald limits of some quantities miss more often than their level says.

If the likelihood is quadratic in a quantity, the signed root r of the likelihood ratio is z at each
Wald limit. So Phi(-r) estimates how often that limit misses. With few failures r itself is not
quite normal, chiefly because the spread is estimated. Barndorff-Nielsen's r* = r + log(q / r) / r
allows for that. The constants here were tuned on simulations like `examples/limit_warnings.py`.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ...common import Array, quiet, some
from ...numerics.differences import jacobian
from ...numerics.scales import LOGIT
from ...solvers.estimates import CONVERGED, Solution, inverse_information
from ..calibrated import Calibration
from ..sides import Confidence
from ..targets import Target, parameter_target
from .branches import branch_points, is_plain, is_sharp, points_inside
from .signed_roots import Held, held_maxima

#: Limits are off if they miss as often as limits would that had this share of the right width. For
#: 95% limits that is in 8% of samples.
_NARROWEST = 0.893
#: Here q takes a flat prior, which suits a location and a log spread. It overcorrects for
#: further parameters, so other families get this share of r* - r.
_SHARE_OF_CORRECTION = 0.4
#: Where components are poorly separated, the likelihood near the estimate understates the errors.
#: A quantity is then trusted only if r* is this close to z at both limits.
_NEARLY_QUADRATIC = 0.2
#: At most this many quantities are judged, and at most this many rows of X for each.
_MOST_LABELS, _MOST_ROWS = 24, 4
#: A quantity at more ages or shares than that is a curve, and is judged at this many points. It is
#: off if more than this share of them are, since its far tail nearly always is.
_CURVE_POINTS, _SHARE_OF_CURVE = 12, 0.25
#: A target that can only be evaluated whole is not judged if it has more components than this.
_MOST_COMPONENTS = 500

#: Each cause completes the sentence "..., so these limits can cover less often than they say".
NOT_QUADRATIC = "The likelihood is far from quadratic"
AT_EDGE = "The fit is not at an interior maximum"
OTHER_MAXIMUM = "The likelihood has another maximum that fits nearly as well"
LOCALLY_CONSTANT = "The data allow values that the standard error of 0 leaves out"


class Verdict(NamedTuple):
    """Which components of a target have limits that are off, and the chief cause."""

    is_off: Array
    cause: str = NOT_QUADRATIC


class WaldCheck:
    """The check of one fit's limits. `fit` is the estimate that they are centred on."""

    @quiet
    def __init__(self, calibration: Calibration, fit: Solution, has_many_failures: bool) -> None:
        self.calibration, self.likelihood = calibration, calibration.likelihood
        self.model, self.best = self.likelihood.model, calibration.best
        if calibration.robust is not None:  # The likelihood can judge only its own limits.
            self.best = self.best.take([0])
            hessian = self.likelihood.objective(self.best.theta)[2]
            self.best.covariance = inverse_information(-hessian)
        self.fit = fit if calibration.robust is None else self.best
        self.has_many_failures = has_many_failures

    @cached_property
    @quiet
    def is_plainly_quadratic(self) -> bool:
        """Whether the fit is so well determined that its likelihood need not be looked at."""
        model = self.model
        if not self.has_many_failures or self.best.status[0] != CONVERGED:
            return False
        if is_plain(model) and not self.likelihood.truncation_kinds:
            return True
        # The likelihood of a threshold can be lopsided however many failures there are.
        return model.starts_at_0 and bool(is_sharp(model, self.best)[0])

    @cached_property
    def parameters_are_off(self) -> bool:
        """Whether the default 95% limits of some parameter are off."""
        target = parameter_target(self.model)
        return bool(self._verdict(target, True, Confidence(0.95), False).is_off.any())

    @property
    def has_blurred_components(self) -> bool:
        """Whether the data tell unlabelled components apart too poorly for any local method."""
        model = self.model
        return model.has_components and not model.causes and self.parameters_are_off

    def verdict(self, target: Target, is_transformed: bool, confidence: Confidence) -> Verdict:
        """Judge the "transformed" limits of the target, or its plain "wald" limits."""
        if target.pick is None and len(target.labels) > max(_MOST_COMPONENTS, self.model.size):
            return Verdict(np.full(len(target.labels), self.parameters_are_off))
        return self._verdict(target, is_transformed, confidence, self.has_blurred_components)

    @quiet
    def _verdict(
        self, target: Target, is_transformed: bool, confidence: Confidence, is_strict: bool
    ) -> Verdict:
        """Return which of the target's Wald limits miss too often, and the chief cause.

        A few components are judged by the modified likelihood root r* at their limits. With
        `is_strict`, any clear departure from a quadratic likelihood counts as a fault.
        """
        model, fit, is_off = self.model, self.fit, np.zeros(len(target.labels), bool)
        is_probability = target.scales == LOGIT
        if not model.n_free or (
            self.is_plainly_quadratic and is_transformed and not some(is_probability)
        ):
            return Verdict(is_off)
        z, centre = ndtri(0.5 + confidence.central / 2), target.values(fit.theta)[0]
        slopes = jacobian(target.values, fit.theta, model.unit(fit.theta))[0]
        is_constant = ~slopes.any(axis=1)
        if self._factor is None:
            return Verdict(np.less(*target.range), AT_EDGE)
        error = np.sqrt(np.vecdot(slopes @ fit.covariance[0], slopes))
        ends = _wald_ends(target, centre, z * error, is_transformed)
        roots = np.abs(ends - centre) / error  # These hold if the likelihood is quadratic.
        is_judged = np.isfinite(centre) & (error > 0)
        if self.is_plainly_quadratic:  # Only a probability far in a tail can still be off.
            is_judged &= is_probability & (error > 1)
        chosen, is_curve = _representatives(target, np.flatnonzero(is_judged), centre, error)
        if len(chosen):
            roots[:, chosen] = self._modified_roots(target, chosen, ends[:, chosen], slopes)
        is_off = _misses_too_often(roots, confidence)
        if is_strict:
            is_off |= (np.abs(roots - z) > _NEARLY_QUADRATIC).any(axis=0)
        if is_curve and is_off[chosen].sum() <= _SHARE_OF_CURVE * _CURVE_POINTS:
            is_off[chosen] = False
        if self.is_plainly_quadratic:
            return Verdict(is_off)
        if some(is_left_out := self._leaves_out_a_maximum(target, ends, confidence)):
            return Verdict(is_off | is_left_out, OTHER_MAXIMUM)
        if some(is_constant) and not model.starts_at_0:
            is_constant &= self._varies(target, z)
            cause = NOT_QUADRATIC if some(is_off) else LOCALLY_CONSTANT
            return Verdict(is_off | is_constant, cause)
        return Verdict(is_off)

    @cached_property
    def _factor(self) -> Array | None:
        """A square root of the covariance at the maximum, if that is an interior one."""
        covariance = self.best.covariance[0]
        if self.best.status[0] != CONVERGED or not np.isfinite(covariance).all():
            return None
        try:
            return np.linalg.cholesky(covariance)
        except np.linalg.LinAlgError:
            return None

    @property
    def _top(self) -> Array:
        """The penalised log-likelihood at its maximum."""
        return self.best.log_likelihood - self.likelihood.penalty(self.best.theta)

    def _modified_roots(self, target: Target, chosen: Array, ends: Array, slopes: Array) -> Array:
        """Return the modified likelihood root r* at the Wald limits `ends`: (2, chosen).

        It is positive where a limit lies on its own side of the maximum, and is near z if it is
        right.
        """
        assert self._factor is not None
        estimate, aims, components = self.best.theta, ends.ravel(), np.tile(chosen, 2)
        shifts = aims - target.values(estimate)[0, components]
        held = held_maxima(
            self.likelihood,
            estimate,
            self._top[0],
            self._factor,
            target,
            components,
            slopes[components],
            aims,
            shifts,
        )
        outward = np.sign(shifts) * np.repeat([-1, 1], len(chosen))
        return (outward * (held.root + self._correction(held))).reshape(ends.shape)

    def _correction(self, held: Held) -> Array:
        """Return r* - r, the small-sample correction to the signed likelihood root.

        It is 0 where the search for the constrained maximum did not converge.
        """
        model, data = self.model, self.likelihood.data
        log_ratio, share = held.log_q - np.log(held.root), _SHARE_OF_CORRECTION
        if is_plain(model):
            # Where watching stops, counts of failures give the location, and more of the failures
            # are left to tell the spread. This is the factor b^d of `calibrated.prior`, roughly.
            censored = np.average(data.full("upper") == np.inf, weights=data.full("weight"))
            points = model.point(np.concatenate([self.best.theta, held.theta]))
            widths = np.ravel(model.coordinates.log_width(points)) + np.zeros(1 + len(held.theta))
            log_ratio = log_ratio + model.n_locations * censored * (widths[1:] - widths[0])
            # That prior suits complete and heavily censored data, and overcorrects in between.
            share = 1 - 2 * censored * (1 - censored)
        correction = log_ratio / held.root
        is_known = held.is_found & np.isfinite(correction)
        return np.where(is_known, share * np.clip(correction, -1, 1), 0.0)

    def _leaves_out_a_maximum(self, target: Target, ends: Array, confidence: Confidence) -> Array:
        """Return whether each component lies outside its limits at another maximum."""
        if not self.model.has_components or self.calibration.robust is not None:
            return np.zeros(len(target.labels), bool)
        others = self.calibration.other_maxima(confidence.central).theta
        values = target.values(others) if len(others) else ends[:0]
        is_outside = np.array([values < ends[0], values > ends[1]])
        return np.asarray(is_outside[_sides(confidence)].any(axis=(0, 1)))

    def _varies(self, target: Target, z: float) -> Array:
        """Return whether each component takes another value in the likelihood-ratio region.

        If so, a standard error of 0 misleads, as it does for survival before a fitted threshold.
        """
        likelihood, best = self.likelihood, self.best
        far = branch_points(likelihood, best, self._top - 0.5 * z**2)[1]
        points = np.concatenate([best.theta, points_inside(likelihood, best, 0, z), far])
        values = target.plain(target.values(points))
        return np.asarray((np.abs(values - values[0]) > 0).any(axis=0))


def _wald_ends(target: Target, centre: Array, half_width: Array, is_transformed: bool) -> Array:
    """Return the Wald limits on the target's own scales, (2, K). One out of range is infinite."""
    signs = np.array([[-1.0], [1.0]])
    if is_transformed:
        return centre + signs * half_width
    ends = target.transformed(target.plain(centre) + signs * half_width * target.slope(centre))
    return np.where(np.isnan(ends), signs * np.inf, ends)


def _sides(confidence: Confidence) -> list[int]:
    """Return which limits the user was given: 0 stands for the lower, and 1 for the upper."""
    # Below a level of one half a limit lies on the other side of the estimate, so both are judged.
    if confidence.side == "both" or confidence.level < 0.5:
        return [0, 1]
    return [int(confidence.side == "upper")]


def _misses_too_often(roots: Array, confidence: Confidence) -> Array:
    """Return whether each interval misses the truth clearly more often than its level says.

    `roots` has the likelihood root r at the lower and upper limits, each of which misses with a
    chance of about Phi(-r).
    """
    sides = _sides(confidence)
    nominal = len(sides) * (1 - confidence.central) / 2
    allowed = 2 * ndtr(_NARROWEST * ndtri(nominal / 2))
    return np.asarray(ndtr(-roots[sides]).sum(axis=0) > allowed)


def _representatives(
    target: Target, candidates: Array, centre: Array, error: Array
) -> tuple[Array, bool]:
    """Return the few `candidates` that are judged for all, and whether they trace a curve.

    Of many rows of X, a quantity is judged where it and its error are least and greatest.
    """
    if target.pick is not None and len(set(target.labels)) > _MOST_LABELS:
        spaced = (np.arange(_CURVE_POINTS) + 0.5) * len(target.labels) / _CURVE_POINTS
        return np.intersect1d(spaced.astype(int), candidates), True
    by_label: dict[str, list[int]] = {}
    for k in candidates.tolist():
        by_label.setdefault(target.labels[k], []).append(k)
    groups = list(by_label.values())
    if len(groups) > _MOST_LABELS:  # Slopes are much alike, so the other parameters come first.
        groups.sort(key=lambda group: ":" in target.labels[group[0]])
    chosen = set()
    for group in groups[:_MOST_LABELS]:
        both = np.array([centre[group], error[group]])
        extremes = [*both.argmin(axis=1), *both.argmax(axis=1)]
        chosen |= set(group) if len(group) <= _MOST_ROWS else {group[k] for k in extremes}
    return np.array(sorted(chosen), int), False
