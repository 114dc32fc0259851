"""Mitra (2012): left-truncated, right-censored fleets; the data, and tables 2.1, 3.2, 4.1 and 6.1.

Each study is run with exact lifetimes and with lifetimes rounded to whole years, as in the
thesis's appendix. Rounding explains the biases that do not shrink as n grows.
"""

import numpy as np
from common import beside, is_quick, report

import survfit as sf

#: By (n, parameters, share truncated): the two biases and the two RMSEs or MSEs of Newton's method.
TABLE_2_1 = {
    (75, (3.5, 0.5), 0.3): [-0.010, -0.009, 0.084, 0.072],
    (75, (3.5, 0.5), 0.6): [-0.012, -0.005, 0.076, 0.069],
    (75, (3.0, 0.2), 0.3): [-0.006, -0.005, 0.027, 0.020],
    (75, (3.0, 0.2), 0.6): [-0.009, -0.002, 0.030, 0.017],
    (100, (3.5, 0.5), 0.3): [-0.012, -0.009, 0.074, 0.061],
    (100, (3.5, 0.5), 0.6): [-0.008, -0.003, 0.065, 0.059],
    (100, (3.0, 0.2), 0.3): [-0.006, -0.004, 0.025, 0.017],
    (100, (3.0, 0.2), 0.6): [-0.009, -0.002, 0.027, 0.017],
    (200, (3.5, 0.5), 0.3): [-0.018, -0.010, 0.056, 0.044],
    (200, (3.5, 0.5), 0.6): [-0.012, -0.003, 0.048, 0.041],
    (200, (3.0, 0.2), 0.3): [-0.007, -0.003, 0.017, 0.010],
    (200, (3.0, 0.2), 0.6): [-0.009, -0.001, 0.020, 0.010],
}
TABLE_3_2 = {
    (100, (3.55, 0.33), 0.3): [-0.012, -0.001, 0.003, 0.002],
    (100, (3.55, 0.33), 0.4): [-0.014, -0.003, 0.003, 0.002],
    (100, (3.69, 0.25), 0.3): [-0.011, -0.004, 0.002, 0.001],
    (100, (3.69, 0.25), 0.4): [-0.008, -0.002, 0.002, 0.001],
    (200, (3.55, 0.33), 0.3): [-0.013, -0.004, 0.002, 0.001],
    (200, (3.55, 0.33), 0.4): [-0.010, -0.001, 0.001, 0.001],
    (200, (3.69, 0.25), 0.3): [-0.011, -0.002, 0.001, 0.001],
    (200, (3.69, 0.25), 0.4): [-0.010, -0.003, 0.001, 0.001],
    (300, (3.55, 0.33), 0.3): [-0.013, -0.002, 0.001, 0.001],
    (300, (3.55, 0.33), 0.4): [-0.012, -0.002, 0.001, 0.001],
    (300, (3.69, 0.25), 0.3): [-0.010, -0.002, 0.001, 0.000],
    (300, (3.69, 0.25), 0.4): [-0.009, -0.001, 0.001, 0.000],
}
TABLE_4_1 = {
    (100, (4, 8), 0.1): [0.394, -0.373, 1.180, 4.910],
    (100, (4, 8), 0.15): [0.337, -0.313, 1.113, 4.565],
    (100, (5, 5), 0.1): [0.376, -0.196, 1.311, 1.262],
    (100, (5, 5), 0.15): [0.435, -0.280, 1.355, 1.161],
    (200, (4, 8), 0.1): [0.256, -0.396, 0.540, 2.480],
    (200, (4, 8), 0.15): [0.254, -0.399, 0.510, 2.287],
    (200, (5, 5), 0.1): [0.289, -0.231, 0.662, 0.653],
    (200, (5, 5), 0.15): [0.287, -0.251, 0.578, 0.588],
    (300, (4, 8), 0.1): [0.217, -0.426, 0.348, 1.709],
    (300, (4, 8), 0.15): [0.195, -0.368, 0.336, 1.582],
    (300, (5, 5), 0.1): [0.205, -0.204, 0.387, 0.428],
    (300, (5, 5), 0.15): [0.196, -0.195, 0.362, 0.396],
}
#: By (true family, parameters, share truncated, n): how often AIC chose each of CANDIDATES.
CANDIDATES = ["lognormal", "weibull", "gamma"]
TABLE_6_1 = {
    ("lognormal", (3.5, 0.5), 0.6, 100): [0.750, 0.062, 0.188],
    ("weibull", (3, 35), 0.4, 100): [0.060, 0.702, 0.238],
    ("gamma", (5, 5), 0.15, 100): [0.340, 0.248, 0.412],
    ("lognormal", (3.5, 0.5), 0.6, 300): [0.796, 0.008, 0.196],
    ("weibull", (3, 35), 0.4, 300): [0.000, 0.864, 0.136],
    ("gamma", (5, 5), 0.15, 300): [0.180, 0.118, 0.702],
}


class ExtremeValue(sf.Family):
    """The Weibull in the thesis's parameters: the location and spread of log time."""

    name, law = "extreme_value", sf.get_family("weibull").law
    parameters = (sf.Parameter("mu", positive=False), sf.Parameter("sigma"))
    time_parameter, spread_parameter = "mu", "sigma"

    def standard_form(self, mu, log_sigma):
        return mu, log_sigma


def the_appendix_data():
    for family, (age, given) in zip(CANDIDATES, [(55, 47), (52, 44), (39, 31)]):
        _, y = sf.load_dataset(f"fleet_{family}")
        model = sf.EM(family, covariance="expected").fit(y)
        of = [*model.params_.index, sf.Survival(age, given)]
        print("", family, model.interval(of, method="wald"), sep="\n")
        print(
            "determinant efficiency:",
            round(model.information("expected").determinant_efficiency, 4),
        )
        print(sf.compare(y, candidates=CANDIDATES)["aic"].round(4).to_dict())


def estimation(family, printed, second, n_runs):
    parts = {}
    for seed, ((n, params, share), values) in enumerate(printed.items()):
        for lifetimes in ("exact", "rounded"):
            design = sf.designs.Fleet(n, share, rounding=lifetimes == "rounded")
            table = sf.monte_carlo(
                family, family, params, design, n_runs, random_state=seed
            ).droplevel([0, 2])
            table["rmse"] = np.sqrt(table["mse"])
            table["rmse_error"] = table["mse_error"] / (2 * table["rmse"])
            for column, each in (("bias", values[:2]), (second, values[2:])):
                compared = beside(table, column, each, 1000, n_runs, 3)
                parts[n, str(params), share, lifetimes, column] = compared.assign(
                    lifetimes=lifetimes
                )
    return parts


def selection(printed, n_runs):
    parts = {}
    for seed, ((family, params, share, n), values) in enumerate(printed.items()):
        for lifetimes in ("exact", "rounded"):
            design = sf.designs.Fleet(n, share, rounding=lifetimes == "rounded")
            table = sf.monte_carlo(CANDIDATES, family, params, design, n_runs, random_state=seed)
            chosen = table.groupby("estimator", sort=False).first()
            parts[family, n, lifetimes] = beside(
                chosen, "selected_aic", values, 500, n_runs, 3
            ).assign(lifetimes=lifetimes)
    return parts


if __name__ == "__main__":
    quick = is_quick(__doc__)
    n_runs = 50 if quick else 2000

    def some(table):
        return dict(list(table.items())[: 1 if quick else None])

    the_appendix_data()
    by = ["lifetimes", "column"]
    report("Table 2.1", estimation("lognormal", some(TABLE_2_1), "rmse", n_runs), by)
    report("Table 3.2", estimation(ExtremeValue(), some(TABLE_3_2), "mse", n_runs), by)
    report("Table 4.1", estimation("gamma", some(TABLE_4_1), "mse", n_runs), by)
    report("Table 6.1", selection(some(TABLE_6_1), n_runs), by)
