"""A predictive distribution: the average over draws of the parameters."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from ...common import Array, quiet
from ...numerics.roots import solve_increasing
from .lifetime import Lifetime
from .single import Distribution, check_window

_CELLS = 2**19  # At most this many values, over all draws, are held at once.
#: A function from some row numbers of X to their distributions under each draw: (draws, rows).
Drawn = Callable[[Array], Distribution]


class Average(Lifetime):
    """The weighted average of one distribution a draw, each within the same window.

    `components(rows)` has shape (draws, rows), and `rows` gives the row of each element, so no
    table of all draws by all rows is ever built.
    """

    def __init__(
        self,
        components: Drawn,
        weights: Array,
        rows: Array,
        entry: ArrayLike = 0,
        cutoff: ArrayLike = np.inf,
    ) -> None:
        self._components, self._weights, self._rows = components, weights, rows
        self._entry, self._cutoff = np.asarray(entry, float), np.asarray(cutoff, float)

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast(self._rows, self._entry, self._cutoff).shape

    def __repr__(self) -> str:
        return f"<Lifetime distribution of shape {self.shape}, over {len(self._weights)} draws>"

    def truncate(self, entry: ArrayLike = 0, cutoff: ArrayLike = np.inf) -> "Average":
        window = check_window(entry, cutoff, self._entry, self._cutoff)
        return Average(self._components, self._weights, self._rows, *window)

    @property
    def causes(self) -> tuple[str, ...]:
        return self._components(np.zeros(1, int)).causes

    def _log_incidence(self, cause: int, start: ArrayLike, end: ArrayLike) -> Array:
        """Return the log of the chance of failing from this cause, averaged over the draws."""

        def averaged(drawn: Distribution, start: Array, end: Array) -> Array:
            return self._average(drawn._log_incidence(cause, start, end))

        return self._map(averaged, start, end, n_nodes=64)

    def _keeping(self, causes: list[int]) -> "Average":
        components = partial(_keeping, self._components, causes)
        return Average(components, self._weights, self._rows, self._entry, self._cutoff)

    def _restricted_mean(self, t: ArrayLike) -> Array:
        return self._map(lambda drawn, t: self._weights @ drawn._restricted_mean(t), t)

    def _only(self) -> "Average":
        rows = self._rows.reshape(())
        return Average(self._components, self._weights, rows, self._entry, self._cutoff)

    @property
    def _chunk_size(self) -> int:
        return max(1, _CELLS // len(self._weights))

    def _chunks(
        self, *arguments: Array, size: int = 0
    ) -> Iterator[tuple[Distribution, list[Array]]]:
        """Yield the distributions, (draws, elements), and their arguments, chunk by chunk."""
        flat = [
            each.ravel()
            for each in np.broadcast_arrays(self._rows, self._entry, self._cutoff, *arguments)
        ]
        size = size or self._chunk_size
        for start in range(0, len(flat[0]), size):
            rows, entry, cutoff, *rest = (each[start : start + size] for each in flat)
            yield self._components(rows).truncate(entry, cutoff), rest

    @quiet
    def _map(
        self, function: Callable[..., Array], *arguments: ArrayLike, n_nodes: int = 1
    ) -> Array:
        """Return function(distributions, *arguments) for every element, computed in chunks.

        `function` must average over the draws. If it integrates, `n_nodes` makes the chunks
        smaller.
        """
        arrays = [np.asarray(each, float) for each in arguments]
        shape = np.broadcast_shapes(self.shape, *(each.shape for each in arrays))
        chunks = self._chunks(*arrays, size=max(1, self._chunk_size // n_nodes))
        parts = [function(drawn, *rest) for drawn, rest in chunks]
        return np.concatenate([np.empty(0), *parts]).reshape(shape)[()]

    def _average(self, logs: Array) -> Array:
        """Return the log of the weighted mean of exp(logs) over the draws, the first axis."""
        return logsumexp(logs + np.log(self._weights)[:, None], axis=0)

    def _log_tail(self, logs: Array) -> Array:
        """Return the log of a mean probability over the draws, accurately even near 1."""
        shortfall = self._weights @ np.expm1(logs)
        return np.where(shortfall > -0.5, np.log1p(shortfall), self._average(logs))

    def logpdf(self, t: ArrayLike) -> Array:
        return self._map(lambda drawn, t: self._average(drawn.logpdf(t)), t)

    def logsf(self, t: ArrayLike) -> Array:
        return self._map(lambda drawn, t: self._log_tail(drawn.logsf(t)), t)

    def logcdf(self, t: ArrayLike) -> Array:
        return self._map(lambda drawn, t: self._log_tail(drawn.logcdf(t)), t)

    def moment(self, order: float) -> Array:
        return self._map(lambda drawn: self._weights @ drawn.moment(order))

    def _quantile(self, log_cdf: Array, log_sf: Array) -> Array:
        return self._map(self._invert, log_cdf, log_sf)

    def _invert(self, drawn: Distribution, log_cdf: Array, log_sf: Array) -> Array:
        """Return the quantiles of the averaged distribution, which lie between the draws' own."""
        each = drawn._quantile(log_cdf, log_sf)
        lower = log_cdf < log_sf

        def rising(t: Array, column: Array) -> Array:
            """Return the averaged log CDF at t, or minus the log survival for an upper quantile."""
            chosen = drawn._apply(lambda a: a[..., column] if a.ndim and a.shape[-1] > 1 else a)
            is_lower = lower[column]
            ends = np.where(is_lower, -np.inf, t), np.where(is_lower, t, np.inf)
            return np.where(is_lower, 1, -1) * self._average(chosen.log_probability(*ends))

        return average_root(rising, np.where(lower, log_cdf, -log_sf), each)


def _keeping(components: Drawn, causes: list[int], rows: Array) -> Distribution:
    """Return the draws' distributions with only these causes.

    Unlike a lambda, it can be pickled.
    """
    return components(rows)._keeping(causes)


def average_root(rising: Callable[[Array, Array], Array], target: Array, each: Array) -> Array:
    """Return the age at which the increasing function rising(age, column) equals `target`.

    `each`, of shape (draws, columns), has the root under each draw alone. These bracket the root.
    """
    least, most = each.min(axis=0), each.max(axis=0)
    # The search is on the log of the age, counted from below any that is negative.
    origin = np.where(least < 0, 2 * np.maximum(least, -1e300), 0.0)
    low, high = (np.log(np.clip(end - origin, 1e-307, 1e308)) for end in (least, most))

    def in_logs(x: Array, column: Array) -> Array:
        return rising(origin[column.astype(int)] + np.exp(x), column.astype(int))

    columns = np.arange(len(target))
    root = np.exp(solve_increasing(in_logs, target, (columns,), (low, high)))
    unbracketed = ~(root > 0) | ~np.isfinite(target)
    if unbracketed.any():  # The draws agree to rounding, or the root overflows.
        return np.where(
            unbracketed, np.where(in_logs(low, columns) < target, most, least), origin + root
        )
    return origin + root
