"""What the plots of residuals, calibration and the smoothed hazard draw."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survfit as sf
from survfit import plotting

ML = sf.MaximumLikelihood


def line(ax, label):
    return np.vstack([each.get_xydata() for each in ax.lines if each.get_label().startswith(label)])


def observed(way, life, rng):
    other = rng.uniform(0, 2, len(life))
    if way == "late entry":
        return sf.make_survival(
            life[life > other - 1], entry=np.maximum(other - 1, 0)[life > other - 1]
        )
    if way == "inspections":
        return sf.make_survival(np.floor(life * 5) / 5, upper=np.floor(life * 5 + 1) / 5)
    if way == "cutoffs":
        cutoff = np.where(other < 1.2, other + 0.3, np.inf)
        return sf.make_survival(life[life < cutoff], cutoff=cutoff[life < cutoff])
    return sf.make_survival(np.minimum(life, 1), life < 1)


@pytest.mark.parametrize("way", ["censored", "late entry", "inspections", "cutoffs"])
def test_the_smoothed_hazard_follows_the_data_and_not_the_model(way):
    rng = np.random.default_rng(0)
    life = np.log1p(rng.exponential(size=40000))  # Its hazard is exp(age).
    ax = plotting.plot_hazard(ML("exponential").fit(observed(way, life, rng)), level=None)
    ages, hazard = line(ax, "smoothed").T
    assert ages[0] < 0.15 and ages[-1] > 0.98
    assert_allclose(hazard[ages < 1.2], np.exp(ages[ages < 1.2]), rtol=0.1)


def test_each_cause_gets_its_share_of_the_unknown_ones():
    rng = np.random.default_rng(0)
    lives = rng.exponential([1, 3], (20000, 2))
    cause = np.where(rng.random(20000) < 0.4, np.nan, lives.argmin(axis=1) + 1)
    y = sf.make_survival(lives.min(axis=1), np.ones(20000, bool), cause=cause)
    ax = plotting.plot_hazard(ML("competing_risks(exponential)").fit(y), by="cause", level=None)
    found = [np.median(each.get_ydata()) for each in ax.lines if each.get_linestyle() == "--"]
    assert_allclose(found, [1, 1 / 3], rtol=0.1)


def test_three_failures_give_no_smooth():
    assert len(plotting.plot_hazard(ML().fit([3.0, 5.0, 9.0]), level=None).lines) == 1


@pytest.fixture(scope="module")
def curved():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"load": rng.uniform(-2, 2, 1200), "site": rng.choice(["a", "b"], 1200)})
    y = rng.weibull(2, 1200) * np.exp(-0.3 * X["load"].to_numpy() ** 2)
    return ML().fit(X[:600], y[:600]), X[600:], y[600:]


def test_the_smooth_shows_a_missed_curve(curved):
    model, X, y = curved
    for rows in (), (X, y):
        load, mean = line(plotting.plot_residuals(model, *rows, against="load"), "smooth").T
        assert min(mean[0], mean[-1]) > 0.5 and np.interp(0, load, mean) < -0.3
    means = sf.residuals(model, X, y).groupby(X["site"]).mean()
    assert_allclose(line(plotting.plot_residuals(model, X, y, against="site"), "mean")[:, 1], means)
    with pytest.raises(ValueError, match="Did you mean 'load'"):
        plotting.plot_residuals(model, against="lod")


def test_new_rows_are_drawn_as_their_tables_give_them(curved):
    model, X, y = curved
    quantile, cox_snell = (sf.residuals(model, X, y, kind) for kind in ("quantile", "cox_snell"))
    assert_allclose(line(plotting.plot_qq(model, X, y), "units")[:, 1], np.sort(quantile))
    assert_allclose(line(plotting.plot_residuals(model, X, y), "Kaplan")[:, 0], np.sort(cox_snell))
    table = sf.calibration(model, X, y, 0.5)
    for ax in plotting.plot_calibration(model, X, y, 0.5), plotting.plot_calibration(table):
        assert_allclose(line(ax, "observed"), table[["predicted", "estimate"]])
