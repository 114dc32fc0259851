"""Planning heeds a design's time limit and window, and refuses what it cannot plan."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import survfit as sf
from survfit.designs import Hybrid, Inspection, Progressive, TypeI, TypeII
from survfit.planning.truth import make_truth

WEIBULL = "weibull", {"shape": 1.5, "scale": 1.0}


@pytest.mark.parametrize(
    "design",
    [
        Progressive("5, 8*0, 5", time=0.3),
        Progressive("3, 0, 4, 0, 0", time=1.4, entry=1),
        Progressive("2, 3*0, 2", time=0.6, entry=0.1, cutoff=1.5),
        Hybrid(12, 5, 0.6),
    ],
    ids=repr,
)
def test_durations_and_information_are_those_of_simulated_tests(design):
    truth = make_truth("exponential", {"scale": 1.0})
    data = truth.draw(design, np.random.default_rng(0), 40000)
    lengths = data.time.max(axis=1)
    table = sf.rank_schemes("exponential", {"scale": 1}, [design])
    duration = sf.expected_duration("exponential", {"scale": 1}, design)
    assert table["expected_duration"].item() == pytest.approx(duration)
    assert duration == pytest.approx(lengths.mean(), abs=4 * stats.sem(lengths))
    if design.cutoff == np.inf:  # the information on log scale is then the number of failures
        failures = (data.weight * (data.upper < np.inf)).sum(axis=1)
        assert 1 / table["value"].item() == pytest.approx(
            failures.mean(), abs=4 * stats.sem(failures)
        )


@pytest.mark.parametrize(
    "truth", [WEIBULL, ("cure(lognormal)", {"mu": -1, "sigma": 0.5, "cure": 0.4})]
)
@pytest.mark.parametrize("window", [{}, {"entry": 0.2}, {"entry": 0.1, "cutoff": 2}])
def test_a_scheme_without_removals_is_a_type_one_test(truth, window):
    ours, same = Progressive("8*0", time=0.7, **window), TypeI(8, 0.7, **window)
    for expected in sf.expected_information, sf.expected_duration:
        assert_allclose(expected(*truth, ours), expected(*truth, same), 1e-5)


def test_designs_with_the_same_removals_keep_their_own_rows():
    schemes = ["4*0, 5", Progressive("4*0, 5", time=0.3), TypeII(10, 5)]
    table = sf.rank_schemes(*WEIBULL, schemes)
    assert table.index.tolist() == ["4*0, 5", "Progressive(removed='4*0, 5', time=0.3)"]
    prior = {"shape": stats.gamma(20, scale=0.075), "scale": stats.gamma(20, scale=0.05)}
    options = {"prior": prior, "n_simulations": 100, "random_state": 0}
    values = sf.rank_schemes("weibull", None, schemes, "posterior_variance", **options)["value"]
    assert values["4*0, 5"] < values[table.index[1]]


@pytest.mark.parametrize("design", [Progressive("0, 1", entry=[0, 1]), Inspection(5, [1, 2])])
def test_other_designs_are_refused(design):
    with pytest.raises(ValueError, match="monte_carlo"):
        sf.rank_schemes(*WEIBULL, [design])


@pytest.mark.parametrize(
    "truth",
    [
        ("competing_risks(exponential, exponential)", {"scale_1": 1, "scale_2": 2}),
        ("mixture(exponential, exponential)", {"scale_1": 1, "scale_2": 1, "weight_1": 0.3}),
    ],
)
def test_no_scheme_is_optimal_if_none_estimates_the_parameters(truth):
    with pytest.raises(ValueError, match="No scheme was found with a finite"):
        sf.optimal_scheme(*truth, 8, 4, "d_optimal")
    with pytest.warns(UserWarning, match="infinite"):
        sf.rank_schemes(*truth, ["4, 3*0"], "d_optimal")


@pytest.mark.parametrize(("use", "highest"), [([50, 1], [120, 5]), ({"t": 50}, 120), (50, 120)])
def test_a_plan_for_two_stresses_is_refused(use, highest):
    params = {"shape": 2, "scale:intercept": -17, "scale:x0": 0.7, "scale:x1": -1}
    with pytest.raises(ValueError, match="varies one stress"):
        sf.optimal_stress_plan(
            "weibull", params, stress=sf.Arrhenius(), use=use, highest=highest, n=50, time=100
        )
