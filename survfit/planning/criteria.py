"""What makes one removal scheme better than another. Lower is better for every criterion."""

from typing import Any

import numpy as np

from ..common import Array, check_choice, quiet
from ..families import Family, get_family
from ..numerics.differences import jacobian
from ..solvers.estimates import inverse_information
from .posterior_variance import PosteriorVariance
from .quantile_variance import QuantileVariance
from .ranks import RankTable, Watch, rank_chances
from .truth import check_regular, make_truth

CRITERIA = ("quantile_variance", "d_optimal", "a_optimal", "posterior_variance")
_WHOLE_LIFE = Watch()
#: Beyond this variance inflation factor, the inverse of the information is rounding error.
_MOST_INFLATION = 1e12


class Criterion:
    """Called with schemes of one n and m, it gives their values and expected durations."""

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
        self._tables: dict[tuple[int, Watch], RankTable] = {}
        self._form = self._quantiles.form(self.truth.model, self.truth.theta)[0]

    @quiet
    def __call__(self, schemes: Array, watch: Watch = _WHOLE_LIFE) -> tuple[Array, Array]:
        n = int(schemes[0].sum() + schemes.shape[1])
        table = self._tables.setdefault((n, watch), RankTable(self.truth, n, n, watch))
        values, durations = np.empty((2, len(schemes)))
        for start in range(0, len(schemes), step := max(64, 2**15 // schemes.shape[1])):
            part = slice(start, start + step)
            seen, last = rank_chances(schemes[part], n)
            durations[part] = table.duration(last)
            if self._posterior is None:
                values[part] = self._of_information(table.total_information(seen))
            else:
                values[part] = [self._posterior(each, watch) for each in schemes[part]]
        return np.where(values > 0, values, np.inf), durations

    def _of_information(self, information: Array) -> Array:
        covariance = inverse_information(information)
        inflation = np.diagonal(covariance * information, axis1=1, axis2=2)
        covariance[inflation.max(axis=1) > _MOST_INFLATION] = np.nan
        if self.name == "quantile_variance":
            return np.tensordot(covariance, self._form, 2)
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

    def report(self) -> None:
        if self._posterior is not None:
            self._posterior.report()
