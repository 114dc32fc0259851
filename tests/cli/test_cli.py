import json
import subprocess
import sys

import pandas as pd
import pytest
from helpers import dataset
from sklearn.pipeline import make_pipeline

import survfit as sf
from survfit.cli import arguments, main
from survfit.cli.models import METHODS
from survfit.planning.criteria import CRITERIA


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    y = dataset("fleet_weibull")
    pd.DataFrame(y).assign(**{"=site$_$": ["a", "b"] * 50}).to_csv("fleet.csv", index=False)
    (tmp_path / "coded.csv").write_text("time,status\n5,1\n6,2\n")

    def run(line, status=0):
        assert main(line.split()) == status
        out, error = capsys.readouterr()
        return json.loads(out) if "--json" in line else out or error

    return run


def test_the_main_job_as_a_program():
    command = [sys.executable, "-m", "survfit", "compare", "--dataset", "breast_cancer_progressive"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert lines[5].split()[:2] == ["half_logistic", "-542.899"]


def test_fit_and_compare_as_json(run):
    found = run("fit fleet.csv --family weibull --interval profile --json")
    expected = sf.MaximumLikelihood().fit(dataset("fleet_weibull")).interval(method="profile")
    assert [row["lower"] for row in found["rows"]] == pytest.approx(expected["lower"].tolist())
    assert (found["units"], found["failures"], round(found["aic"], 4)) == (100, 50, 418.8227)
    rows = run(
        "compare fleet.csv --method pivotal --families exponential --json".replace(
            "fleet.csv", "--dataset window_strength"
        )
        + " --families exponential gamma"
    )["rows"]
    assert [(row["status"], row["aic"] is None) for row in rows] == [
        ("converged", False),
        ("failed", True),
    ]


@pytest.mark.parametrize(
    "method", [name for name in METHODS if name not in ("weibayes", "rank_regression")]
)
def test_every_method(run, method):
    found = run(
        f"fit --dataset breast_cancer_progressive --family half_normal --method {method} --json"
    )
    assert found["rows"][0]["estimate"] == pytest.approx(87, abs=2)


def test_forecast_and_plan(run, tmp_path):
    found = run("forecast fleet.csv --horizon 5 inf --plot f.png --json")
    assert (found["uncertainty"], found["rows"][1]["horizon"], found["rows"][1]["lower"]) == (
        "asymptotic",
        "inf",
        50,
    )
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")
    assert "2*0, 5, 2*0" in run("plan --params shape=1 scale=1 -n 10 -m 5 -p 0.1")


def test_users_text_stays_text(run, tmp_path):
    assert "scale:=site$_$=b" in run(
        "fit fleet.csv --covariates =site$_$ --plot fit.png --csv out.csv"
    )
    from survfit.cli.output import _as_text

    assert [_as_text(each) for each in ("=1+1", " @x", "scale", -1.5)] == [
        "'=1+1",
        "' @x",
        "scale",
        -1.5,
    ]
    assert len(pd.read_csv(tmp_path / "out.csv")) == 3


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit absent.csv", "absent.csv: No such file"),
        ("fit .", "directory"),
        ("fit", "either a FILE or --dataset"),
        ("fit fleet.csv --family wiebull", "Did you mean 'weibull'"),
        ("fit coded.csv", "Set --failure-code"),
        ("fit fleet.csv --level 95", "between 0 and 1"),
        ("fit fleet.csv --fixed shape", "NAME=NUMBER"),
        ("fit fleet.csv --interval hpd", "'profile'"),
        ("fit fleet.csv --plot nowhere/a.png", "No such file"),
        ("fit fleet.csv --plot a.xyz", "not supported"),
        ("fit fleet.csv --csv fleet.csv", "is the data file"),
        ("compare --dataset fleet", "Choose from"),
        ("forecast fleet.csv --horizon -1", "cannot be negative"),
        ("plan --params shape=1 scale=1 -n 3 -m 5", "above n"),
        ("launch", "invalid choice"),
    ],
)
def test_a_mistake_gives_one_line(run, line, message):
    error = run(line, status=2)
    assert message in error
    assert error.count("\n") == 1


def test_the_reading_is_shown_even_if_the_fit_fails(run, tmp_path):
    (tmp_path / "a.csv").write_text("Hours,State,Qty,note\n5,F,1,x\n8,F,1,y\n9,S,3,z\n")
    assert run("fit a.csv").splitlines()[:6] == [
        "units: 5",
        "failures: 2",
        "columns: time from 'Hours', count from 'Qty', event from 'State'",
        "codes: 'f' is a failure, 's' is a survivor",
        "censoring: 2 exact, 3 right",
        "left out: 'note'",
    ]
    assert "failures: 0; columns: time" in run("fit a.csv --codes f=right", status=2)


def test_a_remedy_is_given_as_options(run, tmp_path):
    (tmp_path / "a.csv").write_text("time,status\n5,1\n6,0\n7,3\n9,1\n")
    assert "--codes='3=right'" in run("fit a.csv", status=2)
    assert run("fit --codes 3=left a.csv --json")["censoring"]["left"] == 1
    assert run("fit --failure-code 1 --failure-code 3 a.csv --json")["failures"] == 3


def test_a_table_is_saved_in_the_format_of_its_name(run, tmp_path):
    rows = run("fit fleet.csv --csv out.xlsx --json")["rows"]
    saved = pd.read_excel(tmp_path / "out.xlsx")
    assert saved["estimate"].tolist() == pytest.approx([row["estimate"] for row in rows])
    assert "CSV or .xlsx" in run("fit fleet.csv --csv out.xls", status=2)


def test_no_memory_or_no_output_gives_one_line(run, monkeypatch):
    def exhausted(*arguments, **options):
        raise MemoryError

    with monkeypatch.context() as patch:
        patch.setattr(pd, "read_csv", exhausted)
        assert run("fit fleet.csv", status=2).startswith("survfit: error: Out of memory")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", None)
        assert "output is closed" in run("fit fleet.csv", status=2)


def test_lives_in_use_are_those_of_the_pipeline(run, tmp_path):
    table = pd.DataFrame(
        {"celsius": [80] * 3 + [120] * 3, "hours": [900, 1600, 1200, 150, 240, 90]}
    )
    table.to_csv(tmp_path / "a.csv", index=False)
    found = run(
        "fit a.csv --stress celsius=arrhenius --use 40 --b-life 10 --reliability 500 --mean "
        "--side lower --json"
    )
    model = make_pipeline(sf.Arrhenius(), sf.MaximumLikelihood()).fit(
        table[["celsius"]], table["hours"]
    )
    asked, use = (
        [sf.Quantile(0.1), sf.Survival(500), sf.MeanLife()],
        pd.DataFrame({"celsius": [40]}),
    )
    expected = sf.interval(model, asked, use, "calibrated", side="lower")
    assert [row["lower"] for row in found["rows"][3:]] == pytest.approx(expected["lower"].tolist())
    assert found["rows"][3]["parameter"] == "B10, celsius = 40"


@pytest.mark.long
@pytest.mark.parametrize("kind", [kind for kind in arguments.PLOTS if kind != "incidence"])
def test_every_kind_of_plot(run, tmp_path, kind):
    run(f"fit --dataset stress_test --covariates stress --use 0 --plot a.png --plot-kind {kind}")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_decisions(run, tmp_path):
    (tmp_path / "none.csv").write_text("time,event,count\n1000,0,10\n")
    assert "--method weibayes --fixed shape=2" in run("fit none.csv", status=2)
    found = run("fit none.csv --method weibayes --fixed shape=2 --side lower --json")
    assert round(found["rows"][1]["lower"]) == 1827
    (tmp_path / "five.csv").write_text("2500\n3600\n4000\n4800\n5500\n")
    assert "3.4505" in run("fit five.csv --method rank_regression")
    assert run("demonstration --reliability 0.9 --confidence 0.9 --json")["rows"][0]["n"] == 22
    values = "shape=1.66667 scale:intercept=-16.7332 scale:x0=0.72644 -n 300 --time 183"
    plan = run(f"stress-plan --stress arrhenius --use 50 --highest 120 --json --params {values}")
    assert [row["units"] for row in plan["rows"]] == [212, 88]
    y = dataset("fleet_weibull")
    risks = sf.rank_by_risk(model := sf.MaximumLikelihood().fit(y), y, horizon=5).head(3)
    assert run("rank fleet.csv --horizon 5 --top 3 --json")["rows"] == risks.to_dict("records")
    ages = sf.replacement_age(model, planned_cost=1, failure_cost=5)
    assert (
        run("replace fleet.csv --planned-cost 1 --failure-cost 5 --json")["rows"][0]["age"]
        == ages["age"].item()
    )


def test_the_choices_are_those_of_the_library():
    assert (list(METHODS), arguments.PLAN_CRITERIA) == (arguments.METHODS, CRITERIA[:3])


def test_long_work_shows_progress_only_on_a_terminal(capsys, monkeypatch):
    line = ["fit", "--dataset", "fleet_weibull", "--method", "bootstrap"]
    assert (main(line), capsys.readouterr().err) == (0, "")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert main(line) == 0 and "100%" in capsys.readouterr().err


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "survfit", "fit", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--b-life" in done.stdout and "argparse" in done.stderr and "numpy" not in done.stderr
