"""What a fit keeps in place of its training rows, after `without_data` has removed them."""

from typing import Any, NamedTuple, NoReturn

from ..common import Array
from ..inference.asymptotic.few_failures import Failures
from ..model import Model

#: This follows every caution of a fit without rows, since most remedies need the rows.
USE_THE_ORIGINAL = (
    "This copy from without_data holds no training rows, so apply any remedy to the original model."
)


class NoRowsError(ValueError, AttributeError):
    """It is an AttributeError too, so that `hasattr` is false for a member such as `waic_`."""


def refuse_rows() -> NoReturn:
    raise NoRowsError(
        "This needs the training rows, and this model is a copy from without_data, which holds "
        "none. Use the original model, or fit it again. The copy still predicts, scores new X and "
        "y, and gives limits by 'transformed', 'wald' or its draws. For a forecast, plug_in=True "
        "needs no rows."
    )


class NoRows:
    """The `data` of a fit without rows. Reading any column of it raises `NoRowsError`."""

    #: No unit's label is kept, so new rows are never taken for a part of a training history.
    unit_id = None

    def __getattr__(self, name: str) -> NoReturn:
        refuse_rows()


class Digest(NamedTuple):
    """A model, with the few summaries of its training rows that predictions and warnings use."""

    model: Model
    #: The number of failures; or that of each cause, if the model tells causes apart.
    failures: list[Failures]
    #: It is 0 if y had no clusters.
    n_clusters: int
    log_median_age: float
    #: The last age in the data, rounded up so that it is no unit's own.
    age_limit: float
    #: Whether each column of X changed within some unit.
    changing_columns: Array
    #: Whether the fit would have preferred calibrated limits to its default ones.
    needs_calibration: bool
    #: Results that one kind of fit worked out from the rows, such as the verdicts on its Wald
    #: limits. They are plain data.
    results: dict[str, Any]
