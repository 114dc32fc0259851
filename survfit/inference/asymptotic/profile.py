"""Profile-likelihood limits for any function g of theta.

A maximum of l(theta) - k (g(theta) - aim)^2 / 2 lies exactly on the profile of g, for any k, and
the profile's slope there is k (g - aim). So the ordinary solver traces the profile, and Newton's
method on `aim` finds where the likelihood has dropped by half the chi-square quantile.

That follows one branch of local maxima. Where the likelihood may have others, each end is then
approached from points on them, and the tracing goes on along any that is still higher there.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ...common import Array, quiet
from ...likelihood.likelihood import Likelihood
from ...numerics.differences import local_shape
from ...solvers.estimates import Solution
from ...solvers.maximum.space import walls_of, walls_reached
from ...solvers.newton import Ascent, newton
from ..targets import Target
from .branches import branch_points, points_inside
from .wald import Limits, delta_method, wald_limits

#: The most steps toward a limit, and the ratio of k to the curvature of the profile itself.
_ROUNDS, _STIFFNESS = 80, 100.0
_FARTHEST = 1e3  # A limit this far away on a log or logit scale overflows, so it is infinite.
#: A branch may peak between the points found on it, so those this far outside are tried too.
_NEAR_MISS = 1.0
#: A branch must be higher by more than the error of the comparison.
_CLEARLY_HIGHER = 2e-3
#: A profile stops short of a wall (see `_box`) by this share of the estimate's distance from it.
_NEAREST_TO_WALL = 1e-4
#: How often a limit may move to a higher branch, and how many branch points are tried at once.
_MOST_SWITCHES, _PROBES_AT_ONCE = 3, 4096


@quiet
def profile_limits(likelihood: Likelihood, best: Solution, target: Target, level: float) -> Limits:
    """Return profile-likelihood limits. `best` must be the maximum of each data set."""
    wald = wald_limits(likelihood.model, best, target, level, True)
    ends = profile_ends(likelihood, best, target, np.array([-1, 1]) * ndtri(0.5 + level / 2))
    lower, upper = target.plain(ends)
    return wald._replace(lower=np.where(lower == np.inf, np.nan, lower), upper=upper)


@quiet
def profile_ends(likelihood: Likelihood, best: Solution, target: Target, roots: Array) -> Array:
    """Return the target's value where the signed likelihood root equals each of `roots`.

    The result is (roots, data sets, K), on the target's scales. A value is infinite if the
    likelihood never falls that far.
    """
    centre, error = delta_method(likelihood.model, best, target)
    shape = (len(roots), *centre.shape)
    which_root, sets, components = (each.ravel() for each in np.indices(shape))
    sign, goal = np.sign(roots)[which_root], np.abs(roots)[which_root]
    origin, scale = centre[sets, components], error[sets, components]
    top = best.log_likelihood - likelihood.penalty(best.theta)
    start = best.theta[sets]
    for end in np.flatnonzero((sign * origin == -np.inf) & best.is_usable[sets]):
        # No distance can be measured from infinity, so set out from a point with a finite value.
        points = points_inside(likelihood, best, sets[end], goal[end])
        found = target.values(points)[:, components[end]]
        if np.isfinite(found).any():
            k = np.argmax(np.where(np.isfinite(found), sign[end] * found, -np.inf))
            origin[end], start[end], scale[end] = found[k], points[k], np.nan
    live = np.flatnonzero(np.isfinite(origin) & (scale != 0) & (goal > 0) & best.is_usable[sets])
    ceiling = np.where(target.scales[components] > 0, 1.0, 1 + np.abs(origin))
    scale = np.fmin(scale, ceiling)
    each_end = sets, components, sign, goal, origin, top[sets], scale, ceiling
    search = _Search(likelihood, target, *_box(likelihood, best), *each_end)
    reach = np.where(best.is_usable[sets], 0.0, np.nan)
    aim = (scale * goal)[live] * (1 + 1 / _STIFFNESS)
    reach[live] = search.trace(live, start[live], aim)
    if len(live := live[np.isfinite(reach[live])]):
        floor = top - 0.5 * goal.max() ** 2 - _NEAR_MISS
        owners, theta, value = branch_points(likelihood, best, floor)
        ends, points = _pairs(sets[live], owners)
        is_near = value[points] >= search.floor(live[ends]) - _NEAR_MISS
        is_near &= (np.clip(theta, *search.box) == theta).all(axis=1)[points]
        ends, points = live[ends[is_near]], points[is_near]
        for start in range(0, len(ends), _PROBES_AT_ONCE):
            part = slice(start, start + _PROBES_AT_ONCE)
            search.extend(reach, ends[part], theta[points[part]], value[points[part]])
    return (origin + sign * reach).reshape(shape)


def _pairs(left: Array, right: Array) -> tuple[Array, Array]:
    """Return all pairs of positions i and j at which left[i] equals right[j], as two arrays."""
    order = np.argsort(right, kind="stable")
    first, stop = (np.searchsorted(right[order], left, side) for side in ("left", "right"))
    i = np.repeat(np.arange(len(left)), stop - first)
    return i, order[first[i] + np.arange(len(i)) - np.searchsorted(i, i)]


@dataclass
class _Search:
    """The search for many profile limits at once.

    Each array from `sets` on has an element for each limit. The methods take `ends`, the positions
    of the limits to work on.
    """

    likelihood: Likelihood
    target: Target
    #: The lower and upper limits of theta, and which of them end a profile.
    box: Array
    is_hard: Array
    sets: Array
    components: Array
    #: -1 for a lower limit and 1 for an upper one, and the likelihood root to reach there.
    sign: Array
    goal: Array
    #: The target and the objective at the maximum.
    origin: Array
    top: Array
    #: The target's standard error, but at most `ceiling`, which is a large change.
    scale: Array
    ceiling: Array

    def floor(self, ends: Array) -> Array:
        """Return the log-likelihood to which the profile has fallen at each limit."""
        return self.top[ends] - 0.5 * self.goal[ends] ** 2

    def distance(self, ends: Array, theta: Array) -> Array:
        """Return how far the target at theta lies from its estimate, in each limit's direction."""
        value = self.target.one_each(theta, self.components[ends])
        return self.sign[ends] * (value - self.origin[ends])

    def stiffness(self, ends: Array, distance: Array) -> Array:
        """Return a penalty weight k far above the curvature of a profile ending at `distance`."""
        return _STIFFNESS * (self.goal[ends] / np.maximum(distance, 1e-3 * self.scale[ends])) ** 2

    def pull_toward(self, ends: Array, theta: Array, aim: Array, stiffness: Array) -> Ascent:
        """Maximise the likelihood from theta, with a penalty that holds the distance near `aim`."""
        model = self.likelihood.model

        def penalised(point: Array, members: Array) -> tuple[Array, Array, Array]:
            """Return the penalised log-likelihood, with its gradient and Hessian."""
            value, gradient, hessian = self.likelihood.objective(point, self.sets[ends[members]])

            def distances(points: Array) -> Array:
                return self.distance(ends[members].repeat(len(points) // len(point)), points)

            # With many coefficients g's Hessian is left out: it only speeds up the last steps.
            g, slope, bend = local_shape(distances, point, model.unit(point), model.n_free <= 6)
            miss, k = g - aim[members], stiffness[members]
            bend = slope[:, :, None] * slope[:, None, :] + miss[:, None, None] * bend
            return (
                value - 0.5 * k * miss**2,
                gradient - (k * miss)[:, None] * slope,
                hessian - k[:, None, None] * bend,
            )

        members, unit = np.arange(len(ends)), model.unit(theta)
        return newton(penalised, theta, members, unit, self.box[0], self.box[1], 1e-7, 40)

    def trace(self, ends: Array, theta: Array, aim: Array) -> Array:
        """Return the distance from the estimate to each limit, along the branch that theta is on.

        It starts at `aim`, and takes Newton steps on the likelihood root, with bisection as a
        safeguard. The distance is infinite if the likelihood never falls far enough.
        """
        theta, aim, stiffness = theta.copy(), aim.copy(), self.stiffness(ends, aim)
        # Distances from the estimate: the farthest known to be inside, and the nearest outside.
        inside, outside = np.zeros(len(ends)), np.full(len(ends), np.inf)
        live, result = np.arange(len(ends)), np.zeros(len(ends))
        for _ in range(_ROUNDS):
            if not len(live):
                break
            these = ends[live]
            goal, scale = self.goal[these], self.scale[these]
            found = self.pull_toward(these, theta[live], aim[live], stiffness[live])
            distance = self.distance(these, found.theta)
            pull = stiffness[live] * (aim[live] - distance)  # how fast the profile falls here
            drop = self.top[these] - found.value - 0.5 * pull * (aim[live] - distance)
            root = np.sqrt(2 * np.maximum(drop, 0))
            is_inside = root < goal
            stuck = is_inside & (distance - inside[live] < 1e-6 * (aim[live] - inside[live]))
            inside[live] = np.where(is_inside, np.maximum(distance, inside[live]), inside[live])
            outside[live] = np.where(is_inside, outside[live], np.fmin(distance, outside[live]))
            near = np.abs(root - goal) < 0.5
            theta[live[is_inside | near]] = found.theta[is_inside | near]
            step = distance + (goal - root) * root / pull
            fits = (step > inside[live]) & (step < np.minimum(outside[live], 3 * distance + scale))
            halfway = np.where(
                outside[live] < np.inf, (inside[live] + outside[live]) / 2, 3 * distance + scale
            )
            step = np.where(fits, step, halfway)
            is_found = (fits & (np.abs(root - goal) < 2e-4)) | (
                outside[live] - inside[live] < 1e-7 * inside[live]
            )
            # A user's bound ends the profile; the search's limits only mean it goes on for ever.
            is_on = np.array([found.theta <= self.box[0], found.theta >= self.box[1]])
            bounded = (is_on & self.is_hard[:, None]).any(axis=(0, 2))
            endless = (stuck & ~bounded) | (
                distance > _FARTHEST * self.ceiling[these] * np.maximum(scale, 1)
            )
            endless &= (outside[live] == np.inf) & ~is_found
            result[live] = np.where(stuck & bounded, distance, np.where(endless, np.inf, step))
            stiffness[live] = self.stiffness(these, step)
            aim[live] = step + np.where(fits, pull * goal / root, 0.0) / stiffness[live]
            live = live[~(is_found | endless | (stuck & bounded))]
        result[live] = np.where(outside[live] == np.inf, np.inf, result[live])
        return result

    def extend(self, reach: Array, ends: Array, theta: Array, value: Array) -> None:
        """Move limits outward where another branch of local maxima is still above the cut-off.

        `reach` has each limit's distance from the estimate, and is changed in place. `theta` has
        points on other branches, `value` their log-likelihoods, and `ends` the limit to try each
        for.
        """
        own = np.where(value >= self.floor(ends), self.distance(ends, theta), 0.0)
        np.fmax.at(reach, ends, own)
        for _ in range(_MOST_SWITCHES):
            is_open = np.isfinite(reach[ends])
            ends, theta = ends[is_open], theta[is_open]
            if not len(ends):
                break
            aim, stiffness = reach[ends], self.stiffness(ends, reach[ends])
            found = self.pull_toward(ends, theta, aim, stiffness)
            miss = aim - self.distance(ends, found.theta)
            # The branch's height at `aim`, along its tangent.
            excess = found.value - 0.5 * stiffness * miss**2 - self.floor(ends)
            higher = np.flatnonzero(excess > _CLEARLY_HIGHER)
            higher = higher[np.argsort(-excess[higher], kind="stable")]
            leaders = higher[np.unique(ends[higher], return_index=True)[1]]
            further = self.trace(ends[leaders], found.theta[leaders], aim[leaders])
            np.fmax.at(reach, ends[leaders], further)
            # A branch that was not the highest here may yet fall more slowly, so try it again.
            rest = np.setdiff1d(higher, leaders)
            ends, theta = ends[rest], found.theta[rest]


def _box(likelihood: Likelihood, best: Solution) -> tuple[Array, Array]:
    """Return the limits of theta, and which of them end a profile: the user's bounds, and walls.

    A wall is a value beyond which a failure would be impossible, as the first failure is for a
    threshold. The likelihood may be unbounded there. Any value of a target would then fit the
    data, so the profile stops just short of the wall.
    """
    model = likelihood.model
    box, is_hard = np.array([model.lower, model.upper]), model.bounded.copy()
    for j, wall in walls_of(likelihood).items() if len(best.theta) == 1 else ():
        side, gap = int(wall.side < 0), best.theta[0, j] - wall.value[0]
        share = 1.0 if j in walls_reached(likelihood, best.theta) else _NEAREST_TO_WALL
        box[side, j], is_hard[side, j] = best.theta[0, j] - (1 - share) * gap, True
    return box, is_hard
