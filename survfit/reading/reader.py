"""`read_survival`, which reads lifetime data from a file or a table."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ..common import Array
from ..data.checks import RowError
from ..data.description import describe
from ..data.labels import LABELS
from ..data.observations import FIELDS, Observations
from ..data.survival import checked
from .column import Column
from .headings import key
from .interpret import Interpretation, Options
from .search import Search
from .sources.load import load_table
from .sources.sheets import check_used_columns
from .table import Table
from .values.covariates import read_covariate
from .values.units import converted, own_unit

#: The arguments of `read_survival` that name a column.
ROLES = [*FIELDS, *LABELS, "last_inspected", "suspensions", "n_failed", "n_suspended", "n_at_risk"]
ROLES += ["n_inspected", "shipped", "installed", "failed", "last_seen"]


def read_survival(
    path: Any,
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
    last_inspected: str | None = None,
    suspensions: str | None = None,
    n_failed: str | None = None,
    n_suspended: str | None = None,
    n_at_risk: str | None = None,
    n_inspected: str | None = None,
    shipped: str | None = None,
    installed: str | None = None,
    failed: str | None = None,
    last_seen: str | None = None,
    start: Any = None,
    end: Any = None,
    unit: str = "years",
    failure_code: Any = None,
    codes: Mapping[Any, str] | None = None,
    all_failed: bool = False,
    ignore: str | Sequence[str] | None = None,
    zeros: str = "error",
    decimal: str | None = None,
    dayfirst: bool | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> tuple[pd.DataFrame, Array]:
    """Read lifetime data from a file or a table, as it was exported.

    Each column's role is found from its heading and its values. Where the data could be read in
    two ways, or a column that would be left out could change the result, the error names the
    option that settles it. ``X.attrs`` says how the data were read.

    Parameters
    ----------
    path : str, path, open file or DataFrame
        Delimited text, an xlsx workbook or Parquet, packed by gzip or not; "-" is standard input.
        Over 500 MB once unpacked (1000 MB for a workbook) is refused.
    covariates : str or list of str, optional
        The columns for X. No other column is ever a covariate.
    time, event, upper, entry, cutoff, removed, count, follow_up : str, optional
        The column for each field of `make_survival`, if it has no usual name.
    cause, unit_id, cluster : str, optional
        The same for its labels.
    last_inspected : str, optional
        The age at which a unit was last seen working, if it was found failed at `time`.
    suspensions : str, optional
        A list of the survivors' ages, beside that of the failures in `time`.
    n_failed, n_suspended : str, optional
        How many units failed at a row's age, and how many were taken out there.
    n_at_risk, n_inspected : str, optional
        Instead of `n_suspended`: how many were on test just before that age; or how many were
        inspected once, at that age, of which `n_failed` were found failed.
    shipped : str, optional
        The shipments of a warranty table. The columns to its right are the periods of return.
    installed, failed, last_seen : str, optional
        Columns of dates (or years), instead of `time`. `failed` is empty for a working unit, which
        was watched until `last_seen`, or else until `end`.
    start, end : date, str or year, optional
        When records began, which left truncates older units, and when watching stopped.
    unit : {"years", "months", "weeks", "days", "hours"}, default "years"
        The unit of ages made from dates. A year has 365.25 days. Any but "years" is also the
        unit for spans of time, which otherwise take the unit that their heading states, or else
        days in a table and hours in a workbook.
    failure_code : value or list, optional
        What marks a failure in the event column; any other code marks a survivor. Several codes
        also become the `cause`.
    codes : dict, optional
        For codes in the event column, their meaning: "exact", "right", "left" or "interval".
    all_failed : bool, default False
        Every row is a failure, whatever the other columns may suggest.
    ignore : str or list of str, optional
        Columns that have no role.
    zeros : {"error", "left_censored"}, default "error"
        As for `make_survival`.
    decimal : {".", ","}, optional
    dayfirst : bool, optional
    delimiter, encoding : str, optional
    sheet : str or int, optional
        A workbook's sheet, by name or counting from 0. Workbooks need the ``excel`` extra.

    Returns
    -------
    X : pandas.DataFrame
        The covariates: numbers, text or categories. Its ``attrs`` has `columns` (the column for
        each role), `codes`, `left_out`, `notes`, `units`, `failures`, `censoring` and `truncation`.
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
    >>> X.attrs["columns"]
    {'time': 'Duration', 'count': 'Qty', 'event': 'Status'}
    """
    arguments = locals()
    named = {role: arguments[role] for role in ROLES if arguments[role] is not None}
    wanted, ignored = _as_list(covariates), _as_list(ignore)
    table = load_table(
        path, [*named.values(), *wanted], ignored, sheet, encoding, delimiter, decimal
    )
    options = Options(failure_code, codes, all_failed, decimal, dayfirst, start, end, unit)
    X, data = _read_table(table, named, wanted, ignored, options, zeros)
    del table  # the file's bytes need not be held beside the array
    return X, data.to_array()


def _read_table(
    table: Table,
    named: dict[str, Any],
    wanted: list[Any],
    ignored: list[Any],
    options: Options,
    zeros: str,
) -> tuple[pd.DataFrame, Observations]:
    """Return the covariates and the checked lifetimes of a loaded table.

    `named` maps roles to the user's column names, and `wanted` lists the covariates. The
    covariates' ``attrs`` record how the table was read.
    """
    asked = {name: table.column(name) for name in wanted}
    roles = {role: table.column(name) for role, name in named.items()}
    search = Search(table, roles, [*asked.values(), *map(table.column, ignored)])
    try:
        read = Interpretation(search, asked, options)
        X = {
            name: read_covariate(name, column, read.decimal, table.is_encoding_assumed)
            for name, column in asked.items()
        }
    except RowError as error:
        raise _located_in_file(error, search, None) from None
    check_used_columns(table, search.roles)
    for name, column in asked.items():
        if column.span_unit:
            X[name] = converted(X[name], column, own_unit(column))
            table.notes.append(f"The covariate {name!r} is in {own_unit(column)}.")
    data, origin = _checked_observations(read, zeros), read.rows.origin
    frame = pd.DataFrame(
        X, index=pd.RangeIndex(table.n_rows) if table.index is None else table.index
    )
    if origin is not None:
        frame = frame.take(origin).reset_index(drop=True)
    used = [*search.roles.values(), *asked.values(), *read.returns]
    frame.attrs = describe(data) | {
        "columns": _columns_by_role(search, read.returns),
        "codes": read.meanings,
        "left_out": [column.name for column in table.columns if column not in used],
        "notes": table.notes,
    }
    return frame, data


def _columns_by_role(search: Search, returns: list[Column]) -> dict[str, str]:
    """Return the name of the column that was used for each role, to show to the user."""
    roles = {role: column.name for role, column in search.roles.items()}
    return roles | ({"returns": f"{returns[0].name} to {returns[-1].name}"} if returns else {})


def _as_list(names: Any) -> list[Any]:
    """Return an argument that may be None, one column name or several, as a list of names."""
    return [] if names is None else [names] if isinstance(names, str | int) else list(names)


def _checked_observations(read: Interpretation, zeros: str) -> Observations:
    """Validate the fields that were read, and restate any error with the file's line numbers."""
    search = read.search
    try:
        return checked(read.rows.fields, zeros)
    except RowError as error:
        raise _located_in_file(error, search, read.rows.origin) from None
    except ValueError as error:  # a fault of a history, which names two rows
        message = re.sub(r"row (\d+)(?= is)", lambda k: search.table.place(int(k[1])), str(error))
        raise ValueError(message) from None


def _located_in_file(error: RowError, search: Search, origin: Array | None) -> ValueError:
    """Restate an error about a row with the file's own line number and column heading.

    `origin` maps the rows of the survival array to those of the table, if the two differ.
    """
    label, fault = error.field, error.fault.replace(" to make_survival", "")
    if label in ("start", "end"):
        return ValueError(f"{label} {fault}")
    if search.has(label) and search.roles[label].heading.key != key(label):
        label += f" (column {search.roles[label]!r})"
    if "before the row's entry" in fault and search.has("entry"):
        fault += (
            " If another column has the age at the end, name it with time=; if "
            f"{search.roles['entry']!r} is no such age, pass ignore={search.roles['entry']!r}."
        )
    if label.startswith("upper") and "upper" not in search.named and search.has("upper"):
        fault += f" If that column is no upper end, pass ignore={search.roles['upper']!r}."
    row = error.row if origin is None else origin[error.row]
    return ValueError(f"{label} in {search.table.place(int(row))} {fault}")
