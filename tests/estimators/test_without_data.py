"""A copy from `without_data` holds no training row, and answers as the model does."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import quietly
from numpy.testing import assert_allclose
from sklearn.frozen import FrozenEstimator
from sklearn.impute import KNNImputer
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import survfit as sf

ML = sf.MaximumLikelihood
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
NEEDS_ROWS = "needs the training rows.*without_data"
SEEDED = {"random_state": 0}


def sample(n, seed=0, end=14.0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"load": rng.normal(size=n), "grade": rng.choice(["a", "b"], n)})
    life = 10 * np.exp(0.3 * X["load"].to_numpy()) * rng.weibull(2, n)
    watched = end * rng.uniform(0.5, 1.5, n)
    return X, sf.make_survival(np.minimum(life, watched), life < watched)


X, Y = sample(150)
NEW_X, NEW_Y = sample(30, 1)
BOTH, LOAD = ["load", "grade"], ["load"]
#: Each case is an estimator and the columns that it is given.
CASES = {
    "MaximumLikelihood": (ML(), BOTH),
    "spline": (ML("spline(1)", covariance="sandwich"), BOTH),
    "EM": (sf.EM(), None),
    "StochasticEM": (sf.StochasticEM(**SEEDED), None),
    "ApproximateMLE": (sf.ApproximateMLE("half_normal"), None),
    "Pivotal": (sf.Pivotal("half_normal"), None),
    "RankRegression": (sf.RankRegression(), None),
    "Weibayes": (sf.Weibayes(2), None),
    "MCMC": (sf.MCMC(n_draws=25, thin=1, **SEEDED), None),
    "ImportanceSampling": (sf.ImportanceSampling(n_draws=100, **SEEDED), LOAD),
    "Lindley": (sf.Lindley(), LOAD),
    "Penalized": (sf.Penalized(alpha=0.02), BOTH),
    "Boosted": (sf.Boosted(cv=list(KFold(2).split(X)), max_iter=20), BOTH),
    "Bootstrap": (sf.Bootstrap(n_resamples=20, **SEEDED), BOTH),
    "resampled choice": (
        sf.Bootstrap(sf.BestFamily(candidates=["weibull", "gamma"]), 10, resampling="cases"),
        None,
    ),
    "BestFamily": (sf.BestFamily(candidates=["weibull", "gamma"]), LOAD),
    "ModelAverage": (sf.ModelAverage(["weibull", "rayleigh"]), LOAD),
    "pipeline": (make_pipeline(StandardScaler(), ML()), LOAD),
    "search": (
        GridSearchCV(ML(), {"family": ["weibull", "lognormal"]}, cv=list(KFold(2).split(X))),
        LOAD,
    ),
    "frozen": (FrozenEstimator(ML().fit(X[LOAD], Y)), LOAD),
}
CASES["resampled choice"][0].set_params(**SEEDED)


def reloaded(model):
    return pickle.loads(pickle.dumps(sf.without_data(model)))


def count_found(values, stored):
    """Count the values that occur in the bytes, as an array or as a Python float writes them."""
    return sum(
        any(np.array(each, kind).tobytes() in stored for kind in ("<f8", ">f8")) for each in values
    )


def answers(model, columns):
    rows = NEW_X[columns] if columns else None
    few = rows[:3] if columns else None
    # The default limits of Pivotal solve an equation in the rows.
    method = "transformed" if isinstance(model, sf.Pivotal) else None
    found = {
        "predict": model.predict(rows),
        "survival": sf.predict_distribution(model, rows).sf(7.0),
        "risk": sf.predict_risk(model, rows),
        "score": model.score(rows, NEW_Y),
        "brier": sf.neg_integrated_brier_score(model, rows, NEW_Y),
        "concordance": sf.concordance_score(model, rows, NEW_Y),
        "residuals": sf.residuals(model, rows, NEW_Y),
        "limits": sf.interval(model, [sf.Quantile(0.1), sf.Survival(7)], few, method),
        "forecast": sf.forecast_failures(model, NEW_Y, rows, 2, plug_in=True),
        "remaining": sf.remaining_life(model, NEW_Y, rows, "median", method=method)["estimate"],
    }
    if isinstance(model, sf.LifetimeEstimator):
        found["interval"] = model.predict_interval(few)
        found["curve"] = model.predict_survival_function(few)[0]([3.0, 9.0])
    if isinstance(model, sf.ModelAverage | sf.Penalized | sf.Boosted):
        return found
    if columns:
        found["contrast"] = sf.contrast(model, sf.Quantile(0.5), few[:1], few[1:2])
    if isinstance(model, sf.LifetimeEstimator):
        found["summary"] = model.summary(method=method)
        if columns:
            found["effects"] = model.effects().drop(columns="kind")
    return found


def test_the_cases_cover_every_estimator():
    kinds = (getattr(sf, name) for name in sf.__all__)
    names = {
        k.__name__ for k in kinds if isinstance(k, type) and issubclass(k, sf.LifetimeEstimator)
    }
    assert names - set(CASES) == {"LifetimeEstimator", "Nonparametric"}


@pytest.mark.parametrize("name", CASES)
def test_a_copy_holds_no_rows_and_answers_the_same(name):
    estimator, columns = CASES[name]
    is_explicit = name in ("ApproximateMLE", "Pivotal")
    y = sf.make_survival(np.sort(Y["time"])) if is_explicit else Y
    model = quietly(estimator.fit, X[columns] if columns else None, y)
    before = pickle.dumps(model)
    stored = pickle.dumps(sf.without_data(model))
    assert pickle.dumps(model) == before
    assert count_found(Y["time"], before) == len(Y)
    # The first and last failure may be a spline's boundary knots, and one may be an inner knot.
    assert count_found(Y["time"], stored) <= (3 if name == "spline" else 0)
    assert count_found(X["load"], stored) == 0
    assert np.arange(75).tobytes() not in stored  # These are the rows of a listed fold.
    small, expected = pickle.loads(stored), answers(model, columns)
    for key, found in answers(small, columns).items():
        assert_allclose(found, expected[key], rtol=1e-9, err_msg=key)
    with pytest.raises(ValueError, match=NEEDS_ROWS):
        sf.residuals(small)


def test_a_large_spline_regression_is_small():
    X, y = sample(100_000)
    model = ML("spline(2)").fit(X, y)
    assert len(pickle.dumps(sf.without_data(model))) < 20_000
    assert_allclose(reloaded(model).predict(X[:5]), model.predict(X[:5]), rtol=1e-12)


@pytest.mark.parametrize(
    "ask",
    [
        sf.check,
        sf.log_likelihoods,
        lambda model: model.summary(method="profile"),
        lambda model: model.summary(method="calibrated"),
        lambda model: model.predict_interval(method="calibrated"),
        lambda model: model.information(),
        lambda model: model.plot(),
        lambda model: sf.likelihood_ratio_test(ML("exponential").fit(Y), model),
    ],
)
def test_what_needs_the_rows_says_so(ask):
    with pytest.raises(ValueError, match=NEEDS_ROWS):
        ask(reloaded(ML().fit(Y)))


def test_a_bootstrap_loses_its_design_and_its_bca_limits():
    entry = np.random.default_rng(3).uniform(0, 0.1, 150)
    design = sf.designs.TypeI(150, 14.0, entry=entry)
    small = reloaded(sf.Bootstrap(n_resamples=20, design=design, **SEEDED).fit(Y))
    assert count_found(entry, pickle.dumps(small)) == 0
    assert not hasattr(small, "design_")
    with pytest.raises(ValueError, match=NEEDS_ROWS):
        small.summary(method="bca")


def test_causes_histories_clusters_and_weights_are_dropped():
    causes = np.where(Y["event"], np.array(["wear", "shock"])[np.arange(150) % 2], None)
    labels = [f"unit-{k}" for k in range(150)]
    y = sf.make_survival(
        Y["time"], Y["event"], cause=causes, unit_id=labels, cluster=np.arange(150) // 15
    )
    weights = np.random.default_rng(4).uniform(1, 2, 150)
    model = ML(sf.CompetingRisks("weibull"), covariance="sandwich").fit(X[LOAD], y, weights)
    stored = pickle.dumps(sf.without_data(model))
    assert len(stored) < 8000 and b"unit-" not in stored
    with pytest.warns(UserWarning, match="only 10 clusters"):
        assert_allclose(pickle.loads(stored).summary(), quietly(model.summary))


def warnings_of(function, *arguments, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments, **keywords)
    return [str(each.message) for each in caught]


@pytest.mark.parametrize(("n", "is_off"), [(12, True), (600, False)])
def test_a_copy_warns_of_its_limits_where_the_model_does(n, is_off):
    model = ML().fit(y := sample(n, end=7.0)[1])
    small = reloaded(model)
    for of in (None, sf.Quantile(0.1)):
        assert bool(warnings_of(model.interval, of)) == is_off
        assert bool(said := warnings_of(small.interval, of)) == is_off
        assert all("original model" in each for each in said)
    assert bool(warnings_of(small.predict_interval)) == is_off
    assert bool(warnings_of(sf.forecast_failures, small, y, horizon=1)) == is_off


def test_a_copy_warns_of_a_probability_far_in_the_tail():
    model = ML().fit(sample(300, end=7.0)[1])
    for each in (model, reloaded(model)):
        assert not warnings_of(each.interval, sf.Survival(5))
        assert warnings_of(each.interval, sf.Survival(500))


def test_a_forecast_from_the_normal_law_is_near_the_calibrated_one():
    model = ML().fit(y := sample(600, end=7.0)[1])
    expected, found = (sf.forecast_failures(m, y, horizon=2) for m in (model, reloaded(model)))
    assert_allclose(found, expected, rtol=0.03)
    assert expected.attrs["calibrated"] and not found.attrs["calibrated"]


def test_the_ages_of_a_curve_are_an_even_grid():
    model = ML().fit(Y)
    ages = (small := reloaded(model)).unique_times_
    assert len(ages) == 100 and Y["time"].max() < ages[-1] <= 1.1 * Y["time"].max()
    found = small.predict_survival_function(return_array=True)[0]
    assert_allclose(found, model.predict_distribution().sf(ages))


def test_what_cannot_lose_its_rows_says_so():
    with pytest.raises(ValueError, match="steps at the training ages"):
        sf.without_data(sf.Nonparametric().fit(Y))
    with pytest.raises(ValueError, match="not fitted"):
        sf.without_data(ML())
    with pytest.warns(UserWarning, match="KNNImputer has a row for each training unit"):
        sf.without_data(make_pipeline(KNNImputer(), ML()).fit(X[LOAD], Y))
