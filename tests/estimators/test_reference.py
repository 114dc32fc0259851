"""Published and independently computed fits."""

import json

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from helpers import (
    STRESS_BOX,
    STRESS_MODEL,
    dataset,
    quietly,
    reference_data,
    reference_rows,
    shared_table,
)
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import make_pipeline

import survfit as sf

NESTED = {
    "generalized_gamma": [
        "weibull",
        "lognormal",
        "gamma",
        "inverse_weibull",
        "generalized_half_normal",
    ],
    "exponentiated_gumbel2": ["inverse_weibull"],
    "weibull": ["exponential"],
    "gamma": ["exponential"],
    "generalized_half_normal": ["half_normal"],
}
#: On these rows the listed value is above the likelihood's supremum; see the test below.
ROUNDING_NOISE = {
    ("public/aids_transfusion.csv", f) for f in ("inverse_weibull", "exponentiated_gumbel2")
}
POWER_LAW_LIMIT = -320.43642
#: On these the listed point lies on a plateau that runs to q = inf.
PLATEAUS = {
    (d, "generalized_gamma") for d in ("hard/tied_with_survivors.csv", "public/bearing_cage.csv")
}


@pytest.mark.parametrize("row", reference_rows())
def test_reference_fits(row):
    y = reference_data(row)
    model = quietly(sf.MaximumLikelihood(row.family).fit, y)
    assert np.isfinite(model.params_).all()
    if isinstance(row.params, str):
        expected = pd.Series(json.loads(row.params))
        assert model.log_likelihood_ == pytest.approx(row.log_likelihood, abs=1e-4)
        slack = np.maximum(1e-3 * expected.abs(), 0.01 * model.standard_errors_)
        assert ((model.params_ - expected).abs() <= slack).all()
        assert model.status_ == ("boundary" if (row.data, row.family) in PLATEAUS else "converged")
        return
    best = POWER_LAW_LIMIT if (row.data, row.family) in ROUNDING_NOISE else row.log_likelihood
    assert model.log_likelihood_ > best - 0.1
    assert model.status_ in ("converged", "boundary")
    for name in NESTED.get(row.family, ()):
        assert (
            model.log_likelihood_
            > quietly(sf.MaximumLikelihood(name).fit, y).log_likelihood_ - 1e-4
        )


@mp.workdps(50)
def test_the_inverse_weibull_only_approaches_the_power_law_on_the_aids_data():
    table = shared_table("data/public/aids_transfusion.csv")

    def profile(shape):  # the scale has a closed form
        k, n = mp.mpf(shape), len(table)
        total = sum(
            mp.mpf(t) ** -k - mp.mpf(c) ** -k for t, c in zip(table["time"], table["cutoff"])
        )
        return float(n * mp.log(n * k / total) - (k + 1) * np.log(table["time"]).sum() - n)

    values = [profile(shape) for shape in np.geomspace(1e-12, 10, 27)]
    assert (np.diff(values) < 1e-10).all()
    assert values[0] == pytest.approx(POWER_LAW_LIMIT, abs=1e-5)


@pytest.mark.parametrize("row", reference_rows())
def test_em_reaches_the_maximum_under_moderate_censoring(row):
    table = reference_data(row)
    y = sf.make_survival(
        **table[
            table.columns.difference(["installed"]).intersection(sf.make_survival(1).dtype.names)
        ]
    )
    share_failed = y["count"] @ y["event"] / (y["count"] @ (1 + y["removed"]))
    if not isinstance(row.params, str) or share_failed < 0.26:
        best = quietly(sf.MaximumLikelihood(row.family).fit, y)
        short = quietly(sf.EM(row.family, max_iter=2).fit, y)
        assert (short.status_ == "max_iter") == (
            short.log_likelihood_ < best.log_likelihood_ - 1e-6
        )
    else:
        model = sf.EM(row.family).fit(y)
        assert model.log_likelihood_ == pytest.approx(
            row.log_likelihood, abs=1.5e-6
        )  # 6 decimals are listed
        assert (model.history_["log_likelihood"].diff().dropna() > -1e-9).all()


@pytest.mark.parametrize(
    ("family", "estimate", "aic", "ages", "survival"),
    [  # Mitra (2012); the Weibull's standard error is from the observed information
        (
            "lognormal",
            [3.51297, 0.51160],
            [423.2089, 425.3809, 423.6208],
            (55, 47),
            [0.65488, 0.05445],
        ),
        (
            "weibull",
            [2.92539, 34.37713],
            [425.2395, 418.8227, 421.5560],
            (52, 44),
            [0.27328, 0.09936],
        ),
        ("gamma", [4.96154, 4.89547], [453.2284, 454.1567, 451.9672], (39, 31), [0.41515, 0.06630]),
    ],
)
def test_the_thesis(family, estimate, aic, ages, survival):
    y, names = dataset(f"fleet_{family}"), ["lognormal", "weibull", "gamma"]
    model = sf.MaximumLikelihood(family).fit(y)
    assert_allclose(model.params_, estimate, atol=6e-6)
    assert_allclose(sf.compare(y, candidates=names).loc[names, "aic"], aic, atol=6e-5)
    assert_allclose(
        model.interval(sf.Survival(*ages), method="wald").iloc[0, :2], survival, atol=6e-6
    )


@pytest.mark.parametrize("method", [sf.MaximumLikelihood, sf.EM])
def test_the_generalized_gamma_fleet_where_the_thesis_stopped_early(method):
    model = method("generalized_gamma_stacy").fit(dataset("fleet_generalized_gamma"))
    assert model.log_likelihood_ == pytest.approx(-296.306209, abs=1.5e-6)
    assert_allclose(model.params_, [23.8757, 6.2733, 1.5995], rtol=1e-4)


def test_the_ridge_toward_the_weibull_is_named():
    with pytest.warns(ConvergenceWarning, match="alpha grows .* the Weibull"):
        model = sf.MaximumLikelihood("exponentiated_gumbel2").fit(
            dataset("window_strength_progressive")
        )
    assert (model.status_, round(model.log_likelihood_, 3)) == ("boundary", -76.131)


@pytest.mark.parametrize("method", [sf.MaximumLikelihood, sf.EM])
def test_the_stress_test_free_and_boxed(method):
    X, y = sf.load_dataset("stress_test")
    free = method(**STRESS_MODEL).fit(X, y)
    assert_allclose(
        [*free.params_, free.log_likelihood_],
        [0.74944, 0.47177, 0.96411, -0.16349, -76.21763],
        atol=1e-5,
    )
    with pytest.warns(ConvergenceWarning, match="rate:stress is at its bound, 0.01"):
        boxed = method(**STRESS_MODEL, bounds=STRESS_BOX).fit(X, y)
    assert_allclose(
        [*boxed.params_, boxed.log_likelihood_],
        [0.78850, 0.41712, 0.83314, 0.01, -76.26918],
        atol=1e-5,
    )


def test_the_median_at_use_stress_within_a_window():
    X, y = sf.load_dataset("stress_test")
    truth = dict(zip(STRESS_BOX, [0.711, 0.5, 0.7504, 0.35]))
    model, use = (
        sf.MaximumLikelihood(**STRESS_MODEL, fixed=truth).fit(X, y),
        pd.DataFrame({"stress": [0]}),
    )
    assert model.predict_distribution(use, cutoff=5).median() == pytest.approx([0.6958], abs=6e-5)
    assert model.interval(sf.Quantile(0.5, cutoff=5), use)["estimate"].item() == pytest.approx(
        0.6958, abs=6e-5
    )
    with pytest.raises(ValueError, match="row 1 of X the identity link makes shape -0.289"):
        model.predict(pd.DataFrame({"stress": [0, -2]}))


def test_device_a():
    table = shared_table("data/public/device_a.csv")
    model = sf.MaximumLikelihood("lognormal").fit(11605 / (table[["celsius"]] + 273.15), table)
    assert_allclose(
        [*model.params_, model.log_likelihood_], [-13.46865, 0.62785, 0.97782, -321.7028], atol=5e-5
    )
    test = make_pipeline(sf.Arrhenius("celsius"), sf.MaximumLikelihood("lognormal")).fit(
        table[["celsius"]], table
    )
    median = sf.interval(test, sf.Quantile(0.5), pd.DataFrame({"celsius": [10]}))
    assert_allclose(median.iloc[0], [211953, 113503, 74201, 605436], rtol=1e-4)  # R's SMRD


def test_the_insulating_fluid():
    table = shared_table("data/public/insulating_fluid.csv")
    model = make_pipeline(sf.InversePower(), sf.MaximumLikelihood()).fit(table[["kv"]], table)[-1]
    found = [model.intercept_, *model.coef_, model.params_["shape"], model.log_likelihood_]
    assert_allclose(found, [64.84726, -17.7296, 0.77655, -300.8176], atol=1e-4)


def test_the_german_breast_cancer_study():
    table = shared_table("data/public/german_breast_cancer.csv")
    X = pd.get_dummies(table["group"])[["Medium", "Poor"]]
    weibull = sf.MaximumLikelihood().fit(X, table)
    found = [
        *weibull.params_[["scale:intercept", "scale:Medium", "scale:Poor"]],
        1 / weibull.params_["shape"],
    ]
    assert_allclose(found, [2.435617, -0.613589, -1.212214, 0.724821], atol=1e-5)  # R's flexsurv
    assert weibull.log_likelihood_ == pytest.approx(-811.9419, abs=1e-4)
    wider = sf.MaximumLikelihood("generalized_gamma").fit(X, table)
    assert_allclose([wider.log_likelihood_, wider.params_["q"]], [-787.5683, -0.59282], atol=1e-4)
    widest = sf.MaximumLikelihood(
        "generalized_gamma", links={"mu": "identity", "sigma": "log"}
    ).fit(X, table)
    assert (round(wider.aic_, 1), round(widest.aic_, 1)) == (1585.1, 1586.4)


def test_the_shock_absorbers():
    summary = sf.MaximumLikelihood().fit(shared_table("data/public/shock_absorber.csv")).summary()
    assert_allclose(summary.loc["shape"], [3.1605, 0.73082, 2.0087, 4.9726], rtol=3e-5)  # R's SMRD
    assert_allclose(summary.loc["scale"][:2], [27719, 3046.0], rtol=3e-5)
