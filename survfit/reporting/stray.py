"""What a report says of one unit that is out of line with the rest."""

from .findings import Findings, Life
from .wording import b_life, listing, spoken

_MOST_ROWS = 4


def of_stray_unit(found: Findings) -> list[str]:
    """Return sentences on where the outlying unit is, and what the fit gives without it."""
    if found.stray is None:
        return []
    under, finding = found.stray
    is_hidden = under is not found.ranking.lead
    whose = f"The {under.name} model: " if is_hidden else ""
    said = [f"{_rows_to_check(found)} {whose}{finding.description}"]
    if is_hidden:
        said.append(
            f"The report's figures include that unit, and are those of the {found.name} model, "
            f"which can absorb it. Without it, that model is not clearly better than the "
            f"{under.name}. If the record is a slip, correct it and make the report again."
        )
    if found.life_without_stray:
        case = f" ({found.cases[0].name})" * (found.X is not None)
        said.append(
            f"Without that record, the {under.name} model gives a {b_life(found.main_share)} life"
            f"{case} of {with_limits(found.life_without_stray)}."
        )
    return said


def _rows_to_check(found: Findings) -> str:
    """Ask the reader to check the outlying unit's record, naming its rows if they are known."""
    assert found.stray is not None
    rows = [found.row_of_file(row) for row in found.stray.finding.blamed_rows]
    if not found.knows_rows_of_file:
        return "Check one record for a slip."
    if len(rows) > _MOST_ROWS:
        rows = [*rows[:_MOST_ROWS], f"{len(rows) - _MOST_ROWS} more"]
    return (
        f"Check row{'s' * (len(rows) > 1)} {listing(rows)} of the data (counted from 1, below the "
        "header) for a slip."
    )


def with_limits(life: Life, unit: str = "") -> str:
    estimate, lower, upper = (spoken(each, life.lower, life.upper) for each in life)
    return f"{estimate}{unit} ({lower} to {upper})"
