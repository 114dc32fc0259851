"""ModelAverage against its candidates, combined by hand."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import dataset, quietly, shared_table
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import survfit as sf

FAMILIES = ["weibull", "lognormal", "gamma"]


@pytest.fixture(scope="module")
def y():
    return dataset("fleet_weibull")


@pytest.fixture(scope="module")
def model(y):
    return sf.ModelAverage(FAMILIES).fit(y)


def weighted(model, function):
    return sum(model.weights_[name] * function(each) for name, each in model.estimators_.items())


def test_predictions_are_the_weighted_average(model, y):
    pd.testing.assert_series_equal(model.weights_, sf.compare(y, candidates=FAMILIES)["weight"])
    ages = np.array([[5.0], [30], [90]])
    life = model.predict_distribution(given=[0, 20])
    for formula in "sf", "cdf", "pdf":
        theirs = weighted(
            model, lambda m, f=formula: getattr(m.predict_distribution(given=[0, 20]), f)(ages)
        )
        assert_allclose(getattr(life, formula)(ages), theirs)
    assert_allclose(life.cdf(life.ppf([[1e-6], [0.9]])), [[1e-6] * 2, [0.9] * 2])
    assert life.mean()[0] == pytest.approx(
        weighted(model, lambda m: m.predict_distribution().mean())
    )
    assert model.predict_survival_function()[0](model.predict()) == pytest.approx([0.5])
    by_unit = [weighted(model, lambda m, k=k: np.exp(m.score(y[k : k + 1]))) for k in range(8)]
    assert model.score(y[:8]) == pytest.approx(np.log(by_unit).mean())


def test_limits_are_averaged_tail_areas(model):
    of = sf.Quantile(0.01)
    each = pd.concat([m.interval(of, method="transformed") for m in model.estimators_.values()])
    laws = stats.norm(np.log(each["estimate"]), each["standard_error"] / each["estimate"])

    def limit(tail):
        return np.exp(optimize.brentq(lambda x: model.weights_ @ laws.cdf(x) - tail, -5, 5))

    found = model.interval(of, method="transformed").iloc[0]
    assert_allclose(found[["lower", "upper"]], [limit(0.025), limit(0.975)])
    assert found["estimate"] == pytest.approx(model.weights_.to_numpy() @ each["estimate"])
    one_sided = model.interval(of, method="transformed", level=0.9, side="lower").iloc[0]
    assert_allclose(one_sided[["lower", "upper"]], [limit(0.1), np.inf])


@pytest.mark.parametrize("method", ["transformed", "profile", "calibrated"])
def test_one_candidate_is_that_candidate(y, method):
    alone, plain = sf.ModelAverage(["weibull"]).fit(y), sf.MaximumLikelihood().fit(y)
    of = [sf.Quantile(0.1), sf.Survival(40, given=10)]
    assert_allclose(alone.interval(of, method=method), plain.interval(of, method=method))
    for ask in sf.forecast_failures, sf.rank_by_risk:
        assert_allclose(ask(alone, y, horizon=5), ask(plain, y, horizon=5))


def test_questions_about_survivors_are_averaged(model, y):
    questions = [
        lambda m: sf.forecast_failures(m, y, horizon=[5, 20], plug_in=True)["expected"],
        lambda m: sf.remaining_life(m, y[:9], method="transformed")["estimate"],
        lambda m: sf.rank_by_risk(m, y[:9], horizon=5).set_index("row")["probability"].sort_index(),
    ]
    for ask in questions:
        assert_allclose(ask(model), weighted(model, ask))


def test_a_forecast_mixes_the_laws_of_the_count(model):
    survivors = sf.make_survival([50.0], event=[0], count=[400])
    chances = [m.predict_distribution(given=50).cdf(55) for m in model.estimators_.values()]
    cdf = stats.binom.cdf(np.arange(401)[:, None], 400, chances) @ model.weights_.to_numpy()
    found = sf.forecast_failures(model, survivors, horizon=5, plug_in=True)
    assert (
        found[["lower", "upper"]].iloc[0].tolist() == np.searchsorted(cdf, [0.025, 0.975]).tolist()
    )


def test_a_warranty_forecast_takes_in_both_plausible_families():
    table = shared_table("data/public/device_n.csv")
    model = sf.ModelAverage(["gamma", "lognormal"]).fit(table)
    found = quietly(sf.forecast_failures, model, table, horizon=12, until=24).iloc[0]
    assert found["lower"] < 67460 < found["expected"] < 84871 < found["upper"]


def test_parameters_are_refused_with_what_works(model, y):
    questions = [
        lambda: model.params_,
        model.summary,
        model.effects,
        lambda: model.interval("shape"),
        lambda: sf.Bootstrap(model, 10).fit(y),
        lambda: sf.predict_removed(model, y),
    ]
    for ask in questions:
        with pytest.raises(ValueError, match="several families.*estimators_"):
            ask()
    assert not hasattr(model, "coef_")
    assert "several families" in sf.compare(y, candidates=[model, "gamma"])["message"].iloc[-1]
    with pytest.raises(ValueError, match="no meaning .*'profile'"):
        model.interval(sf.Survival(3), method="hpd")


def test_storage_counts_and_the_time_unit_change_nothing(model, y):
    of = sf.Quantile(0.1)
    stored = pickle.dumps(model)
    assert b"AveragedFit" not in stored
    assert_allclose(pickle.loads(stored).interval(of), model.interval(of))
    scaled = sf.make_survival(y["time"] * 1e-9, y["event"], entry=y["entry"] * 1e-9)
    assert_allclose(clone(model).fit(scaled).interval(of) * 1e9, model.interval(of), rtol=1e-4)
    twice = clone(model).fit(y, sample_weight=np.full(len(y), 2))
    assert_allclose(twice.interval(of), clone(model).fit(y.repeat(2)).interval(of), rtol=1e-6)
    with pytest.raises(ValueError, match="negative"):
        twice.fit([-1.0, 2.0])
    with pytest.raises(NotFittedError):
        twice.predict()


def test_an_infinite_mean_of_a_slight_candidate_does_not_rule():
    times = sf.simulate("lognormal", {"mu": 0, "sigma": 1.6}, sf.designs.Complete(100), None, 0)
    model = sf.ModelAverage(["lognormal", "inverse_weibull"]).fit(times)
    with pytest.warns(UserWarning, match="weighted median"):
        found = model.interval(sf.MeanLife())
    own = model.estimators_["lognormal"].predict_distribution().mean()
    assert found["estimate"].item() == pytest.approx(own)


def test_covariates_through_a_search():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"load": rng.normal(size=200)})
    times = rng.gamma(2, size=200) * np.exp(-X["load"])
    grid = {"modelaverage__criterion": ["aic", "bic"]}
    search = GridSearchCV(make_pipeline(StandardScaler(), sf.ModelAverage(FAMILIES)), grid, cv=2)
    scaler, model = search.fit(X, times).best_estimator_
    rows = scaler.transform(X[:3])
    assert_allclose(sf.predict_risk(search, X[:3]), model.predict_risk(rows))
    life = sf.predict_distribution(search, X[:3], given=[0, 1, 2])
    theirs = weighted(model, lambda m: m.predict_distribution(rows, [0, 1, 2]).sf(3))
    assert_allclose(life.sf(3), theirs)
    for average in False, "population":
        ours = sf.contrast(search, sf.Quantile(0.5), X[:1], X[1:2], average=average)
        each = weighted(model, lambda m: np.divide(*m.predict(rows[:2])))
        assert ours["estimate"].item() == pytest.approx(each)
