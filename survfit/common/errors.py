"""The package's own exception, its warnings, and its optional imports."""

import os
import sys
import warnings
from importlib import import_module
from typing import Any

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


def warn(message: str | Warning, category: type[Warning] = UserWarning) -> None:
    """Warn at the first line outside survfit, however deep the call."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


class NoEstimateError(ValueError):
    """The data determine no estimate: the likelihood has no maximum.

    The message gives the cause and what would help.

    Examples
    --------
    >>> import survfit as sf
    >>> try:
    ...     sf.MaximumLikelihood().fit(sf.make_survival([3, 5], event=[0, 0]))
    ... except sf.NoEstimateError as error:
    ...     print(str(error)[:25])
    The data hold no failures
    """


def require(module: str, extra: str) -> Any:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}, which comes with survfit's '{extra}' extra: "
            f'in a clone of survfit, run pip install ".[{extra}]" (survfit[{extra}]).'
        ) from error
