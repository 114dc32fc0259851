"""Lifetime families and their distributions."""

from .catalogue import family_names, get_family
from .distribution import Distribution
from .family import Family, Parameter
from .law import Law
from .lifetime import Lifetime

__all__ = ["Distribution", "Family", "Law", "Lifetime", "Parameter", "family_names", "get_family"]
