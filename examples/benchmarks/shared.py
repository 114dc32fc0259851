"""What the benchmarks have in common: the data, the peers and the clock."""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import survfit as sf

TRUTHS = {
    "weibull": stats.weibull_min(3, scale=35),
    "lognormal": stats.lognorm(0.5, scale=33),
    "gamma": stats.gamma(5, scale=6),
    "generalized_gamma": stats.gengamma(2, 2, scale=24),
}


def is_quick(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="small sizes, to see that it runs")
    return parser.parse_args().quick


def make_data(family, n, columns=0, truncated=True):
    """No ties; 40% of the units left truncated, and about 40% right censored."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, columns))
    stretch = np.exp(X @ np.linspace(-0.1, 0.1, columns))
    entry = np.where(rng.random(n) < 0.4 * truncated, rng.uniform(1, 20, n), 0)
    truth = TRUTHS[family]
    life = stretch * truth.isf(truth.sf(entry / stretch) * rng.random(n))
    follow_up = entry + rng.uniform(15, 45, n)
    y = sf.make_survival(
        np.minimum(life, follow_up), life <= follow_up, entry=entry, follow_up=follow_up
    )
    return (X if columns else None), y


def seconds(job, budget=1.0):
    """The median time of `job` and its result. A first run that is short only warms up."""
    times = []
    while not times or (sum(times) < budget and len(times) < 1000) or len(times) < 2 > times[0]:
        start = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - start)
    return float(np.median(times[1:] or times)), result


def our_fit(family, X, y, **options):
    model = sf.MaximumLikelihood(family, **options).fit(X, y)
    assert model.standard_errors_.size
    return model.log_likelihood_


def peer_fits(family, X, y):
    """For each peer that has the model, a function that fits it and gives the log-likelihood."""
    import lifelines
    import relife.lifetime_models as relife
    import surpyval

    warnings.simplefilter("ignore")
    time_, event, entry = (np.ascontiguousarray(y[name]) for name in ("time", "event", "entry"))
    censored = 1 - event.astype(int)

    def with_relife(model, **extra):
        return -model.fit(
            time_, event=event, entry=entry, **extra
        ).fitting_results.neg_log_likelihood

    def with_lifelines(fitter):
        return lambda: fitter().fit(time_, event, entry=entry).log_likelihood_

    def with_surpyval(distribution):
        return lambda: -distribution.fit(time_, c=censored, tl=entry).neg_ll()

    if X is not None:
        table = pd.DataFrame(X).add_prefix("x").assign(time=time_, event=event, entry=entry)
        window = np.column_stack([entry, np.full(len(y), np.inf)])
        regression = relife.ParametricAcceleratedFailureTime
        return {
            "lifelines": lambda: (
                lifelines.WeibullAFTFitter()
                .fit(table, "time", "event", entry_col="entry")
                .log_likelihood_
            ),
            "SurPyval": lambda: -surpyval.WeibullAFT.fit(time_, X, c=censored, t=window).neg_ll(),
            "relife": lambda: with_relife(regression(relife.Weibull()), covar=tuple(X.T)),
        }
    return {
        "weibull": {
            "lifelines": with_lifelines(lifelines.WeibullFitter),
            "SurPyval": with_surpyval(surpyval.Weibull),
            "relife": lambda: with_relife(relife.Weibull()),
        },
        "lognormal": {
            "lifelines": with_lifelines(lifelines.LogNormalFitter),
            "SurPyval": with_surpyval(surpyval.LogNormal),
        },
        "gamma": {
            "SurPyval": with_surpyval(surpyval.Gamma),
            "relife": lambda: with_relife(relife.Gamma()),
        },
        "generalized_gamma": {
            "lifelines": with_lifelines(lifelines.GeneralizedGammaFitter),
            "SurPyval": with_surpyval(surpyval.GeneralizedGamma),
        },
    }[family]


def side_by_side(ours, theirs, rounds=5):
    """The times of two jobs, taken in turns so that a change in the machine's speed hits both."""
    turns = [(seconds(ours, 0.3)[0], seconds(theirs, 0.3)[0])]
    turns += [
        (seconds(ours, 0.3)[0], seconds(theirs, 0.3)[0])
        for _ in range(rounds - 1)
        if sum(turns[0]) < 4
    ]
    return sorted(turns, key=lambda turn: turn[1] / turn[0])[len(turns) // 2]


def fastest_peer(family, X, y, leave_out=()):
    fits = {name: fit for name, fit in peer_fits(family, X, y).items() if name not in leave_out}
    return fastest_of(fits, our_fit(family, X, y))


def fastest_of(fits, ours):
    """The name and fit of the fastest peer that reaches our log-likelihood; all are printed."""
    timed = {}
    for name, fit in fits.items():
        spent, value = seconds(fit, 0.3)
        print(f"    {name}: {spent * 1e3:.1f} ms, log-likelihood {value - ours:+.1e} from ours")
        assert value < ours + 1e-4, "a peer found a higher maximum"
        if value > ours - 1e-3:
            timed[name, fit] = spent
    return min(timed, key=timed.get)


def show(job, peer, ours, theirs, note=""):
    ratio = theirs / ours
    print(f"{job}: {ours * 1e3:.2f} ms; {peer} {theirs * 1e3:.1f} ms; {ratio:.1f} times {note}")
