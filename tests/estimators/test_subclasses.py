"""No fast path skips a subclass's own method, and no worker loses the caller's configuration."""

import numpy as np
import pandas as pd
import pytest
import sklearn.pipeline
from joblib import parallel_config
from numpy.testing import assert_allclose

import survfit as sf
from survfit.inference.resamples.parallel import run_chunks

ML = sf.MaximumLikelihood
RNG = np.random.default_rng(0)
LIFE, X = RNG.weibull(2, 60), pd.DataFrame({"load": RNG.normal(size=60)})
STUDY = "weibull", {"shape": 2, "scale": 1}, sf.designs.Complete(30), 10


class InMinutes(ML):
    def fit(self, X, y=None, sample_weight=None):
        return super().fit(60 * (X if y is None else y)["time"])


class Counting(ML):
    calls = 0

    def fit(self, X, y=None, sample_weight=None):
        Counting.calls += 1
        return super().fit(X, y, sample_weight)


class Unbounded(ML):
    def interval(self, *arguments, **options):
        return super().interval(*arguments, **options).assign(lower=0.0, upper=1000.0)


def test_a_study_uses_the_subclass():
    estimators = {"plain": ML(), "minutes": InMinutes(), "wide": Unbounded()}
    table = sf.monte_carlo(estimators, *STUDY, of="scale", random_state=0)
    assert_allclose(table["mean"] / table["mean"].iloc[0], [1, 60, 1], 1e-6)
    assert table["width"].iloc[2] == 1000


def test_groups_use_the_subclass():
    plain, own = (sf.fit_groups(each, LIFE, np.arange(60) % 2) for each in (ML(), InMinutes()))
    assert_allclose(own["scale"], 60 * plain["scale"], 1e-6)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("resampling", ["parametric", "cases", "weights"])
@pytest.mark.parametrize(("family", "X"), [("weibull", X), ("spline(1)", None)])
def test_a_bootstrap_calls_the_subclass_for_each_resample(resampling, family, X):
    Counting.calls = 0
    options = {"n_resamples": 4, "resampling": resampling, "random_state": 0}
    own, plain = (sf.Bootstrap(kind(family), **options).fit(X, LIFE) for kind in (Counting, ML))
    assert Counting.calls > 4
    assert_allclose(own.draws_, plain.draws_, 1e-4, 1e-5)
    # Each refit's covariance, which "t" limits use, is the inverse of its exact information.
    fit = own._fit
    resamples = fit.resampler.draw(np.random.default_rng([fit.resamples.seed, 0]), 4)
    for i, theta in enumerate(fit.resamples.refits.theta):
        exact = ML()._solve(resamples.sets(np.array([i])), theta[None]).covariance[0]
        assert_allclose(fit.resamples.refits.covariance[i], exact, 1e-3, 1e-6)


def test_a_bootstrap_does_not_convert_the_data_twice():
    with pytest.warns(UserWarning, match="cannot go through InMinutes.fit"):
        model = sf.Bootstrap(InMinutes(), 50, random_state=0).fit(None, sf.make_survival(LIFE))
    assert model.draws_["scale"].mean() == pytest.approx(model.params_["scale"], 0.05)


@pytest.mark.filterwarnings("ignore:The limits of")
def test_workers_have_the_configuration_of_the_caller():
    def seen(rng, count):
        return sklearn.get_config()["transform_output"]

    pipeline = sklearn.pipeline.make_pipeline(sf.NormalizedStress(-5), ML())
    with sklearn.config_context(transform_output="pandas"), parallel_config("threading"):
        assert list(run_chunks(seen, 2, 1, 0, n_jobs=2)) == ["pandas"] * 2
        assert "scale:load" in sf.fit_groups(pipeline, LIFE, np.arange(60) % 2, X, n_jobs=2)
