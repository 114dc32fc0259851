"""The options that say how to read a file. They are the keywords of `read_survival`."""

import argparse
from typing import Any

COLUMNS = {
    "time": "ages at failure or when last seen",
    "event": "who failed",
    "count": "how many units a row stands for",
    "upper": "the end of the interval that holds a failure",
    "last_inspected": "the age when last seen working, if found failed at the time",
    "entry": "the age from which a unit was watched (left truncation)",
    "cutoff": "the age by which a unit had to fail to be recorded (right truncation)",
    "removed": "further units withdrawn at the time",
    "follow_up": "the age at which watching would have stopped",
    "cause": "failure modes",
    "unit_id": "joins start-stop rows into histories",
    "cluster": "groups of dependent units",
    "suspensions": "a list of the survivors' ages, beside that of the failures",
    "n_failed": "how many failed at the row's age",
    "n_suspended": "how many were taken out there",
    "n_at_risk": "how many were on test just before",
    "n_inspected": "how many were inspected once, at that age",
    "shipped": "the shipments of a warranty table",
    "installed": "dates of installation",
    "failed": "dates of failure",
    "last_seen": "dates when last seen working",
}


def _meaning(text: str) -> tuple[str, str]:
    """Parse CODE=KIND of --codes, such as 3=left, into the event code and its kind."""
    code, mark, kind = text.rpartition("=")
    if not mark:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form CODE=KIND, such as 3=left")
    return code, kind


_OTHERS: dict[str, dict[str, Any]] = {
    "failure_code": {"action": "append", "help": "what marks a failure; repeat it for several"},
    "codes": {
        "action": "append",
        "type": _meaning,
        "metavar": "CODE=KIND",
        "help": "what a code means: exact, right, left or interval; repeat it for several",
    },
    "all_failed": {"action": "store_const", "const": True, "help": "every row is a failure"},
    "ignore": {"action": "append", "metavar": "COLUMN", "help": "has no role; may be repeated"},
    "zeros": {"choices": ("error", "left_censored"), "help": "what a failure at age 0 is"},
    "start": {"metavar": "DATE", "help": "when records began"},
    "end": {"metavar": "DATE", "help": "when watching stopped"},
    "unit": {
        "choices": ("years", "months", "weeks", "days", "hours"),
        "help": "of ages made from dates (default: years)",
    },
    "decimal": {"metavar": "MARK", "help": ". or ,"},
    "delimiter": {"metavar": "MARK", "help": "the character between cells"},
    "encoding": {"metavar": "NAME", "help": "such as utf-8 or cp1250"},
    "sheet": {"metavar": "NAME", "help": "a workbook's sheet, or its number from 0"},
    "dayfirst": {"action": "store_const", "const": True, "help": "01/02/2003 is in February"},
}
READER_OPTIONS = (*COLUMNS, *_OTHERS)


def add_reader_options(parser: argparse.ArgumentParser) -> None:
    columns = parser.add_argument_group("the columns of FILE, if they are not found unaided")
    for name, about in COLUMNS.items():
        columns.add_argument(f"--{name.replace('_', '-')}", metavar="COLUMN", help=about)
    others = parser.add_argument_group("reading FILE")
    for name, settings in _OTHERS.items():
        others.add_argument(f"--{name.replace('_', '-')}", **settings)
    others.add_argument(
        "--monthfirst", action="store_const", const=False, dest="dayfirst", help="it is in January"
    )
