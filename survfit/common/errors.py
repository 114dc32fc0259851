"""The package's own exception, its warnings, and its optional imports."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from typing import Any

import numpy as np

from .types import quiet

#: A warning skips the frames of survfit's files, and of the NumPy wrapper that `quiet` adds.
_OURS = (os.path.dirname(os.path.dirname(__file__)) + os.sep, quiet(len).__code__.co_filename)  # type: ignore[attr-defined]
_collected: ContextVar[list[Warning] | None] = ContextVar("collected_warnings", default=None)


def warn(message: str | Warning, category: type[Warning] = UserWarning) -> None:
    """Warn at the first line outside survfit, however deep the call."""
    if (collected := _collected.get()) is not None:
        collected.append(message if isinstance(message, Warning) else category(message))
        return
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_OURS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def collect_warnings() -> Iterator[list[Warning]]:
    """Gather this thread's warnings from `warn` and from NumPy's arithmetic, and show none.

    The filters of `warnings` belong to the whole process, and two threads that change and restore
    them can leave them changed. They are not touched, so other libraries warn as usual.
    """
    collected: list[Warning] = []

    def note(fault: str, flag: int) -> None:
        collected.append(RuntimeWarning(f"NumPy met a floating-point fault: {fault}."))

    modes: dict[str, Any] = {kind: "call" for kind, mode in np.geterr().items() if mode == "warn"}
    token = _collected.set(collected)
    try:
        with np.errstate(call=note, **modes):
            yield collected
    finally:
        _collected.reset(token)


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
