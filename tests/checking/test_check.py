"""`check` finds the misfit that is there, says how large it is, and gives a remedy that works."""

import ast
import re

import numpy as np
import pandas as pd
import pytest
from check_study import KINDS, true_model
from helpers import (
    FITTED_OFTEN,
    family_of,
    messy_sample,
    numerical_derivatives,
    quietly,
    shared_table,
)
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import SplineTransformer

import survfit as sf
from survfit.checking.bending import Bent
from survfit.checking.subject import Subject

ML = sf.MaximumLikelihood


def row(table, check):
    return table[table["check"] == check].iloc[0]


def flagged(table):
    return table.loc[table["flagged"], "check"].tolist()


def named_family(finding):
    return re.search(r"'([^' ]+(?: [^']+)?)', which passes", finding)[1]


def stress_test(name, column, family):
    table = shared_table(f"data/public/{name}.csv")
    X = table[[column]]
    return sf.check(make_pipeline(sf.InversePower(), ML(family)).fit(X, table), X)


@pytest.mark.parametrize(("family", "chi_square"), [("lognormal", 12.515), ("weibull", 21.049)])
def test_the_power_law_of_mylar_is_rejected_as_survreg_rejects_it(family, chi_square):
    found = row(stress_test("mylar_insulation", "kv_per_mm", family), "relation")
    assert found["p_value"] == pytest.approx(stats.chi2.sf(chi_square, 3), rel=2e-3)
    assert found["flagged"]
    assert found["column"] == "kv_per_mm"
    assert "Without the units at kv_per_mm = 361.4 it holds" in found["finding"]


def test_the_power_law_of_the_insulating_fluid_is_not_flagged():
    table = stress_test("insulating_fluid", "kv", "weibull")
    assert row(table, "relation")["p_value"] == pytest.approx(0.80, abs=0.005)
    assert not flagged(table)


def test_the_weibull_of_the_disk_drives_is_flagged_with_the_size_that_kaplan_meier_gives():
    lifelines, drives = (
        pytest.importorskip("lifelines"),
        shared_table("data/public/disk_drives.csv"),
    )
    found = row(sf.check(ML().fit(drives)), "distribution")
    age, share = map(
        float, re.search(r"by the age (\d+), .* data ([\d.]+)%", found["finding"]).groups()
    )
    steps = lifelines.KaplanMeierFitter().fit(
        drives["time"], drives["event"], entry=drives["entry"]
    )
    assert found["flagged"]
    assert share / 100 == pytest.approx(1 - steps.predict(age), rel=0.2)
    assert not flagged(sf.check(ML(named_family(found["finding"])).fit(drives)))


def test_the_bent_likelihood_has_the_derivatives_that_it_claims():
    model = ML("lognormal").fit(messy_sample("weibull"))
    subject = Subject.of(model._fit)
    with np.errstate(all="ignore"):
        bent = Bent(subject, subject.model, subject.data)
        point = bent.coefficients / 2
        _, gradient, hessian = bent._objective(point[None], None)
        expected = numerical_derivatives(
            lambda each: bent._objective(each[None], None)[0][0], point, np.full(len(point), 1e-4)
        )
    assert_allclose(gradient[0], expected[0], rtol=1e-4, atol=1e-3)
    assert_allclose(hessian[0], expected[1], rtol=1e-4, atol=1e-2)


def test_with_three_inspections_the_bend_is_the_multinomial_test():
    counts, ages = np.array([30, 12, 45, 40]), np.array([0, 1, 2, 3, np.inf])
    model = ML().fit(sf.make_survival(ages[:-1], upper=ages[1:], count=counts))
    saturated = counts @ np.log(counts / counts.sum())
    expected = stats.chi2.sf(2 * (saturated - model.log_likelihood_), 1)
    assert row(sf.check(model), "distribution")["p_value"] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_data_passes_its_own_model_and_fails_a_wrong_one(kind):
    family, X, y = true_model(kind, 800, np.random.default_rng(0))
    table = sf.check(quietly(ML(family).fit, X, y))
    assert table["p_value"].min() > 0.001
    wrong = "competing_risks(exponential)" if kind == "causes" else "exponential"
    if kind == "doubly truncated":  # Within so narrow a window an exponential nearly fits.
        wrong = "half_normal"
        y["time"] = y["upper"] = (y["time"] + (y["entry"] + y["cutoff"]) / 2) / 2
    assert "distribution" in flagged(sf.check(quietly(ML(wrong).fit, X, y)))


@pytest.mark.long
@pytest.mark.parametrize("label", FITTED_OFTEN)
def test_every_family_passes_on_its_own_data(label):
    model = quietly(ML(family_of(label)).fit, messy_sample(label))
    table = sf.check(model)
    assert table["check"].tolist() == ["distribution", "influence"]
    # Some samples repeat each row 200 times, which no true model would produce.
    is_repeated = model.n_units_ > 1000
    assert is_repeated or not (table["p_value"] < 1e-4).any()


def test_counts_row_order_and_units_change_nothing():
    _, X, y = true_model("covariates", 120, np.random.default_rng(1))
    y["count"] = 1 + (np.arange(120) % 7 == 0)
    rows = np.random.default_rng(0).permutation(np.arange(120).repeat(y["count"]))
    single = sf.make_survival(3600 * y["time"][rows], y["event"][rows])
    moved = X.iloc[rows].reset_index(drop=True).assign(load=lambda table: 5 - 100 * table["load"])
    first, second = sf.check(ML().fit(X, y)), sf.check(ML().fit(moved, single))
    assert_allclose(first["p_value"], second["p_value"], rtol=0.02)


def test_a_slight_misfit_in_many_rows_is_significant_but_not_flagged():
    law = sf.get_family("generalized_gamma").distribution(mu=0, sigma=0.5, q=0.94)
    hours = law.ppf((np.arange(2000) + 0.5) / 2000)
    found = row(sf.check(ML().fit(sf.make_survival(hours, count=500))), "distribution")
    assert found["p_value"] < 1e-6
    assert not found["flagged"]
    assert "only a little" in found["finding"]


def test_a_curve_in_a_column_is_found_and_the_remedy_removes_it():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"load": rng.uniform(-2, 2, 250)})
    hours = np.exp(0.3 * X["load"].to_numpy() ** 2) * rng.weibull(2, 250)
    found = row(sf.check(ML().fit(X, hours)), "relation")
    assert found["flagged"]
    assert "SplineTransformer(n_knots=4, include_bias=False)" in found["finding"]
    bent = make_pipeline(SplineTransformer(n_knots=4, include_bias=False), ML()).fit(X, hours)
    assert not flagged(sf.check(bent, X))
    assert not flagged(sf.check(ML().fit(X.assign(square=X["load"] ** 2), hours)))


def test_two_stresses_that_interact_are_found_together():
    X = pd.DataFrame({"heat": np.arange(200) % 2, "volts": np.arange(200) // 100})
    hours = np.exp(-X["heat"] * X["volts"]).to_numpy() * np.random.default_rng(0).weibull(2, 200)
    found = row(sf.check(ML().fit(X, hours)), "relation")
    both = ML().fit(X.assign(product=X["heat"] * X["volts"]), hours)
    expected = sf.likelihood_ratio_test(ML().fit(X, hours), both)["statistic"].item()
    assert (found["column"], found["flagged"]) == ("heat, volts", True)
    assert stats.chi2.isf(found["p_value"], 1) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    "family", ["weibull", "gamma", "spline(1)", "proportional_hazards(weibull)"]
)
def test_crossing_hazards_are_found_and_the_links_given_remove_them(family):
    X = pd.DataFrame({"site": np.resize(list("abc"), 300)})
    hours = 100 * np.random.default_rng(0).weibull(np.where(X["site"] == "c", 3, 1.1))
    model = ML(family).fit(X, hours)
    found = row(sf.check(model), "constant_effect")
    assert found["flagged"]
    assert "site = c" in found["finding"]
    mended = ML(family, links=ast.literal_eval(re.search(r"links=(.*)\.", found["finding"])[1]))
    gain = quietly(mended.fit, X, hours).log_likelihood_ - model.log_likelihood_
    assert stats.chi2.isf(found["p_value"], 2) == pytest.approx(2 * gain, rel=1e-4)
    assert "constant_effect" not in sf.check(mended)["check"].tolist()


@pytest.mark.parametrize("slip", ["age", "survivor", "covariate"])
def test_a_slip_that_moves_the_answer_is_named_by_its_row(slip):
    rng = np.random.default_rng(0)
    X, event = rng.uniform(1, 3, (40, 1)), np.ones(40, bool)
    hours = 500 * np.exp(-X[:, 0]) * rng.weibull(3, 40)
    X[17] *= 10 if slip == "covariate" else 1
    hours[17] *= 1 if slip == "covariate" else 10
    event[17] = slip != "survivor"
    found = row(sf.check(ML().fit(X, sf.make_survival(hours, event))), "influence")
    assert found["flagged"]
    assert "Check row 17 " in found["finding"]


def test_one_cause_with_the_wrong_family_is_named():
    rng = np.random.default_rng(0)
    lives = np.array([rng.lognormal(0, 1.5, 600), 3 * rng.weibull(3, 600)])
    y = sf.make_survival(lives.min(axis=0), cause=np.array(["shock", "wear"])[lives.argmin(axis=0)])
    table = sf.check(ML("competing_risks(weibull)").fit(y))
    assert table.loc[table["flagged"], "column"].tolist() == ["shock"]
    mended = sf.CompetingRisks({"shock": named_family(table["finding"][0]), "wear": "weibull"})
    assert not flagged(sf.check(ML(mended).fit(y)))


def test_copies_within_a_cluster_add_no_evidence():
    hours = np.random.default_rng(0).gamma(4, size=28).repeat(5)
    y = sf.make_survival(hours, cluster=np.arange(140) // 5)
    copies = row(sf.check(ML().fit(y)), "distribution")["p_value"]
    ignored = row(sf.check(ML().fit(y["time"])), "distribution")["p_value"]
    assert stats.chi2.isf(copies, 2) < stats.chi2.isf(ignored, 2) / 2


def test_an_assumed_shape_is_checked_too():
    hours = np.random.default_rng(0).weibull(1, 60)
    assert flagged(sf.check(sf.Weibayes(3).fit(hours)))[0] == "distribution"
    assert not flagged(sf.check(sf.Weibayes(1).fit(hours)))


def test_too_few_failures_are_said_to_be_too_few():
    table = sf.check(
        ML().fit(sf.make_survival([5, 8, 13, 20], [1, 1, 1, 0], count=[1, 1, 1, 3000]))
    )
    assert table["p_value"].isna().all()
    assert not flagged(table)
    assert table["finding"].str.contains("too few").all()


def test_a_learner_is_sent_to_held_out_rows():
    X = np.arange(30.0)[:, None]
    with pytest.raises(ValueError, match="held-out rows"):
        sf.check(sf.Penalized(alpha=0.1).fit(X, 1 + X[:, 0] % 7))


@pytest.mark.parametrize("count", [1, 2])
def test_a_slip_is_blamed_before_the_family(count):
    hours = 1000 * np.random.default_rng(0).weibull(3, 60)
    time, event = np.append(np.minimum(hours, 1200), 12000), np.append(hours < 1200, False)
    table = sf.check(ML().fit(sf.make_survival(time, event, count=[1] * 60 + [count])))
    assert flagged(table) == ["distribution", "influence"]
    assert table["finding"].str.contains("Check row 60 ").all()
    assert "passes this check" not in table["finding"][0]


def test_rounded_ages_are_sent_to_intervals_and_not_to_another_family():
    months = 3 * np.ceil(14 * np.random.default_rng(0).weibull(1.5, 1500) / 3)
    found = row(sf.check(ML().fit(months)), "distribution")
    assert found["flagged"]
    assert re.search(r"grid of 3\. .*make_survival\(start, upper=end\)", found["finding"])
    assert not flagged(sf.check(ML().fit(sf.make_survival(months - 3, upper=months))))
