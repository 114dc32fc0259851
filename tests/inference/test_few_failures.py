"""Calibrated limits, default forecasts, one-sided limits, and the warnings of other methods."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import dataset, quietly, shared_table
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import survfit as sf
from survfit.cli import main

AGES = np.array([31.0, 44, 52, 70])
TYPE_II = sf.make_survival(AGES, removed=[0, 0, 0, 46])
TYPE_I = sf.make_survival([*AGES, 80], [1, 1, 1, 1, 0], count=[1, 1, 1, 1, 46])


def limits(model, of=None, X=None, **options):
    return model.interval(of, X, "calibrated", **options)[["lower", "upper"]].to_numpy()


def test_an_exponential_type_ii_test_has_the_exact_chi_square_limits():
    total = AGES.sum() + 46 * AGES[-1]
    exact = 2 * total / stats.chi2(8).ppf([0.975, 0.025])
    assert_allclose(limits(sf.MaximumLikelihood("exponential").fit(TYPE_II))[0], exact, 0.01)


def test_a_complete_lognormal_sample_has_the_exact_t_and_chi_square_limits():
    logs = np.log(AGES)
    mu = stats.t(3, logs.mean(), stats.sem(logs)).interval(0.95)
    sigma = logs.std(ddof=1) * np.sqrt(3 / stats.chi2(3).ppf([0.975, 0.025]))
    assert_allclose(limits(sf.MaximumLikelihood("lognormal").fit(AGES)), [mu, sigma], 0.03)


def test_a_weibull_type_ii_test_has_the_exact_conditional_limits():
    """Lawless (1978): given the shape b, scale^-b times the sum of age^b is gamma."""
    ages, counts = AGES / 70, np.array([1, 1, 1, 47])

    def density(b):
        return b**2 * np.prod(ages**b) / (counts @ ages**b) ** 4

    def below(b10):
        def part(b):
            return density(b) * special.gammaincc(4, -np.log(0.9) * (counts @ ages**b) / b10**b)

        return integrate.quad(part, 0.02, 30)[0] / integrate.quad(density, 0.02, 30)[0]

    found = limits(sf.MaximumLikelihood().fit(TYPE_II), sf.Quantile(0.1))[0] / 70
    # Of 2048 draws about 50 lie in a tail, so its probability is known to a few draws.
    assert_allclose([below(end) for end in found], [0.025, 0.975], atol=3 / 2048)


@pytest.mark.parametrize("family", ["weibull", "gamma", "generalized_half_normal_rate"])
def test_the_time_unit_row_order_counts_and_storing_change_nothing(family):
    model = sf.MaximumLikelihood(family)
    first = limits(model.fit(TYPE_I), sf.Quantile(0.1))
    assert (limits(pickle.loads(pickle.dumps(model)), sf.Quantile(0.1)) == first).all()
    repeated = sf.make_survival(np.r_[np.full(46, 80), AGES[::-1]] * 3600, np.arange(50) >= 46)
    assert_allclose(limits(model.fit(repeated), sf.Quantile(0.1)) / 3600, first, 0.01)


@pytest.mark.parametrize("covariance", ["observed", "sandwich"])
def test_with_many_failures_they_are_the_usual_limits(covariance):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(5000, 2))
    life = rng.lognormal(X @ [0.3, -0.2], 0.5)  # not a Weibull, so the sandwich differs
    model = sf.MaximumLikelihood(covariance=covariance)
    usual = model.fit(X, sf.make_survival(np.minimum(life, 2), life < 2)).interval()
    gaps = (limits(model) - usual[["lower", "upper"]]).div(usual["standard_error"], axis=0)
    assert gaps.abs().max().max() < 0.2


def test_a_bound_that_the_data_allow_stays_in_the_limits():
    model = sf.MaximumLikelihood(bounds={"shape": (1, 10)}).fit(TYPE_I)
    assert limits(model, "shape")[0, 0] == pytest.approx(1)


def test_the_bearing_cage_forecast_is_near_the_profile():
    y = shared_table("data/public/bearing_cage.csv")
    found = sf.forecast_failures(sf.MaximumLikelihood().fit(y), y, horizon=300).iloc[0]
    assert found["expected"] == pytest.approx(5.06, abs=0.005)
    assert_allclose(found[["expected_lower", "expected_upper"]], [1.8, 12.3], 0.06)


@pytest.mark.parametrize("model", [sf.MaximumLikelihood(), sf.Bootstrap(None, 50, random_state=0)])
def test_a_forecast_far_beyond_the_data_follows_the_ridge(model):
    ages = [2, 4, 5, 6, 7, 8, 9, 10, 11, 11.5, 12]
    y = sf.make_survival(ages, np.arange(11) < 10, count=[1] * 10 + [10000])
    found = sf.forecast_failures(model.fit(y), y, horizon=12).iloc[0]
    assert_allclose(found[["expected_lower", "expected_upper"]], [6.4, 75.4], 0.12)


def test_a_forecast_for_many_kinds_of_survivor_has_the_limits_of_few():
    """Many kinds make it thin the draws."""
    model = sf.MaximumLikelihood().fit(TYPE_I)
    few = sf.make_survival([80], [False], count=[20000])
    many = sf.make_survival(np.linspace(80, 80.001, 20000), False)
    assert_allclose(*(sf.forecast_failures(model, y, horizon=20) for y in (few, many)), 0.03)


def test_the_next_failure_of_an_exponential_test_has_its_exact_limits():
    """Its wait times the units left, over the mean time on test per failure, is F(2, 2r)."""
    model, mean = sf.MaximumLikelihood("exponential").fit(TYPE_II), (AGES.sum() + 46 * 70) / 4
    exact = mean * np.array(stats.f(2, 8).interval(0.95))
    found = sf.predict_removed(model, TYPE_II).loc[0, ["lower", "upper"]]
    assert_allclose((found - 70) * 46, exact, 0.02)
    assert_allclose(model.predict_interval(method="calibrated")[0], exact, 0.02)
    remaining = sf.remaining_life(model, TYPE_II)[["lower", "upper"]]
    assert_allclose(remaining, limits(model), 1e-6)


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (sf.MaximumLikelihood(), None),
        (sf.MaximumLikelihood(), "profile"),
        (sf.EM(), "wald"),
        (sf.Bootstrap(None, 50, random_state=0), None),
    ],
)
def test_methods_that_cover_badly_warn_once_and_their_remedy_does_not(model, method):
    quietly(model.fit, TYPE_II)
    with pytest.warns(UserWarning, match="only 4 failures.*method='calibrated'") as caught:
        model.interval([sf.Quantile([0.1, 0.5]), "shape"], method=method)
    assert len(caught) == 1
    with warnings.catch_warnings(action="error"):
        model.summary(method="calibrated")


def test_lindley_warns_too():
    with pytest.warns(UserWarning, match="only 4 failures.*MCMC"):
        quietly(sf.Lindley().fit, TYPE_II).interval()


def test_enough_failures_give_no_warning():
    with warnings.catch_warnings(action="error"):
        sf.MaximumLikelihood().fit(dataset("fleet_weibull")).interval()


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (sf.MaximumLikelihood(), "transformed"),
        (sf.MaximumLikelihood(), "profile"),
        (sf.MaximumLikelihood(), "calibrated"),
        (sf.Bootstrap(None, 100, random_state=0), "bca"),
        (sf.ImportanceSampling(n_draws=1000, random_state=0), "equal_tail"),
    ],
)
def test_one_side_is_an_end_of_the_interval_with_twice_the_tail(model, method):
    model.fit(dataset("fleet_weibull"))
    of = [sf.Survival(30), sf.Quantile(0.5, given=10, cutoff=90), "shape"]
    both = model.interval(of, method=method, level=0.9)
    lower, upper = (model.interval(of, method=method, side=side) for side in ("lower", "upper"))
    assert_allclose([lower["lower"], upper["upper"]], [both["lower"], both["upper"]], 1e-6)
    assert lower["upper"].tolist() == [1, 90, np.inf]
    assert upper["lower"].tolist() == [0, 10, 0]


def test_the_other_functions_take_a_side():
    model = sf.MaximumLikelihood().fit(TYPE_II)
    for job, top in (
        (lambda **k: sf.forecast_failures(model, TYPE_II, horizon=30, **k), 46),
        (lambda **k: sf.remaining_life(model, TYPE_II, **k), np.inf),
        (lambda **k: sf.predict_removed(model, TYPE_II, **k), np.inf),
    ):
        found = job(side="lower")
        assert_allclose(found["lower"], job(level=0.9)["lower"], 1e-6)
        assert (found["upper"] == top).all()
    with pytest.raises(ValueError, match="side"):
        model.interval(side="left")


def test_best_family_warns_and_its_bootstrap_spans_the_rivals():
    y = np.random.default_rng(1).gamma(4, size=60)
    best, tails = sf.BestFamily(candidates=["weibull", "lognormal", "gamma"]), sf.Quantile(0.001)
    with pytest.warns(UserWarning, match=r"Bootstrap\(BestFamily\(\)\)"):
        best.fit(y).interval(tails)
    boot = sf.Bootstrap(best, 200, random_state=0).fit(y)
    each = pd.concat(
        sf.Bootstrap(sf.MaximumLikelihood(name), 200, random_state=0).fit(y).interval(tails)
        for name in [best.best_name_, *boot.rivals_]
    )
    assert len(each) > 1
    found = boot.interval(tails).iloc[0]
    assert_allclose(found[["lower", "upper"]], [each["lower"].min(), each["upper"].max()])


def test_the_use_stress_goes_by_its_labels():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(200, 2)), columns=["heat", "volts"])
    model = sf.MaximumLikelihood().fit(X, rng.weibull(2, 200) * np.exp(X @ [-1, -0.3]))
    found = sf.acceleration_factor(model, X[:1], use=pd.Series({"volts": 0, "heat": -2}))
    assert found["estimate"].iloc[0] == pytest.approx(np.exp(([-2, 0] - X.iloc[0]) @ model.coef_))


def test_a_plot_draws_the_calibrated_band():
    model = sf.MaximumLikelihood().fit(TYPE_I)
    with warnings.catch_warnings(action="error"):
        corners = model.plot().collections[0].get_paths()[0].vertices
    age = corners[:, 0].max()
    drawn = corners[corners[:, 0] == age, 1]
    assert_allclose([drawn.min(), drawn.max()], limits(model, sf.Survival(age))[0])


@pytest.mark.parametrize(("n", "p", "slope"), [(15, 10, 0), (13, 10, 1), (25, 20, 1), (6, 2, 3)])
def test_many_covariates_have_the_exact_t_and_chi_square_limits(n, p, slope):
    rng = np.random.default_rng(10)
    X = rng.normal(size=(n, p))
    logs, design = rng.normal(size=n) + slope * X.sum(axis=1), np.column_stack([np.ones(n), X])
    model = sf.MaximumLikelihood("lognormal").fit(X, np.exp(logs))
    found, freedom = model.interval(method="calibrated")[["lower", "upper"]], n - p - 1
    best, squares = np.linalg.lstsq(design, logs)[:2]
    errors = np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * squares / freedom)
    tails = stats.t(freedom, best[:, None], errors[:, None]).cdf(found.drop("sigma"))
    # The manual's accuracy.
    assert np.abs(tails - [0.025, 0.975]).max() < 0.005
    tails = stats.chi2(freedom).sf(squares / found.loc["sigma"] ** 2)
    assert_allclose(tails, [0.025, 0.975], atol=0.002)


def test_birnbaum_saunders_limits_reach_the_edge_that_the_data_allow():
    model = sf.MaximumLikelihood("birnbaum_saunders").fit(TYPE_I)
    assert limits(model, "shape")[0, 1] == np.inf

    def log_likelihood(shape, scale):
        law = stats.fatiguelife(shape, scale=scale)
        return law.logpdf(AGES).sum() + 46 * law.logsf(80)

    def above_floor(size):
        return log_likelihood(1e4, size * 1e8) - model.log_likelihood_ + stats.chi2(1).ppf(0.95) / 2

    # The fewest failures are expected at the edge, where only scale / shape^2 matters.
    law = stats.fatiguelife(1e4, scale=1e8 * optimize.brentq(above_floor, 250, 2000))
    with pytest.warns(UserWarning, match="edge of the family"):
        found = sf.forecast_failures(model, TYPE_I, horizon=[0, 40, np.inf])
    least = 46 * (1 - law.sf(120) / law.sf(80))
    assert_allclose(found["expected_lower"], [0, least, 46], 0.01)


@pytest.mark.parametrize("family", ["gompertz", "inverse_gaussian"])
def test_a_forecast_at_an_edge_spans_the_profile(family):
    model = quietly(sf.MaximumLikelihood(family).fit, TYPE_I)
    profile = quietly(model.interval, sf.Survival(400, given=80), method="profile").iloc[0]
    with pytest.warns(UserWarning, match="smaller family"):
        found = sf.forecast_failures(model, TYPE_I, horizon=320).iloc[0]
    least, most = 46 * (1 - profile[["upper", "lower"]])
    assert found["expected_lower"] == pytest.approx(least, 1e-3)
    assert found["expected_upper"] >= most * (1 - 1e-3)
    assert found["lower"] <= np.ceil(least)


def test_predictions_warn_of_an_edge_only_if_the_data_allow_one():
    for job in (
        lambda model: sf.predict_removed(model, TYPE_II),
        lambda model: model.predict_interval(method="calibrated"),
    ):
        with pytest.warns(UserWarning, match="edge of the family.*too narrow"):
            job(sf.MaximumLikelihood("gompertz").fit(TYPE_II))
        with warnings.catch_warnings(action="error"):
            job(sf.MaximumLikelihood().fit(TYPE_II))


def test_a_pipeline_that_keeps_the_index_refuses_misaligned_rows():
    X, y = pd.DataFrame({"heat": [1.0, 3, 2, 5]}), pd.Series(AGES)
    pipeline = make_pipeline(StandardScaler(), sf.MaximumLikelihood())
    pipeline.set_output(transform="pandas").fit(X, y)
    for job in (pipeline.score, pipeline.fit):
        with pytest.raises(ValueError, match="index"):
            job(X, y[::-1])


def test_the_command_line_advice_for_failed_refits_works(tmp_path, capsys):
    file = tmp_path / "few.csv"
    file.write_text("time,event,count\n31,1,1\n44,1,1\n80,0,20\n")
    advice = "--method ml --interval calibrated"
    assert main(["fit", str(file), "--method", "bootstrap"]) == 0
    said = " ".join("".join(capsys.readouterr()).split())
    assert f"{advice} avoids this" in said
    assert "resampling=" not in said
    assert main(["fit", str(file), *advice.split()]) == 0
    assert "refits" not in "".join(capsys.readouterr())


@pytest.mark.parametrize("family", ["cure(weibull)", "mixture(weibull, weibull)"])
def test_a_plateau_of_survivors_does_not_lead_calibrated_limits_astray(family):
    early = 1000 * stats.weibull_min(3).ppf((np.arange(60) + 0.5) / 60)
    late = [] if "cure" in family else 9000 * stats.weibull_min(6).ppf((np.arange(40) + 0.5) / 40)
    y = sf.make_survival([*early, *late, *[2500] * 40], np.arange(100 + len(late)) < 60 + len(late))
    model = sf.MaximumLikelihood(family).fit(y)
    assert_allclose(
        model.interval(method="calibrated"), model.interval(method="profile"), rtol=0.06
    )
