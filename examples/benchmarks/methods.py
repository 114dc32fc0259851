"""EM, profiles, the bootstrap, MCMC, plans and forecasts, each beside its yardstick in one run."""

import time
import tracemalloc
from functools import partial

import arviz
import emcee
import numpy as np
from scipy.special import log_ndtr, ndtr
from shared import (
    fastest_peer,
    is_quick,
    make_data,
    our_fit,
    peer_fits,
    seconds,
    show,
    side_by_side,
)

import survfit as sf


def calibrated_b10(family, y):
    """The fit is included, since a fitted model keeps its calibration."""
    return sf.MaximumLikelihood(family).fit(y).interval(sf.Quantile(0.1), method="calibrated")


def against_lifelines(quick):
    _, y = make_data("weibull", 100)
    theirs, model = peer_fits("weibull", None, y)["lifelines"], sf.MaximumLikelihood().fit(y)
    jobs = {
        f"EM, {f}": partial(sf.EM(f).fit, y)
        for f in ("weibull", "lognormal", "gamma", "loglogistic")
    }
    jobs["plan for n = 30, m = 20"] = partial(sf.optimal_scheme, "weibull", [1, 1], 30, 20, p=0.9)
    few = sf.simulate("weibull", [2, 1], sf.designs.TypeII(100, 5), random_state=0)
    for family in ("weibull", "lognormal", "gamma"):
        for name, data in (("the usual data", y), ("5 failures", few)):
            jobs[f"calibrated B10, {family}, {name}"] = partial(calibrated_b10, family, data)
    for name, job in list(jobs.items())[: 1 if quick else None]:
        show(name, "one lifelines Weibull fit", *side_by_side(job, theirs, 1 if quick else 5))
    for of in (None, sf.Quantile(0.1)):
        job = partial(model.interval, of, method="profile")
        profile, fit = side_by_side(job, partial(our_fit, "weibull", None, y), 1 if quick else 5)
        print(f"profile interval of {of or 'both parameters'}: {profile / fit:.1f} of our own fits")


def bootstrap(family, n_resamples):
    """The peer's time is that of one fit times the number of resamples: it draws nothing."""
    _, y = make_data(family, 100)
    peer, fit = fastest_peer(family, None, y)
    model = sf.Bootstrap(sf.MaximumLikelihood(family), n_resamples, random_state=0)
    ours, theirs = side_by_side(partial(model.fit, y), fit)
    show(f"{n_resamples} {family} resamples", f"{peer} in a loop", ours, theirs * n_resamples)


def two_cores(n_runs):
    def study(n_jobs):
        model, design = sf.Bootstrap(n_resamples=1000), sf.designs.Fleet(100)
        return sf.monte_carlo(
            model, "weibull", [3, 35], design, n_runs, random_state=0, n_jobs=n_jobs
        )

    (one, first), (two, second) = (seconds(partial(study, n_jobs), 0) for n_jobs in (1, 2))
    assert first.equals(second)
    print(
        f"{n_runs} runs of 1000 resamples: {one:.1f} s on one core; two are {one / two:.2f} times "
        "as fast"
    )


def fleet_posterior():
    _, y = sf.load_dataset("fleet_weibull")
    failed, survived, entered = (
        y["time"][y["event"]],
        y["time"][~y["event"]],
        y["entry"][y["entry"] > 0],
    )

    def log_posterior(points):
        shape, scale = np.abs(points.T[:, :, None])
        u = (failed / scale) ** shape
        value = (np.log(shape * u) - u * u / 2).sum(axis=1) + log_ndtr(
            -((survived / scale) ** shape)
        ).sum(axis=1)
        value -= log_ndtr(-((entered / scale) ** shape)).sum(axis=1)
        value -= (3 * np.log(np.maximum(shape, 4 / 3 * 2.42217)) + np.log(scale))[:, 0]
        return np.where((points > 0).all(axis=1), value, -np.inf)

    return sf.MCMC("generalized_half_normal", prior=sf.HierarchicalPrior()), None, y, log_posterior


def stress_posterior():
    X, y = sf.load_dataset("stress_test")
    stress, ages = X["stress"].to_numpy(), y["time"].copy()

    def log_posterior(points):
        a0, a1, b0, b1 = np.clip(points, 0.01, 5).T[:, :, None]
        shape, root = a0 + a1 * stress, np.sqrt(b0 + b1 * stress)
        u = root * ages**shape
        value = (np.log(shape * u / (2 * ndtr(root * 5**shape) - 1)) - u * u / 2).sum(axis=1)
        return np.where(((points >= 0.01) & (points <= 5)).all(axis=1), value, -np.inf)

    box = {f"{p}:{c}": (0.01, 5) for p in ("shape", "rate") for c in ("intercept", "stress")}
    links = {"shape": "identity", "rate": "identity"}
    return (
        sf.MCMC("generalized_half_normal_rate", links=links, bounds=box, prior="flat"),
        X,
        y,
        log_posterior,
    )


def against_emcee(name, model, X, y, log_posterior, n_steps, rounds):
    """Ours is the whole default fit. emcee starts from posterior draws, so it needs no burn-in."""

    def least_size(chains):
        return min(arviz.ess(chains[:, :, k]) for k in range(chains.shape[2]))

    rates = []
    for seed in range(rounds):
        spent, _ = seconds(partial(model.set_params(random_state=seed).fit, X, y), 0)
        chains = model.draws_.to_numpy().reshape(32, 250, -1)
        sampler = emcee.EnsembleSampler(32, chains.shape[2], log_posterior, vectorize=True)
        start = time.perf_counter()
        sampler.run_mcmc(chains[:, -1], n_steps)
        elapsed, theirs = time.perf_counter() - start, sampler.get_chain().swapaxes(0, 1)
        assert (abs(theirs.mean(axis=(0, 1)) - model.params_) < 0.5 * model.standard_errors_).all()
        rates.append((least_size(chains) / spent, least_size(theirs) / elapsed))
    ours, theirs = sorted(rates, key=lambda pair: pair[0] / pair[1])[rounds // 2]
    print(
        f"{name}: {ours:.0f} effective draws a second; emcee {theirs:.0f}; {ours / theirs:.1f} "
        "times"
    )


def with_memory(name, job):
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"{name}: {seconds(job, 0)[0]:.2f} s, {peak / 1e6:.0f} MB at the peak")


def forecasts(sizes):
    model = sf.Bootstrap(n_resamples=1000, random_state=0).fit(make_data("weibull", 100)[1])
    for n in sizes:
        fleet = sf.make_survival(np.linspace(1, 40, n), False)
        with_memory(
            f"forecast for {n} survivors", partial(sf.forecast_failures, model, fleet, horizon=5)
        )
    regression, X = (
        sf.MaximumLikelihood().fit(*make_data("weibull", 1000, 2)),
        np.ones((100 * sizes[-1], 2)),
    )
    with_memory(
        f"medians for {len(X)} rows of {X.nbytes / 1e6:.0f} MB", partial(regression.predict, X)
    )


if __name__ == "__main__":
    quick = is_quick(__doc__)
    against_lifelines(quick)
    for family in ("weibull",) if quick else ("weibull", "gamma"):
        bootstrap(family, 200 if quick else 5000)
    for name, posterior in (("fleet", fleet_posterior()), ("stress test", stress_posterior())):
        against_emcee(name, *posterior, *((400, 1) if quick else (5000, 5)))
    forecasts([1000] if quick else [50000, 100000])
    two_cores(10 if quick else 1500)
