"""How often the 95% limits of ModelAverage and Nonparametric cover the truth."""

import warnings

import numpy as np
import pandas as pd
from common import is_quick

import survfit as sf
from survfit.designs import TypeII

CANDIDATES = ["weibull", "lognormal", "loglogistic"]
TRUTHS = {"weibull": {"shape": 2, "scale": 1}, "lognormal": {"mu": 0, "sigma": 0.6}}
DESIGNS = {"60 of 60": TypeII(60, 60), "5 of 30": TypeII(30, 5), "3 of 3000": TypeII(3000, 3)}
B_LIVES = sf.Quantile([0.01, 0.1])


def covers(table, truth):
    return ((table["lower"] <= truth) & (truth <= table["upper"])).to_numpy()


def b_life_coverage(family, design, n_runs):
    """The average, beside the calibrated limits of the family that fits best."""
    truth, found = B_LIVES(sf.get_family(family).distribution(**TRUTHS[family])), []
    for seed in range(n_runs):
        y = sf.simulate(family, TRUTHS[family], design, random_state=seed)
        model = sf.ModelAverage(CANDIDATES).fit(y)
        best = model.estimators_[model.weights_.idxmax()].interval(B_LIVES, method="calibrated")
        found.append([*covers(model.interval(B_LIVES), truth), *covers(best, truth)])
    columns = ["average, B1", "average, B10", "best family, B1", "best family, B10"]
    return 100 * pd.DataFrame(found, columns=columns).mean()


def censored(rng, lives):
    stop = rng.uniform(0, 2.5, len(lives))
    return sf.make_survival(np.minimum(lives, stop), lives <= stop)


def inspected(rng, lives, n_visits=4):
    n = len(lives)
    visits = np.cumsum(rng.uniform(0, 2 / n_visits**0.7, (n, n_visits)), axis=1)
    edges = np.column_stack([np.zeros(n), visits, np.full(n, np.inf)])
    last = (edges < lives[:, None]).sum(axis=1) - 1
    return sf.make_survival(edges[np.arange(n), last], upper=edges[np.arange(n), last + 1])


def truncated(rng, lives):
    cutoff = rng.uniform(0.3, 4, len(lives))
    return sf.make_survival(lives[lives <= cutoff], cutoff=cutoff[lives <= cutoff])


KINDS = {
    "right censored": censored,
    "four inspections": inspected,
    "one inspection": lambda rng, lives: inspected(rng, lives, 1),
    "right truncated": truncated,
}


def step_coverage(observe, n_runs):
    of = [sf.Survival(0.8), sf.Quantile(0.5), sf.RestrictedMean(1)]
    life = sf.get_family("weibull").distribution(**TRUTHS["weibull"])
    truth, found = np.array([each(life) for each in of]), []
    for rng in map(np.random.default_rng, range(n_runs)):
        model = sf.Nonparametric(n_resamples=100).fit(observe(rng, rng.weibull(2, 100)))
        found.append(covers(model.interval(of), truth))
    return 100 * pd.DataFrame(found, columns=["survival", "median", "restricted mean"]).mean()


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    n_runs = 2 if is_quick(__doc__) else 100
    averaged = {
        (family, label): b_life_coverage(family, design, n_runs)
        for family in TRUTHS
        for label, design in DESIGNS.items()
    }
    print(pd.DataFrame(averaged).T.round().to_string(), flush=True)
    steps = {label: step_coverage(observe, n_runs) for label, observe in KINDS.items()}
    print(pd.DataFrame(steps).T.round().to_string())
