"""The posterior density of theta, with the default priors."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit

from ..common import Array, quiet
from ..numerics.jets import softplus
from ..numerics.scales import IDENTITY, LOG, LOGIT
from .likelihood import Likelihood
from .priors import HierarchicalPrior, read_prior


class Posterior:
    """The unnormalised posterior density of theta."""

    def __init__(self, likelihood: Likelihood, prior: Any) -> None:
        self.likelihood, self.model, self.prior = likelihood, likelihood.model, prior
        model = self.model
        self.given = read_prior(prior, model)
        self.is_hierarchical = isinstance(prior, HierarchicalPrior)
        self.defaults = (
            [] if self.is_hierarchical else [j for j in model.free if j not in self.given]
        )
        #: Whether like components have the same prior. If so, only their order tells them apart.
        self.is_symmetric = not self.given
        #: The lower and upper limits of theta, outside which the density is 0.
        self.range = np.array([model.lower, model.upper])

    @property
    def improper(self) -> list[int]:
        """The coefficients whose prior has infinite mass."""
        model, prior = self.model, self.prior
        (low, high), scales = model.constraints.bounded, model.layout.scales
        if self.is_hierarchical:
            j = model.names.index("scale")
            return [] if (low[j] or prior.a_beta) and (high[j] or prior.b_beta) else [j]
        closed = (low | (scales != IDENTITY)) & (high | (scales == LOGIT))
        return [j for j, each in self.given.items() if isinstance(each, str) and not closed[j]]

    @property
    def unbounded_flat(self) -> list[str]:
        """The parameters whose prior is flat on an unbounded range."""
        return [self.model.names[j] for j in self.improper if j in self.given]

    def log_density(self, theta: Array) -> Array:
        inside = ((theta >= self.range[0]) & (theta <= self.range[1])).all(axis=1)
        value = self.likelihood.value(theta) + self.log_prior(theta)
        inside &= self.model.is_admissible(theta, self.is_symmetric)
        return np.where(inside & np.isfinite(value), value, -np.inf)

    @quiet
    def log_prior(self, theta: Array) -> Array:
        """Return the log prior density of theta, with the Jacobian from the user's parameters."""
        model = self.model
        coefficients = model.coefficients(theta)
        total = model.log_jacobian(theta)
        densities = {j: getattr(each, "logpdf", np.zeros_like) for j, each in self.given.items()}
        if self.is_hierarchical:
            by_parameter = {"shape": self.prior._log_shape, "scale": self.prior._log_scale}
            densities = {j: by_parameter[model.names[j]] for j in model.free.tolist()}
        for j, density in densities.items():
            total = total + _log_density_on_scale(
                density, coefficients[:, j], model.layout.scales[j]
            )
        return total + self._log_default_prior(coefficients) if self.defaults else total

    @cached_property
    def _mean_log_age(self) -> float:
        """The weighted mean log age of the data, on which the default priors are centred."""
        seen = [term for term in self.likelihood.terms if not term.is_truncation]
        total = sum(term.weight.sum() for term in seen)
        return sum(np.vdot(term.weight, term.log_time) / total for term in seen)

    def _log_default_prior(self, coefficients: Array) -> Array:
        """Return the log prior of the coefficients for which the user gave no prior.

        The family supplies normal priors. That of an intercept applies at the mean of the
        covariates, and that of a slope to the effect of one standard deviation of its column.
        """
        model, covariates = self.model, self.model.covariates
        levels = model.moved_to(covariates.mean, model.layout.at_centre(coefficients), coefficients)
        working = model.layout.unlinked(levels)
        priors = model.coordinates.priors(working, self._mean_log_age)
        total = np.zeros((len(coefficients), 1))
        for block, level, value, prior in zip(model.blocks, levels, working, priors):
            jacobian = prior.stretch  # This is d prior.value / d predictor.
            if not block.is_natural:
                jacobian = jacobian * (1 / level if block.parameter.positive else value)
            if block.has_intercept and block.start in self.defaults:
                total += _log_normal(prior.value, prior.deviation, jacobian)
            for j, column in enumerate(block.columns, block.slopes.start):
                if j in self.defaults:
                    effect = coefficients[:, j, None] * covariates.deviation[column] * jacobian
                    total += _log_normal(effect, prior.slope_deviation, jacobian)
        return total[:, 0]


def _log_normal(value: Array, deviation: float, jacobian: Any) -> Array:
    """Return the log density, up to a constant, of x if value(x) is Normal(0, deviation).

    `jacobian` is d value / dx.
    """
    return np.log(np.abs(jacobian)) - 0.5 * (value / deviation) ** 2


def _log_density_on_scale(log_density: Callable[[Array], Array], x: Array, scale: int) -> Array:
    """Return the log density of x, a parameter's log or logit, given that of the parameter."""
    if scale == LOG:
        return log_density(np.exp(x)) + x
    if scale == LOGIT:
        return log_density(expit(x)) - softplus(x) - softplus(-x)
    return log_density(x)
