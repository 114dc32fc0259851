"""Slopes as ratios of time, of hazard or of odds."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ..common import Array, quiet
from ..inference.sides import Confidence
from ..inference.targets import Target
from ..model import Model
from ..numerics.scales import LOG
from .fit import Fit


@quiet
def effects_table(fit: Fit, method: str | None, confidence: Confidence) -> pd.DataFrame:
    model, method = fit.model, fit.check_method(method)
    if not model.has_covariates:
        raise ValueError("This model has no covariates, so it has no effects. See summary().")
    slots = [j for j in model.layout.varying for _ in model.blocks[j].columns]
    at = np.concatenate([np.arange(model.size)[block.slopes] for block in model.blocks])
    names, kinds = [model.names[k] for k in at], [_kind(model, j) for j in slots]

    def log_ratios(theta: Array, of_model: Model = model) -> Array:
        if of_model is not model:
            return np.full((len(theta), len(at)), np.nan)
        point, slopes = model.point(theta), model.coefficients(theta)[:, at]
        stretches, gains = model.coordinates.stretches(point), model.coordinates.gains(point)
        for k, j in enumerate(slots):
            if kinds[k] == "time ratio" and j in stretches:
                slopes[:, k] *= np.ravel(stretches[j] / gains[j])
        return slopes

    ratios = fit.table(Target(names, np.full(len(at), LOG), log_ratios), None, method, confidence)
    ratios = ratios.rename(columns={"estimate": "ratio"})[["ratio", "lower", "upper"]]
    ratios[np.array(kinds) == "difference"] = np.nan
    estimate, error = fit.reported.params[at], fit.reported.errors[at]
    ratios.loc[error == 0, ["lower", "upper"]] = np.nan  # it was held, not measured
    z = np.where(error > 0, estimate / error, np.nan)
    table = pd.DataFrame({"estimate": estimate, "standard_error": error, "z": z})
    table = table.assign(p_value=2 * ndtr(-abs(z))).join(ratios).assign(kind=kinds)
    if model.family.name == "weibull" and set(kinds) == {"time ratio"}:
        table["hazard_ratio"] = np.exp(-fit.reported.params[0] * estimate)
    elif model.family.name == "proportional_hazards(weibull)" and set(kinds) == {"hazard ratio"}:
        table["hazard_ratio"] = table["ratio"]
    table.index, table.attrs = names, {"level": confidence.level}
    return table


def _kind(model: Model, slot: int) -> str:
    block = model.blocks[slot]
    name = block.parameter.name
    if not block.has_intercept:
        kind = name.partition("_")[0]
        return f"{kind} ratio" if kind in ("hazard", "odds") else "difference"
    if block.is_natural and slot in model.coordinates.stretching:
        return "time ratio"
    return {"log": f"ratio of {name}", "logit": "odds ratio"}.get(block.link, "difference")
