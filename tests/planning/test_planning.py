"""Expected information and optimal schemes."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import survfit as sf
from survfit.designs import Complete, Progressive, TypeI, TypeII

UNIT_WEIBULL = {"shape": 1, "scale": 1}


@pytest.mark.parametrize(
    ("scheme", "expected"),
    [
        ("10, 14*0", [0.297890, 0.083633, 0.075349]),
        ("5, 13*0, 5", [0.285042, 0.070887, 0.103317]),
        ("14*0, 10", [0.266214, 0.066873, 0.134882]),
    ],
)
def test_exact_planning_values(scheme, expected):
    def value(p):
        return sf.rank_schemes("weibull", UNIT_WEIBULL, scheme, p=p)["value"].item()

    assert_allclose([value(p) for p in (0.1, 0.5, 0.9)], expected, atol=6e-7)
    assert value([0.1, 0.5, 0.9]) == pytest.approx(np.mean(expected), abs=6e-7)
    assert value(None) == pytest.approx(value(np.arange(0.5, 20000) / 20000), rel=1e-3)


@pytest.mark.parametrize("scheme", ["200*1", "100, 199*0", "1, 198*0, 99", "50*0, 700, 148*0, 3"])
def test_long_schemes_stay_exact(scheme):
    design = Progressive(scheme)
    at_risk = np.cumsum(1 + np.array(design.removed)[::-1])
    assert sf.expected_information("weibull", UNIT_WEIBULL, design).loc[
        "scale", "scale"
    ] == pytest.approx(200, rel=1e-8)
    assert sf.expected_duration("exponential", {"scale": 1}, design) == pytest.approx(
        (1 / at_risk).sum(), rel=1e-8
    )


def test_closed_forms():
    trigamma = special.polygamma(1, 3)
    assert_allclose(
        sf.expected_information("gamma", {"shape": 3, "scale": 2}, Complete(10)),
        [[10 * trigamma, 5], [5, 7.5]],
        rtol=1e-7,
    )
    assert sf.expected_information("exponential", [2], TypeI(8, 3, entry=1)).iloc[
        0, 0
    ] == pytest.approx(2 * -np.expm1(-1))
    assert sf.expected_duration("exponential", [1], TypeI(1, 2)) == pytest.approx(-np.expm1(-2))
    assert sf.expected_duration("loglogistic", [0.8, 1], Complete(3)) == np.inf
    assert sf.expected_duration("loglogistic", [1, 1], TypeII(3, 2)) == pytest.approx(2)


@pytest.mark.parametrize(
    "design",
    [Progressive("100, 198*0, 100"), TypeI(400, 9), TypeII(400, 250, entry=2)],
    ids=lambda d: type(d).__name__,
)
@pytest.mark.parametrize(
    ("family", "params"), [("weibull", [2, 9]), ("lognormal", [2, 0.7]), ("gamma", [4, 2])]
)
def test_expected_information_gives_the_simulated_variance(family, params, design):
    variance = np.diag(np.linalg.inv(sf.expected_information(family, params, design)))
    assert_allclose(
        sf.monte_carlo(family, family, params, design, 1500, random_state=0)["mse"],
        variance,
        rtol=0.16,
    )


def test_d_and_a_optimality_by_brute_force():
    params, schemes = (
        {"shape": 3, "scale": 2},
        [s for s in product(range(4), repeat=4) if sum(s) == 3],
    )
    covariances = [
        np.linalg.inv(sf.expected_information("loglogistic", params, Progressive(s)))
        for s in schemes
    ]
    for criterion, measure in (("d_optimal", np.linalg.det), ("a_optimal", np.trace)):
        plan, values = (
            sf.optimal_scheme("loglogistic", params, 7, 4, criterion),
            list(map(measure, covariances)),
        )
        assert (plan.removed, plan.value) == (
            schemes[np.argmin(values)],
            pytest.approx(min(values)),
        )


@pytest.mark.parametrize("n", range(2, 16))
def test_the_search_finds_the_exhaustive_optimum(n):
    cases = [
        ("weibull", UNIT_WEIBULL, {"p": 0.1}),
        ("lognormal", {"mu": 0, "sigma": 1}, {"criterion": "a_optimal"}),
        ("weibull", UNIT_WEIBULL, {"p": 0.9, "max_duration": 1.5}),
        ("loglogistic", {"shape": 3, "scale": 1}, {"criterion": "d_optimal", "max_duration": 1.6}),
    ]
    for m, (family, params, options) in product(range(1, n + 1), cases):
        if sf.expected_duration(family, params, TypeII(n, m)) <= options.get(
            "max_duration", np.inf
        ):
            full, local = (
                sf.optimal_scheme(family, params, n, m, search=s, **options)
                for s in ("exhaustive", "local")
            )
            assert local.value == pytest.approx(full.value, rel=1e-4)
            assert local.expected_duration <= options.get("max_duration", np.inf)
            assert full.proven_optimal and not local.proven_optimal


def test_twenty_million_schemes_are_searched_not_listed():
    plan = sf.optimal_scheme("weibull", UNIT_WEIBULL, 30, 20, p=0.9)
    rivals = np.random.default_rng(0).multinomial(10, np.full(20, 0.05), 50).tolist() + [
        "10, 19*0",
        "19*0, 10",
    ]
    assert (len(plan.removed), sum(plan.removed), plan.proven_optimal) == (20, 10, False)
    assert (
        plan.value <= sf.rank_schemes("weibull", UNIT_WEIBULL, rivals, p=0.9)["value"].min() + 1e-12
    )


def test_the_expected_posterior_variance():
    options = {"criterion": "posterior_variance", "random_state": 0}
    table = sf.rank_schemes(
        "exponential",
        None,
        ["5, 9*0", "9*0, 5"],
        prior={"scale": stats.invgamma(4, scale=9)},
        **options,
    )
    assert_allclose(table["value"], 1 / 14, rtol=1e-4)  # the exact value is trigamma(14), 3.6% more
    prior = {"shape": stats.gamma(40, scale=0.025), "scale": stats.lognorm(1)}
    plan = sf.optimal_scheme(
        "weibull", None, 8, 3, p=0.9, prior=prior, n_simulations=200, **options
    )
    assert (plan.removed, plan.proven_optimal) == ((5, 0, 0), True)


def test_impossible_plans():
    with pytest.raises(ValueError, match="m is 6, above n = 5"):
        sf.optimal_scheme("weibull", UNIT_WEIBULL, 5, 6)
    with pytest.raises(ValueError, match="the quickest is expected to take 0.45"):
        sf.optimal_scheme("weibull", UNIT_WEIBULL, 5, 2, max_duration=0.4)
    with pytest.raises(ValueError, match="Use monte_carlo"):
        sf.expected_information("weibull", UNIT_WEIBULL, sf.designs.Fleet(10))
