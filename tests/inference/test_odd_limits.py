"""No table of limits holds a NaN, or an estimate outside its limits, without saying why."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import quietly
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import survfit as sf
from survfit.inference.summaries import quantiles, shortest_interval

ML = sf.MaximumLikelihood


def test_a_ratio_of_ages_that_can_be_negative_is_that_of_the_draws():
    rng = np.random.default_rng(1)
    X = np.repeat([[0.0], [1.0]], 6, axis=0)
    model = quietly(sf.MCMC("threshold(weibull)", random_state=0).fit, X, 1 + 9 * rng.random(12))
    shape, intercept, slope, threshold = model.draws_.to_numpy().T
    b1 = [
        threshold + np.exp(intercept + slope * x) * (-np.log(0.99)) ** (1 / shape) for x in (1, 0)
    ]
    assert (b1[0] / b1[1] < 0).mean() > 0.01
    with pytest.warns(UserWarning, match="is the posterior median"):
        found = sf.contrast(model, sf.Quantile(0.01), [[1]], [[0]], method="equal_tail")
    expected = np.quantile(b1[0] / b1[1], [0.5, 0.025, 0.975])
    assert_allclose(found[["estimate", "lower", "upper"]].iloc[0], expected, rtol=1e-6)


def test_summaries_pass_over_undefined_draws_and_keep_their_level():
    rng = np.random.default_rng(0)
    draws, weights = rng.normal(size=(400, 1)), rng.dirichlet(np.full(400, 5))
    padded, shares = np.vstack([draws, np.full((400, 1), np.nan)]), np.tile(weights / 2, 2)
    levels = np.array([[0.025], [0.5], [0.975]])
    assert_allclose(quantiles(padded, levels, shares), quantiles(draws, levels, weights))
    assert_allclose(shortest_interval(padded, 0.9, shares), shortest_interval(draws, 0.9, weights))


def test_a_quantity_without_a_value_is_explained():
    X, rng = np.arange(200)[:, None] % 2, np.random.default_rng(0)
    life = np.where(rng.random(200) < 0.5, rng.weibull(2, 200), 9)
    model = ML("cure(weibull)").fit(X, sf.make_survival(life, life < 9))
    with pytest.warns(UserWarning, match=r"MeanLife\(\) has no value"):
        sf.contrast(model, sf.MeanLife(), [[1]], [[0]])
    with pytest.warns(UserWarning, match=r"gives no limits for MeanLife\(\)"):
        model.interval(sf.MeanLife(), [[1]])


def test_a_mean_outside_its_limits_is_explained():
    hours = np.random.default_rng(0).weibull(2, 15)
    model = quietly(sf.MCMC(random_state=0).fit, hours)
    with pytest.warns(UserWarning, match="outside its own 'hpd' limits"):
        found = model.interval(sf.Survival(8 * hours.max()), level=0.9).iloc[0]
    assert found["estimate"] > found["upper"]


@pytest.mark.parametrize("age", [0.5, 1, 2, 4, 6, 8, 12])
def test_lindley_is_near_the_posterior_mean_or_says_that_it_is_not(age):
    hours = np.random.default_rng(0).exponential(size=25)
    model = sf.Lindley("exponential", prior={"scale": stats.invgamma(2, scale=2)}).fit(hours)
    exact = special.xlog1py(-27, age / (2 + hours.sum()))  # The rate's posterior is a gamma law.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = model.interval(sf.Survival(age))["estimate"].item()
    miss = abs(found / np.exp(exact) - 1)
    is_warned = any("not to be trusted" in str(each.message) for each in caught)
    assert miss < 0.2 or is_warned
    assert miss > 0.03 or not is_warned


def test_a_restricted_mean_may_end_where_it_starts():
    model = ML().fit([1.0, 2, 3, 5])
    found = quietly(model.interval, sf.RestrictedMean([0, 2], given=[0, 2]))
    assert_allclose(found[["estimate", "lower", "upper"]], [[0] * 3, [2] * 3])
    below_0 = integrate.quad(lambda t: t * stats.norm(1, 2).pdf(t), -np.inf, 0)[0]
    life = sf.get_family("normal").distribution(mu=1, sigma=2)
    assert sf.RestrictedMean(0)(life) == pytest.approx(below_0)


@pytest.mark.parametrize("family", ["weibull", "gamma", "cure(weibull)", "spline(1)"])
def test_a_distribution_takes_a_series_as_it_takes_an_array(family):
    life = quietly(ML(family).fit, np.arange(1.0, 30)).predict_distribution()
    values = pd.Series([0.2, 0.5], index=["b", "a"])
    for name in ("sf", "logsf", "hazard", "cumulative_hazard", "pdf", "cdf", "ppf", "isf"):
        assert_allclose(getattr(life, name)(values), getattr(life, name)(values.to_numpy()))


def test_a_contrast_of_a_mixture_that_has_one_maximum():
    rng, X = np.random.default_rng(0), np.arange(120)[:, None] % 2
    hours = np.where(rng.random(120) < 0.5, 1, 30) * rng.weibull(3, 120) * (1 + X[:, 0])
    model = quietly(ML("mixture(weibull, weibull)").fit, X, hours)
    found = quietly(sf.contrast, model, sf.Quantile(0.2), [[1]], [[0]])
    assert found["lower"].item() < 2 < found["upper"].item()
