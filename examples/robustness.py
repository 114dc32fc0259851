"""Seeded random problems for every family, each checked against a slow global search.

The reference is differential evolution on three separate populations. It shares the values of the
likelihood with the fit, which the tests check against mpmath, and nothing else: no derivatives,
starting values or stopping rule.
"""

import warnings

import numpy as np
import pandas as pd
from common import is_quick
from joblib import Parallel, delayed
from sklearn.exceptions import ConvergenceWarning

import survfit as sf
from survfit.solvers.maximum.maximize import maximize

CENSORING = ("none", "type I", "random", "progressive", "inspection", "current status", "mixed")
TRUNCATION = ("none", "none", "left", "left", "right", "double")
#: The families with a standard form that came first; a seed's family must not change.
STANDARD = sf.family_names()[:17]
FAULTS = ("crash", "not finite", "converged below an interior maximum")


def make_problem(seed):
    """A family to fit and data, which half of the time come from another law."""
    rng = np.random.default_rng(seed)
    names = STANDARD
    n = int(np.exp(rng.uniform(np.log(3), np.log(1001))))
    q = rng.choice([1, 0, -1, rng.normal(0, 1.5)])
    spread = np.exp(rng.uniform(np.log(0.02), np.log(3)))
    life = sf.get_family("generalized_gamma").distribution(mu=0, sigma=spread, q=q)
    return names[seed % len(names)], make_sample(rng, life, n, spread)


def make_sample(rng, life, n, spread):
    """`n` rows of `life`, under a random kind of censoring and truncation, in a random unit."""
    truncation, censoring = rng.choice(TRUNCATION), rng.choice(CENSORING)
    failing = rng.choice([0.9, 0.5, 0.2, 0.01])
    entry, cutoff = np.zeros(n), np.full(n, np.inf)
    if truncation in ("left", "double"):
        entry = life.ppf(rng.uniform(0, 0.8 * failing, n)) * (rng.random(n) < rng.choice([0.4, 1]))
    if truncation in ("right", "double"):
        cutoff = life.truncate(entry).ppf(rng.uniform(0.5, 0.999, n))
    own = life.truncate(entry, cutoff)
    time, upper, removed = observe(rng, own, censoring, failing)
    ages = {"time": time, "upper": upper, "entry": entry, "cutoff": cutoff}
    if rng.random() < 0.3:  # ties: round the log ages, and keep the rows that stay possible
        step = spread * rng.choice([0.05, 0.5])
        with np.errstate(divide="ignore"):
            rounded = {k: np.exp(np.round(np.log(v) / step) * step) for k, v in ages.items()}
        is_exact = (rounded["time"] == rounded["upper"]) & (removed == 0)
        possible = ((rounded["time"] < rounded["cutoff"]) | is_exact) & (
            rounded["entry"] < rounded["cutoff"]
        )
        ages = {k: np.where(possible, rounded[k], ages[k]) for k in ages}
    unit = 10.0 ** rng.choice([0, 0, -9, 3, 9])
    count = rng.integers(1, 6, n) if rng.random() < 0.15 else 1
    return sf.make_survival(**{k: v * unit for k, v in ages.items()}, removed=removed, count=count)


def observe(rng, life, censoring, failing):
    lifetimes, n = life.rvs(random_state=rng), life.shape[0]
    removed = np.zeros(n, int)
    if censoring == "progressive":
        removed = rng.poisson(1 / failing - 1, n) * (rng.random(n) < 0.5)
        lifetimes = life.ppf(rng.beta(1, 1 + removed))
    if censoring in ("none", "progressive"):
        return lifetimes, lifetimes, removed
    share = failing if censoring == "type I" else rng.uniform(0.02, 1, n) * min(2 * failing, 0.99)
    stop = life.ppf(share)
    failed = lifetimes <= stop
    time, upper = np.minimum(lifetimes, stop), np.where(failed, lifetimes, np.inf)
    if censoring in ("type I", "random"):
        return time, upper, removed
    looks = 1 if censoring == "current status" else rng.choice([3, 10])
    passed = np.minimum(np.floor(life.cdf(time) / share * looks), looks - 1)
    hidden = failed & (rng.random(n) < (0.5 if censoring == "mixed" else 1))
    before, after = life.ppf(passed / looks * share), life.ppf((passed + 1) / looks * share)
    return np.where(hidden, before, time), np.where(hidden, after, upper), removed


def global_search(likelihood, y, rng, islands=3, size=12, generations=100):
    model = likelihood.model
    ages = np.concatenate([y["time"], y["upper"]])
    logs = np.log(ages[(ages > 0) & (ages < np.inf)])
    width = logs.std() + 0.01
    points = rng.normal(0, 3, (islands, size, model.n_free))
    for j in model.coordinates.centres:
        k = model.blocks[j].start
        points[:, :, k] = logs.mean() + width * points[:, :, k]
    for j in model.coordinates.widths:
        k = model.blocks[j].start
        points[:, :, k] = np.log(width) + points[:, :, k] / 2

    def heights(candidates):
        return likelihood.value(candidates.reshape(-1, model.n_free)).reshape(islands, size)

    points = np.clip(points, model.lower, model.upper)
    values, each = heights(points), np.arange(islands)[:, None]
    for _ in range(generations):
        a, b = points[each, rng.integers(size, size=(2, islands, size))]
        leader = points[each, values.argmax(axis=1)[:, None]]
        pull, push = rng.uniform([[[[0]]], [[[0.4]]]], 1, (2, islands, size, 1))
        trial = points + pull * (leader - points) + 1.2 * push * (a - b)
        trial = np.clip(trial, model.lower, model.upper)
        new = heights(trial)
        points, values = np.where((new > values)[..., None], trial, points), np.maximum(new, values)
        if np.ptp(values) < 1e-6:
            break
    best = np.unravel_index(values.argmax(), values.shape)
    return points[best], values[best]


def outcome(seed):
    family, y = make_problem(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # so a stray NumPy warning is a crash
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.filterwarnings("ignore", ".*beyond the range of a float")
        try:
            model = sf.MaximumLikelihood(family).fit(y)
            numbers = [model.log_likelihood_, *model.params_, *model.predict_distribution().sf([1])]
        except sf.NoEstimateError as error:
            return "no estimate: unbounded" if "unbounded" in str(error) else "no estimate: data", 0
        except Exception:
            return "crash", 0
    has_errors = not model.standard_errors_.isna().any() or model.status_ != "converged"
    if not (np.isfinite(numbers).all() and has_errors):
        return "not finite", 0
    with np.errstate(all="ignore"):
        point, value = global_search(model._fit.likelihood, y, np.random.default_rng(seed))
    shortfall = value - model.log_likelihood_
    if shortfall < (1e-4 if model.status_ == "converged" else 0.01):
        return model.status_, 0
    polished = maximize(model._fit.likelihood, point[None])
    is_interior = polished.status[0] == 0 and polished.log_likelihood[0] > value - 1e-6
    return f"{model.status_} below {'an interior maximum' if is_interior else 'an edge'}", shortfall


if __name__ == "__main__":
    quick = is_quick(__doc__)
    seeds = range(136 if quick else 20400)
    parallel = Parallel(n_jobs=1 if quick else -1, batch_size=17, return_as="generator")
    results = []
    for seed, (name, shortfall) in enumerate(parallel(map(delayed(outcome), seeds))):
        results.append((name, shortfall))
        if name in FAULTS or shortfall > 0:
            print(f"seed {seed}: {name}, {shortfall:.4f}", flush=True)
    table = pd.DataFrame(results, columns=["outcome", "shortfall"])
    print(table.groupby("outcome")["shortfall"].agg(["size", "median", "max"]).round(4))
    assert not table["outcome"].isin(FAULTS).any()
