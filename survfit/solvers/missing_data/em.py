"""The EM algorithm for every family, accelerated by SQUAREM (Varadhan and Roland 2008)."""

from collections.abc import Callable

import numpy as np

from ...common import Array, every, quiet
from ...likelihood.complete import completed
from ...likelihood.likelihood import Likelihood
from ...likelihood.start import starting_values
from ...model import Model
from ..estimates import MAX_ITER, NO_ESTIMATE, Solution, inverse_information
from ..maximum.maximize import maximize
from ..newton import newton, pressing, without

#: Given Q as a likelihood and the current theta, a theta at which Q is no lower.
MStep = Callable[[Likelihood, Array], Array]
_SHORTFALL = 1e-6  # how far below the maximum an EM run may end and still have converged
_MOST_RESTARTS = 3


def full_step(q: Likelihood, theta: Array) -> Array:
    model, sets = q.model, np.arange(len(theta))
    unit = model.unit(theta)
    return newton(q.objective, theta, sets, unit, model.lower, model.upper, 1e-9, 50).theta


def gradient_step(q: Likelihood, theta: Array) -> Array:
    """One Newton step on Q (Lange 1995), shortened until Q does not fall."""
    model, sets, result = q.model, np.arange(len(theta)), theta.copy()
    unit = model.unit(theta)
    for _ in range(25):
        step = newton(q.objective, theta[sets], sets, unit[sets], model.lower, model.upper, 0.0, 1)
        result[sets] = step.theta
        sets, unit = sets[(step.theta == theta[sets]).all(axis=1)], unit / 4
        if not len(sets):
            break
    return result


def taylor_step(q: Likelihood, theta: Array) -> Array:
    """Mitra's (2012) closed forms for the lognormal, with the truncation's hazard made linear.

    The equation for mu is then linear. With G = sum of (log entry - mu) * hazard, the one for
    sigma, n sigma^2 + sigma G(sigma) = sum of squares, is a quadratic.
    """
    truncation = [term for term in q.terms if term.is_truncation]
    value, gradient, hessian = q.objective(theta)
    _, slope, bend = q.with_terms(truncation).derivatives(theta)
    slope, bend, n = slope[:, -1], bend[:, -1, -1], q.n_exact
    step = np.empty_like(theta)
    step[:, :-1] = -np.linalg.solve(hessian[:, :-1, :-1], gradient[:, :-1, None])[:, :, 0]
    # In the ratio r of new to old sigma: a r^2 + bend r = c.
    a, c = n - slope - bend, n + gradient[:, -1] - slope
    step[:, -1] = np.log((np.sqrt(bend * bend + 4 * a * c) - bend) / (2 * a))
    step = np.nan_to_num(step, posinf=0, neginf=0)
    for _ in range(30):
        fell = ~(_height(q, theta + step) >= value - 1e-13 * np.abs(value))
        if not fell.any():
            break
        step[fell] /= 2
    return theta + step


M_STEPS: dict[str, MStep] = {"full": full_step, "gradient": gradient_step, "taylor": taylor_step}


def _height(likelihood: Likelihood, theta: Array) -> Array:
    return likelihood.value(theta) - likelihood.penalty(theta)


@quiet
def expectation_maximization(
    likelihood: Likelihood,
    start: Array | None,
    m_step: MStep,
    accelerate: bool,
    tol: float,
    max_iter: int,
) -> tuple[Solution, Array]:
    """The estimates, and the path of the first data set: a row of theta each."""
    model = likelihood.model
    # Newton's maximum judges the run: it shows a missing estimate or a run that fell short.
    reference = maximize(likelihood, start)
    if not model.n_free or every(reference.status == NO_ESTIMATE):
        return reference, reference.theta[:1]
    settings = m_step, accelerate, tol, max_iter
    if start is not None:
        theta = start.repeat(likelihood.n_sets, axis=0)
    elif model.may_be_unbounded:
        theta = _nearest(model, starting_values(likelihood), reference.theta)
    else:
        theta = starting_values(likelihood)[0]
    solution, path = _run(likelihood, theta, reference, *settings)
    # Among spikes and local maxima, a run may settle elsewhere. Then start nearer the best one.
    for _ in range(_MOST_RESTARTS if model.may_be_unbounded else 0):
        astray = np.flatnonzero((solution.status == MAX_ITER) & (solution.n_iter < max_iter))
        if not len(astray):
            break
        theta = reference.theta + (theta - reference.theta) / 4
        again, its_path = _run(
            likelihood.sets(astray), theta[astray], reference.take(astray), *settings
        )
        solution.put(astray, again)
        path = its_path if astray[0] == 0 else path
    return solution, path


def _nearest(model: Model, starts: Array, goal: Array) -> Array:
    """For each data set, the one of its `starts` that is nearest to `goal`."""
    starts = model.ordered(starts.reshape(-1, model.n_free)).reshape(starts.shape)
    distance = np.nan_to_num(np.abs((starts - goal) / model.unit(goal)).sum(axis=2), nan=np.inf)
    return starts[distance.argmin(axis=0), np.arange(len(goal))]


def _run(
    likelihood: Likelihood,
    start: Array,
    reference: Solution,
    m_step: MStep,
    accelerate: bool,
    tol: float,
    max_iter: int,
) -> tuple[Solution, Array]:
    model, n_sets, theta = likelihood.model, likelihood.n_sets, start.copy()
    live = np.flatnonzero(reference.status != NO_ESTIMATE)
    height, longest = _height(likelihood, theta), np.ones(n_sets)
    n_iter, path = np.zeros(n_sets, int), [theta[0].copy()]
    for _ in range(max_iter):
        part = likelihood if len(live) == n_sets else likelihood.sets(live)
        if accelerate:
            new, longest[live] = _squarem(part, m_step, theta[live], longest[live])
        else:
            new = m_step(completed(part, theta[live]), theta[live])
        value, score, hessian = part.objective(new)
        rose = value >= height[live] - 1e-13 * np.abs(value)
        theta[live[rose]], height[live[rose]] = new[rose], value[rose]
        n_iter[live[rose]] += 1
        if live[0] == 0 and rose[0]:
            path.append(theta[0].copy())
        live = live[rose & ~(score_length(part, new, score, hessian) < tol)]
        if not len(live):
            break
    theta = model.ordered(theta)
    covariance = inverse_information(-likelihood.objective(theta)[2])
    best = reference.log_likelihood - likelihood.penalty(reference.theta)
    reached = height > best - max(_SHORTFALL, tol)
    if model.may_be_unbounded:  # a run that is far higher is on its way up a spike
        reached &= height < best + 1e-3
    reached |= reference.status == NO_ESTIMATE
    status = np.where(reached, reference.status, MAX_ITER)
    value = height + likelihood.penalty(theta)
    return Solution(theta, value, covariance, status, n_iter), np.array(path)


def score_length(likelihood: Likelihood, theta: Array, score: Array, hessian: Array) -> Array:
    """The squared length of the score in standard errors, leaving out what a bound blocks."""
    model = likelihood.model
    blocked = pressing(theta, score, model.lower, model.upper)
    covariance = inverse_information(without(blocked, -hessian))
    score = np.where(blocked, 0.0, score)
    return np.einsum("bi,bij,bj->b", score, covariance, score)


def _squarem(
    likelihood: Likelihood, m_step: MStep, theta: Array, longest: Array
) -> tuple[Array, Array]:
    """Two EM steps, a jump along them, and a third step; kept only if it beats the first two."""
    model = likelihood.model

    def em_step(point: Array) -> Array:
        return m_step(completed(likelihood, point), point)

    first = em_step(theta)
    second = em_step(first)
    move, turn, unit = first - theta, second - 2 * first + theta, model.unit(theta)
    length = np.linalg.norm(move / unit, axis=1) / np.linalg.norm(turn / unit, axis=1)
    length = np.clip(np.nan_to_num(length, nan=1.0), 1, longest)[:, None]
    jump = np.clip(theta + 2 * length * move + length**2 * turn, model.lower, model.upper)
    valid = np.isfinite(likelihood.value(jump))
    third = em_step(np.where(valid[:, None], jump, second))
    floor = _height(likelihood, second)
    better = _height(likelihood, third) >= floor - 1e-14 * np.abs(floor)
    grown = np.where(length[:, 0] == longest, 4 * longest, longest)
    longest = np.where(better & valid, grown, np.maximum(1, length[:, 0] / 4))
    return np.where(better[:, None], third, second), longest
