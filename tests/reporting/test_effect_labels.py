"""Every ratio in `effects()` is what its label says, whatever the time unit."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import quietly
from numpy.testing import assert_allclose

import survfit as sf

ML = sf.MaximumLikelihood
RNG = np.random.default_rng(0)
X = pd.DataFrame({"a": RNG.integers(2, size=300) * 1.0, "b": RNG.normal(size=300)})
LIFE = (np.exp(0.5 * X["a"] + 0.2 * X["b"]) * RNG.weibull(1.5 + X["a"])).to_numpy()
NONE = "no one ratio; use contrast"


def fit(family, links, unit=1.0):
    y = sf.make_survival(unit * np.minimum(LIFE, 2.5), LIFE < 2.5)
    return quietly(ML(family, links=links).fit, X, y)


def on_a(link):
    return link, ["a"]


def measured(model, column, kind):
    """The ratio at several ages and values of the other column, from the distribution itself."""
    found = []
    for other in 0.0, 1.0:
        low = pd.DataFrame({"a": [other], "b": [other]}).assign(**{column: 0.0})
        one, zero = (
            model.predict_distribution(each) for each in (low.assign(**{column: 1.0}), low)
        )
        for p in 0.1, 0.4:
            age = zero.ppf(p)
            ratios = {
                "time ratio": one.ppf(p) / age,
                "hazard ratio": one.hazard(age) / zero.hazard(age),
                "odds ratio": one.cdf(age) / one.sf(age) * (1 - p) / p,
            }
            found.append(ratios[kind].item())
    return found


@pytest.mark.parametrize(
    ("family", "links", "kinds"),
    [
        ("weibull", {"scale": "log", "shape": on_a("log")}, ["ratio of shape", NONE, "time ratio"]),
        ("lognormal", {"mu": None, "sigma": on_a("log")}, [NONE, "time ratio", "ratio of sigma"]),
        (
            "spline(1)",
            {"hazard": None, "gamma_1": on_a("identity")},
            ["difference", NONE, "hazard ratio"],
        ),
        ("spline(1)", {"hazard": (None, ["b"]), "gamma_1": on_a(None)}, ["difference", NONE]),
        ("generalized_half_normal_rate", {"rate": (None, ["b"]), "shape": on_a(None)}, [NONE] * 2),
        ("spline(1, odds)", None, ["odds ratio"] * 2),
        (
            "proportional_hazards(weibull)",
            {"hazard": None, "shape": on_a("log")},
            ["ratio of shape", NONE, "hazard ratio"],
        ),
        (
            "proportional_hazards(lognormal)",
            {"hazard": None, "mu": on_a(None)},
            [NONE, NONE, "hazard ratio"],
        ),
        ("cure(weibull)", None, ["time ratio"] * 2),
        ("cure(spline(0))", None, ["hazard ratio among those that fail"] * 2),
        ("threshold(proportional_hazards(weibull))", None, ["hazard ratio"] * 2),
        ("threshold(weibull)", None, ["ratio of scale"] * 2),
    ],
)
def test_a_ratio_holds_at_every_age_and_in_every_time_unit(family, links, kinds):
    model = fit(family, links)
    table = quietly(model.effects)
    assert table["kind"].tolist() == kinds
    assert table["ratio"].isna().tolist() == [kind in (NONE, "difference") for kind in kinds]
    assert_allclose(quietly(fit(family, links, 365.0).effects)["ratio"], table["ratio"], 1e-3)
    for name, row in table.iterrows():
        if row["kind"] in ("time ratio", "hazard ratio", "odds ratio"):
            assert_allclose(measured(model, name[-1], row["kind"]), row["ratio"], 1e-6)


@pytest.mark.parametrize(
    ("family", "links", "kind"),
    [
        ("mixture(weibull, weibull)", {"scale_2": on_a("log")}, "time ratio in component 2"),
        ("competing_risks(weibull, weibull)", {"scale_1": on_a("log")}, "time ratio for cause 1"),
        (
            "cure(weibull)",
            {"scale": on_a("log"), "cure": on_a("logit")},
            "time ratio among those that fail",
        ),
        ("proportional_odds(spline(0))", {"hazard": on_a("log")}, NONE),
        ("lognormal", {"mu": on_a("log")}, NONE),
    ],
)
def test_a_ratio_of_a_part_is_not_called_that_of_the_whole(family, links, kind):
    assert quietly(fit(family, links, 10.0).effects)["kind"].iloc[0] == kind


def test_a_missing_ratio_names_contrast_and_the_forest_plot_leaves_it_out():
    model = fit("spline(1)", {"hazard": None, "gamma_1": on_a("identity")})
    with pytest.warns(UserWarning, match="No ratio is given for hazard:a.*sf.contrast"):
        ax = sf.plotting.plot_effects(model)
    assert [each.get_text() for each in ax.get_yticklabels()] == ["b"]


@pytest.mark.parametrize("family", ["normal", "spline(1, normal)"])
def test_a_difference_has_the_limits_of_its_slope(family):
    model = fit(family, None)
    table = model.effects(0.9)
    slopes = model.summary(0.9).loc[table.index]
    assert_allclose(table[["lower", "upper"]], slopes[["lower", "upper"]], 1e-6)
    assert (table["lower"] < table["estimate"]).all()


def test_a_column_that_changes_has_no_hazard_ratio_on_log_time():
    hours = 1 + np.random.default_rng(0).weibull(2, 40)
    y = sf.make_survival(
        np.append(np.ones(40), hours),
        np.repeat([0, 1], 40),
        entry=np.repeat([0, 1], 40),
        unit_id=np.tile(np.arange(40), 2),
    )
    X = pd.DataFrame({"hot": np.append(np.zeros(40), np.arange(40) % 2), "lot": np.arange(80) % 5})
    with pytest.warns(UserWarning, match="No hazard ratio is given for hot,"):
        table = sf.MaximumLikelihood().fit(X, y).effects()
    assert table["hazard_ratio"].isna().tolist() == [True, False]


@pytest.mark.parametrize(
    ("family", "shape", "level"),
    [("spline(1)", "gamma_1", "gamma_0"), ("generalized_half_normal_rate", "shape", "rate")],
)
def test_a_fit_that_depends_on_the_time_unit_names_the_link_that_frees_it(family, shape, level):
    X, hours = np.arange(80)[:, None] % 2, 900 * np.random.default_rng(0).weibull(2, 80)
    with pytest.warns(UserWarning, match=f"depends on the time unit.*act on {level} too"):
        sf.MaximumLikelihood(family, links={shape: None}).fit(X, hours)
    model = sf.MaximumLikelihood(family, links={shape: None, level: None})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        medians = [model.fit(X, hours / unit).predict(X[:2]) * unit for unit in (1, 24)]
    assert medians[0] == pytest.approx(medians[1], rel=1e-5)
