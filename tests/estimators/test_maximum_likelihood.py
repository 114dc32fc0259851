"""Hard data, constraints and honest endings."""

import threading

import numpy as np
import pandas as pd
import pytest
import threadpoolctl
from helpers import FAMILIES, dataset, messy_sample, plain_log_likelihood, quietly
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn.exceptions import ConvergenceWarning

import survfit as sf
from survfit.families.location_scale.sums import term_sums


def test_a_case_solved_by_hand():
    y = sf.make_survival([2, 3, 7], [1, 0, 1], entry=[0, 1, 4], removed=[2, 0, 0], count=[1, 2, 1])
    model = sf.MaximumLikelihood("exponential").fit(y)  # 2 failures in 6 + 4 + 3 of exposure
    assert_allclose([*model.params_, *model.standard_errors_], [6.5, 6.5 / 2**0.5], rtol=1e-5)
    deviance = 4 * np.log(6.5) + 4
    assert_allclose([model.aic_, model.aicc_, model.bic_], deviance + np.array([2, 3, np.log(6)]))
    assert model.score(y) == pytest.approx(-deviance / 12)


@pytest.mark.parametrize(
    "family", ["weibull", "lognormal", "loglogistic", "generalized_gamma", "exponentiated_gumbel2"]
)
@pytest.mark.parametrize("power", [1e-4 / 0.6, 10])
def test_the_spread_of_log_time_changes_nothing(family, power):
    y = messy_sample(family)
    powered = sf.make_survival(
        **{f: y[f] ** power for f in ("time", "upper", "entry", "cutoff")},
        removed=y["removed"],
        count=y["count"],
    )
    base, other = (
        sf.MaximumLikelihood(family).fit(y),
        quietly(sf.MaximumLikelihood(family).fit, powered),
    )
    assert other.status_ == "converged"
    assert_allclose(
        other.interval(sf.Survival(5.0**power)), base.interval(sf.Survival(5)), rtol=1e-4
    )


@pytest.mark.parametrize("shape", [1e8, 0.17])
def test_the_gamma_from_very_narrow_to_very_wide(shape):
    times = stats.gamma(shape).rvs(300, random_state=0)
    gap = np.log1p((times / times.mean() - 1).mean()) - np.log(times / times.mean()).mean()
    expected = 1 / (2 * gap) if shape > 1 else stats.gamma.fit(times, floc=0)[0]
    assert sf.MaximumLikelihood("gamma").fit(times).params_["shape"] == pytest.approx(
        expected, rel=1e-6
    )


@pytest.mark.parametrize("family", ["weibull", "lognormal", "gamma", "loglogistic", "half_normal"])
def test_one_failure_in_a_thousand(family):
    params, twin = FAMILIES[family]
    y = sf.simulate(
        family, params, sf.designs.TypeI(30000, twin(**params).ppf(0.001)), random_state=0
    )
    model = sf.MaximumLikelihood(family).fit(y)
    counted = sf.make_survival(
        [*y["time"][y["event"]], y["time"].max()],
        [1] * y["event"].sum() + [0],
        count=[1] * y["event"].sum() + [(~y["event"]).sum()],
    )
    best = optimize.minimize(
        lambda v: -plain_log_likelihood(twin(*np.exp(v)), counted),
        np.log(list(params.values())),
        method="Nelder-Mead",
        tol=1e-9,
    )
    assert model.log_likelihood_ == pytest.approx(-best.fun, abs=1e-6)


@pytest.mark.parametrize("columns", [0, 3])
def test_large_data_give_least_squares(columns):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(600000, columns))
    logs = X.sum(axis=1) + rng.normal(size=len(X))
    one = sf.MaximumLikelihood("lognormal").fit(X, np.exp(logs))
    coefficients, squares, *_ = np.linalg.lstsq(np.column_stack([np.ones(len(X)), X]), logs)
    assert_allclose(one.params_, [*coefficients, np.sqrt(squares[0] / len(X))], atol=1e-7)
    assert one.standard_errors_["sigma"] == pytest.approx(
        one.params_["sigma"] / (2 * len(X)) ** 0.5, rel=3e-4
    )


@pytest.mark.parametrize("family", ["weibull", "gamma", "generalized_gamma"])
def test_a_start_from_binned_ages_ends_where_a_plain_start_does(family, monkeypatch):
    rng = np.random.default_rng(0)
    entry = rng.uniform(0, 1, 8000)
    ages = (
        sf.get_family("gamma").distribution(shape=3, scale=1).truncate(entry).rvs(random_state=rng)
    )
    y = sf.make_survival(np.minimum(ages, entry + 3), ages < entry + 3, entry=entry)
    binned = sf.MaximumLikelihood(family).fit(y)
    monkeypatch.setattr("survfit.solvers.maximum.maximize._STAND_IN_FROM", np.inf)
    plain = sf.MaximumLikelihood(family).fit(y)
    assert binned.n_iter_ == 1 < plain.n_iter_
    assert_allclose(binned.params_, plain.params_, rtol=1e-8)
    assert_allclose(binned.standard_errors_, plain.standard_errors_, rtol=1e-4)


def test_a_large_fit_uses_one_thread(monkeypatch):
    seen = set()

    def spy(*arguments):
        blas = threadpoolctl.ThreadpoolController().select(user_api="blas").info()
        seen.add((threading.get_ident(), max((pool["num_threads"] for pool in blas), default=1)))
        return term_sums(*arguments)

    monkeypatch.setattr("survfit.families.location_scale.sums.term_sums", spy)
    times = np.random.default_rng(0).weibull(2, 600000)
    sf.MaximumLikelihood(n_jobs=2).fit(times)
    assert seen == {(threading.get_ident(), 1)}


def test_threads_are_not_started_inside_a_worker():
    from joblib import Parallel, delayed

    from survfit.likelihood.threads import thread_count

    assert (thread_count(None), thread_count(2)) == (1, 2)
    assert Parallel(2, backend="threading")(delayed(thread_count)(2) for _ in range(2)) == [1, 1]


@pytest.mark.parametrize(
    ("y", "cause"),
    [
        (sf.make_survival([3, 5], 0), "no failures"),
        (sf.make_survival([4, 4, 4]), "all times are equal"),
        (
            sf.make_survival([13760, 13467, 12011, 7798, 7928], [1, 0, 0, 0, 0]),
            "only failure is the last",
        ),
        (sf.make_survival([0, 0], upper=[3, 5]), "left censored"),
        (sf.make_survival([1, 2], upper=[5, 6]), "could be, at one age"),
        (sf.make_survival([3, 5, 9], [1, 1, 0], count=[0, 0, 1]), "no failures"),
    ],
)
@pytest.mark.parametrize(
    "estimator",
    [sf.MaximumLikelihood(), sf.MaximumLikelihood("gamma"), sf.EM("lognormal")],
    ids=str,
)
def test_no_estimate_gives_the_cause(estimator, y, cause):
    with pytest.raises(sf.NoEstimateError, match=cause):
        estimator.fit(y)


def test_the_remedy_for_no_estimate_works():
    y = sf.make_survival([4, 3], [1, 0])
    assert sf.MaximumLikelihood(fixed={"shape": 2}).fit(y).params_["scale"] == pytest.approx(5)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "gamma"])
def test_an_unbounded_likelihood_is_not_called_converged(family):
    with pytest.raises(sf.NoEstimateError, match="unbounded"):
        sf.MaximumLikelihood(family).fit([[0], [1], [2], [3]], [1, 2, 4, 8])
    with pytest.raises(sf.NoEstimateError, match="unbounded"):
        sf.MaximumLikelihood(family).fit(sf.make_survival([1, 2, 4], entry=[1, 2, 4]))


def test_an_asymptote_is_a_boundary():
    times = np.sqrt(np.linspace(0.02, 0.99, 30))  # a density that rises up to the cutoff
    with pytest.warns(ConvergenceWarning, match="still rising as scale grows"):
        model = sf.MaximumLikelihood("exponential").fit(sf.make_survival(times, cutoff=1))
    assert (model.status_, round(model.log_likelihood_, 5)) == ("boundary", 0)  # the uniform law


def test_too_few_iterations_warn():
    with pytest.warns(ConvergenceWarning, match="without reaching a maximum"):
        assert sf.MaximumLikelihood(max_iter=1).fit(dataset("fleet_weibull")).status_ == "max_iter"


def test_collinear_columns_and_empty_groups_are_named():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {"a": rng.normal(size=40), "b": rng.normal(size=40), "new": np.arange(40) >= 35}
    )
    y = sf.make_survival(rng.weibull(2, 40), ~X["new"])
    for column in (2 * X["a"] + 1, 0.1):
        with pytest.warns(UserWarning, match="scale:c is held at 0"):
            sf.MaximumLikelihood().fit(X[["a", "b"]].assign(c=column), y)
    with pytest.warns(ConvergenceWarning, match=r"new \(rows 35, 36, 37, 38, 39\) has no failures"):
        sf.MaximumLikelihood().fit(X, y)
    assert sf.MaximumLikelihood(l2_penalty=1).fit(X.assign(c=X["a"]), y).status_ == "converged"


def test_the_penalty_is_on_standardised_slopes():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(50, 2)) * [1, 1000]
    logs = X @ [1, 0.001] + rng.normal(size=50)
    model = sf.MaximumLikelihood("lognormal", fixed={"sigma": 1}, l2_penalty=20).fit(
        X, np.exp(logs)
    )
    Z = stats.zscore(X)
    assert_allclose(
        model.coef_ * X.std(axis=0), np.linalg.solve(Z.T @ Z + 20 * np.eye(2), Z.T @ logs)
    )
    assert model.log_likelihood_ == pytest.approx(50 * model.score(X, np.exp(logs)))


def test_links_on_a_group_equal_separate_fits():
    y, X = (
        dataset("fleet_weibull"),
        pd.DataFrame({"unused": np.arange(100.0), "odd": np.arange(100) % 2}),
    )
    for link in ("log", "identity"):
        joint = sf.MaximumLikelihood(links=dict.fromkeys(["shape", "scale"], (link, ["odd"]))).fit(
            X, y
        )
        apart = [sf.MaximumLikelihood().fit(y[k::2]) for k in (0, 1)]
        assert list(joint.params_.index) == [
            "shape:intercept",
            "shape:odd",
            "scale:intercept",
            "scale:odd",
        ]
        assert joint.log_likelihood_ == pytest.approx(sum(each.log_likelihood_ for each in apart))
        assert_allclose(joint.predict(X[:2]), [each.predict()[0] for each in apart], rtol=1e-6)
    assert not hasattr(joint, "coef_")


def test_fixed_coefficients_and_bounds():
    X, y = sf.load_dataset("stress_test")
    free = sf.MaximumLikelihood().fit(X, y)
    for name, value in free.params_.items():
        held = sf.MaximumLikelihood(fixed={name: value}).fit(X, y)
        assert_allclose(held.params_, free.params_, atol=1e-7)
        assert (held.params_[name], held.standard_errors_[name], held.n_params_) == (value, 0, 2)
        loose = sf.MaximumLikelihood(bounds={name: (value - 0.1, None)}).fit(X, y)
        assert_allclose(loose.covariance_, free.covariance_, rtol=1e-4)
        with pytest.warns(ConvergenceWarning, match="at its bound"):
            tight = sf.MaximumLikelihood(bounds={name: (value + 0.1, value + 1)}).fit(X, y)
        assert_allclose(
            tight.params_,
            sf.MaximumLikelihood(fixed={name: value + 0.1}).fit(X, y).params_,
            atol=1e-7,
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": {"shap": 1}}, "Did you mean 'shape'"),
        ({"fixed": {"scale": 1}}, "'scale:intercept'"),
        ({"fixed": {"shape": -1}}, "must be a positive number"),
        ({"bounds": {"shape": (2, 1)}}, "lower < upper"),
        ({"links": {"scale": "logit"}}, "Unknown link"),
        ({"links": {"scale": ("log", ["temp"])}}, "column 'temp'"),
        ({"l2_penalty": -1}, "l2_penalty"),
        ({"covariance": "robust"}, "'sandwich'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        sf.MaximumLikelihood(**options).fit(*sf.load_dataset("stress_test"))


def test_a_parameter_beyond_the_floats_is_warned_of():
    y = dataset("fleet_weibull")["time"] ** 0.01 * 1e9
    with pytest.warns(UserWarning, match=r"rate is exp\(-.*beyond the range"):
        model = sf.MaximumLikelihood("generalized_half_normal_rate").fit(y)
    assert_allclose(
        model.predict(), sf.MaximumLikelihood("generalized_half_normal").fit(y).predict()
    )
