"""Printing and saving a command's result."""

import json
import math
import os
import sys
from argparse import Namespace
from collections.abc import Callable
from textwrap import wrap
from typing import Any, NamedTuple

import pandas as pd

from ..common import require
from ..data.description import reading_lines
from .messages import one_line

#: The layout of the JSON output. Later layouts only add keys.
JSON_FORMAT = 1
_NOT_CSV = (".xls", ".xlsm", ".xlsb", ".ods", ".parquet", ".json", ".html", ".pdf", ".png", ".docx")


class Result(NamedTuple):
    facts: dict[str, Any]
    table: pd.DataFrame
    plot: Callable[..., Any] | None = None
    #: A sentence or two on how to read the table.
    remark: str = ""


def check_destinations(arguments: Namespace) -> None:
    """Refuse an output that is closed, misnamed or the data file itself, before a long fit."""
    if sys.stdout is None or sys.stdout.closed:
        raise ValueError("Standard output is closed, so the result could not be shown.")
    source = getattr(arguments, "file", None) or ""
    for path in filter(None, (arguments.csv, arguments.plot, arguments.output)):
        if os.path.exists(path) and os.path.exists(source) and os.path.samefile(path, source):
            raise ValueError(f"{path} is the data file. Save to another name.")
    if arguments.csv and _suffix(arguments.csv) in _NOT_CSV:
        raise ValueError(
            f"--csv writes CSV or .xlsx, so give {arguments.csv} one of those endings."
        )


def _suffix(path: str) -> str:
    """Return a path's extension in lower case, which decides the format to save in."""
    return os.path.splitext(path)[1].lower()


def show(result: Result, reading: dict[str, Any], arguments: Namespace, notes: list[str]) -> None:
    table = result.table.reset_index()
    if arguments.plot and result.plot is not None:
        figure = require("matplotlib.figure", "plot").Figure(layout="constrained")
        result.plot(ax=figure.subplots())
        figure.savefig(arguments.plot, dpi=150)
    if arguments.csv:
        _save(table, arguments.csv)
    if arguments.json:
        content = {"format": JSON_FORMAT, **reading, **result.facts}
        content |= {"rows": table.to_dict("records"), "warnings": notes}
        content |= {"remark": result.remark} if result.remark else {}
        text = json.dumps(_as_strict_json(content), indent=2, allow_nan=False)
    else:
        lines = (reading_lines(reading) if reading else []) + _lines(result.facts, table)
        lines += ["", *wrap(result.remark, 100)] if result.remark else []
        text = "\n".join(map(one_line, lines))
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    for note in notes if sys.stderr else ():
        print(f"survfit: warning: {one_line(note)}", file=sys.stderr)


def _save(table: pd.DataFrame, path: str) -> None:
    """Save the table as .xlsx or CSV, by the path's ending, with formula-like text escaped."""
    table = table.map(_as_text).rename(columns=_as_text)
    if _suffix(path) == ".xlsx":
        require("openpyxl", "excel")
        printable = table.map(lambda cell: one_line(cell) if isinstance(cell, str) else cell)
        with open(path, "wb") as file:
            printable.to_excel(file, index=False, engine="openpyxl")
    else:
        table.to_csv(path, index=False, encoding="utf-8")


def _as_text(cell: Any) -> Any:
    """Put an apostrophe before text that starts like a formula, so no spreadsheet runs it."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell


def _as_strict_json(value: Any) -> Any:
    """Replace each nested NaN by None and each infinity by a string, since JSON has neither."""
    if isinstance(value, dict):
        return {name: _as_strict_json(each) for name, each in value.items()}
    if isinstance(value, list):
        return [_as_strict_json(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def _cell(column: str, value: Any) -> str:
    """Format a value for print: "-" if missing, 3 decimals for a criterion, or else 6 digits."""
    if value is pd.NA or value != value:
        return "-"
    if not isinstance(value, float):
        return str(value)
    is_criterion = column in ("log_likelihood", "aic", "aicc", "bic", "delta", "weight")
    return f"{value:.3f}" if is_criterion else f"{value:.6g}"


def _lines(facts: dict[str, Any], table: pd.DataFrame) -> list[str]:
    """Lay out a result as lines of text: its facts, the aligned table, and any rows' messages."""
    lines = [f"{name.replace('_', ' ')}: {_cell(name, value)}" for name, value in facts.items()]
    messages: Any = table.get("message", [])
    columns = []
    for name, values in table.drop(columns="message", errors="ignore").items():
        cells = [str(name), *(_cell(str(name), value) for value in values.tolist())]
        pad = str.rjust if pd.api.types.is_numeric_dtype(values) else str.ljust
        columns.append([pad(cell, max(map(len, cells))) for cell in cells])
    lines += ["", *("  ".join(row).rstrip() for row in zip(*columns))]
    remarks = [
        f"{model}: {message}" for model, message in zip(table.iloc[:, 0], messages) if message
    ]
    return lines + ([""] + remarks if remarks else [])
