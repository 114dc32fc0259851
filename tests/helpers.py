"""Data and independent references for the tests."""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

import survfit as sf

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"

#: For each family, typical parameters and the same distribution in SciPy.
FAMILIES = {
    "exponential": ({"scale": 7}, lambda scale: stats.expon(scale=scale)),
    "half_logistic": ({"scale": 5}, lambda scale: stats.halflogistic(scale=scale)),
    "half_normal": ({"theta": 12}, lambda theta: stats.halfnorm(scale=theta / np.sqrt(2))),
    "rayleigh": ({"scale": 6}, lambda scale: stats.rayleigh(scale=scale)),
    "weibull": (
        {"shape": 1.7, "scale": 8},
        lambda shape, scale: stats.weibull_min(shape, 0, scale),
    ),
    "loglogistic": ({"shape": 3.1, "scale": 7}, lambda shape, scale: stats.fisk(shape, 0, scale)),
    "gamma": ({"shape": 2.6, "scale": 3}, lambda shape, scale: stats.gamma(shape, 0, scale)),
    "inverse_weibull": (
        {"shape": 2.6, "scale": 5},
        lambda shape, scale: stats.invweibull(shape, 0, scale),
    ),
    "gompertz": ({"shape": 0.2, "scale": 4}, lambda shape, scale: stats.gompertz(shape, 0, scale)),
    "birnbaum_saunders": (
        {"shape": 0.6, "scale": 7},
        lambda shape, scale: stats.fatiguelife(shape, 0, scale),
    ),
    "inverse_gaussian": (
        {"shape": 0.4, "scale": 20},
        lambda shape, scale: stats.invgauss(shape, 0, scale),
    ),
    "lognormal": ({"mu": 1.9, "sigma": 0.6}, lambda mu, sigma: stats.lognorm(sigma, 0, np.exp(mu))),
    "generalized_gamma": (
        {"mu": 2, "sigma": 0.55, "q": 0.6},
        lambda mu, sigma, q: stats.gengamma(
            q**-2, q / sigma, 0, np.exp(mu) * (q * q) ** (sigma / q)
        ),
    ),
    "generalized_gamma_stacy": (
        {"scale": 6, "power": 1.6, "shape": 1.5},
        lambda scale, power, shape: stats.gengamma(shape, power, 0, scale),
    ),
    "generalized_half_normal": (
        {"shape": 1.4, "scale": 9},
        lambda shape, scale: stats.gengamma(0.5, 2 * shape, 0, scale * 2 ** (0.5 / shape)),
    ),
    "generalized_half_normal_rate": (
        {"shape": 1.4, "rate": 0.002},
        lambda shape, rate: stats.gengamma(0.5, 2 * shape, 0, (2 / rate) ** (0.5 / shape)),
    ),
    "exponentiated_gumbel2": (
        {"alpha": 2.5, "beta": 1.5, "gamma": 25},
        lambda alpha, beta, gamma: Reciprocal(
            stats.exponweib(alpha, beta, 0, gamma ** (-1 / beta))
        ),
    ),
}


class Reciprocal:
    """The distribution of 1 / X."""

    def __init__(self, inner):
        self.inner = inner

    def cdf(self, t):
        with np.errstate(divide="ignore"):
            return self.inner.sf(1 / np.asarray(t, float))

    def sf(self, t):
        with np.errstate(divide="ignore"):
            return self.inner.cdf(1 / np.asarray(t, float))

    def pdf(self, t):
        return self.inner.pdf(1 / t) / t**2

    def ppf(self, p):
        return 1 / self.inner.isf(p)


def shared_table(name):
    """A file of the shared reference material, which must be there in CI."""
    if not SHARED.exists() and not os.environ.get("CI"):
        pytest.skip("the shared reference material is not beside this clone")
    return pd.read_csv(SHARED / name)


def reference_rows():
    path = SHARED / "reference" / "fits.csv"
    if not path.exists():
        return [pytest.param(None, id="absent")]
    return [pytest.param(r, id=f"{r.data}-{r.family}") for r in pd.read_csv(path).itertuples()]


def reference_data(row):
    return shared_table("reference/fits.csv" if row is None else f"data/{row.data}")


def dataset(name):
    return sf.load_dataset(name)[1]


def quietly(function, *args, **kwargs):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.simplefilter("ignore", UserWarning)
        return function(*args, **kwargs)


def messy_sample(family, n=400, seed=0, stretch=1.0):
    """Every kind of row at once, drawn through SciPy."""
    params, twin = FAMILIES[family]
    law, rng = twin(**params), np.random.default_rng(seed)
    entry = np.where(rng.random(n) < 0.3, law.ppf(rng.uniform(0.01, 0.4, n)), 0)
    cutoff = np.where(rng.random(n) < 0.2, law.ppf(rng.uniform(0.85, 0.99, n)), np.inf)
    life = law.ppf(rng.uniform(law.cdf(entry), law.cdf(cutoff)))
    stop = law.ppf(rng.uniform(0.6, 0.999, n))
    step = law.ppf(0.2)
    time, upper = np.minimum(life, stop), np.where(life <= stop, life, np.inf)
    inspected = (rng.random(n) < 0.25) & (life <= stop)
    time = np.where(inspected, np.floor(life / step) * step, time)
    upper = np.where(inspected, np.ceil(life / step) * step, upper)
    return sf.make_survival(
        time * stretch,
        upper=upper * stretch,
        entry=entry * stretch,
        cutoff=cutoff * stretch,
        removed=(rng.random(n) < 0.05) * 1,
        count=1 + (rng.random(n) < 0.2),
    )


def plain_log_likelihood(law, y):
    """The likelihood of the design's definition, from a SciPy distribution."""
    start, end = np.maximum(y["time"], y["entry"]), np.minimum(y["upper"], y["cutoff"])
    exact = y["time"] == y["upper"]
    own = np.where(exact, law.pdf(np.where(exact, y["time"], 1.0)), law.sf(start) - law.sf(end))
    rest = np.where(y["removed"] > 0, law.sf(start) - law.sf(y["cutoff"]), 1)
    window = law.sf(y["entry"]) - law.sf(y["cutoff"])
    rows = np.log(own) + y["removed"] * np.log(rest) - (1 + y["removed"]) * np.log(window)
    return y["count"] @ rows


def numerical_derivatives(function, point, steps):
    """The gradient and Hessian by central differences."""
    moves = np.diag(steps)
    gradient = np.array([function(point + a) - function(point - a) for a in moves]) / (2 * steps)
    hessian = [
        [
            sum(s * t * function(point + s * a + t * b) for s in (1, -1) for t in (1, -1))
            for b in moves
        ]
        for a in moves
    ]
    return gradient, np.array(hessian) / (4 * np.outer(steps, steps))


STRESS_MODEL = {
    "family": "generalized_half_normal_rate",
    "links": {"shape": "identity", "rate": "identity"},
}
STRESS_BOX = dict.fromkeys(
    ["shape:intercept", "shape:stress", "rate:intercept", "rate:stress"], (0.01, 5)
)
