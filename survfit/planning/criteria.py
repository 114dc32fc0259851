"""What makes one removal scheme better than another. Lower is better for every criterion."""

from typing import Any

import numpy as np

from ..common import Array, check_choice, quiet
from ..families import Family, get_family
from ..numerics.differences import jacobian
from ..solvers.estimates import inverse_information
from .posterior_variance import PosteriorVariance
from .quantile_variance import QuantileVariance
from .ranks import AgeLimits, RankTable, rank_chances
from .truth import check_regular, make_truth

CRITERIA = ("quantile_variance", "d_optimal", "a_optimal", "posterior_variance")
_WHOLE_LIFE = AgeLimits()
#: Beyond this variance inflation factor, the inverse of the information is rounding error.
_MOST_INFLATION = 1e12


class Criterion:
    """An optimality criterion for progressive censoring schemes, at given planning values."""

    def __init__(
        self,
        family: str | Family,
        params: Any,
        name: str,
        p: Any,
        prior: Any,
        n_simulations: int,
        random_state: Any,
    ) -> None:
        self.name = check_choice(
            "criterion", {"D": "d_optimal", "A": "a_optimal"}.get(name, name), CRITERIA
        )
        if (self.name == "posterior_variance") != (prior is not None):
            raise ValueError(
                "criterion='posterior_variance' and prior go together: give both or neither."
            )
        self._quantiles = QuantileVariance(p)
        self._posterior = None
        if prior is not None:
            known = dict({} if params is None else params)
            self._posterior = PosteriorVariance(
                get_family(family), known, prior, self._quantiles, n_simulations, random_state
            )
            params = {name: float(each.median()) for name, each in prior.items()} | known
        self.is_simulated = prior is not None
        self.truth = make_truth(family, params)
        check_regular(self.truth)
        self._tables: dict[tuple[int, AgeLimits], RankTable] = {}
        self._quantile_matrix = self._quantiles.variance_matrices(
            self.truth.model, self.truth.theta
        )[0]

    @quiet
    def __call__(self, schemes: Array, limits: AgeLimits = _WHOLE_LIFE) -> tuple[Array, Array]:
        """Return the criterion and the expected duration of each scheme. All share one n and m."""
        n = int(schemes[0].sum() + schemes.shape[1])
        table = self._tables.setdefault((n, limits), RankTable(self.truth, n, n, limits))
        values, durations = np.empty((2, len(schemes)))
        for start in range(0, len(schemes), step := max(64, 2**15 // schemes.shape[1])):
            part = slice(start, start + step)
            seen, last = rank_chances(schemes[part], n)
            durations[part] = table.duration(last)
            if self._posterior is None:
                values[part] = self._value_from_information(table.total_information(seen))
            else:
                values[part] = [self._posterior(each, limits) for each in schemes[part]]
        return np.where(values > 0, values, np.inf), durations

    def _value_from_information(self, information: Array) -> Array:
        """Return the criterion for each of a stack of expected information matrices.

        The information is for the working coefficients, so the A and D criteria carry its inverse
        to the reported parameters by the delta method. A nearly singular matrix gives NaN.
        """
        covariance = inverse_information(information)
        inflation = np.diagonal(covariance * information, axis1=1, axis2=2)
        covariance[inflation.max(axis=1) > _MOST_INFLATION] = np.nan
        if self.name == "quantile_variance":
            return np.tensordot(covariance, self._quantile_matrix, 2)
        model, theta = self.truth.model, self.truth.theta
        slopes = jacobian(model.reported, theta, model.unit(theta))[0]
        if self.name == "a_optimal":
            return np.tensordot(covariance, slopes.T @ slopes, 2)
        return np.linalg.det(covariance) * np.linalg.det(slopes) ** 2

    @property
    def why_infinite(self) -> str:
        return (
            f"Either such a test cannot estimate every parameter of {self.truth.model.family.name} "
            "at these values, or the quantile is not a positive, finite age. Try a simpler family, "
            "other planning values or another p."
        )

    def warn_of_failures(self) -> None:
        if self._posterior is not None:
            self._posterior.warn_of_failures()
