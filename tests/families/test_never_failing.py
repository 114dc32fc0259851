"""Questions put to a model under which most units never fail."""

import numpy as np
import pytest
from helpers import quietly, shared_table
from numpy.testing import assert_allclose
from scipy import stats

import survfit as sf
from survfit import plotting

ML = sf.MaximumLikelihood
FAILURES = stats.weibull_min(2, 0, 5).ppf((np.arange(30) + 0.5) / 30)
Y = sf.make_survival([*FAILURES, 4, 20], [1] * 30 + [0, 0], count=[1] * 30 + [3, 70])


@pytest.fixture(scope="module")
def model():
    return ML("cure(weibull)").fit(Y)


def survival(model, t):
    shape, scale, cure = model.params_
    return cure + (1 - cure) * stats.weibull_min.sf(t, shape, 0, scale)


def test_the_mean_and_upper_quantiles_are_infinite(model):
    assert np.all(model.predict() == np.inf)
    assert survival(model, model.interval(sf.Quantile(0.1))["estimate"]) == pytest.approx(0.9)
    for of in (sf.MeanLife(), sf.Quantile(0.9)):
        for method in ("wald", "profile"):
            found = quietly(model.interval, of, method=method).iloc[0]
            assert found["estimate"] == found["upper"] == np.inf, (of, method)
    low, high = np.ravel(model.predict_interval())
    assert 0 < low < 3 and high == np.inf


def test_remaining_life(model):
    for of in ("mean", "median"):
        assert (quietly(sf.remaining_life, model, Y, of=of)["estimate"] == np.inf).all()
    young, old = quietly(sf.remaining_life, model, Y, of=0.05)["estimate"]
    assert survival(model, 4 + young) / survival(model, 4) == pytest.approx(0.95)
    assert old == np.inf


@pytest.mark.parametrize("method", ["predictive", "pivot"])
def test_removed_units_may_never_fail(model, method):
    y = sf.make_survival([1.0, 2.0], removed=[6, 0])
    known = ML("cure(weibull)", fixed=model.params_.to_dict()).fit(y)
    found = sf.predict_removed(known, y, method=method, known=True)
    lower = survival(model, found["lower"][0]) / survival(model, 1)
    assert lower == pytest.approx(stats.beta.ppf(0.975, 6, 1), rel=1e-4)
    assert found["estimate"][0] < np.inf == found["estimate"][5] == found["upper"][5]
    assert not found.isna().any(axis=None)


@pytest.mark.parametrize(
    "estimator",
    [
        sf.MCMC("cure(weibull)", n_draws=40, n_chains=8, thin=1, random_state=0),
        sf.Bootstrap(ML("cure(weibull)"), 60, random_state=0),
    ],
    ids=["MCMC", "Bootstrap"],
)
def test_draws_of_infinite_quantities(model, estimator):
    quietly(estimator.fit, Y)
    assert estimator.params_["cure"] == pytest.approx(model.params_["cure"], abs=0.03)
    assert np.all(estimator.predict() == np.inf)
    for of in (sf.MeanLife(), sf.Quantile(0.9)):
        found = quietly(estimator.interval, of).iloc[0]
        assert found[["estimate", "lower", "upper"]].tolist() == [np.inf] * 3
    # Some draws put this quantile at infinity and some do not.
    unsure = quietly(estimator.interval, sf.Quantile(0.3)).iloc[0]
    assert 5 < unsure["lower"] < 20 and unsure["upper"] == np.inf


def test_scorers_rank_units_whose_medians_are_all_infinite():
    x = np.append(np.linspace(0, 1, 30) + np.tile([0.1, -0.1], 15), np.linspace(0, 1, 70))
    y = sf.make_survival([*FAILURES, *[20] * 70], [1] * 30 + [0] * 70)
    model = ML("cure(weibull)").fit(x[:, None], y)
    assert (model.predict(x[:, None]) == np.inf).all()
    is_pair = (y["time"][:, None] < y["time"]) & (y["upper"] < np.inf)[:, None]
    agreement = (1 + np.sign(x - x[:, None])[is_pair].mean()) / 2
    assert sf.concordance_score(model, x[:, None], y) == pytest.approx(agreement)
    times = np.linspace(1, 10, 10)[:, None]
    errors = ((y["time"] > times) - model.predict_distribution(x[:, None]).sf(times)) ** 2
    found = sf.neg_integrated_brier_score(model, x[:, None], y, times=times.ravel())
    assert found == pytest.approx(-np.trapezoid(errors.mean(axis=1)) / 9)


@pytest.mark.parametrize("kind", ["fit", "hazard", "probability", "qq", "residuals", "ttt"])
def test_plots_stay_finite(model, kind):
    ax = getattr(plotting, f"plot_{kind}")(model)
    assert ax.lines and np.isfinite([ax.get_xlim(), ax.get_ylim()]).all()
    assert all(np.isfinite(line.get_xydata()).all() for line in ax.lines)


def test_the_forecast_for_integrated_circuits():
    """Meeker (1987): 28 of 4156 failed in 1370 hours, nearly all of them early."""
    y = sf.make_survival(**shared_table("data/public/lfp1370.csv"))
    cure, weibull = ML("cure(weibull)").fit(y), ML("weibull").fit(y)
    found = [
        sf.forecast_failures(each, y, horizon=10_000, plug_in=True)["expected"].item()
        for each in (cure, weibull)
    ]
    assert found[0] == pytest.approx(4128 * (1 - survival(cure, 11_370) / survival(cure, 1370)))
    assert_allclose(found, [0.03, 14.7], atol=0.005, rtol=0.003)
