"""`Penalized` and `Boosted`: the contract of both, and what each must reach."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import quietly
from numpy.testing import assert_allclose
from scipy import sparse, stats
from sklearn.base import clone
from sklearn.linear_model import ElasticNet

import survfit as sf

ML = sf.MaximumLikelihood
LEARNERS = [sf.Penalized(), sf.Boosted(cv=3)]


def sample(n=200, p=4, seed=0, bend=0.0):
    """Left truncated and right censored."""
    rng = np.random.default_rng(seed)
    X, entry = rng.normal(size=(n, p)), rng.uniform(0, 0.3, n) * (rng.random(n) < 0.5)
    scale = np.exp(0.6 * X[:, 0] - 0.4 * X[:, 1] + bend * (0.8 - abs(X[:, 2])))
    life = scale * np.sqrt((entry / scale) ** 2 + rng.exponential(size=n))
    return X, sf.make_survival(np.minimum(life, 2), life < 2, entry=entry)


@pytest.fixture(scope="module", params=LEARNERS, ids=lambda each: type(each).__name__)
def fitted(request):
    return clone(request.param).fit(*sample(bend=0.5))


def test_predictions_agree(fitted):
    X, y = sample(bend=0.5)
    life = fitted.predict_distribution(X)
    by_hand = np.where(y["event"], life.logpdf(y["time"]), life.logsf(y["time"])) - life.logsf(
        y["entry"]
    )
    assert fitted.score(X, y) == pytest.approx(by_hand.mean())
    assert fitted.log_likelihood_ == pytest.approx(by_hand.sum())
    assert_allclose(pickle.loads(pickle.dumps(fitted)).predict(X), life.median())
    with pytest.warns(UserWarning, match="as the truth"):
        expected = sf.forecast_failures(fitted, y, X, horizon=1)["expected"].item()
    assert expected == pytest.approx((1 - life.sf(3) / life.sf(2))[~y["event"]].sum())


def test_units_change_nothing(fitted):
    X, y = sample(bend=0.5)
    hours = sf.make_survival(y["time"] * 1024, y["event"], entry=y["entry"] * 1024)
    assert_allclose(
        clone(fitted).fit(X * 64, hours).predict(X * 64), 1024 * fitted.predict(X), 1e-4
    )


def test_only_the_ratios_of_weights_matter(fitted):
    X, y = sample(bend=0.5)
    assert_allclose(
        clone(fitted).fit(X, y, np.full(200, 2.0**-10)).predict(X), fitted.predict(X), 1e-4
    )


def test_no_limits_or_criteria_are_given(fitted):
    X, y = sample(bend=0.5)
    for ask in (fitted.summary, fitted.effects, lambda: sf.goodness_of_fit(fitted, y, X)):
        with pytest.raises(ValueError, match="gives no limits"):
            ask()
    assert not hasattr(fitted, "standard_errors_")
    assert np.isnan(fitted.aic_)


@pytest.mark.parametrize(
    "family",
    [
        "weibull",
        "gamma",
        "spline(1)",
        "proportional_hazards(weibull)",
        "proportional_odds(lognormal)",
    ],
)
def test_a_vanishing_penalty_gives_maximum_likelihood(family):
    X, y = sample()
    X = X * [1, 10, 0.1, 1] + 2
    ours, theirs = sf.Penalized(family, 1e-10).fit(X, y), ML(family).fit(X, y)
    pd.testing.assert_series_equal(ours.params_, theirs.params_, rtol=1e-4)


def test_the_lognormal_is_scikit_learns_elastic_net_at_its_own_spread():
    X = stats.zscore(np.random.default_rng(0).normal(size=(40, 120)))
    log_life = X[:, 0] - X[:, 1] + np.random.default_rng(1).normal(size=40)
    model = sf.Penalized("lognormal", alpha=0.3, l1_ratio=0.7).fit(X, np.exp(log_life))
    sigma = model.params_["sigma"]
    theirs = ElasticNet(0.3, l1_ratio=0.7, tol=1e-12, max_iter=10**5).fit(X, log_life / sigma)
    assert_allclose(model.coef_ / sigma, theirs.coef_, atol=1e-5)
    residuals = log_life - model.intercept_ - X @ model.coef_
    assert np.mean(residuals * log_life) == pytest.approx(sigma**2, rel=1e-5)


def test_wide_and_sparse_columns():
    X, y = sample(100, 600)
    X[abs(X) < 1] = 0
    X[:, 0] += 1e7
    model = sf.Penalized(l1_ratio=1).fit(X, y)
    assert set(np.argsort(-abs(model.coef_))[:2]) == {0, 1}
    assert model.alpha_ == model.path_["held_out"].idxmax()
    assert_allclose(
        sf.Penalized(l1_ratio=1).fit(sparse.csr_array(X), y).coef_, model.coef_, atol=1e-6
    )


def test_counts_are_repeated_rows():
    X, y = sample(60)
    count = 1 + np.arange(60) % 3
    repeated = sf.Penalized(alpha=0.05).fit(X.repeat(count, axis=0), y.repeat(count))
    assert_allclose(sf.Penalized(alpha=0.05).fit(X, y, count).params_, repeated.params_, atol=1e-6)


def test_trees_find_a_bend_among_missing_values_and_categories():
    def as_table(X):
        table = pd.DataFrame(X).add_prefix("x").assign(x3=np.where(X[:, 3] > 0, "a", "b"))
        return table.mask(np.random.default_rng(0).random(X.shape) < 0.03)

    (X, y), (new, outcome) = sample(500, bend=1), sample(2000, seed=1, bend=1)
    model = sf.Boosted(cv=3).fit(as_table(X), y)
    assert model.score(as_table(new), outcome) > ML().fit(X, y).score(new, outcome) + 0.15
    assert model.feature_importances_[3] < 0.3 * model.feature_importances_[:3].min()


def test_trees_can_move_a_cure_fraction():
    X, y = sample(500)
    never = X[:, 3] > 0.5
    y = sf.make_survival(
        np.where(never | ~y["event"], 2, y["time"]), y["event"] & ~never, entry=y["entry"]
    )
    model = quietly(sf.Boosted("cure(weibull)", parameters=["scale", "cure"], cv=3).fit, X, y)
    left = model.predict_distribution(X).sf(2)
    assert left[never].mean() > 0.8 > 0.35 > left[~never].mean()


def test_quantities_are_estimated_without_limits(fitted):
    X, y = sample(bend=0.5)
    medians, half = fitted.predict(X[:2]), sf.Quantile(0.5)
    life, survivor = fitted.predict_distribution(X, given=2), np.argmin(y["event"])
    for table, expected in (
        (fitted.interval(half, X[:1]), medians[0]),
        (sf.contrast(fitted, half, X[:1], X[1:2]), medians[0] / medians[1]),
        (sf.remaining_life(fitted, y, X, "median"), life.median()[survivor] - 2),
    ):
        assert table["estimate"].iloc[0] == pytest.approx(expected)
        assert table[["lower", "upper"]].isna().all(axis=None)


def test_a_learner_for_each_group():
    (X, y), by, model = sample(), np.arange(200) % 2, sf.Penalized(alpha=0.05)
    table = sf.fit_groups(model, y, by, X, sf.Quantile(0.5), at=X[:1])
    assert table.iloc[1, 4] == pytest.approx(model.fit(X[1::2], y[1::2]).predict(X[:1])[0])
