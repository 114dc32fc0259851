"""A singularity is never an estimate, and an edge where the likelihood is finite is reached."""

import numpy as np
import pytest
from helpers import quietly
from scipy import optimize, stats
from sklearn.exceptions import ConvergenceWarning

import survfit as sf

ML, from_scipy = sf.MaximumLikelihood, sf.Family.from_scipy
AGES = 100 * np.random.default_rng(0).weibull(2, 30)
SLOW = pytest.mark.long


@pytest.mark.parametrize(
    "family",
    [
        "mixture(threshold(weibull), weibull)",
        "competing_risks(threshold(weibull), weibull)",
        pytest.param("mixture(threshold(lognormal), weibull)", marks=SLOW),
        pytest.param("cure(mixture(threshold(gamma), weibull))", marks=SLOW),
        pytest.param("mixture(cure(threshold(weibull)), lognormal)", marks=SLOW),
    ],
)
def test_a_nested_threshold_does_not_end_on_a_pole(family):
    model = quietly(ML(family).fit, AGES)
    assert np.abs(AGES - model.params_["threshold_1"]).min() > 0.01
    assert (AGES * model.predict_distribution().pdf(AGES)).max() < 100
    reversed_in_seconds = quietly(ML(family).fit, 3600 * AGES[::-1])
    shifted = reversed_in_seconds.log_likelihood_ + 30 * np.log(3600)
    assert shifted == pytest.approx(model.log_likelihood_, abs=1e-4)


def test_a_singular_mixture_does_not_win_a_comparison():
    table = sf.compare(AGES, candidates=["weibull", "mixture(threshold(weibull), weibull)"])
    assert table.index[0] == "weibull"


def test_a_components_exponential_threshold_may_lie_at_a_failure():
    with pytest.warns(ConvergenceWarning, match="threshold_1 is at a failure"):
        model = ML("competing_risks(threshold(exponential), weibull)").fit(AGES)

    def deviance(logs, threshold):
        first = stats.expon(threshold, np.exp(logs[0]))
        second = stats.weibull_min(np.exp(logs[1]), scale=np.exp(logs[2]))
        density = first.pdf(AGES) * second.sf(AGES) + second.pdf(AGES) * first.sf(AGES)
        return -np.log(density).sum()

    failure = AGES[np.abs(AGES - model.params_["threshold_1"]).argmin()]
    best = optimize.minimize(deviance, np.log([100, 1, 100]), (failure,))
    assert model.params_["threshold_1"] == pytest.approx(failure)
    assert model.log_likelihood_ == pytest.approx(-best.fun, abs=1e-5)


def test_the_remedy_names_the_thresholds_of_the_components():
    ages = 5 + stats.weibull_min(0.4).ppf((np.arange(12) + 0.5) / 12)
    family = "competing_risks(threshold(weibull), threshold(weibull))"
    with pytest.raises(sf.NoEstimateError, match="{'threshold_1': 0, 'threshold_2': 0}"):
        ML(family).fit(ages)
    held = quietly(ML(family, fixed={"threshold_1": 0, "threshold_2": 0}).fit, ages)
    assert held.log_likelihood_ > ML().fit(ages).log_likelihood_ - 1e-6


def test_a_threshold_held_just_below_a_failure_is_no_singularity():
    ages = 5 + stats.weibull_min(0.6).ppf((np.arange(20) + 0.5) / 20)
    held = ages[0] - 1e-7
    model = quietly(ML("cure(threshold(weibull))", fixed={"threshold": held}).fit, ages)
    assert model.log_likelihood_ == pytest.approx(ML().fit(ages - held).log_likelihood_)


def test_the_power_law_ends_at_the_last_failure():
    ages = 10 * np.random.default_rng(0).power(2, 100)
    with pytest.warns(ConvergenceWarning, match="end point of the distribution is at a failure"):
        model = ML(from_scipy(stats.powerlaw)).fit(ages)
    power = 1 / np.log(ages.max() / ages).mean()
    assert model.params_.to_numpy() == pytest.approx([power, ages.max()], rel=1e-4)
    highest = stats.powerlaw.logpdf(ages, power, scale=ages.max()).sum()
    assert model.log_likelihood_ == pytest.approx(highest, abs=1e-4)


def test_a_pareto_regression_is_a_linear_program():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 2))
    logs, design = X @ [0.3, -0.2] + rng.exponential(0.4, 60), np.column_stack([np.ones(60), X])
    line = optimize.linprog(-design.sum(axis=0), design, logs, bounds=(None, None)).x
    model = quietly(ML(from_scipy(stats.pareto)).fit, X, np.exp(logs))
    expected = [1 / (logs - design @ line).mean(), *line]
    assert model.params_.to_numpy() == pytest.approx(expected, abs=1e-3)


def test_an_exponential_threshold_with_a_covariate_is_a_linear_program():
    rng = np.random.default_rng(0)
    X = rng.random((40, 1))
    ages, design = 5 + 3 * X[:, 0] + rng.exponential(2, 40), np.column_stack([np.ones(40), X])
    line = optimize.linprog(-design.sum(axis=0), design, ages, bounds=(None, None)).x
    model = quietly(ML("threshold(exponential)", links={"threshold": "identity"}).fit, X, ages)
    expected = [(ages - design @ line).mean(), *line]
    assert model.params_.to_numpy() == pytest.approx(expected, abs=1e-3)


def test_an_infinite_density_at_an_end_point_is_refused_with_a_remedy():
    ages, family = 10 * stats.beta(2, 0.5).ppf((np.arange(30) + 0.5) / 30), from_scipy(stats.beta)
    with pytest.raises(sf.NoEstimateError, match="density is infinite at an end point"):
        ML(family).fit(ages)
    held = ML(family, fixed={"scale": 10}).fit(ages)
    expected = stats.beta.fit(ages, floc=0, fscale=10)[:2]
    assert held.params_[["a", "b"]].to_numpy() == pytest.approx(expected, rel=1e-4)
