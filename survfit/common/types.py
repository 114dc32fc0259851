"""Type aliases, and the floating-point policy of the engine."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
#: A float, an array or a Jet. Formulas are written once and take any of the three.
Number: TypeAlias = Any

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


#: This counts the true values, and serves as `any`. On the tiny arrays of a single fit, `.any()`
#: and `.all()` cost three times as much.
some = np.count_nonzero


def every(flags: Array) -> bool:
    return np.count_nonzero(flags) == flags.size


def quiet(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Silence NumPy in `function`: in log space, log(0) and overflow are ordinary values."""
    return np.errstate(all="ignore")(function)
