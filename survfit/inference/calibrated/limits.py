"""The calibrated limits of one fit."""

from functools import cached_property

import numpy as np
from scipy.special import ndtri

from ...common import Array, NoEstimateError, quiet, warn
from ...likelihood.likelihood import Likelihood
from ...solvers.estimates import CONVERGED, Solution
from ...solvers.maximum.maxima import Maxima, other_maxima
from ..asymptotic.branches import is_plain, sets_in_doubt
from ..asymptotic.profile import profile_ends
from ..asymptotic.wald import Limits, wald_limits
from ..summaries import quantiles
from ..targets import Target, parameter_target
from .draws import calibrated_draws
from .weighting import GOOD_SIZE

_LEAST_SIZE = 10  # With fewer effective draws than this, no limits are given.
_REMEDY = "Fix or bound a parameter, choose a smaller family, or use MCMC with a prior."
_SAFER = "A smaller family, or MCMC with a prior, is a safer guide."


class Calibration:
    """The calibrated draws and limits of one fit, computed when first needed.

    `best` is the maximum of `likelihood`, and `robust` is a sandwich covariance if there is one.
    """

    def __init__(self, likelihood: Likelihood, best: Solution, robust: Array | None) -> None:
        self.likelihood, self.best, self.robust = likelihood, best, robust
        self._reaches_edge: dict[float, bool] = {}
        self._other_maxima: dict[float, Maxima] = {}

    @cached_property
    def _draws(self) -> tuple[Array, Array, float]:
        """The draws of theta, their weights, and the effective number of draws."""
        return calibrated_draws(self.likelihood, self.best, self.robust)

    @property
    def is_possible(self) -> bool:
        return self._draws[2] >= _LEAST_SIZE

    def draws(self) -> tuple[Array, Array]:
        """Return draws and weights for a prediction, with a warning if they may miss something."""
        draws = self._checked_draws()
        if self.best.status[0] != CONVERGED:
            warn(f"The fit is not at an interior maximum, so these limits are only rough. {_SAFER}")
        elif self.has_other_maxima(0.95):
            warn(
                "The likelihood has another maximum that fits nearly as well, which an average "
                "over the parameters can leave out, so prediction limits may be too narrow. "
                + _SAFER
            )
        elif self.reaches_edge(0.95):
            warn(
                "The data allow a bound or an edge of the family, which an average over the "
                f"parameters leaves out, so prediction limits may be too narrow. {_SAFER}"
            )
        return draws

    def _checked_draws(self) -> tuple[Array, Array]:
        """Return the draws and weights. Warn if few are effective, and raise if too few are."""
        theta, weights, size = self._draws
        if not self.is_possible:
            if flaw := self.likelihood.model.flaw(self.best.theta, None):
                raise NoEstimateError(f"Limits cannot be calibrated: {flaw}")
            raise NoEstimateError(f"The data say too little to calibrate limits. {_REMEDY}")
        if size < GOOD_SIZE / 2:
            warn(
                f"The calibrated limits are rough: they rest on about {size:.0f} independent "
                f"draws. {_REMEDY}"
            )
        return theta, weights

    @quiet
    def limits(self, fit: Solution, target: Target, level: float, spans_profile: bool) -> Limits:
        """Return quantiles of the draws as limits, with the estimate and standard error of `fit`.

        With `spans_profile` the limits are widened to the profile's, even if `needs_profile` sees
        no cause for that.
        """
        model, (theta, weights) = self.likelihood.model, self._checked_draws()
        drawn = target.values(theta)
        ends = quantiles(drawn, np.array([[0.5 - level / 2], [0.5 + level / 2]]), weights)
        if spans_profile or self.needs_profile(level):
            lower, upper = self._profile(target, level)
            ends = np.array([np.fmin(ends[0], lower), np.fmax(ends[1], upper)])
        lower, upper = target.plain(ends)
        return wald_limits(model, fit, target, level, True)._replace(
            lower=lower[None], upper=upper[None]
        )

    def needs_profile(self, level: float) -> bool:
        """Return whether the limits must be widened to the profile's.

        The draws can miss another maximum. They also miss an edge, which has no volume.
        """
        return self.has_other_maxima(level) or self.reaches_edge(level)

    def has_other_maxima(self, level: float) -> bool:
        return self.robust is None and len(self.other_maxima(level).value) > 0

    @quiet
    def other_maxima(self, level: float) -> Maxima:
        """Return the other maxima of a model with components that lie within the cut-off."""
        if level not in self._other_maxima:
            likelihood, best = self.likelihood, self.best
            floor = best.log_likelihood - likelihood.penalty(best.theta)
            floor = floor - 0.5 * ndtri(0.5 + level / 2) ** 2
            has_components = likelihood.model.has_components
            sets = sets_in_doubt(likelihood, best) if has_components else np.empty(0, int)
            self._other_maxima[level] = other_maxima(likelihood, best, sets, floor)
        return self._other_maxima[level]

    @quiet
    def reaches_edge(self, level: float) -> bool:
        """Whether the likelihood-ratio region includes a bound, or an edge of the family."""
        if level not in self._reaches_edge:
            self._reaches_edge[level] = self.robust is None and self._has_open_end(level)
        return self._reaches_edge[level]

    def _has_open_end(self, level: float) -> bool:
        """Return whether some parameter's profile interval reaches a bound, or has no end.

        The draws cannot represent such an edge, so the limits must then be widened to the
        profile's.
        """
        model = self.likelihood.model
        if self.best.status[0] != CONVERGED:
            return True
        is_hidden = self.likelihood.truncation_kinds or not self.likelihood.n_exact[0]
        if not model.n_free or (is_plain(model) and not is_hidden and not model.bounded.any()):
            return False  # Exact failures keep such a likelihood from levelling off.
        is_intercept = np.isin(model.free, list(model.layout.intercepts.values()))
        probed = model.free[is_intercept | model.bounded.any(axis=0)].tolist()
        if not probed:
            return False
        lower, upper = self._profile(
            parameter_target(model, [model.names[j] for j in probed]), level
        )
        least, most = model.constraints.box[:, probed]
        return not ((lower > least + 1e-6) & (upper < most - 1e-6)).all()

    def _profile(self, target: Target, level: float) -> Array:
        """Return the profile-likelihood limits at this level, on the target's scales: (2, K)."""
        return self.profile(target, np.array([-1, 1]) * ndtri(0.5 + level / 2))

    def profile(self, target: Target, roots: Array) -> Array:
        """Return the target where the signed likelihood root equals each of `roots`."""
        return profile_ends(self.likelihood, self.best, target, roots)[:, 0]
