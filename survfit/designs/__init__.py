"""Life-test designs: how units are put on test, watched and withdrawn.

Every design takes the keywords `entry` and `cutoff`, a truncation window for all units or for
each, and draws samples in batches by inverse transform.
"""

from .base import Design
from .fleet import Fleet
from .progressive import Progressive
from .simple import Complete, Hybrid, Inspection, RandomCensoring, TypeI, TypeII
from .step_stress import StepStress

__all__ = [
    "Complete",
    "Design",
    "Fleet",
    "Hybrid",
    "Inspection",
    "Progressive",
    "RandomCensoring",
    "StepStress",
    "TypeI",
    "TypeII",
]
