"""A picture follows covariates that change, and says where it holds the others."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline

import survfit as sf
from survfit import plotting
from survfit.plotting.canvas import CURVE

ML = sf.MaximumLikelihood


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def curves(ax):
    return [line for line in ax.lines if line.get_gid() == CURVE]


def legend(ax):
    return [each.get_text() for each in ax.get_legend().get_texts()]


def switched(switch):
    """Exponential units of rate 0.2, which becomes 1 at each unit's age `switch`."""
    n, rng = len(switch), np.random.default_rng(0)
    used = rng.exponential(size=n)
    life = np.where(used < 0.2 * switch, used / 0.2, switch + used - 0.2 * switch)
    first = pd.DataFrame(
        {"unit": range(n), "entry": 0.0, "time": np.minimum(life, switch), "on": 0.0}
    )
    second = first.assign(entry=switch, time=life, on=1.0)[life > switch]
    rows = pd.concat(
        [first.assign(event=life <= switch), second.assign(event=True)], ignore_index=True
    )
    y = sf.make_survival(rows["time"], rows["event"], entry=rows["entry"], unit_id=rows["unit"])
    return ML("exponential").fit(rows[["on"]], y), rows


def test_groups_follow_their_steps_of_stress():
    model, rows = switched(np.tile([1.0, 3.0], 200))
    low, high = 1 / model.predict_distribution(pd.DataFrame({"on": [0.0, 1.0]})).mean()
    by = rows["unit"] % 2
    for line, switch in zip(curves(plotting.plot_fit(model, by=by)), (1, 3), strict=True):
        t = line.get_xdata()
        expected = np.exp(-low * np.minimum(t, switch) - high * np.maximum(t - switch, 0))
        assert_allclose(line.get_ydata(), expected, 1e-8)
    line = curves(plotting.plot_hazard(model, by=by))[1]
    assert_allclose(line.get_ydata(), np.where(line.get_xdata() < 3, low, high))


def test_a_group_with_random_changes_has_the_true_survival():
    model, rows = switched(np.random.default_rng(1).exponential(2, 3000))
    (line,) = curves(plotting.plot_fit(model, by=np.zeros(len(rows)), level=None))
    t = line.get_xdata()
    truth = np.exp(-0.7 * t) + 0.5 / 0.3 * (np.exp(-0.7 * t) - np.exp(-t))
    assert_allclose(line.get_ydata(), truth, atol=0.025)


def test_groups_that_change_within_a_unit_are_refused():
    model, rows = switched(np.full(50, 1.0))
    for by in "on", rows["on"].to_numpy():
        with pytest.raises(ValueError, match="within a unit"):
            plotting.plot_fit(model, by=by)


def test_curves_at_the_mean_of_x_say_so():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"load": rng.normal(size=60)})
    y = sf.make_survival(rng.weibull(2, 60), cause=rng.choice(["wear", "shock"], 60))
    model = ML("competing_risks(exponential)").fit(X, y)
    for ax in (
        plotting.plot_incidence(model, level=None),
        plotting.plot_fit({"one": model, "two": model}, level=None),
    ):
        assert all(line.get_label().endswith("at the mean of X") for line in curves(ax))
    ax = plotting.plot_incidence(model, pd.DataFrame({"load": [2.0]}), level=None)
    assert curves(ax)[0].get_label().endswith("load = 2")


def two_stresses():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "maker": rng.choice(["A", "B"], 120),
            "celsius": rng.choice([80.0, 100, 120], 120),
            "volts": rng.choice([10.0, 20, 30], 120),
        }
    )
    life = np.exp(12 - 0.04 * X["celsius"]) / X["volts"] * rng.weibull(3, 120)
    steps = make_column_transformer((sf.Arrhenius(), ["celsius"]), (sf.InversePower(), ["volts"]))
    return make_pipeline(steps, ML()).fit(X, life.to_numpy()), X, life.to_numpy()


@pytest.mark.parametrize(
    ("use", "volts"), [(40, 20.0), ({"volts": 5.0, "celsius": 40, "maker": "B"}, 5.0)]
)
def test_life_against_stress_states_the_other_stresses(use, volts):
    model, X, life = two_stresses()
    ax = plotting.plot_life_stress(model, X, column="celsius", use=use)
    assert f"use, at maker = B, volts = {volts:g}" in legend(ax)
    assert f"volts = {volts:g}" in ax.get_title()
    lines = {line.get_label(): line.get_ydata() for line in ax.lines}
    in_use = X[:1].assign(celsius=40, volts=volts)
    assert lines["50% failed"][0] == pytest.approx(model.predict(in_use).item())
    assert_allclose(lines["failed"], life * model.predict(X.assign(volts=volts)) / model.predict(X))


@pytest.mark.parametrize("kind", [object, "category", "string"])
def test_life_against_stress_holds_text_and_will_not_vary_it(kind):
    _, X, life = two_stresses()
    model = ML().fit(X := X.astype({"maker": kind}), life)
    assert "maker = B" in plotting.plot_life_stress(model, X, column="volts").get_title()
    with pytest.raises(ValueError, match="'maker' holds labels.*column='celsius'"):
        plotting.plot_life_stress(model, X)
