"""What one check of a fit found."""

from typing import NamedTuple

#: The faults in the data that can explain a flag, so that no other model is called for.
ROUNDING, STRAY_UNIT = "rounded ages", "a stray unit"


class Finding(NamedTuple):
    #: "distribution", "relation", "constant_effect" or "influence".
    check: str
    #: The column of X, or the cause of failure, that was checked; "" for the model as a whole.
    column: str
    #: It is NaN if the data are too few for this check.
    p_value: float
    flagged: bool
    #: What was found, with its size, in sentences that need no knowledge of survfit.
    description: str
    #: What to do about a flagged finding, in Python's terms.
    remedy: str = ""
    #: For a flagged distribution, the text form of a family that passes the check, if one does.
    better_family: str = ""
    #: The rows of the user's y that a flagged finding blames: a stray unit, or one test level.
    blamed_rows: tuple[int, ...] = ()
    #: ROUNDING or STRAY_UNIT, if the flag goes away once that is mended.
    fault_in_data: str = ""
