"""`read_survival`."""

import unicodedata
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...common import Array, check_choice, warn
from ..checks import RowError
from ..labels import LABELS, label_text
from ..observations import FIELDS
from ..survival import make_survival
from . import cells
from .dates import ages_from_dates
from .table import Table, key, load_table

#: What an empty cell means in the columns where people leave "none" blank.
_BLANK = {"entry": 0, "cutoff": np.inf, "removed": 0}


def read_survival(
    path: str | PathLike[str],
    *,
    covariates: str | Sequence[str] | None = None,
    time: str | None = None,
    event: str | None = None,
    upper: str | None = None,
    entry: str | None = None,
    cutoff: str | None = None,
    removed: str | None = None,
    count: str | None = None,
    follow_up: str | None = None,
    cause: str | None = None,
    unit_id: str | None = None,
    cluster: str | None = None,
    installed: str | None = None,
    failed: str | None = None,
    start: Any = None,
    end: Any = None,
    unit: str = "years",
    failure_code: Any = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> tuple[pd.DataFrame, Array]:
    """Read lifetime data from a CSV, TSV or xlsx file.

    The encoding, delimiter, header line, decimal mark, event codes and date order are detected.
    Where a file could be read in two ways, the error names the line and the option that settles
    it. Files over 500 MB, and workbooks that unpack to over 1000 MB, are refused.

    Parameters
    ----------
    path : str or path
    covariates : str or list of str, optional
        The columns for X. No other column is ever a covariate.
    time, event, upper, entry, cutoff, removed, count, follow_up : str, optional
        The column for each field of `make_survival`, if it has no usual name.
    cause, unit_id, cluster : str, optional
        The same for its labels. A column named `unit_id` is used unasked only beside an `entry`.
    installed, failed : str, optional
        Columns of dates (or years), instead of `time`. `failed` is empty for a working unit.
    start, end : date, str or year, optional
        When records began, which left truncates older units, and when watching stopped.
    unit : {"years", "months", "weeks", "days", "hours"}, default "years"
        The unit of ages made from dates. A year has 365.25 days.
    failure_code : optional
        The value in the event column that marks a failure; any other marks a survivor.
    decimal : {".", ","}, optional
    dayfirst : bool, optional
    delimiter, encoding : str, optional
    sheet : str or int, optional
        A workbook's sheet, by name or counting from 0. Workbooks need the ``excel`` extra.

    Returns
    -------
    X : pandas.DataFrame
        The covariates, numbers or text. ``X.attrs["columns"]`` says which column gave each field.
    y : numpy.ndarray
        The survival array.

    Examples
    --------
    >>> import pathlib, tempfile, survfit as sf
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "pumps.csv")
    ...     _ = path.write_text("Duration;Status;Qty\\n1,5;F;1\\n4;S;12\\n")
    ...     X, y = sf.read_survival(path)
    >>> y[["time", "event", "count"]].tolist()
    [(1.5, True, 1), (4.0, False, 12)]
    """
    given = (event, time, upper, entry, cutoff, removed, count, follow_up, installed, failed)
    named = {
        role: name
        for role, name in zip((*FIELDS, "installed", "failed"), given)
        if name is not None
    }
    covariates = () if covariates is None else covariates
    wanted = [covariates] if isinstance(covariates, str) else list(covariates)
    labelled = {role: name for role, name in zip(LABELS, (cause, unit_id, cluster)) if name}
    table = load_table(
        Path(path), [*named.values(), *labelled.values(), *wanted], sheet, encoding, delimiter
    )
    positions = {name: table.position(name) for name in wanted}
    roles = table.roles(named, list(positions.values()))
    _check_roles(table, roles, has_window=start is not None or end is not None)
    texts = {role: table.cells(j) for role, j in roles.items()}
    numeric = {
        role: each for role, each in texts.items() if role not in ("event", "installed", "failed")
    }
    columns = {f"covariate {name}": table.cells(j) for name, j in positions.items()}
    labels = _label_columns(table, labelled, roles)
    roles |= labels
    try:
        if decimal is None:
            decimal = cells.decimal_mark(numeric | columns, table.delimiter)
        fields: dict[str, Any] = {
            role: _field(role, each, check_choice("decimal", decimal, ".,"))
            for role, each in numeric.items()
        }
        if "event" in roles:
            fields["event"] = cells.events(
                "event", key(table.header[roles["event"]]), texts["event"], failure_code
            )
        if "installed" in roles:
            dates = texts["installed"], texts["failed"]
            fields |= ages_from_dates(*dates, fields.get("event"), start, end, unit, dayfirst)
        for role, j in labels.items():
            fields[role] = np.array([label_text(cell).strip() for cell in table.cells(j)])
        y = make_survival(**fields)
        X = {
            name: _covariate(label, each, decimal, table)
            for name, (label, each) in zip(positions, columns.items())
        }
    except RowError as error:
        raise _by_line(error, table, roles) from None
    if not roles.keys() & {"event", "upper", "failed"}:
        _warn_of_flags(table, [*roles.values(), *positions.values()])
    frame = pd.DataFrame(X, index=pd.RangeIndex(len(y)))
    frame.attrs["columns"] = {role: table.header[j] for role, j in roles.items()}
    return frame, y


def _label_columns(table: Table, named: dict[str, str], roles: dict[str, int]) -> dict[str, int]:
    """Those that were named, and unused ones that have a field's own name."""
    found = {
        role: j
        for role in LABELS
        for j, name in enumerate(table.header)
        if key(name) == key(role) and j not in roles.values()
        if role != "unit_id" or "entry" in roles
    }
    return found | {role: table.position(name) for role, name in named.items()}


def _by_line(error: RowError, table: Table, roles: dict[str, int]) -> ValueError:
    """The fault, with the file's own line and heading."""
    label = error.field
    if label in ("start", "end"):
        return ValueError(f"{label} {error.fault}")
    if label in roles and key(heading := table.header[roles[label]]) != key(label):
        label += f" (column {heading!r})"
    return ValueError(f"{label} in line {table.lines[error.row]} {error.fault}")


def _check_roles(table: Table, roles: dict[str, int], has_window: bool) -> None:
    dated = roles.keys() & {"installed", "failed"}
    if "time" not in roles and len(dated) < 2:
        shown = ", ".join(repr(each[:30]) for each in table.header[:20])
        raise ValueError(
            f"No column of times was found among {shown}. Name it with time=, or name columns of "
            "dates with installed= and failed=."
        )
    if dated and (ages := roles.keys() & {"time", "upper", "entry", "cutoff", "follow_up"}):
        raise ValueError(f"Give either columns of dates or {', '.join(sorted(ages))}, not both.")
    if has_window and not dated:
        raise ValueError(
            "start and end go with columns of dates. Name those with installed= and failed=."
        )


def _field(role: str, texts: list[Any], decimal: str) -> Array:
    values = cells.numbers(role, texts, decimal)
    if role in _BLANK:
        values[[not str(each).strip() for each in texts]] = _BLANK[role]
    return values


def _covariate(label: str, texts: list[Any], decimal: str, table: Table) -> Any:
    """Numbers, unless most cells are words: a slip of the finger must not make a category."""
    values = {cell: cells.number(cell, decimal) for cell in set(texts)}
    read = [value for cell in texts if (value := values[cell]) is not None]
    n_words, n_numbers = len(texts) - len(read), np.count_nonzero(~np.isnan(read))
    if n_words <= n_numbers:
        result: Any = cells.numbers(label, texts, decimal)
        missing = ~np.isfinite(result)
    else:
        result = [unicodedata.normalize("NFC", str(cell).strip()) for cell in texts]
        missing = np.array([not each for each in result])
        if table.is_encoding_assumed and not "".join(result).isascii():
            warn(
                f"The {label} has letters that depend on the code page; cp1252 was assumed. Set "
                "encoding."
            )
    if missing.any():
        row = int(missing.argmax())
        raise RowError(
            label, row, f"is {str(texts[row])!r}: a covariate must not be missing. Fill it in."
        )
    return result


def _warn_of_flags(table: Table, used: list[int]) -> None:
    for j, name in enumerate(table.header):
        if j not in used and cells.looks_like_events(table.cells(j)):
            warn(
                f"No event column was found, so every row is a failure. If {name!r} is one, pass "
                f"event={name!r}."
            )
            return
