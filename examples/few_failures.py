"""How often calibrated limits and default forecasts cover, with 3 to 30 failures.

The tests are drawn through SciPy, in groups of like units, so a million units cost no more than 30.
"""

import warnings
from itertools import product

import numpy as np
import pandas as pd
from common import is_quick
from joblib import Parallel, delayed
from scipy import optimize, stats

import survfit as sf

#: Each family's law, and the name and value of the parameter that sets its spread.
FAMILIES = {
    "weibull": (stats.weibull_min(2), "shape", 2),
    "lognormal": (stats.lognorm(0.5), "sigma", 0.5),
    "gamma": (stats.gamma(2), "shape", 2),
}
DESIGNS = ("Type I", "Type II", "progressive", "staggered")
FAILURES, UNITS = (3, 5, 10, 30), (30, 100, 10**4, 10**6)
SLOPE = 0.25  # on log time, of a covariate with ten levels from -1 to 1


def make_groups(design, n, covariate):
    """Each group's covariate, its share of the longest follow-up, and its units."""
    levels = np.linspace(-1, 1, 10) if covariate else [0.0]
    shares = [0.4, 0.7, 1] if design == "staggered" else [1]
    x, share = np.array(list(product(levels, shares))).T
    return x, share, np.bincount(np.arange(n) % len(x))


def stopped_by_age(law, stretch, units, ends, rng):
    """Rows of (group, age, failed, count)."""
    chance = law.cdf(ends / stretch)
    failed = rng.binomial(units, chance)
    group = np.repeat(np.arange(len(units)), failed)
    ages = stretch[group] * law.ppf(rng.random(len(group)) * chance[group])
    rows = [(g, age, True, 1) for g, age in zip(group, ages)]
    return rows + [(g, ends[g], False, left) for g, left in enumerate(units - failed) if left]


def stopped_by_failures(law, stretch, units, removals, rng):
    rows, age, units = [], 0.0, units.copy()
    for removed in removals:
        gap = rng.exponential(size=len(units)) / np.maximum(units, 1)
        ages = stretch * law.ppf(-np.expm1(law.logsf(age / stretch) - gap))
        first = np.argmin(np.where(units > 0, ages, np.inf))
        age, units[first] = ages[first], units[first] - 1
        leaving = rng.multivariate_hypergeometric(units, removed)
        units -= leaving
        rows += [(first, age, True, 1), *((g, age, False, k) for g, k in enumerate(leaving) if k)]
    return rows


def draw_test(family, design, failures, n, covariate, rng):
    """X, y, and the age by which `failures` are expected."""
    law, (x, share, units) = FAMILIES[family][0], make_groups(design, n, covariate)
    stretch = np.exp(SLOPE * x)
    end = optimize.brentq(lambda t: units @ law.cdf(t * share / stretch) - failures, 1e-9, 99)
    if design in ("Type I", "staggered"):
        rows = stopped_by_age(law, stretch, units, end * share, rng)
    else:
        removals = np.full(failures, (n - failures) // failures * (design == "progressive"))
        removals[-1] = n - failures - removals[:-1].sum()
        rows = stopped_by_failures(law, stretch, units, removals, rng)
    group, age, failed, count = map(np.array, zip(*rows))
    return x[group, None], sf.make_survival(age, failed, count=count), end


def one_run(family, design, failures, n, covariate, seed):
    """For each quantity: -1 if the truth is below the limits, 1 if above, and 0 if within."""
    warnings.simplefilter("ignore")
    rng, (law, spread, true_spread) = np.random.default_rng(seed), FAMILIES[family]
    x, y, horizon = draw_test(family, design, failures, n, covariate, rng)
    X, at = (x, [[0.0]]) if covariate else (None, None)
    if y["event"].sum() < 2:
        return {"left out": "under two failures"}
    try:
        model = sf.MaximumLikelihood(family).fit(X, y)
        limits = model.interval([sf.Quantile(0.1), spread], at, method="calibrated")
        forecast = sf.forecast_failures(model, y, X, horizon=horizon).iloc[0]
    except sf.NoEstimateError:
        return {"left out": "no estimate"}
    alive, stretch = y[~y["event"]], np.exp(SLOPE * x[~y["event"], 0])
    before, after = (law.logsf((alive["time"] + wait) / stretch) for wait in (0, horizon))
    chance = -np.expm1(after - before)
    checks = {
        "B10": (law.ppf(0.1), *limits.iloc[0, 2:]),
        "spread": (true_spread, *limits.iloc[1, 2:]),
        "expectation": (alive["count"] @ chance, *forecast[["expected_lower", "expected_upper"]]),
        "count": (rng.binomial(alive["count"], chance).sum(), *forecast[["lower", "upper"]]),
    }
    return {
        name: 0 if lower <= truth <= upper else -1 if truth < lower else 1
        for name, (truth, lower, upper) in checks.items()
    }


def study(n_runs, families=FAMILIES, designs=DESIGNS, failures=FAILURES, n_jobs=-1):
    """A row a run. The runs of a setting take the numbers of units in turn."""
    settings = [
        (family, design, r, max(UNITS[run % len(UNITS)], 2 * r), covariate)
        for family, design, r, covariate in product(families, designs, failures, (False, True))
        for run in range(n_runs)
    ]
    runs = Parallel(n_jobs)(delayed(one_run)(*each, seed) for seed, each in enumerate(settings))
    names = ["family", "design", "failures", "units", "covariate"]
    return pd.DataFrame(settings, columns=names).join(pd.DataFrame(runs))


def tally(runs, by):
    """The percentage that cover, and in brackets those that miss below and above."""

    def cell(misses):
        below, inside, above = (100 * (misses.dropna() == k).mean() for k in (-1, 0, 1))
        return f"{inside:.1f} ({below:.1f}, {above:.1f})"

    groups = runs.groupby(by, sort=False)
    table = groups[["B10", "spread", "expectation", "count"]].agg(cell)
    return table.assign(runs=groups["B10"].count())


if __name__ == "__main__":
    runs = study(1, failures=[5], n_jobs=1) if is_quick(__doc__) else study(400)
    for by in (["design", "failures"], ["covariate", "design", "failures"], ["family", "units"]):
        print(tally(runs, by).to_string(), end="\n\n")
    if "left out" in runs:
        print(runs.groupby(["design", "failures", "covariate"])["left out"].value_counts())
