"""Any positive SciPy distribution as a law."""

from collections.abc import Iterable
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy import stats

from ...common import Array, Number, check_choice, warn
from ...numerics.jets import log1mexp, patch
from ..parameter import Parameter
from .law import Law

#: An infinite end of the support counts as this far away in log age.
_FAR = 1e3


class ScipyLaw(Law):
    """The law of log T, for a SciPy distribution of T at scale 1. Its derivatives are numerical."""

    def __init__(self, distribution: Any, positive: list[bool]) -> None:
        self.distribution, self.positive = distribution, positive

    def _scipy_shapes(self, shapes: Iterable[Array]) -> list[Array]:
        """Return the shapes as SciPy takes them. The solver holds the positive ones as logs."""
        return [np.exp(each) if is_log else each for each, is_log in zip(shapes, self.positive)]

    def _call(self, name: str, x: Array, shapes: tuple[Array, ...]) -> Array:
        """Call the SciPy distribution's method `name` at x, with the solver's shapes converted."""
        return getattr(self.distribution, name)(x, *self._scipy_shapes(shapes))

    @cached_property
    def _has_end(self) -> bool:  # type: ignore[override]
        """Whether the support has an end other than 0 and infinity, at any of some trial shapes."""
        trials = np.array(list(product((-0.5, 0.5, 2.0), repeat=len(self.positive)))).T
        with np.errstate(all="ignore"):
            low, high = self.distribution.support(*self._scipy_shapes(trials))
        return bool(np.any((low > 0) | (high < np.inf)))

    def _room(self, z: Array, *shapes: Array) -> Array:
        """Return the distance from log age z to the support's nearer end; negative outside it."""
        low, high = map(np.log, self.distribution.support(*self._scipy_shapes(shapes)))
        return np.minimum(np.minimum(z - low, high - z), _FAR)

    def logpdf(self, z: Array, *shapes: Array) -> Array:
        return self._call("logpdf", np.exp(z), shapes) + z

    def logsf(self, z: Array, *shapes: Array) -> Array:
        value = self._call("logsf", np.exp(z), shapes)
        return patch(
            value, value > -1e-3, lambda: log1mexp(self._call("logcdf", np.exp(z), shapes))
        )

    def logcdf(self, z: Array, *shapes: Array) -> Array:
        value = self._call("logcdf", np.exp(z), shapes)
        return patch(value, value > -1e-3, lambda: log1mexp(self._call("logsf", np.exp(z), shapes)))

    def isf(self, log_sf: Array, *shapes: Array) -> Array:
        upper = self._quantile("isf", np.minimum(log_sf, -0.5), shapes)
        return patch(
            upper, log_sf > -0.5, lambda: self.ppf(log1mexp(np.maximum(log_sf, -0.5)), *shapes)
        )

    def ppf(self, log_cdf: Array, *shapes: Array) -> Array:
        return self._quantile("ppf", log_cdf, shapes)

    def _quantile(self, name: str, log_p: Array, shapes: tuple[Array, ...]) -> Array:
        """Return the log of SciPy's "isf" or "ppf", extended as a power law where p is tiny."""

        def log_quantile(at: Number) -> Array:
            return np.log(self._call(name, np.exp(at), shapes))

        def line(anchor: float) -> Array:
            at_anchor = log_quantile(anchor)
            return at_anchor + (at_anchor - log_quantile(anchor + 1)) * (anchor - log_p)

        z = log_quantile(np.maximum(log_p, -200))
        z = patch(z, log_p < -200, lambda: line(-200))
        return patch(z, ~np.isfinite(z) & (log_p < -20), lambda: line(-20))


def _shape_names(source: Any) -> list[str]:
    """Return the names of a SciPy distribution's shape parameters."""
    return (source.shapes or "").replace(",", " ").split()


def _at_unit_scale(frozen: Any) -> Any:
    """Return a frozen SciPy distribution with only its shapes, since the family fits the scale.

    A `loc` is refused, and a `scale` is dropped with a warning.
    """
    source, names = frozen.dist, _shape_names(frozen.dist)
    given = dict(zip([*names, "loc", "scale"], frozen.args)) | frozen.kwds
    if loc := given.get("loc", 0):
        raise ValueError(
            f"from_scipy needs loc=0, but this {source.name} has loc={loc:g}. Leave loc out, "
            f"and fit sf.Threshold(family) with fixed={{'threshold': {loc:g}}}."
        )
    if (scale := given.get("scale", 1)) != 1:
        warn(
            f"A frozen {source.name} keeps only its shapes: scale={scale:g} is dropped, and the "
            f"scale is fitted. To hold it, give the estimator fixed={{'scale': {scale:g}}}."
        )
    return source(*(given[each] for each in names))


def read_scipy(
    distribution: Any, starts: dict[str, float]
) -> tuple[str, Law, tuple[Parameter, ...]]:
    """Return a SciPy distribution's name, law and parameters (the shapes, then the scale)."""
    source = getattr(distribution, "dist", distribution)
    if not isinstance(source, stats.rv_continuous):
        raise ValueError(
            f"from_scipy takes a continuous law such as scipy.stats.burr12; got {distribution!r}."
        )
    is_frozen = source is not distribution
    if is_frozen and any(map(np.ndim, (*distribution.args, *distribution.kwds.values()))):
        raise ValueError(
            f"This frozen {source.name} is an array of laws. Give one number for each shape."
        )
    names = [] if is_frozen else _shape_names(source)
    for each in starts:
        check_choice(f"shape of {source.name}:", each, names)
    first = [starts.get(each, 1.0) for each in names]
    if not distribution.support(*first)[0] >= 0:
        remedy = f" at {dict(zip(names, first))}. Give starts at which it is positive"
        raise ValueError(
            f"A lifetime is positive, but {source.name} has the support "
            f"{distribution.support(*first)}{remedy if names else ''}."
        )
    if is_frozen:
        distribution = _at_unit_scale(distribution)
    # A shape is kept positive unless 0 and a negative value give lifetimes too.
    positive = [
        not all(
            distribution.support(*first[:j], value, *first[j + 1 :])[0] >= 0 for value in (0, -0.5)
        )
        for j in range(len(names))
    ]
    tried = [(starts[each],) if each in starts else (1.0, 3.0) for each in names]
    limits = [(1e-8, 1e8) if is_log else (-1e8, 1e8) for is_log in positive]
    # With a huge shape, SciPy's rounding shows up as curvature and mimics a maximum.
    shapes = (Parameter(*each, near_edge=1e6) for each in zip(names, positive, tried, limits))
    return source.name, ScipyLaw(distribution, positive), (*shapes, Parameter("scale"))
