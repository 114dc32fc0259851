"""Warnings for a table of limits that would otherwise puzzle its reader, or mislead."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...common import Array, quiet, some, warn
from ...inference.asymptotic.wald import Limits

#: An estimate this near its limit, relative to their size, is only outside by rounding.
_ROUNDING = 1e-6
#: No lifetime in any unit comes near this; only a search or a tail that ran away does.
_HUGE = 1e100


def listed(labels: Sequence[str], is_chosen: ArrayLike) -> str:
    """Name the first few of the chosen quantities, each once."""
    names = list(dict.fromkeys(np.compress(np.ravel(is_chosen), labels).tolist()))
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")


@quiet
def warn_of_odd_limits(limits: Limits, labels: Sequence[str], method: str, remedy: str) -> None:
    """Explain every NaN, and every estimate that lies outside its own limits.

    `limits` are those of one data set, and `remedy` names a method that may do better.
    """
    estimate, error, lower, upper = (each[0] for each in limits)
    if some(is_undefined := np.isnan(estimate)):
        warn(
            f"{listed(labels, is_undefined)} has no value under this fit, and shows as NaN. It is "
            "a form such as 0 / 0 or inf - inf, as at an age that no unit reaches or a mean that "
            "is infinite. Ask about another age, or about a quantile."
        )
    if some(lacks_limits := (np.isnan(lower) | np.isnan(upper)) & ~is_undefined):
        warn(
            f"The {method!r} method gives no limits for {listed(labels, lacks_limits)}, so they "
            "show as NaN: the estimate is infinite, or at an end of its range, or the fit has no "
            f"standard errors. {remedy}".strip()
        )
    if some(lacks_error := np.isnan(error) & ~lacks_limits & ~is_undefined):
        warn(
            f"The standard error of {listed(labels, lacks_error)} does not exist, and shows as "
            "NaN. The limits do not rest on it."
        )
    if some(is_huge := np.isfinite(estimate) & (abs(estimate) > _HUGE)):
        warn(
            f"The estimate of {listed(labels, is_huge)} is so large that the data cannot have "
            "measured it. Read it as having no upper bound."
        )
    slack = _ROUNDING * np.where(np.isfinite(estimate), abs(estimate), 0)
    if some(is_outside := (estimate + slack < lower) | (estimate - slack > upper)):
        warn(
            f"The estimate of {listed(labels, is_outside)} lies outside its own {method!r} limits. "
            "Its uncertainty is so lopsided that one value describes it poorly, so quote the "
            "limits and not the estimate."
        )


def warn_of_undefined_draws(drawn: Array, weights: Array, labels: Sequence[str]) -> None:
    """Say that limits pass over the draws, on the first axis, at which a quantity is NaN."""
    share = weights @ np.isnan(drawn)
    if some(is_partial := (share > 0.001) & ~np.isnan(drawn).all(axis=0)):
        warn(
            f"{listed(labels, is_partial)} has no value in up to {share[is_partial].max():.1%} of "
            "the draws, where it is a form such as 0 / 0 or inf - inf. The results are those of "
            "the other draws."
        )
