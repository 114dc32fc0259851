"""Where a smaller model sits in a larger one, found by having the larger reproduce it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ..common import Array, quiet
from ..data.observations import Observations
from ..data.paths import changes_with_age, traits
from ..families import Distribution
from ..families.ages import Ages
from ..families.causes import log_cause_density
from ..likelihood.complete import quadrature_nodes
from ..likelihood.kinds import make_objective
from ..likelihood.likelihood import Likelihood
from ..model import Model
from ..solvers.estimates import BOUNDARY, CONVERGED, NO_ESTIMATE, Solution
from ..solvers.maximum.maximize import maximize
from .units import Units, covariates_on_rows

#: A coefficient this close to a bound is on it. Distances are in the steps of `Model.unit`.
_TOUCHING = 1e-4
#: The likelihood is flat in a coefficient whose standard error from one unit is this many steps.
_FLAT = 1e2
#: The quadrature of each row's distribution weighs as much as this many units.
_UNITS_A_ROW = 100


class Place(NamedTuple):
    """Where the smaller model's estimate lies, in the coordinates of the larger."""

    #: For each coordinate: 1 if the smaller model holds it at its lower end, -1 at its upper, or 0.
    side: Array
    #: The directions that the smaller model forbids, as rows. The one-sided ones come first, and
    #: point into the larger model.
    tested: Array


class Nesting(NamedTuple):
    """A smaller model, `inner`, and a larger one, `outer`, with their X for a few shared units."""

    inner: Model
    outer: Model
    inner_X: Array | None
    outer_X: Array | None

    @quiet
    def holds(self, theta: Array) -> bool:
        """Return whether the larger model can reproduce the smaller near its estimate `theta`."""
        # Move off the estimate, which may lie in the larger model by chance.
        model = self.inner
        nudge = 0.1 * np.minimum(model.unit(theta), 1) * np.cos(1 + 2.4 * np.arange(model.n_free))
        while model.out_of_range(theta + nudge, self.inner_X):
            nudge /= 2
        theta = np.clip(theta + nudge, model.lower, model.upper)
        inner, outer = self._expected_likelihoods(theta)
        found = maximize(outer)
        loss = (inner.value(theta) - found.log_likelihood)[0] / inner.data.n_units[0]
        return bool(found.status[0] != NO_ESTIMATE and loss < 1e-9)

    @quiet
    def place(self, small: Solution) -> Place:
        """Find the bounds of the larger model that the smaller lies on, and what it constrains."""
        inner, outer = self._expected_likelihoods(small.theta)
        found = maximize(outer)
        unit = self.outer.unit(found.theta)[0]
        # By the chain rule, the inner scores are the outer ones times the tangents of `inner`.
        scores = [
            each.scores(theta[0]) * each.model.unit(theta) * np.sqrt(each.data.weight.T)
            for each, theta in ((outer, found.theta), (inner, small.theta))
        ]
        side = side_reached(self.outer, found, outer.data.n_units[0])
        # A bound that `inner` can move away from is not under test. Where an edge is only a limit,
        # the tangents are noise, so they count only if the smaller fit is not interior either.
        moves = np.abs(np.linalg.lstsq(*scores)[0]).max(axis=1, initial=0) > 10 * _TOUCHING
        is_bound = self.outer.bounded.any(axis=0)
        side[moves & (is_bound | (small.status[0] != CONVERGED))] = 0
        tangents = np.linalg.lstsq(scores[0][:, side == 0], scores[1])[0]
        two_sided = np.linalg.svd(tangents)[0][:, self.inner.n_free :].T
        axes = np.diag(1 / unit)
        tested = np.vstack([(side * axes)[side != 0], two_sided @ axes[side == 0]])
        return Place(side, tested)

    def _expected_likelihoods(self, theta: Array) -> list[Likelihood]:
        """Return both models' likelihoods on ideal data from the smaller model at theta.

        The data are weighted quadrature nodes, so each log-likelihood is an expected one. The
        larger model's maximum equals the smaller's value only if it can give the same
        distributions.
        """
        n_rows = max(1 if X is None else len(X) for X in (self.inner_X, self.outer_X))
        X = np.empty((n_rows, 0)) if self.inner_X is None else self.inner_X
        life = self.inner.single_distribution(theta, X)
        data = _as_quadrature(life, self.inner.starts_at_0 and self.outer.starts_at_0)
        if self.inner.causes:
            data = _by_cause(data, life)
        n_nodes = data.n_rows // n_rows
        return [
            make_objective(
                model, data, None if X is None else X.repeat(n_nodes, axis=0), merge=False
            )
            for model, X in ((self.inner, self.inner_X), (self.outer, self.outer_X))
        ]


def _as_quadrature(life: Distribution, is_positive: bool) -> Observations:
    """Return weighted quadrature nodes of each distribution, as rows of ideal data.

    Unless both models start at 0 (`is_positive`), the earliest ages become one left-censored row,
    since they may be negative or lie on a threshold.
    """
    cut = (
        np.zeros(life.shape)
        if is_positive
        else np.fmax(life.ppf(0.02), 0.01 * life.truncate(1e-300).ppf(0.02))
    )
    cut = np.where(cut < np.inf, cut, 0.0)
    ages, weights = quadrature_nodes(life.truncate(cut))
    upper, early = ages.t, np.where(cut > 0, life.cdf(cut), 0.0)[:, None]
    time = np.minimum(upper, upper.max(axis=1, keepdims=True, where=upper < np.inf, initial=0))
    weights = np.broadcast_to(weights * (1 - early), upper.shape)
    if not is_positive:
        first = np.where(cut > 0, cut, 1.0)[:, None]
        time, upper, weights = map(np.hstack, ([0 * first, time], [first, upper], [early, weights]))
    return Observations.of(time.ravel(), upper.ravel(), weight=weights.ravel() * _UNITS_A_ROW)


def _by_cause(data: Observations, life: Distribution) -> Observations:
    """Repeat each row for every cause, sharing its weight by the causes' chances at its age."""
    risks, count = life._widened()._curve.risks(), len(life.causes)
    ages = Ages(data.time.reshape(*life.shape, -1))
    logs = np.stack([log_cause_density(risks, k, ages) for k in range(count)], axis=-1)
    shares = np.nan_to_num(softmax(logs, axis=-1), nan=1 / count).reshape(1, -1)
    rows = data.rows(np.arange(data.n_rows).repeat(count))
    cause = np.where(rows.time == rows.upper, np.tile(life.causes, data.n_rows), "")
    return replace(rows, weight=rows.weight * shares, cause=cause)


def find_nesting(inner: Likelihood, outer: Likelihood, theta: Array) -> Nesting | None:
    """Return how `inner`, with the estimate theta, is nested in `outer`; or None if it is not."""
    for pair in _paired_covariates(inner, outer):
        rows = _spanning_rows(*pair)
        nesting = Nesting(inner.model, outer.model, *(X if X is None else X[rows] for X in pair))
        if nesting.holds(theta):
            return nesting
    return None


def side_reached(model: Model, fit: Solution, n_units: float) -> Array:
    """Return, for each coefficient, 1 if it is at its lower end, -1 at its upper end, or else 0."""
    theta, unit = fit.theta[0], model.unit(fit.theta)[0]
    side = 1 * (theta - model.lower < _TOUCHING * unit) - (model.upper - theta < _TOUCHING * unit)
    if fit.status[0] == BOUNDARY:  # a search stops short of an edge that is only a limit
        is_flat = ~(np.diag(fit.covariance[0]) * n_units < (_FLAT * unit) ** 2)
        shapes = model.layout.plain
        for j in np.flatnonzero(is_flat & (side == 0)):
            if parameter := shapes.get(model.free[j]):
                grows = bool(theta[j] > parameter.working(parameter.starts[0]))
                side[j] = (-1 if grows else 1) if parameter.edges[grows] else 0
    return side


def _paired_covariates(
    inner: Likelihood, outer: Likelihood
) -> Iterator[tuple[Array | None, Array | None]]:
    """Yield the two models' X, in each row order that may pair up the same units.

    The models may have been fitted to the rows in different orders. The given order comes first.
    """
    ours, theirs = (each.X if each.model.has_covariates else None for each in (inner, outer))
    if ours is None or theirs is None:
        yield ours, theirs
        return
    if np.array_equal(inner.data.time, outer.data.time):
        yield ours, theirs
    if changes_with_age(ours) or changes_with_age(theirs):
        return
    used = sorted({column for block in inner.model.blocks for column in block.columns})
    units = Units.of(outer.data, theirs)
    if (found := covariates_on_rows(Units.of(inner.data, ours[:, used]), units)) is not None:
        paired = np.zeros((len(found), ours.shape[1]))
        paired[:, used] = found
        yield paired, units.X


def _spanning_rows(*covariates: Array | None) -> Array:
    """Choose a few rows to test nesting on: evenly spaced ones, and each column's extremes."""
    tables = [traits(each) for each in covariates if each is not None]
    if not tables:
        return np.zeros(1, int)
    X = np.hstack(tables)
    spaced = np.linspace(0, len(X) - 1, min(len(X), 60 + 3 * X.shape[1])).astype(int)
    return np.unique(np.concatenate([spaced, X.argmin(axis=0), X.argmax(axis=0)]))
