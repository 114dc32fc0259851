"""Choosing a progressive censoring scheme."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import comb
from typing import Any

import numpy as np
import pandas as pd

from ..common import Array, check_choice, check_count, check_positive, warn
from ..designs import Design, Progressive
from ..designs.notation import write_scheme
from ..families import Family
from .criteria import Criterion
from .ranks import AgeLimits, as_progressive
from .search import beam_search, exhaustive

#: "auto" tries every scheme while schemes * n * m is within the first of these, or for a simulated
#: criterion while the number of schemes is within the second.
_EXHAUSTIVE_CELLS, _EXHAUSTIVE_SIMULATED = 10**8, 150


@dataclass(frozen=True)
class Plan:
    """The result of `optimal_scheme`.

    Attributes
    ----------
    removed : tuple of int
        The units to withdraw at each failure.
    value : float
        The criterion there.
    proven_optimal : bool
        Whether every scheme was tried.
    expected_duration : float

    Examples
    --------
    >>> import survfit as sf
    >>> sf.optimal_scheme("weibull", {"shape": 1, "scale": 1}, 10, 5, p=0.1).design
    Progressive(removed='2*0, 5, 2*0')
    """

    removed: tuple[int, ...]
    value: float
    proven_optimal: bool
    expected_duration: float

    @property
    def design(self) -> Progressive:
        """The plan as a design, for `simulate` and `monte_carlo`."""
        return Progressive(self.removed)


def optimal_scheme(
    family: str | Family,
    params: Any,
    n: int,
    m: int,
    criterion: str = "quantile_variance",
    p: Any = 0.5,
    *,
    max_duration: float | None = None,
    search: str = "auto",
    prior: dict[str, Any] | None = None,
    n_simulations: int = 500,
    random_state: Any = None,
) -> Plan:
    """Find the best way to withdraw n - m of n units over m failures.

    Parameters
    ----------
    family, params
        The planning values, as for `simulate`. With `prior`, `params` may be None; a parameter
        without a prior is known, and the duration is at `params` or at the priors' medians.
    n, m : int
    criterion : str, default "quantile_variance"
        With C the inverse of the expected information, minimise

        - ``"quantile_variance"``: g' C g, where g is the gradient of the log `p`-quantile;
        - ``"d_optimal"`` or ``"a_optimal"``: the determinant or the trace of C;
        - ``"posterior_variance"``: the posterior variance of the log `p`-quantile, by Lindley's
          approximation, averaged over tests simulated from `prior` (Maiti and Kayal 2022).
    p : float, array-like or None, default 0.5
        Several values are averaged over; None averages over all p from 0 to 1.
    max_duration : float, optional
        A limit on the expected duration of the test.
    search : {"auto", "exhaustive", "local"}, default "auto"
        Try all C(n - 1, m - 1) schemes, or run a beam search. "auto" tries all if that takes
        about a second (a few for "posterior_variance").
    prior : dict, optional
        Frozen SciPy distributions by parameter.
    n_simulations : int, default 500
        Simulated tests for "posterior_variance". Every scheme gets the same random numbers.
    random_state : int, Generator or RandomState, optional

    Returns
    -------
    Plan

    Examples
    --------
    >>> import survfit as sf
    >>> plan = sf.optimal_scheme("weibull", {"shape": 1, "scale": 1}, n=10, m=5, p=0.1)
    >>> plan.removed, round(plan.value, 6), plan.proven_optimal
    ((0, 0, 5, 0, 0), 0.626263, True)
    """
    n, m = check_count("n", n), check_count("m", m)
    if m > n:
        raise ValueError(f"m is {m}, above n = {n}: there cannot be more failures than units.")
    check_choice("search", search, ("auto", "exhaustive", "local"))
    score = Criterion(family, params, criterion, p, prior, n_simulations, random_state)
    limit = np.inf if max_duration is None else check_positive("max_duration", max_duration)
    quickest = np.array([[0] * (m - 1) + [n - m]])  # it withdraws nothing until its end
    if max_duration is not None and (least := score(quickest)[1][0]) > limit:
        raise ValueError(
            f"No scheme meets max_duration={limit:g}: the quickest is expected to take "
            f"{least:.6g}. Raise the limit or n, or lower m."
        )

    def judge(schemes: Array) -> tuple[Array, Array]:
        """Return each scheme's duration if that is over the limit or else 0, and its criterion."""
        values, durations = score(schemes)
        return np.where(durations > limit, durations, 0.0), values

    count = comb(n - 1, m - 1)
    is_feasible = (
        count <= _EXHAUSTIVE_SIMULATED if score.is_simulated else count * n * m <= _EXHAUSTIVE_CELLS
    )
    proven = search == "exhaustive" or (search == "auto" and is_feasible)
    width = 1 if score.is_simulated else int(np.clip(3e6 / (n * m * m), 2, 200))
    best = exhaustive(judge, n, m) if proven else beam_search(judge, n, m, width)
    values, durations = score(best[None])
    score.warn_of_failures()
    if values[0] == np.inf:
        raise ValueError(f"No scheme was found with a finite {score.name}. {score.why_infinite}")
    return Plan(tuple(best.tolist()), float(values[0]), proven, float(durations[0]))


def rank_schemes(
    family: str | Family,
    params: Any,
    schemes: Iterable[Any] | Mapping[str, Any],
    criterion: str = "quantile_variance",
    p: Any = 0.5,
    *,
    prior: dict[str, Any] | None = None,
    n_simulations: int = 500,
    random_state: Any = None,
) -> pd.DataFrame:
    """Score schemes of your own, best first.

    Parameters
    ----------
    schemes : list or dict
        Each is a sequence of removals, the notation ``"5, 8*0, 5"`` or a `Progressive` design.
        A design's `time`, `entry` and `cutoff` count, and `TypeII` and `Hybrid` designs that stop
        first are taken too. A dict names them.
    family, params, criterion, p, prior, n_simulations, random_state
        As for `optimal_scheme`.

    Returns
    -------
    pandas.DataFrame
        By scheme: `n` units, `m` failures, the criterion's `value` (lower is better),
        `efficiency` (the best value over this one) and `expected_duration`.

    Examples
    --------
    >>> import survfit as sf
    >>> schemes = ["10, 14*0", "14*0, 10"]
    >>> sf.rank_schemes("weibull", {"shape": 1, "scale": 1}, schemes)["value"].round(6)
    scheme
    14*0, 10    0.066873
    10, 14*0    0.083633
    Name: value, dtype: float64
    """
    score = Criterion(family, params, criterion, p, prior, n_simulations, random_state)
    schemes = [schemes] if isinstance(schemes, str | Design) else schemes
    named = schemes.items() if isinstance(schemes, Mapping) else ((None, s) for s in schemes)
    rows = {}
    for name, each in named:
        design = _as_design(each)
        limits = AgeLimits.of(design)
        (value,), (duration,) = score(np.array([design.removed]), limits)
        own_name = write_scheme(design.removed) if limits == AgeLimits() else repr(each)
        rows[own_name if name is None else name] = design.n, design.m, value, duration
    score.warn_of_failures()
    if endless := [name for name, row in rows.items() if row[2] == np.inf]:
        warn(f"The {score.name} is infinite for {endless}. {score.why_infinite}")
    table = pd.DataFrame.from_dict(
        rows, orient="index", columns=["n", "m", "value", "expected_duration"]
    )
    table.insert(3, "efficiency", table["value"].min() / table["value"])
    return table.sort_values("value", kind="stable").rename_axis("scheme")


def _as_design(scheme: Any) -> Progressive:
    """Return a plan, a design or a list of removals as a `Progressive` design."""
    scheme = scheme.design if isinstance(scheme, Plan) else scheme
    design = as_progressive(scheme) if isinstance(scheme, Design) else Progressive(scheme)
    if design is None:
        raise ValueError(
            f"{scheme!r} is not a removal scheme of identical units. Use expected_information or "
            "monte_carlo for it."
        )
    return design
