"""How often `check` flags a true model, and how often it finds a misfit that is there.

Each misfit is also tested by the likelihood ratio that knows the alternative, at the 5% level. The
study fails if a true model is flagged in clearly over 10% of the runs, or if `check` finds a misfit
clearly less than two thirds as often as that test does.
"""

import warnings

import numpy as np
import pandas as pd
from common import is_quick
from joblib import Parallel, delayed
from scipy import stats

import survfit as sf

ML = sf.MaximumLikelihood
KINDS = [
    *("complete", "right censored", "99% censored", "progressive", "inspections", "current status"),
    *("left truncated", "right truncated", "doubly truncated", "lognormal", "gamma", "cure"),
    *("stress test", "covariates", "causes", "histories", "clusters"),
]


def true_model(kind, n, rng):
    """Return the family, X and y of a sample. Lives are Weibull unless the kind says otherwise."""
    life, stop, X = rng.weibull(1.5, n), rng.uniform(0, 3, n), None
    entry, cutoff = rng.uniform(0, 0.8, n), rng.uniform(1, 2.5, n)
    law = sf.get_family("weibull").distribution(shape=1.5, scale=1)
    match kind:
        case "complete":
            return "weibull", None, sf.make_survival(life)
        case "99% censored":  # It has 15 n units, up to 1e5: three failures where n is 20.
            life = rng.weibull(1.5, min(15 * n, 10**5))
            stop = np.full(len(life), law.ppf(0.01))
        case "progressive":
            design = sf.designs.Progressive([1] * (n // 2))
            y = sf.simulate("weibull", {"shape": 1.5, "scale": 1}, design, random_state=rng)
            return "weibull", None, y
        case "inspections":
            before = np.minimum(np.floor(life / 0.3), 6) * 0.3
            upper = np.where(life < 1.8, before + 0.3, np.inf)
            return "weibull", None, sf.make_survival(before, upper=upper)
        case "current status":
            time, upper = np.where(life < stop, 0, stop), np.where(life < stop, stop, np.inf)
            return "weibull", None, sf.make_survival(time, upper=upper)
        case "left truncated" | "right truncated" | "doubly truncated":
            entry, cutoff = entry * ("right" not in kind), cutoff if "left" not in kind else np.inf
            life = law.truncate(entry, cutoff).rvs(random_state=rng)
            return "weibull", None, sf.make_survival(life, entry=entry, cutoff=cutoff)
        case "lognormal":
            life = rng.lognormal(0, 0.8, n)
        case "gamma":
            life = rng.gamma(3, 0.3, n)
        case "cure":
            life, stop = np.where(rng.random(n) < 0.3, np.inf, life), stop + 2
        case "stress test":
            X = pd.DataFrame({"stress": np.arange(n) % 4})
            life = life * np.exp(0.6 - 0.5 * X["stress"].to_numpy())
        case "covariates":
            X = pd.DataFrame(rng.normal(size=(n, 2)), columns=["load", "speed"])
            X["site"] = rng.choice(list("abc"), n)
            life = life * np.exp(0.5 * X["load"] - 0.3 * (X["site"] == "b")).to_numpy()
        case "causes":
            wear = 1.2 * rng.weibull(4, n)
            first = np.minimum(life, wear)
            cause = np.where(first < stop, np.where(wear < life, "wear", "shock"), "")
            y = sf.make_survival(np.minimum(first, stop), first < stop, cause=cause)
            return "competing_risks(weibull)", None, y
        case "histories":  # From the age `entry` on, a unit ages at its own load's pace.
            load, moves = rng.normal(size=n), np.flatnonzero(life > entry)
            later = (entry + (life - entry) * np.exp(-0.5 * load))[moves]
            y = sf.make_survival(
                np.append(np.minimum(life, entry), later),
                np.append(life <= entry, np.ones(len(moves), bool)),
                entry=np.append(np.zeros(n), entry[moves]),
                unit_id=np.append(np.arange(n), moves),
            )
            return "weibull", pd.DataFrame({"load": np.append(np.zeros(n), load[moves])}), y
        case "clusters":  # A normal copula ties each four units together, and keeps their law.
            batch, X = (
                np.arange(n) // 4,
                pd.DataFrame({"load": rng.normal(size=n)[np.arange(n) // 4]}),
            )
            score = (rng.normal(size=n)[batch] + rng.normal(size=n)) / np.sqrt(2)
            life = law.ppf(stats.norm.cdf(score)) * np.exp(0.5 * X["load"].to_numpy())
            y = sf.make_survival(np.minimum(life, stop), life < stop, cluster=batch)
            return "weibull", X, y
    family = {"lognormal": kind, "gamma": kind, "cure": "cure(weibull)"}.get(kind, "weibull")
    return family, X, sf.make_survival(np.minimum(life, stop), life < stop)


def is_flagged(family, X, y):
    """Return whether any check is flagged, or NaN if the sample has no estimate."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            model = ML(family).fit(X, y)
        except sf.NoEstimateError:
            return np.nan
    return sf.check(model)["flagged"].any()


def false_flags(kind, n, runs, seed):
    rng = np.random.default_rng([seed, KINDS.index(kind), n])
    return [is_flagged(*true_model(kind, n, rng)) for _ in range(runs)]


def misfit(kind, n, rng, is_there=True):
    """Return X and y, and the model that knows what is wrong with the plain Weibull."""
    if kind == "dog-leg":
        life = np.minimum(4 * rng.weibull(0.8, n), rng.weibull(3, n))
        life = life if is_there else rng.weibull(1.5, n)
        X, larger = None, ML("competing_risks(weibull, weibull)")
    elif kind == "curved stress law":
        X = pd.DataFrame({"stress": np.arange(n) % 4 - 1.5})
        life = rng.weibull(2, n) * np.exp(-0.4 * X["stress"] + 0.16 * X["stress"] ** 2).to_numpy()
        larger = ML()
    else:
        X = pd.DataFrame({"group": np.arange(n) % 2})
        life = rng.weibull(np.where(X["group"], 2.2, 1.3))
        larger = ML(links={"shape": "log", "scale": "log"})
    return X, sf.make_survival(np.minimum(life, 2), life < 2), larger


def twice_the_gain(kind, X, y, larger):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        more = X.assign(square=X["stress"] ** 2) if kind == "curved stress law" else X
        try:
            return 2 * (larger.fit(more, y).log_likelihood_ - ML().fit(X, y).log_likelihood_)
        except sf.NoEstimateError:
            return 0.0


def power(kind, n, runs, seed):
    rng, critical = np.random.default_rng([seed, len(kind), n]), stats.chi2.isf(0.05, 1)
    if kind == "dog-leg":  # Without a second cause its parameters vanish, so no chi-square applies.
        gains = [twice_the_gain(kind, *misfit(kind, n, rng, False)) for _ in range(runs)]
        critical = np.quantile(gains, 0.95)
    samples = [misfit(kind, n, rng) for _ in range(runs)]
    ours = np.mean([is_flagged("weibull", X, y) for X, y, _ in samples])
    theirs = np.mean([twice_the_gain(kind, *each) > critical for each in samples])
    return {"misfit": kind, "n": n, "check": ours, "likelihood ratio": theirs}


if __name__ == "__main__":
    quick, seed = is_quick(__doc__), 2026
    runs_by_size = {60: 2} if quick else {20: 150, 100: 150, 1000: 60, 10**5: 3}
    cells = [(kind, n) for kind in KINDS for n in runs_by_size]
    parallel = Parallel(1 if quick else -1)
    flags = parallel(delayed(false_flags)(kind, n, runs_by_size[n], seed) for kind, n in cells)
    table = pd.DataFrame(cells, columns=["kind", "n"])
    table["flagged"] = [np.nansum(each) for each in flags]
    table["runs"] = [np.isfinite(each).sum() for each in flags]
    shares = table.assign(share=table["flagged"] / table["runs"])
    print("The share of true models that get a flag")
    print(shares.pivot(index="kind", columns="n", values="share").loc[KINDS].round(3))
    by_size, by_kind = (table.groupby(key)[["flagged", "runs"]].sum() for key in ("n", "kind"))
    print(by_size.T, f"{sum(np.isnan(each).sum() for each in flags)} samples had no estimate.")
    for totals in by_size, by_kind, table:
        assert (stats.binom.sf(totals["flagged"] - 1, totals["runs"], 0.1) > 0.01).all()

    runs = 4 if quick else 150
    misfits = [
        (k, n) for k in ("dog-leg", "curved stress law", "crossing hazards") for n in (60, 150)
    ]
    found = pd.DataFrame(parallel(delayed(power)(*each, runs, seed) for each in misfits))
    print("\nThe share of runs in which a misfit is found", found.round(2), sep="\n")
    assert (found["check"] + 1 / np.sqrt(runs) > 2 / 3 * found["likelihood ratio"]).all()
