"""Which covariates act on which parameter: the argument `links`."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from ..common import Number, check_choice, suggestion
from ..families import Family, Parameter
from ..families.parameter import Effect


class Block:
    """The coefficients of one parameter's linear predictor: an intercept, then a slope a column.

    They begin at position `start` among the model's coefficients. An `Effect`, such as a
    proportional hazard, has no intercept.
    """

    def __init__(
        self, parameter: Parameter, link: str, columns: tuple[int, ...], start: int
    ) -> None:
        self.parameter, self.link, self.columns, self.start = parameter, link, columns, start
        self.has_intercept = not isinstance(parameter, Effect)
        self.span = slice(start, start + self.has_intercept + len(columns))
        self.slopes = slice(start + self.has_intercept, self.span.stop)
        #: Whether the link is the default one, so that the predictor is the working value.
        self.is_natural = link == parameter._links[0]
        #: Whether a positive parameter has the identity link, and so can leave its range.
        self.is_exposed = parameter.positive and link == "identity"
        #: The rows of the design matrix that this predictor uses. A slice saves a copy.
        self.rows: Any = [0] * self.has_intercept + [1 + j for j in columns]
        if columns == tuple(range(len(columns))):
            self.rows = slice(1 - self.has_intercept, 1 + len(columns))

    def working(self, predictor: Number) -> Number:
        """Convert the linear predictor to the working value, such as a positive parameter's log."""
        if self.is_natural:
            return predictor
        return np.log(predictor) if self.parameter.positive else np.exp(predictor)

    def predictor(self, working: Number) -> Number:
        """Invert `working`. Under a log link a real parameter is first raised to 0.1 or more."""
        if self.is_natural:
            return working
        return np.exp(working) if self.parameter.positive else np.log(np.maximum(working, 0.1))

    def names(self, columns: Sequence[str]) -> list[str]:
        name = self.parameter.name
        slopes = [f"{name}:{columns[j]}" for j in self.columns]
        return [f"{name}:intercept" if slopes else name] * self.has_intercept + slopes


def resolve_links(family: Family, links: Any, columns: Sequence[str]) -> list[Block]:
    """Return a block for each parameter or effect. By default X acts where the family says."""
    slots = family._slots
    if links is None:
        links = {slots[j].name: None for j in family._regressed} if columns else {}
    elif not isinstance(links, Mapping):
        raise ValueError(f"links must be a dict such as {{'scale': 'log'}}; got {links!r}.")
    elif links and not columns:
        raise ValueError("links puts covariates on parameters, but X has no columns. Pass X.")
    if columns and ("intercept" in columns or len(set(columns)) < len(columns)):
        raise ValueError(
            f"The columns of X need distinct names other than 'intercept'; got {list(columns)}. "
            "An intercept is always fitted."
        )
    # Of two effects with one name, the later belongs to the outer family.
    slot_of = {slot.name: j for j, slot in enumerate(slots)}
    for name in links:
        check_choice(f"{family.name} parameter in links:", name, slot_of)
    blocks, start = [], 0
    for j, slot in enumerate(slots):
        link, chosen = slot._links[0], ()
        if slot.name in links and slot_of[slot.name] == j:
            named, chosen = _read_link(slot, links[slot.name], columns)
            link = named if chosen and named else link
        blocks.append(Block(slot, link, chosen, start))
        start = blocks[-1].span.stop
    return blocks


def is_link_with_columns(link: Any) -> bool:
    """Return whether `link` is a pair such as ``("log", ["temp"])``, and not a list of columns."""
    if not (isinstance(link, tuple | list) and len(link) == 2):
        return False
    return link[0] in (None, "log", "logit", "identity") or not isinstance(link[1], str | Integral)


def _read_link(slot: Parameter, link: Any, columns: Sequence[str]) -> tuple[str | None, Any]:
    """Check one entry of `links`. Return its link (None for the default) and column positions."""
    name = slot.name
    chosen: Any = range(len(columns))
    if is_link_with_columns(link):
        link, chosen = link
        chosen = [chosen] if isinstance(chosen, str | Integral) else chosen
    elif isinstance(link, tuple | list):
        raise ValueError(
            f"links[{name!r}] is {link!r}, but it must be a link, or a pair of a link and "
            f"columns, as in {{{name!r}: ({slot._links[0]!r}, {list(link)!r})}}."
        )
    if link is not None:
        check_choice(f"link for {name}:", link, slot._links)
    positions = []
    for column in chosen:
        if isinstance(column, Integral) and 0 <= int(column) < len(columns):
            positions.append(int(column))
        elif column in columns:
            positions.append(columns.index(column))
        else:
            raise ValueError(
                f"links[{name!r}] names the column {column!r}, which X does not have. "
                + suggestion(column, columns)
            )
    return link, tuple(positions)
