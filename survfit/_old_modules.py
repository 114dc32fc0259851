"""Placeholders for modules that are gone, but that a pickle of stored format 1 may name."""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

_GONE = {
    "likelihood": "covariates model objective",
    "solvers": "solution lindley",
    "inference": "losses resampling",
    "estimators": "fitted",
    "families": "distribution mixture law laws gamma_law birnbaum_saunders gompertz "
    "inverse_gaussian scipy_family",
}


def register() -> None:
    """Put an empty module under each old name, so that `pickle` can import it."""
    for package, names in _GONE.items():
        for path in (f"{package}.{name}" for name in names.split()):
            module = sys.modules[f"survfit.{path}"] = ModuleType(f"survfit.{path}")
            vars(module)["__getattr__"] = partial(_member, path)


def _member(path: str, name: str) -> Any:
    """Return the class that now serves for `name` in the old module `path`, for `pickle`."""
    if not name.startswith("__"):
        members = import_module("survfit.estimators.storage.format_1").OLD_NAMES[path]
        if name in members:
            return members[name]
    raise AttributeError(name)
