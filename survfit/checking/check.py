"""`check`, which runs every check of a fit against its own data."""

from typing import Any

import numpy as np
import pandas as pd

from ..common import quiet
from ..estimators.nonparametric import Nonparametric
from ..estimators.plumbing.learner import Learner
from ..estimators.plumbing.unwrap import unwrap
from ..selection.model_average import ModelAverage
from .columns import Column, columns_of
from .constant_effect import check_constant_effect, has_one_spread
from .distribution import check_distribution, lifetimes_of, with_better_family
from .finding import STRAY_UNIT, Finding
from .influence import check_influence
from .relation import check_relation, relations_of
from .subject import Subject

#: The chance of a false flag, shared by the checks of distribution, relation and constant effect;
#: and the chance for the check of influence.
_SHARED_LEVEL, _LEVEL_OF_INFLUENCE = 0.055, 0.01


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
    influence = check_influence(subject, _LEVEL_OF_INFLUENCE)
    findings, level = _check_assumptions(subject, columns)
    if influence.flagged and any(each.flagged for each in findings):
        findings = _blame_outlier(findings, influence, subject, columns)
    lives = lifetimes_of(subject)
    for k, (finding, life) in enumerate(zip(findings, lives)):
        if finding.flagged and not finding.remedy:
            findings[k] = with_better_family(finding, subject, life, level / len(lives))
    of_one_column = {("relation", column.name) for column in columns}
    if any(each.flagged and each[:2] in of_one_column for each in findings):
        findings = [f if f[:2] in of_one_column else _blame_relation(f) for f in findings]
    return [*findings, influence]


def _check_assumptions(subject: Subject, columns: list[Column]) -> tuple[list[Finding], float]:
    """Check the distribution, each covariate's relation, and each constant effect, in that order.

    The significance level is divided among the checks (Bonferroni). Return the findings, and the
    part of the level that the checks of the distribution share.
    """
    # A wrong relation does the most harm, since users extrapolate it, so it gets a double share.
    planned: list[tuple[Any, list[Any], int]] = [
        (check_distribution, lifetimes_of(subject), 1),
        (check_relation, relations_of(subject, columns) if columns else [], 2),
        (check_constant_effect, [each for each in columns if has_one_spread(subject, each)], 1),
    ]
    level = _SHARED_LEVEL / sum(share for _, cases, share in planned if cases)
    return [
        run(subject, case, level * share / len(cases))
        for run, cases, share in planned
        for case in cases
    ], level


def _blame_outlier(
    findings: list[Finding], influence: Finding, subject: Subject, columns: list[Column]
) -> list[Finding]:
    """Check again without the outlier that `influence` found, and blame it for flags that vanish.

    The user is then told to look at that unit, and not to fit a larger model that would hide it.
    """
    rest = subject.part(np.flatnonzero(~np.isin(subject.rows_of_y, influence.blamed_rows)))
    if rest is None:
        return findings
    remaining = {each[:2] for each in _check_assumptions(rest, columns)[0] if each.flagged}
    return [
        each._replace(
            description=f"{each.description.partition(' Without the units at')[0]} This flag goes "
            "away without the one unit that is out of line.",
            remedy=influence.remedy,
            blamed_rows=(),
            fault_in_data=STRAY_UNIT,
        )
        if each.flagged and each[:2] not in remaining
        else each
        for each in findings
    ]


def _blame_relation(finding: Finding) -> Finding:
    """Add to a flagged finding that a covariate's wrong relation may be its real cause."""
    if not finding.flagged:
        return finding
    return finding._replace(
        description=f"{finding.description} The wrong relation may be the cause of this too.",
        remedy=f"Mend that first, and check again. {finding.remedy}",
    )
