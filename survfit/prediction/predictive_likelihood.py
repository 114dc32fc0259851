"""The joint maximum over a future failure and the parameters (Sert et al. 2022, equation 5.1)."""

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..common import Array, warn
from ..likelihood.likelihood import Likelihood
from ..numerics.differences import local_shape
from ..solvers.estimates import inverse_information
from ..solvers.newton import newton, without
from .withdrawn import Withdrawn


def joint_maximum(
    likelihood: Likelihood, theta: Array, units: Withdrawn, known: bool
) -> tuple[Array, Array, Array]:
    """Maximise the predictive likelihood of each withdrawn unit's failure.

    Return the parameters, the failure age and that age's standard error. `theta` is the start, with
    a row for each unit. If it is `known`, only the age is estimated.
    """
    model, count = likelihood.model, len(theta)
    life = model.paired_distribution(theta, units.X).truncate(units.age, units.cutoff)
    wait = life.isf(units.mean_share) - units.age  # the age is solved for in multiples of this
    start = np.column_stack([theta, np.ones(count)])
    unit = np.column_stack([model.unit(theta), 1 / np.sqrt(units.order)])

    def log_density(point: Array, members: Array) -> Array:
        """Return the log density of each unit's order statistic, up to a constant.

        A row of `point` is theta, and then the time from withdrawal to failure in units of `wait`.
        """
        members = members.repeat(len(point) // len(members))
        part = units.take(members)
        life = model.paired_distribution(point[:, :-1], part.X)
        age = part.age + point[:, -1] * wait[members]
        total = life.logpdf(age) - part.size * life.log_probability(part.age, part.cutoff)
        for power, ends in (
            (part.order - 1, (part.age, age)),
            (part.later - 1, (age, part.cutoff)),
        ):
            total += np.where(power > 0, power * life.log_probability(*ends), 0.0)
        return total

    def objective(point: Array, members: Array) -> tuple[Array, Array, Array]:
        """Return the data's log-likelihood plus `log_density`, with its gradient and Hessian."""
        value, gradient, hessian = local_shape(
            lambda p: log_density(p, members), point, unit[members]
        )
        data = likelihood.objective(point[:, :-1])
        gradient[:, :-1] += data[1]
        hessian[:, :-1, :-1] += data[2]
        return value + data[0], gradient, hessian

    lower = np.column_stack(
        [theta if known else np.broadcast_to(model.lower, theta.shape), np.zeros(count)]
    )
    upper = np.column_stack(
        [theta if known else np.broadcast_to(model.upper, theta.shape), np.full(count, np.inf)]
    )
    top = newton(objective, start, np.arange(count), unit, lower, upper, 1e-9, 100)
    if not top.is_level.all():
        warn(
            f"The predictive likelihood has no clear maximum for {(~top.is_level).sum()} units. "
            "Use method='predictive'.",
            ConvergenceWarning,
        )
    variance = inverse_information(without(lower == upper, -top.hessian))[:, -1, -1]
    return top.theta[:, :-1], units.age + top.theta[:, -1] * wait, np.sqrt(variance) * wait
