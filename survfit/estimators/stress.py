"""Transformers that turn stresses into the covariates of an accelerated life test."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ..common import Array, check_choice, warn
from ..data.checks import refuse
from .plumbing.inputs import column_names, n_axes, read_table

#: Boltzmann's constant in electronvolts a kelvin, exact in the 2019 SI.
BOLTZMANN = 1.380649e-23 / 1.602176634e-19
TO_KELVIN = {"celsius": (273.15, 1.0), "kelvin": (0.0, 1.0), "fahrenheit": (459.67, 5 / 9)}
#: Few life tests are colder than this many kelvins.
_COLDEST = 200
#: A new temperature this far outside those of the test may be in another unit.
_FAR = 125


class _StressTransformer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    n_features_in_: int

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Check the stresses and note their columns."""
        stress = self._read(X, reset=True)
        self._learn(stress)
        self._convert(stress)
        return self

    def transform(self, X: ArrayLike) -> Array:
        """The covariates for these stresses."""
        check_is_fitted(self)
        return self._convert(self._read(X, reset=False))

    def _read(self, X: Any, reset: bool) -> Array:
        """Return X as a checked 2-D array of stresses. With `reset`, note its columns."""
        is_flat = n_axes(X) == 1
        if is_flat and (reset or self.n_features_in_ == 1):  # one stress, as a list or a Series
            X = X.to_frame() if getattr(X, "name", None) else np.reshape(np.asarray(X), (-1, 1))
        stress = read_table(self, X, reset)
        if stress is None:
            shape = getattr(X, "shape", None)
            raise ValueError(
                f"X has 0 feature(s) (shape={shape}) while a minimum of 1 is required: the stress."
            )
        return stress

    def _learn(self, stress: Array) -> None:
        """Note whatever the transformer needs from the training stresses. By default, nothing."""
        pass

    def _convert(self, stress: Array) -> Array:
        """Return the covariates for a checked array of stresses."""
        raise NotImplementedError

    def _invert(self, covariates: Array) -> Array:
        """Return the stresses that gave these covariates."""
        raise NotImplementedError

    def _require_positive(self, converted: Array, stress: Array, remedy: str) -> Array:
        """Return `converted`, after refusing any stress whose converted value is 0 or less."""
        for j, name in enumerate(column_names(self, stress)):
            if (converted[:, j] <= 0).any():
                refuse(f"X column {name!r}", converted[:, j] <= 0, stress[:, j], remedy)
        return converted


def _look_like_kelvins(values: Array) -> bool:
    """Return whether temperatures that are said to be Celsius are more likely kelvins.

    They are if the coolest would be 0 to 150 Celsius, or all are round values plus 273.
    """
    is_round = np.isin((values % 5).round(2), (3, 3.15, 3.2)).all()
    return bool(273 <= values.min() <= 425 or (values.min() >= _COLDEST and is_round))


class Arrhenius(_StressTransformer):
    """Temperature as 1 / (k T), so that its slope on log time is the activation energy in eV.

    Parameters
    ----------
    unit : {"celsius", "kelvin", "fahrenheit"}, default "celsius"
        The unit of every column of X. Temperatures that look like kelvins but are read as
        Celsius, or the reverse, get a warning.

    Examples
    --------
    >>> import survfit as sf
    >>> sf.Arrhenius().fit_transform([[25.0], [85.0]]).round(2)
    array([[38.92],
           [32.4 ]])
    """

    def __init__(self, unit: str = "celsius") -> None:
        self.unit = unit

    def transform(self, X: ArrayLike) -> Array:
        """The covariates for these temperatures."""
        check_is_fitted(self)
        stress = self._read(X, reset=False)
        covariates = self._convert(stress)
        if hasattr(self, "_tested"):  # a transformer stored by an earlier version lacks it
            lowest, highest = self._tested
            # Kelvins that are read as Celsius seem far too hot, and the reverse far too cold.
            beyond = stress - highest if self.unit == "celsius" else lowest - stress
            self._check_unit(stress, beyond > _FAR)
        return covariates

    def _learn(self, stress: Array) -> None:
        """Note the range of the tested temperatures, and warn if their unit looks wrong."""
        self._kelvin(stress)  # an impossible temperature is an error, and needs no warning too
        self._tested = stress.min(axis=0), stress.max(axis=0)
        self._check_unit(stress, np.ones(stress.shape, bool))

    def _check_unit(self, stress: Array, is_suspect: Array) -> None:
        """Warn if the suspect temperatures of a column look as if they are in another unit."""
        for j, name in enumerate(column_names(self, stress)):
            if not len(values := stress[is_suspect[:, j], j]):
                continue
            span = " to ".join(dict.fromkeys(f"{end:g}" for end in (values.min(), values.max())))
            seen = f"{type(self).__name__} reads {span} in X column {name!r} as"
            if self.unit == "celsius" and _look_like_kelvins(values):
                warn(
                    f"{seen} degrees Celsius, but they look like kelvins. If they are, use "
                    "unit='kelvin'. If not, the result is right; adding 273.15 and using "
                    "unit='kelvin' avoids this warning."
                )
            elif self.unit == "kelvin" and values.min() < _COLDEST:
                warn(
                    f"{seen} kelvins, which is below {_COLDEST - 273:g} degrees Celsius. If they "
                    "are degrees Celsius, use unit='celsius' throughout."
                )

    def _kelvin(self, stress: Array) -> Array:
        """Convert the temperatures to kelvins, and refuse any at or below absolute zero."""
        offset, factor = TO_KELVIN[check_choice("temperature unit", self.unit, TO_KELVIN)]
        remedy = f"in {self.unit} that is not above absolute zero. Check the unit argument"
        return self._require_positive((stress + offset) * factor, stress, remedy)

    def _convert(self, stress: Array) -> Array:
        return 1 / (BOLTZMANN * self._kelvin(stress))

    def _invert(self, covariates: Array) -> Array:
        offset, factor = TO_KELVIN[self.unit]
        return 1 / (BOLTZMANN * covariates[:, : self.n_features_in_]) / factor - offset


class Eyring(Arrhenius):
    """Temperature as 1 / (k T) and log T: life is proportional to T^b exp(E / (k T)).

    The two are nearly collinear over a test's range, so hold b at its theoretical value, as in
    ``fixed={"scale:x1": -1}``; fitting it takes at least three temperatures. With pandas output
    the columns are named ``<column>`` and ``log_<column>``. Add other stresses with a
    ``ColumnTransformer``.

    Parameters
    ----------
    unit : {"celsius", "kelvin", "fahrenheit"}, default "celsius"

    Examples
    --------
    >>> import survfit as sf
    >>> sf.Eyring("kelvin").fit_transform([[300.0]]).round(3)
    array([[38.682,  5.704]])
    """

    def _convert(self, stress: Array) -> Array:
        return np.hstack([super()._convert(stress), np.log(self._kelvin(stress))])

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """The input names, then each with the prefix ``log_``."""
        names = super().get_feature_names_out(input_features)
        return np.array([*names, *(f"log_{name}" for name in names)], object)


class InversePower(_StressTransformer):
    """A stress V as log V: life is proportional to V^b, and b is the slope on log time.

    Examples
    --------
    >>> import survfit as sf
    >>> sf.InversePower().fit_transform([[1.0], [10.0]]).round(3)
    array([[0.   ],
           [2.303]])
    """

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        return tags

    def _convert(self, stress: Array) -> Array:
        remedy = "a power law needs a positive stress (Negative values in data, or zero)"
        return np.log(self._require_positive(stress, stress, remedy))

    def _invert(self, covariates: Array) -> Array:
        return np.exp(covariates)


class NormalizedStress(_StressTransformer):
    """A stress as (stress - use) / (highest - use): 0 in use and 1 at the highest level.

    Parameters
    ----------
    use : float or array-like, default 0
        The stress in normal use, for each column.
    highest : float or array-like, optional
        By default the level farthest from `use` in the training data.

    Attributes
    ----------
    highest_ : numpy.ndarray

    Examples
    --------
    >>> import survfit as sf
    >>> sf.NormalizedStress(use=20).fit_transform([[60.0], [100.0]])
    array([[0.5],
           [1. ]])
    """

    def __init__(self, use: ArrayLike = 0.0, highest: ArrayLike | None = None) -> None:
        self.use = use
        self.highest = highest

    def _learn(self, stress: Array) -> None:
        """Set `highest_`, the stress in each column that is to become 1."""
        for name, value in (("use", self.use), ("highest", self.highest)):
            if np.size(value) not in (1, stress.shape[1]):  # type: ignore[arg-type]
                raise ValueError(f"{name} needs one value, or one a column of X; got {value!r}.")
        farthest = stress[np.abs(stress - self.use).argmax(axis=0), np.arange(stress.shape[1])]
        self.highest_ = farthest if self.highest is None else np.ones_like(farthest) * self.highest
        if not (np.abs(self.highest_ - self.use) > 0).all():
            raise ValueError(
                f"The highest stress, {self.highest_}, must differ from use, {self.use!r}."
            )

    def _convert(self, stress: Array) -> Array:
        return (stress - self.use) / (self.highest_ - self.use)

    def _invert(self, covariates: Array) -> Array:
        return covariates * (self.highest_ - self.use) + self.use
