"""A report leads with its checks, and speaks in its reader's units and words."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from helpers import SHARED, dataset, quietly, shared_table
from scipy import stats
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import survfit as sf
from survfit.cli import main
from survfit.prediction.column_effects import life_ratios, stress_laws
from survfit.reporting import page as page_module
from survfit.reporting.figures import Picture
from survfit.reporting.wording import chance, count, number, plain, spoken

ML = sf.MaximumLikelihood
K = 8.617333262e-5


@pytest.fixture(autouse=True)
def without_pictures(monkeypatch):
    """Drawing takes most of a report's time, and test_report.py covers it."""
    monkeypatch.setattr(page_module, "picture", lambda caption, plot: Picture(caption, ""))


def part(page, name):
    found = re.search(rf'<(section|table)[^>]* id="{name}">(.*?)</\1>', page, re.S)[2]
    return html.unescape(re.sub("<.*?>", "", found.replace("</td>", "|").replace("</th>", "|")))


def public(name):
    shared_table("reference/fits.csv")  # skips without the shared material
    return str(SHARED / "data" / "public" / f"{name}.csv")


def from_file(name, options, folder):
    assert main(["report", public(name), "-o", str(folder / "a.html"), *options.split()]) == 0
    return (folder / "a.html").read_text("utf-8")


def quantiles_of(law, n):
    return law.ppf((np.arange(n) + 0.5) / n)


def test_a_clearly_worse_model_is_shown_but_does_not_lead(tmp_path):
    ages = quantiles_of(stats.lognorm(0.5, scale=1000), 300)
    page = sf.report(ML("exponential").fit(ages), tmp_path / "a.html").read_text("utf-8")
    assert "The exponential model was set aside" in part(page, "checks")
    assert page.index('id="checks"') < page.index('id="summary"')
    b10 = np.exp(stats.norm(np.log(ages).mean(), np.log(ages).std()).ppf(0.1))
    assert f"by the age {b10:.0f} " in part(page, "summary")
    assert re.search(
        rf"B10 life\|{b10:.0f}\|.*{-ages.mean() * np.log(0.9):.0f}\|", part(page, "comparison")
    )


def test_composed_families_are_tried_only_if_the_simple_ones_fail(tmp_path):
    early, late = (quantiles_of(stats.weibull_min(4, scale=s), 100) for s in (10, 100))
    page = sf.report(ML().fit(np.append(early, late)), tmp_path / "a.html").read_text("utf-8")
    assert "mixture(weibull, weibull) (used here)" in part(page, "ranking")
    page = sf.report(ML().fit(late), tmp_path / "a.html").read_text("utf-8")
    assert "mixture" not in page and "found no fault" in part(page, "checks")


def test_a_lead_that_rests_on_unwatched_ages_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr("survfit.reporting.ranking.unseen_ages", lambda *_: "No unit was watched")
    y = sf.make_survival(5 + quantiles_of(stats.expon(), 40), entry=5)
    page = sf.report(quietly(ML("exponential").fit, y), tmp_path / "a.html").read_text("utf-8")
    assert "No unit was watched before the age 5" in part(page, "checks")


def test_plausible_families_move_the_forecast(tmp_path):
    page = from_file("device_n", "--until 24 --horizon 12", tmp_path)
    assert "the forecast outside the limits" in part(page, "checks")
    assert "Failures within 12|84900|67500|" in part(page, "comparison")


def test_life_in_use_under_a_rejected_law_is_not_a_headline(tmp_path, capsys):
    options = "--stress kv_per_mm=inverse_power --use 50 --family lognormal"
    page = from_file("mylar_insulation", options, tmp_path)
    assert "rests on a law that the data reject" in part(page, "checks")
    assert "<strong>cannot be stated" in page and "holds and gives 12000 (3000 to 45000)" in page
    assert 'id="acceleration"' not in page
    capsys.readouterr()
    assert main(["fit", public("mylar_insulation"), *options.split()]) == 0
    said = capsys.readouterr().err
    assert "kv_per_mm" in said and "--stress" in said and "sf." not in said


def test_groups_that_do_not_differ_are_said_not_to(tmp_path, capsys):
    said = part(from_file("snubbers", "--by design", tmp_path), "summary")
    assert "no clear difference by design (p = 0.39)" in said
    assert "order by B1 and B10 life changes" in said
    assert main(["fit", public("snubbers"), "--by", "design"]) == 0
    assert "survfit report --by tests" in " ".join(capsys.readouterr().out.split())


def test_a_bayesian_report_has_one_b10_and_states_its_prior(tmp_path):
    y = sf.make_survival([230, 334, 423, 990, 1500, 1700], [1, 1, 1, 1, 0, 0])
    prior = {"shape": stats.gamma(20, scale=0.1)}
    model = sf.ImportanceSampling(prior=prior, random_state=0).fit(y)
    page = sf.report(model, tmp_path / "a.html").read_text("utf-8")
    b10 = re.search(r"by the age (\d+)", part(page, "summary"))[1]
    assert float(b10) == pytest.approx(model.interval(sf.Quantile(0.1))["estimate"].item(), abs=5)
    assert f"B10|{b10}|" in part(page, "lives") and f"B10 life|{b10}|" in part(page, "comparison")
    assert re.search(rf"\(used here\).*\|{b10}\|", part(page, "ranking").replace("|\n", "|"))
    assert "shape near 2.0, and with 95% probability between 1.2 and 3.0" in page
    assert "The prior for scale is the vague default" in page and "the posterior mean" in page


def test_a_finished_test_gets_a_forecast_only_if_it_is_asked_for(tmp_path):
    model = ML().fit(sf.make_survival([2, 3, 5, 7, 8], [1, 1, 1, 1, 0], count=[1, 1, 1, 1, 9]))
    page = sf.report(model, tmp_path / "a.html").read_text("utf-8")
    assert "finished test" in page and 'id="forecast"' not in page and 'id="risks"' not in page
    assert 'id="risks"' in sf.report(model, tmp_path / "a.html", horizon=2).read_text("utf-8")


def test_models_without_one_family_are_refused_with_a_remedy(tmp_path):
    y = dataset("fleet_weibull")
    with pytest.raises(ValueError, match=r"estimators_\['weibull'\]"):
        sf.report(sf.ModelAverage(["weibull", "gamma"]).fit(y), tmp_path / "a.html")
    with pytest.raises(ValueError, match="Pass a MaximumLikelihood fit"):
        sf.report(sf.Nonparametric().fit(y), tmp_path / "a.html")


X = pd.DataFrame({"celsius": np.repeat([60.0, 85, 110], 12), "rh": np.tile([50.0, 85], 18)})
NOISE = np.random.default_rng(0).normal(0, 0.3, 36)
HOURS = np.exp(-15 + 0.7 / (K * (X["celsius"] + 273.15)) - 3 * np.log(X["rh"] / 100) + NOISE)
#: With complete lognormal lives, the slopes are those of least squares on log time.
SLOPES = np.linalg.lstsq(
    np.c_[np.ones(36), 1 / (K * (X["celsius"] + 273.15)), np.log(X["rh"])], np.log(HOURS), None
)[0][1:]


def peck(*further):
    stresses = make_column_transformer((sf.Humidity(), ["rh"]), (sf.Arrhenius(), ["celsius"]))
    return make_pipeline(stresses, *further, ML("lognormal")).fit(X, HOURS)


@pytest.mark.parametrize("further", [[], [StandardScaler()]])
def test_effects_are_in_degrees_and_percent(further):
    model = peck(*further)
    assert [law.estimate for law in stress_laws(model, X, 0.95)] == pytest.approx(SLOPES, 1e-5)
    heat = SLOPES[0] / K * (1 / np.array([383.15, 359.15]) - 1 / np.array([333.15, 358.15]))
    expected = np.exp([*heat, *SLOPES[1] * np.log([85 / 50, 68 / 67])])
    assert life_ratios(model, X, 0.5, 0.95)["ratio"].to_numpy() == pytest.approx(expected, 1e-5)
    ax = sf.plotting.plot_effects(model)  # it finds the raw X by undoing the transformers
    assert ax.get_yticklabels()[0].get_text() == "celsius:\nfrom 60 to 110"
    assert ax.lines[0].get_xdata() == pytest.approx(expected, 1e-5)
    assert f"in eV: {SLOPES[0]:.3g}" in ax.get_title()


def test_a_step_that_cannot_be_undone_is_not_passed_off_as_the_users_units():
    model = make_pipeline(FunctionTransformer(np.log), ML("lognormal")).fit(X, HOURS)
    assert "after the transformers" in sf.plotting.plot_effects(model).get_title()


def test_the_report_gives_the_energy_and_the_acceleration_factors(tmp_path):
    use = {"celsius": 25, "rh": 50}
    page = sf.report(peck(), tmp_path / "a.html", use=use).read_text("utf-8")
    energy = re.search(r"energy for celsius is (\S+) eV", part(page, "summary"))[1]
    assert float(energy) == pytest.approx(SLOPES[0], abs=0.005)
    factor = re.search(r"celsius = 60, rh = 50\|(.*?)\|", part(page, "acceleration"))[1]
    assert float(factor) == pytest.approx(np.exp(SLOPES[0] / K * (1 / 298.15 - 1 / 333.15)), 0.03)


def test_humidity_on_the_command_line(tmp_path, capsys):
    X.assign(hours=HOURS, rh=X["rh"] / 100).to_csv(tmp_path / "a.csv", index=False)
    command = ["fit", str(tmp_path / "a.csv"), "--family", "lognormal"]
    command += ["--stress", "celsius=arrhenius", "--stress", "rh=humidity"]
    assert main(command) == 0 and "--humidity-unit fraction" in capsys.readouterr().err
    assert main([*command, "--humidity-unit", "fraction"]) == 0
    out, err = capsys.readouterr()
    assert float(re.search(r"mu:rh +(\S+)", out)[1]) == pytest.approx(SLOPES[1], 1e-4)
    assert "looks like a fraction" not in err


def test_humidity_tells_percentages_from_fractions():
    assert sf.Humidity("fraction", "logit").fit_transform([0.8]) == pytest.approx(np.log(4))
    with pytest.warns(UserWarning, match="0.4 in X column 'x0' as 0.4%"):
        sf.Humidity().fit([50, 85]).transform([0.4])
    for transformer, value, remedy in [
        (sf.Humidity("fraction"), 85, "unit='percent'"),
        (sf.Humidity(), 120, "above 100"),
        (sf.Humidity(), 0, "must be positive"),
        (sf.Humidity(form="logit"), 100, "form='log'"),
    ]:
        with pytest.raises(ValueError, match=remedy):
            transformer.fit([value])


def test_numbers_have_the_digits_that_their_limits_support():
    assert [number(each, 8098, 8831) for each in (8456, 8098, 8831)] == ["8460", "8100", "8830"]
    assert number(58475, 19906, 171778) == "58000" and number(1.00234, 1.002, 1.003) == "1.00234"
    assert count(3, 0, 6) == "3" and count(2.452, 0, 6) == "2.5" and count(12.3, 9, 15) == "12"
    assert chance(0.99871, 0.9, 0.9999) == "99.87%" and spoken(6.31e6, 6e5, 4e8) == "6.3 million"


def test_warnings_lose_their_advice_to_programmers():
    said = "The 'wald' limits for Quantile(0.1) are rough. Use method='calibrated'. It is slow."
    assert plain(said) == "The limits for the B10 life are rough."
    assert "technical warning" in plain("With covariance='sandwich' this fails.")


def test_a_long_legend_stays_inside_the_figure():
    figure = pytest.importorskip("matplotlib.figure").Figure((5.6, 4.4), layout="constrained")
    ax = sf.plotting.plot_multi_stress(peck(), X, level=None, ax=figure.subplots())
    figure.draw_without_rendering()
    box = ax.get_legend().get_window_extent()
    assert box.x0 >= 0 and box.x1 <= figure.bbox.x1 and box.y0 >= 0
