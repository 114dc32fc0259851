"""Work in several threads leaves the process as it was. Events fix the order of each overlap."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Event

import numpy as np
import pandas as pd
import pytest
import threadpoolctl
from joblib import parallel_config
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import survfit as sf
from survfit.common import warn

ML = sf.MaximumLikelihood
LIVES = np.random.default_rng(0).weibull(2, 5000)
PATIENCE = 60  # seconds; only a failing test waits that long


class Gate:
    """Holds a fit until the test lets it go on."""

    def __init__(self, name):
        self.name, self.reached, self.opened = name, Event(), Event()

    def estimator(self):
        gate = self

        class Held(ML):
            _is_batched = False

            def _make_fit(self, *arguments):
                gate.reached.set()
                assert gate.opened.wait(PATIENCE)
                warn(f"From {gate.name}.")
                super()._make_fit(*arguments)

        return Held()


def overlap(work, look):
    """Two calls of `work`, of which the first in is the first out; `look` runs at each stage."""
    gates, futures, results = [Gate("first"), Gate("second")], [], []
    with ThreadPoolExecutor(2) as pool:
        try:
            for gate in gates:
                futures.append(pool.submit(work, gate.estimator()))
                assert gate.reached.wait(PATIENCE)
                look()
            for gate, future in zip(gates, futures):
                gate.opened.set()
                results.append(future.result(PATIENCE))
                look()
        finally:
            for gate in gates:
                gate.opened.set()
    return results


def compare(estimator):
    return sf.compare(LIVES[:20], candidates=estimator)


def study(estimator, **options):
    design = sf.designs.Complete(10)
    return sf.monte_carlo(estimator, "exponential", {"scale": 1}, design, random_state=0, **options)


@pytest.mark.parametrize("work", [compare, lambda estimator: study(estimator, n_runs=2)])
def test_other_threads_keep_their_warnings(work):
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("always", UserWarning)
        filters = list(warnings.filters)
        results = overlap(work, lambda: warn("From the main thread."))
        assert warnings.filters == filters
    assert [str(each.message) for each in shown] == ["From the main thread."] * 4
    if work is compare:
        assert [each["message"].item() for each in results] == ["From first.", "From second."]


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_study_is_silent_in_joblibs_threads():
    gate = Gate("a run")
    gate.opened.set()
    with parallel_config(backend="threading"):
        assert not study(gate.estimator(), n_runs=10, n_jobs=2)["failed"].any()
    with pytest.raises(UserWarning):
        warn("Afterwards.")


def test_numpys_warnings_are_collected_and_other_libraries_are_heard():
    def noisy(X):
        warnings.warn("From a step.", stacklevel=1)
        return X + np.exp(np.log(0 * X))

    candidate = make_pipeline(FunctionTransformer(noisy), ML())
    with np.errstate(divide="warn"), pytest.warns(UserWarning, match="From a step") as shown:
        table = sf.compare(LIVES[20:40, None], LIVES[:20], [candidate])
    assert len(shown) == 1
    assert "divide by zero" in table["message"].item()


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_study_matches_the_columns_of_at_without_a_warning():
    X = pd.DataFrame(LIVES[:40].reshape(20, 2), columns=["x0", "x1"])
    params = {"shape": 2, "scale:intercept": 0, "scale:x0": 1, "scale:x1": 0}
    truth, estimators = ("weibull", params, sf.designs.Complete(20)), [ML(), make_pipeline(ML())]
    at = pd.DataFrame({"x0": [2.0], "x1": [5.0]})
    for table, row in ((X, [[2, 5]]), (X.to_numpy(), at), (X, at[["x1", "x0"]])):
        options = {"X": table, "at": row, "of": sf.Quantile(1 - 1 / np.e), "random_state": 0}
        result = sf.monte_carlo(estimators, *truth, 2, **options)
        assert result["truth"].tolist() == pytest.approx([np.exp(2)] * 2)


def test_the_library_leaves_the_warning_filters_alone():
    package, words = Path(sf.__file__).parent, ("catch_warnings", "simplefilter", "filterwarnings")
    users = {
        path.relative_to(package).as_posix()
        for path in package.rglob("*.py")
        if any(word in path.read_text("utf-8") for word in words)
    }
    assert users == {"cli/run.py"}  # the command owns its process


def blas_threads():
    pools = threadpoolctl.ThreadpoolController().select(user_api="blas").info()
    if not pools:
        pytest.skip("this BLAS has no thread control")
    return min(pool["num_threads"] for pool in pools)


def test_large_fits_leave_blas_as_it_was():
    seen = []

    class Watched(ML):
        def _make_fit(self, *arguments):
            seen.append(blas_threads())
            super()._make_fit(*arguments)

    # The limit is set and not held, so that threadpoolctl lets any thread change it.
    original = threadpoolctl.threadpool_limits(2, "blas")
    getattr(threadpoolctl.OpenBLASController, "clear_controlling_thread", lambda: None)()
    try:
        with pytest.warns(UserWarning, match="From"):
            overlap(lambda estimator: estimator.fit(LIVES), lambda: None)
        assert blas_threads() == 2
        Watched().fit(LIVES)
        with pytest.raises(sf.NoEstimateError):
            ML().fit(sf.make_survival(LIVES, event=0))
        assert (seen, blas_threads()) == ([1], 2)
    finally:
        original.restore_original_limits()
