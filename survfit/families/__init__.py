"""Lifetime families and their distributions."""

from .catalogue import DISTINCT
from .distributions.lifetime import Lifetime
from .distributions.single import Distribution
from .family import Family
from .location_scale.law import Law
from .names import family_names, get_family
from .parameter import Parameter

__all__ = [
    "DISTINCT",
    "Distribution",
    "Family",
    "Law",
    "Lifetime",
    "Parameter",
    "family_names",
    "get_family",
]
