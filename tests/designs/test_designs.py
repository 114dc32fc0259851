"""Simulated samples have the exact law, and a sample's design can be read back from it."""

import numpy as np
import pandas as pd
import pytest
from helpers import dataset, quietly
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import survfit as sf
from survfit.designs import (
    Complete,
    Fleet,
    Hybrid,
    Inspection,
    Progressive,
    RandomCensoring,
    TypeI,
    TypeII,
)
from survfit.planning.truth import make_truth

WEIBULL = {"shape": 2, "scale": 30}
ENTRY = np.linspace(0, 12, 60)
DESIGNS = [
    Complete(60, entry=ENTRY, cutoff=70),
    TypeI(60, 25),
    TypeII(60, 35),
    Progressive("10, 38*0, 10"),
    Progressive("10, 38*0, 10", time=30),
    Hybrid(60, 35, 28),
    Hybrid(60, 35, 28, "last"),
    RandomCensoring(60, stats.uniform(10, 50), entry=ENTRY),
    Inspection(60, [10, 20, 30, 45], entry=ENTRY),
    Fleet(60),
]


def inferred(y, X=None):
    return quietly(sf.Bootstrap(n_resamples=5, random_state=0).fit, X, y)


def test_progressive_spacings_and_pivot():
    design = Progressive("5, 3*0, 2, 4*0, 5", entry=10)
    data = make_truth("weibull", WEIBULL).draw(design, np.random.default_rng(0), 20000)
    hazard, units = (data.time**2 - 100) / 900, 1 + np.array(design.removed)
    spacings = np.diff(hazard, prepend=0) * np.cumsum(units[::-1])[::-1]
    assert min(stats.kstest(each, "expon").pvalue for each in spacings.T) > 1e-4
    assert np.abs(np.corrcoef(spacings.T) - np.eye(10)).max() < 0.03
    assert stats.kstest(2 * hazard @ units, stats.chi2(20).cdf).pvalue > 1e-3


def test_a_joint_progressive_test_has_the_same_law():
    design, X = Progressive("3, 0, 2, 1"), np.arange(10.0)[:, None]
    truth = make_truth("exponential", {"scale:intercept": 0, "scale:x0": 0}, X)
    data = truth.draw(design, np.random.default_rng(0), 5000)
    assert ((data.upper < np.inf).sum(axis=1) == 4).all()
    assert stats.kstest(2 * data.time.sum(axis=1), stats.chi2(8).cdf).pvalue > 1e-3


@pytest.mark.parametrize("design", DESIGNS, ids=lambda each: type(each).__name__)
@pytest.mark.parametrize("covariates", [False, True])
def test_the_score_has_mean_zero_at_the_truth(design, covariates):
    """It has not if a sample holds more, or less, than its likelihood says."""
    from survfit.likelihood.likelihood import Likelihood

    X = np.cos(np.arange(60.0))[:, None] if covariates else None
    truth = make_truth(
        "weibull",
        {"shape": 2, "scale:intercept": 3.4, "scale:x0": 0.3} if covariates else WEIBULL,
        X,
    )
    data = truth.draw(design, np.random.default_rng(0), 3000)
    with np.errstate(all="ignore"):
        _, scores, hessians = Likelihood(truth.model, data, X).derivatives(
            truth.theta.repeat(3000, axis=0)
        )
    assert np.abs(stats.ttest_1samp(scores, 0).statistic).max() < 4
    assert_allclose(scores.var(axis=0), -np.diag(hessians.mean(axis=0)), rtol=0.11)
    assert (data.n_units == 60).all()


@pytest.mark.parametrize("design", DESIGNS, ids=lambda each: type(each).__name__)
def test_resamples_vary_as_the_experiment_does(design):
    y = sf.simulate("weibull", WEIBULL, design, random_state=3)
    read, told = (
        sf.Bootstrap(n_resamples=1500, design=d, random_state=0).fit(y) for d in (None, design)
    )
    assert_allclose(read.standard_errors_, told.standard_errors_, rtol=0.2)


@pytest.mark.parametrize(
    "design",
    [
        Complete(40, cutoff=50),
        TypeI(40, 25),
        TypeI(60, ENTRY + 20, entry=ENTRY),
        TypeII(40, 25),
        Progressive("5, 18*0, 5"),
        Hybrid(40, 10, 90),
        Inspection(200, [10, 20, 30]),
    ],
    ids=lambda each: type(each).__name__,
)
def test_the_design_is_read_back(design):
    assert inferred(sf.simulate("weibull", WEIBULL, design, random_state=0)).design_ == design


def test_designs_read_from_bare_rows():
    assert inferred(
        sf.make_survival([1, 2, 4, 4], [1, 1, 1, 0], count=[1, 1, 1, 7])
    ).design_ == TypeII(10, 3)
    assert inferred(
        sf.make_survival([1, 2, 4, 5], [1, 1, 1, 0], count=[1, 1, 1, 7])
    ).design_ == TypeI(10, 5)
    y = dataset("fleet_weibull")
    assert inferred(y).design_ == TypeI(100, y["follow_up"], entry=y["entry"])


def test_each_stress_keeps_its_own_scheme():
    X = pd.DataFrame({"volts": [1, 2, 1, 2, 1, 2]})
    model = inferred(sf.make_survival([9, 1, 4, 2, 6, 3], removed=[3, 2, 0, 0, 0, 1]), X)
    resampler = model._fit.resampler
    assert (model.design_.removed, resampler.X.ravel().tolist()) == (
        (0, 0, 3, 2, 0, 1),
        [1, 1, 1, 2, 2, 2],
    )
    assert (
        np.diff(resampler.draw(np.random.default_rng(0), 50).data.time.reshape(50, 2, 3)) > 0
    ).all()


def test_an_unknown_censoring_age_is_drawn_from_the_later_ones():
    model = inferred(sf.make_survival([1, 2, 3, 4, 6], [1, 0, 1, 0, 0]))
    endless = sf.get_family("exponential").distribution(scale=[[1e12]])
    stops = model.design_._draw(endless, None, np.random.default_rng(0), 6000).time
    assert "2 with a censoring age drawn" in repr(model.design_)
    assert (stops[:, [1, 3, 4]] == [2, 4, 6]).all()
    assert_allclose(
        [(stops[:, 0] == age).mean() for age in (2, 4, 6)], [1 / 4, 3 / 8, 3 / 8], atol=0.025
    )
    assert_allclose(
        [(stops[:, 2] == age).mean() for age in (2, 4, 6)], [0, 1 / 2, 1 / 2], atol=0.025
    )


@pytest.mark.parametrize("kind", ["current status", "irregular", "late first look"])
def test_other_inspection_patterns_are_repeated(kind):
    rng = np.random.default_rng(0)
    life, look = 30 * rng.weibull(2, 400), rng.uniform(10, 40, 400)
    ends = {
        "current status": (np.where(life < look, 0, look), np.where(life < look, look, np.inf)),
        "irregular": (np.floor(life / look) * look, np.ceil(life / look) * look),
        "late first look": (np.where(life < 25, 0, life), np.maximum(life, 25)),
    }[kind]
    model = sf.Bootstrap(n_resamples=1000, random_state=0).fit(
        sf.make_survival(ends[0], upper=ends[1])
    )
    assert_allclose(model.standard_errors_, model.estimator_.standard_errors_, rtol=0.15)


def test_the_fleet():
    y = sf.simulate(
        "exponential", {"scale": 10}, Fleet(20000, 0.5, years=[1960, 1970, 1990]), random_state=0
    )
    assert_array_equal(y["follow_up"], np.where(y["entry"] > 0, y["entry"] + 28, 18))
    assert (y["entry"] == 20).mean() == pytest.approx(
        0.5 / (1 + np.e), abs=0.01
    )  # fewer old units last
    rounded = sf.simulate("weibull", WEIBULL, Fleet(500, rounding=True), random_state=0)
    assert (rounded["time"] % 1 == 0).all()
    assert (rounded["time"] >= np.maximum(rounded["entry"], 1)).all()


def test_the_notation():
    assert Progressive("(5, 8*0, 5)").removed == (5, *[0] * 8, 5)
    for bad in ("", "5,,0", "0*8", "1.5", "-1", "999999999*0", "2**3"):
        with pytest.raises(ValueError, match="scheme"):
            Progressive(bad)


@settings(max_examples=400)
@given(st.text("0123456789*, ()[]-.e\u00d7\u0663\n", max_size=14) | st.text(max_size=8))
def test_any_text_is_a_scheme_or_a_clear_error(text):
    try:
        design = Progressive(text)
    except ValueError as error:
        assert "scheme" in str(error)
    else:
        assert Progressive(repr(design).split("'")[1]) == design


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: TypeII(5, 6), "only n = 5"),
        (lambda: TypeI(5, -1), "time must be positive"),
        (lambda: Complete(0), "n must be a whole number"),
        (lambda: Complete(3, entry=[1, 2]), "entry has 2 rows"),
        (lambda: Progressive([1, -1]), "removed in row 1"),
        (lambda: Inspection(5, [2, 1]), "increasing"),
        (lambda: Fleet(10, 40), "share from 0 to 1"),
        (lambda: sf.simulate("weibull", {"shape": 1}, Complete(3)), "needs a value for scale"),
        (lambda: sf.simulate("weibull", WEIBULL, Complete(2), [[1], [2]]), "no coefficients"),
        (
            lambda: sf.simulate(
                "exponential", {"scale:intercept": 0, "scale:x0": 1}, Complete(3), [[1], [2]]
            ),
            "X has 2 rows",
        ),
    ],
)
def test_bad_designs(make, message):
    with pytest.raises(ValueError, match=message):
        make()
