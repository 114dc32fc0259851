"""The study that Mitra (2012) found too slow: the coverage of bootstrap intervals in a fleet."""

from common import is_quick

import survfit as sf

if __name__ == "__main__":
    quick = is_quick(__doc__)
    n_runs, n_resamples, n_jobs = (5, 100, 1) if quick else (1000, 1000, -1)
    methods = ["wald", "transformed", "profile", "percentile", "normal", "t", "bca"]
    for family, params, share in (("weibull", [3, 35], 0.4), ("gamma", [5, 5], 0.15)):
        estimators = [family, sf.Bootstrap(sf.MaximumLikelihood(family), n_resamples)]
        design = sf.designs.Fleet(100, share)
        table = sf.monte_carlo(
            estimators,
            family,
            params,
            design,
            n_runs,
            methods=methods,
            random_state=0,
            n_jobs=n_jobs,
        )
        print(
            family,
            table.droplevel(0)[["coverage", "width", "failed"]].unstack("quantity").round(3),
            sep="\n",
        )
