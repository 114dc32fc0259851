"""Types, errors and argument checks that every layer uses."""

from .arguments import check_choice, check_count, check_level, check_positive, suggestion
from .differences import jacobian
from .errors import NoEstimateError, warn
from .types import Array, Number, quiet

__all__ = [
    "Array",
    "NoEstimateError",
    "Number",
    "check_choice",
    "check_count",
    "check_level",
    "check_positive",
    "jacobian",
    "quiet",
    "suggestion",
    "warn",
]
