"""Slopes as ratios of time, of hazard or of odds."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ..common import Array, quiet, warn
from ..families.composed.base import Joined
from ..families.composed.competing_risks import CompetingRisks
from ..families.composed.cure import Cure
from ..families.composed.mixture import Mixture
from ..families.composed.spline import Spline
from ..families.composed.threshold import Threshold
from ..families.coordinates import Coordinates
from ..inference.sides import Confidence
from ..inference.targets import Target
from ..model import Model
from ..numerics.scales import IDENTITY, LOG
from .fit import Fit

_TIME, _DIFFERENCE, _NO_RATIO = "time ratio", "difference", "no one ratio; use contrast"


@quiet
def effects_table(fit: Fit, method: str | None, confidence: Confidence) -> pd.DataFrame:
    """Return the table of `effects`: each slope with its Wald test, and the ratio that it makes."""
    model, method = fit.model, fit.check_method(method)
    if not model.has_covariates:
        raise ValueError("This model has no covariates, so it has no effects. See summary().")
    slots = [j for j in model.layout.varying for _ in model.blocks[j].columns]
    at = np.concatenate([np.arange(model.size)[block.slopes] for block in model.blocks])
    names, kinds = [model.names[k] for k in at], _kinds(model)
    is_difference, has_none = (np.array(kinds) == each for each in (_DIFFERENCE, _NO_RATIO))

    def effects(theta: Array, of_model: Model = model) -> Array:
        """Return the log of each ratio, and each difference as it is."""
        if of_model is not model:
            return np.full((len(theta), len(at)), np.nan)
        point, slopes = model.point(theta), model.coefficients(theta)[:, at]
        stretches, gains = model.coordinates.stretches(point), model.coordinates.gains(point)
        for k, j in enumerate(slots):
            if kinds[k].startswith(_TIME):
                slopes[:, k] *= np.ravel(stretches[j] / gains[j])
        return slopes

    scales = np.where(is_difference | has_none, IDENTITY, LOG)
    ratios = fit.table(Target(names, scales, effects), None, method, confidence)
    ratios = ratios.rename(columns={"estimate": "ratio"})[["ratio", "lower", "upper"]]
    estimate, error = fit.reported.params[at], fit.reported.errors[at]
    ratios.loc[is_difference | has_none, "ratio"] = np.nan
    # A slope without a standard error was held, not measured.
    ratios.loc[has_none | (error == 0), ["lower", "upper"]] = np.nan
    if has_none.any():
        warn(
            f"No ratio is given for {', '.join(np.array(names)[has_none])}: in this model the "
            "ratio changes with age, the time unit or the other covariates. Use sf.contrast to "
            "compare two rows of X at an age or a quantile."
        )
    z = np.where(error > 0, estimate / error, np.nan)
    table = pd.DataFrame({"estimate": estimate, "standard_error": error, "z": z})
    table = table.assign(p_value=2 * ndtr(-abs(z))).join(ratios).assign(kind=kinds)
    if model.family.name == "weibull" and set(kinds) == {_TIME}:
        table["hazard_ratio"] = _weibull_hazard_ratios(fit, estimate)
    elif model.family.name == "proportional_hazards(weibull)" and set(kinds) == {"hazard ratio"}:
        table["hazard_ratio"] = table["ratio"]
    table.index, table.attrs = names, {"level": confidence.level}
    return table


def _weibull_hazard_ratios(fit: Fit, slopes: Array) -> Array:
    """Return the hazard ratio exp(-shape * slope) of each of a Weibull's slopes on log time.

    It is NaN for a column that changes within units, whose past values also affect the hazard.
    """
    model = fit.model
    columns = list(model.blocks[model.layout.varying[0]].columns)
    is_changing = fit.changing_columns[columns]
    if is_changing.any():
        names = np.array(model.covariates.names)[columns][is_changing]
        warn(
            f"No hazard ratio is given for {', '.join(names)}, which changes within units: in this "
            "model the hazard also depends on past values. The time ratio holds. For one hazard "
            "ratio, fit 'proportional_hazards(weibull)'."
        )
    return np.where(is_changing, np.nan, np.exp(-fit.reported.params[0] * slopes))


def warn_of_time_unit(model: Model) -> None:
    """Warn of a column that acts on a power of time alone, which ties its curves at the age 1."""
    for slot in model.layout.varying if "links" in model.options else ():
        coordinates, own_slot, _ = _nesting(model.coordinates, slot)[-1]
        levels = [*coordinates.family._regressed, *[0] * isinstance(coordinates.family, Spline)]
        columns = set(coordinates.uses[own_slot].columns)
        columns -= {column for j in levels for column in coordinates.uses[j].columns}
        if columns and _depends_on_time_unit(coordinates):
            name, level = (
                model.blocks[j].parameter.name for j in (slot, slot - own_slot + levels[-1])
            )
            warn(
                f"{model.covariates.names[min(columns)]} acts on {name} alone, which makes the "
                "curves meet at the age 1, so this fit depends on the time unit. In links, let it "
                f"act on {level} too."
            )
            return


def has_ratios(model: Model) -> bool:
    """Return whether any slope of the model is the log of a ratio."""
    return bool(set(_kinds(model)) - {_DIFFERENCE, _NO_RATIO})


def only_stretches_time(model: Model) -> bool:
    """Return whether the covariates multiply every quantile of life by the same ratio."""
    return set(_kinds(model)) == {_TIME}


def _kinds(model: Model) -> list[str]:
    """Return what each slope of the model measures, such as "time ratio", in their order."""
    return [_kind(model, j, c) for j in model.layout.varying for c in model.blocks[j].columns]


def _kind(model: Model, slot: int, column: int) -> str:
    """Say what the slope of this column of X on the parameter at `slot` measures.

    A ratio of times, hazards or odds is first judged in the innermost family that has the
    parameter. Each family around that one then keeps the ratio, narrows it to some units, or spoils
    it.
    """
    block, (*outer, (inner, own_slot, _)) = model.blocks[slot], _nesting(model.coordinates, slot)
    name, stretches_time = block.parameter.name, model.coordinates.stretches_time(slot)
    if block.link == "identity" and not (block.is_natural and stretches_time):
        return _DIFFERENCE
    if _depends_on_time_unit(inner):
        return _NO_RATIO
    if block.has_intercept and own_slot not in _time_slots(inner):
        return "odds ratio" if block.link == "logit" else f"ratio of {name}"
    if _slots_with(inner, column) != {own_slot} or not block.is_natural:
        return _NO_RATIO
    if not block.has_intercept:
        kind = f"{name.partition('_')[0]} ratio"
    elif not stretches_time:  # It stretches the time since a threshold.
        return f"ratio of {name}"
    else:
        kind = _TIME
    scope = ""
    for coordinates, _, part in reversed(outer):
        family: Any = coordinates.family
        moves_own = any(column in use.columns for use in coordinates.uses[family._slices()[-1]])
        if isinstance(family, Mixture | CompetingRisks):
            word = "in component" if isinstance(family, Mixture) else "for cause"
            scope += f" {word} {family._labels()[part]}"
        elif isinstance(family, Cure):
            is_whole = kind == _TIME and not moves_own
            scope += "" if is_whole else " among those that fail"
        elif isinstance(family, Threshold):
            scope += " since the threshold" if moves_own else ""
        elif moves_own or kind not in (_TIME, f"{family._own[0].name} ratio"):
            return _NO_RATIO  # A proportional family distorts any ratio but these two.
    return kind + scope


def _nesting(coordinates: Coordinates, slot: int) -> list[tuple[Coordinates, int, int]]:
    """List the nested families that contain a parameter, from the outermost to the innermost.

    `slot` is the parameter's position. Each item has a family's coordinates, the parameter's
    position in that family, and the number of the part that holds it.
    """
    if isinstance(coordinates, Joined):
        for part, (inner, span) in enumerate(zip(coordinates.parts, coordinates.slices)):
            if slot < span.stop:
                return [(coordinates, slot, part), *_nesting(inner, slot - span.start)]
    return [(coordinates, slot, 0)]


def _time_slots(coordinates: Coordinates) -> list[int]:
    """Return the positions of the parameters that stretch time; none for a composed family."""
    slots = [] if isinstance(coordinates, Joined) else range(len(coordinates.uses))
    return [j for j in slots if coordinates.stretches_time(j)]


def _slots_with(coordinates: Coordinates, column: int) -> set[int]:
    """Return the positions of the parameters on which this column of X acts."""
    return {j for j, use in enumerate(coordinates.uses) if column in use.columns}


def _depends_on_time_unit(coordinates: Coordinates) -> bool:
    """Return whether covariates on a shape make this family another model in another time unit.

    That is so if the shape is a power of time, as in exp(-rate t^shape), and has a column for
    which the rate cannot make up.
    """
    if isinstance(coordinates.family, Spline):
        level, slope, *_, effect = (set(use.columns) for use in coordinates.uses)
        return bool(slope - level - effect)
    for slot in _time_slots(coordinates):
        rates = []
        for value in 0.5, 0.7:
            point: list[Any] = [value if use.columns else 0.5 for use in coordinates.uses]
            rates.append(coordinates.stretches(point)[slot] / coordinates.gains(point)[slot])
        if not np.allclose(*rates):
            return True
    return False
