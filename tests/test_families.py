"""The contract that every family keeps."""

import pickle

import numpy as np
import pytest
from helpers import FAMILIES, messy_sample, numerical_derivatives, plain_log_likelihood, quietly
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

import survfit as sf

every_family = pytest.mark.parametrize("name", FAMILIES)


def both(name):
    params, twin = FAMILIES[name]
    return sf.get_family(name).distribution(**params), twin(**params)


def test_the_contract_covers_every_family():
    assert sorted(FAMILIES) == sorted(sf.family_names())


@every_family
def test_functions_match_scipy(name):
    ours, theirs = both(name)
    p = np.array([1e-4, 0.1, 0.5, 0.9, 0.9999])
    t = theirs.ppf(p)
    assert_allclose(ours.ppf(p), t, rtol=1e-8)
    assert_allclose(ours.isf(1 - p), t, rtol=1e-8)
    for function in ("pdf", "cdf", "sf"):
        assert_allclose(getattr(ours, function)(t), getattr(theirs, function)(t), rtol=1e-9)
    assert_allclose(ours.hazard(t), theirs.pdf(t) / theirs.sf(t), rtol=1e-9)
    assert_allclose(ours.cumulative_hazard(t), -np.log(theirs.sf(t)), rtol=1e-8)


@every_family
def test_ends_of_the_range(name):
    ours, _ = both(name)
    assert ours.sf([-1, 0, np.inf]).tolist() == [1, 1, 0]
    assert ours.cdf([-1, 0, np.inf]).tolist() == [0, 0, 1]
    assert ours.pdf([-1, 1e300, np.inf]).tolist() == [0, 0, 0]
    assert ours.ppf([0, 1]).tolist() == [0, np.inf]
    assert np.isnan([ours.sf(np.nan), ours.cdf(np.nan), ours.pdf(np.nan), ours.ppf(2)]).all()
    assert ours.pdf(0) == pytest.approx(ours.pdf(1e-200), rel=1e-10, abs=1e-30)


@every_family
def test_conditional_means_and_windows(name):
    ours, theirs = both(name)
    start, end = theirs.ppf(0.3), theirs.ppf(0.8)
    assert ours.mean() == pytest.approx(integrate.quad(theirs.sf, 0, np.inf)[0], rel=1e-7)
    beyond = start + integrate.quad(theirs.sf, start, np.inf)[0] / 0.7
    assert ours.truncate(start).mean() == pytest.approx(beyond, rel=1e-7)
    window = ours.truncate(start, end)
    assert window.ppf(0.2) == pytest.approx(theirs.ppf(0.4), rel=1e-8)
    assert window.sf(theirs.ppf(0.4)) == pytest.approx(0.8, rel=1e-8)
    assert integrate.quad(window.pdf, start, end)[0] == pytest.approx(1, rel=1e-8)


@every_family
def test_random_draws_follow_the_law(name):
    ours, theirs = both(name)
    assert stats.kstest(ours.rvs(2000, random_state=0), theirs.cdf).pvalue > 1e-3


@given(st.sampled_from(list(FAMILIES)), st.floats(-280, -0.5))
def test_quantiles_invert_both_far_tails(name, exponent):
    ours, p = both(name)[0], 10.0**exponent
    assert ours.logsf(ours.isf(p)) == pytest.approx(np.log(p), rel=1e-8)
    assert ours.logcdf(ours.ppf(p)) == pytest.approx(np.log(p), rel=1e-8)


@every_family
def test_the_fit_is_the_maximum_of_the_plain_likelihood(name):
    y, twin = messy_sample(name), FAMILIES[name][1]
    model = sf.MaximumLikelihood(name).fit(y)
    estimate, errors = model.params_.to_numpy(), model.standard_errors_.to_numpy()

    def plain(values):
        return plain_log_likelihood(twin(*values), y)

    assert model.log_likelihood_ == pytest.approx(plain(estimate), abs=1e-8)
    assert model.score(y) * model.n_units_ == pytest.approx(plain(estimate), abs=1e-8)
    gradient, hessian = numerical_derivatives(plain, estimate, 1e-4 * np.abs(estimate))
    assert np.abs(gradient * errors).max() < 1e-3
    assert_allclose(np.linalg.inv(model.covariance_), -hessian, rtol=1e-3)


@every_family
@pytest.mark.parametrize("linked", [False, True], ids=["log time", "every parameter"])
def test_derivatives_with_covariates_are_exact(name, linked):
    y, X = messy_sample(name, 150), np.random.default_rng(1).normal(size=(150, 1))
    links = dict.fromkeys(FAMILIES[name][0]) if linked else None
    model = quietly(sf.MaximumLikelihood(name, links=links, max_iter=2).fit, X, y)
    likelihood, theta = model._fit.likelihood, model._fit.theta
    with np.errstate(all="ignore"):
        _, gradient, hessian = likelihood.derivatives(theta)
        steps = 2e-4 * likelihood.model.unit(theta)[0]
        expected = numerical_derivatives(lambda t: likelihood.value(t[None])[0], theta[0], steps)
    assert_allclose(gradient[0] * steps, expected[0] * steps, atol=1e-7)
    assert_allclose(hessian[0], expected[1], rtol=1e-4, atol=1e-5 * np.abs(hessian).max())


@every_family
def test_a_batch_gives_what_its_members_give_alone(name):
    model = sf.MaximumLikelihood(name).fit(messy_sample(name))
    theta = model._fit.theta + 0.05 * np.random.default_rng(0).normal(size=(60, model.n_params_))
    with np.errstate(all="ignore"):
        together = model._fit.likelihood.derivatives(theta)
        for k in (0, 59):
            for ours, alone in zip(together, model._fit.likelihood.derivatives(theta[k, None])):
                assert_allclose(ours[k], alone[0], rtol=1e-9, atol=1e-9)


@every_family
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_time_unit_changes_nothing(name, unit):
    y = messy_sample(name)
    base, scaled = (
        sf.MaximumLikelihood(name).fit(messy_sample(name, stretch=s)) for s in (1, unit)
    )
    shift = y["count"][y["time"] == y["upper"]].sum() * np.log(unit)
    assert scaled.log_likelihood_ + shift == pytest.approx(base.log_likelihood_, abs=1e-7)
    assert_allclose(
        scaled.interval(sf.Quantile(0.1)) / unit, base.interval(sf.Quantile(0.1)), rtol=1e-5
    )


@every_family
def test_covariates_stretch_time_whatever_their_mean(name):
    x = np.random.default_rng(2).normal(size=400)
    y = messy_sample(name, stretch=np.exp(0.5 * x))
    near, far = (sf.MaximumLikelihood(name).fit(X[:, None], y) for X in (x, 1e6 + 10 * x))
    assert near.coef_[0] == pytest.approx(0.5, abs=0.15)
    assert far.coef_[0] * 10 == pytest.approx(near.coef_[0], rel=1e-7)
    assert far.log_likelihood_ == pytest.approx(near.log_likelihood_, abs=1e-7)
    low, high = near.predict([[0], [1]])
    assert np.log(high / low) == pytest.approx(near.coef_[0])
    assert_allclose(far.predict([[1e6 + 10]]), high, rtol=1e-7)


@every_family
def test_every_general_method_finds_the_same_answer(name):
    y = messy_sample(name, 300)
    best, median = sf.MaximumLikelihood(name).fit(y), sf.Quantile(0.5)
    estimate, error, lower, upper = best.interval(median).iloc[0]
    assert sf.EM(name).fit(y).log_likelihood_ == pytest.approx(best.log_likelihood_, abs=1e-6)
    assert_allclose(
        best.interval(median, method="profile").iloc[0, 2:], [lower, upper], atol=0.3 * error
    )
    for other in (
        sf.Bootstrap(sf.MaximumLikelihood(name), 60, resampling="weights", random_state=0),
        sf.ImportanceSampling(name, n_draws=1500, loss="absolute", random_state=0),
    ):
        found = quietly(other.fit, y).interval(median).iloc[0]
        assert found["estimate"] == pytest.approx(estimate, abs=0.5 * error)
        assert found["standard_error"] == pytest.approx(error, rel=0.35)


@every_family
def test_plans_and_forecasts_work(name):
    params, twin = FAMILIES[name]
    y = sf.simulate(name, params, sf.designs.Progressive("2, 28*0, 3"), random_state=0)
    known, law = sf.MaximumLikelihood(name, fixed=params).fit(y), twin(**params)
    ages = y["time"][[0, -1]]
    expected = [2, 3] @ (1 - law.sf(ages + 2) / law.sf(ages))
    assert sf.forecast_failures(known, y, horizon=2)["expected"].item() == pytest.approx(expected)
    first = sf.predict_removed(known, y, method="pivot")["estimate"][0]
    assert law.sf(first) / law.sf(ages[0]) == pytest.approx(2 / 3)
    by_ranks = sf.expected_information(name, params, sf.designs.Progressive("12*0"))
    assert_allclose(
        by_ranks,
        sf.expected_information(name, params, sf.designs.Complete(12)),
        rtol=1e-6,
        atol=1e-7,
    )


@every_family
def test_a_family_pickles_as_itself(name):
    assert pickle.loads(pickle.dumps(sf.get_family(name))) is sf.get_family(name)


@pytest.mark.parametrize(
    ("name", "fixed", "larger"),
    [
        ("exponential", {"shape": 1}, "weibull"),
        ("exponential", {"shape": 1}, "gamma"),
        ("rayleigh", {"shape": 2}, "weibull"),
        ("half_normal", {"shape": 1}, "generalized_half_normal"),
        ("lognormal", {"q": 0}, "generalized_gamma"),
        ("weibull", {"q": 1}, "generalized_gamma"),
        ("inverse_weibull", {"q": -1}, "generalized_gamma"),
        ("inverse_weibull", {"alpha": 1}, "exponentiated_gumbel2"),
        ("gamma", {"power": 1}, "generalized_gamma_stacy"),
        ("generalized_half_normal", {"shape": 0.5}, "generalized_gamma_stacy"),
        ("generalized_half_normal", {}, "generalized_half_normal_rate"),
        ("generalized_gamma", {}, "generalized_gamma_stacy"),
    ],
)
def test_nested_families_coincide(name, fixed, larger):
    y = messy_sample("weibull")
    small, large = (
        sf.MaximumLikelihood(name).fit(y),
        sf.MaximumLikelihood(larger, fixed=fixed).fit(y),
    )
    assert large.log_likelihood_ == pytest.approx(small.log_likelihood_, abs=1e-8)
    assert large.n_params_ == small.n_params_


@pytest.mark.parametrize(
    ("name", "theirs"),
    [
        ("weibull", stats.weibull_min),
        ("exponential", stats.expon),
        ("generalized_gamma_stacy", stats.gengamma),
        ("rayleigh", stats.weibull_min(2)),
    ],
)
def test_a_scipy_family_gives_the_built_in_fit(name, theirs):
    y, family = messy_sample(name, 200), sf.Family.from_scipy(theirs)
    ours, adapted = (sf.MaximumLikelihood(each).fit(y) for each in (name, family))
    assert adapted.log_likelihood_ == pytest.approx(ours.log_likelihood_, abs=1e-7)
    assert_allclose(adapted.interval(sf.MeanLife()), ours.interval(sf.MeanLife()), rtol=1e-4)
    assert pickle.loads(pickle.dumps(adapted)).predict() == adapted.predict()


def test_a_scipy_family_gets_every_method():
    family, params = sf.Family.from_scipy(stats.nakagami), {"nu": 1.5, "scale": 4}
    y = sf.simulate(family, params, sf.designs.TypeI(200, 5), random_state=0)
    best = sf.MaximumLikelihood(family).fit(y)
    for other in (
        sf.EM(family),
        sf.Lindley(family),
        sf.MCMC(family, random_state=0),
        sf.Bootstrap(best, 100, random_state=0),
    ):
        assert (abs(other.fit(y).params_ - best.params_) < 0.3 * best.standard_errors_).all()
    assert sum(sf.optimal_scheme(family, params, 8, 4).removed) == 4


def test_a_scipy_family_that_tends_to_another_says_so():
    with pytest.warns(Warning, match="edge"):
        model = sf.MaximumLikelihood(sf.Family.from_scipy(stats.burr12)).fit(
            *sf.load_dataset("fleet_weibull")
        )
    assert model.log_likelihood_ == pytest.approx(-207.411334, abs=1e-4)


def test_bad_families_and_parameters_are_refused():
    with pytest.raises(ValueError, match="Did you mean 'weibull'"):
        sf.MaximumLikelihood("wiebull").fit([1, 2])
    with pytest.raises(ValueError, match="lifetime is positive"):
        sf.Family.from_scipy(stats.norm)
    with pytest.raises(ValueError, match="Did you mean 'nu'"):
        sf.Family.from_scipy(stats.nakagami, nuu=2)
    with pytest.raises(ValueError, match="shape must be positive and finite; got -1"):
        sf.get_family("gamma").distribution(shape=-1, scale=1)


@pytest.mark.parametrize(("shape", "finite"), [(0.5, False), (1, False), (1.01, True), (1.5, True)])
def test_an_infinite_mean_is_infinite(shape, finite):
    mean = sf.get_family("loglogistic").distribution(shape=shape, scale=1).mean()
    assert mean == pytest.approx(
        np.pi / shape / np.sin(np.pi / shape) if finite else np.inf, rel=1e-7
    )


def test_a_very_wide_lognormal_keeps_its_mean():
    life = sf.get_family("lognormal").distribution(mu=0, sigma=6)
    assert life.mean() == pytest.approx(np.exp(18), rel=1e-9)
