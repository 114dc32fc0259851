"""The errors and warnings for a search that did not converge to an interior maximum."""

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ...common import Array, NoEstimateError, quiet, warn
from ...families.coordinates import Singularity
from ...families.parameter import Breakpoint, Vanishing
from ...likelihood.existence import CAUSES, UNBOUNDED, degenerate_causes
from ...likelihood.likelihood import Likelihood
from ...likelihood.separation import Separation
from ...model import Model
from ...solvers.estimates import BOUNDARY, MAX_ITER, NO_ESTIMATE, Solution
from ...solvers.maximum.barrier import touches_failure
from ...solvers.maximum.singularities import gap_to_next_failure
from ...solvers.maximum.space import walls_reached
from .unseen import DoubtfulFitWarning, unseen_ages

#: A curvature that counts as none, and a share of the largest move that counts as standing still.
_FLAT, _NEGLIGIBLE = 1e-12, 0.01
_SPIKES = (
    " Any search that narrowed a component to a spike, where the likelihood is unbounded, was "
    "passed over. Try fewer components, or hold or bound their shapes."
)
_UNBOUNDED_BY = {
    Singularity.SPIKE: (
        "The likelihood has no interior maximum: it is unbounded, and every search ended with a "
        "component narrowed to a spike on one or a few failures. Use fewer components, hold or "
        "bound their shapes, give rounded ages as intervals, or use MCMC."
    ),
    Singularity.THRESHOLD: (
        "The likelihood has no interior maximum: it is unbounded, and keeps rising as the "
        "threshold runs into the first failure. That happens when the hazard falls with age, or "
        "the failures are few. Fit the family without a threshold, hold it with "
        "fixed={'threshold': 0}, or give each failure as the interval that it was rounded from."
    ),
    Singularity.POLE_AT_END: (
        "The likelihood has no interior maximum: it is unbounded, because the density is infinite "
        "at an end point of the distribution, and that end runs into a failure. Hold the shapes or "
        "the scale with fixed, or give each failure as the interval that it was rounded from."
    ),
}
_STALLED_AT_END = (
    "An end point of the distribution met a failure, and the search could not go on, so the "
    "maximum may be much higher. Hold that end point with fixed, or use a family without one."
)


def why_no_estimate(likelihood: Likelihood, solution: Solution) -> str:
    """Say why the likelihood has no maximum, and what would help."""
    if solution.log_likelihood[0] == -np.inf:
        return (
            "No parameters were found under which the data are possible. Check the values in "
            "fixed and bounds, and their time unit."
        )
    cause = CAUSES[degenerate_causes(likelihood)[0]]
    return cause or _with_own_thresholds(likelihood.model) or UNBOUNDED


def _with_own_thresholds(model: Model) -> str:
    """Say why this kind of family has an unbounded likelihood; or nothing, if it has not.

    The remedy names this model's own threshold parameters, so that it can be pasted.
    """
    names = [name for name in np.array(model.names)[model.free] if name.startswith("threshold")]
    held = f"fixed={dict.fromkeys(map(str, names), 0)}"
    text = _UNBOUNDED_BY.get(model.singularity, "")
    if model.component_thresholds:
        return (
            f"{text} A threshold that runs into a failure is such a spike. Fit the family without "
            f"thresholds, or hold them with {held}."
        )
    return text.replace("fixed={'threshold': 0}", held) if names else text


def report_status(likelihood: Likelihood, solution: Solution, advice: str) -> None:
    """Raise or warn for one fit. `advice` says what to do about an unfinished search."""
    model, status = likelihood.model, solution.status[0]
    if status == NO_ESTIMATE:
        raise NoEstimateError(why_no_estimate(likelihood, solution))
    if jumping := _free_breakpoints(model):
        warn(
            f"The formula changes at an age that {jumping[0]} sets, so the likelihood jumps at "
            "each failure, and the search may have stopped far short of the maximum. Do not trust "
            f"these estimates or their limits. Hold it with fixed={{{jumping[0]!r}: ...}}, and "
            "compare log_likelihood_ over a grid of values.",
            DoubtfulFitWarning,
        )
    elif status == BOUNDARY:
        _refuse_unseen(likelihood, solution.theta)
        spikes = _SPIKES if model.has_components else ""
        doubt = unseen_ages(likelihood, solution)
        warn(
            f"The best {model.family.name} fit is at an edge: {_edge(likelihood, solution)}. "
            f"Standard errors and Wald limits do not hold there.{spikes} {doubt}".rstrip(),
            DoubtfulFitWarning if doubt else ConvergenceWarning,
        )
    elif status == MAX_ITER:
        advice = _STALLED_AT_END if _ends_at_failure(likelihood, solution) else advice
        warn(
            f"The {model.family.name} fit stopped after {solution.n_iter[0]} iterations without "
            f"reaching a maximum. {advice}",
            DoubtfulFitWarning,
        )
    elif doubt := unseen_ages(likelihood, solution):
        warn(f"This {model.family.name} fit is extrapolated. {doubt}", DoubtfulFitWarning)


def _free_breakpoints(model: Model) -> list[str]:
    """Name the estimated parameters that set the age at which a user's formula changes."""
    blocks = (each for each in model.blocks if isinstance(each.parameter, Breakpoint))
    return [model.names[each.start] for each in blocks if each.start in model.free]


@quiet
def _ends_at_failure(likelihood: Likelihood, solution: Solution) -> bool:
    """Return whether an end of the fitted distribution's support has run into a failure age."""
    return bool(touches_failure(likelihood, solution.theta, np.zeros(1, int))[0])


def report_separation(likelihood: Likelihood, apart: Separation) -> None:
    """Warn that a group set apart by the covariates has no failures, so its slope diverges."""
    rows = likelihood.data.rows_of_y(apart.rows)
    shown = ", ".join(map(str, rows[:5])) + (", ..." if len(rows) > 5 else "")
    warn(
        f"The fit is at an edge: a group set apart by {', '.join(apart.columns)} (rows {shown}) "
        "has no failures, or only left-censored ones, so its effect has no finite estimate. The "
        "other slopes and their errors hold. For a finite one, merge it with another group or set "
        "l2_penalty above 0.",
        ConvergenceWarning,
    )


@quiet
def _refuse_unseen(likelihood: Likelihood, theta: Array) -> None:
    """Raise an error if a share or a rate concerns only the ages that truncation hides.

    Such a parameter changes the survival but not the likelihood. The search would leave it at 0,
    which would bias every prediction.
    """
    model = likelihood.model
    if not likelihood.truncation_kinds or model.has_components:
        return  # An empty component may lie anywhere, in the hidden ages too.
    for slot, k in model.layout.intercepts.items():
        parameter = model.blocks[slot].parameter
        if isinstance(parameter, Vanishing) and k in model.free:
            both = theta.repeat(2, axis=0)
            both[:, model.free == k] = model.coordinates.typical(slot) + np.array([[0], [-1]])
            change = abs(likelihood.value(both) - likelihood.value(theta)).max()
            survival = model.distribution(both).logsf(likelihood.data.last_age)
            if change < 1e-10 * likelihood.data.n_units[0] and np.ptp(survival) > 1e-3:
                raise NoEstimateError(
                    f"The data say nothing of {parameter.name}: it only concerns ages that entry "
                    "or cutoff hides. Hold it at a value that you know, as in "
                    f"fixed={{{parameter.name!r}: 0.1}}, or fit a family without it."
                )


@quiet
def _edge(likelihood: Likelihood, solution: Solution) -> str:
    """Describe which edge of the parameter space the fit has reached, for a warning.

    It looks for a bound set by the user, then a threshold or end point at a failure, and last for
    the parameter that is running off to a limit.
    """
    model, theta = likelihood.model, solution.theta[0]
    values, names = model.reported(solution.theta)[0][model.free], np.array(model.names)[model.free]
    low, high = theta <= model.lower, theta >= model.edge
    bounded = model.bounded
    if len(pressed := np.flatnonzero((low & bounded[0]) | ((theta >= model.upper) & bounded[1]))):
        return ", ".join(f"{names[j]} is at its bound, {values[j]:.6g}" for j in pressed)
    for j in walls_reached(likelihood, solution.theta):
        return f"{names[j]} is at the first failure, {values[j]:.6g}"
    for j in model.component_thresholds:
        gap = gap_to_next_failure(likelihood, theta[j, None], np.zeros(1, int))
        if gap[0] < 1e-8 * model.scale.deviation:
            return f"{names[j]} is at a failure, {values[j]:.6g}"
    if _ends_at_failure(likelihood, solution):
        return "an end point of the distribution is at a failure"
    parameters = model.layout.plain
    covariance = _usable_covariance(likelihood, solution)
    if (low | high).any():
        j = int(np.argmax(low | high))
        grows = bool(high[j])
    else:
        looseness = np.diag(covariance) / model.unit(solution.theta)[0] ** 2
        is_shape = [any(getattr(parameters.get(int(k)), "edges", ())) for k in model.free]
        j = int(np.argmax(np.nan_to_num(looseness, nan=1.0) * np.where(is_shape, 100, 1)))
        grows = bool(theta[j] > model.neutral_theta[j])
    if model.free[j] not in parameters:
        ridge = covariance[j] / covariance[j, j]
        ridge = ridge if np.isfinite(ridge).all() else np.eye(len(theta))[j]
        running = _running_coefficients(model, solution.theta, j, ridge if grows else -ridge)
        return _rising([(names[k], rises, values[k]) for k, rises in running])
    nudged = solution.theta + 1e-3 * np.eye(len(theta))[j]  # The parameter may move against theta.
    before, after = (
        model.coefficients(each)[0, model.free[j]] for each in (solution.theta, nudged)
    )
    grows = grows == bool(after >= before)
    limit = parameters[model.free[j]].edges[grows]
    ending = f", where the family tends to {limit}" if limit else ""
    return _rising([(names[j], grows, values[j])]) + ending


def _rising(moves: list[tuple[str, bool, float]]) -> str:
    """Say that the likelihood still rises. Each move is (name, whether it grows, last value)."""
    return "the likelihood is flat or still rising as " + " and ".join(
        f"{name} {'grows' if grows else 'falls'} (it stopped at {value:.3g})"
        for name, grows, value in moves
    )


def _usable_covariance(likelihood: Likelihood, solution: Solution) -> Array:
    """Return the covariance of theta, to find the direction that the data determine least.

    On a plateau the Hessian may not be negative definite. Its absolute eigenvalues then serve.
    """
    if np.isfinite(solution.covariance[0]).all():
        return np.asarray(solution.covariance[0])
    unit = likelihood.model.unit(solution.theta)[0]
    units = np.outer(unit, unit)
    hessian = likelihood.objective(solution.theta, np.zeros(1, int))[2][0] * units
    curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian, posinf=0, neginf=0))
    return np.asarray(axes / np.maximum(np.abs(curvatures), _FLAT) @ axes.T * units)


def _running_coefficients(
    model: Model, theta: Array, j: int, ridge: Array
) -> list[tuple[int, bool]]:
    """Return the coefficients that diverge along with theta[j], and whether each one grows.

    `ridge` is the direction in which the likelihood is flat. The intercept in theta is that at the
    centre of X, so it diverges with any slope. The one that users see, at X = 0, need not.
    """
    block = next(each for each in model.blocks if each.span.start <= model.free[j] < each.span.stop)
    members = np.flatnonzero((model.free >= block.start) & (model.free < block.span.stop))
    change = (model.linearized(theta)[1] @ ridge * model.scaling.factors)[model.free]
    running = []
    for k in members.tolist():
        # Slopes are judged in theta, since an intercept far from the data would dwarf them.
        moves = np.abs(change if model.free[k] < block.slopes.start else ridge)
        if moves[k] > _NEGLIGIBLE * moves[members].max():
            running.append(k)
    return [(k, bool(change[k] > 0)) for k in running or [j]]
