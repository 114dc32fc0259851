"""Comparing models, testing their fit, and scoring them."""

import lifelines
import numpy as np
import pytest
from helpers import dataset, shared_table
from numpy.testing import assert_allclose
from scipy import integrate, stats
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sksurv import metrics

import survfit as sf

ML = sf.MaximumLikelihood


def test_compare_ranks_every_distinct_family():
    table = sf.compare(dataset("breast_cancer_progressive"), criterion="bic")
    assert set(sf.family_names()) - set(table.index) == {
        "generalized_gamma_stacy",
        "generalized_half_normal_rate",
        *("normal", "logistic", "smallest_extreme_value", "largest_extreme_value"),
        *("burr12", "lomax", "exponentiated_weibull", "generalized_f", "gompertz_rate"),
    }
    assert table.index[0] == "half_logistic"
    assert_allclose(table["delta"], np.sort(table["bic"]) - table["bic"].min())
    assert_allclose(
        table["weight"], np.exp(-table["delta"] / 2) / np.exp(-table["delta"] / 2).sum()
    )
    assert "Weibull" in table.loc["exponentiated_gumbel2", "message"]


def test_a_failed_candidate_is_a_row_but_bad_data_raise():
    table = sf.compare(
        [4.0, 4.0, 4.0], candidates=["weibull", "exponential", sf.Pivotal(), "weibull"]
    )
    assert table["status"].to_dict() == {
        "half_normal (Pivotal)": "converged",
        "exponential": "converged",
        "weibull": "failed",
        "weibull #2": "failed",
    }
    assert table["weight"].sum() == pytest.approx(1)
    with pytest.raises(ValueError, match="time in row 0"):
        sf.compare([-1.0, 2.0])
    with pytest.raises(ValueError, match="Did you mean 'gamma'"):
        sf.compare([1.0, 2.0], candidates=["gama"])
    with pytest.raises(sf.NoEstimateError, match="no failures"):
        sf.BestFamily().fit(sf.make_survival([1, 2], 0))


def test_best_family_becomes_the_winner():
    y = dataset("fleet_gamma")
    best = sf.BestFamily(candidates=["weibull", sf.EM("gamma")]).fit(y)
    assert best.comparison_.index[0] == best.best_name_ == "gamma (EM)"
    assert best.history_.equals(sf.EM("gamma").fit(y).history_)
    assert sf.Bootstrap(best, 20, random_state=0).fit(y).family_.name == "gamma"


def test_likelihood_ratio_values():
    X, y = sf.load_dataset("stress_test")
    small, large = ML("exponential").fit(y[::-1]), make_pipeline(StandardScaler(), ML()).fit(X, y)
    statistic = 2 * (large[-1].log_likelihood_ - small.log_likelihood_)
    assert_allclose(
        sf.likelihood_ratio_test(small, large).iloc[0], [statistic, 2, stats.chi2.sf(statistic, 2)]
    )
    assert (
        sf.likelihood_ratio_test(
            ML().fit(X, y), ML(links={"shape": "log", "scale": "log"}).fit(X, y)
        )["df"].item()
        == 1
    )
    assert (
        sf.likelihood_ratio_test(ML("rayleigh").fit(y), ML("generalized_gamma_stacy").fit(y))[
            "df"
        ].item()
        == 2
    )


@pytest.mark.parametrize(
    ("small", "large"),
    [
        (ML("exponential"), ML("lognormal")),
        (ML("loglogistic"), ML("generalized_gamma")),
        (ML("weibull"), ML("exponential")),
        (ML("weibull"), ML("gamma")),
        (ML("weibull"), ML("exponentiated_gumbel2")),
        (ML("exponential"), ML("generalized_gamma", fixed={"q": 0.9})),
        (ML("exponential"), ML("weibull", bounds={"shape": (2, 5)})),
    ],
    ids=str,
)
def test_models_that_are_not_nested_are_refused(small, large):
    y = dataset("fleet_gamma")
    with pytest.raises(ValueError, match="not nested"):
        sf.likelihood_ratio_test(small.fit(y), large.fit(y))


def test_other_data_or_other_columns_are_refused():
    y, X = dataset("fleet_gamma"), np.random.default_rng(0).normal(size=(100, 3))
    with pytest.raises(ValueError, match="different data"):
        sf.likelihood_ratio_test(ML("exponential").fit(y), ML().fit(dataset("fleet_weibull")))
    with pytest.raises(ValueError, match="not nested"):
        sf.likelihood_ratio_test(ML().fit(X[:, :1], y), ML().fit(X[:, 1:], y))


def test_statistics_of_fit_for_complete_data():
    table = shared_table("data/public/breast_cancer.csv")
    found = sf.goodness_of_fit(ML("half_normal").fit(table), table, random_state=0)
    assert_allclose(found["statistic"], [0.0549, 0.0896, 0.6607], atol=6e-5)  # Sert et al. (2022)
    theirs = stats.goodness_of_fit(
        stats.halfnorm, table["time"], known_params={"loc": 0}, n_mc_samples=1999, rng=0
    )
    assert found["p_value"]["anderson_darling"] == pytest.approx(theirs.pvalue, abs=0.06)


def test_statistics_of_fit_under_censoring_and_truncation():
    y = sf.make_survival(
        [2, 3, 5, 6, 9], [1, 0, 1, 1, 0], entry=[0, 1, 4, 0, 2], removed=[2, 0, 0, 1, 0]
    )
    found = sf.goodness_of_fit(ML("exponential", fixed={"scale": 6}).fit(y), y, n_resamples=9)[
        "statistic"
    ]
    units = sf.to_durations(y)
    u = -np.expm1((units["entry"] - units["durations"]) / 6)
    grid = np.linspace(1e-9, u.max(), 400001)
    gap = (
        1
        - lifelines.KaplanMeierFitter().fit(u, units["event_observed"]).predict(grid).to_numpy()
        - grid
    )
    expected = [
        np.abs(gap).max(),
        *(8 * integrate.trapezoid(gap**2 / w, grid) for w in (1, grid * (1 - grid))),
    ]
    assert_allclose(found, expected, rtol=1e-4)


def test_a_test_of_fit_has_its_level_and_some_power():
    design, rng = sf.designs.Progressive("5, 28*0, 5", entry=3), np.random.default_rng(0)
    samples = [
        sf.simulate("weibull", {"shape": 2, "scale": 9}, design, random_state=rng)
        for _ in range(200)
    ]
    p = np.array(
        [
            sf.goodness_of_fit(ML().fit(y), y, n_resamples=39, random_state=rng)["p_value"]
            for y in samples
        ]
    )
    assert_allclose((p <= 0.25).mean(axis=0), 0.25, atol=0.1)
    y = dataset("fleet_weibull")  # it has a failure at its own entry age
    assert (sf.goodness_of_fit(ML().fit(y), y, random_state=0)["p_value"] > 0.05).all()
    assert (sf.goodness_of_fit(ML("exponential").fit(y), y, random_state=0)["p_value"] < 0.05).all()


@pytest.fixture(scope="module")
def regression():
    X = np.random.default_rng(0).normal(size=(300, 1))
    design = sf.designs.RandomCensoring(300, stats.expon(scale=3))
    y = sf.simulate("weibull", {"shape": 2, "scale:intercept": 0, "scale:x0": 0.5}, design, X, 0)
    return ML().fit(X, y), X, y


def test_scorers_agree_with_scikit_survival(regression):
    model, X, y = regression
    theirs, times = sf.to_sksurv(y), np.linspace(0.3, 2, 12)
    assert sf.concordance_score(model, X, y) == pytest.approx(
        metrics.concordance_index_censored(y["event"], y["time"], -model.predict(X))[0]
    )
    brier = metrics.as_integrated_brier_score_scorer(ML(), times).fit(X, theirs).score(X, theirs)
    assert sf.neg_integrated_brier_score(model, X, y, times=times) == pytest.approx(brier)
    for scorer in (sf.concordance_score, sf.neg_integrated_brier_score):
        informed, blind = (
            cross_val_score(ML(), each, y, scoring=scorer).mean() for each in (X, X[::-1])
        )
        assert informed > blind + 0.02


def test_concordance_counts_only_units_under_watch(regression):
    rng = np.random.default_rng(1)
    time, X = rng.integers(1, 12, 60), rng.integers(0, 4, (60, 1))
    y = sf.make_survival(
        time, rng.random(60) < 0.7, entry=rng.integers(0, time), count=rng.integers(1, 4, 60)
    )
    life = regression[0].predict(X)
    outlives = (time > time[:, None]) | ((time == time[:, None]) & ~y["event"])
    pairs = (
        (y["event"] * y["count"])[:, None] * y["count"] * outlives * (y["entry"] < time[:, None])
    )
    expected = (pairs * (1 + np.sign(life - life[:, None])) / 2).sum() / pairs.sum()
    assert sf.concordance_score(regression[0], X, y) == pytest.approx(expected)


def test_the_brier_score_is_proper_under_truncation():
    design = sf.designs.RandomCensoring(20000, stats.expon(scale=3), entry=np.linspace(0, 1, 20000))
    y = sf.simulate("exponential", {"scale": 1}, design, random_state=0)
    scores = {
        s: sf.neg_integrated_brier_score(
            ML("exponential", fixed={"scale": s}).fit(y), y, times=[1.5]
        )
        for s in (0.8, 1, 1.25)
    }
    survival = np.exp(y["entry"] - 1.5)
    assert max(scores, key=scores.get) == 1
    assert -scores[1] == pytest.approx((survival * (1 - survival)).mean(), abs=0.005)
