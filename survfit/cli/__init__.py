"""The `survfit` command."""

import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress

from .arguments import build_parser
from .messages import as_options
from .output import check_destinations, one_line, show
from .reading import read

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. A user's mistake gives one line on standard error and the status 2."""
    try:
        _run(build_parser().parse_args(argv))
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        _drop_output()
    except MemoryError:
        return _fail("Out of memory. Close other programs, or give equal rows once with a count.")
    except (ValueError, OSError, ImportError) as error:
        if isinstance(error, OSError) and error.filename:
            return _fail(f"{error.filename}: {error.strerror}")
        return _fail(as_options(str(error)))
    except KeyboardInterrupt:
        return 130
    return 0


def _run(arguments: Namespace) -> None:
    check_destinations(arguments)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        data = read(arguments) if "file" in arguments else None
        try:
            result = arguments.run(arguments, data)
        except ValueError as error:  # a misread column is a likely cause
            if data is None or arguments.file is None:
                raise
            raise ValueError(f"{error} {data.reading}") from None
        notes = list(dict.fromkeys(as_options(str(each.message)) for each in caught))
        show(result, data.facts if data else {}, arguments, notes)


def _fail(message: str) -> int:
    if sys.stderr is not None:
        with suppress(OSError):
            print(f"survfit: error: {one_line(message)}", file=sys.stderr)
    try:
        if sys.stdout is not None:
            sys.stdout.flush()
    except (OSError, ValueError):
        _drop_output()
    return 2


def _drop_output() -> None:
    """Python would try to write what is left again at exit, and print a traceback."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
