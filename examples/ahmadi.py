"""Ahmadi, Akbari and Wang: the generalized half-normal fleet; the ML columns of tables 1 and 3."""

import numpy as np
from common import beside, is_quick, report

import survfit as sf

FAMILY = "generalized_half_normal"
#: By (shape, n, share truncated), at scale 20; each pair is for the shape and the scale. Table 1:
#: MSE and bias. Table 3: coverage in percent, and mean width, of the Wald, percentile and
#: bias-corrected normal intervals.
PRINTED = {
    (2.17, 30, 0.2): "0.2044 2.0557 0.1217 -0.0841 "
    "94.38 93.72 1.57 5.45 91.22 93.24 1.76 5.45 96.1 93.60 1.77 5.44",
    (2.17, 30, 0.4): "0.2117 2.0377 0.1415 -0.0054 "
    "95.06 94.02 1.61 5.55 90.82 93.94 1.83 5.52 96.78 93.70 1.84 5.52",
    (2.17, 30, 0.6): "0.2566 2.2389 0.1600 0.0608 "
    "94.92 93.58 1.72 5.91 90.64 94.08 1.97 5.87 96.72 93.44 1.99 5.86",
    (2.17, 60, 0.2): "0.0875 1.0541 0.0599 0.0046 "
    "94.58 93.66 1.08 3.90 92.84 93.52 1.14 3.90 95.80 93.66 1.14 3.90",
    (2.17, 60, 0.4): "0.0893 1.0508 0.0634 -0.0342 "
    "94.86 94.36 1.10 3.99 93.18 94.20 1.17 3.98 96.02 94.10 1.17 3.98",
    (2.17, 60, 0.6): "0.0999 1.2324 0.0630 -0.0217 "
    "95.20 94.08 1.16 4.27 93.34 94.02 1.25 4.25 96.20 93.88 1.25 4.25",
    (2.17, 100, 0.2): "0.0472 0.6229 0.0348 0.0093 "
    "94.70 94.58 0.82 3.04 93.64 94.40 0.85 3.03 95.42 94.44 0.85 3.03",
    (2.17, 100, 0.4): "0.0494 0.6326 0.0342 -0.0345 "
    "95.22 94.56 0.84 3.11 93.90 94.44 0.87 3.11 95.62 94.38 0.87 3.11",
    (2.17, 100, 0.6): "0.0567 0.7473 0.0420 -0.0069 "
    "95.14 94.42 0.89 3.32 94.08 94.38 0.93 3.31 95.76 94.26 0.93 3.31",
    (5, 30, 0.2): "0.9905 0.3849 0.3036 -0.0376 "
    "95.46 93.26 3.49 2.35 90.84 93.40 3.40 2.36 97.06 93.18 4.02 2.36",
    (5, 30, 0.4): "1.1333 0.3852 0.3279 -0.0293 "
    "94.36 93.52 3.61 2.39 90.04 93.06 4.14 2.39 96.72 93.40 4.17 2.39",
    (5, 30, 0.6): "1.1854 0.4208 0.3411 -0.0180 "
    "94.96 93.42 3.79 2.08 91.18 93.16 4.34 2.47 96.96 93.06 4.37 2.47",
    (5, 60, 0.2): "0.4239 0.1947 0.1628 -0.0251 "
    "94.84 93.94 2.39 1.68 92.18 94.14 2.56 1.69 96.34 94.22 2.57 1.69",
    (5, 60, 0.4): "0.4470 0.1933 0.1525 -0.0227 "
    "95.16 94.62 2.47 1.71 92.62 94.38 2.64 1.71 96.14 94.58 2.64 1.71",
    (5, 60, 0.6): "0.4885 0.2113 0.1578 -0.0070 "
    "94.96 94.50 2.59 1.78 93.20 94.48 2.77 1.78 95.90 94.32 2.78 1.78",
    (5, 100, 0.2): "0.2335 0.1151 0.0857 -0.0144 "
    "95.14 94.34 1.83 1.32 93.44 94.16 1.90 1.32 95.96 94.28 1.90 1.32",
    (5, 100, 0.4): "0.2469 0.1190 0.0913 -0.0199 "
    "95.00 94.72 1.89 1.34 93.72 94.70 1.96 1.34 95.68 94.66 1.97 1.34",
    (5, 100, 0.6): "0.2718 0.1266 0.0942 -0.0099 "
    "95.52 94.88 1.98 1.38 94.06 94.88 2.06 1.38 96.10 94.74 2.07 1.38",
}


def one_fleet():
    _, y = sf.load_dataset("fleet_weibull")
    model = sf.MCMC(FAMILY, prior=sf.HierarchicalPrior(), random_state=0).fit(y)
    print(model.summary(), model.interval(sf.Survival(45, given=35)), sep="\n")
    print(sf.forecast_failures(model, y, ages=(50, 60)))
    print(
        sf.likelihood_ratio_test(
            *(sf.MaximumLikelihood(f).fit(y) for f in (FAMILY, "generalized_gamma"))
        )
    )


if __name__ == "__main__":
    quick = is_quick(__doc__)
    one_fleet()
    n_runs, n_bootstrapped, n_jobs = (50, 5, 1) if quick else (10000, 300, -1)
    first, third = {}, {}
    for seed, (key, printed) in enumerate(list(PRINTED.items())[: 1 if quick else None]):
        mse, bias, *intervals = np.array(printed.split(), float).reshape(-1, 2)
        truth = FAMILY, [key[0], 20], sf.designs.Fleet(*key[1:])
        plain = sf.monte_carlo(
            FAMILY, *truth, n_runs, methods="wald", random_state=seed, n_jobs=n_jobs
        )
        model = sf.Bootstrap(sf.MaximumLikelihood(FAMILY), 1000)
        resampled = sf.monte_carlo(
            model,
            *truth,
            n_bootstrapped,
            methods=["percentile", "normal"],
            random_state=seed,
            n_jobs=n_jobs,
        )
        for column, values in (("mse", mse), ("bias", bias)):
            first[*key, column] = beside(plain.droplevel(0), column, values, 10000, n_runs, 4)
        for k, method in enumerate(("wald", "percentile", "normal")):
            table, runs = (resampled, n_bootstrapped) if k else (plain, n_runs)
            table = table.xs(method, level=2, drop_level=False).droplevel(0)
            third[*key, method, "c"] = beside(
                table, "coverage", intervals[2 * k] / 100, 10000, runs, 4
            )
            third[*key, method, "w"] = beside(table, "width", intervals[2 * k + 1], 10000, runs, 2)
    report("Table 1", first, "column")
    report("Table 3", third, ["method", "column"])
