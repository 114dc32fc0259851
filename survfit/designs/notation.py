"""The papers' notation for a removal scheme: "5, 8*0, 5" is 5, then eight zeros, then 5."""

import re
from itertools import groupby
from typing import Any

import numpy as np

from ..data.checks import as_numbers, check_counts

MOST_FAILURES = 10**6
_ITEM = re.compile(r"(?:([0-9]{1,9})\s*[*\u00d7]\s*)?([0-9]{1,9})")


def read_scheme(scheme: Any) -> tuple[int, ...]:
    """Return the removals at each failure, from the notation or from a sequence of counts."""
    if not isinstance(scheme, str):
        removed = as_numbers("removed", scheme)
        if not removed.ndim or not removed.size:
            raise ValueError(f"removed needs a count for each failure; got {scheme!r}.")
        check_counts("removed", removed)
        return tuple(removed.astype(np.int64).tolist())
    text = scheme.strip()
    counts: list[int] = []
    for item in (text[1:-1] if text[:1] + text[-1:] in ("()", "[]") else text).split(","):
        match = _ITEM.fullmatch(item.strip())
        if match is None or (repeats := int(match[1] or 1)) == 0:
            raise ValueError(
                f"Cannot read {item.strip()[:40]!r} in the scheme. Write whole numbers between "
                "commas, and repeats*count for a run: '5, 8*0, 5' has eight zeros."
            )
        if len(counts) + repeats > MOST_FAILURES:
            raise ValueError(f"A scheme may have at most {MOST_FAILURES} failures.")
        counts += [int(match[2])] * repeats
    return tuple(counts)


def write_scheme(removed: Any) -> str:
    runs = ((count, len(list(run))) for count, run in groupby(removed))
    return ", ".join(f"{length}*{count}" if length > 1 else f"{count}" for count, length in runs)
