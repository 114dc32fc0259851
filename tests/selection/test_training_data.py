"""The tests of fit and of nested models know a data set by its units, however it is written."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import survfit as sf

ML = sf.MaximumLikelihood
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def fit_test(model, y, X=None, **options):
    return sf.goodness_of_fit(model, y, X, n_resamples=39, random_state=0, **options)


def counted(y, counts):
    y = y.copy()
    y["count"] = counts
    return y


@pytest.fixture(scope="module")
def sample():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 2))
    life, stop = rng.weibull(2, 60) * np.exp(X @ [0.5, 0.2]), rng.choice([1.0, 2.0], 60)
    y = sf.make_survival(np.minimum(life, stop), life < stop)
    return X, y, rng.integers(1, 4, 60), rng.permutation(60)


@pytest.mark.parametrize("columns", [0, 2])
def test_order_counts_and_weights_change_no_test_of_fit(sample, columns):
    X, y, counts, order = sample
    X, rows = X[:, :columns], order.repeat(counts[order])
    forms = [(counted(y, counts), X), (y[rows], X[rows])]
    expected = fit_test(ML().fit(X[rows], y[rows]), *forms[1])
    weighted = ML().fit(X, y, counts)
    found = [fit_test(m, *form) for m in (ML().fit(*forms[0][::-1]), weighted) for form in forms]
    for each in [*found, fit_test(weighted, y[order], X[order])]:
        assert each.attrs["refit"]
        assert_allclose(each, expected, rtol=1e-6)


def test_a_design_keeps_its_rows_beside_those_of_x(sample):
    X, y, _, order = sample
    model, design = ML().fit(X, y), sf.designs.TypeI(60, 2)
    assert fit_test(model, y, X, design=design).equals(
        fit_test(model, y[order], X[order], design=design)
    )
    design = sf.designs.TypeI(60, np.exp(X[order, 0]))
    assert_allclose(
        *(
            fit_test(each, y[order], X[order], design=design)
            for each in (model, ML().fit(X[order], y[order]))
        ),
        rtol=1e-6,
    )


def test_other_counts_or_covariates_give_their_own_statistics(sample):
    X, y, counts, order = sample
    y = sf.make_survival(y["time"])
    model = ML().fit(X, y)
    for given, rows, values in [
        (counted(y, counts), np.arange(60).repeat(counts), X),
        (y, np.arange(60), X[order]),
        (y[:40], np.arange(40), X[:40]),
    ]:
        with pytest.warns(UserWarning, match="not the training data.*refit=True"):
            found = fit_test(model, given, values)
        assert not found.attrs["refit"]
        assert found.equals(fit_test(model, given, values, refit=False))
        u = model.predict_distribution(values[rows]).cdf(y["time"][rows])
        expected = [test(u, "uniform").statistic for test in (stats.kstest, stats.cramervonmises)]
        assert_allclose(found["statistic"][:2], expected)


def test_the_guess_can_be_overruled(sample):
    X, y, *_ = sample
    model = ML().fit(X, y)
    part = fit_test(model, y[:40], X[:40], refit=True)
    assert_allclose(part, fit_test(ML().fit(X[:40], y[:40]), y[:40], X[:40]), rtol=1e-5)
    known = fit_test(model, y, X, refit=False)
    assert part.attrs["refit"] and not known.attrs["refit"]
    assert_allclose(known, fit_test(ML(fixed=model.params_.to_dict()).fit(X, y), y, X))
    with pytest.raises(ValueError, match="refit must be"):
        fit_test(model, y, X, refit="no")


@pytest.mark.parametrize("decimals", [1, 12])
def test_independent_data_do_not_warn(decimals):
    first, second = (20 * np.random.default_rng(0).weibull(3, (2, 200))).round(decimals)
    assert not fit_test(ML().fit(first), second).attrs["refit"]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_pipeline_may_round_differently(sample, dtype):
    X, y, _, order = sample
    X = X.astype(dtype)
    model = make_pipeline(PCA(svd_solver="full"), ML()).fit(X, y)
    assert not np.array_equal(model[0].transform(X), model[-1]._fit.likelihood.X)
    assert fit_test(model, y[order], X[order]).attrs["refit"]


def test_fractions_of_units_are_refused(sample):
    _, y, counts, _ = sample
    with pytest.raises(ValueError, match="sample_weight in row .* whole numbers"):
        fit_test(ML().fit(None, y, counts / 2), y)


@pytest.mark.parametrize("is_inspected", [False, True])
@pytest.mark.parametrize("mix", [[1, 0], [-3, 0], [1, 2]], ids=str)
def test_order_and_counts_change_no_likelihood_ratio(sample, is_inspected, mix):
    X, y, counts, order = sample
    if is_inspected:  # a few distinct lifetimes, which cannot pair the rows
        start = np.floor(y["time"] * 2) / 2
        y = sf.make_survival(start, upper=np.where(y["event"], start + 0.5, np.inf))
    x, rows = X @ np.array(mix)[:, None], order.repeat(counts[order])
    large = make_pipeline(StandardScaler(), ML()).fit(X, counted(y, counts))
    small = ML().fit(x[rows], y[rows])
    statistic = 2 * (large[-1].log_likelihood_ - small.log_likelihood_)
    expected = [statistic, 1, stats.chi2.sf(statistic, 1)]
    assert_allclose(sf.likelihood_ratio_test(small, large).iloc[0], expected)
    with pytest.raises(ValueError, match="different data"):
        sf.likelihood_ratio_test(ML().fit(x, y), large)
    with pytest.raises(ValueError, match="not nested"):
        sf.likelihood_ratio_test(ML().fit(x[order], counted(y, counts)), large)


def test_rows_may_change_places_among_equal_lifetimes():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(80, 3))
    failed = np.arange(80) < 30
    y = sf.make_survival(np.where(failed, 0, 1), upper=np.where(failed, 1, np.inf))
    order = np.append(rng.permutation(30), 30 + rng.permutation(50))
    large = ML("exponential").fit(X, y)
    tests = [
        sf.likelihood_ratio_test(ML("exponential").fit(x, y), large)
        for x in (X[:, 1:], -2 * X[order, 1:])
    ]
    assert_allclose(*tests, rtol=1e-6)
