"""Remaining life, withdrawn units and forecasts."""

import tracemalloc

import numpy as np
import pytest
from helpers import dataset
from numpy.testing import assert_allclose
from scipy import integrate, stats

import survfit as sf
from survfit.prediction.counts import count_quantiles

ML = sf.MaximumLikelihood


@pytest.mark.parametrize(
    ("theta", "method", "unit", "expected"),
    [  # Sert et al. (2022), equation 5.1; unit 1 is stage 110, j = 2; unit 9 is stage 111, j = 5
        (None, "maximum_likelihood", 1, [115.3615, 103.044, 127.679]),
        (None, "pivot", 1, [119.9568, 110.510, 140.911]),
        (None, "maximum_likelihood", 9, [166.7056]),
        (None, "pivot", 9, [168.6530, 144.397, 229.369]),
        (88.1947, "pivot", 1, [120.3328, 110.5625, 141.9586]),
        (88.1947, "explicit", 1, [120.3328, 110.853, 143.400]),
    ],
)
def test_serts_predictors(theta, method, unit, expected):
    y = dataset("breast_cancer_progressive")
    table = sf.predict_removed(
        ML("half_normal", fixed=theta and {"theta": theta}).fit(y), y, method=method
    )
    assert table[["row", "order"]].to_numpy().tolist() == [
        [r, j] for r in (109, 110) for j in range(1, 6)
    ]
    assert_allclose(table.iloc[unit, 2 : 2 + len(expected)], expected, atol=6e-4)


def test_hundreds_of_removals():
    y = sf.make_survival([1, 2, 3], removed=[0, 0, 400])
    model = ML("exponential").fit(y)
    known, mixed = sf.predict_removed(model, y, known=True), sf.predict_removed(model, y)
    j = np.arange(1, 401)
    assert_allclose(
        known["upper"], 3 - model.params_.item() * np.log(stats.beta(401 - j, j).ppf(0.025))
    )
    assert (mixed["upper"] > known["upper"]).all()
    assert (np.diff(mixed["estimate"], prepend=3) > 0).all()


@pytest.mark.parametrize("loss", ["squared_error", "weighted_squared_error", "absolute", "linex"])
def test_the_bayes_predictor_in_the_conjugate_model(loss):
    y = sf.make_survival([1, 2, 4], removed=[0, 0, 2], count=[5, 4, 1])
    model = sf.ImportanceSampling(
        "exponential", prior={"scale": stats.invgamma(3, scale=10)}, loss=loss, random_state=0
    ).fit(y)
    first = stats.lomax(
        13, loc=4, scale=35 / 2
    )  # the first of two, given 10 failures in a time of 25
    expected = {
        "squared_error": first.mean(),
        "weighted_squared_error": 1 / first.expect(lambda t: 1 / t),
        "absolute": first.median(),
        "linex": -np.log(first.expect(lambda t: np.exp(-t))),
    }[loss]
    assert_allclose(
        sf.predict_removed(model, y).iloc[0, 2:], [expected, *first.interval(0.95)], rtol=0.005
    )


@pytest.mark.long
def test_default_limits_for_withdrawn_units_cover():
    import prediction_coverage

    coverage = prediction_coverage.withdrawn_units(120, n_jobs=1)
    assert coverage["predictive"].mean() == pytest.approx(0.95, abs=0.03)
    assert coverage["pivot"].mean() < coverage["predictive"].mean() - 0.02


def test_remaining_life_row_by_row():
    X = np.array([[0.0], [1], [0], [1], [0], [1]])
    y = sf.make_survival([3, 9, 5, 14, 6, 20], [1, 1, 0, 1, 1, 0], removed=[2, 0, 0, 0, 0, 0])
    model = ML().fit(X, y)
    ages, scales = np.array([3, 5, 20]), np.exp(model.intercept_ + model.coef_ * [0, 0, 1])
    law = stats.weibull_min(model.params_["shape"], 0, scales)
    mean = sf.remaining_life(model, y, X)
    assert mean[["row", "units"]].to_numpy().tolist() == [[0, 2], [2, 1], [5, 1]]
    assert_allclose(
        mean["estimate"], integrate.quad_vec(lambda t: law.sf(ages + t), 0, 200)[0] / law.sf(ages)
    )
    assert_allclose(
        sf.remaining_life(model, y, X, 0.1)["estimate"], law.isf(0.9 * law.sf(ages)) - ages
    )
    survival = sf.remaining_life(model, y, X, "survival", horizon=[1, 0, 2, 0, 0, 3])
    assert_allclose(survival["estimate"], law.sf(ages + [1, 2, 3]) / law.sf(ages))


def test_remaining_life_limits_come_from_the_draws():
    y = dataset("fleet_weibull")
    model = sf.Bootstrap(ML("exponential"), 500, random_state=0).fit(y)
    limits = np.log(2) * np.quantile(model.draws_, [0.025, 0.975])
    assert_allclose(sf.remaining_life(model, y, of="median")[["lower", "upper"]], [limits] * 50)
    heavy = ML("loglogistic", fixed={"shape": 0.9}).fit(y)
    assert (sf.remaining_life(heavy, y)[["estimate", "upper"]] == np.inf).all(axis=None)


@pytest.mark.parametrize("n", [3, 50, 2000])
@pytest.mark.parametrize("horizon", [0.01, 8, 40])
def test_a_count_with_known_parameters_is_poisson_binomial(n, horizon):
    y, law = sf.make_survival(np.linspace(1, 40, n), 0), stats.weibull_min(3, 0, 35)
    forecast = sf.forecast_failures(
        ML(fixed={"shape": 3, "scale": 35}).fit(y), y, horizon=horizon
    ).iloc[0]
    chances, mass = 1 - law.sf(y["time"] + horizon) / law.sf(y["time"]), np.ones(1)
    for p in chances:
        mass = np.convolve(mass, [1 - p, p])
    assert forecast["expected"] == pytest.approx(chances.sum())
    assert (
        forecast[["lower", "upper"]].tolist()
        == np.searchsorted(np.cumsum(mass), [0.025, 0.975]).tolist()
    )


def test_counts_are_mixed_over_draws():
    units, chances, weights = (
        np.full((3, 1), 10**6),
        np.array([[1e-6], [0.3], [0.31]]),
        np.array([0.1, 0.5, 0.4]),
    )
    expected = [stats.binom.ppf(p, 10**6, c) for p, c in ((0.9, 1e-6), (0.2, 0.3), (0.75, 0.31))]
    assert count_quantiles(units, units * chances, weights, [0.09, 0.2, 0.9]) == expected


def test_parameter_uncertainty_widens_the_forecast():
    y = sf.make_survival([2, 5], [1, 0], count=[10, 100])
    model = sf.MCMC(
        "exponential", prior={"scale": stats.invgamma(3, scale=100)}, random_state=0
    ).fit(y)
    fleet, rng = sf.make_survival([5], 0, count=1000), np.random.default_rng(0)
    chance = -np.expm1(-10 / stats.invgamma(13, scale=620).rvs(200000, random_state=rng))
    expected = [
        1000 * chance.mean(),
        *np.quantile(rng.binomial(1000, chance), [0.025, 0.975]),
        *np.quantile(1000 * chance, [0.025, 0.975]),
    ]
    forecast = sf.forecast_failures(model, fleet, horizon=10)
    assert_allclose(forecast.iloc[0], expected, rtol=0.04)
    assert forecast.attrs["uncertainty"] == "posterior"
    plain = ML("exponential").fit(y)
    wide, narrow = (
        sf.forecast_failures(plain, fleet, horizon=10, plug_in=p).iloc[0] for p in (False, True)
    )
    assert wide["upper"] - wide["lower"] > 3 * (narrow["upper"] - narrow["lower"])


def test_a_large_forecast_builds_no_table_of_survivors_by_draws():
    model = sf.Bootstrap(n_resamples=500, random_state=0).fit(dataset("fleet_weibull"))
    y = sf.make_survival(np.linspace(1, 40, 30000), 0)
    tracemalloc.start()
    sf.forecast_failures(model, y, horizon=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 500 * 30000 * 8 / 3


def test_ranking_and_edge_cases():
    y = dataset("fleet_weibull")
    model = ML().fit(y)
    ranking = sf.rank_by_risk(model, y, horizon=5)
    assert ranking["probability"].sum() == pytest.approx(
        sf.forecast_failures(model, y, horizon=5)["expected"].item()
    )
    assert y["time"][ranking["row"][0]] == y["time"][~y["event"]].max()
    for each in (model, sf.Bootstrap(n_resamples=20, random_state=0).fit(y)):
        assert (sf.forecast_failures(each, y[y["event"]], horizon=[1, 5]) == 0).all(axis=None)
        assert sf.remaining_life(each, y[y["event"]]).empty and sf.predict_removed(each, y).empty
    with pytest.raises(ValueError, match="horizon in row 1 is -1"):
        sf.forecast_failures(model, y, horizon=[1, -1])
    with pytest.raises(ValueError, match="either horizon"):
        sf.forecast_failures(model, y)
