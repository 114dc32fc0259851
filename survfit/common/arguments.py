"""Checks of plain arguments, with messages that give the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any


def suggestion(name: object, known: Iterable[Any]) -> str:
    """Return a sentence that offers the nearest of the `known` names and lists them all."""
    names = [str(each) for each in known]
    by_lower = {each.lower(): each for each in names}
    near = get_close_matches(str(name).lower(), by_lower, n=1, cutoff=0.55)
    hint = f"Did you mean {by_lower[near[0]]!r}? " if near else ""
    listed = ", ".join(map(repr, names[:30])) + (", ..." if len(names) > 30 else "")
    return f"{hint}Choose from {listed}."


def check_choice(argument: str, value: Any, choices: Iterable[str]) -> str:
    choices = tuple(choices)
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"Unknown {argument} {value!r}. {suggestion(value, choices)}")
    return value


def check_count(argument: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{argument} must be a whole number of at least {least}; got {value!r}.")
    return int(value)


def check_positive(argument: str, value: Any) -> float:
    if not isinstance(value, float | Real) or not 0 < float(value) < float("inf"):
        raise ValueError(f"{argument} must be a positive number; got {value!r}.")
    return float(value)


def check_level(level: Any) -> float:
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95; got {level!r}.")
    return float(level)
