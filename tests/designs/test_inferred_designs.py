"""Designs read from rows with tied ages, or with inspections at each unit's own ages."""

import numpy as np
import pytest
from helpers import quietly
from numpy.testing import assert_allclose

import survfit as sf
from survfit.designs import Hybrid, Progressive, TypeI, TypeII


def bootstrap(y, n_resamples=5):
    return quietly(sf.Bootstrap(n_resamples=n_resamples, random_state=0).fit, y)


def rows(failures, survivors, **columns):
    """`survivors` maps an age to a number of units."""
    event = [1] * len(failures) + [0] * len(survivors)
    count = [1] * len(failures) + list(survivors.values())
    return sf.make_survival([*failures, *survivors], event, count=count, **columns)


def test_a_tie_gives_the_limits_of_the_tie_broken():
    tied, broken = (bootstrap(rows([31, 44, 52, age, 70], {70: 45}), 500) for age in (70, 69.9999))
    assert tied.design_ == broken.design_ == TypeII(50, 5)
    limits = [quietly(each.interval, sf.Quantile(0.5), method="t") for each in (tied, broken)]
    assert_allclose(*limits, rtol=1e-3)


@pytest.mark.parametrize(
    ("y", "design"),
    [
        (rows([31, 44, 44, 52, 70], {70: 45}), TypeII(50, 5)),
        (rows([31, 44, 44, 52, 70], {44: 3, 70: 4}), Progressive([0, 0, 3, 0, 4])),
        (rows([31, 44, 52, 70, 70], {31: 3, 70: 4}), Progressive([3, 0, 0, 0, 4])),
        (sf.make_survival([31, 44, 70, 70], removed=[2, 0, 5, 0]), Progressive([2, 0, 0, 5])),
        (rows([31, 44, 52, 70, 70], {70: 45}, follow_up=90), Hybrid(50, 5, 90)),
        (rows([31, 44, 52, 70, 70], {70: 45}, follow_up=70), TypeI(50, 70)),
    ],
    ids=["early", "at a stage", "at the last stage", "removed", "hybrid", "planned end"],
)
def test_a_tie_keeps_the_design(y, design):
    assert bootstrap(y).design_ == design


@pytest.mark.parametrize("n", [40, 400])
def test_failures_rounded_onto_the_end_of_a_test_leave_it_type_one(n):
    life = np.ceil(12 * (-np.log1p(-(np.arange(n) + 0.5) / n)) ** 0.5)
    assert (life == 10).any()
    assert bootstrap(sf.make_survival(np.minimum(life, 10), life <= 10)).design_ == TypeI(n, 10)


def error_ratios(rng, start, gap, n=600):
    """The bootstrap's standard errors over the experiment's, with two inspections a unit."""
    first = rng.uniform(*start, n)
    edges = np.array([np.zeros(n), first, first + rng.uniform(*gap, n), np.full(n, np.inf)])
    passed = (edges < 30 * rng.weibull(2, n)).sum(axis=0)
    y = sf.make_survival(edges[passed - 1, range(n)], upper=edges[passed, range(n)])
    model = bootstrap(y, 300)

    # The information of three cells a unit, from both inspections, which the rows do not show.
    def cells(shape, scale):
        return -np.diff(np.exp(-((edges / scale) ** shape)), axis=0).ravel()

    fit = model.estimator_.params_.to_numpy()
    slopes = np.array([cells(*fit + h) - cells(*fit - h) for h in 1e-5 * np.eye(2)]) / 2e-5
    return model.standard_errors_ / np.sqrt(np.diag(np.linalg.inv(slopes / cells(*fit) @ slopes.T)))


@pytest.mark.parametrize(("start", "gap"), [((5, 20), (3, 10)), ((15, 35), (2, 6))])
def test_two_inspections_a_unit_vary_as_the_experiment_does(start, gap):
    # One sample's ratio scatters by up to 9%. An endless grid gives 0.85 and 0.75 for the shape.
    rng = np.random.default_rng(0)
    ratios = [error_ratios(rng, start, gap) for _ in range(8)]
    assert_allclose(np.mean(ratios, axis=0), 1, atol=0.12)
