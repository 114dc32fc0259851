"""Cure, mixture, spline and threshold fits, beside SurPyval, lifelines and reliability.

A Weibull that is written as a formula is also timed beside the built-in one.
"""

import warnings
from functools import partial

import numpy as np
from scipy import stats
from shared import fastest_of, is_quick, our_fit, show, side_by_side
from shared import make_data as make_truncated_data

import survfit as sf

#: Each family, how its lifetimes are drawn, and the range of the ages at which watching stops.
MODELS = {
    "cure(weibull)": (
        lambda rng, n: np.where(rng.random(n) < 0.4, np.inf, 10 * rng.weibull(1.5, n)),
        (15, 45),
    ),
    "mixture(weibull, weibull)": (
        lambda rng, n: np.where(
            rng.random(n) < 0.3, 5 * rng.weibull(1.5, n), 30 * rng.weibull(5, n)
        ),
        (25, 60),
    ),
    "spline(2, hazard)": (lambda rng, n: stats.fisk(2.5, scale=20).rvs(n, rng), (15, 45)),
    "threshold(weibull)": (lambda rng, n: 10 + 20 * rng.weibull(2, n), (25, 60)),
}


def make_data(family, n):
    """Right censored only, since reliability takes no truncation."""
    rng, (draw, stops) = np.random.default_rng(0), MODELS[family]
    life, stop = draw(rng, n), rng.uniform(*stops, n)
    return sf.make_survival(np.minimum(life, stop), life <= stop)


def peer_fits(family, y):
    import lifelines
    import surpyval
    from reliability import Fitters

    warnings.simplefilter("ignore")
    time, event = (np.ascontiguousarray(y[name]) for name in ("time", "event"))
    censored = 1 - event.astype(int)
    silent = {"show_probability_plot": False, "print_results": False}

    def with_reliability(fitter):
        return lambda: fitter(time[event], time[~event], **silent).loglik

    def with_surpyval(fit, **options):
        return lambda: -fit(time, c=censored, **options).neg_ll()

    def with_lifelines(fitter, *arguments):
        return lambda: fitter(*arguments).fit(time, event).log_likelihood_

    knots = np.exp(np.quantile(np.log(time[event]), np.linspace(0, 1, 4)))
    return {
        "cure(weibull)": {
            "SurPyval": with_surpyval(surpyval.Weibull.fit, lfp=True),
            "lifelines": with_lifelines(lifelines.MixtureCureFitter, lifelines.WeibullFitter()),
            "reliability": with_reliability(Fitters.Fit_Weibull_DS),
        },
        "mixture(weibull, weibull)": {
            "SurPyval": with_surpyval(surpyval.MixtureModel.fit, dist=surpyval.Weibull, m=2),
            "reliability": with_reliability(Fitters.Fit_Weibull_Mixture),
        },
        "spline(2, hazard)": {
            "SurPyval": with_surpyval(surpyval.RoystonParmar.fit, df=3),
            "lifelines": with_lifelines(lifelines.SplineFitter, knots),
        },
        "threshold(weibull)": {
            "SurPyval": with_surpyval(surpyval.Weibull.fit, offset=True),
            "reliability": with_reliability(Fitters.Fit_Weibull_3P),
        },
    }[family]


def time_formula(n, rounds):
    """Print how much longer a Weibull takes when it is written as its CDF."""
    formula = sf.Family.from_formula(
        ["shape", "scale"], cdf=lambda t, shape, scale: 1 - np.exp(-((t / scale) ** shape))
    )
    y = make_truncated_data("weibull", n)[1]
    fits = [partial(our_fit, family, None, y) for family in (formula, "weibull")]
    assert abs(fits[0]() - fits[1]()) < 1e-6, "the two fits differ"
    written, built_in = side_by_side(*fits, rounds)
    print(
        f"weibull from a formula, n = {n}: {written * 1e3:.2f} ms; "
        f"built in {built_in * 1e3:.2f} ms; {written / built_in:.1f} times as long"
    )


if __name__ == "__main__":
    quick = is_quick(__doc__)
    for n in (100,) if quick else (100, 10**4):
        time_formula(n, 1 if quick else 5)
    for n in (100,) if quick else (100, 10**5):
        for family in MODELS:
            y = make_data(family, n)
            ours = partial(our_fit, family, None, y)
            peer, fit = fastest_of(peer_fits(family, y), ours())
            show(f"{family}, n = {n}", peer, *side_by_side(ours, fit, 1 if quick else 5))
