"""Fits to start-stop histories, beside SurPyval; and how their time and memory grow."""

import tracemalloc
import warnings
from functools import partial

import numpy as np
from shared import fastest_of, is_quick, our_fit, seconds, show, side_by_side

import survfit as sf

PEERS = {"weibull": "WeibullAFT", "proportional_hazards(weibull)": "WeibullPH"}


def make_data(n_rows):
    """About five stretches a unit, one fixed and two changing covariates, half of them failing."""
    rng, shape = np.random.default_rng(0), (n_rows // 4, 6)
    X, length = rng.normal(size=(*shape, 3)), rng.uniform(0.5, 1.5, shape)
    X[:, :, 0] = X[:, :1, 0]
    rate = np.exp(-2 - X @ [0.3, -0.2, 0.1])
    used = np.cumsum(length * rate, axis=1) - length * rate
    left = (rng.weibull(2, (shape[0], 1)) - used) / rate
    entry = np.pad(np.cumsum(length, axis=1), ((0, 0), (1, 0)))[:, :-1]
    unit, step = (each[:n_rows] for each in np.nonzero(left > 0))
    y = sf.make_survival(
        (entry + np.minimum(left, length))[unit, step],
        (left <= length)[unit, step],
        entry=entry[unit, step],
        unit_id=unit,
    )
    return X[unit, step], y


def with_surpyval(family, X, y):
    import surpyval

    warnings.simplefilter("ignore")
    columns = [np.ascontiguousarray(y[name]) for name in ("unit_id", "entry", "time")]
    fit = getattr(surpyval, PEERS[family]).fit_tvc
    return {"SurPyval": lambda: -fit(*columns, 1 - y["event"].astype(int), X).neg_ll()}


def peak_megabytes(job):
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


if __name__ == "__main__":
    quick = is_quick(__doc__)
    for family in PEERS:
        for n in (300,) if quick else (1000, 10**5):
            X, y = make_data(n)
            ours = partial(our_fit, family, X, y)
            peer, fit = fastest_of(with_surpyval(family, X, y), ours())
            show(f"{family}, {n} rows", peer, *side_by_side(ours, fit, 1 if quick else 5))
        for n in (1000,) if quick else (10**5, 10**6):
            ours = partial(our_fit, family, *make_data(n))
            print(f"{family}, {n} rows: {seconds(ours)[0]:.3f} s, {peak_megabytes(ours):.0f} MB")
