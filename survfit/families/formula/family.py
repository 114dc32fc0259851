"""A family that is defined by a formula."""

from collections.abc import Callable, Sequence
from typing import Any
from zlib import crc32

import numpy as np

from ...common import Number, quiet
from ...data.observations import Observations
from ..coordinates import Coordinates, Use
from ..curve import Curve
from ..family import BUILT_IN, Family, ScaledByData
from ..parameter import Breakpoint, Effect, Parameter
from ..sample import AgeScale
from . import checks
from .coordinates import FormulaCoordinates
from .law import FormulaCurve, FormulaLaw
from .tracing import breakpoints, trace


class FormulaFamily(ScaledByData):
    """What `Family.from_formula` returns.

    Covariates act on the formula's own scale parameter if it has one. Otherwise they act on a
    further slot, "time", which has slopes on log time and no intercept.
    """

    law: FormulaLaw

    def __init__(
        self, name: str, law: FormulaLaw, parameters: tuple[Parameter, ...], scale: dict[int, float]
    ) -> None:
        self.name, self.law, self.parameters = name, law, parameters
        #: The position of the scale parameter, if any, and the derivative of log time in it.
        self._scale = scale
        self.time_parameter = parameters[min(scale)].name if scale else "time"

    @property
    def _slots(self) -> tuple[Parameter, ...]:
        return self.parameters if self._scale else (*self.parameters, Effect("time"))

    @property
    def _regressed(self) -> tuple[int, ...]:
        return (min(self._scale, default=len(self.parameters)),)

    def _curve(self, *working: Number) -> Curve:
        if self._scale:
            return FormulaCurve(self.law, 0.0, 0.0, list(working))
        return FormulaCurve(self.law, working[-1], 0.0, list(working[:-1]))

    def _coordinates(self, uses: Sequence[Use], scale: AgeScale) -> Coordinates:
        return FormulaCoordinates(self, uses, scale)

    def _for_data(self, data: Observations) -> tuple[Family, AgeScale]:
        if self.law.upper < np.inf:
            ages = data.full("time")
            if len(rows := np.flatnonzero((ages >= self.law.upper) & (data.full("weight") > 0))):
                raise ValueError(
                    f"time is {ages[rows[0]]:g} in row {rows[0]}, but every life of {self.name} "
                    f"ends before upper={self.law.upper:g}. Rescale the ages, or give a failure "
                    "at the very end as the interval that it was rounded from."
                )
        return super()._for_data(data)

    def __deepcopy__(self, memo: Any) -> "FormulaFamily":
        """Return the family itself, which never changes, so that a clone has equal arguments."""
        return self


def _read_parameters(given: Any) -> tuple[Parameter, ...]:
    items = [given] if isinstance(given, str | Parameter) or not np.iterable(given) else list(given)
    parameters = tuple(Parameter(each) if isinstance(each, str) else each for each in items)
    names = {each.name for each in parameters if isinstance(each, Parameter)}
    if not items or len(names) < len(items) or not all(map(str.isidentifier, names)):
        raise ValueError(
            "parameters must be a list of distinct one-word names or Parameters, as in "
            f"['shape', Parameter('mu', positive=False)]; got {given!r}."
        )
    if "time" in names:
        raise ValueError("The name 'time' is kept for the effect of covariates. Choose another.")
    return parameters


@quiet
def read_formula(
    given: Any, functions: dict[str, Callable[..., Any] | None], upper: float, name: str | None
) -> FormulaFamily:
    """Build and check a family from the arguments of `Family.from_formula`."""
    parameters = _read_parameters(given)
    others = {argument: each for argument, each in functions.items() if each is not None}
    argument = "cumulative_hazard" if "cumulative_hazard" in others else "cdf"
    if argument not in others:
        raise ValueError("Give cumulative_hazard or cdf, as a function f(t, *parameters).")
    if not isinstance(upper, int | float | np.number) or not upper > 0:
        raise ValueError(f"upper must be a positive age, or inf; got {upper!r}.")
    formula = trace(others.pop(argument), parameters, argument)
    if not formula.has_age:
        raise ValueError(f"{argument} does not depend on its first argument, the age t.")
    law = FormulaLaw(formula, argument == "cdf", len(parameters), float(upper))
    tried = checks.sound_values(law, parameters, argument)
    scale = checks.find_scale(law, parameters, tried)
    if others:
        checks.check_agreement(law, parameters, tried, others)
    checks.secure_tail(law, tried, argument)
    jumping = breakpoints(formula)
    parameters = tuple(
        Breakpoint(**vars(each)) if j in jumping else each for j, each in enumerate(parameters)
    )
    # Families are told apart by name, so two formulas must not share a default one.
    name = name or f"formula_{crc32(repr(law.programs['cdf'].steps).encode()) % 16**6:06x}"
    return FormulaFamily(f"{name}_formula" if name in BUILT_IN else name, law, parameters, scale)
