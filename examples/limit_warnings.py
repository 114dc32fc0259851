"""Whether default limits draw a warning when they miss, and only then.

Each setting is simulated many times. For each parameter, the B10 life and one survival, a run notes
whether the default 95% limits cover, whether a warning names that quantity, and whether the method
that the warning names covers. The script fails if a figure is outside its range.
"""

import re
import sys
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import is_quick
from scipy import optimize, stats

import survfit as sf

WEIBULL, LOGNORMAL = stats.weibull_min(2, scale=10), stats.lognorm(0.5, scale=np.e**2)
SLOPE = 0.3  # on log time, for each covariate


class Setting(NamedTuple):
    family: str
    #: The true parameters, and the true survival function where X is 0.
    truth: dict
    survival: Callable
    #: From a generator and a size to lifetimes where X is 0.
    lives: Callable
    n_units: int
    #: The age at which watching stops, and the age at which survival is asked for.
    end: float
    age: float
    n_covariates: int = 0


def plain(family, n_units, share, n_covariates=0):
    """Watching stops when `share` of the units at X = 0 are expected to have failed."""
    law, truth = {
        "weibull": (WEIBULL, {"shape": 2, "scale": 10}),
        "lognormal": (LOGNORMAL, {"sigma": 0.5, "mu": 2}),
    }[family]
    if n_covariates:
        (spread, location), level = truth, 2 if family == "lognormal" else np.log(10)
        truth = {spread: truth[spread], f"{location}:x0": SLOPE, f"{location}:intercept": level}
    lives, age = (lambda rng, n: law.rvs(n, random_state=rng)), law.ppf(share / 2)
    return Setting(family, truth, law.sf, lives, n_units, law.ppf(share), age, n_covariates)


def cure(n_units, end, n_covariates=0):
    def lives(rng, n):
        return np.where(rng.random(n) < 0.4, np.inf, WEIBULL.rvs(n, random_state=rng))

    def survival(age):
        return 0.4 + 0.6 * WEIBULL.sf(age)

    truth = {"shape": 2, "cure": 0.4} | ({"scale:x0": SLOPE} if n_covariates else {"scale": 10})
    return Setting("cure(weibull)", truth, survival, lives, n_units, end, 10, n_covariates)


def threshold(n_units, age):
    law, truth = stats.weibull_min(2.5, 5, 10), {"shape": 2.5, "scale": 10, "threshold": 5}

    def lives(rng, n):
        return law.rvs(n, random_state=rng)

    return Setting("threshold(weibull)", truth, law.sf, lives, n_units, np.inf, age)


def mixture(n_units, late_scale):
    early, late = stats.weibull_min(2, scale=12), stats.weibull_min(4, scale=late_scale)

    def lives(rng, n):
        return np.where(rng.random(n) < 0.3, *(e.rvs(n, random_state=rng) for e in (early, late)))

    def survival(age):
        return 0.3 * early.sf(age) + 0.7 * late.sf(age)

    truth = {"shape_1": 2, "scale_1": 12, "shape_2": 4, "scale_2": late_scale, "weight_1": 0.3}
    return Setting("mixture(weibull, weibull)", truth, survival, lives, n_units, np.inf, 20)


#: Each setting, with its number of runs, and the most runs in which the remedy is tried.
SETTINGS = {
    "Weibull, 3 of 100": (plain("weibull", 100, 0.03), 1000, 100),
    "Weibull, 10 of 1000": (plain("weibull", 1000, 0.01), 1000, 100),
    "Weibull, 30 of 100": (plain("weibull", 100, 0.3), 1000, 100),
    "Weibull, all of 8": (plain("weibull", 8, 1), 1000, 100),
    "Weibull, all of 40": (plain("weibull", 40, 1), 1000, 100),
    "lognormal, all of 5": (plain("lognormal", 5, 1), 1000, 100),
    "lognormal, 15 of 50": (plain("lognormal", 50, 0.3), 1000, 100),
    "lognormal, all of 20, 4 covariates": (plain("lognormal", 20, 1, 4), 1000, 100),
    "Weibull, 40 of 100, 2 covariates": (plain("weibull", 100, 0.35, 2), 1000, 100),
    "Weibull, 161 of 418, 10 covariates": (plain("weibull", 418, 0.245, 10), 1000, 30),
    "cure, 30 units": (cure(30, 25), 500, 60),
    "cure, 100 units, no plateau": (cure(100, 13), 500, 60),
    "cure, 300 units": (cure(300, 25), 500, 60),
    "cure, 100 units, 1 covariate": (cure(100, 30, 1), 500, 20),
    "threshold, 25 units": (threshold(25, 6.5), 500, 60),
    "threshold, 100 units": (threshold(100, 6), 400, 20),
    "threshold, 500 units": (threshold(500, 10), 400, 10),
    "mixture, 100 units": (mixture(100, 30), 200, 50),
    "mixture, 1000 units": (mixture(1000, 30), 60, 4),
    "mixture far apart, 200 units": (mixture(200, 80), 100, 3),
}
#: The runs and remedies of a quick study.
QUICK = {
    "Weibull, all of 40": (60, 0),
    "lognormal, all of 5": (100, 10),
    "cure, 300 units": (50, 0),
    "threshold, 25 units": (20, 1),
    "mixture, 100 units": (8, 1),
}
#: These targets are known to be missed, and the manual says why. They are shown but do not fail.
KNOWN_FAULTS = {
    ("lognormal, 15 of 50", "mu"): "warns too often",
    ("Weibull, 40 of 100, 2 covariates", "scale:intercept"): "remedy fails",
}


def fitted(setting, seed):
    """The fit to one sample, or None if it has no estimate; what to ask it; and the true values."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(setting.n_units, setting.n_covariates))
    life = setting.lives(rng, setting.n_units) * np.exp(SLOPE * X.sum(axis=1))
    y = sf.make_survival(np.minimum(life, setting.end), life < setting.end)
    b10 = optimize.brentq(lambda age: setting.survival(age) - 0.9, 0, 100)
    asked = [*setting.truth, sf.Quantile(0.1), sf.Survival(setting.age)]
    truth = np.array([*setting.truth.values(), b10, setting.survival(setting.age)])
    try:
        model = sf.MaximumLikelihood(setting.family).fit(X if setting.n_covariates else None, y)
    except sf.NoEstimateError:
        model = None
    return model, asked, truth


def limits_and_warning(model, asked, at, method=None):
    with warnings.catch_warnings(record=True, action="always") as caught:
        limits = model.interval(asked, at, method)
    return limits, " ".join(str(each.message) for each in caught)


def one_run(setting, seed, tries_remedy):
    """Return a record for each quantity. The parameters are asked for in one call of their own."""
    with warnings.catch_warnings(action="ignore"):
        model, asked, truth = fitted(setting, seed)
    if model is None:
        return []
    at = np.zeros((1, setting.n_covariates)) if setting.n_covariates else None
    records = []
    for part, rows in (slice(-2), None), (slice(-2, None), at):
        limits, warning = limits_and_warning(model, asked[part], rows)
        found = re.search(r"limits for (.*?) can cover", warning)
        labels, true = limits.index.get_level_values(-1), truth[part]
        warns = labels.isin(found[1].split(", ") if found else [])
        says_none, remedy = "no method's limits" in warning, np.full(len(true), np.nan)
        if tries_remedy and warns.any():
            try:
                better = limits_and_warning(model, asked[part], rows, "calibrated")[0]
                remedy[warns] = ((better["lower"] <= true) & (true <= better["upper"]))[warns]
            except sf.NoEstimateError:  # A remedy that gives no limits has not covered.
                remedy[warns] = 0
        covers = (limits["lower"] <= true) & (true <= limits["upper"])
        records += [
            (label.split("(")[0], *each, says_none)
            for label, *each in zip(labels, covers, warns, remedy)
        ]
    return records


def study(name, n_runs, n_remedies):
    """Return a row for each quantity of each run. The seeds were not used to tune the warning."""
    records, position = [], list(SETTINGS).index(name)
    for run in range(n_runs):
        found = one_run(SETTINGS[name][0], [2, position, run], n_remedies > 0)
        n_remedies -= any(warns for _, _, warns, _, _ in found)
        records += found
    columns = ["quantity", "covers", "warns", "remedy covers", "says none"]
    return pd.DataFrame(records, columns=columns).assign(setting=name)


def tally(runs):
    """Return the percentages for each setting and quantity, and the targets that they miss.

    A figure misses its target if it is beyond it by more than chance allows at the 1% level.
    """
    rows = {}
    for key, each in runs.groupby(["setting", "quantity"], sort=False):
        n, covers, warns = len(each), each["covers"], each["warns"]
        silent, remedy = ~covers & ~warns, each["remedy covers"].dropna()
        named = each["remedy covers"][~each["says none"]].dropna()
        is_sound = n >= 50 and covers.mean() >= 0.93
        faults = {
            "misses silently": stats.binom.sf(silent.sum() - 1, n, 0.08) < 0.01,
            "warns too often": is_sound and stats.binom.sf(warns.sum() - 1, n, 0.2) < 0.01,
            "remedy fails": stats.binom.cdf(named.sum(), len(named), 0.9) < 0.01,
        }
        rows[key] = {
            "runs": n,
            "cover": 100 * covers.mean(),
            "warn": 100 * warns.mean(),
            "miss silently": 100 * silent.mean(),
            "remedies tried": len(remedy),
            "remedy covers": 100 * remedy.mean(),
            "faults": ", ".join(name for name, is_found in faults.items() if is_found),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


if __name__ == "__main__":
    sizes = QUICK if is_quick(__doc__) else {name: each[1:] for name, each in SETTINGS.items()}
    table = tally(pd.concat(study(name, *each) for name, each in sizes.items()))
    print(table.round(1).to_string())
    if any(faults not in ("", KNOWN_FAULTS.get(key)) for key, faults in table["faults"].items()):
        sys.exit("Some figures are outside their ranges; see the last column.")
