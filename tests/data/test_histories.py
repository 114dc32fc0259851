"""Start-stop histories and clusters."""

import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from helpers import quietly, shared_table
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.model_selection import GroupKFold, KFold, cross_val_score
from sklearn.pipeline import make_pipeline

import survfit as sf

ML = sf.MaximumLikelihood
STEPS, STARTS = np.array([[0.0], [1.0], [2.0]]), [0, 4, 6]
TRUTH = {"shape": 1.5, "scale:intercept": 2.5, "scale:x0": -0.7}
pytestmark = pytest.mark.filterwarnings("ignore:With only")


def step_test(n=80, seed=0, family="weibull", truth=TRUTH):
    design = sf.designs.StepStress(n, STARTS, time=7)
    y = sf.simulate(family, truth, design, STEPS, random_state=seed)
    return STEPS[design.steps(y)], y


def wandering(n=60, seed=0):
    """Each unit has its own changes. Some enter late, and some fail within an interval."""
    rng, rows = np.random.default_rng(seed), []
    for unit in range(n):
        ends = np.cumsum(rng.uniform(0.3, 3, rng.integers(2, 6))) * (1 + unit % 2)
        ends[0] *= unit % 3 == 0
        fixed, fate = rng.normal(), [0, 0, 0.8, np.inf][unit % 4]
        for entry, time in pairwise(ends):
            upper = time + fate if time == ends[-1] else np.inf
            rows.append((unit, entry, time, upper, rng.normal(), fixed))
    table = pd.DataFrame(rows, columns=["unit_id", "entry", "time", "upper", "load", "size"])
    return table[["load", "size"]], sf.make_survival(**table.iloc[:, :4])


def cut(X, y, seed=0):
    """Every row in two, and all of them shuffled."""
    early, late = y.copy(), y.copy()
    early["time"] = late["entry"] = (y["entry"] + y["time"]) / 2
    early["upper"], early["event"] = np.inf, False
    order = np.random.default_rng(seed).permutation(2 * len(y))
    return np.tile(X, (2, 1))[order], np.concatenate([early, late])[order]


def plain_log_likelihood(law, on_time, on_hazard, y):
    """Row by row: the clock runs at exp(-on_time), and the hazard is times exp(on_hazard)."""
    used = pd.Series((y["time"] - y["entry"]) * np.exp(-on_time)).groupby(y["unit_id"])
    before = pd.Series(y["entry"] * np.exp(-on_time)).groupby(y["unit_id"]).transform("first")
    end = (before + used.cumsum()).to_numpy()
    start, ratio = end - used.obj.to_numpy(), np.exp(on_hazard)
    found = end + (y["upper"] - y["time"]) * np.exp(-on_time)
    with np.errstate(divide="ignore"):
        within = np.log(-np.expm1(ratio * (law.logsf(found) - law.logsf(end))))
    at = law.logpdf(end) - law.logsf(end) - on_time + on_hazard
    ending = np.where(y["time"] == y["upper"], at, within)
    return (ratio * (law.logsf(end) - law.logsf(start)) + ending).sum()


MODELS = {
    "weibull": (None, lambda p, X: (stats.weibull_min(p[0]), p[1] + X @ p[2:], 0)),
    "gamma": (None, lambda p, X: (stats.gamma(p[0]), p[1] + X @ p[2:], 0)),
    "proportional_hazards(loglogistic)": (
        None,
        lambda p, X: (stats.fisk(p[0]), np.log(p[1]), X @ p[2:]),
    ),
    "proportional_hazards(lognormal)": (
        {"mu": (None, ["load"]), "hazard": None},
        lambda p, X: (stats.lognorm(p[2]), p[0] + p[1] * X[:, 0], X @ p[3:]),
    ),
}


@pytest.mark.parametrize("family", MODELS)
def test_the_fit_is_the_maximum_of_the_plain_likelihood(family):
    (X, y), (links, twin) = wandering(), MODELS[family]
    model = ML(family, links=links).fit(X, y)
    best = model.params_.to_numpy()

    def gain(params):
        return plain_log_likelihood(*twin(params, X.to_numpy()), y) - model.log_likelihood_

    assert gain(best) == pytest.approx(0, abs=1e-8)
    assert model.n_units_ == 60
    assert model.score(X, y) == pytest.approx(model.log_likelihood_ / 60)
    for step in 0.01 * np.linalg.cholesky(model.covariance_).T:
        up, down = gain(best + step), gain(best - step)
        assert abs(up - down) < 1e-5
        assert up + down == pytest.approx(-1e-4, rel=2e-3)


def answers(model, X, y):
    of = sf.Quantile(0.3)
    return [
        model.params_,
        model.standard_errors_,
        [model.n_units_, model.bic_, model.score(X, y)],
        model.interval(of, X[:1] * 0),
        model.interval(of, X[:1] * 0, method=model._fit.reliable_method()),
        sf.forecast_failures(model, y, X, horizon=1),
        sf.rank_by_risk(model, y, X, horizon=1).drop(columns="row").sort_values("unit_id"),
        sf.remaining_life(model, y, X, of="median").drop(columns="row").sort_values("unit_id"),
    ]


@pytest.mark.parametrize(
    "estimator",
    [
        ML(),
        ML("proportional_odds(weibull)", covariance="sandwich"),
        sf.EM("lognormal"),
        sf.Bootstrap(ML(), 60, random_state=0),
        sf.Bootstrap(ML(), 60, resampling="cases", random_state=0),
        sf.ImportanceSampling(n_draws=300, random_state=0),
    ],
    ids=str,
)
def test_cutting_rows_changes_nothing(estimator):
    X, y = step_test(50)
    X = np.column_stack([X, y["unit_id"] % 2])
    whole = quietly(lambda: answers(estimator.fit(X, y), X, y))
    X, y = cut(X, y)
    reopened = pickle.loads(pickle.dumps(quietly(estimator.fit, X, y)))
    for ours, theirs in zip(whole, quietly(answers, reopened, X, y)):
        assert_allclose(ours, theirs, rtol=1e-6)


def test_cut_rows_with_steady_covariates_are_the_plain_fit():
    X, y = sf.load_dataset("stress_test")
    X, y = X.to_numpy(), sf.make_survival(y["time"], y["event"], unit_id=np.arange(len(y)))
    plain = ML(covariance="sandwich").fit(X, sf.make_survival(y["time"], y["event"]))
    assert_allclose(ML(covariance="sandwich").fit(*cut(X, y)).covariance_, plain.covariance_, 1e-6)


def test_life_along_a_path():
    model = ML(fixed=TRUTH).fit(*step_test())
    life, law = model.predict_distribution(STEPS, path=STARTS), stats.weibull_min(1.5)
    ages, rates = np.array([1.0, 4, 5, 6.5, 12]), np.exp(0.7 * STEPS[:, 0] - 2.5)
    used = np.clip(ages[:, None] - STARTS, 0, [4, 2, np.inf]) @ rates
    assert_allclose(life.sf(ages), law.sf(used))
    assert_allclose(life.pdf(ages), law.pdf(used) * rates[[0, 0, 1, 2, 2]])
    assert_allclose(life.isf(law.sf(used)), ages)
    grid = np.linspace(0, 40, 40001)
    assert life.mean() == pytest.approx(np.trapezoid(life.sf(grid), grid))
    found = model.interval(sf.Survival(ages), STEPS, path=STARTS)["estimate"]
    assert_allclose(found, law.sf(used))
    X, y = step_test(20000)
    assert (y["event"] & (y["time"] <= 6.5)).sum() / 20000 == pytest.approx(
        law.cdf(used[3]), abs=0.012
    )
    X, y = step_test()
    left = len(set(y["unit_id"])) - y["event"].sum()
    forecast = sf.forecast_failures(model, y, X, horizon=1)["expected"].item()
    assert forecast == pytest.approx(left * (1 - life.sf(8) / life.sf(7)))
    with pytest.raises(ValueError, match="increasing ages"):
        model.predict_distribution(STEPS, path=[1, 4, 6])


def test_causes_each_gather_their_own_exposure():
    family = sf.CompetingRisks({"a": "weibull", "b": "exponential"})
    truth = {"shape_a": 2, "scale_a:intercept": 2.5, "scale_a:x0": -0.7}
    X, y = step_test(200, 0, family, truth | {"scale_b:intercept": 2.5, "scale_b:x0": 0.2})
    joint, total = ML(family).fit(X, y), 0
    for cause, part in family.families.items():
        own = sf.make_survival(
            y["time"], y["cause"] == cause, entry=y["entry"], unit_id=y["unit_id"]
        )
        total += ML(part).fit(X, own).log_likelihood_
    assert joint.log_likelihood_ == pytest.approx(total)
    life = joint.predict_distribution(STEPS, path=STARTS)
    assert life.incidence(6.5, "a") + life.incidence(6.5, "b") == pytest.approx(life.cdf(6.5))


def test_a_step_stress_test_in_a_pipeline_and_a_study():
    X, y = step_test(200)
    volts = pd.DataFrame({"volts": np.exp(X[:, 0])})
    pipeline = make_pipeline(sf.InversePower(), ML()).fit(volts, y)
    assert pipeline[-1].log_likelihood_ == pytest.approx(ML().fit(X, y).log_likelihood_)
    resampled = sf.Bootstrap(ML(), 400, random_state=0).fit(X, y)
    assert_allclose(resampled.standard_errors_, ML().fit(X, y).standard_errors_, rtol=0.15)
    assert (
        sf.goodness_of_fit(pipeline, y, volts, n_resamples=99, random_state=0)["p_value"] > 0.01
    ).all()
    assert sf.likelihood_ratio_test(ML("exponential").fit(X, y), ML().fit(X, y))["df"].item() == 1
    with pytest.raises(ValueError, match="not nested"):
        sf.likelihood_ratio_test(
            ML("proportional_hazards(weibull)").fit(X, y), ML("generalized_gamma").fit(X, y)
        )
    design = sf.designs.StepStress(100, STARTS, 7)
    options = {"X": STEPS, "of": sf.Quantile(0.1), "at": [[0.0]], "random_state": 0}
    table = sf.monte_carlo(ML(), "weibull", TRUTH, design, 500, **options)
    assert table["coverage"].item() == pytest.approx(0.95, abs=0.03)


def test_the_heart_patients_are_counted_once():
    table = shared_table("data/public/stanford_heart.csv")
    X, y = table[["age", "surgery", "transplant"]], table[["unit_id", "entry", "time", "event"]]
    model = ML("proportional_hazards(weibull)").fit(X, y)
    assert sf.forecast_failures(model, y, X, horizon=1e7)["expected"].item() == pytest.approx(28)
    with pytest.warns(UserWarning, match="give make_survival unit_id"):
        sf.rank_by_risk(model, y.drop(columns="unit_id"), X, horizon=100)


def test_a_split_must_keep_histories_whole():
    X, y = step_test()
    scores = cross_val_score(ML(), X, y, cv=GroupKFold(3), groups=y["unit_id"], error_score="raise")
    assert np.isfinite(scores).all()
    for family in ("weibull", "proportional_hazards(weibull)"):
        with pytest.raises(ValueError, match="cut at age.*GroupKFold|has a gap"):
            cross_val_score(
                ML(family), X, y, cv=KFold(3, shuffle=True, random_state=0), error_score="raise"
            )


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"entry": [0, 0, 2]}, r"'b' has rows that overlap: row 1 is \(0, 3\] and row 2"),
        ({"event": [1, 1, 1]}, "'b' has a row after its failure"),
        ({"count": [1, 1, 2]}, "'b' changes its count"),
        ({"cluster": [1, 1, 2]}, "'b' changes its cluster"),
        ({"unit_id": ["a", None, "b"]}, "unit_id in row 1"),
    ],
)
def test_a_faulty_history_names_its_unit(columns, message):
    good = {"event": [1, 0, 1], "entry": [0, 0, 3], "unit_id": ["a", "b", "b"]}
    with pytest.raises(ValueError, match=message):
        sf.make_survival([5, 3, 8], **(good | columns))


def test_a_gap_matters_only_to_exposure():
    X, y = step_test()
    kept = ~((y["entry"] == 4) & ~y["event"] & (y["unit_id"] % 2 == 0))
    X, y = X[kept], y[kept]
    with pytest.raises(ValueError, match="The unit '.*' has a gap"):
        ML().fit(X, y)
    rows = sf.make_survival(y["time"], y["event"], entry=y["entry"])
    clustered = sf.make_survival(y["time"], y["event"], entry=y["entry"], cluster=y["unit_id"])
    estimator = ML("proportional_hazards(weibull)", covariance="sandwich")
    expected = estimator.fit(X, clustered).covariance_
    assert_allclose(estimator.fit(X, y).covariance_, expected, rtol=1e-5)
    assert estimator.n_units_ == 80
    assert sf.rank_by_risk(estimator, y, X, horizon=1)["units"].sum() == 80 - y["event"].sum()
    assert ML().fit(y).log_likelihood_ == pytest.approx(ML().fit(rows).log_likelihood_)


def test_copies_of_a_unit_in_its_cluster_add_no_information():
    y = sf.simulate("weibull", {"shape": 2, "scale": 5}, sf.designs.TypeI(90, 6), random_state=0)
    single = ML(covariance="sandwich").fit(y)
    triple = sf.make_survival(
        y["time"].repeat(3), y["event"].repeat(3), cluster=np.arange(270) // 3
    )
    counted = sf.make_survival(y["time"], y["event"], count=3, cluster=np.arange(90))
    for data in (triple, counted):
        robust = ML(covariance="sandwich").fit(data)
        assert_allclose(robust.covariance_, single.covariance_, rtol=1e-6)
        for kind in ("cases", "weights"):
            ours, theirs = (
                sf.Bootstrap(single, 80, resampling=kind, random_state=0).fit(each)
                for each in (data, y)
            )
            for method in ("percentile", "t", "bca"):
                assert_allclose(ours.interval(method=method), theirs.interval(method=method), 1e-5)
    alone, tests = sf.make_survival(y["time"], y["event"], cluster=np.arange(90)), []
    for data in (alone, triple):
        small, large = (ML(family).fit(data) for family in ("exponential", "weibull"))
        tests.append(sf.likelihood_ratio_test(small, large))
    assert_allclose(*tests, rtol=1e-4)
    for model in (large, sf.Bootstrap(large, 20, random_state=0).fit(triple)):
        with pytest.warns(UserWarning, match="take the units as independent"):
            model.summary()


def test_labels_change_the_dtype_only_when_given(tmp_path):
    assert sf.make_survival([1]).dtype.itemsize == 64
    y = sf.make_survival([1, 2], [1, 0], cause=["wear", "none"], unit_id=["a", "b"], cluster=7)
    np.save(tmp_path / "y.npy", y)
    opened = np.load(tmp_path / "y.npy")[["cause", "unit_id", "cluster"]]
    assert opened.tolist() == [("wear", "a", 7), ("", "b", 7)]


def test_rows_that_look_like_histories_warn_in_any_order():
    X, y = cut(*wandering())
    rows = sf.make_survival(y["time"], upper=y["upper"], entry=y["entry"])
    with pytest.warns(UserWarning, match="give make_survival unit_id"):
        sf.rank_by_risk(ML().fit(X, rows), rows, X, horizon=1)


@pytest.mark.filterwarnings("error")
def test_a_fleet_with_rounded_ages_does_not_warn():
    design = sf.designs.Fleet(400, rounding=True)
    y = sf.simulate("weibull", {"shape": 3, "scale": 35}, design, random_state=0)
    assert sf.rank_by_risk(ML().fit(y), y, horizon=1)["units"].sum() == (~y["event"]).sum()


def test_labels_in_a_file(tmp_path):
    lines = ["unit_id,entry,time,event,mode", "a,0,5,0,", "a,5,7,1,wear", "b,0,3,1,shock"]
    (tmp_path / "test.csv").write_text("\n".join(lines))
    _, y = sf.read_survival(tmp_path / "test.csv", cause="mode")
    model = ML("competing_risks(shock: exponential, wear: exponential)").fit(y)
    assert model.n_units_ == 2
    assert_allclose(model.params_, [10, 10])


def test_one_cluster_gives_no_sandwich():
    with pytest.raises(ValueError, match="one cluster"):
        ML(covariance="sandwich").fit(sf.make_survival([1, 2, 4], cluster="a"))
