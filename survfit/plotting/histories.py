"""The curve of a group whose covariates change with age.

A unit's covariates are unknown once it has left, so its own curve cannot be drawn to the end. The
group's hazard at each age is instead the mean hazard of the units that were at risk then, under
the covariates that they had then. If the model is right, the group's Kaplan-Meier estimate
follows the same curve, however the covariates came to change.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..common import Array, quiet
from ..data.observations import Observations
from ..data.paths import Paths, traits
from ..inference.quantities import Quantity, Survival
from ..inference.targets import Target
from ..model import Model
from ..numerics.jets import log1mexp
from ..numerics.scales import LOG, LOGIT

#: Each pair is the least number of steps in age, and the most units sampled in a step.
_FINE, _ROUGH = (100, 200), (10, 12)
#: If the covariates change at no more ages than this, each of those ages ends a step.
_MOST_CHANGES = 100
#: Multiples of the golden ratio, modulo 1, spread evenly over the unit interval.
_GOLDEN = 0.6180339887


@quiet
def along_histories(
    fitted: Model, theta: Array, quantity: Quantity, paths: Paths, data: Observations
) -> Target:
    """Return the group's survival or hazard as a function of the parameters.

    A band asks for thousands of parameter values. So the value at the estimate `theta` is found
    finely, and only the change from there is found with fewer steps and units.
    """
    fine, rough = (_group_curve(quantity, paths, data, *sizes) for sizes in (_FINE, _ROUGH))
    gap = np.nan_to_num(fine(theta, fitted) - rough(theta, fitted), posinf=0, neginf=0)

    @quiet
    def values(theta: Array, model: Model = fitted) -> Array:
        blocks = np.split(theta, range(128, len(theta), 128))
        return gap + np.concatenate([rough(block, model) for block in blocks])

    scale = LOGIT if isinstance(quantity, Survival) else LOG
    return Target(quantity._labels(), np.full(gap.shape[1], scale), values)


def _group_curve(
    quantity: Quantity, paths: Paths, data: Observations, n_steps: int, n_sampled: int
) -> Callable[[Array, Model], Array]:
    """Return a function of the parameters that gives the group's logit survival or log hazard.

    The hazard is the mean over up to `n_sampled` of the units at risk. Survival is the product,
    over at least `n_steps` steps in age, of their mean chance of surviving each step.
    """
    (ages, _, cutoff), is_survival = quantity._arguments, isinstance(quantity, Survival)
    ends = starts = ages
    if is_survival:
        changes = np.unique(paths.starts[paths.stretches()[1].last])
        steps = np.linspace(0, ages.max(), n_steps + 1)[1:]
        exact = changes[changes > 0] if len(changes) <= _MOST_CHANGES else np.empty(0)
        ends = np.unique(np.concatenate([ages, steps, exact, cutoff[cutoff < np.inf]]))
        starts = np.append(0, ends[:-1])
    # Survival adds the steps up, so sampling other units in each lets their errors cancel.
    offsets = (0.5 + is_survival * _GOLDEN * np.arange(len(starts))) % 1
    marks = (np.arange(n_sampled) + offsets[:, None]) / n_sampled
    at_risk, step, share = _sample_risk_sets(paths, data, starts, marks)
    first_of_step = np.searchsorted(step, np.arange(len(starts)))

    def mean_by_step(logs: Array) -> Array:
        """Return the log of the weighted mean of exp(logs) over the units of each step."""
        return np.logaddexp.reduceat(logs + np.log(share), first_of_step, axis=1)

    @quiet
    def of_block(theta: Array, model: Model) -> Array:
        life = model.distribution(theta, at_risk)  # type: ignore[arg-type]
        if not is_survival:
            return mean_by_step(life.log_hazard(starts[step]))
        before = np.where(step > 0, life.logsf(starts[step]), 0)
        through = np.where(before > -np.inf, life.logsf(ends[step]) - before, -np.inf)
        log_sf = np.cumsum(np.minimum(mean_by_step(through), 0), axis=1)
        here = log_sf[:, np.searchsorted(ends, ages)]
        never = log_sf[:, np.searchsorted(ends, cutoff)] if cutoff[0] < np.inf else None
        alive = here if never is None else here + log1mexp(np.minimum(never - here, 0))
        return alive - log1mexp(here)

    return of_block


def _sample_risk_sets(
    paths: Paths, data: Observations, ages: Array, marks: Array
) -> tuple[Paths, Array, Array]:
    """Return the covariate histories at risk just after each age, as one weighted sample.

    The results are the histories, the index of the age that each belongs to, and each one's share
    of its risk set. A large risk set is sampled systematically, at the quantiles `marks`. At an age
    when no unit was observed, the units that were observed nearest to it are used.
    """
    unit, upto = paths.stretches()
    left = np.where(data.full("upper") < np.inf, data.full("upper"), data.full("time"))[unit]
    is_last = upto.size == paths.size[unit]
    start = np.maximum(paths.starts[upto.last], data.full("entry")[unit])
    stop = np.where(is_last, left, paths.starts[upto.last + ~is_last])
    weight = (data.full("weight") * (1 + data.full("removed")))[unit]
    is_watched = (stop > start) & (weight > 0)
    _, example, kind = np.unique(traits(upto), axis=0, return_index=True, return_inverse=True)
    chosen, shares = [], []
    for age, quantiles in zip(ages, marks):
        is_at_risk = is_watched & (start <= age) & (age < stop)
        if not is_at_risk.any():
            distance = np.where(is_watched, np.maximum(start - age, age - stop), np.inf)
            is_at_risk = distance == distance.min()
        totals = np.bincount(kind.ravel(), weight * is_at_risk)
        if np.count_nonzero(totals) > len(quantiles):
            totals = np.bincount(np.searchsorted(np.cumsum(totals), quantiles * totals.sum()))
        chosen.append(example[np.flatnonzero(totals)])
        shares.append(totals[totals > 0] / totals.sum())
    step = np.repeat(np.arange(len(ages)), [len(each) for each in chosen])
    return replace(upto[np.concatenate(chosen)], is_past=True), step, np.concatenate(shares)
