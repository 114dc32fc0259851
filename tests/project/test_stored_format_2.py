"""Format 2 is plain data: it names no internal class, and needs no solver coordinates."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
import skops.io
from helpers import ROOT, family_of, messy_sample, quietly
from numpy.testing import assert_allclose

import survfit as sf

ML = sf.MaximumLikelihood
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FEW_DRAWS = {"n_draws": 10, "n_chains": 4, "thin": 1, "random_state": 0}
#: An estimator, the label of its data, and whether it has a covariate.
CASES = {
    "plain": (ML(), "weibull", False),
    "covariates": (ML("generalized_gamma", covariance="sandwich"), "gamma", True),
    "limited": (ML("burr12", fixed={"k": 2}, bounds={"c": (1, 9)}), "burr12", False),
    "whole line": (ML("normal"), "normal", True),
    "cure": (ML(sf.Cure("weibull"), links={"cure": "logit"}), "cure", True),
    "no cure": (ML("cure(lognormal)"), "rayleigh", False),
    "nested": (ML("cure(threshold(lognormal))"), "nested", False),
    "mixture": (ML(family_of("three unlike")), "three unlike", False),
    "competing risks": (ML("competing_risks(weibull, weibull)"), "competing risks", False),
    "spline": (ML(sf.Spline(1, "odds")), "spline", True),
    "piecewise": (ML(sf.Piecewise([3, 7])), "piecewise", True),
    "hazards": (ML("proportional_hazards(gompertz_rate)"), "gompertz", True),
    "odds": (ML("proportional_odds(weibull)"), "odds", True),
    "EM": (sf.EM("mixture(weibull, weibull)"), "mixture", False),
    "Bootstrap": (sf.Bootstrap(ML("cure(weibull)"), 20, random_state=0), "cure", False),
    "MCMC": (sf.MCMC("threshold(weibull)", **FEW_DRAWS), "threshold", False),
    "importance": (sf.ImportanceSampling("gamma", n_draws=60, random_state=0), "gamma", True),
    "Lindley": (sf.Lindley(), "weibull", False),
    "BestFamily": (sf.BestFamily(candidates=["weibull", sf.Cure()]), "cure", False),
}


#: For richer data: an estimator, and what its X and y have.
TABLE_CASES = {
    "causes": (ML(sf.CompetingRisks("weibull")), {"cause"}),
    "histories": (ML(), {"unit_id"}),
    "clusters and levels": (ML(covariance="sandwich"), {"cluster", "levels"}),
    "resampled histories": (sf.Bootstrap(n_resamples=20, random_state=0), {"unit_id", "levels"}),
    "Penalized": (sf.Penalized(alpha=0.02), {"levels"}),
    "Boosted": (sf.Boosted(cv=2), {"levels"}),
}


def table_data(has):
    """Two stretches for each of 80 units."""
    rng, unit = np.random.default_rng(2), np.tile(np.arange(80), 2)
    X = pd.DataFrame({"load": rng.uniform(3, 5, 160), "grade": np.array(["a", "b"])[unit % 2]})
    is_last = np.arange(160) >= 80
    life = 2 + rng.weibull(2, 160) * 30 / (1 + abs(X["load"] - 4) * 9)
    cause = np.where(is_last, np.array(["wear", "shock"])[unit // 40], None)
    labels = {"cause": cause, "unit_id": unit, "cluster": unit // 2}
    y = sf.make_survival(
        np.where(is_last, life, 2),
        is_last,
        entry=2.0 * is_last,
        **{name: labels[name] for name in has - {"levels"}},
    )
    return X if "levels" in has else X[["load"]], y


def numbers(model):
    X = [[4.0]] if getattr(model, "n_features_in_", 0) else None
    if hasattr(model, "feature_names_in_"):
        X = pd.DataFrame({"load": [4.0], "grade": "b"})[model.feature_names_in_]
    # At an edge there are no standard errors to keep.
    kept = slice(1 if getattr(model, "status_", "") == "boundary" else None)
    return {
        "params": model.params_.tolist(),
        "quantile": model.interval(sf.Quantile(0.1), X).iloc[0].tolist()[kept],
        "survival": model.interval(sf.Survival(8), X).iloc[0].tolist()[kept],
    }


def assert_gives(model, expected, rtol):
    for name, found in numbers(model).items():
        assert_allclose(found, expected[name], rtol=rtol, atol=1e-12, err_msg=f"{name} of {model}")


def fit(label):
    if label in TABLE_CASES:
        estimator, has = TABLE_CASES[label]
        return quietly(estimator.fit, *table_data(has))
    estimator, data, has_covariate = CASES[label]
    X = np.random.default_rng(1).normal(3, 2, (60, 1)) if has_covariate else None
    return quietly(estimator.fit, X, messy_sample(data, 60))


@pytest.fixture(scope="module", params=CASES | TABLE_CASES)
def case(request):
    model = fit(request.param)
    return model, numbers(model)


class Recorder(pickle.Unpickler):
    def __init__(self, data):
        super().__init__(io.BytesIO(data))
        self.named = set()

    def find_class(self, module, name):
        self.named.add((module, name))
        return super().find_class(module, name)


def without_shortcuts(state):
    if not isinstance(state, dict):
        return state
    kept = (key for key in state if key not in ("theta", "theta_covariance"))
    return {key: without_shortcuts(state[key]) for key in kept}


class WithoutShortcuts(pickle.Pickler):
    """Stores every estimator, however deep, as if the solvers' coordinates had since changed."""

    def reducer_override(self, each):
        if not isinstance(each, sf.LifetimeEstimator):
            return NotImplemented
        make, arguments, state, *_ = each.__reduce_ex__(4)
        return make, arguments, without_shortcuts(state)


def stripped(model):
    WithoutShortcuts(file := io.BytesIO()).dump(model)
    assert b"theta" not in file.getvalue() and b"theta" in pickle.dumps(model)
    return pickle.loads(file.getvalue())


@pytest.mark.parametrize(("name", "count"), [("estimators", 19), ("tables-and-learners", 6)])
def test_estimators_of_format_2(name, count):
    stored = pickle.loads((ROOT / "tests" / "stored" / f"{name}-2.pickle").read_bytes())
    assert len(stored) == count
    for model, expected in stored.values():
        assert_gives(model, expected, 1e-5)


def test_a_pickle_names_only_public_classes(case):
    model, expected = case
    recorder = Recorder(pickle.dumps(model))
    assert_gives(recorder.load(), expected, 1e-12)
    ours = {name for module, name in recorder.named if module.startswith("survfit")}
    assert type(model).__name__ in ours
    assert ours <= {*sf.__all__, *sf.designs.__all__, "built_in"}  # it finds a family by name


def test_a_fit_opens_without_the_solver_coordinates(case):
    model, expected = case
    assert_gives(stripped(model), expected, 1e-5)


def test_a_round_trip_through_skops(case):
    model, expected = case
    data = skops.io.dumps(model)
    opened = skops.io.loads(data, trusted=skops.io.get_untrusted_types(data=data))
    assert_gives(opened, expected, 1e-12)


def test_pipelines_splines_and_distributions_of_format_2():
    stored = pickle.loads(
        (ROOT / "tests" / "stored" / "pipelines-and-splines-2.pickle").read_bytes()
    )
    table, y = pd.DataFrame(stored["X"]), stored["y"]
    assert len(stored["models"]) == 14
    for name, (model, at, quantile, expected) in stored["models"].items():
        found = sf.interval(model, sf.Quantile(0.1), at and pd.DataFrame(at))
        assert_allclose(found, quantile, rtol=1e-5, err_msg=name)
        forecast = sf.forecast_failures(model, y, at and table[list(at)], horizon=100)
        assert forecast["expected"].item() == pytest.approx(expected, rel=1e-5), name
    for life, survival in stored["lives"]:
        assert_allclose(life.sf(200), survival, rtol=1e-9)
    assert stored["curve"][0](200) == pytest.approx(stored["curve"][1])
