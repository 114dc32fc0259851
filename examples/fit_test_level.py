"""How often the 5% tests of fit reject a true model, under each kind of design."""

import warnings

import numpy as np
import pandas as pd
from common import is_quick
from joblib import Parallel, delayed
from scipy import stats

import survfit as sf

DESIGNS = {
    "progressive": sf.designs.Progressive("10, 28*0, 10"),
    "left truncated and censored": sf.designs.Fleet(100),
    "randomly censored": sf.designs.RandomCensoring(60, stats.uniform(5, 70)),
    "doubly truncated": sf.designs.Complete(60, entry=np.linspace(0, 20, 60), cutoff=60),
}


def rejects(design, seed):
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    y = sf.simulate("weibull", [3, 35], design, random_state=rng)
    return (
        sf.goodness_of_fit(sf.MaximumLikelihood().fit(y), y, n_resamples=199, random_state=rng)[
            "p_value"
        ]
        <= 0.05
    )


if __name__ == "__main__":
    n_runs, n_jobs = (5, 1) if is_quick(__doc__) else (2000, -1)
    runs = {
        name: Parallel(n_jobs)(delayed(rejects)(each, k) for k in range(n_runs))
        for name, each in DESIGNS.items()
    }
    shares = pd.DataFrame({name: pd.DataFrame(each).mean() for name, each in runs.items()})
    print(f"Rejected in {n_runs} runs:\n{shares.T}")
