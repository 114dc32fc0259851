"""How often the 95% limits of rank regression, Weibayes and a replacement age miss the truth."""

import warnings

import numpy as np
import pandas as pd
from common import is_quick

import survfit as sf
from survfit.designs import Complete, TypeI, TypeII

TRUTH = {"shape": 2.0, "scale": 1.0}
B10 = (-np.log(0.9)) ** 0.5
COSTS = {"planned_cost": 1, "failure_cost": 10}
BEST_AGE = sf.replacement_age(sf.MaximumLikelihood(fixed=TRUTH).fit([1.0]), **COSTS)["age"].item()
DESIGNS = {
    "5 units, all failed": Complete(5),
    "3 of 3000, Type II": TypeII(3000, 3),
    "3 of 3000 expected, Type I": TypeI(3000, 0.001**0.5),
    "10 of 100 expected, staggered": TypeI(100, np.linspace(0.01, 0.57, 100)),
    "39 of 100 expected, Type I": TypeI(100, 0.7),
}
LIMITS = {
    "RankRegression, B10": (lambda y: sf.RankRegression().fit(y).interval(sf.Quantile(0.1)), B10),
    "Weibayes, B10": (lambda y: sf.Weibayes(2).fit(y).interval(sf.Quantile(0.1)), B10),
    "replacement_age": (
        lambda y: sf.replacement_age(sf.MaximumLikelihood().fit(y), **COSTS),
        BEST_AGE,
    ),
}


def misses(limits, truth, design, n_runs):
    samples = [sf.simulate("weibull", TRUTH, design, random_state=seed) for seed in range(n_runs)]
    least = 0 if limits is LIMITS["Weibayes, B10"][0] else 2  # failures, to say anything of a shape
    found = pd.concat(limits(y) for y in samples if y["event"].sum() >= least)
    return {
        "runs": len(found),
        "truth below, %": 100 * (truth < found["lower"]).mean(),
        "truth above, %": 100 * (truth > found["upper"]).mean(),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    n_runs = 3 if is_quick(__doc__) else 500
    table = {
        (name, label): misses(*each, design, n_runs)
        for name, each in LIMITS.items()
        for label, design in DESIGNS.items()
    }
    print(pd.DataFrame(table).T.round(1).to_string())
