"""Workbooks and tables carry more than values: layout, spans of time and categories."""

import io
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from pyarrow import parquet

import survfit as sf
from survfit.cli import main

EXPORTS = Path(__file__).parents[1] / "exports"
HOUR = timedelta(hours=1)


def workbook(rows, merged=(), hidden_rows=(), hidden_columns=()):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    for line in hidden_rows:
        book.active.row_dimensions[line].hidden = True
    for letter in hidden_columns:
        book.active.column_dimensions[letter].hidden = True
    book.create_sheet("old").sheet_state = "hidden"
    book.save(content)
    return io.BytesIO(content.getvalue())


def test_a_merged_cell_holds_for_all_that_it_covers():
    _, y = sf.read_survival(EXPORTS / "merged_cells.xlsx", end="2020-01-01")
    assert y["event"].tolist() == [True] * 4 + [False]
    rows = [["Test 7"], ["lower", "upper", "site"], [5, None, "a"], [2, 4], [None], [3, None, "b"]]
    X, y = sf.read_survival(workbook(rows, ["A1:C1", "A3:B3", "C3:C5"]), covariates="site")
    assert y[["time", "upper"]].tolist() == [(5, 5), (2, 4), (3, np.inf)]
    assert X["site"].tolist() == ["a", "a", "b"]
    with pytest.raises(ValueError, match="'Qty' has a cell merged"):
        sf.read_survival(workbook([["time", "Qty"], [5, 4], [7], [9, 1]], ["B2:B3"]))


def test_day_numbers_that_count_from_1904():
    _, y = sf.read_survival(EXPORTS / "epoch_1904.xlsx", end="2020-01-01", unit="days")
    assert y["time"].tolist() == [730, 1461, (datetime(2020, 1, 1) - datetime(2011, 1, 1)).days]


def test_what_is_hidden_is_reported():
    rows = [["time", "event", "note"], [5, 1, "x"], [7, 0, "y"], [9, 1, "z"]]
    with pytest.warns(UserWarning, match=r"Hidden rows are read .*line 3"):
        X, y = sf.read_survival(workbook(rows, hidden_rows=[3], hidden_columns="C"))
    assert len(y) == 3 and "The hidden sheet 'old' is not read." in X.attrs["notes"]
    with pytest.warns(UserWarning, match="hidden column 'event' is read as event"):
        sf.read_survival(workbook(rows, hidden_columns="B"))


def test_durations_in_a_workbook_are_hours():
    X, y = sf.read_survival(workbook([["time", "event"], [36.5 * HOUR, 1], [HOUR / 4, 0]]))
    assert y["time"].tolist() == [36.5, 0.25] and "Spans of time are in hours." in X.attrs["notes"]
    with pytest.raises(ValueError, match=r"line 3 is '1.5, not as \[h\]:mm'"):
        sf.read_survival(workbook([["time"], [36 * HOUR], [1.5], [HOUR]]))


@pytest.mark.parametrize("other", ["entry", "upper", "cutoff"])
@pytest.mark.parametrize("container", ["pandas", "objects", "polars", "workbook"])
def test_a_span_beside_a_plain_number_needs_its_unit(container, other):
    ages = [1.0, 2.0] if other == "entry" else [100.0, 200.0]

    def source(heading):
        columns = {"time": [48 * HOUR, 96 * HOUR], heading: ages}
        if container == "workbook":
            return workbook([list(columns), *zip(*columns.values())])
        if container == "polars":
            return pl.DataFrame(columns)
        return pd.DataFrame(columns, dtype=object if container == "objects" else None)

    with pytest.raises(ValueError, match="unit='hours'"):
        sf.read_survival(source(other))
    for heading, options in (other, {"unit": "hours"}), (f"{other} (hours)", {}):
        y = sf.read_survival(source(heading), **options)[1]
        assert_allclose([y["time"], y[other]], [[48, 96], ages])


def test_headings_that_state_two_units_are_refused():
    with pytest.raises(ValueError, match="in hours but 'entry days' is in days"):
        sf.read_survival(pd.DataFrame({"hours": [48, 96], "entry days": [1, 2]}))


@pytest.mark.parametrize(
    "spans", [[HOUR, 2 * HOUR], [np.timedelta64(1, "h"), None], pl.Series([HOUR, 2 * HOUR])]
)
def test_make_survival_takes_no_span(spans):
    with pytest.raises(ValueError, match="same as for every other age"):
        sf.make_survival(spans, entry=0.5)
    with pytest.raises(ValueError, match="same as for every other age"):
        sf.MaximumLikelihood().fit({"time": spans, "entry": 0.5})


CODES = np.arange(60) % 3
AGES = np.array([8.5, 83, 9.1])[CODES] * np.random.default_rng(0).weibull(4, 60)


def as_parquet(table):
    content = io.BytesIO()
    if isinstance(table, pl.DataFrame):
        table.write_parquet(content)
    else:
        parquet.write_table(pa.table(table), content)
    return io.BytesIO(content.getvalue())


def containers(levels):
    frame = pd.DataFrame({"time": AGES, "grade": pd.Categorical.from_codes(CODES, levels)})
    arrow = pa.table(frame)
    yield from (frame, arrow, arrow.to_pandas(types_mapper=pd.ArrowDtype), dict(frame.items()))
    if isinstance(levels[0], str):
        enum = pl.DataFrame(
            {"time": AGES, "grade": pl.Series(list(frame["grade"]), dtype=pl.Enum(levels))}
        )
        yield from (enum, enum.lazy())


@pytest.mark.parametrize("levels", [[1, 2, 3], [3, 1, 2], ["low", "mid", "high"], ["2", "10", "1"]])
def test_categories_keep_their_type_and_order(levels):
    names = [f"grade[{level}]" for level in levels[1:]]
    by_hand = sf.MaximumLikelihood().fit(CODES[:, None] == [1, 2], AGES).predict(np.eye(3)[:, 1:])
    for table in containers(levels):
        X, y = sf.read_survival(table, covariates="grade")
        assert X["grade"].cat.categories.tolist() == levels
        only = table.select(["grade"]) if hasattr(table, "select") else {"grade": table["grade"]}
        for given in X, only:
            model = sf.MaximumLikelihood().fit(given, y)
            assert all(name in " ".join(model.params_.index) for name in names)
            assert_allclose(model.predict(given)[:3], by_hand, rtol=1e-5)
        if isinstance(table, pa.Table | pl.DataFrame):
            # Parquet stores the order of levels only if they are text.
            kept = levels if isinstance(levels[0], str) else sorted(levels)
            X, _ = sf.read_survival(as_parquet(table), covariates="grade")
            assert X["grade"].cat.categories.tolist() == kept


def test_categories_on_the_command_line(tmp_path, capsys):
    next(containers([1, 2, 3])).to_parquet(path := tmp_path / "a.parquet")
    assert main(["fit", str(path), "--covariates", "grade", "--use", "2", "--b-life", "50"]) == 0
    assert "grade=3" in capsys.readouterr().out


def test_a_missing_category_is_refused():
    table = pd.DataFrame({"time": [1, 2, 3], "grade": pd.Categorical([1, None, 2])})
    with pytest.raises(ValueError, match="covariate grade in row 1"):
        sf.read_survival(table, covariates="grade")


def test_lazy_frames_and_dicts_are_tables():
    table = pd.DataFrame({"load": CODES * 1.5, "site": np.where(np.arange(60) % 2, "a", "b")})
    expected = sf.MaximumLikelihood().fit(table, AGES)
    lazy = pl.LazyFrame(table.to_dict("list")), pl.LazyFrame({"time": AGES})
    for X, y in lazy, (table.to_dict("list"), {"time": AGES, "event": 1}):
        assert_allclose(sf.MaximumLikelihood().fit(X, y).params_, expected.params_)
    at_b = expected.predict(table)[[0, 4]]
    assert_allclose(expected.predict({"load": 0, "site": "b"}), at_b[:1])
    assert_allclose(expected.predict({"load": [0, 1.5], "site": "b"}), at_b)
    with pytest.raises(ValueError, match="Lengths differ"):
        expected.predict({"load": [0, 1.5], "site": ["b"]})
    with pytest.raises(ValueError, match="another order"):
        expected.predict({"load": table["load"], "site": table["site"][::-1]})
