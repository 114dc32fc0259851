"""One-sided limits, as one end of a two-sided interval."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common import Array, check_choice, check_level

SIDES = ("both", "lower", "upper")


@dataclass(frozen=True)
class Confidence:
    """The `level` and `side` that a user asked for."""

    level: float
    side: str = "both"

    def __post_init__(self) -> None:
        check_level(self.level)
        check_choice("side", self.side, SIDES)

    @property
    def central(self) -> float:
        """The level of the interval with equal tails that has the wanted limit as an end."""
        return float(self.level if self.side == "both" else max(abs(2 * self.level - 1), 1e-9))

    @property
    def tails(self) -> Array:
        """The probabilities below that interval's two ends."""
        return 0.5 + np.array([-0.5, 0.5]) * self.central

    def limits(self, intervals: Sequence[Any], least: Any, most: Any) -> tuple[Any, Any]:
        """Return limits that span several central intervals, each given as (lower, upper).

        For one-sided limits, the open side is set to `least` or `most`, the end of the range.
        """
        ends = np.array(intervals)
        ends = ends[:, ::-1] if self.side != "both" and self.level < 0.5 else ends
        lower, upper = np.fmin.reduce(ends[:, 0]), np.fmax.reduce(ends[:, 1])
        return (
            least + np.zeros_like(lower) if self.side == "upper" else lower,
            most + np.zeros_like(upper) if self.side == "lower" else upper,
        )
