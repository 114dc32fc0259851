"""Running a command whose arguments are known."""

import warnings
from argparse import Namespace

from . import commands, plans
from .messages import as_options
from .output import check_destinations, show
from .reading import read


def run(arguments: Namespace) -> None:
    check_destinations(arguments)
    name = arguments.command.replace("-", "_")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        arguments.warnings = caught
        if "file" not in arguments:
            result, reading = getattr(plans, name)(arguments), {}
        else:
            data = read(arguments)
            try:
                result, reading = getattr(commands, name)(arguments, data), data.facts
            except ValueError as error:  # a misread column is a likely cause
                if arguments.file is None:
                    raise
                raise ValueError(f"{error} {data.reading}") from None
        notes = list(dict.fromkeys(as_options(str(each.message)) for each in caught))
        show(result, reading, arguments, notes)
