"""Candidates given as names, families or estimators, each with a label."""

from collections.abc import Mapping
from typing import Any

from ...families import Family, get_family
from ...families.catalogue import DISTINCT, FURTHER, USUAL_COMPOSED, USUAL_PROPORTIONAL
from ..maximum_likelihood import MaximumLikelihood


def every_candidate(has_covariates: bool) -> list[str]:
    """Return the names of the families that ``candidates="all"`` stands for."""
    names = [family.name for family in DISTINCT + FURTHER]
    return names + USUAL_COMPOSED + USUAL_PROPORTIONAL * has_covariates


def named_estimators(candidates: Any, has_covariates: bool = False) -> dict[str, Any]:
    """Return the candidates as estimators by label. A family gets `MaximumLikelihood`."""
    if candidates is None:
        candidates = DISTINCT
    if isinstance(candidates, str) and candidates.lower() == "all":
        candidates = every_candidate(has_covariates)
    if isinstance(candidates, str | Family) or hasattr(candidates, "fit"):
        candidates = [candidates]
    pairs = (
        candidates.items() if isinstance(candidates, Mapping) else ((None, c) for c in candidates)
    )
    named: dict[str, Any] = {}
    for label, each in pairs:
        if not hasattr(each, "fit"):
            get_family(each)
            each = MaximumLikelihood(each)
        label = stem = _label(each) if label is None else label
        copies = 1
        while label in named:
            copies += 1
            label = f"{stem} #{copies}"
        named[label] = each
    if not named:
        raise ValueError("There are no candidates. Give at least one family or estimator.")
    return named


def _label(estimator: Any) -> str:
    """Return a label such as "weibull", or "weibull (EM)" if the method is not the default."""
    inner = estimator[-1] if hasattr(estimator, "steps") else estimator
    method = type(inner).__name__
    family = getattr(getattr(inner, "estimator", inner), "family", None)
    if family is None:
        return method
    name = get_family(family).name
    return name if method == "MaximumLikelihood" else f"{name} ({method})"
