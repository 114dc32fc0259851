"""Likelihoods with several maxima, of which the fit must find the highest."""

import numpy as np
import pandas as pd
import pytest
import robustness_composed
from helpers import quietly
from scipy import stats
from solver_cases import read_case

import survfit as sf
from survfit.data.observations import Observations
from survfit.likelihood.likelihood import Likelihood
from survfit.solvers.maximum.maximize import maximize

ML = sf.MaximumLikelihood


def test_a_mixture_within_a_cure_model_reaches_the_higher_maximum():
    X, y = read_case("mixture_local_maximum")
    model = ML("cure(mixture(gompertz, lognormal))").fit(X, y)
    p, load, t = model.params_, X["load"].to_numpy(), y["time"]
    first = stats.gompertz(
        p["shape_1"], scale=np.exp(p["scale_1:intercept"] + p["scale_1:load"] * load)
    )
    second = stats.lognorm(p["sigma_2"], scale=np.exp(p["mu_2:intercept"] + p["mu_2:load"] * load))
    density = p["weight_1"] * first.pdf(t) + (1 - p["weight_1"]) * second.pdf(t)
    at_start, at_end = (
        p["weight_1"] * first.sf(age) + (1 - p["weight_1"]) * second.sf(age)
        for age in (t, y["upper"])
    )
    rows = (1 - p["cure"]) * np.where(t == y["upper"], density, at_start - at_end)
    rows += p["cure"] * (y["upper"] == np.inf)
    assert model.status_ == "converged"
    assert model.log_likelihood_ == pytest.approx(np.log(rows).sum())
    assert model.log_likelihood_ > -454.59


@pytest.mark.long
@pytest.mark.parametrize(
    ("case", "family", "highest_known"),
    [
        ("mixture_with_a_covariate", "mixture(lognormal, weibull)", -41.221),
        ("mixture_with_two_covariates", "mixture(weibull, weibull)", -3292.190),
        ("mixture_with_a_narrow_component", "mixture(weibull, weibull)", 5679.967),
        ("threshold_between_entries", "threshold(gamma)", -24.613),
    ],
)
def test_a_lower_maximum_is_passed_over(case, family, highest_known):
    """The family's first starts lead to a maximum that is lower by 0.4 to 23."""
    model = ML(family).fit(*read_case(case))
    assert model.status_ == "converged"
    assert model.log_likelihood_ > highest_known - 1e-3


@pytest.mark.parametrize("family", ["mixture(weibull, weibull)", "mixture(lognormal, weibull)"])
def test_counts_row_order_and_time_unit_change_nothing(family):
    rng = np.random.default_rng(0)
    X, count = rng.normal(size=(30, 1)), rng.integers(1, 5, 30)
    ages = rng.weibull(2, 30) * rng.choice([1, 3], 30) * np.exp(0.4 * X[:, 0])
    rows = rng.permutation(np.repeat(np.arange(30), count))
    counted = ML(family).fit(X, sf.make_survival(ages, count=count))
    repeated = ML(family).fit(X[rows], 3600 * ages[rows])
    shift = len(rows) * np.log(3600)
    assert repeated.log_likelihood_ + shift == pytest.approx(counted.log_likelihood_, abs=1e-6)
    assert repeated.predict(X) == pytest.approx(3600 * counted.predict(X), rel=1e-4)


def test_a_batch_of_data_sets_is_searched_as_each_is_alone():
    """A bootstrap test for a further component needs this, or its p-value would be too small."""
    ages = np.sort(np.random.default_rng(0).weibull(2, (3, 25)))
    alone = [quietly(ML("mixture(weibull, weibull)").fit, each) for each in ages]
    batch = maximize(Likelihood(alone[0]._fit.model, Observations.of(ages, ages), None))
    assert batch.log_likelihood == pytest.approx([each.log_likelihood_ for each in alone])


@pytest.mark.parametrize(
    ("family", "n_below", "passes"),
    [("mixture(a, b)", 1, True), ("mixture(a, b)", 2, False), ("cure(a)", 1, False)],
)
def test_the_study_fails_on_fits_below_another_maximum(family, n_below, passes):
    outcomes = ["converged below another maximum"] * n_below + ["converged"] * (40 - n_below)
    table = pd.DataFrame({"family": family, "outcome": outcomes})
    if passes:
        robustness_composed.check(table)
    else:
        with pytest.raises(AssertionError):
            robustness_composed.check(table)


def test_row_order_changes_no_digit_of_a_mixture_regression():
    rng = np.random.default_rng(0)
    X, rows = rng.normal(size=(80, 1)), rng.permutation(80)
    hours = np.where(rng.random(80) < 0.5, 1, 8) * np.exp(0.3 * X[:, 0]) * rng.weibull(3, 80)
    model = sf.MaximumLikelihood("mixture(weibull, weibull)")
    assert model.fit(X, hours).params_.tolist() == model.fit(X[rows], hours[rows]).params_.tolist()
