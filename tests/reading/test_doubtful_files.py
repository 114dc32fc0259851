"""A file that could be misread is read rightly, or asks a question whose answer works."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import survfit as sf

EXPORTS = Path(__file__).parents[1] / "exports"


def read(source, **options):
    """`source` is the name of an export, or a file's text with " / " between its lines."""
    if " / " not in source:
        return sf.read_survival(next(EXPORTS.glob(f"{source}.*")), **options)
    return sf.read_survival(io.StringIO(source.replace(" / ", "\n")), **options)


def totals(source, **options):
    """The failures, the units and the sum of the times."""
    X, y = read(source, **options)
    return X.attrs["failures"], X.attrs["units"], pytest.approx(y["time"] @ y["count"])


def question(source, **options):
    with pytest.raises(ValueError) as asked:
        read(source, **options)
    return str(asked.value)


ROTTERDAM = "rtime,rec,dtime,death / 3,1,9,0 / 5,0,5,1 / 2,1,7,1 / 8,0,8,0 / 1,1,4,0"
GERMAN = "TageRost,Rost,TageBruch,Bruch,Status / 3,1,9,0,1 / 5,0,5,1,1 / 2,1,7,1,1 / 8,0,8,0,0"
TRIAL = "os_months,os_event,pfs_months,pfs_event / 9,0,3,1 / 5,1,5,1 / 7,1,2,1 / 8,0,8,0"
PLAIN = "time,status,relapse_time,relapse / 9,0,3,1 / 5,1,5,0 / 7,1,2,1 / 8,0,8,0 / 6,0,1,1"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("source", "options", "expected"),
    [
        ("two_pairs", {"time": "timeToRust"}, (4, 6, 1310)),
        ("two_pairs", {"event": "RustStatus"}, (4, 6, 1310)),
        ("two_pairs", {}, (3, 6, 2260)),
        ("several_endpoints", {"event": "OverallEvent"}, (6, 8, 611)),
        ("several_endpoints", {"time": "Phase2Days"}, (3, 8, 1122)),
        ("several_endpoints", {"event": "Phase1"}, (5, 8, 839)),
        (GERMAN, {"time": "TageRost"}, (2, 4, 18)),
        (GERMAN, {"event": "Bruch"}, (2, 4, 29)),
        (TRIAL, {"time": "pfs_months"}, (3, 4, 18)),
        (TRIAL, {"event": "pfs_event"}, (3, 4, 18)),
        (PLAIN, {}, (2, 5, 35)),
        (PLAIN, {"time": "relapse_time"}, (3, 5, 19)),
        (PLAIN, {"event": "relapse"}, (3, 5, 19)),
        (PLAIN, {"event": "status"}, (2, 5, 35)),
        ("t1,t2,d1,d2 / 9,3,0,1 / 5,5,1,1 / 7,2,1,1 / 8,8,0,0", {"event": "d2"}, (3, 4, 18)),
        ("hr,status / 5,1 / 70,0 / 9,1", {}, (2, 3, 84)),
        ("Hours,Cost,Status / 5,210,F / 700,250,S / 90,190,F", {}, (2, 3, 795)),
        ("time,status,weight / 5,1,71 / 70,0,64 / 9,1,102 / 31,1,88", {}, (3, 4, 115)),
        ("dummies_1_2", {}, (6, 8, 856)),
        ("low,high,dauer,status / 0,1,5,1 / 1,0,7,0 / 0,0,9,1", {}, (2, 3, 21)),
        ("strength_with_batch", {}, (3, 4, 1567)),
        ("Probe;Kraft (N);Befund / A1;41;Failed / A2;26;Censored / B1;38;Failed", {}, (2, 3, 105)),
        ("rows_of_types", {}, (3, 4, 253)),
        ("time,event,site / <dbl>,<int>,<chr> / 5,1,a / 7,0,a", {}, (1, 2, 12)),
        ("life,status / c,d / time,class / 5,F / 7,S / 9,F / 4,F", {"time": "life"}, (3, 4, 25)),
        ("time,event / Dauer des Versuchs,Ausfall ja/nein / 5,1 / 7,0 / 9,1", {}, (2, 3, 21)),
        ("dates_in_service", {"end": "2021-08-31", "unit": "days"}, (11, 1500, 319881)),
    ],
    ids=lambda each: each[:25] if isinstance(each, str) else "",
)
def test_a_file_is_read_without_a_question(source, options, expected):
    assert totals(source, **options) == expected


@pytest.mark.parametrize(
    ("source", "given", "answer", "expected"),
    [
        ("heart_rate_hr", {}, {"time": "lenfol"}, (4, 8, 6344)),
        ("fu,HR,died / 905,72,0 / 37,104,1 / 412,91,1", {}, {"time": "fu"}, (2, 3, 1354)),
        ("T,dauer,status / 80,905,0 / 120,37,1 / 90,412,1", {}, {"time": "dauer"}, (2, 3, 1354)),
        ("miles,los,died / 12,905,0 / 9,37,1 / 14,412,1", {}, {"time": "los"}, (2, 3, 1354)),
        ("los,sleep_hours,died / 905,7,0 / 37,5,1 / 412,8,1", {}, {"time": "los"}, (2, 3, 1354)),
        ("los,HR (bpm),died / 905,72,0 / 37,99,1 / 412,91,1", {}, {"time": "los"}, (2, 3, 1354)),
        (
            "hrs,los,sex,died / 40,905,m,0 / 35,37,f,1 / 38,412,m,1",
            {},
            {"time": "los"},
            (2, 3, 1354),
        ),
        ("several_endpoints", {}, {"time": "OverallDays"}, (6, 8, 611)),
        (ROTTERDAM, {"time": "rtime"}, {"event": "rec"}, (3, 5, 19)),
        (ROTTERDAM, {"event": "rec"}, {"time": "rtime"}, (3, 5, 19)),
        ("weight_as_count", {}, {"count": "weight"}, (66, 131, 359)),
        (
            "time,death,Gewicht / 1,1,14 / 1,0,15 / 2,1,22 / 2,0,19",
            {},
            {"count": "Gewicht"},
            (36, 70, 111),
        ),
        ("wt,hours,status / 4,10,F / 9,20,F / 30,35,S", {}, {"count": "wt"}, (13, 43, 1270)),
        ("entry_called_w", {}, {"entry": "W"}, (4, 8, 24.3)),
        (
            "Eintritt,time,event / 61,64,1 / 70,72,0 / 55,60,1 / 80,88,1 / 66,69,0 / 75,78,1",
            {},
            {"entry": "Eintritt"},
            (4, 6, 431),
        ),
        ("codes_1_2_tied", {}, {"failure_code": 2}, (2, 6, 49)),
        ("time,cens / 3,0 / 5,0 / 8,0 / 12,1 / 12,1", {}, {"failure_code": 1}, (2, 5, 40)),
        ("wrong_codes_shown", {}, {"event": "departed"}, (3, 6, 2390)),
        (
            "Ausbau,Einbau / 2020-01-11,2020-01-01 / ,2020-01-05 / 2020-01-09,2020-01-02",
            {"end": "2020-01-25", "unit": "days"},
            {"installed": "Einbau", "failed": "Ausbau"},
            (2, 3, 37),
        ),
        ("visits_fused_id", {}, {"time": "TIMEDTH", "unit_id": "RANDID"}, (3, 5, 17400)),
        ("visits_fused_id", {"time": "TIMEDTH"}, {"unit_id": "RANDID"}, (3, 5, 17400)),
    ],
    ids=lambda each: each[:25] if isinstance(each, str) else "",
)
def test_the_answer_that_a_question_offers_works(source, given, answer, expected):
    asked = question(source, **given)
    for option, value in answer.items():
        assert option in asked and (not isinstance(value, str) or repr(value) in asked)
    assert totals(source, **given, **answer) == expected


def test_the_codes_of_every_possible_event_are_shown():
    assert "'clinic' has ['1', '2']; 'departed' has ['0', '1']" in question("wrong_codes_shown")


def test_a_flag_with_empty_cells_is_offered_as_the_event():
    assert "event='left'" in question("left_flag_blank_cells")
    assert "line 9" in question("left_flag_blank_cells", event="left")
    assert "line 7" in question("left_flag_blank_cells", event="left", codes={"": "right"})


def test_a_slip_in_the_first_row_is_not_taken_for_a_description():
    assert "line 2 is 'abc'" in question("time,status / abc,F / 5,F / 7,S / 8,F")


def test_a_header_with_no_known_name_over_its_numbers():
    header, rows = "Lot,Pull (g),Censoring / ", "a,265,Failed / b,380,Censored / b,512,Failed"
    assert totals("Bond test / Operator,Kim / " + header + rows) == (2, 3, 1157)
    assert "line 2 is 'about 410'" in question(header + "a,about 410,Failed / " + rows)


REPAIRS = "a,40,1 / a,95,1 / a,130,0 / b,61,1 / b,148,0 / c,77,1 / c,102,1 / c,160,1 / c,170,0"


@pytest.mark.parametrize(
    ("source", "kind"),
    [
        ("repairs_by_machine", "repairs"),
        (f"Lkw,Days,Status / {REPAIRS}", "repairs"),
        (f"Line,Days,Status / {REPAIRS}", "repairs"),
        (
            "Lkw,Days,Status / " + " / ".join(sorted(REPAIRS.split(" / "), key=lambda r: r[-3:])),
            "repairs",
        ),
        (
            "Lkw,Days,Status / " + REPAIRS.replace(",1 ", ",Panne ").replace(",0", ",Ende"),
            "repairs",
        ),
        ("Days,Bus / 40,x7 / 95,x7 / 130,x7 / 61,y2 / 148,y2 / 77,z / 102,z / 160,z", "repairs"),
        (
            "Gerät,Days,Art / A,4,Reparatur / B,6,Reparatur / A,9,Reparatur / B,14,Reparatur",
            "repairs",
        ),
        (
            "Bus,Installed,Failure date / a,2020-01-01,2020-03-01 / a,2020-01-01,2020-07-01 / "
            "b,2020-02-01,2020-04-01 / b,2020-02-01,2020-05-01 / b,2020-02-01,2020-09-01 / "
            "c,2020-01-15,2020-02-01 / c,2020-01-15,2020-12-01",
            "repairs",
        ),
        ("readings_by_id", "repeated measurements"),
        (
            "Probe,Hours,Riss / a,10,.1 / b,10,.3 / a,20,.4 / b,20,.5 / a,30,.9 / b,30,.8",
            "repeated meas",
        ),
        (
            "Rad,Miles,Wear / a,11,.1 / a,25,.4 / a,31,.9 / b,9,.3 / b,22,.5 / b,37,.8",
            "repeated meas",
        ),
        ("visits_fused_id", "visits"),
        ("Kind,day,dead / a,0,0 / a,31,0 / a,58,1 / b,0,0 / b,29,0 / c,0,0 / c,35,1", "visits"),
        ("Kind,day,dead / a,9,0 / a,31,0 / a,58,1 / b,7,0 / b,29,0 / c,3,0 / c,35,1", "visits"),
    ],
    ids=range(14),
)
def test_repeated_units_are_named_and_no_option_for_codes_or_zeros_reads_them(source, kind):
    asked = question(source)
    assert f"look like {kind}" in asked
    assert not re.search("failure_code|zeros|all_failed|event=", asked)
    for options in {"zeros": "left_censored"}, {"all_failed": True}:
        assert "not like separate lifetimes" in question(source, **options)


def test_the_advice_for_repairs_works():
    assert "look like repairs" in question("repairs_by_machine", failure_code="Repair")
    assert "look like repairs" in question("repairs_by_machine", unit_id="Press Number")
    assert "cluster=" not in question("repairs_by_machine")
    first = pd.read_csv(EXPORTS / "repairs_by_machine.csv").groupby("Press Number").head(1)
    assert sf.read_survival(first, failure_code="Repair")[1]["time"].tolist() == [40, 61, 77]
    assert totals(f"Lkw,Days,Status / {REPAIRS}", cluster="Lkw") == (6, 9, 983)


def test_copies_are_not_merged_if_a_covariate_changes():
    options = {"time": "TIMEDTH", "unit_id": "RANDID"}
    assert "'AGE' changes" in question("visits_fused_id", covariates="AGE", **options)
    X, _ = read("id,time,event,arm / a,5,1,x / a,5,1,x / b,7,0,y", unit_id="id", covariates="arm")
    assert X["arm"].tolist() == ["x", "y"]


def test_histories_are_found_under_any_heading():
    X, _ = read("Pumpe,start,stop,event / a,0,5,0 / a,5,8,1 / b,0,3,0 / b,3,9,0 / c,0,4,1")
    assert (X.attrs["columns"]["unit_id"], X.attrs["units"]) == ("Pumpe", 3)


@pytest.mark.parametrize("heading", ["Batch", "Lot Number", "Temp", "Ofen", "Spannung"])
@pytest.mark.parametrize("end", [np.inf, 1100])
def test_groups_in_a_sorted_file_are_not_units(heading, end):
    rng = np.random.default_rng(0)
    for n_groups, size in (2, 4), (3, 6), (6, 8):
        ages = (1000 * rng.weibull(1.5, n_groups * size)).round() + 1
        groups = np.repeat(np.arange(n_groups) + 31, size)
        table = pd.DataFrame({heading: groups, "Hours": ages.clip(max=end), "Failed": ages < end})
        for by in ["Hours"], [heading, "Hours"]:
            assert sf.read_survival(table.sort_values(by))[0].attrs["units"] == len(ages)


def test_numbers_are_read_exactly():
    ages = np.random.default_rng(0).lognormal(0, 9, 500)
    assert (read(" / ".join(["time", *map(repr, ages.tolist())]))[1]["time"] == ages).all()
