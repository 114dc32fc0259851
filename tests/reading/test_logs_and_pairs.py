"""Logs are found in any row order, endpoints are not crossed, and durations keep their units."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import survfit as sf
from survfit.cli.messages import as_options


def visits(rng, n_units=25):
    rows = []
    for unit, life in enumerate(900 * rng.weibull(2, n_units)):
        ages = [age for age in range(200, 1201, 200) if age - 200 < life]
        rows += [(f"V{unit}", age, int(life < age)) for age in ages]
    return pd.DataFrame(rows, columns=["Label", "Hours", "Failed"])


def repairs(rng, n_units=15):
    ages = [np.cumsum(500 * rng.weibull(2, rng.integers(1, 6))) for _ in range(n_units)]
    rows = [(f"P{unit}", age, 1) for unit, own in enumerate(ages) for age in own]
    return pd.DataFrame(rows, columns=["Label", "Hours", "Failed"])


def orders(table):
    by_label = table.sort_values(["Label", "Hours"])
    yield from (by_label, by_label[::-1], table.sort_values("Hours"))
    yield table.sample(frac=1, random_state=0)
    yield table.sort_values("Failed", ascending=False, kind="stable")


@pytest.mark.parametrize("heading", ["Serial", "Valve"])
@pytest.mark.parametrize(("log", "kind"), [(visits, "visits"), (repairs, "repairs")])
def test_a_log_is_named_in_any_order(log, kind, heading):
    for table in orders(log(np.random.default_rng(0))):
        with pytest.raises(ValueError, match=f"look like {kind}"):
            sf.read_survival(table.rename(columns={"Label": heading}))


@pytest.mark.parametrize("heading", ["Litter No", "Dam"])
@pytest.mark.parametrize(("n_groups", "size"), [(30, 3), (6, 12)])
def test_groups_are_read_in_any_order(heading, n_groups, size):
    ages = 900 * np.random.default_rng(0).weibull(2, n_groups * size)
    labels = [f"G{k}" for k in range(n_groups)] * size
    groups = pd.DataFrame({"Label": labels, "Hours": ages.clip(max=900), "Failed": ages < 900})
    for table in orders(groups):
        X, _ = sf.read_survival(table.rename(columns={"Label": heading}))
        assert X.attrs["units"] == len(ages)


def test_a_repeated_id_asks_and_each_answer_works():
    table = pd.DataFrame({"id": list("abac"), "Hours": [5, 7, 9, 4], "Failed": [0, 1, 0, 1]})
    with pytest.raises(ValueError, match=r"separate units.*cluster='id'.*ignore='id'"):
        sf.read_survival(table)
    for answer in {"cluster": "id"}, {"ignore": "id"}:
        assert sf.read_survival(table, **answer)[1]["time"].tolist() == [5, 7, 9, 4]
    assert sf.read_survival(table.assign(id=["a", "", "", "c"]))[0].attrs["units"] == 4
    assert sf.read_survival(table.drop(columns="id").assign(Unit="hours"))[0].attrs["units"] == 4


def test_the_advice_for_visits_recovers_the_true_life():
    log = visits(np.random.default_rng(0), 2000)
    with pytest.raises(ValueError, match=r"last good visit.*last_inspected=") as asked:
        sf.read_survival(log)
    assert "--last-inspected" in as_options(str(asked.value))
    log["Before"] = log.groupby("Label")["Hours"].shift(fill_value=0)
    _, y = sf.read_survival(log.groupby("Label").tail(1), last_inspected="Before")
    shape, scale = sf.MaximumLikelihood().fit(y).params_[["shape", "scale"]]
    # The standard error is about 3%, and the visit that found the failure would give 38% too much.
    assert_allclose(scale * (-np.log(0.9)) ** (1 / shape), 900 * (-np.log(0.9)) ** 0.5, rtol=0.09)


ENDPOINTS = [[30, 50, 20, 80, 10], [1, 0, 1, 1, 1], [90, 50, 70, 60, 40], [0, 1, 1, 0, 0]]


@pytest.mark.parametrize(
    ("headings", "given"),
    [
        (["Hours", "Leak", "TTF", "Failed"], {"time": "Hours"}),
        (["Hours", "Leak", "TTF", "Failed"], {}),
        (["Hours", "Status", "Hours.1", "Status.1"], {}),
        (["time", "status", "time.1", "status.1"], {}),
        (["time", "status", "time2", "status2"], {}),
        (["time1", "status1", "time2", "status2"], {}),
        (["Hours to leak", "Leak (Y/N)", "Run hours", "Failed"], {}),
    ],
)
def test_two_endpoints_ask_and_either_pair_reads(headings, given):
    table = pd.DataFrame(dict(zip(headings, ENDPOINTS)))
    with pytest.raises(ValueError, match="time="):
        sf.read_survival(table, **given)
    for j in 0, 2:
        _, y = sf.read_survival(table, time=headings[j], event=headings[j + 1])
        assert_array_equal([y["time"], y["event"]], ENDPOINTS[j : j + 2])


def workbook(folder, rows, formats=(), merged=()):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in rows:
        book.active.append(row)
    for line, number_format in enumerate(formats, 2):
        book.active.cell(line, 1).number_format = number_format
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


@pytest.mark.parametrize(("heading", "hours"), [("Run time", 1), ("Run time (days)", 24)])
def test_durations_take_the_unit_of_their_heading_in_either_format(tmp_path, heading, hours):
    ages = np.array([5.5, 48, 1500, 240])
    rows = [[heading, "Status"], *([timedelta(hours=age), "Failed"] for age in ages)]
    path = workbook(tmp_path, rows, ["h:mm", "h:mm", "h:mm", "[h]:mm"])
    assert_allclose(sf.read_survival(path)[1]["time"], ages / hours)
    assert_allclose(sf.read_survival(path, unit="weeks")[1]["time"], ages / 168)
    with pytest.raises(ValueError, match=r"line 6.*give the cell the format \[h\]:mm"):
        sf.read_survival(workbook(tmp_path, [*rows, [60, "Failed"]]))


def test_a_table_s_spans_take_the_unit_of_their_heading():
    spans = pd.to_timedelta([1, 2], "D")
    table = pd.DataFrame({"Hours": spans, "Soak (min)": spans})
    X, y = sf.read_survival(table, covariates="Soak (min)")
    assert_allclose([y["time"], X["Soak (min)"]], [[24, 48], [1440, 2880]])


def test_columns_that_share_a_heading_can_be_chosen(tmp_path):
    rows = [["Seal", None, "Bearing"], ["Hours", "Status"] * 2, *zip(*ENDPOINTS)]
    path = workbook(tmp_path, rows, merged=["A1:B1", "C1:D1"])
    for given in {}, {"time": "Hours"}:
        with pytest.raises(ValueError, match=r"'Hours \(column 1\)' \w+ 'Hours \(column 3\)'"):
            sf.read_survival(path, **given)
    with pytest.raises(ValueError, match=r"'Status \(column 4\)'"):
        sf.read_survival(path, time=3)
    for time, event in ("Hours (column 3)", "Status (column 4)"), (3, 4):
        _, y = sf.read_survival(path, time=time, event=event)
        assert_array_equal([y["time"], y["event"]], ENDPOINTS[2:])


def test_a_long_shuffled_log_is_found():
    log = visits(np.random.default_rng(0), 6000).sample(frac=1, random_state=0)
    with pytest.raises(ValueError, match="look like visits"):
        sf.read_survival(log)
