"""Known causes of failure, against SciPy's laws and quadrature."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import quietly
from numpy.testing import assert_allclose
from scipy import integrate, stats

import survfit as sf

ML = sf.MaximumLikelihood
FAMILY = sf.CompetingRisks({"shock": "weibull", "wear": "lognormal"})
TRUTH = {"shape_shock": 0.8, "scale_shock": 30.0, "mu_wear": 2.5, "sigma_wear": 0.4}
pytestmark = pytest.mark.filterwarnings("ignore:With only")


def laws(params):
    shape, scale, mu, sigma = params
    return {
        "shock": stats.weibull_min(shape, 0, scale),
        "wear": stats.lognorm(sigma, 0, np.exp(mu)),
    }


def density(t, own, cause):
    return np.prod([law.pdf(t) if name == cause else law.sf(t) for name, law in own.items()], 0)


def incidence(own, cause, start, end):
    """In the root of age, where the density of early shocks is smooth enough."""
    start, end = np.broadcast_arrays(np.sqrt(start), np.sqrt(end))
    nodes, weights = np.polynomial.legendre.leggauss(200)
    u = (nodes[:, None] + 1) / 2
    root = start + (end - start) * u**2
    return (weights @ (density(root**2, own, cause) * 4 * root * u)) * (end - start) / 2


def sample(n=150, seed=0, **window):
    return sf.simulate(FAMILY, TRUTH, sf.designs.TypeI(n, 14, **window), random_state=seed)


@pytest.fixture(scope="module")
def fitted():
    return ML(FAMILY).fit(sample())


def messy():
    """Late entries, cutoffs, intervals, left censoring and missing causes."""
    k = np.arange(90)
    y = sample(90, 1, entry=2.0 * (k % 2), cutoff=np.where(k % 5, np.inf, 18))
    is_rounded = y["event"] & (k % 3 == 0)
    y["time"][is_rounded] = 4 * np.floor(y["time"][is_rounded] / 4)
    y["upper"][is_rounded] = y["time"][is_rounded] + 4
    y["cause"][k % 7 == 0] = ""
    return y


def plain_log_likelihood(params, y):
    own, total = laws(params), 0.0
    start, end = np.maximum(y["time"], y["entry"]), np.minimum(y["upper"], y["cutoff"])

    def survival(t):
        return own["shock"].sf(t) * own["wear"].sf(t)

    for cause in own:
        is_possible = y["event"] & np.isin(y["cause"], [cause, ""])
        mass = incidence(own, cause, start, np.where(y["event"], end, start + 1))
        total += is_possible * np.where(start == end, density(end, own, cause), mass)
    total = np.where(y["event"], total, survival(start) - survival(end))
    return np.log(total / (survival(y["entry"]) - survival(y["cutoff"]))).sum()


@pytest.mark.parametrize("estimator", [ML, sf.EM])
def test_the_fit_is_the_maximum_of_the_plain_likelihood(estimator):
    y = messy()
    model = estimator(FAMILY).fit(y)
    best, errors = model.params_.to_numpy(), model.standard_errors_.to_numpy()
    assert model.log_likelihood_ == pytest.approx(plain_log_likelihood(best, y), abs=1e-6)
    steps = 0.01 * np.linalg.cholesky(model.covariance_).T
    for step in steps:  # along these, the log-likelihood is level and has a curvature of 1
        up, down = (
            plain_log_likelihood(best + s * step, y) - model.log_likelihood_ for s in (1, -1)
        )
        assert abs(up - down) < 2e-5
        assert up + down == pytest.approx(-1e-4, rel=2e-3)
    assert (errors > 0).all()


def test_each_cause_is_fitted_as_if_the_others_censored():
    X = np.random.default_rng(0).normal(size=(150, 1))
    y = sample(entry=np.linspace(0, 3, 150))
    for family in ("weibull", "gamma", "proportional_hazards(lognormal)", "spline(1)"):
        joint = ML(f"competing_risks({family})").fit(X, y)
        alone = [
            ML(family).fit(X, sf.make_survival(y["time"], y["cause"] == cause, entry=y["entry"]))
            for cause in ("shock", "wear")
        ]
        assert joint.log_likelihood_ == pytest.approx(sum(m.log_likelihood_ for m in alone))
        assert_allclose(joint.standard_errors_, pd.concat(m.standard_errors_ for m in alone), 1e-3)


def test_a_threshold_meets_the_first_failure_of_its_own_cause():
    y = sample()
    joint = ML(sf.CompetingRisks({"shock": "weibull", "wear": "threshold(gamma)"})).fit(y)
    alone = ML("threshold(gamma)").fit(sf.make_survival(y["time"], y["cause"] == "wear"))
    assert_allclose(joint.params_[2:], alone.params_, rtol=1e-3)
    with pytest.raises(sf.NoEstimateError, match="first failure"):
        ML(sf.CompetingRisks({"shock": "threshold(weibull)", "wear": "gamma"})).fit(y)


def test_incidence_and_the_lives_of_causes():
    life, own = FAMILY.distribution(**TRUTH), laws(TRUTH.values())
    ages = np.array([0.01, 5, 13, 60])
    for cause in own:
        assert_allclose(life.incidence(ages, cause), incidence(own, cause, 0 * ages, ages), 1e-6)
        later = incidence(own, cause, 10.0, [12.0]) / life.sf(10)
        assert_allclose(sf.Incidence(12, cause, given=10)(life), later, 1e-8)
        assert_allclose(life.of_cause(cause).cdf(ages), own[cause].cdf(ages))
    assert sum(life.incidence(np.inf, cause) for cause in life.causes) == pytest.approx(1)
    assert life.without("shock").mean() == pytest.approx(own["wear"].mean())
    assert life.incidence(0, "wear") == 0
    with pytest.raises(ValueError, match="Unknown cause 'ware'.*wear"):
        life.incidence(1, "ware")


def test_an_incidence_with_kinks_and_units_that_never_fail():
    family = sf.CompetingRisks({1: sf.Piecewise([2]), 2: "cure(exponential)"})
    life = family.distribution(rate_1_1=0.1, rate_2_1=0.5, scale_2=3, cure_2=0.4)
    first, second = (life.of_cause(k) for k in (1, 2))
    expected = integrate.quad(lambda t: second.pdf(t) * first.sf(t), 0, 90, points=[2])[0]
    assert life.incidence(np.inf, 2) == pytest.approx(expected)
    assert life.incidence(np.inf, 1.0) == pytest.approx(1 - expected)


def test_every_interval_method_agrees_on_an_incidence(fitted):
    y, of = sample(), sf.Incidence([8, 13], "wear")
    usual = fitted.interval(of)
    assert usual.index[0] == "Incidence(8, wear)"
    resampled = sf.Bootstrap(fitted, 400, random_state=0).fit(y)
    posterior = sf.ImportanceSampling(FAMILY, n_draws=1000, random_state=0).fit(y)
    tables = [fitted.interval(of, method=m) for m in ("wald", "profile", "calibrated")]
    tables += [resampled.interval(of, method=m) for m in ("percentile", "t", "bca")]
    for table in [*tables, posterior.interval(of)]:
        for side in ("lower", "upper"):
            assert (abs(table[side] - usual[side]) < 0.7 * usual["standard_error"]).all()
    life = pickle.loads(pickle.dumps(posterior)).predict_distribution()
    assert life.incidence(9, "wear") + life.incidence(9, "shock") == pytest.approx(life.cdf(9))
    assert life.without("shock").sf(9) > life.sf(9)


def test_forecasts_by_cause_add_up(fitted):
    y, own = sample(), laws(fitted.params_)
    by_cause = {c: sf.forecast_failures(fitted, y, horizon=3, cause=c).iloc[0] for c in own}
    whole = sf.forecast_failures(fitted, y, horizon=3).iloc[0]
    assert sum(each["expected"] for each in by_cause.values()) == pytest.approx(whole["expected"])
    chance = incidence(own, "shock", 14.0, [17.0]) / (own["shock"].sf(14) * own["wear"].sf(14))
    assert by_cause["shock"]["expected"] == pytest.approx(chance[0] * (~y["event"]).sum())
    assert by_cause["shock"]["upper"] < whole["upper"]


@pytest.mark.parametrize(
    "design", [sf.designs.TypeI(20000, 14), sf.designs.Inspection(20000, [4, 10, 14])]
)
def test_a_sample_has_causes_in_their_true_shares(design):
    y = sf.simulate(FAMILY, TRUTH, design, random_state=0)
    for cause in ("shock", "wear"):
        share = y["count"] @ ((y["cause"] == cause) & (y["upper"] <= 10)) / 20000
        assert share == pytest.approx(incidence(laws(TRUTH.values()), cause, 0, [10])[0], abs=0.012)


def test_the_bootstrap_loses_causes_as_the_data_did():
    y = sample(300)
    y["cause"][np.arange(300) % 5 > 0] = ""
    model = ML("competing_risks(exponential)").fit(y)
    resampled = sf.Bootstrap(model, 600, random_state=0).fit(y)
    spread = stats.iqr(np.log(resampled.draws_), axis=0, scale="normal")
    assert_allclose(spread, model.standard_errors_ / model.params_, rtol=0.25)


def test_likelihoods_with_and_without_causes_are_never_ranked_together():
    y = sample()
    with pytest.raises(ValueError, match="cannot be ranked together"):
        sf.compare(y, candidates=["weibull", "competing_risks(weibull)"])
    small, large = (ML(f"competing_risks({f})").fit(y) for f in ("exponential", "weibull"))
    with pytest.raises(ValueError, match="cannot be ranked together"):
        sf.likelihood_ratio_test(ML("exponential").fit(y), large)
    test = sf.likelihood_ratio_test(small, large).iloc[0]
    assert test["p_value"] == pytest.approx(stats.chi2(2).sf(test["statistic"]))
    plain = sf.make_survival(y["time"], y["event"])
    assert ML().fit(y).log_likelihood_ == ML().fit(plain).log_likelihood_


@pytest.mark.parametrize(
    "cause",
    [[0, 1, 2, 1], [None, 1, 2, 1], pd.Series([np.nan, "1", "2", "1"], dtype="category")],
)
def test_codes_for_causes_get_advice_that_works(cause):
    code = np.array([0, 1, 2, 1])
    with pytest.raises(ValueError, match=r"event=code > 0, cause=code") as caught:
        sf.make_survival([6, 1, 2, 3], code)
    assert "event == 2" not in str(caught.value)
    with pytest.raises(ValueError, match="Give event too"):
        sf.make_survival([6, 1, 2, 3], cause=cause)
    model = ML("competing_risks(exponential)").fit(
        sf.make_survival([6, 1, 2, 3], code > 0, cause=cause)
    )
    assert model.params_.to_dict() == pytest.approx({"scale_1": 6, "scale_2": 12})


def test_causes_that_do_not_match_the_family():
    y = sample(40)
    for family, message in [
        (sf.CompetingRisks({"wear": "weibull"}), "the label 'shock'"),
        (sf.CompetingRisks(dict.fromkeys(["wear", "shock", "rust"], "weibull")), "no failures"),
        (sf.Cure(FAMILY), "Put the other inside"),
    ]:
        with pytest.raises(ValueError, match=message):
            ML(family).fit(y)
    quietly(ML("competing_risks(cure(weibull))").fit, y)
    with pytest.raises(ValueError, match="needs the cause"):
        ML(FAMILY).fit(y["time"])
    with pytest.raises(ValueError, match="does not tell causes apart"):
        ML().fit(y).interval(sf.Incidence(3, "wear"))


def test_incidences_add_up_beside_a_threshold():
    life = sf.get_family("competing_risks(a: weibull, b: threshold(exponential))").distribution(
        shape_a=2, scale_a=9, scale_b=5, threshold_b=3
    )
    assert life.incidence(10, "a") + life.incidence(10, "b") == pytest.approx(life.cdf(10), 1e-9)
