"""The base class of all families of distributions."""

from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common import Array, Number, quiet, suggestion
from ..data.observations import Observations
from .coordinates import Coordinates, Use
from .curve import Curve
from .distributions.single import Distribution
from .location_scale.coordinates import choose_coordinates
from .location_scale.curve import LogLocationScale
from .location_scale.law import Law
from .location_scale.scipy_law import read_scipy
from .location_scale.starts import Start
from .parameter import Effect, Parameter
from .sample import AgeScale, Sample


class Family:
    """A family of lifetime distributions, with named parameters.

    The quickest way to add one is `from_formula`. A family of the form
    log T = location + spread * W may instead subclass this, with the attributes below and
    `standard_form`. `Cure`, `Mixture` and the other composed families are families too, but have
    only a `name` and `parameters`.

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

    def standard_form(self, *working: Number) -> tuple[Number, ...]:
        """Return the location, the log spread and the law's shapes, from the working values.

        Use only the operations that `Law.exact_derivatives` lists.
        """
        raise NotImplementedError(f"{type(self).__name__} has no standard_form.")

    @staticmethod
    def from_formula(
        parameters: Sequence[str | Parameter],
        *,
        cumulative_hazard: Callable[..., Any] | None = None,
        cdf: Callable[..., Any] | None = None,
        pdf: Callable[..., Any] | None = None,
        quantile: Callable[..., Any] | None = None,
        upper: float = np.inf,
        name: str | None = None,
    ) -> "Family":
        """Make a family from its cumulative hazard H(t), or its CDF F(t) = 1 - exp(-H(t)).

        The density and all derivatives are worked out exactly from the formula, and quantiles are
        found by search. No scale is added. Covariates stretch time: they act on the formula's own
        scale or rate if it has one, and otherwise their slopes are named ``time:<column>``.

        Parameters
        ----------
        parameters : list of str or Parameter
            In the order in which the functions take them. A name stands for a positive parameter.
        cumulative_hazard, cdf : callable
            ``f(t, *parameters)``; one of the two is enough. It may use arithmetic, ``np.where``,
            NumPy's elementary functions, and ``ndtr``, ``log_ndtr``, ``erf``, ``erfc``, ``expit``,
            ``gamma``, ``gammaln`` and ``beta`` from ``scipy.special``.
        pdf, quantile : callable, optional
            ``f(t, *parameters)`` and ``f(p, *parameters)``. Neither is needed. Each is checked
            against the formula, which catches a slip in copying it.
        upper : float, default inf
            The age at which the support ends.
        name : str, optional
            For tables and messages. The name of a built-in family gets the ending "_formula".

        Returns
        -------
        Family

        Examples
        --------
        >>> import numpy as np, survfit as sf
        >>> chen = sf.Family.from_formula(
        ...     ["lam", "beta"],
        ...     cumulative_hazard=lambda t, lam, beta: lam * (np.exp(t**beta) - 1),
        ...     name="chen",
        ... )
        >>> chen
        <Family chen(lam, beta)>
        >>> float(chen.distribution(lam=0.5, beta=0.7).median().round(4))
        0.8192
        """
        from .formula.family import read_formula  # that module subclasses this class

        functions = {"cumulative_hazard": cumulative_hazard, "cdf": cdf, "pdf": pdf}
        return read_formula(parameters, functions | {"quantile": quantile}, upper, name)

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
        own_name, law, parameters = read_scipy(distribution, starts)
        return ScipyFamily(name or own_name, law, parameters)

    @property
    def parameter_names(self) -> list[str]:
        return [each.name for each in self.parameters]

    @quiet
    def distribution(self, **params: ArrayLike) -> Distribution:
        """Return the distribution with these parameters, which broadcast against each other."""
        values = dict(zip(self.parameter_names, self._ordered(params)))
        working = []
        for slot in self._slots:
            if isinstance(slot, Effect):
                working.append(np.zeros(()))
                continue
            value = np.asarray(values[slot.name], float)
            bad, needed = slot._refuses(value)
            if bad.any():
                raise ValueError(f"{slot.name} must be {needed}; got {value[bad].flat[0]}.")
            working.append(slot.working(value))
        curve = self._curve(*working)
        is_flawed, flaw = curve.flaw()
        if np.any(is_flawed):
            raise ValueError(f"These parameters give no distribution: {flaw}")
        return Distribution.of(curve)

    def _ordered(self, params: Mapping[str, Any]) -> Sequence[Any]:
        """Return the values of `params` in the family's order; refuse unknown or missing names."""
        names = self.parameter_names
        for name in params:
            if name not in names:
                raise ValueError(
                    f"{self.name} has no parameter {name!r}. {suggestion(name, names)}"
                )
        if missing := [name for name in names if name not in params]:
            raise ValueError(f"{self.name} also needs a value for {', '.join(missing)}.")
        return [params[name] for name in names]

    # What follows is all that the engine asks of a family. The defaults are those of a family with
    # a `standard_form`; any other kind overrides them.

    @property
    def _slots(self) -> tuple[Parameter, ...]:
        """All that can have a linear predictor: the parameters, and any covariate `Effect`."""
        return self.parameters

    @property
    def _regressed(self) -> tuple[int, ...]:
        """The positions in `_slots` on which covariates act when `links` is not given."""
        return (self.parameter_names.index(self.time_parameter),)

    @property
    def _spreading(self) -> tuple[int, ...]:
        """The positions in `_slots` on which a covariate would change the spread of the lives."""
        names = [slot.name for slot in self._slots]
        if self.spread_parameter is not None:
            return (names.index(self.spread_parameter),)
        return tuple(j for j in range(len(names)) if j not in self._regressed)[:1]

    def _curve(self, *working: Number) -> Curve:
        """Return the distribution's formulas, given the working value of each of `_slots`."""
        location, log_spread, *shapes = self.standard_form(*working)
        return LogLocationScale(self.law, location, log_spread, shapes)

    def _coordinates(self, uses: Sequence[Use], scale: AgeScale) -> Coordinates:
        """Return the coordinates that solvers move in, with their starts and default priors."""
        return choose_coordinates(self, uses, scale)

    def _for_data(self, data: Observations) -> tuple["Family", AgeScale]:
        """Return the family ready for these data, and a summary of where their ages lie.

        A family that takes something from the data, such as a spline's knots, settles it here.
        """
        return self, AgeScale.roughly(data)

    def _for_sample(self, sample: Sample) -> "Family":
        """Return the family with any choices that depend on the data, such as knots, settled."""
        return self

    def _starts(self, deviation: Array) -> list[Start]:
        """Return every combination of the shapes' starting values.

        A subclass may choose them from `deviation`, the standard deviation of the log times.
        """
        placing = (self.time_parameter, self.spread_parameter)
        shapes = [each for each in self.parameters if each.name not in placing]
        return [
            Start({each.name: each.working(value) for each, value in zip(shapes, values)})
            for values in product(*(each.starts for each in shapes))
        ]

    def __reduce_ex__(self, protocol: Any) -> Any:
        """Pickle a built-in family as its name, so that it opens as the same object."""
        is_built_in = (
            BUILT_IN.get(vars(self).get("name") or getattr(type(self), "name", "")) is self
        )
        return (built_in, (self.name,)) if is_built_in else super().__reduce_ex__(protocol)

    def __repr__(self) -> str:
        return f"<Family {self.name}({', '.join(self.parameter_names)})>"


class ShapedScaleFamily(Family):
    """T = scale * exp(W), where the law takes the other parameters, which come first."""

    def standard_form(self, *working: Number) -> tuple[Number, ...]:
        return working[-1], 0.0, *working[:-1]


class ScipyFamily(ShapedScaleFamily):
    """What `Family.from_scipy` returns."""

    def __init__(self, name: str, law: Law, parameters: tuple[Parameter, ...]) -> None:
        self.name, self.law, self.parameters = name, law, parameters


class ScaledByData(Family):
    """The base of families without a standard form, whose coordinates depend on the data."""

    def _for_data(self, data: Observations) -> tuple[Family, AgeScale]:
        sample = Sample.of(data)
        return self._for_sample(sample), AgeScale.of(sample)


#: The families that have a name. `catalogue` fills it.
BUILT_IN: dict[str, Family] = {}


def built_in(name: str) -> Family:
    """Return the built-in family with this name. Stored models call this when they open."""
    return BUILT_IN[name]
