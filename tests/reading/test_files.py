"""Files as people save them give the clean file's result, or say what to set."""

import io
import warnings
import zipfile
from datetime import date, datetime

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import survfit as sf
from survfit.reading.sources import source
from survfit.reading.sources import workbook as workbooks

CLEAN = "time,event,count\n1234.5,1,1\n20,0,1200\n7.25,1,3\n"
EXPECTED = [(1234.5, True, 1), (20, False, 1200), (7.25, True, 3)]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return sf.read_survival(path, **options)

    return read


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for name, cells in sheets.items():
        sheet = book.create_sheet(name)
        for row in cells:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


SHEET = [
    ["Pump lives"],
    [],
    [None, "Time", "Event", "Qty"],
    [None, 1234.5, True, 1],
    [],
    [None, 20, False, 1200],
    [None, "7.25", True, 3],
]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        ("Lebensdauer f\u00fcr Pumpen\n" + CLEAN).encode("cp1252"),
        ("\u041d\u0430\u0441\u043e\u0441\u044b\n" + CLEAN).encode("cp1251"),
        CLEAN.replace("\n", "\r\n") + "\x1a",
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        "sep=|\n" + CLEAN.replace(",", "|"),
        "time;event;count\n1.234,5;1;1\n20;0;1.200\n7,25;1;3\n",
        "time;event;count\n1\u00a0234,5;1,0;1\n20;0;1 200\n7,25;1;3\n",
        'time,event,count\n"1,234.5",1,1\n20,0,"1,200"\n7.25e0,1,3\n',
        "Report,,\nTime,,\n,,\n  DURATION (h) , Status,QTY ,\n\n1234.5, F ,1,\n,,\n20,s,1200\n"
        "7.25,F,3\n\n",
        'age,time,event,count,note\n60,1234.5,yes,1,"two\nlines"\n71,20,No,1200,\n55,7.25,Y,3,ok\n',
        "time,status,count\n1234.5,Failed,1\n20,suspended,1200\n7.25,FAILED,3\n",
        "time,event,count\n1234.5,T,1\n20,F,1200\n7.25,T,3\n",
        "time,censored,count\n1234.5,0,1\n20,1,1200\n7.25,0,3\n",
        "time,event,count,entry,removed\n1234.5,TRUE,1,,\n20,false,1200,,\n7.25,True,3,,\n",
        workbook(notes=[["read me"]], data=SHEET),
    ],
    ids=range(22),
)
def test_every_form_gives_the_clean_result(read, content):
    X, y = read(content)
    assert y[["time", "event", "count"]].tolist() == EXPECTED
    assert X.shape == (3, 0)


def test_a_single_column_with_decimal_commas(read):
    assert read("time\n1,5\n2,25\n")[1]["time"].tolist() == [1.5, 2.25]


@pytest.mark.parametrize(
    ("content", "message", "options", "expected"),
    [
        ('time,event\n"1,234",1\n', "line 2 is '1,234'.* decimal=", {"decimal": "."}, (1234, True)),
        ("time;event\n1.234;1\n", "line 2 is '1.234'.* decimal=", {"decimal": ","}, (1234, True)),
        (
            "time,status\n5,1\n6,2\n",
            "line 3 is '2'.* failure_code",
            {"failure_code": 2},
            (5, False),
        ),
        ("time,status\n5,F\n", "failed or false.* failure_code", {"failure_code": "f"}, (5, True)),
        ("time,cens\n5,1\n6,0\n", "failure_code", {"failure_code": 0}, (5, False)),
        (
            "time,status\n5,gone\n",
            "line 2 is 'gone'.* failure_code",
            {"failure_code": "gone"},
            (5, True),
        ),
        (
            "duration,lifetime\n5,6\n",
            "could each be the time.* time=",
            {"time": "Lifetime"},
            (6, True),
        ),
        ("time,evnt\n5,0\n", "looks like 'event'", {"event": "evnt"}, (5, False)),
        ("a,b,event\n5,7,1\n", "No column of times.* time=", {"time": "a"}, (5, True)),
        (
            "installed,failed\n01/02/2000,01/03/2000\n",
            "line 2.* dayfirst",
            {"dayfirst": True, "unit": "days"},
            (29, True),
        ),
        (
            "installed,failed\n2000-01-01,\n",
            "line 2.* set end",
            {"end": "2000-01-08", "unit": "weeks"},
            (1, False),
        ),
        (workbook(a=SHEET, b=[["time"], [9]]), "Choose one with sheet=", {"sheet": "b"}, (9, True)),
    ],
    ids=range(12),
)
def test_an_ambiguity_names_the_option_that_settles_it(read, content, message, options, expected):
    with pytest.raises(ValueError, match=message):
        read(content)
    assert read(content, **options)[1][["time", "event"]].tolist()[0] == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("title\n\nhours,event\n5,1\n-6,1\n", r"time \(column 'hours'\) in line 5 is -6"),
        ("time,event\n5,1\nTotal,1\n", "line 3 is 'Total'"),
        ("time,event\n5,1\n6\n", "event in line 3"),
        ("time,event\n5,1\n6,5,1\n", "Line 3 has 3 cells"),
        ("time;event\n5.5;1\n6,5;1\n", "line 3 is '6,5'"),
        ('time,note\n5,"open\n6,b\n7,c\n', "quotation mark"),
        ("time,event\n1_000,1\n", "line 2 is '1_000'"),
        ("installed,failed\n01/02/03,04/05/06\n", "four-digit year"),
        ("installed,failed\n2003-01-02,2001-01-01\n", "line 2 .* before the installation"),
        ("time,event\n", "no rows"),
        ("", "empty"),
        (b"\xd0\xcf\x11\xe0....", ".xls"),
        (workbook(a=SHEET)[:900], "damaged"),
    ],
    ids=range(13),
)
def test_faults_name_the_line(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d-%b-%Y", "%B %d, %Y", "%Y/%m/%d %H:%M", None]
)
def test_dates_and_a_window_become_ages(read, form):
    units = [[datetime(1970, 3, 25), datetime(1995, 6, 1)], [datetime(1990, 1, 2), None]]
    if form:
        content = "Install date;Failure date\n" + "".join(
            f"{a:{form}};{b.strftime(form) if b else ''}\n" for a, b in units
        )
    else:
        content = workbook(fleet=[["Install date", "Failure date"], *units])
    _, y = read(content, start="1980-01-01", end=date(2008, 1, 1), unit="days")
    assert y[["time", "event", "entry", "follow_up"]].tolist() == [
        (9199, True, 3569, 13796),
        (6573, False, 0, 6573),
    ]


def test_years_are_dates_too(read):
    _, y = read("installed,failed\n1963,2001\n1990,\n", start=1980, end=2008)
    assert_allclose([y["time"], y["entry"]], [[38, 18], [17, 0]])


def test_covariates_are_only_those_asked_for(read):
    content = "time;Temp;site;id\n5;20,5;north;1\n6;30;south;2\n"
    X, _ = read(content, covariates=["temp", "site"])
    assert X.to_dict("list") == {"temp": [20.5, 30], "site": ["north", "south"]}
    with pytest.raises(ValueError, match="covariate temp in line 3 is '3O'"):
        read(content.replace("30", "3O"), covariates="temp")
    with pytest.raises(ValueError, match="Did you mean 'Temp'"):
        read(content, covariates="tmp")


def test_size_limits(tmp_path, read, monkeypatch):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(source.MOST_BYTES + 1)
    with pytest.raises(ValueError, match="size limit of 500 MB"):
        sf.read_survival(tmp_path / "big.csv")
    content = io.BytesIO(workbook(a=SHEET))
    with zipfile.ZipFile(content, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding.xml", bytes(3 * 10**6))
    monkeypatch.setattr(workbooks, "MOST_UNPACKED_BYTES", 2 * 10**6)
    with pytest.raises(ValueError, match="unpacks to 3 MB"):
        read(content.getvalue())


PIECES = [
    "time",
    "event",
    "entry",
    "installed",
    "failed",
    "count",
    "x",
    ",",
    ";",
    "\t",
    "\n",
    "\n",
    '"',
    "1",
    "0",
    ".",
    "-",
    "e9",
    "2001-02-03",
    "1/2/2003",
    "F",
    "\u00b2",
    " ",
    "inf",
]


@settings(max_examples=600, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.tuples(
        st.sampled_from(["", "time,event,x\n", "installed;failed;x\n"]),
        st.lists(st.sampled_from(PIECES), max_size=25),
    ).map(lambda each: each[0] + "".join(each[1]))
    | st.binary(max_size=40)
    | st.tuples(
        st.just(workbook(a=SHEET)), st.integers(0, 4000), st.binary(min_size=1, max_size=4)
    ).map(lambda each: each[0][: each[1]] + each[2] + each[0][each[1] + len(each[2]) :]),
    st.sampled_from([None, "x"]),
)
def test_any_file_is_read_or_refused_clearly(read, content, covariates):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            X, y = read(content, covariates=covariates)
        except ValueError as error:
            assert type(error) is ValueError and str(error).endswith(".")
        else:
            assert len(X) == len(y) > 0 and np.isfinite(y["time"]).all()
