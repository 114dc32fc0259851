"""Numbers and library messages, as a reader who knows no Python should see them."""

import re
from itertools import takewhile
from typing import Any

import numpy as np

from ..plotting.canvas import percent

DASH = "\u2013"
#: This matches a sentence that tells a programmer what to type.
_ADVICE = re.compile(
    r"\w=|\bsf\.|\(\)|`|(?<!\w)--[a-z]|\b[A-Z][a-z]+[A-Z]\w+|\b(MCMC|Bootstrap|Weibayes|fixed)\b"
    r"|\b(l2_penalty|max_iter|n_draws|n_resamples|links)\b|^(Use|Raise|Give|Try|Set|Hold|Pass) "
)
_TRANSLATIONS: list[tuple[str, Any]] = [
    (r" \(rows [0-9, .]+\)", ""),  # the library counts rows from 0
    (r"Quantile\(([0-9.e-]+)\)", lambda match: f"the {b_life(float(match[1]))} life"),
    (r"Survival\(([0-9.e+-]+)\)", r"the reliability at \1"),
    (r"'\w+' (limits|method)", r"\1"),
    (r"\bcalibrated limits", "limits"),
    (r"\bX column\b", "the column"),
    (r"\by has a cluster\b", "The units come in clusters"),
    (r"\bNaN\b", "a dash"),
]


def plain(warning: Any) -> str:
    """Return a warning of the library without its advice to programmers."""
    text = str(warning)
    for pattern, replacement in _TRANSLATIONS:
        text = re.sub(pattern, replacement, text)
    sentences = re.split(r"(?<=[a-z0-9)'%]\.) +(?=[A-Z-])", text)
    if _ADVICE.search(sentences[0]):  # the rest would make no sense without it
        return "The calculation gave a technical warning. Ask the analyst to look into it."
    return " ".join(takewhile(lambda sentence: not _ADVICE.search(sentence), sentences))


def b_life(share: float) -> str:
    return "B" + percent(share)[:-1]


def number(value: float, lower: float = np.nan, upper: float = np.nan) -> str:
    """Round a value to the second digit of the distance between its limits.

    It keeps at least two digits of its own, and has three if the limits give no guidance.
    """
    if not np.isfinite(value):
        return DASH if np.isnan(value) else "\u221e" if value > 0 else "-\u221e"
    if value == 0:
        return "0"
    magnitude, width = int(np.floor(np.log10(abs(value)))), float(upper) - float(lower)
    digits = magnitude - int(np.floor(np.log10(width))) + 2 if 0 < width < np.inf else 3
    digits = min(max(digits, 2), 10)
    if not -5 < magnitude < 9:
        return f"{value:.{digits - 1}e}"
    decimals = digits - 1 - magnitude
    return f"{round(float(value), decimals):.{max(decimals, 0)}f}"


def spoken(value: float, lower: float = np.nan, upper: float = np.nan) -> str:
    """Round as `number` does, and write millions and billions as a sentence would."""
    for size, word in (1e9, "billion"), (1e6, "million"):
        if size <= value < 1000 * size:
            return f"{number(value / size, lower / size, upper / size)} {word}"
    return number(value, lower, upper)


def count(value: float, lower: float = np.nan, upper: float = np.nan) -> str:
    """Round a number of failures as `number` does, but give a large one no decimals."""
    if 0 < value < 0.001:
        return "<0.001"
    shown = number(value, lower, upper)
    return f"{value:.0f}" if "." in shown and (value >= 10 or value % 1 == 0) else shown


def chance(share: float, lower: float = np.nan, upper: float = np.nan) -> str:
    """Return a percentage, rounding its distance from the nearer end as `number` does."""
    if np.isnan(share):
        return DASH
    distance = 100 * min(share, 1 - share)
    if 0 < distance < 1e-4:
        return "<0.0001%" if share < 0.5 else ">99.9999%"
    decimals = len(number(distance, 100 * lower, 100 * upper).partition(".")[2])
    return f"{100 * share:.{decimals}f}%"


def p_value(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.2g}"


def listing(words: list[str], conjunction: str = "and") -> str:
    return f" {conjunction} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
