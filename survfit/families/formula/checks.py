"""What is learnt of a new formula by trying it at many parameter values."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...common import Array, some, warn
from ...numerics.jets import Jet
from ..parameter import Parameter
from .coordinates import stated_limits
from .law import FLAWS, FormulaLaw
from .starts import guesses

_PROBABILITIES = np.array([0.05, 0.3, 0.6, 0.9])


def trial_values(parameters: Sequence[Parameter], upper: float) -> Array:
    """Return working values to try, (parameters, trials), within any limits that are stated."""
    tried = guesses(parameters, 0.6 if upper == np.inf else np.log(upper) - 0.6, {})
    # Round values such as 1 can make a wrong formula look right, so each is moved a little.
    tried = tried - 0.01 * np.sqrt(np.arange(2, 2 + len(parameters))) * np.minimum(
        abs(tried) + 0.1, 1
    )
    limits = [stated_limits(each) or (-np.inf, np.inf) for each in parameters]
    return np.clip(tried, *np.transpose(limits)).T


def _natural(parameters: Sequence[Parameter], working: Array) -> list[Array]:
    return [np.exp(x) if each.positive else x for each, x in zip(parameters, working)]


def _shown(parameters: Sequence[Parameter], working: Array) -> str:
    values = _natural(parameters, working)
    return ", ".join(f"{each.name}={x:.3g}" for each, x in zip(parameters, values))


def sound_values(law: FormulaLaw, parameters: Sequence[Parameter], argument: str) -> Array:
    """Return the trial values that give a distribution, and note on `law` what others give."""
    tried = trial_values(parameters, law.upper)
    codes = law.flaws(*tried) + np.zeros(tried.shape[1], int)
    if codes.all():
        remedy = {
            1: "Is it the survival function? If lives start at a later age, use Threshold.",
            4: "Give as upper the age at which it does.",
        }.get(codes[0], "If its support ends, give that age as upper.")
        raise ValueError(
            f"{argument} gives no distribution: with {_shown(parameters, tried[:, 0])}, "
            f"{FLAWS[codes[0]]}, and no other values that were tried give one. {remedy} If the "
            "parameters have a narrow range, give it as in Parameter('p', limits=(0, 1))."
        )
    tried = tried[:, codes == 0]
    log_never = law.log_never(*tried)
    law.may_never_fail = law.upper == np.inf and bool(some(log_never > -np.inf))
    law.may_be_flawed = bool(codes.any()) or not law.always_rises
    if argument == "cdf" and (log_never > -np.inf).all():
        raise ValueError(
            f"cdf gives no distribution: with {_shown(parameters, tried[:, 0])}, it rises to "
            f"{-np.expm1(log_never[0]):.3g} and not to 1. If some units never fail, wrap the "
            "family of those that do in Cure, or give a bounded cumulative_hazard."
        )
    return tried


def _quantiles(law: FormulaLaw, tried: Array) -> tuple[Array, Array]:
    """Return probabilities and their log ages, (trials, 4), among the units that fail."""
    shapes = tried[:, :, None]
    log_never = law.log_never(*shapes) if law.may_never_fail else np.full_like(shapes[0], -np.inf)
    chances = -np.expm1(log_never) * _PROBABILITIES
    return chances, law.ppf(np.log(chances), *shapes)


def find_scale(law: FormulaLaw, parameters: Sequence[Parameter], tried: Array) -> dict[int, float]:
    """Return the parameter that only stretches time, if any, with log time's derivative in it.

    Such a parameter moves log H as a shift of log age does, by one ratio at all ages and values.
    """
    size, z = len(tried), _quantiles(law, tried)[1]
    curve = law.log_cumulative(
        Jet.variable(z, size), *map(Jet.variable, tried[..., None], range(size))
    )
    for j, parameter in enumerate(parameters):
        if j not in curve.first:
            raise ValueError(f"The formula does not use the parameter {parameter.name!r}. Drop it.")
    for j in range(size):
        ratios = -curve.first[j] / curve.first[size] + 0 * z
        ratios = ratios[np.isfinite(ratios) & (abs(z) < 30)]
        rate = float(np.median(ratios)) if len(ratios) else 0.0
        if rate and law.upper == np.inf and np.allclose(ratios, rate, rtol=1e-6, atol=0):
            return {j: round(rate, 12)}
    return {}


def check_agreement(
    law: FormulaLaw, parameters: Sequence[Parameter], tried: Array, others: dict[str, Any]
) -> None:
    """Refuse a further function, in `others`, that describes another distribution."""
    chances, z = _quantiles(law, tried)
    is_moderate = (abs(z) < 10).all(axis=1) & (z < law.log_upper - 1e-6).all(axis=1)
    for k in np.flatnonzero(is_moderate)[:: 1 + is_moderate.sum() // 5]:
        working, ages = tried[:, k], np.exp(z[k])
        density = np.exp(law.logpdf(z[k], *working) - z[k])
        pairs = {"cdf": (ages, chances[k]), "pdf": (ages, density), "quantile": (chances[k], ages)}
        for argument, function in others.items():
            at, expected = pairs[argument]
            given = np.broadcast_to(function(at, *_natural(parameters, working)), at.shape)
            if len(wrong := np.flatnonzero(~np.isclose(given, expected, rtol=1e-5, atol=0))):
                raise ValueError(
                    f"{argument} does not agree with the distribution's formula: with "
                    f"{_shown(parameters, working)}, it gives {given[wrong[0]]:.6g} at "
                    f"{at[wrong[0]]:.6g}, and not {expected[wrong[0]]:.6g}. Correct it, or leave "
                    "it out."
                )


def _loses_tail(law: FormulaLaw, tried: Array) -> bool:
    """Return whether survival is lost to rounding, as when 1 - F cannot be simplified.

    A sound formula reaches a log survival of -45, which 1 - F never does in floats.
    """
    z = law.isf(np.array(-45.0), *tried)
    is_judged = z < min(law.log_upper - 1e-10, 100)
    is_lost = is_judged & ~(abs(law.logsf(z, *tried) + 45) < 1e-3)
    return bool(is_lost.sum() > is_judged.sum() / 5)


def secure_tail(law: FormulaLaw, tried: Array, argument: str) -> None:
    """If the far tail is lost, let `law` take it from the density; if that fails too, warn."""
    if not _loses_tail(law, tried):
        return
    law.integrates_tail = law.upper == np.inf
    if _loses_tail(law, tried):
        warn(
            f"This {argument} loses its far tail to rounding: a survival below about 1e-10 has few "
            "digits, and one below 1e-16 has none. If ages that far out matter, give "
            "cumulative_hazard, written without a difference from 1. If lives end at some age, "
            "give that age as upper."
        )
