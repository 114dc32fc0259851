"""The bootstrap and Monte Carlo studies."""

import os
import signal
import subprocess
import sys
import threading
import time
import tracemalloc

import joblib
import numpy as np
import pytest
from helpers import dataset
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

import survfit as sf
from survfit.designs import Fleet, Progressive, TypeI, TypeII

ML = sf.MaximumLikelihood


def test_the_exponential_has_known_bootstrap_limits():
    y = sf.simulate("exponential", {"scale": 5}, Progressive("4, 6*0, 4"), random_state=0)
    model = sf.Bootstrap(ML("exponential"), 40000, random_state=0).fit(y)
    ratio, scale = stats.gamma(8, scale=1 / 8), model.params_.item()  # the law of e* / e
    exact = scale / ratio.ppf([0.975, 0.025])
    expected = {
        "percentile": scale * ratio.ppf([0.025, 0.975]),
        "t": exact,
        "bca": exact,
        "normal": scale * (1 + np.array([-1.96, 1.96]) / 8**0.5),
    }
    for method, limits in expected.items():
        assert_allclose(model.interval(method=method).iloc[0, 2:], limits, rtol=0.04)
    assert_allclose(
        model.interval(sf.Survival(3), method="bca").iloc[0, 2:], np.exp(-3 / exact), rtol=0.04
    )
    assert model.predict_distribution(given=1).sf(4) == pytest.approx(
        np.exp(-3 / model.draws_["scale"]).mean()
    )


@pytest.mark.parametrize("resampling", ["cases", "weights"])
def test_resampling_units_agrees_with_scipy(resampling):
    logs = np.random.default_rng(0).exponential(size=60)
    model = sf.Bootstrap(ML("lognormal"), 10000, resampling=resampling, random_state=0).fit(
        np.exp(logs)
    )
    theirs = stats.bootstrap((logs,), np.mean, rng=0)
    assert model.standard_errors_["mu"] == pytest.approx(theirs.standard_error, rel=0.04)
    if resampling == "cases":
        assert_allclose(
            model.interval("mu", method="bca").iloc[0, 2:], theirs.confidence_interval, atol=0.02
        )
        assert model.bias_["sigma"] < 0


def test_a_refit_is_the_fit_of_its_resample():
    X, y = sf.load_dataset("stress_test")
    for design, covariates in ((TypeI(100, 1.0), X), (Fleet(100, years=[1979.5, 2007]), None)):
        model = sf.Bootstrap(ML(), 7, design, random_state=0).fit(covariates, y)
        batch = model._fit.resampler.draw(
            np.random.default_rng([model._fit.resamples.seed, 0]), 7
        ).data
        for k in range(7):
            alone = ML().fit(covariates, batch.sets([k]).to_array())
            assert (abs(model.draws_.iloc[k] - alone.params_) < 1e-3 * alone.standard_errors_).all()


@pytest.mark.parametrize(
    "estimator",
    [
        sf.EM("half_normal"),
        sf.Pivotal(),
        sf.ApproximateMLE(),
        sf.Lindley("half_normal"),
        sf.ImportanceSampling("half_normal", n_draws=600),
        sf.StochasticEM("half_normal", n_iter=8, burn_in=5),
    ],
    ids=lambda each: type(each).__name__,
)
def test_any_estimator_is_refitted_by_its_own_method(estimator):
    y = dataset("breast_cancer_progressive")
    model = sf.Bootstrap(estimator, 40, random_state=0).fit(y)
    assert model.params_.equals(model.estimator_.params_)
    assert model.standard_errors_.item() == pytest.approx(6.0, rel=0.4)
    assert model.draws_.equals(sf.Bootstrap(estimator, 40, random_state=0).fit(y).draws_)


def test_failed_refits_are_counted():
    y = sf.make_survival([2, 4, 5], [1, 1, 0], count=[1, 1, 98])
    with pytest.warns(ConvergenceWarning, match=r"\d+ of 2000 refits failed"):
        model = sf.Bootstrap(ML("exponential"), random_state=0).fit(y)
    assert (
        model.n_failed_
        == 2000 - len(model.draws_)
        == (model.resample_status_ == "no_estimate").sum()
    )
    assert model.n_failed_ / 2000 == pytest.approx(np.exp(-500 / 248), abs=0.03)
    assert (
        sf.Bootstrap(ML("exponential"), resampling="weights", random_state=0).fit(y).n_failed_ == 0
    )


def test_memory_does_not_grow_with_resamples_times_rows():
    y = sf.simulate("weibull", {"shape": 2, "scale": 9}, TypeI(2000, 9), random_state=0)
    peaks = []
    for count in (200, 2000):
        tracemalloc.start()
        sf.Bootstrap(n_resamples=count, random_state=0).fit(y)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def study(**options):
    estimators = ["weibull", sf.Bootstrap(n_resamples=50)]
    return sf.monte_carlo(estimators, "weibull", [3, 35], Fleet(60), 20, random_state=1, **options)


@pytest.mark.parametrize("backend", ["threading", "loky", "multiprocessing"])
def test_a_seed_decides_the_result_on_any_back_end(backend):
    y = dataset("fleet_weibull")
    alone = sf.Bootstrap(n_resamples=3000, random_state=0).fit(y).draws_, study()
    with joblib.parallel_config(backend):
        assert (
            sf.Bootstrap(n_resamples=3000, random_state=0, n_jobs=2).fit(y).draws_.equals(alone[0])
        )
        assert study(n_jobs=2).equals(alone[1])


@pytest.mark.long
def test_a_dask_cluster_that_loses_a_worker():
    from distributed import Client, LocalCluster

    model, y = sf.Bootstrap(ML("gamma"), 25000, random_state=0), dataset("fleet_gamma")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        LocalCluster(**options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as cluster,
        Client(cluster) as client,
    ):
        victim, pid = client.run(os.getpid).popitem()
        finished, killed = threading.Event(), threading.Event()

        def kill_once_busy():
            while not finished.wait(0.05):
                if client.processing().get(victim):
                    os.kill(pid, signal.SIGTERM)
                    return killed.set()

        killer = threading.Thread(target=kill_once_busy)
        killer.start()
        with joblib.parallel_config("dask"):
            spread = model.set_params(n_jobs=-1).fit(y).draws_
        finished.set()
        killer.join()
    assert killed.is_set()
    assert spread.equals(model.set_params(n_jobs=None).fit(y).draws_)


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_long_run_shows_a_bar_and_stops_on_ctrl_c(n_jobs):
    code = (
        "import signal, survfit as sf; signal.signal(signal.SIGINT, signal.default_int_handler); "
        f"sf.Bootstrap(n_resamples=10**8, n_jobs={n_jobs}, verbose=True).fit([1.0, 2.0, 4.0] * 99)"
    )
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.PIPE) as process:
        try:
            assert b"0%|" in process.stderr.read(8)
            time.sleep(0.5)
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()


def test_a_study_with_known_answers():
    estimators = {"ml": "exponential", "pivotal": sf.Pivotal("exponential")}
    table = sf.monte_carlo(
        estimators,
        "exponential",
        {"scale": 2},
        TypeII(20, 10),
        8000,
        methods=["pivot", "wald"],
        random_state=0,
    )
    total = stats.gamma(10, scale=2)
    wald = np.diff(total.cdf(20 / (1 + np.array([1.96, -1.96]) / 10**0.5)))[0]
    width = 40 * np.diff(1 / stats.chi2.ppf([0.975, 0.025], 20))[0]
    for key, expected in {
        ("ml", "scale", "wald"): {"bias": 0, "mse": 0.4, "coverage": wald},
        ("pivotal", "scale", "pivot"): {
            "bias": -2 / 11,
            "mse": 44 / 121,
            "coverage": 0.95,
            "width": width,
        },
    }.items():
        for column, value in expected.items():
            assert table.loc[key, column] == pytest.approx(
                value, abs=4 * table.loc[key, f"{column}_error"]
            )
    assert table.loc[("ml", "scale", "wald"), "bias_error"] == pytest.approx(
        (0.4 / 8000) ** 0.5, rel=0.05
    )


def test_batched_and_single_runs_agree_and_failures_are_counted():
    from sklearn.pipeline import make_pipeline

    estimators = {"batched": ML("exponential"), "single": make_pipeline(ML("exponential"))}
    with pytest.warns(UserWarning, match="of 60 runs"):
        table = sf.monte_carlo(
            estimators,
            "weibull",
            [2, 10],
            TypeI(10, 4),
            60,
            of=["scale", sf.Quantile(0.1)],
            methods="profile",
            random_state=0,
        )
    assert_allclose(table.loc["batched"], table.loc["single"], rtol=1e-5)
    assert 0 < table["failed"].iloc[0] < 30
    assert_allclose(table.loc["single", "truth"], [np.nan, stats.weibull_min(2, 0, 10).ppf(0.1)])
    assert (table["selected_aic"] == 0.5).all()
    with pytest.raises(ValueError, match="No estimator has the interval method 'hpd'"):
        sf.monte_carlo("weibull", "weibull", [2, 10], TypeI(10, 4), methods="hpd")
