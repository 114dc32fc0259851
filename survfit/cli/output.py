"""Printing and saving a command's result."""

import json
import math
import os
import sys
from argparse import Namespace
from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from ..common import require

#: The layout of the JSON output. Later layouts only add keys.
JSON_FORMAT = 1


class Report(NamedTuple):
    facts: dict[str, Any]
    table: pd.DataFrame
    plot: Callable[..., Any] | None = None


def one_line(text: str) -> str:
    """Text from a file must not move the cursor or start another line."""
    return "".join(each if each.isprintable() else " " for each in text)


def show(report: Report, arguments: Namespace, notes: list[str]) -> None:
    table, source = report.table.reset_index(), getattr(arguments, "file", None)
    for path in (arguments.csv, arguments.plot):
        if path and source and os.path.exists(path) and os.path.samefile(path, source):
            raise ValueError(f"{path} is the data file. Save to another name.")
    if arguments.plot and report.plot is not None:
        figure = require("matplotlib.figure", "plot").Figure(layout="constrained")
        report.plot(ax=figure.subplots())
        figure.savefig(arguments.plot, dpi=150)
    if arguments.csv:
        table.map(_as_text).to_csv(arguments.csv, index=False, encoding="utf-8")
    if arguments.json:
        content = {
            "format": JSON_FORMAT,
            **report.facts,
            "rows": table.to_dict("records"),
            "warnings": notes,
        }
        print(json.dumps(_strict(content), indent=2, allow_nan=False))
    else:
        text = "\n".join(map(one_line, _lines(report.facts, table)))
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "backslashreplace").decode(encoding))
    for note in notes:
        print(f"survfit: warning: {one_line(note)}", file=sys.stderr)


def _as_text(cell: Any) -> Any:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell


def _strict(value: Any) -> Any:
    """JSON has no NaN, which becomes null, and no infinity, which becomes a string."""
    if isinstance(value, dict):
        return {name: _strict(each) for name, each in value.items()}
    if isinstance(value, list):
        return [_strict(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def _cell(column: str, value: Any) -> str:
    if value is pd.NA or value != value:
        return "-"
    if isinstance(value, dict):
        return ", ".join(
            role if role == name else f"{role} from {name!r}" for role, name in value.items()
        )
    if not isinstance(value, float):
        return str(value)
    is_criterion = column in ("log_likelihood", "aic", "aicc", "bic", "delta", "weight")
    return f"{value:.3f}" if is_criterion else f"{value:.6g}"


def _lines(facts: dict[str, Any], table: pd.DataFrame) -> list[str]:
    lines = [
        f"{name.replace('_', ' ')}: {_cell(name, value)}"
        for name, value in facts.items()
        if value != {}
    ]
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
