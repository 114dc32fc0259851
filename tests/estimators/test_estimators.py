"""The contract that every estimator keeps, and scikit-learn's."""

import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import dataset
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.exceptions import NotFittedError
from sklearn.inspection import permutation_importance
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import survfit as sf

GENERAL = [
    sf.MaximumLikelihood(),
    sf.EM(),
    sf.StochasticEM(n_iter=60, burn_in=15, random_state=0),
    sf.MCMC(random_state=0),
    sf.ImportanceSampling(n_draws=3000, random_state=0),
    sf.Lindley(),
    sf.Bootstrap(sf.MaximumLikelihood(), 300, random_state=0),
    sf.BestFamily(candidates=["weibull", "lognormal"]),
]
EVERY = [*GENERAL, sf.ApproximateMLE(), sf.Pivotal(), sf.Weibayes(1.35), sf.RankRegression()]


def name(estimator):
    return type(estimator).__name__


@pytest.fixture(scope="module", params=EVERY, ids=name)
def fitted(request):
    return clone(request.param).fit(dataset("breast_cancer_progressive"))


def test_the_contract_covers_every_estimator():
    classes = {
        each
        for each in vars(sf).values()
        if isinstance(each, type) and issubclass(each, sf.LifetimeEstimator)
    }
    learners = {sf.Penalized, sf.Boosted}  # they need X, and test_learners has their contract
    without_parameters = {sf.ModelAverage, sf.Nonparametric}  # each has a test file of its own
    assert classes - {sf.LifetimeEstimator} == set(map(type, EVERY)) | learners | without_parameters


def test_attributes_agree(fitted):
    y = dataset("breast_cancer_progressive")
    fixed = {"shape": fitted.shape} if isinstance(fitted, sf.Weibayes) else {}
    best, summary = sf.MaximumLikelihood(fitted.family_, fixed=fixed).fit(y), fitted.summary()
    assert (
        list(fitted.params_.index)
        == list(fitted.covariance_.columns)
        == fitted.family_.parameter_names
    )
    assert (abs(fitted.params_ - best.params_) <= 0.4 * best.standard_errors_).all()
    if isinstance(fitted, sf.RankRegression):  # least squares is not efficient
        assert (fitted.standard_errors_ > best.standard_errors_).all()
    else:
        assert_allclose(fitted.standard_errors_, best.standard_errors_, rtol=0.15)
    assert_allclose(np.diag(fitted.covariance_), fitted.standard_errors_**2)
    assert_allclose(summary["estimate"], fitted.params_)
    assert summary.drop(list(fixed)).eval("lower < estimate < upper").all()
    assert fitted.aic_ == pytest.approx(best.aic_, abs=0.1)
    assert fitted.bic_ - fitted.aic_ == pytest.approx(fitted.n_params_ * (np.log(121) - 2))
    assert (fitted.status_, fitted.coef_.shape) == ("converged", (0,))
    assert fitted.score(y) == pytest.approx(best.log_likelihood_ / 121, abs=1e-3)


def test_predictions_agree(fitted):
    life, older = fitted.predict_distribution(), fitted.predict_distribution(given=[20, 60])
    assert life.sf(fitted.predict()) == pytest.approx([0.5])
    assert_allclose(
        older.cdf(fitted.predict_interval(level=0.8, given=[20, 60]).T), [[0.1] * 2, [0.9] * 2]
    )
    assert older.sf([[10], [70], [90]]).shape == (3, 2)
    assert older.sf(70)[1] == pytest.approx(life.sf(70) / life.sf(60), rel=0.02)
    assert older.hazard(70) == pytest.approx(-(older.logsf(70.001) - older.logsf(69.999)) / 0.002)
    assert life.rvs(40, random_state=0).mean() == pytest.approx(
        life.mean(), abs=4 * life.std() / 40**0.5
    )
    assert fitted.predict_survival_function()[0]([30, 40]) == pytest.approx(life.sf([30, 40]))
    assert fitted.predict(np.empty((3, 0))).shape == (3,)


def test_any_function_has_the_interval_of_the_named_quantity(fitted):
    if hasattr(fitted, "draws_") and len(fitted.draws_) > 2500:
        fitted = clone(fitted).set_params(n_draws=20 if name(fitted) == "MCMC" else 600)
        with pytest.warns() if name(fitted) == "MCMC" else np.errstate():
            fitted.fit(dataset("breast_cancer_progressive"))
    named = fitted.interval([sf.Survival(50), sf.Quantile(1e-3)])
    assert_allclose(fitted.interval(lambda life: [life.sf(50), life.ppf(1e-3)]), named, rtol=1e-5)


def test_a_method_without_meaning_lists_those_with_one(fitted):
    wrong, right = (
        ("wald", "'(hpd|percentile)'") if hasattr(fitted, "draws_") else ("hpd", "'profile'")
    )
    with pytest.raises(ValueError, match=f"no meaning .*{right}"):
        fitted.interval(method=wrong)
    with pytest.raises(ValueError, match="level must lie between 0 and 1"):
        fitted.interval(level=95)


def test_pickle_clone_and_refit(fitted):
    y = dataset("breast_cancer_progressive")
    before = y.copy()
    for twin in (pickle.loads(pickle.dumps(fitted)), clone(fitted).fit(np.empty((len(y), 0)), y)):
        assert_allclose(twin.summary(), fitted.summary(), rtol=1e-9)
    assert pd.DataFrame(y).equals(pd.DataFrame(before))
    with pytest.raises(ValueError, match="negative"):
        twin.fit([-1.0, 2.0])
    with pytest.raises(NotFittedError):
        twin.predict()


@pytest.mark.parametrize("estimator", EVERY, ids=name)
def test_counts_weights_and_repeated_rows_are_the_same(estimator):
    y = dataset("breast_cancer_progressive")
    times = 1 + np.arange(len(y)) % 3
    counted = y.copy()
    counted["count"] = times
    repeated = clone(estimator).fit(y.repeat(times))
    for other in (clone(estimator).fit(counted), clone(estimator).fit(y, sample_weight=times)):
        assert_allclose([*other.params_, other.bic_], [*repeated.params_, repeated.bic_], rtol=1e-6)


@pytest.mark.parametrize("estimator", EVERY, ids=name)
def test_the_time_unit_changes_nothing(estimator):
    y = dataset("breast_cancer_progressive")
    base, scaled = (
        clone(estimator).fit(sf.make_survival(y["time"] * u, removed=y["removed"]))
        for u in (1, 1e-9)
    )
    assert_allclose(
        scaled.interval(sf.Quantile(0.1)) * 1e9, base.interval(sf.Quantile(0.1)), rtol=1e-4
    )


@pytest.fixture(scope="module")
def regression():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"load": rng.normal(50, 10, 300), "noise": rng.normal(size=300)})
    params = {"shape": 2, "scale:intercept": 5, "scale:load": -0.06}
    y = sf.simulate(
        "weibull", params, sf.designs.TypeI(300, 12, entry=rng.uniform(0, 1, 300)), X, 0
    )
    return X.assign(site=rng.choice(["a", "b", "c"], 300)), y


@pytest.mark.parametrize("estimator", GENERAL, ids=name)
def test_pipelines_keep_column_names(estimator, regression):
    X, y = regression
    encode = ColumnTransformer(
        [("site", OneHotEncoder(drop="first", sparse_output=False), ["site"])],
        remainder="passthrough",
        verbose_feature_names_out=False,
    )
    model = make_pipeline(encode.set_output(transform="pandas"), clone(estimator)).fit(
        X.drop(columns="noise"), y
    )
    assert list(model[-1].params_.index) == [
        "shape",
        *(f"scale:{c}" for c in ("intercept", "site_b", "site_c", "load")),
    ]
    assert model[-1].coef_[-1] == pytest.approx(
        -0.06, abs=4 * model[-1].standard_errors_["scale:load"]
    )
    rows = X.drop(columns="noise").iloc[[7, 3]]
    table = sf.interval(model, sf.Quantile([0.1, 0.5]), rows)
    assert table.index.get_level_values("row").tolist() == [7, 7, 3, 3]
    assert_allclose(table["estimate"][1::2], model.predict(rows), rtol=0.02)
    with pytest.raises(ValueError, match="pass X"):
        model[-1].predict()


def test_model_selection(regression):
    X, y = regression[0][["load", "noise"]], regression[1]
    grid = {"maximumlikelihood__family": ["exponential", "weibull", "inverse_weibull"]}
    search = GridSearchCV(make_pipeline(StandardScaler(), sf.MaximumLikelihood()), grid, cv=3).fit(
        X, y
    )
    assert search.best_params_ == {"maximumlikelihood__family": "weibull"}
    assert (
        sf.forecast_failures(search, y, X, horizon=np.inf)["expected"].item() == (~y["event"]).sum()
    )
    importance = permutation_importance(search, X, y, random_state=0).importances_mean
    assert importance[0] > 10 * abs(importance[1])
    by_hand = [sf.MaximumLikelihood().fit(y[a]).score(y[b]) for a, b in KFold().split(y)]
    assert_array_equal(cross_val_score(sf.MaximumLikelihood(), y), by_hand)


def true_reasons(estimator):
    if not isinstance(estimator, sf.LifetimeEstimator):
        return {"check_fit1d": "one stress may be given as a flat list"}
    reasons = {"check_estimators_empty_data_messages": "an X without columns means no covariates"}
    if not getattr(estimator, "l2_penalty", True):
        exact = "a column fits the times exactly, so the likelihood is unbounded"
        reasons |= {
            "check_sample_weights_shape": exact,
            "check_sample_weights_not_overwritten": exact,
            "check_sample_weight_equivalence_on_dense_data": "30 columns fit 15 rows exactly",
            "check_sample_weight_equivalence_on_sparse_data": "30 columns fit 15 rows exactly",
        }
    return reasons


# An expected failure that passes is an error, where scikit-learn is recent enough to say so.
CAN_BE_STRICT = "xfail_strict" in inspect.signature(parametrize_with_checks).parameters
STRICT = {"xfail_strict": True} if CAN_BE_STRICT else {}


# InversePower shares the others' code, but every check gives it a stress of 0, which has no log.
@parametrize_with_checks(
    [
        sf.MaximumLikelihood(),
        sf.MaximumLikelihood("exponential", l2_penalty=0.1),
        sf.EM("exponential", l2_penalty=0.1),
        sf.Penalized(alpha=0.1),
        sf.ModelAverage(
            [sf.MaximumLikelihood(k, l2_penalty=0.1) for k in ("exponential", "rayleigh")]
        ),
        sf.Arrhenius(),
        sf.Eyring(),
        sf.NormalizedStress(),
    ],
    expected_failed_checks=true_reasons,
    **STRICT,
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)
