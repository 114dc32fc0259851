"""The sentences that the findings share, and their numbers."""

import numpy as np

from .subject import MATERIAL, Test

#: A p-value below this looks significant to a reader, so an unflagged one is explained.
_SUGGESTIVE = 0.05


def judge(claim: str, size: str, test: Test, misfit: float, level: float) -> tuple[bool, str]:
    """Decide whether a claim of the model is flagged, and say so.

    `misfit` is the largest log ratio of cumulative hazards, and `size` puts it in words.
    """
    if test.cautious_p_value < level:
        if misfit >= MATERIAL:
            return True, f"The data reject {claim} ({evidence(test)}): {size}."
        return False, f"The data depart from {claim} ({evidence(test)}), but only a little: {size}."
    if test.p_value < _SUGGESTIVE:
        return False, (
            f"The data cast some doubt on {claim} ({evidence(test)}), though with this many checks "
            f"and failures it could be chance: {size}."
        )
    return False, (
        f"The data do not reject {claim} ({evidence(test)}). Chance can explain the largest gap: "
        f"{size}."
    )


def number(value: float, digits: int = 3) -> str:
    """Round to a few digits, with an exponent only if the number is very large or small."""
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:.0f}" if 10 ** (digits - 1) <= abs(rounded) < 1e7 else f"{rounded:.{digits}g}"


def percent(share: float) -> str:
    """Give two digits of a share, or of its distance from 1 if that is the smaller."""
    if 0.9 < share < 1:
        return f"{100 * share:.{max(int(np.ceil(-np.log10(1 - share))) - 1, 0)}f}%"
    return f"{number(100 * share, 2)}%"


def evidence(test: Test) -> str:
    digits = 2 if test.p_value >= 0.01 else 1
    return "p < 0.0001" if test.p_value < 1e-4 else f"p = {test.p_value:.{digits}g}"
