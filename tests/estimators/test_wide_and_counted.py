"""An X that is too wide is refused early, and a learner sees units, however they were tabled."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone
from sklearn.feature_selection import SelectFromModel
from sklearn.model_selection import GroupKFold, PredefinedSplit

import survfit as sf

ML = sf.MaximumLikelihood
LEARNERS = [sf.Penalized(), sf.Boosted(cv=3)]


def peak_megabytes_of_refusal(estimator, X, match):
    y = np.random.default_rng(0).weibull(2, X.shape[0])
    tracemalloc.start()
    with pytest.raises(sf.NoEstimateError, match=match):
        estimator.fit(X, y)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return peak


@pytest.mark.parametrize("estimator", [ML(), sf.EM(), sf.MCMC(), sf.Bootstrap()], ids=repr)
@pytest.mark.parametrize("shape", [(100, 150), (100, 100), (30, 8000), (100, 20000)])
def test_more_columns_than_rows_are_refused_in_little_memory(estimator, shape):
    X = np.random.default_rng(7).normal(size=shape)
    assert peak_megabytes_of_refusal(estimator, X, "Use Penalized") < 50


def test_a_wide_sparse_matrix_is_not_made_dense():
    assert peak_megabytes_of_refusal(ML(), sparse.eye_array(50000).tocsr(), "Penalized") < 50


@pytest.mark.parametrize(("estimator", "n"), [(ML(), 200), (ML(), 30000), (sf.Boosted(), 30000)])
def test_a_column_of_serial_numbers_is_named(estimator, n):
    X = pd.DataFrame({"load": np.arange(n) % 3, "serial": [f"S{k}" for k in range(n)]})
    assert peak_megabytes_of_refusal(estimator, X, "'serial'.*drop it") < 50


def test_many_constant_columns_are_no_reason_to_refuse():
    X = np.column_stack([np.arange(8.0), np.ones((8, 10))])
    hours = [3.0, 1, 4, 2, 5, 9, 7, 6]
    with pytest.warns(UserWarning, match="held at 0"):
        assert ML().fit(X, hours).coef_[0] == pytest.approx(ML().fit(X[:, :1], hours).coef_[0])


def inspected_at_three_loads():
    """The middle load lives longest. The 3600 units are tabled in about 30 counted rows."""
    load = np.repeat([0.0, 1.0, 2.0], 1200)
    life = np.where(load == 1, 150, 22) * np.random.default_rng(0).weibull(2, 3600)
    edges = np.array([0, 5, 10, 15, 20, 30, 40, 60, 90, 130, 180, 250, np.inf])
    k = np.searchsorted(edges, life)
    rows = pd.DataFrame({"load": load, "time": edges[k - 1], "upper": edges[k]})
    return rows, rows.value_counts().reset_index()


@pytest.mark.parametrize("learner", LEARNERS, ids=lambda each: type(each).__name__)
def test_counts_and_row_order_change_no_learner(learner):
    rows, counted = inspected_at_three_loads()
    at = pd.DataFrame({"load": [0.0, 1.0, 2.0]})
    single = clone(learner).fit(rows[["load"]], rows[["time", "upper"]]).predict(at)
    tabled = clone(learner).fit(counted[["load"]], counted.drop(columns="load")).predict(at)
    assert_allclose(tabled, single, rtol=1e-4)
    if isinstance(learner, sf.Boosted):
        assert_allclose(tabled, np.array([22, 150, 22]) * np.log(2) ** 0.5, rtol=0.05)


@pytest.mark.long
def test_trees_grow_on_counts_too_large_to_write_out():
    counted = inspected_at_three_loads()[1].assign(count=lambda table: table["count"] * 10**5)
    model = sf.Boosted(cv=2, learning_rate=0.3).fit(counted[["load"]], counted.drop(columns="load"))
    found = model.predict(pd.DataFrame({"load": [0.0, 1.0, 2.0]}))
    assert_allclose(found, np.array([22, 150, 22]) * np.log(2) ** 0.5, rtol=0.05)


def test_a_missing_value_that_training_lacked_is_taken_at_the_mean():
    rng = np.random.default_rng(0)
    X = rng.uniform(8, 12, size=(400, 1))
    hours = np.exp(-abs(X[:, 0] - 10)) * rng.weibull(3, 400)
    for shifted in (X, X - X.mean()):
        model = sf.Boosted(cv=3).fit(shifted, hours)
        with pytest.warns(UserWarning, match="'x0' is missing in row 0.*training mean"):
            found = model.predict([[np.nan]])
        assert found == pytest.approx(model.predict([[shifted.mean()]]), rel=0.02)


@pytest.mark.parametrize("n_odd", [0, 1])
def test_a_fold_in_which_x_is_constant_keeps_its_linear_fit(n_odd):
    X, hours = 1.0 * (np.arange(60) < n_odd)[:, None], np.random.default_rng(0).weibull(2, 60)
    found = sf.Boosted().fit(X, hours).predict([[0.0]])
    assert found == pytest.approx(ML().fit(hours).predict(), rel=0.03)


def test_splits_keep_histories_whole():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 3))
    hours, unit = np.exp(X[:, 0]) * rng.weibull(2, 60), np.tile(np.arange(60), 2)
    y = sf.make_survival(
        np.append(hours / 2, hours),
        np.repeat([0, 1], 60),
        entry=np.append(0 * hours, hours / 2),
        unit_id=unit,
    )
    whole = sf.Penalized(cv=list(GroupKFold(3).split(X, groups=unit[:60]))).fit(X, hours).path_
    by_row = list(GroupKFold(3).split(unit, groups=unit))
    for cv in (GroupKFold(3), by_row):
        assert_allclose(sf.Penalized(cv=cv).fit(X[unit], y).path_, whole, atol=1e-9)
    by_third = sf.Penalized(cv=PredefinedSplit(unit % 3)).fit(X[unit], y).path_
    assert_allclose(by_third, sf.Penalized(cv=PredefinedSplit(unit[:60] % 3)).fit(X, hours).path_)
    with pytest.raises(ValueError, match="unit '0' on both sides"):
        sf.Penalized(cv=[(np.arange(60), np.arange(60, 120))]).fit(X[unit], y)


@pytest.mark.parametrize("estimator", [ML(), sf.Penalized()], ids=repr)
def test_a_selector_keeps_or_drops_a_text_column_whole(estimator):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"noise": rng.normal(size=200), "site": rng.choice(list("abcd"), 200)})
    X["load"] = rng.normal(size=200)
    hours = np.exp(X["load"] + (X["site"] == "c")).to_numpy() * rng.weibull(3, 200)
    selector = SelectFromModel(estimator, threshold=0.5).fit(X, hours)
    assert selector.get_feature_names_out().tolist() == ["site", "load"]
    assert len(selector.estimator_.coef_) == 5  # Users still get a slope for each level.


def test_columns_that_links_leaves_out_are_named_once():
    X = pd.DataFrame({"load": np.arange(30.0), "site": list("abc") * 10})
    hours, model = np.random.default_rng(0).weibull(2, 30), ML(links={"scale": ("log", ["load"])})
    for estimator in (model, sf.Bootstrap(model, 50)):
        with pytest.warns(UserWarning, match="links does not use 'site'") as caught:
            estimator.fit(X, hours)
        assert len(caught) == 1
