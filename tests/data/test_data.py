import numpy as np
import pandas as pd
import pytest
from helpers import dataset, shared_table
from numpy.testing import assert_array_equal

import survfit as sf
from survfit.data.datasets import DATASETS


def test_defaults_and_broadcasting():
    y = sf.make_survival([3, 5], [True, False], entry=1, count=[2, 1])
    assert y.dtype.names == (
        "event",
        "time",
        "upper",
        "entry",
        "cutoff",
        "removed",
        "count",
        "follow_up",
    )
    assert [row[:7] for row in y.tolist()] == [
        (True, 3, 3, 1, np.inf, 0, 2),
        (False, 5, np.inf, 1, np.inf, 0, 1),
    ]
    assert np.isnan(y["follow_up"]).all()


def test_a_missing_end_is_open_and_the_input_is_kept():
    time = np.array([np.nan, 2, -np.inf, 4])
    y = sf.make_survival(time, upper=[1, None, 3, 4])
    assert y[["time", "upper", "event"]].tolist() == [
        (0, 1, 1),
        (2, np.inf, 0),
        (0, 3, 1),
        (4, 4, 1),
    ]
    assert np.isnan(time[0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time": [1, -2]}, "time in row 1 is -2: an age cannot be negative"),
        ({"time": [1, np.nan]}, r"time in row 1 is missing \(NaN\)"),
        ({"time": [1, None]}, "time in row 1 is missing"),
        ({"time": pd.array([1, pd.NA], "Float64")}, "time in row 1 is missing"),
        ({"time": np.ma.masked_array([1, 2], [0, 1])}, "time in row 1 is missing"),
        ({"time": [1, np.inf], "event": [1, 0]}, "time in row 1 is inf"),
        ({"time": [1, "2h"]}, "time in row 1 is '2h'"),
        ({"time": pd.to_timedelta([1, 2], "D")}, "time in row 0 .* age in one unit"),
        ({"time": [1, 0]}, "time in row 1 is 0: .* zeros='left_censored'"),
        ({"time": [5, 2], "entry": 3}, "time in row 1 is 2: it is before the row's entry"),
        ({"time": [5, 2], "event": 0, "entry": 3}, "time in row 1 is 2: it is before"),
        ({"time": [2, 5], "cutoff": 3}, "time in row 1 is 5: .* cutoff"),
        ({"time": [3], "event": 0, "cutoff": 3}, "time in row 0 is 3: .* cutoff"),
        ({"time": [3], "entry": [np.nan]}, "entry in row 0 is missing"),
        ({"time": [3], "cutoff": np.nan}, "cutoff in row 0 is missing"),
        ({"time": [1, 2], "event": [1, 2]}, "event in row 1 is 2: .* event == 2"),
        ({"time": [1, 2], "event": ["F", "S"]}, "event in row 0 is 'F'"),
        ({"time": [1, 2], "event": [1, np.nan]}, "event in row 1 is missing"),
        ({"time": [1, 2], "event": [1, 0], "upper": [1, 3]}, "event in row 1 is False"),
        ({"time": [2], "upper": [1]}, "upper in row 0 is 1"),
        ({"time": [1, 2], "removed": [0, -1]}, "removed in row 1 is -1"),
        ({"time": [1, 2], "removed": [0.5, 0]}, "removed in row 0 is 0.5"),
        ({"time": [1, 2], "count": [1, 1.5]}, "count in row 1 is 1.5: .* sample_weight"),
        ({"time": [1, 2], "follow_up": 1.5}, "follow_up in row 1 is 1.5"),
        ({"time": [1, 2, 3], "event": [1, 0]}, "event has 2 rows but time has 3"),
        ({"time": [1, 2], "event": [1]}, "event has 1 rows but time has 2"),
        ({"time": []}, "0 rows"),
        ({"time": pd.Series([1, 2]), "event": pd.Series([1, 0], [1, 0])}, "another order"),
    ],
)
def test_bad_input_names_field_row_and_value(arguments, message):
    with pytest.raises(ValueError, match=message):
        sf.make_survival(**arguments)


@pytest.mark.parametrize(("field", "value"), [("time", -1), ("event", False), ("count", -1)])
def test_an_edited_array_is_checked_again_in_its_last_block(field, value):
    y = sf.make_survival(np.arange(1.0, 20001))
    y[field][19999] = value
    with pytest.raises(ValueError, match=f"{field} in row 19999"):
        sf.MaximumLikelihood().fit(y)


def test_every_form_of_y_gives_the_same_fit():
    y = dataset("fleet_weibull")
    y["entry"] = 0
    fit = sf.MaximumLikelihood().fit(y).params_
    theirs = np.array(y[["event", "time"]].tolist(), [("cens", "?"), ("days", "f8")])
    for form in (
        pd.DataFrame(y),
        pd.DataFrame(y)[["time", "event"]].assign(site="a"),
        theirs,
        y[::-1],
        y[["time", "upper"]],
    ):
        assert sf.MaximumLikelihood().fit(None, form).params_.to_numpy() == pytest.approx(
            fit.to_numpy()
        )
    assert sf.MaximumLikelihood("exponential").fit(
        pd.Series([1, 2, 6])
    ).params_.item() == pytest.approx(3)


@pytest.mark.parametrize("name", ["Event", "status", "censored", "entry_time"])
def test_a_column_that_would_be_missed_is_refused(name):
    with pytest.raises(ValueError, match=f"column {name!r} but none named"):
        sf.MaximumLikelihood().fit(pd.DataFrame({"time": [1, 2, 3], name: [1, 0, 1]}))


def test_bad_covariates_name_column_and_row():
    X, y = pd.DataFrame({"temp": [1, 2, np.nan], "site": ["a", 2, 1]}), [1, 2, 4]
    with pytest.raises(ValueError, match="X column 'temp' in row 2 is missing"):
        sf.MaximumLikelihood().fit(X[["temp"]], y)
    with pytest.raises(
        ValueError, match="X column 'site' in row 0 is 'a': .*all numbers or all text"
    ):
        sf.MaximumLikelihood().fit(X[["site"]], y)
    with pytest.raises(ValueError, match="X has 2 rows but y has 3"):
        sf.MaximumLikelihood().fit([[1], [2]], y)
    with pytest.raises(ValueError, match="sample_weight in row 1 is -1"):
        sf.MaximumLikelihood().fit(y, sample_weight=[1, -1, 1])


@pytest.mark.parametrize("name", DATASETS)
def test_bundled_data_are_the_papers(name):
    (X, y), table = sf.load_dataset(name), shared_table(f"data/papers/{name}.csv")
    assert len(X) == len(table)
    for column in table.columns.intersection(y.dtype.names):
        assert_array_equal(y[column], table[column])
