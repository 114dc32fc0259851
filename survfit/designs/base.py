"""What every design has: a number of units, a truncation window and a way to draw samples."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from ..common import Array, check_count, quiet, some
from ..data.observations import Observations
from ..families import Distribution
from ..families.ages import Ages
from ..families.causes import log_cause_density
from ..families.distributions.single import check_window


@dataclass(eq=False, repr=False)
class Design(ABC):
    """The base of the designs.

    Attributes
    ----------
    n : int
        The number of units.
    entry, cutoff : float or array-like, default 0 and inf
        Units are drawn given that they fail in (`entry`, `cutoff`].

    Examples
    --------
    >>> import survfit as sf
    >>> sf.designs.Complete(50, cutoff=5)
    Complete(n=50, cutoff=5)
    """

    n: int
    entry: Any = field(default=0, kw_only=True)
    cutoff: Any = field(default=np.inf, kw_only=True)

    def __post_init__(self) -> None:
        check_count("n", self.n)
        check_window(self.entry, self.cutoff)
        for name in ("entry", "cutoff"):
            self._check_length(name, getattr(self, name))

    def _check_length(self, name: str, values: Any) -> None:
        """Refuse an argument that is neither a scalar nor of a length that the design accepts."""
        if np.ndim(values) and np.shape(values) not in [(n,) for n in self._row_counts()]:
            counts = " or ".join(map(str, self._row_counts()))
            raise ValueError(f"{name} has {len(values)} rows, but the design needs {counts}.")

    def _row_counts(self) -> tuple[int, ...]:
        """Return the numbers of rows that X, `entry` and `cutoff` may have."""
        return (self.n,)

    def _covariates(self, X: Array | None) -> Any:
        """Return the units' covariates from the user's X. A step-stress design makes paths."""
        return X

    def _as_given(self, data: Observations) -> tuple[Array, Array | None]:
        """Return a sample as a survival array, and each row's row of X, or None if the same."""
        return data.to_array(), None

    @abstractmethod
    def _observe(
        self, life: Distribution, X: Array | None, rng: np.random.Generator, size: int
    ) -> Observations:
        """Simulate `size` samples of this test. `life` is already truncated to the window."""

    @quiet
    def _draw(
        self,
        life: Distribution,
        X: Array | None,
        rng: np.random.Generator,
        size: int,
        last_age: float | None = None,
    ) -> Observations:
        """Draw `size` checked samples from `life`, whose shape is (1, 1) or (1, rows of X).

        With `last_age`, a test that would never end stops there, or at its last failure if later.
        """
        if X is not None:
            self._check_length("X", np.empty(len(X)))
        life = life.truncate(self.entry, self.cutoff)
        data = self._observe(life, X, rng, size)
        if not life._curve.is_positive:
            data = _censor_negative_lifetimes(data)
        if data.time.max() == np.inf and some(life._log_never() > -np.inf):
            data = _censor_endless_lifetimes(data, last_age)
        if not (data.upper.min() > 0 and data.time.max() < np.inf):
            raise ValueError(
                "A drawn lifetime is beyond the range of a float: the distribution is too wide. "
                "Check the parameters."
            )
        return _with_causes(data, life, rng) if life.causes else data

    def _lifetimes(self, life: Distribution, rng: np.random.Generator, size: int) -> Array:
        """Draw (size, n) lifetimes, by inverting the cumulative hazard at exponential draws."""
        return life._after(rng.standard_exponential((size, self.n)))

    def _seen(self, time: Array, upper: Array, **others: Any) -> Observations:
        """Return these bounds as observations, with the design's truncation unless overridden."""
        return Observations.of(
            time, upper, **({"entry": self.entry, "cutoff": self.cutoff} | others)
        )

    def _stopped(self, lifetimes: Array, stop: Any, **others: Any) -> Observations:
        """Censor the lifetimes at `stop`: failures up to that age are exact, the rest survive."""
        stop = np.maximum(stop, others.get("entry", self.entry))
        upper = np.where(lifetimes <= stop, lifetimes, np.inf)
        return self._seen(np.minimum(lifetimes, stop), upper, **others)

    def _arguments(self) -> dict[str, Any]:
        """Return the arguments that differ from their defaults, for `repr` and equality."""
        ordered = sorted(fields(self), key=lambda each: each.name in ("entry", "cutoff"))
        return {
            each.name: value
            for each in ordered
            if each.init and not np.array_equal(value := getattr(self, each.name), each.default)  # type: ignore[arg-type]
        }

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        ours, theirs = self._arguments(), other._arguments()
        return ours.keys() == theirs.keys() and all(
            np.array_equal(ours[k], theirs[k]) for k in ours
        )

    def __repr__(self) -> str:
        shown = (f"{name}={_short_repr(value)}" for name, value in self._arguments().items())
        return f"{type(self).__name__}({', '.join(shown)})"


def _with_causes(data: Observations, life: Distribution, rng: np.random.Generator) -> Observations:
    """Draw each failure's cause, from the causes' probabilities at its age or in its interval."""
    time, upper = np.broadcast_arrays(data.time, data.upper)
    risks = life._curve.risks()
    logs = np.array([log_cause_density(risks, k, Ages(time)) for k in range(len(risks))])
    if some(data.bracketed):
        start = np.where(time > 0, time, -np.inf)
        masses = [life._log_incidence(k, start, upper) for k in range(len(risks))]
        logs = np.where(data.bracketed, masses, logs)
    drawn = np.argmax(logs + rng.gumbel(size=logs.shape), axis=0)
    return replace(data, cause=np.where(upper < np.inf, np.array(life.causes)[drawn], ""))


def _censor_negative_lifetimes(data: Observations) -> Observations:
    """Record a lifetime below 0, as a normal model can draw, as left censored just after 0."""
    at_once = 1e-9 * np.abs(data.time).max(
        axis=1, keepdims=True, where=data.time < np.inf, initial=0
    )
    upper = np.where(data.upper > 0, data.upper, at_once)
    return replace(data, time=np.maximum(data.time, 0), upper=upper)


def _censor_endless_lifetimes(data: Observations, last_age: float | None) -> Observations:
    """Censor the units that never fail at `last_age`, or at the sample's last age if later."""
    if last_age is None:
        raise ValueError(
            "Some units never fail under this model, so the test would never end. Use a design "
            "with a time limit, such as TypeI, Hybrid or Progressive(..., time=)."
        )
    end = data.time.max(axis=1, keepdims=True, where=data.time < np.inf, initial=last_age)
    return replace(data, time=np.minimum(data.time, end))


def _short_repr(value: Any) -> str:
    """Return an argument's text for a design's `repr`, with a long array abbreviated."""
    if isinstance(value, np.ndarray | list | tuple):
        return np.array2string(np.asarray(value), threshold=8, separator=", ", precision=4)
    return repr(value.item() if isinstance(value, np.generic) else value)
