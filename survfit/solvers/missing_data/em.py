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

#: An M-step takes Q, the expected complete-data log-likelihood, and the current theta. It returns
#: a theta at which Q is no lower.
MStep = Callable[[Likelihood, Array], Array]
#: An EM run has converged if it ends within this of the maximum log-likelihood.
_SHORTFALL = 1e-6
_MOST_RESTARTS = 3


def full_step(q: Likelihood, theta: Array) -> Array:
    """Maximise Q by Newton's method."""
    model, sets = q.model, np.arange(len(theta))
    unit = model.unit(theta)
    return newton(q.objective, theta, sets, unit, model.lower, model.upper, 1e-9, 50).theta


def gradient_step(q: Likelihood, theta: Array) -> Array:
    """Take one Newton step on Q (Lange 1995), shortened until Q does not fall."""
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
    """Take Mitra's (2012) closed-form step for a normal log lifetime.

    The hazard at each entry age is made linear, so the equation for mu is linear too. With G the
    sum of (log entry - mu) * hazard, the equation for sigma, n sigma^2 + sigma G(sigma) = sum of
    squares, is a quadratic. The step is halved until Q does not fall.
    """
    truncation = [term for term in q.terms if term.is_truncation]
    value, gradient, hessian = q.objective(theta)
    _, slope, b = q.with_terms(truncation).derivatives(theta)
    slope, b, n = slope[:, -1], b[:, -1, -1], q.n_exact
    step = np.empty_like(theta)
    step[:, :-1] = -np.linalg.solve(hessian[:, :-1, :-1], gradient[:, :-1, None])[:, :, 0]
    # The ratio r of the new sigma to the old solves a r^2 + b r = c.
    a, c = n - slope - b, n + gradient[:, -1] - slope
    step[:, -1] = np.log((np.sqrt(b * b + 4 * a * c) - b) / (2 * a))
    step = np.nan_to_num(step, posinf=0, neginf=0)
    for _ in range(30):
        fell = ~(_penalised_value(q, theta + step) >= value - 1e-13 * np.abs(value))
        if not fell.any():
            break
        step[fell] /= 2
    return theta + step


M_STEPS: dict[str, MStep] = {"full": full_step, "gradient": gradient_step, "taylor": taylor_step}


def _penalised_value(likelihood: Likelihood, theta: Array) -> Array:
    """Return the log-likelihood less any ridge penalty, which is what EM must increase."""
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
    """Return the estimates, and the iterates of the first data set, with a row for each."""
    model = likelihood.model
    # Newton's maximum judges the run: it shows a missing estimate or a run that fell short.
    reference = maximize(likelihood, start)
    if not model.n_free or every(reference.status == NO_ESTIMATE):
        return reference, reference.theta[:1]
    settings = m_step, accelerate, tol, max_iter
    if start is not None:
        theta = start.repeat(likelihood.n_sets, axis=0)
    elif model.may_be_unbounded:
        theta = _nearest_start(model, starting_values(likelihood), reference.theta)
    else:
        theta = starting_values(likelihood)[0]
    solution, path = _iterate(likelihood, theta, reference, *settings)
    # Among spikes and local maxima, a run may settle elsewhere. Then start nearer the best one.
    for _ in range(_MOST_RESTARTS if model.may_be_unbounded else 0):
        astray = np.flatnonzero((solution.status == MAX_ITER) & (solution.n_iter < max_iter))
        if not len(astray):
            break
        theta = reference.theta + (theta - reference.theta) / 4
        again, its_path = _iterate(
            likelihood.sets(astray), theta[astray], reference.take(astray), *settings
        )
        solution.put(astray, again)
        path = its_path if astray[0] == 0 else path
    return solution, path


def _nearest_start(model: Model, starts: Array, goal: Array) -> Array:
    """Return, for each data set, the one of its `starts` that is nearest to `goal`."""
    starts = model.ordered(starts.reshape(-1, model.n_free)).reshape(starts.shape)
    distance = np.nan_to_num(np.abs((starts - goal) / model.unit(goal)).sum(axis=2), nan=np.inf)
    return starts[distance.argmin(axis=0), np.arange(len(goal))]


def _iterate(
    likelihood: Likelihood,
    start: Array,
    reference: Solution,
    m_step: MStep,
    accelerate: bool,
    tol: float,
    max_iter: int,
) -> tuple[Solution, Array]:
    """Run EM from `start` until the score is small, and return the estimates and the first path.

    `reference` is the maximum found by Newton's method. A run that reaches its log-likelihood takes
    its status, and any other run counts as unfinished.
    """
    model, n_sets, theta = likelihood.model, likelihood.n_sets, start.copy()
    live = np.flatnonzero(reference.status != NO_ESTIMATE)
    current, longest = _penalised_value(likelihood, theta), np.ones(n_sets)
    n_iter, path = np.zeros(n_sets, int), [theta[0].copy()]
    for _ in range(max_iter):
        part = likelihood if len(live) == n_sets else likelihood.sets(live)
        if accelerate:
            new, longest[live] = _squarem(part, m_step, theta[live], longest[live])
        else:
            new = m_step(completed(part, theta[live]), theta[live])
        value, score, hessian = part.objective(new)
        rose = value >= current[live] - 1e-13 * np.abs(value)
        theta[live[rose]], current[live[rose]] = new[rose], value[rose]
        n_iter[live[rose]] += 1
        if live[0] == 0 and rose[0]:
            path.append(theta[0].copy())
        live = live[rose & ~(score_length(part, new, score, hessian) < tol)]
        if not len(live):
            break
    theta = model.ordered(theta)
    covariance = inverse_information(-likelihood.objective(theta)[2])
    best = reference.log_likelihood - likelihood.penalty(reference.theta)
    reached = current > best - max(_SHORTFALL, tol)
    if model.may_be_unbounded:  # A run that is far higher is on its way up a spike.
        reached &= current < best + 1e-3
    reached |= reference.status == NO_ESTIMATE
    status = np.where(reached, reference.status, MAX_ITER)
    value = current + likelihood.penalty(theta)
    return Solution(theta, value, covariance, status, n_iter), np.array(path)


def score_length(likelihood: Likelihood, theta: Array, score: Array, hessian: Array) -> Array:
    """Return the squared length of the score in standard errors, less what a bound blocks."""
    model = likelihood.model
    blocked = pressing(theta, score, model.lower, model.upper)
    covariance = inverse_information(without(blocked, -hessian))
    score = np.where(blocked, 0.0, score)
    return np.einsum("bi,bij,bj->b", score, covariance, score)


def _squarem(
    likelihood: Likelihood, m_step: MStep, theta: Array, longest: Array
) -> tuple[Array, Array]:
    """Take one SQUAREM step, and return the new theta and the new limit on its extrapolation.

    Two EM steps are extrapolated, by a factor of at most `longest`, and a third is taken from
    there. Its result is kept only if it is no lower than that of the first two.
    """
    model = likelihood.model

    def em_step(point: Array) -> Array:
        return m_step(completed(likelihood, point), point)

    first = em_step(theta)
    second = em_step(first)
    move, change_of_move, unit = first - theta, second - 2 * first + theta, model.unit(theta)
    length = np.linalg.norm(move / unit, axis=1) / np.linalg.norm(change_of_move / unit, axis=1)
    length = np.clip(np.nan_to_num(length, nan=1.0), 1, longest)[:, None]
    jump = np.clip(theta + 2 * length * move + length**2 * change_of_move, model.lower, model.upper)
    valid = np.isfinite(likelihood.value(jump))
    third = em_step(np.where(valid[:, None], jump, second))
    floor = _penalised_value(likelihood, second)
    better = _penalised_value(likelihood, third) >= floor - 1e-14 * np.abs(floor)
    grown = np.where(length[:, 0] == longest, 4 * longest, longest)
    longest = np.where(better & valid, grown, np.maximum(1, length[:, 0] / 4))
    return np.where(better[:, None], third, second), longest
