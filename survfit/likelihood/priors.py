"""The priors that a user can give."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..common import Array, check_positive
from ..model import Model
from ..model.constraints import by_name
from ..numerics.scales import from_scale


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
        """Return this prior with the default `b_psi`, which puts its median shape at `estimate`."""
        return replace(self, b_psi=4 / 3 * estimate)

    def _log_shape(self, shape: Array) -> Array:
        """Return the shape's log prior density up to a constant, with psi integrated out."""
        return -(self.a_psi + 1) * np.log(np.maximum(shape, self.b_psi))  # type: ignore[arg-type]

    def _log_scale(self, scale: Array) -> Array:
        """Return the scale's log prior density up to a constant, with beta integrated out."""
        log_rate = np.log(self.b_beta + 1 / scale)
        return -(self.a + 1) * np.log(scale) - (self.a + self.a_beta) * log_rate


def read_prior(prior: Any, model: Model) -> dict[int, Any]:
    """Check the user's priors, and return each (a distribution or "flat") by its coefficient."""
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
    """Return the model with its bounds narrowed to where the priors have mass."""
    bounds = dict(model.options.get("bounds", {}))
    for j, each in read_prior(prior, model).items():
        if not hasattr(each, "support"):
            continue
        name = model.names[j]
        least, most = from_scale(np.array([-np.inf, np.inf]), model.layout.scales[j]).tolist()
        low, high = bounds.get(name, (None, None))
        low, high = (
            least if low is None else max(low, least),
            most if high is None else min(high, most),
        )
        start, end = map(float, each.support())
        if not max(start, low) < min(end, high):
            raise ValueError(
                f"The prior of {name!r} lies on ({start:g}, {end:g}), and excludes its whole "
                f"range, ({low:g}, {high:g}). Check the prior's arguments."
            )
        if start > low or end < high:
            bounds[name] = max(start, low), min(end, high)
    return model.changed(bounds=bounds or None)
