"""Reading a clean CSV, beside `pandas.read_csv`: the least time of 5, and the peak of memory."""

import subprocess
import sys
import tempfile
import timeit
from pathlib import Path

import numpy as np
import pandas as pd

import survfit as sf

#: pandas' parser allocates outside Python, so this is the process's own peak, as Linux reports it.
PEAK = """
import pandas as pd, re, survfit as sf, sys
read = {"pandas": pd.read_csv, "survfit": sf.read_survival}[sys.argv[1]]
peak = lambda: int(re.search(r"VmHWM:.*?([0-9]+)", open("/proc/self/status").read())[1]) / 1000
before = peak()
read(sys.argv[2])
print(before, peak())
"""


def tables(n):
    rng = np.random.default_rng(0)
    time, event = 1000 * rng.weibull(1.5, n) + 1, rng.random(n) < 0.6
    yield "time, event", {"time": time, "event": event.astype(int)}
    yield (
        "five columns",
        {
            "id": np.arange(n),
            "hours": time.round(1),
            "status": np.where(event, "F", "S"),
            "site": rng.choice(["north", "south", "east"], n),
            "temp": rng.normal(50, 5, n).round(2),
        },
    )


def memory(reader, path):
    return np.loadtxt([subprocess.check_output([sys.executable, "-c", PEAK, reader, path])])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.csv")
        for name, columns in tables(1000 if "--quick" in sys.argv else 10**6):
            pd.DataFrame(columns).to_csv(path, index=False)
            ours, theirs = (
                min(timeit.repeat(lambda read=read: read(path), number=1, repeat=5))
                for read in (sf.read_survival, pd.read_csv)
            )
            (start, peak), (their_start, their_peak) = (
                memory("survfit", path),
                memory("pandas", path),
            )
            print(
                f"{name}: {ours:.2f} s, {ours / theirs:.2f} times pandas; {peak - start:.0f} MB "
                f"against {their_peak - their_start:.0f} MB; "
                f"whole process {peak / their_peak:.2f} times"
            )
