"""Which covariates act on which parameter: the argument `links`."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from ..common import Number, check_choice, suggestion
from ..families import Family, Parameter


class Block(NamedTuple):
    """One parameter's linear predictor: an intercept at `start`, then a slope a column."""

    parameter: Parameter
    link: str
    columns: tuple[int, ...]
    start: int

    @property
    def slopes(self) -> slice:
        return slice(self.start + 1, self.start + 1 + len(self.columns))

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + 1 + len(self.columns))

    @property
    def is_natural(self) -> bool:
        """Whether the predictor is the parameter's working value."""
        return self.link == natural_link(self.parameter)

    @property
    def is_exposed(self) -> bool:
        """Whether the predictor is a positive parameter itself, and so can leave its range."""
        return self.parameter.positive and self.link == "identity"

    def working(self, predictor: Number) -> Number:
        if self.is_natural:
            return predictor
        return np.log(predictor) if self.parameter.positive else np.exp(predictor)

    def predictor(self, working: Number) -> Number:
        if self.is_natural:
            return working
        return np.exp(working) if self.parameter.positive else np.log(np.maximum(working, 0.1))

    def names(self, columns: Sequence[str]) -> list[str]:
        name = self.parameter.name
        if not self.columns:
            return [name]
        return [f"{name}:intercept", *(f"{name}:{columns[j]}" for j in self.columns)]


def natural_link(parameter: Parameter) -> str:
    return "log" if parameter.positive else "identity"


def resolve_links(family: Family, links: Any, columns: Sequence[str]) -> list[Block]:
    """A block for each parameter. Without `links`, all columns act on log time."""
    if links is None:
        links = {family.time_parameter: None} if columns else {}
    elif not isinstance(links, Mapping):
        raise ValueError(f"links must be a dict such as {{'scale': 'log'}}; got {links!r}.")
    elif links and not columns:
        raise ValueError("links puts covariates on parameters, but X has no columns. Pass X.")
    if columns and ("intercept" in columns or len(set(columns)) < len(columns)):
        raise ValueError(
            f"The columns of X need distinct names other than 'intercept'; got {list(columns)}. "
            "An intercept is always fitted."
        )
    for name in links:
        check_choice(f"{family.name} parameter in links:", name, family.parameter_names)
    blocks, start = [], 0
    for parameter in family.parameters:
        link, chosen = natural_link(parameter), ()
        if parameter.name in links:
            named, chosen = _read_link(parameter.name, links[parameter.name], columns)
            link = named if chosen and named else link
        blocks.append(Block(parameter, link, chosen, start))
        start += 1 + len(chosen)
    return blocks


def _read_link(name: str, link: Any, columns: Sequence[str]) -> tuple[str | None, Any]:
    chosen: Any = range(len(columns))
    if isinstance(link, tuple | list) and len(link) == 2:
        link, chosen = link
        chosen = [chosen] if isinstance(chosen, str | Integral) else chosen
    if link is not None:
        check_choice(f"link for {name}:", link, ("log", "identity"))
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
