"""A fleet installed over many years and watched through a window of dates."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..common import Array
from ..data.observations import Observations
from ..families import Distribution
from .base import Design

#: Mitra (2012, section 2.4.1). The weights of 1960 to 1979, and of 1980 to 1995, each sum to 1.
THESIS_YEARS = dict(enumerate([0.15] * 5 + [0.25 / 15] * 15 + [0.1] * 6 + [0.04] * 10, 1960))


@dataclass(eq=False, repr=False)
class Fleet(Design):
    """The fleet of Mitra (2012). Records run from `start` to `end`.

    A unit installed before `start` is in the data only if it was still working then, so it is
    left truncated. Units that failed earlier are replaced, installation year and all.

    Parameters
    ----------
    n : int
    truncated : float or None, default 0.4
        The share of units installed before `start`; they come first in the sample. None leaves
        it to `years`.
    years : dict or sequence, optional
        Installation years with their weights, or equally likely years. By default the thesis's,
        from 1960 to 1995.
    start, end : float, default 1980 and 2008
    rounding : bool, default False
        Round lifetimes to whole years (at least 1) before they are truncated and censored.

    Examples
    --------
    >>> import survfit as sf
    >>> y = sf.simulate("weibull", {"shape": 3, "scale": 35}, sf.designs.Fleet(100, 0.3))
    >>> int((y["entry"] > 0).sum())
    30
    """

    truncated: float | None = 0.4
    years: Mapping[float, float] | None = None
    start: float = 1980
    end: float = 2008
    rounding: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.truncated is not None and not 0 <= self.truncated <= 1:
            raise ValueError(f"truncated is a share from 0 to 1; got {self.truncated!r}.")
        years, weights = self._installations()
        if not (self.start < self.end and (years < self.end).all() and (weights >= 0).all()):
            raise ValueError(
                "start and every installation year must be before end, and no weight negative."
            )
        if not (self._allowed(years) @ weights > 0).all():
            raise ValueError(
                f"truncated={self.truncated} needs installation years before and from {self.start}."
            )

    def _installations(self) -> tuple[Array, Array]:
        """Return the possible installation years and their weights, by default Mitra's."""
        years = THESIS_YEARS if self.years is None else self.years
        weights = list(years.values()) if isinstance(years, Mapping) else np.ones(len(years))
        return np.array(list(years), float), np.array(weights, float)

    def _allowed(self, years: Array) -> Array:
        """Mark the years in which each unit may be installed, with shape (units, years).

        The first `truncated` share of the units is installed before `start`, and the rest later.
        """
        if self.truncated is None:
            return np.ones((self.n, len(years)), bool)
        return (np.arange(self.n) < round(self.n * self.truncated))[:, None] == (years < self.start)

    def _observe(
        self, life: Distribution, X: Array | None, rng: np.random.Generator, size: int
    ) -> Observations:
        """Draw each unit's installation year and lifetime, given that it survived to `start`."""
        years, weights = self._installations()
        ages = np.maximum(self.start - years, 0)
        needed = np.maximum(ages - 0.5, 0) if self.rounding else ages
        log_odds = life.logsf(np.where(needed > 0, needed, -np.inf)[:, None]).T + np.log(
            weights * self._allowed(years)
        )
        chances = np.cumsum(np.exp(log_odds - log_odds.max(axis=1, keepdims=True)), axis=1)
        if not np.isfinite(chances).all():
            raise ValueError("No unit installed before start can reach it within the cutoff.")
        pick = rng.random((size, self.n)) * chances[:, -1]
        chosen = sum(pick >= each for each in chances.T[:-1]) + np.zeros(pick.shape, int)
        lifetimes = self._lifetimes(life.truncate(needed[chosen]), rng, size)
        entry, follow_up = np.maximum(ages[chosen], self.entry), self.end - years[chosen]
        if self.rounding:
            lifetimes = np.clip(lifetimes.round(), np.maximum(entry, 1), self.cutoff)
        return self._stopped(
            lifetimes, follow_up, entry=entry, follow_up=np.maximum(follow_up, entry)
        )
