"""Weibayes, rank regression, test plans, replacement and warranty forecasts."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, SHARED, dataset, quietly, shared_table
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import survfit as sf

ML = sf.MaximumLikelihood
BONDS = {
    "shape": 1 / 0.6,
    "scale:intercept": -16.73319383,
    "scale:x0": 0.7264131602 * 11605 / 11604.518,
}
BOND_TEST = {"stress": sf.Arrhenius(), "use": 50, "highest": 120, "n": 300, "time": 183}


def plan_case(name):
    shared_table("reference/fits.csv")  # skips without the shared material
    cases = json.loads((SHARED / "reference" / "models.json").read_text())
    cases = cases["cases"] if isinstance(cases, dict) else cases
    return next(case for case in cases if case["id"] == f"plan/{name}")


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_weibayes_without_failures(unit):
    y = sf.make_survival([1000 * unit], [0], count=10)
    with pytest.raises(sf.NoEstimateError, match="Weibayes"):
        ML().fit(y)
    model = pickle.loads(pickle.dumps(sf.Weibayes(2).fit(y)))
    limits = model.interval(["shape", "scale", sf.Survival(1000 * unit)], side="lower")
    assert_allclose(limits["lower"], [2, unit * (1e7 / -np.log(0.05)) ** 0.5, 0.05**0.1])
    assert model.interval(["scale", sf.Survival(unit)])["upper"].tolist() == [np.inf, 1]
    assert (model.status_, model.score(y)) == (
        "boundary",
        pytest.approx(model.log_likelihood_ / 10),
    )
    ahead = sf.forecast_failures(model, y, horizon=1000 * unit, side="upper")
    assert ahead["expected_upper"].item() == pytest.approx(10 * (1 - 0.05**0.3), rel=0.005)
    with pytest.raises(ValueError, match="need a failure"):
        model.interval(method="profile")


def test_weibayes_with_failures_and_late_entry():
    y = sf.make_survival([3, 5, 9], [1, 1, 0], entry=[0, 2, 4], count=[1, 1, 6])
    exposure = 3**1.5 + 5**1.5 - 2**1.5 + 6 * (27 - 8)
    halves = [2, stats.chi2.ppf(0.975, 6) / 2, stats.chi2.ppf(0.025, 4) / 2]
    found = sf.Weibayes(1.5).fit(y).interval("scale")[["estimate", "lower", "upper"]]
    assert_allclose(found.iloc[0], (exposure / np.array(halves)) ** (1 / 1.5))


def test_rank_regression_is_that_of_weibull_plus_plus():
    model = sf.RankRegression().fit([2500, 3600, 4000, 4800, 5500])
    assert_allclose(model.params_, [3.4505, 4543.2], rtol=2e-5)


@pytest.mark.parametrize("direction", ["x_on_y", "y_on_x"])
@pytest.mark.parametrize(
    ("family", "law", "axis"),
    [
        ("weibull", stats.gumbel_l, np.log),
        ("lognormal", stats.norm, np.log),
        ("normal", stats.norm, np.array),
    ],
)
def test_adjusted_ranks_by_hand(family, law, axis, direction):
    y = sf.make_survival([51, 95, 150, 220, 400], [1, 0, 1, 0, 1])
    z, x = law.ppf((np.array([1, 2.25, 4.125]) - 0.3) / 5.4), axis([51, 150, 400])
    line = np.polyfit(z, x, 1) if direction == "x_on_y" else np.polyfit(x, z, 1)
    expected = np.polyval(line, z) if direction == "x_on_y" else (z - line[1]) / line[0]
    model = pickle.loads(pickle.dumps(sf.RankRegression(family, direction).fit(y)))
    assert_allclose(axis(model.predict_distribution().ppf(law.cdf(z))), expected)
    assert model.correlation_ == pytest.approx(np.corrcoef(x, z)[0, 1])


def test_an_exponential_line_goes_through_the_origin():
    ages, hazards = np.array([2, 7, 9.0]), -np.log1p(-(np.arange(1, 4) - 0.3) / 3.4)
    found = sf.RankRegression("exponential").fit(ages).params_.item()
    assert found == pytest.approx(ages @ hazards / (hazards @ hazards))


@pytest.mark.parametrize(
    ("estimator", "y", "message"),
    [
        (sf.RankRegression(), sf.make_survival([1, 2], upper=[3, 2]), "upper in row 0"),
        (sf.RankRegression(), sf.make_survival([1, 2], entry=[0, 1]), "entry in row 1"),
        (sf.RankRegression(), sf.make_survival([1, 2], [1, 0]), "use Weibayes"),
        (sf.RankRegression("gamma"), [1.0, 2.0], "straight on its paper"),
        (sf.Weibayes(-1), [1.0], "shape must be a positive"),
        (sf.Weibayes(2), sf.make_survival([1], cutoff=3), "MaximumLikelihood"),
    ],
)
def test_what_has_no_meaning_names_what_does(estimator, y, message):
    with pytest.raises(ValueError, match=message):
        estimator.fit(y)


def test_demonstration_plans_are_the_reference():
    case = plan_case("zero_failure")
    for row in case["sample_sizes"] + case["failures_allowed"] + case["test_lengths"]:
        given = {"shape": row.get("shape"), "failures": row.get("failures", 0)}
        is_length = row in case["test_lengths"]
        given |= {"n": row["n"]} if is_length else {"duration": row.get("test_multiple")}
        plan = sf.demonstration_plan(row["reliability"], row["confidence"], **given)
        assert (plan.n, plan.duration) == (row["n"], pytest.approx(row.get("test_multiple", 1)))


@pytest.mark.parametrize(
    ("family", "law"), [("lognormal", stats.lognorm(0.7)), ("gamma", stats.gamma(0.7))]
)
def test_a_marginal_product_passes_with_the_stated_chance(family, law):
    plan = sf.demonstration_plan(0.9, 0.8, n=12, failures=2, shape=0.7, family=family)
    assert stats.binom.cdf(2, 12, law.cdf(plan.duration * law.isf(0.9))) == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("kind", "name"), [("optimum", "optimum"), ("compromise", "compromise_20")]
)
def test_stress_plans_are_the_reference(kind, name):
    expected = plan_case("adhesive_bond_weibull")["plans"][name]
    plan = sf.optimal_stress_plan("weibull", BONDS, kind=kind, **BOND_TEST)
    assert_allclose(plan["stress"], expected["celsius"], atol=1e-3)
    assert_allclose(plan["units"], 300 * np.array(expected["share"]), atol=0.5)
    assert plan.attrs["standard_error"] == pytest.approx(expected["se_log_quantile"], rel=1e-4)


@pytest.mark.parametrize("family", ["gamma", "loglogistic"])
def test_a_stress_plan_has_its_standard_error_in_simulation(family):
    truth = {"shape": 2, "scale:intercept": 12, "scale:x0": -3}
    plan = sf.optimal_stress_plan(
        family, truth, stress=sf.InversePower(), use=5, highest=20, n=300, time=60
    )
    X, design = (
        np.log(plan["stress"].repeat(plan["units"]).to_numpy())[:, None],
        sf.designs.TypeI(300, 60),
    )
    fits = (ML(family).fit(X, sf.simulate(family, truth, design, X, seed)) for seed in range(200))
    logs = np.log([fit.predict_distribution([[np.log(5)]]).ppf(0.1) for fit in fits])
    assert logs.std() == pytest.approx(plan.attrs["standard_error"], rel=3 / 400**0.5)


def cost_rate(law, age, discount):
    def integral(function):
        return integrate.quad(lambda t: np.exp(-discount * t) * function(t), 0, age)[0]

    kept = np.exp(-discount * age) * law.sf(age) if age < np.inf else 0
    return (kept + 8 * integral(law.pdf)) / integral(law.sf)


@pytest.mark.parametrize("discount", [0, 0.05])
@pytest.mark.parametrize("family", ["weibull", "lognormal", "gamma", "threshold(weibull)"])
def test_replacement_minimises_the_cost_by_quadrature(family, discount):
    model = quietly(ML(family).fit, dataset("fleet_weibull"))
    plan = quietly(
        sf.replacement_age, model, planned_cost=1, failure_cost=8, discount_rate=discount
    ).iloc[0]
    law = model.predict_distribution(given=1e-300)
    best = optimize.minimize_scalar(lambda age: cost_rate(law, age, discount), bounds=(3, 30))
    assert_allclose(plan[["age", "cost_rate"]], [best.x, best.fun], rtol=1e-5)
    assert plan["saving"] == pytest.approx(
        1 - best.fun / cost_rate(law, np.inf, discount), rel=1e-5
    )
    assert plan["lower"] < plan["age"] < plan["upper"]


def test_replacement_is_that_of_relife():
    policies, models = (
        pytest.importorskip(f"relife.{each}") for each in ("policies", "lifetime_models")
    )
    model = ML().fit(dataset("fleet_weibull"))
    law = models.Weibull(model.params_["shape"], 1 / model.params_["scale"])
    theirs = policies.AgeReplacementPolicy(law).compute_optimal_ar(
        cf=8.0, cp=1.0, discounting_rate=0.04
    )
    ours = sf.replacement_age(model, planned_cost=1, failure_cost=8, discount_rate=0.04)
    assert ours["age"].item() == pytest.approx(float(np.squeeze(theirs)), rel=1e-5)


def test_replacement_follows_covariates_and_may_never_pay():
    y, X = dataset("fleet_weibull"), pd.DataFrame({"load": np.arange(100) % 3})
    model, rows = ML().fit(X, y), X.iloc[[4, 3, 7]]
    ages = sf.replacement_age(model, rows, planned_cost=1, failure_cost=8)["age"]
    assert ages.index.tolist() == [4, 3, 7]
    assert_allclose(ages / ages[3], np.exp(model.coef_[0] * rows["load"]), rtol=1e-6)
    flat = ML("exponential").fit(y)
    plan = sf.replacement_age(flat, planned_cost=1, failure_cost=8).iloc[0]
    assert plan.tolist() == [np.inf, np.inf, np.inf, pytest.approx(8 / flat.params_.item()), 0]


def test_a_warranty_forecast_by_period_with_future_sales():
    _, y = sf.read_survival(ROOT / "tests" / "exports" / "nevada.csv")
    model, months = ML().fit(y), [1, 2, 3, 4]
    whole = sf.forecast_failures(model, y, horizon=4, until=6)
    assert whole["expected"].item() == pytest.approx(164.77, abs=0.005)
    each = sf.forecast_failures(model, y, horizon=months, until=6, cumulative=False)
    assert each["expected"].sum() == pytest.approx(whole["expected"].item())
    more = sf.forecast_failures(model, y, horizon=months, until=6, arrivals={1: 100, 2.5: 50})
    law = stats.weibull_min(model.params_["shape"], scale=model.params_["scale"])
    sold = 100 * law.cdf(np.subtract(months, 1)) + 50 * law.cdf(np.subtract(months, 2.5))
    assert_allclose(more["expected"], each["expected"].cumsum() + sold)


@pytest.mark.parametrize("n", [60, 5000])
def test_risks_have_the_limits_of_survival(n):
    stop = np.random.default_rng(0).uniform(0, 1, n)
    y = sf.simulate("weibull", {"shape": 2, "scale": 1}, sf.designs.TypeI(n, stop), random_state=0)
    model = ML().fit(y)
    risks = sf.rank_by_risk(model, y, horizon=0.2).sort_values("row")
    survival = sf.remaining_life(model, y, of="survival", horizon=0.2)
    assert_allclose(risks[["lower", "upper"]], 1 - survival[["upper", "lower"]], rtol=1e-4)
