"""How often default 95% prediction limits cover, beside plug-in limits."""

import warnings

import numpy as np
import pandas as pd
from common import is_quick
from joblib import Parallel, delayed

import survfit as sf


def one_progressive_test(seed):
    """Table 4 of Sert et al. (2022): half-normal, m = 20, ten withdrawn at each failure."""
    rng = np.random.default_rng(seed)
    y = sf.simulate("half_normal", {"theta": 1}, sf.designs.Progressive("20*10"), random_state=rng)
    model, stages = sf.MaximumLikelihood("half_normal").fit(y), y[[4, 9, 14]]
    life = sf.get_family("half_normal").distribution(theta=1).truncate(stages["time"])
    future = np.sort(life.rvs((10, 3), rng), axis=0).T.ravel()
    tables = {m: sf.predict_removed(model, stages, method=m) for m in ("predictive", "pivot")}
    return [(t["lower"] <= future) & (future <= t["upper"]) for t in tables.values()]


def withdrawn_units(n_runs, n_jobs=-1):
    covered = np.mean(Parallel(n_jobs)(map(delayed(one_progressive_test), range(n_runs))), axis=0)
    index = pd.MultiIndex.from_product([[5, 10, 15], range(1, 11)], names=["stage", "order"])
    return pd.DataFrame(covered.T, index, ["predictive", "pivot"])


def one_fleet(seed, horizons=(5, 10)):
    """A Weibull fleet of 400 with about 30 failures so far."""
    rng, truth = np.random.default_rng(seed), {"shape": 3, "scale": 80}
    y = sf.simulate("weibull", truth, sf.designs.Fleet(400), random_state=rng)
    ages = y["time"][~y["event"]]
    remaining = (
        sf.get_family("weibull").distribution(**truth).truncate(ages).rvs(random_state=rng) - ages
    )
    counts = (remaining[:, None] <= horizons).sum(axis=0)
    warnings.simplefilter("ignore")
    plain = sf.MaximumLikelihood().fit(y)
    forecasts = {
        "plug-in": sf.forecast_failures(plain, y, horizon=horizons, plug_in=True),
        "default": sf.forecast_failures(plain, y, horizon=horizons),
        "bootstrap": sf.forecast_failures(
            sf.Bootstrap(plain, 1000, random_state=rng).fit(y), y, horizon=horizons
        ),
        "posterior": sf.forecast_failures(
            sf.ImportanceSampling(n_draws=1500, random_state=rng).fit(y), y, horizon=horizons
        ),
    }
    covered = {
        name: (t["lower"] <= counts) & (counts <= t["upper"]) for name, t in forecasts.items()
    }
    return pd.DataFrame(covered).assign(failures=y["event"].sum())


if __name__ == "__main__":
    quick = is_quick(__doc__)
    n_runs, n_jobs = (5, 1) if quick else (500, -1)
    coverage = withdrawn_units(n_runs, n_jobs)
    print(
        f"Withdrawn units, {n_runs} runs:\n{coverage.unstack('stage')}\n"
        f"{coverage.agg(['min', 'max'])}"
    )
    fleets = pd.concat(Parallel(n_jobs)(map(delayed(one_fleet), range(n_runs))))
    print(f"A fleet's count, {n_runs} runs:\n{fleets.groupby('horizon').mean()}")
