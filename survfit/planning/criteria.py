"""What makes one removal scheme better than another. Lower is better for every criterion."""

from typing import Any

import numpy as np

from ..common import Array, check_choice, quiet
from ..families import Family, get_family
from ..numerics.differences import jacobian
from ..solvers.estimates import inverse_information
from .posterior_variance import PosteriorVariance
from .quantile_variance import QuantileVariance
from .ranks import RankTable, rank_chances
from .truth import check_regular, make_truth

CRITERIA = ("quantile_variance", "d_optimal", "a_optimal", "posterior_variance")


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
        self._tables: dict[int, RankTable] = {}
        self._form = self._quantiles.form(self.truth.model, self.truth.theta)[0]

    @quiet
    def __call__(self, schemes: Array) -> tuple[Array, Array]:
        n = int(schemes[0].sum() + schemes.shape[1])
        table = self._tables.setdefault(n, RankTable(self.truth, n, n))
        values, durations = np.empty((2, len(schemes)))
        for start in range(0, len(schemes), step := max(64, 2**15 // schemes.shape[1])):
            part = slice(start, start + step)
            seen, last = rank_chances(schemes[part], n)
            durations[part] = table.duration(last)
            if self._posterior is None:
                values[part] = self._of_information(table.total_information(seen))
            else:
                values[part] = [self._posterior(each) for each in schemes[part]]
        return np.where(np.isnan(values), np.inf, values), durations

    def _of_information(self, information: Array) -> Array:
        covariance = inverse_information(information)
        if self.name == "quantile_variance":
            return np.tensordot(covariance, self._form, 2)
        model, theta = self.truth.model, self.truth.theta
        slopes = jacobian(model.reported, theta, model.unit(theta))[0]
        if self.name == "a_optimal":
            return np.tensordot(covariance, slopes.T @ slopes, 2)
        return np.linalg.det(covariance) * np.linalg.det(slopes) ** 2

    def report(self) -> None:
        if self._posterior is not None:
            self._posterior.report()
