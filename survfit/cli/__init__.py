"""The `survfit` command."""

import os
import sys
from collections.abc import Sequence
from contextlib import suppress

from .arguments import build_parser
from .messages import as_options, one_line

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. A user's mistake gives one line on standard error and the status 2."""
    try:
        arguments = build_parser().parse_args(argv)
        from .run import run  # only now, since NumPy and the rest take a second to load

        run(arguments)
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


def _fail(message: str) -> int:
    """Print a one-line error and return the exit status 2, even if an output stream is broken."""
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
    """Send standard output to the null device, or Python would fail again to flush it at exit."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
