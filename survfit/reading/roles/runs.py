"""The rows that share each label, and the patterns in their ages and fates."""

import re
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common import Array, every, some
from ..column import Column


class Fates(NamedTuple):
    """Each row's age and outcome, as far as they are known before the event codes are settled."""

    time: Array
    #: Whether the row is a failure; None if no column says so.
    failed: Array | None
    #: Whether the codes' meanings are unknown, so that `failed` could be the wrong way round.
    is_guess: bool = False


class Runs:
    """The rows of each label, from the youngest to the oldest.

    At a tie, a survivor comes after a failure. Only `is_grouped`, `is_in_order` and
    `is_file_sorted` depend on the order of the file, and reversing the file changes none of them.
    """

    def __init__(self, label: Column, fates: Fates) -> None:
        self.label = label
        codes = pd.factorize(label.cells.which if label.parsed is None else label.parsed)[0]
        # Rows without a label are not known to belong together, so each gets a code of its own.
        codes = np.where(label.missing, len(codes) + np.arange(len(codes)), codes)
        failed = np.ones(len(codes), bool) if fates.failed is None else fates.failed
        self.order = np.lexsort((~failed, fates.time, codes))
        self.codes, self.time = codes[self.order], fates.time[self.order]
        self.failed = failed[self.order]
        #: For each row but the last, whether the next has the same label.
        self.goes_on = np.diff(self.codes) == 0
        self.is_first = np.append(True, ~self.goes_on)
        self.is_oldest = np.append(~self.goes_on, True)
        self.sizes = np.diff(np.flatnonzero(self.is_first), append=len(codes))
        self.n_labels, self.n_repeated = len(self.sizes), some(self.sizes > 1)
        #: Whether the rows of each label stand together in the file.
        self.is_grouped = some(np.diff(codes)) + 1 == self.n_labels
        later, earlier = fates.time[1:], fates.time[:-1]
        self.is_file_sorted = every(later >= earlier) or every(later <= earlier)

    def steps(self, values: Array) -> Array:
        """Return the sign of each change within a label. `values` must be sorted by `order`."""
        later, earlier = values[1:][self.goes_on], values[:-1][self.goes_on]
        return (later > earlier).astype(int) - (later < earlier)

    def steps_of(self, column: Column) -> Array:
        return self.steps(column.values[self.order])

    @cached_property
    def has_distinct_ages(self) -> bool:
        """Whether a label's rows mostly differ in age. Two repairs on one day may tie."""
        return bool(np.mean(self.steps(self.time) > 0) >= 0.8)

    @cached_property
    def is_in_order(self) -> bool:
        """Whether the file lists every label's rows oldest first, or every label's newest first."""
        steps = self.steps(self.time[np.lexsort((self.order, self.codes))])
        return self.has_distinct_ages and (every(steps >= 0) or every(steps <= 0))

    @cached_property
    def is_like_a_fleet(self) -> bool:
        """Whether many labels that look like serial numbers have a few rows each.

        The groups of a planned test are of one size, while units differ in their number of rows.
        """
        is_uneven = np.bincount(self.sizes).max() <= 0.75 * self.n_labels
        if not is_uneven or self.n_labels < 8 or np.median(self.sizes) > 6:
            return False
        if not self.label.is_numeric:
            return all(re.search(r"\d", str(cell)) for cell in self.label.cells.items[:200])
        # A measurement in whole numbers also repeats, but it does not count from 1 without a gap.
        numbers = np.unique(self.label.values)
        is_counted = len(numbers) >= 15 and numbers[0] <= 1 and every(np.diff(numbers) == 1)
        return bool(is_counted or (numbers[0] >= 10_000 and some(numbers % 5)))

    @property
    def chance_of_failing_last(self) -> float:
        """How likely it is that each failure would be its label's oldest row by chance alone."""
        return float(np.exp(-np.log(self.sizes[self.failed[self.is_oldest]]).sum()))

    @cached_property
    def is_on_schedule(self) -> bool:
        """Whether the labels share a few times, and none has a time twice."""
        pairs = pd.DataFrame({"label": self.codes, "time": self.time})
        return 2 * pairs["time"].nunique() <= len(pairs) and not pairs.duplicated().any()

    @cached_property
    def are_copies(self) -> bool:
        """Whether all the rows of each label have the same age and outcome."""
        return not (some(self.steps(self.time)) or some(self.steps(self.failed)))
