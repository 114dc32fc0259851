"""Fitting the composed families: identities, constraints, order, edges and tests of nesting."""

import numpy as np
import pytest
from helpers import FAMILIES, family_of, messy_sample, plain_log_likelihood, quietly
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.special import expit, logit
from sklearn.exceptions import ConvergenceWarning

import survfit as sf

ML = sf.MaximumLikelihood
#: One of each kind, with the label of data that suit it.
KINDS = {
    "cure(weibull)": "cure",
    "threshold(weibull)": "threshold",
    "mixture(weibull, weibull)": "mixture",
    "competing_risks(weibull, weibull)": "competing risks",
    "spline(2, odds)": "spline",
    "piecewise(3, 7)": "piecewise",
}


def evenly(law, n):
    """A sample without chance: the quantiles at the middles of n equal shares."""
    return law.ppf((np.arange(n) + 0.5) / n)


@pytest.mark.parametrize("mean", [None, 0, 300], ids=["no X", "X near 0", "X far from 0"])
@pytest.mark.parametrize(
    ("family", "fixed", "plain"),
    [
        ("cure(weibull)", {"cure": 0}, "weibull"),
        ("threshold(lognormal)", {"threshold": 0}, "lognormal"),
        ("cure(threshold(gamma))", {"cure": 0, "threshold": 0}, "gamma"),
        ("spline(0, hazard)", None, "weibull"),
        ("spline(0, odds)", None, "loglogistic"),
        ("spline(0, normal)", None, "lognormal"),
        ("proportional_hazards(weibull)", None, "weibull"),
        ("proportional_odds(loglogistic)", None, "loglogistic"),
        ("piecewise()", None, "exponential"),
    ],
)
def test_a_special_case_is_the_plain_fit(family, fixed, plain, mean):
    x = np.random.default_rng(2).normal(size=120)
    y = messy_sample("weibull", 120, stretch=np.exp(0.5 * x))
    X, at = (None, None) if mean is None else (mean + x[:, None], [[mean + 1]])
    ours, theirs = ML(family, fixed=fixed).fit(X, y), ML(plain).fit(X, y)
    assert (ours.status_, ours.n_params_) == ("converged", theirs.n_params_)
    assert ours.log_likelihood_ == pytest.approx(theirs.log_likelihood_, abs=1e-7)
    for of in (sf.Quantile(0.1), sf.Survival(6), sf.MeanLife()):
        assert_allclose(ours.interval(of, at), theirs.interval(of, at), rtol=1e-4)


@pytest.mark.parametrize(("family", "label"), KINDS.items())
def test_counts_are_repeated_rows_in_any_order(family, label):
    y = messy_sample(label, 200)
    repeated = np.random.default_rng(0).permutation(np.repeat(y, y["count"].astype(int)))
    repeated["count"] = 1
    counted, spelled_out = ML(family).fit(y), ML(family).fit(repeated)
    assert spelled_out.log_likelihood_ == pytest.approx(counted.log_likelihood_, abs=1e-7)
    assert_allclose(spelled_out.params_, counted.params_, rtol=1e-4)
    assert_allclose(spelled_out.standard_errors_, counted.standard_errors_, rtol=1e-3)


@pytest.mark.parametrize(("family", "label"), list(KINDS.items())[:5])
def test_the_default_prior_and_knots_ignore_the_time_unit(family, label):
    params, twin = FAMILIES[label]
    lives = evenly(twin(**params), 40)
    found = [
        quietly(
            sf.ImportanceSampling(family, n_draws=300, random_state=0).fit,
            sf.make_survival(unit * np.minimum(lives, 14), lives < 14),
        ).interval(sf.Survival(6 * unit))
        for unit in (1, 1e6)
    ]
    assert_allclose(*found, rtol=1e-3)


def test_the_default_prior_of_rates_ignores_the_time_unit():
    found = [
        unit
        * quietly(
            sf.ImportanceSampling(sf.Piecewise([3 * unit]), n_draws=300, random_state=0).fit,
            messy_sample("piecewise", 30, stretch=unit),
        ).params_
        for unit in (1, 1e6)
    ]
    assert_allclose(*found, rtol=1e-3)


@pytest.mark.parametrize(
    ("label", "name", "value"),
    [
        ("cure", "cure", 0.15),
        ("cure", "shape", 3.0),
        ("threshold", "threshold", 2.0),
        ("mixture", "weight_1", 0.3),
        ("mixture", "shape_2", 4.5),
        ("competing risks", "shape_1", 1.0),
        ("spline", "gamma_2", 0.0),
        ("piecewise", "rate_2", 0.3),
        ("hazards", "sigma", 0.8),
        ("odds", "scale", 10.0),
    ],
)
def test_a_fixed_value_and_a_bound_give_the_constrained_maximum(label, name, value):
    y, family, twin = messy_sample(label, 300), family_of(label), FAMILIES[label][1]
    free, held = ML(family).fit(y), ML(family, fixed={name: value}).fit(y)
    assert held.params_[name] == pytest.approx(value)
    assert (held.status_, held.n_params_) == ("converged", free.n_params_ - 1)
    best = plain_log_likelihood(twin(*held.params_), y)
    assert held.log_likelihood_ == pytest.approx(best, abs=1e-8)
    for other in held.params_.index.drop(name):
        for step in (-0.01, 0.01):
            moved = held.params_ + step * held.standard_errors_ * (held.params_.index == other)
            assert plain_log_likelihood(twin(*moved), y) < best
    sides = [(value, None), (None, value)]
    loose, tight = sides if free.params_[name] > value else sides[::-1]
    unpressed = ML(family, bounds={name: loose}).fit(y)
    assert unpressed.log_likelihood_ == pytest.approx(free.log_likelihood_, abs=1e-6)
    if label in ("mixture", "competing risks"):  # the components could swap to escape one limit
        tight = (value, value + 0.01) if tight[1] is None else (value - 0.01, value)
    with pytest.warns(ConvergenceWarning, match=f"{name} is at its bound"):
        pressed = ML(family, bounds={name: tight}).fit(y)
    assert pressed.log_likelihood_ == pytest.approx(best, abs=1e-6)


def test_a_threshold_may_be_negative_unless_it_is_bounded():
    ages = evenly(stats.lognorm(0.1, -20, 30), 80)
    free = ML("threshold(lognormal)").fit(ages)
    assert free.params_["threshold"] == pytest.approx(-20, abs=3)
    with pytest.warns(ConvergenceWarning, match="threshold is at its bound"):
        bounded = ML("threshold(lognormal)", bounds={"threshold": (0, None)}).fit(ages)
    assert_allclose(bounded.params_, [np.log(ages).mean(), np.log(ages).std(), 0], atol=1e-5)


def test_covariates_on_the_cured_share():
    """With follow-up far beyond the last failure, each group's share is that of its survivors."""
    failures = evenly(stats.weibull_min(2), 30)
    y = sf.make_survival([*failures, 50, 50], [1] * 30 + [0, 0], count=[1] * 30 + [5, 45])
    X = np.array([0, 1] * 16)[:, None]
    model = ML("cure(weibull)", links={"cure": "logit"}).fit(X, y)
    expected = [logit(0.25), logit(0.75) - logit(0.25)]
    assert_allclose(model.params_[["cure:intercept", "cure:x0"]], expected, rtol=1e-5)
    woolf = np.sqrt(1 / 15 + 1 / 5 + 1 / 15 + 1 / 45)
    assert model.standard_errors_["cure:x0"] == pytest.approx(woolf, rel=1e-4)
    beyond = model.predict_distribution([[2]]).sf(np.inf)
    assert_allclose(beyond, expit(expected[0] + 2 * expected[1]), rtol=1e-5)


@pytest.mark.parametrize("kind", ["mixture", "competing_risks"])
def test_like_components_are_in_order_in_fits_and_draws(kind):
    family = f"{kind}(weibull, weibull)"
    # So few units that the components often cross.
    ages = evenly(stats.weibull_min(1.3, 0, 10), 20), evenly(stats.weibull_min(6, 0, 8), 20)
    y = np.concatenate(ages)
    for model in (
        sf.Bootstrap(ML(family), 30, random_state=0),
        sf.MCMC(family, n_draws=20, n_chains=8, burn_in=20, thin=1, random_state=0),
    ):
        quietly(model.fit, y)
        for each in (model.params_, model.draws_):
            first, second = (
                each[f"scale_{k}"] * np.log(2) ** (1 / each[f"shape_{k}"])
                if kind == "mixture"
                else each[f"shape_{k}"]
                for k in (1, 2)
            )
            assert np.all(first <= second * (1 + 1e-6))


def test_a_threshold_that_runs_into_the_first_failure_has_remedies():
    ages = 5 + evenly(stats.weibull_min(0.6), 30)
    for estimator in (ML, sf.EM):
        with pytest.raises(sf.NoEstimateError, match=r"first failure.*'threshold': 0.*interval"):
            estimator("threshold(weibull)").fit(ages)
    assert ML("threshold(weibull)", fixed={"threshold": 0}).fit(ages).status_ == "converged"
    rounded = sf.make_survival(ages.round(1) - 0.05, upper=ages.round(1) + 0.05)
    assert quietly(ML("threshold(weibull)").fit, rounded).params_["threshold"] == pytest.approx(
        5, abs=0.06
    )
    sampler = sf.MCMC("threshold(weibull)", n_draws=30, n_chains=8, thin=1, random_state=0)
    thresholds = quietly(sampler.fit, ages).draws_["threshold"]
    assert 4.9 < thresholds.median() <= thresholds.max() < ages[0]


def test_a_spike_is_never_converged_and_has_remedies():
    family, ages = "mixture(weibull, weibull)", np.array([2.0] * 6 + [9.0] * 6)
    for estimator in (ML, sf.EM):
        with pytest.warns(ConvergenceWarning, match=r"spike.*fewer components.*shapes"):
            assert estimator(family).fit(ages).status_ == "boundary"
    assert ML("weibull").fit(ages).status_ == "converged"
    held = ML(family, fixed={"shape_1": 8, "shape_2": 8}).fit(ages)
    bounded = quietly(ML(family, bounds={"shape_1": (0, 8), "shape_2": (0, 8)}).fit, ages)
    for model in (held, bounded):
        assert_allclose(model.params_, [8, 2, 8, 9, 0.5], rtol=1e-3)
    rounded = quietly(ML(family).fit, sf.make_survival(ages - 0.5, upper=ages + 0.5))
    assert rounded.log_likelihood_ == pytest.approx(12 * np.log(0.5), abs=1e-3)
    sampler = sf.MCMC(family, n_draws=30, n_chains=8, thin=1, random_state=0)
    assert quietly(sampler.fit, ages).predict_distribution().sf(5) == pytest.approx(0.5, abs=0.15)


def test_a_spike_is_passed_over_for_an_interior_maximum():
    ages = np.concatenate([evenly(stats.norm(5, 1), 40), evenly(stats.norm(12, 1), 40), [8.5] * 2])
    model = ML("mixture(normal, normal)").fit(ages)
    assert_allclose(model.params_, [5, 1, 12, 1, 0.5], atol=0.2)


def test_the_two_parameter_exponential_starts_at_the_first_failure():
    ages = np.array([11.0, 12.5, 13, 17, 24])
    with pytest.warns(ConvergenceWarning, match="threshold is at the first failure"):
        model = ML("threshold(exponential)").fit(ages)
    assert model.status_ == "boundary"
    assert_allclose(model.params_, [4.5, 11], rtol=1e-5)
    assert model.log_likelihood_ == pytest.approx(-5 * np.log(4.5) - 5, abs=1e-5)


@pytest.mark.parametrize("estimator", [ML, sf.EM])
def test_no_cure_is_a_boundary(estimator):
    ages = evenly(stats.weibull_min(2), 30)
    with pytest.warns(ConvergenceWarning, match="cure falls.*without cure"):
        model = estimator("cure(weibull)").fit(ages)
    assert model.status_ == "boundary"
    assert_allclose(model.params_, [*ML().fit(ages).params_, 0], atol=1e-5)


def test_a_piece_without_failures_is_a_boundary():
    with pytest.warns(ConvergenceWarning, match="rate_2 falls"):
        model = ML("piecewise(2, 3)").fit([1.0, 2.0, 4.0, 6.0])
    assert model.status_ == "boundary"
    assert_allclose(model.params_, [2 / 7, 0, 2 / 4], atol=1e-6)
    with pytest.raises(sf.NoEstimateError, match="Keep the cuts below the last age"):
        ML("piecewise(2, 7)").fit([1.0, 2.0, 4.0, 6.0])


def test_the_test_for_a_cure_halves_the_chi_square():
    y = messy_sample("cure", 100)
    small, large = ML().fit(y), ML("cure(weibull)").fit(y)
    result = sf.likelihood_ratio_test(small, large)
    statistic = 2 * (large.log_likelihood_ - small.log_likelihood_)
    assert_allclose(result.iloc[0], [statistic, 1, stats.chi2.sf(statistic, 1) / 2])
    assert (result.attrs["null_law"], result.attrs["on_bound"]) == ("chi-bar-square", ["cure"])
    ages = evenly(stats.weibull_min(2), 30)
    none = sf.likelihood_ratio_test(ML().fit(ages), quietly(ML("cure(weibull)").fit, ages))
    assert none.iloc[0].tolist() == [0, 1, 1]


def test_the_test_for_a_further_component_is_a_bootstrap():
    one = evenly(stats.lognorm(0.3), 20)
    for ratio, (low, high) in ((10, (0.05, 0.1)), (2.2, (0.2, 1))):
        ages = np.append(one, ratio * one)
        small, large = (
            quietly(ML(each).fit, ages) for each in ("lognormal", "mixture(lognormal, lognormal)")
        )
        result = quietly(sf.likelihood_ratio_test, small, large, n_resamples=19)
        assert result.attrs["null_law"] == "bootstrap"
        assert low <= result["p_value"].item() <= high


def test_a_spline_with_a_negative_hazard_says_so():
    early = evenly(stats.lognorm(0.1), 20)
    ages = np.append(early, 100 * early)
    with pytest.warns(UserWarning, match="hazard is negative.*fewer knots"):
        model = ML("spline(2)").fit(ages)
    with pytest.warns(UserWarning, match="hazard is negative"):
        survival = model.interval(sf.Survival(np.geomspace(1, 100, 30)))["estimate"]
    assert np.diff(survival).max() > 0
    with pytest.raises(ValueError, match="hazard is negative"):
        model.family_.distribution(**model.params_)
    assert (ML("spline(0)").fit(ages).predict_distribution().hazard(ages) > 0).all()


def test_a_normal_with_mass_below_0():
    """A failure below 0 is known only to have come before the first inspection."""
    lives = evenly(stats.norm(2, 3), 100)
    is_early = lives < 0.5
    y = sf.make_survival(np.where(is_early, 0, lives), upper=np.maximum(lives, 0.5))
    expected = optimize.minimize(
        lambda p: -plain_log_likelihood(stats.norm(*p), y), [2, 3], method="Nelder-Mead"
    )
    best = ML("normal").fit(y)
    for model in (best, sf.EM("normal").fit(y)):
        assert_allclose(model.params_, expected.x, rtol=1e-3)
    mu, sigma = best.params_
    slopes = np.array([1, stats.norm.ppf(0.05)])
    error = np.sqrt(slopes @ best.covariance_ @ slopes)
    quantile = stats.norm.ppf(0.05, mu, sigma)
    limits = quantile + error * stats.norm.ppf([0.025, 0.975])
    assert limits[1] < 0
    assert_allclose(best.interval(sf.Quantile(0.05)).iloc[0], [quantile, error, *limits], rtol=1e-5)
    found = [best.interval(sf.Quantile(0.05), method="profile")] + [
        quietly(sf.Bootstrap(best, 200, resampling=kind, random_state=0).fit, y).interval(
            sf.Quantile(0.05)
        )
        for kind in ("parametric", "cases")
    ]
    for each in found:
        assert_allclose(each[["lower", "upper"]].iloc[0], limits, atol=0.75 * error)


def test_simulated_failures_below_0_are_not_lost():
    y = sf.simulate("normal", {"mu": 2, "sigma": 3}, sf.designs.TypeI(2000, 6), random_state=0)
    assert y["count"].sum() == 2000 and y["time"].min() >= 0
    model = ML("normal").fit(y)
    assert (abs(model.params_ - [2, 3]) < 3 * model.standard_errors_).all()


def test_limits_where_a_rate_is_0():
    """No failure in 24 hours at risk: the rate's profile limit is chi-square / 2 / 24."""
    y = sf.make_survival([*range(1, 10), 12], event=[1] * 9 + [0], count=[5] * 9 + [12])
    model, rate = quietly(ML("piecewise(10)").fit, y), stats.chi2(1).ppf(0.95) / 48
    for method in ("profile", "calibrated"):
        limits = quietly(model.interval, sf.Survival(17, given=12), method=method)
        assert_allclose(limits[["lower", "upper"]], [[np.exp(-5 * rate), 1]], rtol=1e-3)
    forecast = quietly(sf.forecast_failures, model, y, horizon=5)
    assert forecast["expected_upper"].item() == pytest.approx(-12 * np.expm1(-5 * rate), rel=1e-3)


def test_limits_where_the_threshold_is_the_first_failure():
    ages = 5 + evenly(stats.expon(0, 3), 40)
    model = quietly(ML("threshold(exponential)").fit, ages)
    limits = quietly(model.summary, method="profile")[["lower", "upper"]]
    since = ML("exponential").fit(np.maximum(ages - ages[0], 1e-12)).summary(method="profile")
    assert_allclose(limits.loc["scale"], since.loc["scale", ["lower", "upper"]], rtol=1e-3)
    earliest = ages[0] - model.params_["scale"] * np.expm1(stats.chi2(1).ppf(0.95) / 80)
    assert_allclose(limits.loc["threshold"], [earliest, ages[0]], rtol=1e-4)


@pytest.mark.parametrize(
    ("family", "name", "window"),
    [("piecewise(2, 8)", "rate_1", {"entry": 3}), ("cure(weibull)", "cure", {"cutoff": 40})],
)
def test_a_parameter_that_truncation_hides_has_no_estimate(family, name, window):
    y = sf.make_survival(3 + evenly(stats.expon(0, 5), 50), **window)
    with pytest.raises(sf.NoEstimateError, match=f"say nothing of {name}.*fixed="):
        ML(family).fit(y)
    assert ML(family, fixed={name: 0.1}).fit(y).status_ == "converged"


def test_limits_for_a_quantile_that_may_never_be_reached():
    ages = evenly(stats.weibull_min(2, scale=10), 140)
    y = sf.make_survival([*ages, 25], [1] * 140 + [0], count=[1] * 140 + [60])
    model, of = ML("cure(weibull)").fit(y), sf.Quantile([0.69, 0.72])
    resampled = sf.Bootstrap(model, 400, random_state=0).fit(y)
    usual = resampled.interval(of)[["lower", "upper"]]
    assert_allclose(model.interval(of, method="profile")[["lower", "upper"]], usual, rtol=0.05)
    for method in ("t", "normal"):
        with pytest.warns(UserWarning, match="Some values are infinite"):
            assert_allclose(resampled.interval(of, method=method)[["lower", "upper"]], usual)


def test_slopes_of_a_cure_fraction_are_tested_by_resampling():
    X = np.arange(60)[:, None] % 2
    y = sf.simulate("weibull", [2, 10], sf.designs.TypeI(60, 14), random_state=0)
    large = quietly(ML("cure(weibull)", links={"cure": "logit"}).fit, X, y)
    test = quietly(sf.likelihood_ratio_test, ML().fit(y), large, n_resamples=9)
    assert test.attrs["null_law"] == "bootstrap"
