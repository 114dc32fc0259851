"""Residuals and each unit's log-likelihood, against formulas, identities and simulation."""

import numpy as np
import pandas as pd
import pytest
from helpers import quietly
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import survfit as sf

ML = sf.MaximumLikelihood
KINDS = ["martingale", "cox_snell", "deviance", "quantile"]


def messy(n, seed=0, cutoffs=True, **more):
    """Weibull lives with exact, censored and interval rows, late entry and cutoffs."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n)
    life = rng.weibull(1.5, n) * np.exp(0.4 * x)
    entry = rng.uniform(0, 0.5, n) * (rng.random(n) < 0.5)
    cutoff = np.where((rng.random(n) < 0.3) & cutoffs, rng.uniform(1, 3, n), np.inf)
    seen = (life > entry) & (life <= cutoff)
    x, life, entry, cutoff = (each[seen] for each in (x, life, entry, cutoff))
    way, end = rng.integers(0, 3, len(x)), entry + rng.uniform(0.1, 0.5, len(x))
    is_censored = (way == 1) & (life > end)
    time = np.where(way == 2, np.floor(life * 2) / 2, np.where(is_censored, end, life))
    upper = np.where(way == 2, time + 0.5, np.where(is_censored, np.inf, life))
    more = {name: make(rng, len(x)) for name, make in more.items()}
    return x[:, None], sf.make_survival(time, upper=upper, entry=entry, cutoff=cutoff, **more)


def test_the_definitions_on_right_censored_rows():
    rng = np.random.default_rng(0)
    X, time, event = rng.normal(size=(50, 1)), 1 + rng.weibull(2, 50), rng.random(50) < 0.6
    entry = rng.uniform(0, 1, 50)
    model = ML().fit(X, sf.make_survival(time, event, entry=entry))
    scale, shape = np.exp(model.intercept_ + X @ model.coef_), model.params_["shape"]
    hazard = (time / scale) ** shape - (entry / scale) ** shape
    martingale = event - hazard
    deviance = np.sign(martingale) * np.sqrt(-2 * (martingale + event * np.log(hazard)))
    for kind, expected in zip(KINDS, (martingale, hazard, deviance)):
        assert_allclose(sf.residuals(model, kind=kind), expected, atol=1e-10)
    quantile, normal = sf.residuals(model, kind="quantile"), stats.norm.isf(np.exp(-hazard))
    assert_allclose(quantile[event], normal[event])
    assert (quantile[~event] > normal[~event]).all()
    assert quantile.equals(sf.residuals(model, kind="quantile"))
    assert not quantile.equals(sf.residuals(model, kind="quantile", random_state=1))


def test_an_interval_by_quadrature_and_search():
    y = sf.make_survival([1.0, 0.0], upper=[2.5, 0.4])
    model = ML("exponential", fixed={"scale": 1}).fit(y)
    for row, (a, b) in enumerate([(1, 2.5), (0, 0.4)]):
        mass = np.exp(-a) - np.exp(-b)
        mean = integrate.quad(lambda h: h * np.exp(-h), a, b)[0] / mass
        best = optimize.minimize_scalar(
            lambda k, a=a, b=b: np.exp(-k * b) - np.exp(-k * a), bounds=(0, 60), method="bounded"
        )
        deviance = np.sign(1 - mean) * np.sqrt(2 * np.log(-best.fun / mass))
        assert sf.residuals(model, kind="cox_snell")[row] == pytest.approx(mean)
        assert sf.residuals(model, kind="deviance")[row] == pytest.approx(deviance)


def test_a_true_model_leaves_normal_quantiles_and_a_wrong_one_does_not():
    X, y = messy(6000)
    model = ML().fit(X, y)
    assert stats.kstest(sf.residuals(model, kind="quantile"), "norm").pvalue > 0.01
    assert abs(sf.residuals(model).mean()) < 0.03
    wrong = sf.residuals(ML("exponential").fit(X, y), kind="quantile")
    assert stats.kstest(wrong, "norm").pvalue < 1e-6


@pytest.mark.parametrize(
    "estimator",
    [
        ML(),
        ML("cure(lognormal)"),
        ML("competing_risks(weibull)"),
        sf.Penalized(alpha=0.01),
        sf.Bootstrap(n_resamples=20, resampling="cases", random_state=0),
    ],
    ids=str,
)
def test_the_terms_add_up_to_the_log_likelihood(estimator):
    more = {"count": lambda r, n: r.integers(0, 3, n), "removed": lambda r, n: r.integers(0, 2, n)}
    if "competing" in str(estimator):
        more["cause"] = lambda r, n: r.choice(["a", "b", ""], n)
    X, y = messy(150, **more)
    model = quietly(estimator.fit, X, y)
    terms = sf.log_likelihoods(model)
    assert len(terms) == model.n_units_
    assert terms.sum() == pytest.approx(model.log_likelihood_)
    assert sf.log_likelihoods(model, X[:40], y[:40]).mean() == pytest.approx(
        model.score(X[:40], y[:40])
    )
    assert_allclose(sf.residuals(model), sf.residuals(model, X, y))


@pytest.mark.parametrize("kind", KINDS)
def test_counts_and_removals_equal_repeated_rows_in_any_order(kind):
    y = sf.make_survival([2, 3, 5], [1, 0, 1], count=[2, 3, 1], removed=[1, 0, 2])
    model = ML().fit(y)
    short, long = (sf.residuals(model, each, kind=kind) for each in (y, sf.to_sksurv(y)[::-1]))
    assert short.index.tolist() == [0] * 4 + [1] * 3 + [2] * 3
    assert_allclose(np.sort(short), np.sort(long))


@pytest.mark.parametrize(("family", "gap"), [("weibull", 0), ("exponential", 0.1)])
def test_a_history_has_one_value_under_its_id(family, gap):
    rng = np.random.default_rng(0)
    ids, change = np.arange(100, 140), rng.uniform(0.2, 1, 40)
    y = sf.make_survival(
        np.append(change + gap + rng.exponential(size=40), change),
        np.append(rng.random(40) < 0.7, np.zeros(40, bool)),
        entry=np.append(change + gap, np.zeros(40)),
        unit_id=np.tile(ids, 2),
    )
    X = np.tile(rng.normal(size=(40, 1)), (2, 1)) if gap else rng.normal(size=(80, 1))
    model = ML(family).fit(X, y)
    terms, martingale = sf.log_likelihoods(model), sf.residuals(model, X, y)
    assert terms.index.tolist() == martingale.index.tolist() == ids.tolist()
    assert terms.sum() == pytest.approx(model.log_likelihood_)
    assert martingale.sum() == pytest.approx(0, abs=1e-5)  # the score of the intercept
    if gap:
        rate = np.exp(-model.intercept_ - X @ model.coef_)
        by_row = y["event"] - rate * (y["time"] - y["entry"])
        assert_allclose(martingale, by_row[:40] + by_row[40:])


def test_pipelines_keep_labels_and_refuse_other_rows_without_y():
    X, y = messy(60)
    X = pd.DataFrame(X, [f"u{k}" for k in range(len(X))], ["load"])
    model = make_pipeline(StandardScaler(), ML()).fit(X, y)
    found = sf.residuals(model, X)
    assert found.index.equals(X.index)
    assert_allclose(found, sf.residuals(ML().fit(X, y)), atol=1e-6)
    with pytest.raises(ValueError, match="not the training X"):
        sf.residuals(model, X[::-1])
    with pytest.raises(ValueError, match="Did you mean 'deviance'"):
        sf.residuals(model, kind="devianc")


def test_a_sample_weight_is_not_a_number_of_units():
    model = ML().fit([2.0, 3.0, 5.0], sample_weight=(weight := [0.5, 2.5, 1]))
    assert sf.log_likelihoods(model) @ weight == pytest.approx(model.log_likelihood_)


def test_an_infinite_residual_is_explained():
    model = ML("exponential", fixed={"scale": 1}).fit(sf.make_survival([1, 2], cutoff=2))
    with pytest.warns(UserWarning, match="first that of unit 1"):
        assert sf.residuals(model)[1] == -np.inf


def test_a_model_average_and_a_step_function():
    X, y = messy(100)
    average = quietly(sf.ModelAverage(["weibull", "lognormal"]).fit, X, y)
    assert sf.log_likelihoods(average).mean() == pytest.approx(average.score(X, y))
    steps = sf.Nonparametric().fit(sf.make_survival([1, 2, 2, 3, 4], [1, 1, 0, 1, 1]))
    assert sf.residuals(steps)[2] == pytest.approx(np.log(4 / 5 * 3 / 4))
    assert sf.residuals(steps).sum() == pytest.approx(0, abs=1e-12)
    with pytest.raises(ValueError, match="no density"):
        sf.log_likelihoods(steps)
