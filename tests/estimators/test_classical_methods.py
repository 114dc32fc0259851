"""EM, Louis's information, the explicit estimators and their intervals."""

import numpy as np
import pandas as pd
import pytest
from helpers import (
    FITTED_OFTEN,
    STRESS_BOX,
    STRESS_MODEL,
    dataset,
    family_of,
    messy_sample,
    quietly,
    shared_table,
)
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import make_pipeline
from twins import SLOW_LAW

import survfit as sf

CHI2 = stats.chi2.ppf(0.95, 1)


def test_plain_em_follows_the_textbook_recursion():
    y = sf.make_survival([2, 3, 7, 9, 9], [1, 0, 1, 0, 0])
    path = sf.EM("exponential", accelerate=False).fit(y).history_["scale"].to_numpy()
    assert len(path) > 15
    assert_allclose(path[1:], (30 + 3 * path[:-1]) / 5, rtol=1e-9)


@pytest.mark.parametrize("m_step", ["full", "gradient", "taylor"])
@pytest.mark.parametrize("accelerate", [True, False])
def test_every_m_step_climbs_to_the_maximum_with_covariates(m_step, accelerate):
    X = np.random.default_rng(1).normal(size=(200, 2))
    y = messy_sample("lognormal", 200, stretch=np.exp(X[:, 0] / 3))
    model = sf.EM("lognormal", m_step=m_step, accelerate=accelerate).fit(X, y)
    assert model.log_likelihood_ == pytest.approx(
        sf.MaximumLikelihood("lognormal").fit(X, y).log_likelihood_, abs=1e-8
    )
    assert (np.diff(model.history_["log_likelihood"]) > -1e-10).all()


def test_the_taylor_step_is_the_thesis_closed_form():
    y = dataset("fleet_lognormal")
    history = sf.EM("lognormal", m_step="taylor", accelerate=False).fit(y).history_
    (mu, sigma), n, logs = history.iloc[1, 1:], len(y), np.log(y["time"])

    def hazard(z):
        return stats.norm.pdf(z) / stats.norm.sf(z)

    xi, gap = (logs - mu) / sigma, np.log(y["entry"][y["entry"] > 0]) - mu
    first = np.where(y["event"], logs, mu + sigma * hazard(xi)).sum()
    squares = np.where(y["event"], xi**2, 1 + xi * hazard(xi)).sum() * sigma**2
    h = hazard(gap / sigma)
    h_mu = -h * (h - gap / sigma) / sigma
    h_sigma = h_mu * gap / sigma
    new_mu = (first - sigma * (h - mu * h_mu).sum()) / (n + sigma * h_mu.sum())
    new_sigma = np.roots([n + gap @ h_sigma, gap @ (h - sigma * h_sigma), -squares]).max()
    assert_allclose(history.iloc[2, 1:], [new_mu, new_sigma], rtol=1e-9)
    with pytest.raises(ValueError, match="lognormal"):
        sf.EM("weibull", m_step="taylor").fit(y)


def test_acceleration_saves_steps_and_a_short_run_warns():
    y = dataset("fleet_gamma")
    assert 3 * sf.EM("gamma").fit(y).n_iter_ < sf.EM("gamma", accelerate=False).fit(y).n_iter_
    with pytest.warns(ConvergenceWarning, match="EM is slow"):
        assert sf.EM(accelerate=False, max_iter=3).fit(y).status_ == "max_iter"


def test_stochastic_em_states_its_own_error():
    y = dataset("fleet_weibull")
    best = sf.MaximumLikelihood().fit(y).params_
    runs = [
        sf.StochasticEM(n_iter=60, burn_in=25, m_step="gradient", random_state=k).fit(y)
        for k in range(20)
    ]
    z = np.array([(each.params_ - best) / each.monte_carlo_errors_ for each in runs])
    assert np.abs(z).max() < 4
    assert 0.6 < np.sqrt((z**2).mean()) < 1.4
    with pytest.warns(ConvergenceWarning, match="not settled"):
        sf.StochasticEM(n_iter=2, burn_in=0, n_imputations=2000, random_state=0).fit(y)


@pytest.mark.parametrize(
    ("family", "parameters", "complete", "observed", "efficiency"),
    [  # Mitra (2012)
        ("lognormal", "reported", [326.45, 107.66, 628.09], [229.46, -30.746, 274.49], 0.3207),
        ("weibull", "location_spread", [855.79, 473.27, 1415.6], [427.90, -11.669, 630.89], 0.2732),
        ("gamma", "reported", [20.597, 19.286, 20.024], [17.769, 15.288, 14.108], 0.4185),
    ],
)
def test_louis_matrices_of_the_thesis(family, parameters, complete, observed, efficiency):
    found = sf.EM(family).fit(dataset(f"fleet_{family}")).information("expected", parameters)
    assert_allclose(found.complete.to_numpy()[np.triu_indices(2)], complete, rtol=5e-5)
    assert_allclose(found.observed.to_numpy()[np.triu_indices(2)], observed, rtol=5e-5)
    assert found.determinant_efficiency == pytest.approx(efficiency, abs=6e-5)


def test_the_trace_efficiency_of_the_thesis():
    found = sf.EM("gamma").fit(dataset("fleet_gamma")).information("expected")
    assert found.trace_efficiency == pytest.approx(0.5333, abs=6e-5)


def test_the_expected_form_gives_the_thesis_standard_error():
    model = sf.EM(covariance="expected").fit(dataset("fleet_weibull"))
    assert model.interval(sf.Survival(52, given=44))["standard_error"].item() == pytest.approx(
        0.097, abs=5e-4
    )


@pytest.mark.parametrize("family", [each for each in FITTED_OFTEN if each not in SLOW_LAW])
def test_louis_exact_form_is_the_hessian(family):
    X = np.random.default_rng(1).normal(size=(400, 1))
    model = sf.MaximumLikelihood(family_of(family), tol=1e-16).fit(X, messy_sample(family))
    assert_allclose(
        np.diag(np.linalg.inv(model.information().observed)), model.standard_errors_**2, rtol=1e-5
    )


@pytest.mark.parametrize(
    ("estimator", "expected"),
    [  # Sert et al. (2022), corrected
        (sf.MaximumLikelihood("half_normal"), 87.10653),
        (sf.ApproximateMLE(), 87.08530),
        (sf.ApproximateMLE(revise=True), 87.10653),
        (sf.Pivotal(), 85.50673),
        (sf.Pivotal(approximate=True), 85.10708),
        (sf.Pivotal(approximate=True, revise=True), 85.50673),
    ],
    ids=str,
)
def test_serts_estimates(estimator, expected):
    y = dataset("breast_cancer_progressive")
    assert estimator.fit(y).params_["theta"] == pytest.approx(expected, abs=6e-6)
    as_rows = pd.DataFrame(sf.to_durations(y)).set_axis(["time", "event"], axis=1)[::-1]
    assert estimator.fit(as_rows).params_["theta"] == pytest.approx(expected, abs=6e-6)


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("wald", [75.3322, 98.8809]),
        ("pivot", [75.7755, 99.3833]),
        ("approximate_pivot", [74.9353, 98.5545]),
        ("profile", [76.5310, 100.3391]),
    ],
)
def test_serts_intervals(method, expected):
    model = sf.MaximumLikelihood("half_normal").fit(dataset("breast_cancer_progressive"))
    assert_allclose(model.interval(method=method).iloc[0, 2:], expected, atol=6e-5)


def test_pivots_for_other_scale_families():
    y = dataset("window_strength_progressive")
    exposure = y["time"] ** 2 @ (1 + y["removed"])
    limits = np.sqrt(2 * exposure / stats.chi2.ppf([0.975, 0.025], 40))
    model = sf.Pivotal("weibull", fixed={"shape": 2}).fit(y)
    assert_allclose(model.interval("scale").iloc[0, [0, 2, 3]], [np.sqrt(exposure / 21), *limits])
    assert_allclose(model.interval(sf.Survival(30)).iloc[0, 2:], np.exp(-((30 / limits) ** 2)))
    for family in ("half_logistic", "exponential", "rayleigh"):
        assert_allclose(
            sf.ApproximateMLE(family, revise=True).fit(y).params_,
            sf.MaximumLikelihood(family).fit(y).params_,
        )


@pytest.mark.parametrize(
    ("family", "y", "reason"),
    [
        ("weibull", [1.0, 2.0], "one-parameter scale family"),
        (
            "half_normal",
            sf.make_survival([2, 3], entry=[0, 1]),
            "entry in row 1 .* without truncation",
        ),
        (
            "half_normal",
            sf.make_survival([2, 3], upper=[2, 4]),
            "upper in row 1 .* exact failure times",
        ),
        ("half_normal", sf.make_survival([2, 3, 4], [1, 0, 1]), "time in row 1 .* no other failed"),
        ("half_normal", sf.make_survival([2, 3], 0), "no failures"),
    ],
)
def test_data_that_do_not_fit_the_scheme(family, y, reason):
    for estimator in (sf.Pivotal, sf.ApproximateMLE):
        with pytest.raises(ValueError, match=reason):
            estimator(family).fit(y)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "gamma", "generalized_gamma"])
@pytest.mark.parametrize("name", ["stress_test", "fleet_gamma"])
def test_profile_limits_drop_the_likelihood_by_the_quantile(family, name):
    X, y = sf.load_dataset(name)
    model = sf.MaximumLikelihood(family).fit(X, y)
    for parameter, row in model.interval(method="profile").iterrows():
        assert row["lower"] < row["estimate"] < row["upper"]
        for end in row[["lower", "upper"]]:
            held = sf.MaximumLikelihood(family, fixed={parameter: end}).fit(X, y)
            assert 2 * (model.log_likelihood_ - held.log_likelihood_) == pytest.approx(
                CHI2, abs=1e-4
            )


def test_the_profile_of_a_quantity():
    y = sf.make_survival([3, 8, 9, 10], [1, 1, 1, 0], count=[1, 1, 1, 20])
    model = sf.MaximumLikelihood().fit(y)
    for end in model.interval(sf.Survival(25), method="profile").iloc[0, 2:]:

        def deviance(log_shape, end=end):
            law = stats.weibull_min(np.exp(log_shape), 0, 25 / (-np.log(end)) ** np.exp(-log_shape))
            return 2 * (model.log_likelihood_ - law.logpdf([3, 8, 9]).sum() - 20 * law.logsf(10))

        assert optimize.minimize_scalar(deviance, (0, 1)).fun == pytest.approx(CHI2, abs=1e-4)


def test_an_unbounded_side_is_infinite_and_a_bound_is_a_bound():
    gumbel = sf.MaximumLikelihood("exponentiated_gumbel2").fit(dataset("window_strength"))
    lower, upper = gumbel.interval("alpha", method="profile").iloc[0, 2:]
    assert 0 < lower < 12 and upper == np.inf  # the Weibull is only 1.43 below the maximum
    truncated = sf.MaximumLikelihood("exponential").fit(
        sf.make_survival([0.1, 0.3, 0.4, 0.8], cutoff=1)
    )
    assert truncated.interval(method="profile")["upper"].item() == np.inf
    boxed = quietly(
        sf.MaximumLikelihood(**STRESS_MODEL, bounds=STRESS_BOX).fit, *sf.load_dataset("stress_test")
    )
    assert_allclose(
        boxed.interval(method="profile").loc[["shape:stress", "rate:stress"], "lower"], 0.01
    )


def test_the_sandwich_for_sampling_weights():
    rng = np.random.default_rng(0)
    logs, weight = rng.exponential(size=80), rng.uniform(1, 9, 80)
    mean = np.average(logs, weights=weight)
    for scale in (1, 1000):
        model = sf.MaximumLikelihood("lognormal", covariance="sandwich").fit(
            np.exp(logs), sample_weight=scale * weight
        )
        assert model.standard_errors_["mu"] == pytest.approx(
            np.linalg.norm(weight * (logs - mean)) / weight.sum(), rel=1e-4
        )
    y = sf.make_survival([1, 2, 5, 6], removed=[2, 0, 0, 1], count=[1, 3, 1, 2])
    rows = pd.DataFrame(sf.to_durations(y)).set_axis(["time", "event"], axis=1)
    assert_allclose(
        *(sf.MaximumLikelihood(covariance="sandwich").fit(each).covariance_ for each in (y, rows))
    )


def test_temperature_units_and_two_stresses():
    for unit, value in {"celsius": 100, "kelvin": 373.15, "fahrenheit": 212}.items():
        assert sf.Arrhenius(unit).fit_transform([value]).item() == pytest.approx(11604.518 / 373.15)
    with pytest.raises(ValueError, match="row 1 is -5: in kelvin that is not above absolute zero"):
        sf.Arrhenius("kelvin").fit([300, -5])
    with pytest.raises(ValueError, match="row 0 is 0: a power law needs a positive stress"):
        sf.InversePower().fit([0, 1])
    X = pd.DataFrame({"c": np.repeat([80.0, 120, 160], 200), "kv": np.tile([10.0, 20], 300)})
    kelvin = X["c"] + 273.15
    life = (
        np.exp(0.6 * 11604.518 / kelvin)
        / kelvin
        * X["kv"] ** -2
        * np.random.default_rng(0).weibull(20, 600)
    )
    from sklearn.compose import make_column_transformer

    stresses = make_column_transformer(
        (sf.Eyring(), ["c"]), (sf.InversePower(), ["kv"]), verbose_feature_names_out=False
    )
    test = make_pipeline(
        stresses.set_output(transform="pandas"), sf.MaximumLikelihood(fixed={"scale:log_c": -1})
    ).fit(X, life)
    assert_allclose(test[-1].coef_, [0.6, -1, -2], rtol=0.01)


@pytest.mark.parametrize("method", ["transformed", "profile"])
def test_an_acceleration_factor_has_the_interval_of_its_slope(method):
    table = shared_table("data/public/insulating_fluid.csv")
    test = make_pipeline(sf.InversePower(), sf.MaximumLikelihood()).fit(table[["kv"]], table)
    slope = test[-1].interval("scale:x0", method=method).iloc[0]
    factor = sf.acceleration_factor(test, pd.DataFrame({"kv": [30, 20]}), use=20, method=method)
    assert_allclose(
        factor.iloc[0, [0, 2, 3]], 1.5 ** -slope[["estimate", "upper", "lower"]], rtol=1e-5
    )
    assert factor.iloc[1].tolist() == [1, 0, 1, 1]
