"""`fit_groups`, against one fit a group."""

from functools import partial

import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from helpers import quietly
from numpy.testing import assert_allclose

import survfit as sf
from survfit.cli import main

ML = sf.MaximumLikelihood
pytestmark = pytest.mark.filterwarnings("ignore:With only", "ignore:The limits of")


def parts():
    """Eight groups with ages of very different sizes. The first has no failures."""
    rng = np.random.default_rng(0)
    by = rng.integers(0, 8, 320)
    unit, entry = 30.0**by, rng.uniform(0, 0.3, 320)
    life = np.sqrt(entry**2 + rng.exponential(size=320))
    event = (life < 1.2) & (by > 0)
    y = sf.make_survival(np.minimum(life, 1.2) * unit, event, entry=entry * unit, count=1 + by % 2)
    return rng.normal(size=(320, 1)), y, by


@pytest.mark.parametrize(
    ("estimator", "has_X", "of"),
    [
        (ML(), False, None),
        (ML("gamma", covariance="sandwich"), False, ["shape", sf.Quantile(0.1)]),
        (sf.EM("lognormal", fixed={"sigma": 0.6}), False, None),
        (ML("spline(1)"), False, sf.Quantile(0.5)),
        (ML(), True, None),
    ],
    ids=str,
)
def test_each_group_has_the_numbers_of_its_own_fit(estimator, has_X, of):
    X, y, by = parts()
    table = sf.fit_groups(estimator, y, by, X if has_X else None, of)
    assert table["status"].tolist() == ["no_estimate"] + 7 * ["converged"]
    assert "no failures" in table.loc[0, "message"]
    for group, row in table[1:].iterrows():
        model = estimator.fit(X[by == group] if has_X else None, y[by == group])
        assert row["n_failures"] == y["count"][(by == group) & y["event"]].sum()
        assert_allclose(
            [row["n_units"], row["log_likelihood"]], [model.n_units_, model.log_likelihood_]
        )
        for name, limits in quietly(model.interval, of).iterrows():
            found = row[[name, f"{name}_lower", f"{name}_upper"]].to_numpy(float)
            assert_allclose(found, limits[["estimate", "lower", "upper"]], rtol=1e-4)


def test_few_failures_warn_once_and_the_remedy_works():
    _, y, by = parts()
    with pytest.warns(UserWarning, match="The limits of . of 8 groups") as caught:
        table = sf.fit_groups(ML(), y, by)
    assert len(caught) == 1
    assert "method='calibrated'" in table.loc[2, "message"]
    table = sf.fit_groups(ML(), y, by, method="calibrated")
    alone = ML().fit(y[by == 2]).summary(method="calibrated")
    assert table.loc[2, "shape_lower"] == pytest.approx(alone.loc["shape", "lower"], rel=1e-3)


def test_groups_on_the_command_line(tmp_path, capsys):
    (tmp_path / "parts.csv").write_text("time,event,part\n2,1,a\n4,1,a\n5,0,a\n9,0,b\n")
    assert (
        main(["fit", str(tmp_path / "parts.csv"), "--by", "part", "--family", "exponential"]) == 0
    )
    lines = capsys.readouterr().out.splitlines()
    assert any(line.split()[:2] == ["a", "converged"] and "5.5" in line for line in lines)
    assert any(line.startswith("b: The data hold no failures") for line in lines)


def test_groups_from_several_columns():
    _, y, by = parts()
    table = sf.fit_groups(ML(), y, pd.DataFrame({"plant": by // 4, "part": by % 4}))
    assert table.index.names == ["plant", "part"]
    assert table.loc[(1, 2), "shape"] == pytest.approx(ML().fit(y[by == 6]).params_["shape"])


@pytest.mark.long
@pytest.mark.parametrize("has_X", [False, True])
def test_groups_on_dask(has_X):
    X, y, by = parts()
    ask = partial(sf.fit_groups, ML(), y, by, X if has_X else None, n_jobs=2)
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    options |= {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(**options) as cluster, Client(cluster), joblib.parallel_config("dask"):
        spread = ask()
    pd.testing.assert_frame_equal(spread, ask(n_jobs=None))
