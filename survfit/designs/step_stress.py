"""A test whose stress is changed in steps."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..common import Array
from ..data.labels import blanked
from ..data.observations import Observations
from ..data.paths import Paths, check_starts
from ..families import Distribution
from .base import Design


@dataclass(eq=False, repr=False)
class StepStress(Design):
    """`n` units that all go through the same steps, and are watched until the age `time`.

    X has one row a step, and step i begins at the age `starts[i]`. A sample has a row for each
    step that a unit reached, with its `unit_id`; `steps` gives the row of X that goes with each.

    Examples
    --------
    >>> import numpy as np
    >>> import survfit as sf
    >>> design, X = sf.designs.StepStress(2, starts=[0, 5], time=8), np.array([[1.0], [2.0]])
    >>> y = sf.simulate("exponential", {"scale:intercept": 30, "scale:x0": -1}, design, X)
    >>> y[["unit_id", "entry", "time"]].tolist()
    [(0, 0.0, 5.0), (0, 5.0, 8.0), (1, 0.0, 5.0), (1, 5.0, 8.0)]
    >>> X[design.steps(y)].ravel()
    array([1., 2., 1., 2.])
    """

    starts: Any
    time: float = np.inf

    def __post_init__(self) -> None:
        super().__post_init__()
        last = check_starts("starts", self.starts)[-1]
        if np.ndim(self.time) or not self.time > last:
            raise ValueError(f"time must be one age after the last start, {last}; got {self.time}.")
        if np.any(self.entry) or np.any(np.less(self.cutoff, np.inf)):
            raise ValueError("A step-stress test starts with new units, and has no truncation.")

    def steps(self, y: Array) -> Array:
        """Return the step of each row of a sample, counted from 0."""
        return np.searchsorted(self.starts, y["entry"], "right") - 1

    def _covariates(self, X: Array | None) -> Any:
        """Return the covariate path that all n units follow, from X with one row a step."""
        if X is None:
            raise ValueError("A step-stress test needs X, with one row for each step.")
        return Paths.planned(X, self.starts).repeat(self.n)

    def _observe(
        self, life: Distribution, X: Array | None, rng: np.random.Generator, size: int
    ) -> Observations:
        """Draw lifetimes under the changing stress, and censor them at the age `time`."""
        return self._stopped(self._lifetimes(life, rng, size), self.time, follow_up=self.time)

    def _as_given(self, data: Observations) -> tuple[Array, Array | None]:
        """Split each unit into a start-stop row for each step reached, and return those steps."""
        starts = np.asarray(self.starts, float)
        unit, step = np.nonzero(data.full("time")[:, None] > starts)
        rows, end = data.rows(unit), np.append(starts[1:], np.inf)[step]
        upper = np.where(rows.time > end, np.inf, rows.upper)
        rows = replace(rows, time=np.minimum(rows.time, end), upper=upper, entry=starts[None, step])
        cause = None if rows.cause is None else blanked(rows.cause, upper == np.inf)
        return replace(rows, cause=cause, unit_id=unit[None]).to_array(), step
