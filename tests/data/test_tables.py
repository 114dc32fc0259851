"""Raw tables as X and y, and what can be asked of their slopes. Each remedy is followed."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, sparse, stats
from sklearn.exceptions import ConvergenceWarning
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sksurv.metrics import concordance_index_censored

import survfit as sf

ML = sf.MaximumLikelihood
pytestmark = pytest.mark.filterwarnings("ignore:With only")


def table(n=150):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "load": rng.normal(size=n),
            "site": rng.choice(["b", "a", "c"], n),
            "grade": pd.Categorical(rng.integers(1, 4, n), [3, 1, 2]),
            "is_new": rng.random(n) < 0.5,
        }
    )
    life = np.exp(0.5 * X["load"] + 0.4 * (X["site"] == "b")) * rng.weibull(2, n)
    return X, sf.make_survival(np.minimum(life, 1.3), life < 1.3)


def test_text_and_categories_are_coded_against_their_first_level():
    X, y = table()
    dummies = pd.get_dummies(X, drop_first=True, dtype=float)
    model, twin = pickle.loads(pickle.dumps(ML().fit(X, y))), ML().fit(dummies, y)
    assert model.params_.index[3:7].tolist() == [
        f"scale:{each}" for each in ("site[b]", "site[c]", "grade[1]", "grade[2]")
    ]
    assert_allclose(model.params_.sort_values(), twin.params_.sort_values(), rtol=1e-7)
    assert_allclose(model.predict(X[3:5].astype({"grade": int})), twin.predict(dummies[3:5]))
    assert_allclose(sf.Bootstrap(n_resamples=5).fit(X, y).estimator_.predict(X), model.predict(X))
    with pytest.warns(UserWarning, match="links does not use"):
        assert len(ML(links={"scale": ("log", ["site", 3])}).fit(X, y).params_) == 5


def test_polars_sparse_and_scipy_inputs():
    X, y = table()
    frame = pl.DataFrame(
        {name: X[name].astype(str if name == "grade" else X[name].dtype).tolist() for name in X}
    )
    frame = frame.cast({"grade": pl.Enum(["3", "1", "2"])})
    outcome = pl.DataFrame({"time": y["time"].tolist(), "event": y["event"].tolist()})
    pd.testing.assert_series_equal(ML().fit(frame, outcome).params_, ML().fit(X, y).params_)
    with pytest.raises(ValueError, match="X column 'day'.*it must be an age"):
        ML().fit(frame.with_columns(day=pl.date(2020, 1, 1)), y)
    pipeline = make_pipeline(OneHotEncoder(drop="first"), ML()).fit(X[["site"]], y)
    assert_allclose(pipeline[-1].params_, ML().fit(X[["site"]], y).params_)
    assert sparse.issparse(pipeline[0].transform(X[["site"]]))
    data = stats.CensoredData([1, 2, 4], left=[1.5], right=[5], interval=[[2, 3]])
    assert ML().fit(data).params_["shape"] == pytest.approx(
        stats.weibull_min.fit(data, floc=0)[0], 1e-3
    )


def test_faulty_columns_and_their_remedies():
    X, y = table()
    with pytest.raises(ValueError, match="'site' in row 1 is 'd': that level was not seen"):
        ML().fit(X, y).predict(X[:2].assign(site=["a", "d"]))
    gappy = X.assign(site=X["site"].where(X.index % 9 > 0))
    with pytest.raises(ValueError, match="'site' in row 0 is missing.*fillna"):
        ML().fit(gappy, y)
    ML().fit(gappy.assign(site=gappy["site"].astype(object).fillna("unknown")), y)
    with pytest.raises(ValueError, match="numbers written as text.*to_numeric"):
        ML().fit(X.astype({"load": str}), y)
    for swapped in (y, pd.DataFrame({"time": y["time"]}), y["time"]):
        with pytest.raises(ValueError, match=r"The order is \(X, y\)"):
            ML().fit(swapped, X)
    with pytest.warns(UserWarning, match=r"\['load'\] are not used as covariates"):
        ML().fit(X[["load"]].assign(time=y["time"]))


@pytest.mark.parametrize("estimator", [ML(), sf.EM(), sf.Lindley(), ML("spline(1)")], ids=str)
def test_an_aliased_column_is_held_at_0(estimator):
    X, y = table()
    plain = estimator.fit(X, y).params_, estimator.aic_
    with pytest.warns(UserWarning, match=r"\w+:twice, \w+:one are held at 0"):
        estimator.fit(X.assign(twice=2 * X["load"] + X["is_new"], one=1.0), y)
    assert_allclose(estimator.params_[plain[0].index], plain[0], rtol=1e-4, atol=1e-6)
    assert estimator.aic_ == pytest.approx(plain[1])


@pytest.mark.parametrize("family", ["weibull", "proportional_hazards(weibull)"])
@pytest.mark.parametrize("level", ["a", "c"])
def test_a_level_without_failures_leaves_the_rest_right(family, level):
    X, y = table()
    y, kept = sf.make_survival(y["time"], y["event"] & (X["site"] != level)), X["site"] != level
    with pytest.warns(ConvergenceWarning, match=r"site\[c\] \(rows .* no failures.*l2_penalty"):
        model = ML(family).fit(X, y)
    rest = ML(family).fit(X[kept], y[kept]).summary().filter(regex="shape|load|grade", axis=0)
    assert model.status_ == "boundary"
    assert_allclose(model.summary().loc[rest.index], rest, rtol=1e-4)
    assert ML(family, l2_penalty=1).fit(X, y).status_ == "converged"


def test_failures_at_age_0():
    with pytest.raises(ValueError, match="zeros='left_censored'"):
        sf.make_survival([0, 0, 3, 2], [1, 0, 1, 0])
    y = sf.make_survival([0, 0, 3, 2], [1, 0, 1, 0], zeros="left_censored")
    assert y["upper"].tolist() == [2, np.inf, 3, np.inf]


def test_more_columns_than_rows_point_to_the_elastic_net():
    X, life = np.random.default_rng(0).normal(size=(20, 40)), np.arange(1.0, 21)
    with pytest.raises(sf.NoEstimateError, match="40 columns but only 20 rows.*Penalized"):
        ML().fit(X, life)
    assert sf.Penalized().fit(X, life).status_ == "converged"


def test_effects_agree_between_time_and_hazard():
    X, y = table()
    model = ML().fit(X, y)
    on_time, on_hazard = model.effects(), ML("proportional_hazards(weibull)").fit(X, y).effects()
    assert_allclose(on_time["hazard_ratio"], on_hazard["ratio"], rtol=1e-5)
    assert (on_time["kind"].iloc[0], on_hazard["kind"].iloc[0]) == ("time ratio", "hazard ratio")
    slopes = model.summary().loc[on_time.index]
    assert_allclose(on_time[["ratio", "lower", "upper"]], np.exp(slopes.iloc[:, [0, 2, 3]]), 1e-6)
    assert_allclose(on_time["p_value"], stats.chi2(1).sf(on_time["z"] ** 2))
    for family in ("weibull", "exponentiated_gumbel2", "half_normal"):
        model = ML(family, fixed={"alpha": 3} if "gumbel" in family else None).fit(X, y)
        ratio = sf.contrast(model, sf.Quantile(0.2), X[:1].assign(load=1), X[:1].assign(load=0))
        effect = model.effects().iloc[0][["ratio", "lower", "upper"]].to_numpy(float)
        assert_allclose(ratio.iloc[0, [0, 2, 3]], effect, rtol=1e-5)


def test_restricted_means_and_an_average_contrast():
    life = sf.Cure("weibull").distribution(shape=2, scale=3, cure=0.4)
    area = integrate.quad(life.sf, 1, 5)[0] / life.sf(1)
    assert sf.RestrictedMean(5, given=1)(life) == pytest.approx(1 + area)
    X, y = table()
    model, of = ML().fit(X, y), sf.RestrictedMean(1)
    sites = [X.assign(site=site) for site in "ba"]
    means = [of(model.predict_distribution(each)).mean() for each in sites]
    found = sf.contrast(model, of, *sites, kind="difference", average=True)
    assert found["estimate"].item() == pytest.approx(means[0] - means[1])
    resampled = sf.Bootstrap(n_resamples=200, random_state=0).fit(X, y)
    spread = sf.contrast(resampled, of, sites[0][:30], sites[1][:30], "difference", True)
    assert_allclose(spread["standard_error"], found["standard_error"], rtol=0.25)


def test_scikit_survival_conventions():
    X, y = table()
    model = ML().fit(X, y)
    curves = model.predict_survival_function(X[:3], return_array=True)
    assert_allclose(curves[2], model.predict_survival_function(X[:3])[2](model.unique_times_))
    assert_allclose(model.predict_cumulative_hazard_function(X[:3])[2].y, -np.log(curves[2]))
    theirs = concordance_index_censored(y["event"], y["time"], model.predict_risk(X))[0]
    assert sf.concordance_score(FrozenEstimator(model), X, y) == pytest.approx(theirs)
    assert sf.Bootstrap().set_params(estimator__family="gamma").estimator.family == "gamma"


def test_scorers_take_intervals():
    X, y = table(60)
    model, lower = ML().fit(X, y), np.where(y["event"], np.floor(4 * y["time"]) / 4, y["time"])
    rounded = sf.make_survival(lower, upper=np.where(y["event"], lower + 0.25, np.inf))
    medians, is_pair = model.predict(X), rounded["upper"][:, None] <= lower
    expected = (medians[:, None] < medians)[is_pair].mean()
    assert sf.concordance_score(model, X, rounded) == pytest.approx(expected)
    alive = np.where(y["event"], np.clip((lower + 0.25 - 0.6) / 0.25, 0, 1), 1)
    survival = model.predict_distribution(X).sf(0.6)
    brier = np.mean(alive * (1 - survival) ** 2 + (1 - alive) * survival**2)
    assert sf.neg_integrated_brier_score(model, X, rounded, times=[0.6]) == pytest.approx(-brier)


def test_results_by_row_keep_the_index():
    X, y = table()
    X.index = [f"pump {k}" for k in range(len(X))]
    model = ML().fit(X, y)
    for found in sf.rank_by_risk(model, y, X, horizon=1), sf.remaining_life(model, y, X):
        assert found.index.tolist() == [f"pump {k}" for k in found["row"]]
