"""The parameters of a family."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np
from scipy.special import logit

from ..common import Array
from ..numerics.scales import IDENTITY, LOG, LOGIT

#: The logit at and below which a share counts as 0.
NO_SHARE = -30.0


class EndPointLaw(StrEnum):
    """An edge of a family at which the limiting law has an end point, so that fits start there.

    Like any other edge, it is also the string that a warning uses for the limiting law.
    """

    PARETO = "a Pareto law that starts at the first failure"
    POWER_LAW = "a power law with an upper end point"

    __repr__ = str.__repr__

    @property
    def is_upper(self) -> bool:
        return self is EndPointLaw.POWER_LAW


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
        """Return the working value of `value`: its log if the parameter is positive."""
        return np.log(value) if self.positive else value

    @property
    def _scale(self) -> int:
        """The transform that gives the working value: the log or the identity."""
        return LOG if self.positive else IDENTITY

    @property
    def _links(self) -> tuple[str, ...]:
        """The names of the links that it can have. The first is the default."""
        return ("log", "identity") if self.positive else ("identity", "log")

    def _refuses(self, value: Array) -> tuple[Array, str]:
        """Return which values are out of range, and the requirement in words for the error."""
        needed = "positive and finite" if self.positive else "finite"
        return ~np.isfinite(value) | ((value <= 0) & self.positive), needed


class Breakpoint(Parameter):
    """A parameter that sets the age at which a formula changes, so the likelihood jumps in it."""


class Vanishing(Parameter):
    """A parameter that may truly be 0. An estimate at the search's lower limit stands for 0."""


class Share(Vanishing):
    """A probability. Its working value is its logit."""

    _scale, _links = LOGIT, ("logit",)

    def working(self, value: Any) -> Any:
        return logit(value)

    def _refuses(self, value: Array) -> tuple[Array, str]:
        """Return which values are no probability, and the requirement in words for the error."""
        return ~((value >= 0) & (value <= 1)), "from 0 to 1"


class Effect(Parameter):
    """An effect of covariates, such as a log hazard ratio. It has slopes but no intercept."""

    _scale = IDENTITY

    @property
    def _links(self) -> tuple[str, ...]:
        return ("log",) if self.positive else ("identity",)

    def working(self, value: Any) -> Any:
        return value
