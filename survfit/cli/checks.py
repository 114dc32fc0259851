"""Turn the findings of a fit's checks into warnings, with advice for the command line."""

import shlex
from typing import Any

import pandas as pd

from ..checking.check import findings_of
from ..checking.finding import ROUNDING, STRAY_UNIT, Finding
from ..common import collect_warnings, warn

_ADVICE = {
    "distribution": "Look for a better family with survfit compare --families all.",
    "relation": (
        "Do not carry this model beyond the tested values. Try another kind of --stress, leave "
        "out the rows of the harshest level, or fit each level by itself with survfit fit --by."
    ),
    "constant_effect": "Fit each level by itself with survfit fit --by.",
    "rounding": (
        "Give each failure as the interval that it lies in, with a column for each end; the model "
        "then passes this check."
    ),
    "influence": "Check that unit's record, and fit the file again without it.",
}


def warn_of_misfit(model: Any, X: pd.DataFrame) -> None:
    try:
        with collect_warnings():  # the fit has given them already
            findings = findings_of(model, X if X.shape[1] else None)
    except ValueError:  # this kind of model cannot be checked
        return
    warn_of_findings(findings)


def warn_of_findings(findings: list[Finding]) -> None:
    for finding in findings:
        if finding.flagged and finding.better_family:
            family = shlex.quote(finding.better_family)
            warn(f"{finding.description} --family {family} passes this check.")
        elif finding.fault_in_data == ROUNDING:
            warn(f"{finding.description} {_ADVICE['rounding']}")
        elif finding.fault_in_data == STRAY_UNIT:
            warn(f"{finding.description} {_ADVICE['influence']}")
        elif finding.flagged:
            warn(f"{finding.description} {_ADVICE[finding.check]}")


def note_on_groups(table: pd.DataFrame) -> str:
    """Explain why a report may put the groups of `fit --by` in another order."""
    if len(table) < 2:
        return ""
    return (
        "Each group is fitted by itself, with its own spread. Where the limits of two groups "
        "overlap widely, their order may be chance. survfit report --by tests whether the groups "
        "differ. It gives them one spread unless separate ones fit better, so its order can differ."
    )
