"""A smooth test of a fitted distribution, for any family, censoring and truncation.

Write z = log H(t | x) for the model's log cumulative hazard. The larger model is z + w, where w is
a linear combination of

- the derivatives of z in the model's own parameters, which lets those be estimated again; and
- a few smooth functions of z that the parameters cannot imitate, which are the bends being tested.

That is a model of Royston and Parmar's (2002) kind, with the fitted z in the place of log time. Its
likelihood is nearly concave and needs no further evaluation of the family, so the test is quick.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre

from ..common import Array, some
from ..data.observations import Observations
from ..families import Distribution
from ..model import Model
from ..numerics.jets import Jet, log1mexp
from ..solvers.newton import Evaluation, newton
from .subject import Subject, Test, evenly_spaced, has_enough

#: The test gains one more bend, or degree of freedom, at each of these numbers of failures.
_FAILURES_FOR_BENDS = (0, 15, 150, 1500)
#: The bends are chosen among this many polynomials, each favoured over the next by this factor.
_N_POLYNOMIALS, _PREFERENCE = 10, 0.5
#: A combination of functions that is this small at the failures is dropped as redundant.
_NEGLIGIBLE = 1e-5


class Points(NamedTuple):
    """Some rows of the data, each at one age, with what the larger model needs to know there."""

    rows: Array
    #: The model's log cumulative hazard, which is -inf before anything can fail.
    z: Array
    #: The value of each function that w is made of: (functions, points).
    design: Array

    def in_basis(self, basis: Array) -> "Points":
        return self._replace(design=basis.T @ self.design)

    def hazard(self, coefficients: Array) -> Array:
        """Return the cumulative hazard of the larger model."""
        return np.exp(self.z + coefficients @ self.design)


class Bent:
    """The larger model at its maximum. `test` is None if the data cannot show a bend.

    `model` and `data` may be those of one cause, with the other causes' failures censored.
    """

    def __init__(self, subject: Subject, model: Model, data: Observations) -> None:
        self.subject, self.model, self.data = subject, model, data
        self.test: Test | None = None
        time, upper, entry, cutoff = map(data.full, ("time", "upper", "entry", "cutoff"))
        self.failed = failed = np.flatnonzero(upper < np.inf)
        self.n_failures = float(subject.weight[failed].sum())
        if self.n_failures < 3:
            return
        self.last_age = np.minimum(upper, cutoff)
        self.failure_z = self._log_hazards(subject.theta, failed, self.last_age[failed])[0]
        # The bends are polynomials over most of the failures, and straight lines beyond them.
        marks = self.failure_z[evenly_spaced(self.failure_z, subject.weight[failed], 20)]
        marks = marks[np.isfinite(marks)]
        if len(marks) < 2 or marks[-1] - marks[0] < 1e-6:
            return
        self.span = marks[0], marks[-1]
        start, everyone = np.maximum(time, entry), np.arange(data.n_rows)
        self.exact = np.flatnonzero(time == upper)
        closed = np.flatnonzero((self.last_age < np.inf) & (time < upper))
        entered, cut = np.flatnonzero(entry > 0), np.flatnonzero(cutoff < np.inf)
        self.starts, self.ends = self.at(everyone, start), self.at(closed, self.last_age[closed])
        self.entries, self.cutoffs = self.at(entered, entry[entered]), self.at(cut, cutoff[cut])
        self._fit_and_test(self._slopes_at_failures())

    def _lifetimes(self, theta: Array, rows: Array) -> Distribution:
        """Return the checked model's distribution for each theta and each of these rows."""
        return self.model.distribution(theta, self.subject.X_of(rows))

    def _log_hazards(self, theta: Array, rows: Array, ages: Array) -> Array:
        """Return z = log H for each theta and row. An age of 0 is an open end, with z = -inf."""
        return np.log(-self._lifetimes(theta, rows).logsf(np.where(ages > 0, ages, -np.inf)))

    def _gradient(self, function: Callable[[Array], Array], count: int) -> Array:
        """Return central differences of `function` at the estimate: (parameters, `count` values).

        One parameter is moved at a time to save memory. A derivative that is not finite becomes 0.
        """
        theta, result = self.subject.theta, np.empty((self.model.n_free, count))
        for j, move in enumerate(1e-5 * np.diag(self.model.unit(theta)[0])):
            ahead, behind = function(theta + np.array([move, -move]))
            result[j] = (ahead - behind) / 2e-5
        return np.nan_to_num(result, posinf=0, neginf=0)

    def _polynomials(self, z: Array) -> tuple[Array, Array]:
        """Return Legendre polynomials in z = log H, and their slopes: each (polynomials, points).

        They are the candidate departures from the fitted curve. Outside `span`, where failures are
        few, they continue as straight lines.
        """
        low, high = self.span
        z = np.where(np.isfinite(z), z, low)
        inside, terms = np.clip(z, low, high), range(_N_POLYNOMIALS)
        bases = [Legendre.basis(degree, self.span) for degree in terms]
        slopes = np.array([each.deriv()(inside) for each in bases])
        return np.array([each(inside) for each in bases]) + slopes * (z - inside), slopes

    def at(self, rows: Array, ages: Array) -> Points:
        """Return these rows at these ages, with the parameters' derivatives and the polynomials."""
        if not len(rows):
            return Points(rows, ages, np.empty((self.model.n_free + _N_POLYNOMIALS, 0)))
        z = self._log_hazards(self.subject.theta, rows, ages)[0]
        own = self._gradient(lambda theta: self._log_hazards(theta, rows, ages), len(rows))
        return Points(rows, z, np.vstack([own, self._polynomials(z)[0]]))

    def _slopes_at_failures(self) -> Array:
        """Return the slope in z = log H of each function in w, at the exact failures.

        The larger model's density needs these. For a parameter's function dz / dtheta, the slope is
        d log h / dtheta - dz / dtheta, where h is the hazard.
        """
        rows, ages = self.exact, self.data.full("time")[self.exact]
        if not len(rows):
            return self.starts.design[:, :0]
        own = self._gradient(lambda theta: self._lifetimes(theta, rows).log_hazard(ages), len(rows))
        own -= self.starts.design[: len(own), rows]
        return np.vstack([own, self._polynomials(self.starts.z[rows])[1]])

    def _choose_basis(self) -> tuple[Array, int]:
        """Return an orthonormal basis for w, and how many of its last columns are bends to test.

        The first columns span what the model's own parameters can change. The bends are the
        smoothest polynomials orthogonal to those at the failures; more failures allow more bends.
        """
        weight, size = self.subject.weight, self.model.n_free
        seen = self.failed[np.isfinite(self.starts.z[self.failed])]
        is_failure = np.isin(self.ends.rows, self.failed) & np.isfinite(self.ends.z)
        design = np.hstack([self.starts.design[:, seen], self.ends.design[:, is_failure]])
        shares = np.append(weight[seen], weight[self.ends.rows[is_failure]])
        gram = (design * shares / shares.sum()) @ design.T
        own = _orthonormal(np.eye(len(gram))[:, :size], gram)
        # What the parameters can imitate is taken out, and the smoothest of the rest is kept.
        rest = np.eye(len(gram))[:, size:] * _PREFERENCE ** np.arange(_N_POLYNOMIALS)
        bends = _orthonormal(rest - own @ (own.T @ gram @ rest), gram)
        n_bends = min(some(self.n_failures >= np.array(_FAILURES_FOR_BENDS)), bends.shape[1])
        return np.hstack([own, bends[:, :n_bends]]), int(n_bends)

    def _fit_and_test(self, slopes: Array) -> None:
        """Fit the larger model without and then with the bends, and set `test` from the gain.

        `slopes` comes from `_slopes_at_failures`. `test` stays None if the failures are too few.
        """
        self.basis, n_bends = self._choose_basis()
        size = self.basis.shape[1]
        if not n_bends or not has_enough(self.n_failures, size):
            return
        self.starts, self.ends, self.entries, self.cutoffs = (
            each.in_basis(self.basis)
            for each in (self.starts, self.ends, self.entries, self.cutoffs)
        )
        self.slopes, is_bend = self.basis.T @ slopes, np.arange(size) >= size - n_bends
        best, maxima = np.zeros((1, size)), list[float]()
        # A fit at a bound can still gain from its own parameters, which is no evidence of a bend.
        for limit in np.where(is_bend, 0, np.inf), np.full(size, np.inf):
            step = np.full((1, size), 0.5)
            found = newton(self._objective, best, np.zeros(1, int), step, -limit, limit, 1e-4, 20)
            best, maxima = found.theta, [*maxima, found.value[0]]
        self.coefficients, gain = best[0], maxima[1] - maxima[0]
        if not np.isfinite(gain):
            return
        if self.subject.is_dependent:
            scores = self._row_derivatives(self.coefficients)[1].T
            gain /= self.subject.design_effect(scores, -found.hessian[0], np.flatnonzero(is_bend))
        self.test = self.subject.ratio_test(gain, n_bends, self.n_failures, size)

    def _objective(self, coefficients: Array, _: Array) -> Evaluation:
        """Return the larger model's log-likelihood, gradient and Hessian, for `newton`."""
        values, scores, hessian = self._row_derivatives(coefficients[0])
        weight = self.subject.weight
        return np.array([weight @ values]), (scores @ weight)[None], hessian[None]

    def _row_derivatives(self, coefficients: Array) -> Evaluation:
        """Return the larger model's log-likelihood and score by row, and its total Hessian."""
        weight, starts = self.subject.weight, self.starts
        # Each unit survived to its start age, and left truncation conditions on survival to entry.
        values = -(hazard := starts.hazard(coefficients))
        scores, hessian = (
            starts.design * values,
            (starts.design * values * weight) @ starts.design.T,
        )
        rows, design = self.entries.rows, self.entries.design
        at_entry = self.entries.hazard(coefficients)
        values[rows] += np.where(at_entry > hazard[rows] * (1 + 1e-9), np.nan, at_entry)
        scores[:, rows] += design * at_entry
        hessian += (design * at_entry * weight[rows]) @ design.T
        # An exact failure's hazard is the model's times exp(w) (1 + dw / dz).
        rows, steepness = self.exact, 1 + coefficients @ self.slopes
        values[rows] += coefficients @ starts.design[:, rows] + np.log(steepness)
        scores[:, rows] += starts.design[:, rows] + self.slopes / steepness
        hessian -= (self.slopes * weight[rows] / steepness**2) @ self.slopes.T
        # An interval multiplies the likelihood by its chance, and a cutoff divides it.
        for sign, opening, closing in (1, starts, self.ends), (-1, self.entries, self.cutoffs):
            if len(rows := closing.rows):
                ends = _select_rows(opening, rows), closing
                chance = _log_chance_between(*(e.z + coefficients @ e.design for e in ends))
                values[rows] += sign * chance.value
                for i, slope in chance.first.items():
                    scores[:, rows] += sign * ends[i].design * slope
                for (i, j), curvature in chance.second.items():
                    product = (ends[i].design * curvature * weight[rows]) @ ends[j].design.T
                    hessian += sign * (product if i == j else product + product.T)
        return values, scores, hessian

    def shares_failed(self, rows: Array, entry: Array, cutoff: Array) -> Array:
        """Return the model's and the data's chance that these rows fail by their own failure ages.

        The chances are conditional on a failure between `entry` and `cutoff`. The shape is
        (2, rows), with the model's first.
        """
        ends = [
            self.at(rows, each).in_basis(self.basis)
            for each in (entry, self.last_age[rows], cutoff)
        ]
        hazards = np.array([[each.hazard(k * self.coefficients) for k in (0, 1)] for each in ends])
        whole = np.where(cutoff < np.inf, np.expm1(hazards[0] - hazards[2]), -1)
        return np.clip(np.expm1(hazards[0] - hazards[1]) / whole, 0, 1)


def _orthonormal(vectors: Array, gram: Array) -> Array:
    """Return an orthonormal basis of the columns under `gram`, the most important first."""
    sizes, axes = np.linalg.eigh(vectors.T @ gram @ vectors)
    kept = np.flatnonzero(sizes > _NEGLIGIBLE**2 * max(sizes.max(initial=0), 1))[::-1]
    return vectors @ axes[:, kept] / np.sqrt(sizes[kept])


def _select_rows(points: Points, rows: Array) -> Points:
    """Return `points` at these rows. A missing row has no entry age, and gets z = -inf (H = 0)."""
    z, design = np.full(len(rows), -np.inf), np.zeros((len(points.design), len(rows)))
    _, theirs, ours = np.intersect1d(points.rows, rows, True, return_indices=True)
    z[ours], design[:, ours] = points.z[theirs], points.design[:, theirs]
    return Points(rows, z, design)


def _log_chance_between(start_z: Array, end_z: Array) -> Jet:
    """Return log P(fails by the end | works at the start), from log H at those two ages."""
    start, end = Jet.variable(start_z, 0), Jet.variable(np.minimum(end_z, 300), 1)
    return log1mexp(np.exp(start) - np.exp(end))
