"""How many units to test, and for how long, to show that a reliability is met."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betainc, betaincinv

from ..common import check_count, check_positive
from ..families import Family, Lifetime, get_family


def demonstration_plan(
    reliability: float,
    confidence: float,
    *,
    n: int | None = None,
    duration: float | None = None,
    shape: float | Mapping[str, float] | None = None,
    failures: int = 0,
    family: str | Family = "weibull",
) -> pd.Series:
    """Find the smallest test that, if passed, shows a reliability with some confidence.

    The test is passed if at most `failures` of the n units fail. A product that only just has the
    `reliability` for one mission passes with a chance of at most 1 - `confidence`. For a Weibull
    and no failures, that is n * duration^shape >= log(1 - confidence) / log(reliability).

    Parameters
    ----------
    reliability, confidence : float
        Between 0 and 1.
    n : int, optional
        The number of units; the duration is then found.
    duration : float, optional
        The length of the test, in missions; n is then found. With neither, it is 1.
    shape : float or dict, optional
        The family's known shape, such as the Weibull's `shape` or the lognormal's `sigma`; a dict
        if it has several. It is needed unless the test lasts one mission.
    failures : int, default 0
    family : str or Family, default "weibull"

    Returns
    -------
    pandas.Series
        `n` and `duration`.

    Examples
    --------
    >>> import survfit as sf
    >>> sf.demonstration_plan(0.9, 0.9).n
    22
    >>> round(sf.demonstration_plan(0.9, 0.95, n=20, shape=1.5).duration, 3)
    1.264
    """
    for name, share in ("reliability", reliability), ("confidence", confidence):
        if not isinstance(share, Real) or not 0 < float(share) < 1:
            raise ValueError(f"{name} must lie between 0 and 1, such as 0.9; got {share!r}.")
    failures = check_count("failures", failures, 0)
    if n is not None and duration is not None:
        raise ValueError("Give n or duration, not both: the plan finds the other.")
    if n is None:
        duration = 1.0 if duration is None else check_positive("duration", duration)
        failing = 1 - reliability
        if duration != 1:
            life = _life_with_shape(family, shape)
            failing = float(life.cdf(duration * _mission_length(life, reliability)))
        n = _least_units(failing, confidence, failures)
    else:
        n, life = check_count("n", n, failures + 1), _life_with_shape(family, shape)
        needed = betaincinv(failures + 1, n - failures, confidence)
        duration = float(life.ppf(needed) / _mission_length(life, reliability))
        if duration == np.inf:
            raise ValueError(f"Too few of this family ever fail for {n} units to do. Raise n.")
    return pd.Series({"n": n, "duration": duration}, dtype=object)


def _life_with_shape(given: str | Family, shape: Any) -> Lifetime:
    """Return the family's distribution with the known shape, and by default a scale of 1.

    The scale does not matter, since the plan counts ages in missions.
    """
    family = get_family(given)
    scale = getattr(family, "time_parameter", None)
    others = [name for name in family.parameter_names if name != scale]
    if not isinstance(shape, Mapping):
        if len(others) != (shape is not None):
            example = "2" if len(others) == 1 else dict.fromkeys(others, 2) or None
            raise ValueError(
                f"Unless the test lasts one mission, it rests on the shape of the {family.name}. "
                f"Give it, as in shape={example}."
            )
        shape = dict.fromkeys(others, shape)
    life = family.distribution(
        **(dict.fromkeys({scale} & set(family.parameter_names), 1.0) | shape)
    )
    if not life._curve.is_positive and scale not in shape:
        raise ValueError(
            f"The {family.name} has no one scale, so give shape as a dict of all its parameters."
        )
    return life


def _mission_length(life: Lifetime, reliability: float) -> float:
    """Return the age at which survival falls to `reliability`, which is one mission."""
    age = float(life.isf(reliability))
    if not 0 < age < np.inf:
        raise ValueError(f"With this shape, survival is {reliability} at no positive age.")
    return age


def _least_units(failing: float, confidence: float, failures: int) -> int:
    """Return the least n for which more than `failures` units fail with chance `confidence`.

    Each unit fails with the chance `failing`. The binomial tail is searched by bisection.
    """

    def is_enough(n: int) -> bool:
        return bool(betainc(failures + 1, n - failures, failing) >= confidence * (1 - 1e-14))

    too_few, enough = failures, failures + 1
    while not is_enough(enough):
        too_few, enough = enough, 2 * enough
        if enough > 10**15:
            raise ValueError("Next to no unit would fail in so short a test. Raise duration.")
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if is_enough(middle) else (middle, enough)
    return enough
