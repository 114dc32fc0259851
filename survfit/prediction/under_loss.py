"""The point predictor of a withdrawn unit's failure, under a Bayes estimator's loss."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..common import Array
from ..fits.ensemble import Ensemble
from ..fits.fit import Fit
from ..fits.messages.medians import report_medians
from ..fits.posterior import PosteriorFit
from ..inference.posterior.loss import Loss
from ..inference.posterior.tails import Tails
from ..model import Model
from ..numerics.quadrature import heavy_tail_rule, order_statistic_rule
from .withdrawn import Withdrawn


def predict_under_loss(
    fit: Fit, draws: Ensemble, units: Withdrawn, medians: Callable[[], Array]
) -> Array:
    """Return the Bayes predictor of each withdrawn unit's failure age.

    The predictive median is used if the fit has no loss function, or if the expectation that the
    loss needs is dominated by a far tail of the posterior.
    """
    if not isinstance(fit, PosteriorFit) or fit.loss.name == "absolute":
        return medians()
    model, loss, probes = fit.model, fit.loss, fit.survey.probes
    average = partial(loss.estimate, weights=draws.weights, labels=[])
    estimate, is_median = np.empty(len(units.row)), np.zeros(len(units.row), bool)
    for k in range(len(units.row)):
        unit = units.take(np.array([k]))
        if len(draws.theta) == 1:  # a known truth
            estimate[k] = average(_given_parameters(model, draws.theta, unit, loss))[0]
            continue
        tails = Tails(_given_parameters(model, probes.theta, unit, loss), probes.weights)
        if tails.rule_estimate(loss)[0]:
            is_median[k] = True
            continue
        drawn = _given_parameters(model, draws.theta, unit, loss)
        is_median[k] = np.isinf(drawn).all()
        estimate[k] = average(tails.without_freaks(drawn, draws.weights, loss))[0]
    named = zip(units.order[is_median], units.row[is_median])
    report_medians([f"failure {order} of row {row}" for order, row in named])
    return np.where(is_median, medians(), estimate) if is_median.any() else estimate


def _given_parameters(model: Model, theta: Array, unit: Withdrawn, loss: Loss) -> Array:
    """Return the best predictor of one unit's failure age under the loss, given each theta.

    Applying the same loss to these values over the posterior gives the Bayes predictor.
    """
    lives = model.distribution(theta, unit.X).truncate(unit.age, unit.cutoff)
    rule = order_statistic_rule(heavy_tail_rule(), unit.order[0], unit.size[0])
    if loss.name == "linex":
        return -lives._log_expectation(lambda log_age: -loss.a * np.exp(log_age), rule) / loss.a
    return np.exp(lives._log_expectation(lambda log_age: loss.power * log_age, rule) / loss.power)
