"""Likelihoods with a second branch, or with coefficients that run away."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import quietly, shared_table
from scipy import optimize, stats
from sklearn.exceptions import ConvergenceWarning

import survfit as sf


def test_a_profile_follows_the_branch_at_a_large_q():
    table = shared_table("data/public/breast_cosmesis.csv")
    time, upper, treat = table[["time", "upper", "treat"]].to_numpy().T
    y = sf.make_survival(time, upper=upper)
    model = sf.MaximumLikelihood("generalized_gamma").fit(table[["treat"]], y)
    limits = quietly(
        model.interval, sf.Quantile(0.1), X=pd.DataFrame({"treat": [1]}), method="profile"
    )
    lower = limits["lower"].item()
    assert lower == pytest.approx(3.215, abs=1e-3)

    # As q grows the law tends to F = (t / end) ** power, and the limit is reached there.
    def deviance(point):
        power, slope = point
        end = lower / 0.1 ** (1 / power) * np.exp(slope * (treat - 1))
        law = stats.powerlaw(power, scale=end)
        chances = np.where(time == upper, law.pdf(time), law.cdf(upper) - law.cdf(time))
        return 2 * (model.log_likelihood_ - np.log(np.maximum(chances, 1e-300)).sum())

    best = optimize.minimize(deviance, [0.8, -0.3], method="Nelder-Mead")
    assert best.fun == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.01)


def named(family, X, y):
    with pytest.warns(ConvergenceWarning, match="at an edge") as caught:
        sf.MaximumLikelihood(family).fit(X, y)
    return re.findall(r"(\S+ (?:grows|falls))", " ".join(str(each.message) for each in caught))


@pytest.mark.parametrize(
    ("family", "column", "moves"),
    [
        ("weibull", "adult", ["scale:adult grows"]),
        ("gamma", "adult", ["scale:adult grows"]),
        ("generalized_gamma", "adult", ["mu:adult grows"]),
        ("generalized_half_normal_rate", "adult", ["rate:adult falls"]),
        ("weibull", "child", ["scale:intercept grows", "scale:child falls"]),
    ],
)
def test_an_edge_warning_names_the_coefficients_that_run_away(family, column, moves):
    table = shared_table("data/public/aids_transfusion.csv").eval("child = 1 - adult")
    y = sf.make_survival(table["time"], cutoff=table["cutoff"])
    assert named(family, table[[column]], y) == moves


def test_the_starts_of_a_threshold_inside_a_mixture_follow_the_time_unit():
    rng = np.random.default_rng(2)
    hours = np.append(100 + 100 * rng.weibull(1.6, 30), 300 * rng.weibull(2.5, 40)).round()
    model, heights = sf.MaximumLikelihood("mixture(threshold(weibull), weibull)"), []
    for unit in (1, 24):
        model.fit(sf.make_survival(np.minimum(hours, 400) / unit, hours < 400))
        heights.append(model.log_likelihood_ - (hours < 400).sum() * np.log(unit))
    assert heights[0] == pytest.approx(heights[1], abs=1e-6)
