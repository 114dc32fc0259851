"""Bayes estimates under each loss, from weighted draws."""

from dataclasses import dataclass
from numbers import Real

import numpy as np

from ...common import Array, check_choice, quiet
from ..summaries import quantiles

#: Three of the losses are general entropy losses with these values of q.
_ENTROPY_Q = {"squared_error": -1.0, "precautionary": -2.0, "weighted_squared_error": 1.0}
LOSSES = (*_ENTROPY_Q, "absolute", "general_entropy", "linex")


@dataclass(frozen=True)
class Loss:
    """A loss function. `q` is the constant of the general entropy loss, and `a` that of LINEX."""

    name: str = "squared_error"
    q: float = 1.0
    a: float = 1.0

    def __post_init__(self) -> None:
        check_choice("loss", self.name, LOSSES)
        for argument, value in (("q", self.q), ("a", self.a)):
            if not isinstance(value, Real) or value == 0 or not np.isfinite(float(value)):
                raise ValueError(f"{argument} must be a number other than 0; got {value!r}.")

    @property
    def power(self) -> float:
        """For the entropy losses, the estimate is E[x^power]^(1 / power)."""
        return -_ENTROPY_Q.get(self.name, self.q)

    @property
    def needs_positive(self) -> bool:
        return self.name not in ("absolute", "linex") and self.power != 1

    @property
    def has_pole(self) -> bool:
        """Whether the function that is averaged is infinite at 0."""
        return self.needs_positive and self.power < 0

    @quiet
    def estimate(self, draws: Array, weights: Array, labels: list[str]) -> Array:
        """Return the Bayes estimate for each column of draws.

        The weights sum to 1. They may be negative, except for a median.
        """
        if self.name == "absolute":
            return quantiles(draws, np.array([[0.5]]), weights)[0]
        lowest, highest = draws.min(axis=0), draws.max(axis=0)
        # Each form is taken relative to the draw that dominates it, so that nothing overflows.
        if self.name == "linex":
            origin = lowest if self.a > 0 else highest
            result = origin - np.log1p(weights @ np.expm1(-self.a * (draws - origin))) / self.a
        elif self.power == 1:
            origin = np.where(np.isfinite(draws[0]), draws[0], 0.0)
            result = origin + weights @ (draws - origin)
        else:
            if (invalid := (lowest < 0) & (lowest < highest)).any():
                raise ValueError(
                    f"The {self.name} loss is for positive quantities, and "
                    f"{labels[invalid.argmax()]} can be negative. Use 'squared_error', 'absolute' "
                    "or 'linex'."
                )
            origin = highest if self.power > 0 else lowest
            result = origin * (weights @ (draws / origin) ** self.power) ** (1 / self.power)
        return np.where(lowest == highest, lowest, np.where(np.isinf(origin), origin, result))
