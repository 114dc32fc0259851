"""Explicit and pivotal estimates of a scale under progressive censoring (Sert et al. 2022).

Write T = s Z, where Z is the family at a typical theta. With x the failures and r the removals,

- the likelihood equation is sum z (psi(z) + r h(z)) = m, at z = x / s, where h is the hazard of Z
  and psi is minus the slope of its log density;
- the pivot 2 sum (1 + r) H(z), with H the cumulative hazard, is chi-square with 2m degrees of
  freedom.

Replacing psi, h or H by its tangent at a guess of each z solves either equation explicitly.
"""

from collections.abc import Callable

import numpy as np

from ...common import Array, quiet
from ...data.progressive import ProgressiveSample, as_progressive
from ...families.ages import Ages
from ...likelihood.likelihood import Likelihood
from ...numerics.jets import Jet
from ...numerics.roots import solve_increasing
from ..estimates import CONVERGED, MAX_ITER, NO_ESTIMATE, Solution, inverse_information

#: The most times that an explicit estimate is revised.
_REVISIONS = 200


class ScaleProblem:
    """A progressive sample and a family whose only free parameter is a scale."""

    def __init__(self, likelihood: Likelihood) -> None:
        model = self.model = likelihood.model
        if model.has_covariates:
            raise ValueError("This method takes no covariates. Use MaximumLikelihood, or drop X.")
        slot = model.location_block.start if model.location_block else None
        if slot is None or list(model.free) != [slot]:
            others = " and ".join(name for j, name in enumerate(model.names) if j != slot)
            remedy = ""
            if slot is not None:
                remedy = f", or fix {others or 'nothing'} and leave {model.names[slot]} free"
            raise ValueError(
                f"This method needs a one-parameter scale family, and {model.family.name} is not "
                f"one. Use 'half_normal', 'half_logistic' or 'exponential'{remedy}."
            )
        sample = as_progressive(likelihood.data)
        self.m, point = sample.times.shape[1], [x.item() for x in model.point(np.zeros((1, 1)))]
        # Z has a median near 1, whatever the other parameters are.
        self._slope = model.location_slope(point)
        self._origin = model.coordinates.rough_log_quantile(point, np.log(np.array(0.5)))
        point[slot] -= self._origin / self._slope
        self.curve = model.coordinates.curve(point)
        self._log_unit = np.log(sample.times[:, -1:])  # Squares of the times must not overflow.
        self.sample = ProgressiveSample(sample.times / sample.times[:, -1:], sample.removed)

    def theta(self, scale: Array) -> Array:
        """Return theta, of shape (data sets, 1), for these scales."""
        return (np.log(scale) + self._log_unit - self._origin) / self._slope

    def _log_function(self, name: str, z: Array) -> Jet:
        """Return the "logsf" or "logpdf" of the standard lifetime Z, with its derivatives in z."""
        return getattr(self.curve, name)(Ages(Jet.variable(z, 0)))

    def expected_order_statistics(self) -> Array:
        """Return the quantiles of Z at the means of the uniform progressive order statistics."""
        log_sf = -np.cumsum(np.log1p(1 / self.sample.at_risk), axis=1)
        return np.exp(self.curve.isf(log_sf))

    def linear_likelihood_root(self, guess: Array) -> Array:
        """Return the scale that solves the likelihood equation, made linear at z = `guess`."""
        x, removed = self.sample
        both = self._log_function("logpdf", guess) + self._log_function("logsf", guess) * removed
        slope = -both.second[0, 0]
        linear = (x * (-both.first[0] - guess * slope)).sum(axis=1, keepdims=True)
        square = (x * x * slope).sum(axis=1, keepdims=True)
        return (linear + np.sqrt(linear**2 + 4 * self.m * square)) / (2 * self.m)

    def linear_pivot_root(self, guess: Array, half_pivot: float) -> Array:
        """Return the scale at which the pivot, made linear at z = `guess`, is 2 `half_pivot`.

        The scale is infinite if the tangent never falls so low.
        """
        x, removed = self.sample
        log_sf = self._log_function("logsf", guess)
        hazard = -log_sf.first[0]
        level = ((1 + removed) * (-log_sf.value - guess * hazard)).sum(axis=1, keepdims=True)
        slope = ((1 + removed) * x * hazard).sum(axis=1, keepdims=True)
        return slope / np.maximum(half_pivot - level, 0)

    def pivot_root(self, half_pivot: float) -> Array:
        """Return the scale at which the pivot is exactly 2 `half_pivot`."""
        log_x, units = np.log(self.sample.times), 1 + self.sample.removed

        def rising(log_scale: Array, sets: Array) -> Array:
            sets = sets.astype(int)
            z = Ages(log=log_x[sets] - log_scale[..., None])
            return -np.log(-np.vecdot(units[sets], self.curve.logsf(z)))

        target = np.full(len(log_x), -np.log(half_pivot))
        return np.exp(solve_increasing(rising, target, (np.arange(len(log_x)),)))[:, None]

    def revised(self, root: Callable[[Array], Array], revise: bool) -> tuple[Array, int]:
        """Return the scale that `root` gives at the expected order statistics, and the rounds used.

        If `revise` is set, `root` is applied again at z = x / s until the scale s settles.
        """
        scale = root(self.expected_order_statistics())
        for count in range(2, _REVISIONS + 1 if revise else 0):
            previous, scale = scale, root(self.sample.times / scale)
            if not (np.abs(scale / previous - 1) > 1e-12).any():
                return scale, count
        return scale, _REVISIONS if revise else 1


@quiet
def explicit_estimate(likelihood: Likelihood, equation: str, revise: bool) -> Solution:
    """Solve an `equation` for the scale: "likelihood", "pivot" or "approximate_pivot"."""
    problem = ScaleProblem(likelihood)
    if equation == "likelihood":
        scale, n_iter = problem.revised(problem.linear_likelihood_root, revise)
    elif equation == "pivot":
        scale, n_iter = problem.pivot_root(problem.m + 1), 1
    else:
        scale, n_iter = problem.revised(
            lambda z: problem.linear_pivot_root(z, problem.m + 1), revise
        )
    theta = problem.theta(scale)
    value, _, hessian = likelihood.derivatives(theta)
    status = np.where(
        np.isfinite(value), CONVERGED if n_iter < _REVISIONS else MAX_ITER, NO_ESTIMATE
    )
    covariance = inverse_information(-hessian)
    return Solution(theta, value, covariance, status, np.full(len(theta), n_iter))
