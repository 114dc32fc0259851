"""A family: a standard law, and named parameters that place it on the time axis."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common import Array, Number, quiet, suggestion
from .distribution import Distribution
from .law import Law


@dataclass(frozen=True)
class Parameter:
    """A parameter of a family.

    Its *working value* is its log if it is positive, and the parameter itself otherwise.

    Parameters
    ----------
    name : str
    positive : bool, default True
    starts : tuple of float, default (1.0,)
        For a shape of the law: values from which a fit is tried.
    limits : (float, float), default (1e-8, 1e8)
        For a shape of the law: how far a fit may go.
    edges : (str, str), optional
        What the family becomes at either limit, for the warning of a fit that ends there.
    near_edge : float, default inf
        A value beyond which even a true maximum counts as the upper edge.

    Examples
    --------
    >>> import survfit as sf
    >>> sf.Parameter("mu", positive=False).name
    'mu'
    """

    name: str
    positive: bool = True
    starts: tuple[float, ...] = (1.0,)
    limits: tuple[float, float] = (1e-8, 1e8)
    edges: tuple[str, str] = ("", "")
    near_edge: float = np.inf

    def working(self, value: Any) -> Any:
        """The working value of `value`."""
        return np.log(value) if self.positive else value


class Family(ABC):
    """A lifetime family of the form log T = location + spread * W.

    Attributes
    ----------
    name : str
    law : Law
        The law of W.
    parameters : tuple of Parameter
    time_parameter : str, default "scale"
        The parameter that carries the time unit. The location must be linear in its working
        value, and nothing else may depend on it.
    spread_parameter : str or None, default None
        The parameter, if any, that sets the spread freely. The log spread must be linear in its
        working value, and the law's shapes may not depend on it.
    hazard_parameter : str or None, default None
        A positive parameter, if any, to which the hazard is proportional. A gamma prior is
        conjugate for it.

    Examples
    --------
    >>> import numpy as np
    >>> import survfit as sf
    >>> class MeanExponential(sf.Family):
    ...     name, law = "mean_exponential", sf.get_family("weibull").law
    ...     parameters, time_parameter = (sf.Parameter("mean"),), "mean"
    ...     def standard_form(self, log_mean):
    ...         return log_mean, 0.0
    >>> sf.MaximumLikelihood(MeanExponential()).fit([1.0, 2.0, 6.0]).params_.round(6).to_dict()
    {'mean': 3.0}
    """

    name: str
    law: Law
    parameters: tuple[Parameter, ...]
    time_parameter: str = "scale"
    spread_parameter: str | None = None
    hazard_parameter: str | None = None

    @abstractmethod
    def standard_form(self, *working: Number) -> tuple[Number, ...]:
        """The location, the log spread and the law's shapes, from the working values.

        Use only the operations that `Law.exact_derivatives` lists.
        """

    @staticmethod
    def from_scipy(distribution: Any, name: str | None = None, **starts: float) -> "Family":
        """A family with a SciPy distribution's shapes and `scale`; `loc` is 0.

        Its derivatives are numerical, and its tails are as accurate as SciPy's.

        Parameters
        ----------
        distribution : scipy.stats.rv_continuous
            With positive support. A frozen one keeps its shapes, and only the scale is free: a
            `scale` of its own is dropped with a warning, and a `loc` other than 0 is refused.
        name : str, optional
        **starts : float
            Values to start a shape from, instead of 1 and 3.

        Examples
        --------
        >>> import scipy.stats, survfit as sf
        >>> sf.Family.from_scipy(scipy.stats.burr12)
        <Family burr12(c, d, scale)>
        """
        from .scipy_family import ScipyFamily  # it builds on this module

        return ScipyFamily(distribution, name, starts)

    def _starting_shapes(self, deviation: Array) -> list[dict[str, Number]]:
        """Working values of the law's shapes to try, given the deviation of the log times."""
        placing = (self.time_parameter, self.spread_parameter)
        shapes = [each for each in self.parameters if each.name not in placing]
        return [
            {each.name: each.working(value) for each, value in zip(shapes, values)}
            for values in product(*(each.starts for each in shapes))
        ]

    @property
    def parameter_names(self) -> list[str]:
        return [each.name for each in self.parameters]

    @quiet
    def distribution(self, **params: ArrayLike) -> Distribution:
        """The distribution with these parameters, which broadcast against each other."""
        values = [np.asarray(each, float) for each in self._ordered(params)]
        for parameter, value in zip(self.parameters, values):
            bad = ~np.isfinite(value) | ((value <= 0) & parameter.positive)
            if bad.any():
                needed = "positive and finite" if parameter.positive else "finite"
                raise ValueError(f"{parameter.name} must be {needed}; got {value[bad].flat[0]}.")
        working = [each.working(value) for each, value in zip(self.parameters, values)]
        return Distribution(self.law, self.standard_form(*working))

    def _ordered(self, params: Mapping[str, Any]) -> Sequence[Any]:
        names = self.parameter_names
        for name in params:
            if name not in names:
                raise ValueError(
                    f"{self.name} has no parameter {name!r}. {suggestion(name, names)}"
                )
        if missing := [name for name in names if name not in params]:
            raise ValueError(f"{self.name} also needs a value for {', '.join(missing)}.")
        return [params[name] for name in names]

    def __reduce_ex__(self, protocol: Any) -> Any:
        from .catalogue import FAMILIES, get_family  # the catalogue imports this module

        if FAMILIES.get(self.name) is self:  # a built-in family is stored as its name
            return get_family, (self.name,)
        return super().__reduce_ex__(protocol)

    def __repr__(self) -> str:
        return f"<Family {self.name}({', '.join(self.parameter_names)})>"


class ShapedScaleFamily(Family):
    """T = scale * exp(W), where the law takes the other parameters, which come first."""

    def standard_form(self, *working: Number) -> tuple[Number, ...]:
        return working[-1], 0.0, *working[:-1]
