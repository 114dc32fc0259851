"""The law of a likelihood ratio when the smaller model lies on bounds of the larger."""

import warnings
from math import comb

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn.exceptions import ConvergenceWarning

import survfit as sf
from survfit.inference.asymptotic.null_law import chi_bar_square, rao_scott

ML = sf.MaximumLikelihood
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def ratio_test(small, large, X, y):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.filterwarnings("ignore", "links does not use")
        small.fit(X, y), large.fit(X, y)
    return sf.likelihood_ratio_test(small, large)


@pytest.fixture(scope="module")
def sample():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(150, 2)) @ [[1, 0.8], [0, 0.6]]
    return X, rng.weibull(1.2, 150) * np.exp(X @ [0.1, 0.1])


@pytest.mark.parametrize(
    ("small", "large", "name"),
    [
        (ML("exponential"), ML(bounds={"shape": (1, None)}), "shape"),
        (ML(fixed={"shape": 2}), ML(bounds={"shape": (0.5, 2)}), "shape"),
        (ML(links={}), ML(links={"scale": ("log", 0)}, bounds={"scale:x0": (0, None)}), "scale:x0"),
        (ML("lognormal"), ML("generalized_gamma", bounds={"q": (0, None)}), "q"),
        (ML("lognormal"), ML("generalized_gamma_stacy"), "shape"),
        (ML("exponential"), ML("gompertz"), "shape"),
    ],
    ids=str,
)
def test_one_bound_or_edge_halves_the_p_value(sample, small, large, name):
    found = ratio_test(small, large, *sample)
    statistic = 2 * (large.log_likelihood_ - small.log_likelihood_)
    assert_allclose(found.iloc[0], [statistic, 1, stats.chi2.sf(statistic, 1) / 2])
    assert found.attrs == {
        "null_law": "chi-bar-square",
        "mixture": {0: 0.5, 1: 0.5},
        "on_bound": [name],
    }


@pytest.mark.parametrize("large", [ML(bounds={"shape": (1, None)}), ML("gompertz")], ids=str)
def test_a_larger_fit_that_ends_on_the_null(sample, large):
    found = ratio_test(ML("exponential"), large, None, sample[1] ** 2)
    assert found.iloc[0].tolist() == [0, 1, 1]


def test_bounds_that_are_not_under_test_change_nothing(sample):
    X, y = sample
    away = ratio_test(ML("exponential"), ML(bounds={"shape": (0.99, None)}), X, y)
    assert away.attrs["mixture"] == {1: 1}
    bounds = {"shape": (2, None)}
    with pytest.warns(UserWarning, match="only rough"):
        shared = ratio_test(ML(links={}, bounds=bounds), ML(bounds=bounds), X, y)
    assert shared.attrs["mixture"] == {2: 1}


@pytest.mark.parametrize(("second", "sign"), [((0, None), 1), ((None, 0), -1)])
def test_two_bounds_go_by_their_correlation(sample, second, sign):
    X, y = sample[0] * [1, sign], sample[1]
    large = ML(bounds={"scale:x0": (0, None), "scale:x1": second})
    found = ratio_test(ML("exponential", links={}), large, X, y)
    slopes = large.covariance_.to_numpy()[2:, 2:]
    both = np.arccos(-sign * slopes[0, 1] / np.sqrt(slopes.diagonal().prod())) / (2 * np.pi)
    assert both < 0.15
    tails = stats.chi2.sf(found["statistic"].item(), [1, 2, 3])
    assert found["p_value"].item() == pytest.approx(tails @ [0.5 - both, 0.5, both])


@pytest.mark.parametrize("k", [1, 2, 3, 5])
def test_independent_bounds_mix_binomially(k):
    law = chi_bar_square(k, np.diag(10.0 ** np.arange(k)))
    assert_allclose(law.weight, [comb(k, i) / 2**k for i in range(k + 1)], atol=0.005)


@pytest.mark.parametrize(("df", "k"), [(3, 0), (3, 2), (3, 3), (5, 4)])
@pytest.mark.parametrize("is_weighted", [False, True])
def test_the_law_is_that_of_a_constrained_normal_mean(df, k, is_weighted):
    rng = np.random.default_rng(0)
    root, other = np.eye(df) + rng.uniform(-0.3, 0.8, (2, df, df))
    naive, spread = root @ root.T, other if is_weighted else root
    law = chi_bar_square(df, naive[:k, :k])
    if is_weighted:
        law = rao_scott(naive, spread.T / 1e3, np.full(df, 1e6), k)[0]
    whiten = np.linalg.inv(root)
    allowed = np.hstack([whiten, -whiten[:, k:]])
    white = rng.normal(size=(5000, df)) @ (whiten @ spread).T
    drawn = [z @ z - optimize.nnls(allowed, z)[1] ** 2 for z in white]
    for tail in (0.3, 0.05):
        error = np.sqrt(tail * (1 - tail) / len(drawn))
        assert law.p_value(np.quantile(drawn, 1 - tail)) == pytest.approx(tail, abs=3.5 * error)
