"""Telling chance ties from ages that were rounded coarsely."""

import numpy as np

from ..common import Array

#: Ages that differ by less than this share are one age, so that nudging a tie changes nothing.
_SAME_AGE = 1e-7


def shared_by_rounding(failures: Array, survivors: Array) -> bool:
    """Return whether rounding, and not withdrawal, explains survivors at the ages of failures.

    Each array has one age a unit. It does if at least two failures repeat an earlier age, and
    either the ages hold over two failures each or they fill half of an even grid. Survivors that
    all end at a last failure that is alone at its age are never put down to rounding.
    """
    failures = np.sort(failures)
    is_new = np.append(True, np.diff(failures) > _SAME_AGE * failures[1:])
    ages, repeats = failures[is_new], np.count_nonzero(~is_new)
    if repeats < 2 or (is_new[-1] and (survivors == failures[-1]).all()):
        return False
    return bool(repeats > len(ages)) or _fill_half_a_grid(ages)


def _fill_half_a_grid(ages: Array) -> bool:
    """Return whether sorted ages fill at least half of an even grid, as rounded ages would."""
    gaps = np.diff(ages)
    steps = gaps / gaps.min()
    return bool(np.allclose(steps, steps.round(), rtol=0.01) and steps.round().mean() <= 2)
