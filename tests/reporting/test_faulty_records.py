"""No choice of family hides a slip, rounded ages, a broken law or an effect that changes."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from helpers import quietly
from scipy import stats
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline

import survfit as sf
from survfit.cli import main
from survfit.reporting import page as page_module
from survfit.reporting.figures import Picture
from survfit.reporting.wording import spoken

ML = sf.MaximumLikelihood


@pytest.fixture(autouse=True)
def without_pictures(monkeypatch):
    monkeypatch.setattr(page_module, "picture", lambda caption, plot: Picture(caption, ""))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.html"


def part(path, name):
    found = re.search(
        rf'<(section|table)[^>]* id="{name}">(.*?)</\1>', path.read_text("utf-8"), re.S
    )
    return html.unescape(re.sub("<.*?>", "", found[2])).strip()


def shown(table):
    estimate, lower, upper = table[["estimate", "lower", "upper"]].iloc[0]
    return "{} ({} to {})".format(*(spoken(x, lower, upper) for x in (estimate, lower, upper)))


def quantiles_of(law, n):
    return law.ppf((np.arange(n) + 0.5) / n)


@pytest.mark.parametrize("options", [[], ["--family", "weibull"], ["--family", "loglogistic"]])
def test_a_mistyped_age_comes_first_with_its_row(options, path, capsys):
    ages = quantiles_of(stats.weibull_min(3, scale=1000), 60)
    right = ML().fit(np.delete(ages, 40)).interval(sf.Quantile(0.1))
    ages[40] *= 10
    pd.DataFrame({"hours": ages, "failed": 1}).to_csv(file := path.with_suffix(".csv"), index=False)
    assert main(["report", str(file), "-o", str(path), *options]) == 0
    said = part(path, "checks")
    assert said.startswith("One unit decides the choice of model\nCheck row 41 of the data")
    assert f"B10 life of {shown(right)}" in said and "pull of single units" not in said
    assert "mixture" not in part(path, "ranking") and "row 41" in capsys.readouterr().err


def test_a_real_long_tail_is_not_called_a_slip(path):
    ages = quantiles_of(stats.fisk(3, scale=1000), 300)
    assert sf.check(ML().fit(ages)).set_index("check")["flagged"]["influence"]
    sf.report(ML("loglogistic").fit(ages), path)
    assert part(path, "checks").startswith("The checks found no misfit")


@pytest.mark.parametrize("is_given_X", [True, False])
def test_life_in_use_is_given_without_the_whole_level_that_breaks_the_law(is_given_X, path):
    X = pd.DataFrame(
        [(c, h) for c in (60.0, 75, 90, 110) for h in (55.0, 85) for _ in range(12)],
        columns=["celsius", "rh"],
    )
    hours = np.exp(7000 / (X["celsius"] + 273.15) - 4) / X["rh"] ** 2
    hours *= np.tile(quantiles_of(stats.weibull_min(2), 12), 8)
    hours[X["celsius"] == 110] /= 4
    stresses = make_column_transformer((sf.Arrhenius(), ["celsius"]), (sf.Humidity(), ["rh"]))
    model, use, kept = make_pipeline(stresses, ML()), X[:1].assign(celsius=30), X["celsius"] < 110
    right = sf.interval(model.fit(X[kept], hours[kept]), sf.Quantile(0.1), use)
    sf.report(model.fit(X, hours), path, X if is_given_X else None, use=use)
    assert f"at celsius = 110, the law holds and gives {shown(right)}" in part(path, "summary")


@pytest.mark.parametrize("through", ["python", "command"])
def test_groups_whose_curves_cross_are_not_said_to_be_alike(through, path):
    ages = np.concatenate([quantiles_of(stats.weibull_min(shape), 100) for shape in (0.8, 2)])
    X = pd.DataFrame({"arm": np.repeat(["drug", "surgery"], 100)})
    if through == "python":
        sf.report(ML().fit(X, ages), path)
    else:
        X.assign(hours=ages, failed=1).to_csv(file := path.with_suffix(".csv"), index=False)
        assert main(["report", str(file), "-o", str(path), "--by", "arm"]) == 0
    assert "a difference by arm that changes with age" in part(path, "summary")
    assert "surgery against drug (changes with age)" in part(path, "effects")
    assert "no clear" not in path.read_text("utf-8")


def test_rounded_ages_get_no_composed_family(path, capsys):
    ages = 6 * np.ceil(quantiles_of(stats.weibull_min(1.5, scale=24), 800) / 6)
    sf.report(ML().fit(ages), path)
    assert "(" not in part(path, "ranking").replace("(used here)", "")
    assert "each failure is given as the interval" in part(path, "checks")
    assert "In that case" not in part(path, "checks")  # The flags have named the grid already.
    pd.DataFrame({"hours": ages, "failed": 1}).to_csv(file := path.with_suffix(".csv"), index=False)
    assert main(["fit", str(file)]) == 0
    assert "Give each failure as the interval" in " ".join(capsys.readouterr().err.split())


@pytest.mark.parametrize("is_rounded", [True, False])
def test_a_grid_of_ages_is_mentioned_though_no_check_flags_it(path, is_rounded):
    ages = quantiles_of(stats.weibull_min(3, scale=24), 80)
    sf.report(ML().fit(2 * np.round(ages / 2) if is_rounded else ages), path)
    assert "The checks found no misfit" in path.read_text("utf-8")
    assert part(path, "checks").count("lie on a grid of 2.") == is_rounded


def test_a_replacement_that_fails_its_own_check_says_so(path):
    lots = [quantiles_of(stats.weibull_min(8, scale=scale), 60) for scale in (1, 10, 100, 1000)]
    sf.report(ML().fit(np.concatenate(lots)), path)
    assert "Its own curve fails the check" in part(path, "checks")


@pytest.mark.long
def test_failures_before_the_age_0_bar_a_rival_and_are_told_of_the_given_model(path):
    rng = np.random.default_rng(2)
    ages = np.minimum(150 * rng.weibull(0.7, 600), 13 * rng.weibull(4, 600))
    end = rng.integers(2, 15, 600)
    y = sf.make_survival(
        np.where(ages < end, ages // 1, end), upper=np.where(ages < end, ages // 1 + 1, np.inf)
    )
    sf.report(ML().fit(y), path)
    assert "competing_risks" in part(path, "ranking") and "threshold" not in part(path, "ranking")
    model = quietly(ML("threshold(weibull)").fit, y)
    shape, scale, threshold = model.params_
    share = stats.weibull_min(shape, threshold, scale).cdf(0)
    sf.report(model, path)
    assert f"has {100 * share:.2g}% of the units dead on arrival" in part(path, "warnings")


def test_the_page_makes_no_promise_for_calibrated_limits(path):
    sf.report(ML().fit([310.0, 640, 820, 1000]), path)
    page = path.read_text("utf-8")
    assert "calibrated, since the usual approximation" in page and "keep their level" not in page
