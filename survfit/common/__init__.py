"""Types, errors and argument checks that every layer uses."""

from .arguments import check_choice, check_count, check_level, check_positive, suggestion
from .errors import NoEstimateError, collect_warnings, require, warn
from .types import Array, Number, every, quiet, some

__all__ = [
    "Array",
    "NoEstimateError",
    "Number",
    "check_choice",
    "check_count",
    "check_level",
    "check_positive",
    "collect_warnings",
    "every",
    "quiet",
    "require",
    "some",
    "suggestion",
    "warn",
]
