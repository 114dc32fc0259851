"""A family with its covariates and constraints."""

from .covariates import Covariates
from .model import Model

__all__ = ["Covariates", "Model"]
