"""The order and names of a model's coefficients, and the standardising of its covariates."""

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
    """The coefficients in order: one block for each slot (parameter or effect) of the family."""

    def __init__(self, family: Family, links: Any, columns: Sequence[str]) -> None:
        self.blocks = blocks = resolve_links(family, links, columns)
        self.names = [name for block in blocks for name in block.names(columns)]
        self.size = len(self.names)
        #: The slots that have covariates.
        self.varying = [j for j, block in enumerate(blocks) if block.columns]
        #: The position of each intercept, by its slot.
        self.intercepts = {j: block.start for j, block in enumerate(blocks) if block.has_intercept}
        #: The parameters that have no covariates, by their position.
        self.plain = {
            k: blocks[j].parameter for j, k in self.intercepts.items() if j not in self.varying
        }
        #: Whether each coefficient is a log, a logit or the reported value itself.
        self.scales = np.full(self.size, IDENTITY)
        self.scales[list(self.plain)] = [each._scale for each in self.plain.values()]
        #: The slots whose link is not the default one.
        self.linked = [j for j, block in enumerate(blocks) if not block.is_natural]

    def designs(self, design: Array) -> list[Array]:
        """Return each block's rows of `design`, which holds ones and then the columns of X."""
        return [design[block.rows] for block in self.blocks]

    def at_centre(self, full: Array) -> list[Array]:
        """Return each block's predictor where the columns are 0, with the shape (vectors, 1)."""
        return [
            full[:, self.intercepts[j], None] if j in self.intercepts else np.zeros((len(full), 1))
            for j in range(len(self.blocks))
        ]

    def predictors(self, full: Array, design: Array | None) -> list[Array]:
        """Return each block's linear predictor, with the shape (vectors, 1) or (vectors, rows)."""
        predictors = self.at_centre(full)
        if design is not None:
            for j in self.varying:
                predictors[j] = full[:, self.blocks[j].span] @ design[self.blocks[j].rows]
        return predictors

    def unlinked(self, predictors: Sequence[Number]) -> list[Number]:
        """Return the family's coordinates at these predictors, by undoing any unusual links."""
        point = list(predictors)
        for j in self.linked:
            point[j] = self.blocks[j].working(point[j])
        return point


class Scaling:
    """The standardising of X. Raw coefficients times `factors` are standardised ones."""

    def __init__(self, layout: Layout, covariates: Covariates, is_centred: bool) -> None:
        self.centre, self.deviation = covariates.mean, covariates.deviation
        if layout.varying and not is_centred:
            self.centre = np.zeros_like(self.centre)
        self.factors = np.ones(layout.size)
        for block in layout.blocks:
            if block.columns:
                self.factors[block.slopes] = self.deviation[list(block.columns)]

    def design(self, X: Array, rows: Array | None = None) -> Array:
        """Return the design matrix, (1 + columns, rows): ones, then the standardised columns."""
        X = present(X)
        count = len(X) if rows is None else len(rows)
        design = np.empty((1 + X.shape[1], count))
        design[0] = 1
        for start in range(0, count, 4096):  # Transposing is faster in cache-sized pieces.
            part = slice(start, start + 4096)
            block = X[part] if rows is None else X.take(rows[part], axis=0)
            columns = design[1:, part]
            columns[:] = block.T
            columns -= self.centre[:, None]
            columns *= 1 / self.deviation[:, None]
        return design
