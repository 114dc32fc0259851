"""With covariance="sandwich", only the ratios of the weights matter, and no answer ignores them."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import survfit as sf

Robust = partial(sf.MaximumLikelihood, covariance="sandwich")


@pytest.fixture(scope="module")
def survey():
    """Early failures are four times as likely to be sampled."""
    rng = np.random.default_rng(0)
    life = rng.weibull(1.1, 1500)
    chance = np.where(life < 0.5, 0.4, 0.1)
    taken = rng.random(1500) < chance
    life = life[taken]
    y = sf.make_survival(np.minimum(life, 2), life < 2)
    return rng.normal(size=(len(y), 1)), y, 1 / chance[taken]


def answers(X, y, weight):
    small, large = (Robust(f).fit(X, y, weight) for f in ("exponential", "weibull"))
    found = [
        [large.log_likelihood_, large.n_units_, large.aicc_, large.bic_],
        large.summary(),
        large.interval(sf.Quantile(0.1), X[:1], "calibrated"),
        Robust(l2_penalty=50).fit(X, y, weight).summary(),
        sf.compare(X, y, [small, large], sample_weight=weight)["weight"],
        sf.likelihood_ratio_test(small, large),
    ]
    boot = sf.Bootstrap(large, 20, resampling="cases", random_state=0).fit(X, y, weight)
    return np.concatenate([np.ravel(each) for each in [*found, boot.interval(method="t")]])


def test_only_the_ratios_of_weights_matter(survey):
    X, y, weight = survey
    y = sf.make_survival(y["time"], y["event"], count=1 + np.arange(len(y)) % 3)
    for constant in (100, np.full(len(y), 0.1)):
        assert np.array_equal(answers(X, y, constant), answers(X, y, None))
    assert_allclose(answers(X, y, weight), answers(X, y, weight / 77), rtol=1e-6)


def test_equal_weights_allow_the_experiment_to_be_repeated(survey):
    _, y, _ = survey
    kept = np.arange(len(y)) < 50
    boot = partial(sf.Bootstrap, Robust(), 30, random_state=0)
    fits = boot().fit(None, y, 0.3 * kept), boot().fit(y[kept])
    assert_allclose(*(each.summary() for each in fits), rtol=1e-6)
    test = partial(sf.goodness_of_fit, n_resamples=30, random_state=0)
    assert_allclose(test(fits[0], y), test(fits[1], y[kept]), rtol=1e-6)


def test_rao_and_scott_for_a_normal_mean():
    rng = np.random.default_rng(0)
    logs, weight = rng.normal(0.2, 1, 80), rng.uniform(1, 9, 80)
    small, large = (
        Robust("lognormal", fixed={"sigma": 1, **held}).fit(None, np.exp(logs), weight)
        for held in ({"mu": 0}, {})
    )
    mean = np.average(logs, weights=weight)
    shares = (weight * (logs - mean) / weight.sum()) ** 2
    t, df = mean / np.sqrt(shares.sum()), 2 * shares.sum() ** 2 / (shares @ shares)
    found = sf.likelihood_ratio_test(small, large)
    assert_allclose(found.iloc[0], [t**2, 1, 2 * stats.t.sf(t, df)], rtol=1e-6)
    assert found.attrs["design_effect"] == pytest.approx(80 * shares.sum())
    above = Robust("lognormal", fixed={"sigma": 1}, bounds={"mu": (0, None)})
    one_sided = sf.likelihood_ratio_test(small, above.fit(None, np.exp(logs), weight))
    assert one_sided["p_value"].item() == pytest.approx(stats.t.sf(t, df))


def test_the_criteria_pay_the_design_effect_of_a_normal_mean():
    rng = np.random.default_rng(0)
    logs, weight = rng.normal(0.2, 1, 80), rng.uniform(1, 9, 80)
    model = Robust("lognormal", fixed={"sigma": 1}).fit(None, np.exp(logs), weight)
    mean, weight = np.average(logs, weights=weight), weight / weight.mean()
    deviance = -2 * weight @ (stats.norm.logpdf(logs, mean) - logs)
    effect = np.mean((weight * (logs - mean)) ** 2)
    penalties = effect * np.array([2, 2 + 4 / 78, np.log(80)])
    assert_allclose([model.aic_, model.aicc_, model.bic_], deviance + penalties)


@pytest.mark.parametrize("weights", [(100, 100), (100, 1), (1, 100)], ids=str)
def test_few_failures_are_counted_as_sampled(weights):
    y = sf.make_survival([20, 35, 44, 55, 62, 70], np.arange(6) < 5, count=[1] * 5 + [200])
    weight = np.repeat(weights, [5, 1])
    for model in (Robust(), sf.Bootstrap(Robust(), 20, resampling="weights", random_state=0)):
        with pytest.warns(UserWarning, match="With only 5 failures"):
            model.fit(None, y, weight).interval()


@pytest.mark.filterwarnings("error::UserWarning")
def test_many_failures_of_small_weight_are_not_few():
    life = np.random.default_rng(0).weibull(2, 400)
    y = sf.make_survival(np.minimum(life, 0.6), life < 0.6)
    model = Robust().fit(None, y, np.where(y["event"], 1, 100))
    assert np.isfinite(model.interval()).all(axis=None)


def test_counts_and_removals_are_units_with_their_weight():
    rng = np.random.default_rng(0)
    time, weight, count = rng.weibull(1.3, 30), rng.uniform(1, 9, 30), rng.integers(1, 4, 30)
    short = sf.make_survival(time, count=count, removed=1), weight
    times, weights = (np.tile(each.repeat(count), 2) for each in (time, weight))
    long = sf.make_survival(times, np.arange(len(times)) < count.sum()), weights
    tests = [
        sf.likelihood_ratio_test(Robust("exponential").fit(None, *a), Robust().fit(None, *b))
        for a, b in [(short, short), (long, long), (short, long)]
    ]
    assert_allclose(tests, [tests[0]] * 3, rtol=1e-5)


@pytest.mark.parametrize("resampling", ["cases", "weights"])
def test_the_bootstrap_agrees_with_the_sandwich(survey, resampling):
    _, y, weight = survey
    boot = sf.Bootstrap(Robust(), 800, resampling=resampling, random_state=0).fit(None, y, weight)
    errors = boot.estimator_.standard_errors_
    assert_allclose(boot.standard_errors_, errors, rtol=0.08)  # three Monte Carlo errors
    assert_allclose(
        np.median(boot._fit.resamples.refits.covariance, 0),
        boot._fit.solution.covariance[0],
        rtol=0.1,
    )
    for method in ("t", "bca"):
        limits = boot.interval(method=method)
        assert_allclose(limits["upper"] - limits["lower"], 2 * 1.96 * errors, rtol=0.12)


def test_the_acceleration_has_the_weighted_influences(survey):
    _, y, weight = survey
    model = Robust("lognormal", fixed={"sigma": 1})
    boot = sf.Bootstrap(model, 5, resampling="cases").fit(None, y["time"], weight)
    scores, counts = boot._fit._scores()
    residuals = np.log(y["time"]) - boot.params_["mu"]
    assert_allclose(scores[:, 0], weight / weight.mean() * residuals)
    assert_allclose(counts, 1)


def test_what_cannot_use_unequal_weights_refuses(survey):
    _, y, weight = survey
    with pytest.raises(ValueError, match="resampling='cases'"):
        sf.Bootstrap(Robust()).fit(None, y, weight)
    best = sf.BestFamily(candidates=[Robust()]).fit(None, y, weight)
    with pytest.raises(ValueError, match="unequal sampling weights"):
        sf.goodness_of_fit(best, y[::-1])
    with pytest.raises(ValueError, match="to both or neither"):
        sf.likelihood_ratio_test(sf.MaximumLikelihood("exponential").fit(None, y, weight), best)
    with pytest.raises(ValueError, match="A profile trusts"):
        best.interval(method="profile")
    model = Robust("exponential").fit(None, sf.make_survival([1, 2], count=2), [1, 3])
    with pytest.raises(ValueError, match="unequal sampling weights"):
        model.interval(method="pivot")


def test_candidates_must_read_the_weights_alike(survey):
    _, y, weight = survey
    for each in (weight, np.full(len(y), 100)):
        with pytest.raises(ValueError, match="to all or to none"):
            sf.compare(None, y, [Robust(), "gamma"], sample_weight=each)


def test_a_profile_is_not_drawn_under_unequal_weights(survey):
    _, y, weight = survey
    with pytest.raises(ValueError, match="unequal sampling weights"):
        sf.plotting.plot_profile(Robust().fit(None, y, weight), "shape")
