"""What a reader must know before trusting a report's figures, in plain words."""

import numpy as np

from ..plotting.canvas import percent, short
from .findings import Findings
from .ranking import dead_on_arrival
from .wording import listing

_FEW_FAILURES = 20


def cautions(found: Findings) -> list[str]:
    """Return the warnings that apply to this report. Each function below gives "" for none."""
    said = (
        _few_failures(found),
        _assumed_parameters(found),
        _doubtful_fit(found),
        _failures_before_age_0(found),
        _poor_limits(found),
        *_extrapolations(found),
    )
    return [each for each in said if each]


def _few_failures(found: Findings) -> str:
    """Warn the reader if no units failed, or too few for the estimates to be precise."""
    count = found.facts["failures"]
    if not count:
        return (
            "No unit failed, so the data set only a lower limit on life, and an upper limit on "
            "failures. Rely on those, and not on the estimates."
        )
    if count < _FEW_FAILURES:
        return (
            f"Only {count} unit{'s' * (count > 1)} failed, so the estimates are uncertain. Decide "
            "by the limits, and not by the estimates."
        )
    return ""


def _assumed_parameters(found: Findings) -> str:
    """Name the fixed parameters, whose uncertainty the limits leave out."""
    fixed = found.fit.model.options.get("fixed", {}) if found.fit.methods else {}
    if not fixed:
        return ""
    held = ", ".join(f"{name} = {short(value)}" for name, value in fixed.items())
    return (
        f"Assumed, and not estimated: {held}. The limits take that as certain, so try other values."
    )


def _doubtful_fit(found: Findings) -> str:
    """Warn the reader if the fit has no limits, did not converge, or lies on a boundary."""
    if not found.fit.methods:
        return "This kind of model gives no limits, so the report cannot say how sure it is."
    if found.estimator.status_ == "max_iter":
        return "The search for the best fit did not finish. Do not rely on these figures."
    if found.estimator.status_ == "boundary" and found.facts["failures"]:
        return (
            "The data cannot pin down every parameter: the best fit lies at the edge of what this "
            "model can be. A group may have no failures, or a simpler model may do as well."
        )
    return ""


def _failures_before_age_0(found: Findings) -> str:
    """Warn the reader if the user's model has units fail by the age 0, as a normal can.

    Only the user's model needs this test, since any other such model is left out of the ranking.
    """
    given = found.ranking.given
    if not given.fit.methods or not (share := dead_on_arrival(given.fit)):
        return ""
    shown = "up to " * given.fit.model.has_covariates + percent(float(f"{share:.2g}"))
    return (
        f"The {given.name} model has {shown} of the units dead on arrival, that is, failed by the "
        "age 0. Its B-lives for smaller shares are not real ages."
    )


def caveat_on_ratios(found: Findings) -> str:
    """Return a sentence to follow any table or plot that gives each effect as one ratio."""
    if not found.uneven:
        return ""
    return (
        f" The effect of {listing(found.uneven)} changes with age, so its ratio does not hold at "
        "all ages, and a ratio near 1 does not mean that it makes no difference."
    )


def _poor_limits(found: Findings) -> str:
    """Warn the reader if the interval method may miss its confidence level on these data."""
    if not found.fit.methods or not found.fit.caution(found.method):
        return ""
    return (
        "The limits rest on an approximation that is poor for these data. They may be too narrow."
    )


def _extrapolations(found: Findings) -> list[str]:
    """Warn the reader of figures beyond the oldest age observed, or beyond the tested stresses."""
    said, last = [], found.fit.data.last_age
    ahead = found.risks["age"].max() + found.forecast.index.max() if len(found.risks) else 0
    ahead = min(ahead, found.asked.until or np.inf)
    if max(found.lives["estimate"].max(), found.reliabilities["at"].max(), ahead) > last:
        said.append(
            f"No unit was watched beyond the age {short(last)}. Figures for later ages extend the "
            "model past the data, and a new way of failing would make them too hopeful."
        )
    if found.asked.use is not None and not found.rests_on_rejected_law:
        said.append(
            "Life in use is carried over from the tested conditions. That holds only if units fail "
            "in the same way there, and the assumed relation to stress is right."
        )
    return said
