"""The posterior density of theta, with the default priors."""

from functools import cached_property
from typing import Any

import numpy as np

from ..common import Array, quiet
from ..families.jets import Jet
from .model import Model
from .objective import Likelihood
from .priors import HierarchicalPrior, read_prior

#: Deviations of the default normal priors.
_CENTRE_SD, _SPREAD_SD, _SHAPE_SD, _SLOPE_SD = 10.0, 2.5, 2.0, 5.0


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
        #: The lower and upper limits of theta, outside which the density is 0.
        self.range = np.array([model.lower, model.upper])

    @property
    def improper(self) -> list[int]:
        """The coefficients whose prior has infinite mass."""
        model, prior = self.model, self.prior
        low, high = model.bounded
        if self.is_hierarchical:
            j = model.names.index("scale")
            return [] if (low[j] or prior.a_beta) and (high[j] or prior.b_beta) else [j]
        closed = (low | model.logged) & high
        return [j for j, each in self.given.items() if isinstance(each, str) and not closed[j]]

    @property
    def unbounded_flat(self) -> list[str]:
        """The parameters whose prior is flat on an unbounded range."""
        return [self.model.names[j] for j in self.improper if j in self.given]

    def log_density(self, theta: Array) -> Array:
        inside = ((theta >= self.range[0]) & (theta <= self.range[1])).all(axis=1)
        value = self.likelihood.value(theta) + self.log_prior(theta)
        return np.where(inside & np.isfinite(value), value, -np.inf)

    @quiet
    def log_prior(self, theta: Array) -> Array:
        model = self.model
        coefficients = model.coefficients(theta)
        total = _log_jacobian(model, theta)
        densities = {j: getattr(each, "logpdf", np.zeros_like) for j, each in self.given.items()}
        if self.is_hierarchical:
            by_parameter = {"shape": self.prior._log_shape, "scale": self.prior._log_scale}
            densities = {j: by_parameter[model.names[j]] for j in model.free.tolist()}
        for j, density in densities.items():
            value = coefficients[:, j]
            total = total + (density(np.exp(value)) + value if model.logged[j] else density(value))
        return total + self._log_default(coefficients) if self.defaults else total

    @cached_property
    def _mean_log_age(self) -> float:
        seen = [term for term in self.likelihood.terms if not term.is_truncation]
        total = sum(term.weight.sum() for term in seen)
        return sum(np.vdot(term.weight, term.log_time) / total for term in seen)

    def _log_default(self, coefficients: Array) -> Array:
        """Normal densities on the scales of log time, taken at the mean of the covariates."""
        model, covariates = self.model, self.model.covariates
        levels = [
            coefficients[:, b.start] + coefficients[:, b.slopes] @ covariates.mean[list(b.columns)]
            for b in model.blocks
        ]
        working = [block.working(level) for block, level in zip(model.blocks, levels)]
        total = np.zeros(len(coefficients))
        for k, (block, level) in enumerate(zip(model.blocks, levels)):
            # `stretch` is the change of the prior's own variable for a unit of the predictor.
            stretch = (
                1.0 if block.is_natural else 1 / level if block.parameter.positive else working[k]
            )
            value, deviation = working[k], _SHAPE_SD
            if k == model.time:
                stretch = stretch * model.place(working, 0.0)[1]
                value = model.frame(model.family.standard_form(*working))[0] - self._mean_log_age
                deviation = _CENTRE_SD
            elif k == model.spread:
                deviation = _SPREAD_SD
            elif model.spread is None:  # the shape sets the spread, as its inverse square root
                deviation = 2 * _SPREAD_SD
            if block.start in self.defaults:
                total += _log_normal(value, deviation, stretch)
            for j, column in zip(range(block.start + 1, block.span.stop), block.columns):
                if j in self.defaults:
                    effect = coefficients[:, j] * covariates.deviation[column] * stretch
                    total += _log_normal(
                        effect, _SLOPE_SD if k == model.time else _SHAPE_SD, stretch
                    )
        return total


def _log_normal(value: Array, deviation: float, stretch: Any) -> Array:
    return np.log(np.abs(stretch)) - 0.5 * (value / deviation) ** 2


def _log_jacobian(model: Model, theta: Array) -> Array:
    """log |d coefficients / d theta|, up to a constant. The map is triangular."""
    total = np.zeros(len(theta))
    if not model.framed or model.is_straight:
        return total
    predictors = [each[:, 0] for each in model.predictors(theta)]
    working, slope = model.place(predictors, *model.form(predictors)[:2])
    total -= (1 + len(model.blocks[model.time].columns)) * np.log(np.abs(slope))
    if model.spread is not None:
        working[model.spread] = Jet.variable(working[model.spread], 0)
        total -= np.log(np.abs(model.family.standard_form(*working)[1].first[0]))
    return total
