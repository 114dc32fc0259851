"""Data and independent references for the tests."""

import os
import warnings
from functools import cache
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning
from twins import COMPOSED, NAMED, NEEDS_MANY_UNITS, NEVER_ALL_FAIL

import survfit as sf

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"

#: For each label, typical parameters and an independent twin. `family_of` gives its family.
FAMILIES = NAMED | {label: case[1:] for label, case in COMPOSED.items()}
#: One case is slow to fit, so it is fitted only once, to check its maximum.
FITTED_OFTEN = [label for label in FAMILIES if label != "three unlike"]


def family_of(label):
    return sf.get_family(COMPOSED[label][0] if label in COMPOSED else label)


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


def never_failing(label):
    """The share of units that never fail."""
    params, twin = FAMILIES[label]
    return float(twin(**params).sf(1e30)) if label in NEVER_ALL_FAIL else 0.0


def open_sf(law, t):
    """Survival as rows read it, where 0 and infinity are open ends."""
    is_inside = (t > 0) & (t < np.inf)
    return np.where(is_inside, law.sf(np.where(is_inside, t, 1.0)), t == 0)


def messy_sample(family, n=400, seed=0, stretch=1.0):
    """Every kind of row at once, drawn through SciPy."""
    ages, numbers = _messy_columns(family, n, seed)
    return sf.make_survival(**{name: each * stretch for name, each in ages.items()}, **numbers)


@cache
def _messy_columns(family, n, seed):
    params, twin = FAMILIES[family]
    law, rng = twin(**params), np.random.default_rng(seed)
    failing = 1 - never_failing(family)
    entry = np.where(rng.random(n) < 0.3, law.ppf(failing * rng.uniform(0.01, 0.4, n)), 0)
    cutoff = np.where(rng.random(n) < 0.2, law.ppf(failing * rng.uniform(0.85, 0.99, n)), np.inf)
    life = law.ppf(rng.uniform(1 - open_sf(law, entry), 1 - open_sf(law, cutoff)))
    stop = law.ppf(failing * rng.uniform(0.6, 0.999, n))
    if failing < 1:  # only a long follow-up tells the cured from the slow
        stop = 2 * stop
    step = law.ppf(0.2)
    time, upper = np.minimum(life, stop), np.where(life <= stop, life, np.inf)
    inspected = (rng.random(n) < 0.25) & (life <= stop)
    time = np.where(inspected, np.floor(life / step) * step, time)
    upper = np.where(inspected, np.ceil(life / step) * step, upper)
    removed, count = (rng.random(n) < 0.05) * 1, 1 + (rng.random(n) < 0.2)
    ages = {"time": time, "upper": upper, "entry": entry, "cutoff": cutoff}
    return ages, {"removed": removed, "count": count * (200 if family in NEEDS_MANY_UNITS else 1)}


def plain_log_likelihood(law, y):
    """The likelihood of the design's definition, from a SciPy distribution."""
    start, end = np.maximum(y["time"], y["entry"]), np.minimum(y["upper"], y["cutoff"])
    exact = y["time"] == y["upper"]
    beyond, last = open_sf(law, start), open_sf(law, y["cutoff"])
    own = np.where(exact, law.pdf(np.where(exact, y["time"], 1.0)), beyond - open_sf(law, end))
    rest = np.where(y["removed"] > 0, beyond - last, 1)
    window = open_sf(law, y["entry"]) - last
    rows = np.log(own) + y["removed"] * np.log(rest) - (1 + y["removed"]) * np.log(window)
    return y["count"] @ rows


def numerical_derivatives(function, point, steps):
    """The gradient and Hessian by central differences."""
    moves = np.diag(steps)
    gradient = np.array([function(point + a) - function(point - a) for a in moves]) / (2 * steps)
    hessian = np.empty(moves.shape)
    for (i, a), (j, b) in combinations_with_replacement(enumerate(moves), 2):
        corners = (s * t * function(point + s * a + t * b) for s in (1, -1) for t in (1, -1))
        hessian[i, j] = hessian[j, i] = sum(corners)
    return gradient, hessian / (4 * np.outer(steps, steps))


STRESS_MODEL = {
    "family": "generalized_half_normal_rate",
    "links": {"shape": "identity", "rate": "identity"},
}
STRESS_BOX = dict.fromkeys(
    ["shape:intercept", "shape:stress", "rate:intercept", "rate:stress"], (0.01, 5)
)
