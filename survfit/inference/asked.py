"""Read the `of` argument, which says what an interval is wanted for."""

from collections import Counter
from collections.abc import Callable, Collection
from functools import partial
from numbers import Real
from typing import Any

from .quantities import MeanLife, Quantile, Quantity


def read_of(of: Any, parameters: Collection[str] = ()) -> list[Any]:
    """Return `of` as a flat list, in which each function has a name of its own.

    "mean", "median" and a probability become quantities, unless the word is the name of one of
    the `parameters`. Anything else is left for the caller to use or refuse.
    """
    asked = [_as_quantity(each, parameters) for each in _flattened(of)]
    words = [each for each in asked if isinstance(each, str)]
    words += parameters if any(each is None for each in asked) else []
    names = {k: function_name(each) for k, each in enumerate(asked) if is_function(each)}
    uses = Counter([*words, *names.values()])
    for k, name in names.items():
        if uses[name] > 1:
            number = 1
            while f"{name}_{number}" in uses:
                number += 1
            asked[k] = partial(asked[k])  # The user's own function keeps its name.
            asked[k].__name__ = f"{name}_{number}"
            uses[asked[k].__name__] = 1
    return asked


def is_function(of: Any) -> bool:
    """Return whether `of` is a user's function of the distribution, and not a quantity."""
    return callable(of) and not isinstance(of, type | Quantity)


def function_name(function: Callable[..., Any]) -> str:
    return getattr(function, "__name__", "function").strip("<>")


def _flattened(of: Any) -> list[Any]:
    """Return the items of nested lists. An empty list stays an item, so that it is refused."""
    if isinstance(of, list | tuple) and of:
        return [item for each in of for item in _flattened(each)]
    return [of]


def _as_quantity(of: Any, parameters: Collection[str]) -> Any:
    """Return the quantity that "mean", "median" or a probability stands for, or else `of`."""
    if isinstance(of, str) and of in ("mean", "median") and of not in parameters:
        return MeanLife() if of == "mean" else Quantile(0.5)
    return Quantile(float(of)) if isinstance(of, Real) and 0 < float(of) < 1 else of
