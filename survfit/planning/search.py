"""Searching the removal schemes of n units with m failures."""

from collections.abc import Callable, Iterator
from itertools import combinations, islice

import numpy as np

from ..common import Array

#: This gives each scheme's excess, which is 0 unless it takes too long, and its criterion.
Judge = Callable[[Array], tuple[Array, Array]]


def all_schemes(n: int, m: int) -> Iterator[Array]:
    """Yield every scheme, in batches. Each is a choice of m - 1 dividers among n - 1 places."""
    dividers = combinations(range(n - 1), m - 1)
    while batch := list(islice(dividers, 50000)):
        yield np.diff(np.array(batch, int).reshape(len(batch), m - 1), prepend=-1, append=n - 1) - 1


def _best(schemes: Array, excess: Array, values: Array, count: int) -> tuple[Array, Array, Array]:
    """Return the `count` best schemes and their scores: by excess duration, then by criterion."""
    order = np.lexsort([values, excess])[:count]
    return schemes[order], excess[order], values[order]


def exhaustive(judge: Judge, n: int, m: int) -> Array:
    winners = [_best(schemes, *judge(schemes), 1) for schemes in all_schemes(n, m)]
    return _best(*map(np.concatenate, zip(*winners)), 1)[0][0]  # type: ignore[call-arg, arg-type]


def beam_search(judge: Judge, n: int, m: int, width: int) -> Array:
    """Keep the `width` best schemes, and try their neighbours until none is better.

    It starts from the schemes that withdraw everything at one stage, or at the two ends, which
    is where the optimum usually is or is near.
    """
    spare = n - m
    ends = np.zeros((min(spare + 1, 4 * width), m), int)
    ends[:, 0] = np.linspace(0, spare, len(ends))
    ends[:, -1] += spare - ends[:, 0]
    fresh = np.concatenate([spare * np.eye(m, dtype=int), ends])
    beam = fresh[:0], np.empty(0), np.empty(0)
    seen: set[bytes] = set()
    expanded: set[bytes] = set()
    while len(fresh := _unseen(fresh, seen)):
        beam = _best(*map(np.concatenate, zip(beam, (fresh, *judge(fresh)))), width)  # type: ignore[call-arg, arg-type]
        fresh = np.concatenate([fresh[:0], *map(_neighbours, _unseen(beam[0], expanded))])
    return beam[0][0]


def _unseen(schemes: Array, seen: set[bytes]) -> Array:
    """Return the distinct schemes that are not in `seen`, and add them to it."""
    new = {key: k for k, each in enumerate(schemes) if (key := each.tobytes()) not in seen}
    seen.update(new)
    return schemes[list(new.values())]


def _neighbours(scheme: Array) -> Array:
    """Return the schemes made by moving one, half or all of a stage's removals to another stage."""
    eye = np.eye(len(scheme), dtype=int)
    moves = [
        amount * (eye - eye[stage])
        for stage in np.flatnonzero(scheme)
        for amount in {1, (scheme[stage] + 1) // 2, scheme[stage]}
    ]
    return scheme + np.concatenate([eye[:0], *moves])
