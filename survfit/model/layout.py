"""Which coefficient is which: a block of them for each slot of the family."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..common import Array, Number
from ..data.paths import present
from ..families import Family
from ..numerics.scales import IDENTITY
from .covariates import Covariates
from .links import resolve_links


class Layout:
    def __init__(self, family: Family, links: Any, columns: Sequence[str]) -> None:
        self.blocks = blocks = resolve_links(family, links, columns)
        self.names = [name for block in blocks for name in block.names(columns)]
        self.size = len(self.names)
        self.varying = [j for j, block in enumerate(blocks) if block.columns]
        #: The position of each intercept, by its slot.
        self.intercepts = {j: block.start for j, block in enumerate(blocks) if block.has_intercept}
        #: The parameters that have no covariates, by their position.
        self.plain = {
            k: blocks[j].parameter for j, k in self.intercepts.items() if j not in self.varying
        }
        #: The scale of each coefficient, from which it is turned back to be reported.
        self.scales = np.full(self.size, IDENTITY)
        self.scales[list(self.plain)] = [each._scale for each in self.plain.values()]
        self.linked = [j for j, block in enumerate(blocks) if not block.is_natural]

    def designs(self, design: Array) -> list[Array]:
        """The rows of `design`, which has ones and then the columns of X, that each block uses."""
        return [design[block.rows] for block in self.blocks]

    def at_centre(self, full: Array) -> list[Array]:
        """Each block's predictor where the columns are 0: shape (members, 1)."""
        return [
            full[:, self.intercepts[j], None] if j in self.intercepts else np.zeros((len(full), 1))
            for j in range(len(self.blocks))
        ]

    def predictors(self, full: Array, design: Array | None) -> list[Array]:
        """Each block's predictor, of shape (members, 1) or (members, rows)."""
        predictors = self.at_centre(full)
        if design is not None:
            for j in self.varying:
                predictors[j] = full[:, self.blocks[j].span] @ design[self.blocks[j].rows]
        return predictors

    def unlinked(self, predictors: Sequence[Number]) -> list[Number]:
        """The coordinates that these predictors give."""
        point = list(predictors)
        for j in self.linked:
            point[j] = self.blocks[j].working(point[j])
        return point


class Scaling:
    """How the columns of X are standardised. `factors` has one for each coefficient."""

    def __init__(self, layout: Layout, covariates: Covariates, is_centred: bool) -> None:
        self.centre, self.deviation = covariates.mean, covariates.deviation
        if layout.varying and not is_centred:
            self.centre = np.zeros_like(self.centre)
        self.factors = np.ones(layout.size)
        for block in layout.blocks:
            if block.columns:
                self.factors[block.slopes] = self.deviation[list(block.columns)]

    def design(self, X: Array, rows: Array | None = None) -> Array:
        """A row of ones over the standardised columns: shape (1 + columns, rows)."""
        X = present(X)
        count = len(X) if rows is None else len(rows)
        design = np.empty((1 + X.shape[1], count))
        design[0] = 1
        for start in range(0, count, 4096):
            part = slice(start, start + 4096)
            block = X[part] if rows is None else X.take(rows[part], axis=0)
            columns = design[1:, part]
            columns[:] = block.T
            columns -= self.centre[:, None]
            columns *= 1 / self.deviation[:, None]
        return design
