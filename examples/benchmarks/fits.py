"""Whole fits, checks and standard errors included, beside the peers in one run."""

import shutil
import subprocess
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from shared import fastest_peer, is_quick, make_data, our_fit, seconds, show, side_by_side

JOBS = [
    ("weibull", 100, 0),
    ("weibull", 10**4, 0),
    ("weibull", 10**6, 0),
    ("lognormal", 10**4, 0),
    ("lognormal", 10**6, 0),
    ("gamma", 100, 0),
    ("gamma", 10**4, 0),
    ("generalized_gamma", 100, 0),
    ("generalized_gamma", 10**4, 0),
    ("weibull", 10**5, 10),
    ("weibull", 10**6, 10),
]
SURVREG = """
library(survival)
d <- read.csv(commandArgs(TRUE)[1])
fit <- function() survreg(Surv(time, event) ~ ., d, dist = commandArgs(TRUE)[2])
repeats <- max(1, 20000 %/% nrow(d))
f <- fit()
cat(system.time(for (i in 1:repeats) fit())[3] / repeats, sprintf("%.6f", f$loglik[2]))
"""


def against_peers(family, n, columns):
    X, y = make_data(family, n, columns)
    # With covariates relife needs half a minute at 1e5 rows, and stops short of the maximum.
    peer, fit = fastest_peer(family, X, y, ["relife"] if columns and n > 10**5 else [])
    ours, theirs = side_by_side(partial(our_fit, family, X, y), fit)
    note = ""
    if n >= 10**5:
        ages = np.ascontiguousarray(y["time"]) / 50
        note = f"(ours is {ours / seconds(partial(np.exp, ages), 0.2)[0]:.0f} np.exp)"
    show(f"{family}, n = {n}, {columns} covariates", peer, ours, theirs, note)


def against_survreg(family, n, columns):
    """survreg has no truncation, so these data are only right censored."""
    X, y = make_data(family, n, columns, truncated=False)
    ours, value = seconds(partial(our_fit, family, X, y))
    table = pd.DataFrame(X, index=range(n)).assign(time=y["time"], event=y["event"].astype(int))
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(Path(folder, "data.csv"), index=False)
        Path(folder, "fit.R").write_text(SURVREG)
        printed = subprocess.check_output(["Rscript", "fit.R", "data.csv", family], cwd=folder)
    theirs, their_value = map(float, printed.split())
    assert abs(their_value - value) < 1e-3
    show(f"{family}, n = {n}, {columns} covariates, no truncation", "survreg", ours, theirs)


def has_survreg():
    command = ["Rscript", "-e", "library(survival)"]
    return shutil.which("Rscript") and not subprocess.run(command, capture_output=True).returncode


def growth(small, large):
    fits, peaks = [], []
    for n in (small, large):
        _, y = make_data("weibull", n)
        fits.append(partial(our_fit, "weibull", None, y))
        tracemalloc.start()
        fits[-1]()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        print(f"weibull, n = {n}: peak extra memory {peaks[-1] / y.nbytes:.2f} times the input")
    short, long = side_by_side(*fits)
    print(f"time grew {long / short:.1f} times and memory {peaks[1] / peaks[0]:.1f} times")


if __name__ == "__main__":
    quick = is_quick(__doc__)
    jobs = [job for job in JOBS if job[1] == 100] if quick else JOBS
    for job in jobs:
        against_peers(*job)
    for job in jobs if has_survreg() else ():
        if job[0] in ("weibull", "lognormal") and job[1] * (1 + job[2]) < 2 * 10**6:
            against_survreg(*job)
    growth(*((10**4, 10**5) if quick else (10**6, 10**7)))
