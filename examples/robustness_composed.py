"""Random problems for the composed and further families, and for every family with covariates.

Each fit is set against 30 searches from random points, and against the family nested in it. A
global search is no judge here, since it ends on a spike. Mixtures have the most maxima, so they get
further problems of their own. The study fails on any fault, except that 1 mixture in 40 may end
below another maximum.
"""

import warnings

import numpy as np
import pandas as pd
from common import is_quick
from joblib import Parallel, delayed
from robustness import STANDARD, make_sample
from sklearn.exceptions import ConvergenceWarning

import survfit as sf
from survfit.solvers.maximum.climb import climb

#: Each family, and one that is nested in it.
FAMILIES = {
    "cure(weibull)": "weibull",
    "cure(lognormal)": "lognormal",
    "cure(gamma)": "gamma",
    "threshold(weibull)": None,  # its nested fit may lie on the way up to the first failure
    "threshold(lognormal)": None,
    "threshold(gamma)": None,
    "mixture(weibull, weibull)": "weibull",
    "mixture(lognormal, weibull)": "lognormal",
    "competing_risks(weibull, weibull)": "weibull",
    "spline(2, hazard)": "weibull",
    "spline(1, normal)": "lognormal",
    "piecewise": "exponential",
    "proportional_hazards(lognormal)": None,
    "proportional_odds(weibull)": None,
    "normal": None,
    "logistic": None,
    "smallest_extreme_value": None,
    "largest_extreme_value": None,
    "burr12": "loglogistic",
    "lomax": "exponential",
    "exponentiated_weibull": "weibull",
    "generalized_f": "weibull",
    "gompertz_rate": None,
    "standard": None,
}
MIXTURES = {
    "mixture(weibull, weibull)": "weibull",
    "mixture(lognormal, weibull)": "lognormal",
    "cure(mixture(gompertz, lognormal))": "cure(lognormal)",
    "mixture(loglogistic, gamma)": "gamma",
}
BELOW = ("converged below another maximum", "boundary below another maximum")
FAULTS = ("crash", "not finite", "converged below the nested family", *BELOW)
MOST_MIXTURES_BELOW = 1 / 40
#: The solver was developed on seeds below this one.
FIRST_SEED = 24000


def make_problem(seed, families=FAMILIES):
    """A family, X and y. The lifetimes are one population or two, and half have covariates."""
    rng = np.random.default_rng([1, seed])
    family, n = (
        list(families)[seed % len(families)],
        int(np.exp(rng.uniform(np.log(10), np.log(501)))),
    )
    spread, X = np.exp(rng.uniform(np.log(0.1), np.log(2))), np.empty((n, 0))
    if rng.random() < 0.5 or family == "standard" or family.startswith("proportional"):
        X = np.column_stack([rng.normal(size=n), rng.random(n) < 0.4])[:, : rng.integers(1, 3)]
    mu = spread * X @ rng.normal(0, 0.7, X.shape[1])
    first = {"mu_1": mu, "sigma_1": spread, "q_1": rng.choice([1, 0, -0.5])}
    second = {
        "shape_2": rng.uniform(1, 4) / spread,
        "scale_2": np.exp(mu + spread * rng.uniform(0, 4)),
    }
    weight = rng.choice([1, rng.uniform(0.2, 0.8)])
    life = sf.Mixture(["generalized_gamma", "weibull"]).distribution(
        **first, **second, weight_1=weight
    )
    y = make_sample(rng, life, n, spread)
    nested = families[family]
    if family == "piecewise":
        family = sf.Piecewise(
            np.unique(np.quantile(y["upper"].clip(max=y["time"].max() / 2), [0.3, 0.6]))
        )
    elif family == "standard":
        family = rng.choice(STANDARD)
    return family, nested, X * rng.choice([1, 1e3]) + rng.choice([0, 2]), y


def best_of_random_starts(fit, rng, count=30):
    """The highest interior maximum that they find."""
    model = fit.model
    starts = fit.theta + np.minimum(model.unit(fit.theta), 3) * rng.normal(
        size=(count, model.n_free)
    )
    many = fit.likelihood.sets(np.zeros(1, int))
    ends = [
        climb(many, np.clip(each, model.lower, model.upper)[:, None], np.array([1e-9]), 60)
        for each in np.split(starts, 2)
    ]
    return max((end.value[0] for end, status in ends if status[0] == 0), default=-np.inf)


def outcome(seed, families=FAMILIES):
    family, nested, X, y = make_problem(seed, families)
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # so a stray NumPy warning is a crash
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.filterwarnings("ignore", ".*(beyond the range of a float|hazard is negative)")
        try:
            model = sf.MaximumLikelihood(family).fit(X, y)
            survival = model.predict_distribution(X[:1]).sf(y["time"].max())
        except sf.NoEstimateError as error:
            return "no estimate: unbounded" if "unbounded" in str(error) else "no estimate: data", 0
        except Exception:
            return "crash", 0
        has_errors = not model.standard_errors_.isna().any() or model.status_ != "converged"
        if not (
            np.isfinite([model.log_likelihood_, *model.params_, *survival]).all() and has_errors
        ):
            return "not finite", 0
        try:
            floor = sf.MaximumLikelihood(nested).fit(X, y).log_likelihood_ if nested else -np.inf
        except sf.NoEstimateError:
            floor = -np.inf
    if (shortfall := floor - model.log_likelihood_) > 0.01:
        return f"{model.status_} below the nested family", shortfall
    with np.errstate(all="ignore"):
        highest = best_of_random_starts(model._fit, np.random.default_rng(seed))
    if (shortfall := highest - model.log_likelihood_) > 1e-3:
        return f"{model.status_} below another maximum", shortfall
    return model.status_, 0


def study(seeds, families, n_jobs):
    results = Parallel(n_jobs=n_jobs)(delayed(outcome)(seed, families) for seed in seeds)
    table = pd.DataFrame(results, index=seeds, columns=["outcome", "shortfall"])
    return table.assign(family=[list(families)[seed % len(families)] for seed in seeds])


def check(table):
    """Fail on any fault. Only mixtures may end below another maximum, and only rarely."""
    is_mixture = table["family"].str.contains("mixture")
    is_allowed = is_mixture & table["outcome"].isin(BELOW)
    n_fitted = (is_mixture & ~table["outcome"].str.startswith("no estimate")).sum()
    print(f"{is_allowed.sum()} of {n_fitted} fitted mixtures are below another maximum.")
    assert not (table["outcome"].isin(FAULTS) & ~is_allowed).any()
    assert is_allowed.sum() <= MOST_MIXTURES_BELOW * n_fitted


if __name__ == "__main__":
    quick = is_quick(__doc__)
    seeds = range(FIRST_SEED, FIRST_SEED + 20 * len(FAMILIES))
    more = range(seeds.stop, seeds.stop + (4 if quick else 240))
    n_jobs = 1 if quick else -1
    table = pd.concat(
        [study(seeds[:14:3] if quick else seeds, FAMILIES, n_jobs), study(more, MIXTURES, n_jobs)]
    ).rename_axis("seed")
    print(table[table["outcome"].isin(FAULTS) | (table["shortfall"] > 0)].to_string())
    print(pd.crosstab(table["family"], table["outcome"], margins=True).to_string())
    check(table)
