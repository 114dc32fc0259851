"""Posterior means that do not exist, and posteriors that do not, against grids and closed forms."""

import pickle
import warnings
from functools import cache

import numpy as np
import pytest
from helpers import dataset, quietly, shared_table
from numpy.testing import assert_allclose
from scipy import special, stats

import survfit as sf

SAMPLERS = [sf.MCMC, sf.ImportanceSampling]
MEDIAN = "is the posterior median"
#: For each test: ages of failure, ages of withdrawal, and the units withdrawn at each.
TESTS = {
    "fluid": ([0.19, 0.78, 0.96, 1.31, 2.78, 4.85, 6.5, 7.35], [0.96, 2.78, 7.35], [3, 3, 5]),
    "seven": ([20, 35, 44, 55, 62, 70, 81], [100], [23]),
    "none": ([], [100], [20]),
}


def survival(name):
    failed, ages, units = TESTS[name]
    ones = [1] * len(failed)
    return sf.make_survival(failed + ages, event=ones + [0] * len(ages), count=ones + units)


@cache
def fitted(sampler, name, seed, **options):
    return quietly(sampler(random_state=seed, **options).fit, survival(name))


def with_one_warning(function, *args, **kwargs):
    with pytest.warns(UserWarning, match=MEDIAN) as caught:
        result = function(*args, **kwargs)
    assert len(caught) == 1
    return result


def without_warning(function, *args, **kwargs):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return function(*args, **kwargs)


@cache
def grid(name):
    """The Weibull's shapes, scales and posterior weights under the manual's default prior."""
    failed, ages, units = map(np.array, TESTS[name])
    centre = np.average(np.log([*failed, *ages]), weights=[1] * len(failed) + [*units])
    log_shape, log_scale = np.meshgrid(np.linspace(-3, 2, 150), centre + np.linspace(-2, 25, 2000))
    shape, scale = np.exp(log_shape).reshape(-1, 1), np.exp(log_scale).reshape(-1, 1)
    logs = (np.log(shape / scale) + (shape - 1) * np.log(failed / scale)).sum(axis=1)
    logs -= ((failed / scale) ** shape).sum(axis=1) + (ages / scale) ** shape @ units
    logs -= (((log_scale - centre) / 10) ** 2 + (log_shape / 2.5) ** 2).ravel() / 2
    weights = special.softmax(logs)
    kept = weights > 1e-12
    return shape[kept, 0], scale[kept, 0], weights[kept]


def assert_is_median(estimate, values, weights):
    """Four Monte Carlo errors of a share of one half, at an effective size of 4000."""
    assert weights @ (values < estimate) == pytest.approx(0.5, abs=0.032)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("sampler", SAMPLERS)
def test_a_scale_without_a_mean_is_its_median(sampler, seed):
    model = with_one_warning(sampler(random_state=seed).fit, survival("fluid"))
    shape, scale, weights = grid("fluid")
    assert_is_median(model.params_["scale"], scale, weights)
    assert model.params_["scale"] == pytest.approx(10.7, rel=0.04)
    assert model.standard_errors_["scale"] == np.inf
    # The shape has its moments, and keeps them.
    mean = weights @ shape
    assert model.params_["shape"] == pytest.approx(mean, rel=0.02)
    deviation = np.sqrt(weights @ (shape - mean) ** 2)
    assert model.standard_errors_["shape"] == pytest.approx(deviation, rel=0.05)
    summary = with_one_warning(model.summary)
    assert_allclose(summary["estimate"], model.params_)
    assert 0 < summary.loc["scale", "mcse"] < 0.3
    lower = with_one_warning(model.summary, 0.5, side="lower").loc["scale", "lower"]
    assert_is_median(lower, scale, weights)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("sampler", SAMPLERS)
def test_a_remaining_life_without_a_mean_is_its_median(sampler, seed):
    model, (shape, scale, weights) = fitted(sampler, "seven", seed), grid("seven")
    hazard = (100 / scale) ** shape
    life = scale * special.gamma(1 + 1 / shape) * special.gammaincc(1 / shape, hazard)
    table = with_one_warning(sf.remaining_life, model, survival("seven"))
    assert_is_median(table["estimate"].item(), life * np.exp(hazard), weights)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_each_quantity_is_judged_by_its_own_tail(sampler):
    model, (shape, scale, weights) = fitted(sampler, "seven", 0), grid("seven")
    table = with_one_warning(model.interval, [sf.MeanLife(), sf.Survival(150)])
    assert_is_median(table["estimate"].iloc[0], scale * special.gamma(1 + 1 / shape), weights)
    assert table["standard_error"].iloc[0] == np.inf
    surviving = weights @ np.exp(-((150 / scale) ** shape))
    assert table["estimate"].iloc[1] == pytest.approx(surviving, abs=0.01)
    assert table["standard_error"].iloc[1] < 0.5


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_predictions_that_need_no_mean_do_not_warn(sampler):
    model, (shape, scale, weights) = fitted(sampler, "seven", 0), grid("seven")
    median = without_warning(model.predict).item()
    assert weights @ np.exp(-((median / scale) ** shape)) == pytest.approx(0.5, abs=0.015)
    forecast = without_warning(sf.forecast_failures, model, survival("seven"), horizon=50)
    chance = -np.expm1((100 / scale) ** shape - (150 / scale) ** shape)
    assert forecast["expected"].item() == pytest.approx(23 * weights @ chance, rel=0.04)


def test_predictive_moments_that_do_not_exist_are_infinite():
    model = pickle.loads(pickle.dumps(fitted(sf.ImportanceSampling, "seven", 0)))
    life = model.predict_distribution()
    assert life.mean() == life.std() == np.inf
    assert 0 < model.predict_distribution(cutoff=100).mean() < 100


def test_a_withdrawn_unit_without_a_mean_gets_its_median():
    model = fitted(sf.ImportanceSampling, "fluid", 0)
    y = sf.make_survival([7.35], removed=[1])
    estimate = with_one_warning(sf.predict_removed, model, y)["estimate"].item()
    shape, scale, weights = grid("fluid")
    surviving = weights @ np.exp((7.35 / scale) ** shape - (estimate / scale) ** shape)
    assert surviving == pytest.approx(0.5, abs=0.015)


def exponential(n_failures, **options):
    """With this prior the scale's posterior is inverse gamma, of shape n_failures + 0.5."""
    y = sf.make_survival([10, 50], event=[1, 0], count=[n_failures, 4])
    prior = {"scale": stats.invgamma(0.5, scale=30)}
    model = sf.MCMC("exponential", prior=prior, random_state=0, **options)
    return model, y, stats.invgamma(n_failures + 0.5, scale=230 + 10 * n_failures)


def test_moments_that_exist_are_kept():
    model, y, exact = exponential(12)
    without_warning(model.fit, y)
    assert model.params_["scale"] == pytest.approx(exact.mean(), rel=0.02)
    assert model.standard_errors_["scale"] == pytest.approx(exact.std(), rel=0.06)
    assert model.params_["scale"] == pytest.approx(model.draws_["scale"].mean())


@pytest.mark.parametrize(
    "options", [{"loss": "precautionary"}, {"loss": "linex", "a": -0.1}], ids=str
)
def test_a_loss_whose_expectation_does_not_exist(options):
    model, y, exact = exponential(1, **options)
    with_one_warning(model.fit, y)
    assert exact.cdf(model.params_["scale"]) == pytest.approx(0.5, abs=0.032)
    assert model.standard_errors_["scale"] == np.inf


def test_a_loss_that_discounts_the_tail_is_kept():
    model, y, exact = exponential(1, loss="weighted_squared_error")
    without_warning(model.fit, y)
    assert model.params_["scale"] == pytest.approx(1 / exact.expect(np.reciprocal), rel=0.05)
    model, y, exact = exponential(1, loss="absolute")
    without_warning(model.fit, y)
    assert exact.cdf(model.params_["scale"]) == pytest.approx(0.5, abs=0.032)


def aids():
    return shared_table("data/public/aids_transfusion.csv")[["time", "cutoff"]]


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize("data", [aids, lambda: survival("none")], ids=["aids", "no failures"])
@pytest.mark.parametrize(
    ("prior", "remedy"),
    [
        (sf.HierarchicalPrior(), "a_beta and b_beta above 0"),
        (sf.HierarchicalPrior(b_psi=3), "a_beta and b_beta above 0"),
        (sf.HierarchicalPrior(b_psi=3, a_beta=2), "a_beta and b_beta above 0"),
        ("flat", "informative prior"),
        ({"scale": "flat"}, "informative prior"),
    ],
)
def test_an_improper_posterior_is_refused(sampler, data, prior, remedy):
    with pytest.raises(sf.NoEstimateError, match=remedy):
        sampler(prior=prior, random_state=0).fit(data())


def test_the_remedy_for_the_hierarchical_prior_works():
    prior = sf.HierarchicalPrior(b_psi=3, a_beta=5, b_beta=0.5)
    model = sf.MCMC(prior=prior, loss="absolute", random_state=0).fit(y := aids())
    shape, scale = np.meshgrid(np.linspace(1.3, 2.8, 40), np.geomspace(3, 1e4, 400))
    shape, scale = shape.reshape(-1, 1), scale.reshape(-1, 1)
    (time, cutoff), units = np.unique(y.to_numpy().T, axis=1, return_counts=True)
    logs = np.log(shape / scale) + (shape - 1) * np.log(time / scale) - (time / scale) ** shape
    logs = (logs - np.log(-np.expm1(-((cutoff / scale) ** shape)))) @ units
    # An inverse gamma law with a gamma scale is a beta prime one; the shape's prior is flat here.
    logs += stats.betaprime(5, 2, scale=2).logpdf(scale[:, 0]) + np.log(scale[:, 0])
    assert_is_median(model.params_["scale"], scale[:, 0], special.softmax(logs))


def test_the_remedy_works_without_failures():
    prior = sf.HierarchicalPrior(b_psi=3, a_beta=5, b_beta=0.02)
    model = sf.MCMC(prior=prior, fixed={"shape": 1}, loss="absolute", random_state=0)
    scale = np.geomspace(10, 1e7, 4000)
    logs = stats.betaprime(5, 2, scale=50).logpdf(scale) + np.log(scale) - 2000 / scale
    assert_is_median(model.fit(survival("none")).params_["scale"], scale, special.softmax(logs))


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_ample_data_keep_the_plain_moments_of_the_draws(sampler):
    model = without_warning(sampler(random_state=0).fit, dataset("fleet_weibull"))
    weights = getattr(model, "weights_", None)
    assert_allclose(model.params_, np.average(model.draws_, axis=0, weights=weights))
    assert_allclose(model.covariance_, np.cov(model.draws_.T, aweights=weights))
