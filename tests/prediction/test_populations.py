"""Quantities averaged over rows of X, and those of the rows' population."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import quietly
from numpy.testing import assert_allclose
from scipy import integrate, optimize
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import survfit as sf


def sample(shape=1.5, n=120):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"load": rng.normal(size=n).round(1)})
    return X, rng.weibull(shape, n) * np.exp(-0.7 * X["load"].to_numpy() / shape), rng


def test_the_population_is_the_mixture_of_its_rows():
    X, times, _ = sample()
    model = make_pipeline(StandardScaler(), sf.MaximumLikelihood()).fit(X, times)
    life = sf.predict_distribution(model, X)

    def survival(t):
        return life.sf(t).mean()

    expected = {
        sf.Survival(2, given=1): survival(2) / survival(1),
        sf.Survival(1, cutoff=2): (survival(1) - survival(2)) / (1 - survival(2)),
        sf.Hazard(1.5): life.pdf(1.5).mean() / survival(1.5),
        sf.Quantile(0.3, given=1): optimize.brentq(lambda t: survival(t) / survival(1) - 0.7, 1, 9),
        sf.MeanLife(given=1): 1 + integrate.quad(survival, 1, np.inf)[0] / survival(1),
        sf.RestrictedMean(2, given=1): 1 + integrate.quad(survival, 1, 2)[0] / survival(1),
        (lambda population: population.sf(2)): survival(2),
    }
    found = sf.interval(model, list(expected), X, average="population")
    assert_allclose(found["estimate"], list(expected.values()), rtol=1e-6)
    ratio = sf.contrast(model, sf.Hazard(1.5), X, X[:1], average="population")["estimate"].item()
    assert ratio == pytest.approx(found["estimate"].iloc[2] / life.hazard(1.5)[0])


@pytest.mark.parametrize("method", ["transformed", "profile", "calibrated"])
def test_a_population_of_one_kind_has_that_kind_s_limits(method):
    X, times, _ = sample()
    model, of = sf.MaximumLikelihood().fit(X, times), [sf.Hazard(1), sf.Quantile(0.1, given=0.2)]
    found = model.interval(of, X.iloc[[3, 3]], method, average="population")
    assert_allclose(found, model.interval(of, X.iloc[[3]], method), rtol=1e-5)


@pytest.mark.long
@pytest.mark.parametrize("shape", [0.3, 60])
def test_the_shared_grid_gives_the_values_and_errors_of_the_rows(shape):
    X, times, rng = sample(shape)
    y = sf.make_survival(times, cause=rng.choice(["a", "b"], len(X)))
    model = sf.MaximumLikelihood("competing_risks(weibull)").fit(X, y)
    start, end = np.quantile(times, [0.2, 0.8])
    means = sf.RestrictedMean(end), sf.RestrictedMean(1e4 * end, start)
    for of in *means, sf.Incidence(end, "a"), sf.Incidence(end, "b", start):
        found = quietly(model.interval, of, X[:12], average=True)
        by_rows = quietly(model.interval, lambda life, of=of: of(life).mean(), X[:12])
        assert_allclose(found.iloc[0, :2], by_rows.iloc[0, :2], rtol=1e-5)


def test_a_plain_average_warns_only_where_it_is_not_the_population_s():
    X, times, _ = sample()
    model = sf.MaximumLikelihood().fit(X, times)
    for of in sf.Hazard(1), sf.Quantile(0.5), sf.Survival(2, given=1):
        with pytest.warns(UserWarning, match="average='population'"):
            found = model.interval(of, X, average=True)["estimate"].item()
        assert found == pytest.approx(of(model.predict_distribution(X)).mean())
        with pytest.warns(UserWarning, match="average='population'"):
            sf.contrast(model, of, X, X + 1, average=True)
    with warnings.catch_warnings(action="error"):
        of = [sf.Survival(1), sf.MeanLife()]
        plain = model.interval(of, X, average=True)
        assert_allclose(plain, model.interval(of, X, average="population"), rtol=1e-6)
    with pytest.raises(ValueError, match="False, True or 'population'"):
        model.interval(of, X, average="rows")
    with pytest.raises(ValueError, match="average needs a quantity"):
        model.interval(None, X, average=True)
