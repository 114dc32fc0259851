"""Where to put the units of an accelerated life test."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq, minimize_scalar
from sklearn.base import clone
from sklearn.compose import ColumnTransformer

from ..common import Array, check_choice, check_count, check_positive, quiet, warn
from ..designs import TypeI
from ..families import Family
from ..inference.quantities import Quantile
from ..inference.targets import make_target
from ..numerics.differences import jacobian
from ..numerics.scales import LOG
from .information import type_one_information
from .truth import check_regular, make_truth

_MIDDLE_SHARE = {"optimum": 0.0, "compromise": 0.2}
_FEW_FAILURES = 4
_ONE_STRESS = (
    "optimal_stress_plan varies one stress. Hold any other at one level, and add its term to the "
    "intercept; or compare plans of your own with expected_information and X."
)


@quiet
def optimal_stress_plan(
    family: str | Family,
    params: Mapping[str, float],
    *,
    stress: Any,
    use: float,
    highest: float,
    n: int,
    time: float,
    p: float = 0.1,
    kind: str = "optimum",
) -> pd.DataFrame:
    """Find the stresses, and the units at each, that best estimate a quantile of life in use.

    It minimises the large-sample variance g' I^-1 g of the log `p`-quantile at the stress `use`,
    where I is the test's expected information and g the quantile's gradient (Meeker and Escobar
    1998, chapter 20). One level is `highest`. The low level and the shares are chosen.

    Parameters
    ----------
    family : str or Family
    params : dict or Series
        Planning values, named as in the ``params_`` of a fit to the transformed stress, such as
        ``{"shape": 2, "scale:intercept": -17, "scale:x0": 0.7}``.
    stress : transformer or None
        Such as ``Arrhenius()``; None leaves the stress as it is. Of two columns, as `Eyring`
        gives, the second has a known slope.
    use, highest : float
        The stress in use, and the highest at which units still fail in the same way.
    n : int
    time : float
        The age at which the test stops.
    p : float, default 0.1
    kind : {"optimum", "compromise"}, default "optimum"
        Two levels; or also a middle one, with 20% of the units, to show if the line is wrong. It
        lies halfway between the others on the transformed scale.

    Returns
    -------
    pandas.DataFrame
        A row a level: `stress`, `units` and `expected_failures`. ``attrs["standard_error"]`` is
        that of the log quantile.

    Examples
    --------
    >>> import survfit as sf
    >>> params = {"shape": 1 / 0.6, "scale:intercept": -16.733, "scale:x0": 0.7264}
    >>> sf.optimal_stress_plan(
    ...     "weibull", params, stress=sf.Arrhenius(), use=50, highest=120, n=300, time=183
    ... ).round(1)
       stress  units  expected_failures
    0    94.6    212               37.8
    1   120.0     88               79.2
    """
    middle = _MIDDLE_SHARE[check_choice("kind", kind, _MIDDLE_SHARE)]
    n = check_count("n", n, 5 if middle else 2)
    for name, value in ("use", use), ("highest", highest):
        if not isinstance(value, Real) and not (np.shape(value) == () and hasattr(value, "dtype")):
            raise ValueError(f"{name} must be one number; got {value!r}. {_ONE_STRESS}")
    if isinstance(stress, ColumnTransformer | list | tuple | Mapping):
        raise ValueError(f"stress must be one transformer of one column. {_ONE_STRESS}")
    if not (np.isfinite([use, highest]).all() and use != highest) or np.ndim(p):
        raise ValueError(f"Give one p, and two different stresses; got {use=} and {highest=}.")
    test = _AcceleratedTest(family, params, stress, use, highest, check_positive("time", time), p)

    def best_shares(position: float) -> tuple[float, Array]:
        """Return the least variance, and the shares of units that give it, for one low level."""
        informations = test.informations(test.levels(position, middle > 0))

        def shares(low: float) -> Array:
            return np.array([low, *[middle] * (middle > 0), 1 - middle - low])

        found = minimize_scalar(
            lambda low: test.variance(informations, shares(low)),
            bounds=(1 / n, 1 - middle - 1 / n),
            options={"xatol": 1e-7},
        )
        return found.fun, shares(found.x)

    grid = np.linspace(0, 0.99, 23)
    k = int(np.argmin([best_shares(each)[0] for each in grid]))
    near = grid[max(k - 1, 0)], grid[min(k + 1, len(grid) - 1)]
    inside = minimize_scalar(lambda x: best_shares(x)[0], bounds=near, options={"xatol": 1e-6}).x
    position = min(grid[k], inside, key=lambda each: best_shares(each)[0])
    return test.table(test.levels(position, middle > 0), _whole_units(best_shares(position)[1], n))


def _whole_units(shares: Array, n: int) -> Array:
    """Round shares of n to whole numbers of units that sum to n, by the largest remainders."""
    units = np.floor(shares * n).astype(int)
    units[np.argsort(units - shares * n)[: n - units.sum()]] += 1
    return units


class _AcceleratedTest:
    """The planning values, and what a unit at some stress would tell of the quantile in use."""

    def __init__(
        self, family: Any, params: Any, stress: Any, use: float, highest: float, time: float, p: Any
    ) -> None:
        self.use, self.highest, self.time = use, highest, time
        ends = np.array([[use], [highest]], float)
        self.stress = None if stress is None else clone(stress).fit(ends)
        X = self._covariates(ends[:, 0])
        names = _stress_names(params, X.shape[1])
        self.truth = model, theta, _ = make_truth(family, params, pd.DataFrame(X, columns=names))
        check_regular(self.truth)
        target = make_target(model, Quantile(p), X[:1], theta)
        gradient = jacobian(target.values, theta, model.unit(theta))[0, 0]
        gradient /= 1 if target.scales[0] == LOG else target.values(theta).item()
        if not np.isfinite(gradient).all():
            raise ValueError(f"In use, the share {p} never fails. Lower p.")
        self.unknown = np.array([name.partition(":")[2] not in names[1:] for name in model.names])
        self.gradient = gradient[self.unknown]

    def _covariates(self, levels: Array) -> Array:
        """Return the covariates that the transformer makes of these stress levels."""
        column = np.reshape(levels, (-1, 1))
        return column if self.stress is None else np.asarray(self.stress.transform(column))

    def levels(self, position: float, has_middle: bool) -> Array:
        """Return the stresses, with the lowest at the fraction `position` from use to highest."""
        ends = np.array([self.use + position * (self.highest - self.use), self.highest])
        if not has_middle:
            return ends
        halfway = self._covariates(ends)[:, 0].mean()
        return np.insert(ends, 1, brentq(lambda x: self._covariates(x)[0, 0] - halfway, *ends))

    def informations(self, levels: Array) -> Array:
        """Return the expected information of one unit at each level, on the unknown parameters."""
        truths = (self.truth._replace(X=row[None]) for row in self._covariates(levels))
        each = np.array([type_one_information(truth, TypeI(1, self.time)) for truth in truths])
        return each[:, self.unknown][:, :, self.unknown]

    def variance(self, informations: Array, units: Array) -> float:
        """Return the large-sample variance of the log quantile in use, with these units by level.

        A singular information gives a huge variance instead of an error, so the search can go on.
        """
        values, axes = np.linalg.eigh(np.nan_to_num(np.tensordot(units, informations, 1)))
        return float(np.sum((self.gradient @ axes) ** 2 / np.maximum(values, 1e-100)))

    def table(self, levels: Array, units: Array) -> pd.DataFrame:
        model, theta, _ = self.truth
        failures = units * model.distribution(theta, self._covariates(levels)).cdf(self.time)[0]
        if failures.sum() < 1e-3:
            raise ValueError(
                "Next to no unit would fail, even at the highest stress. Check the sign of the "
                "slope in params, and that time is in their unit."
            )
        if (fewest := failures[units > 1].min(initial=failures.sum())) < _FEW_FAILURES:
            warn(
                f"One level expects only {fewest:.2g} failures, so the test will be less precise "
                "than its large-sample standard error says. Raise n or time."
            )
        table = pd.DataFrame({"stress": levels, "units": units, "expected_failures": failures})
        table.attrs["standard_error"] = self.variance(self.informations(levels), units) ** 0.5
        return table


def _stress_names(params: Any, count: int) -> list[str]:
    """Name the `count` columns of the transformed stress as the slopes in `params` name them.

    A name that starts with "log_" goes last, as `Eyring` orders its columns.
    """
    named = (str(name).partition(":")[2] for name in getattr(params, "keys", tuple)())
    found = list(dict.fromkeys(name for name in named if name not in ("", "intercept")))
    if len(found) > count:
        raise ValueError(f"params has slopes for {', '.join(found)}. {_ONE_STRESS}")
    defaults = [f"x{j}" for j in range(count)]
    if len(found) != count or set(found) == set(defaults):
        return defaults
    return sorted(found, key=lambda name: name.startswith("log_"))
