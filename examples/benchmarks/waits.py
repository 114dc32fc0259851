"""What a user waits for, in units of a lifelines Weibull fit at n = 100, timed in the same run."""

import contextlib
import io
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from shared import is_quick, make_data, peer_fits, seconds

import survfit as sf
from survfit.cli import main

ROOT = Path(__file__).parents[2]
PUBLIC = ROOT.parent / "shared" / "data" / "public"
REPORTS = {
    PUBLIC / "bearing_cage.csv": "",
    PUBLIC / "shock_absorber.csv": "--by mode",
    PUBLIC / "device_a.csv": "--stress celsius=arrhenius --use 10",
    PUBLIC / "transformers.csv": "",
    ROOT / "tests" / "exports" / "nevada.csv": "--until 6",
}
COMPOSED = ["cure(weibull)", "threshold(weibull)", "spline(2)", "mixture(weibull, weibull)"]


def forecast(y):
    """With the fit, since a fitted model keeps its draws."""
    return sf.forecast_failures(sf.MaximumLikelihood().fit(y), y, horizon=range(1, 11))


def report_without_drawing(path, options):
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch("survfit.reporting.page.picture", return_value=mock.Mock()),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        assert main(["report", str(path), "-o", f"{folder}/a.html", *options.split()]) == 0


def jobs():
    X, y = make_data("weibull", 10**5, 3)
    model = sf.MaximumLikelihood().fit(X, y)
    yield "predict_survival_function, 1e5 rows", partial(model.predict_survival_function, X)
    if not PUBLIC.exists():
        return
    for name in "aids_transfusion", "child_cancer":
        yield f"compare, {name}", partial(sf.compare, sf.read_survival(PUBLIC / f"{name}.csv")[1])
    yield "forecast", partial(forecast, sf.read_survival(PUBLIC / "transformers.csv")[1])
    for path, options in REPORTS.items():
        yield f"report, {path.stem}", partial(report_without_drawing, path, options)


def random_fits(count, family=None):
    """The seconds of each fit: of the problem's own family, unless one is given."""
    sys.path.append(str(ROOT / "examples"))
    from robustness import make_problem

    for own, y in map(make_problem, range(count)):
        start = time.perf_counter()
        with contextlib.suppress(sf.NoEstimateError):
            sf.MaximumLikelihood(family or own).fit(y)
        yield time.perf_counter() - start


def start_up(*arguments):
    return seconds(partial(subprocess.check_output, [sys.executable, *arguments]))[0]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    quick = is_quick(__doc__)
    unit = partial(seconds, peer_fits("weibull", *make_data("weibull", 100))["lifelines"], 0.3)
    print(f"the unit is {1e3 * unit()[0]:.0f} ms")
    for name, job in list(jobs())[: 1 if quick else None]:
        print(f"{name}: {seconds(job, 2)[0] / unit()[0]:.1f}")
    times = np.array(list(random_fits(17 if quick else 2040))) / unit()[0]
    print("random fits: median, 90%, 99%, most:", np.quantile(times, [0.5, 0.9, 0.99, 1]).round(2))
    print(f"random fits within 2: {np.mean(times <= 2):.1%}; within 10: {np.mean(times <= 10):.2%}")
    for family in [*sf.family_names()[17:], *COMPOSED]:
        times = np.array(list(random_fits(1 if quick else 100, family))) / unit()[0]
        print(f"{family}: median {np.median(times):.1f}, most {times.max():.1f}")
    ratio = start_up("-m", "survfit", "--help") / start_up("-c", "import pandas")
    print(f"survfit --help: {ratio:.2f} of importing pandas")
