"""The forms of `of=` that `interval`, `contrast`, `fit_groups` and `remaining_life` share."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from scipy.special import expit

import survfit as sf

Z = stats.norm.ppf(0.975)
ROWS = pd.DataFrame({"x": [-1.0, 0.5]}, index=["low", "high"])


@pytest.fixture(scope="module")
def fleet():
    _, y = sf.load_dataset("fleet_weibull")
    return sf.MaximumLikelihood().fit(y), y


@pytest.fixture(scope="module")
def cured():
    rng = np.random.default_rng(0)
    x = rng.normal(size=300)
    life = 3 * np.exp(0.4 * x) * rng.weibull(2, 300)
    life[rng.random(300) < expit(0.8 * x - 0.5)] = np.inf
    X, y = pd.DataFrame({"x": x}), sf.make_survival(np.minimum(life, 15), event=life < 15)
    links = {"cure": "logit", "scale": "log"}
    return sf.MaximumLikelihood("cure(weibull)", links=links).fit(X, y), X, y


def test_words_and_probabilities_are_quantities(fleet, cured):
    short, full = ["mean", "median", 0.1], [sf.MeanLife(), sf.Quantile(0.5), sf.Quantile(0.1)]
    _, X, y = cured
    regression = sf.MaximumLikelihood().fit(X, y)
    for ask in (
        fleet[0].interval,
        lambda of: regression.interval(of, ROWS, average="population"),
        lambda of: sf.contrast(regression, of, ROWS, ROWS[:1]),
        lambda of: sf.fit_groups(sf.MaximumLikelihood(), y, np.arange(300) % 2, of=of),
    ):
        pd.testing.assert_frame_equal(ask(short), ask(full))


def test_a_parameter_named_median_wins(fleet):
    class ByMedian(sf.Family):
        """This `median` is the scale, so that it differs from the median life."""

        name, law = "by_median", sf.get_family("weibull").law
        parameters, time_parameter = (sf.Parameter("median"),), "median"

        def standard_form(self, log_median):
            return log_median, 0.0

    model = sf.MaximumLikelihood(ByMedian()).fit(fleet[1])
    pd.testing.assert_frame_equal(model.interval("median"), model.summary())


@pytest.mark.parametrize(
    ("of", "advice"), [(10, "between 0 and 1"), (True, "got True"), ("survival", r"Survival\(t\)")]
)
def test_interval_refuses_other_forms(fleet, of, advice):
    with pytest.raises(ValueError, match=advice):
        fleet[0].interval(of)


def test_a_function_reads_the_parameters(fleet):
    model, _ = fleet
    found = model.interval(lambda life: life.params["scale"] / life.params["shape"]).iloc[0]
    shape, scale = model.params_[["shape", "scale"]]
    gradient = np.array([-scale / shape**2, 1 / shape])
    error = np.sqrt(gradient @ np.asarray(model.covariance_) @ gradient)
    assert_allclose(found[["estimate", "standard_error"]], [scale / shape, error], rtol=1e-6)
    with pytest.raises(KeyError, match="'shape'"):
        model.interval(lambda life: life.params["shap"])


def test_a_function_of_coefficients_needs_no_rows(cured):
    model = cured[0]
    found = model.interval(lambda life: life.params["cure:x"], method="wald")
    assert_allclose(found, model.interval("cure:x", method="wald"), rtol=1e-6)
    with pytest.raises(ValueError, match="pass X"):
        model.interval(lambda life: life.median())


def test_a_steep_slope_is_not_taken_to_be_positive():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(size=60)})
    model = sf.MaximumLikelihood().fit(X, np.exp(4 * X["x"]) * rng.weibull(2, 60))
    found = model.interval([lambda life: life.params["scale:x"], lambda life: life.params["shape"]])
    assert_allclose(found, model.interval(["scale:x", "shape"]), rtol=1e-6)


def test_functions_get_distinct_labels(fleet, cured):
    def shape(life):
        return life.params["shape"]

    both = [lambda life: life.sf(2), lambda life: life.sf(3)]
    labels = fleet[0].interval([*both, "shape", shape]).index.tolist()
    assert labels == ["lambda_1", "lambda_2", "shape", "shape_1"]
    assert shape.__name__ == "shape"
    assert sf.contrast(cured[0], both, ROWS, ROWS[:1]).index.is_unique


def test_a_parameter_at_each_row_follows_the_delta_method(cured):
    model = cured[0]
    names = ["cure:intercept", "cure:x"]
    design = np.column_stack([np.ones(2), ROWS["x"]])
    logit = design @ model.params_[names].to_numpy()
    error = np.sqrt(np.diag(design @ model.covariance_.loc[names, names].to_numpy() @ design.T))
    cure = expit(logit)
    expected = [cure, cure * (1 - cure) * error, expit(logit - Z * error), expit(logit + Z * error)]
    found = model.interval("cure", ROWS)
    assert found.index.tolist() == [("low", "cure"), ("high", "cure")]
    assert_allclose(found.T, expected, rtol=1e-6)
    assert_allclose(cure, model.predict_distribution(ROWS).sf(np.inf))
    assert_allclose(model.interval("cure", ROWS, average=True)["estimate"], cure.mean())
    assert_allclose(sf.contrast(model, "cure", ROWS, ROWS[:1])["estimate"], cure / cure[0])
    with pytest.raises(ValueError, match=r"pass X.*cure:intercept, cure:x"):
        model.interval("cure")


@pytest.mark.parametrize("method", ["wald", "profile", "calibrated", "percentile", "bca", "t"])
def test_the_cured_share_has_the_limits_of_survival_for_ever(cured, method):
    model, X, y = cured
    if method in ("percentile", "bca", "t"):
        model = sf.Bootstrap(model, n_resamples=100, random_state=0).fit(X, y)
    expected = model.interval(sf.Survival(1e6), ROWS, method)
    assert_allclose(model.interval("cure", ROWS, method), expected, rtol=1e-4)


def test_remaining_life_counts_every_time_from_now(fleet):
    model, y = fleet
    asked = [sf.MeanLife(), sf.Quantile(0.1), sf.Survival([2, 5]), sf.RestrictedMean(5)]
    found = sf.remaining_life(model, y, of=[*asked, sf.Hazard(1), lambda life: life.std()])
    found = found[found["row"] == found["row"][0]].set_index("quantity")
    age, life = (
        found["age"].iloc[0],
        stats.weibull_min(model.params_["shape"], 0, model.params_["scale"]),
    )

    def survival(t):
        return life.sf(age + t) / life.sf(age)

    mean = integrate.quad(survival, 0, 200)[0]
    expected = {
        "MeanLife()": mean,
        "Quantile(0.1)": life.isf(0.9 * life.sf(age)) - age,
        "Survival(2)": survival(2),
        "Survival(5)": survival(5),
        "RestrictedMean(5)": integrate.quad(survival, 0, 5)[0],
        "Hazard(1)": life.pdf(age + 1) / life.sf(age + 1),
        "lambda": np.sqrt(integrate.quad(lambda t: 2 * t * survival(t), 0, 200)[0] - mean**2),
    }
    assert found.index.tolist() == [f"{label} from now" for label in expected]
    assert_allclose(found["estimate"], list(expected.values()), rtol=1e-7)


def test_remaining_life_has_the_same_limits_in_every_form(cured):
    model, X, y = cured
    columns = ["estimate", "lower", "upper"]
    X, y = X[:20], y[:20]
    expected = sf.remaining_life(model, y, X, "survival", horizon=0.5)[columns]
    assert_allclose(sf.remaining_life(model, y, X, sf.Survival(0.5))[columns], expected)
    model = sf.MaximumLikelihood().fit(*cured[1:])
    found = sf.remaining_life(model, y, X, lambda life: life.median())
    assert_allclose(found[columns], sf.remaining_life(model, y, X, "median")[columns], rtol=1e-6)


@pytest.mark.parametrize(
    ("of", "advice"),
    [
        (sf.Survival(52, given=44), "no given"),
        ("shape", "use interval"),
        (lambda life: life.mean().sum(), "each survivor"),
    ],
)
def test_remaining_life_refuses_what_could_be_misread(fleet, of, advice):
    with pytest.raises(ValueError, match=advice):
        sf.remaining_life(*fleet, of=of)


@pytest.mark.parametrize("estimator", [sf.ModelAverage(["weibull", "gamma"]), sf.Nonparametric()])
def test_estimators_without_parameters_take_the_short_forms(estimator):
    model = estimator.fit(np.random.default_rng(0).weibull(2, 80))
    assert_allclose(model.interval(["median", 0.1]), model.interval(sf.Quantile([0.5, 0.1])))
