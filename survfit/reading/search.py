"""The state of a search for the columns' roles."""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from ..common import Array
from .column import Column
from .table import Table


class Search:
    """The roles given so far. `roles` maps each to its column, and `free` lists unused columns.

    `named` is the set of roles that the user assigned.
    """

    def __init__(self, table: Table, named: dict[str, Column], taken: Collection[Column]) -> None:
        self.table, self.roles, self.named = table, dict(named), set(named)
        self.free = [c for c in table.columns if c not in taken and c not in named.values()]

    def has(self, *roles: str) -> bool:
        """Return whether any of these roles has a column."""
        return not self.roles.keys().isdisjoint(roles)

    def where(self, test: Callable[[Column], object]) -> list[Column]:
        """Return the unused columns that pass `test`."""
        return [column for column in self.free if test(column)]

    def give(self, role: str, column: Column) -> None:
        self.roles[role] = column
        if column in self.free:
            self.free.remove(column)

    def find(self, role: str, *tests: Callable[[Column], object]) -> None:
        """Give the role to the one column that passes a test. Each test is tried in turn."""
        for test in () if role in self.roles else tests:
            if found := self.where(test):
                return self.give(role, only(role, found))

    def note(self, sentence: str) -> None:
        self.table.notes.append(sentence)


def listed(columns: Sequence[Column], word: str = "and") -> str:
    names = [repr(column) for column in columns[:12]] + ["others"] * (len(columns) > 12)
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} {word} {names[-1]}"


def only(role: str, found: Sequence[Column]) -> Column:
    """Return the one candidate for a role, or raise an error that asks the user to choose."""
    if len(found) > 1:
        raise ValueError(
            f"The columns {listed(found)} could each be the {role}. Choose one with {role}=."
        )
    return found[0]


def keyed(*keys: str) -> Callable[[Column], bool]:
    """Return a test for whether a column has exactly one of these names."""
    return lambda column: column.heading.key in keys


def is_rare(rows: Array) -> bool:
    """Return whether at most a quarter of the rows are marked.

    A few bad rows must not cost a column its role, or they would never be reported.
    """
    return bool(np.mean(rows) <= 0.25)
