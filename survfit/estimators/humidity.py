"""The transformer for relative humidity in an accelerated life test."""

import numpy as np
from scipy.special import expit, logit
from sklearn.utils import Tags

from ..common import Array, check_choice, warn
from ..data.checks import refuse
from .plumbing.inputs import column_names
from .stress import _StressTransformer

_SATURATED = {"percent": 100.0, "fraction": 1.0}


class Humidity(_StressTransformer):
    """Relative humidity h, as a share of saturation, turned into log h or log(h / (1 - h)).

    With log h, life is proportional to h^b, as in Peck's model, and b is the slope on log time.
    Add `Arrhenius` with a ``ColumnTransformer``.

    Parameters
    ----------
    unit : {"percent", "fraction"}, default "percent"
        Whether saturated air is 100 or 1. A value above that is an error. Percentages of at most
        1 get a warning, since they look like fractions.
    form : {"log", "logit"}, default "log"
        The logit cannot take saturated air.

    Examples
    --------
    >>> import survfit as sf
    >>> sf.Humidity().fit_transform([[50.0], [85.0]]).round(3)
    array([[-0.693],
           [-0.163]])
    """

    def __init__(self, unit: str = "percent", form: str = "log") -> None:
        self.unit = unit
        self.form = form

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        return tags

    def _convert(self, stress: Array) -> Array:
        """Return the log or logit of each humidity, after checking its range and its unit."""
        share = stress / _SATURATED[check_choice("humidity unit", self.unit, _SATURATED)]
        is_logit = check_choice("form", self.form, ("log", "logit")) == "logit"
        remedy = "a humidity must be positive (Negative values in data, or zero)"
        self._require_positive(share, stress, remedy)
        too_high = (
            "a fraction cannot be above 1. For percentages, use unit='percent'"
            if self.unit == "fraction"
            else "a relative humidity cannot be above 100 percent"
        )
        for name, column, given in zip(column_names(self, stress), share.T, stress.T):
            if (column > 1).any():
                refuse(f"X column {name!r}", column > 1, given, too_high)
            if is_logit and (column == 1).any():
                remedy = "saturated air has no logit. Use form='log'"
                refuse(f"X column {name!r}", column == 1, given, remedy)
            if self.unit == "percent" and given.min() <= 1:
                warn(
                    f"Humidity reads {given.min():g} in X column {name!r} as {given.min():g}%, but "
                    "it looks like a fraction. If it is, multiply it by 100, or use "
                    "unit='fraction' throughout."
                )
        return logit(share) if is_logit else np.log(share)

    def _invert(self, covariates: Array) -> Array:
        share = expit(covariates) if self.form == "logit" else np.exp(covariates)
        return share * _SATURATED[self.unit]
