"""The report says what the library says, and shows users' text as text."""

import os
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, SHARED, dataset, quietly, shared_table

import survfit as sf
from survfit.cli import main

ML = sf.MaximumLikelihood
MARKUP = "<script>document.title='ran'</script>$\\x{$"


def cells(page, name):
    table = re.search(rf'<table id="{name}">(.*?)</table>', page, re.S)[1]
    return [
        re.findall(r"<td.*?>(.*?)</td>", row) for row in re.findall("<tr.*?</tr>", table, re.S)
    ][1:]


def test_its_figures_are_the_librarys(tmp_path):
    y = sf.make_survival([230, 334, 423, 990, 1500], [1, 1, 1, 1, 0], count=[1, 1, 1, 1, 90])
    model = ML().fit(y)
    page = sf.report(model, tmp_path / "a.html", ages=[500], horizon=[100, 300]).read_text("utf-8")
    lives = model.interval(sf.Quantile([0.01, 0.1, 0.5]), method="calibrated")
    shown = np.array([row[1:] for row in cells(page, "lives")], float)
    assert shown == pytest.approx(
        lives[["estimate", "lower", "upper"]].to_numpy(), rel=0.05
    )  # two digits
    forecast = sf.forecast_failures(model, y, horizon=[100, 300]).reset_index().iloc[:, :4]
    assert np.array(cells(page, "forecast"), float) == pytest.approx(forecast.to_numpy(), rel=0.05)
    assert float(cells(page, "ranking")[0][2]) == round(
        sf.compare(y, candidates=["weibull", "lognormal", "exponential"])["aic"].min(), 1
    )
    assert "Only 4 units failed" in page
    assert all(source.startswith("data:") for source in re.findall('(?:src|href)="(.*?)"', page))


@pytest.mark.long
def test_in_a_browser_text_stays_text_and_it_prints(tmp_path):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser and not os.environ.get("CI"):
        pytest.skip("there is no Chromium on the path")
    X = pd.DataFrame({MARKUP: ["<b>a", MARKUP] * 50})
    model = ML().fit(X, dataset("fleet_weibull"))
    path = sf.report(model, tmp_path / "a.html", title=MARKUP, time_unit=MARKUP, notes=[MARKUP])
    command = [browser, "--headless", "--disable-gpu", "--no-first-run", "--disable-sync"]
    command += ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    command += [f"--user-data-dir={tmp_path}/profile", f"--print-to-pdf={tmp_path}/a.pdf"]
    command += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    run = subprocess.run(
        [*command, "--dump-dom", path.as_uri()], capture_output=True, text=True, timeout=120
    )
    assert "<title>&lt;script&gt;" in run.stdout
    assert "<script" not in run.stdout and "<b>" not in run.stdout
    assert 2 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "a.pdf").read_bytes())) <= 5


@pytest.mark.long
@pytest.mark.parametrize(
    "estimator",
    [
        sf.Bootstrap(n_resamples=100, random_state=0),
        sf.MCMC(random_state=0),
        sf.BestFamily(candidates=["weibull", "gamma"]),
        sf.Penalized(alpha=0.1),
        ML("cure(weibull)"),
        ML("normal"),
    ],
    ids=repr,
)
def test_any_estimator_with_continuous_covariates(estimator, tmp_path):
    X = np.random.default_rng(0).normal(size=(100, 2))
    model = quietly(estimator.fit, X, dataset("fleet_weibull"))
    page = sf.report(model, tmp_path / "a.html", X).read_text("utf-8")
    middle = quietly(model.predict, np.median(X, axis=0)[None]).item()
    assert float(cells(page, "lives")[2][2]) == pytest.approx(middle, rel=0.02)


def test_without_failures_it_gives_a_lower_limit(tmp_path):
    model = sf.Weibayes(2).fit(sf.make_survival([1000], [0], count=10))
    page = sf.report(model, tmp_path / "a.html").read_text("utf-8")
    assert "No unit failed" in page and "It has no upper limit" in page
    assert "<strong>593</strong>" in page and "not estimated: shape = 2" in page


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("bearing_cage", "", ">3900<"),
        ("shock_absorber", "--by mode", "shape_Mode1</td><td>3.4<"),
        ("device_a", "--stress celsius=arrhenius --use 10", "0.63 eV"),
        ("transformers", "--by group", "MA_New"),
        ("heat_exchanger", "", "7 interval"),
        ("nevada", "--until 6", "<strong>160<"),
    ],
)
def test_from_file_to_report_in_one_command(name, options, expected, tmp_path):
    shared_table("reference/fits.csv")  # skips without the shared material
    folder = ROOT / "tests" / "exports" if name == "nevada" else SHARED / "data" / "public"
    path = tmp_path / "a.html"
    assert main(["report", str(folder / f"{name}.csv"), "-o", str(path), *options.split()]) == 0
    assert expected in path.read_text("utf-8")


def test_groups_of_unlike_shape_get_their_own(tmp_path):
    shares = (np.arange(30) + 0.5) / 30
    ages = np.concatenate([1000 * (-np.log(shares)) ** (1 / shape) for shape in (0.8, 6)])
    table = pd.DataFrame({"hours": ages, "supplier": ["A"] * 30 + ["B"] * 30})
    table.to_csv(tmp_path / "a.csv", index=False)
    assert (
        main(["report", f"{tmp_path}/a.csv", "--by", "supplier", "-o", f"{tmp_path}/a.html"]) == 0
    )
    shown = [
        float(row[2]) for row in cells((tmp_path / "a.html").read_text("utf-8"), "lives")[1::3]
    ]
    apart = [ML().fit(part).predict_distribution().ppf(0.1) for part in np.split(ages, 2)]
    assert shown == pytest.approx(apart, rel=0.05)
    shared = sf.report(ML().fit(table[["supplier"]], ages), tmp_path / "b.html")
    assert "spread by group model fits these data clearly better" in shared.read_text("utf-8")
