"""scikit-learn-style estimators for truncated, censored and progressively censored lifetimes.

The supported interface is what `__all__` lists here, in `designs` and in `plotting`. It is loaded
when first used, so that the command line's help need not wait for SciPy and scikit-learn.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._old_modules import register

if TYPE_CHECKING:
    from ._api import *  # noqa: F403

__version__ = "0.1.0"

register()


def _load() -> dict[str, Any]:
    """Import the public names into this module on first use, and return its namespace."""
    api = import_module("._api", __name__)
    globals().update({name: getattr(api, name) for name in ["__all__", *api.__all__]})
    return globals()


def __getattr__(name: str) -> Any:
    if name in ("designs", "plotting"):  # `_api` itself asks for these
        return import_module(f".{name}", __name__)
    if (name == "__all__" or not name.startswith("_")) and name in _load():
        return globals()[name]
    raise AttributeError(f"module 'survfit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(_load())
