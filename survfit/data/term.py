"""Rows of one kind, in the form that the likelihood sums."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..common import Array, Number
from .paths import Paths

EXACT, ABOVE, BELOW, BETWEEN = "logpdf", "logsf", "logcdf", "between"
_BY_SET = ("log_time", "weight", "truncation", "log_width", "time")
_BY_ROW = (*_BY_SET, "design", "rows")


class Term(NamedTuple):
    """One sum in the log-likelihood: weights times log probabilities of a single kind.

    Arrays have the shape (data sets, rows), or (1, rows) if all data sets share them.
    """

    #: Whether the lifetime is at, above or below the age, or between it and another.
    kind: str
    log_time: Array
    weight: Array
    #: The weights of the rows that are truncations, if there are any.
    truncation: Array | None = None
    #: For BETWEEN, log(upper / lower); `log_time` is then that of the lower end.
    log_width: Array | None = None
    design: Array | None = None
    #: The rows of the data, unless they were merged or packed.
    rows: Array | None = None
    #: Imputed lifetimes that may have no log, being negative or endless. `log_time` is then 0.
    time: Array | None = None
    #: The rows are known to belong to this one of the model's classes.
    branch: int | None = None
    #: The rows are failures from this one of the model's causes.
    cause: int | None = None
    #: Each row's covariates up to its age, if they have added up as exposure.
    paths: Paths | None = None
    #: With `paths`: the model's rule for adding them up.
    exposure: Any = None

    @property
    def n_rows(self) -> int:
        return self.log_time.shape[-1]

    @property
    def is_truncation(self) -> bool:
        return self.truncation is not None

    def _mapped(self, names: tuple[str, ...], function: Callable[[Array], Array]) -> "Term":
        """Return a copy with `function` applied to each of the named arrays that is present."""
        fields = self._asdict()
        is_all_truncation = self.truncation is self.weight
        for name in names:
            if name == "truncation" and is_all_truncation:
                fields[name] = fields["weight"]  # still one array, which saves a sum
            elif fields[name] is not None:
                fields[name] = function(fields[name])
        return Term(**fields)

    def sets(self, index: Any) -> "Term":
        """Return the term of the chosen data sets."""
        if len(self.log_time) == len(self.weight) == 1:
            return self
        return self._mapped(_BY_SET, lambda each: each[index] if len(each) > 1 else each)

    def part(self, rows: slice | Array) -> "Term":
        part = self._mapped(_BY_ROW, lambda each: each[..., rows])
        return part if self.paths is None else part._replace(paths=self.paths[rows])

    def as_vectors(self) -> "Term":
        """Return the term of a single data set, without the axis for data sets."""
        truncation, log_width, time = [
            None if each is None else each[0]
            for each in (self.truncation, self.log_width, self.time)
        ]
        log_time, weight = self.log_time[0], self.weight[0]
        known = self.branch, self.cause
        return Term(self.kind, log_time, weight, truncation, log_width, None, None, time, *known)

    def can_join(self, other: "Term") -> bool:
        """Return whether two terms are of one kind and one data set, and hold only ages."""
        if (self.kind, self.branch, self.cause) != (other.kind, other.branch, other.cause):
            return False
        heights = map(len, (self.log_time, self.weight, other.log_time, other.weight))
        return max(heights) == 1 and self.design is other.design is self.time is other.time is None

    def joined(self, other: "Term") -> "Term":
        weight = np.concatenate((self.weight, other.weight), axis=1)
        log_time = np.concatenate((self.log_time, other.log_time), axis=1)
        truncation = np.minimum(weight, 0.0) if self.is_truncation or other.is_truncation else None
        log_width = None
        if self.log_width is not None and other.log_width is not None:
            log_width = np.concatenate((self.log_width, other.log_width), axis=1)
        return Term(
            self.kind, log_time, weight, truncation, log_width, branch=self.branch, cause=self.cause
        )

    def total(self, values: Number) -> Array:
        """Return the weighted sum over the rows."""
        return weighted_sum(self.weight, values)

    def totals(self, logs: Array, dot: Callable[..., Array] = np.vecdot) -> list[Any]:
        """Return the weighted sum of the rows' logs, and the part that is due to truncation."""
        total = dot(self.weight, logs)
        if self.truncation is None:
            return [total, 0.0]
        return [total, total if self.truncation is self.weight else dot(self.truncation, logs)]


def weighted_sum(weight: Array, values: Number) -> Array:
    """Sum `weight` times `values` over the rows. The values may be one number for all rows."""
    if getattr(values, "shape", ())[-1:] != weight.shape[-1:]:
        return (weight.sum(axis=-1, keepdims=True) * values)[..., 0]
    return weight.dot(values) if weight.ndim == 1 else np.vecdot(weight, values)
