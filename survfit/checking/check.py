"""`check`, which runs every check of a fit against its own data."""

from typing import Any

import pandas as pd

from ..common import quiet
from ..estimators.nonparametric import Nonparametric
from ..estimators.plumbing.learner import Learner
from ..estimators.plumbing.unwrap import unwrap
from ..selection.model_average import ModelAverage
from .columns import columns_of
from .constant_effect import check_constant_effect, has_one_spread
from .distribution import check_distribution, lifetimes_of
from .finding import Finding
from .influence import check_influence
from .relation import check_relation, relations_of
from .subject import Subject

#: The chance of a false flag that the first three kinds of check share, and that of the fourth.
_SHARED_LEVEL, _LEVEL_OF_INFLUENCE = 0.05, 0.01


def check(model: Any, X: Any = None) -> pd.DataFrame:
    """Check a fitted model against its own data, before you trust its limits.

    Each check sets the model against a larger one by the likelihood ratio, 2 (log L1 - log L0),
    so it takes any censoring and truncation.

    - ``"distribution"``: the log cumulative hazard may bend; for each cause, if there are several.
    - ``"relation"``: a column's line may curve, or each test condition has a level of its own.
    - ``"constant_effect"``: a column also acts on the spread, so that hazards may cross.
    - ``"influence"``: the most suspect unit is left out.

    A row is flagged if its misfit is both significant and large enough to matter: a tenth of the
    cumulative hazard, or for one unit 5% of the B10 life or the median. The thresholds allow for
    the number of checks and of failures, so a true model gets a flag in about one run of twenty.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        Its family, links and fixed values are checked at their maximum likelihood. Of a
        `ModelAverage`, the candidate with the most weight is checked.
    X : array-like, optional
        The X that a pipeline was fitted to. Findings then name its columns and values, and not
        those that come out of the transformers.

    Returns
    -------
    pandas.DataFrame
        A row a check: `check`, `column`, `p_value`, `flagged` and `finding`. `column` names the
        column of X, or the cause. `finding` gives the size of the misfit, and if it is flagged a
        remedy. `p_value` is that of the one test, and NaN where the data are too few for it.

    Examples
    --------
    >>> import numpy as np
    >>> import survfit as sf
    >>> hours = np.random.default_rng(0).lognormal(5, 1, 200)
    >>> table = sf.check(sf.MaximumLikelihood("weibull").fit(hours))
    >>> table[["check", "flagged"]]
              check  flagged
    0  distribution     True
    1     influence    False
    >>> table["finding"][0].split(". ")[-1]
    "Fit 'lognormal', which passes this check."
    """
    rows = [
        (*each[:4], f"{each.description} {each.remedy}".strip()) for each in findings_of(model, X)
    ]
    return pd.DataFrame(rows, columns=["check", "column", "p_value", "flagged", "finding"])


@quiet
def findings_of(model: Any, X: Any = None) -> list[Finding]:
    """Run the checks, and keep each one's description apart from its remedy."""
    estimator, inner = unwrap(model, X)
    if isinstance(estimator, ModelAverage):
        estimator = next(iter(estimator.estimators_.values()))
    if isinstance(estimator, Learner | Nonparametric):
        raise ValueError(
            f"{type(estimator).__name__} follows its own data so closely that they cannot check "
            "it. Use calibration or residuals on held-out rows."
        )
    if not estimator._fit.maximum.is_usable[0]:
        text = "The failures are too few to check the model, so the fit rests on what was assumed."
        return [Finding("distribution", "", float("nan"), False, text)]
    subject = Subject.of(estimator._fit)
    columns = columns_of(estimator, inner, X) if subject.model.has_covariates else []
    planned: list[tuple[Any, list[Any]]] = [
        (check_distribution, lifetimes_of(subject)),
        (check_relation, relations_of(subject, columns) if columns else []),
        (check_constant_effect, [each for each in columns if has_one_spread(subject, each)]),
    ]
    level = _SHARED_LEVEL / sum(bool(cases) for _, cases in planned)
    findings = [run(subject, case, level / len(cases)) for run, cases in planned for case in cases]
    findings.append(check_influence(subject, _LEVEL_OF_INFLUENCE))
    if any(each.flagged and each.check == "relation" for each in findings):
        findings = list(map(_after_the_relation, findings))
    return findings


def _after_the_relation(finding: Finding) -> Finding:
    """A wrong relation also distorts the curve and the spread, so it is to be mended first."""
    if not finding.flagged or finding.check not in ("distribution", "constant_effect"):
        return finding
    return finding._replace(
        description=f"{finding.description} The wrong relation may be the cause of this too.",
        remedy=f"Mend that first, and check again. {finding.remedy}",
    )
