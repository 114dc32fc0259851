"""How often 95% limits cover with causes, after a step-stress test, and with clusters."""

import warnings

import numpy as np
import pandas as pd
from common import is_quick
from joblib import Parallel, delayed
from scipy import stats

import survfit as sf

CAUSES = sf.CompetingRisks({"shock": "weibull", "wear": "weibull"})
OF_CAUSES = {"shape_shock": 0.8, "scale_shock": 30, "shape_wear": 3, "scale_wear": 14}
STEPS = np.array([[1.0], [2.0], [3.0]])
OF_STEPS = {"shape": 2, "scale:intercept": 3.5, "scale:x0": -0.8}


def covered(model, of, truth, methods, X=None):
    tables = {method: model.interval(of, X, method).iloc[0] for method in methods}
    return {method: row["lower"] <= truth <= row["upper"] for method, row in tables.items()}


def incidence(rng, n):
    """By age 10, from wear. A fifth of the causes go unrecorded."""
    y = sf.simulate(CAUSES, OF_CAUSES, sf.designs.TypeI(n, 12), random_state=rng)
    y["cause"][rng.random(n) < 0.2] = ""
    of, model = sf.Incidence(10, "wear"), sf.MaximumLikelihood(CAUSES).fit(y)
    return covered(model, of, of(CAUSES.distribution(**OF_CAUSES)), ["transformed", "calibrated"])


def step_stress(rng, n):
    """The B10 life at a stress of 0, below all three steps."""
    design = sf.designs.StepStress(n, [0, 8, 11], time=12.5)
    y = sf.simulate("weibull", OF_STEPS, design, STEPS, rng)
    model = sf.MaximumLikelihood().fit(STEPS[design.steps(y)], y)
    truth = stats.weibull_min(2, scale=np.exp(3.5)).ppf(0.1)
    return covered(model, sf.Quantile(0.1), truth, ["transformed", "calibrated"], [[0.0]])


def clusters(rng, n):
    """The slope of a covariate that clusters of 5 share, whose lifetimes have correlation 0.5."""
    x, shared = np.arange(n) // 5 % 2, rng.normal(size=n // 5).repeat(5)
    share = stats.norm.sf((shared + rng.normal(size=n)) / np.sqrt(2))
    life = 10 * np.exp(0.5 * x) * np.sqrt(-np.log(share))
    y = sf.make_survival(np.minimum(life, 14), life <= 14, cluster=np.arange(n) // 5)
    models = {
        "sandwich": sf.MaximumLikelihood(covariance="sandwich"),
        "cases": sf.Bootstrap(n_resamples=1000, resampling="cases", random_state=rng),
        "as if independent": sf.MaximumLikelihood(),
    }
    return {
        name: covered(model.fit(x[:, None], y), "scale:x0", 0.5, [None])[None]
        for name, model in models.items()
    }


def one_run(study, n, seed):
    warnings.simplefilter("ignore")
    try:
        return study(np.random.default_rng([n, seed]), n) | {"no estimate": False}
    except sf.NoEstimateError:
        return {"no estimate": True}


if __name__ == "__main__":
    n_runs, n_jobs = (1, 1) if is_quick(__doc__) else (1000, -1)
    for study, sizes in (incidence, (25, 200)), (step_stress, (15, 100)), (clusters, (150, 500)):
        for n in sizes:
            runs = Parallel(n_jobs)(delayed(one_run)(study, n, seed) for seed in range(n_runs))
            shares = (100 * pd.DataFrame(runs).astype(float).mean()).round(1)
            print(f"{study.__name__}, {n} units: {shares.to_dict()}", flush=True)
