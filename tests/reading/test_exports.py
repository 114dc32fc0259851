"""Each layout in which people export lifetimes gives the right rows, or asks the right question."""

import gzip
import io
import re
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from lifelines import datasets
from numpy.testing import assert_allclose

import survfit as sf
from survfit.cli.options import READER_OPTIONS
from survfit.reading.reader import ROLES
from survfit.reading.sources import source

EXPORTS = Path(__file__).parents[1] / "exports"
INF = np.inf
#: Failures, units, and the Weibull's shape and scale from a separate fitter.
RIGHT = {
    "age_beside_futime": (4, 6, 0.7172, 929.38),
    "censor_blank": (4, 6, 1.7864, 46.900),
    "censoring_indicator_right": (4, 100, 1.0578, 20549),
    "county": (3, 4, 2.1518, 34.776),
    "equal_bounds_with_type": (57, 87, 1.0355, 472.14),
    "failed_suspended_counts": (3, 51, 1.3213, 323.26),
    "failure_mode": (4, 7, 1.3631, 29.255),
    "fleet_age": (3, 5),
    "fleet_end_date": (3, 5, 2.415, 7.287),
    "fnrn": (6, 36),
    "fr": (4, 7, 1.8204, 53.789),
    "header_shown_wrong": (3, 4),
    "headerless": (4, 4, 2.4604, 31.056),
    "is_censored": (6, 8, 2.5625, 44.443),
    "left_right_codes": (17, 124, 1.8124, 43.542),
    "lower_upper": (14, 100, 1.4067, 1528.5),
    "minitab_frequency": (9, 49, 1.2228, 2184.1),
    "minitab_start_end": (14, 100, 1.2759, 1757.5),
    "mixed_failure_words": (4, 6),
    "nevada": (21, 390, 2.4928, 6.6951),
    "notes_sheet": (3, 4, 1.7458, 90.629),
    "space": (3, 4, 2.1518, 34.776),
    "status_active": (4, 6, 1.7864, 46.900),
    "time_censored_frequency": (10, 20, 1.7208, 606.53),
    "total_row": (4, 4, 2.4604, 31.056),
    "truncation_hours": (3, 5, 6.4162, 208.65),
    "tstart_tstop": (3, 4),
    "weibullpp_grouped": (10, 50, 1.3374, 1824.9),
    "xcn": (6, 36, 1.1489, 217.24),
}


def read(text, **options):
    return sf.read_survival(io.StringIO(text.replace(" / ", "\n")), **options)


def rows(y):
    return y[["time", "upper", "count"]].tolist()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", RIGHT)
def test_an_export_needs_no_option(name):
    X, y = sf.read_survival(next(EXPORTS.glob(f"{name}.*")))
    failures, units, *params = RIGHT[name]
    assert (X.attrs["failures"], X.attrs["units"]) == (failures, units)
    if params:
        with warnings.catch_warnings(action="ignore"):
            assert_allclose(sf.MaximumLikelihood().fit(y).params_, params, rtol=1e-4)


def test_the_exports_that_need_a_word():
    with pytest.raises(ValueError, match="9999-12-31.* set end"):
        sf.read_survival(EXPORTS / "fleet_sentinel.csv")
    assert sf.read_survival(EXPORTS / "fleet_sentinel.csv", end="2008-01-01")[1]["event"].sum() == 3
    with pytest.raises(ValueError, match=r"covariate arm in line \d is 'NA'"):
        sf.read_survival(EXPORTS / "r_na_group.csv", covariates="arm")
    with pytest.warns(UserWarning, match="spell them alike"):
        X, _ = sf.read_survival(EXPORTS / "nbsp_group.csv", covariates="site")
    assert all(name == " ".join(name.split()) for name in X["site"])
    modes = sf.read_survival(EXPORTS / "failure_mode.csv")[1]
    assert ((modes["cause"] != "") == modes["event"]).all()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("time / 5 / 7+ / <3", [(5, 5, 1), (7, INF, 1), (0, 3, 1)]),
        ("L,R / 0,4 / 2,Inf / 3,3 / 1,6", [(0, 4, 1), (2, INF, 1), (3, 3, 1), (1, 6, 1)]),
        (
            "HoursL,HoursU,Status / 1,2,Interval / 4,,Right / ,3,Left",
            [(1, 2, 1), (4, INF, 1), (0, 3, 1)],
        ),
        ("time,alive / 5,0 / 7,1", [(5, 5, 1), (7, INF, 1)]),
        ('"","hours" / "1",3 / "2",5.5', [(3, 3, 1), (5.5, 5.5, 1)]),
        (",hours / 1,3 / 2,5 / 3,7", [(3, 3, 1), (5, 5, 1), (7, 7, 1)]),
        ('"time" "status" / "1" 5 1 / "2" 7 0', [(5, 5, 1), (7, INF, 1)]),
        ("Time,Status / (h),(-) / 5,F / 7,S / Total,", [(5, 5, 1), (7, INF, 1)]),
        ("hours,inspected,failed / 4,10,2 / 9,5,5", [(0, 4, 2), (4, INF, 8), (0, 9, 5)]),
        ("month,at risk,deaths / 1,10,2 / 2,7,3", [(1, 1, 2), (1, INF, 1), (2, 2, 3), (2, INF, 4)]),
        (
            "Month,Shipped,2024-02,2024-03 / 2024-01,10,1,2 / 2024-02,20,,4",
            [(1, 1, 1), (2, 2, 2), (2, INF, 7), (1, 1, 4), (1, INF, 16)],
        ),
        (
            "Lot,Shipped,1,2 / a,10,1,2 / b,20,4,",
            [(1, 1, 1), (2, 2, 2), (2, INF, 7), (1, 1, 4), (1, INF, 16)],
        ),
    ],
    ids=range(12),
)
def test_a_layout_solved_by_hand(text, expected):
    assert rows(read(text)[1]) == expected


@pytest.mark.parametrize(
    ("text", "remedy", "expected"),
    [
        ("time,arrest / 5,1 / 6,0 / 7,1", {"event": "arrest"}, [(5, 5, 1), (6, INF, 1), (7, 7, 1)]),
        ("time,arrest / 5,1 / 6,0", {"all_failed": True}, [(5, 5, 1), (6, 6, 1)]),
        ("time,event,k / 5,1,1 / 6,0,90", {"count": "k"}, [(5, 5, 1), (6, INF, 90)]),
        ("time,event,k / 5,1,1 / 6,0,90", {"ignore": "k"}, [(5, 5, 1), (6, INF, 1)]),
        ("age,os_len,event / 60,5,1 / 70,8,0", {"time": "os_len"}, [(5, 5, 1), (8, INF, 1)]),
        (
            "time,status / 5,1 / 6,0 / 7,3",
            {"codes": {3: "left"}},
            [(5, 5, 1), (6, INF, 1), (0, 7, 1)],
        ),
        (
            "time,status / 5,1 / 6,0 / 7,2",
            {"failure_code": [1, 2]},
            [(5, 5, 1), (6, INF, 1), (7, 7, 1)],
        ),
        ("time,status / 5,F / 6,", {"codes": {"": "right"}}, [(5, 5, 1), (6, INF, 1)]),
        ("days,fail / 5,4 / 6,7", {"n_failed": "fail"}, [(5, 5, 4), (6, 6, 7)]),
        ("time,event / 0,1 / 6,1", {"zeros": "left_censored"}, [(0, 6, 1), (6, 6, 1)]),
        ("t0,t1,event / 1,5,1 / 2,7,0", {"entry": "t0", "time": "t1"}, [(5, 5, 1), (7, INF, 1)]),
        (
            "time,event,ageentry,age / 5,1,60,65 / 4,0,70,74",
            {"entry": "ageentry", "time": "age"},
            [(65, 65, 1), (74, INF, 1)],
        ),
    ],
    ids=range(12),
)
def test_a_question_names_a_remedy_that_works(text, remedy, expected):
    with pytest.raises(ValueError) as asked:
        read(text)
    assert all(re.search(rf"{option}\b", str(asked.value)) for option in remedy)
    assert rows(read(text, **remedy)[1]) == expected


def test_every_column_is_accounted_for():
    X, _ = read("id,Hours,State,Qty,site,note / 1,5,F,1,a,x / 2,7,S,3,b,y", covariates="site")
    assert X.attrs == {
        "units": 4,
        "failures": 1,
        "censoring": {"exact": 1, "right": 3},
        "truncation": {},
        "columns": {"time": "Hours", "event": "State", "count": "Qty"},
        "codes": {"f": "exact", "s": "right"},
        "left_out": ["id", "note"],
        "notes": [],
    }
    assert set(ROLES) < set(READER_OPTIONS)


def test_several_failure_codes_are_causes():
    _, y = read("time,status / 5,1 / 6,0 / 7,2", failure_code=[1, 2])
    assert y["cause"].tolist() == ["1", "", "2"]


def test_a_spreadsheets_day_numbers():
    _, y = read("install date,failure date / 36526,36536 / 36526,", end="2000-01-31", unit="days")
    assert rows(y) == [(10, 10, 1), (30, INF, 1)]


@pytest.mark.parametrize(
    ("name", "time", "event"),
    [
        ("rossi", "week", "arrest"),
        ("larynx", "time", "death"),
        ("waltons", "T", "E"),
        ("dd", "duration", "observed"),
    ],
)
def test_lifelines_tables_in_every_container(name, time, event, tmp_path, monkeypatch):
    table = getattr(datasets, f"load_{name}")()
    expected = rows(sf.make_survival(table[time], table[event]))
    table.to_parquet(tmp_path / "a.parquet")
    table.to_csv(tmp_path / "a.csv.gz")
    monkeypatch.setattr("sys.stdin", io.StringIO(table.to_csv(sep="\t", index=False)))
    kept = table.copy()
    for given in table, pl.from_pandas(table), *tmp_path.iterdir(), "-":
        assert rows(sf.read_survival(given)[1]) == expected
    pd.testing.assert_frame_equal(table, kept)


def test_the_size_limit_is_on_what_is_unpacked(monkeypatch):
    monkeypatch.setattr(source, "MOST_BYTES", 10**6)
    packed = gzip.compress(b"time\n" + b"1\n" * 10**6)
    with pytest.raises(ValueError, match="size limit of 1 MB"):
        sf.read_survival(io.BytesIO(packed))


def test_a_formula_without_a_value_is_refused(tmp_path):
    book = openpyxl.Workbook()
    for row in ["lower", "upper", "twice"], [1, "=A2+1", 2], [3, "=A3+1", 6]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(ValueError, match="cell B2 of the sheet 'Sheet' is a formula"):
        sf.read_survival(tmp_path / "a.xlsx")


def test_a_fault_far_down_a_long_file_has_its_line():
    lines = [f"{k + 0.5},{k % 2}" for k in range(200_000)]
    assert len(read("\n".join(["time,event", *lines]))[1]) == 200_000
    for bad, message in ("x,1", "line 150002 is 'x'"), ("5,1,1", "Line 150002 has 3 cells"):
        lines[150_000] = bad
        with pytest.raises(ValueError, match=message):
            read("\n".join(["time,event", *lines]))


@pytest.mark.parametrize(
    ("text", "failures", "units"),
    [
        ("Hours,Inspected,Cracked / 400,39,0 / 1000,53,4", 4, 92),
        ("Kilocycles,Failure Mode / 275,W / 13,S / 147,W / 300,Censored", 3, 4),
        ("StartNew,EndNew,FreqNew / 0,200,1 / 200,300,3 / 300,*,10", 4, 14),
        ("left,right,qty / 100,100,1 / 0,50,2 / 200,-1,10", 3, 13),
        ("id,_st,_d,_t,_t0 / 1,1,1,5,0 / 2,1,0,8,2", 1, 2),
        ("Quantity F/S,State F or S,Time F/S / 2,F,100 / 5,S,200", 2, 7),
        ("x,c,n / 1,0,2 / 3,1,5 / 4,-1,1", 3, 8),
        ("Strength,Censored / 0.5,TRUE / 1.2,FALSE / 3.1,FALSE", 2, 3),
    ],
    ids=range(8),
)
def test_other_programs_layouts(text, failures, units):
    facts = read(text)[0].attrs
    assert (facts["failures"], facts["units"]) == (failures, units)


@pytest.mark.parametrize(
    ("text", "question"),
    [
        ("Hours,Good,Bad / 400,39,0 / 1000,53,4 / 1400,33,2", "could count units"),
        ("time,R / 0.19,0 / 0.78,3 / 0.96,0 / 1.31,5", "removed="),
        ("Months in Service,Claims / 1,12 / 2,30 / 3,25", "n_failed='Claims'"),
        ("Hours,Failure Mode / 100,A / 200,B / 300,C / 400,D", "is 'C'"),
        ("Tenure,IsActiveMember,Exited / 1,0,1 / 2,1,1 / 3,0,0", "could each be the event"),
        ("SUBJID,PARAMCD,AVAL,CNSR / a,OS,57,1 / a,PFS,10,1 / b,OS,64,0 / b,PFS,9,0", "endpoints"),
        ("Life,UOM,Status / 1200,hours,F / 90,days,F / 3000,hours,S", "several units"),
        ("Install Hours,Removal Hours,Failed / 1000,3500,Y / 3500,9000,N", "meter"),
    ],
    ids=range(8),
)
def test_a_column_that_could_change_the_result_is_not_passed_over(text, question):
    with pytest.raises(ValueError, match=question):
        read(text)


def test_a_slip_does_not_cost_a_column_its_role():
    with pytest.raises(ValueError, match="line 3 .* before the row's entry"):
        read("tstart,tstop,status / 0,5,1 / 70,8,0 / 1,4,1 / 2,9,1")
