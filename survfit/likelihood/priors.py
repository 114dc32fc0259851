"""Prior densities, and the posterior density of theta."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..common import Array, check_positive, quiet
from ..families.jets import Jet
from .links import by_name
from .model import Model
from .objective import Likelihood

#: Deviations of the default normal priors.
_CENTRE_SD, _SPREAD_SD, _SHAPE_SD, _SLOPE_SD = 10.0, 2.5, 2.0, 5.0


@dataclass(frozen=True)
class HierarchicalPrior:
    """The prior of Ahmadi, Akbari and Wang for a family with a `shape` and a `scale`.

    shape ~ Uniform(0, psi) with psi ~ Pareto(a_psi, b_psi), and scale ~ InverseGamma(a, beta)
    with beta ~ Gamma(a_beta, rate b_beta). The defaults are their prior 1, under which the
    scale's density is the improper 1 / scale.

    Parameters
    ----------
    a_psi : float, default 2
    b_psi : float, optional
        By default 4/3 of the maximum-likelihood shape, which is then the prior's median.
    a : float, default 2
    a_beta, b_beta : float, default 0

    Examples
    --------
    >>> import survfit as sf
    >>> _, y = sf.load_dataset("fleet_weibull")
    >>> model = sf.MCMC("generalized_half_normal", prior=sf.HierarchicalPrior(), random_state=0)
    >>> model.fit(y).params_.round(1).to_dict()
    {'shape': 2.4, 'scale': 36.5}
    """

    a_psi: float = 2.0
    b_psi: float | None = None
    a: float = 2.0
    a_beta: float = 0.0
    b_beta: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None and not (value == 0 and name.endswith("_beta")):
                check_positive(name, value)

    def _with_shape(self, estimate: float) -> "HierarchicalPrior":
        return replace(self, b_psi=4 / 3 * estimate)

    def _log_shape(self, shape: Array) -> Array:
        return -(self.a_psi + 1) * np.log(np.maximum(shape, self.b_psi))  # type: ignore[arg-type]

    def _log_scale(self, scale: Array) -> Array:
        log_rate = np.log(self.b_beta + 1 / scale)
        return -(self.a + 1) * np.log(scale) - (self.a + self.a_beta) * log_rate


def read_prior(prior: Any, model: Model) -> dict[int, Any]:
    """The priors that the user gave, by coefficient: each a distribution or "flat"."""
    if isinstance(prior, str) and prior == "flat":
        return dict.fromkeys(model.free.tolist(), "flat")
    if isinstance(prior, HierarchicalPrior):
        if sorted(model.names) != ["scale", "shape"]:
            raise ValueError(
                f"HierarchicalPrior is for a shape and a scale without covariates, but this model "
                f"has {', '.join(model.names)}. Give a dict of priors instead."
            )
        return {}
    if prior is not None and not isinstance(prior, Mapping):
        raise ValueError(
            "prior must be None, 'flat', a HierarchicalPrior or a dict of SciPy distributions by "
            f"parameter; got {prior!r}."
        )
    given = by_name("prior", prior, model.names)
    for j, each in given.items():
        if j not in model.free:
            raise ValueError(
                f"{model.names[j]!r} is fixed, so it takes no prior. Drop one of them."
            )
        is_frozen = hasattr(each, "logpdf") and not hasattr(each, "freeze")
        if not (isinstance(each, str) and each == "flat") and not is_frozen:
            raise ValueError(
                f"prior[{model.names[j]!r}] must be 'flat' or a frozen continuous distribution, "
                f"such as scipy.stats.gamma(2, scale=0.5); got {each!r}."
            )
    return given


def within_support(model: Model, prior: Any) -> Model:
    """The model with its bounds narrowed to where the priors have mass."""
    bounds = dict(model.options.get("bounds", {}))
    for j, each in read_prior(prior, model).items():
        if not hasattr(each, "support"):
            continue
        name, least = model.names[j], 0.0 if model.logged[j] else -np.inf
        low, high = bounds.get(name, (None, None))
        low, high = least if low is None else max(low, least), np.inf if high is None else high
        start, end = map(float, each.support())
        if not max(start, low) < min(end, high):
            raise ValueError(
                f"The prior of {name!r} lies on ({start:g}, {end:g}), and excludes its whole "
                f"range, ({low:g}, {high:g}). Check the prior's arguments."
            )
        if start > low or end < high:
            bounds[name] = max(start, low), min(end, high)
    return model.changed(bounds=bounds or None)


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

    @property
    def unbounded_flat(self) -> list[str]:
        """The parameters whose prior is flat on an unbounded range."""
        model = self.model
        low, high = np.isfinite(model.box) if model.box else np.zeros((2, model.size), bool)
        closed = (low | model.logged) & high
        return [
            model.names[j] for j, p in self.given.items() if isinstance(p, str) and not closed[j]
        ]

    def log_density(self, theta: Array) -> Array:
        inside = ((theta >= self.model.lower) & (theta <= self.model.upper)).all(axis=1)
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
