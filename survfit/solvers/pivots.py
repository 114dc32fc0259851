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

from ..common import Array, quiet
from ..data.progressive import ProgressiveSample, as_progressive
from ..families.jets import Jet, plain
from ..families.law import evaluate, solve_increasing
from ..likelihood.objective import Likelihood
from .solution import CONVERGED, MAX_ITER, NO_ESTIMATE, Solution, inverse_information

_REVISIONS = 200


class ScaleProblem:
    """A progressive sample and a family whose only free parameter is a scale."""

    def __init__(self, likelihood: Likelihood) -> None:
        model = self.model = likelihood.model
        if model.has_covariates:
            raise ValueError("This method takes no covariates. Use MaximumLikelihood, or drop X.")
        if list(model.free) != [model.time]:
            others = [name for j, name in enumerate(model.names) if j != model.time]
            raise ValueError(
                f"This method needs a one-parameter scale family, and {model.family.name} is not "
                "one. Use 'half_normal', 'half_logistic' or 'exponential', or fix "
                f"{' and '.join(others) or 'nothing'} and leave {model.names[model.time]} free."
            )
        sample = as_progressive(likelihood.data)
        self.law, self.m = model.family.law, sample.times.shape[1]
        neutral = model.predictors(np.zeros((1, 1)))
        location, *rest = model.form([Jet.variable(each, j) for j, each in enumerate(neutral)])
        self._origin = np.squeeze(location.value)
        self._slope = np.squeeze(location.first[model.time])
        log_spread, *self.shapes = (np.squeeze(plain(each)) for each in rest)
        self.spread = np.exp(log_spread)
        self._log_unit = np.log(sample.times[:, -1:])  # squares of the times must not overflow
        self.sample = ProgressiveSample(sample.times / sample.times[:, -1:], sample.removed)

    def theta(self, scale: Array) -> Array:
        """theta, of shape (data sets, 1), for these scales."""
        return (np.log(scale) + self._log_unit - self._origin) / self._slope

    def _log_function(self, name: str, z: Array) -> Jet:
        """The log survival or log density of Z, with derivatives in z."""
        log_z = np.log(Jet.variable(z, 0))
        result = evaluate(self.law, name, log_z / self.spread, self.shapes)
        return result - log_z if name == "logpdf" else result

    def expected_order_statistics(self) -> Array:
        """The quantiles of Z at the means of the uniform progressive order statistics."""
        log_sf = -np.cumsum(np.log1p(1 / self.sample.at_risk), axis=1)
        return np.exp(self.spread * self.law.isf(log_sf, *self.shapes))

    def linear_likelihood_root(self, guess: Array) -> Array:
        x, removed = self.sample
        both = self._log_function("logpdf", guess) + self._log_function("logsf", guess) * removed
        slope = -both.second[0, 0]
        linear = (x * (-both.first[0] - guess * slope)).sum(axis=1, keepdims=True)
        square = (x * x * slope).sum(axis=1, keepdims=True)
        return (linear + np.sqrt(linear**2 + 4 * self.m * square)) / (2 * self.m)

    def linear_pivot_root(self, guess: Array, half_pivot: float) -> Array:
        """Infinite where the tangent never falls as low as `half_pivot`."""
        x, removed = self.sample
        log_sf = self._log_function("logsf", guess)
        hazard = -log_sf.first[0]
        level = ((1 + removed) * (-log_sf.value - guess * hazard)).sum(axis=1, keepdims=True)
        slope = ((1 + removed) * x * hazard).sum(axis=1, keepdims=True)
        return slope / np.maximum(half_pivot - level, 0)

    def pivot_root(self, half_pivot: float) -> Array:
        log_x, units = np.log(self.sample.times), 1 + self.sample.removed

        def rising(log_scale: Array, sets: Array) -> Array:
            sets = sets.astype(int)
            z = (log_x[sets] - log_scale[..., None]) / self.spread
            return -np.log(-np.vecdot(units[sets], self.law.logsf(z, *self.shapes)))

        target = np.full(len(log_x), -np.log(half_pivot))
        return np.exp(solve_increasing(rising, target, (np.arange(len(log_x)),)))[:, None]

    def revised(self, root: Callable[[Array], Array], revise: bool) -> tuple[Array, int]:
        """`root` at the expected order statistics; if `revise`, again at x / s until s settles."""
        scale = root(self.expected_order_statistics())
        for count in range(2, _REVISIONS + 1 if revise else 0):
            previous, scale = scale, root(self.sample.times / scale)
            if not (np.abs(scale / previous - 1) > 1e-12).any():
                return scale, count
        return scale, _REVISIONS if revise else 1


@quiet
def explicit_estimate(likelihood: Likelihood, equation: str, revise: bool) -> Solution:
    """`equation` is "likelihood", "pivot" or "approximate_pivot"."""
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
