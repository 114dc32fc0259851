"""The `survfit` command."""

import os
import sys
import warnings
from collections.abc import Sequence

from .arguments import build_parser
from .messages import as_options
from .output import one_line, show

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. A user's mistake gives one line on standard error and the status 2."""
    try:
        arguments = build_parser().parse_args(argv)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            report = arguments.run(arguments)
            notes = list(dict.fromkeys(as_options(str(each.message)) for each in caught))
            show(report, arguments, notes)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, OSError, ImportError) as error:
        message = as_options(str(error))
        if isinstance(error, OSError) and error.filename:
            message = f"{error.filename}: {error.strerror}"
        print(f"survfit: error: {one_line(message)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0
