"""Simulation-based calibration of the default sampler, and the coverage of HPD intervals.

If parameters are drawn from the prior and data from them, the rank of the truth among the
posterior draws is uniform (Talts et al. 2018). A wrong sampler shows as a small p-value.
"""

import warnings

import numpy as np
import pandas as pd
from common import is_quick
from joblib import Parallel, delayed
from scipy import stats

import survfit as sf

PRIORS = {
    "weibull": {"shape": stats.gamma(6, scale=0.5), "scale": stats.lognorm(0.3, scale=30)},
    "gamma": {"shape": stats.gamma(5), "scale": stats.lognorm(0.3, scale=6)},
    "exponentiated_gumbel2": {
        "alpha": stats.gamma(5),
        "beta": stats.gamma(20, scale=0.06),
        "gamma": stats.gamma(6, scale=15),
    },
}


def rank_of_the_truth(family, seed):
    rng, prior = np.random.default_rng(seed), PRIORS[family]
    truth = pd.Series({name: each.rvs(random_state=rng) for name, each in prior.items()})
    y = sf.simulate(
        family, truth, sf.designs.TypeI(25, 40, entry=np.linspace(0, 15, 25)), random_state=rng
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # one draw from each of many short chains is all it takes
        model = sf.MCMC(
            family, prior=prior, n_chains=99, n_draws=8, burn_in=20, thin=1, random_state=rng
        ).fit(y)
    return (model.draws_[7::8] < truth).sum()


def ranks(family, n_runs, n_jobs=-1):
    return pd.DataFrame(
        Parallel(n_jobs)(delayed(rank_of_the_truth)(family, k) for k in range(n_runs))
    )


def uniformity(table):
    return table.apply(lambda each: stats.chisquare(np.bincount(each // 10, minlength=10)).pvalue)


def hpd_coverage(n_runs, n_jobs):
    """The setting of table 4 of Ahmadi, Akbari and Wang, with n = 100 and their prior 1."""
    family, rows = "generalized_half_normal", {}
    model = sf.MCMC(
        family, prior=sf.HierarchicalPrior(), n_chains=64, n_draws=60, burn_in=10, thin=1
    )
    for shape in (2.17, 5):
        for share in (0.2, 0.4, 0.6):
            truth, design = {"shape": shape, "scale": 40}, sf.designs.Fleet(100, share)
            table = sf.monte_carlo(
                model, family, truth, design, n_runs, random_state=len(rows), n_jobs=n_jobs
            )
            rows[shape, share] = table["coverage"].droplevel([0, 2])
    return pd.DataFrame(rows).T.rename_axis(["true shape", "truncated"])


if __name__ == "__main__":
    quick = is_quick(__doc__)
    n_ranks, n_runs, n_jobs = (5, 5, 1) if quick else (500, 1000, -1)
    for family in PRIORS:
        print(
            family,
            "p-values of uniform ranks:",
            uniformity(ranks(family, n_ranks, n_jobs)).round(3).to_dict(),
        )
    print(f"Coverage of 95% HPD intervals in {n_runs} runs:\n{hpd_coverage(n_runs, n_jobs)}")
